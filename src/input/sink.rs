//! Where batches of arcs go, and the pipeline that takes them there.
//!
//! Names are numbered in the order in which they first appear, whatever the number of threads. So
//! of the three steps that a batch goes through, the middle one is taken in the order of the input.

use std::ops::Range;

use crossbeam::channel::bounded;

use super::batch::Batch;
use crate::error::{Error, ErrorKind, Result};
use crate::sys::{Context, Sequencer};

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
/// `in_order` sees each batch before it is numbered. Of several failures, the one that comes first
/// in the input is returned.
pub(super) fn pipeline<T: Send>(
    sink: &dyn ArcSink,
    ctx: &Context,
    produce: impl FnOnce(&mut dyn FnMut(T) -> Result<()>) -> Result<()>,
    parse: impl Fn(&mut T, &mut Batch) + Sync,
    in_order: impl FnMut(&Batch) -> Result<()> + Send,
    recycle: impl Fn(T, &mut Batch) + Sync,
) -> Result<()> {
    debug_assert!(
        ctx.pool.current_thread_index().is_none(),
        "the pool would wait for itself"
    );
    let (sender, receiver) = bounded::<(u64, T)>(ctx.threads);
    let sequencer = Sequencer::new(in_order);
    let consume = || {
        let work = || {
            let mut batch = Batch::default();
            for (ticket, mut item) in &receiver {
                ctx.check_stop()?;
                parse(&mut item, &mut batch);
                sink.look_up(&mut batch);
                sequencer.take(ticket, |in_order| {
                    in_order(&batch)?;
                    sink.number(&mut batch)
                })?;
                sink.store(&mut batch)?;
                recycle(item, &mut batch);
            }
            Ok(())
        };
        let outcome = ctx.on_each_thread(|| sequencer.report(work()));
        // This ends the producer if the workers have failed.
        drop(receiver);
        outcome
    };
    std::thread::scope(|scope| {
        let started = std::thread::Builder::new().spawn_scoped(scope, consume);
        let consumers = started.map_err(|cause| Error::io("start", "threads", cause))?;
        let mut tickets = 0..;
        let produced = produce(&mut move |item| {
            let sent = sender.send((tickets.next().unwrap_or(0), item));
            sent.map_err(|_| Error::new(ErrorKind::Interrupted, "reading has been given up"))
        });
        let consumed = consumers
            .join()
            .unwrap_or_else(|panic| std::panic::resume_unwind(panic));
        consumed.and(produced)
    })
}
