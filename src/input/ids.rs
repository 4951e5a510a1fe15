//! Spellings that show that a field is not the id that it seems to be.

use crate::error::{quote, setting};

/// How R, SQL, pandas, Spark and spreadsheets write a missing value.
#[rustfmt::skip]
const MISSING: [&str; 18] = [
    "NA", "<NA>", "N/A", "n/a", "#N/A", "NULL", "null", "Null", "(null)", "\\N", "NaN", "nan", "None", "none",
    "#REF!", "#VALUE!", "#NAME?", "undefined",
];

/// A double holds every whole number of up to this many digits.
const EXACT_DIGITS: u32 = 15;
/// A spreadsheet shows a number of more digits than this with an exponent, and saves it as shown.
const SHOWN_DIGITS: u32 = 11;

#[inline]
pub(super) fn is_missing(field: &str) -> bool {
    field
        .bytes()
        .next()
        .is_none_or(|first| !first.is_ascii_digit() && MISSING.contains(&field))
}

/// Whether `field` is a number with a decimal point at most, and perhaps a signed exponent.
#[inline]
pub(super) fn is_decimal(field: &str) -> bool {
    let digits = field.strip_prefix('-').unwrap_or(field);
    digits.starts_with(|c: char| c.is_ascii_digit())
        && (digits.bytes().all(|byte| byte.is_ascii_digit())
            || field.replacen(',', ".", 1).parse::<f64>().is_ok())
}

/// Why `id` cannot be trusted, if it is a long number that has lost its last digits.
pub(super) fn rounding_error(id: &str) -> Option<String> {
    let (mantissa, exponent) = id.split_once('+')?;
    let digits = exponent.parse::<u32>().ok()?.saturating_add(1);
    let is_shortened = mantissa.ends_with('E')
        && mantissa.bytes().filter(u8::is_ascii_digit).count() < digits as usize;
    (digits > EXACT_DIGITS || (digits > SHOWN_DIGITS && is_shortened)).then(|| {
        format!(
            "the id {} has been rounded, as a spreadsheet does to long numbers, so users may have \
             been merged; export the ids again, as text",
            quote(id)
        )
    })
}

/// The cause of an error at a row whose id or weight is missing.
pub(super) fn missing_cause(what: &str, field: &str) -> String {
    let shown = if field.is_empty() {
        String::new()
    } else {
        format!(" ({})", quote(field))
    };
    format!(
        "{what} is missing{shown}; pass {} to leave out such rows",
        setting("--skip-missing")
    )
}
