//! The cost of each node, in exact units.
//!
//! Pay-rate costs are those of the IMAGE paper's experiments.
//! Invariant: costs are rounded up, and a [`Limit`] is told by how much that can add up.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::ops::Range;

use rayon::prelude::*;

use super::money::Scale;
use super::{Costs, Labels, Limit};
use crate::error::{Error, Result, setting};
use crate::graph::Graph;
use crate::graph::format::Section;
use crate::input::ValueKind;
use crate::sys::{Bits, Context, Pages, View};

const HUB_RATE: f64 = 0.01;
const ORDINARY_RATE: f64 = 2.0;
const NODES_PER_HUB: usize = 100_000;

enum Table {
    Flat(u64),
    ByFollowers {
        followers: View<u32>,
        hub_above: u32,
        hub_rate: u64,
        rate: u64,
    },
    Listed(Pages<u64>),
}

pub(crate) struct Prices {
    table: Table,
    scale: Scale,
    pub nodes: usize,
    /// The least cost, as it was given.
    pub cheapest: f64,
    /// The costs that had to be rounded up, each by less than a unit.
    rounded: u64,
    /// The nodes that the largest budget can pay for.
    pub buyable: Bits,
    /// How many buyable nodes there are in each narrow band of cost, and their total cost.
    bands: Vec<(u64, f64)>,
    pub labels: Labels,
}

impl Prices {
    /// The memory that prices take.
    pub fn bytes(costs: &Costs, nodes: u64) -> u64 {
        let per_node = match costs {
            Costs::Unit => 0,
            Costs::File(_) => 8,
            _ => 4,
        };
        nodes * per_node + nodes / 8
    }

    /// The prices for budgets up to `largest`, which must pay for somebody.
    pub fn new(costs: &Costs, largest: f64, graph: &Graph, ctx: &Context) -> Result<Self> {
        let scale = Scale::for_budget(largest);
        let units = |amount| scale.units(amount).0;
        let mut labels = Labels::default();
        let (table, cheapest, rounded) = match costs {
            Costs::Unit => (Table::Flat(units(1.0)), 1.0, 0),
            Costs::File(file) => {
                let read = file.read(ValueKind::Cost, graph, ctx)?;
                labels = read.labels;
                listed(read.values, scale, ctx)?
            }
            Costs::PayRate | Costs::Degree => {
                let followers: View<u32> = graph.view(Section::Followers, ctx)?;
                let (hub_above, rate) = match costs {
                    Costs::PayRate => (hub_cutoff(&followers), ORDINARY_RATE),
                    _ => (u32::MAX, 1.0),
                };
                let fewest = followers.iter().copied().min().unwrap_or(0).max(1);
                let hubs = followers
                    .iter()
                    .map(|&count| if count > hub_above { count } else { u32::MAX });
                let cheapest = (rate * f64::from(fewest))
                    .min(f64::from(hubs.min().unwrap_or(u32::MAX)) / 100.0);
                let hub_rate = units(HUB_RATE);
                let rate = units(rate);
                (
                    Table::ByFollowers {
                        followers,
                        hub_above,
                        hub_rate,
                        rate,
                    },
                    cheapest,
                    0,
                )
            }
        };
        if cheapest.is_infinite() {
            return Err(Error::input("nobody is for hire: every cost is inf"));
        } else if cheapest > largest {
            return Err(Error::input(format!(
                "nobody is affordable: the budget is {largest} and the cheapest cost is {cheapest}; raise {}",
                setting("--budget")
            )));
        }
        let this = Self::from_table(table, scale, rounded, units(largest), graph.nodes(), ctx)?;
        Ok(Self {
            cheapest,
            labels,
            ..this
        })
    }

    /// Prices that are whole numbers already, and the limit of `budget`.
    #[cfg(test)]
    pub fn whole(costs: &[u64], budget: u64, ctx: &Context) -> Result<(Self, Limit)> {
        let mut listed = Pages::zeroed(costs.len(), &ctx.memory, "costs")?;
        listed.copy_from_slice(costs);
        let scale = Scale::for_budget(1e17);
        let this = Self::from_table(Table::Listed(listed), scale, 0, budget, costs.len(), ctx)?;
        let limit = Limit {
            amount: budget,
            rounding: 0,
        };
        Ok((this, limit))
    }

