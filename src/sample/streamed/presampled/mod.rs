//! Choices of live in-arcs, drawn in one pass over the graph and handed out once each.
//!
//! A node's choices are drawn independently, their number is fixed before any is drawn, and
//! [`PresampledArcs::take`] returns them in order. The idea is that of NosWalker (Wang and others,
//! ASPLOS 2023) for random walks.
//!
//! # Layout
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

mod pass;

use std::mem::offset_of;

use bytemuck::{Pod, Zeroable};

use super::packed::{self, PADDING};
use crate::error::Result;
use crate::graph::Graph;
use crate::sys::cpu::prefetch;
use crate::sys::{Context, KIB, Pages};

const PURPOSE: &str = "streaming the graph";
const GROUP_NODES: usize = 28;
const STARTED: u8 = 128;
const MAX_SHORT: usize = STARTED as usize - 1;
/// Addresses count units of this many bytes.
const UNIT: usize = 2;

/// Consecutive nodes, in half a cache line.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Group {
    address: u32,
    states: [u8; GROUP_NODES],
}

/// For each place in a group, a mask of the group's bytes that leaves the earlier nodes' lengths.
static LENGTHS_BEFORE: [[u8; 32]; GROUP_NODES] = {
    let mut masks = [[0; 32]; GROUP_NODES];
    let mut place = 1;
    while place < GROUP_NODES {
        masks[place] = masks[place - 1];
        masks[place][offset_of!(Group, states) + place - 1] = !STARTED;
        place += 1;
    }
    masks
};

#[derive(Clone, Copy)]
pub(super) struct Layout {
    nodes: u32,
    width: usize,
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
    fn reference_words(self) -> usize {
        1 + 96_usize.div_ceil(self.width)
    }

    fn word_bytes(self, words: u64) -> usize {
        let words = words as usize;
        let per_reference = self.reference_words() * self.width + 8 * UNIT;
        let bits = words * self.width + words / MAX_SHORT * per_reference;
        (bits.div_ceil(8) + self.groups() * UNIT).min(u32::MAX as usize * UNIT) + PADDING
    }

    /// The memory of [`PresampledArcs`] with room for `words`.
    pub fn bytes(self, words: u64) -> u64 {
        (self.word_bytes(words) + self.groups() * size_of::<Group>()) as u64 + 8 * KIB
    }
}

pub(super) struct PresampledArcs {
    layout: Layout,
    groups: Pages<Group>,
    words: Pages<u8>,
}

impl PresampledArcs {
    /// Has room for `words`, and no choices until it is refilled.
    pub fn new(graph: &Graph, words: u64, ctx: &Context) -> Result<Self> {
        let layout = Layout::new(graph);
        Ok(Self {
            layout,
            groups: Pages::zeroed(layout.groups(), &ctx.memory, PURPOSE)?,
            words: Pages::zeroed(layout.word_bytes(words), &ctx.memory, PURPOSE)?,
        })
    }

    /// Finds where the words of each of `nodes` begin, and prefetches its next choice. That takes three
    /// dependent cache misses, so each is started for all the nodes before any is waited for.
    #[inline(always)]
    pub fn locate(&self, nodes: &[u32], first_bits: &mut Vec<usize>) {
        let words = &self.words[..];
        for &node in nodes {
            prefetch(&self.groups, node as usize / GROUP_NODES);
        }
        first_bits.clear();
        first_bits.extend(nodes.iter().map(|&node| {
            let first = self.first_bit(node);
            prefetch(words, first / 8);
            first
        }));
        for (&node, &first) in nodes.iter().zip(&*first_bits) {
            let cursor = self.cursor(node, first);
            prefetch(words, cursor.next_bit(self.layout) / 8);
        }
    }

    #[inline(always)]
    fn first_bit(&self, node: u32) -> usize {
        let group = &self.groups[node as usize / GROUP_NODES];
        let bytes: &[u8; 32] = bytemuck::cast_ref(group);
        // Over all 32 bytes, this compiles to a few vector instructions.
        let masked = bytes
            .iter()
            .zip(&LENGTHS_BEFORE[node as usize % GROUP_NODES]);
        let before: u32 = masked.map(|(byte, mask)| u32::from(byte & mask)).sum();
        group.address as usize * UNIT * 8 + before as usize * self.layout.width
    }

    #[inline(always)]
    fn state(&self, node: u32) -> u8 {
        self.groups[node as usize / GROUP_NODES].states[node as usize % GROUP_NODES]
    }

    #[inline(always)]
    fn cursor(&self, node: u32, first: usize) -> Cursor {
        let width = self.layout.width;
        let words = &self.words[..];
        let state = self.state(node);
        let started = state & STARTED != 0;
        let len = u32::from(state & !STARTED);
        let used = packed::get(words, first, width) * u32::from(started & (len > 0));
        if started & (len > 0) & (used == 0) {
            let field = |index: usize| first + width + 32 * index;
            return Cursor {
                start: packed::get(words, field(0), 32) as usize * UNIT * 8,
                len: packed::get(words, field(1), 32),
                used: packed::get(words, field(2), 32),
                used_at: field(2),
                used_width: 32,
            };
        }
        Cursor {
            start: first,
            len,
            used,
            used_at: first,
            used_width: width,
        }
    }

    /// Appends the sources of `node`'s next choice to `sources`. False if it has none left. `first` is
    /// from [`Self::locate`].
    #[inline(always)]
    pub fn take(&mut self, node: u32, first: usize, sources: &mut Vec<u32>) -> bool {
        let layout = self.layout;
        let mut cursor = self.cursor(node, first);
        if cursor.used == cursor.len {
            return self.state(node) == STARTED;
        }
        let words = &mut self.words[..];
        loop {
            let word = packed::get(words, cursor.next_bit(layout), layout.width);
            cursor.used += 1;
            if word >> 1 != layout.nodes {
                sources.push(word >> 1);
            }
            if word & 1 == 1 {
                break;
            }
        }
        packed::set(words, cursor.used_at, cursor.used_width, cursor.used);
        self.groups[node as usize / GROUP_NODES].states[node as usize % GROUP_NODES] |= STARTED;
        true
    }
}

/// A node's words, and the field that counts those used. Positions are in bits.
struct Cursor {
    start: usize,
    len: u32,
    used: u32,
    used_at: usize,
    used_width: usize,
}

impl Cursor {
    #[inline(always)]
    fn next_bit(&self, layout: Layout) -> usize {
        self.start + self.used as usize * layout.width
    }
}
