//! The bytes that a [`Plan`] takes, and the number of workers that it can afford.
//!
//! Invariant: no set depends on anything here, so these figures may depend on the number of threads.

use super::cohort::Cohort;
use super::open::BYTES_PER_ENTRY;
use super::plan::Plan;
use super::presampled::Layout;
use super::shard::Shard;
use crate::sample::members::SmallSet;
use crate::store::SetBatch;
use crate::sys::KIB;

impl Plan<'_> {
    /// All the memory of a call, but for the list of a very large set.
    pub fn bytes(self, threads: usize) -> u64 {
        let presampled = Layout::new(self.graph).bytes(self.capacity(self.words));
        // The oldest set may outgrow the window by as much as the bits that it then changes to.
        let oldest_set = 2 * (self.graph.header.nodes / 8 + 4 * KIB);
        // A worker's list reader makes way for a pass.
        let reading = self.readers(threads) as u64 * self.reader_bytes();
        let working = self.workers(threads) as u64 * (self.worker_bytes() + SetBatch::BYTES);
        let entries = self.window() + self.overshoot() + SmallSet::MAX_LEN;
        presampled + self.bookkeeping_bytes(entries) + oldest_set + reading + working
    }

    /// The memory of the cohorts and the log of misses during a wave, if the open sets hold
    /// `entries` at its start.
    pub(super) fn bookkeeping_bytes(self, entries: usize) -> u64 {
        ((entries.max(self.window()) + self.overshoot()) * BYTES_PER_ENTRY) as u64
            + self.cohorts() as u64 * Cohort::BYTES
            + self.logged_misses() as u64 * 8
    }

    /// About the most entries by which a wave passes the window.
    fn overshoot(self) -> usize {
        self.grace() + self.cohorts() * self.step_entries()
    }

    /// The threads that grow sets: as many as have buffers within a sixteenth of the choices' memory.
    pub fn workers(self, threads: usize) -> usize {
        let affordable = self.words / 4 / (self.worker_bytes() + SetBatch::BYTES);
        (affordable as usize).clamp(1, self.readers(threads).min(self.cohorts()))
    }

    /// A shard, and the sources of one step in a vector that may be half empty.
    pub(super) fn worker_bytes(self) -> u64 {
        Shard::bytes(self.cohorts()) + self.step_entries() as u64 * 8
    }
}
