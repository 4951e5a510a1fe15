//! Choosing sentinels: the first few seeds, at which fresh RR sets are cut short.
//!
//! A cut set counts for every rival, so rivals get the sentinels for nothing. That *slack* is about
//! what their cost would buy beyond the seeds. The aim is the shortest prefix of the seeds that saves
//! most of the sampling, with a slack that the target can bear. Any choice gives a true certificate.
//! The idea is HIST's (Guo, Wang, Wei and Chen, SIGMOD 2020), where all costs are equal.

use hashbrown::HashMap;

use super::PairedLoop;
use crate::error::Result;
use crate::sample::{Model, Probability, SeedSets};
use crate::select::knapsack::{Item, Knapsack};
use crate::select::{Cover, Selection};
use crate::solve::Setup;
use crate::solve::budget_state::Seeds;
use crate::store::{Coverage, Index, RrSets, each_set};

/// Beyond this many, one more saves next to nothing.
const MAX_SENTINELS: usize = 1024;
/// A sentinel is a seed for good, so it must owe its place to more than luck: it covers this many
/// sets, at this many times the rate of the best node that was not picked.
const LEAST_SETS: f64 = 12.0;
const LEAST_ADVANTAGE: f64 = 2.0;
/// A change of sentinels costs the pool's sets, so it must save this share of the sampling.
const LEAST_SAVING: f64 = 0.3;
/// The shortest prefix is taken that is within this factor of the longest one's sampling.
const NEAR_BEST: f64 = 1.1;
/// Where sets are huge, a seed in this share of the truncated ones is taken for a hub. Nearly all
/// of them would have met it later.
const HUB_SHARE: f64 = 0.02;

/// The entries of the sets that have at least `len`, over all processes.
pub(super) fn entries_in_long_sets(sets: &RrSets, len: usize, setup: &Setup) -> Result<u64> {
    let add = |sum: &mut u64, _, ends: &[u32], nodes: &[u32]| {
        let long = each_set(ends, nodes).filter(|set| set.len() >= len);
        *sum += long.map(|set| set.len() as u64).sum::<u64>();
        Ok(())
    };
    let mut sum = [sets.for_each_segment(|| Ok(0), add)?.iter().sum()];
    setup.cluster.sum(&mut sum).map(|()| sum[0])
}

/// For each prefix of `nodes`, the entries of `sets` that would come after the first of its nodes.
fn entries_saved(sets: &RrSets, nodes: &[u32], setup: &Setup) -> Result<Vec<u64>> {
    let filter = SeedSets::new(&[nodes.to_vec()], setup.ctx)?;
    let places: HashMap<_, _, _> = {
        let mut places = HashMap::with_hasher(foldhash::fast::FixedState::default());
        places.extend(nodes.iter().copied().zip(0..));
        places
    };
    // What each node saves beyond the earlier ones.
    let add = |saved: &mut Vec<u64>, _, ends: &[u32], members: &[u32]| {
        for set in each_set(ends, members) {
            // The earliest of `nodes` in the set so far, and where it stood.
            let mut earliest: Option<(usize, usize)> = None;
            for (at, &node) in set
                .iter()
                .enumerate()
                .filter(|(_, node)| filter.marks(**node) != 0)
            {
                let place: usize = places[&node];
                if earliest.is_none_or(|(held, _)| place < held) {
                    earliest.inspect(|&(held, since)| saved[held] += (at - since) as u64);
                    earliest = Some((place, at));
                }
            }
            earliest.inspect(|&(held, since)| saved[held] += (set.len() - 1 - since) as u64);
        }
        Ok(())
    };
    let mut saved = vec![0; nodes.len()];
    for part in sets.for_each_segment(|| Ok(vec![0; nodes.len()]), add)? {
        saved
            .iter_mut()
            .zip(part)
            .for_each(|(sum, part)| *sum += part);
    }
    setup.cluster.sum(&mut saved)?;
    (1..saved.len()).for_each(|place| saved[place] += saved[place - 1]);
    Ok(saved)
}

/// The best nodes beyond `selection`, with what they would add to it.
fn next_best(index: &mut Index, selection: &Selection, most: u64) -> Result<Vec<Item>> {
    let mut cover = Cover::new(index)?;
    cover.add_all(index, &selection.positions())?;
    let mut positions = Vec::new();
    for position in 0..2 * selection.picks.len() as u32 + 256 {
        let Some(next) = index.load_candidate(position)? else {
            break;
        };
        positions.extend((next.cost <= most).then_some(position));
    }
    let gains = cover.gains(index, &positions)?;
    let item = |(position, value)| Item {
        position,
        value,
        cost: index.candidate(position).cost,
    };
    Ok(positions.into_iter().zip(gains).map(item).collect())
}

