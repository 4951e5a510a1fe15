//! Reads each input once: one thread reads chunks while the others parse them and fill runs.

use std::ops::Range;
use std::path::Path;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Mutex, PoisonError, RwLock};

use crossbeam::channel::{Receiver, Sender, bounded};

use super::key::Key;
use super::names::Names;
use super::runs::{RunBuffer, Runs};
use crate::error::{Error, Result, quote};
use crate::graph::{NUMBERED_IDS, small_number};
use crate::input::{Batch, Chunk, Chunks, EdgeLayout, FirstLine, Promise, ReadOptions, Tally};
use crate::sys::cpu::{prefetch, with_simd};
use crate::sys::{Context, Lease, Sequencer, lock};

const UNKNOWN: u32 = u32::MAX;
const MARK_LOOKAHEAD: usize = 48;

/// What has been read, over all inputs.
pub(super) struct Seen {
    pub tally: Tally,
    pub self_loops: u64,
    pub undirected: bool,
    pub largest_number: u32,
    /// Pays for the bits up to `largest_number`.
    pub numbers_lease: Lease,
}

impl Seen {
    fn cover(&mut self, number: u32) -> Result<()> {
        self.largest_number = self.largest_number.max(number);
        self.numbers_lease
            .grow_to((u64::from(self.largest_number) / 8 + 1).next_multiple_of(4096))
    }
}

pub(super) struct Ingest<'a, K> {
    pub options: &'a ReadOptions,
    pub ctx: &'a Context,
    pub runs: &'a Runs<K>,
    /// A bit for each small number that is an id.
    pub numbers: &'a [AtomicU64],
    pub names: RwLock<Names>,
    pub buffers: Vec<Mutex<RunBuffer<K>>>,
}

/// The part of reading one file that happens in the order of its lines.
struct InOrder<'a> {
    seen: &'a mut Seen,
    tally: Tally,
    bytes: u64,
    first_name: Option<(u64, String)>,
}

