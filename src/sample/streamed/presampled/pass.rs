//! The pass that fills [`PresampledArcs`]: threads each read a part of the graph, draw its nodes'
//! choices, and pack them into memory that they take from a shared arena.
//!
//! The arena's lock and the queue of parts are never held together.

use std::sync::Mutex;

use super::{GROUP_NODES, Group, Layout, MAX_SHORT, PURPOSE, PresampledArcs, STARTED, UNIT};
use crate::error::{Error, ErrorKind, Result, setting};
use crate::graph::format::Section;
use crate::graph::{Graph, InArcs};
use crate::sample::random::SplitMix;
use crate::sample::rules::{Proposals, Rule, node_rng};
use crate::sample::streamed::packed::{self, PADDING};
use crate::sample::streamed::plan::{Plan, Shares};
use crate::sys::{Context, lock};

/// A thread takes this many nodes at a time: enough for long reads, and few enough to share well.
const PART_NODES: usize = GROUP_NODES << 13;
/// A thread moves its packed groups to the shared memory when they take this many bytes.
const FLUSH_BYTES: usize = 32 << 10;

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
                    words: Words::default(),
                    packed: Vec::new(),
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

/// Copies `bytes`, a whole number of units, to the arena, and returns their address.
fn place(arena: &Mutex<Arena>, bytes: &[u8]) -> Result<u32> {
    let mut arena = lock(arena);
    let Some(taken) = arena.free.split_off_mut(..bytes.len()) else {
        let message = format!(
            "the choices drawn ahead outgrew their memory; raise {}",
            setting("--memory-limit")
        );
        return Err(Error::new(ErrorKind::Memory, message));
    };
    let address = arena.address;
    arena.address += (taken.len() / UNIT) as u32;
    drop(arena);
    taken.copy_from_slice(bytes);
    Ok(address)
}

/// Words before they are packed. Unlike a `Vec`, it can append one or not without a branch.
#[derive(Default)]
struct Words {
    slots: Vec<u32>,
    len: usize,
}

impl Words {
    #[inline(always)]
    fn push_if(&mut self, wanted: bool, word: u32) {
        if self.len == self.slots.len() {
            self.slots.resize(self.len + 1024, 0);
        }
        self.slots[self.len] = word;
        self.len += usize::from(wanted);
    }
}

/// Turns the proposals among one node's in-arcs into words.
struct Chooser<'a, R> {
    rule: R,
    arcs: InArcs<'a>,
    words: &'a mut Words,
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
        self.words.push_if(wanted & is_live, source << 1);
    }
}

impl<R: Rule> Chooser<'_, R> {
    /// Appends the choice that [`Rule::live_sources`] would draw. The list must not be empty.
    #[inline(always)]
    fn choose(&mut self, world: SplitMix, no_source: u32) {
        let start = self.words.len;
        for attempt in 0.. {
            let rng = node_rng(world, self.arcs.node, attempt);
            self.rule.propose(self.arcs, attempt, rng, self);
            if !(R::RETRIES && std::mem::take(&mut self.rejected)) {
                break;
            }
        }
        self.words.push_if(self.words.len == start, no_source << 1);
        self.words.slots[self.words.len - 1] |= 1;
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
        graph.scan_part(nodes.clone(), R::WEIGHTED, ctx, |arcs| {
            let followers = followers.one()?;
            let state = if arcs.sources.is_empty() {
                STARTED
            } else {
                let mut rng = rng.keyed(arcs.node.into());
                let choices = shares.choices(arcs, followers, rng.first_bits());
                let start = self.words.len;
                let mut chooser = Chooser {
                    rule,
                    arcs,
                    words: &mut self.words,
                    highest_source: 0,
                    rejected: false,
                };
                for _ in 0..choices {
                    chooser.choose(rng.fork(), self.layout.nodes);
                }
                if chooser.highest_source >= self.layout.nodes {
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
        })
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
            self.words
                .push_if(true, (reference & ((1 << width) - 1)) as u32);
            reference >>= width;
        }
        Ok(STARTED | self.layout.reference_words() as u8)
    }

    fn end_group(&mut self, group: usize) -> Result<()> {
        self.groups[group].address = (self.packed.len() / UNIT) as u32;
        let len = std::mem::take(&mut self.words.len);
        packed::append(
            &mut self.packed,
            &self.words.slots[..len],
            self.layout.width,
            UNIT,
        );
        if self.packed.len() >= FLUSH_BYTES || group + 1 == self.groups.len() {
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
