//! The few nodes that matter to a knapsack over a value for every node.
//!
//! One pass sums the costs in narrow bands of value over cost, and a second collects the best bands.

use rayon::slice::ParallelSliceMut;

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
        let tasks = values.len().div_ceil(NODES_PER_TASK);
        let for_each = |task: usize, visit: &mut dyn FnMut(Item)| {
            let first = task * NODES_PER_TASK;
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
        let mut bands = vec![(0u64, 0u128); BANDS];
        let pool = &self.ctx.pool;
        let surveys = pool.fold(tasks, &bands, |bands, task| {
            for_each(task, &mut |item| {
                let (nodes, cost) = &mut bands[band(item)];
                *nodes += 1;
                *cost += u128::from(item.cost);
            });
        });
        for survey in surveys {
            for (band, part) in bands.iter_mut().zip(survey) {
                *band = (band.0 + part.0, band.1 + part.1);
            }
        }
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
        let collect = |task| {
            let mut found = Vec::new();
            let mut rest: Option<Rest> = None;
            for_each(task, &mut |item| match band(item) < end {
                true => found.push(item),
                false => {
                    let one = Rest::of(unpriced(item), fee);
                    rest = Some(rest.map_or(one, |rest| rest.join(one)));
                }
            });
            (found, rest)
        };
        let parts = pool.map(0..tasks, collect);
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
