//! What social tools, databases and drawing programs write. Parquet, sheets and frames have their cases
//! in `tools/python/tests/test_tables.py`, where their own writers make the files.

use crate::sandbox::{Sandbox, parse, stderr};

struct Read {
    sandbox: Sandbox,
    notices: String,
}

/// `graph` is the nodes, the arcs and the first arc, as in `3 2 ann>bo`.
#[track_caller]
fn read(sandbox: Sandbox, arguments: &str, graph: &str) -> Read {
    let output = sandbox.run(&format!("prep {arguments} -o g.bin --json"));
    let (made, notices) = (parse(&output), stderr(&output));
    let [source, target] = [0, 1].map(|end| made["first_arc"][end].as_str().unwrap());
    let found = format!("{} {} {source}>{target}", made["nodes"], made["arcs"]);
    assert_eq!(found, graph, "{notices}");
    Read { sandbox, notices }
}

fn files(files: &[(&str, &str)]) -> Sandbox {
    let sandbox = Sandbox::new();
    for (path, text) in files {
        std::fs::create_dir_all(sandbox.path(path).parent().unwrap()).unwrap();
        sandbox.write(path, text.replace(" / ", "\n") + "\n");
    }
    sandbox
}

/// In `text`, ` / ` ends a line.
#[track_caller]
fn gives(text: &str, flags: &str, graph: &str) -> Read {
    read(files(&[("e", text)]), &format!("e {flags}"), graph)
}

#[track_caller]
fn refuses(text: &str, flags: &str, words: &[&str]) -> String {
    let (sandbox, command) = (files(&[("e", text)]), format!("prep e -o g.bin {flags}"));
    sandbox.refuses(&command, 1, words);
    stderr(&sandbox.run(&command))
}

impl Read {
    #[track_caller]
    fn notes(&self, words: &str) -> &Self {
        assert!(self.notices.contains(words), "{}", self.notices);
        self
    }
}

#[test]
fn whoever_is_retweeted_or_answered_influences() {
    for header in [
        "user,retweeted_user",
        "retweeter,author",
        "screen_name,in_reply_to_screen_name",
        "author,parent_author",
        "tweeter,mentioned",
    ] {
        for flags in ["", "--reverse"] {
            let numbers = format!("{header} / 2,1 / 3,1 / 4,1");
            gives(&numbers, flags, "4 3 1>2");
            if !header.starts_with("tweeter") {
                let names = format!("{header} / bo,ann / cy,ann / di,ann");
                let read = gives(&names, flags, "4 3 ann>bo");
                read.sandbox.assert_spread("ann", "", 4.0);
            }
        }
    }
    gives("user,text,reply_to / bo,hi,ann", "", "2 1 ann>bo");
    // A count, a truth value, and a number beside a name are not who was answered.
    gives("user,pal,mentions / bo,ann,3", "", "2 1 bo>ann");
    gives("user,pal,retweeted / bo,ann,False", "", "2 1 bo>ann");
    refuses("user,pal,mentions / 1,2,3", "", &["--source"]);
    refuses("screen_name,in_reply_to_user_id / bo,7", "", &["--source"]);
    refuses("user,reply_to,mentions / bo,ann,cy", "", &["--source"]);
    gives("node,parent / 2,1", "", "2 1 2>1");
}

const NODEXL: &str = "Vertex 1,Vertex 2,Relationship / bo,bo,Tweet / bo,ann,Retweet / \
                      cy,ann,Retweet / di,ann,Replies to / di,ed,Mentions";

#[test]
fn a_kind_of_edge_that_runs_against_influence_gets_a_notice() {
    gives(NODEXL, "", "5 4 bo>ann")
        .notes("`Retweet`")
        .notes("--reverse");
    let gephi = "Source,Target,Type,Kind / bo,ann,Directed,mention";
    gives(gephi, "", "2 1 bo>ann").notes("`mention`");
    for flags in ["--reverse", "--source 2 --target 1"] {
        let notices = gives(NODEXL, flags, "5 4 ann>bo").notices;
        assert!(!notices.contains("the other way"), "{notices}");
    }
}

#[test]
fn where_keeps_the_rows_that_match() {
    let only = "--reverse --where relationship=retweet";
    gives(NODEXL, only, "3 2 ann>bo").notes("3 row(s) left out");
    gives(
        NODEXL,
        &format!("{only} --where '3=Replies to'"),
        "4 3 ann>bo",
    );
    gives(
        NODEXL,
        &format!("{only} --where 'Vertex 1=cy'"),
        "2 1 ann>cy",
    );
    // The rows that are left out need no ids, and numbers do not slip past on the fast path.
    gives("a,b,kind / 1,,x / 2,3,y", "--where kind=y", "2 1 2>3");
    gives(&("1 2 0 / ".repeat(50) + "3 4 1"), "--where 3=1", "2 1 3>4");
    refuses(
        NODEXL,
        "--where relationship=like",
        &["no row", "`Mentions`"],
    );
    refuses(NODEXL, "--where kind=x", &["`kind`", "`Relationship`"]);
    refuses("graph [ ]", "--where kind=x", &["GML", "--where"]);
    files(&[]).refuses("prep e -o g.bin --where kind", 2, &["`=`"]);
}

