//! Reads on one thread while the others parse, with one step that keeps the order of the input.
//!
//! Invariant: of several failures, the one that comes first in the input is returned.

use crossbeam::channel::bounded;

use super::text::{CHUNK_BYTES, Chunk};
use crate::error::{Error, ErrorKind, Result};
use crate::sys::{Context, Sequencer};

/// The memory of the chunks of a text that are on their way, and of their batches.
pub(crate) fn text_bytes(threads: u64) -> u64 {
    threads * Chunk::WORKING_BYTES + (2 * threads + 2) * CHUNK_BYTES as u64
}

/// Runs `produce` on this thread, while the pool takes each of its items through three steps.
/// Each thread has one batch, `B`, which `parse` fills. Only `in_order` is taken in turn.
pub(super) fn pipeline<T: Send, B: Default>(
    ctx: &Context,
    produce: impl FnOnce(&mut dyn FnMut(T) -> Result<()>) -> Result<()>,
    parse: impl Fn(&mut T, &mut B) + Sync,
    in_order: impl FnMut(&mut B) -> Result<()> + Send,
    store: impl Fn(T, &mut B) -> Result<()> + Sync,
) -> Result<()> {
    assert!(
        ctx.pool.current_thread_index().is_none(),
        "the pool would wait for itself"
    );
    let (sender, receiver) = bounded::<(u64, T)>(ctx.threads);
    let sequencer = Sequencer::new(in_order);
    let consume = || {
        let work = || {
            let mut batch = B::default();
            for (ticket, mut item) in &receiver {
                ctx.check_stop()?;
                parse(&mut item, &mut batch);
                sequencer.take(ticket, |in_order| in_order(&mut batch))?;
                store(item, &mut batch)?;
            }
            Ok(())
        };
        let outcome = ctx.pool.on_each_thread(|| sequencer.report(work()));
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
