//! Any bytes as a table of edges, costs, benefits, seeds or actions, in text, Parquet or a workbook.
//! The first two bytes choose the reader and the flags.
#![no_main]

use bim::{
    Costs, EvalOptions, Format, Graph, Header, LearnOptions, ReadOptions, Resources, SolveOptions,
    Target, ValueFile,
};

const TOWN: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/../tests/fixtures/v1/town.bin");
const FORMATS: [Format; 5] = [
    Format::Auto,
    Format::Edges,
    Format::MatrixMarket,
    Format::Adjacency,
    Format::Weibo,
];
const HEADERS: [Header; 4] = [Header::Auto, Header::Counts, Header::Names, Header::None];

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    let &[choice, flags, ref bytes @ ..] = data else {
        return;
    };
    let choice = usize::from(choice);
    let has = |bit: u8| flags >> bit & 1 != 0;
    let folder = tempfile::tempdir().unwrap();
    // In such a place the file is one part of a table, and its folder gives a column.
    let file = folder.path().join(["t", "year=7/part-0"][choice / 128]);
    std::fs::create_dir_all(file.parent().unwrap()).unwrap();
    std::fs::write(&file, bytes).unwrap();
    let mut resources = Resources::default();
    resources.threads = Some(1);
    resources.memory_limit = Some(48 << 20);
    let town = Graph::open(TOWN).unwrap();
    let mut solving = SolveOptions::default();
    let mut simulating = EvalOptions::default();
    solving.target = Target::Samples(8);
    simulating.runs = Some(1);
    let mut values = ValueFile::new(&file, Some(1.0));
    values.column = has(0).then(|| "3".into());
    values.name_column = has(1).then(|| "name".into());
    values.ignore_unknown = has(2);
    match choice % 8 {
        5 => solving.costs = Costs::File(values),
        6 if has(7) => {
            let mut groups = bim::Groups::new(&file);
            (groups.column, groups.ignore_unknown) = (values.column, values.ignore_unknown);
            simulating.groups = Some(groups);
            return drop(bim::evaluate(&town, &["ada"], &simulating, &resources));
        }
        6 => solving.benefits = Some(values),
        7 if has(7) => {
            let mut options = LearnOptions::default();
            options.skip_missing = has(0);
            options.time = has(1).then(|| "3".into());
            let output = folder.path().join("learned.bin");
            if bim::learn(&town, &[&file], &output, &options, &resources).is_ok() {
                Graph::open(output).unwrap().verify(&resources).unwrap();
            }
            return;
        }
        7 => return drop(bim::evaluate_file(&town, &file, &simulating, &resources)),
        format => {
            let mut options = ReadOptions::default();
            options.format = FORMATS[format];
            options.header = HEADERS[choice / 8 % 4];
            options.undirected = choice & 32 != 0;
            options.nodes = (choice & 64 != 0).then(|| file.clone());
            options.weights = has(0).then(|| "3".into());
            options.normalize = has(1);
            options.skip_missing = has(2);
            options.skip_negative = has(3);
            options.source = has(4).then(|| "2".into());
            options.target = has(4).then(|| "1".into());
            let column = ["3", "type"][usize::from(has(6))];
            (options.filters).extend(has(5).then(|| (column.into(), "1".into())));
            if let Ok(graph) = Graph::from_edge_list(&file, &options, &resources) {
                graph.verify(&resources).unwrap();
            }
            return;
        }
    }
    let _ = bim::solve(&town, &solving, &resources);
});
