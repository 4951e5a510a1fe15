//! The ledger that keeps the resident set under the limit.
//!
//! Whatever grows with the input takes a [`Lease`] before it is allocated or mapped.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, Mutex, Weak};

use super::lock;
use crate::error::{Error, ErrorKind, Result};

pub(crate) const KIB: u64 = 1 << 10;
pub(crate) const MIB: u64 = 1 << 20;

/// Something that can give memory back by moving data to disk.
pub(crate) trait Reclaim: Send + Sync {
    fn reclaimable(&self) -> u64;
    /// Frees some memory. False when there is nothing left to free.
    fn reclaim(&self) -> Result<bool>;
}

#[derive(Clone)]
pub(crate) struct Memory(Arc<Ledger>);

struct Ledger {
    limit: u64,
    used: AtomicU64,
    reclaimer: Mutex<Option<Weak<dyn Reclaim>>>,
}

impl Memory {
    /// A ledger that starts with `overhead` bytes spent on code, stacks and small things.
    pub fn new(limit: u64, overhead: u64) -> Self {
        Self(Arc::new(Ledger {
            limit,
            used: AtomicU64::new(overhead),
            reclaimer: Mutex::new(None),
        }))
    }

    pub fn limit(&self) -> u64 {
        self.0.limit
    }

    pub fn set_reclaimer(&self, reclaimer: Weak<dyn Reclaim>) {
        *lock(&self.0.reclaimer) = Some(reclaimer);
    }

    fn reclaimer(&self) -> Option<Arc<dyn Reclaim>> {
        lock(&self.0.reclaimer).as_ref().and_then(Weak::upgrade)
    }

    fn pinned(&self) -> u64 {
        let reclaimable = self.reclaimer().map_or(0, |holder| holder.reclaimable());
        self.0.used.load(Relaxed).saturating_sub(reclaimable)
    }

    /// What could be leased, counting what would have to be spilled first.
    pub fn available(&self) -> u64 {
        self.0.limit.saturating_sub(self.pinned())
    }

    /// After many small blocks are freed, has the allocator return them, if memory is short.
    pub fn trim_heap(&self) {
        #[cfg(all(target_os = "linux", target_env = "gnu"))]
        if self.0.used.load(Relaxed) > self.0.limit / 4 {
            // SAFETY: the call takes a plain number, and touches only memory that is free.
            unsafe { libc::malloc_trim(0) };
        }
    }

    /// Refuses early a step that will need `bytes` more.
    pub fn require(&self, bytes: u64, purpose: &str) -> Result<()> {
        if bytes <= self.available() {
            return Ok(());
        }
        Err(self.shortage(bytes, purpose))
    }

    fn shortage(&self, bytes: u64, purpose: &str) -> Error {
        let message = format!(
            "the memory limit of {} is too small for {purpose}: it takes at least --memory-limit {}M",
            format_size(self.0.limit),
            self.pinned().saturating_add(bytes).div_ceil(MIB),
        );
        Error::new(ErrorKind::Memory, message)
    }

    pub fn lease(&self, bytes: u64, purpose: &'static str) -> Result<Lease> {
        let mut lease = Lease {
            memory: self.clone(),
            bytes: 0,
            purpose,
        };
        lease.grow_to(bytes)?;
        Ok(lease)
    }

    fn take(&self, bytes: u64) -> bool {
        let add = |used: u64| used.checked_add(bytes).filter(|&sum| sum <= self.0.limit);
        self.0.used.fetch_update(Relaxed, Relaxed, add).is_ok()
    }
}

/// A share of the limit, returned on drop.
pub(crate) struct Lease {
    memory: Memory,
    bytes: u64,
    purpose: &'static str,
}

impl Lease {
    pub fn bytes(&self) -> u64 {
        self.bytes
    }

    pub fn shrink_to(&mut self, bytes: u64) {
        let returned = self.bytes.saturating_sub(bytes);
        self.memory.0.used.fetch_sub(returned, Relaxed);
        self.bytes -= returned;
    }

    pub fn grow_to(&mut self, bytes: u64) -> Result<()> {
        let extra = bytes.saturating_sub(self.bytes);
        while extra > 0 && !self.memory.take(extra) {
            let holder = self.memory.reclaimer();
            if holder
                .as_ref()
                .map_or(Ok(false), |holder| holder.reclaim())?
            {
                continue;
            }
            if holder.is_some_and(|holder| holder.reclaimable() > 0) {
                // Another thread is writing out the last of it.
                std::thread::sleep(std::time::Duration::from_micros(200));
            } else if self.memory.take(extra) {
                break;
            } else {
                return Err(self.memory.shortage(extra, self.purpose));
            }
        }
        self.bytes += extra;
        Ok(())
    }
}

impl Drop for Lease {
    fn drop(&mut self) {
        self.shrink_to(0);
    }
}

/// `bytes` in the largest binary unit that keeps it above one.
pub fn format_size(bytes: u64) -> String {
    let units = [(40, "TiB"), (30, "GiB"), (20, "MiB"), (10, "KiB")];
    match units.iter().find(|(shift, _)| bytes >> shift > 0) {
        Some((shift, unit)) => format!("{:.1} {unit}", bytes as f64 / (1u64 << shift) as f64),
        None => format!("{bytes} bytes"),
    }
}

/// The largest resident set that this process has had, or 0 where the system does not tell.
pub fn peak_rss_bytes() -> u64 {
    // Unlike `getrusage`, this leaves out what the parent process held before `exec`.
    let status = std::fs::read_to_string("/proc/self/status").unwrap_or_default();
    let field = status.lines().find_map(|line| line.strip_prefix("VmHWM:"));
    let kib = field.and_then(|text| text.split_whitespace().next()?.parse::<u64>().ok());
    let peak = kib.unwrap_or(0) * KIB;
    // The kernel's count lags a little, and may even fall.
    static HIGHEST: AtomicU64 = AtomicU64::new(0);
    HIGHEST.fetch_max(peak, Relaxed).max(peak)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_refusal_names_the_limit_that_would_do() {
        let memory = Memory::new(10 * MIB, 4 * MIB);
        let held = memory.lease(5 * MIB, "one").unwrap();
        let error = memory.lease(3 * MIB, "two").err().unwrap();
        assert!(error.to_string().ends_with("--memory-limit 12M"), "{error}");
        drop(held);
        assert_eq!(memory.available(), 6 * MIB);
    }
}
