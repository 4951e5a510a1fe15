//! Users' files, and what must come of them.

use crate::sandbox::{Sandbox, number, seeds, stderr};

/// Prepares `lines` as `g.bin`, and checks its counts.
fn graph(lines: &str, flags: &str, nodes: u64, arcs: u64) -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.lines("e.txt", lines);
    let made = sandbox.json(&format!("prep e.txt -o g.bin {flags}"));
    assert_eq!([&made["nodes"], &made["arcs"]], [nodes, arcs], "{lines}");
    sandbox
}

fn refused(text: impl AsRef<[u8]>, flags: &str, words: &[&str]) {
    let sandbox = Sandbox::new();
    sandbox.write("e.txt", text);
    sandbox.refuses(
        &format!("prep e.txt -o g.bin --memory-limit 256M {flags}"),
        1,
        &[words, &["e.txt"]].concat(),
    );
    assert!(!sandbox.path("g.bin").exists());
}

fn notices(sandbox: &Sandbox) -> String {
    stderr(&sandbox.run("prep e.txt -o again.bin"))
}

#[test]
fn overlapping_audiences_are_counted_once() {
    let found =
        graph("0 2/0 3/0 4/1 2/1 3/1 4/5 6", "", 7, 7).json("solve g.bin --prob uniform:1 -k 2");
    assert!(matches!(seeds(&found)[..], ["0" | "1", "5"]));
    assert!((number(&found, "spread") - 6.0).abs() < 0.05);
}

#[test]
fn no_money_goes_to_a_node_that_adds_nothing() {
    let found = graph("0 1/0 2/3 1/3 2", "", 4, 4).json("solve g.bin --prob uniform:1 -k 3");
    assert_eq!(
        [number(&found, "spread"), number(&found, "cost")],
        [4.0, 2.0]
    );
    assert!(
        found["seeds"]
            .as_array()
            .unwrap()
            .iter()
            .all(|seed| number(seed, "gain") > 0.0)
    );
}

#[test]
fn small_graphs_have_their_known_spreads() {
    let star = graph("0 1/0 2/0 3", "--undirected", 4, 6);
    star.assert_spread("0", "", 4.0);
    star.assert_spread("1", "", 2.0);
    let weighted = graph("0 1 .5/1 2 .4/0 2 .3/2 0 .6", "--weights 3", 3, 4);
    weighted.assert_spread("0", "", 1.94);
    weighted.assert_spread("0", "--model lt", 2.0);
    graph("0 1/1 0/1 1", "--undirected", 2, 2).assert_spread("0", "--prob uniform:0.5", 1.5);
    graph("0 1", "--reverse", 2, 1).assert_spread("1", "", 2.0);
}

#[test]
fn repeats_keep_their_largest_weight_or_add_up() {
    graph("0 1 .2/0 1 .7/0 1 .4", "--weights 3", 2, 1).assert_spread("0", "", 1.7);
    graph(
        "from,to,n/a,c,1/b,c,4/a,c,3/a,d,0",
        "--weights N --normalize",
        4,
        3,
    )
    .assert_spread("a", "--model lt", 1.5);
}

#[test]
fn lt_refuses_weights_above_one_but_not_rounding() {
    graph("0 2 0.7/1 2 0.6", "--weights 3", 3, 2).refuses(
        "solve g.bin --model lt",
        1,
        &["node `2`", "--normalize"],
    );
    graph("0 2 0.50001/1 2 0.50001", "--weights 3", 3, 2).assert_spread("0/1", "--model lt", 3.0);
}

#[test]
fn large_ids_make_a_tiny_file_and_come_back() {
    let sandbox = graph("900000001 7/7 1500000000000000001", "", 3, 2);
    let found = sandbox.json("solve g.bin --prob uniform:0 -k 3");
    let mut ids = seeds(&found);
    ids.sort();
    assert_eq!(ids, ["1500000000000000001", "7", "900000001"]);
    assert!(sandbox.size("g.bin") < 2000);
}

