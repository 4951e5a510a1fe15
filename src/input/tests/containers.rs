use std::io::{Cursor, Read, Write};

use super::Folder;

const EDGES: &str = "7 8\n7 9\n";
const GRAPH: &str = "7>8 7>9";
const PROSE: &str = "This is the network of a small town.\nPlease cite it if you use it.\n";

type Members<'a> = &'a [(&'a str, &'a [u8])];

fn tar(members: Members) -> Vec<u8> {
    let mut archive = tar::Builder::new(Vec::new());
    for (path, bytes) in members {
        let mut header = tar::Header::new_gnu();
        header.set_size(bytes.len() as u64);
        archive.append_data(&mut header, path, *bytes).unwrap();
    }
    archive.into_inner().unwrap()
}

pub fn zip(members: Members) -> Vec<u8> {
    let mut archive = zip::ZipWriter::new(Cursor::new(Vec::new()));
    for (path, bytes) in members {
        archive
            .start_file(*path, zip::write::SimpleFileOptions::default())
            .unwrap();
        archive.write_all(bytes).unwrap();
    }
    archive.finish().unwrap().into_inner()
}

fn all(mut reader: impl Read) -> Vec<u8> {
    let mut bytes = Vec::new();
    reader.read_to_end(&mut bytes).unwrap();
    bytes
}

pub fn gzip(bytes: &[u8]) -> Vec<u8> {
    all(flate2::read::GzEncoder::new(bytes, Default::default()))
}

fn bzip2(bytes: &[u8]) -> Vec<u8> {
    all(bzip2::read::BzEncoder::new(
        bytes,
        bzip2::Compression::fast(),
    ))
}

fn zstd(bytes: &[u8]) -> Vec<u8> {
    zstd::encode_all(bytes, 1).unwrap()
}

/// The members as `a`: in a folder, in a zip file, and in tar files in both orders.
fn each_container(members: &[(&str, &str)]) -> Vec<Folder> {
    let members: Vec<_> = members
        .iter()
        .map(|(path, text)| (*path, text.as_bytes()))
        .collect();
    let reversed: Vec<_> = members.iter().copied().rev().collect();
    let xz = all(liblzma::read::XzEncoder::new(&tar(&members)[..], 0));
    let archives = [
        tar(&members),
        gzip(&tar(&reversed)),
        bzip2(&tar(&members)),
        zstd(&tar(&reversed)),
        xz,
        zip(&members),
        gzip(&zip(&members)),
    ];
    let folder = members.iter().fold(Folder::new(), |folder, (path, bytes)| {
        folder.with(&format!("a/{path}"), bytes)
    });
    archives
        .into_iter()
        .map(|bytes| Folder::new().with("a", bytes))
        .chain([folder])
        .collect()
}

#[test]
fn the_graph_is_found_in_the_archives_of_the_public_collections() {
    let matrix = "%%MatrixMarket matrix coordinate pattern general\n2 2 1\n1 2\n";
    let collections: [(&[(&str, &str)], &str); 6] = [
        (
            &[
                ("t/README.t", PROSE),
                ("t/meta.t", "name: t\n"),
                ("t/ent.t.name", "1 a\n"),
                ("t/out.t", EDGES),
            ],
            GRAPH,
        ),
        (
            &[
                ("t/t_b.mtx", matrix),
                ("t/t.mtx", matrix),
                ("t/t_nodename.txt", "a b\n"),
            ],
            "1>2",
        ),
        (
            &[
                ("edges.csv", "# source, target\n7,8\n"),
                ("nodes.csv", "# index, name\n5,\"a, b\"\n7,x\n"),
                ("gprops.csv", "a,b\n"),
            ],
            "7>8 5",
        ),
        (
            &[
                ("t-BFS", "7 0\n"),
                ("t.e", "7 8\n"),
                ("t.v", "5\n7\n8\n"),
                ("t.properties", "graph.t.directed = false\n"),
            ],
            "7>8 8>7 5",
        ),
        (
            &[
                ("t.e", "7 8\n"),
                ("t.properties", "graph.t.directed = true\n"),
            ],
            "7>8",
        ),
        (
            &[
                ("__MACOSX/._t.txt", "1 2\n"),
                ("about.txt", PROSE),
                ("t.json", "{\"a\": 1}"),
                ("t.txt", EDGES),
                ("x.bin", "\0\x01"),
            ],
            GRAPH,
        ),
    ];
    for (members, graph) in collections {
        for folder in each_container(members) {
            folder.gives("a", graph);
        }
    }
    let beside = Folder::new()
        .with("first", "1 2\n")
        .with("t.e", "7 8\n")
        .with("t.properties", "graph.t.directed = false\n");
    beside.gives("first t.e", "1>2 7>8 8>7");
    Folder::new()
        .with("a", tar(&[("t.txt.gz", &gzip(EDGES.as_bytes()))]))
        .gives("a", GRAPH);
}

#[test]
fn several_graphs_are_listed_and_one_can_be_picked() {
    for folder in each_container(&[
        ("d/one.txt", "1 2\n3\n4 5\n"),
        ("README", PROSE),
        ("d/two.txt", EDGES),
    ]) {
        folder.refuses("a", &["`d/one.txt`", "`d/two.txt`", "--member"]);
        folder.gives("a --member d/two.txt", GRAPH);
        folder.gives("a --member two.txt", GRAPH);
        folder.refuses("a --member one.txt", &["a/d/one.txt, line 2"]);
        folder.refuses("a --member wo.txt", &["no member", "`README`"]);
    }
    for folder in each_container(&[("README", PROSE)]) {
        folder.refuses("a", &["holds no graph", "`README`"]);
    }
    Folder::new()
        .with("a", EDGES)
        .refuses("a --member x", &["--member"]);
}