impl PairedLoop<'_, '_> {
    /// `selection` is what greedy added to the pool's sentinels for the smallest budget.
    pub(super) fn choose_sentinels(
        &self,
        index: &mut Index,
        selection: &Selection,
        contenders: &[Seeds],
    ) -> Result<Seeds> {
        let setup = self.solver.setup;
        let pool = &self.pool;
        let held = pool.sentinels.0.len();
        let seeds = &contenders[0].0;
        // A sentinel must be among the seeds for every budget.
        let is_in_all = |node| {
            contenders[1..]
                .iter()
                .all(|other| other.0.iter().any(|seed| seed.node == node))
        };
        let common = seeds
            .iter()
            .take(MAX_SENTINELS)
            .take_while(|seed| is_in_all(seed.node))
            .count();
        let prefix = |len: usize| Seeds(seeds[..len.min(common)].to_vec());
        if setup.overrides.sentinel {
            return Ok(prefix(1));
        }
        let drawn = pool.totals.drawn as f64;
        let budget = setup.prices.budgets[0].amount;
        let can_be_supercritical = setup.diffusion.model == Model::IndependentCascade
            && setup.diffusion.probability != Probability::WeightedCascade;
        if pool.is_mostly_truncated && can_be_supercritical {
            let truncated = self.plan.truncated_sets(&pool.totals);
            let is_hub = |gain: f64| gain * drawn >= (HUB_SHARE * truncated).max(LEAST_SETS / 3.0);
            let hubs = seeds.iter().take_while(|seed| is_hub(seed.gain)).count();
            // Slack cannot be told from truncated sets. The first trial will show it.
            let len = (1..=hubs)
                .take_while(|&len| len == 1 || prefix(len).cost() <= budget / 4)
                .count();
            let is_worthwhile = prefix(len).gain() * drawn >= 4.0 * HUB_SHARE * truncated;
            return Ok(prefix(if is_worthwhile { len } else { 0 }));
        }
        let may_grow = self.plan.may_add_sentinels(&pool.totals)
            && !self.solver.source.has_drawn_ahead(&self.last_shape);
        if held == 0 && !may_grow {
            return Ok(Seeds::default());
        }
        let others = next_best(index, selection, budget)?;
        let best_rate = others
            .iter()
            .filter(|item| item.value > 0)
            .map(Item::ratio)
            .fold(0.0, f64::max);
        // Any item may be bought in part, as a rival can also move money from other seeds.
        let mut others = others;
        others.sort_by_cached_key(|item| !item.ratio().to_bits());
        let slack = |len: usize| {
            Knapsack::in_part(&others, prefix(len).cost()) as f64 / drawn / contenders[0].gain()
        };
        let allowed = self.plan.allowed_slack(&self.outcomes);
        if slack(held) > 2.0 * allowed {
            // The last sentinel saves by far the most, and goes only when the target demands it.
            let least = usize::from(slack(1) <= 3.0 * allowed);
            return Ok(prefix(
                (least..held)
                    .rfind(|&len| slack(len) <= allowed)
                    .unwrap_or(least),
            ));
        }
        let is_sure = |len: usize| {
            let sets = seeds[len - 1].gain * drawn;
            sets >= LEAST_SETS && sets >= LEAST_ADVANTAGE * best_rate * seeds[len - 1].cost as f64
        };
        let more = (held + 1..=common)
            .take_while(|&len| may_grow && is_sure(len) && slack(len) <= allowed)
            .count();
        if more == 0 {
            return Ok(prefix(held));
        }
        let sets = self.solver.source.store.blocks(pool.blocks.clone());
        let saved = entries_saved(&sets, &prefix(held + more).nodes()[held..], setup)?;
        // Roughly, the visits are shared evenly among cut and stored sets by their entries.
        let left = |saved: u64| {
            1.0 - saved as f64 / (pool.totals.entries + pool.totals.drawn) as f64
                * self.stored_share()
        };
        let least_left = left(saved[more - 1]);
        if least_left > 1.0 - LEAST_SAVING {
            return Ok(prefix(held));
        }
        Ok(prefix(
            held + 1 + saved.partition_point(|&saved| left(saved) > least_left * NEAR_BEST),
        ))
    }

    /// About the share of the pool's visits that went to sets that were not cut.
    fn stored_share(&self) -> f64 {
        let totals = &self.pool.totals;
        if totals.cut == 0 {
            1.0
        } else {
            (totals.entries as f64 / totals.visited as f64).min(1.0)
        }
    }
}
