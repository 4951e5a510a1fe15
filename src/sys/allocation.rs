//! The zeroed bytes behind an array: a map of their own, or for a small array a block of the heap.
//!
//! Invariant: the bytes start on a cache line, and stay where they are until they are resized. The heap
//! holds at most [`MOST_ON_HEAP`] bytes of them in all, because an allocator may keep what is freed.

use std::io;
use std::ptr::NonNull;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use memmap2::{MmapMut, MmapOptions};

use super::MIB;

/// Mapping and unmapping so little costs more than its use, most of all where other threads run.
const SMALL: usize = 16 << 10;
/// For the whole process. The ledger's fixed overhead has room for it.
const MOST_ON_HEAP: usize = 256 << 10;
static ON_HEAP: AtomicUsize = AtomicUsize::new(0);

#[derive(Clone, Copy)]
#[repr(align(64))]
struct CacheLine(#[expect(dead_code, reason = "read through `Allocation::start`")] [u8; 64]);

enum Owner {
    Heap(Vec<CacheLine>),
    Map(MmapMut),
}

/// How much of an allocation will be written.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Usage {
    Whole,
    /// Only its start, and the other pages must not become resident.
    Prefix,
}

pub(super) struct Allocation {
    /// The owner's bytes, kept apart so that reaching them takes no branch.
    start: NonNull<u8>,
    len: usize,
    owner: Owner,
}

// SAFETY: the pointer is to the bytes of `owner`, which can be sent and shared.
unsafe impl Send for Allocation {}
// SAFETY: as above.
unsafe impl Sync for Allocation {}

impl Allocation {
    pub fn zeroed(len: usize, usage: Usage) -> io::Result<Self> {
        let with_this = |held: usize| Some(held + len).filter(|&sum| sum <= MOST_ON_HEAP);
        if len <= SMALL && ON_HEAP.fetch_update(Relaxed, Relaxed, with_this).is_ok() {
            let lines = vec![CacheLine([0; 64]); len.div_ceil(64)];
            return Ok(Self::of(Owner::Heap(lines), len));
        }
        let mut options = MmapOptions::new();
        let is_huge = len >= 2 * MIB as usize;
        match usage {
            Usage::Whole if is_huge => &mut options,
            Usage::Whole => options.populate(),
            Usage::Prefix => options.no_reserve_swap(),
        };
        let map = options.len(len).map_anon()?;
        // Only hints. Random access is faster with fewer TLB misses.
        #[cfg(target_os = "linux")]
        let _ = match usage {
            Usage::Whole if is_huge => map.advise(memmap2::Advice::HugePage),
            Usage::Whole => Ok(()),
            Usage::Prefix => map.advise(memmap2::Advice::NoHugePage),
        };
        Ok(Self::of(Owner::Map(map), len))
    }

    fn of(mut owner: Owner, len: usize) -> Self {
        let start = match &mut owner {
            Owner::Heap(lines) => lines.as_mut_ptr().cast(),
            Owner::Map(map) => map.as_mut_ptr(),
        };
        let start = NonNull::new(start).expect("no allocation is at address 0");
        Self { start, len, owner }
    }

    #[inline(always)]
    pub fn start(&self) -> *mut u8 {
        self.start.as_ptr()
    }

    /// Makes it `len` bytes long, and keeps the first `in_use`. After a failure it is as it was.
    pub fn resize(&mut self, len: usize, in_use: usize) -> io::Result<()> {
        #[cfg(target_os = "linux")]
        if let Owner::Map(map) = &mut self.owner {
            let options = memmap2::RemapOptions::new().may_move(true);
            // SAFETY: the map is anonymous, so all of it is backed, and it is borrowed exclusively.
            unsafe { map.remap(len.max(1), options) }?;
            self.start = NonNull::from(&mut map[..]).cast();
            self.len = len;
            return Ok(());
        }
        *self = self.moved(len, in_use)?;
        Ok(())
    }

    /// Moves the first `in_use` bytes to a new allocation. The old pages go as they are copied, and the
    /// rest is not touched, so that no more is resident than before.
    fn moved(&mut self, len: usize, in_use: usize) -> io::Result<Self> {
        /// Whole pages on every system.
        const STEP: usize = 1 << 16;
        let new = Self::zeroed(len, Usage::Prefix)?;
        let kept = in_use.min(len).min(self.len);
        for at in (0..kept).step_by(STEP) {
            let bytes = STEP.min(kept - at);
            // SAFETY: both allocations have these bytes, and both are borrowed exclusively. The call puts
            // untouched pages in the place of pages of our own map, which are not read again.
            unsafe {
                let from = self.start().add(at);
                from.copy_to_nonoverlapping(new.start().add(at), bytes);
                if matches!(self.owner, Owner::Map(_)) {
                    let access = libc::PROT_READ | libc::PROT_WRITE;
                    let in_place = libc::MAP_FIXED | libc::MAP_PRIVATE | libc::MAP_ANON;
                    libc::mmap(from.cast(), bytes, access, in_place, -1, 0);
                }
            }
        }
        Ok(new)
    }
}

impl Drop for Allocation {
    fn drop(&mut self) {
        if matches!(self.owner, Owner::Heap(_)) {
            ON_HEAP.fetch_sub(self.len, Relaxed);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const SIZES: [usize; 6] = [0, 100, SMALL, SMALL + 1, 1 << 17, 3 << 17];

    fn bytes(allocation: &mut Allocation) -> &mut [u8] {
        // SAFETY: these are its bytes, and the borrow is exclusive.
        unsafe { std::slice::from_raw_parts_mut(allocation.start(), allocation.len) }
    }

    fn numbered(len: usize) -> (Allocation, Vec<u8>) {
        let content = Vec::from_iter((0..len).map(|at| 1 + (at % 251) as u8));
        let mut allocation = Allocation::zeroed(len, Usage::Whole).unwrap();
        assert!(bytes(&mut allocation).iter().all(|&byte| byte == 0));
        bytes(&mut allocation).copy_from_slice(&content);
        (allocation, content)
    }

    #[test]
    fn resizing_does_what_it_does_to_a_vector() {
        for (before, after) in SIZES
            .map(|before| SIZES.map(|after| (before, after)))
            .concat()
        {
            let (mut allocation, mut expected) = numbered(before);
            allocation.resize(after, before).unwrap();
            expected.resize(after, 0);
            assert!(bytes(&mut allocation) == expected, "{before} to {after}");
            assert!(allocation.start().cast::<CacheLine>().is_aligned());
        }
    }

    #[test]
    fn many_small_arrays_do_not_pile_up_on_the_heap() {
        let all = Vec::from_iter((0..40).map(|_| Allocation::zeroed(SMALL, Usage::Whole).unwrap()));
        let on_heap = all.iter().filter(|one| matches!(one.owner, Owner::Heap(_)));
        assert!(on_heap.count() <= MOST_ON_HEAP / SMALL);
    }

    /// Linux takes this way only from the heap.
    #[test]
    fn a_move_takes_what_is_in_use_and_frees_its_old_pages() {
        for (after, in_use) in [(5 << 17, 2 << 17), (5 << 17, 0), (1 << 17, 3 << 17)] {
            let (mut old, content) = numbered(3 << 17);
            let mut new = old.moved(after, in_use).unwrap();
            let (old, new, kept) = (bytes(&mut old), bytes(&mut new), in_use.min(after));
            assert_eq!(new.len(), after);
            assert!(new[..kept] == content[..kept] && old[kept..] == content[kept..]);
            assert!(
                new[kept..]
                    .iter()
                    .chain(&old[..kept])
                    .all(|&byte| byte == 0)
            );
        }
    }
}
