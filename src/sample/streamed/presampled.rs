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

use std::sync::Mutex;

use bytemuck::{Pod, Zeroable};

use super::packed::{self, PADDING, Packer};
use super::plan::{Plan, Shares};
use crate::error::{Error, ErrorKind, Result, setting};
use crate::graph::format::Section;
use crate::graph::{Graph, InArcs};
use crate::sample::random::SplitMix;
use crate::sample::rules::Rule;
use crate::sys::cpu::prefetch;
use crate::sys::{Context, KIB, Pages, lock};

const PURPOSE: &str = "streaming the graph";
const GROUP_NODES: usize = 28;
const STARTED: u8 = 128;
const MAX_SHORT: usize = STARTED as usize - 1;
/// Addresses count units of this many bytes.
const UNIT: usize = 2;
/// A thread takes this many nodes at a time: enough for long reads, and few enough to share well.
const PART_NODES: usize = GROUP_NODES << 13;
/// A thread moves its packed groups to the shared memory when they take this many bytes.
const FLUSH_BYTES: usize = 32 << 10;

/// Consecutive nodes, in half a cache line.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Group {
    address: u32,
    states: [u8; GROUP_NODES],
}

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

    #[inline(always)]
    pub fn prefetch_group(&self, node: u32) {
        prefetch(&self.groups, node as usize / GROUP_NODES);
    }

    /// Best called some time after [`Self::prefetch_group`].
    #[inline(always)]
    pub fn prefetch_words(&self, node: u32) {
        let byte = self.first_bit(node) / 8;
        prefetch(&self.words, byte);
        prefetch(&self.words, byte + 24);
    }

    #[inline(always)]
    fn first_bit(&self, node: u32) -> usize {
        let group = &self.groups[node as usize / GROUP_NODES];
        let place = (node as usize % GROUP_NODES) as u8;
        // A loop of fixed length compiles to a few vector instructions.
        let before = group
            .states
            .iter()
            .zip(0..)
            .map(|(&state, index): (_, u8)| {
                u16::from(if index < place { state & !STARTED } else { 0 })
            });
        group.address as usize * UNIT * 8 + usize::from(before.sum::<u16>()) * self.layout.width
    }

    /// Appends the sources of `node`'s next choice to `sources`. False if it has none left.
    #[inline(always)]
    pub fn take(&mut self, node: u32, sources: &mut Vec<u32>) -> bool {
        let Layout { nodes, width } = self.layout;
        let first = self.first_bit(node);
        let words = &mut self.words[..];
        let state =
            &mut self.groups[node as usize / GROUP_NODES].states[node as usize % GROUP_NODES];
        let started = *state & STARTED != 0;
        let mut len = u32::from(*state & !STARTED);
        if len == 0 {
            return started;
        }
        let mut used = packed::get(words, first, width) * u32::from(started);
        let mut start = first;
        let mut counter = (first, width);
        if started && used == 0 {
            let field = |index: usize| first + width + 32 * index;
            start = packed::get(words, field(0), 32) as usize * UNIT * 8;
            len = packed::get(words, field(1), 32);
            used = packed::get(words, field(2), 32);
            counter = (field(2), 32);
        }
        if used == len {
            return false;
        }
        loop {
            let word = packed::get(words, start + used as usize * width, width);
            used += 1;
            if word >> 1 != nodes {
                sources.push(word >> 1);
            }
            if word & 1 == 1 {
                break;
            }
        }
        *state |= STARTED;
        packed::set(words, counter.0, counter.1, used);
        true
    }

    /// Reads the whole graph, and replaces all choices. A node's choices follow from `rng` and its
    /// share alone, so it does not matter which thread draws them, or where they are put.
    pub fn refill(
        &mut self,
        plan: Plan,
        rule: impl Rule,
        shares: Shares,
        rng: SplitMix,
        ctx: &Context,
    ) -> Result<()> {
        let usable = self.words.len() - PADDING;
        let arena = Mutex::new(Arena {
            address: 0,
            free: &mut self.words[..usable],
        });
        let parts = Mutex::new(self.groups.chunks_mut(PART_NODES / GROUP_NODES).enumerate());
        let next_part = || lock(&parts).next();
        let work = || {
            let _buffers = ctx.memory.lease(plan.drawing_bytes(), PURPOSE)?;
            while let Some((index, groups)) = next_part() {
                let writer = PartWriter {
                    layout: self.layout,
                    arena: &arena,
                    groups,
                    flushed: 0,
                    words: Vec::new(),
                    short: Packer::default(),
                    long: Packer::default(),
                };
                writer.fill(index * PART_NODES, plan.graph, rule, shares, rng, ctx)?;
            }
            Ok(())
        };
        let readers = plan.readers(ctx.threads);
        let outcomes = ctx.pool.broadcast(|thread| match thread.index() < readers {
            // After a failure, the other threads find no more parts.
            true => work().inspect_err(|_| lock(&parts).by_ref().for_each(drop)),
            false => Ok(()),
        });
        outcomes.into_iter().collect()
    }
}

