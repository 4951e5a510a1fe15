//! RR sets at rest: flat segments, their spill to scratch, checkpoints, and the inverted index.

mod batch;
mod checkpoint;
mod frame;
mod index;
mod lists;
mod ranking;
mod sets;
#[cfg(test)]
mod tests;

pub(crate) use batch::SetBatch;
pub(crate) use checkpoint::Checkpoint;
pub(crate) use index::Index;
pub(crate) use ranking::Candidate;
pub(crate) use sets::SetStore;
