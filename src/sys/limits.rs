//! The memory and the cores that this process may use when the user does not say.
//!
//! Invariant: each is the least that any source allows, and what belongs to a whole host or job is
//! divided among the copies of this process on the host.

use std::path::Path;

use super::cgroup::Cgroups;
use super::{MIB, Scheduler, os, process};

/// Where nothing tells how much memory there is.
const FALLBACK_MEMORY: u64 = 1024 * MIB;

/// One process's part of its host.
#[derive(Clone, Copy)]
pub(crate) struct Share {
    pub memory: u64,
    pub cores: usize,
}

impl Share {
    /// Learns of other copies from the launcher's variables.
    pub fn detect() -> Self {
        let launch = Scheduler::of_this_process().launch();
        Self::among(launch.map_or(1, |launch| launch.on_this_host), 1)
    }

    /// For one of `copies` on this host, of which `on_same_cores` are known to have its affinity.
    pub fn among(copies: u64, on_same_cores: u64) -> Self {
        let scheduler = Scheduler::of_this_process();
        let cgroups = Cgroups::of_this_process();
        let divided = |whole: Option<u64>| whole.map(|whole| whole / copies);
        let memory = [
            divided(os::available_memory().filter(|&bytes| bytes > 0)),
            divided(cgroups.memory_room()),
            scheduler.memory(copies),
            // Linux does not enforce this one, but schedulers state a job's memory with it.
            divided(process::ulimit('m')),
        ];
        let affinity = std::thread::available_parallelism().map_or(1, usize::from);
        let cores = [
            Some(affinity as u64 / on_same_cores),
            divided(host_cores()),
            divided(cgroups.cores()),
            scheduler.cores(copies),
        ];
        let least = |sources: [Option<u64>; 4]| sources.into_iter().flatten().min();
        Self {
            // A tenth is left for the shell, the kernel and the page cache.
            memory: least(memory).map_or(FALLBACK_MEMORY, |bytes| bytes / 10 * 9),
            cores: least(cores).unwrap_or(1).max(1) as usize,
        }
    }
}

fn host_cores() -> Option<u64> {
    // SAFETY: the call takes a plain number.
    u64::try_from(unsafe { libc::sysconf(libc::_SC_NPROCESSORS_ONLN) }).ok()
}

/// A number that is the same for processes that may run on the same cores.
#[cfg(feature = "mpi")]
pub(crate) fn affinity_key() -> u64 {
    let cores = os::allowed_cores().unwrap_or_default();
    crc32fast::hash(cores.as_bytes()).into()
}

/// Whether files in `dir` take up memory rather than disk.
pub(super) fn is_held_in_ram(dir: &Path) -> bool {
    const TMPFS: u32 = 0x0102_1994;
    const RAMFS: u32 = 0x8584_58f6;
    cfg!(target_os = "linux")
        && rustix::fs::statfs(dir).is_ok_and(|found| matches!(found.f_type as u32, TMPFS | RAMFS))
}
