//! Reads in-arcs from the file with little memory: a range of nodes in sequence, or chosen nodes by
//! random reads.

use std::ops::Range;

use super::InArcs;
use crate::error::Result;
use crate::graph::Graph;
use crate::graph::format::{Section, WeightSummary};
use crate::sys::cpu::with_simd;
use crate::sys::{Context, KIB, Lease, Pages, WordReader};

const PURPOSE: &str = "a block of the graph";
/// The arcs that a scan asks for at a time, unless a list is longer. They stay in a core's own cache.
const ARCS_PER_READ: u64 = 64 * KIB;
/// One random read takes about as long as reading this many bytes in sequence, on an SSD that has
/// many requests in flight. It is a constant, not a measurement, so that results repeat.
const BYTES_PER_RANDOM_READ: u64 = 32 * KIB;
/// Parts of a scan for each thread, so that they end at about the same time.
const PARTS_PER_THREAD: usize = 8;
/// A part takes buffers of its own, which a small graph does not repay.
const LEAST_ARCS_PER_PART: u64 = 1 << 19;

/// Consecutive arcs of the file.
struct Block<'a> {
    graph: &'a Graph,
    weighted: bool,
    held: Range<u64>,
    sources: Pages<u32>,
    weights: Pages<f32>,
}

impl<'a> Block<'a> {
    fn new(graph: &'a Graph, capacity: u64, weighted: bool, ctx: &Context) -> Result<Self> {
        let capacity = capacity as usize;
        Ok(Self {
            graph,
            weighted,
            held: 0..0,
            sources: Pages::zeroed(capacity, &ctx.memory, PURPOSE)?,
            weights: Pages::zeroed(if weighted { capacity } else { 0 }, &ctx.memory, PURPOSE)?,
        })
    }

    /// Reads `arcs`, but for a first stretch that is held already.
    fn load(&mut self, arcs: Range<u64>) -> Result<()> {
        let reused = match self.held.contains(&arcs.start) {
            true => self.slots(arcs.start..arcs.end.min(self.held.end)),
            false => 0..0,
        };
        let fresh = reused.len()..(arcs.end - arcs.start) as usize;
        let first = arcs.start + reused.len() as u64;
        let graph = self.graph;
        self.sources.copy_within(reused.clone(), 0);
        graph.read_items(Section::Sources, first, &mut self.sources[fresh.clone()])?;
        if self.weighted {
            self.weights.copy_within(reused, 0);
            graph.read_items(Section::Weights, first, &mut self.weights[fresh])?;
        }
        self.held = arcs;
        Ok(())
    }

    #[inline(always)]
    fn slots(&self, arcs: Range<u64>) -> Range<usize> {
        (arcs.start - self.held.start) as usize..(arcs.end - self.held.start) as usize
    }

    #[inline(always)]
    fn list(&self, node: u32, arcs: Range<u64>, summary: WeightSummary) -> InArcs<'_> {
        let slots = self.slots(arcs);
        InArcs {
            node,
            sources: &self.sources[slots.clone()],
            weights: if self.weighted {
                &self.weights[slots]
            } else {
                &[]
            },
            summary,
        }
    }
}

/// The buffers of a scan. Each caller has its own copy of the loop, but they share the code that starts it.
struct Scan<'a> {
    block: Block<'a>,
    offsets: WordReader<'a, u64>,
    summaries: WordReader<'a, WeightSummary>,
    part_end: u64,
    _lease: Lease,
}

impl<'a> Scan<'a> {
    #[inline(never)]
    fn new(graph: &'a Graph, nodes: &Range<u32>, weighted: bool, ctx: &Context) -> Result<Self> {
        let readers = WordReader::<u64>::BUFFER_BYTES * (1 + u64::from(weighted));
        let _lease = ctx.memory.lease(readers, PURPOSE)?;
        let mut block = Block::new(graph, graph.block_arcs(), weighted, ctx)?;
        let mut offsets = graph.reader::<u64>(Section::Offsets, nodes.start);
        let mut part_end = [0];
        graph.read_items(Section::Offsets, nodes.end.into(), &mut part_end)?;
        let start = offsets.one()?;
        block.held = start..start;
        Ok(Self {
            block,
            offsets,
            summaries: graph.reader(Section::WeightSummaries, nodes.start),
            part_end: graph.header.arcs.min(part_end[0]),
            _lease,
        })
    }
}

