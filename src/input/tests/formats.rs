use super::{Folder, gives, lines, refuses};

const RING: &str = "1>2 1>4 2>1 2>3 3>2 3>4 4>1 4>3";
pub const PAJEK: &str = "% note\n*Vertices 4\n1 \"Ann Lee\" 0.1 0.2\n3 cy\n2 \"bo\"\n4 \"di\"\n*Arcs :1 \"x\"\n1 2 0.5 c Red\n*Edges\n2 3\n";
pub const GML: &str = r#"Creator "x" graph [ # a comment
  edge [ source 0 target 1 p 0.5 graphics [ source 7 ] ] directed 1
  node [ id 0 label "Ann &amp; [
Lee" ] node [ id 1 label "bo" ] node [ id 2 label "cy" ] ]"#;
pub const GRAPHML: &str = r#"<?xml version="1.0"?><!-- x --><graphml xmlns="y">
<key id="k" for="edge" attr.name="p"><default>0.25</default></key><key id="l" for="node" attr.name="label"/>
<graph edgedefault="directed"><edge source="n0" target="n1"><data key="k"> 0.5 </data></edge>
<node id="n0"><data key="l">A &amp; &#66;</data></node><node id="n1"><data key="l"><![CDATA[bo]]></data></node>
<node id="n2"><data key="l">cy</data></node><node id="n3"><data key="l">di</data></node>
<edge source="n1" target="n2" directed="false"/></graph></graphml>"#;
pub const GEXF: &str = r#"<gexf><graph defaultedgetype="directed">
<attributes class="edge"><attribute id="0" title="p"><default>0.125</default></attribute></attributes>
<nodes><node id="0" label="ann"/><node id="1" label="bo"/><node id="2" label="cy"/><node id="3" label="di"/></nodes>
<edges><edge source="0" target="1" weight="0.5"><attvalues><attvalue for="0" value="0.25"/></attvalues></edge>
<edge source="1" target="2" type="undirected"/></edges></graph></gexf>"#;

fn file(text: impl AsRef<[u8]>) -> Folder {
    Folder::new().with("e", text)
}

#[test]
fn metis_is_told_by_its_name_or_its_ragged_lines() {
    let ring = lines("4 4/2 4/1 3/2 4/1 3");
    Folder::new().with("e.graph", &ring).gives("e.graph", RING);
    file(&ring).gives("e --format metis --undirected", RING);
    gives("% c/4 2/2/1 3/2/", "", "1>2 2>1 2>3 3>2 4");
    gives(
        "3 1 011 2/5 5 3 0.5/5 5/5 5 1 0.5",
        "--weights weight",
        "1>3:0.5 3>1:0.5 2",
    );
    refuses("3 2/2/1 3/2", "--format adjacency", &["METIS"]);
    refuses("3 2/2/1 3", "--format metis", &["cut off"]);
    refuses("3 2/2/1", "--format metis", &["declares 2 edges"]);
    refuses("2 1/3/1", "--format metis", &["line 2", "from 1 to 2"]);
    Folder::new()
        .with("e.graph", lines("3 2/1 2/2 3"))
        .gives("e.graph", "1>2 2>3");
    // A ring has two columns on every line, however long it is.
    let line = |node: u32| {
        format!(
            "/{} {}",
            (node + 19_999) % 20_000 + 1,
            (node + 1) % 20_000 + 1
        )
    };
    let long = Folder::new().with(
        "e.graph",
        lines(&format!(
            "20000 20000{}",
            (0..20_000).map(line).collect::<String>()
        )),
    );
    assert_eq!(long.prepare("e.graph").unwrap().made.arcs, 40_000);
}

#[test]
fn dimacs_and_ligra_are_held_to_their_counts() {
    gives("c tiny/p sp 4 3/a 1 2 1/a 1 3 1/a 3 4 1", "", "1>2 1>3 3>4");
    gives(
        "p edge 4 3/e 1 2/e 1 3/e 3 4",
        "",
        "1>2 1>3 2>1 3>1 3>4 4>3",
    );
    gives(
        "p max 3 1/n 1 s/a 1 2 4",
        "--weights 3 --normalize --reverse",
        "2>1:1 3",
    );
    refuses("p sp 4 3/a 1 2 1", "", &["declares 3 edges"]);
    refuses("p sp 2 1/a 0 1 1", "", &["line 2"]);
    gives("c d/p q", "", "c>d p>q");
    gives("AdjacencyGraph/4/3/0/2/3/3/1/2/0", "", "0>1 0>2 1>0 3");
    gives(
        "WeightedAdjacencyGraph 3 2/0 1 2/2 2/1 3",
        "--weights weight --normalize",
        "0>2:0.25 1>2:0.75",
    );
    refuses("AdjacencyGraph/2/2/0/1/1", "", &["found nothing"]);
    refuses("AdjacencyGraph/2/1/0/2/1", "", &["line 5", "offset"]);
    refuses("AdjacencyGraph/2000000000/1/0", "", &["found nothing"]);
}

#[test]
fn pajek_keeps_labels_directions_and_isolated_nodes() {
    file(PAJEK).gives("e --weights weight", "Ann Lee>bo:0.5 bo>cy:1 cy>bo:1 di");
    file(PAJEK)
        .gives("e", "Ann Lee>bo bo>cy cy>bo di")
        .notes("values are ignored");
    gives(
        "*network x/*vertices 4/*arcslist/1 2 3/*partition p/*vertices 4/1/1/2/2",
        "",
        "1>2 1>3 4",
    );
    gives("*Vertices 2/1 a/2 a/*Matrix/0 1/0 0", "", "1>2").notes("repeated");
    gives("*Vertices 3 1/*Matrix/0 1", "", "1>3 3>1 2");
    refuses("*Vertices 2/*Arcs/1 3", "", &["line 3"]);
    refuses("*Vertices 2/1 a", "", &["cut off"]);
}

#[test]
fn gml_graphml_and_gexf_keep_labels_directions_weights_and_isolated_nodes() {
    file(GML).gives("e --weights p", "Ann & [ Lee>bo:0.5 cy");
    file(GML).refuses("e --weights q", &["`q`", "`p`"]);
    gives(
        "graph/[/node [ id 5 ] node [ id 6 ] edge [ source 5 target 6 ] ]",
        "",
        "5>6 6>5",
    );
    refuses(
        "graph [ node [ id 5 ] edge [ source 5 target 6 ] ]",
        "",
        &["`6`", "not declared"],
    );
    refuses("graph [ node [ id 5 ] node [ id 5 ] ]", "", &["twice"]);
    refuses("graph [ node [ id 5 ] ] graph [ ]", "", &["second graph"]);
    file(GRAPHML).gives("e --weights p", "A & B>bo:0.5 bo>cy:0.25 cy>bo:0.25 di");
    file(GRAPHML.replace(">di<", ">cy<"))
        .gives("e", "n0>n1 n1>n2 n2>n1 n3")
        .notes("repeated");
    file(GRAPHML.replace("\"n", "\"u").replace("\"uode", "\"node"))
        .gives("e", "u0>u1 u1>u2 u2>u1 u3");
    let latin = GRAPHML
        .replace("1.0\"", "1.0\" encoding=\"ISO-8859-1\"")
        .replace(">di<", ">dé<");
    file(encoding_rs::WINDOWS_1252.encode(&latin).0).gives("e", "A & B>bo bo>cy cy>bo dé");
    file(GEXF).gives("e --weights weight", "ann>bo:0.5 bo>cy:1 cy>bo:1 di");
    file(GEXF).gives(
        "e --weights p --reverse",
        "bo>ann:0.25 bo>cy:0.125 cy>bo:0.125 di",
    );
}

#[test]
fn edges_wait_in_scratch_for_their_labels() {
    let edges: String = (0..20_000)
        .map(|edge| {
            format!(
                "edge [ source {} target {} ]\n",
                edge / 200,
                100 + edge % 200
            )
        })
        .collect();
    let nodes: String = (0..300)
        .map(|node| format!("node [ id {node} label \"u{node}\" ]\n"))
        .collect();
    let outcome = file(format!("graph [ directed 1 {edges} {nodes} ]"))
        .prepare("e")
        .unwrap();
    assert_eq!([outcome.made.nodes, outcome.made.arcs], [300, 20_000]);
    assert!(outcome.graph.starts_with("u0>u100 ") && outcome.graph.ends_with(" u9>u299"));
}

#[test]
fn a_structured_file_cut_anywhere_is_refused() {
    for (text, format) in [(GML, "gml"), (GRAPHML, "graphml"), (GEXF, "gexf")] {
        for len in (0..text.len()).step_by(7) {
            file(&text[..len]).refuses(&format!("e --format {format}"), &[]);
        }
    }
}

#[test]
fn nesting_and_entities_are_refused() {
    file(format!("graph [ {}", "a [ ".repeat(100_000))).refuses("e", &["nest deeper"]);
    file(format!("graph [ a \"{}", "x\n".repeat(1 << 20))).refuses("e", &["limit"]);
    file(format!("<graphml>{}", "<a>".repeat(100_000))).refuses("e", &["nest deeper"]);
    file(format!("<gexf a=\"{}", "x".repeat(2 << 20))).refuses("e", &["limit"]);
    let entities = r#"<?xml version="1.0"?><!DOCTYPE g [<!ENTITY a "aa"><!ENTITY b "&a;&a;">]><graphml>&b;</graphml>"#;
    file(entities).refuses("e", &["entities"]);
}

#[test]
fn no_flag_reads_a_known_format_as_another() {
    for (text, name) in [
        (PAJEK, "Pajek"),
        (GML, "GML"),
        (GRAPHML, "GraphML"),
        (GEXF, "GEXF"),
        ("p sp 2 1\na 1 2 1", "DIMACS"),
    ] {
        for flags in [
            "--format adjacency",
            "--format edges",
            "--format matrix",
            "--source 1 --target 2",
        ] {
            file(text).refuses(&format!("e {flags}"), &[name]);
        }
    }
    refuses("1 2", "--format parquet", &["is text"]);
}

#[test]
fn formats_that_are_not_read_are_named() {
    let files: [(&str, &[u8], &str); 15] = [
        ("e", b"{\"nodes\": [], \"links\": []}", "JSON"),
        ("e", b"[\n [1, 2],\n [2, 3]\n]", "JSON"),
        ("e", b"strict digraph \"\" {\na -> b;\n}", "DOT"),
        ("e", b"graph\n{\na -- b\n}", "DOT"),
        ("e", b"DL n=3\nformat = edgelist1\ndata:\n1 2", "UCINET"),
        ("e", b"#header\nLEDA.GRAPH\nstring\nint", "LEDA"),
        ("e", b"nodedef>name VARCHAR,label VARCHAR\na,b", "GDF"),
        ("e", b"<http://a> <http://b> <http://c> .", "RDF"),
        ("e", b"<!DOCTYPE html>\n<html lang=\"en\">", "web page"),
        (
            "e",
            b"version https://git-lfs.github.com/spec/v1\noid sha256:1\nsize 2",
            "Git LFS",
        ),
        ("e.lgl", b"# a\nb 0.5\nc 0.2", "LGL"),
        ("e.sif", b"a pp b", "--target 3"),
        ("e.tgf", b"1 a\n2 b\n#\n1 2", "TGF"),
        ("e", b"\x93NUMPY\x01\x00", "NumPy"),
        ("e", b"\xd0\xcf\x11\xe0\xa1\xb1", ".xlsx"),
    ];
    for (name, bytes, what) in files {
        let message = Folder::new()
            .with(name, bytes)
            .refuses(&format!("{name} --format adjacency"), &[what]);
        assert!(!message.contains("adjacency"), "{message}");
    }
    gives("graph theory {}/dl ml {}", "", "dl>ml graph>theory");
}