    fn from_table(
        table: Table,
        scale: Scale,
        rounded: u64,
        most: u64,
        nodes: usize,
        ctx: &Context,
    ) -> Result<Self> {
        const BANDS: usize = 64 << 3;
        const WORDS_PER_TASK: usize = 1024;
        let mut buyable = Bits::new(nodes, &ctx.memory, "who can be bought")?;
        let survey = |(task, words): (usize, &mut [u64])| {
            let start = task * WORDS_PER_TASK * 64;
            let mut bands = vec![(0, 0u128); BANDS];
            table.for_each(start..nodes.min(start + words.len() * 64), |node, cost| {
                let affordable = cost <= most;
                words[(node - start) / 64] |= u64::from(affordable) << (node % 64);
                let band = &mut bands[((((cost >> 1 | 1) as i64 as f64).to_bits() >> 49) as usize
                    - (1023 << 3))
                    .min(BANDS - 1)];
                *band = (
                    band.0 + u64::from(affordable),
                    band.1 + u128::from(if affordable { cost } else { 0 }),
                );
            });
            bands
        };
        let add = |a: Vec<(u64, u128)>, b: Vec<(u64, u128)>| {
            a.iter()
                .zip(b)
                .map(|(a, b)| (a.0 + b.0, a.1 + b.1))
                .collect()
        };
        let tasks = buyable.0.par_chunks_mut(WORDS_PER_TASK).enumerate();
        let bands = ctx
            .pool
            .install(|| tasks.map(survey).reduce_with(add))
            .unwrap_or_default();
        let bands = bands
            .into_iter()
            .filter(|band| band.0 > 0)
            .map(|(count, total)| (count, total as f64))
            .collect();
        Ok(Self {
            table,
            scale,
            nodes,
            cheapest: 0.0,
            rounded,
            buyable,
            bands,
            labels: Labels::default(),
        })
    }

    /// Visits each of `nodes` with its cost.
    #[inline(always)]
    pub fn for_each(&self, nodes: Range<usize>, visit: impl FnMut(usize, u64)) {
        self.table.for_each(nodes, visit);
    }

    #[inline(always)]
    pub fn cost(&self, node: usize) -> u64 {
        let mut found = 0;
        self.for_each(node..node + 1, |_, cost| found = cost);
        found
    }

    /// Fills `floats` with the costs of the nodes from `first`, each right to six digits unless it is
    /// beyond every budget.
    #[inline(always)]
    pub fn round_to_floats(&self, first: usize, floats: &mut [f32]) {
        match &self.table {
            Table::Flat(cost) => floats.fill(*cost as f32),
            Table::Listed(costs) => {
                for (float, &cost) in floats.iter_mut().zip(&costs[first..]) {
                    *float = cost as i64 as f32;
                }
            }
            Table::ByFollowers {
                followers,
                hub_above,
                hub_rate,
                rate,
            } => {
                let (hub_rate, rate) = (*hub_rate as f32, *rate as f32);
                for (float, &count) in floats.iter_mut().zip(&followers[first..]) {
                    let rate = if count > *hub_above { hub_rate } else { rate };
                    *float = rate * count.max(1) as f32;
                }
            }
        }
    }

    /// The limit of one of the budgets that these prices were made for.
    pub fn limit(&self, budget: f64) -> Result<Limit> {
        match self.scale.units(budget) {
            (amount, true) => Ok(Limit {
                amount,
                rounding: self.rounded,
            }),
            _ => Err(Error::options(
                "the budgets together take more than 18 digits; round them",
            )),
        }
    }

    pub fn is_flat(&self) -> bool {
        matches!(self.table, Table::Flat(_))
    }

    pub fn amount(&self, units: u64) -> f64 {
        self.scale.amount(units)
    }

