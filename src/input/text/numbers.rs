//! Fields to numbers: with a decimal point or comma, and for money with a currency and thousands.
//!
//! `1,250` and `1.250` can each be read in two ways. The rest of the column must settle which, or
//! the field is refused.

use super::fields::Separator;
use super::sample::{Sample, looks_numeric};
use crate::error::quote;
use crate::input::ids::unusable;

const CURRENCY_SIGNS: &str = "$€£¥₹₩₽₺₪₫฿¢₴₦₱元円";
/// Beside a number any three capitals are a currency, but not in a name such as `CPM`.
#[rustfmt::skip]
const CURRENCY_CODES: [&str; 16] = [
    "USD", "EUR", "GBP", "JPY", "CNY", "INR", "CAD", "AUD", "CHF", "BRL", "MXN", "KRW", "SEK", "NOK", "DKK", "PLN",
];
const CURRENCY_WORDS: [&str; 9] = ["kr", "kr.", "zł", "Kč", "Ft", "Fr.", "Rs", "Rs.", "lei"];
/// Marks that only ever group thousands.
const GROUP_MARKS: [char; 5] = [' ', '\u{a0}', '\u{202f}', '\'', '’'];

/// The currency that an amount such as `$5` has, or that a name such as `Price (USD)` mentions.
pub fn currency_in(text: &str) -> Option<&str> {
    let is_currency = |word: &&str| {
        let is_sign = word.chars().count() <= 3 && word.ends_with(|c| CURRENCY_SIGNS.contains(c));
        is_sign || (CURRENCY_CODES.iter()).any(|code| word.eq_ignore_ascii_case(code))
    };
    let mut words = text.split([' ', '_', '(', ')', '[', ']', '/', ',']);
    split_currency(text).0.or_else(|| words.find(is_currency))
}

/// Whether `field` is a number, perhaps with a currency and thousands.
pub fn looks_like_amount(field: &str) -> bool {
    let (_, number) = split_currency(field);
    looks_numeric(&number) || ungroup(&number).is_some()
}

/// The same, or `inf` or `NaN`.
pub fn is_amount(field: &str) -> bool {
    looks_like_amount(field) || field.parse::<f64>().is_ok()
}

/// How a column spells its numbers.
#[derive(Clone, Copy, Debug)]
pub struct Decimals {
    semicolons: bool,
    seen_comma: bool,
    seen_point: bool,
}

impl Decimals {
    pub fn of(separator: Option<Separator>, sample: &Sample) -> Self {
        let settled = sample
            .iter()
            .filter(|field| looks_numeric(field) && !may_be_grouped(field));
        Self {
            semicolons: separator == Some(Separator::Semicolon),
            seen_comma: settled.clone().any(|field| field.contains(',')),
            seen_point: settled.clone().any(|field| field.contains('.')),
        }
    }

    pub fn parse(self, field: &str) -> Result<f64, String> {
        let has_comma = field.contains(',');
        let decimal_comma = self.seen_comma || (self.semicolons && !self.seen_point);
        if may_be_grouped(field) && has_comma != decimal_comma {
            return Err(ambiguous(field));
        }
        let parsed = if has_comma {
            field.replacen(',', ".", 1).parse()
        } else {
            field.parse()
        };
        parsed
            // Fortran writes the exponent of a double with a D.
            .or_else(|_| {
                field
                    .replacen("D+", "e+", 1)
                    .replacen("D-", "e-", 1)
                    .parse()
            })
            .ok()
            .filter(|value: &f64| !value.is_nan())
            .ok_or_else(|| {
                let advice = "is not a number; write it plainly, as in 1234.5";
                unusable(field).unwrap_or_else(|| format!("{} {advice}", quote(field)))
            })
    }
}

fn ambiguous(field: &str) -> String {
    format!(
        "{} may be a decimal or a number of thousands; save the numbers without \
         thousands separators, and with one kind of decimal mark",
        quote(field)
    )
}

/// Whether `field` is like `1,234` or `1.234`.
pub fn may_be_grouped(field: &str) -> bool {
    let digits = |text: &str| text.bytes().all(|byte| byte.is_ascii_digit());
    field.split_once([',', '.']).is_some_and(|(whole, part)| {
        let leads = (1..=3).contains(&whole.len()) && !whole.starts_with('0');
        leads && part.len() == 3 && digits(whole) && digits(part)
    })
}

