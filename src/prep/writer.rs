//! Writes the sections of a graph file from the sorted stream of arcs.
//!
//! Arcs come by target and then by source, which is the order of the reverse CSR, so each section
//! is written once from start to end. The header is written last.

use bytemuck::Pod;

use super::key::Key;
use super::pieces::{Followers, Piece};
use crate::error::Result;
use crate::graph::format::{
    self, ALIGNMENT, HEADER_BYTES, Header, Section, SectionEntry, WeightSummary,
};
use crate::graph::names::Names;
use crate::sys::{Context, DiskFile, KIB, MIB, WordReader, WordWriter, WriteBehind};

const NO_SOURCE: u32 = u32::MAX;
const STRIDE: u64 = 2 * MIB;
const SMALL_STRIDE: u64 = 256 * KIB;
/// The buffers of the sections that are written side by side.
pub(super) const BUFFER_BYTES: u64 = 2 * STRIDE + 2 * SMALL_STRIDE;

/// A second buffer for the sources, if there are threads to use it and memory to spare.
pub(super) fn write_behind<'a>(
    file: &'a DiskFile,
    ctx: &Context,
) -> Result<Option<WriteBehind<'a, u32>>> {
    let is_worth_it = ctx.threads > 1 && ctx.memory.available() > 16 * STRIDE;
    let lease = || ctx.memory.lease(STRIDE, "writing the graph");
    is_worth_it
        .then(|| Ok(WriteBehind::new(file, lease()?)))
        .transpose()
}

/// A graph file being laid out, section after section.
pub(super) struct GraphWriter<'a> {
    file: &'a DiskFile,
    durable: bool,
    pub header: Header,
    sections: usize,
}

impl<'a> GraphWriter<'a> {
    pub fn new(file: &'a DiskFile, durable: bool, nodes: usize) -> Self {
        let header = Header {
            magic: format::MAGIC,
            version: format::VERSION,
            nodes: nodes as u64,
            file_bytes: HEADER_BYTES,
            ..Header::default()
        };
        Self {
            file,
            durable,
            header,
            sections: 0,
        }
    }

    /// Places a section of `bytes` after the last one, and returns its offset.
    pub fn place(&mut self, bytes: u64) -> u64 {
        let offset = self.header.file_bytes.next_multiple_of(ALIGNMENT);
        self.header.file_bytes = offset + bytes;
        offset
    }

    pub fn open<T: Pod>(&self, offset: u64) -> WordWriter<'a, T> {
        WordWriter::new(self.file, offset, STRIDE).durable(self.durable)
    }

    pub fn close<T: Pod>(
        &mut self,
        section: Section,
        offset: u64,
        writer: WordWriter<T>,
    ) -> Result<()> {
        let (end, checksum) = writer.finish()?;
        self.header.file_bytes = self.header.file_bytes.max(end);
        self.header.sections[self.sections] = SectionEntry {
            kind: section as u32,
            checksum,
            offset,
            bytes: end - offset,
        };
        self.sections += 1;
        Ok(())
    }

    fn append<T: Pod>(
        &mut self,
        section: Section,
        fill: impl FnOnce(&mut WordWriter<T>) -> Result<()>,
    ) -> Result<()> {
        let offset = self.place(0);
        let mut writer = self.open(offset);
        fill(&mut writer)?;
        self.close(section, offset, writer)
    }

    pub fn write_ids(
        &mut self,
        mut numbers: impl Iterator<Item = u32>,
        names: &Names,
    ) -> Result<()> {
        self.append(Section::Numbers, |writer| {
            numbers.try_for_each(|id| writer.push(id))
        })?;
        self.append(Section::NameEnds, |writer| writer.extend(names.ends()))?;
        self.append(Section::NameBytes, |writer| writer.extend(names.bytes()))
    }
}

/// Weights wait in scratch until the number of arcs, and each target's total, are known.
pub(super) struct WeightScratch {
    weights: DiskFile,
    totals: DiskFile,
}

impl WeightScratch {
    pub fn create(ctx: &Context) -> Result<Self> {
        ctx.warn_of_scratch();
        Ok(Self {
            weights: DiskFile::scratch(&ctx.scratch)?,
            totals: DiskFile::scratch(&ctx.scratch)?,
        })
    }
}

struct WeightStage<'a> {
    scratch: &'a WeightScratch,
    weights: WordWriter<'a, f32>,
    /// The in-degree and the total weight of each node.
    totals: WordWriter<'a, [f64; 2]>,
    add_repeats: bool,
    /// The last arc's weight, which a repeat may yet change.
    pending: Option<f64>,
    total: f64,
}

impl WeightStage<'_> {
    /// `keys` lead to one target, and follow an arc from `last_source`.
    fn take<K: Key>(&mut self, keys: &[K], mut last_source: u32) -> Result<()> {
        for key in keys {
            if std::mem::replace(&mut last_source, key.source()) != key.source() {
                self.settle()?;
            }
            // Repeats come by ascending weight, so sums do not depend on the input's order.
            let earlier = self.pending.filter(|_| self.add_repeats).unwrap_or(0.0);
            self.pending = Some(earlier + f64::from(key.weight()));
        }
        Ok(())
    }

    fn settle(&mut self) -> Result<()> {
        let Some(weight) = self.pending.take() else {
            return Ok(());
        };
        let weight = (weight as f32).min(f32::MAX);
        self.total += f64::from(weight);
        self.weights.push(weight)
    }
}

