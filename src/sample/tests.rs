use std::sync::Mutex;

use rand::RngExt;

use super::*;
use crate::graph::ResidentArcs;
use crate::testing::{self, Rng, context, exact_sets, in_lists, weighted_graph};

const MODELS: [Model; 2] = [Model::IndependentCascade, Model::LinearThreshold];
const STREAMED: Access = Access::Streamed(1 << 15);

pub(super) fn range(seed: u64, sets: u32) -> SampleRange<'static> {
    SampleRange {
        stream: SplitMix::new(seed),
        numbers: 0..sets,
        sweep: 0,
        quotas: None,
        supplied: None,
        progress: ("", 0, 0),
    }
}

/// The sets of a range by their numbers, each with its root first.
pub(super) fn draw(
    graph: &Graph,
    diffusion: Diffusion,
    access: Access,
    threads: usize,
    range: &SampleRange,
) -> Vec<Vec<u32>> {
    let ctx = context(threads);
    let roots = Roots::new(None, graph, &ctx).unwrap();
    let sets = Mutex::new(vec![Vec::new(); range.numbers.len()]);
    let deliver = |batch: &SetBatch| {
        let mut sets = sets.lock().unwrap();
        let mut start = 0;
        for (&number, &end) in batch.numbers.iter().zip(&batch.ends) {
            assert!(sets[number as usize].is_empty());
            sets[number as usize] = batch.nodes[start..end as usize].to_vec();
            start = end as usize;
        }
        Ok(())
    };
    Sampler::new(graph, diffusion, &roots, access, &ctx)
        .unwrap()
        .collect(range, Keep::whole(None), &deliver)
        .unwrap();
    sets.into_inner().unwrap()
}

/// The plain sampler: one set at a time, and a coin for each arc.
fn plain_set(lists: &[Vec<(u32, f64)>], model: Model, rng: &mut Rng) -> Vec<u32> {
    let mut set = vec![rng.random_range(0..lists.len() as u32)];
    let mut seen = std::collections::HashSet::from([set[0]]);
    let mut head = 0;
    while let Some(&node) = set.get(head) {
        let mut point = rng.random::<f64>();
        for &(source, p) in &lists[node as usize] {
            let live = match model {
                Model::IndependentCascade => rng.random_bool(p),
                Model::LinearThreshold => (0.0..p).contains(&point),
            };
            point -= p;
            if live && seen.insert(source) {
                set.push(source);
            }
        }
        head += 1;
    }
    set
}

pub(super) fn assert_frequency(count: usize, trials: usize, p: f64, what: &dyn std::fmt::Debug) {
    let mean = p * trials as f64;
    let deviation = (p * (1.0 - p).max(0.0) * trials as f64).sqrt();
    let allowed = if p < 1e-7 { 0.5 } else { 5.0 * deviation + 3.0 };
    assert!(
        (count as f64 - mean).abs() <= allowed,
        "{count} against {mean} for {what:?}"
    );
}

#[test]
fn both_samplers_match_the_exact_probability_of_every_set() {
    const SETS: u32 = 40_000;
    let schemes = [
        "stored",
        "wc",
        "trivalency",
        "uniform:0.19",
        "uniform:0.6",
        "uniform:0",
        "uniform:1",
    ];
    for seed in 0..4 {
        let graph = testing::tiny_graph(5, &mut testing::rng(seed));
        for (model, scheme) in MODELS
            .into_iter()
            .flat_map(|model| schemes.map(|scheme| (model, scheme)))
        {
            let diffusion = match Diffusion::new(model, scheme.parse().ok(), &graph, &context(1)) {
                Ok(diffusion) => diffusion,
                Err(error) => {
                    assert!(
                        error.to_string().contains("LT needs at most 1")
                            && ["uniform:0.6", "uniform:1"].contains(&scheme)
                    );
                    continue;
                }
            };
            assert_exact_frequencies(&graph, diffusion, &range(seed, SETS));
        }
    }
}