impl Graph {
    fn read_items<T: bytemuck::Pod>(
        &self,
        section: Section,
        first: u64,
        items: &mut [T],
    ) -> Result<()> {
        let offset = self.header.section(section).offset + first * size_of::<T>() as u64;
        self.file_of(section).read_at(items, offset)
    }

    /// Has the system start reading `items` of a section, and does not wait for them.
    fn request<T>(&self, section: Section, items: Range<u64>) {
        let size = size_of::<T>() as u64;
        let offset = self.header.section(section).offset + items.start * size;
        let len = std::num::NonZeroU64::new((items.end - items.start) * size);
        #[cfg(target_os = "linux")]
        if len.is_some() {
            // Only a hint: the read that follows reports any failure.
            let advice = rustix::fs::Advice::WillNeed;
            let _ = rustix::fs::fadvise(self.file_of(section).handle(), offset, len, advice);
        }
        let _ = (offset, len);
    }

    /// The positions of a list's arcs, if its offsets are sound.
    #[inline(always)]
    fn checked_list(&self, start: u64, end: u64) -> Result<Range<u64>> {
        let longest = u64::from(self.header.max_in_degree);
        if start > end || end > self.header.arcs || end - start > longest {
            return Err(self.bad_arcs());
        }
        Ok(start..end)
    }

    fn block_arcs(&self) -> u64 {
        let longest = u64::from(self.header.max_in_degree);
        ARCS_PER_READ.max(longest).min(self.header.arcs)
    }

    /// The memory that [`Self::scan`] takes, which is also enough for a [`ListReader`].
    pub(crate) fn scan_bytes(&self, weighted: bool) -> u64 {
        let once = self.block_arcs() * 4 + WordReader::<u64>::BUFFER_BYTES + 4 * KIB;
        once * (1 + u64::from(weighted))
    }

