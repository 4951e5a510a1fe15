//! A text to its records, and a record to its fields.
//!
//! Quoting follows RFC 4180. A record is one line, or several if a quoted field holds line breaks,
//! which are read as spaces.

use std::borrow::Cow;

use super::sample::looks_numeric;
use crate::error::quote;
use crate::graph::MAX_ID_BYTES;
use crate::input::ids::starts_with_error;

/// The widest sheet that Excel allows.
const MAX_COLUMNS: usize = 1 << 14;
pub const UNCLOSED: &str = "a quote is not closed";

pub type Fields<'a> = Vec<Cow<'a, str>>;

pub enum Line<'a> {
    Blank,
    Comment(Cow<'a, str>),
    Data(Cow<'a, str>),
}

/// Splits off the first line of `text`, which may end in LF, CRLF, CR or nothing.
#[inline]
pub fn split_line(text: &[u8]) -> (&[u8], &[u8]) {
    let Some(end) = memchr::memchr2(b'\n', b'\r', text) else {
        return (text, &[]);
    };
    let ending = 1 + usize::from(text[end..].starts_with(b"\r\n"));
    (&text[..end], &text[end + ending..])
}

fn has_odd_quotes(line: &[u8]) -> bool {
    line.iter().fold(false, |odd, &byte| odd ^ (byte == b'"'))
}

/// The first record of `text`, the rest, and the record's lines; `None` if its quote is not closed.
///
/// `quoting` gives the separator of a line that has an odd number of quotes, if lines may be joined.
#[inline]
pub fn split_record(
    text: &[u8],
    quoting: impl FnOnce(&str) -> Option<Separator>,
) -> Option<(&[u8], &[u8], u64)> {
    let (first, mut rest) = split_line(text);
    let is_open = || match classify(first, false) {
        Ok(Line::Data(line)) => quoting(&line).is_some_and(|separator| separator.is_open(&line)),
        _ => false,
    };
    if !has_odd_quotes(first) || !is_open() {
        return Some((first, rest, 1));
    }
    let mut lines = 1;
    while !rest.is_empty() {
        let (line, after) = split_line(rest);
        lines += 1;
        if has_odd_quotes(line) {
            return Some((&text[..text.len() - rest.len() + line.len()], after, lines));
        }
        rest = after;
    }
    None
}

/// Decodes a record as UTF-8 or, failing that, as Windows-1252, and tells its kind.
pub fn classify(bytes: &[u8], utf16: bool) -> Result<Line<'_>, String> {
    let text = decode(bytes, utf16)?;
    let is_filler = |c: char| c.is_whitespace() || matches!(c, ',' | ';' | '|' | '"' | '\x1a');
    let start = text.trim_start();
    // `#,Handle,Price` names a column of row numbers.
    let is_header = || matches!(start.as_bytes(), [b'#', b',' | b';', b'A'..=b'z', ..]);
    Ok(if text.chars().all(is_filler) || is_sql_decoration(start) {
        Line::Blank
    } else if start.starts_with(['#', '%']) && !starts_with_error(start) && !is_header() {
        Line::Comment(text)
    } else {
        Line::Data(text)
    })
}

/// A line as UTF-8 or, failing that, as Windows-1252.
pub fn decode(bytes: &[u8], utf16: bool) -> Result<Cow<'_, str>, String> {
    let bytes = bytes.strip_prefix("\u{feff}".as_bytes()).unwrap_or(bytes);
    if bytes.contains(&0) {
        return Err("this is binary data, not text".into());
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
    Ok(text)
}

