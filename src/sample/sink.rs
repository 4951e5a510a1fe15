//! What takes finished RR sets, and the collector that keeps them.
//!
//! A sink also says when a set may end early. It gives each node a mask, its *marks*, and a sampler
//! asks it after each new node, with the union of the marks so far.

use hashbrown::HashTable;

use super::random::SplitMix;
use crate::error::Result;
use crate::store::{Markers, SetBatch};
use crate::sys::{Bits, Context, Lease};

pub(crate) trait RrSetSink {
    fn marks(&self, node: u32) -> u64;
    /// Whether a set of `len` nodes with these `marks` need grow no further.
    fn is_done(&self, marks: u64, len: usize) -> bool;
    /// Under a deadline, tells of the `marks` that a set first had at `step`.
    fn reached(&mut self, _step: u32, _marks: u64) {}
    fn finish(&mut self, number: u32, nodes: &[u32], marks: u64) -> Result<()>;
    /// Called after a thread's last set.
    fn close(&mut self) -> Result<()>;
}

/// What is kept of the RR sets that are collected.
#[derive(Clone, Copy)]
pub(crate) struct Keep<'a> {
    /// The nodes to store, or `None` for all.
    pub nodes: Option<&'a Bits>,
    pub stops: Option<&'a Stops>,
    /// A set is truncated at about this many nodes. Such sets are biased, and serve no bound.
    pub max_len: usize,
}

impl<'a> Keep<'a> {
    /// Whole sets, of which `nodes` are stored.
    pub fn whole(nodes: Option<&'a Bits>) -> Self {
        Self {
            nodes,
            stops: None,
            max_len: usize::MAX,
        }
    }
}

/// The nodes whose sets are only counted: the signed users, and the sentinels.
///
/// Such a set is delivered as one of the [`Markers`]. A signed user ends it at once. A sentinel does
/// so only if nobody is signed, as it must be known whether the set holds a signed user too.
pub(crate) struct Stops {
    /// The sentinels, and a last list that is empty if anybody is signed.
    lists: SeedSets,
    pub markers: Markers,
}

impl Stops {
    /// `None` if there are none.
    pub fn new(signed: &[u32], sentinels: &[u32], ctx: &Context) -> Result<Option<Self>> {
        let lists = [sentinels, &[]];
        let lists = &lists[..1 + usize::from(!signed.is_empty())];
        let markers = Markers {
            signed: signed.first().copied(),
            cut: sentinels.first().copied(),
        };
        let has_any = markers.signed.or(markers.cut).is_some();
        let lists = has_any.then(|| SeedSets::sharing(signed, lists, ctx));
        Ok(lists.transpose()?.map(|lists| Self { lists, markers }))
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
        self.keep.stops.map_or(0, |stops| stops.lists.marks(node))
    }

    #[inline(always)]
    fn is_done(&self, marks: u64, len: usize) -> bool {
        let is_stopped = |stops: &Stops| marks == stops.lists.all_marks();
        (marks != 0 && self.keep.stops.is_some_and(is_stopped)) || len >= self.keep.max_len
    }

    #[inline]
    fn finish(&mut self, number: u32, nodes: &[u32], marks: u64) -> Result<()> {
        match (self.keep.stops, self.keep.nodes) {
            (Some(Stops { markers, .. }), _) if marks != 0 => {
                let marker = markers.signed.filter(|_| marks > 1).or(markers.cut);
                self.batch.push(number, marker.as_slice(), |_| true)?;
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
        Self::sharing(&[], sets, ctx)
    }

    /// `sets`, each with the `shared` nodes added.
    pub fn sharing(shared: &[u32], sets: &[impl AsRef<[u32]>], ctx: &Context) -> Result<Self> {
        assert!((1..=Self::MOST).contains(&sets.len()));
        let total = shared.len() + sets.iter().map(|set| set.as_ref().len()).sum::<usize>();
        let mut this = Self {
            _lease: (ctx.memory).lease(total as u64 * Self::BYTES_PER_SEED, "the seeds")?,
            filter: Box::new([0; 4096]),
            masks: HashTable::with_capacity(total),
            count: sets.len(),
        };
        this.mark(shared, this.all_marks());
        for (index, set) in sets.iter().enumerate() {
            this.mark(set.as_ref(), 1 << index);
        }
        Ok(this)
    }

    fn mark(&mut self, nodes: &[u32], marks: u64) {
        for &node in nodes {
            Bits::set(&mut self.filter[..], node & FILTER_MASK);
            let entry = self.masks.entry(
                hash(node),
                |&(held, _)| held == node,
                |&(held, _)| hash(held),
            );
            entry.or_insert((node, 0)).get_mut().1 |= marks;
        }
    }

    #[inline(always)]
    pub fn all_marks(&self) -> u64 {
        u64::MAX >> (Self::MOST - self.count)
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