    /// The time that [`Self::scan`] takes, counted in random reads.
    pub(crate) fn scan_cost(&self, weighted: bool) -> f64 {
        let bytes = (self.header.nodes * 8 + self.header.arcs * 4) * (1 + u64::from(weighted));
        bytes as f64 / BYTES_PER_RANDOM_READ as f64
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

    /// The nodes of each part of a scan that all threads share.
    pub(crate) fn nodes_per_part(&self, ctx: &Context) -> usize {
        let useful = (self.header.arcs / LEAST_ARCS_PER_PART).max(1) as usize;
        self.nodes()
            .div_ceil(useful.min(ctx.threads * PARTS_PER_THREAD))
    }

    /// The positions of the arcs into `nodes`.
    pub(crate) fn arcs_of(&self, nodes: Range<u32>) -> Result<Range<u64>> {
        let mut ends = [[0]; 2];
        self.read_items(Section::Offsets, nodes.start.into(), &mut ends[0])?;
        self.read_items(Section::Offsets, nodes.end.into(), &mut ends[1])?;
        let [[start], [end]] = ends;
        (start <= end)
            .then_some(start..end)
            .ok_or_else(|| self.bad_arcs())
    }

    /// The stored weights of a list's `arcs`.
    pub(crate) fn weights_of(&self, arcs: Range<u64>) -> Result<Vec<f32>> {
        let mut weights = vec![0.0; (arcs.end - arcs.start) as usize];
        self.read_items(Section::Weights, arcs.start, &mut weights)
            .map(|()| weights)
    }

    /// [`Self::scan`] for some of the nodes.
    #[inline(always)]
    pub(crate) fn scan_part(
        &self,
        nodes: Range<u32>,
        weighted: bool,
        ctx: &Context,
        mut visit: impl FnMut(InArcs<'_>) -> Result<()>,
    ) -> Result<()> {
        self.scan_ahead(
            nodes,
            weighted,
            ctx,
            #[inline(always)]
            |arcs, _| visit(arcs),
        )
    }

    /// The same, with the sources that have been read from the list's first on, for `visit` to prefetch by.
    #[inline(always)]
    pub(crate) fn scan_ahead(
        &self,
        nodes: Range<u32>,
        weighted: bool,
        ctx: &Context,
        mut visit: impl FnMut(InArcs<'_>, &[u32]) -> Result<()>,
    ) -> Result<()> {
        let Scan {
            _lease,
            mut block,
            mut offsets,
            mut summaries,
            part_end,
        } = Scan::new(self, &nodes, weighted, ctx)?;
        let mut start = block.held.start;
        for node in nodes {
            let arcs = self.checked_list(start, offsets.one()?)?;
            if arcs.end > block.held.end {
                ctx.check_stop()?;
                block.load(start..part_end.min(start + ARCS_PER_READ).max(arcs.end))?;
            }
            start = arcs.end;
            let summary = match weighted {
                true => summaries.one()?,
                false => WeightSummary::default(),
            };
            let onward = &block.sources[block.slots(arcs.start..block.held.end)];
            visit(block.list(node, arcs, summary), onward)?;
        }
        Ok(())
    }

    /// The same for a `visit` that is `#[inline(always)]`, and gains by wider instructions.
    #[inline(always)]
    pub(crate) fn scan_part_with_simd(
        &self,
        nodes: Range<u32>,
        weighted: bool,
        ctx: &Context,
        visit: impl FnMut(InArcs<'_>) -> Result<()>,
    ) -> Result<()> {
        with_simd(
            #[inline(always)]
            || self.scan_part(nodes, weighted, ctx, visit),
        )
    }

    /// A reader of single lists, whose buffer serves many calls.
    pub(crate) fn list_reader(&self, weighted: bool, ctx: &Context) -> Result<ListReader<'_>> {
        Block::new(self, self.header.max_in_degree.into(), weighted, ctx).map(ListReader)
    }
}

/// Reads the in-arcs of chosen nodes. A *request* has the system start a read, and does not wait.
pub(crate) struct ListReader<'a>(Block<'a>);

impl ListReader<'_> {
    pub fn request_offsets(&self, node: u32) {
        let (graph, node) = (self.0.graph, u64::from(node));
        graph.request::<u64>(Section::Offsets, node..node + 2);
        if self.0.weighted {
            graph.request::<WeightSummary>(Section::WeightSummaries, node..node + 1);
        }
    }

    /// The positions of the in-arcs of `node`.
    pub fn find(&self, node: u32) -> Result<Range<u64>> {
        let graph = self.0.graph;
        let mut ends = [0; 2];
        graph.read_items(Section::Offsets, node.into(), &mut ends)?;
        graph.checked_list(ends[0], ends[1])
    }

    pub fn request_arcs(&self, arcs: Range<u64>) {
        self.0.graph.request::<u32>(Section::Sources, arcs.clone());
        if self.0.weighted {
            self.0.graph.request::<f32>(Section::Weights, arcs);
        }
    }

    /// The in-arcs of `node`, which [`Self::find`] has found at `list`.
    pub fn read(&mut self, node: u32, list: Range<u64>) -> Result<InArcs<'_>> {
        let block = &mut self.0;
        let mut summary = [WeightSummary::default()];
        if block.weighted {
            let section = Section::WeightSummaries;
            block.graph.read_items(section, node.into(), &mut summary)?;
        }
        block.load(list.clone())?;
        Ok(block.list(node, list, summary[0]))
    }

    /// The same without reading: only the node and the number of sources are right.
    pub fn blank(&self, node: u32, list: &Range<u64>) -> InArcs<'_> {
        InArcs {
            node,
            sources: &self.0.sources[..(list.end - list.start) as usize],
            weights: &[],
            summary: WeightSummary::default(),
        }
    }

    /// The source of one arc.
    pub fn source(&self, arc: u64) -> Result<u32> {
        let mut source = [0];
        let read = self.0.graph.read_items(Section::Sources, arc, &mut source);
        read.map(|()| source[0])
    }

    /// The time to find and read `arcs` consecutive arcs, counted in random reads.
    pub fn cost(&self, arcs: u64) -> f64 {
        let bytes = (2 * BYTES_PER_RANDOM_READ + arcs * 4) * (1 + u64::from(self.0.weighted));
        bytes as f64 / BYTES_PER_RANDOM_READ as f64
    }
}
