//! New weights for a graph: in a copy of its file, or in a scratch file beside it.
//!
//! Threads write the weights of separate ranges of nodes. Invariant: the bytes do not depend on how
//! the nodes were divided.

use std::ops::Range;

use super::format::{
    ALIGNMENT, HEADER_BYTES, Header, LEARNED, NORMALIZED, Section, SectionEntry, WARNED, WEIGHTED,
    WeightSummary,
};
use super::{Graph, InArcs};
use crate::error::Result;
use crate::sys::{Context, DiskFile, KIB, WordReader, WordWriter};

const STRIDE: u64 = 256 * KIB;
/// The sum of all weights is kept in these units, so that its order does not matter.
const UNITS: f64 = (1u64 << 40) as f64;

pub(crate) struct WeightWriter<'a> {
    graph: &'a Graph,
    file: &'a DiskFile,
    durable: bool,
    pub header: Header,
    /// As in [`Section::OF_WEIGHTS`].
    entries: [SectionEntry; 2],
}

/// Takes the weights of one range of nodes, node after node.
pub(crate) struct PartWriter<'a> {
    summaries: WordWriter<'a, WeightSummary>,
    weights: WordWriter<'a, f32>,
    node: u32,
    written: Written,
}

#[derive(Default)]
pub(crate) struct Written {
    /// The end and the checksum of what was written to each section.
    ends: [(u64, u32); 2],
    total: u128,
    heaviest: (f64, u32),
}

impl<'a> WeightWriter<'a> {
    /// The memory of a [`PartWriter`], or of the copying.
    pub const PART_BYTES: u64 = 2 * STRIDE;

    /// Places the weights in `file` from `start` on.
    fn new(graph: &'a Graph, file: &'a DiskFile, start: u64, durable: bool) -> Self {
        let mut header = graph.header;
        header.flags = header.flags & !(NORMALIZED | LEARNED | WARNED) | WEIGHTED;
        header.file_bytes = start;
        let sizes = [header.nodes * 8, header.arcs * 4];
        let entries = [0, 1].map(|at| {
            let offset = header.file_bytes.next_multiple_of(ALIGNMENT);
            header.file_bytes = offset + sizes[at];
            SectionEntry {
                kind: Section::OF_WEIGHTS[at] as u32,
                checksum: 0,
                offset,
                bytes: sizes[at],
            }
        });
        Self {
            graph,
            file,
            durable,
            header,
            entries,
        }
    }

    /// Copies all but the weights of `graph` to `file`, and checks them on the way.
    pub fn with_copy(graph: &'a Graph, file: &'a DiskFile, ctx: &Context) -> Result<Self> {
        let _buffers = ctx.memory.lease(Self::PART_BYTES, "copying the graph")?;
        let mut end = HEADER_BYTES;
        for entry in Self::kept(&graph.header) {
            let mut reader = WordReader::<u8>::new(&graph.file, entry.offset, entry.bytes);
            let mut writer = WordWriter::new(file, entry.offset, STRIDE).durable(true);
            let mut done = entry.offset;
            while !reader.is_empty() {
                ctx.check_stop()?;
                ctx.progress_in("bytes", "copying the graph", done, graph.header.file_bytes);
                let bytes = reader.some(usize::MAX)?;
                done += bytes.len() as u64;
                writer.extend(bytes)?;
            }
            if writer.finish()?.1 != entry.checksum {
                let start = entry.offset;
                return Err(graph.damaged(format!("bytes {start} to {done} fail their checksum")));
            }
            end = end.max(done);
        }
        Ok(Self::new(graph, file, end, true))
    }

    fn kept(header: &Header) -> Vec<SectionEntry> {
        let replaced = Section::OF_WEIGHTS.map(|section| section as u32);
        let is_kept = |entry: &SectionEntry| entry.kind != 0 && !replaced.contains(&entry.kind);
        header.sections.into_iter().filter(is_kept).collect()
    }

