//! Graph files that are damaged.

use bim::{EvalOptions, Graph, Model, Resources, SolveOptions, Target};
use rand::{RngExt, SeedableRng, rngs::Xoshiro256PlusPlus};

use crate::sandbox::{Sandbox, stderr};

/// Has every section: numbers, names and weights.
fn sandbox() -> Sandbox {
    let sandbox = Sandbox::new();
    let id = |node: u32| {
        if node.is_multiple_of(3) {
            format!("u{node}")
        } else {
            node.to_string()
        }
    };
    sandbox.write(
        "e.txt",
        (0..150)
            .map(|arc| format!("{} {} {}\n", id(arc % 23), id(arc * 7 % 29), 1 + arc % 4))
            .collect::<String>(),
    );
    sandbox.json("prep e.txt --weights 3 --normalize -o g.bin");
    sandbox
}

#[test]
fn verify_catches_a_flip_in_any_byte_and_nothing_panics() {
    let sandbox = sandbox();
    let mut resources = Resources::default();
    resources.threads = Some(1);
    resources.memory_limit = Some(1 << 30);
    let whole = sandbox.read("g.bin");
    for at in 0..whole.len() {
        let mut damaged = whole.clone();
        damaged[at] ^= 1 << (at / 4 % 8);
        sandbox.write("bad.bin", damaged);
        let Ok(graph) = Graph::open(sandbox.path("bad.bin")) else {
            continue;
        };
        assert!(graph.verify(&resources).is_err(), "byte {at}");
        let mut solving = SolveOptions::default();
        solving.model = [Model::IndependentCascade, Model::LinearThreshold][at / 32 % 2];
        solving.target = Target::Samples(300);
        let mut simulating = EvalOptions::default();
        simulating.model = solving.model;
        simulating.runs = Some(20);
        // Without the full check an answer or an error may come, but nothing else.
        let _ = bim::solve(&graph, &solving, &resources);
        let _ = bim::evaluate(&graph, &["1", "u3"], &simulating, &resources);
    }
}

#[test]
fn a_thousand_flips_and_cuts_crash_no_tool() {
    let sandbox = sandbox();
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(2);
    let whole = sandbox.read("g.bin");
    sandbox.lines("seeds.txt", "1/u3");
    sandbox.lines("log.csv", "1,a,1/7,a,2/u3,a,3/u3,b,1/u21,b,2");
    let lines = [
        "solve bad.bin --samples 500",
        "solve bad.bin --samples 500 --model lt --prob wc --no-mmap",
        "eval bad.bin --seeds seeds.txt --runs 20",
        "eval bad.bin --seeds seeds.txt --runs 20 --prob-scale 0.5",
        "learn bad.bin log.csv -o learned.bin",
    ];
    for trial in 0..1000 {
        let mut damaged = whole.clone();
        let at = rng.random_range(0..whole.len());
        if trial % 5 == 0 {
            damaged.truncate(at)
        } else {
            damaged[at] ^= 1 << rng.random_range(0..8)
        }
        sandbox.write("bad.bin", damaged);
        sandbox.refuses("info bad.bin --verify", 1, &["bad.bin"]);
        let output = sandbox.run(lines[trial / 5 % lines.len()]);
        assert!(
            matches!(output.status.code(), Some(0 | 1)),
            "trial {trial}: {}",
            stderr(&output)
        );
    }
}