/// Takes the pieces in order, and writes everything that follows from them.
pub(super) struct ArcWriter<'a> {
    graph: GraphWriter<'a>,
    offsets: (u64, WordWriter<'a, u64>),
    sources: (u64, WordWriter<'a, u32>),
    weights: Option<WeightStage<'a>>,
    /// The node whose in-arcs are coming in, and the position of its first.
    target: u32,
    target_start: u64,
    last_source: u32,
}

impl<'a> ArcWriter<'a> {
    pub fn new(
        mut graph: GraphWriter<'a>,
        scratch: Option<&'a WeightScratch>,
        behind: Option<&'a WriteBehind<'a, u32>>,
    ) -> Result<Self> {
        let nodes = graph.header.nodes;
        let offsets_at = graph.place((nodes + 1) * 8);
        let sources_at = graph.place(0);
        let mut offsets = graph.open(offsets_at);
        offsets.push(0)?;
        let weights = scratch.map(|scratch| WeightStage {
            scratch,
            weights: WordWriter::new(&scratch.weights, 0, SMALL_STRIDE),
            totals: WordWriter::new(&scratch.totals, 0, SMALL_STRIDE),
            add_repeats: graph.header.has(format::NORMALIZED),
            pending: None,
            total: 0.0,
        });
        Ok(Self {
            offsets: (offsets_at, offsets),
            sources: (sources_at, graph.open(sources_at).behind(behind)),
            graph,
            weights,
            target: 0,
            target_start: 0,
            last_source: NO_SOURCE,
        })
    }

    /// Repeats included.
    pub fn arcs_taken(&self) -> u64 {
        self.graph.header.arcs + self.graph.header.duplicates
    }

    /// Takes the next piece, whose arcs have been counted in `followers`.
    pub fn take<K: Key>(&mut self, piece: Piece<K>, followers: &Followers) -> Result<()> {
        let Some(first) = piece.keys.first() else {
            return Ok(());
        };
        let is_repeat = first.target() == self.target && first.source() == self.last_source;
        if is_repeat {
            followers.uncount(first.source());
        }
        let sources = &piece.sources[usize::from(is_repeat)..];
        self.sources.1.extend(sources)?;
        self.graph.header.duplicates += (piece.keys.len() - sources.len()) as u64;
        let origin = self.graph.header.arcs - u64::from(is_repeat);
        let mut rest = piece.keys;
        for &[target, start] in piece.starts {
            self.graph.header.arcs = origin + u64::from(start);
            self.advance_to(target)?;
            if let Some(stage) = &mut self.weights {
                let len = rest.iter().take_while(|key| key.target() == target).count();
                stage.take(rest.split_off(..len).unwrap_or_default(), self.last_source)?;
            }
        }
        self.graph.header.arcs = origin + piece.sources.len() as u64;
        self.last_source = piece.keys[piece.keys.len() - 1].source();
        Ok(())
    }

    /// Ends the in-arcs of every node before `target`.
    fn advance_to(&mut self, target: u32) -> Result<()> {
        while self.target < target {
            let header = &mut self.graph.header;
            let degree = header.arcs - std::mem::replace(&mut self.target_start, header.arcs);
            header.max_in_degree = header.max_in_degree.max(degree as u32);
            self.offsets.1.push(header.arcs)?;
            if let Some(stage) = &mut self.weights {
                stage.settle()?;
                stage
                    .totals
                    .push([degree as f64, std::mem::take(&mut stage.total)])?;
            }
            self.target += 1;
            self.last_source = NO_SOURCE;
        }
        Ok(())
    }

    pub fn finish(mut self, followers: &[u32]) -> Result<Header> {
        self.advance_to(self.graph.header.nodes as u32)?;
        let mut graph = self.graph;
        graph.close(Section::Offsets, self.offsets.0, self.offsets.1)?;
        graph.close(Section::Sources, self.sources.0, self.sources.1)?;
        graph.header.max_followers = followers.iter().copied().max().unwrap_or(0);
        graph.append(Section::Followers, |writer| writer.extend(followers))?;
        if let Some(stage) = self.weights {
            stage.weights.finish()?;
            stage.totals.finish()?;
            write_weights(&mut graph, stage.scratch)?;
        }
        graph.header.write(graph.file)
    }
}

fn write_weights(graph: &mut GraphWriter, scratch: &WeightScratch) -> Result<()> {
    let Header { nodes, arcs, .. } = graph.header;
    let summaries_at = graph.place(nodes * 8);
    let weights_at = graph.place(arcs * 4);
    let mut summaries = graph.open(summaries_at);
    let mut weights = graph.open(weights_at);
    let mut raw = WordReader::<f32>::new(&scratch.weights, 0, arcs);
    let mut totals = WordReader::<[f64; 2]>::new(&scratch.totals, 0, nodes);
    let header = &mut graph.header;
    for node in 0..nodes as u32 {
        let [degree, total] = totals.one()?;
        let divisor = if header.has(format::NORMALIZED) && total > 0.0 {
            total
        } else {
            1.0
        };
        let mut largest = 0f32;
        let mut sum = 0.0;
        for _ in 0..degree as u64 {
            let weight = (f64::from(raw.one()?) / divisor) as f32;
            largest = largest.max(weight);
            sum += f64::from(weight);
            weights.push(weight)?;
        }
        summaries.push(WeightSummary {
            largest,
            sum: sum as f32,
        })?;
        header.total_weight += sum;
        if sum > header.heaviest_sum {
            header.heaviest_node = node;
            header.heaviest_sum = sum;
        }
    }
    graph.close(Section::WeightSummaries, summaries_at, summaries)?;
    graph.close(Section::Weights, weights_at, weights)
}
