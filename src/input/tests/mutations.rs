//! Seeded damage to a sample of each format: a quick stand-in for the fuzz targets.

use rand::RngExt;
use rand::seq::IndexedRandom;

use super::formats::{GEXF, GML, GRAPHML, PAJEK};
use super::{Folder, lines};
use crate::testing::{resources, rng};
use crate::{Graph, ReadOptions};

/// `BIM_MUTATIONS` asks for a longer run.
#[test]
fn no_damage_causes_a_panic_or_a_bad_graph_file() {
    let texts = [
        (
            "auto",
            "T/\"from\" \"to\" \"weight\"/\"1\" 7 8 .5/\"2\" NA 9 1",
        ),
        ("auto", "# a, b, weight/,1,2,{'weight': 1}/(1, 2),é,-1"),
        ("auto", "% sym dynamic/% 2 2 2/1 2 +1 5/2 1 -1 6"),
        (
            "auto",
            "%%MatrixMarket matrix array real symmetric/2 2/0/1/0",
        ),
        (
            "auto",
            "%%MatrixMarket matrix coordinate real general/2 2 1/1 2 1",
        ),
        ("metis", "3 1 011 2/5 5 3 0.5/5 5/5 5 1 0.5"),
        ("dimacs", "p sp 3 2/a 1 2 1/e 1 3 1"),
        ("ligra", "WeightedAdjacencyGraph 3 2/0 1 2/2 2/1 1"),
        ("matrix", ",a,b,c/a,0,1,1/b,0,0,NA/c,1,0,0"),
        ("pajek", "*Vertices 3 1/*Matrix/0 1/*Edgeslist/1 2 3"),
    ];
    let structured = [
        ("pajek", PAJEK),
        ("gml", GML),
        ("graphml", GRAPHML),
        ("gexf", GEXF),
    ];
    let samples = texts.map(|(format, text)| (format, lines(text)));
    let samples = [
        &samples[..],
        &structured.map(|(format, text)| (format, text.into())),
    ]
    .concat();
    let words = [
        "\n",
        " ",
        ",",
        "\"",
        "0",
        "-1",
        "é",
        "[",
        "]",
        "18446744073709551615",
        "4294967296",
        "\n\n",
        "(",
        "#",
    ];
    let rounds = std::env::var("BIM_MUTATIONS").map_or(700, |rounds| rounds.parse().unwrap());
    let mut rng = rng(18);
    let mut resources = resources(1);
    resources.memory_limit = Some(32 << 20);
    let mut accepted = 0;
    for (format, text) in samples.iter().cycle().take(rounds) {
        let mut bytes = text.clone().into_bytes();
        for _ in 0..rng.random_range(1..4) {
            let start = rng.random_range(0..=bytes.len());
            let end = bytes
                .len()
                .min(start + [0, 0, 1, 3, 12].choose(&mut rng).unwrap());
            let word = words.choose(&mut rng).filter(|_| rng.random());
            bytes.splice(start..end, word.unwrap_or(&"").bytes());
        }
        let folder = Folder::new().with("e", &bytes);
        let options = ReadOptions {
            format: if rng.random() {
                format.parse().unwrap()
            } else {
                Default::default()
            },
            weights: rng.random_bool(0.3).then(|| "weight".into()),
            skip_missing: rng.random(),
            nodes: rng.random_bool(0.2).then(|| folder.path("e")),
            ..ReadOptions::default()
        };
        let read = || Graph::from_edge_list(folder.path("e"), &options, &resources);
        let outcome = std::panic::catch_unwind(std::panic::AssertUnwindSafe(read));
        let text = String::from_utf8_lossy(&bytes);
        if let Ok(graph) = outcome.unwrap_or_else(|_| panic!("{text:?} with {options:?}")) {
            graph.verify(&resources).unwrap();
            accepted += 1;
        }
    }
    assert!(
        (rounds / 20..rounds * 9 / 10).contains(&accepted),
        "{accepted}"
    );
}
