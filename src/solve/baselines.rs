//! Seeds by a rule of thumb: go down some order of the users, and take each who still fits.
//!
//! They are what `--compare` names, and the seeds of a run that ends before it has chosen any.
//! Invariant: they are only proposed. No certificate trusts them.

use std::collections::BinaryHeap;

use super::{Setup, pagerank};
use crate::certify::Seeds;
use crate::error::Result;
use crate::graph::format::Section;
use crate::problem::{Comparison, Limit};
use crate::sample::SplitMix;

/// One read of the followers takes at least so many of the next users.
const LEAST_AT_ONCE: u64 = 4096;

/// A user, as an order sees them.
#[derive(Clone, Copy)]
struct User {
    node: u32,
    followers: u32,
    cost: u64,
}

/// Ascends as the score falls, then as the followers do, and then with the node.
type Place = (u64, u32, u32);

/// For each of `limits`, the users by falling `score` who still fit, with their followers. The graph's
/// nodes are gone through at most so many `times`.
fn in_order(
    setup: &Setup,
    limits: &[Limit],
    times: usize,
    score: impl Fn(User) -> f64,
) -> Result<Vec<Vec<(u32, u32)>>> {
    let (graph, prices) = (setup.problem.graph, &setup.problem.prices);
    let capacity = setup.plan.capacity;
    let most = capacity
        .candidates
        .min(LEAST_AT_ONCE.max(2 * capacity.picks)) as usize;
    let _lease = (setup.ctx.memory).lease(most as u64 * 16, "ranking users")?;
    let mut left = limits.to_vec();
    let mut lists = vec![Vec::new(); limits.len()];
    let mut passed: Option<Place> = None;
    for _ in 0..times {
        let open = left.iter().filter(|limit| limit.fits(0));
        let Some(widest) = open.copied().max_by_key(|limit| limit.money()) else {
            break;
        };
        // The worst so far is on top.
        let mut best = BinaryHeap::with_capacity(most + 1);
        let mut counts = graph.reader::<u32>(Section::Followers, 0);
        let mut nodes = 0u32..;
        while !counts.is_empty() {
            for (&followers, node) in counts.some(usize::MAX)?.iter().zip(&mut nodes) {
                let cost = prices.cost(node as usize);
                if !widest.fits(cost) {
                    continue;
                }
                let score = score(User {
                    node,
                    followers,
                    cost,
                })
                .max(0.0)
                .abs();
                let place = (!score.to_bits(), !followers, node);
                if Some(place) > passed && (best.len() < most || Some(&place) < best.peek()) {
                    best.push(place);
                    if best.len() > most {
                        best.pop();
                    }
                }
            }
        }
        let best = best.into_sorted_vec();
        for (left, list) in left.iter_mut().zip(&mut lists) {
            for &(_, followers, node) in &best {
                if let Some(rest) = left.after(prices.cost(node as usize)) {
                    list.push((node, !followers));
                    let is_full = list.len() as u64 >= capacity.candidates;
                    *left = if is_full {
                        rest.with_seeds(Some(0))
                    } else {
                        rest
                    };
                }
            }
        }
        passed = best.last().copied();
        if best.len() < most {
            break;
        }
    }
    Ok(lists)
}

/// The list that `rule` makes for each of `limits`.
pub(super) fn by_rule(setup: &Setup, rule: &Comparison, limits: &[Limit]) -> Result<Vec<Vec<u32>>> {
    let Setup { problem, ctx, .. } = setup;
    let lists = |score: &dyn Fn(User) -> f64| in_order(setup, limits, usize::MAX, score);
    let lists = match rule {
        Comparison::List(_) => unreachable!("a list is no rule"),
        Comparison::Followers => lists(&|user| user.followers.into()),
        // In single precision, so that users with one rate for each follower are tied.
        Comparison::FollowersPerCost => {
            lists(&|user| ((f64::from(user.followers) / user.cost as f64) as f32).into())
        }
        Comparison::PageRank => {
            let shares = pagerank::pagerank(problem.graph, problem.diffusion, ctx)?;
            lists(&|user| shares[user.node as usize].into())
        }
        Comparison::Random => {
            // Not a stream of RR sets.
            let order = SplitMix::new(setup.options.seed).keyed(u64::MAX - 1);
            lists(&|user| order.keyed(user.node.into()).unit())
        }
    };
    let nodes = |list: Vec<(u32, u32)>| list.iter().map(|&(node, _)| node).collect();
    Ok(lists?.into_iter().map(nodes).collect())
}

/// A contender for each limit, in a moment: those who reach the most for their cost, if each reaches
/// their followers.
pub(super) fn most_followed(setup: &Setup) -> Result<Vec<Seeds>> {
    let (problem, fee) = (&setup.problem, setup.problem.limits[0].fee());
    let reach = |followers: u32| f64::from(followers) + 1.0;
    let score = |user: User| reach(user.followers) / (user.cost + fee) as f64;
    let share = |(node, followers)| (node, reach(followers) / problem.graph.nodes() as f64);
    let lists = in_order(setup, &problem.limits, 1, score)?.into_iter();
    Ok(lists
        .map(|list| list.into_iter().map(share).collect())
        .collect())
}
