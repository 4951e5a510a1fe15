//! Choosing what to test for a goal: *chains*, of which the fresh sets pick a prefix.
//!
//! To meet the goal, seeds must cover more than its share by a *margin*, which falls as the test grows.
//! Small seeds in greedy's order serve any margin. Large ones do not, so each of a few margins may get a
//! chain of its own.

use super::Proposer;
use super::sentinels::places;
use crate::certify::{PoolView, Seeds};
use crate::error::Result;
use crate::problem::Goal;
use crate::select::{Selection, Wanted, cheaper, first_picks, top_up_to};
use crate::store::Coverage;

/// As multiples of the margin of a test as large as the pool. Job: `reach-hubs`.
const MARGINS: [f64; 3] = [0.5, 1.0, 1.5];
/// A chain goes on to this multiple of the sets that it may need, as it fits the pool better than any
/// other sets. That doubles whenever no chain met the goal. Job: `reach-nethept`.
const LENGTH: f64 = 1.25;

#[derive(Clone, Copy, Default)]
pub struct ChainSizes {
    /// A test's margin is about this many standard errors.
    pub deviations: f64,
    /// The most seeds that memory has room for.
    pub seeds: u64,
}

impl Proposer<'_> {
    /// The chains, and about the picks that the answer will add to the sentinels.
    pub(super) fn chains(
        &mut self,
        pool: &mut PoolView,
        goal: Goal,
        earlier: Vec<Seeds>,
    ) -> Result<(Vec<Seeds>, Selection)> {
        let (index, totals, xi) = (&mut *pool.index, pool.totals, self.xi);
        let (everything, grain) = (self.problem.limits[0], goal.grain);
        let limit = self.left_of(everything);
        let mean = goal.share * totals.drawn as f64;
        let error = (mean * (1.0 - goal.share).max(0.0)).sqrt();
        let [few, usual, many] = MARGINS.map(|margin| {
            let sets = (mean + margin * self.chain_sizes.deviations * error).ceil() as u64;
            sets.saturating_sub(totals.signed + totals.cut)
        });
        let far = (LENGTH * f64::from(self.misses).exp2() * many as f64) as u64;
        let by_ratio = top_up_to(index, limit.with_seeds(None), xi, &[], far)?;
        let mut chains = vec![match limit.holds(by_ratio.bill()) {
            true => by_ratio.clone(),
            false => first_picks(index, limit, xi)?.1,
        }];
        let cheapest = |chains: &[Selection], sets| {
            let prefixes = chains.iter().filter_map(|chain| chain.prefix_for(sets));
            prefixes.min_by_key(|prefix| prefix.cost)
        };
        let mut cores = Vec::new();
        for sets in [many, usual, few] {
            let known = [cheapest(&chains, sets), cheapest(&cores, sets)];
            if let Some(known) = known.iter().flatten().map(|known| known.cost).min() {
                let found = cheaper(index, Wanted { sets, limit, grain }, xi, &by_ratio, known)?;
                cores.extend(found);
            }
        }
        // Greedy's first seeds for any goal are not the best seeds for this one.
        if let Some(first) = cheapest(&[&chains[..], &cores].concat(), few) {
            let capped = limit.capped(first.cost).with_fee(index.fee());
            let better = self.improve(pool, capped, first.clone())?;
            cores.extend(Some(better).filter(|better| better.covered > first.covered));
        }
        for core in cores {
            let (limit, start) = (limit.with_fee(pool.index.fee()), core.positions());
            chains.push(match start.len() == core.picks.len() {
                true => top_up_to(pool.index, limit, xi, &start, far)?,
                false => core,
            });
        }
        let answer = cheapest(&chains, usual).unwrap_or_else(|| chains[0].clone());
        let paid = self.problem.bill(self.sentinels()).cost;
        self.limits = vec![everything.capped(paid + chains[0].cost)];
        let in_full = |chain: &Selection| {
            self.after_sentinels(totals, Seeds::from_selection(chain, totals.drawn).iter())
        };
        let mut contenders: Vec<_> = chains.iter().map(in_full).collect();
        if by_ratio.covered < far {
            self.add_the_others(&mut contenders[0], goal);
        }
        let is_better = |seeds: &Seeds| {
            let bill = self.problem.bill(&seeds.nodes);
            let covers = seeds.gain() * totals.drawn as f64 >= (few + totals.cut) as f64;
            covers && everything.holds(bill) && bill.cost < paid + answer.cost
        };
        contenders.extend(earlier.into_iter().filter(is_better));
        Ok((contenders, answer))
    }

    /// Those who add nothing to the pool still reach themselves, which a goal near the most that can be
    /// reached may need. They are added, cheapest first, until that alone meets the goal.
    fn add_the_others(&self, chain: &mut Seeds, goal: Goal) {
        let (problem, prices) = (self.problem, &self.problem.prices);
        if prices.buyable_nodes() > self.chain_sizes.seeds {
            return;
        }
        let (held, benefit) = (places(&chain.nodes), |node| {
            problem.roots.benefit_of(node as usize)
        });
        let is_other = |&node: &u32| prices.buyable.contains(node) && !held.contains_key(&node);
        let mut others: Vec<_> = (0..prices.nodes as u32).filter(is_other).collect();
        others.retain(|&node| benefit(node) > 0.0);
        others.sort_by_key(|&node| prices.cost(node as usize));
        let mut left = problem.limits[0].less(problem.bill(&chain.nodes));
        let mut own = problem.own_benefit(&chain.nodes);
        let is_wanted = |&node: &u32| {
            left = left.and_then(|left| left.after(prices.cost(node as usize)));
            let before = own;
            own += benefit(node);
            left.is_some() && !goal.is_within(before)
        };
        let others = others.into_iter().take_while(is_wanted);
        *chain = chain.iter().chain(others.map(|node| (node, 0.0))).collect();
    }
}