/// Whether `line` is a rule such as `----+----`, or a footer such as `(2 rows)`.
fn is_sql_decoration(line: &str) -> bool {
    let is_drawn = |c: char| c.is_whitespace() || "-=+|:,;\"".contains(c);
    if line.chars().all(is_drawn) {
        return line.contains("--") || line.contains("==");
    }
    let count = line.strip_prefix('(').unwrap_or(line);
    let words = count.trim_start_matches(|c: char| c.is_ascii_digit());
    let Some(ending) = words
        .strip_prefix(" row")
        .filter(|_| words.len() < count.len())
    else {
        return false;
    };
    let ending = ending
        .trim_start_matches("(s)")
        .trim_start_matches('s')
        .trim_end();
    (ending == ")" && line.starts_with('('))
        || [" affected", " in set", " selected"]
            .iter()
            .any(|start| ending.starts_with(start))
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[repr(u8)]
pub enum Separator {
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
        // The start of a very wide line says as much as the whole.
        let line = &line[..line.floor_char_boundary(MAX_COLUMNS)];
        let words = Self::Space.fields(line);
        let is_tuple = |word: &Cow<str>| word.starts_with('(') && word.ends_with(')');
        let tuples = words.iter().take(2).any(is_tuple)
            && words.len() >= 2
            && !line.contains('\t')
            && words
                .iter()
                .take(2)
                .all(|word| is_tuple(word) || !word.contains([',', ';', '|']))
            && (is_tuple(&words[0]) && is_tuple(&words[1])
                || words.last().is_some_and(|word| word.starts_with('{')));
        let is_number = |word: &Cow<str>| !word.ends_with(',') && looks_numeric(word);
        let numbers = words.len() >= 2 && !words[0].contains(',') && words.iter().all(is_number);
        let comma_is_later = |word: &Cow<str>| is_number(word) || word.starts_with(['{', '[']);
        let splits = |separator: &Self| separator.fields(line).len() >= 2;
        match Self::ALL.into_iter().find(splits) {
            _ if numbers || tuples => Self::Space,
            Some(Self::Comma)
                if words.len() >= 3
                    && !words[..2].iter().any(|word| word.contains(','))
                    && words[2..].iter().all(comma_is_later)
                    && !line.contains("],") =>
            {
                Self::Space
            }
            found => found.unwrap_or(Self::Space),
        }
    }

    /// Whether `line` ends inside a quoted field.
    pub fn is_open(self, line: &str) -> bool {
        (self.for_each_field(line, |_| Ok(()))).is_err_and(|cause| cause == UNCLOSED)
    }

    /// The fields of `line`, or none if it cannot be split.
    pub fn fields(self, line: &str) -> Fields<'_> {
        self.split(line).unwrap_or_default()
    }

    /// The trimmed, unquoted fields of `line`, without empty ones at its end.
    pub fn split(self, line: &str) -> Result<Fields<'_>, String> {
        let mut fields = Fields::new();
        self.split_into(line, &mut fields).map(|()| fields)
    }

    pub fn split_into<'a>(self, line: &'a str, fields: &mut Fields<'a>) -> Result<(), String> {
        fields.clear();
        self.for_each_field(line, |field| {
            fields.push(field);
            // No table is this wide, and a line of nothing but separators must not take memory.
            (fields.len() <= MAX_COLUMNS).then_some(()).ok_or_else(|| {
                format!(
                    "the line has more than {MAX_COLUMNS} columns; write an edge on each line, or name \
                     the format if this is an adjacency list or matrix"
                )
            })
        })?;
        while fields.last().is_some_and(|field| field.is_empty()) {
            fields.pop();
        }
        Ok(())
    }

    pub fn for_each_field<'a>(
        self,
        line: &'a str,
        mut visit: impl FnMut(Cow<'a, str>) -> Result<(), String>,
    ) -> Result<(), String> {
        let spaced = self == Self::Space;
        let is_end = |byte: u8| byte == self as u8 || (spaced && byte == b'\t');
        let is_padding = |c: char| c.is_whitespace() && (spaced || c != self as u8 as char);
        let mut rest = line;
        let mut column = 0;
        loop {
            // Most fields are one plain word, which needs none of the rules below.
            let is_plain = |byte: &u8| (b'*'..=b'z').contains(byte) && *byte != self as u8;
            let len = rest.bytes().take_while(is_plain).count();
            let end = rest.as_bytes().get(len);
            if len > 0 && end.is_none_or(|&byte| is_end(byte)) && !rest.starts_with('[') {
                visit(Cow::Borrowed(&rest[..len]))?;
                if end.is_none() {
                    return Ok(());
                }
                (rest, column) = (&rest[len + 1..], column + 1);
                continue;
            }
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
                let inner = self.bracketed_len(rest, column);
                let end = rest.bytes().skip(inner).position(is_end);
                let (field, after) = rest.split_at(end.map_or(rest.len(), |end| inner + end));
                (Cow::Borrowed(field.trim_end()), after)
            };
            visit(field)?;
            if after.is_empty() {
                return Ok(());
            }
            rest = &after[1..];
            column += 1;
        }
    }

    /// The length of the Python tuple, such as `(0, (1, 2))`, at the start of `text`, or 0. After the
    /// ids, a list counts too, and so does a dictionary, which may hold any separator.
    fn bracketed_len(self, text: &str, column: usize) -> usize {
        let (open, close) = match (text.as_bytes(), self == Self::Space, column >= 2) {
            ([b'{', ..], true, true) => return text.len(),
            ([b'{', b'\'', ..], false, true) => {
                let ends = |next: &[u8]| next[..2] == [b'}', self as u8] && next[2] != b' ';
                return (text.as_bytes().windows(3).position(ends)).unwrap_or(text.len());
            }
            ([b'(', ..], true, _) => (b'(', b')'),
            ([b'[', ..], true, true) => (b'[', b']'),
            _ => return 0,
        };
        let mut depth = 0;
        let closes = |byte| {
            depth += i32::from(byte == open) - i32::from(byte == close);
            depth == 0
        };
        let end = text.bytes().take(MAX_ID_BYTES).position(closes);
        end.filter(|&end| text[..end].contains(',')).unwrap_or(0)
    }
}

