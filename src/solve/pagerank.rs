//! PageRank, in which each user votes for those who influence them, in proportion to the probabilities
//! (Chen, Wang and Wang, KDD 2010). It is found by power iteration, with one pass over the graph file each.
//!
//! Invariant: votes are summed as integers, so the result does not depend on the threads.

use std::ops::Range;

use crate::error::Result;
use crate::graph::Graph;
use crate::graph::format::Section;
use crate::sample::Diffusion;
use crate::store::NodeSums;
use crate::sys::cpu::prefetch;
use crate::sys::{Context, Pages};

/// The share of a user's vote that follows an arc. The rest goes to everybody alike.
const DAMPING: f64 = 0.85;
/// The passes end once one moves at most this share of all votes.
const TOLERANCE: f64 = 1e-3;
/// All the votes, as an integer.
const WHOLE: f64 = (1u64 << 62) as f64;
/// How many arcs ahead a sum is prefetched.
const AHEAD: usize = 32;
const PURPOSE: &str = "PageRank";

pub(super) fn bytes(graph: &Graph, diffusion: Diffusion, threads: usize) -> u64 {
    graph.header.nodes * 12 + threads as u64 * graph.scan_bytes(diffusion.is_weighted())
}

/// Each node's share of all votes.
pub(super) fn pagerank(graph: &Graph, diffusion: Diffusion, ctx: &Context) -> Result<Pages<f32>> {
    let (nodes, arcs) = (graph.nodes() as f64, graph.header.arcs as f64);
    let mut shares = Pages::<f32>::zeroed(graph.nodes(), &ctx.memory, PURPOSE)?;
    // Followers are a good first guess.
    let mut followers = graph.reader::<u32>(Section::Followers, 0);
    for share in shares.iter_mut() {
        let followed = DAMPING * f64::from(followers.one()?) / arcs.max(1.0);
        *share = (followed + (1.0 - DAMPING) / nodes) as f32;
    }
    // Each pass shrinks the error by the damping at least.
    for pass in 0..(TOLERANCE / 2.0).log(DAMPING).ceil() as u64 {
        ctx.progress_in("passes", "ranking", pass, 0);
        let votes = vote(&shares, graph, diffusion, ctx)?;
        let cast = votes.iter().copied().fold(0, u64::wrapping_add) as f64 / WHOLE;
        let mut moved = 0.0;
        for (share, &votes) in shares.iter_mut().zip(votes.iter()) {
            let next = votes as i64 as f64 / WHOLE + (1.0 - cast) / nodes;
            moved += (next - f64::from(std::mem::replace(share, next as f32))).abs();
        }
        if moved <= TOLERANCE {
            break;
        }
    }
    Ok(shares)
}

/// The votes that come to each node along arcs.
fn vote(shares: &[f32], graph: &Graph, diffusion: Diffusion, ctx: &Context) -> Result<Pages<u64>> {
    let zeros = Pages::<u64>::zeroed(graph.nodes(), &ctx.memory, PURPOSE)?;
    let sums = NodeSums::new(zeros, graph.header.arcs, ctx)?;
    let scatter = |nodes: Range<u32>, sums: &mut [u64]| {
        graph.scan_ahead(nodes, diffusion.is_weighted(), ctx, |arcs, onward| {
            let total = diffusion.sum(arcs);
            if total <= 0.0 {
                return Ok(());
            }
            let vote = DAMPING * f64::from(shares[arcs.node as usize]) * WHOLE;
            // The bounds are for a damaged weight.
            let part = |p: f64| (vote * (p / total).clamp(0.0, 1.0)) as i64 as u64;
            let shared = diffusion.shared(arcs).map(part);
            for (index, &source) in arcs.sources.iter().enumerate() {
                if let Some(&ahead) = onward.get(index + AHEAD) {
                    prefetch(sums, ahead as usize);
                }
                let sum = sums
                    .get_mut(source as usize)
                    .ok_or_else(|| graph.bad_arcs())?;
                *sum = sum.wrapping_add(shared.unwrap_or_else(|| part(diffusion.of(arcs, index))));
            }
            Ok(())
        })
    };
    let per_part = graph.nodes_per_part(ctx);
    let part = |first: usize| {
        let nodes = first as u32..graph.nodes().min(first + per_part) as u32;
        sums.with(|sums| scatter(nodes, sums))
    };
    let firsts = (0..graph.nodes()).step_by(per_part);
    ctx.pool.try_for_each(firsts, part)?;
    Ok(sums.merge(u64::wrapping_add, ctx))
}

#[cfg(test)]
mod tests {
    use rand::RngExt;

    use super::*;
    use crate::sample::Model;
    use crate::testing::{self, context, in_lists, weighted_graph};

    #[test]
    fn passes_find_what_plain_iteration_does_on_any_threads() {
        const NODES: usize = 300;
        let mut rng = testing::rng(0);
        let arc = |_| {
            let source = (rng.random::<f64>().powi(3) * NODES as f64) as u32;
            (
                source,
                rng.random_range(20..NODES as u32),
                rng.random_range(0.0..0.1),
            )
        };
        let graph = weighted_graph(NODES as u32, &Vec::from_iter((0..1500).map(arc)));
        for scheme in ["stored", "wc"] {
            let diffusion =
                Diffusion::settle(Model::IndependentCascade, scheme.parse().ok(), &graph);
            let diffusion = diffusion.unwrap();
            let lists = in_lists(&graph, diffusion);
            let mut plain = vec![1.0 / NODES as f64; NODES];
            for _ in 0..200 {
                let mut next = vec![0.0; NODES];
                for (list, share) in lists.iter().zip(plain) {
                    let total: f64 = list.iter().map(|arc| arc.1).sum();
                    list.iter()
                        .for_each(|&(u, p)| next[u as usize] += DAMPING * share * p / total);
                }
                let rest = (1.0 - next.iter().sum::<f64>()) / NODES as f64;
                plain = next.iter().map(|share| share + rest).collect();
            }
            let [one, many] = [1, 3].map(|threads| {
                pagerank(&graph, diffusion, &context(threads))
                    .unwrap()
                    .to_vec()
            });
            assert_eq!(one, many);
            let error: f64 = one
                .iter()
                .zip(plain)
                .map(|(&a, b)| (f64::from(a) - b).abs())
                .sum();
            assert!(error < 2.0 * TOLERANCE, "{scheme}: {error}");
        }
    }
}
