//! What is learned from simulated logs, and what is said of it.

mod formulas;
mod reference;

use std::cmp::Reverse;
use std::collections::{BTreeSet, BinaryHeap};

use rand::RngExt;
use rand::seq::SliceRandom;

use self::reference::Row;
use super::*;
use crate::sample::{Diffusion, Model as Spread};
use crate::testing::{context, in_lists, resources, rng, text_file, weighted_graph};

type Arcs = Vec<(u32, u32, f32)>;

/// A tenth of the users have most of the followers, and each gives at one of two levels.
fn random_arcs(users: u32, arcs: usize, level: f32) -> Arcs {
    let mut rng = rng(1);
    let mut ends = BTreeSet::new();
    while ends.len() < arcs {
        let among = if rng.random_bool(0.5) {
            users / 10
        } else {
            users
        };
        ends.insert((rng.random_range(0..among), rng.random_range(0..users)));
    }
    let arc = |(u, v): (u32, u32)| (u != v).then_some((u, v, level * [0.5, 1.5][u as usize % 2]));
    ends.into_iter().filter_map(arc).collect()
}

/// Each item has two starters and three unprompted users. A delay is from 1 to `longest`.
fn simulate(users: u32, arcs: &Arcs, items: u32, longest: u32) -> Vec<Row> {
    simulate_from(&[0, 0, 1, 1, 1], users, arcs, items, longest)
}

/// `lateness` has a 0 for each starter, and a 1 for each unprompted user.
fn simulate_from(lateness: &[u32], users: u32, arcs: &Arcs, items: u32, longest: u32) -> Vec<Row> {
    let (mut rng, mut rows) = (rng(2), Vec::new());
    for item in 0..items {
        let starts = lateness.iter().map(|late| {
            Reverse((
                late * rng.random_range(0..8 * longest),
                rng.random_range(0..users),
            ))
        });
        let (mut due, mut seen) = (BinaryHeap::from_iter(starts), BTreeSet::new());
        while let Some(Reverse((time, user))) = due.pop() {
            if seen.insert(user) {
                rows.push((user, item, time));
                let followers = &arcs[arcs.partition_point(|arc| arc.0 < user)..];
                for &(_, follower, p) in followers.iter().take_while(|arc| arc.0 == user) {
                    let delay = rng.random_range(1..=longest);
                    due.extend(
                        (rng.random::<f32>() < p).then_some(Reverse((time + delay, follower))),
                    );
                }
            }
        }
    }
    rows
}

fn log_file(rows: &[Row]) -> tempfile::NamedTempFile {
    let lines = rows
        .iter()
        .map(|(user, item, time)| format!("{user},{item},{time}\n"));
    text_file("user,item,time\n".to_owned() + &String::from_iter(lines))
}

fn learned(
    graph: &Graph,
    rows: &[Row],
    options: &LearnOptions,
    resources: &Resources,
) -> (Learned, Graph) {
    let folder = tempfile::tempdir().unwrap();
    let output = folder.path().join("learned.bin");
    let found = learn(graph, &[log_file(rows).path()], &output, options, resources).unwrap();
    let graph = Graph::open(output).unwrap();
    graph.verify(resources).unwrap();
    (found, graph)
}

fn by_default(graph: &Graph, rows: &[Row]) -> (Learned, Graph) {
    learned(graph, rows, &LearnOptions::default(), &resources(2))
}

fn weights(graph: &Graph) -> Vec<Vec<(u32, f64)>> {
    in_lists(
        graph,
        Diffusion::settle(Spread::default(), None, graph).unwrap(),
    )
}

fn bytes(graph: &Graph) -> Vec<u8> {
    let mut bytes = vec![0; graph.info().bytes as usize];
    graph.__read_bytes(&mut bytes).unwrap();
    bytes
}

#[track_caller]
fn assert_near(found: f64, expected: f64, share: f64) {
    assert!(
        (found - expected).abs() <= share * expected,
        "{found} is not {expected}"
    );
}