    /// About how many of the dearest nodes fit in `limit`, and how many of the cheapest: the
    /// paper's k_min and k_max.
    pub fn seed_count_range(&self, limit: Limit) -> (f64, f64) {
        let fit = |bands: &mut dyn Iterator<Item = &(u64, f64)>| {
            let mut left = limit.amount as f64;
            let mut taken = 0.0;
            for &(count, total) in
                bands.filter(|(count, total)| total / *count as f64 <= limit.amount as f64)
            {
                if total > left {
                    return taken + (left / total * count as f64).round();
                }
                left -= total;
                taken += count as f64;
            }
            taken
        };
        (
            fit(&mut self.bands.iter().rev()).max(1.0),
            fit(&mut self.bands.iter()).max(1.0),
        )
    }

    /// The nodes that the largest budget can pay for, one at a time.
    pub fn buyable_nodes(&self) -> u64 {
        self.bands.iter().map(|band| band.0).sum()
    }

    /// At least the most nodes that fit in `limit` together.
    pub fn most_seeds(&self, limit: Limit) -> u64 {
        // Within a band, no cost is more than an eighth above another.
        let spare = if self.is_flat() { 0 } else { limit.amount / 8 };
        let amount = limit.amount + spare;
        let most = self.seed_count_range(Limit { amount, ..limit }).1 as u64;
        (most + 1).min(self.buyable_nodes())
    }

    /// A checksum of costs that came from a file.
    pub fn checksum(&self) -> u32 {
        match &self.table {
            Table::Listed(costs) => crc32fast::hash(bytemuck::cast_slice(costs)),
            _ => 0,
        }
    }
}

impl Table {
    #[inline(always)]
    fn for_each(&self, nodes: Range<usize>, mut visit: impl FnMut(usize, u64)) {
        match self {
            Self::Flat(cost) => nodes.for_each(|node| visit(node, *cost)),
            Self::Listed(costs) => nodes
                .clone()
                .zip(&costs[nodes])
                .for_each(|(node, &cost)| visit(node, cost)),
            Self::ByFollowers {
                followers,
                hub_above,
                hub_rate,
                rate,
            } => {
                for (node, &count) in nodes.clone().zip(&followers[nodes]) {
                    let rate = if count > *hub_above { hub_rate } else { rate };
                    visit(node, rate.saturating_mul(count.max(1).into()));
                }
            }
        }
    }
}

/// The followers of the node at position ⌈n/100,000⌉.
fn hub_cutoff(followers: &[u32]) -> u32 {
    let (first, rest) = followers.split_at(followers.len().div_ceil(NODES_PER_HUB));
    let mut top: BinaryHeap<_> = first.iter().copied().map(Reverse).collect();
    let mut cutoff = top.peek().map_or(0, |least| least.0);
    for &count in rest {
        if count > cutoff {
            top.push(Reverse(count));
            top.pop();
            cutoff = top.peek().map_or(0, |least| least.0);
        }
    }
    cutoff
}

/// The table of `amounts`, the least of them, and how many had to be rounded up.
fn listed(amounts: Pages<f64>, scale: Scale, ctx: &Context) -> Result<(Table, f64, u64)> {
    let cheapest = amounts.iter().copied().fold(f64::INFINITY, f64::min);
    let mut costs = amounts.cast::<u64>();
    let convert = |slots: &mut [u64]| {
        ctx.check_stop()?;
        // Long stretches have the default cost.
        let mut last = (0, (0, true));
        let mut rounded = 0;
        for slot in slots {
            if *slot != last.0 {
                last = (*slot, scale.units(f64::from_bits(*slot)));
            }
            *slot = last.1.0;
            rounded += u64::from(!last.1.1);
        }
        Ok(rounded)
    };
    let rounded = ctx.pool.install(|| {
        costs
            .par_chunks_mut(1 << 14)
            .map(convert)
            .sum::<Result<u64>>()
    })?;
    Ok((Table::Listed(costs), cheapest, rounded))
}
