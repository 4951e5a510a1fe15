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
        let mut sampler =
            StreamedSampler::new(plan, &range, &roots, Sets::default(), &ctx).unwrap();
        sampler.draw_all(rule, u64::MAX).unwrap();
        assert_eq!(sampler.window.entries, 0);
        sampler.sink.0.sort();
        let (numbers, sets): (Vec<_>, _) = sampler.sink.0.into_iter().unzip();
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
    // Under uniform:0.5, a choice of one of the first 40 nodes is a random subset of 64 others, so
    // two equal sets would show a choice used twice. Node 0 has enough followers for a long run of
    // choices, and the other 39 have short ones.
    let lists = (0..40).flat_map(|target| (40..104).map(move |source| (source, target, 0.0)));
    let followers = (104..400).map(|follower| (0, follower, 0.0));
    let graph = weighted_graph(400, &lists.chain(followers).collect::<Vec<_>>());
    let plan = Plan::new(60_000, diffusion(IC, "uniform:0.5", &graph), &graph);
    let mut seen = HashSet::new();
    for numbers in [0..30_000, 30_000..60_000] {
        let range = SampleRange {
            numbers,
            ..range(4, 0)
        };
        let (sets, work) = stream(plan, range, 2);
        assert!(work.passes > 3);
        for set in sets.iter().filter(|set| set.iter().any(|&node| node < 40)) {
            let chosen = set.iter().filter(|node| (40..104).contains(*node));
            assert!(seen.insert(chosen.fold(0_u64, |mask, node| mask | 1 << (node - 40))));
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
        let check = |arcs: crate::graph::InArcs| {
            let mut rng = rng.keyed(arcs.node.into());
            let choices =
                shares.choices(arcs, plan.graph.followers_of(arcs.node)?, rng.first_bits());
            assert!(arcs.node != 7777 || choices > 100);
            let mut first = Vec::new();
            presampled.locate(&[arcs.node], &mut first);
            for _ in 0..choices {
                let [mut expected, mut taken] = [Vec::new(), Vec::new()];
                rule.live_sources(arcs, rng.fork(), |source| expected.push(source));
                assert!(presampled.take(arcs.node, first[0], &mut taken) && taken == expected);
            }
            let has_more = presampled.take(arcs.node, first[0], &mut Vec::new());
            assert_eq!(has_more, arcs.sources.is_empty());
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
    let plan = Plan::new(400_000, diffusion(LT, "wc", &graph), &graph);
    let [(one, work), (three, _)] = [1, 3].map(|threads| stream(plan, range(2, 20_000), threads));
    assert!(one == three && work.passes > 1);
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
