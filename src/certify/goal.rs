//! A look at a trial whose problem has a goal: the least spend that reaches a share x on average.
//!
//! Each contender is a *chain*, any of whose prefixes may be the answer. Two counts of the fresh sets
//! follow from x. A prefix that covers the higher one *meets* the goal. The cheapest seeds that truly
//! reach x cover the lower one, so they cost more than any budget for which no rival does.
//!
//! Invariant: only two kinds of event can make this false. The longest prefix of a chain that falls
//! short of x covers too many sets, or the cheapest seeds cover too few. Both are fixed before the sets
//! are drawn, so trying many prefixes and budgets takes no more of δ.

use super::look::largest_that;
use super::rivals::{Bracket, Effort, Worths, tighten};
use super::standings::{Certified, Signed, cost_ratio};
use super::trial::Fresh;
use super::{Certifier, Finding, Ratios, Seeds, Tuning};
use crate::error::Result;
use crate::problem::{Goal, Limit, Problem};
use crate::select::{Selection, Wanted, cheaper, first_picks, top_up_to};
use crate::store::{Coverage, Index, IndexOptions, NodeCounts, Totals, each_set};

/// Where one seed takes over this share of the cost, the bound moves in jumps, so it is taken at more
/// budgets, up to this many.
const LUMPY: f64 = 1.0 / 32.0;
const MOST_BUDGETS: usize = 4;
/// A goal that cannot be met is refused once the most that can be is known to 2%, or has taken this many
/// entries.
const HITS_TO_REFUSE: u64 = 2500;
const ENTRIES_TO_REFUSE: u64 = 1 << 26;

/// One look. Its counts of sets leave out those that all seeds get: the signed users' and the cut ones.
struct GoalTest<'t> {
    problem: &'t Problem<'t>,
    fresh: &'t Fresh,
    goal: Goal,
    tuning: Tuning<'t>,
    /// Seeds that cover `enough` meet the goal. The cheapest that truly do cover at `least` so many.
    enough: u64,
    least: u64,
    /// They surely cost this much: with nobody signed, it takes a seed to reach anybody.
    floor: u64,
}

/// The first seeds of a chain.
#[derive(Clone, Copy)]
struct Prefix {
    len: usize,
    cost: u64,
    hits: u64,
}

/// A chain as the fresh sets show it.
struct Chain {
    place: usize,
    /// What each seed adds.
    hits: Vec<u64>,
    whole: Prefix,
    /// The shortest prefix that meets the goal, and the cost of the shortest that may truly do so.
    met: Option<Prefix>,
    near: u64,
}

impl<'t> GoalTest<'t> {
    fn new(problem: &'t Problem, fresh: &'t Fresh, goal: Goal, tuning: Tuning<'t>) -> Self {
        let Totals {
            drawn, signed, cut, ..
        } = fresh.totals;
        let [of_chain, of_cheapest] = fresh.goal_bets();
        let first_without = |is_short: &dyn Fn(f64) -> bool| {
            let short = largest_that(0..drawn, |hits| is_short(hits as f64));
            short
                .map_or(0, |hits| hits + 1)
                .saturating_sub(signed + cut)
        };
        Self {
            enough: first_without(&|hits| of_chain.lower_share(hits, drawn as f64) < goal.share),
            least: first_without(&|hits| of_cheapest.upper_share(hits, drawn as f64) < goal.share),
            floor: goal.cheapest * u64::from(!problem.has_signed() && goal.amount > 0.0),
            problem,
            fresh,
            goal,
            tuning,
        }
    }

    fn chain(&self, index: &Index, place: usize) -> Result<Chain> {
        let (problem, nodes) = (self.problem, &self.fresh.contenders[place].nodes);
        let (_, hits) = index.cover_pinned(nodes)?;
        let mut prefix = Prefix {
            len: 0,
            cost: 0,
            hits: 0,
        };
        let (mut own, mut met, mut near) = (problem.own_benefit(&[]), None, None);
        loop {
            // A shorter prefix may not cover the sets that were cut.
            if prefix.len >= self.fresh.shape.sentinels.len() {
                let is_met = prefix.hits >= self.enough || self.goal.is_within(own);
                met = met.or(is_met.then_some(prefix));
                near = near.or((is_met || prefix.hits >= self.least).then_some(prefix.cost));
            }
            let Some(&node) = nodes.get(prefix.len) else {
                break;
            };
            own += problem.roots.benefit_of(node as usize);
            prefix = Prefix {
                cost: prefix.cost + problem.prices.cost(node as usize),
                hits: prefix.hits + hits[prefix.len],
                len: prefix.len + 1,
            };
        }
        Ok(Chain {
            place,
            hits,
            whole: prefix,
            met,
            near: near.unwrap_or(0).max(self.floor),
        })
    }

