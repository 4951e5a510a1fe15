//! One line to its fields, and a field to a number.

use std::borrow::Cow;

use crate::error::quote;

pub(super) type Fields<'a> = Vec<Cow<'a, str>>;

pub(super) enum Line<'a> {
    Blank,
    Comment(Cow<'a, str>),
    Data(Cow<'a, str>),
}

/// Decodes a line as UTF-8 or, failing that, as Windows-1252, and tells its kind.
pub(super) fn classify(bytes: &[u8], utf16: bool) -> Result<Line<'_>, String> {
    let bytes = bytes.strip_prefix("\u{feff}".as_bytes()).unwrap_or(bytes);
    if bytes.contains(&0) {
        return Err("this is binary data, not text; unpack an archive first".into());
    }
    let text = match str::from_utf8(bytes) {
        Ok(text) => Cow::Borrowed(text),
        Err(_) => {
            encoding_rs::WINDOWS_1252
                .decode_without_bom_handling(bytes)
                .0
        }
    };
    if utf16 && text.contains(char::REPLACEMENT_CHARACTER) {
        return Err("the UTF-16 text is cut off or damaged".into());
    }
    let is_filler = |c: char| c.is_whitespace() || matches!(c, ',' | ';' | '|' | '"' | '\x1a');
    Ok(if text.chars().all(is_filler) {
        Line::Blank
    } else if text.trim_start().starts_with(['#', '%']) {
        Line::Comment(text)
    } else {
        Line::Data(text)
    })
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[repr(u8)]
pub(super) enum Separator {
    Tab = b'\t',
    Semicolon = b';',
    Bar = b'|',
    Comma = b',',
    /// Any run of spaces and tabs.
    Space = b' ',
}

impl Separator {
    /// Rarer marks first: a name may hold a space or a comma, but seldom a tab.
    pub const ALL: [Self; 5] = [
        Self::Tab,
        Self::Semicolon,
        Self::Bar,
        Self::Comma,
        Self::Space,
    ];

    /// The separator that one line suggests.
    pub fn suggested_by(line: &str) -> Self {
        let line = line.trim();
        let words = Self::Space.fields(line);
        let is_number = |word: &Cow<str>| !word.ends_with(',') && looks_numeric(word);
        let numbers = words.len() >= 2 && !words[0].contains(',') && words.iter().all(is_number);
        let comma_is_later = |word: &Cow<str>| is_number(word) || word.starts_with('{');
        let splits = |separator: &Self| separator.fields(line).len() >= 2;
        match Self::ALL.into_iter().find(splits) {
            _ if numbers => Self::Space,
            Some(Self::Comma)
                if words.len() >= 3
                    && !words[..2].iter().any(|word| word.contains(','))
                    && words[2..].iter().all(comma_is_later) =>
            {
                Self::Space
            }
            found => found.unwrap_or(Self::Space),
        }
    }

    /// The fields of `line`, or none if it cannot be split.
    pub fn fields(self, line: &str) -> Fields<'_> {
        self.split(line).unwrap_or_default()
    }

    /// The trimmed, unquoted fields of `line`, without empty ones at its end.
    pub fn split(self, line: &str) -> Result<Fields<'_>, String> {
        let mut fields = Fields::with_capacity(4);
        self.for_each_field(line, |field| {
            fields.push(field);
            // No table is this wide, and a line of nothing but separators must not take memory.
            (fields.len() <= 1 << 14).then_some(()).ok_or_else(|| {
                "the line has more than 16384 columns; is it --format adjacency?".to_owned()
            })
        })?;
        while fields.last().is_some_and(|field| field.is_empty()) {
            fields.pop();
        }
        Ok(fields)
    }

    pub fn for_each_field<'a>(
        self,
        line: &'a str,
        mut visit: impl FnMut(Cow<'a, str>) -> Result<(), String>,
    ) -> Result<(), String> {
        let spaced = self == Self::Space;
        let is_end = |byte: u8| byte == self as u8 || (spaced && byte == b'\t');
        let is_padding = |c: char| c.is_whitespace() && (spaced || c != self as u8 as char);
        let (mut rest, mut column) = (line, 0);
        loop {
            rest = rest.trim_start_matches(is_padding);
            if spaced && (rest.is_empty() || (column >= 2 && rest.starts_with("# "))) {
                return Ok(());
            }
            let (field, after) = if let Some(quoted) = rest.strip_prefix('"') {
                let (field, after) = unquote(quoted)?;
                let after = if spaced {
                    after
                } else {
                    after.trim_start_matches(is_padding)
                };
                if after.bytes().next().is_some_and(|byte| !is_end(byte)) {
                    return Err(format!("{} follows a closing quote", quote(after)));
                }
                (field, after)
            } else {
                // NetworkX ends a line with a dictionary, which has spaces in it.
                let dictionary = spaced && column >= 2 && rest.starts_with('{');
                let end = rest.bytes().position(is_end).filter(|_| !dictionary);
                let (field, after) = rest.split_at(end.unwrap_or(rest.len()));
                (Cow::Borrowed(field.trim_end()), after)
            };
            visit(field)?;
            if after.is_empty() {
                return Ok(());
            }
            (rest, column) = (&after[1..], column + 1);
        }
    }
}

