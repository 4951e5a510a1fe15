//! The ledger that keeps the resident set under the memory limit.
//!
//! Whatever grows with the input takes a [`Lease`] before it is allocated or mapped.
//!
//! Invariant: the leases and a fixed overhead never add up to more than the limit. A lease that does
//! not fit first has a [`Reclaim`] free some memory, and is refused only if there is none to free.
//! Under `ulimit -v` or `-d` the same holds of address space, which also counts what is reserved
//! but not yet touched.

mod refusal;

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, Mutex, Weak};
use std::time::Duration;

pub use refusal::format_size;

use super::{AddressLimit, lock};
use crate::error::Result;

pub(crate) const KIB: u64 = 1 << 10;
pub(crate) const MIB: u64 = 1 << 20;
/// Less than this is within the fixed overhead.
const LEAST_TRIM: u64 = 512 * KIB;
/// Small allocations and half-used heap pages add up with the data. So beyond what the fixed overhead
/// is measured for, one byte in `MARGIN` is never leased.
const MARGIN: u64 = 128;
const MARGIN_FROM: u64 = 256 * MIB;

/// Something that can give memory back, by moving data to disk or dropping what it can read again.
///
/// Any thread that grows a lease may call either method, and several may do so at once.
pub(crate) trait Reclaim: Send + Sync {
    /// The leased bytes that can be freed now, or that another thread is freeing. Data in use must
    /// not count, because a lease waits for as long as this is above 0.
    fn reclaimable(&self) -> u64;
    /// Frees some memory. False when there is nothing left to free.
    fn reclaim(&self) -> Result<bool>;
}

/// The place of one reclaimer, which is empty once that has been dropped.
#[derive(Default)]
struct Reclaimer(Mutex<Option<Weak<dyn Reclaim>>>);

impl Reclaimer {
    fn get(&self) -> Option<Arc<dyn Reclaim>> {
        lock(&self.0).as_ref().and_then(Weak::upgrade)
    }

    fn reclaimable(&self) -> u64 {
        self.get().map_or(0, |holder| holder.reclaimable())
    }

    /// Frees some memory, or waits a moment for a thread that does. False if there is none to free.
    fn free_some(&self) -> Result<bool> {
        let Some(holder) = self.get() else {
            return Ok(false);
        };
        if holder.reclaim()? {
            return Ok(true);
        }
        let is_being_freed = holder.reclaimable() > 0;
        if is_being_freed {
            std::thread::sleep(Duration::from_micros(200));
        }
        Ok(is_being_freed)
    }
}

#[derive(Clone)]
pub(crate) struct Memory(Arc<Ledger>);

struct Ledger {
    limit: u64,
    address_limit: Option<AddressLimit>,
    used: Mutex<Footprint>,
    /// The bytes returned since the heap was last trimmed. The allocator may still hold them.
    untrimmed: AtomicU64,
    reclaimer: Reclaimer,
    last_resort: Reclaimer,
}

/// Bytes of memory, and the bytes of address space that hold them, which are at least as many.
#[derive(Clone, Copy, Default, PartialEq)]
struct Footprint {
    resident: u64,
    mapped: u64,
}

impl Footprint {
    fn of(bytes: u64) -> Self {
        Self {
            resident: bytes,
            mapped: bytes,
        }
    }

    fn plus(self, other: Self) -> Self {
        Self {
            resident: self.resident.saturating_add(other.resident),
            mapped: self.mapped.saturating_add(other.mapped),
        }
    }

    fn minus(self, other: Self) -> Self {
        Self {
            resident: self.resident.saturating_sub(other.resident),
            mapped: self.mapped.saturating_sub(other.mapped),
        }
    }
}

impl Memory {
    /// A ledger that starts with `overhead` bytes spent on code, stacks and small things.
    pub fn new(limit: u64, overhead: u64, address_limit: Option<AddressLimit>) -> Self {
        Self(Arc::new(Ledger {
            limit,
            address_limit,
            used: Mutex::new(Footprint::of(overhead)),
            untrimmed: AtomicU64::new(0),
            reclaimer: Reclaimer::default(),
            last_resort: Reclaimer::default(),
        }))
    }