    /// The chain's cheapest prefix that meets the goal, or else all of it.
    fn certify(&self, chain: &Chain) -> Certified {
        let Totals {
            drawn, signed, cut, ..
        } = self.fresh.totals;
        let Prefix { len, hits, .. } = chain.met.unwrap_or(chain.whole);
        let seeds = self.fresh.with_gains(chain.place, &chain.hits);
        let [of_chain, _] = self.fresh.goal_bets();
        let sets = drawn as f64;
        Certified {
            seeds: seeds.iter().take(len).collect(),
            sets: drawn,
            estimate: (hits + cut) as f64 / sets,
            joint: self.fresh.shape.sentinels.len(),
            lower: 0.0,
            upper: 1.0,
            ratio: 0.0,
            signed: Signed {
                estimate: signed as f64 / sets,
                upper: 1.0,
                total_lower: match chain.met {
                    Some(_) => self.goal.share,
                    None => of_chain.lower_share((hits + cut + signed) as f64, sets),
                },
            },
        }
    }

    /// The best seeds found within `limit`, and a cost below which no seeds cover `least` sets. It is
    /// at most just above the limit.
    fn probe(&self, index: &mut Index, limit: Limit, ratio: f64) -> Result<(Selection, u64)> {
        let (xi, beyond) = (self.tuning.xi, limit.money() + 1);
        let (limit, best) = first_picks(index, limit, xi)?;
        let mut bracket = Bracket {
            best,
            bound: index.sets(),
        };
        let (work, gap) = (self.tuning.effort)(ratio);
        let effort = Effort {
            aim: 1.0 + gap,
            enough: self.least - 1,
            work,
        };
        // All sets are worth 1. With worths, most passes weigh only a shortlist.
        let worths = Worths::new(index.cover_pinned(&[])?.0);
        let cost = tighten(index, limit, xi, Some(&worths), &mut bracket, effort)?;
        let is_short = bracket.bound < self.least;
        Ok((
            bracket.best,
            if is_short { beyond } else { cost.min(beyond) },
        ))
    }

    /// The cheapest rival found for a chain that meets the goal at `cost`, and a cost, as costs were
    /// rounded, that the cheapest seeds have at least.
    fn bound(
        &self,
        index: &mut Index,
        chain: &Chain,
        cost: u64,
    ) -> Result<(Option<Selection>, u64)> {
        if self.least == 0 || cost <= self.floor {
            return Ok((None, self.floor));
        }
        let (xi, grain, limit) = (self.tuning.xi, self.goal.grain, self.problem.limits[0]);
        let sets = self.least;
        let by_ratio = top_up_to(index, limit.with_seeds(None), xi, &[], sets)?;
        let mut rival = by_ratio
            .prefix_for(sets)
            .filter(|rival| limit.holds(rival.bill()));
        let known = rival.as_ref().map_or(cost, |rival| rival.cost.min(cost));
        let found = cheaper(index, Wanted { sets, limit, grain }, xi, &by_ratio, known)?;
        rival = found.or(rival);
        let is_lumpy = |rival: &Selection| {
            (rival.picks.iter()).any(|pick| pick.cost as f64 > LUMPY * rival.cost as f64)
        };
        let aimed = (self.tuning.aim * cost as f64) as u64;
        // No budget from `high` on can be shown to fall short.
        let (mut low, mut high) = (
            self.floor,
            rival
                .as_ref()
                .map_or(cost, |rival| rival.cost)
                .min(chain.near),
        );
        let ratio = high as f64 / cost as f64;
        let mut budget = aimed.saturating_add(cost >> 30).min(high.saturating_sub(1));
        for _ in 0..MOST_BUDGETS {
            let (best, least) = self.probe(index, limit.capped(budget - budget % grain), ratio)?;
            low = least.next_multiple_of(grain).max(low);
            high = if low <= budget { budget } else { high };
            let goes_on = is_lumpy(&best) && ratio >= self.tuning.target;
            if let Some(best) = best.prefix_for(sets) {
                (high, rival) = (best.cost.min(high), Some(best));
            }
            if low > aimed || low.saturating_add(grain.max(high / 100)) > high || !goes_on {
                break;
            }
            budget = low.midpoint(high - 1);
        }
        Ok((rival, low))
    }

