//! What a caller lets a job use, and the events that the job sends back.
//!
//! Invariant: a setting that is given is used as it is, and only those left out are detected.

use std::fmt;
use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::time::Instant;

use super::{AddressLimit, MIB, Share, StopCondition};
use crate::error::Spelling;

/// By default, a thread is started only for each so much of the memory limit.
const MEMORY_PER_THREAD: u64 = 32 * MIB;
/// The same for `ulimit -v`: twice the address space that glibc may map for a thread's heap.
const ADDRESS_SPACE_PER_THREAD: u64 = 128 * MIB;

/// Something that a running job has to tell.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub enum Event<'a> {
    /// Something that the user should know, such as an ignored column.
    Notice(&'a str),
    /// How far a stage of the work has come.
    #[non_exhaustive]
    Progress {
        /// What is being done.
        stage: &'a str,
        /// Units of work done.
        done: u64,
        /// Units of work in all, or 0 if that is not known.
        total: u64,
        /// What is counted, as a plural noun such as `bytes` or `RR sets`. Empty if nothing is.
        unit: &'a str,
    },
}

/// Receives [`Event`]s, from any thread.
pub type Observer = Arc<dyn Fn(Event<'_>) + Send + Sync>;

/// What a job may use. The default is what this process is allowed.
#[derive(Clone, Default)]
#[non_exhaustive]
pub struct Resources {
    /// Worker threads.
    pub threads: Option<usize>,
    /// A bound in bytes on the resident set, mapped files included. It leaves 11 MiB for the
    /// program itself; whatever else the caller holds comes on top. It is lowered to what
    /// `ulimit -v` or `ulimit -d` leaves.
    pub memory_limit: Option<u64>,
    /// The folder for temporary files, `TMPDIR` by default.
    pub scratch: Option<PathBuf>,
    /// Read files rather than map them, which suits Lustre and NFS.
    pub no_mmap: bool,
    /// Told of progress and notices.
    pub observer: Option<Observer>,
    /// How notices write the settings that they name. By default as the tools' flags.
    pub spelling: Option<Spelling>,
    /// Raise this to end the job soon.
    pub stop: Option<Arc<AtomicBool>>,
    /// When to end the job, as its time limit would. Unlike that limit, one deadline can span
    /// several calls, such as preparing an edge list and then solving.
    pub deadline: Option<Instant>,
    /// This process's part of its host, where MPI has told.
    pub(crate) share: Option<Share>,
    /// Memory that MPI holds.
    pub(crate) reserved: u64,
}

impl fmt::Debug for Resources {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Resources")
            .field("threads", &self.threads)
            .field("memory_limit", &self.memory_limit)
            .field("scratch", &self.scratch)
            .field("no_mmap", &self.no_mmap)
            .field("deadline", &self.deadline)
            .finish_non_exhaustive()
    }
}

/// The worker threads that a job gets by default.
pub fn default_threads() -> usize {
    Resources::default().allowance().1
}

impl Resources {
    pub(crate) fn scratch_dir(&self) -> PathBuf {
        self.scratch.clone().unwrap_or_else(std::env::temp_dir)
    }

    pub(super) fn stop_condition(&self) -> StopCondition {
        StopCondition::new(self.stop.clone(), self.deadline)
    }

    /// The memory limit and the number of threads, given or detected.
    pub(crate) fn allowance(&self) -> (u64, usize) {
        if let Some(given) = self.memory_limit.zip(self.threads) {
            return given;
        }
        let share = self.share.unwrap_or_else(Share::detect);
        let limit = self.memory_limit.unwrap_or(share.memory);
        let address_space = AddressLimit::detect().map_or(u64::MAX, AddressLimit::room);
        let affordable = (limit / MEMORY_PER_THREAD).min(address_space / ADDRESS_SPACE_PER_THREAD);
        let threads = share.cores.min(affordable.max(1) as usize);
        (limit, self.threads.unwrap_or(threads))
    }
}
