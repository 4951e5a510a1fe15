//! Hands out the presampled choices, on many threads at once.
//!
//! Invariant: at any time at most one thread takes choices from a stripe, and nobody reads the
//! sources of a choice while choices are being taken. So plain loads and stores suffice.

use std::hint::select_unpredictable;
use std::mem::offset_of;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use super::layout::{GROUP_CELLS, GROUP_NODES, Group, Layout, PresampledArcs, STARTED, UNIT};
use crate::sample::streamed::packed::{self, CELL_BYTES};
use crate::sys::cpu::prefetch;

/// The visits whose cache misses overlap.
const BATCH: usize = 32;
const STATES_AT: usize = offset_of!(Group, states);

/// For each place in a group, a mask of the group's cells that leaves the earlier nodes' lengths.
static LENGTHS_BEFORE: [[u64; GROUP_CELLS]; GROUP_NODES] = {
    let mut masks = [[0; GROUP_CELLS]; GROUP_NODES];
    let mut place = 1;
    while place < GROUP_NODES {
        let byte = STATES_AT + place - 1;
        masks[place] = masks[place - 1];
        masks[place][byte / CELL_BYTES] |= (!STARTED as u64) << (byte % CELL_BYTES * 8);
        place += 1;
    }
    masks
};

/// What a visit got: the first words of a choice, and the bit at which any others lie.
#[derive(Clone, Copy)]
pub(in crate::sample::streamed) struct Taken {
    words: [u32; 2],
    rest: usize,
}

impl Taken {
    /// No choice was left.
    pub const MISS: Self = Self {
        words: [0; 2],
        rest: usize::MAX,
    };

    #[inline(always)]
    pub fn is_miss(self) -> bool {
        self.rest == Self::MISS.rest
    }
}

/// Borrowed [`PresampledArcs`], which threads can share.
#[derive(Clone, Copy)]
pub(in crate::sample::streamed) struct Choices<'a> {
    layout: Layout,
    groups: &'a [[AtomicU64; GROUP_CELLS]],
    words: &'a [AtomicU64],
}

impl PresampledArcs {
    pub fn choices(&mut self) -> Choices<'_> {
        Choices {
            layout: self.layout,
            groups: self.groups.atomic().as_chunks().0,
            words: self.words.atomic(),
        }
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

impl Choices<'_> {
    /// Takes the next choice of each of `nodes` in turn, and appends it to `taken`.
    ///
    /// That takes three dependent cache misses, so each is started for many nodes before any is
    /// waited for. The loops that start them do nothing else, which lets more of them overlap.
    #[inline(always)]
    pub fn take(self, nodes: &[u32], taken: &mut Vec<Taken>) {
        let mut first_bits = [0; BATCH];
        let mut later = nodes.chunks(BATCH);
        let mut ask_for_groups = || {
            for &node in later.next().unwrap_or_default() {
                prefetch(self.groups, node as usize / GROUP_NODES);
            }
        };
        ask_for_groups();
        for batch in nodes.chunks(BATCH) {
            let first_bits = &mut first_bits[..batch.len()];
            ask_for_groups();
            for (&node, first) in batch.iter().zip(&mut *first_bits) {
                *first = self.first_bit(node);
            }
            for &first in &*first_bits {
                prefetch(self.words, first / 64);
            }
            for &first in &*first_bits {
                prefetch(self.words, first / 64 + 3);
            }
            for (&node, &first) in batch.iter().zip(&*first_bits) {
                let cursor = self.cursor(node, first);
                prefetch(self.words, self.next_bit(&cursor) / 64 + 1);
            }
            for (&node, &first) in batch.iter().zip(&*first_bits) {
                taken.push(self.take_one(node, first));
            }
        }
    }

    /// Prepares for [`Self::sources`], and gives two nodes that are likely to be among them.
    #[inline(always)]
    pub fn prefetch(self, taken: Taken) -> [u32; 2] {
        let [first, second] = taken.words;
        let is_long = (first | second) & 1 == 0 && !taken.is_miss();
        prefetch(self.words, usize::from(is_long) * (taken.rest / 64));
        [
            first >> 1,
            select_unpredictable(first & 1 == 1, first, second) >> 1,
        ]
    }

