//! Choosing seeds from smoothed sets, while the pool has too few sets for each seed to tell it from
//! the next best.

use super::Proposer;
use super::sentinels::places;
use crate::certify::{PoolView, Seeds};
use crate::error::Result;
use crate::smooth::{MAX_COPIES, Room, Smoothing};
use crate::solve::schedule::work_of;
use crate::store::Coverage;

/// Fewer copies than this gain less than they cost. Job: `k1500-nethept`.
const LEAST_COPIES: u64 = 4;
/// The shortlist may cost this many times the largest limit. Job: `quick-actors`.
const LISTED_LIMITS: f64 = 20.0;
/// It ends where a node's count for its cost is this share of the middle seed's gain for its cost. Job:
/// `k1000-actors`.
const LEAST_RATIO: f64 = 0.3;
/// The copies hold nodes that cost this many times that limit. Job: `quick-actors`.
const KEPT_LIMITS: u64 = 3;
/// A search on them keeps this much at most for its sets, however large the pool. That is so little that
/// hardly any memory limit changes the copies. Job: `budgets-slashdot`.
const MOST_BYTES: u64 = 4 << 20;

impl Proposer<'_> {
    /// The cost and gain of the *middle seed*: the one with which half of what the sentinels leave is
    /// spent, in the last of `contenders`.
    fn middle_seed(&self, contenders: &[Seeds]) -> Option<(u64, f64)> {
        let (seeds, held) = (contenders.last()?, self.sentinels().len());
        let mut left = self.problem.bill(&seeds.nodes[held..]).cost / 2;
        for (node, gain) in seeds.iter().skip(held) {
            let cost = self.problem.bill(&[node]).cost;
            match left.checked_sub(cost) {
                Some(rest) => left = rest,
                None => return Some((cost, gain)),
            }
        }
        None
    }

    /// About the share of their spread by which luck can mislead the choice of `contenders`: the middle
    /// seed's relative error, in the part that is not the sentinels'.
    pub fn noise(&self, pool: &PoolView, contenders: &[Seeds]) -> f64 {
        let Some((_, gain)) = self.middle_seed(contenders) else {
            return 0.0;
        };
        let share = 1.0 - self.sentinels.gain() / contenders[contenders.len() - 1].gain();
        share / (gain * pool.totals.drawn as f64).sqrt()
    }

    /// How to smooth the pool from which `contenders` were chosen, if the copies can be enough without
    /// taking more work than the pool did, or more than `room`.
    pub fn smoothing(
        &self,
        pool: &mut PoolView,
        contenders: &[Seeds],
        room: Room,
    ) -> Result<Option<Smoothing>> {
        let Some((cost, gain)) = self.middle_seed(contenders) else {
            return Ok(None);
        };
        let limit = self.limits[self.limits.len() - 1];
        let least_ratio = LEAST_RATIO * gain * pool.totals.drawn as f64 / limit.price(cost) as f64;
        let work = work_of([pool.totals.drawn, pool.totals.visited]);
        // With unequal prices, a search weighs each set. No copy that is kept is without an entry.
        let bytes_per_set = if self.problem.prices.is_flat() { 2 } else { 8 };
        let most_entries = work.min(MOST_BYTES.min(room.search_bytes) / bytes_per_set);
        let sentinels = places(self.sentinels());
        let mut shortlist = Seeds::union(contenders);
        shortlist.retain(|node| !sentinels.contains_key(node));
        let favoured = shortlist.len();
        // The entries of one copy of the pool.
        let (mut entries, mut spent) = (1, 0.0);
        for position in 0.. {
            let Some(next) = pool.index.load_candidate(position)? else {
                break;
            };
            let is_full = spent > LISTED_LIMITS || shortlist.len() as u64 >= room.nodes;
            if is_full || f64::from(next.count) < least_ratio * limit.price(next.cost) as f64 {
                break;
            }
            entries += u64::from(next.count) * u64::from(spent <= KEPT_LIMITS as f64);
            if entries * LEAST_COPIES > most_entries {
                return Ok(None);
            }
            spent += limit.share(next.cost);
            let is_new = shortlist[..favoured].binary_search(&next.node).is_err();
            if is_new && !sentinels.contains_key(&next.node) {
                shortlist.push(next.node);
            }
        }
        Ok(Some(Smoothing {
            sentinels: self.sentinels().to_vec(),
            shortlist,
            favoured,
            fee: limit.fee(),
            kept_price: limit.relaxed_with(limit.fee()) * u128::from(KEPT_LIMITS),
            copies: (most_entries / entries).clamp(1, MAX_COPIES.into()) as u32,
        }))
    }

    /// A contender for each limit, from smoothed `copies` of the pool.
    pub fn choose_smoothed(&self, mut copies: PoolView) -> Result<Vec<Seeds>> {
        let mut contenders = Vec::new();
        for &limit in &self.limits {
            let (_, selection) = self.search(&mut copies, self.left_of(limit))?;
            let picked = Seeds::from_selection(&selection, copies.totals.drawn);
            contenders.push(self.sentinels.iter().chain(picked.iter()).collect());
        }
        Ok(contenders)
    }
}