/// For a graph of 5 nodes.
fn assert_exact_frequencies(graph: &Graph, diffusion: Diffusion, range: &SampleRange) {
    let exact = exact_sets(graph, diffusion);
    for access in [Access::Resident, STREAMED] {
        let mut counts = [0; 32];
        for set in draw(graph, diffusion, access, 2, range) {
            counts[set.iter().map(|node| 1 << node).sum::<usize>()] += 1;
        }
        for (mask, &count) in counts.iter().enumerate() {
            let p = exact.iter().map(|of_root| of_root[mask]).sum::<f64>() / 5.0;
            assert_frequency(count, range.numbers.len(), p, &(diffusion, access, mask));
        }
    }
}

/// Node 0 follows 5,000 others, with very unequal weights, and a third of the nodes follow it.
fn graph_with_a_hub() -> Graph {
    let mut rng = testing::rng(5);
    let mut arcs: Vec<_> = (1..=5000)
        .map(|u| (u, 0, if u % 1000 == 0 { 0.1 } else { 0.000_08 }))
        .collect();
    arcs.extend((1..2000).map(|v| (0, v * 3, 0.3)));
    arcs.extend((0..30_000).map(|arc| {
        (
            rng.random_range(1..6000),
            1 + arc % 5999,
            rng.random::<f32>().powi(3) * 0.13,
        )
    }));
    weighted_graph(6000, &arcs)
}

#[test]
fn both_samplers_match_the_plain_one_on_long_lists() {
    const SETS: usize = 30_000;
    let graph = graph_with_a_hub();
    let mut cases: Vec<_> = MODELS
        .into_iter()
        .flat_map(|model| [(model, "stored"), (model, "wc")])
        .collect();
    cases.extend([(MODELS[0], "uniform:0.02"), (MODELS[0], "trivalency")]);
    for (model, scheme) in cases {
        let diffusion = Diffusion::new(model, scheme.parse().ok(), &graph, &context(1)).unwrap();
        let lists = in_lists(&graph, diffusion);
        let mut rng = testing::rng(6);
        let plain: Vec<_> = (0..SETS)
            .map(|_| plain_set(&lists, model, &mut rng))
            .collect();
        let events: [fn(&&Vec<u32>) -> bool; 5] = [
            |set| set.contains(&0),
            |set| set.iter().any(|node| node % 1000 == 0 && *node > 0),
            |set| set.iter().any(|node| (4500..5000).contains(node)),
            |set| set.len() > 2,
            |set| set.len() > 12,
        ];
        for access in [Access::Resident, STREAMED] {
            let tuned = draw(&graph, diffusion, access, 2, &range(7, SETS as u32));
            for (index, event) in events.into_iter().enumerate() {
                let [a, b] = [&tuned, &plain].map(|sets| sets.iter().filter(event).count());
                assert_frequency(a, a + b, 0.5, &(diffusion, access, index));
            }
        }
    }
}

/// Draws a set's own live arcs by breadth-first search, with no lanes.
struct OneAtATime<'a>(&'a ResidentArcs, (SplitMix, u32));

impl WithRule for OneAtATime<'_> {
    type Output = Vec<u32>;

    fn run(self, rule: impl Rule) -> Vec<u32> {
        let (world, root) = self.1;
        let mut set = vec![root];
        let mut seen = std::collections::HashSet::from([root]);
        let mut head = 0;
        while let Some(&node) = set.get(head) {
            let arcs = self.0.arcs().leading_to(node).unwrap().1;
            rule.live_sources(arcs, world, |source| {
                set.extend(seen.insert(source).then_some(source))
            });
            head += 1;
        }
        set
    }
}