#[test]
fn the_probabilities_come_nearer_the_truth_as_the_log_grows() {
    for (longest, level) in [(1, 0.08), (1000, 0.08), (1000, 0.3)] {
        let arcs = random_arcs(400, 2400, level);
        let graph = weighted_graph(400, &arcs);
        let truth = weights(&graph).concat();
        let errors = [0.1, 1.0].map(|share| {
            let items = if level > 0.1 { 1000.0 } else { 6000.0 };
            let (found, learned) = by_default(
                &graph,
                &simulate(400, &arcs, (share * items) as u32, longest),
            );
            assert!(share < 1.0 || found.warnings.is_empty(), "{found:?}");
            let learned = weights(&learned).concat();
            let sum = |all: &[(u32, f64)]| all.iter().map(|arc| arc.1).sum::<f64>();
            assert_near(
                sum(&learned),
                sum(&truth),
                if share < 1.0 { 0.15 } else { 0.05 },
            );
            learned
                .iter()
                .zip(&truth)
                .map(|(a, b)| (a.1 - b.1).abs())
                .sum::<f64>()
                / sum(&truth)
        });
        assert!(errors[1] < 0.2 && errors[1] < 0.7 * errors[0], "{errors:?}");
    }
}

#[test]
fn among_few_users_influence_is_not_taken_for_chance() {
    for (users, arcs) in [
        (2, vec![(0, 1, 0.3)]),
        (12, random_arcs(12, 30, 0.15)),
        (30, random_arcs(30, 120, 0.08)),
    ] {
        let rows = simulate_from(&[0], users, &arcs, 6000, 1000);
        let found = by_default(&weighted_graph(users as _, &arcs), &rows).0;
        let truth = arcs.iter().map(|arc| f64::from(arc.2)).sum::<f64>() / arcs.len() as f64;
        assert_near(found.mean_probability, truth, 0.07);
    }
}

#[test]
fn each_kind_of_doubtful_log_gets_its_warning() {
    let arcs = random_arcs(400, 2400, 0.12);
    let (graph, rows) = (weighted_graph(400, &arcs), simulate(400, &arcs, 1500, 100));
    let warned = |graph: &Graph, rows: &[Row], words: &str| {
        let (found, learned) = by_default(graph, rows);
        assert!(
            found.warnings.iter().any(|text| text.contains(words)),
            "{found:?}"
        );
        assert!(learned.info().learned.unwrap().warned);
        found
    };
    assert!(!by_default(&graph, &rows).1.info().learned.unwrap().warned);
    warned(&graph, &rows[..100], "says too little");
    let reversed = Vec::from_iter(arcs.iter().map(|&(u, v, p)| (v, u, p)));
    warned(&weighted_graph(400, &reversed), &rows, "better reversed");
    let changed = |change: fn(Row) -> Row| Vec::from_iter(rows.iter().copied().map(change));
    warned(
        &graph,
        &changed(|(user, item, time)| (user, item, time / 200)),
        "too coarse",
    );
    warned(
        &graph,
        &changed(|(user, item, time)| (user + 300, item, time)),
        "not in the graph",
    );

    let numbered = (0..).zip(&rows).map(|(at, row)| (row.0, at, row.2));
    warned(&graph, &Vec::from_iter(numbered), "No two users");

    // One item in twenty spreads five times as well.
    let plain = simulate(400, &random_arcs(400, 2400, 0.06), 6000, 100);
    let viral = simulate(400, &random_arcs(400, 2400, 0.3), 300, 100);
    let viral = viral
        .iter()
        .map(|&(user, item, time)| (user, item + 6000, time));
    let mixed = Vec::from_iter(plain.into_iter().chain(viral));
    let found = warned(&graph, &mixed, "Items differ");
    let scale = found
        .warnings
        .iter()
        .find_map(|text| text.split_once("--prob-scale "));
    let scale: f64 = scale.unwrap().1[..4].parse().unwrap();
    assert_near(scale * found.mean_probability, 0.07, 0.25);

    let mut users = Vec::from_iter(rows.iter().map(|row| row.0));
    users.shuffle(&mut rng(3));
    let shuffled = Vec::from_iter(
        rows.iter()
            .zip(users)
            .map(|(row, user)| (user, row.1, row.2)),
    );
    let found = warned(&graph, &shuffled, "has no part");
    assert!(found.mean_probability < 0.002, "{found:?}");
    warned(&graph, &shuffled, "no better than");
}

