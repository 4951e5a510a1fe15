//! What the kernel says of this process: its size, its page size and its resource limits.
//!
//! Everything here only reads. The source is `getrlimit(2)`.

use std::fmt;
use std::sync::LazyLock;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use super::{KIB, MIB, os};

/// 4 KiB on x86-64, but 16 KiB on Apple's processors and 64 KiB on many ARM servers.
pub(crate) fn page_size() -> u64 {
    // SAFETY: the call takes a plain number.
    static SIZE: LazyLock<i64> = LazyLock::new(|| unsafe { libc::sysconf(libc::_SC_PAGESIZE) });
    (*SIZE).max(4096) as u64
}

/// The largest resident set that this process has had, or 0 where the system does not tell.
pub fn peak_rss_bytes() -> u64 {
    let peak = os::peak_resident().unwrap_or(0);
    // The kernel's count lags a little, and may even fall.
    static HIGHEST: AtomicU64 = AtomicU64::new(0);
    HIGHEST.fetch_max(peak, Relaxed).max(peak)
}

/// The soft limit that `ulimit` sets with `flag`, which is `v`, `d` or `m`, in bytes.
pub(super) fn ulimit(flag: char) -> Option<u64> {
    let resource = match flag {
        'v' => libc::RLIMIT_AS,
        'd' => libc::RLIMIT_DATA,
        _ => libc::RLIMIT_RSS,
    };
    let mut found = libc::rlimit {
        rlim_cur: libc::RLIM_INFINITY,
        rlim_max: libc::RLIM_INFINITY,
    };
    // SAFETY: the pointer is to a structure of the right type, which outlives the call.
    unsafe { libc::getrlimit(resource, &mut found) };
    (found.rlim_cur != libc::RLIM_INFINITY && found.rlim_cur > 0).then_some(found.rlim_cur)
}

/// A bound on what the process may map, touched or not. Grid Engine and PBS limit jobs this way.
///
/// `ulimit -d` leaves read-only maps of files out, but is treated here like `ulimit -v`.
#[derive(Clone, Copy)]
pub(crate) struct AddressLimit {
    /// The flag of `ulimit` that sets it.
    pub flag: char,
    pub limit: u64,
    /// What counted against it when it was read: code, stacks, the heap and the caller's data.
    pub in_use: u64,
}

impl AddressLimit {
    /// The tighter of `ulimit -v` and `ulimit -d`.
    pub fn detect() -> Option<Self> {
        let read = |flag| {
            Some(Self {
                flag,
                limit: ulimit(flag)?,
                in_use: os::address_space_in_use(flag).unwrap_or(0),
            })
        };
        let limits = ['v', 'd'].into_iter();
        limits.filter_map(read).min_by_key(|limit| limit.room())
    }

    /// What leases may take. A tenth is kept for the heap, where a refusal aborts the process.
    pub fn room(self) -> u64 {
        self.limit.saturating_sub(self.in_use) / MIB * 9 / 10 * MIB
    }

    /// A limit whose room is at least `bytes`, even if a little more is in use next time.
    pub fn raised_for(self, bytes: u64) -> Self {
        let mib = self.in_use.div_ceil(MIB) + (bytes.div_ceil(MIB) * 10).div_ceil(9) + 1;
        Self {
            limit: mib.saturating_mul(MIB),
            ..self
        }
    }
}

impl fmt::Display for AddressLimit {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "ulimit -{} {}", self.flag, self.limit / KIB)
    }
}
