//! What takes finished RR sets: a collector that keeps them, or a counter of those that seeds cover.
//!
//! A sink also says when a set may end early. It gives each node a mask, its *marks*, and a sampler
//! asks it after each new node, with the union of the marks so far.

use hashbrown::HashTable;

use super::random::SplitMix;
use crate::error::Result;
use crate::store::SetBatch;
use crate::sys::{Bits, Context, Lease};

pub(crate) trait RrSetSink {
    fn marks(&self, node: u32) -> u64;
    /// Whether a set of `len` nodes with these `marks` need grow no further.
    fn is_done(&self, marks: u64, len: usize) -> bool;
    fn finish(&mut self, number: u32, nodes: &[u32], marks: u64) -> Result<()>;
    /// Called after a thread's last set.
    fn close(&mut self) -> Result<()>;
}

/// What is kept of the RR sets that are collected.
#[derive(Clone, Copy)]
pub(crate) struct Keep<'a> {
    /// The nodes to store, or `None` for all.
    pub nodes: Option<&'a Bits>,
    /// A set stops at the first of these nodes that it meets, and is delivered as the one-node set
    /// [`SeedSets::first_node`].
    pub sentinels: Option<&'a SeedSets>,
    /// A set is truncated at about this many nodes. Such sets are biased, and serve no bound.
    pub max_len: usize,
}

impl<'a> Keep<'a> {
    /// Whole sets, of which `nodes` are stored.
    pub fn whole(nodes: Option<&'a Bits>) -> Self {
        Self {
            nodes,
            sentinels: None,
            max_len: usize::MAX,
        }
    }
}

/// Gathers sets into batches.
pub(crate) struct Collector<'a> {
    pub batch: SetBatch,
    pub keep: Keep<'a>,
    pub deliver: &'a (dyn Fn(&SetBatch) -> Result<()> + Sync),
}

impl RrSetSink for Collector<'_> {
    #[inline(always)]
    fn marks(&self, node: u32) -> u64 {
        self.keep.sentinels.map_or(0, |seeds| seeds.marks(node))
    }

    #[inline(always)]
    fn is_done(&self, marks: u64, len: usize) -> bool {
        marks != 0 || len >= self.keep.max_len
    }

    #[inline]
    fn finish(&mut self, number: u32, nodes: &[u32], marks: u64) -> Result<()> {
        match (self.keep.sentinels, self.keep.nodes) {
            (Some(sentinels), _) if marks != 0 => {
                self.batch.push(number, &[sentinels.first_node], |_| true)?;
                self.batch.visited += nodes.len() as u64 - 1;
            }
            (_, Some(kept)) => {
                let kept = &kept.0[..];
                self.batch
                    .push(number, nodes, |node| Bits::test(kept, node))?
            }
            (_, None) => self.batch.push(number, nodes, |_| true)?,
        }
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
    /// The first node of the first seed set.
    pub first_node: u32,
    _lease: Lease,
}

const FILTER_MASK: u32 = 4096 * 64 - 1;

fn hash(node: u32) -> u64 {
    SplitMix::new(node.into()).bits()
}

impl SeedSets {
    pub const MOST: usize = 64;

    pub const BYTES_PER_SEED: u64 = 40;

    pub fn new(sets: &[impl AsRef<[u32]>], ctx: &Context) -> Result<Self> {
        let sets = || sets.iter().map(AsRef::as_ref);
        let total: usize = sets().map(<[u32]>::len).sum();
        let lease = ctx
            .memory
            .lease(total as u64 * Self::BYTES_PER_SEED, "the seeds")?;
        let mut filter = Box::new([0; 4096]);
        let mut masks = HashTable::with_capacity(total);
        for (index, set) in sets().enumerate() {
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
            count: sets().len(),
            first_node: sets().flatten().next().copied().unwrap_or(0),
            _lease: lease,
        })
    }

    pub fn len(&self) -> usize {
        self.count
    }

    /// A bit for each seed set that holds `node`.
    #[inline(always)]
    pub fn marks(&self, node: u32) -> u64 {
        if !Bits::test(&self.filter[..], node & FILTER_MASK) {
            return 0;
        }
        self.masks
            .find(hash(node), |&(held, _)| held == node)
            .map_or(0, |&(_, mask)| mask)
    }
}

/// Counts the sets that each seed set covers.
pub(crate) struct CoverageCounter<'a> {
    seeds: &'a SeedSets,
    /// The hits of each seed set, and last the nodes visited.
    pub tally: Vec<u64>,
}

impl<'a> CoverageCounter<'a> {
    pub fn new(seeds: &'a SeedSets) -> Self {
        Self {
            seeds,
            tally: vec![0; seeds.count + 1],
        }
    }
}

impl RrSetSink for CoverageCounter<'_> {
    #[inline(always)]
    fn marks(&self, node: u32) -> u64 {
        self.seeds.marks(node)
    }

    #[inline(always)]
    fn is_done(&self, marks: u64, _len: usize) -> bool {
        marks == u64::MAX >> (64 - self.seeds.count)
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
