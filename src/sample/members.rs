//! The nodes of a set being drawn, with a quick test of membership.

use crate::error::Result;
use crate::sys::{Bits, Memory, Pages};

const EMPTY: u32 = u32::MAX;
const FIRST_SLOTS: usize = 256;

/// A set of ordinary size: a list, and a hash table that grows with it and stays in cache.
pub(super) struct SmallSet {
    pub nodes: Vec<u32>,
    slots: Vec<u32>,
    shift: u32,
    grow_at: usize,
}

impl SmallSet {
    pub const MAX_LEN: usize = 8192;
    pub const MAX_BYTES: u64 = Self::MAX_LEN as u64 * 12;

    pub fn new() -> Self {
        let mut set = Self {
            nodes: Vec::with_capacity(Self::MAX_LEN),
            slots: Vec::with_capacity(2 * Self::MAX_LEN),
            shift: 0,
            grow_at: 0,
        };
        set.resize(FIRST_SLOTS);
        set
    }

    /// `expected` is about how large sets get.
    #[inline]
    pub fn clear(&mut self, expected: usize) {
        self.nodes.clear();
        self.resize((expected * 8).next_power_of_two().clamp(64, 4096));
    }

    #[inline]
    fn resize(&mut self, slots: usize) {
        self.slots.clear();
        self.slots.resize(slots, EMPTY);
        self.shift = 32 - slots.ilog2();
        // A sparse table seldom collides, and each collision is a missed branch.
        self.grow_at = if slots < 2 * Self::MAX_LEN {
            slots / 8
        } else {
            usize::MAX
        };
    }

    #[inline(always)]
    fn claim(&mut self, node: u32) -> bool {
        let mut at = (node.wrapping_mul(0x9e37_79b1) >> self.shift) as usize;
        loop {
            match self.slots[at] {
                EMPTY => break,
                held if held == node => return false,
                _ => at = (at + 1) & (self.slots.len() - 1),
            }
        }
        self.slots[at] = node;
        true
    }

    /// Tells whether `node` is new. The set must be shorter than [`Self::MAX_LEN`].
    #[inline(always)]
    pub fn insert(&mut self, node: u32) -> bool {
        if !self.claim(node) {
            return false;
        }
        self.nodes.push(node);
        if self.nodes.len() > self.grow_at {
            self.grow();
        }
        true
    }

    #[inline(never)]
    fn grow(&mut self) {
        self.resize((self.slots.len() * 4).min(2 * Self::MAX_LEN));
        for index in 0..self.nodes.len() {
            self.claim(self.nodes[index]);
        }
    }
}

/// A set that may take in the whole graph: a list, and a bit for each node.
pub(crate) struct LargeSet {
    nodes: Pages<u32>,
    len: usize,
    committed: usize,
    bits: Bits,
}

/// A [`LargeSet`] with room made, borrowed for a hot loop.
pub(crate) struct Growing<'a> {
    pub nodes: &'a mut [u32],
    pub len: &'a mut usize,
    bits: &'a mut [u64],
}

impl Growing<'_> {
    /// `node` must be a node of the graph.
    #[inline(always)]
    pub fn insert(&mut self, node: u32) -> bool {
        let new = Bits::set(self.bits, node);
        self.nodes[*self.len] = node;
        *self.len += usize::from(new);
        new
    }
}

impl LargeSet {
    pub fn new(nodes: usize, memory: &Memory) -> Result<Self> {
        let purpose = "a very large RR set";
        Ok(Self {
            nodes: Pages::reserved(nodes + 1, memory, purpose)?,
            len: 0,
            committed: 0,
            bits: Bits::new(nodes, memory, purpose)?,
        })
    }

    #[inline]
    pub fn nodes(&self) -> &[u32] {
        &self.nodes[..self.len]
    }

    /// Makes room for `more` insertions.
    #[inline(always)]
    pub fn growing(&mut self, more: usize) -> Result<Growing<'_>> {
        if self.len + more >= self.committed {
            self.committed = (self.len + more + 1).next_multiple_of(1 << 14);
            self.nodes.commit(self.committed)?;
        }
        Ok(Growing {
            nodes: &mut self.nodes,
            len: &mut self.len,
            bits: &mut self.bits.0,
        })
    }

    pub fn clear(&mut self) {
        let words = &mut self.bits.0[..];
        if self.len > words.len() / 4 {
            words.fill(0);
        } else {
            self.nodes[..self.len]
                .iter()
                .for_each(|&node| words[node as usize / 64] = 0);
        }
        self.len = 0;
    }
}
