//! Any bytes as an edge list, a cost file, a benefit file or a seed list. The first byte chooses.
#![no_main]

use bim::{
    Costs, EvalOptions, Format, Graph, Header, ReadOptions, Resources, SolveOptions, Target,
    ValueFile,
};

const TOWN: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/../tests/fixtures/v1/town.bin");

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    let &[choice, ref text @ ..] = data else {
        return;
    };
    let file = tempfile::NamedTempFile::new().unwrap();
    let mut resources = Resources::default();
    std::fs::write(&file, text).unwrap();
    resources.threads = Some(1);
    resources.memory_limit = Some(24 << 20);
    let town = Graph::open(TOWN).unwrap();
    let choice = usize::from(choice);
    let mut solving = SolveOptions::default();
    let mut simulating = EvalOptions::default();
    solving.target = Target::Samples(8);
    simulating.runs = Some(1);
    let values = ValueFile::new(file.path(), Some(1.0));
    match choice % 8 {
        5 => solving.costs = Costs::File(values),
        6 => solving.benefits = Some(values),
        7 => return drop(bim::evaluate_file(&town, &file, &simulating, &resources)),
        format => {
            let mut options = ReadOptions::default();
            options.format = [
                Format::Auto,
                Format::Edges,
                Format::MatrixMarket,
                Format::Adjacency,
                Format::Weibo,
            ][format];
            options.header =
                [Header::Auto, Header::Counts, Header::Names, Header::None][choice / 8 % 4];
            options.weights = (choice & 32 != 0).then(|| "3".into());
            options.normalize = choice & 96 == 96;
            options.undirected = choice & 128 != 0;
            if let Ok(graph) = Graph::from_edge_list(&file, &options, &resources) {
                graph.verify(&resources).unwrap();
            }
            return;
        }
    }
    let _ = bim::solve(&town, &solving, &resources);
});
