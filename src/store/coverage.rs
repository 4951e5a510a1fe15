//! The view of RR sets that selection and the bounds work from.
//!
//! A *candidate* is an affordable node that is in some set. Candidates are known by their *position*
//! in the order of count over cost, best first. No marginal gain is above a count, so an algorithm
//! can stop at the position where counts fall too low. Where seeds are counted, a fee is added to
//! each cost in that order.

use crate::error::Result;
use crate::sys::Context;

#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Candidate {
    pub node: u32,
    /// The sets that hold it.
    pub count: u32,
    pub cost: u64,
}

/// Some of the sets may be held elsewhere. What is summed over [`Self::read`] is then a part, and
/// [`Self::total`] makes it whole. All else is about all the sets.
pub(crate) trait Coverage {
    fn ctx(&self) -> &Context;

    /// The sets that are not empty.
    fn sets(&self) -> u64;

    /// The sets that [`Self::read`] shows, which it numbers from 0.
    fn local_sets(&self) -> usize;

    /// The candidate at `position`, if that many can be listed.
    fn load_candidate(&mut self, position: u32) -> Result<Option<Candidate>>;

    /// Once [`Self::load_candidate`] has come to its end: the best of the candidates that memory did not
    /// allow it to list. A bound must allow for any number of them.
    fn unlisted(&self) -> Option<Candidate>;

    /// A candidate that has been loaded.
    fn candidate(&self, position: u32) -> Candidate;

    /// No candidate from `position` on costs less than this.
    fn cheapest_from(&self, position: u32) -> u64;

    /// None from there on has a higher count than this.
    fn highest_from(&self, position: u32) -> u32;

    /// The fee in the order of candidates. It is 0 unless every limit counts seeds.
    fn fee(&self) -> u64;

    /// Tells of a fee that suited a limit, for the order of the next index to go by.
    fn prefer_fee(&mut self, fee: u64);

    /// What `gain` is worth in the order of candidates. Infinite for a node that costs nothing.
    fn gain_per_cost(&self, gain: u32, cost: u64) -> f64;

    /// Shows `visit` the local sets that hold the candidate, in one piece or several.
    fn read(&self, position: u32, visit: impl FnMut(&[u32])) -> Result<()>;

    /// Turns sums over the local sets into sums over all sets.
    fn total(&self, sums: &mut [u64]) -> Result<()>;

    /// For each of `positions`, the sum of `value` over its sets.
    fn sum_each(
        &self,
        positions: &[u32],
        value: impl Fn(u32) -> u32 + Sync + Copy,
    ) -> Result<Vec<u64>>;

    /// Adds `part` to the `times` of each local set of each of `positions`, up to 255.
    fn add_to_each(&self, positions: &[u32], part: u8, times: &mut [u8]) -> Result<()>;

    /// The list entries read so far. Effort is measured in this, never in time, so that results
    /// repeat.
    fn work(&self) -> u64;

    /// Books other work, as so many list entries.
    fn charge(&self, work: u64);
}