impl<K: Key> Ingest<'_, K> {
    pub fn read(&self, path: &Path, chunk_bytes: usize, seen: &mut Seen) -> Result<()> {
        let mut chunks = Chunks::open(path, chunk_bytes, &self.ctx.memory)?;
        let (layout, first) = EdgeLayout::detect(&mut chunks, self.options, self.ctx)?;
        let (file, size) = (chunks.name().to_owned(), chunks.size());
        let turns = Sequencer::new(InOrder {
            seen,
            tally: Tally::default(),
            bytes: 0,
            first_name: None,
        });
        let (to_parse, parsing) = bounded(self.ctx.threads);
        let (to_reuse, reusable) = bounded(2 * self.ctx.threads + 2);
        std::thread::scope(|scope| {
            scope.spawn(move || send_chunks(chunks, first, &to_parse, &reusable));
            let work = || {
                turns.report(self.parse_chunks(&layout, &file, size, &turns, &parsing, &to_reuse))
            };
            let outcome = self.ctx.on_each_thread(work);
            // This ends the reader if the workers have failed.
            drop(parsing);
            outcome
        })?;
        let InOrder {
            seen,
            mut tally,
            first_name,
            ..
        } = turns.into_inner();
        let first_line_is_edge = self.check_promise(&layout, &file, &tally, seen)?;
        tally.skipped += layout.first_line - 1 - u64::from(first_line_is_edge);
        tally.edges += u64::from(first_line_is_edge);
        self.give_notices(&layout, &file, &tally, first_name);
        seen.tally.add(&tally);
        seen.undirected |= layout.undirected;
        Ok(())
    }

    fn parse_chunks(
        &self,
        layout: &EdgeLayout,
        file: &str,
        size: u64,
        turns: &Sequencer<InOrder>,
        parsing: &Receiver<(u64, Result<Chunk>)>,
        to_reuse: &Sender<Vec<u8>>,
    ) -> Result<()> {
        let (mut batch, mut interned) = (Batch::default(), Vec::new());
        for (ticket, chunk) in parsing {
            self.ctx.check_stop()?;
            let chunk = match chunk {
                Ok(chunk) => chunk,
                Err(error) => return turns.take(ticket, |_| Err(error)),
            };
            batch.parse(&chunk, layout);
            let survey = self.survey(&batch, &mut interned);
            turns.take(ticket, |order| {
                let line = layout.first_line + order.tally.lines;
                if let Some(cause) = &batch.failure {
                    return Err(Error::at_line(file, line + batch.tally.lines, cause));
                }
                if let (None, Some(name)) = (&order.first_name, batch.names().next()) {
                    order.first_name = Some((line + batch.first_name_line, name.to_owned()));
                }
                order.tally.add(&batch.tally);
                order.bytes += chunk.text.len() as u64;
                self.ctx.progress("reading", order.bytes, size);
                self.number(&mut batch, &mut interned, survey, order.seen)
            })?;
            self.store_on_this_thread(&batch, layout.undirected)?;
            if chunk.is_stretched() {
                (batch, interned) = Default::default();
            } else {
                // The queue may be full or closed, and then the buffer is not needed.
                let _ = to_reuse.try_send(chunk.text);
            }
        }
        Ok(())
    }

    /// The part of numbering a batch's nodes that needs no order: looks up the names known so far.
    pub fn survey(&self, batch: &Batch, interned: &mut Vec<u32>) -> (u32, u64) {
        interned.clear();
        if batch.has_names() {
            let names = self.names.read().unwrap_or_else(PoisonError::into_inner);
            let find = |name| names.find(name).unwrap_or(UNKNOWN);
            interned.extend(batch.names().map(find));
        }
        survey(batch)
    }

    /// Gives new names their numbers. Batches must come in the order of the input.
    pub fn number(
        &self,
        batch: &mut Batch,
        interned: &mut [u32],
        (largest, loops): (u32, u64),
        seen: &mut Seen,
    ) -> Result<()> {
        self.intern_new(batch, interned)?;
        seen.self_loops += loops + rename(batch, interned);
        seen.cover(largest)
    }

    pub fn store_on_this_thread(&self, batch: &Batch, undirected: bool) -> Result<()> {
        let thread = rayon::current_thread_index().unwrap_or(0);
        self.store(batch, undirected, &mut lock(&self.buffers[thread]))
    }

    /// Makes a node of each of `ids`, whether or not an arc names it.
    pub fn add_nodes(&self, ids: Range<u64>, seen: &mut Seen) -> Result<()> {
        let mut names = self.names.write().unwrap_or_else(PoisonError::into_inner);
        seen.cover(ids.end.saturating_sub(1).min(u64::from(NUMBERED_IDS) - 1) as u32)?;
        for id in ids {
            if id % (1 << 20) == 0 {
                self.ctx.check_stop()?;
            }
            if id < u64::from(NUMBERED_IDS) {
                self.mark(id as u32);
            } else {
                names.intern(itoa::Buffer::new().format(id))?;
            }
        }
        Ok(())
    }

    fn intern_new(&self, batch: &Batch, interned: &mut [u32]) -> Result<()> {
        if interned.contains(&UNKNOWN) {
            let mut names = self.names.write().unwrap_or_else(PoisonError::into_inner);
            for (slot, name) in interned
                .iter_mut()
                .zip(batch.names())
                .filter(|(slot, _)| **slot == UNKNOWN)
            {
                *slot = names.intern(name)?;
            }
        }
        Ok(())
    }

    #[inline(always)]
    fn mark(&self, id: u32) {
        let bit = 1 << (id % 64);
        // Most ids have been seen before, and a load is far cheaper than a locked write.
        if let Some(word) = self.numbers.get(id as usize / 64)
            && word.load(Relaxed) & bit == 0
        {
            word.fetch_or(bit, Relaxed);
        }
    }

    fn store(&self, batch: &Batch, undirected: bool, buffer: &mut RunBuffer<K>) -> Result<()> {
        let ids = batch.arcs.as_flattened();
        for (index, &id) in ids.iter().enumerate() {
            if let Some(&ahead) = ids.get(index + MARK_LOOKAHEAD) {
                prefetch(self.numbers, ahead as usize / 64);
            }
            self.mark(id);
        }
        batch.loners.iter().for_each(|&id| self.mark(id));
        for reversed in [false, true] {
            if undirected || reversed == self.options.reverse {
                let arcs = batch.arcs.iter().enumerate().filter(|(_, [u, v])| u != v);
                let keys = arcs.map(|(index, &[u, v])| {
                    let weight = if K::WEIGHTED {
                        batch.weights[index]
                    } else {
                        0.0
                    };
                    if reversed {
                        K::new(v, u, weight)
                    } else {
                        K::new(u, v, weight)
                    }
                });
                buffer.extend(keys, self.runs)?;
            }
        }
        Ok(())
    }

    fn distinct_ids(&self, seen: &Seen) -> (u64, u64) {
        let words = &self.numbers[..=seen.largest_number as usize / 64];
        let numbers = words
            .iter()
            .map(|word| u64::from(word.load(Relaxed).count_ones()))
            .sum();
        (
            numbers,
            self.names
                .read()
                .unwrap_or_else(PoisonError::into_inner)
                .len() as u64,
        )
    }

    /// Holds a file to the counts in its first line. Returns whether that line was an edge.
    fn check_promise(
        &self,
        layout: &EdgeLayout,
        file: &str,
        tally: &Tally,
        seen: &mut Seen,
    ) -> Result<bool> {
        let edges = tally.edges;
        match layout.promise {
            Promise::Skipped(counts) if counts.edges != edges => self.ctx.notice(&format!(
                "{file}: line {} counts {} edges, but {edges} follow; check that the file is whole",
                counts.line, counts.edges
            )),
            Promise::Matrix(size) if size.edges != edges => {
                let cause = format!(
                    "the size line promises {} entries, but {edges} follow",
                    size.edges
                );
                return Err(Error::at_line(file, size.line, cause));
            }
            Promise::Matrix(size) => self.add_nodes(1..size.nodes + 1, seen)?,
            Promise::Undecided(first) => {
                let (numbers, names) = self.distinct_ids(seen);
                if !first.is_header(file, edges, numbers + names, seen.largest_number.into())? {
                    self.store_first_line(first, layout.undirected, seen)?;
                    return Ok(true);
                }
                let FirstLine {
                    line, nodes, edges, ..
                } = first;
                self.ctx.notice(&format!(
                    "{file}: line {line}, `{nodes} {edges}`, is read as counts of nodes and edges"
                ));
            }
            _ => {}
        }
        Ok(false)
    }

    fn store_first_line(&self, first: FirstLine, undirected: bool, seen: &mut Seen) -> Result<()> {
        let mut names = self.names.write().unwrap_or_else(PoisonError::into_inner);
        let mut id = |value: u64| match small_number(&value.to_string()) {
            Some(number) => seen.cover(number).map(|()| number),
            None => Ok(NUMBERED_IDS + names.intern(&value.to_string())?),
        };
        let mut batch = Batch::default();
        batch.arcs.push([id(first.nodes)?, id(first.edges)?]);
        seen.self_loops += u64::from(first.nodes == first.edges);
        self.store(&batch, undirected, &mut lock(&self.buffers[0]))
    }

    fn give_notices(
        &self,
        layout: &EdgeLayout,
        file: &str,
        tally: &Tally,
        first_name: Option<(u64, String)>,
    ) {
        let counted = [
            (tally.windows_1252, "not UTF-8, and read as Windows-1252"),
            (tally.wider, "with further columns, which are ignored"),
            (
                if layout.undirected {
                    0
                } else {
                    tally.marked_undirected
                },
                "marked Undirected but read as one arc; pass --undirected for both directions",
            ),
            (
                if first_name.is_some() {
                    tally.tagged
                } else {
                    0
                },
                "skipped as comments; put an id that starts with # or % in double quotes",
            ),
        ];
        for (count, what) in counted.into_iter().filter(|(count, _)| *count > 0) {
            self.ctx.notice(&format!("{file}: {count} line(s) {what}"));
        }
        if let Some((line, name)) = first_name.filter(|(_, name)| name.parse::<u64>().is_err()) {
            let hint = match line == layout.first_line && !layout.has_names {
                true => "; if that line names the columns, pass --header names",
                false => "",
            };
            self.ctx.notice(&format!(
                "{file}: ids are read as text, such as {} on line {line}{hint}",
                quote(&name)
            ));
        }
    }
}

