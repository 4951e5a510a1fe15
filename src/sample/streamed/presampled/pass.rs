//! The pass that fills [`PresampledArcs`]: threads each read a part of the graph, draw its nodes'
//! choices, and pack them into memory that they take from a shared arena.
//!
//! The arena's lock and the queue of parts are never held together.

use std::hint::select_unpredictable;
use std::sync::Mutex;

use bytemuck::cast_slice_mut;

use super::layout::{
    FLUSH_BYTES, GROUP_NODES, Group, Layout, MAX_SHORT, PADDING_CELLS, PURPOSE, PresampledArcs,
    STARTED, STRIPE_GROUPS, UNIT,
};
use crate::error::{Error, ErrorKind, Result, setting};
use crate::graph::format::Section;
use crate::graph::{Graph, InArcs};
use crate::sample::random::SplitMix;
use crate::sample::rules::{Proposals, Rule};
use crate::sample::streamed::packed::{self, CELL_BYTES};
use crate::sample::streamed::plan::{Plan, Shares};
use crate::sys::cpu::with_simd;
use crate::sys::{Context, lock};

/// A thread takes this many nodes at a time: enough for long reads, and few enough to share well.
const PART_NODES: usize = 128 * STRIPE_GROUPS * GROUP_NODES;

impl PresampledArcs {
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
        let usable = self.words.len() - PADDING_CELLS;
        let arena = Mutex::new(Arena {
            address: 0,
            free: cast_slice_mut(&mut self.words[..usable]),
        });
        let groups: &mut [Group] = cast_slice_mut(&mut self.groups);
        let parts = Mutex::new(groups.chunks_mut(PART_NODES / GROUP_NODES).enumerate());
        let next_part = || lock(&parts).next();
        let work = || {
            let _buffers = ctx.memory.lease(plan.drawing_bytes(), PURPOSE)?;
            while let Some((index, groups)) = next_part() {
                let writer = PartWriter {
                    layout: self.layout,
                    arena: &arena,
                    groups,
                    flushed: 0,
                    words: Words::default(),
                    packed: Vec::new(),
                };
                with_simd(
                    #[inline(always)]
                    || writer.fill(index * PART_NODES, plan.graph, rule, shares, rng, ctx),
                )?;
            }
            Ok(())
        };
        let readers = plan.readers(ctx.threads);
        let outcomes = ctx
            .pool
            .on_each_thread(|| match crate::sys::thread_index() < readers {
                // After a failure, the other threads find no more parts.
                true => work().inspect_err(|_| lock(&parts).by_ref().for_each(drop)),
                false => Ok(()),
            });
        outcomes.map(drop)
    }
}

/// The memory for words that no thread has taken yet.
struct Arena<'a> {
    address: u32,
    free: &'a mut [u8],
}

/// Copies `bytes`, to the arena, and returns their address. They get whole cells.
fn place(arena: &Mutex<Arena>, bytes: &[u8]) -> Result<u32> {
    let mut arena = lock(arena);
    let Some(taken) = arena
        .free
        .split_off_mut(..bytes.len().next_multiple_of(CELL_BYTES))
    else {
        let message = format!(
            "the choices drawn ahead outgrew their memory; raise {}",
            setting("--memory-limit")
        );
        return Err(Error::new(ErrorKind::Memory, message));
    };
    let address = arena.address;
    arena.address += (taken.len() / UNIT) as u32;
    drop(arena);
    taken[..bytes.len()].copy_from_slice(bytes);
    Ok(address)
}

/// Words before they are packed: the first `len` of `slots`.
#[derive(Default)]
struct Words {
    slots: Vec<u32>,
    len: usize,
}

impl Words {
    /// Appends `choices` choices among `arcs`, of which there must be some. Returns the highest
    /// source that it has seen.
    #[inline(always)]
    fn draw(
        &mut self,
        rule: impl Rule,
        arcs: InArcs,
        choices: u32,
        rng: SplitMix,
        no_source: u32,
    ) -> u32 {
        loop {
            let mut chooser = Chooser {
                rule,
                arcs,
                slots: &mut self.slots,
                len: self.len,
                last_word: 0,
                highest_source: 0,
                rejected: false,
            };
            let mut rng = rng;
            for _ in 0..choices {
                chooser.choose(&mut rng, no_source);
            }
            let (len, highest_source) = (chooser.len, chooser.highest_source);
            if len <= self.slots.len() {
                self.len = len;
                return highest_source;
            }
            // The same choices are drawn again, so their length selects nothing.
            self.slots.resize(len + 1024, 0);
        }
    }
}

/// Turns the proposals among one node's in-arcs into words. It makes no call, so that it can stay
/// in registers.
struct Chooser<'a, R> {
    rule: R,
    arcs: InArcs<'a>,
    slots: &'a mut [u32],
    /// Counts on when the slots are full.
    len: usize,
    last_word: u32,
    highest_source: u32,
    rejected: bool,
}

