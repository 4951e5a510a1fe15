//! The pool: the RR sets that seeds are chosen from.
//!
//! Invariant: a set that has been in the pool never judges seeds again. So in the paired test the pool
//! may be biased: its first sets are truncated, and those that met a sentinel are only a number. All
//! its sets were cut at the same sentinels.

use std::ops::Range;

use super::Certifier;
use super::hops::Hops;
use super::source::Shape;
use crate::error::Result;
use crate::smooth::{Room, Smoother, Smoothing};
use crate::store::{Index, IndexOptions, Indexer, NodeCounts, RrSets, SetStore, Totals};

/// Where smoothed sets are stored for a moment. The source never comes to this block.
const COPIES: Range<u32> = u32::MAX - 1..u32::MAX;

#[derive(Default)]
pub(super) struct Pool {
    blocks: Range<u32>,
    totals: Totals,
    sentinels: Vec<u32>,
    /// The first of its last blocks that hold all their nodes, and their sets.
    whole: (u32, u64),
    counts: Option<NodeCounts>,
}

/// The pool, as it is lent to whoever chooses seeds.
pub(crate) struct PoolView<'v, 'a> {
    pub index: &'v mut Index<'a>,
    /// Those of this process.
    pub sets: RrSets<'v>,
    pub totals: Totals,
}

/// The sets of `blocks` without their stored count of visits, which has those of blocks drawn ahead.
fn lent(store: &SetStore, blocks: Range<u32>) -> RrSets<'_> {
    let mut sets = store.blocks(blocks);
    sets.totals.visited = 0;
    sets
}

impl<'a> Certifier<'a> {
    /// Over all processes.
    pub fn pool_totals(&self) -> Totals {
        self.pool.totals
    }

    /// Draws a block straight into the pool, with its sets truncated at `max_len`.
    pub fn grow_pool(&mut self, sets: u64, all_nodes: bool, max_len: Option<usize>) -> Result<()> {
        // A checkpoint would take that for whole sets.
        assert_ne!(max_len, Some(0));
        let shape = Shape {
            sentinels: Vec::new(),
            all_nodes,
            max_len,
        };
        let first = self.source.begin(&shape);
        let drawn = self.pool.totals.drawn;
        let totals = self.source.draw_block(sets, 1, [drawn, drawn + sets])?;
        self.absorb(first, totals, &shape, None);
        Ok(())
    }

    /// Adds the blocks that were handed out from `first` on. If they were cut at other sentinels than
    /// the pool's, they replace it.
    pub(super) fn absorb(
        &mut self,
        first: u32,
        totals: Totals,
        shape: &Shape,
        counts: Option<NodeCounts>,
    ) {
        let end = self.source.next_block();
        self.source.book_selection(first..end, totals.drawn);
        let pool = &mut self.pool;
        if shape.sentinels != pool.sentinels {
            self.source.store.discard(0..first);
            *pool = Pool {
                blocks: first..first,
                sentinels: shape.sentinels.clone(),
                whole: (first, 0),
                ..Pool::default()
            };
        }
        pool.blocks.end = end;
        pool.totals = [pool.totals, totals].into_iter().sum();
        pool.whole = match shape.is_whole() {
            true => (pool.whole.0, pool.whole.1 + totals.drawn),
            false => (end, 0),
        };
        pool.counts = match (pool.counts.take(), counts) {
            (Some(held), Some(more)) => Some(held.join(more, self.ctx)),
            (held, more) => held.or(more),
        };
    }

    /// Lends the pool to `read`, with the lists of the `pinned` nodes at hand.
    pub fn with_pool<T>(
        &mut self,
        pinned: Vec<u32>,
        ignore_costs: bool,
        read: impl FnOnce(PoolView) -> Result<T>,
    ) -> Result<T> {
        let options = IndexOptions {
            ignore_costs,
            ..self.index_options(pinned)
        };
        let (store, pool) = (&*self.source.store, &mut self.pool);
        let counts = NodeCounts::new(store, pool.blocks.clone(), pool.counts.take())?;
        let found = self.indexer.with(store, &counts, options, |index| {
            read(PoolView {
                index,
                sets: lent(store, pool.blocks.clone()),
                totals: pool.totals,
            })
        })?;
        self.pool.counts = self.kept(counts);
        Ok(found)
    }

    /// Lends `read` smoothed copies of the pool. Its sets must hold all their nodes.
    pub fn with_smoothed_pool<T>(
        &mut self,
        smoothing: &Smoothing,
        room: Room,
        read: impl FnOnce(PoolView) -> Result<T>,
    ) -> Result<T> {
        let Self {
            problem,
            cluster,
            ctx,
            ..
        } = *self;
        let options = self.index_options(Vec::new());
        let (store, pool) = (&*self.source.store, &mut self.pool);
        let counts = NodeCounts::new(store, pool.blocks.clone(), pool.counts.take())?;
        let smoother = Smoother::new(smoothing, counts, room, (problem, cluster, ctx))?;
        let mut indexer = Indexer::for_shortlist(problem, cluster);
        let lend = || {
            let add = |batch: &_| store.add(COPIES.start, batch, Default::default());
            smoother.copy(&lent(store, pool.blocks.clone()), add)?;
            drop(smoother);
            let counts = NodeCounts::new(store, COPIES, None)?;
            indexer.with(store, &counts, options, |index| {
                let totals = Totals {
                    drawn: pool.totals.drawn * u64::from(smoothing.copies),
                    visited: index.entries(),
                    ..Totals::default()
                };
                let sets = lent(store, COPIES);
                read(PoolView {
                    index,
                    sets,
                    totals,
                })
            })
        };
        let found = lend();
        store.discard(COPIES);
        self.indexer.work += indexer.work + problem.graph.header.arcs;
        found
    }

    /// The pool's sets that hops can use, if any, and how many of them all processes have drawn.
    pub fn pool_for_hops(&self) -> Option<(&Hops<'a>, RrSets<'_>, u64)> {
        let (first, drawn) = self.pool.whole;
        let sets = lent(&self.source.store, first..self.pool.blocks.end);
        (drawn > 0).then_some((&self.hops, sets, drawn))
    }
}
