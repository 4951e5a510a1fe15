//! The communities of `bim-gen`.

use std::collections::HashSet;

use crate::sandbox::{Sandbox, stderr};

const ARCS: usize = 40_000;

/// The share of the arcs that leave their community, among 8 communities of `nodes` in all.
fn crossing_share(nodes: u64, flags: &str) -> f64 {
    let line = format!("gen --nodes {nodes} --arcs {ARCS} --communities 8 --seed 3 {flags}");
    let output = Sandbox::new().run(&line);
    assert!(output.status.success(), "{line}: {}", stderr(&output));
    let ends = |line: &str| {
        let (source, target) = line.split_once('\t').unwrap();
        [source, target].map(|id| id.parse::<u64>().unwrap())
    };
    let text = String::from_utf8(output.stdout).unwrap();
    let arcs: HashSet<_> = text.lines().map(ends).collect();
    assert_eq!([text.lines().count(), arcs.len()], [ARCS; 2], "{line}");
    assert!(arcs.iter().all(|[u, v]| u != v), "{line}");
    let ids: HashSet<_> = arcs.iter().flatten().copied().collect();
    assert!(ids == (0..nodes).collect(), "{line}");
    let community = |id| (1..8).filter(|index| nodes * index / 8 <= id).count();
    let crossing = arcs.iter().filter(|[u, v]| community(*u) != community(*v));
    crossing.count() as f64 / ARCS as f64
}

#[test]
fn the_stated_share_of_arcs_leads_to_another_community() {
    // The second count makes communities of unequal sizes.
    for nodes in [4000, 4003] {
        for flags in ["", "--mixing 0"] {
            assert_eq!(crossing_share(nodes, flags), 0.0);
        }
        for mixing in [0.05, 0.5, 1.0] {
            let share = crossing_share(nodes, &format!("--mixing {mixing}"));
            assert!((share - mixing).abs() < 0.01, "{share} against {mixing}");
        }
    }
}

#[test]
fn bad_communities_are_usage_errors() {
    let sandbox = Sandbox::new();
    for (flags, cause) in [
        ("--communities 0", "--communities"),
        ("--communities 34", "--communities must be at most 33"),
        ("--communities 20", "to 200 for 100 nodes in 20 communities"),
        ("--communities 2 --mixing 1.5", "from 0 to 1"),
        ("--communities 2 --mixing=-0.1", "from 0 to 1"),
        ("--communities 2 --mixing nan", "from 0 to 1"),
        ("--communities 1 --mixing 0.1", "2 or more"),
        ("--mixing 0.1", "--communities"),
    ] {
        sandbox.refuses(&format!("gen --nodes 100 --arcs 500 {flags}"), 2, &[cause]);
    }
}