#[test]
fn lanes_threads_and_oversized_sets_change_no_set() {
    let graph = graph_with_a_hub();
    let ctx = context(1);
    let resident = ResidentArcs::load(&graph, &ctx).unwrap();
    let roots = Roots::new(None, &graph, &ctx).unwrap();
    let mut longest = 0;
    for (model, scheme, sets) in [
        (MODELS[0], "uniform:0.45", 150),
        (MODELS[0], "wc", 3000),
        (MODELS[1], "wc", 3000),
    ] {
        let diffusion = Diffusion::new(model, scheme.parse().ok(), &graph, &ctx).unwrap();
        let range = range(1, sets);
        let expected: Vec<_> = (0..sets)
            .map(|number| diffusion.with_rule(OneAtATime(&resident, range.start(number, &roots))))
            .collect();
        longest = expected.iter().map(Vec::len).fold(longest, usize::max);
        for threads in [1, 7] {
            assert!(
                draw(&graph, diffusion, Access::Resident, threads, &range) == expected,
                "{diffusion:?}"
            );
        }
        let seeds = [vec![17, 4242], vec![0]];
        let sampler = Sampler::new(&graph, diffusion, &roots, Access::Resident, &ctx).unwrap();
        let tally = sampler
            .count(&range, Census::of(&SeedSets::new(&seeds, &ctx).unwrap()))
            .unwrap()
            .counts;
        let hits = seeds.map(|seeds| {
            expected
                .iter()
                .filter(|set| set.iter().any(|node| seeds.contains(node)))
                .count() as u64
        });
        assert_eq!(tally[..2], hits);
    }
    assert!(longest > members::SmallSet::MAX_LEN);
}

#[test]
fn lanes_and_threads_change_no_set_under_stored_weights() {
    let graph = graph_with_a_hub();
    for model in MODELS {
        let diffusion = Diffusion::new(model, None, &graph, &context(1)).unwrap();
        let [one, many] = [1, 7].map(|threads| {
            draw(
                &graph,
                diffusion,
                Access::Resident,
                threads,
                &range(1, 3000),
            )
        });
        assert!(one == many, "{model:?}");
    }
}

#[test]
fn a_set_is_cut_at_the_same_node_in_a_lane_and_alone() {
    let graph = graph_with_a_hub();
    let ctx = context(2);
    let roots = Roots::new(None, &graph, &ctx).unwrap();
    let sentinels = SeedSets::new(&[vec![4242]], &ctx).unwrap();
    for scheme in ["uniform:0.45", "uniform:0.03"] {
        let diffusion = Diffusion::new(MODELS[0], scheme.parse().ok(), &graph, &ctx).unwrap();
        let whole = draw(&graph, diffusion, Access::Resident, 2, &range(3, 300));
        let sampler = Sampler::new(&graph, diffusion, &roots, Access::Resident, &ctx).unwrap();
        let visits = |set: &Vec<u32>| {
            let cut = set.iter().position(|&node| node == 4242);
            cut.map_or(set.len(), |position| position + 1) as u64
        };
        let hits = sampler.count(&range(3, 300), Census::of(&sentinels));
        assert_eq!(
            hits.unwrap().visited(),
            whole.iter().map(visits).sum::<u64>()
        );
    }
}

#[test]
fn a_walk_that_outgrows_its_lane_is_unchanged() {
    // A ring, in which a walk ends with a chance of 1 in 5,000.
    const NODES: u32 = 40_000;
    let arcs =
        (0..NODES).flat_map(|node| (1..5).map(move |step| ((node + step) % NODES, node, 1.0)));
    let graph = weighted_graph(NODES, &arcs.collect::<Vec<_>>());
    let ctx = context(1);
    let resident = ResidentArcs::load(&graph, &ctx).unwrap();
    let roots = Roots::new(None, &graph, &ctx).unwrap();
    let diffusion =
        Diffusion::new(MODELS[1], Some(Probability::Uniform(0.24995)), &graph, &ctx).unwrap();
    let range = range(8, 40);
    let plain = |number| diffusion.with_rule(OneAtATime(&resident, range.start(number, &roots)));
    let expected: Vec<_> = (0..40).map(plain).collect();
    assert!(
        expected
            .iter()
            .any(|set| set.len() > members::SmallSet::MAX_LEN)
    );
    assert!(draw(&graph, diffusion, Access::Resident, 1, &range) == expected);
}

