//! Any bytes as a graph in each format that is not an edge list, or as an archive. The first byte
//! chooses the format and the flags.
#![no_main]

use bim::{Format, Graph, ReadOptions, Resources};

/// Each format, with a start that takes the fuzzer past the detection of formats.
const FORMATS: [(Format, &str); 12] = [
    (Format::Auto, ""),
    (Format::Auto, "% sym dynamic\n"),
    (Format::Auto, "%%MatrixMarket matrix array real "),
    (Format::Metis, ""),
    (Format::Dimacs, "p sp "),
    (Format::Ligra, "WeightedAdjacencyGraph\n"),
    (Format::Matrix, ""),
    (Format::Pajek, "*Vertices "),
    (Format::Gml, "graph [ node [ id 0 ] "),
    (Format::GraphMl, "<graphml><graph><node id='0'/>"),
    (Format::Gexf, "<gexf><graph><node id='0'/>"),
    (Format::WebGraph, ""),
];
const PROPERTIES: &str = "graphclass=BVGraph\nnodes=40\narcs=60\nminintervallength=2\n";

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    let &[choice, ref bytes @ ..] = data else {
        return;
    };
    let (format, start) = FORMATS[usize::from(choice & 15) % FORMATS.len()];
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("g.graph");
    std::fs::write(&path, [start.as_bytes(), bytes].concat()).unwrap();
    if format == Format::WebGraph {
        std::fs::write(path.with_extension("properties"), PROPERTIES).unwrap();
    }
    let mut options = ReadOptions::default();
    options.format = format;
    options.weights = (choice & 16 != 0).then(|| "weight".into());
    options.normalize = choice & 48 == 48;
    options.skip_missing = choice & 64 != 0;
    options.skip_negative = choice & 64 != 0;
    options.nodes = (choice & 128 != 0).then(|| path.clone());
    let mut resources = Resources::default();
    resources.threads = Some(1);
    resources.memory_limit = Some(32 << 20);
    if let Ok(graph) = Graph::from_edge_list(&path, &options, &resources) {
        graph.verify(&resources).unwrap();
    }
});
