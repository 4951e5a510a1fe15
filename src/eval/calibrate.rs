//! `--observed`: the scale of the probabilities at which given seeds reach a given number on average.
//!
//! The spread never falls as the scale grows, so the search keeps a scale on each side of the answer.

use super::Estimate;
use crate::error::{Error, Result, setting};
use crate::report::numbers::about;

/// The search ends once its two scales are this near, if sampling error has not ended it.
const NEAR: f64 = 1e-4;

/// The scale, up to `largest`, and the spread there.
pub(super) fn calibrate(
    observed: f64,
    largest: f64,
    mut spread: impl FnMut(f64) -> Result<Estimate>,
) -> Result<(f64, Estimate)> {
    let miss = |estimate: &Estimate| estimate.mean - observed;
    let is_met = |estimate: &Estimate| {
        miss(estimate).abs() <= estimate.variance.sqrt().max(NEAR * observed) / 2.0
    };
    let beyond = |relation: &str, estimate: Estimate, when: &str| {
        let (flag, reach) = (
            setting(format_args!("--observed {observed}")),
            about(estimate.mean),
        );
        Error::input(format!(
            "{flag} is {relation} than the {reach} that these seeds reach {when}"
        ))
    };
    let mut low = (0.0, spread(0.0)?);
    if is_met(&low.1) {
        return Ok(low);
    } else if miss(&low.1) > 0.0 {
        return Err(beyond("less", low.1, "alone, as they count themselves"));
    }
    let mut high: Option<(f64, Estimate)> = None;
    let mut scale = largest.min(1.0);
    loop {
        let found = spread(scale)?;
        if is_met(&found)
            || high
                .as_ref()
                .is_some_and(|(high, _)| high - low.0 <= NEAR * high)
        {
            return Ok((scale, found));
        } else if miss(&found) > 0.0 {
            high = Some((scale, found));
        } else if scale >= largest {
            return Err(beyond(
                "more",
                found,
                "at the highest probabilities that the model allows",
            ));
        } else {
            low = (scale, found);
        }
        scale = high.as_ref().map_or((4.0 * scale).min(largest), |high| {
            // A straight line is a poor guide where the spread takes off, so the step stays inside.
            let share = miss(&low.1) / (low.1.mean - high.1.mean);
            low.0 + (high.0 - low.0) * share.clamp(0.2, 0.8)
        });
    }
}
