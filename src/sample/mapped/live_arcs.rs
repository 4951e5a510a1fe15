//! A node's choice in a resident graph, split into steps that each wait for memory at most once.

use crate::graph::Arcs;
use crate::sample::random::SplitMix;
use crate::sample::rules::{Proposals, Rule, node_rng};
use crate::sys::cpu::prefetch;

/// An arc that may be live.
#[derive(Clone, Copy, Default)]
pub(super) struct Proposal {
    /// Its position among all the graph's arcs.
    pub arc: usize,
    pub threshold: f32,
    /// Says whose proposal it is, in a way that each queue defines.
    pub owner: u32,
}

/// The steps, in the order in which they are called for a node.
pub(super) trait LiveArcs: Copy + Sync {
    /// As in [`Rule`].
    const AT_MOST_ONE: bool = false;

    fn nodes(self) -> usize;

    fn prefetch_node(self, node: u32);

    /// Proposes arcs by their positions in the graph. `None` means a damaged file.
    fn propose(self, node: u32, world: SplitMix, out: &mut impl Proposals) -> Option<()>;

    fn prefetch_arc(self, arc: usize);

    /// The source of a proposal into `target`, if it is live. One out of range means a damaged file.
    fn follow(self, proposal: Proposal, target: u32, world: SplitMix) -> Option<u32>;
}

/// A [`Rule`] that needs no stored weights, applied to the reverse CSR.
#[derive(Clone, Copy)]
pub(super) struct ByRule<'a, R> {
    pub rule: R,
    pub arcs: Arcs<'a>,
}

/// Turns positions in a list into positions in the graph.
struct Shifted<'a, P> {
    first_arc: usize,
    out: &'a mut P,
}

impl<P: Proposals> Proposals for Shifted<'_, P> {
    #[inline(always)]
    fn add(&mut self, wanted: bool, index: usize, threshold: f32) {
        self.out.add(wanted, self.first_arc + index, threshold);
    }
}

impl<R: Rule> LiveArcs for ByRule<'_, R> {
    const AT_MOST_ONE: bool = R::AT_MOST_ONE;

    #[inline(always)]
    fn nodes(self) -> usize {
        self.arcs.nodes()
    }

    #[inline(always)]
    fn prefetch_node(self, node: u32) {
        prefetch(self.arcs.offsets, node as usize);
        prefetch(self.arcs.offsets, node as usize + 1);
    }

    #[inline(always)]
    fn propose(self, node: u32, world: SplitMix, out: &mut impl Proposals) -> Option<()> {
        let (first_arc, list) = self.arcs.leading_to(node)?;
        let rng = node_rng(world, node, 0);
        self.rule
            .propose(list, 0, rng, &mut Shifted { first_arc, out });
        Some(())
    }

    #[inline(always)]
    fn prefetch_arc(self, arc: usize) {
        prefetch(self.arcs.sources, arc);
    }

    #[inline(always)]
    fn follow(self, proposal: Proposal, target: u32, _: SplitMix) -> Option<u32> {
        let source = self.arcs.sources[proposal.arc];
        let is_live = self.rule.is_live(proposal.threshold, source, target, 0.0);
        is_live.then_some(source)
    }
}
