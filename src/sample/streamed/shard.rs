//! The first half of a wave: each *shard*, a share of the nodes, answers the visits to its own.
//!
//! Invariant: a node's visits get its choices in the order of the cohorts, and within a cohort in
//! the order in which they are listed. So the number of shards changes no set.

use super::plan::VISITS_PER_WAVE;
use super::presampled::{Choices, STRIPE_NODES, Taken};
use crate::sys::cpu::with_simd;

const MAX_SHARDS: usize = 64;

#[inline(always)]
fn shard_of(node: u32, shards: usize) -> usize {
    (node / STRIPE_NODES) as usize & (shards - 1)
}

pub(super) struct Shard {
    index: usize,
    shards: usize,
    nodes: Vec<u32>,
    taken: Vec<Taken>,
    /// For each cohort, its first answer in `taken`.
    starts: Vec<usize>,
}

impl Shard {
    pub fn bytes(cohorts: usize) -> u64 {
        (cohorts * (VISITS_PER_WAVE * (4 + size_of::<Taken>()) + 8)) as u64
    }

    /// As many as `workers` can run at once, and a power of two.
    pub fn all(workers: usize, cohorts: usize) -> Vec<Self> {
        let shards = 1 << workers.min(MAX_SHARDS).ilog2();
        let shard = |index| Self {
            index,
            shards,
            nodes: vec![0; cohorts * VISITS_PER_WAVE],
            taken: Vec::with_capacity(cohorts * VISITS_PER_WAVE),
            starts: Vec::with_capacity(cohorts),
        };
        (0..shards).map(shard).collect()
    }

    /// Takes a choice for each visit to this shard's nodes. `lists` has each cohort's visits.
    pub fn answer<'a>(&mut self, lists: impl Iterator<Item = &'a [u32]>, choices: Choices) {
        self.starts.clear();
        self.taken.clear();
        with_simd(
            #[inline(always)]
            || {
                let nodes = &mut self.nodes[..];
                let mut len = 0;
                for visits in lists {
                    self.starts.push(len);
                    for &node in visits {
                        nodes[len] = node;
                        len += usize::from(shard_of(node, self.shards) == self.index);
                    }
                }
                choices.take(&nodes[..len], &mut self.taken);
            },
        );
    }

    /// Collects the answers to the `visits` of `cohort`.
    #[inline(always)]
    pub fn gather(shards: &[Self], cohort: usize, visits: &[u32], answers: &mut [Taken]) {
        let mut starts = [0; MAX_SHARDS];
        for (start, shard) in starts.iter_mut().zip(shards) {
            *start = shard.starts[cohort];
        }
        for (&node, answer) in visits.iter().zip(answers) {
            let shard = shard_of(node, shards.len());
            let next = &mut starts[shard % MAX_SHARDS];
            *answer = shards[shard].taken[*next];
            *next += 1;
        }
    }
}
