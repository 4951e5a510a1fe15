//! How the ledger says that a limit is too small, and which limit would do.
//!
//! Invariant: a value is named only for a whole job, as the need of one step says nothing of the next.

use super::{Footprint, MARGIN, MARGIN_FROM, MIB, Memory};
use crate::error::{Error, ErrorKind, Result, setting};
use crate::sys::AddressLimit;

impl Memory {
    /// Refuses early a job that will need at most `bytes` more from here to its end.
    pub fn require(&self, bytes: u64, purpose: &str) -> Result<()> {
        self.require_reserving(bytes, 0, purpose)
    }

    /// Names the limit that is too small, but no value, as later steps may need more than this one.
    pub(super) fn shortage(&self, extra: Footprint, purpose: &str) -> Error {
        let exceeded = |limit: &AddressLimit| self.pinned().plus(extra).mapped > limit.room();
        let message = match self.0.address_limit.filter(exceeded) {
            Some(limit) => format!("`{limit}` is too small for {purpose}; raise it"),
            None => format!(
                "the memory limit of {} is too small for {purpose}; raise {}",
                format_size(self.0.limit),
                setting("--memory-limit")
            ),
        };
        Error::new(ErrorKind::Memory, message)
    }

    /// The least limit, in whole MiB, that has room for `bytes` more.
    pub fn limit_for(&self, bytes: u64) -> u64 {
        let needed = self.pinned().resident.saturating_add(bytes);
        let margin = needed.saturating_sub(MARGIN_FROM) / (MARGIN - 1);
        needed
            .saturating_add(margin)
            .div_ceil(MIB)
            .saturating_mul(MIB)
    }

    /// As [`Self::require`], for a job that also reserves address space. It names each limit that is too
    /// small, and the value that would do.
    pub fn require_reserving(&self, bytes: u64, reserved: u64, purpose: &str) -> Result<()> {
        let needed = self.pinned().plus(Footprint {
            resident: bytes,
            mapped: bytes.saturating_add(reserved),
        });
        if needed.minus(self.capacity()) == Footprint::default() {
            return Ok(());
        }
        let least = self.limit_for(bytes) / MIB;
        let least = setting(format_args!("--memory-limit {least}M"));
        let exceeded = |limit: &AddressLimit| needed.mapped > limit.room();
        let message = match self.0.address_limit.filter(exceeded) {
            Some(limit) => {
                let mut message = format!(
                    "`{limit}` is too small for {purpose}: it takes at least `{}`",
                    limit.raised_for(needed.mapped)
                );
                if needed.resident > self.capacity().resident {
                    message += &format!(" and {least}");
                }
                message
            }
            None => format!(
                "the memory limit of {} is too small for {purpose}: it takes at least {least}",
                format_size(self.0.limit),
            ),
        };
        Err(Error::new(ErrorKind::Memory, message))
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

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_refusal_names_the_limit_that_would_do() {
        let memory = Memory::new(10 * MIB, 4 * MIB, None);
        let held = memory.lease(5 * MIB, "one").unwrap();
        let error = memory.require(3 * MIB, "two").unwrap_err();
        assert!(error.to_string().ends_with("--memory-limit 12M"), "{error}");
        // One step cannot tell what the whole job takes.
        let error = memory.lease(3 * MIB, "two").err().unwrap();
        assert!(
            error.to_string().ends_with("raise --memory-limit"),
            "{error}"
        );
        drop(held);
        assert_eq!(memory.available(), 6 * MIB);
    }

    #[test]
    fn a_large_limit_keeps_a_margin_that_a_refusal_allows_for() {
        let memory = Memory::new(1024 * MIB, 0, None);
        assert_eq!(memory.available(), 1018 * MIB);
        let error = memory.require(1020 * MIB, "sets").unwrap_err();
        assert!(error.to_string().ends_with("limit 1027M"), "{error}");
        assert!(Memory::new(1027 * MIB, 0, None).available() >= 1020 * MIB);
    }
}
