//! The arcs from a shortlist of nodes into the nodes of some RR sets, taken in one pass over the graph.
//!
//! Invariant: where a node's list lies depends on the threads, but what it holds does not.

use std::sync::Mutex;

use crate::error::Result;
use crate::graph::InArcs;
use crate::problem::Problem;
use crate::sample::Diffusion;
use crate::sys::cpu::prefetch;
use crate::sys::{Bits, Context, Pages, RankedBits, lock, unlocked};

pub(super) const PURPOSE: &str = "smoothed RR sets";
/// The steps in which a node's expected sets are summed.
const STEPS_PER_SET: f32 = (1 << 20) as f32;
/// A thread hands in its lists when they have this many words.
const BUFFER_WORDS: usize = 16 << 10;

/// An arc, or the word before a list, which holds the list's node and the bits of its length.
#[derive(Clone, Copy, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C)]
pub(super) struct ShortArc {
    /// The source's place in the shortlist. A node of the shortlist is the first in its own list.
    pub place: u32,
    /// The arc's probability at first, and after [`ShortArcs::retain`] the running total of its list.
    /// It is −0 where the source is the list's own node.
    pub total: f32,
}

impl ShortArc {
    fn header(node: u32, len: usize) -> Self {
        Self {
            place: node,
            total: f32::from_bits(len as u32),
        }
    }

    fn list_len(self) -> usize {
        self.total.to_bits() as usize
    }
}

pub(super) struct ShortArcs {
    /// For each node, where its list's arcs begin, or 0.
    starts: Pages<u32>,
    words: Pages<ShortArc>,
}

/// Some lists end to end, and for each place, how many sets its arcs in them would reach, in steps.
struct Found<Words> {
    words: Words,
    reach: Vec<u64>,
}

impl Found<Vec<ShortArc>> {
    /// Adds the list of a node that is in `count` sets, unless none of its arcs is from the `shortlist`.
    #[inline(always)]
    fn add(&mut self, arcs: InArcs, count: u32, diffusion: Diffusion, shortlist: &RankedBits) {
        let Self { words, reach } = self;
        let (start, place_of) = (words.len(), shortlist.ranker());
        words.push(ShortArc::header(arcs.node, 0));
        if Bits::test(shortlist.words(), arcs.node) {
            let place = place_of(arcs.node);
            words.push(ShortArc { place, total: -0.0 });
        }
        let shared = diffusion.shared(arcs);
        Bits::for_each_among(
            shortlist.words(),
            arcs.sources,
            #[inline(always)]
            |index| {
                let place = place_of(arcs.sources[index]);
                let p = shared.unwrap_or_else(|| diffusion.of(arcs, index)) as f32;
                // Also for a damaged weight.
                let total = if p > 0.0 { p.min(1.0) } else { 0.0 };
                reach[place as usize] +=
                    u64::from(count) * u64::from((total * STEPS_PER_SET) as u32);
                words.push(ShortArc { place, total });
            },
        );
        match words.len() - start - 1 {
            0 => words.truncate(start),
            len => words[start] = ShortArc::header(arcs.node, len),
        }
    }
}

impl Found<(Pages<ShortArc>, usize)> {
    /// Moves `more` words to the end of those in use.
    fn take(&mut self, more: &mut Vec<ShortArc>) -> Result<()> {
        let (words, len) = &mut self.words;
        let end = *len + more.len();
        if end > words.len() {
            words.reserve(end + end / 4)?;
        }
        words.commit(end)?;
        words[std::mem::replace(len, end)..end].copy_from_slice(more);
        more.clear();
        Ok(())
    }
}

impl ShortArcs {
    /// For an arc, if each has a list of its own.
    pub const BYTES_PER_ARC: u64 = 2 * size_of::<ShortArc>() as u64;

    /// The arcs from `shortlist`, which ascends, into the nodes that have `counts`. Also returns, for
    /// each of the shortlist, how many of the counted sets its arcs would reach, in steps.
    pub fn read(
        problem: &Problem,
        shortlist: &[u32],
        mut counts: Pages<u32>,
        ctx: &Context,
    ) -> Result<(Self, Vec<u64>)> {
        let (graph, diffusion) = (problem.graph, problem.diffusion);
        let mut listed = Bits::new(graph.nodes(), &ctx.memory, PURPOSE)?;
        shortlist.iter().for_each(|&node| _ = listed.insert(node));
        let listed = RankedBits::new(listed.0, graph.nodes().div_ceil(64), &ctx.memory)?;
        let all = Mutex::new(Found {
            words: (Pages::reserved(0, &ctx.memory, PURPOSE)?, 0),
            reach: vec![0; shortlist.len()],
        });
        let per_part = graph.nodes_per_part(ctx);
        let read_part = |(part, counts): (usize, &mut [u32])| {
            // A list has each of the shortlist once at most.
            let most = BUFFER_WORDS + shortlist.len() + 2;
            let _lease = ctx.memory.lease(16 * most as u64, PURPOSE)?;
            let mut found = Found {
                words: Vec::with_capacity(most),
                reach: vec![0; shortlist.len()],
            };
            let first = (part * per_part) as u32;
            let nodes = first..first + counts.len() as u32;
            graph.scan_part_with_simd(
                nodes,
                diffusion.is_weighted(),
                ctx,
                #[inline(always)]
                |arcs| {
                    match std::mem::take(&mut counts[(arcs.node - first) as usize]) {
                        0 => {}
                        count => found.add(arcs, count, diffusion, &listed),
                    }
                    match found.words.len() >= BUFFER_WORDS {
                        true => lock(&all).take(&mut found.words),
                        false => Ok(()),
                    }
                },
            )?;
            let mut all = lock(&all);
            (all.reach.iter_mut().zip(found.reach)).for_each(|(all, part)| *all += part);
            all.take(&mut found.words)
        };
        let parts = counts[..graph.nodes()].chunks_mut(per_part).enumerate();
        ctx.pool.try_for_each(parts, read_part)?;
        let Found {
            words: (mut words, len),
            reach,
        } = unlocked(all);
        words.truncate(len);
        // The counts have all been taken, so they are zeros now.
        let starts = counts;
        Ok((Self { starts, words }, reach))
    }

    /// Drops the arcs from places that are not `kept`. Until this is called, [`Self::leading_to`] finds none.
    pub fn retain(&mut self, kept: impl Fn(u32) -> bool) {
        let (words, mut read, mut len) = (&mut self.words[..], 0, 0);
        while let Some(&header) = words.get(read) {
            let (start, end) = (len + 1, read + 1 + header.list_len());
            let mut next = start;
            for at in read + 1..end {
                words[next] = words[at];
                next += usize::from(kept(words[next].place));
            }
            for at in start + 1..next {
                words[at].total += words[at - 1].total.abs();
            }
            if next > start {
                words[len] = ShortArc::header(header.place, next - start);
                self.starts[header.place as usize] = start as u32;
                len = next;
            }
            read = end;
        }
        self.words.truncate(len);
    }

    /// Prefetches, a step at a time, the lists of some later `nodes`.
    #[inline]
    pub fn look_ahead(&self, nodes: &[u32]) {
        if let Some(&[.., soon, _, _, _, _, _, _, _, later]) = nodes.first_chunk::<16>() {
            prefetch(&self.starts, later as usize);
            prefetch(&self.words, self.starts[soon as usize] as usize);
        }
    }

    #[inline]
    pub fn leading_to(&self, node: u32) -> &[ShortArc] {
        match self.starts[node as usize] as usize {
            0 => &[],
            start => &self.words[start..start + self.words[start - 1].list_len()],
        }
    }
}