/// The memory for words that no thread has taken yet.
struct Arena<'a> {
    address: u32,
    free: &'a mut [u8],
}

/// Moves the contents of `packer` to the arena, and returns their address.
fn place(arena: &Mutex<Arena>, packer: &mut Packer) -> Result<u32> {
    packer.align(UNIT);
    let mut arena = lock(arena);
    let Some(taken) = arena.free.split_off_mut(..packer.bytes.len()) else {
        let message = format!(
            "the choices drawn ahead outgrew their memory; raise {}",
            setting("--memory-limit")
        );
        return Err(Error::new(ErrorKind::Memory, message));
    };
    let address = arena.address;
    arena.address += (taken.len() / UNIT) as u32;
    drop(arena);
    taken.copy_from_slice(&packer.bytes);
    packer.bytes.clear();
    Ok(address)
}

/// Draws and packs the choices of consecutive nodes.
struct PartWriter<'a, 'b> {
    layout: Layout,
    arena: &'a Mutex<Arena<'b>>,
    groups: &'a mut [Group],
    /// The groups whose words are in the arena. The addresses of later ones are within `short`.
    flushed: usize,
    /// Those of the current node.
    words: Vec<u32>,
    short: Packer,
    long: Packer,
}

impl PartWriter<'_, '_> {
    fn fill<R: Rule>(
        mut self,
        first: usize,
        graph: &Graph,
        rule: R,
        mut shares: Shares,
        rng: SplitMix,
        ctx: &Context,
    ) -> Result<()> {
        let nodes = first as u32..graph.nodes().min(first + PART_NODES) as u32;
        let mut followers = graph.reader::<u32>(Section::Followers, nodes.start);
        graph.scan_part(nodes, R::WEIGHTED, ctx, |arcs| {
            let index = arcs.node as usize - first;
            if index.is_multiple_of(GROUP_NODES) {
                self.begin_group(index / GROUP_NODES)?;
            }
            let followers = followers.one()?;
            let state = if arcs.sources.is_empty() {
                STARTED
            } else {
                let mut rng = rng.keyed(arcs.node.into());
                let choices = shares.choices(arcs, followers, &mut rng);
                if !self.draw(rule, arcs, choices, rng) {
                    return Err(graph.bad_arcs());
                }
                self.pack()?
            };
            self.groups[index / GROUP_NODES].states[index % GROUP_NODES] = state;
            Ok(())
        })?;
        self.flush(self.groups.len())
    }

    /// Draws a node's choices into `self.words`. False if a source is not a node.
    #[inline(always)]
    fn draw(&mut self, rule: impl Rule, arcs: InArcs, choices: u64, mut rng: SplitMix) -> bool {
        let words = &mut self.words;
        words.clear();
        let mut highest = 0;
        for _ in 0..choices {
            let start = words.len();
            rule.live_sources(arcs, rng.fork(), |source| {
                highest = highest.max(source);
                words.push(source << 1);
            });
            match words[start..].last_mut() {
                Some(last) => *last |= 1,
                None => words.push(self.layout.nodes << 1 | 1),
            }
        }
        highest < self.layout.nodes
    }

    /// Packs `self.words`, and returns the node's state.
    #[inline(always)]
    fn pack(&mut self) -> Result<u8> {
        let width = self.layout.width;
        if self.words.len() <= MAX_SHORT {
            self.short.extend(&self.words, width);
            return Ok(self.words.len() as u8);
        }
        self.long.extend(&self.words, width);
        let address = place(self.arena, &mut self.long)?;
        let reference_words = self.layout.reference_words();
        self.short.extend(&[0], width);
        self.short
            .extend(&[address, self.words.len() as u32, 0], 32);
        self.short.extend(&[0], (reference_words - 1) * width - 96);
        Ok(STARTED | reference_words as u8)
    }

    fn begin_group(&mut self, group: usize) -> Result<()> {
        if self.short.bytes.len() >= FLUSH_BYTES {
            self.flush(group)?;
        }
        self.short.align(UNIT);
        self.groups[group].address = (self.short.bytes.len() / UNIT) as u32;
        Ok(())
    }

    /// Moves the words of the groups before `end` to the arena.
    fn flush(&mut self, end: usize) -> Result<()> {
        let address = place(self.arena, &mut self.short)?;
        for group in &mut self.groups[self.flushed..end] {
            group.address += address;
        }
        self.flushed = end;
        Ok(())
    }
}
