//! Gathers arcs one at a time into batches, for the formats that are parsed on one thread.

use std::ops::Range;

use super::batch::{Batch, Tally, checked_weight};
use super::flags::*;
use super::ids::missing_cause;
use super::options::ReadOptions;
use super::reader::Reader;
use super::sink::{ArcSink, fill};
use crate::error::{Error, Result};
use crate::graph::format::MAX_NODES;
use crate::sys::Context;

/// A batch is sent on at this size, so that it takes no more memory than a chunk of text.
const BATCH_RECORDS: usize = 8 << 10;
const BATCH_NAME_BYTES: usize = 64 << 10;
/// A file that declares more nodes than this, and few edges, gets a notice.
const MANY_NODES: u64 = 1 << 20;
/// What the graph file holds for each node.
const NODE_BYTES: u64 = 16;

/// An id as a format gives it.
#[derive(Clone, Copy)]
pub(super) enum Id<'a> {
    Number(u64),
    Text(&'a str),
    /// The name of a program's own object.
    Exact(&'a str),
}

pub(super) struct Records<'a> {
    pub options: &'a ReadOptions,
    pub ctx: &'a Context,
    pub file: &'a str,
    /// Where in the file the parser is, for messages: a unit such as "line", and a number.
    pub unit: &'static str,
    pub position: u64,
    pub tally: Tally,
    sink: &'a dyn ArcSink,
    send: &'a mut dyn FnMut(Batch) -> Result<()>,
    batch: Batch,
    has_directed: bool,
    has_undirected: bool,
    /// Whether some arc has a value other than 1 that is not used.
    ignored_values: bool,
}

impl Reader<'_> {
    /// Stores the records that `parse` finds in `file`.
    pub(super) fn records(
        &mut self,
        file: &str,
        parse: impl FnOnce(&mut Records) -> Result<()>,
    ) -> Result<()> {
        let (options, ctx, sink) = (self.options, self.ctx, self.sink);
        let mut tally = Tally::default();
        let mut undirected = false;
        let produce = |send: &mut dyn FnMut(Batch) -> Result<()>| {
            let mut records = Records {
                options,
                ctx,
                file,
                unit: "line",
                position: 0,
                tally: Tally::default(),
                sink,
                send,
                batch: Batch::default(),
                has_directed: false,
                has_undirected: false,
                ignored_values: false,
            };
            parse(&mut records)?;
            records.flush()?;
            if records.ignored_values {
                records.notice(&format!(
                    "the edges' values are ignored; {WEIGHTS_WEIGHT} reads them as probabilities"
                ));
            }
            undirected = records.has_undirected && !records.has_directed;
            tally = records.tally;
            Ok(())
        };
        let summary = &mut self.summary;
        let note_first = |batch: &Batch| {
            summary.note_first_arc(batch);
            Ok(())
        };
        fill(sink, ctx, produce, std::mem::swap, note_first, |_, _| {})?;
        self.summary.undirected |= undirected;
        self.summary.reversed |= options.reverse && tally.edges > 0;
        self.account_for(file, &tally);
        Ok(())
    }
}