#[test]
fn a_list_in_a_cell_is_never_a_node() {
    for list in [
        "ann,cy",
        "ann, cy",
        "ann;cy",
        "['bo', 'cy']",
        "[]",
        "@bo @cy",
        "[ann]",
        "{ann,cy}",
    ] {
        let text = format!("follower,followed / di,ann / bo,\"{list}\"");
        refuses(&text, "", &["line 3", "list", "--format edges"]);
        gives(&text, "--format edges", "4 2 ann>di");
    }
    gives("follower,followed / bo,\"cy,ed\"", "", "2 1 cy,ed>bo").notes("if it is a list");
    gives("\"Lee, Ann\",bo / Lee,\"Wu, Cy\"", "", "4 2 Lee, Ann>bo");
}

#[test]
fn deleted_users_and_spreadsheet_errors_are_missing() {
    for mark in ["[deleted]", "[removed]", "#DIV/0!"] {
        let text = format!("author,parent_author / bo,{mark} / {mark},cy / ed,ann");
        refuses(&text, "", &["line 2", mark, "--skip-missing"]);
        gives(&text, "--skip-missing", "2 1 ann>ed").notes("2 row(s)");
    }
}

#[test]
fn a_log_of_actions_is_sent_to_bim_learn() {
    for log in [
        "user_id,item_id,timestamp / 1,1,1600000000 / 2,1,1600000100",
        "author,url,created_at / ann,a.org,2020-01-01",
        "5 9 100,7 160,3 220,",
        "5 9 100,7 160,3 220, / 4 2 90,",
        "ann 100,bo 160,cy 220 / bo 90,di 95",
    ] {
        let message = refuses(log, "", &["log of actions", "bim-learn"]);
        assert!(!message.contains("adjacency"), "{message}");
    }
    gives("Room 1,Room 2 / Room 2,Room 3", "", "3 2 Room 1>Room 2");
    gives("from,to,message,time / 1,2,hi,5", "", "2 1 1>2");
}

#[test]
fn a_list_of_numbers_may_follow_the_ids() {
    gives(
        "1 2 [0.3, 0.1] / 1 3 [0.3, 0.2] / 2 3 [0.1, 0.2]",
        "",
        "3 3 1>2",
    );
}

#[test]
fn a_column_of_floats_goes_with_one_of_integers() {
    gives("a,b / 1.0,2 / 2.0,3 / ,4", "--skip-missing", "3 2 1>2");
}

#[test]
fn quoted_fields_may_hold_line_breaks() {
    let posts = "user,text,reply_to / bo,\"one / two\",ann / cy,hi,ann";
    for flags in ["", "--source reply_to --target user"] {
        gives(posts, flags, "3 2 ann>bo");
    }
    let nested = "from;to;text / 1;2;\"a /  / # b / 7;8;\"\"c\"\" / \" / 2;3;5\" disk";
    gives(nested, "", "3 2 1>2");
    refuses(&format!("{nested} / 4"), "", &["line 8"]);
    gives("\"Ann / Lee\",bo", "", "2 1 Ann Lee>bo");
    gives("a b # \"x / b c / c d # y\"", "", "4 3 a>b");
    refuses("a,b / c,\"d / e,f", "", &["line 2", "not closed"]);
    let endless = format!("a,b / c,\"d{}", " / e,f".repeat(400_000));
    refuses(&endless, "", &["line 2", "not closed"]);
    let sandbox = files(&[
        ("e", "a b"),
        ("n", "id,bio / c,\"x / y\""),
        ("s", "id,bio / c,\"x / y\""),
    ]);
    let sandbox = read(sandbox, "e --nodes n", "3 1 a>b").sandbox;
    assert_eq!(sandbox.json("eval g.bin --seeds s")["spread"], 1.0);
}

#[test]
fn normalize_counts_each_row_once_without_weights() {
    let read = gives("a c / a c / a c / b c", "--normalize", "3 2 a>c");
    read.sandbox.assert_spread("a", "", 1.75);
    let advice = ["--normalize", "sum to 1", "too high", "bim-learn"];
    refuses("a c 3", "--weights 3", &advice);
}