    fn capacity(&self) -> Footprint {
        Footprint {
            resident: self.0.limit - self.0.limit.saturating_sub(MARGIN_FROM) / MARGIN,
            mapped: self.0.address_limit.map_or(u64::MAX, AddressLimit::room),
        }
    }

    /// The most that can be resident.
    pub fn limit(&self) -> u64 {
        self.0.limit.min(self.capacity().mapped)
    }

    pub fn set_reclaimer(&self, reclaimer: Weak<dyn Reclaim>) {
        *lock(&self.0.reclaimer.0) = Some(reclaimer);
    }

    /// Registers memory that is costly to give up. It is asked for only when the first reclaimer
    /// has nothing left, and [`Self::available`] leaves it out, so that no plan counts on it.
    pub fn set_last_resort(&self, reclaimer: Weak<dyn Reclaim>) {
        *lock(&self.0.last_resort.0) = Some(reclaimer);
    }

    /// What would be in use once `freed` bytes were reclaimed.
    fn used_without(&self, freed: u64) -> Footprint {
        lock(&self.0.used).minus(Footprint::of(freed))
    }

    /// What is in use and no reclaimer could free.
    fn pinned(&self) -> Footprint {
        self.used_without(self.0.reclaimer.reclaimable() + self.0.last_resort.reclaimable())
    }

    fn room_beside(&self, used: Footprint) -> u64 {
        let room = self.capacity().minus(used);
        room.resident.min(room.mapped)
    }

    /// What could be leased, counting what would have to be spilled first.
    pub fn available(&self) -> u64 {
        self.room_beside(self.used_without(self.0.reclaimer.reclaimable()))
    }

    /// What could be leased if the last resort were given up too.
    pub fn available_with_last_resort(&self) -> u64 {
        self.room_beside(self.pinned())
    }

    /// Has the allocator give up its free blocks, if they could take the process past the limit.
    fn trim_if_due(&self) {
        let untrimmed = self.0.untrimmed.load(Relaxed);
        if untrimmed >= LEAST_TRIM && self.used_without(0).resident + untrimmed > self.limit() {
            self.trim();
        }
    }

    /// The same after many small blocks are freed whose lease is kept, if memory is short.
    pub fn trim_heap(&self) {
        if self.used_without(0).resident > self.limit() / 4 {
            self.trim();
        }
    }

    /// Has the allocator give up its free blocks.
    pub fn trim(&self) {
        self.0.untrimmed.store(0, Relaxed);
        #[cfg(all(target_os = "linux", target_env = "gnu"))]
        // SAFETY: the call takes a plain number, and touches only memory that is free.
        unsafe {
            libc::malloc_trim(0);
        }
    }

    pub fn lease(&self, bytes: u64, purpose: &'static str) -> Result<Lease> {
        let mut lease = Lease {
            memory: self.clone(),
            held: Footprint::default(),
            purpose,
        };
        lease.grow_to(bytes)?;
        Ok(lease)
    }

    /// Books `extra` if it fits.
    fn take(&self, extra: Footprint) -> bool {
        let mut used = lock(&self.0.used);
        let wanted = used.plus(extra);
        let over = wanted.minus(self.capacity());
        // A bare reservation is not what a small limit refuses: the step that needs memory names more.
        let fits = over.mapped == 0 && (over.resident == 0 || extra.resident == 0);
        if fits {
            *used = wanted;
        }
        fits
    }
}

/// A share of the limit, returned on drop.
pub(crate) struct Lease {
    memory: Memory,
    held: Footprint,
    purpose: &'static str,
}

impl Lease {
    pub fn bytes(&self) -> u64 {
        self.held.resident
    }

    /// Returns the memory and the address space beyond `bytes`.
    pub fn shrink_to(&mut self, bytes: u64) {
        let returned = self.held.minus(Footprint::of(bytes));
        self.held = self.held.minus(returned);
        let ledger = &self.memory.0;
        ledger.untrimmed.fetch_add(returned.resident, Relaxed);
        let mut used = lock(&ledger.used);
        *used = used.minus(returned);
    }

    /// Books `bytes` of address space, into which the lease may grow later.
    pub(super) fn reserve(&mut self, bytes: u64) -> Result<()> {
        self.grow(Footprint {
            resident: 0,
            mapped: bytes,
        })
    }