/// The currency before or after a number, and the number with its sign.
fn split_currency(field: &str) -> (Option<&str>, std::borrow::Cow<'_, str>) {
    let is_currency = |text: &str| {
        let is_code = text.len() == 3 && text.bytes().all(|byte| byte.is_ascii_uppercase());
        let has_sign = text.chars().count() <= 4 && text.contains(|c| CURRENCY_SIGNS.contains(c));
        (is_code || has_sign || CURRENCY_WORDS.contains(&text))
            && !text.contains(['-', '(', ')', ','])
    };
    let unsigned = field.strip_prefix('-').unwrap_or(field);
    let sign = &field[..field.len() - unsigned.len()];
    let (Some(first), Some(last)) = (
        unsigned.find(|c: char| c.is_ascii_digit()),
        unsigned.rfind(|c: char| c.is_ascii_digit()),
    ) else {
        return (None, field.into());
    };
    let before = unsigned[..first].trim();
    let after = unsigned[last + 1..].trim();
    let digits = &unsigned[first..=last];
    match before
        .strip_suffix(['.', '-'])
        .filter(|currency| is_currency(currency) && !CURRENCY_WORDS.contains(&before))
    {
        Some(currency) if after.is_empty() => (
            Some(currency),
            format!("{sign}{}{digits}", &before[currency.len()..]).into(),
        ),
        _ if after.is_empty() && is_currency(before) => {
            (Some(before), format!("{sign}{digits}").into())
        }
        _ if before.is_empty() && is_currency(after) => {
            (Some(after), format!("{sign}{digits}").into())
        }
        _ => (None, field.into()),
    }
}

/// A number whose thousands are grouped beyond doubt, as a plain decimal, and the mark that groups.
fn ungroup(number: &str) -> Option<(String, char)> {
    let unsigned = number.strip_prefix('-').unwrap_or(number);
    let mark = unsigned.chars().find(|c| !c.is_ascii_digit())?;
    let is_decimal_mark = |c: char| c != mark && matches!(c, '.' | ',');
    let (whole, part) = unsigned
        .split_once(is_decimal_mark)
        .unwrap_or((unsigned, ""));
    // Most numbers end here, before anything is allocated.
    whole
        .rsplit_once(mark)
        .filter(|(_, last)| last.len() == 3)?;
    let groups: Vec<_> = whole.split(mark).take(12).collect();
    let [first, middle @ .., _] = &groups[..] else {
        return None;
    };
    let plain = groups.concat();
    let is_certain = GROUP_MARKS.contains(&mark)
        || (matches!(mark, '.' | ',') && (!middle.is_empty() || !part.is_empty()));
    // India groups by two digits above the first thousand.
    let is_regular = (1..=3).contains(&first.len())
        && !first.starts_with('0')
        && middle.iter().all(|group| matches!(group.len(), 2 | 3));
    let are_digits = (plain.bytes().chain(part.bytes())).all(|byte| byte.is_ascii_digit());
    let sign = &number[..number.len() - unsigned.len()];
    (is_certain && is_regular && are_digits && groups.len() < 12)
        .then(|| (format!("{sign}{plain}.{part}"), mark))
}

fn sign(currency: &str) -> &str {
    match currency {
        "USD" | "US$" => "$",
        "EUR" => "€",
        "GBP" => "£",
        other => other,
    }
}

/// Reads a column of money as a spreadsheet shows it.
pub struct Amounts {
    decimals: Decimals,
    /// The point or comma that has been seen to group thousands.
    group_mark: Option<char>,
    pub currency: Option<String>,
}

impl Amounts {
    pub fn of(separator: Option<Separator>, sample: &Sample) -> Self {
        let numbers = Sample(
            sample
                .iter()
                .map(|cell| split_currency(cell).1.into_owned())
                .collect(),
        );
        let mut marks = numbers.iter().filter_map(ungroup).map(|(_, mark)| mark);
        Self {
            decimals: Decimals::of(separator, &numbers),
            group_mark: marks.find(|mark| matches!(mark, '.' | ',')),
            currency: None,
        }
    }

