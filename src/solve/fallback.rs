//! Seeds for a run that ends before it has chosen any: those with the most followers for their cost.
//!
//! Invariant: they are only proposed, so the certificate says no more than that they reach themselves.

use std::collections::BinaryHeap;

use super::Setup;
use crate::certify::Seeds;
use crate::error::Result;
use crate::graph::format::Section;
use crate::problem::Limit;

/// A contender for each limit.
pub(super) fn most_followed(setup: &Setup) -> Result<Vec<Seeds>> {
    let Setup { problem, plan, .. } = setup;
    let (graph, prices) = (problem.graph, &problem.prices);
    let most = plan.capacity.candidates.min(2 * plan.capacity.picks) as usize;
    let _lease = (setup.ctx.memory).lease(most as u64 * 16, "the most followed users")?;
    // The worst so far is on top.
    let mut best = BinaryHeap::with_capacity(most + 1);
    let mut followers = graph.reader::<u32>(Section::Followers, 0);
    let mut nodes = 0u32..;
    while !followers.is_empty() {
        for (&count, node) in followers.some(usize::MAX)?.iter().zip(&mut nodes) {
            let cost_each = prices.cost(node as usize) as f64 / (f64::from(count) + 1.0);
            let entry = (cost_each.to_bits(), node, count);
            if prices.buyable.contains(node) && (best.len() < most || Some(&entry) < best.peek()) {
                best.push(entry);
                if best.len() > most {
                    best.pop();
                }
            }
        }
    }
    let best = best.into_sorted_vec();
    let fill = |&(mut left): &Limit| {
        let mut fits = |node: u32| {
            left.after(prices.cost(node as usize))
                .map(|rest| left = rest)
        };
        let picked = best.iter().filter(|&&(_, node, _)| fits(node).is_some());
        let share = |count: u32| (f64::from(count) + 1.0) / graph.nodes() as f64;
        picked
            .map(|&(_, node, count)| (node, share(count)))
            .collect()
    };
    Ok(problem.limits.iter().map(fill).collect())
}
