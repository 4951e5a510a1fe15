//! Any bytes as a graph file, with the header's checksum put right so that the rest is reached.
#![no_main]

use bim::{EvalOptions, Graph, Model, Probability, Resources, SolveOptions, Target};

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    let mut bytes = data.to_vec();
    let mut choice = 0;
    if let Some(header) = bytes.first_chunk_mut::<512>() {
        choice = usize::from(header[12]);
        header[12..16].fill(0);
        let checksum = crc32fast::hash(header);
        header[12..16].copy_from_slice(&checksum.to_le_bytes());
    }
    let file = tempfile::NamedTempFile::new().unwrap();
    let mut resources = Resources::default();
    std::fs::write(&file, bytes).unwrap();
    let Ok(graph) = Graph::open(&file) else {
        return;
    };
    resources.threads = Some(1);
    resources.memory_limit = Some(64 << 20);
    resources.no_mmap = choice & 8 != 0;
    let _ = (graph.info(), graph.verify(&resources));

    let mut solving = SolveOptions::default();
    let mut simulating = EvalOptions::default();
    solving.target = Target::Samples(20);
    solving.model = [Model::IndependentCascade, Model::LinearThreshold][choice % 2];
    let schemes = [
        None,
        Some(Probability::WeightedCascade),
        Some(Probability::Trivalency),
        Some(Probability::Uniform(0.2)),
    ];
    solving.probability = schemes[choice / 2 % 4];
    simulating.model = solving.model;
    simulating.probability = solving.probability;
    simulating.runs = Some(2);
    if let Ok(solution) = bim::solve(&graph, &solving, &resources) {
        let ids: Vec<_> = solution.answers[0]
            .seeds
            .iter()
            .map(|seed| &seed.node)
            .collect();
        let _ = bim::evaluate(&graph, &ids, &simulating, &resources);
    }
    let _ = bim::evaluate(&graph, &["0"], &simulating, &resources);
});