    pub fn part(&self, nodes: Range<u32>) -> Result<PartWriter<'a>> {
        let first_arc = self.graph.arcs_of(nodes.clone())?.start;
        let summaries = self.entries[0].offset + u64::from(nodes.start) * 8;
        let weights = self.entries[1].offset + first_arc.min(self.header.arcs) * 4;
        Ok(PartWriter {
            summaries: WordWriter::new(self.file, summaries, STRIDE).durable(self.durable),
            weights: WordWriter::new(self.file, weights, STRIDE).durable(self.durable),
            node: nodes.start,
            written: Written::default(),
        })
    }

    /// The header of the new graph. `parts` cover its nodes, in order.
    fn header_after(mut self, parts: &[Written]) -> Result<Header> {
        for (at, entry) in self.entries.iter_mut().enumerate() {
            let (mut whole, mut start) = (crc32fast::Hasher::new(), entry.offset);
            for (end, checksum) in parts.iter().map(|part| part.ends[at]) {
                whole.combine(&crc32fast::Hasher::new_with_initial_len(
                    checksum,
                    end.wrapping_sub(start),
                ));
                start = end;
            }
            entry.checksum = whole.finalize();
            if start != entry.offset + entry.bytes {
                return Err(self.graph.bad_arcs());
            }
        }
        let mut header = self.header;
        let mut sections = [Self::kept(&header), self.entries.into()].concat();
        if sections.len() > header.sections.len() {
            return Err(self.graph.damaged("it has no room for weights"));
        }
        sections.resize(header.sections.len(), SectionEntry::default());
        header.sections.copy_from_slice(&sections);
        header.total_weight = parts.iter().map(|part| part.total).sum::<u128>() as f64 / UNITS;
        let heavier = |most: (f64, u32), part: &Written| {
            if part.heaviest.0 > most.0 {
                part.heaviest
            } else {
                most
            }
        };
        (header.heaviest_sum, header.heaviest_node) = parts.iter().fold((0.0, 0), heavier);
        Ok(header)
    }

    /// Completes a copy.
    pub fn finish(self, parts: &[Written]) -> Result<Header> {
        let file = self.file;
        self.header_after(parts)?.write(file)
    }
}

impl PartWriter<'_> {
    /// Takes the weights of the next node's in-arcs.
    pub fn push(&mut self, weights: impl Iterator<Item = f32>) -> Result<()> {
        let (mut largest, mut sum) = (0f32, 0.0);
        for weight in weights {
            largest = largest.max(weight);
            sum += f64::from(weight);
            self.weights.push(weight)?;
        }
        self.written.total += (sum * UNITS) as u128;
        if sum > self.written.heaviest.0 {
            self.written.heaviest = (sum, self.node);
        }
        self.node += 1;
        let sum = sum as f32;
        self.summaries.push(WeightSummary { largest, sum })
    }

    pub fn finish(self) -> Result<Written> {
        let ends = [self.summaries.finish()?, self.weights.finish()?];
        Ok(Written {
            ends,
            ..self.written
        })
    }
}

impl Graph {
    /// The memory that [`Self::reweighted`] takes on each thread.
    pub(crate) fn reweighting_bytes(&self, reads_weights: bool) -> u64 {
        self.scan_bytes(reads_weights) + WeightWriter::PART_BYTES
    }

    /// This graph with `weight` of each arc for its stored weight. Only the weights take up scratch.
    pub(crate) fn reweighted(
        &self,
        reads_weights: bool,
        ctx: &Context,
        weight: impl Fn(InArcs, usize) -> f32 + Sync,
    ) -> Result<Self> {
        ctx.warn_of_scratch();
        let file = DiskFile::scratch(&ctx.scratch)?;
        let writer = WeightWriter::new(self, &file, 0, false);
        let step = self.nodes_per_part(ctx);
        let write = |_: &mut _, part: usize| {
            let nodes = (part * step) as u32..self.nodes().min((part + 1) * step) as u32;
            let mut out = writer.part(nodes.clone())?;
            self.scan_part(nodes, reads_weights, ctx, |arcs| {
                if !arcs
                    .weights
                    .iter()
                    .all(|weight| (0.0..=1.0).contains(weight))
                {
                    return Err(self.bad_arcs());
                }
                out.push((0..arcs.sources.len()).map(|index| weight(arcs, index)))
            })?;
            out.finish()
        };
        let workers = ctx.memory.available() / self.reweighting_bytes(reads_weights);
        let start = || {
            ctx.memory
                .lease(WeightWriter::PART_BYTES, "scaling the probabilities")
        };
        let stage = ("scaling the probabilities", self.nodes().div_ceil(step));
        let parts = ctx.share_out(stage, workers as usize, start, write)?;
        Ok(Self {
            file: self.file.try_clone()?,
            header: writer.header_after(&parts)?,
            weights: Some(file),
        })
    }
}
