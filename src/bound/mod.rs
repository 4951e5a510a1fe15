//! Upper bounds on coverage, and from coverage to spread.

pub(crate) mod concentration;
mod dual;
mod stars;
#[cfg(test)]
mod tests;
mod weights;
pub(crate) mod worst_case;

use crate::error::Result;
use crate::problem::Budget;
use crate::select::Selection;
use crate::store::Index;

/// The best seeds found on the selection sets, and a bound on what any affordable seeds cover.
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
    /// Stop after reading about this many index entries.
    pub work: u64,
}

/// A bracket being tightened.
struct Search<'a, 'b> {
    index: &'a mut Index<'b>,
    budget: Budget,
    xi: f64,
    best: &'a mut Selection,
    aim: f64,
    work_limit: u64,
    /// The seed sets that were topped up already.
    tried: Vec<u32>,
}

impl Search<'_, '_> {
    fn goal(&self) -> u64 {
        (self.best.covered as f64 * self.aim.max(1.0)) as u64
    }

    fn is_spent(&self) -> bool {
        self.index.work() >= self.work_limit
    }
}

/// Lowers the bound and improves the seeds, by weighting the sets and by splitting on stars.
pub(crate) fn tighten(
    index: &mut Index,
    budget: Budget,
    xi: f64,
    bracket: &mut Bracket,
    effort: Effort,
) -> Result<()> {
    let (Bracket { best, bound }, start) = (bracket, index.work());
    let mut search = Search {
        index,
        budget,
        xi,
        best,
        aim: effort.aim,
        work_limit: 0,
        tried: Vec::new(),
    };
    let stars = stars::find(&mut search, effort.work)?;
    // Where there are stars, the weights alone soon stall.
    search.work_limit = start + effort.work / if stars.is_empty() { 1 } else { 4 };
    *bound = search.descend(&dual::Case::default(), *bound, dual::MAX_PASSES)?;
    if *bound > search.goal() && !stars.is_empty() {
        search.work_limit = search.index.work() + effort.work;
        *bound = stars::split(&mut search, &stars, *bound)?;
    }
    Ok(())
}