    pub fn parse(&mut self, field: &str) -> Result<f64, String> {
        let (currency, number) = split_currency(field);
        if let Some(currency) = currency {
            self.check_currency(currency)?;
        }
        let mark = number.chars().find(|c| matches!(c, '.' | ','));
        let plain = if let Some((plain, _)) = ungroup(&number) {
            plain
        } else if may_be_grouped(&number)
            && self
                .groups_thousands(mark, currency)
                .ok_or_else(|| ambiguous(field))?
        {
            number.replace(['.', ','], "")
        } else if mark.is_some() && mark == self.group_mark {
            return Err(ambiguous(field));
        } else if self.group_mark.is_some() {
            number.replacen(',', ".", 1)
        } else {
            return self.decimals.parse(&number);
        };
        let value = plain.parse().ok().filter(|value: &f64| !value.is_nan());
        value.map_or_else(|| self.decimals.parse(field), Ok)
    }

    /// Whether the `mark` in a number like `1,250` groups thousands, if the column tells.
    fn groups_thousands(&mut self, mark: Option<char>, currency: Option<&str>) -> Option<bool> {
        let is_money = currency.is_some();
        let Decimals {
            semicolons,
            seen_comma,
            seen_point,
        } = self.decimals;
        match (mark, seen_point, seen_comma) {
            _ if self.group_mark.is_some() => Some(mark == self.group_mark),
            (Some(','), true, false) if is_money || !semicolons => Some(true),
            (Some('.'), false, true) if is_money => Some(true),
            // These have no third decimal, and one usual mark. The rest of the column is held to this.
            (_, false, false) if is_money => {
                self.group_mark = match currency.map(sign) {
                    Some("$" | "£" | "¥" | "₹") => {
                        mark.filter(|&mark| mark == ',' && !semicolons)
                    }
                    Some("€" | "R$") => mark.filter(|&mark| mark == '.' || !semicolons),
                    _ => None,
                };
                self.group_mark.map(|_| true)
            }
            _ => Some(false),
        }
    }

    pub fn check_currency(&mut self, currency: &str) -> Result<(), String> {
        match self.currency.get_or_insert_with(|| currency.into()) {
            first if sign(first) == sign(currency) => Ok(()),
            first => Err(format!(
                "the file has two currencies, {} and {}; convert them to one",
                quote(first),
                quote(currency)
            )),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn read(column: &[&str]) -> Option<Vec<f64>> {
        let sample = Sample(column.iter().map(|&cell| cell.into()).collect());
        let mut amounts = Amounts::of(None, &sample);
        column.iter().map(|cell| amounts.parse(cell).ok()).collect()
    }

    #[test]
    fn amounts_are_read_as_their_column_settles_or_not_at_all() {
        let settled: [(&[&str], &[f64]); 12] = [
            (
                &["$1,250.50", "$2,000", "$.50", "3"],
                &[1250.5, 2000.0, 0.5, 3.0],
            ),
            (
                &["1.250,50 €", "2.000 €", "0,125 EUR"],
                &[1250.5, 2000.0, 0.125],
            ),
            (&["1\u{202f}250,5", "1'000'000"], &[1250.5, 1e6]),
            (&["₹1,25,000", "₹2,500"], &[125_000.0, 2500.0]),
            (&["$1,250", "$9.99"], &[1250.0, 9.99]),
            (&["$1,150", "$900"], &[1150.0, 900.0]),
            (&["€1.250"], &[1250.0]),
            (&["1,250", "9.99"], &[1250.0, 9.99]),
            (&["1.250", "inf", "1e3"], &[1.25, f64::INFINITY, 1000.0]),
            (&["1,250,000", "1.125"], &[1_250_000.0, 1.125]),
            (&["-$5", "$-5"], &[-5.0, -5.0]),
            (&["Rs. 5", "Rs.6"], &[5.0, 6.0]),
        ];
        for (column, values) in settled {
            assert_eq!(read(column).as_deref(), Some(values), "{column:?}");
        }
        let refused: [&[&str]; 7] = [
            &["1,250", "3"],
            &["$5", "€5"],
            &["1,250.50", "3,5"],
            &["12,50.5"],
            &["5k"],
            &["($5)"],
            &["$5M"],
        ];
        for column in refused {
            assert_eq!(read(column), None, "{column:?}");
        }
    }
}
