//! An evaluation as plain text.

use super::numbers::{about, amount, beside_error, counted, estimate};
use super::{assumptions, outcomes, terminal};
use crate::error::{printable, spell};
use crate::eval::{EvalMethod, EvalOptions, Evaluation};

/// What `bim-eval` prints.
pub fn evaluation_text(options: &EvalOptions, found: &Evaluation) -> String {
    let mut lines = Vec::from_iter(options.observed.map(|observed| {
        let scale = about(found.prob_scale).replace(',', "");
        format!(
            "These seeds come nearest to {observed} at --prob-scale {scale}. One campaign is mostly luck, so take that as rough."
        )
    }));
    let sample = match found.method {
        EvalMethod::Forward => "run",
        EvalMethod::Reverse => "RR set",
    };
    let spread = beside_error(found.spread, found.std_error);
    lines.push(format!(
        "Expected reach of {}: {spread} {}, ± {} (one standard error over {}).",
        counted(found.seeds as u64, "seed"),
        options.benefits.as_ref().map_or("users", |_| "in benefit"),
        estimate(found.std_error, f64::MAX),
        counted(found.runs, sample),
    ));
    lines.push(spell(&outcomes::range(&found.outcomes, options.goal), None));
    let steps = found.steps.and(found.by_step.as_deref());
    lines.extend(steps.and_then(|steps| outcomes::by_step(steps, found.std_error)));
    lines.extend(found.cost.map(|cost| match cost.is_finite() {
        true => format!("They cost {} in all.", amount(cost, false)),
        false => "Not all of them are for hire.".to_owned(),
    }));
    lines.extend(terminal::by_group(
        &found.groups,
        options.benefits.is_some(),
        usize::MAX,
    ));
    lines.extend(terminal::assumed(&assumptions::campaign(options, found)));
    lines.iter().map(|line| printable(line) + "\n").collect()
}
