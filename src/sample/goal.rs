//! What becomes of a finished set: it is kept for selection, or it judges seeds.

use hashbrown::HashTable;

use super::random::SplitMix;
use crate::error::Result;
use crate::store::SetBatch;
use crate::sys::{Bits, Context, Lease};

pub(crate) trait Goal {
    /// A set ends early once the marks of its nodes add up to this.
    fn enough(&self) -> u64;
    fn marks(&self, node: u32) -> u64;
    fn finish(&mut self, number: u32, nodes: &[u32], marks: u64) -> Result<()>;
    /// Called after a thread's last set.
    fn close(&mut self) -> Result<()>;
}

/// Gathers the buyable nodes of sets into batches.
pub(crate) struct Collector<'a> {
    pub batch: SetBatch,
    pub buyable: &'a [u64],
    pub deliver: &'a (dyn Fn(&SetBatch) -> Result<()> + Sync),
}

impl Goal for Collector<'_> {
    #[inline(always)]
    fn enough(&self) -> u64 {
        u64::MAX
    }

    #[inline(always)]
    fn marks(&self, _node: u32) -> u64 {
        0
    }

    #[inline]
    fn finish(&mut self, number: u32, nodes: &[u32], _marks: u64) -> Result<()> {
        self.batch
            .push(number, nodes, |node| Bits::test(self.buyable, node))?;
        if self.batch.is_full() {
            self.close()
        } else {
            Ok(())
        }
    }

    fn close(&mut self) -> Result<()> {
        if !self.batch.numbers.is_empty() {
            (self.deliver)(&self.batch)?;
        }
        self.batch.clear();
        Ok(())
    }
}

/// Up to 64 seed sets, as a mask on each of their nodes.
pub(crate) struct SeedSets {
    /// By the low bits of the node, so that it stays in cache whatever the graph.
    filter: Box<[u64; 4096]>,
    masks: HashTable<(u32, u64)>,
    count: usize,
    _lease: Lease,
}

const FILTER_MASK: u32 = 4096 * 64 - 1;

fn hash(node: u32) -> u64 {
    SplitMix::new(node.into()).bits()
}

impl SeedSets {
    pub const MOST: usize = 64;

    pub fn new(sets: &[Vec<u32>], ctx: &Context) -> Result<Self> {
        let total: usize = sets.iter().map(Vec::len).sum();
        let lease = ctx.memory.lease(total as u64 * 40, "the seeds")?;
        let (mut filter, mut masks) = (Box::new([0; 4096]), HashTable::with_capacity(total));
        for (index, set) in sets.iter().enumerate() {
            for &node in set {
                Bits::set(&mut filter[..], node & FILTER_MASK);
                let entry = masks.entry(
                    hash(node),
                    |&(held, _)| held == node,
                    |&(held, _)| hash(held),
                );
                entry.or_insert((node, 0)).get_mut().1 |= 1u64 << index;
            }
        }
        Ok(Self {
            filter,
            masks,
            count: sets.len(),
            _lease: lease,
        })
    }

    pub fn len(&self) -> usize {
        self.count
    }
}

/// Counts the sets that each seed set covers.
pub(crate) struct Judge<'a> {
    seeds: &'a SeedSets,
    /// The hits of each seed set, and last the nodes visited.
    pub tally: Vec<u64>,
}

impl<'a> Judge<'a> {
    pub fn new(seeds: &'a SeedSets) -> Self {
        Self {
            seeds,
            tally: vec![0; seeds.count + 1],
        }
    }
}

impl Goal for Judge<'_> {
    #[inline(always)]
    fn enough(&self) -> u64 {
        u64::MAX >> (64 - self.seeds.count)
    }

    #[inline(always)]
    fn marks(&self, node: u32) -> u64 {
        if !Bits::test(&self.seeds.filter[..], node & FILTER_MASK) {
            return 0;
        }
        self.seeds
            .masks
            .find(hash(node), |&(held, _)| held == node)
            .map_or(0, |&(_, mask)| mask)
    }

    #[inline]
    fn finish(&mut self, _number: u32, nodes: &[u32], marks: u64) -> Result<()> {
        for (index, hits) in self.tally[..self.seeds.count].iter_mut().enumerate() {
            *hits += marks >> index & 1;
        }
        self.tally[self.seeds.count] += nodes.len() as u64;
        Ok(())
    }

    fn close(&mut self) -> Result<()> {
        Ok(())
    }
}
