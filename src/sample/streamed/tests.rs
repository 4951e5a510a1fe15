use std::collections::HashSet;

use rand::RngExt;

use super::*;
use crate::graph::Graph;
use crate::sample::tests::{assert_frequency, draw, range};
use crate::sample::{Access, Diffusion, Model, SplitMix, WithRule};
use crate::testing::{self, context, weighted_graph};

const IC: Model = Model::IndependentCascade;
const LT: Model = Model::LinearThreshold;

fn diffusion(model: Model, scheme: &str, graph: &Graph) -> Diffusion {
    Diffusion::new(model, scheme.parse().ok(), graph, &context(1)).unwrap()
}

/// A random graph in which low-numbered nodes have most followers.
fn skewed_graph(nodes: u32, arcs: u32) -> Graph {
    let mut rng = testing::rng(3);
    let arc = |_| {
        let source = (rng.random::<f64>().powi(2) * f64::from(nodes)) as u32;
        (source, rng.random_range(0..nodes), 0.0)
    };
    weighted_graph(nodes, &(0..arcs).map(arc).collect::<Vec<_>>())
}

/// Keeps whole sets, in the order in which they finish.
#[derive(Default)]
struct Sets(Vec<(u32, Vec<u32>)>);

impl RrSetSink for Sets {
    fn marks(&self, _: u32) -> u64 {
        0
    }

    fn is_done(&self, _: u64, _: usize) -> bool {
        false
    }

    fn finish(&mut self, number: u32, nodes: &[u32], _: u64) -> Result<()> {
        self.0.push((number, nodes.to_vec()));
        Ok(())
    }

    fn close(&mut self) -> Result<()> {
        Ok(())
    }
}

struct Call<'a>(Plan<'a>, SampleRange<'a>, usize);

impl WithRule for Call<'_> {
    type Output = (Vec<Vec<u32>>, Work);

    fn run(self, rule: impl Rule) -> Self::Output {
        let Self(plan, range, threads) = self;
        let ctx = context(threads);
        let roots = Roots::new(None, plan.graph, &ctx).unwrap();
        let mut sampler = StreamedSampler::new(plan, &range, &roots, &ctx).unwrap();
        let mut sinks: Vec<_> = (0..threads).map(|_| Sets::default()).collect();
        sampler.run(rule, u64::MAX, &mut sinks).unwrap();
        assert!(sampler.cohorts.iter().all(|cohort| cohort.entries == 0));
        let mut sets: Vec<_> = sinks.into_iter().flat_map(|sink| sink.0).collect();
        sets.sort();
        let (numbers, sets): (Vec<_>, _) = sets.into_iter().unzip();
        assert!(numbers.into_iter().eq(range.numbers.clone()));
        (sets, sampler.work)
    }
}

fn stream(plan: Plan, range: SampleRange, threads: usize) -> (Vec<Vec<u32>>, Work) {
    plan.diffusion.with_rule(Call(plan, range, threads))
}

#[test]
fn sizes_and_node_frequencies_agree_with_the_mapped_sampler() {
    let graph = skewed_graph(8000, 100_000);
    // The last case has sets that overfill the window, and that change to bits.
    let cases = [
        (IC, "wc", 20_000),
        (LT, "wc", 6000),
        (IC, "uniform:0.2", 200),
    ];
    for (model, scheme, count) in cases {
        let diffusion = diffusion(model, scheme, &graph);
        let mapped = draw(&graph, diffusion, Access::Resident, 2, &range(1, count));
        for words in [16_000, 100_000] {
            let (streamed, work) = stream(Plan::new(words, diffusion, &graph), range(2, count), 2);
            assert!(work.passes > 1);
            let compare = |event: &dyn Fn(&Vec<u32>) -> bool| {
                let [a, b] =
                    [&streamed, &mapped].map(|sets| sets.iter().filter(|set| event(set)).count());
                assert_frequency(a, a + b, 0.5, &(diffusion, words));
            };
            for size in (0..13).map(|power| 1 << power) {
                compare(&|set| (size..2 * size).contains(&set.len()));
            }
            for node in [0, 1, 2, 5, 20, 100, 1000, 7999] {
                compare(&|set| set.contains(&node));
            }
            let is_distinct = |set: &Vec<u32>| HashSet::<&u32>::from_iter(set).len() == set.len();
            assert!(streamed.iter().take(50).all(is_distinct));
        }
    }
}

#[test]
fn no_choice_serves_two_visits() {
    // Under uniform:0.5, a choice of every tenth node is a random subset of 64 others, so two equal
    // sets would show a choice used twice. Node 0 has enough followers for a long run of choices,
    // and the others have short ones. They lie in three stripes.
    let is_chooser = |node: &u32| node.is_multiple_of(10);
    let sources = |target| (0..64).map(move |place| (10 * place + 1, target, 0.0));
    let lists = (0..4000).filter(is_chooser).flat_map(sources);
    let followers = (0..4000)
        .filter(|node| node % 10 > 1)
        .map(|follower| (0, follower, 0.0));
    let graph = weighted_graph(4000, &lists.chain(followers).collect::<Vec<_>>());
    let plan = Plan::new(200_000, diffusion(IC, "uniform:0.5", &graph), &graph);
    let mut seen = HashSet::new();
    for numbers in [0..30_000, 30_000..60_000] {
        let range = SampleRange {
            numbers,
            ..range(4, 0)
        };
        let (sets, work) = stream(plan, range, 2);
        assert!(work.passes > 3);
        for set in sets.iter().filter(|set| set.iter().any(is_chooser)) {
            let chosen = set.iter().filter(|&node| node % 10 == 1);
            assert!(seen.insert(chosen.fold(0_u64, |mask, node| mask | 1 << (node / 10))));
        }
    }
    assert!(seen.len() > 25_000);
}

