//! The cost of each node, in exact units.
//!
//! Invariant: costs are rounded up, and a [`Limit`] is told by how much that can add up.

use std::ops::Range;
use std::sync::Mutex;

use super::money::Scale;
use super::tariff::{HUB_FOLLOWERS, Rates};
use super::{Labels, Limit, Tariff};
use crate::error::{Error, Result, setting};
use crate::sys::{Bits, Context, Pages, View, lock};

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
    barred: Option<Bits>,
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
    /// The prices for budgets up to `largest`, which must pay for the `cheapest` user.
    pub fn new(tariff: Tariff, [cheapest, largest]: [f64; 2], ctx: &Context) -> Result<Self> {
        if cheapest.is_infinite() {
            return Err(Error::input(match tariff.barred {
                None => "nobody is for hire: every cost is inf",
                Some(_) => "nobody is for hire: all who have a price are signed or excluded",
            }));
        } else if cheapest > largest {
            return Err(Error::input(format!(
                "nobody is affordable: the budget is {largest} and the cheapest cost is {cheapest}; raise {}",
                setting("--budget")
            )));
        }
        let scale = Scale::for_budget(largest);
        let units = |amount| scale.units(amount).0;
        let (table, rounded) = match tariff.rates {
            Rates::Flat => (Table::Flat(units(1.0)), 0),
            Rates::Listed(amounts) => listed(amounts, scale, ctx)?,
            Rates::ByFollowers {
                followers,
                hub_above,
                rate,
            } => {
                let table = Table::ByFollowers {
                    followers,
                    hub_above,
                    hub_rate: units(1.0 / HUB_FOLLOWERS),
                    rate: units(rate),
                };
                (table, 0)
            }
        };
        let this = Self {
            barred: tariff.barred,
            cheapest,
            rounded,
            labels: tariff.labels,
            ..Self::unsurveyed(table, scale, tariff.nodes, ctx)?
        };
        this.surveyed(units(largest), ctx)
    }

    /// Prices that are whole numbers already, and the limit of `budget`.
    #[cfg(test)]
    pub fn whole(costs: &[u64], budget: u64, ctx: &Context) -> Result<(Self, Limit)> {
        let mut listed = Pages::zeroed(costs.len(), &ctx.memory, "costs")?;
        listed.copy_from_slice(costs);
        let scale = Scale::for_budget(1e17);
        let this = Self::unsurveyed(Table::Listed(listed), scale, costs.len(), ctx)?;
        Ok((this.surveyed(budget, ctx)?, Limit::whole(budget)))
    }

    fn unsurveyed(table: Table, scale: Scale, nodes: usize, ctx: &Context) -> Result<Self> {
        Ok(Self {
            table,
            barred: None,
            scale,
            nodes,
            cheapest: 0.0,
            rounded: 0,
            buyable: Bits::new(0, &ctx.memory, "who can be bought")?,
            bands: Vec::new(),
            labels: Labels::default(),
        })
    }

    /// Finds who costs at `most` so much.
    fn surveyed(self, most: u64, ctx: &Context) -> Result<Self> {
        const BANDS: usize = 64 << 3;
        const WORDS_PER_TASK: usize = 1024;
        let nodes = self.nodes;
        let mut buyable = Bits::new(nodes, &ctx.memory, "who can be bought")?;
        let mut bands = vec![(0u64, 0u128); BANDS];
        let all = Mutex::new(&mut bands);
        let survey = |(task, words): (usize, &mut [u64])| {
            let start = task * WORDS_PER_TASK * 64;
            let mut bands = vec![(0, 0u128); BANDS];
            self.for_each(start..nodes.min(start + words.len() * 64), |node, cost| {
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
            for (band, part) in lock(&all).iter_mut().zip(bands) {
                *band = (band.0 + part.0, band.1 + part.1);
            }
        };
        let tasks = buyable.0.chunks_mut(WORDS_PER_TASK).enumerate();
        ctx.pool.for_each(tasks, survey);
        let bands = bands
            .into_iter()
            .filter(|band| band.0 > 0)
            .map(|(count, total)| (count, total as f64))
            .collect();
        Ok(Self {
            buyable,
            bands,
            ..self
        })
    }

    /// Visits each of `nodes` with its cost.
    #[inline(always)]
    pub fn for_each(&self, nodes: Range<usize>, mut visit: impl FnMut(usize, u64)) {
        let barred = self.barred.as_ref();
        self.table.for_each(nodes, |node, cost| {
            let is_barred = barred.is_some_and(|barred| barred.contains(node as u32));
            visit(node, if is_barred { u64::MAX } else { cost })
        });
    }

    #[inline(always)]
    pub fn cost(&self, node: usize) -> u64 {
        let mut found = 0;
        self.for_each(node..node + 1, |_, cost| found = cost);
        found
    }

    /// Fills `floats` with the costs of the nodes from `first`, each right to six digits unless it is
    /// not buyable.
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
            (amount, true) => Ok(Limit::new(amount, self.rounded)),
            _ => Err(Error::options(
                "the budgets together take more than 18 digits; round them",
            )),
        }
    }

    /// The least cost, and the greatest amount of which the cost of any buyable seeds is a multiple.
    pub fn cheapest_and_grain(&self) -> (u64, u64) {
        let (mut cheapest, mut grain) = (u64::MAX, 0);
        self.for_each(0..self.nodes, |node, mut cost| {
            cheapest = cheapest.min(cost);
            while cost > 0 && self.buyable.contains(node as u32) {
                (grain, cost) = (cost, grain % cost);
            }
        });
        (cheapest, grain.max(1))
    }

    /// At most the true cost of any seeds whose costs, as they were rounded, come to `cost` or more.
    pub fn unrounded(&self, cost: u64) -> u64 {
        cost.saturating_sub(self.rounded)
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
        let most = self.seed_count_range(Limit::new(amount, 0)).1 as u64;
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

/// The table of `amounts`, and how many had to be rounded up.
fn listed(amounts: Pages<f64>, scale: Scale, ctx: &Context) -> Result<(Table, u64)> {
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
    let rounded = ctx.pool.try_map(costs.chunks_mut(1 << 14), convert)?;
    Ok((Table::Listed(costs), rounded.iter().sum()))
}
