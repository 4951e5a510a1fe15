//! Where RR sets start: at any node alike, or in proportion to benefit.
//!
//! With roots in proportion to benefit, the share of sets that seeds cover is their share of all
//! benefit (BCT: Nguyen, Dinh and Thai, INFOCOM 2016).

use super::{Labels, ValueFile};
use crate::error::{Error, Result};
use crate::graph::Graph;
use crate::input::ValueKind;
use crate::sys::{Context, Pages};

pub(crate) struct Roots {
    nodes: usize,
    /// Running totals of benefit.
    cumulative: Option<Pages<f64>>,
    /// The spread of seeds that reach everybody.
    pub total: f64,
    pub labels: Labels,
}

impl Roots {
    pub fn new(benefits: Option<&ValueFile>, graph: &Graph, ctx: &Context) -> Result<Self> {
        Self::showing(benefits, graph, ctx, |_| Ok(()))
    }

    /// The same, but any benefits are shown to `see` first. Their running totals lose the small ones.
    pub fn showing(
        benefits: Option<&ValueFile>,
        graph: &Graph,
        ctx: &Context,
        see: impl FnOnce(&[f64]) -> Result<()>,
    ) -> Result<Self> {
        let nodes = graph.nodes();
        let Some(file) = benefits else {
            return Ok(Self {
                nodes,
                cumulative: None,
                total: nodes as f64,
                labels: Labels::default(),
            });
        };
        let read = file.read(ValueKind::Benefit, graph, ctx)?;
        see(&read.values)?;
        let roots = Self {
            labels: read.labels,
            ..Self::weighted(read.values)
        };
        if roots.total < 1e-290 {
            let file = file.path.display();
            return Err(Error::input(format!(
                "{file}: every benefit is 0, so there is nobody to reach"
            )));
        }
        Ok(roots)
    }

    /// Roots in proportion to `benefits`, of which there is one for each node.
    pub fn weighted(mut benefits: Pages<f64>) -> Self {
        let mut total = 0.0;
        for value in benefits.iter_mut() {
            total += *value;
            *value = total;
        }
        Self {
            nodes: benefits.len(),
            cumulative: Some(benefits),
            total,
            labels: Labels::default(),
        }
    }

    /// The root that 64 random bits stand for.
    #[inline]
    pub fn pick(&self, bits: u64) -> u32 {
        match &self.cumulative {
            Some(cumulative) => pick_by_totals(cumulative, bits) as u32,
            None => pick_among(self.nodes, bits) as u32,
        }
    }

    /// The chance that `node` is a set's root.
    #[inline]
    pub fn share_of(&self, node: usize) -> f64 {
        self.benefit_of(node) / self.total
    }

    #[inline]
    pub fn benefit_of(&self, node: usize) -> f64 {
        let benefit =
            |sums: &Pages<f64>| sums[node] - node.checked_sub(1).map_or(0.0, |before| sums[before]);
        self.cumulative.as_ref().map_or(1.0, benefit)
    }

    /// Of distinct `nodes` together.
    pub fn benefit_of_all(&self, nodes: &[u32]) -> f64 {
        let each = nodes.iter().map(|&node| self.benefit_of(node as usize));
        each.fold(0.0, |sum, benefit| sum + benefit).min(self.total)
    }

    pub fn checksum(&self) -> u32 {
        self.cumulative
            .as_ref()
            .map_or(0, |sums| crc32fast::hash(bytemuck::cast_slice(sums)))
    }
}

/// The one of `len` places that 64 random bits stand for.
#[inline]
pub(super) fn pick_among(len: usize, bits: u64) -> usize {
    ((u128::from(bits) * len as u128) >> 64) as usize
}

/// The same, for places whose weights have these running `totals`. The last is above 0.
#[inline]
pub(super) fn pick_by_totals(totals: &[f64], bits: u64) -> usize {
    let total = totals[totals.len() - 1];
    let point = ((bits >> 11) as f64 / (1u64 << 53) as f64 * total).min(total.next_down());
    totals.partition_point(|&sum| sum <= point)
}
