//! How the presampled choices lie in memory.
//!
//! At the lowest memory limits a node has one or two choices, so every bit counts.
//!
//! - A *word* has [`Layout::width`] bits: a source, shifted left by one, and in the lowest bit
//!   whether it is the last of its choice. A choice of no arcs has the number of nodes as source.
//! - The words of the nodes of a [`Group`] lie end to end, and a byte for each node gives their
//!   number and the flag [`STARTED`].
//! - Once a node is started, its first word has been used, and holds the number of used words.
//! - A node with more than [`MAX_SHORT`] words keeps them elsewhere. It is marked as started with 0
//!   used words, and that word is followed by three 32-bit fields: the address of its words, their
//!   number, and the number used.
//! - A node with no in-arcs is marked as started with no words, and never runs out.
//! - The nodes of a *stripe* share no 64-bit cell with other nodes, so threads may take choices
//!   from different stripes at once.

use bytemuck::{Pod, Zeroable};

use crate::error::Result;
use crate::graph::Graph;
use crate::sample::streamed::packed::CELL_BYTES;
use crate::sys::{Context, KIB, Pages};

pub(super) const PURPOSE: &str = "streaming the graph";
pub(super) const GROUP_NODES: usize = 28;
pub(super) const GROUP_CELLS: usize = size_of::<Group>() / CELL_BYTES;
pub(super) const STRIPE_GROUPS: usize = 64;
pub(in crate::sample::streamed) const STRIPE_NODES: u32 = (STRIPE_GROUPS * GROUP_NODES) as u32;
/// A thread moves its packed groups to the shared memory when they take this many bytes.
pub(super) const FLUSH_BYTES: usize = 32 << 10;
/// Two words are read from any place, and each read takes two cells.
pub(super) const PADDING_CELLS: usize = 3;
pub(super) const STARTED: u8 = 128;
pub(super) const MAX_SHORT: usize = STARTED as usize - 1;
/// Addresses count units of this many bytes.
pub(super) const UNIT: usize = 2;

/// Consecutive nodes, in half a cache line.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(super) struct Group {
    pub(super) address: u32,
    pub(super) states: [u8; GROUP_NODES],
}

#[derive(Clone, Copy)]
pub(in crate::sample::streamed) struct Layout {
    pub(super) nodes: u32,
    pub(super) width: usize,
}

impl Layout {
    pub fn new(graph: &Graph) -> Self {
        let nodes = graph.nodes() as u32;
        Self {
            nodes,
            // A word must also be able to hold `MAX_SHORT`.
            width: (nodes.ilog2() as usize + 2).max(8),
        }
    }

    fn groups(self) -> usize {
        (self.nodes as usize).div_ceil(GROUP_NODES)
    }

    /// The words that stand in a group for a node whose words are elsewhere.
    pub(super) fn reference_words(self) -> usize {
        1 + 96_usize.div_ceil(self.width)
    }

    fn word_cells(self, words: u64) -> usize {
        let words = words as usize;
        let per_reference = self.reference_words() * self.width + 8 * CELL_BYTES;
        let bits = words * self.width + words / MAX_SHORT * per_reference;
        let bytes = bits.div_ceil(8) + self.groups() * UNIT;
        // Each flush is padded to a whole cell.
        let flushes = bytes / FLUSH_BYTES + self.groups().div_ceil(STRIPE_GROUPS);
        let addressable = u32::MAX as usize * UNIT / CELL_BYTES;
        (bytes.div_ceil(CELL_BYTES) + flushes).min(addressable) + PADDING_CELLS
    }

    /// The memory of [`PresampledArcs`] with room for `words`.
    pub fn bytes(self, words: u64) -> u64 {
        ((self.word_cells(words) + self.groups() * GROUP_CELLS) * CELL_BYTES) as u64 + 8 * KIB
    }
}

pub(in crate::sample::streamed) struct PresampledArcs {
    pub(super) layout: Layout,
    pub(super) groups: Pages<u64>,
    pub(super) words: Pages<u64>,
}

impl PresampledArcs {
    /// Has room for `words`, and no choices until it is refilled.
    pub fn new(graph: &Graph, words: u64, ctx: &Context) -> Result<Self> {
        let layout = Layout::new(graph);
        Ok(Self {
            layout,
            groups: Pages::zeroed(layout.groups() * GROUP_CELLS, &ctx.memory, PURPOSE)?,
            words: Pages::zeroed(layout.word_cells(words), &ctx.memory, PURPOSE)?,
        })
    }
}
