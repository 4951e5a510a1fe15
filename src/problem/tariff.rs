//! What each user asks, in the user's own money, before any budget has set a scale for it.
//!
//! Pay-rate costs are those of the IMAGE paper's experiments.
//! Invariant: whoever is not for hire, for any reason, costs infinity.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use super::money::Scale;
use super::{BUDGETS, Costs, Labels};
use crate::error::Result;
use crate::graph::Graph;
use crate::graph::format::Section;
use crate::input::ValueKind;
use crate::sys::{Bits, Context, Pages, View};

/// A hub asks 1 for so many followers.
pub(super) const HUB_FOLLOWERS: f64 = 100.0;
const ORDINARY_RATE: f64 = 2.0;
const NODES_PER_HUB: usize = 100_000;

pub(super) enum Rates {
    Flat,
    ByFollowers {
        followers: View<u32>,
        hub_above: u32,
        rate: f64,
    },
    Listed(Pages<f64>),
}

pub(crate) struct Tariff {
    pub(super) rates: Rates,
    /// Those who are not for hire, whatever their rate.
    pub(super) barred: Option<Bits>,
    pub(super) nodes: usize,
    pub(super) labels: Labels,
}

/// Of those who are for hire.
#[derive(Clone, Copy)]
pub(super) struct Market {
    pub cheapest: f64,
    /// Those whom any budget could pay for, and about what all of them cost.
    pub users: usize,
    pub total: f64,
}

impl Tariff {
    /// The memory that it takes, but for those who are barred.
    pub fn bytes(costs: &Costs, nodes: u64) -> u64 {
        nodes
            * match costs {
                Costs::Unit => 0,
                Costs::File(_) => 8,
                Costs::PayRate | Costs::Degree => 4,
            }
    }

    pub fn new(costs: &Costs, graph: &Graph, ctx: &Context) -> Result<Self> {
        let mut labels = Labels::default();
        let rates = match costs {
            Costs::Unit => Rates::Flat,
            Costs::File(file) => {
                let read = file.read(ValueKind::Cost, graph, ctx)?;
                labels = read.labels;
                Rates::Listed(read.values)
            }
            Costs::PayRate | Costs::Degree => {
                let followers: View<u32> = graph.view(Section::Followers, ctx)?;
                let (hub_above, rate) = match costs {
                    Costs::PayRate => (hub_cutoff(&followers), ORDINARY_RATE),
                    _ => (u32::MAX, 1.0),
                };
                Rates::ByFollowers {
                    followers,
                    hub_above,
                    rate,
                }
            }
        };
        Ok(Self {
            rates,
            barred: None,
            nodes: graph.nodes(),
            labels,
        })
    }

    /// Takes `nodes` off the market.
    pub(super) fn bar(&mut self, nodes: &[u32], ctx: &Context) -> Result<()> {
        for &node in nodes {
            let barred = match &mut self.barred {
                Some(barred) => barred,
                none => none.insert(Bits::new(self.nodes, &ctx.memory, "who is not for hire")?),
            };
            barred.insert(node);
        }
        Ok(())
    }

    #[inline]
    fn cost(&self, node: u32) -> f64 {
        match &self.rates {
            _ if self.barred.as_ref().is_some_and(|bits| bits.contains(node)) => f64::INFINITY,
            Rates::Flat => 1.0,
            Rates::Listed(costs) => costs[node as usize],
            Rates::ByFollowers {
                followers,
                hub_above,
                rate,
            } => match followers[node as usize] {
                count if count > *hub_above => f64::from(count) / HUB_FOLLOWERS,
                count => rate * f64::from(count.max(1)),
            },
        }
    }

    pub(super) fn market(&self) -> Market {
        let mut market = Market {
            users: 0,
            cheapest: f64::INFINITY,
            total: 0.0,
        };
        let costs = (0..self.nodes as u32).map(|node| self.cost(node));
        for cost in costs.filter(|cost| cost.is_finite()) {
            if cost <= *BUDGETS.end() {
                market.users += 1;
                market.total += cost;
            }
            if cost < market.cheapest {
                market.cheapest = cost;
            }
        }
        market
    }

    /// What distinct `nodes` cost, added up as decimals. As a budget, it pays for them.
    pub fn total_of(&self, nodes: &[u32]) -> f64 {
        let costs = || nodes.iter().map(|&node| self.cost(node));
        let above = costs().fold(0.0, |sum, cost| sum + cost) * (1.0 + 1e-6);
        if above == 0.0 || above.is_infinite() {
            return above;
        }
        let in_units = |scale: Scale| costs().map(|cost| scale.units(cost).0).sum::<u64>();
        let scale = Scale::for_budget(above);
        let mut total = scale.amount(in_units(scale));
        while let scale = Scale::for_budget(total)
            && scale.units(total).0 < in_units(scale)
        {
            total = total.next_up();
        }
        total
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