#[test]
fn stored_weights_make_each_arc_live_on_its_own_with_its_probability() {
    const SETS: usize = 12_000;
    // Nodes 0 to 3 follow 699 others. The weights have stretches of zeros, tiny ones beside certain ones,
    // and enough large ones to outgrow a lane. The lists' masses are from 1.4 to over 700.
    let weight = |target: u32, source: u32| match (target, source % 97, source / 100) {
        (0, ..) => 0.002,
        (3, step, _) => step as f32 / 200.0,
        (_, _, 2) => 0.0,
        (_, 5, _) => 1.0,
        (1, step, _) => 0.5_f32.powi(step as i32 % 13 + 4),
        (_, step, _) => step as f32 / 100.0,
    };
    let arcs = (0..4).flat_map(|v| (4..703).map(move |u| (u, v, weight(v, u))));
    let graph = weighted_graph(703, &arcs.collect::<Vec<_>>());
    let ctx = context(2);
    let diffusion = Diffusion::new(MODELS[0], None, &graph, &ctx).unwrap();
    for target in 0..4 {
        let mut benefits = crate::sys::Pages::zeroed(703, &ctx.memory, "benefits").unwrap();
        benefits[target as usize] = 1.0;
        let roots = Roots::weighted(benefits);
        let sampler = Sampler::new(&graph, diffusion, &roots, Access::Resident, &ctx).unwrap();
        // For each node: the sets that hold it, and those that hold both it and the next.
        let counts = Mutex::new(vec![[0, 0]; 703]);
        let deliver = |batch: &SetBatch| {
            let mut counts = counts.lock().unwrap();
            let mut is_in = [false; 704];
            for set in crate::store::each_set(&batch.ends, &batch.nodes) {
                set.iter().for_each(|&node| is_in[node as usize] = true);
                for node in set.iter().map(|&node| node as usize) {
                    counts[node][0] += 1;
                    counts[node][1] += usize::from(is_in[node + 1]);
                }
                is_in.fill(false);
            }
            Ok(())
        };
        let range = range(9, SETS as u32);
        sampler
            .collect(&range, Keep::whole(None), &deliver)
            .unwrap();
        let counts = counts.into_inner().unwrap();
        for source in 4..702 {
            let [p, next] = [source, source + 1].map(|source| f64::from(weight(target, source)));
            let [alone, with_next] = counts[source as usize];
            assert_frequency(alone, SETS, p, &(target, source));
            assert_frequency(with_next, SETS, p * next, &(target, source));
        }
    }
}

/// If this fails, a sampler draws other sets than it did: raise its revision with the checksum.
#[test]
fn the_sets_are_those_that_checkpoints_of_this_revision_hold() {
    let (graph, ctx) = (graph_with_a_hub(), context(1));
    let roots = Roots::new(None, &graph, &ctx).unwrap();
    let mut by_revision = std::collections::BTreeMap::<_, crc32fast::Hasher>::new();
    for model in MODELS {
        for scheme in ["stored", "wc", "trivalency", "uniform:0.0001"] {
            let Ok(diffusion) = Diffusion::new(model, scheme.parse().ok(), &graph, &ctx) else {
                continue;
            };
            for access in [Access::Resident, STREAMED] {
                let sampler = Sampler::new(&graph, diffusion, &roots, access, &ctx).unwrap();
                let checksum = by_revision.entry(sampler.revision()).or_default();
                for set in draw(&graph, diffusion, access, 2, &range(1, 2000)) {
                    checksum.update(bytemuck::cast_slice(&set));
                }
            }
        }
    }
    let found = by_revision
        .into_iter()
        .map(|(revision, checksum)| (revision, checksum.finalize()));
    assert_eq!(
        found.collect::<Vec<_>>(),
        [(3, 1_734_802_365), (4, 2_931_436_449)]
    );
}

/// The nodes within each number of arcs of `root`, by plain search on the `live` in-arcs.
fn levels(root: u32, steps: u32, mut live: impl FnMut(u32) -> Vec<u32>) -> Vec<Vec<u32>> {
    let mut seen = std::collections::HashSet::from([root]);
    let mut levels = vec![vec![root]];
    for step in 0..steps as usize {
        let sources = levels[step].iter().flat_map(|&node| live(node));
        levels.push(sources.filter(|&source| seen.insert(source)).collect());
    }
    levels
}

