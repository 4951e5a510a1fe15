//! Durations as users and schedulers write them.
//!
//! The forms with colons and a dash are those of `--time` in SLURM's `sbatch(1)`. Unlike there, a
//! bare number is seconds.

use std::time::Duration;

const SECONDS_PER_DAY: f64 = 86_400.0;

/// Reads `90`, `2h30m`, `M:S`, `H:M:S`, `D-H`, `D-H:M`, `D-H:M:S` or `UNLIMITED`.
pub fn parse_duration(text: &str) -> Result<Duration, String> {
    let text = text.trim();
    // What `squeue` prints for a job that has no limit.
    if ["unlimited", "infinite"].contains(&text.to_lowercase().as_str()) {
        return Ok(Duration::MAX);
    }
    let duration = match clock_seconds(text).or_else(|| day_seconds(text)) {
        Some(seconds) => Duration::try_from_secs_f64(seconds).ok(),
        None => humantime::parse_duration(text).ok(),
    };
    let expected = "expected seconds, or a duration such as 15m, 2h30m, 1:30:00 or 2-00:00:00";
    duration.ok_or_else(|| expected.into())
}

/// One to three numbers between colons.
fn clock_fields(text: &str) -> Option<Vec<f64>> {
    let field = |field: &str| field.parse().ok().filter(|_| !field.starts_with('-'));
    let fields: Vec<f64> = text.split(':').map(field).collect::<Option<_>>()?;
    (fields.len() <= 3).then_some(fields)
}

/// Without days, the last field is seconds.
fn clock_seconds(text: &str) -> Option<f64> {
    let fields = clock_fields(text)?.into_iter();
    fields.reduce(|total, field| total * 60.0 + field)
}

/// After days, the first field is hours.
fn day_seconds(text: &str) -> Option<f64> {
    let (days, clock) = text.split_once('-')?;
    let fields = clock_fields(clock)?.into_iter().zip([3600.0, 60.0, 1.0]);
    let seconds: f64 = fields.map(|(field, unit)| field * unit).sum();
    Some(f64::from(days.parse::<u32>().ok()?) * SECONDS_PER_DAY + seconds)
}
