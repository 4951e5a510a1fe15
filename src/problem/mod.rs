//! What is asked: how influence spreads, who counts for how much, and what may be spent.
//!
//! Invariant: a [`Problem`] is checked once, when it is made, and never changes.

mod labels;
mod limit;
mod money;
mod prices;
mod roots;
mod values;

pub(crate) use labels::{Labels, SeedNames};
pub(crate) use limit::Limit;
pub(crate) use prices::Prices;
pub(crate) use roots::Roots;
pub use values::{Costs, ValueFile};

use crate::error::Result;
use crate::graph::Graph;
use crate::sample::Diffusion;
use crate::sys::Context;

pub(crate) struct Problem<'a> {
    pub graph: &'a Graph,
    pub diffusion: Diffusion,
    /// The audience.
    pub roots: Roots,
    pub prices: Prices,
    /// One for each budget that pays for anybody. Seeds that fit one fit all later ones.
    pub limits: Vec<Limit>,
}

impl<'a> Problem<'a> {
    /// `budgets` is ascending and not empty.
    pub fn new(
        graph: &'a Graph,
        diffusion: Diffusion,
        benefits: Option<&ValueFile>,
        costs: &Costs,
        budgets: &[f64],
        ctx: &Context,
    ) -> Result<Self> {
        let prices = Prices::new(costs, budgets[budgets.len() - 1], graph, ctx)?;
        let paying = budgets.iter().filter(|&&budget| budget >= prices.cheapest);
        let limits = paying.map(|&budget| prices.limit(budget));
        Ok(Self {
            graph,
            diffusion,
            limits: limits.collect::<Result<_>>()?,
            roots: Roots::new(benefits, graph, ctx)?,
            prices,
        })
    }

    /// About how many of the dearest nodes fill the largest limit.
    pub fn fewest_seeds(&self) -> u64 {
        let largest = self.limits[self.limits.len() - 1];
        self.prices.seed_count_range(largest).0 as u64
    }

    pub fn cost_of(&self, nodes: &[u32]) -> u64 {
        let costs = nodes.iter().map(|&node| self.prices.cost(node as usize));
        costs.fold(0, u64::saturating_add)
    }
}
