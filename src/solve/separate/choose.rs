//! Runs the chosen algorithm on the selection sets, for one budget.

use crate::bound::{Bracket, Effort, tighten};
use crate::error::Result;
use crate::problem::Budget;
use crate::select::{Outcome, greedy, greedy_max, threshold_greedy, top_up};
use crate::solve::clock::{Clock, Phase};
use crate::solve::{Algorithm, Setup, SolveOptions};
use crate::store::{Coverage, Index};

/// The algorithm as published: its picks, and the bracket with the best single node and its bound.
/// `visits` is the work that sampling took.
pub(super) fn as_published(
    index: &mut Index,
    budget: Budget,
    options: &SolveOptions,
    visits: u64,
) -> Result<(Outcome, Bracket)> {
    index.ctx().progress("selecting", 0, 0);
    // Reading an index entry takes about a twentieth of the time of drawing it.
    let outcome = match options.algorithm {
        Algorithm::Image | Algorithm::Classic => {
            threshold_greedy(index, budget, options.xi, 2 * visits)?
        }
        Algorithm::ImageBr => greedy(index, budget, 256 * visits + (1 << 24))?,
        Algorithm::Baseline => greedy(index, budget, 0)?,
    };
    let best = outcome
        .selection
        .clone()
        .or_single(index.best_single(budget.amount));
    let by_worst_case = (best.covered as f64 / options.worst_case()).ceil() as u64;
    let bound = match options.algorithm {
        Algorithm::Baseline => by_worst_case,
        Algorithm::Classic => outcome.bound.min(index.sets()),
        _ => outcome.bound.min(by_worst_case).min(index.sets()),
    };
    Ok((outcome, Bracket { best, bound }))
}

/// Improves on the published algorithm. `effort` sees the best coverage before the passes begin.
pub(super) fn improve(
    index: &mut Index,
    budget: Budget,
    setup: &Setup,
    (greedy, mut bracket): (Outcome, Bracket),
    clock: &mut Clock,
    effort: impl FnOnce(u64) -> Effort,
) -> Result<Bracket> {
    clock.enter(Phase::Bound);
    let xi = setup.options.xi;
    if !setup.prices.is_flat()
        && let Some(positions) = greedy_max(index, budget, &greedy.selection)?
    {
        bracket.best.improve(top_up(index, budget, xi, &positions)?);
    }
    bracket.bound = bracket.bound.min(index.sets());
    let effort = effort(bracket.best.covered);
    tighten(index, budget, xi, None, &mut bracket, effort)?;
    clock.enter(Phase::Select);
    Ok(bracket)
}
