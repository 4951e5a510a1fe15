use super::{Folder, gives, lines, refuses};

const THREE: &str = "7>8 7>9 9>5";
const TWO: &str = "7>8 7>9";

#[test]
fn a_header_one_name_short_means_row_names() {
    gives(r#""from" "to"/"1" 7 8/"2" 7 9/"3" 9 5"#, "", THREE).notes("row names");
    gives(r#""V1" "V2"/"4" 7 8/"2" 7 9/"x" 9 5"#, "", THREE);
    gives("from to/1 7 8/2 7 9/3 9 5", "", THREE);
    gives("from\tto/1\t7\t8/5\t7\t9", "", TWO);
    gives("from,to/1,7,8/2,7,9", "", TWO);
    gives(r#""V1" "V2"/"1" "a" "b"/"2" "a" "c""#, "", "a>b a>c");
    for weights in ["w", "3", "4"] {
        gives(
            r#""from" "to" "w"/"1" 7 8 0.5/"2" 7 9 1"#,
            &format!("--weights {weights}"),
            "7>8:0.5 7>9:1",
        );
    }
    // Here it is the last column that has no name.
    gives("from to/7 8 1/7 9 2", "", TWO);
    gives("from to/1 2 0.5/2 3 0.5", "", "1>2 2>3");
    gives("from to/1 2 1/2 3 1", "--weights 3", "1>2:1 2>3:1");
    refuses("from to/5 7 8/2 7 9", "", &["--source 2", "--format edges"]);
    gives("from to/5 7 8/2 7 9", "--source 2 --target 3", TWO);
    gives("from to/5 7 8/2 7 9", "--format edges", "2>7 5>7");
}

#[test]
fn a_header_that_says_who_follows_whom_settles_the_direction() {
    let headers = [
        "follower_id,followed_id",
        "follower_id,following_id",
        "follower_id,followee_id",
        "user,follows",
        "userId,followingId",
        "FOLLOWER_USER_ID,FOLLOWED_USER_ID",
        "follower,user",
        "followed_by,account",
        "follower,blog",
        "follower_url,followed_url",
        "# follower, followee",
    ];
    for header in headers {
        for flags in ["", "--reverse"] {
            let made = gives(&format!("{header}/8,7/9,7"), flags, TWO).made;
            assert_eq!(made.first_arc.unwrap(), ["7", "8"]);
            assert!(header.ends_with(&made.id_columns.unwrap()[0]), "{header}");
        }
    }
    gives(
        "id,follower_id,user_id,created_at/1,8,7,2020-01-01/2,9,7,2020-01-01",
        "--reverse",
        TWO,
    )
    .notes("not applied");
    gives(
        "from,to,follower,followee/2001,2002,8,7/2001,2002,9,7",
        "",
        TWO,
    );
    gives(
        "follower,followee/7,8/7,9",
        "--source follower --target followee",
        TWO,
    );
    let made = gives("from,to/8,7/9,7", "--reverse", TWO).made;
    assert_eq!(made.id_columns.unwrap(), ["to", "from"]);
}

#[test]
fn the_id_columns_are_found_among_others() {
    let tables = [
        "id,from_user_id,to_user_id/1,7,8/2,7,9",
        "Unnamed: 0,user,friend/0,7,8/1,7,9",
        ":START_ID,since,:END_ID/7,2001,8/7,2002,9",
        ":START_ID(Person),:TYPE,:END_ID(Person)/7,KNOWS,8/7,KNOWS,9",
        "start_id,start_vertex_type,end_id/7,Person,8/7,Person,9",
        "block,to_address,from_address/1,8,7/2,9,7",
        "source_name,source_id,target_name,target_id/a,7,b,8/a,7,c,9",
        "edge_id,left,right/1,7,8/2,7,9",
        "when,left,right/2020-01-01,7,8/2020-01-02,7,9",
        "left,rating,right/7,1,8/7,2,9",
        "batch,protein1,protein2/1,7,8/1,7,9",
        "Person.id|Person.id|x/7|8|1/7|9|2",
        ",0,1/0,7,8/1,7,9",
        ",source,target/,7,8/,7,9",
        ",,left,right/,,7,8/,,7,9",
        ",7,8/,7,9",
    ];
    for table in tables {
        gives(table, "", TWO);
    }
    gives("id,who,whom/1,a,b/2,a,c", "", "a>b a>c");
    gives("user,friend/a,b", "", "a>b");
    for table in ["foo,bar,baz/1,7,8/2,7,9", "a,b,c/1,7,8/2,7,9"] {
        refuses(table, "", &["line 1", "--source", "--target"]);
        gives(table, "--source 2 --target 3", TWO);
        gives(table, "--format edges", "1>7 2>7");
    }
    gives("x,whom,who/q,b,a", "--source who --target WHOM", "a>b");
    refuses(
        "a,b/1,2",
        "--source a --target c",
        &["--target `c`", "`a`, `b`"],
    );
    refuses("1 2", "--source 1 --target 1", &["same column"]);
    refuses("1 2", "--source 1", &["needs --target"]);
}

#[test]
fn a_table_without_names_is_checked_for_ids_in_other_columns() {
    for table in [
        "0.5 7 8/0.2 7 9",
        "2020-01-01,7,8/2020-01-02,7,9",
        "0,ann,bo/1,bo,cy",
    ] {
        refuses(table, "", &["--source"]);
    }
    refuses("ann likes bo/bo likes cy", "", &["--source"]);
    gives(
        "ann likes bo/bo likes cy",
        "--source 1 --target 3",
        "ann>bo bo>cy",
    );
    gives("ann bo likes/bo cy likes", "", "ann>bo bo>cy");
    gives("0,7,8/1,7,9/2,9,5", "", "0>7 1>7 2>9").notes("--source 2");
    refuses("a,b,c/b,c", "", &["--format adjacency"]);
    refuses("(1, 2)/(2, 3)", "", &["bracket"]);
}

#[test]
fn ids_that_resemble_column_names_are_not_dropped() {
    gives("user1 user2/user2 user3", "", "user1>user2 user2>user3");
    gives("a b/start end", "", "a>b start>end");
    refuses("from to/to be", "", &["--header none"]);
}

#[test]
fn a_missing_id_is_an_error_among_numbers_and_a_notice_among_names() {
    for mark in ["NA", "NULL", "\\N", "NaN", "None", "\"\"", ""] {
        let table = format!("from,to/1,2/{mark},3/4,{mark}");
        refuses(&table, "", &["line 3", "--skip-missing"]);
        gives(&table, "--skip-missing", "1>2").notes("2 row(s) with a missing value");
    }
    Folder::new()
        .with("e", "a,b\n1,2\n#N/A,3\n")
        .refuses("e", &["line 3", "--skip-missing"]);
    refuses("1.0,2.0/3.0,nan", "", &["line 2"]);
    refuses("1 2 3/2 NA", "--format adjacency", &["line 2"]);
    refuses(
        &format!("{}NA 3", "1 2/".repeat(100_000)),
        "",
        &["line 100001"],
    );
    gives("from,to/EU,NA/NA,AS", "", "EU>NA NA>AS").notes("2 row(s) with `NA`");
    refuses(
        "1,2,0.5/2,3,NA",
        "--weights 3",
        &["line 2", "weight", "--skip-missing"],
    );
    gives("1,2,0.5/2,3,", "--weights 3 --skip-missing", "1>2:0.5");
}

#[test]
fn rows_taken_for_comments_are_counted_wherever_they_stand() {
    for table in [
        "source,target/#tag,d/#x,e/d,e",
        "#tag,d/#x,e/d,e",
        "d,e/#tag,d/#x,e",
    ] {
        gives(table, "", "d>e")
            .notes("2 line(s) skipped as comments")
            .notes("double quotes");
    }
}

#[test]
fn a_matrix_or_a_transposed_list_is_not_read_as_edges() {
    let matrices = [
        ("0,1,1,0/0,0,1,0/0,0,0,1/1,0,0,0", "0123"),
        ("0 1 1 0/0 0 1 0/0 0 0 1/1 0 0 0", "0123"),
        (",a,b,c,d/a,0,1,1,0/b,0,0,1,0/c,0,0,0,1/d,1,0,0,0", "abcd"),
        (",a,b,c,d/b,,,1,/a,,1,1,/d,1,,,/c,,,,1", "abcd"),
        ("id,1,2,3,4/1,0,1,1,0/2,0,0,1,0/3,0,0,0,1/4,1,0,0,0", "1234"),
        (",0,1,2,3/0,0,1,1,0/1,0,0,1,0/2,0,0,0,1/3,1,0,0,0", "0123"),
        ("0,1,2,3/0,1,1,0/0,0,1,0/0,0,0,1/1,0,0,0", "0123"),
        ("a,b,c,d/0,1,1,0/0,0,1,0/0,0,0,1/1,0,0,0", "abcd"),
        ("a 0 1 1 0/b 0 0 1 0/c 0 0 0 1/d 1 0 0 0", "abcd"),
        (
            r#""V1" "V2" "V3" "V4"/"1" 0 1 1 0/"2" 0 0 1 0/"3" 0 0 0 1/"4" 1 0 0 0"#,
            "1234",
        ),
        (
            "0.0 0.5 2.0 0.0/0.0 0.0 1.0 0.0/0.0 0.0 0.0 1.0/3.0 0.0 0.0 0.0",
            "0123",
        ),
    ];
    for (matrix, ids) in matrices {
        refuses(matrix, "", &["adjacency matrix", "--format matrix"]);
        let id = |index: usize| &ids[index..=index];
        let arcs =
            [(0, 1), (0, 2), (1, 2), (2, 3), (3, 0)].map(|(u, v)| format!("{}>{}", id(u), id(v)));
        gives(matrix, "--format matrix", &arcs.join(" "));
    }
    let row = |row| {
        (0..100)
            .map(|column| u8::from(column == (row + 1) % 100).to_string())
            .collect::<Vec<_>>()
            .join(" ")
    };
    let large = Folder::new().with("e", lines(&(0..100).map(row).collect::<Vec<_>>().join("/")));
    large.refuses("e", &["adjacency matrix"]);
    assert_eq!(large.prepare("e --format matrix").unwrap().made.arcs, 100);
    gives(
        "0 .5 0/0 0 0/0 0 0",
        "--format matrix --weights weight",
        "0>1:0.5 2",
    );
    refuses("0 1 0/0 0 1", "--format matrix", &["square"]);
    refuses(
        ",a,b/x,0,1/y,1,0",
        "--format matrix",
        &["no column has the label `x`"],
    );
    gives("0 1 .5/1 2 .4/2 0 .3", "", "0>1 1>2 2>0");
    refuses("0 0 1 2 3/1 2 2 3 4", "", &["transposed"]);
    refuses("0,0,1,2/1,2,2,3", "", &["transposed"]);
    gives("1 2 1 1600000000/2 3 1 1600000000", "", "1>2 2>3");
}

#[test]
fn ids_that_a_program_has_respelled_are_caught() {
    for id in ["1.23457E+18", "1.2345678901234568e+18", "1.23457E+11"] {
        refuses(
            &format!("source,target/{id},7/{id},8"),
            "",
            &["line 2", "spreadsheet", "merged"],
        );
    }
    refuses("source;target/1,23457E+18;7", "", &["rounded"]);
    refuses("1e+05,1/3,100000", "", &["`1e+05`", "`100000`"]);
    gives("1e5,1/3,100000", "", "1e5>1 3>100000").notes("two nodes");
    gives("Ann,Bo/ANN,Cy", "", "ANN>Cy Ann>Bo").notes("`Ann` and `ANN` both appear");
}

#[test]
fn the_rules_and_footers_of_sql_clients_are_skipped() {
    let tables = [
        "src,dst/---,---/7,8/7,9",
        " src | dst /-----+-----/   7 |   8/   7 |   9/(2 rows)",
        "+-----+-----+/| src | dst |/+-----+-----+/|   7 |   8 |/|   7 |   9 |/+-----+-----+/2 rows in set (0.00 sec)",
        "src   dst/----- -----/    7     8/    7     9//(2 rows affected)",
        "| left | right |/|:--|--:|/| 7 | 8 |/| 7 | 9 |",
    ];
    for table in tables {
        gives(table, "", TWO);
    }
}

#[test]
fn what_the_top_of_a_file_says_is_checked_against_the_rest() {
    refuses(
        "source,target/1,2/target,source/3,4",
        "",
        &["line 3", "another order"],
    );
    gives("# Nodes: 4 Edges: 5/7 8/7 9", "", TWO).notes("counts 5 edges, but 2 follow");
    gives("ann. bo/ann cy", "", "ann.>bo ann>cy").notes("two nodes");
}

#[test]
fn konect_files_are_held_to_their_comments() {
    refuses(
        "% asym unweighted/% 5 4 4/1 2/2 3",
        "",
        &["5 lines", "cut off"],
    );
    gives(
        "% asym unweighted/% 5 4 4/1 2/2 3",
        "--header none",
        "1>2 2>3",
    );
    for kind in ["dynamic", "unweighted"] {
        let events = format!("% asym {kind}/1 2 +1 10/2 3 +1 11/1 2 -1 12/3 4 +1 15/3 4 -1 14");
        gives(&events, "", "2>3 3>4 1").notes("1 removed");
    }
    gives("% sym dynamic/1 2 1/2 1 -1/2 3 1", "", "2>3 3>2 1");
    let signed = format!("% asym signed/{}2 3 -1/3 4 -1", "1 2 1/".repeat(20));
    gives(&signed, "", "1>2 2>3 3>4")
        .notes("2 edge(s) with a negative")
        .notes("--skip-negative");
    gives(&signed, "--skip-negative", "1>2 3 4");
    gives(&signed, "--skip-negative --weights 3", "1>2:1 3 4");
    refuses(&signed, "--weights 3", &["line 22", "--skip-negative"]);
}

#[test]
fn matrix_market_is_read_as_its_writers_mean_it() {
    let real = "%%MatrixMarket matrix coordinate real general";
    let padding = "/% so that the fast path has room to look ahead";
    for zero in ["0", "0.0", "-0.000e+00", "0.0D+00"] {
        gives(
            &format!("{real}/3 3 2/1 2 {zero}/2 3 1{padding}"),
            "",
            "2>3 1",
        )
        .notes("1 entries are 0");
    }
    gives(
        &format!("{real}/2 2 1/01 2 5.0D-01"),
        "--weights 3",
        "1>2:0.5",
    );
    gives(
        "%%MatrixMarket matrix coordinate complex general/2 2 2/1 2 0 1/2 1 0 0",
        "",
        "1>2",
    );
    gives(
        "%%MatrixMarket matrix array real general/2 2/0/.5/0/0",
        "--weights 3",
        "2>1:0.5",
    );
    gives(
        "%%MatrixMarket matrix array real symmetric/%/3 3/0/0/1/0/0/0",
        "",
        "1>3 3>1 2",
    );
    refuses(
        "%%MatrixMarket matrix array real general/2 2/0/1/0",
        "",
        &["cut off"],
    );
    refuses(
        &format!("{real}/2 2 1/1 2 1"),
        "--format adjacency",
        &["Matrix Market"],
    );

    // The notice comes before the nodes are made, for which this limit is too small.
    let (resources, notices) = super::observed();
    let folder = Folder::new().with(
        "e",
        lines(&format!("{real}/200000000 200000000 3/1 2 1/2 3 1/3 x 1")),
    );
    assert!(
        crate::Graph::from_edge_list(folder.path("e"), &Default::default(), &resources).is_err()
    );
    assert!(crate::sys::lock(&notices).contains("200000000 nodes for only 3 edges"));
}

#[test]
fn networkx_defaults_are_read() {
    gives("(0, 1) (0, 2) {}", "", "(0, 1)>(0, 2)");
    gives("(0, 1) (0, (2, 3))", "", "(0, 1)>(0, (2, 3))");
    for dictionary in [
        "{'weight': 0.5}",
        "{'kind': 'x y', 'weight': np.float64(0.5), 'n': 3}",
    ] {
        gives(&format!("a b {dictionary}"), "--weights weight", "a>b:0.5");
        gives(&format!("a,b,{dictionary}"), "--weights 3", "a>b:0.5");
    }
    refuses(
        "a b {'weight': 0.5}/b c {}",
        "--weights weight",
        &["line 2", "missing"],
    );
    refuses("Ann Lee Bo {}", "", &["spaces"]);
}

#[test]
fn names_in_a_comment_and_ids_with_spaces_are_read() {
    gives(
        "# source, target, weight/0,1,0.5",
        "--weights weight",
        "0>1:0.5",
    );
    gives(
        "# edges from a to b/1 2 3 4 5/2 3 4 5 6/3 4 5 6 7/4 5 6 9 8",
        "",
        "1>2 2>3 3>4 4>5",
    );
    assert!(
        !gives("Ann Lee\tBo", "", "Ann Lee>Bo")
            .notices
            .contains("--header")
    );
}

#[test]
fn a_node_list_adds_the_users_with_no_edges() {
    let lists = [
        "7/5",
        "node/5/7",
        "users/5",
        "id,user,cost/1,7,3/2,5,3",
        "5 1.5/7 2",
        "who;price/5;1,5",
        r#""x"/"5""#,
    ];
    for list in lists {
        Folder::new()
            .with("e", "7 8\n")
            .with("n", lines(list))
            .gives("e --nodes n", "7>8 5");
    }
    Folder::new()
        .with("e", "a b\n")
        .with("n", "Ann Lee\nb\n")
        .gives("e --nodes n", "a>b Ann Lee");
}
