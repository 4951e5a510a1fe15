//! Numbers as people read them.

/// `1,234,567`.
pub fn count(value: u64) -> String {
    let digits = value.to_string();
    let groups: Vec<_> = digits
        .as_bytes()
        .rchunks(3)
        .rev()
        .map(String::from_utf8_lossy)
        .collect();
    groups.join(",")
}

/// `1 user`, `2 users`.
pub fn counted(value: u64, noun: &str) -> String {
    format!(
        "{} {noun}{}",
        count(value),
        if value == 1 { "" } else { "s" }
    )
}

/// `value` with so many `decimals`, cut with `round`. Fewer than none make its last digits zeros.
fn with_decimals(value: f64, decimals: i32, round: fn(f64) -> f64) -> String {
    let scale = 10f64.powi(decimals.clamp(-300, 300).abs());
    match decimals {
        _ if value == 0.0 => "0".into(),
        ..=0 if value < 1e19 => count((round(value / scale) * scale) as u64),
        ..=0 => (round(value / scale) * scale).to_string(),
        _ => (round(value * scale) / scale).to_string(),
    }
}

/// The decimals that show so many `digits` of `value`.
fn decimals_for(value: f64, digits: i32) -> i32 {
    (digits - 1).saturating_sub(value.log10().floor() as i32)
}

/// About four digits of `value`, cut with `round`, so that a bound can be rounded against us.
pub(super) fn rounded(value: f64, round: fn(f64) -> f64) -> String {
    with_decimals(value, decimals_for(value, 4).max(0), round)
}

/// About four digits of `value`.
pub fn about(value: f64) -> String {
    rounded(value, f64::round)
}

/// The digits of `value` that a standard `error` leaves worth reading: at least two, and of its decimals no more
/// than make three.
pub(super) fn estimate(value: f64, error: f64) -> String {
    let most = decimals_for(value, 3).max(0);
    let decimals = decimals_for(3.0 * error, 1).clamp(decimals_for(value, 2).min(most), most);
    with_decimals(value, decimals, f64::round)
}

/// `value` up to the first digit of its standard `error`, which is printed beside it.
pub(super) fn beside_error(value: f64, error: f64) -> String {
    with_decimals(
        value,
        decimals_for(error, 1).min(decimals_for(value, 8)).max(0),
        f64::round,
    )
}

/// [`estimate`] for a share, in percent.
pub(super) fn percent(share: f64, error: f64) -> String {
    estimate(100.0 * share, 100.0 * error) + "%"
}

/// Three digits of a bound on a share, in percent, cut with `round`.
pub(super) fn percent_bound(share: f64, round: fn(f64) -> f64) -> String {
    with_decimals(100.0 * share, decimals_for(100.0 * share, 3), round) + "%"
}

/// All the digits of an amount of money, with at least two decimals if it has any and `has_cents`.
pub(super) fn amount(value: f64, has_cents: bool) -> String {
    let text = value.to_string();
    let (whole, decimals) = text.split_once('.').unwrap_or((&text, ""));
    let whole = whole.parse().map_or(whole.to_owned(), count);
    match decimals.len() {
        0 => whole,
        1 if has_cents => format!("{whole}.{decimals}0"),
        _ => format!("{whole}.{decimals}"),
    }
}

/// A guaranteed share, rounded down.
pub(super) fn percent_at_least(share: f64) -> String {
    format!("{:.1}%", (share * 1000.0).floor() / 10.0)
}

/// 1 - `delta`, rounded down, and never shown as certainty.
pub(super) fn confidence(delta: f64) -> String {
    match (delta * 1e4 * (1.0 - 1e-12)).ceil() {
        _ if delta < 1e-4 => "over 99.99%".into(),
        doubt => format!("{}%", (1e4 - doubt) / 100.0),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_estimate_has_the_digits_that_its_error_allows() {
        for (value, error, text) in [
            (20.78, 0.01, "20.8"),
            (20.78, 0.4, "21"),
            (1019.4, 4.0, "1,020"),
            (1019.4, 300.0, "1,000"),
            (123_456.7, 0.0, "123,457"),
            (123_456.7, 500.0, "123,000"),
            (0.004_567, 0.001, "0.0046"),
            (0.0, 1.0, "0"),
            (5.0, f64::NAN, "5"),
        ] {
            assert_eq!(estimate(value, error), text);
        }
    }

    #[test]
    fn bounds_and_confidences_are_rounded_against_us() {
        let bounds = [f64::floor, f64::ceil].map(|round| percent_bound(0.064_449, round));
        assert_eq!(bounds, ["6.44%", "6.45%"]);
        let deltas = [0.01, 1.0 / 1005.0, 1e-4, 3e-8].map(confidence);
        assert_eq!(deltas, ["99%", "99.9%", "99.99%", "over 99.99%"]);
        assert_eq!(
            [amount(1234.5, true), amount(0.125, true)],
            ["1,234.50", "0.125"]
        );
    }
}
