//! The few nodes that matter to a knapsack over a value for every node.
//!
//! One pass sums the costs in narrow bands of value over cost, and a second collects the best bands.

use rayon::prelude::*;

use super::Hops;
use crate::certify::counted::Rest;
use crate::certify::knapsack::Item;
use crate::error::Result;
use crate::problem::Limit;
use crate::sys::Lease;

/// Sixty-four to each doubling, from 2^-64 to 2^64. What costs nothing is in the first.
const BANDS: usize = 128 * 64;
const NODES_PER_TASK: usize = 1 << 16;
/// An item, its copy in the knapsack, and the key that sorts it.
pub(super) const BYTES_PER_ITEM: u64 = 96;

/// An item's `position` is its node.
pub(crate) struct BestItems {
    /// Most value for their price first.
    pub items: Vec<Item>,
    /// The affordable nodes that are not among them.
    pub rest: Option<Rest>,
    _lease: Lease,
}

#[inline]
fn band(item: Item) -> usize {
    let sixty_fourths = (item.ratio().to_bits() >> 46) as usize;
    ((1023 + 64) * 64usize)
        .saturating_sub(sixty_fourths)
        .min(BANDS - 1)
}

impl Hops<'_> {
    /// The best affordable nodes, until their prices come to more than `times` the limit or they fill their room.
    pub fn best_items(&self, values: &[u64], limit: Limit, times: u64) -> Result<BestItems> {
        let prices = self.prices;
        let tasks = || (0..values.len()).into_par_iter().step_by(NODES_PER_TASK);
        let for_each = |first: usize, visit: &mut dyn FnMut(Item)| {
            prices.for_each(
                first..values.len().min(first + NODES_PER_TASK),
                |node, cost| {
                    if values[node] > 0 && limit.fits(cost) {
                        visit(Item {
                            position: node as u32,
                            value: values[node],
                            cost: limit.price(cost),
                        });
                    }
                },
            )
        };
        // The nodes of each band, and their price.
        let empty = || vec![(0u64, 0u128); BANDS];
        let survey = |mut bands: Vec<(u64, u128)>, first| {
            for_each(first, &mut |item| {
                let (nodes, cost) = &mut bands[band(item)];
                *nodes += 1;
                *cost += u128::from(item.cost);
            });
            bands
        };
        let add = |a: Vec<(u64, u128)>, b: Vec<(u64, u128)>| {
            let sum = |(a, b): (&(u64, u128), (u64, u128))| (a.0 + b.0, a.1 + b.1);
            a.iter().zip(b).map(sum).collect()
        };
        let pool = &self.ctx.pool;
        let bands = pool.install(|| {
            tasks()
                .with_min_len(4)
                .fold(empty, survey)
                .reduce(empty, add)
        });
        let mut end = 0;
        let mut nodes = 0;
        let mut cost = 0;
        while end < BANDS
            && cost <= limit.relaxed_with(limit.fee()) * u128::from(times)
            && nodes + bands[end].0 <= self.most_items
        {
            nodes += bands[end].0;
            cost += bands[end].1;
            end += 1;
        }
        let lease = self
            .ctx
            .memory
            .lease(nodes * BYTES_PER_ITEM, "exact first hops")?;
        let fee = limit.fee();
        let unpriced = |item: Item| Item {
            cost: item.cost - fee,
            ..item
        };
        let collect = |first| {
            let mut found = Vec::new();
            let mut rest: Option<Rest> = None;
            for_each(first, &mut |item| match band(item) < end {
                true => found.push(item),
                false => {
                    let one = Rest::of(unpriced(item), fee);
                    rest = Some(rest.map_or(one, |rest| rest.join(one)));
                }
            });
            (found, rest)
        };
        let parts: Vec<_> = pool.install(|| tasks().map(collect).collect());
        let rest = parts.iter().filter_map(|part| part.1).reduce(Rest::join);
        let mut items: Vec<Item> = parts.into_iter().flat_map(|part| part.0).collect();
        pool.install(|| items.par_sort_unstable_by_key(Item::rank));
        Ok(BestItems {
            items: items.into_iter().map(unpriced).collect(),
            rest,
            _lease: lease,
        })
    }
}
