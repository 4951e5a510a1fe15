//! What the machine gives: memory, threads, files and mappings.
//!
//! All other modules build on this one, and it knows nothing of graphs. It reads the process's
//! limits and environment, and never changes them.

mod allocation;
mod bits;
mod buckets;
mod cgroup;
mod context;
pub(crate) mod cpu;
mod disk;
mod file_lock;
mod limits;
mod memory;
mod os;
mod output;
mod pages;
mod pool;
mod process;
mod resources;
mod scheduler;
mod sequencer;
mod spool;
mod staged;
mod stop;
mod stream;
mod stripes;
mod words;

pub(crate) use bits::{Bits, RankedBits};
pub(crate) use buckets::{BUCKETS, Buckets, Dealer, LEAST_DEALING_BYTES};
pub(crate) use context::Context;
pub(crate) use disk::{DiskFile, ScratchLog};
pub(crate) use file_lock::FileLock;
pub(crate) use limits::Share;
#[cfg(feature = "mpi")]
pub(crate) use limits::affinity_key;
pub use memory::format_size;
pub(crate) use memory::{KIB, Lease, MIB, Memory, Reclaim};
pub use output::Output;
pub(crate) use pages::{Pages, View};
pub(crate) use pool::{Pool, thread_index};
pub use process::peak_rss_bytes;
pub(crate) use process::{AddressLimit, page_size};
pub use resources::{Event, Observer, Resources, default_threads};
pub use scheduler::Scheduler;
pub(crate) use sequencer::Sequencer;
pub(crate) use spool::Spool;
pub use staged::remove_temporary_files;
use stop::StopCondition;
pub(crate) use stream::InputStream;
pub use stream::{is_writable, write_stream};
pub(crate) use stripes::Stripes;
pub(crate) use words::{WordReader, WordWriter, WriteBehind};

use std::path::Path;
use std::sync::{Mutex, MutexGuard, PoisonError};

/// Locks `mutex`. A poisoned lock means a panic that is already on its way to the caller.
pub(crate) fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// The folder that holds `path`, which is `.` for a bare name.
fn folder_of(path: &Path) -> &Path {
    let parent = path.parent().filter(|dir| !dir.as_os_str().is_empty());
    parent.unwrap_or(Path::new("."))
}

/// What `mutex` holds.
pub(crate) fn unlocked<T>(mutex: Mutex<T>) -> T {
    mutex.into_inner().unwrap_or_else(PoisonError::into_inner)
}