#[test]
fn costs_go_by_the_users_ids_and_add_up_as_decimals() {
    let sandbox = graph("50 7/50 20", "", 3, 2);
    sandbox.lines("c.txt", "50 3/7 1/20 1");
    let found = sandbox.json("solve g.bin --costs c.txt --prob uniform:1 --budget 3");
    assert_eq!((seeds(&found), number(&found, "spread")), (vec!["50"], 3.0));

    let sandbox = graph("a x/b y/c z", "", 6, 3);
    let solve = "solve g.bin --costs c.txt --default-cost inf --prob uniform:1";
    for costs in [
        "a 0.1/b 0.1/c 0.1",
        "Price list;/;/Name;Price/a;0,1/b;0,10/c;1e-1",
        ",cost,id/0,0.1,a/1,0.1,b/2,0.1,c",
    ] {
        sandbox.lines("c.txt", costs);
        let found = sandbox.json(&format!("{solve} --budget 0.3"));
        assert_eq!((seeds(&found).len(), number(&found, "cost")), (3, 0.3));
    }
    sandbox.refuses(
        &format!("{solve} --budget 0.05"),
        1,
        &["cheapest cost is 0.1"],
    );
}

#[test]
fn bad_cost_files_name_the_line_and_the_cause() {
    let sandbox = graph("a b", "", 2, 1);
    let cases = [
        ("a 1/b 1/c 1", &["line 3", "no node `c`"][..]),
        ("a 1/b 1/a 2", &["line 3", "two costs"]),
        ("a 1/b -1", &["line 2", "negative"]),
        ("a NaN/b 1", &["line 1", "not a number"]),
        ("a 1", &["`b`", "--default-cost"]),
        ("a,\"1,200\"/b,3", &["line 1", "thousands"]),
        ("a;1.200/b;3,5", &["line 1", "thousands"]),
        ("a,1,200/b,3", &["line 1", "more columns"]),
    ];
    for (lines, words) in cases {
        sandbox.lines("c.txt", lines);
        sandbox.refuses("solve g.bin --costs c.txt", 1, words);
    }
}

#[test]
fn headers_and_titles_say_which_column_is_the_source() {
    let texts = [
        "Target,Source/b,a",
        "My network/\"\",\"from\",\"to\"/\"1\",\"a\",\"b\"",
        "follower\tfollowee/b\ta",
        "Source,Target,Type,Id/a,b,Directed,0/Source,Target,Type,Id",
        "who,whom,strength/a,b,0.5",
        "a b {'weight': 0.5, 'kind': 'x y'}",
    ];
    for lines in texts {
        graph(lines, "", 2, 1).assert_spread("a", "", 2.0);
    }
    graph("c#dev ann/ann #rust", "", 3, 2);
    assert!(
        notices(&graph("A title/left right  name/1 2/2 3", "", 3, 2)).contains("--header none")
    );
    graph("left right/ann bob", "--header names", 2, 1);
    graph("source target/1 2", "--header none", 4, 2);
}

#[test]
fn a_first_line_of_two_numbers_is_settled_by_the_rest() {
    let chain = |edges: u64| {
        (0..edges)
            .map(|u| format!("/{u} {}", u + 1))
            .collect::<String>()
    };
    graph(&format!("101 100{}", chain(100)), "", 101, 100);
    graph(&format!("7 30{}", chain(100)), "", 101, 101);
    graph(
        &format!("101 98{}", chain(100)),
        "--header counts",
        101,
        100,
    );
    graph(&format!("101 100{}", chain(100)), "--header none", 102, 101);
    refused(
        format!("101 98{}", chain(100)).replace('/', "\n"),
        "",
        &["line 1", "--header counts", "--header none"],
    );
}

#[test]
fn each_format_is_read() {
    graph(
        "%%MatrixMarket matrix coordinate pattern symmetric/% c/5 5 2/2 1/3 1",
        "",
        5,
        4,
    );
    graph(
        "%%MatrixMarket matrix coordinate real general/2 2 1/1 2 2.5e-1",
        "--weights 3",
        2,
        1,
    )
    .assert_spread("1", "", 1.25);
    graph("% sym unweighted/% 2 3 3/1 2/2 3", "", 3, 4);
    graph("a b c d/b c/e", "--format adjacency", 5, 4).assert_spread("a", "--prob uniform:1", 4.0);
    graph("1 2/2 3 extra", "--format edges --header none", 3, 2);
    for flags in ["", "--format weibo"] {
        graph("4 3/0 2 1 0 2 1/1 0/2 1 0 1/3 0", flags, 4, 3).assert_spread(
            "1",
            "--prob uniform:1",
            3.0,
        );
    }
    assert!(notices(&graph("# Undirected graph: x/0 1/0 2", "", 3, 2)).contains("--undirected"));
    assert!(notices(&graph("0 1 0.5", "", 2, 1)).contains("--weights"));
    assert!(notices(&graph("7 007/007 8", "", 3, 2)).contains("two nodes"));
}

