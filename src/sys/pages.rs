//! Large arrays that come straight from the system and go straight back to it.
//!
//! Invariant: an array's lease covers every page of it that can be resident, and all of its address
//! space. Arrays are `mmap`s of their own, because an allocator may keep what is freed.

use std::marker::PhantomData;
use std::ops::{Deref, DerefMut};
use std::sync::atomic::{AtomicU32, AtomicU64};

use bytemuck::Pod;
use memmap2::{Mmap, MmapMut, MmapOptions};

use super::{DiskFile, Lease, MIB, Memory, page_size};
use crate::error::{Error, ErrorKind, Result, setting};

/// A refusal by the system is a shortage like the ledger's own, after which a solve keeps its answer.
fn refused(purpose: &str, cause: std::io::Error) -> Error {
    let message = format!(
        "the system refused memory for {purpose}: {cause}; pass a lower {}",
        setting("--memory-limit")
    );
    Error::new(ErrorKind::Memory, message)
}

/// Moves the first `in_use` bytes of an anonymous map to a new one, where there is no `mremap`.
///
/// The old pages go as they are copied, and the rest is not touched, so the lease covers the move.
#[cfg(any(test, not(target_os = "linux")))]
fn move_to_new_map(map: &mut MmapMut, bytes: usize, in_use: usize) -> std::io::Result<MmapMut> {
    /// Whole pages on every system, and within the fixed overhead.
    const STEP: usize = 1 << 16;
    let mut new = MmapMut::map_anon(bytes)?;
    let kept = in_use.min(bytes).min(map.len());
    for (from, to) in map[..kept].chunks_mut(STEP).zip(new.chunks_mut(STEP)) {
        to[..from.len()].copy_from_slice(from);
        let access = libc::PROT_READ | libc::PROT_WRITE;
        let in_place = libc::MAP_FIXED | libc::MAP_PRIVATE | libc::MAP_ANON;
        // SAFETY: this puts untouched pages in the place of pages of `map`, which is borrowed
        // exclusively and is not read there again.
        unsafe {
            libc::mmap(
                from.as_mut_ptr().cast(),
                from.len(),
                access,
                in_place,
                -1,
                0,
            )
        };
    }
    Ok(new)
}

/// A zeroed array. Unlike a `Vec`, it leaves the resident set as soon as it is dropped.
pub(crate) struct Pages<T> {
    map: MmapMut,
    len: usize,
    lease: Lease,
    item: PhantomData<T>,
}

impl<T: Pod> Pages<T> {
    pub fn zeroed(len: usize, memory: &Memory, purpose: &'static str) -> Result<Self> {
        let bytes = Self::bytes_for(len);
        let lease = memory.lease(bytes, purpose)?;
        let huge = bytes >= 2 * MIB;
        let mut options = MmapOptions::new();
        if !huge {
            options.populate();
        }
        let pages = Self::map(len, lease, options, purpose)?;
        #[cfg(target_os = "linux")]
        if huge {
            // Only a hint: random access is faster with fewer TLB misses.
            let _ = pages.map.advise(memmap2::Advice::HugePage);
        }
        Ok(pages)
    }

    /// Address space for `len` items, of which [`Self::commit`] leases the part in use.
    pub fn reserved(len: usize, memory: &Memory, purpose: &'static str) -> Result<Self> {
        let mut options = MmapOptions::new();
        options.no_reserve_swap();
        let mut lease = memory.lease(0, purpose)?;
        lease.reserve(Self::bytes_for(len))?;
        let pages = Self::map(len, lease, options, purpose)?;
        #[cfg(target_os = "linux")]
        let _ = pages.map.advise(memmap2::Advice::NoHugePage);
        Ok(pages)
    }

    /// Leases the first `len` items of a reserved array.
    pub fn commit(&mut self, len: usize) -> Result<()> {
        self.lease.grow_to(Self::bytes_for(len.min(self.len)))
    }

    /// Makes a reserved array longer.
    pub fn reserve(&mut self, len: usize) -> Result<()> {
        self.lease.reserve(Self::bytes_for(len))?;
        let grown = self.resize_map(Self::bytes_for(len) as usize);
        grown.map_err(|cause| refused("a longer array", cause))?;
        self.len = len;
        Ok(())
    }

    /// Gives back what lies beyond `len` items.
    pub fn truncate(&mut self, len: usize) {
        self.len = self.len.min(len);
        let bytes = Self::bytes_for(self.len);
        if self.resize_map(bytes as usize).is_ok() {
            self.lease.shrink_to(bytes);
        }
    }

    #[cfg(target_os = "linux")]
    fn resize_map(&mut self, bytes: usize) -> std::io::Result<()> {
        // SAFETY: the map is anonymous, so all of it is backed, and it is borrowed exclusively.
        unsafe {
            self.map
                .remap(bytes, memmap2::RemapOptions::new().may_move(true))
        }
    }

    #[cfg(not(target_os = "linux"))]
    fn resize_map(&mut self, bytes: usize) -> std::io::Result<()> {
        self.map = move_to_new_map(&mut self.map, bytes, self.lease.bytes() as usize)?;
        Ok(())
    }

