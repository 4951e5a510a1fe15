//! Graphs, costs and benefits that a Rust program holds in memory, through the public API alone.

use bim::{
    ArcOptions, Costs, ErrorKind, Graph, ReadOptions, Resources, SolveOptions, Target, ValueFile,
};
use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};

use crate::sandbox::Sandbox;

const NODES: u64 = 200;

fn from_arcs(arcs: &[[u64; 2]], options: &ArcOptions) -> bim::Result<Graph> {
    Graph::from_arcs(arcs, options, &Resources::default())
}

fn arc_options<'a>(set: impl FnOnce(&mut ArcOptions<'a>)) -> ArcOptions<'a> {
    let mut options = ArcOptions::default();
    set(&mut options);
    options
}

/// The answer as text, with every figure in full.
fn answer(graph: &Graph, costs: ValueFile, benefits: Option<ValueFile>) -> bim::Result<String> {
    let mut options = SolveOptions::default();
    options.costs = Costs::File(costs);
    options.benefits = benefits;
    options.budgets = vec![20.0];
    options.target = Target::Samples(2000);
    let answer = &bim::solve(graph, &options, &Resources::default())?.answers[0];
    assert!(!answer.seeds.is_empty());
    let figures = [answer.cost, answer.spread, answer.ratio];
    Ok(format!("{:?} {figures:?}", answer.seeds))
}

/// Arcs with repeats and self-loops, a weight for each, and a value for each node.
fn random_data() -> (Vec<[u64; 2]>, Vec<f64>, Vec<f64>) {
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(1);
    let arcs = (0..2000).map(|arc| [arc % NODES, rng.random_range(0..NODES)]);
    let arcs = arcs.collect();
    let mut draw = |count, unit: f64| {
        let value = |_| f64::from(rng.random_range(1..40)) / unit;
        (0..count).map(value).collect()
    };
    (arcs, draw(2000, 256.0), draw(NODES, 10.0))
}

/// The graph and the value file that hold this data as text, with each node spelled by `id`.
fn from_files(
    sandbox: &Sandbox,
    options: &ReadOptions,
    id: impl Fn(u64) -> String,
) -> (Graph, ValueFile) {
    let (arcs, weights, values) = random_data();
    let arc = |(&[u, v], weight): (&[u64; 2], _)| format!("{} {} {weight}\n", id(u), id(v));
    let text: String = arcs.iter().zip(weights).map(arc).collect();
    sandbox.write("arcs.txt", text);
    let row = |(node, value)| format!("{} {value}\n", id(node));
    sandbox.write("values.txt", (0..).zip(values).map(row).collect::<String>());
    let graph = Graph::from_edge_list(sandbox.path("arcs.txt"), options, &Resources::default());
    let values = ValueFile::new(sandbox.path("values.txt"), None);
    (graph.unwrap(), values)
}

#[test]
fn data_in_memory_gives_the_answer_that_its_files_give() {
    let sandbox = Sandbox::new();
    let (arcs, weights, values) = random_data();
    for [weighted, normalize, undirected] in [
        [false, false, false],
        [false, false, true],
        [true, false, false],
        [true, true, true],
    ] {
        let mut read = ReadOptions::default();
        read.weights = weighted.then(|| "3".into());
        (read.normalize, read.undirected) = (normalize, undirected);
        let (parsed, file) = from_files(&sandbox, &read, |node| node.to_string());
        let mut options = ArcOptions::default();
        options.weights = weighted.then_some(&weights);
        (options.normalize, options.undirected) = (normalize, undirected);
        let graph = from_arcs(&arcs, &options).unwrap();
        assert_eq!(
            format!("{:?}", graph.info()),
            format!("{:?}", parsed.info())
        );
        let pairs = values.iter().copied().enumerate().rev();
        let costs = ValueFile::from_pairs("costs", pairs, None);
        let benefits = ValueFile::from_values("benefits", values.clone(), None);
        assert_eq!(
            answer(&graph, costs, Some(benefits)).unwrap(),
            answer(&parsed, file.clone(), Some(file)).unwrap()
        );
    }
}

#[test]
fn long_ids_in_memory_are_those_of_a_file() {
    let long = |node: u64| u64::MAX - node;
    let sandbox = Sandbox::new();
    let (parsed, file) = from_files(&sandbox, &Default::default(), |node| long(node).to_string());
    let (arcs, _, values) = random_data();
    let arcs: Vec<_> = arcs.iter().map(|arc| arc.map(long)).collect();
    let graph = from_arcs(&arcs, &Default::default()).unwrap();
    let costs = ValueFile::from_pairs("costs", (0..).map(long).zip(values), None);
    assert_eq!(
        answer(&graph, costs, None).unwrap(),
        answer(&parsed, file, None).unwrap()
    );
}

