//! The nodes of a set being drawn, with a quick test of membership.
//!
//! Both kinds list their nodes once each, in the order of insertion, and are cleared in time
//! proportional to their size rather than the graph's.

use crate::error::Result;
use crate::sys::cpu::prefetch;
use crate::sys::{Bits, Memory, Pages};

/// A set of ordinary size: a list, and a Bloom filter that is small enough to stay in the nearest
/// cache. The list is searched only when the filter cannot rule a node out.
pub(super) struct SmallSet {
    pub nodes: Vec<u32>,
    filter: Vec<u64>,
}

/// The filter grows when it holds this many nodes a word, where 1 test in 40 is a false alarm.
const NODES_PER_WORD: usize = 4;

impl SmallSet {
    pub const MAX_LEN: usize = 4096;
    const MAX_WORDS: usize = Self::MAX_LEN / NODES_PER_WORD;
    pub const MAX_BYTES: u64 = Self::MAX_LEN as u64 * 7;

    pub fn new() -> Self {
        // The odd sizes keep the sets of a thread out of each other's cache lines.
        Self {
            nodes: Vec::with_capacity(Self::MAX_LEN + 16),
            filter: Vec::with_capacity(Self::MAX_WORDS + 40),
        }
    }

    /// An empty set that takes memory only as it grows.
    pub fn compact() -> Self {
        Self {
            nodes: Vec::with_capacity(32),
            filter: vec![0; 16],
        }
    }

    /// `expected` is about how large sets get.
    #[inline(always)]
    pub fn clear(&mut self, expected: usize) {
        self.nodes.clear();
        self.reset_filter(expected.next_power_of_two().clamp(8, 128));
    }

    #[inline(always)]
    fn reset_filter(&mut self, words: usize) {
        self.filter.clear();
        self.filter.resize(words, 0);
    }

    /// The word of the filter that stands for `node`, and its bits there.
    #[inline(always)]
    fn place(&self, node: u32) -> (usize, u64) {
        let hash = u64::from(node).wrapping_mul(0x9e37_79b9_7f4a_7c15);
        let bits = 1 << (hash >> 58) | 1 << (hash >> 52 & 63);
        ((hash >> 40) as usize & (self.filter.len() - 1), bits)
    }

    /// Prepares for the insertion of `nodes`.
    #[inline(always)]
    pub fn prefetch(&self, nodes: [u32; 2]) {
        prefetch(&self.nodes, self.nodes.len());
        for node in nodes {
            prefetch(&self.filter, self.place(node).0);
        }
    }

    /// Enters `node` in the filter, and tells whether it may have been there.
    #[inline(always)]
    fn mark(&mut self, node: u32) -> bool {
        let (at, bits) = self.place(node);
        let word = &mut self.filter[at];
        std::mem::replace(word, *word | bits) & bits == bits
    }

    /// Tells whether `node` is new. The set must be shorter than [`Self::MAX_LEN`].
    #[inline(always)]
    pub fn insert(&mut self, node: u32) -> bool {
        // A node that comes again is most often a recent one.
        let holds = |part: &[u32]| {
            part.iter()
                .fold(false, |found, &held| found | (held == node))
        };
        if self.mark(node) && self.nodes.rchunks(64).any(holds) {
            return false;
        }
        self.nodes.push(node);
        if self.nodes.len() > NODES_PER_WORD * self.filter.len() {
            self.grow();
        }
        true
    }

    #[inline(never)]
    fn grow(&mut self) {
        self.reset_filter((self.filter.len() * 8).min(Self::MAX_WORDS));
        for index in 0..self.nodes.len() {
            self.mark(self.nodes[index]);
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