/// Reads up to the closing quote, and returns the field and what follows it.
fn unquote(text: &str) -> Result<(Cow<'_, str>, &str), String> {
    let (mut end, mut is_plain) = (0, true);
    loop {
        end += memchr::memchr3(b'"', b'\r', b'\n', &text.as_bytes()[end..]).ok_or(UNCLOSED)?;
        match text.as_bytes()[end..] {
            [b'"', b'"', ..] => end += 2,
            [b'"', ..] if is_plain => return Ok((text[..end].trim().into(), &text[end + 1..])),
            [b'"', ..] => {
                let field = one_line(&text[..end]).replace("\"\"", "\"");
                return Ok((field.into(), &text[end + 1..]));
            }
            _ => end += 1,
        }
        is_plain = false;
    }
}

/// The text of a cell, trimmed, and with a space for each line break.
pub fn one_line(cell: &str) -> Cow<'_, str> {
    let cell = cell.trim();
    match cell.bytes().any(|byte| matches!(byte, b'\r' | b'\n')) {
        true => cell.replace("\r\n", " ").replace(['\r', '\n'], " ").into(),
        false => cell.into(),
    }
}

/// A column name in lower case, without spaces and punctuation.
pub fn plain_name(field: &str) -> String {
    field
        .chars()
        .filter(|c| c.is_alphanumeric())
        .flat_map(char::to_lowercase)
        .collect()
}

/// The words of a column name in lower case: `createdAt` and `CREATED_AT` give the same two.
pub fn words(name: &str) -> Vec<String> {
    let mut spaced = String::new();
    let mut after_lower = false;
    for c in name.chars() {
        if !c.is_alphanumeric() || (after_lower && c.is_uppercase()) {
            spaced.push(' ');
        }
        spaced.extend(c.to_lowercase().filter(|c| c.is_alphanumeric()));
        after_lower = c.is_lowercase();
    }
    spaced.split_whitespace().map(String::from).collect()
}