#[test]
fn names_and_node_counts_keep_the_nodes_that_have_no_arc() {
    let names = ["bo", "7", "alone", "ann"].map(String::from);
    let graph = from_arcs(&[[3, 0], [3, 1]], &arc_options(|o| o.names = Some(&names))).unwrap();
    assert_eq!([graph.info().nodes, graph.info().arcs], [4, 2]);
    let costs = ValueFile::from_pairs("costs", [("ann", 19.0), ("alone", 1.0)], Some(50.0));
    let found = answer(&graph, costs, None).unwrap();
    assert!(
        found.contains("\"ann\"") && found.contains("\"alone\""),
        "{found}"
    );
    let graph = from_arcs(&[], &arc_options(|o| o.nodes = Some(3))).unwrap();
    assert_eq!([graph.info().nodes, graph.info().arcs], [3, 0]);
}

fn assert_refused<T: std::fmt::Debug>(result: bim::Result<T>, kind: ErrorKind, cause: &str) {
    let error = result.expect_err(cause);
    let is_clear = error.kind() == kind && error.to_string().contains(cause);
    assert!(is_clear, "{error:?} against {cause}");
}

#[test]
fn bad_arcs_in_memory_are_refused() {
    let arcs = [[0, 1], [1, 2]];
    let [few, repeated, unnamed] =
        [&["a", "b"][..], &["a", "b", "a"], &["a", "b", ""]].map(|names| {
            names
                .iter()
                .map(|name| name.to_string())
                .collect::<Vec<_>>()
        });
    let weights = |weights| arc_options(|o| o.weights = Some(weights));
    let nodes = |nodes| arc_options(|o| o.nodes = Some(nodes));
    let names = |names| arc_options(|o| o.names = Some(names));
    for (options, cause) in [
        (weights(&[0.5]), "2 arcs but 1 weights"),
        (weights(&[0.5; 3]), "2 arcs but 3 weights"),
        (
            weights(&[0.5, f64::NAN]),
            "arc 1, from 1 to 2: the weight `NaN`",
        ),
        (weights(&[-0.5, 0.5]), "`-0.5` is not a probability"),
        (weights(&[2.0, 0.5]), "`2` is not a probability"),
        (nodes(2), "arc 1, from 1 to 2: the nodes are 0 to 1"),
        (nodes(0), "no nodes"),
        (nodes(u64::MAX), "more than the limit"),
        (names(&few), "arc 1, from `b` to 2: the nodes are 0 to 1"),
        (names(&repeated), "3 names but only 2 distinct"),
        (names(&unnamed), "an id is missing"),
    ] {
        assert_refused(from_arcs(&arcs, &options), ErrorKind::Input, cause);
    }
    let plain = ArcOptions::default();
    assert_refused(from_arcs(&[], &plain), ErrorKind::Input, "no nodes");
    let mut both = names(&few);
    both.nodes = Some(2);
    assert_refused(from_arcs(&arcs, &both), ErrorKind::Options, "not both");
    let unweighted = from_arcs(&arcs, &arc_options(|o| o.normalize = true));
    assert_refused(unweighted, ErrorKind::Options, "needs --weights");
    let mut tight = Resources::default();
    tight.memory_limit = Some(1 << 20);
    let made = Graph::from_arcs(&arcs, &plain, &tight);
    assert_refused(made, ErrorKind::Memory, "--memory-limit");
}

#[test]
fn bad_values_in_memory_are_refused() {
    let graph = from_arcs(&[[0, 1], [1, 2]], &Default::default()).unwrap();
    let values = |values: &[f64]| ValueFile::from_values("prices", values.to_vec(), None);
    let pairs = |pairs: &[(&str, f64)]| ValueFile::from_pairs("prices", pairs.to_vec(), Some(1.0));
    for (costs, cause) in [
        (values(&[1.0; 2]), "prices gives no cost for 1 node(s)"),
        (values(&[1.0; 4]), "the graph has no node `3`"),
        (
            values(&[1.0, f64::NAN, 1.0]),
            "prices, node `1`: the cost `NaN` is not a number",
        ),
        (pairs(&[("0", -1.0)]), "the cost `-1` is negative"),
        (pairs(&[("zed", 1.0)]), "the graph has no node `zed`"),
        (pairs(&[("0", 1.0), ("0", 2.0)]), "`0` has two costs"),
    ] {
        assert_refused(answer(&graph, costs, None), ErrorKind::Input, cause);
    }
    let endless = answer(&graph, pairs(&[]), Some(values(&[f64::INFINITY; 3])));
    assert_refused(endless, ErrorKind::Input, "the benefit `inf` is too large");
    let mut extra = values(&[1.0; 4]);
    extra.ignore_unknown = true;
    assert_eq!(
        answer(&graph, extra, None).unwrap(),
        answer(&graph, pairs(&[]), None).unwrap()
    );
}
