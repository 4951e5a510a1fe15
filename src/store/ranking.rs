//! Orders nodes by sets covered per unit of cost, best first, a tier at a time.
//!
//! No gain is ever above a node's count, so selection and bounds seldom look past the top of this
//! order. Nodes are counted into narrow bands of ratio, and a band is sorted only when it is needed.

use rayon::prelude::*;

use crate::problem::Prices;
use crate::sys::Context;

/// Sixteen to each doubling, from 2^-64 to 2^33, and one for nodes that cost nothing.
const BANDS: usize = 97 * 16 + 1;
const NODES_PER_TASK: usize = 1 << 16;

#[derive(Clone, Copy, Debug)]
pub(crate) struct Candidate {
    pub node: u32,
    /// The sets that hold it, over all processes.
    pub count: u32,
    pub cost: u64,
}

#[derive(Clone, Copy)]
struct Band {
    nodes: u64,
    entries: u64,
    cheapest: u64,
}

const EMPTY: Band = Band {
    nodes: 0,
    entries: 0,
    cheapest: u64::MAX,
};

pub(super) struct Ranking<'a> {
    counts: &'a [u32],
    prices: &'a Prices,
    ctx: &'a Context,
    /// Rank by count alone.
    blind: bool,
    /// Best first. A band's `cheapest` covers the later bands too.
    bands: Vec<Band>,
    taken: usize,
    /// For each budget, the affordable node with the highest count.
    pub best_singles: Vec<Option<Candidate>>,
}

/// The next nodes in the order.
pub(super) struct Tier {
    end: usize,
    pub nodes: u64,
}

impl<'a> Ranking<'a> {
    pub fn new(counts: &'a [u32], prices: &'a Prices, blind: bool, ctx: &'a Context) -> Self {
        let mut this = Self {
            counts,
            prices,
            ctx,
            blind,
            bands: Vec::new(),
            taken: 0,
            best_singles: Vec::new(),
        };
        let fresh = || {
            (
                vec![EMPTY; BANDS],
                vec![None::<Candidate>; prices.budgets.len()],
            )
        };
        let better = |held: &mut Option<Candidate>, other: Candidate| {
            let order = |c: Candidate| (std::cmp::Reverse(c.count), c.cost, c.node);
            *held = Some(
                held.filter(|held| order(*held) < order(other))
                    .unwrap_or(other),
            );
        };
        let survey = |(mut bands, mut singles): (Vec<Band>, Vec<Option<Candidate>>), task| {
            this.for_each(task, |candidate| {
                let band = &mut bands[this.band(candidate)];
                *band = Band {
                    nodes: band.nodes + 1,
                    entries: band.entries + u64::from(candidate.count),
                    cheapest: band.cheapest.min(candidate.cost),
                };
                // The smallest budget has the lowest best.
                if singles[0].is_none_or(|best| candidate.count >= best.count) {
                    let affordable = singles
                        .iter_mut()
                        .zip(&prices.budgets)
                        .filter(|(_, budget)| candidate.cost <= budget.amount);
                    affordable.for_each(|(held, _)| better(held, candidate));
                }
            });
            (bands, singles)
        };
        let surveys: Vec<_> = ctx
            .pool
            .install(|| this.tasks().with_min_len(4).fold(fresh, survey).collect());
        let (mut bands, mut singles) = fresh();
        for (part, part_singles) in surveys {
            for (band, part) in bands.iter_mut().zip(part) {
                *band = Band {
                    nodes: band.nodes + part.nodes,
                    entries: band.entries + part.entries,
                    cheapest: band.cheapest.min(part.cheapest),
                };
            }
            singles
                .iter_mut()
                .zip(part_singles)
                .for_each(|(held, part)| part.into_iter().for_each(|part| better(held, part)));
        }
        for index in (1..BANDS).rev() {
            bands[index - 1].cheapest = bands[index - 1].cheapest.min(bands[index].cheapest);
        }
        (this.bands, this.best_singles) = (bands, singles);
        this
    }

