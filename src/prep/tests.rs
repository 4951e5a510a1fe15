use std::collections::BTreeMap;

use proptest::prelude::*;

use super::*;
use crate::sys::MIB;
use crate::testing::{self, context, resources, seeded, text_file};

type Arcs = BTreeMap<(String, String), f32>;

fn read_text(text: Vec<u8>, options: &ReadOptions, chunk_bytes: usize) -> Result<Graph> {
    let file = text_file(text);
    let paths = &[file.path()];
    prepare_in_scratch(Input::Files { paths, chunk_bytes }, options, &resources(3))
        .map(|(graph, _)| graph)
}

fn read_back(graph: &Graph) -> Arcs {
    graph.verify(&resources(1)).unwrap();
    let ids: Vec<_> = (0..graph.nodes() as u32)
        .map(|node| graph.id_of(node).unwrap())
        .collect();
    let mut arcs = Arcs::new();
    let visit = |list: crate::graph::InArcs| {
        for (index, &source) in list.sources.iter().enumerate() {
            let ends = (
                ids[source as usize].clone(),
                ids[list.node as usize].clone(),
            );
            arcs.insert(ends, list.weights.get(index).copied().unwrap_or(0.0));
        }
        Ok(())
    };
    graph
        .scan(graph.info().weighted, &context(1), visit)
        .unwrap();
    arcs
}

#[derive(Clone, Debug)]
struct Dialect {
    separator: &'static str,
    line_end: &'static str,
    encoding: u8,
    container: u8,
    header: bool,
    swapped: bool,
    quoted: bool,
    fillers: bool,
    final_line_end: bool,
}

fn dialects() -> impl Strategy<Value = Dialect> {
    let separator = proptest::sample::select(&[" ", "\t", "  ", ",", ", ", ";", "|"][..]);
    let line_end = proptest::sample::select(&["\n", "\r\n", "\r"][..]);
    (separator, line_end, 0..5u8, 0..8u8, any::<[bool; 5]>()).prop_map(
        |(separator, line_end, encoding, container, flags)| {
            let [header, swapped, quoted, fillers, final_line_end] = flags;
            Dialect {
                separator,
                line_end,
                encoding,
                container,
                header,
                swapped: header && swapped,
                quoted,
                fillers,
                final_line_end,
            }
        },
    )
}

impl Dialect {
    fn write(&self, edges: &[(String, String, f32)], weighted: bool) -> Vec<u8> {
        let row = |mut cells: Vec<String>| {
            cells.swap(0, usize::from(self.swapped));
            let must_quote = |cell: &str| self.quoted || cell.contains([' ', '"']);
            let spell = |cell: &String| {
                if must_quote(cell) {
                    format!("\"{}\"", cell.replace('"', "\"\""))
                } else {
                    cell.clone()
                }
            };
            cells[..2 + usize::from(weighted)]
                .iter()
                .map(spell)
                .collect::<Vec<_>>()
                .join(self.separator)
        };
        let mut lines = Vec::from_iter(self.fillers.then(|| "# made by a test".to_owned()));
        lines.extend(
            self.header
                .then(|| row(["Source", "TARGET", "weight"].map(String::from).into())),
        );
        for (index, (u, v, weight)) in edges.iter().enumerate() {
            let weight = weight
                .to_string()
                .replace('.', if self.separator == ";" { "," } else { "." });
            lines.push(row(vec![u.clone(), v.clone(), weight]));
            lines.extend(
                (self.fillers && index % 7 == 3).then(|| ["", "% more", " "][index % 3].to_owned()),
            );
        }
        let text = lines.join(self.line_end)
            + if self.final_line_end {
                self.line_end
            } else {
                ""
            };
        let bytes = match self.encoding {
            0 => text.into_bytes(),
            1 => format!("\u{feff}{text}").into_bytes(),
            2 => format!("\u{feff}{text}")
                .encode_utf16()
                .flat_map(u16::to_le_bytes)
                .collect(),
            3 => format!("\u{feff}{text}")
                .encode_utf16()
                .flat_map(u16::to_be_bytes)
                .collect(),
            _ => encoding_rs::WINDOWS_1252.encode(&text).0.into_owned(),
        };
        // Two members, cut anywhere.
        let (first, second) = bytes.split_at(bytes.len() / 2);
        [self.compress(first), self.compress(second)].concat()
    }

    fn compress(&self, bytes: &[u8]) -> Vec<u8> {
        let mut reader: Box<dyn std::io::Read> = Box::new(bytes);
        let mut packed = Vec::new();
        reader = match self.container {
            0 => Box::new(flate2::read::GzEncoder::new(reader, Default::default())),
            1 => Box::new(zstd::stream::read::Encoder::new(reader, 1).unwrap()),
            2 => Box::new(bzip2::read::BzEncoder::new(
                reader,
                bzip2::Compression::fast(),
            )),
            3 => Box::new(liblzma::read::XzEncoder::new(reader, 0)),
            _ => reader,
        };
        reader.read_to_end(&mut packed).unwrap();
        packed
    }
}

fn edges() -> impl Strategy<Value = Vec<(String, String, f32)>> {
    // Every length of number, on both sides of the limit for those stored as numbers.
    let number = || {
        prop_oneof![
            0..30u64,
            (0..10u32, 0..3u64).prop_map(|(power, less)| 10u64.pow(power) + 1 - less),
            268_435_454..268_435_458u64,
            any::<u64>()
        ]
        .prop_map(|id| id.to_string())
    };
    let name = || {
        prop_oneof![
            number(),
            "[a-cé€][a-c#]{0,2}",
            "[A-C] [a-c],\"[a-c]",
            "00[1-9]"
        ]
    };
    let weight = || (0..=100u8).prop_map(|percent| f32::from(percent) / 100.0);
    let numeric = |least| proptest::collection::vec((number(), number(), weight()), least..300);
    let named = || proptest::collection::vec((name(), name(), weight()), 0..100);
    let first = |id: &str| Just(vec![(id.to_owned(), "1".to_owned(), 0.5)]);
    prop_oneof![
        (first("0"), numeric(0)).prop_map(|(first, rest)| [first, rest].concat()),
        (first("0"), numeric(70), named())
            .prop_map(|(first, numeric, named)| [first, numeric, named].concat()),
        (first("ann"), named()).prop_map(|(first, rest)| [first, rest].concat()),
    ]
}

