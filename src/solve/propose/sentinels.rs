//! Choosing sentinels: the first few seeds, at which fresh RR sets are cut short.
//!
//! A cut set counts for every rival, so rivals get the sentinels for nothing. That *slack* is about
//! what their cost would buy beyond the seeds. The aim is the longest prefix of the seeds whose slack the
//! target can bear, if that saves much of the sampling. Any choice gives a true certificate.
//! The idea is HIST's (Guo, Wang, Wei and Chen, SIGMOD 2020), where all costs are equal.

use foldhash::fast::FixedState;
use hashbrown::HashMap;

use super::Proposer;
use crate::certify::knapsack::{Item, Knapsack};
use crate::certify::{PoolView, Seeds};
use crate::error::Result;
use crate::problem::Limit;
use crate::select::{Selection, next_picks};
use crate::solve::schedule::{PILOT_LEN, work_of};
use crate::store::{Coverage, Index, each_set};

/// A sentinel is a seed for good, so it must owe its place to more than luck: it covers this many sets.
/// Job: `communities-high-joined`.
const LEAST_SETS: f64 = 4.0;
/// A change of sentinels costs the pool's sets, so it must save this share of the sampling. Job:
/// `fine-actors-lt`.
const LEAST_SAVING: f64 = 0.3;
/// Sentinels go again once their slack is this many times what is allowed. Job: `high-sparse`.
const SLACK_TO_DROP: f64 = 3.0;

/// Which sentinels a proposal may have.
#[derive(Clone, Copy)]
pub enum Cutting {
    Never,
    /// For tests.
    AtFirstSeed,
    /// Those that give away at most the share `slack` of the seeds' spread.
    Within {
        slack: f64,
        may_add: bool,
    },
}

/// The place of each of `nodes`.
pub(super) fn places(nodes: &[u32]) -> HashMap<u32, usize, FixedState> {
    nodes.iter().copied().zip(0..).collect()
}

fn sum_over_sets(pool: &PoolView, value: impl Fn(&[u32]) -> usize + Sync) -> Result<u64> {
    let add = |sum: &mut u64, _, ends: &[u32], nodes: &[u32]| {
        *sum += each_set(ends, nodes).map(&value).sum::<usize>() as u64;
        Ok(())
    };
    let mut sum = [pool.sets.for_each_segment(|| Ok(0), add)?.iter().sum()];
    pool.index.total(&mut sum).map(|()| sum[0])
}

/// Whether most entries of the first pool are in sets that were truncated.
fn is_mostly_truncated(pool: &PoolView) -> Result<bool> {
    let truncated = sum_over_sets(pool, |set| set.len() * usize::from(set.len() >= PILOT_LEN))?;
    Ok(2 * truncated > pool.totals.entries)
}

/// The pool's entries that come after the first of `nodes` in their sets.
pub(super) fn entries_saved(pool: &PoolView, nodes: &[u32]) -> Result<u64> {
    let places = places(nodes);
    // Most entries are ruled out by their low bits, which is faster than a hash.
    let mut is_near = vec![false; 1 << u16::BITS];
    nodes
        .iter()
        .for_each(|&node| is_near[node as u16 as usize] = true);
    let is_among = |node: &u32| is_near[*node as u16 as usize] && places.contains_key(node);
    sum_over_sets(pool, |set| {
        let first = set.iter().position(is_among);
        first.map_or(0, |at| set.len() - 1 - at)
    })
}

/// What a `share` of `limit` would buy beyond the seeds at `positions`, pick by pick. Going by marginal gain finds
/// the communities that the seeds leave out, whose counts may be far below those of the others.
fn next_best(index: &mut Index, positions: &[u32], limit: Limit, share: f64) -> Result<Vec<Item>> {
    let picks = next_picks(index, limit, positions, share)?.into_iter();
    let items = picks.map(|pick| Item {
        position: pick.node,
        value: pick.gain,
        cost: limit.price(pick.cost),
    });
    Ok(items.collect())
}

impl Proposer<'_> {
    /// How many of the first seeds of the first contender are to be sentinels. The search added
    /// `picks` to the present ones for the smallest limit.
    pub(super) fn count_sentinels(
        &self,
        pool: &mut PoolView,
        cutting: Cutting,
        picks: &Selection,
        contenders: &[Seeds],
    ) -> Result<usize> {
        let Seeds { nodes, gains } = &contenders[0];
        let held = self.sentinels().len();
        // A sentinel must be among the seeds for every limit.
        let common = |mut len: usize| {
            for other in &contenders[1..] {
                let others = places(&other.nodes);
                len = (nodes[..len]
                    .iter()
                    .take_while(|node| others.contains_key(*node)))
                .count();
            }
            len
        };
        let (allowed, may_add) = match cutting {
            Cutting::Within { slack, may_add } if self.improves => (slack, may_add),
            Cutting::AtFirstSeed => return Ok(common(nodes.len().min(1))),
            _ => return Ok(0),
        };
        let sets_of = |place: usize| gains[place] * pool.totals.drawn as f64;
        let is_large = |&place: &usize| may_add && sets_of(place) >= LEAST_SETS;
        let large = common(held + (held..nodes.len()).take_while(is_large).count());
        // Truncated sets show neither the saving nor the slack. The first trial will.
        let has_goal = self.problem.goal.is_some();
        if large == 0 || (!self.has_learned && !has_goal && is_mostly_truncated(pool)?) {
            return Ok(large);
        }
        let (limit, bill) = (self.limits[0], |len: usize| {
            self.problem.bill(&nodes[..len])
        });
        let share = if has_goal {
            0.0
        } else {
            limit.share_of(bill(large))
        };
        let others = next_best(pool.index, &picks.positions(), limit, share)?;
        let covered = contenders[0].gain() * pool.totals.drawn as f64;
        let slack = |len: usize| match (has_goal, bill(len)) {
            // The cheapest rival saves their cost.
            (true, paid) => paid.cost as f64 / (bill(held).cost + picks.cost).max(1) as f64,
            // Any item may be bought in part, as a rival can also move money from other seeds.
            (false, paid) => Knapsack::in_part(&others, limit.price_of(paid)) as f64 / covered,
        };
        let lens: Vec<usize> = (1..=large).collect();
        let bearable = lens.partition_point(|&len| slack(len) <= allowed);
        let borne = lens.partition_point(|&len| slack(len) <= SLACK_TO_DROP * allowed);
        if borne < held {
            // The last one saves by far the most, so it stays for as long as it can be borne at all.
            return Ok(bearable.max(borne.min(1)));
        } else if bearable <= held {
            return Ok(held);
        }
        let totals = pool.totals;
        // Without sentinels, the nodes that are not stored are taken to be saved in proportion.
        let entries = if totals.cut == 0 {
            totals.entries
        } else {
            totals.visited
        };
        let work = work_of([totals.drawn, entries]);
        let saved = entries_saved(pool, &nodes[held..bearable])?;
        Ok(if saved as f64 >= LEAST_SAVING * work as f64 {
            bearable
        } else {
            held
        })
    }
}
