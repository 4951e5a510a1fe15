//! A string interner: ids that are not small numbers, numbered in the order in which they first appear.
//!
//! The bytes lie end to end, as in the graph file, and all memory is leased as it is filled.

use std::hash::BuildHasher;

use hashbrown::HashTable;

use crate::error::{Error, Result};
use crate::graph::NUMBERED_IDS;
use crate::graph::format::MAX_NODES;
use crate::sys::{Lease, Memory, Pages};

const PURPOSE: &str = "the ids read so far";

pub(crate) struct Names {
    bytes: Growing<u8>,
    ends: Growing<u64>,
    table: HashTable<u32>,
    table_lease: Lease,
    hasher: foldhash::fast::RandomState,
}

/// An array that leases only what it has filled.
pub(crate) struct Growing<T> {
    pages: Pages<T>,
    len: usize,
}

impl<T: bytemuck::Pod> Growing<T> {
    pub fn new(memory: &Memory) -> Result<Self> {
        Ok(Self {
            pages: Pages::reserved(1 << 16, memory, PURPOSE)?,
            len: 0,
        })
    }

    pub fn extend(&mut self, items: &[T]) -> Result<()> {
        let end = self.len + items.len();
        if end > self.pages.len() {
            self.pages.reserve(end * 2)?;
        }
        self.pages.commit(end.next_multiple_of(1 << 14))?;
        self.pages[self.len..end].copy_from_slice(items);
        self.len = end;
        Ok(())
    }

    pub fn filled(&self) -> &[T] {
        &self.pages[..self.len]
    }

    pub fn filled_mut(&mut self) -> &mut [T] {
        &mut self.pages[..self.len]
    }

    /// The first `len` items. The rest are given back.
    pub fn into_first(mut self, len: usize) -> Pages<T> {
        self.pages.truncate(len.min(self.len));
        self.pages
    }
}

impl Names {
    pub fn new(memory: &Memory) -> Result<Self> {
        Ok(Self {
            bytes: Growing::new(memory)?,
            ends: Growing::new(memory)?,
            table: HashTable::new(),
            table_lease: memory.lease(0, PURPOSE)?,
            hasher: Default::default(),
        })
    }

    pub fn len(&self) -> usize {
        self.ends.len
    }

    pub fn bytes(&self) -> &[u8] {
        self.bytes.filled()
    }

    pub fn ends(&self) -> &[u64] {
        self.ends.filled()
    }

    pub fn get(&self, index: u32) -> &[u8] {
        crate::graph::name_at(self.ends(), self.bytes(), index)
    }

    pub fn text(&self, index: u32) -> &str {
        // Only whole strings are ever stored.
        str::from_utf8(self.get(index)).unwrap_or_default()
    }

    pub fn find(&self, name: &str) -> Option<u32> {
        let hash = self.hasher.hash_one(name.as_bytes());
        self.table
            .find(hash, |&index| self.get(index) == name.as_bytes())
            .copied()
    }

    pub fn intern(&mut self, name: &str) -> Result<u32> {
        if let Some(index) = self.find(name) {
            return Ok(index);
        }
        let most = MAX_NODES - u64::from(NUMBERED_IDS);
        if self.len() as u64 == most {
            return Err(Error::input(format!(
                "the input has more than the limit of {most} text ids"
            )));
        }
        if self.table.len() == self.table.capacity() {
            // The names say all that the old table did, so it can go first.
            let capacity = (self.table.capacity() * 2).max(7 << 10);
            self.table = HashTable::new();
            self.table_lease
                .grow_to((capacity * 8 / 7).next_power_of_two() as u64 * 5)?;
            self.table = HashTable::with_capacity(capacity);
            (0..self.len() as u32).for_each(|index| self.index(index));
        }
        self.bytes.extend(name.as_bytes())?;
        self.ends.extend(&[self.bytes.len as u64])?;
        self.index(self.len() as u32 - 1);
        Ok(self.len() as u32 - 1)
    }

    fn index(&mut self, index: u32) {
        let ends = self.ends.filled();
        let bytes = self.bytes.filled();
        let hash = |&index: &u32| {
            self.hasher
                .hash_one(crate::graph::name_at(ends, bytes, index))
        };
        self.table.insert_unique(hash(&index), index, hash);
    }
}