/// Reads up to the closing quote, and returns the field and what follows it.
fn unquote(text: &str) -> Result<(Cow<'_, str>, &str), String> {
    let mut end = 0;
    loop {
        let unclosed = "a quote is not closed; a field cannot hold a line break";
        end += text[end..].find('"').ok_or(unclosed)?;
        if !text[end + 1..].starts_with('"') {
            let field = text[..end].trim();
            let doubled = field.contains('"');
            let field = if doubled {
                field.replace("\"\"", "\"").into()
            } else {
                field.into()
            };
            return Ok((field, &text[end + 1..]));
        }
        end += 2;
    }
}

pub(super) fn looks_numeric(field: &str) -> bool {
    field.bytes().any(|byte| byte.is_ascii_digit())
        && field.replacen(',', ".", 1).parse::<f64>().is_ok()
}

/// How a file spells its numbers.
#[derive(Clone, Copy, Debug)]
pub(super) struct Decimals {
    semicolons: bool,
    seen_comma: bool,
    seen_point: bool,
}

impl Decimals {
    pub fn of<'a>(separator: Separator, sample: impl Iterator<Item = &'a str> + Clone) -> Self {
        let settled = sample.filter(|field| looks_numeric(field) && !may_be_grouped(field));
        Self {
            semicolons: separator == Separator::Semicolon,
            seen_comma: settled.clone().any(|field| field.contains(',')),
            seen_point: settled.clone().any(|field| field.contains('.')),
        }
    }

    pub fn parse(self, field: &str) -> Result<f64, String> {
        let has_comma = field.contains(',');
        let decimal_comma = self.seen_comma || (self.semicolons && !self.seen_point);
        if may_be_grouped(field) && has_comma != decimal_comma {
            return Err(format!(
                "{} may be a decimal or a number of thousands; save the numbers without \
                 thousands separators, and with one kind of decimal mark",
                quote(field)
            ));
        }
        let parsed = if has_comma {
            field.replacen(',', ".", 1).parse()
        } else {
            field.parse()
        };
        parsed
            .ok()
            .filter(|value: &f64| !value.is_nan())
            .ok_or_else(|| {
                format!(
                    "{} is not a number; write it plainly, as in 1234.5",
                    quote(field)
                )
            })
    }
}

/// Whether `field` is like `1,234` or `1.234`.
fn may_be_grouped(field: &str) -> bool {
    let digits = |text: &str| text.bytes().all(|byte| byte.is_ascii_digit());
    field.split_once([',', '.']).is_some_and(|(whole, part)| {
        let leads = (1..=3).contains(&whole.len()) && !whole.starts_with('0');
        leads && part.len() == 3 && digits(whole) && digits(part)
    })
}

/// A column name in lower case, without spaces and punctuation.
pub(super) fn plain_name(field: &str) -> String {
    field
        .chars()
        .filter(|c| c.is_alphanumeric())
        .flat_map(char::to_lowercase)
        .collect()
}

/// The column of the first of `names` that `header` has.
pub(super) fn find_column(header: &[Cow<str>], names: &[&str]) -> Option<usize> {
    let header: Vec<_> = header.iter().map(|field| plain_name(field)).collect();
    names
        .iter()
        .find_map(|name| header.iter().position(|field| field == name))
}