#[test]
fn the_folders_of_a_partitioned_table_make_one_graph() {
    let duckdb = [
        ("t/year=2020/data_0.csv", "a,b / 1,2"),
        ("t/year=2021/data_0.csv", "a,b / 2,3"),
    ];
    read(files(&duckdb), "t", "3 2 1>2");
    read(files(&duckdb), "t --where year=2021", "2 1 2>3");
    let plain = [
        ("t/2020/part-0.csv", "a,b / 1,2"),
        ("t/2021/part-0.csv", "a,b / 2,3"),
    ];
    read(files(&plain), "t", "3 2 1>2");
    let by_source = [("t/source=Ann%20Lee/part-0.csv", "target,year / bo,2020")];
    for path in ["t", by_source[0].0] {
        read(files(&by_source), path, "2 1 Ann Lee>bo");
    }
    let refused = |tree: &[(&str, &str)], words| files(tree).refuses("prep t -o g.bin", 1, words);
    refused(&[("t/7/part-0.csv", "target,year / 8,2020")], &["--source"]);
    refused(
        &[("t/who=7/part-0.csv", "whom,year / 8,2020")],
        &["--source"],
    );
    refused(
        &[("t/a/part-0.csv", "1,2"), ("t/b/part-0.csv", "1,2")],
        &["`a`, `b`"],
    );
}

#[test]
fn no_member_is_passed_over_by_mistake() {
    let papers = [
        ("t/citations.csv", "1,2"),
        ("t/papers.csv", "1,2020"),
        ("t/CITATION.txt", "a b"),
    ];
    files(&papers).refuses("prep t -o g.bin", 1, &["`citations.csv`, `papers.csv`;"]);
    let linked = |target: &str| {
        let sandbox = files(&[
            ("t/day=1/part-0.csv", "a,b / 1,2"),
            ("far/part-0.csv", "a,b / 2,3"),
        ]);
        std::os::unix::fs::symlink(target, sandbox.path("t/day=2")).unwrap();
        sandbox
    };
    read(linked("../far"), "t", "3 2 1>2");
    linked("../gone").refuses("prep t -o g.bin", 1, &["day=2"]);
}

#[test]
fn the_mirror_of_a_skew_entry_is_negative() {
    for matrix in [
        "coordinate real skew-symmetric / 2 2 1 / 2 1 0.5",
        "array real skew-symmetric / 2 2 / 0.5",
    ] {
        let text = format!("%%MatrixMarket matrix {matrix}");
        gives(&text, "--weights 3 --skip-negative", "2 1 2>1");
        gives(&text.replace("0.5", "-0.5"), "--skip-negative", "2 1 1>2");
        gives(&text, "", "2 2 2>1").notes("1 edge(s) with a negative");
        refuses(&text, "--weights 3", &["`-0.5`"]);
    }
}

fn graphml(keys: &str, [first, second]: [&str; 2], edge: &str) -> String {
    format!(
        "<graphml>{keys}<graph edgedefault='directed'><node id='n0'>{first}</node><node id='n1'>{second}\
         </node> / {edge}</graph></graphml>"
    )
}

#[test]
fn graphml_is_read_as_its_writers_mean_it() {
    let edge = "<edge source='n0' target='n1'/>";
    let label =
        |name| format!("<y:NodeLabel>{name}<y:LabelModel><y:Smart/> </y:LabelModel></y:NodeLabel>");
    gives(
        &graphml("", [&label("Ann"), &label("Bo")], edge),
        "",
        "2 1 Ann>Bo",
    );
    let empty = graphml(
        "",
        ["", ""],
        &format!("{edge} / <edge source='n0' target=''/>"),
    );
    refuses(&empty, "", &["line 3", "--skip-missing"]);
    gives(&empty, "--skip-missing", "2 1 n0>n1").notes("1 row(s)");
}

#[test]
fn of_two_attributes_spelled_alike_the_exact_one_wins() {
    for pairs in [
        [("weight", 1), ("Weight", 0)],
        [("Weight", 0), ("weight", 1)],
    ] {
        let each = |form: &str| {
            let fill = |(name, value): (&str, u8)| {
                form.replace('N', name).replace('V', &value.to_string())
            };
            pairs.map(fill).concat()
        };
        let edge = format!(
            "<edge source='n0' target='n1'>{}</edge>",
            each("<data key='N'>V</data>")
        );
        let texts = [
            graphml(
                &each("<key id='N' for='edge' attr.name='N'/>"),
                ["", ""],
                &edge,
            ),
            format!(
                "graph [ directed 1 node [ id \"n0\" ] node [ id \"n1\" ] edge [ source \"n0\" target \"n1\" {}] ]",
                each("N V ")
            ),
            format!("from,to{} / n0,n1{}", each(",N"), each(",V")),
        ];
        for text in texts {
            let read = gives(&text, "--weights weight", "2 1 n0>n1");
            read.sandbox.assert_spread("n0", "", 2.0);
        }
    }
}