#[test]
fn a_burst_by_everybody_is_no_influence_whether_or_not_it_is_held_out() {
    let arcs = random_arcs(400, 2400, 0.06);
    let (graph, rows) = (weighted_graph(400, &arcs), simulate(400, &arcs, 400, 100));
    let (plain, mut held) = (by_default(&graph, &rows).0, 0);
    for item in 1000..1012 {
        let mut rng = rng(4);
        let burst = (0..400).map(|user| (user, item, rng.random_range(0..600)));
        let found = by_default(&graph, &[rows.clone(), burst.collect()].concat()).0;
        held += found.held_out.items - plain.held_out.items;
        assert_near(found.mean_probability, plain.mean_probability, 0.08);
    }
    assert!((1..12).contains(&held));
}

#[test]
fn a_window_takes_the_credit_from_older_actions() {
    let graph = weighted_graph(500, &[(0, 1, 0.0)]);
    let item = |item| {
        [
            (0, item, 0),
            (
                if item % 2 == 0 { 1 } else { 2 + item % 400 },
                item,
                [10, 1000][item as usize % 4 / 2],
            ),
        ]
    };
    // User 1 takes no part where user 0 does not.
    let other = |item| [(2 + item % 97, item, 0), (100 + item % 400, item, 10)];
    let rows = Vec::from_iter((0..400).flat_map(item).chain((400..20_000).flat_map(other)));
    let mut options = LearnOptions::default();
    for (window, expected) in [(10, 0.25), (9, 0.0)] {
        options.window = Some(Duration::from_secs(window));
        let found = learned(&graph, &rows, &options, &resources(1))
            .0
            .mean_probability;
        assert!((found - expected).abs() < 0.02, "{found}");
    }
}

#[test]
fn a_log_long_enough_for_a_sample_gives_bytes_that_depend_on_its_actions_alone() {
    let arcs = random_arcs(20_000, 120_000, 0.06);
    let (graph, mut rows) = (
        weighted_graph(20_000, &arcs),
        simulate(20_000, &arcs, 12_000, 100),
    );
    let (first, expected) = by_default(&graph, &rows);
    let truth = arcs.iter().map(|arc| f64::from(arc.2)).sum::<f64>() / arcs.len() as f64;
    assert_near(first.mean_probability, truth, 0.05);
    rows.extend(
        rows.clone()
            .iter()
            .step_by(2)
            .flat_map(|&(user, item, time)| [(user, item, time + 1), (30_000 + item % 7, item, 0)]),
    );
    rows.shuffle(&mut rng(3));
    let (second, found) = learned(&expected, &rows, &LearnOptions::default(), &resources(3));
    assert!(bytes(&found) == bytes(&expected));
    assert_eq!(second.held_out, first.held_out);
    let extra = first.actions.div_ceil(2);
    assert_eq!(
        [second.repeats, second.unknown_actions, second.unknown_users],
        [extra, extra, 7]
    );

    // With little memory, the pairs are listed in several passes.
    let (ctx, file) = (&*context(1), log_file(&rows));
    let log = &read(
        &graph,
        LogSource::Files(&[file.path()]),
        &Default::default(),
        ctx,
    )
    .unwrap();
    let room = Pairs::thread_bytes(&graph) + 400_000;
    let taken = ctx
        .memory
        .lease(ctx.memory.available() - room, "a test")
        .unwrap();
    let pairs = &Pairs::list(&graph, log, f32::INFINITY, ctx).unwrap();
    drop(taken);
    assert!(pairs.census.after_neighbour > 2 * fit::SAMPLE_ACTIONS);
    assert!(log.parts.len() > 2 && pairs.reader_bytes() > 2 * pairs::BLOCK_BYTES);
    let output = DiskFile::scratch(&ctx.scratch).unwrap();
    learn_into(
        &output,
        Data {
            graph: &graph,
            log,
            pairs,
            window: f32::INFINITY,
            ctx,
        },
    )
    .unwrap();
    assert!(bytes(&Graph::from_file(output).unwrap()) == bytes(&expected));
}

#[test]
fn a_log_that_says_nothing_still_gives_probabilities() {
    let graph = weighted_graph(3, &[(0, 1, 0.5)]);
    for rows in [
        &[(2, 0, 0)][..],
        &[(0, 0, 0)],
        &[(1, 0, 0), (0, 0, 5)],
        &[(0, 0, 0), (1, 0, 5)],
    ] {
        let (found, _) = by_default(&graph, rows);
        assert!((0.0..1.0).contains(&found.mean_probability), "{found:?}");
        assert!(found.warnings[0].contains("too little") && found.held_out.learned.log_loss == 0.0);
    }
}
