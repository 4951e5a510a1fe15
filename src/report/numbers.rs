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

/// About four digits of `value`, cut with `round`, so that a bound can be rounded against us.
pub(super) fn rounded(value: f64, round: fn(f64) -> f64) -> String {
    if value == 0.0 {
        return "0".into();
    }
    let decimals = (3 - value.log10().floor() as i32).clamp(0, 300);
    let scale = 10f64.powi(decimals);
    match decimals {
        0 if value < 1e19 => count(round(value) as u64),
        _ => (round(value * scale) / scale).to_string(),
    }
}

/// About four digits of `value`.
pub fn about(value: f64) -> String {
    rounded(value, f64::round)
}

/// A guaranteed share, rounded down.
pub(super) fn percent_at_least(share: f64) -> String {
    format!("{:.1}%", (share * 1000.0).floor() / 10.0)
}

/// 1 - `delta`, rounded down, and never shown as certainty.
pub(super) fn confidence(delta: f64) -> String {
    let scale = 10f64.powi((-delta.log10().floor() as i32).clamp(2, 12));
    let doubt = (delta * scale * (1.0 - 1e-12)).ceil();
    format!("{}%", (scale - doubt) / (scale / 100.0))
}