#[test]
fn what_cannot_be_read_is_refused_with_its_cause() {
    let banner = "%%MatrixMarket matrix coordinate pattern general\n";
    refused("1 2\n3\n", "", &["line 2"]);
    refused(
        "1 2\n3 4 5 6\n",
        "--header none",
        &["line 2", "--format adjacency"],
    );
    refused("a,b\n\"c,d\n", "", &["line 2", "quote"]);
    refused("0 1 1.5\n", "--weights 3", &["line 1", "--normalize"]);
    refused("0 1 0.5\n", "--weights 4", &["--weights"]);
    refused(
        format!("{banner}3 3 1\n0 1\n"),
        "",
        &["line 3", "from 1 to 3"],
    );
    refused(
        format!("{banner}3 3 4294967297\n1 2\n"),
        "",
        &["line 2", "4294967297"],
    );
    refused(
        format!("{banner}4000000000 4000000000 1\n1 2\n"),
        "",
        &["line 2", "at most"],
    );
    refused("", "", &["empty"]);
    refused("# nothing\n% here\n", "", &["only comments"]);
    refused(b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "", &["PNG"]);
    refused(
        format!("a {}\n", "x".repeat(5000)),
        "",
        &["line 1", "4096 bytes"],
    );
    let packed = zstd::encode_all("1 2\n".repeat(100_000).as_bytes(), 1).unwrap();
    refused(&packed[..packed.len() - 1], "", &["cut off"]);
    let sandbox = Sandbox::new();
    sandbox.lines("e.txt", "1,2.0/2,3.0");
    sandbox.refuses("prep e.txt -o g.bin", 1, &["`2.0`", "decimal point"]);
}

#[test]
fn a_compressed_line_that_never_ends_is_refused() {
    // A terabyte of digits, if it were read to its end.
    let endless = zstd::encode_all(&vec![b'7'; 64 << 20][..], 1)
        .unwrap()
        .repeat(1 << 14);
    refused(&endless, "", &["line 1", "longer than the limit"]);
    refused(
        [
            zstd::encode_all("0 1\n".repeat(200_000).as_bytes(), 1).unwrap(),
            endless,
        ]
        .concat(),
        "",
        &["line 200001", "longer"],
    );
}

#[test]
fn several_files_and_a_pipe_make_one_graph() {
    let sandbox = graph("0 1/1 2/2 x/x 0", "", 4, 4);
    sandbox.lines("first.txt", "0 1/1 2");
    sandbox.lines("second.csv", "to,from/x,2/0,x");
    let piped = std::fs::File::open(sandbox.path("second.csv")).unwrap();
    assert!(
        sandbox
            .command("prep first.txt - -o both.bin")
            .stdin(piped)
            .output()
            .unwrap()
            .status
            .success()
    );
    assert!(sandbox.read("both.bin") == sandbox.read("g.bin"));
}

#[test]
fn one_name_in_two_spellings_gets_a_notice() {
    let sandbox = Sandbox::new();
    for other in ["zoe\u{308}", "Zo\u{eb}", "\u{ff5a}o\u{eb}"] {
        sandbox.lines("e.txt", &format!("zo\u{eb} ann/{other} bob"));
        let output = sandbox.run("prep e.txt -o g.bin");
        assert!(
            output.status.success()
                && crate::sandbox::stderr(&output).contains("read as two nodes"),
            "{other}"
        );
    }
}