impl<R: Rule> Proposals for Chooser<'_, R> {
    #[inline(always)]
    fn add(&mut self, wanted: bool, index: usize, threshold: f32) {
        let arcs = self.arcs;
        let source = arcs.sources[index];
        let weight = if R::WEIGHTED {
            arcs.weights[index]
        } else {
            0.0
        };
        let is_live = self.rule.is_live(threshold, source, arcs.node, weight);
        self.highest_source = self.highest_source.max(source);
        self.rejected = wanted & !is_live;
        // Written in any case and kept or not, as a branch would be mispredicted.
        self.write(self.len, source << 1);
        self.last_word = select_unpredictable(wanted & is_live, source << 1, self.last_word);
        self.len += usize::from(wanted & is_live);
    }
}

impl<R: Rule> Chooser<'_, R> {
    #[inline(always)]
    fn write(&mut self, at: usize, word: u32) {
        if let Some(slot) = self.slots.get_mut(at) {
            *slot = word;
        }
    }

    /// Appends the choice that [`Rule::live_sources_by`] would draw from forks of `rng`.
    #[inline(always)]
    fn choose(&mut self, rng: &mut SplitMix, no_source: u32) {
        let start = self.len;
        self.last_word = no_source << 1;
        for attempt in 0.. {
            self.rule.propose(self.arcs, attempt, rng.fork(), self);
            if !(R::RETRIES && std::mem::take(&mut self.rejected)) {
                break;
            }
        }
        self.len = self.len.max(start + 1);
        self.write(self.len - 1, self.last_word | 1);
    }
}

/// Draws and packs the choices of consecutive nodes.
struct PartWriter<'a, 'b> {
    layout: Layout,
    arena: &'a Mutex<Arena<'b>>,
    groups: &'a mut [Group],
    /// The groups whose words are in the arena. The addresses of later ones are within `packed`.
    flushed: usize,
    /// Those of the current group.
    words: Words,
    packed: Vec<u8>,
}

impl PartWriter<'_, '_> {
    #[inline(always)]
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
        graph.scan_part(
            nodes.clone(),
            R::WEIGHTED,
            ctx,
            #[inline(always)]
            |arcs| {
                let followers = followers.one()?;
                let state = if arcs.sources.is_empty() {
                    STARTED
                } else {
                    let rng = rng.keyed(arcs.node.into());
                    let choices = shares.choices(arcs, followers, rng.first_bits());
                    let start = self.words.len;
                    let nodes = self.layout.nodes;
                    if self.words.draw(rule, arcs, choices, rng, nodes) >= nodes {
                        return Err(graph.bad_arcs());
                    }
                    match self.words.len - start {
                        len @ 0..=MAX_SHORT => len as u8,
                        _ => self.move_elsewhere(start)?,
                    }
                };
                let index = arcs.node as usize - first;
                self.groups[index / GROUP_NODES].states[index % GROUP_NODES] = state;
                if (index + 1).is_multiple_of(GROUP_NODES) || arcs.node + 1 == nodes.end {
                    self.end_group(index / GROUP_NODES)?;
                }
                Ok(())
            },
        )
    }

    /// Replaces the words from `start` on by a reference to them, and returns their node's state.
    #[cold]
    fn move_elsewhere(&mut self, start: usize) -> Result<u8> {
        let width = self.layout.width;
        let words = &self.words.slots[start..self.words.len];
        let kept = self.packed.len();
        packed::append(&mut self.packed, words, width, UNIT);
        let address = place(self.arena, &self.packed[kept..])?;
        self.packed.truncate(kept);
        // The first word and the third field are counts of used words, so 0.
        let mut reference = (u128::from(address) | (words.len() as u128) << 32) << width;
        self.words.len = start;
        for _ in 0..self.layout.reference_words() {
            self.words.slots[self.words.len] = (reference & ((1 << width) - 1)) as u32;
            self.words.len += 1;
            reference >>= width;
        }
        Ok(STARTED | self.layout.reference_words() as u8)
    }

    #[inline(always)]
    fn end_group(&mut self, group: usize) -> Result<()> {
        self.groups[group].address = (self.packed.len() / UNIT) as u32;
        let len = std::mem::take(&mut self.words.len);
        packed::append(
            &mut self.packed,
            &self.words.slots[..len],
            self.layout.width,
            UNIT,
        );
        let ends_stripe = (group + 1).is_multiple_of(STRIPE_GROUPS);
        if self.packed.len() >= FLUSH_BYTES || ends_stripe || group + 1 == self.groups.len() {
            let address = place(self.arena, &self.packed)?;
            for group in &mut self.groups[self.flushed..=group] {
                group.address += address;
            }
            self.flushed = group + 1;
            self.packed.clear();
        }
        Ok(())
    }
}
