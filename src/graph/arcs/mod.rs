//! The reverse CSR: for each node, the sources of its in-arcs and their stored weights.
//!
//! Node v's in-arcs are those at positions `offsets[v]..offsets[v + 1]`. [`ResidentArcs`] holds all
//! the sources in memory, and `read` gets arcs from the file as they are needed. Offsets are checked on
//! every use, so a damaged file gives an error. Sources are left for the caller to check.

mod read;

pub(crate) use read::ListReader;

use super::Graph;
use super::format::{Section, WeightSummary};
use crate::error::Result;
use crate::sys::{Context, KIB, View};

/// The arcs into one node. `weights` is empty unless stored weights were asked for.
#[derive(Clone, Copy)]
pub(crate) struct InArcs<'a> {
    pub node: u32,
    pub sources: &'a [u32],
    pub weights: &'a [f32],
    pub summary: WeightSummary,
}

/// The reverse CSR without its weights, mapped or copied.
pub(crate) struct ResidentArcs {
    offsets: View<u64>,
    sources: View<u32>,
}

/// Borrowed [`ResidentArcs`], which a hot loop can keep in registers.
#[derive(Clone, Copy)]
pub(crate) struct Arcs<'a> {
    pub offsets: &'a [u64],
    pub sources: &'a [u32],
}

impl ResidentArcs {
    pub fn bytes(graph: &Graph) -> u64 {
        (graph.header.nodes + 1) * 8 + graph.header.arcs * 4 + 16 * KIB
    }

    pub fn load(graph: &Graph, ctx: &Context) -> Result<Self> {
        Ok(Self {
            offsets: graph.view(Section::Offsets, ctx)?,
            sources: graph.view(Section::Sources, ctx)?,
        })
    }

    pub fn arcs(&self) -> Arcs<'_> {
        Arcs {
            offsets: &self.offsets,
            sources: &self.sources,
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
    pub fn leading_to(&self, node: u32) -> Option<(usize, InArcs<'a>)> {
        let ends = self.offsets.get(node as usize..node as usize + 2)?;
        let range = ends[0] as usize..ends[1] as usize;
        let arcs = InArcs {
            node,
            sources: self.sources.get(range.clone())?,
            weights: &[],
            summary: WeightSummary::default(),
        };
        Some((range.start, arcs))
    }
}

impl Graph {
    pub(crate) fn followers_of(&self, node: u32) -> Result<u32> {
        let mut count = [0];
        let offset = self.header.section(Section::Followers).offset + u64::from(node) * 4;
        self.file.read_at(&mut count, offset).map(|()| count[0])
    }
}