#[test]
fn the_parts_of_a_table_make_one_graph() {
    let parts = [
        ("t/_SUCCESS", ""),
        ("t/.part-00000.csv.crc", "1 2"),
        ("t/part-00000.csv", "x,y\n7,8\n"),
        ("t/part-00001.csv", ""),
        ("t/day=2/part-00002.csv", "x,y\n7,9\n"),
        ("t/part-00001b.csv", "x,y\n"),
    ];
    let containers = each_container(&parts);
    for folder in &containers {
        folder.gives("a", GRAPH);
    }
    containers
        .last()
        .unwrap()
        .gives("a/t/_SUCCESS a/t/part-00000.csv a/t/part-00001.csv", "7>8");
    let like_counts = Folder::new().with("t/part-0", "3 2\n1 2\n2 3\n");
    like_counts.gives("t", "1>2 2>3 3>2");
    let inside = like_counts.path("t/part-0");
    let resources = crate::testing::resources(1);
    assert!(
        crate::prepare(
            &[like_counts.path("t")],
            &inside,
            &Default::default(),
            &resources
        )
        .is_err()
    );
    assert_eq!(std::fs::read(inside).unwrap(), b"3 2\n1 2\n2 3\n");
    let words = Folder::new().with("one", "x y\n").with("two", "a b\nb c\n");
    words.gives("one two", "a>b b>c x>y");
    words.refuses("two two", &["--header names"]);
    let split = Folder::new()
        .with("xaa", "follower,followee\n8,7\n")
        .with("xab", "9,7\n");
    split.refuses("xaa xab", &["--source 2"]);
    split.gives("xaa xab --source 2 --target 1", GRAPH);
}

#[test]
fn padding_is_read_and_damage_is_not() {
    for packed in [
        gzip(EDGES.as_bytes()),
        bzip2(EDGES.as_bytes()),
        zstd(EDGES.as_bytes()),
    ] {
        Folder::new()
            .with("a", [&packed[..], &vec![0; 100_001]].concat())
            .gives("a", GRAPH);
        Folder::new()
            .with("a", [&packed[..], b"\0\0stray"].concat())
            .refuses("a", &["damaged"]);
    }
    let text = "1 2\n".repeat(50_000);
    let members = [("t.txt", text.as_bytes())];
    // Cut on a whole line, and just before the end mark.
    for len in [512 + 100_000, 512 + text.len().next_multiple_of(512)] {
        Folder::new()
            .with("a", &tar(&members)[..len])
            .refuses("a", &["cut off"]);
    }
    let mut packed = gzip(&tar(&members));
    let checksum = packed.len() - 6;
    packed[checksum] ^= 1;
    Folder::new().with("a", packed).refuses("a", &["damaged"]);
    let packed = zip(&members);
    Folder::new()
        .with("a", &packed[..packed.len() - 30])
        .refuses("a", &["cut off"]);
}

#[test]
fn a_long_zstd_window_costs_only_what_is_filled() {
    let long = |text: &str, copies: usize| {
        let mut encoder = zstd::Encoder::new(Vec::new(), 1).unwrap();
        (0..copies).for_each(|_| encoder.write_all(text.as_bytes()).unwrap());
        let mut frame = encoder.finish().unwrap();
        // The window's descriptor, as `--long=31` writes it for a pipe.
        frame[5] = (31 - 10) << 3;
        Folder::new().with("a", frame)
    };
    long(EDGES, 1).gives("a", GRAPH);
    let mut resources = crate::testing::resources(1);
    resources.memory_limit = Some(24 << 20);
    let comment = format!("1 2\n#{}\n", " ".repeat(1 << 16));
    let refusal = crate::Graph::from_edge_list(
        long(&comment, 300).path("a"),
        &Default::default(),
        &resources,
    )
    .unwrap_err();
    assert_eq!(refusal.kind(), crate::ErrorKind::Memory, "{refusal}");
}

#[test]
fn nesting_and_members_without_end_are_refused() {
    let inner = tar(&[("t.txt", EDGES.as_bytes())]);
    Folder::new()
        .with("a", zip(&[("in.tar", &inner)]))
        .refuses("a --member in.tar", &["inside an archive"]);
    Folder::new()
        .with("a", gzip(&gzip(&gzip(EDGES.as_bytes()))))
        .refuses("a", &["times over"]);
    let endless = |path: &str, kind: tar::EntryType, byte: u8| {
        let mut header = tar::Header::new_gnu();
        header.set_path(path).unwrap();
        header.set_size(1 << 40);
        header.set_entry_type(kind);
        header.set_cksum();
        Folder::new().with(
            "a",
            [
                zstd(header.as_bytes()),
                zstd(&vec![byte; 8 << 20]).repeat(1000),
            ]
            .concat(),
        )
    };
    endless("README", tar::EntryType::Regular, 0).refuses("a", &["500 times its size"]);
    endless("t.txt", tar::EntryType::Regular, b'7').refuses("a", &["line 1", "limit"]);
    endless("name", tar::EntryType::GNULongName, b'a').refuses("a", &["header is too long"]);
}

#[test]
#[cfg(not(any(feature = "parquet", feature = "webgraph", feature = "xlsx")))]
fn a_build_without_a_reader_says_how_to_get_it() {
    let folder = Folder::new()
        .with("p", b"PAR1\x15\0")
        .with("x", zip(&[("xl/workbook.xml", b"")]));
    let folder = folder
        .with("w.graph", "")
        .with("w.properties", "graphclass=BVGraph");
    for (name, feature) in [("p", "parquet"), ("x", "xlsx"), ("w.graph", "webgraph")] {
        folder.refuses(name, &[&format!("--features {feature}")]);
    }
}
