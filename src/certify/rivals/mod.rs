//! Upper bounds on what affordable seeds cover.
//!
//! Invariant: whatever effort is spent, [`Bracket::bound`] stays at or above the worth that any
//! affordable seeds cover. Each set is worth 1 unless [`Worths`] says otherwise. The seeds that `select`
//! finds on the way only say where to start and when to stop, so no bound relies on them.

mod dual;
mod expensive;
mod prefix;
#[cfg(test)]
mod tests;
mod weights;

pub(super) use prefix::prefix_bound;
pub(super) use weights::Worths;

use crate::error::Result;
use crate::problem::Limit;
use crate::select::Selection;
use crate::store::Coverage;

/// The best seeds found on some sets, and a bound on what any affordable seeds cover of them.
#[derive(Clone)]
pub(crate) struct Bracket {
    pub best: Selection,
    pub bound: u64,
}

/// When to stop tightening a bracket.
#[derive(Clone, Copy)]
pub(crate) struct Effort {
    /// Stop once the bound is at most this many times the best coverage.
    pub aim: f64,
    /// Stop once the bound is at most this, too. While the best coverage is below it, `aim` is not
    /// heeded.
    pub enough: u64,
    /// Stop after reading about this many index entries.
    pub work: u64,
}

/// A bracket being tightened.
struct Search<'a, C> {
    index: &'a mut C,
    limit: Limit,
    xi: f64,
    worths: Option<&'a Worths>,
    best: &'a mut Selection,
    effort: Effort,
    work_limit: u64,
    /// Checksums of the seed sets that were topped up already.
    tried: Vec<u32>,
    /// See [`tighten`].
    least_cost: u64,
}

impl<C: Coverage> Search<'_, C> {
    /// The bound at which to stop.
    fn goal(&self) -> u64 {
        if self.best.covered < self.effort.enough {
            return self.effort.enough;
        }
        (self.best.covered as f64 * self.effort.aim.max(1.0)) as u64
    }

    fn is_spent(&self) -> bool {
        self.index.work() >= self.work_limit
    }

    /// A bound in the units of weights, as a number of sets. Plain coverage is a whole number, so
    /// there it may be rounded down.
    fn in_sets(&self, value: u64) -> u64 {
        match self.worths {
            None => value / u64::from(weights::ONE),
            Some(_) => value.div_ceil(weights::ONE.into()),
        }
    }
}

/// Lowers the bound and improves the seeds, by weighting the sets and by splitting on expensive
/// nodes. With `worths`, the bracket's `covered` and `bound` are sums of worths.
///
/// It returns a cost, as costs were rounded, below which no rival covers more than
/// `effort.enough`.
pub(crate) fn tighten(
    index: &mut impl Coverage,
    limit: Limit,
    xi: f64,
    worths: Option<&Worths>,
    bracket: &mut Bracket,
    effort: Effort,
) -> Result<u64> {
    let Bracket { best, bound } = bracket;
    let start = index.work();
    let mut search = Search {
        index,
        limit,
        xi,
        worths,
        best,
        effort,
        work_limit: 0,
        tried: Vec::new(),
        least_cost: 0,
    };
    let expensive = expensive::find(&mut search, effort.work)?;
    // Where there are expensive nodes, the weights alone soon stall.
    search.work_limit = start + effort.work / if expensive.is_empty() { 1 } else { 4 };
    *bound = search.descend(&dual::Case::default(), *bound, dual::MAX_PASSES)?;
    *bound = search.restart(*bound)?;
    if *bound > search.goal() && !expensive.is_empty() {
        search.work_limit = search.index.work() + effort.work;
        *bound = expensive::split(&mut search, &expensive, *bound)?;
    }
    Ok(search.least_cost)
}
