//! The arcs into each node: all in memory, or streamed in blocks.

use std::ops::Range;

use super::Graph;
use super::format::{Section, WeightSummary};
use crate::error::Result;
use crate::sys::{Context, KIB, MIB, Pages, View, WordReader};

/// The arcs into one node. `weights` is empty unless stored weights were asked for.
#[derive(Clone, Copy)]
pub(crate) struct InArcs<'a> {
    pub node: u32,
    pub sources: &'a [u32],
    pub weights: &'a [f32],
    pub summary: WeightSummary,
}

pub(crate) struct ResidentArcs {
    offsets: View<u64>,
    sources: View<u32>,
    weights: Option<(View<f32>, View<WeightSummary>)>,
}

/// Borrowed [`ResidentArcs`], which a hot loop can keep in registers.
#[derive(Clone, Copy)]
pub(crate) struct Arcs<'a> {
    pub offsets: &'a [u64],
    pub sources: &'a [u32],
    pub weights: &'a [f32],
    pub summaries: &'a [WeightSummary],
}

impl ResidentArcs {
    pub fn bytes(graph: &Graph, weighted: bool) -> u64 {
        let once = (graph.header.nodes + 1) * 8 + graph.header.arcs * 4;
        once * (1 + u64::from(weighted)) + 16 * KIB
    }

    pub fn load(graph: &Graph, weighted: bool, ctx: &Context) -> Result<Self> {
        let weights = || -> Result<_> {
            let summaries = graph.view(Section::WeightSummaries, ctx)?;
            Ok((graph.view(Section::Weights, ctx)?, summaries))
        };
        Ok(Self {
            offsets: graph.view(Section::Offsets, ctx)?,
            sources: graph.view(Section::Sources, ctx)?,
            weights: weighted.then(weights).transpose()?,
        })
    }

    pub fn arcs(&self) -> Arcs<'_> {
        Arcs {
            offsets: &self.offsets,
            sources: &self.sources,
            weights: self.weights.as_ref().map_or(&[], |(weights, _)| weights),
            summaries: self
                .weights
                .as_ref()
                .map_or(&[], |(_, summaries)| summaries),
        }
    }
}

impl<'a> Arcs<'a> {
    #[inline(always)]
    pub fn nodes(&self) -> usize {
        self.offsets.len() - 1
    }

    /// The position of `node`'s first in-arc, and its in-arcs. `None` means a damaged file.
    #[inline(always)]
    pub fn leading_to(&self, node: u32, weighted: bool) -> Option<(usize, InArcs<'a>)> {
        let ends = self.offsets.get(node as usize..node as usize + 2)?;
        let range = ends[0] as usize..ends[1] as usize;
        let mut arcs = InArcs {
            node,
            sources: self.sources.get(range.clone())?,
            weights: &[],
            summary: WeightSummary::default(),
        };
        if weighted {
            arcs.weights = self.weights.get(range.clone())?;
            arcs.summary = *self.summaries.get(node as usize)?;
        }
        Some((range.start, arcs))
    }
}

impl Graph {
    pub(crate) fn followers_of(&self, node: u32) -> Result<u32> {
        let mut count = [0];
        let offset = self.header.section(Section::Followers).offset + u64::from(node) * 4;
        self.file.read_at(&mut count, offset).map(|()| count[0])
    }

    fn block_arcs(&self) -> usize {
        let wanted = (MIB / 4 + u64::from(self.header.max_in_degree)).min(self.header.arcs);
        wanted as usize
    }

    /// The memory that [`Self::scan`] takes.
    pub(crate) fn scan_bytes(&self, weighted: bool) -> u64 {
        let once = self.block_arcs() as u64 * 4 + WordReader::<u64>::BUFFER_BYTES + 4 * KIB;
        once * (1 + u64::from(weighted))
    }

    /// Visits every node's in-arcs in one sequential read. Sources are not checked.
    pub(crate) fn scan(
        &self,
        weighted: bool,
        ctx: &Context,
        visit: impl FnMut(InArcs<'_>) -> Result<()>,
    ) -> Result<()> {
        self.scan_part(0..self.nodes() as u32, weighted, ctx, visit)
    }

    /// [`Self::scan`] for some of the nodes.
    pub(crate) fn scan_part(
        &self,
        nodes: Range<u32>,
        weighted: bool,
        ctx: &Context,
        mut visit: impl FnMut(InArcs<'_>) -> Result<()>,
    ) -> Result<()> {
        let (capacity, purpose) = (self.block_arcs(), "a block of the graph");
        let readers = WordReader::<u64>::BUFFER_BYTES * (1 + u64::from(weighted));
        let _readers = ctx.memory.lease(readers, purpose)?;
        let mut sources = Pages::<u32>::zeroed(capacity, &ctx.memory, purpose)?;
        let weight_capacity = if weighted { capacity } else { 0 };
        let mut weights = Pages::<f32>::zeroed(weight_capacity, &ctx.memory, purpose)?;
        let mut offsets = self.reader::<u64>(Section::Offsets, nodes.start);
        let mut summaries = self.reader::<WeightSummary>(Section::WeightSummaries, nodes.start);
        let at = |section, arc: u64| self.header.section(section).offset + arc * 4;
        let mut start = offsets.one()?;
        let mut block = start..start;
        for node in nodes {
            let end = offsets.one()?;
            if end < start || end > self.header.arcs || end - start > capacity as u64 {
                return Err(self.bad_arcs());
            }
            if end > block.end {
                ctx.check_stop()?;
                let len = capacity.min((self.header.arcs - start) as usize);
                // The tail of the last block is read again; the page cache still has it.
                self.file
                    .read_at(&mut sources[..len], at(Section::Sources, start))?;
                if weighted {
                    self.file
                        .read_at(&mut weights[..len], at(Section::Weights, start))?;
                }
                block = start..start + len as u64;
            }
            let range = (start - block.start) as usize..(end - block.start) as usize;
            visit(InArcs {
                node,
                sources: &sources[range.clone()],
                weights: if weighted { &weights[range] } else { &[] },
                summary: if weighted {
                    summaries.one()?
                } else {
                    WeightSummary::default()
                },
            })?;
            start = end;
        }
        Ok(())
    }
}