#[test]
fn the_dialects_of_other_formats_are_read() {
    let gexf = |default, kind| {
        format!(
            "<gexf><graph defaultedgetype='{default}'><node id='a'/><node id='b'/>\
             <edge source='a' target='b' {kind}/></graph></gexf>"
        )
    };
    gives(&gexf("directed", "type='retweet'"), "", "2 1 a>b").notes("`retweet`");
    gives(&gexf("double", ""), "", "2 2 a>b");
    for start in ["comment \"a graph\"", "Version 2 / Creator \"x\""] {
        let nodes = "node [ id 5 ] node [ id 6 ] edge [ source 5 target 6 ]";
        gives(&format!("{start} / graph [ {nodes} ]"), "", "2 2 5>6");
    }
    gives("*Vertices 3 / *Arcslist / 1 -2 3", "", "3 2 1>2");
    let leaves: Vec<_> = (2..=200_001).map(|leaf| leaf.to_string()).collect();
    let star = format!(
        "200001 200000 / {}{}",
        leaves.join(" "),
        " / 1".repeat(200_000)
    );
    for name in ["star", "star.graph"] {
        read(files(&[(name, &star)]), name, "200001 400000 1>2");
    }
}

/// A field with a space before it is left to the general rules.
#[test]
fn plain_fields_are_read_as_padded_ones_are() {
    let signs = ('*'..='z').filter(|sign| !",;".contains(*sign));
    let ids = Vec::from_iter(signs.flat_map(|sign| [format!("{sign}x"), format!("x{sign}")]));
    for mark in [",", ";", "|", "\t"] {
        let graphs = ["", " "].map(|pad| {
            let row = |pair: &[String]| format!("{pad}{}{mark}{pad}{} / ", pair[0], pair[1]);
            let text = format!("from{mark}to / ") + &String::from_iter(ids.windows(2).map(row));
            let sandbox = files(&[("e", &text)]);
            assert!(sandbox.run("prep e -o g.bin").status.success());
            std::fs::read(sandbox.path("g.bin")).unwrap()
        });
        assert!(graphs[0] == graphs[1], "{mark}");
    }
}

#[test]
fn a_quote_that_may_hide_rows_gets_a_notice() {
    let text = "from,to,text / ann,bo,\"so cool / ann,cy,hi / ann,di,mine is 5\" / ann,ed,x";
    gives(text, "", "3 2 ann>bo").notes("line 2: 2 line(s) that look like rows");
    let post = gives("from,to,text / ann,bo,\"so / cool\"", "", "2 1 ann>bo");
    assert!(!post.notices.contains("look like rows"));
}

#[test]
fn a_spare_column_may_hold_tags_and_dictionaries() {
    let tags = "text,user,reply_to / hi,bo,ann / #ad one,cy,ann / #🔥,di,ann / # a note,b,c";
    gives(tags, "", "4 3 ann>bo");
    gives("n,from,to / 1,ann,bo / #2,ann,cy", "", "2 1 ann>bo").notes("skipped as comments");
    gives("#,from,to / 1,ann,bo", "", "2 1 ann>bo");
    let places =
        "id,user,geo,reply_to / 1,bo,{'place': 'a'},ann / 2,cy,{'x': {'y': 1}, 'z': 2},ann";
    gives(places, "", "3 2 ann>bo");
}

#[test]
fn a_count_a_flag_or_a_post_is_not_taken_for_a_user() {
    for text in [
        "user_id,friend_id,user_mentions / 1,4,0 / 2,5,2 / 3,5,0",
        "tweet_id,user_id,retweeted_id / 100,1,90 / 101,2,90",
        "user,friend,replied / a,x,yes / b,y,no",
    ] {
        refuses(text, "--header names", &["--source"]);
    }
    gives("user,mentioned,time / bo,ann,5", "", "2 1 ann>bo");
    gives("screen_name,retweet_screen_name / bo,ann", "", "2 1 ann>bo");
}

#[test]
fn a_name_that_starts_with_another_is_no_list() {
    gives(
        "from,to / \"Nike, Inc.\",Nike / Nike,bo",
        "",
        "3 2 Nike, Inc.>Nike",
    )
    .notes("as one id");
    for cell in ["ann di", "\"ann, di\"", "\"c(\"\"ann\"\", \"\"di\"\")\""] {
        let text = format!("screen_name,mentions_screen_name / bo,{cell} / cy,ann / ed,di");
        refuses(&text, "", &["line 2", "list of ids"]);
    }
}

#[test]
fn whole_floats_are_whole_numbers() {
    let gaps = String::from_iter((0..100).map(|user| format!("{user}, / ")));
    let text = format!("user_id,in_reply_to_user_id / {gaps}7,5.0 / 5,8.0");
    gives(&text, "--skip-missing", "3 2 5>7");
    gives("from,to,k / 1,2,0 / 3,4,1", "--where k=1.0", "2 1 3>4");
}