fn send_chunks(
    mut chunks: Chunks,
    first: Chunk,
    to_parse: &Sender<(u64, Result<Chunk>)>,
    reusable: &Receiver<Vec<u8>>,
) {
    let rest = std::iter::from_fn(|| {
        let mut chunk = Chunk::reusing(reusable.try_recv().unwrap_or_default());
        chunks
            .extend(&mut chunk)
            .map(|more| more.then_some(chunk))
            .transpose()
    });
    for (ticket, chunk) in (0..).zip(std::iter::once(Ok(first)).chain(rest)) {
        let failed = chunk.is_err();
        if to_parse.send((ticket, chunk)).is_err() || failed {
            return;
        }
    }
}

/// The largest numeric id of a batch, and its self-loops among numeric ids.
fn survey(batch: &Batch) -> (u32, u64) {
    with_simd(
        #[inline(always)]
        || {
            let largest = |ids: &[u32]| {
                ids.iter().fold(0, |largest, &id| {
                    largest.max(if id < NUMBERED_IDS { id } else { 0 })
                })
            };
            let loops = batch
                .arcs
                .iter()
                .filter(|[u, v]| (u == v) & (*u < NUMBERED_IDS))
                .count();
            (
                largest(batch.arcs.as_flattened()).max(largest(&batch.loners)),
                loops as u64,
            )
        },
    )
}

/// Replaces a batch's own name numbers by the graph's, and returns the self-loops among them.
fn rename(batch: &mut Batch, interned: &[u32]) -> u64 {
    if interned.is_empty() {
        return 0;
    }
    for id in batch
        .arcs
        .as_flattened_mut()
        .iter_mut()
        .filter(|id| **id >= NUMBERED_IDS)
    {
        *id = NUMBERED_IDS + interned[(*id - NUMBERED_IDS) as usize];
    }
    batch
        .arcs
        .iter()
        .filter(|[u, v]| u == v && *u >= NUMBERED_IDS)
        .count() as u64
}