    fn tasks(&self) -> rayon::range::Iter<usize> {
        (0..self.counts.len().div_ceil(NODES_PER_TASK)).into_par_iter()
    }

    /// Visits the nodes of one task that are in any set.
    #[inline(always)]
    fn for_each(&self, task: usize, mut visit: impl FnMut(Candidate)) {
        const STEP: usize = 256;
        let end = self.counts.len().min((task + 1) * NODES_PER_TASK);
        let mut found = [Candidate {
            node: 0,
            count: 0,
            cost: 0,
        }; STEP];
        for start in (task * NODES_PER_TASK..end).step_by(STEP) {
            // Whether a count is zero is too hard to predict for a branch.
            let mut len = 0;
            self.prices
                .for_each(start..end.min(start + STEP), |node, cost| {
                    let count = self.counts[node];
                    found[len % STEP] = Candidate {
                        node: node as u32,
                        count,
                        cost,
                    };
                    len += usize::from(count > 0);
                });
            found[..len].iter().copied().for_each(&mut visit);
        }
    }

    /// What `gain` is worth in this order. Infinite for a node that costs nothing.
    #[inline(always)]
    pub fn ratio(&self, gain: u32, cost: u64) -> f64 {
        f64::from(gain) / if self.blind { 1.0 } else { cost as i64 as f64 }
    }

    #[inline(always)]
    fn band(&self, candidate: Candidate) -> usize {
        let sixteenths = (self.ratio(candidate.count, candidate.cost).to_bits() >> 48) as usize;
        ((1023 + 33) * 16usize)
            .saturating_sub(sixteenths)
            .min(BANDS - 1)
    }

    /// At most the least cost of `candidate` and all after it, or of all that are not yet taken.
    pub fn cheapest_from(&self, candidate: Option<Candidate>) -> u64 {
        let band = candidate.map_or(self.taken, |candidate| self.band(candidate));
        self.bands.get(band).map_or(u64::MAX, |band| band.cheapest)
    }

    /// Whole bands with at least `entries` entries, or with at least `nodes` nodes.
    pub fn plan(&self, entries: u64, nodes: u64) -> Tier {
        let (mut tier, mut held) = (
            Tier {
                end: self.taken,
                nodes: 0,
            },
            0,
        );
        while tier.end < BANDS && held < entries.max(1) && tier.nodes < nodes {
            held += self.bands[tier.end].entries;
            tier = Tier {
                end: tier.end + 1,
                nodes: tier.nodes + self.bands[tier.end].nodes,
            };
        }
        tier
    }

    pub fn take(&mut self, tier: &Tier) -> Vec<Candidate> {
        let bands = std::mem::replace(&mut self.taken, tier.end)..tier.end;
        let collect = |task| {
            let mut found = Vec::new();
            self.for_each(task, |candidate| {
                if bands.contains(&self.band(candidate)) {
                    found.push(candidate);
                }
            });
            found
        };
        // Tasks come in node order and the sort is stable, so ties go to the lowest node.
        let order = |c: &Candidate| (!self.ratio(c.count, c.cost).to_bits(), !c.count);
        self.ctx.pool.install(|| {
            let found: Vec<Vec<Candidate>> = self.tasks().map(collect).collect();
            let mut starts = vec![0; bands.len() + 1];
            found
                .iter()
                .flatten()
                .for_each(|&c| starts[self.band(c) - bands.start + 1] += 1);
            (1..starts.len()).for_each(|band| starts[band] += starts[band - 1]);
            let mut candidates = vec![
                Candidate {
                    node: 0,
                    count: 0,
                    cost: 0
                };
                starts[bands.len()]
            ];
            for candidate in found.into_iter().flatten() {
                let slot = &mut starts[self.band(candidate) - bands.start];
                candidates[*slot] = candidate;
                *slot += 1;
            }
            candidates
                .par_chunk_by_mut(|a, b| self.band(*a) == self.band(*b))
                .for_each(|band| band.sort_by_key(order));
            candidates
        })
    }
}
