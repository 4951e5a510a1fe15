//! Choosing seeds that cover many RR sets within a budget: budgeted maximum coverage.
//!
//! Invariant: a [`Selection`] is affordable, and covers exactly what it says. All that is known of
//! the sets comes through [`Coverage`](crate::store::Coverage).

mod cheapest;
mod cover;
mod exchange;
mod fees;
mod greedy;
mod greedy_max;
#[cfg(test)]
mod tests;
mod threshold;
pub(crate) mod worst_case;

pub(crate) use cheapest::{Wanted, cheaper};
pub(crate) use cover::{Cover, Selection};
pub(crate) use exchange::exchange;
pub(crate) use fees::first_picks;
pub(crate) use greedy::{greedy, next_picks};
pub(crate) use greedy_max::greedy_max;
pub(crate) use threshold::{top_up, top_up_to};