    /// If no seeds at all cover `least` sets: about the most that any do. `reachable` have a node for hire.
    fn most_if_short(&self, index: &mut Index, reachable: u64) -> Result<Option<u64>> {
        let limit = self.problem.limits[0];
        if limit.seeds().is_none() || self.least == 0 {
            return Ok((reachable < self.least).then_some(reachable));
        }
        let (best, cost) = self.probe(index, limit, 0.0)?;
        Ok((reachable < self.least || cost > limit.money()).then_some(best.covered))
    }
}

impl Certifier<'_> {
    /// Makes the first of `untested` seeds that claim to meet `goal` the answer for now.
    pub(super) fn stand_by_for_goal(&mut self, goal: Goal, mut untested: Certified) {
        let mut reached = 0.0;
        let is_wanted = |&(_, gain): &(u32, f64)| {
            reached += gain;
            reached - gain < goal.share
        };
        untested.seeds = untested.seeds.iter().take_while(is_wanted).collect();
        untested.joint = untested.seeds.nodes.len();
        self.standings.offer_for_goal(&untested, None, 0);
    }

    /// The sets of `counts` that hold a node for hire.
    fn reachable(&self, counts: &NodeCounts) -> Result<u64> {
        let buyable = &self.problem.prices.buyable;
        let count = |sum: &mut u64, _, ends: &[u32], nodes: &[u32]| {
            let is_reachable = |set: &&[u32]| set.iter().any(|&node| buyable.contains(node));
            *sum += each_set(ends, nodes).filter(is_reachable).count() as u64;
            Ok(())
        };
        let sets = self.source.store.blocks(counts.blocks.clone());
        let mut sum = [sets.for_each_segment(|| Ok(0), count)?.iter().sum()];
        self.cluster.sum(&mut sum).map(|()| sum[0])
    }

    /// Certifies what the `fresh` sets allow. Fails if they show that no seeds meet the goal.
    pub(super) fn look_for_goal(
        &mut self,
        fresh: &Fresh,
        goal: Goal,
        (counts, options): (&NodeCounts, IndexOptions),
        tuning: Tuning,
    ) -> Result<Finding> {
        let (problem, totals) = (self.problem, fresh.totals);
        let (limit, given) = (problem.limits[0], totals.signed + totals.cut);
        let test = GoalTest::new(problem, fresh, goal, tuning);
        let reachable = self.reachable(counts)?;
        let look = |index: &mut Index| {
            let fit = (0..fresh.admitted.len()).filter(|&at| limit.holds(fresh.admitted[at].bill));
            let mut chains = fit
                .map(|at| test.chain(index, at))
                .collect::<Result<Vec<_>>>()?;
            let first_hits = chains[0].whole.hits;
            chains.sort_by_key(|one| {
                one.met
                    .map_or((u64::MAX, !one.whole.hits), |met| (met.cost, 0))
            });
            let chain = chains.swap_remove(0);
            let Some(met) = chain.met else {
                let is_known = |most: &u64| {
                    most + given >= HITS_TO_REFUSE || totals.visited >= ENTRIES_TO_REFUSE
                };
                return match test.most_if_short(index, reachable)?.filter(is_known) {
                    Some(most) => {
                        let share = (most + given) as f64 / totals.drawn as f64;
                        Err(goal.beyond(share * problem.roots.total, limit.seeds()))
                    }
                    None => Ok((chain, first_hits, (None, 0))),
                };
            };
            test.bound(index, &chain, met.cost)
                .map(|bound| (chain, first_hits, bound))
        };
        let (chain, first_hits, (rival, least)) =
            self.indexer
                .with(&self.source.store, counts, options, look)?;
        let (cost, mut certified) = (chain.met.map(|met| met.cost), test.certify(&chain));
        self.standings
            .offer_for_goal(&certified, cost, problem.prices.unrounded(least));
        certified.ratio = cost_ratio(least, cost);
        let rival_cost = rival
            .as_ref()
            .map_or(chain.near, |rival| rival.cost.min(chain.near));
        Ok(Finding {
            contender: 0,
            own_estimate: (first_hits + totals.cut) as f64 / totals.drawn as f64,
            plain: Ratios {
                own: cost_ratio(chain.near, cost),
                rival: cost_ratio(rival_cost, cost),
                bound: certified.ratio,
            },
            certified,
            is_whole: false,
            has_sentinels: !fresh.shape.sentinels.is_empty(),
            hops: None,
            rival: Seeds::from_selection(&rival.unwrap_or_default(), totals.drawn),
            limit,
            blur: test.enough.saturating_sub(test.least) as f64 / (test.enough + given) as f64,
        })
    }
}