    /// Grows the lease, and has the reclaimers free memory for it if need be.
    ///
    /// Lock order: the caller's locks, then a reclaimer's, then the ledger's. The ledger holds its
    /// own only to read or write a field, never across a call, so a reclaimer may drop leases. The
    /// caller must hold no lock that a reclaimer waits for, and a reclaimer must grow no lease.
    pub fn grow_to(&mut self, bytes: u64) -> Result<()> {
        self.grow(Footprint::of(bytes))
    }

    fn grow(&mut self, wanted: Footprint) -> Result<()> {
        let extra = wanted.minus(self.held);
        let ledger = &self.memory.0;
        while extra != Footprint::default() && !self.memory.take(extra) {
            if ledger.reclaimer.free_some()? {
                continue;
            }
            // Another thread may have freed enough meanwhile, which spares the last resort.
            if self.memory.take(extra) {
                break;
            }
            if ledger.last_resort.free_some()? {
                continue;
            }
            if self.memory.take(extra) {
                break;
            }
            return Err(self.memory.shortage(extra, self.purpose));
        }
        self.held = self.held.plus(extra);
        if extra.resident > 0 {
            self.memory.trim_if_due();
        }
        Ok(())
    }
}

impl Drop for Lease {
    fn drop(&mut self) {
        self.shrink_to(0);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn reserved_space_counts_against_the_address_limit_alone() {
        let address_limit = AddressLimit {
            flag: 'v',
            limit: 120 * MIB,
            in_use: 20 * MIB,
        };
        let memory = Memory::new(50 * MIB, 0, Some(address_limit));
        let mut lease = memory.lease(0, "ids").unwrap();
        lease.reserve(30 * MIB).unwrap();
        assert_eq!(memory.available(), 50 * MIB);
        lease.reserve(80 * MIB).unwrap();
        lease.grow_to(5 * MIB).unwrap();
        assert_eq!(memory.available(), 10 * MIB);
        assert_eq!(
            memory.require(19 * MIB, "more").unwrap_err().to_string(),
            "`ulimit -v 122880` is too small for more: it takes at least `ulimit -v 134144`"
        );
        drop(lease);
        assert_eq!(memory.available(), 50 * MIB);
    }

    struct Holder(Mutex<Option<Lease>>);

    impl Reclaim for Holder {
        fn reclaimable(&self) -> u64 {
            lock(&self.0).as_ref().map_or(0, Lease::bytes)
        }

        fn reclaim(&self) -> Result<bool> {
            Ok(lock(&self.0).take().is_some())
        }
    }

    #[test]
    fn returned_memory_is_trimmed_before_it_is_needed_again() {
        let memory = Memory::new(100 * MIB, 0, None);
        drop(memory.lease(10 * MIB, "an index"));
        let mut sets = memory.lease(90 * MIB, "sets").unwrap();
        assert_eq!(memory.0.untrimmed.load(Relaxed), 10 * MIB);
        sets.grow_to(91 * MIB).unwrap();
        assert_eq!(memory.0.untrimmed.load(Relaxed), 0);
    }

    #[test]
    fn the_last_resort_goes_last_and_is_not_counted_as_available() {
        let memory = Memory::new(10 * MIB, MIB, None);
        let hold = |bytes| Arc::new(Holder(Mutex::new(memory.lease(bytes, "held").ok())));
        let sets = hold(3 * MIB);
        let graph = hold(4 * MIB);
        memory.set_reclaimer(Arc::downgrade(&sets) as Weak<dyn Reclaim>);
        memory.set_last_resort(Arc::downgrade(&graph) as Weak<dyn Reclaim>);
        assert_eq!(memory.available(), 5 * MIB);
        assert_eq!(memory.available_with_last_resort(), 9 * MIB);
        assert!(memory.require(9 * MIB, "all").is_ok());
        let error = memory.require(10 * MIB, "more").unwrap_err();
        assert!(error.to_string().ends_with("--memory-limit 11M"), "{error}");

        let mut lease = memory.lease(5 * MIB, "the index").unwrap();
        assert_eq!([sets.reclaimable(), graph.reclaimable()], [0, 4 * MIB]);
        lease.grow_to(9 * MIB).unwrap();
        assert_eq!(graph.reclaimable(), 0);
        assert!(lease.grow_to(9 * MIB + 1).is_err());
    }
}
