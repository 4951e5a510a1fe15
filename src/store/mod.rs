//! RR sets at rest: flat segments, their spill to scratch, checkpoints, and the inverted index.
//!
//! Invariant: nothing that is computed from the sets depends on their order, on which of them were
//! spilled, or on which process holds them.

mod batch;
mod capacity;
mod checkpoint;
mod counts;
mod coverage;
mod frame;
mod index;
mod indexer;
mod lists;
mod manifest;
mod ranking;
mod sets;
#[cfg(test)]
mod tests;
mod tiers;

pub(crate) use batch::{SetBatch, each_set};
pub(crate) use capacity::Capacity;
pub(crate) use checkpoint::{Checkpoint, Restore};
pub(crate) use counts::{NodeCounts, NodeSums, add_to};
pub(crate) use coverage::{Candidate, Coverage};
pub(crate) use index::{Index, IndexOptions};
pub(crate) use indexer::Indexer;
pub(crate) use manifest::Manifest;
pub(crate) use sets::{Markers, RrSets, SetStore, Totals};
