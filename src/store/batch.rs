//! Sets on their way from a sampler to the store.

use crate::error::Result;
use crate::sys::{Lease, Memory};

/// A batch is full when its arrays hold this many words together.
const FULL_WORDS: usize = 120 << 10;
/// A few dozen more may be added before it is found to be full.
const MOST_SETS: usize = FULL_WORDS / 2 + 64;
const USUAL_NODES: usize = 128 << 10;

/// Flat arrays: set `i` is `nodes[ends[i - 1]..ends[i]]`.
pub(crate) struct SetBatch {
    pub numbers: Vec<u32>,
    pub ends: Vec<u32>,
    pub nodes: Vec<u32>,
    /// The nodes that the sets reached, those left out included.
    pub visited: u64,
    lease: Lease,
}

impl SetBatch {
    pub const BYTES: u64 = 2 * USUAL_NODES as u64 * 4;

    pub fn new(memory: &Memory) -> Result<Self> {
        Ok(Self {
            lease: memory.lease(Self::BYTES, "a batch of RR sets")?,
            numbers: Vec::with_capacity(MOST_SETS),
            ends: Vec::with_capacity(MOST_SETS),
            nodes: Vec::with_capacity(USUAL_NODES),
            visited: 0,
        })
    }

    #[inline(always)]
    fn make_room(&mut self, more: usize) -> Result<()> {
        let len = self.nodes.len() + more;
        if len > self.nodes.capacity() {
            self.lease.grow_to(Self::BYTES + len as u64 * 4)?;
            self.nodes.reserve_exact(more);
        }
        Ok(())
    }

    /// Adds a set without a number, whose `len` nodes are yet to be written. Returns where they begin.
    #[inline]
    pub fn push_blank(&mut self, len: usize) -> Result<usize> {
        let start = self.nodes.len();
        self.make_room(len)?;
        self.nodes.resize(start + len, 0);
        self.numbers.push(0);
        self.ends.push(self.nodes.len() as u32);
        Ok(start)
    }

    /// Adds a set, with those of its nodes that are to be kept.
    #[inline(always)]
    pub fn push(&mut self, number: u32, nodes: &[u32], keep: impl Fn(u32) -> bool) -> Result<()> {
        self.make_room(nodes.len())?;
        for part in nodes.chunks(64) {
            // All tests come first, so that no cache miss waits for the outcome of another.
            let drop_bit = |mask: u64, &node: &u32| mask << 1 | u64::from(!keep(node));
            let dropped = part.iter().rev().fold(0, drop_bit);
            let start = self.nodes.len();
            self.nodes.extend_from_slice(part);
            if dropped != 0 {
                let slots = &mut self.nodes[start..];
                let mut kept = 0;
                for (at, &node) in part.iter().enumerate() {
                    slots[kept] = node;
                    kept += (!dropped >> at & 1) as usize;
                }
                self.nodes.truncate(start + kept);
            }
        }
        self.numbers.push(number);
        self.ends.push(self.nodes.len() as u32);
        self.visited += nodes.len() as u64;
        Ok(())
    }

    /// Shows `add` the sets block by block, by the block of each number. The first part has all the visits.
    pub fn split(
        &self,
        block_of: impl Fn(u32) -> u32,
        memory: &Memory,
        add: impl Fn(u32, &Self) -> Result<()>,
    ) -> Result<()> {
        let blocks: Vec<_> = self.numbers.iter().map(|&at| block_of(at)).collect();
        let mut part = Self::new(memory)?;
        let mut visited = self.visited;
        let mut next = blocks.iter().min();
        while let Some(&block) = next {
            part.clear();
            let sets = self.numbers.iter().zip(each_set(&self.ends, &self.nodes));
            for ((&number, set), _) in sets.zip(&blocks).filter(|(_, of)| **of == block) {
                part.push(number, set, |_| true)?;
            }
            part.visited = std::mem::take(&mut visited);
            add(block, &part)?;
            next = blocks.iter().filter(|&&later| later > block).min();
        }
        Ok(())
    }

    pub fn is_full(&self) -> bool {
        self.nodes.len() + 2 * self.ends.len() >= FULL_WORDS
    }

    pub fn clear(&mut self) {
        self.numbers.clear();
        self.ends.clear();
        self.nodes.clear();
        self.visited = 0;
    }
}

/// The sets of flat arrays.
#[inline(always)]
pub(crate) fn each_set<'a>(ends: &'a [u32], nodes: &'a [u32]) -> impl Iterator<Item = &'a [u32]> {
    let mut start = 0;
    ends.iter()
        .map(move |&end| &nodes[std::mem::replace(&mut start, end as usize)..end as usize])
}
