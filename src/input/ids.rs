//! Spellings that show that a field is not the id, or the edge, that it seems to be.

use super::flags::*;
use crate::error::quote;
use crate::graph::MAX_ID_BYTES;

#[rustfmt::skip]
const SPREADSHEET_ERRORS: [&str; 9] = [
    "#N/A", "#REF!", "#VALUE!", "#NAME?", "#DIV/0!", "#NUM!", "#NULL!", "#SPILL!", "#CALC!",
];
/// What stands for a formula that has no value, before the place of its cell.
pub(super) const UNCOMPUTED: &str = "=formula in cell ";
/// What stands for a cell whose type is a list, and for one that is neither a number nor text.
pub(super) const LIST: &str = "[…]";
pub(super) const BINARY: &str = "=binary data";

/// A double holds every whole number of up to this many digits.
const EXACT_DIGITS: u32 = 15;
/// A spreadsheet shows a number of more digits than this with an exponent, and saves it as shown.
const SHOWN_DIGITS: u32 = 11;

pub(super) fn starts_with_error(text: &str) -> bool {
    text.starts_with('#') && (SPREADSHEET_ERRORS.iter()).any(|error| text.starts_with(error))
}

/// Whether `field` is missing, whatever the other ids are.
#[inline]
pub(super) fn is_absent(field: &str) -> bool {
    matches!(field, "" | "[deleted]" | "[removed]") || starts_with_error(field)
}

/// Whether `field` is how R, SQL, pandas or Spark write a missing value. It may be a name too.
#[inline]
pub(super) fn is_missing(field: &str) -> bool {
    matches!(field, "NA" | "<NA>" | "N/A" | "n/a" | "NaN" | "nan" | "\\N")
        || matches!(field, "NULL" | "null" | "Null" | "(null)")
        || matches!(field, "None" | "none" | "undefined")
        || is_absent(field)
}

/// Whether `field` is a number with a decimal point at most, and perhaps a signed exponent.
#[inline]
pub(super) fn is_decimal(field: &str) -> bool {
    let digits = field.strip_prefix('-').unwrap_or(field);
    digits.starts_with(|c: char| c.is_ascii_digit())
        && (digits.bytes().all(|byte| byte.is_ascii_digit())
            || field.replacen(',', ".", 1).parse::<f64>().is_ok())
}

/// A number for a message.
pub(super) fn shown(value: f64) -> String {
    quote(format!("{value:?}").trim_end_matches(".0"))
}

#[inline]
pub(super) fn check_length(id: &str) -> Result<(), String> {
    let cause = |id| format!("the id {id} is longer than the limit of {MAX_ID_BYTES} bytes");
    (id.len() <= MAX_ID_BYTES)
        .then_some(())
        .ok_or_else(|| cause(quote(id)))
}

/// Why `field` cannot be used, if it only stands for what a cell holds.
#[inline]
pub(super) fn unusable(field: &str) -> Option<String> {
    if field == BINARY {
        return Some("a value is binary data, not text; save it in hexadecimal".into());
    }
    let cell = quote(field.strip_prefix(UNCOMPUTED)?);
    Some(format!(
        "the formula in cell {cell} has never been computed; open the workbook in a spreadsheet \
         program, and save it again"
    ))
}

/// Why `id` cannot be trusted, if it is a long number that has lost its last digits.
pub(super) fn rounding_error(id: &str) -> Option<String> {
    let (mantissa, exponent) = id.split_once('+')?;
    let digits = exponent.parse::<u32>().ok()?.saturating_add(1);
    let is_shortened = mantissa.ends_with('E')
        && mantissa.bytes().filter(u8::is_ascii_digit).count() < digits as usize;
    (digits > EXACT_DIGITS || (digits > SHOWN_DIGITS && is_shortened)).then(|| {
        format!(
            "the id {} has been rounded, as a spreadsheet does to long numbers, so several may have \
             been merged; export the ids again, as text",
            quote(id)
        )
    })
}

/// The cause of an error at a row whose id or weight is missing.
pub(super) fn missing_cause(what: &str, field: &str) -> String {
    let fault = match field {
        "" => "is missing".into(),
        mark => format!("{} is a missing value", quote(mark)),
    };
    format!("{what} {fault}; pass {SKIP_MISSING} to leave out such rows")
}

/// Whether `id` is spelled as only a list is: `[]`, `['bo', 'cy']`, R's `c("bo")` or `@bo @cy`.
#[inline]
pub(super) fn is_list(id: &str) -> bool {
    match id.as_bytes() {
        b"[]" | [b'[', b'\'' | b'"', .., b']'] | [b'c', b'(', b'"', .., b')'] => true,
        [b'@', ..] => id.contains(' ') && id.split_whitespace().all(|word| word.starts_with('@')),
        _ => id == LIST,
    }
}

/// Whether `id` could be a list such as `bo,cy` or `[7]`. A tuple is one id.
#[inline]
pub(super) fn may_be_list(id: &str) -> bool {
    let has_mark = || id.bytes().any(|byte| matches!(byte, b',' | b';' | b'|'));
    id.starts_with('[') || (has_mark() && !id.starts_with('('))
}

pub(super) fn list_items(list: &str) -> impl Iterator<Item = &str> {
    let is_spaced = !may_be_list(list);
    let items = list.split(move |c| ",;|[]{}".contains(c) || (is_spaced && c == ' '));
    items.map(str::trim).filter(|item| !item.is_empty())
}

pub(super) fn list_cause(id: &str) -> String {
    format!(
        "{} looks like a list of ids; give each a row of its own, as a data frame's `explode` \
         does, or pass {AS_EDGES} if it is one id",
        quote(id)
    )
}

/// Whether an edge of this kind runs from one who acts to the one who prompted that.
pub(super) fn is_response(kind: &str) -> bool {
    let kind = kind.to_lowercase();
    let stems = ["retweet", "repl", "mention", "quote", "repost", "reblog"];
    stems.iter().any(|stem| kind.starts_with(stem))
}

pub(super) fn response_notice(kind: &str) -> String {
    format!(
        "an edge of the kind {} runs from the one who responds, and influence runs the other way; \
         pass {REVERSE}",
        quote(kind)
    )
}
