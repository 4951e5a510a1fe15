//! Choosing seeds by their exact first hops: a greedy run in a few large steps.

use super::Proposer;
use crate::certify::Seeds;
use crate::certify::hops::{Hops, MAX_HOPS, ONE};
use crate::certify::knapsack::{Item, Knapsack};
use crate::error::Result;
use crate::problem::{Bill, Limit, Problem};
use crate::store::RrSets;

/// Where seeds overlap, the limit is spent in this many parts, with new gains for each. Job:
/// `degree-sparse-lt`.
const SLICES: u32 = 3;

/// The hops to choose seeds by before any bound has been taken. One hop over small probabilities
/// already spreads a node's estimate over many sets.
pub(super) fn usual_depth(problem: &Problem) -> usize {
    problem
        .diffusion
        .largest_probability()
        .map_or(MAX_HOPS, |_| 1)
}

impl Proposer<'_> {
    /// A contender for each limit, from `sets`, of which all processes have drawn `drawn`.
    pub fn choose_by_hops(&self, hops: &Hops, sets: &RrSets, drawn: u64) -> Result<Vec<Seeds>> {
        let choose = |&limit: &Limit| {
            let mut seeds = Seeds::default();
            let mut spent = Bill::default();
            let (mut slice, mut slices) = (0, 1);
            while slice < slices {
                let gains = hops.gains(sets, drawn, &seeds.nodes, self.hop_depth)?;
                // Twice the limit leaves small items to fill what a large one does not fit in.
                let best = hops.best_items(&gains, limit, 2)?;
                let in_sets = |value: u64| value as f64 / ONE as f64;
                if slice == 0 {
                    let priced = |item: &Item| Item {
                        cost: limit.price(item.cost),
                        ..*item
                    };
                    let items: Vec<_> = best.items.iter().map(priced).collect();
                    let most = Knapsack::in_part(&items, limit.relaxed_with(limit.fee()));
                    if hops.is_crowded(sets, in_sets(most))? {
                        slices = SLICES;
                    }
                }
                slice += 1;
                for item in &best.items {
                    let is_spent = limit.share_of(spent) >= f64::from(slice) / f64::from(slices);
                    if is_spent && limit.price(item.cost) > 0 {
                        break;
                    }
                    if limit.less(spent).is_some_and(|left| left.fits(item.cost)) {
                        (spent.cost, spent.seeds) = (spent.cost + item.cost, spent.seeds + 1);
                        seeds.nodes.push(item.position);
                        seeds.gains.push(in_sets(item.value) / drawn as f64);
                    }
                }
            }
            Ok(seeds)
        };
        self.limits.iter().map(choose).collect()
    }
}
