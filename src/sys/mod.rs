//! What the machine gives: memory, threads, files and mappings.

mod bits;
mod context;
pub(crate) mod cpu;
mod disk;
mod limits;
mod memory;
mod output;
mod pages;
mod sequencer;

pub(crate) use bits::{Bits, RankedBits};
pub(crate) use context::Context;
pub use context::{Event, Observer, Resources};
pub(crate) use disk::{DiskFile, ScratchLog, WordReader, WordWriter};
#[cfg(feature = "mpi")]
pub(crate) use limits::affinity_key;
pub(crate) use memory::{KIB, Lease, MIB, Memory, Reclaim};
pub use memory::{format_size, peak_rss_bytes};
pub use output::Output;
pub(crate) use pages::{Pages, View};
pub(crate) use sequencer::Sequencer;

use std::sync::{Mutex, MutexGuard, PoisonError};

/// Locks `mutex`. A poisoned lock means a panic that is already on its way to the caller.
pub(crate) fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// What `mutex` holds.
pub(crate) fn unlocked<T>(mutex: Mutex<T>) -> T {
    mutex.into_inner().unwrap_or_else(PoisonError::into_inner)
}
