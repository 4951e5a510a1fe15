//! Sentences on what one campaign may come to, which solves and evaluations share.

use super::numbers::{about, estimate};
use crate::error::setting;
use crate::eval::{AtScale, Outcomes, Quantiles};

const STEPS_SHOWN: usize = 6;

/// The five quantiles, each with the digits that its runs allow.
pub(super) fn quantiles(outcomes: &Outcomes) -> Option<[String; 5]> {
    let Quantiles {
        p5,
        p25,
        p50,
        p75,
        p95,
    } = outcomes.range?;
    // About the standard error of a median, were the reach normal.
    let error = (p75 - p25) / (outcomes.runs as f64).sqrt();
    Some([p5, p25, p50, p75, p95].map(|reach| estimate(reach, error)))
}

/// The chance of meeting the goal, which is never shown as none or as certain.
pub(super) fn chance(outcomes: &Outcomes) -> Option<String> {
    Some(match (100.0 * outcomes.chance?).round() {
        0.0 => "under 1%".to_owned(),
        100.0 => "over 99%".to_owned(),
        percent => format!("{percent}%"),
    })
}

/// How to get a range that was not worked out.
pub(super) fn no_range() -> String {
    format!(
        "One campaign may reach far more or less than that; {} works out how much.",
        setting("--range")
    )
}

/// The range and the chance of meeting `goal`, or else how to get them.
pub(super) fn range(outcomes: &Outcomes, goal: Option<f64>) -> String {
    let Some([low, _, median, _, high]) = quantiles(outcomes) else {
        return no_range();
    };
    let chance = goal.zip(chance(outcomes));
    let chance = chance.map_or(String::new(), |(goal, chance)| {
        format!(" The chance of reaching {} is {chance}.", about(goal))
    });
    match low == high {
        true => format!("Nine campaigns in ten reach just {low}.{chance}"),
        false => format!(
            "Nine campaigns in ten reach {low} to {high}, and half reach {median} or less.{chance}"
        ),
    }
}

/// A sentence on the reach after the first few of `steps`, if there are several after step 0. The last has
/// this standard `error`.
pub(super) fn by_step(steps: &[f64], error: f64) -> Option<String> {
    let shown = steps.iter().skip(1).take(STEPS_SHOWN);
    let mut shown = Vec::from_iter(shown.map(|&reach| estimate(reach, error.max(reach / 100.0))));
    // Steps that add nothing to be seen are left off the end.
    while shown.len() > 2 && shown[shown.len() - 2] == shown[shown.len() - 1] {
        shown.pop();
    }
    let is_cut = shown.len() == STEPS_SHOWN && steps.len() > STEPS_SHOWN + 1;
    let (shown, more) = (
        shown.join(", then "),
        if is_cut { ", and so on" } else { "" },
    );
    (steps.len() > 2)
        .then(|| format!("Step by step, the average reach grows to about {shown}{more}."))
}

/// A sentence on the reach at other probabilities, if it was measured at any.
pub(super) fn sensitivity(outcomes: &Outcomes) -> Option<String> {
    let at = |found: &AtScale| {
        format!(
            "{} at {} times",
            estimate(found.spread, found.std_error),
            found.scale
        )
    };
    let figures = Vec::from_iter(outcomes.sensitivity.iter().map(at)).join(", ");
    (!figures.is_empty()).then(|| {
        format!("With other probabilities, the average reach would be {figures} those assumed.")
    })
}