proptest! {
    #![proptest_config(seeded(600))]

    #[test]
    fn a_graph_in_any_dialect_is_read_back(
        edges in edges(), dialect in dialects(), [weighted, undirected] in any::<[bool; 2]>(), chunk_bytes in prop_oneof![1..200usize, Just(CHUNK_BYTES)],
    ) {
        let mut expected = Arcs::new();
        for (u, v, weight) in edges.iter().filter(|(u, v, _)| u != v) {
            for ends in [(u.clone(), v.clone()), (v.clone(), u.clone())].into_iter().take(1 + usize::from(undirected)) {
                let held = expected.entry(ends).or_insert(0.0);
                *held = held.max(if weighted { *weight } else { 0.0 });
            }
        }
        let options = ReadOptions { undirected, weights: weighted.then(|| "3".into()), ..Default::default() };
        let graph = read_text(dialect.write(&edges, weighted), &options, chunk_bytes).unwrap();
        prop_assert_eq!(read_back(&graph), expected);
        prop_assert_eq!(graph.info().self_loops, edges.iter().filter(|(u, v, _)| u == v).count() as u64);
    }

    #[test]
    fn a_bad_line_is_named_wherever_chunks_end(good in 1..400usize, dialect in dialects(), chunk_bytes in 1..200usize) {
        let text = format!("{}7{}", format!("0{}10{}", dialect.separator, dialect.line_end).repeat(good), dialect.line_end);
        let error = read_text(text.into(), &Default::default(), chunk_bytes).unwrap_err();
        prop_assert!(error.to_string().contains(&format!("line {}:", good + 1)), "{error}");
    }
}

/// Pieces may end anywhere, even among the repeats of one arc.
#[test]
fn the_graph_file_does_not_depend_on_where_pieces_end() {
    use rand::RngExt;
    let mut rng = testing::rng(3);
    let mut key = |_| {
        u128::new(
            rng.random_range(0..20),
            rng.random_range(5..9),
            rng.random(),
        )
    };
    let mut keys: Vec<_> = (0..300).map(&mut key).collect();
    keys.retain(|key| key.source() != key.target());
    keys.sort_unstable();
    let ctx = context(1);
    let write = |piece_len: usize, threads: usize| {
        let file = DiskFile::scratch(&ctx.scratch).unwrap();
        let mut graph = GraphWriter::new(&file, false, 20);
        graph.header.flags = format::WEIGHTED | format::NORMALIZED;
        graph
            .write_ids(
                0..20,
                &crate::graph::names::Names::new(&ctx.memory).unwrap(),
            )
            .unwrap();
        let scratch = WeightScratch::create(&ctx).unwrap();
        let mut writer = ArcWriter::new(graph, Some(&scratch), None).unwrap();
        let mut counts = FollowerCounts::new(20, 0, &ctx).unwrap();
        let followers = counts.share(threads);
        for keys in keys.chunks(piece_len) {
            let mut room = [keys.to_vec(), keys.to_vec()];
            let room = room.each_mut().map(Vec::as_mut_slice);
            writer
                .take(Piece::new(keys, room, &followers), &followers)
                .unwrap();
        }
        let header = writer.finish(&counts.sum(&ctx)).unwrap();
        drop(scratch);
        (header.checksum, read_back(&Graph::from_file(file).unwrap()))
    };
    let whole = write(keys.len(), 1);
    let distinct: std::collections::BTreeSet<_> = keys
        .iter()
        .map(|key| (key.source(), key.target()))
        .collect();
    assert_eq!(whole.1.len(), distinct.len());
    for piece_len in [1, 2, 7, 50] {
        assert_eq!(write(piece_len, piece_len + 2), whole);
    }
}

/// One key, and one target's sources, that each outnumber the merge buffer many times.
#[test]
fn the_merge_sorts_floods_within_the_least_memory() {
    use rand::RngExt;
    let mut rng = testing::rng(8);
    let key = |index| match index % 3 {
        0 => u64::new(5, 9, 0.0),
        1 => u64::new(rng.random_range(0..1 << 20), 9, 0.0),
        _ => u64::new(rng.random_range(0..1000), rng.random_range(0..1 << 30), 0.0),
    };
    let mut keys: Vec<_> = (0..2_000_000).map(key).collect();
    let ctx = Arc::new(
        Context::new(&Resources {
            memory_limit: Some(16 * MIB),
            ..resources(2)
        })
        .unwrap(),
    );
    let runs = Runs::<u64>::new(&ctx);
    keys.chunks(20_000).for_each(|run| {
        runs.add(&mut run.to_vec(), &mut vec![0; run.len()])
            .unwrap()
    });
    let mut merged: Vec<u64> = Vec::new();
    let consume = |piece: Piece<u64>| {
        merged.extend(piece.keys);
        Ok(())
    };
    let mut counts = FollowerCounts::new(1 << 20, 0, &context(1)).unwrap();
    merge::merge(&runs, &ctx, |_| {}, &counts.share(2), consume, || Ok(())).unwrap();
    keys.sort_unstable();
    assert!(merged == keys && runs.spilled_bytes() > 0);
}
