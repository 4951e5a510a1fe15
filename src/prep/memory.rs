//! The memory that preparing a graph takes, and the refusal of a limit that is too small.
//!
//! The ids are not known until all are read. So after a shortage the input is read once more, only to
//! count them. Invariant: a refusal names a limit only if the whole job fits in it.

use std::path::Path;
use std::sync::Arc;

use super::key::Key;
use super::runs::RunBuffer;
use super::survey::{Sizes, Survey};
use super::{Job, merge, writer};
use crate::error::Error;
use crate::graph::{IdIndex, NUMBERED_IDS};
use crate::input::text_bytes;
use crate::sys::{Context, Event, MIB, Resources};

/// One part in so many of the memory is for arcs on their way into runs, and the rest for the ids.
pub(super) const RUN_PARTS: u64 = 3;
/// A graph in scratch is made to be solved or simulated. No job's least takes more for a node.
const SOLVING_BYTES_PER_NODE: u64 = 80;

pub(super) fn merging_bytes<K>(threads: u64) -> u64 {
    2 * merge::BUFFERS * (merge::LEAST_KEYS * size_of::<K>()) as u64 * threads
}

/// For the smallest of graphs.
pub(super) fn least_bytes<K: Key>(threads: u64) -> u64 {
    let runs = RunBuffer::<K>::LEAST_KEYS as u64 * RunBuffer::<K>::BYTES_PER_KEY;
    text_bytes(threads) + 2 * threads * runs + writer::BUFFER_BYTES
}

/// The names and their ends.
fn stored_names(sizes: Sizes) -> u64 {
    sizes.name_bytes + sizes.names * 8
}

impl Job<'_> {
    fn bytes<K: Key>(&self, sizes: Sizes, threads: u64) -> u64 {
        let names = stored_names(sizes) + IdIndex::table_bytes(sizes.names);
        let nodes = sizes.numbers + sizes.names;
        // The bits of the numbers with their ranks, and the index of the runs.
        let kept = sizes.largest_number / 4 + sizes.arcs * size_of::<K>() as u64 / 64;
        let held = kept + names + sizes.reader_bytes;
        let reading = least_bytes::<K>(threads) + held * RUN_PARTS / (RUN_PARTS - 1);
        let merging = writer::BUFFER_BYTES + kept + nodes * 4 + merging_bytes::<K>(threads);
        let solving = names + nodes * SOLVING_BYTES_PER_NODE + (8 + 8 * threads) * MIB;
        reading
            .max(merging)
            .max(if self.durable { 0 } else { solving })
    }

    /// `shortage`, with the limit that would do if that can be found. `ctx` must hold no lease.
    pub(super) fn refusal<K: Key>(
        &self,
        shortage: Error,
        resources: &Resources,
        ctx: &Context,
    ) -> Error {
        let is_stream = |path: &&Path| {
            *path == Path::new("-") || path.metadata().is_ok_and(|m| !m.is_file() && !m.is_dir())
        };
        if self.input.paths(self.options).iter().any(is_stream) {
            return shortage;
        }
        let Some(sizes) = self.survey(resources, ctx) else {
            return shortage;
        };
        // A higher limit may bring more threads.
        let mut raised = resources.clone();
        let mut threads = ctx.threads as u64;
        loop {
            let bytes = self.bytes::<K>(sizes, threads) + (threads - ctx.threads as u64) * MIB;
            raised.memory_limit = Some(ctx.memory.limit_for(bytes));
            match raised.allowance().1 as u64 {
                more if more > threads => threads = more,
                _ => {
                    // The bits of all numbers, and the names' arrays, which double as they grow.
                    let names = stored_names(sizes);
                    let reserved =
                        u64::from(NUMBERED_IDS) / 8 + names * RUN_PARTS / (RUN_PARTS - 1);
                    let fits =
                        (ctx.memory).require_reserving(bytes, reserved, "preparing this graph");
                    return fits.err().unwrap_or(shortage);
                }
            }
        }
    }

    fn survey(&self, resources: &Resources, failed: &Context) -> Option<Sizes> {
        failed.memory.trim();
        let mut resources = resources.clone();
        // A limit below what reading takes cannot be kept even by a refusal.
        let least = failed.memory.limit_for(text_bytes(1) + 2 * MIB);
        resources.memory_limit = Some(failed.memory.limit().max(least));
        resources.threads = Some(1);
        // The notices have been given once.
        resources.observer = resources.observer.map(|observer| {
            Arc::new(move |event: Event| match event {
                Event::Progress {
                    done, total, unit, ..
                } => observer(Event::Progress {
                    stage: "finding the memory limit that would do",
                    done,
                    total,
                    unit,
                }),
                Event::Notice(_) => {}
            }) as _
        });
        let start =
            |ctx: Context| Ok((ctx.memory.lease(text_bytes(1) + MIB, "reading text")?, ctx));
        let Ok((_text, ctx)) = Context::new(&resources).and_then(start) else {
            // Under a `ulimit` that lets nothing be read, all that can be named is what reading takes.
            return Some(Sizes::default());
        };
        let survey = Survey::new(&ctx);
        self.read_into(&survey, &ctx).ok()?;
        Some(survey.finish())
    }
}