    /// Appends the sources of a choice that is no miss.
    #[inline(always)]
    pub fn sources(self, taken: Taken, sources: &mut Vec<u32>) {
        let Layout { nodes, width } = self.layout;
        let [first, second] = taken.words;
        let len = sources.len() + 2 - (first & 1) as usize - usize::from(first >> 1 == nodes);
        sources.extend_from_slice(&[first >> 1, second >> 1]);
        sources.truncate(len);
        let mut is_last = (first | second) & 1 == 1;
        let mut bit = taken.rest;
        while !is_last {
            let word = packed::get(self.words, bit, width);
            sources.push(word >> 1);
            is_last = word & 1 == 1;
            bit += width;
        }
    }

    /// Where the words of `node` begin.
    #[inline(always)]
    fn first_bit(self, node: u32) -> usize {
        const EVEN_BYTES: u64 = 0x00ff_00ff_00ff_00ff;
        let group = &self.groups[node as usize / GROUP_NODES];
        let masks = &LENGTHS_BEFORE[node as usize % GROUP_NODES];
        let lengths = |cell: usize| group[cell].load(Relaxed) & masks[cell];
        // Two lengths fit in a byte. The product adds up four fields of 16 bits in the highest.
        let widen = |bytes: u64| (bytes & EVEN_BYTES) + (bytes >> 8 & EVEN_BYTES);
        let fields = widen(lengths(0) + lengths(1)) + widen(lengths(2) + lengths(3));
        let before = fields.wrapping_mul(0x0001_0001_0001_0001) >> 48;
        let address = group[0].load(Relaxed) as u32;
        address as usize * UNIT * 8 + before as usize * self.layout.width
    }

    /// The cell that holds the state of `node`, and the state's lowest bit.
    #[inline(always)]
    fn state_place(&self, node: u32) -> (&AtomicU64, usize) {
        let byte = STATES_AT + node as usize % GROUP_NODES;
        let group = &self.groups[node as usize / GROUP_NODES];
        (&group[byte / CELL_BYTES], byte % CELL_BYTES * 8)
    }

    #[inline(always)]
    fn state(self, node: u32) -> u8 {
        let (cell, shift) = self.state_place(node);
        (cell.load(Relaxed) >> shift) as u8
    }

    #[inline(always)]
    fn cursor(self, node: u32, first: usize) -> Cursor {
        let width = self.layout.width;
        let state = self.state(node);
        let started = state & STARTED != 0;
        let len = u32::from(state & !STARTED);
        let used = packed::get(self.words, first, width) * u32::from(started & (len > 0));
        if started & (len > 0) & (used == 0) {
            let field = |index: usize| first + width + 32 * index;
            return Cursor {
                start: packed::get(self.words, field(0), 32) as usize * UNIT * 8,
                len: packed::get(self.words, field(1), 32),
                used: packed::get(self.words, field(2), 32),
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

    #[inline(always)]
    fn next_bit(self, cursor: &Cursor) -> usize {
        cursor.start + cursor.used as usize * self.layout.width
    }

    #[inline(always)]
    fn take_one(self, node: u32, first: usize) -> Taken {
        let Layout { nodes, width } = self.layout;
        let mut cursor = self.cursor(node, first);
        if cursor.used == cursor.len {
            let no_arcs = Taken {
                words: [nodes << 1 | 1, 0],
                rest: 0,
            };
            return if self.state(node) == STARTED {
                no_arcs
            } else {
                Taken::MISS
            };
        }
        let bit = self.next_bit(&cursor);
        let words = [
            packed::get(self.words, bit, width),
            packed::get(self.words, bit + width, width),
        ];
        cursor.used += 2 - (words[0] & 1);
        let mut is_last = (words[0] | words[1]) & 1 == 1;
        while !is_last {
            is_last = packed::get(self.words, self.next_bit(&cursor), 1) == 1;
            cursor.used += 1;
        }
        packed::set(self.words, cursor.used_at, cursor.used_width, cursor.used);
        let (cell, shift) = self.state_place(node);
        cell.store(cell.load(Relaxed) | u64::from(STARTED) << shift, Relaxed);
        Taken {
            words,
            rest: bit + 2 * width,
        }
    }
}