    /// The same bytes as items of another type of the same size.
    pub fn cast<U: Pod>(self) -> Pages<U> {
        const { assert!(size_of::<T>() == size_of::<U>()) };
        Pages {
            map: self.map,
            len: self.len,
            lease: self.lease,
            item: PhantomData,
        }
    }

    pub fn leased_bytes(&self) -> u64 {
        self.lease.bytes()
    }

    fn bytes_for(len: usize) -> u64 {
        ((len * size_of::<T>()).max(1) as u64).next_multiple_of(page_size())
    }

    fn map(len: usize, lease: Lease, mut options: MmapOptions, purpose: &str) -> Result<Self> {
        let map = options.len(Self::bytes_for(len) as usize).map_anon();
        Ok(Self {
            map: map.map_err(|cause| refused(purpose, cause))?,
            len,
            lease,
            item: PhantomData,
        })
    }
}

impl Pages<u32> {
    pub fn atomic(&mut self) -> &[AtomicU32] {
        let words: &mut [u32] = self;
        // SAFETY: the types have one layout, and the borrow is exclusive.
        unsafe { &*(std::ptr::from_mut(words) as *const [AtomicU32]) }
    }
}

impl Pages<u64> {
    pub fn atomic(&mut self) -> &[AtomicU64] {
        let words: &mut [u64] = self;
        // SAFETY: the types have one layout, the map is page-aligned, and the borrow is exclusive.
        unsafe { &*(std::ptr::from_mut(words) as *const [AtomicU64]) }
    }
}

impl<T: Pod> Deref for Pages<T> {
    type Target = [T];

    #[inline]
    fn deref(&self) -> &[T] {
        bytemuck::cast_slice(&self.map[..self.len * size_of::<T>()])
    }
}

impl<T: Pod> DerefMut for Pages<T> {
    #[inline]
    fn deref_mut(&mut self) -> &mut [T] {
        bytemuck::cast_slice_mut(&mut self.map[..self.len * size_of::<T>()])
    }
}

/// A read-only stretch of a file, mapped or copied.
pub(crate) enum View<T> {
    Mapped { map: Mmap, _lease: Option<Lease> },
    Copied(Pages<T>),
}

impl<T: Pod> View<T> {
    /// Maps `len` items at `offset`. Without a lease, the caller has set the memory aside.
    pub fn map(file: &DiskFile, offset: u64, len: usize, lease: Option<Lease>) -> Result<Self> {
        let mut options = MmapOptions::new();
        options.offset(offset).len(len * size_of::<T>());
        // SAFETY: bim replaces files by rename and never changes a mapped range. Should another
        // program do so, the items are still plain numbers, and every index is checked.
        let map = unsafe { options.map(file.handle()) };
        let map = map.map_err(|cause| match cause.kind() {
            std::io::ErrorKind::OutOfMemory => refused(file.name(), cause),
            _ => file.failed(&format!("map (try {})", setting("--no-mmap")), cause),
        })?;
        Ok(Self::Mapped { map, _lease: lease })
    }

    /// Only a hint, for the pages that are not yet cached.
    pub fn ask_for_huge_pages(&self) {
        #[cfg(target_os = "linux")]
        if let Self::Mapped { map, .. } = self {
            let _ = map.advise(memmap2::Advice::HugePage);
        }
    }

    /// Brings a range of a mapped view in at once, which is cheaper than a fault per page and
    /// turns a failed read into an error.
    #[cfg(target_os = "linux")]
    pub fn prefault(&self, items: std::ops::Range<usize>) -> std::io::Result<()> {
        let Self::Mapped { map, .. } = self else {
            return Ok(());
        };
        let start = items.start * size_of::<T>();
        let len = items.len() * size_of::<T>();
        match map.advise_range(memmap2::Advice::PopulateRead, start, len) {
            Err(cause) if cause.raw_os_error() == Some(libc::EFAULT) => {
                Err(std::io::Error::from_raw_os_error(libc::EIO))
            }
            // Older kernels lack the call, and fault the pages in on use.
            _ => Ok(()),
        }
    }

    #[cfg(not(target_os = "linux"))]
    pub fn prefault(&self, _items: std::ops::Range<usize>) -> std::io::Result<()> {
        Ok(())
    }
}

impl<T: Pod> Deref for View<T> {
    type Target = [T];

    #[inline]
    fn deref(&self) -> &[T] {
        match self {
            Self::Mapped { map, .. } => bytemuck::cast_slice(map),
            Self::Copied(pages) => pages,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_move_takes_what_is_in_use_and_frees_its_old_pages() {
        let page = page_size() as usize;
        for (before, after, in_use) in [(40, 48, 37), (40, 48, 0), (48, 3, 48), (48, 40, 1)] {
            let content = Vec::from_iter((0..before * page).map(|at| 1 + (at % 251) as u8));
            let mut old = MmapMut::map_anon(content.len()).unwrap();
            old.copy_from_slice(&content);
            let new = move_to_new_map(&mut old, after * page, in_use * page).unwrap();
            let kept = in_use.min(after) * page;
            assert_eq!(new.len(), after * page);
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
