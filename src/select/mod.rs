//! Choosing seeds that cover many RR sets within a budget: budgeted maximum coverage.
//!
//! Invariant: a [`Selection`] is affordable, and covers exactly what it says. All that is known of
//! the sets comes through [`Coverage`](crate::store::Coverage).

mod cover;
mod exchange;
mod greedy;
mod greedy_max;
pub(crate) mod knapsack;
#[cfg(test)]
mod tests;
mod threshold;

pub(crate) use cover::{Cover, Selection};
pub(crate) use exchange::exchange;
pub(crate) use greedy::greedy;
pub(crate) use greedy_max::greedy_max;
pub(crate) use threshold::{threshold_greedy, top_up};

/// What a greedy run found.
pub(crate) struct Outcome {
    /// The greedy picks, in order.
    pub selection: Selection,
    /// The bound of the IMAGE paper's Lemma 4 on the best affordable coverage, or
    /// `u64::MAX` if it was not taken.
    pub bound: u64,
}
