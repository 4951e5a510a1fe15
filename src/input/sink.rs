//! Where batches of arcs go.
//!
//! Names are numbered in the order in which they first appear, whatever the number of threads. So
//! of the three steps that a batch goes through, the middle one is taken in the order of the input.

use std::ops::Range;

use super::batch::Batch;
use super::pipeline::pipeline;
use crate::error::Result;
use crate::sys::Context;

pub(crate) trait ArcSink: Sync {
    /// The first step: finds the numbers of the names that have been seen before.
    fn look_up(&self, _: &mut Batch) {}
    /// The second step, in order: numbers the new names.
    fn number(&self, _: &mut Batch) -> Result<()> {
        Ok(())
    }
    /// The third step: takes the arcs and the nodes.
    fn store(&self, batch: &mut Batch) -> Result<()>;
    /// All three steps, where no other batch is on its way.
    fn take(&self, batch: &mut Batch) -> Result<()> {
        self.look_up(batch);
        self.number(batch)?;
        self.store(batch)
    }
    /// Makes a node of each of `ids`, whether or not an arc names it.
    fn add_nodes(&self, ids: Range<u64>) -> Result<()>;
    /// The number of distinct ids so far, and the largest that is stored as a number.
    fn id_counts(&self) -> (u64, u64);
    /// Whether `id` is a node so far, if the sink keeps them.
    fn has_id(&self, _id: &str) -> bool {
        false
    }
    /// Starts a new group of arcs, and returns its number.
    fn start_group(&self) -> Result<usize>;
    /// Adds the opposite of every arc stored since `group` started.
    fn mirror(&self, group: usize) -> Result<()>;
}

/// Runs `produce` on this thread while the pool turns its items into batches and stores them.
///
/// `in_order` sees each batch before it is numbered.
pub(super) fn fill<T: Send>(
    sink: &dyn ArcSink,
    ctx: &Context,
    produce: impl FnOnce(&mut dyn FnMut(T) -> Result<()>) -> Result<()>,
    parse: impl Fn(&mut T, &mut Batch) + Sync,
    mut in_order: impl FnMut(&Batch) -> Result<()> + Send,
    recycle: impl Fn(T, &mut Batch) + Sync,
) -> Result<()> {
    let first = |item: &mut T, batch: &mut Batch| {
        parse(item, batch);
        sink.look_up(batch);
    };
    let second = |batch: &mut Batch| in_order(batch).and_then(|()| sink.number(batch));
    let third = |item, batch: &mut Batch| sink.store(batch).map(|()| recycle(item, batch));
    pipeline(ctx, produce, first, second, third)
}
