//! What every run of one campaign shares, and what a run is worth.

use std::sync::atomic::{AtomicU32, Ordering::Relaxed};

use super::forward::Forward;
use super::runs::Worth;
use super::steps::Steps;
use super::worlds::Worlds;
use crate::graph::Graph;
use crate::sample::{Diffusion, SplitMix};
use crate::sys::Context;

#[derive(Clone, Copy)]
pub(crate) struct Campaign<'a> {
    pub graph: &'a Graph,
    pub diffusion: Diffusion,
    /// Distinct and ascending, with the signed users.
    pub seeds: &'a [u32],
    /// What reaching each node is worth, unless that is 1.
    pub benefits: Option<&'a (dyn Fn(u32) -> f64 + Sync)>,
    /// Counts the whole runs that reach each node.
    pub(super) reached: Option<&'a [AtomicU32]>,
    pub(super) stream: SplitMix,
    pub ctx: &'a Context,
}

impl<'a> Campaign<'a> {
    /// With no seeds yet, and every user worth 1.
    pub fn new(graph: &'a Graph, diffusion: Diffusion, seed: u64, ctx: &'a Context) -> Self {
        Self {
            graph,
            diffusion,
            seeds: &[],
            benefits: None,
            reached: None,
            stream: SplitMix::new(seed).keyed(u64::MAX),
            ctx,
        }
    }

    /// The least memory in which runs can be made.
    pub fn least_bytes(graph: &Graph, diffusion: Diffusion, threads: usize) -> u64 {
        Forward::bytes(graph, diffusion, threads).min(Worlds::bytes(graph, diffusion))
    }

    pub(super) fn fits_in_memory(&self) -> bool {
        Forward::bytes(self.graph, self.diffusion, self.ctx.threads) <= self.ctx.memory.available()
    }

    pub(super) fn notice_if_slow(&self) {
        if !self.fits_in_memory() {
            self.ctx.notice("the graph does not fit in the memory limit, so each run reads it once, which is slower");
        }
    }

    /// Takes in a run that has ended.
    pub(super) fn worth(&self, reached: &[u32], steps: &Steps) -> Worth {
        if let Some(counts) = self.reached {
            (reached.iter()).for_each(|&node| _ = counts[node as usize].fetch_add(1, Relaxed));
        }
        let (mut total, mut start) = (0.0, 0);
        let mut until = |&end: &usize| {
            let nodes = &reached[std::mem::replace(&mut start, end)..end];
            total += self.benefits.map_or(nodes.len() as f64, |benefit| {
                nodes.iter().map(|&node| benefit(node)).sum()
            });
            total
        };
        Worth {
            by_step: steps.ends.iter().map(&mut until).collect(),
            total: until(&reached.len()),
        }
    }
}