#[test]
fn prices_find_a_name_whose_accent_is_composed_differently() {
    let sandbox = Sandbox::new();
    let forms = ["zo\u{eb}", "zoe\u{308}"];
    for [in_graph, in_prices] in [forms, [forms[1], forms[0]]] {
        sandbox.lines("e.txt", &format!("{in_graph} ann/ann bob"));
        sandbox.lines("costs.txt", &format!("{in_prices} 1"));
        let answer = sandbox.json("solve e.txt --costs costs.txt --default-cost inf");
        assert_eq!(answer["seeds"][0]["node"], in_graph);
    }
}

#[test]
fn the_summary_says_who_influences_whom() {
    let sandbox = graph("follower_id,followed_id/8,7/9,7", "--reverse", 3, 2);
    let summary = String::from_utf8(sandbox.run("prep e.txt -o g.bin").stdout).unwrap();
    let reading = "7 influences 8 (column `followed_id` influences column `follower_id`)";
    assert!(summary.contains(reading), "{summary}");
    sandbox.assert_spread("7", "", 3.0);
}

#[test]
fn the_flags_reach_the_reader_of_a_piped_archive() {
    let sandbox = Sandbox::new();
    let mut archive = tar::Builder::new(Vec::new());
    for (name, text) in [
        ("a.csv", "1,2\n"),
        ("b.csv", "x,y,z,sign\n0,7,8,1\n0,NA,8,1\n0,8,9,-1\n"),
    ] {
        let mut header = tar::Header::new_gnu();
        header.set_size(text.len() as u64);
        archive
            .append_data(&mut header, name, text.as_bytes())
            .unwrap();
    }
    sandbox.lines("n.txt", "5/7");
    let flags = "--member b.csv --source y --target 3 --skip-missing --skip-negative --nodes n.txt";
    let mut command = sandbox.command(&format!("prep - -o g.bin --json {flags}"));
    let mut child = command.stdin(std::process::Stdio::piped()).spawn().unwrap();
    let bytes = archive.into_inner().unwrap();
    zstd::stream::copy_encode(&bytes[..], child.stdin.take().unwrap(), 1).unwrap();
    let made = crate::sandbox::parse(&child.wait_with_output().unwrap());
    assert_eq!([&made["nodes"], &made["arcs"]], [4, 1]);
    assert_eq!(made["first_arc"], serde_json::json!(["7", "8"]));
}

#[test]
#[ignore = "needs BIM_GRAPHS"]
fn real_graphs_in_other_formats_have_their_published_counts() {
    let folder = std::env::var("BIM_GRAPHS").expect("BIM_GRAPHS is not set");
    let folder = crate::sandbox::project_file(&folder).join("formats");
    let files = [
        ("karate.graph", 34, 156, "1"),
        ("power.graph", 4941, 13_188, "1"),
        ("dolphins.gml", 62, 318, "Beak"),
        ("lesmis.graphml --weights weight --normalize", 77, 508, "0"),
        ("USAir97.net --weights weight", 332, 4252, "Anchorage Intl"),
    ];
    for (file, nodes, arcs, id) in files {
        let sandbox = Sandbox::new();
        let made = sandbox.json(&format!("prep -o g.bin '{}'/{file}", folder.display()));
        assert_eq!([&made["nodes"], &made["arcs"]], [nodes, arcs], "{file}");
        sandbox.assert_spread(id, "--prob uniform:0", 1.0);
    }
}

#[test]
fn advice_on_reading_names_the_tool_that_has_the_flag() {
    let sandbox = Sandbox::new();
    sandbox.lines("names.txt", "ann bob/bob cy");
    sandbox.lines("gap.csv", "source,target/1,2/3,");
    sandbox.lines("seeds.txt", "ann");
    let way_out = "(for that, prepare the file with bim-prep)";
    for line in ["solve names.txt -k 1", "eval names.txt --seeds seeds.txt"] {
        let notice = stderr(&sandbox.run(line));
        assert!(
            notice.contains(&format!("--header names {way_out}")),
            "{notice}"
        );
    }
    sandbox.refuses("solve gap.csv -k 1", 1, &["--skip-missing", way_out]);
    let notice = stderr(&sandbox.run("prep names.txt -o g.bin"));
    assert!(notice.contains("--header names") && !notice.contains(way_out));
}
