//! Arrays that are leased from the ledger, and stretches of files.
//!
//! Invariant: an array's lease covers all of its address space and every page of it that can be resident,
//! but for the few of a small reserved array. Its allocation has room for `len` items.

use std::marker::PhantomData;
use std::ops::{Deref, DerefMut};
use std::sync::atomic::{AtomicU32, AtomicU64};

use bytemuck::Pod;
use memmap2::{Mmap, MmapOptions};

use super::allocation::{Allocation, Usage};
use super::{DiskFile, Lease, Memory, page_size};
use crate::error::{Error, ErrorKind, Result, setting};

/// A refusal by the system is a shortage like the ledger's own, after which a solve keeps its answer.
fn refused(purpose: &str, cause: std::io::Error) -> Error {
    let message = format!(
        "the system refused memory for {purpose}: {cause}; pass a lower {}",
        setting("--memory-limit")
    );
    Error::new(ErrorKind::Memory, message)
}

/// A zeroed array. Unlike a `Vec`, a large one leaves the resident set as soon as it is dropped.
pub(crate) struct Pages<T> {
    bytes: LeasedBytes,
    len: usize,
    item: PhantomData<T>,
}

/// The part of an array that is the same for all types of item.
struct LeasedBytes {
    allocation: Allocation,
    lease: Lease,
}

fn whole_pages(bytes: usize) -> u64 {
    (bytes.max(1) as u64).next_multiple_of(page_size())
}

impl LeasedBytes {
    fn new(len: usize, usage: Usage, memory: &Memory, purpose: &'static str) -> Result<Self> {
        let mut lease = memory.lease(0, purpose)?;
        match usage {
            Usage::Whole => lease.grow_to(whole_pages(len))?,
            Usage::Prefix => lease.reserve(whole_pages(len))?,
        }
        let allocation = Allocation::zeroed(len, usage).map_err(|cause| refused(purpose, cause))?;
        Ok(Self { allocation, lease })
    }

    fn resize(&mut self, len: usize) -> std::io::Result<()> {
        self.allocation.resize(len, self.lease.bytes() as usize)
    }
}

impl<T: Pod> Pages<T> {
    pub fn zeroed(len: usize, memory: &Memory, purpose: &'static str) -> Result<Self> {
        Self::new(len, Usage::Whole, memory, purpose)
    }

    /// The same for a buffer of a fixed size, of which a small job touches little.
    pub fn buffer(len: usize, memory: &Memory, purpose: &'static str) -> Result<Self> {
        let mut pages = Self::reserved(len, memory, purpose)?;
        pages.commit(len).map(|()| pages)
    }

    /// Address space for `len` items, of which [`Self::commit`] leases the part in use.
    pub fn reserved(len: usize, memory: &Memory, purpose: &'static str) -> Result<Self> {
        Self::new(len, Usage::Prefix, memory, purpose)
    }

    fn new(len: usize, usage: Usage, memory: &Memory, purpose: &'static str) -> Result<Self> {
        Ok(Self {
            bytes: LeasedBytes::new(Self::bytes_for(len), usage, memory, purpose)?,
            len,
            item: PhantomData,
        })
    }

    /// Leases the first `len` items of a reserved array.
    pub fn commit(&mut self, len: usize) -> Result<()> {
        let bytes = Self::bytes_for(len.min(self.len));
        self.bytes.lease.grow_to(whole_pages(bytes))
    }

    /// Makes a reserved array longer.
    pub fn reserve(&mut self, len: usize) -> Result<()> {
        let bytes = Self::bytes_for(len);
        self.bytes.lease.reserve(whole_pages(bytes))?;
        let grown = self.bytes.resize(bytes);
        grown.map_err(|cause| refused("a longer array", cause))?;
        self.len = len;
        Ok(())
    }

    /// Gives back what lies beyond `len` items.
    pub fn truncate(&mut self, len: usize) {
        self.len = self.len.min(len);
        let bytes = Self::bytes_for(self.len);
        if self.bytes.resize(bytes).is_ok() {
            self.bytes.lease.shrink_to(whole_pages(bytes));
        }
    }

    /// The same bytes as items of another type of the same size.
    pub fn cast<U: Pod>(self) -> Pages<U> {
        const { assert!(size_of::<T>() == size_of::<U>()) };
        Pages {
            bytes: self.bytes,
            len: self.len,
            item: PhantomData,
        }
    }

    pub fn leased_bytes(&self) -> u64 {
        self.bytes.lease.bytes()
    }

    /// A size that overflows becomes one that no ledger and no system grants.
    fn bytes_for(len: usize) -> usize {
        len.saturating_mul(size_of::<T>()).min(isize::MAX as usize)
    }

    #[inline(always)]
    fn start(&self) -> *mut T {
        const { assert!(align_of::<T>() <= 64) };
        self.bytes.allocation.start().cast()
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
        // SAFETY: the types have one layout, the array starts on a cache line, and the borrow is exclusive.
        unsafe { &*(std::ptr::from_mut(words) as *const [AtomicU64]) }
    }
}

impl<T: Pod> Deref for Pages<T> {
    type Target = [T];

    #[inline]
    fn deref(&self) -> &[T] {
        // SAFETY: the allocation is aligned and has room for the items, and any bytes are a `Pod`.
        unsafe { std::slice::from_raw_parts(self.start(), self.len) }
    }
}

impl<T: Pod> DerefMut for Pages<T> {
    #[inline]
    fn deref_mut(&mut self) -> &mut [T] {
        // SAFETY: as above, and the borrow is exclusive.
        unsafe { std::slice::from_raw_parts_mut(self.start(), self.len) }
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