/// A node's live in-arcs in one set's own world.
struct Choice<'a>(&'a ResidentArcs, SplitMix, u32);

impl WithRule for Choice<'_> {
    type Output = Vec<u32>;

    fn run(self, rule: impl Rule) -> Vec<u32> {
        let mut sources = Vec::new();
        let arcs = self.0.arcs().leading_to(self.2).unwrap().1;
        rule.live_sources(arcs, self.1, |source| sources.push(source));
        sources
    }
}

/// Where every arc is live, the streamed sampler must find the same sets too, whatever it postpones.
#[test]
fn a_deadline_keeps_each_node_at_its_least_depth() {
    const SETS: u32 = 120;
    let (graph, ctx) = (graph_with_a_hub(), context(2));
    let resident = ResidentArcs::load(&graph, &ctx).unwrap();
    let roots = Roots::new(None, &graph, &ctx).unwrap();
    let seeds = [vec![17, 4242], vec![0]];
    let lists = SeedSets::new(&seeds, &ctx).unwrap();
    let cases = [
        (MODELS[0], "uniform:0.45", Access::Resident),
        (MODELS[1], "wc", Access::Resident),
        (MODELS[0], "uniform:1", Access::Resident),
        (MODELS[0], "uniform:1", STREAMED),
    ];
    for ((model, scheme, access), steps) in cases
        .into_iter()
        .flat_map(|case| [0, 1, 2, 3, 5].map(|steps| (case, steps)))
    {
        let diffusion = Diffusion::new(model, scheme.parse().ok(), &graph, &ctx).unwrap();
        let (diffusion, range) = (diffusion.within(Some(steps)), range(1, SETS));
        let plain = |number| {
            let (world, root) = range.start(number, &roots);
            levels(root, steps, |node| {
                diffusion.with_rule(Choice(&resident, world, node))
            })
        };
        let expected: Vec<_> = (0..SETS).map(plain).collect();
        for (mut set, levels) in draw(&graph, diffusion, access, 2, &range)
            .into_iter()
            .zip(&expected)
        {
            let mut nodes = levels.concat();
            nodes.sort_unstable();
            set.sort_unstable();
            assert!(set == nodes, "{diffusion:?}, {access:?}");
        }
        let census = Census {
            lists: &lists,
            pairs: &[[0, 1]],
            steps: listed_steps(Some(steps)),
        };
        let sampler = Sampler::new(&graph, diffusion, &roots, access, &ctx).unwrap();
        let hits = sampler.count(&range, census).unwrap();
        let covers = |list: usize, levels: &[Vec<u32>]| {
            levels
                .iter()
                .flatten()
                .any(|node| seeds[list].contains(node))
        };
        for list in 0..2 {
            let within = |step| {
                expected
                    .iter()
                    .filter(|set| covers(list, &set[..=step]))
                    .count() as u64
            };
            assert!(
                hits.by_step(list).eq((0..=steps as usize).map(within)),
                "{diffusion:?}"
            );
        }
        let both = expected
            .iter()
            .filter(|set| covers(0, set) && covers(1, set));
        assert_eq!(hits.of_pair(0), both.count() as u64);
    }
}

#[test]
fn both_samplers_match_the_exact_probability_of_every_set_under_a_deadline() {
    const SETS: u32 = 20_000;
    for seed in 0..8 {
        let graph = testing::tiny_graph(5, &mut testing::rng(seed / 2));
        let (model, steps) = (MODELS[seed as usize % 2], 1 + seed as u32 / 4);
        for scheme in ["stored", "wc"] {
            let diffusion = Diffusion::new(model, scheme.parse().ok(), &graph, &context(1));
            let diffusion = diffusion.unwrap().within(Some(steps));
            assert_exact_frequencies(&graph, diffusion, &range(seed, SETS));
        }
    }
}