impl Records<'_> {
    pub fn error(&self, cause: impl std::fmt::Display) -> Error {
        let (file, unit, position) = (self.file, self.unit, self.position);
        Error::input(format!("{file}, {unit} {position}: {cause}"))
    }

    pub fn refuse<T>(&self, cause: impl std::fmt::Display) -> Result<T> {
        Err(self.error(cause))
    }

    /// An error of the file as a whole.
    pub fn file_error(&self, cause: impl std::fmt::Display) -> Error {
        Error::input(format!("{}: {cause}", self.file))
    }

    pub fn notice(&self, text: &str) {
        self.ctx.notice(&format!("{}: {text}", self.file));
    }

    pub fn wants_weights(&self) -> bool {
        self.options.weights.is_some()
    }

    /// Refuses `--weights` unless it names the one value that an edge of this format may have.
    pub fn check_weight_name(&self, has_values: bool) -> Result<()> {
        let cause = match self
            .options
            .weights
            .as_ref()
            .map(|name| name.to_lowercase())
        {
            Some(_) if !has_values => format!("its edges have no values for {WEIGHTS}"),
            Some(name) if !["weight", "value", "3"].contains(&&*name) => {
                format!("an edge has one value, which has no name; pass {WEIGHTS_WEIGHT}")
            }
            _ => return Ok(()),
        };
        Err(self.file_error(cause))
    }

    #[inline(always)]
    fn end(&mut self, id: Id) -> Result<u32> {
        match id {
            Id::Number(number) => Ok(self.batch.integer(number)),
            Id::Text(text) | Id::Exact(text) => {
                self.batch.has_exact_ids = matches!(id, Id::Exact(_));
                self.batch.id(text).map_err(|cause| self.error(cause))
            }
        }
    }

    pub fn node(&mut self, id: Id) -> Result<()> {
        let node = self.end(id)?;
        self.batch.nodes.push(node);
        self.flush_if_full()
    }

    /// Makes nodes of `ids`, which a header has declared together with so many `edges`.
    pub fn declare_nodes(&mut self, ids: Range<u64>, edges: u64) -> Result<()> {
        let nodes = ids.end - ids.start;
        warn_of_isolated(self.ctx, self.file, nodes, edges);
        self.sink.add_nodes(ids)
    }

    /// Refuses a header's number of nodes if no graph file could hold it.
    pub fn check_node_count(&self, nodes: u64) -> Result<()> {
        let cause = format!("{nodes} nodes are more than the limit of {MAX_NODES}");
        (nodes <= MAX_NODES).then_some(()).ok_or(self.error(cause))
    }

    /// An edge from `ends[0]` to `ends[1]`, with its value if the format gives one.
    #[inline(always)]
    pub fn edge(&mut self, ends: [Id; 2], value: Option<f64>, undirected: bool) -> Result<()> {
        self.tally.edges += 1;
        if value.is_none() && self.options.skip_missing && self.wants_weights() {
            self.tally.missing += 1;
            return Ok(());
        } else if value.is_some_and(|value| value < 0.0) {
            self.tally.negative += 1;
            if self.options.skip_negative {
                return ends.into_iter().try_for_each(|id| self.node(id));
            }
        }
        let [u, v] = [self.end(ends[0])?, self.end(ends[1])?];
        let arcs = &mut self.batch.arcs;
        arcs.push(if self.options.reverse { [v, u] } else { [u, v] });
        if undirected || self.options.undirected {
            self.has_undirected = true;
            // A self-loop counts once.
            if u != v && !matches!(ends, [Id::Text(u), Id::Text(v)] if u == v) {
                arcs.push(if self.options.reverse { [u, v] } else { [v, u] });
            }
        } else {
            self.has_directed = true;
        }
        if self.wants_weights() {
            let value = value.ok_or_else(|| self.error(missing_cause("the weight", "")))?;
            let weight =
                checked_weight(value, self.options.normalize).map_err(|cause| self.error(cause))?;
            self.batch.weights.resize(self.batch.arcs.len(), weight);
        } else {
            self.ignored_values |= value.is_some_and(|value| value != 1.0);
        }
        self.flush_if_full()
    }

    #[inline(always)]
    fn flush_if_full(&mut self) -> Result<()> {
        let records = self.batch.arcs.len() + self.batch.nodes.len();
        let has_room = records < BATCH_RECORDS && self.batch.name_bytes() < BATCH_NAME_BYTES;
        if has_room { Ok(()) } else { self.flush() }
    }

    fn flush(&mut self) -> Result<()> {
        if self.batch.arcs.is_empty() && self.batch.nodes.is_empty() {
            return Ok(());
        }
        (self.send)(std::mem::take(&mut self.batch))
    }
}

/// Warns before a few lines turn into a file of gigabytes.
pub(super) fn warn_of_isolated(ctx: &Context, file: &str, nodes: u64, edges: u64) {
    if nodes > MANY_NODES && nodes / 20 > edges {
        ctx.notice(&format!(
            "{file}: it declares {nodes} nodes for only {edges} edges, so nearly all are isolated, \
             and the graph file will take {}",
            crate::sys::format_size(nodes * NODE_BYTES)
        ));
    }
}