struct TakeAll<'a>(Plan<'a>);

impl WithRule for TakeAll<'_> {
    type Output = ();

    /// Compares what is packed with the same draws kept in plain vectors.
    fn run(self, rule: impl Rule) {
        let plan = self.0;
        let ctx = context(3);
        let mut log = MissLog::new(plan);
        log.add(7777, 500.0);
        let mut shares = Shares::new(plan, plan.words, &mut log);
        let rng = SplitMix::new(9);
        let capacity = plan.capacity(plan.words);
        let mut presampled = PresampledArcs::new(plan.graph, capacity, &ctx).unwrap();
        presampled.refill(plan, rule, shares, rng, &ctx).unwrap();
        let stock = presampled.choices();
        let check = |arcs: crate::graph::InArcs| {
            let mut rng = rng.keyed(arcs.node.into());
            let choices =
                shares.choices(arcs, plan.graph.followers_of(arcs.node)?, rng.first_bits());
            assert!(arcs.node != 7777 || choices > 100);
            let mut taken = Vec::new();
            stock.take(&vec![arcs.node; choices as usize + 1], &mut taken);
            assert_eq!(taken.pop().unwrap().is_miss(), !arcs.sources.is_empty());
            for taken in taken {
                let [mut expected, mut found] = [Vec::new(), Vec::new()];
                rule.live_sources_by(arcs, |_| rng.fork(), |source| expected.push(source));
                stock.sources(taken, &mut found);
                assert!(!taken.is_miss() && found == expected);
            }
            Ok(())
        };
        plan.graph.scan(false, &ctx, check).unwrap();
    }
}

#[test]
fn each_presampled_choice_is_taken_once_and_in_order() {
    // Enough nodes for two threads to have a part each.
    let graph = skewed_graph(240_000, 500_000);
    for model in [IC, LT] {
        let diffusion = diffusion(model, "wc", &graph);
        diffusion.with_rule(TakeAll(Plan::new(1_500_000, diffusion, &graph)));
    }
}

#[test]
fn a_call_repeats_whatever_the_threads() {
    let graph = skewed_graph(240_000, 500_000);
    let dense = skewed_graph(8000, 100_000);
    // In the last case the window overfills, and visits are postponed.
    for (graph, model, scheme, count) in [
        (&graph, LT, "wc", 20_000),
        (&graph, IC, "wc", 100_000),
        (&dense, IC, "uniform:0.2", 100),
    ] {
        let plan = Plan::new(400_000, diffusion(model, scheme, graph), graph);
        let (one, work) = stream(plan, range(2, count), 1);
        assert!(work.passes > 1, "{work:?}");
        assert!(
            scheme != "wc" || work.visits > work.waves * VISITS_TO_SHARE as u64 / 4,
            "{work:?}"
        );
        for threads in [2, 5] {
            assert!(stream(plan, range(2, count), threads).0 == one);
        }
    }
}

#[test]
fn a_miss_at_a_long_list_gets_the_choice_that_the_whole_list_gives() {
    // Nodes 0 and 1 follow thousands, within the table of degrees and beyond it.
    let long = (2..3000)
        .map(|source| (source, 0, 0.0))
        .chain((2..9000).map(|source| (source, 1, 0.0)));
    let short = (2..9000).map(|target| (target % 2, target, 0.0));
    let graph = weighted_graph(9000, &long.chain(short).collect::<Vec<_>>());
    for model in [IC, LT] {
        let diffusion = diffusion(model, "wc", &graph);
        let mapped = draw(&graph, diffusion, Access::Resident, 1, &range(6, 12));
        let (sets, work) = stream(Plan::new(16 << 20, diffusion, &graph), range(6, 12), 2);
        let sorted = |mut set: Vec<u32>| {
            set.sort_unstable();
            set
        };
        assert!(work.passes == 0 && work.visits > 30, "{work:?}");
        assert!(
            sets.into_iter()
                .map(sorted)
                .eq(mapped.into_iter().map(sorted))
        );
    }
}

#[test]
fn a_small_call_makes_no_pass_and_a_planned_one_makes_few() {
    let graph = skewed_graph(8000, 100_000);
    let diffusion = diffusion(LT, "wc", &graph);
    let plan = Plan::new(8 << 20, diffusion, &graph);
    // With no pass, each set draws from its own generator, as in the mapped sampler.
    let mapped = draw(&graph, diffusion, Access::Resident, 1, &range(5, 1));
    let (sets, work) = stream(plan, range(5, 1), 1);
    assert!(work.passes == 0 && sets == mapped);
    let (_, work) = stream(plan, range(5, 10_000), 1);
    assert!(work.visits > 500_000 && work.passes <= 2, "{work:?}");
}

#[test]
fn long_sets_in_a_small_window_lose_few_choices() {
    let graph = skewed_graph(240_000, 2_000_000);
    let plan = Plan::new(2_000_000, diffusion(LT, "wc", &graph), &graph);
    let (sets, work) = stream(plan, range(8, 2000), 1);
    let entries: usize = sets.iter().map(Vec::len).sum();
    assert!(entries > 10 * plan.window(), "{entries}");
    // A visit is made again if its choice was lost.
    assert!(
        work.visits < entries as u64 * 102 / 100,
        "{entries} {work:?}"
    );
}

#[test]
fn several_workers_deliver_the_sets_that_one_does() {
    let graph = skewed_graph(8000, 100_000);
    let diffusion = diffusion(LT, "wc", &graph);
    assert!(Plan::new(1 << 24, diffusion, &graph).workers(3) > 1);
    let access = Access::Streamed(1 << 24);
    let [one, three] =
        [1, 3].map(|threads| draw(&graph, diffusion, access, threads, &range(7, 5000)));
    assert!(one == three);
}
