//! Groups and floors on the command line: their tables, their errors and their outputs.

use serde_json::{Value, json};

use crate::sandbox::{Sandbox, essence, number, parse, seeds, stderr};

/// Jobs on a synthetic graph with groups.
pub const JOBS: [&str; 3] = [
    "-k 5,20 --groups groups.txt --goal 500 --ratio 0.7",
    "-k 20 --groups groups.txt --floor max --signed s.txt --ratio 0.5",
    "--cost-model unit --budget 0.5,20 --groups groups.txt --floor 0 --model lt --steps 3 --ratio 0.6",
];

/// Three groups of equal size, and a small one that overlaps them.
pub fn with_groups(nodes: u64, arcs: u64) -> Sandbox {
    let sandbox = crate::questions::with_lists(nodes, arcs);
    let rows = (0..nodes).map(|user| format!("{user} {}\n", user % 3));
    let few = (0..nodes).step_by(100).map(|user| format!("{user} few\n"));
    sandbox.write("groups.txt", String::from_iter(rows.chain(few)));
    sandbox
}

/// Every arc is live. Hub reaches 5 users, mid 3 and far 2, and only far reaches anybody in the east.
fn village() -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.lines("g.txt", "hub a/hub b/hub c/hub d/mid x/mid y/far z");
    sandbox.lines("sides.txt", "a west/b west/x west/y west/far east/z east");
    sandbox.lines("hub.txt", "hub");
    sandbox.json("prep g.txt -o g.bin");
    sandbox
}

fn sizes(found: &Value) -> Value {
    let groups = found["groups"].as_array().unwrap().iter();
    groups
        .map(|group| json!([group["name"], group["users"]]))
        .collect()
}

#[test]
fn a_table_of_groups_is_read_as_people_save_it() {
    let sandbox = village();
    for (text, flags, notice) in [
        ("a\t10\r\r\nb\t9\r\r\nb\t10\r\r\nb\t10\r\r\n", "", ""),
        ("\u{feff}id;group\na;10\nb;9\nb;10\n", "", ""),
        (
            "team,user\n10,a\n9,b\n10,b\n,c\nNA,d\n",
            "",
            "2 row(s) name no group",
        ),
        ("who,where\na,10\nb,9\nb,10\n", "", "column `where`"),
        (
            "Staff list\nname,age,Department\na,3,10\nb,4,9\nb,4,10\n",
            "",
            "column `Department`",
        ),
        (
            "\"\",\"id\",\"team\"\n\"1\",\"a\",10\n\"2\",\"b\",9\n\"3\",\"b\",10\n",
            "",
            "",
        ),
        ("# teams\na x 10\nb y 9\nb z 10\n", "--group-column 3", ""),
        (
            "id,group,team\na,1,10\nb,1,9\nb,1,10\nq,1,8\n",
            "--group-column team --ignore-unknown",
            "1 group(s) left out",
        ),
    ] {
        sandbox.write("t.csv", text);
        let output = sandbox.run(&format!(
            "eval g.bin --seeds hub.txt --groups t.csv {flags} --json"
        ));
        assert_eq!(
            sizes(&parse(&output)),
            json!([["9", 1], ["10", 2]]),
            "{text}"
        );
        let said = stderr(&output);
        assert!(
            said.contains(notice) && said.is_empty() == notice.is_empty(),
            "{text}: {said}"
        );
    }
}

#[test]
fn names_that_nearly_match_get_a_notice() {
    let sandbox = village();
    sandbox.lines("t.txt", "a West/b east/x west.");
    let output = sandbox.run("eval g.bin --seeds hub.txt --groups t.txt");
    assert!(stderr(&output).contains("`West` and `west.` are taken for two groups"));
}

#[test]
fn bad_groups_and_floors_say_why() {
    let sandbox = village();
    let many = String::from_iter((0..1001).map(|group| format!("a {group}\n")));
    let tables: [(&str, &[&str]); 7] = [
        (
            "a west\nq east\n",
            &["t.csv, line 2", "`q`", "--ignore-unknown"],
        ),
        ("a west\nb far east\n", &["line 2", "quote"]),
        ("a\nb\n", &["an id and a group"]),
        ("id,age,town\na,3,west\n", &["`town`", "--group-column"]),
        ("id,group\na,\n", &["nobody"]),
        ("", &["empty"]),
        (&many, &["line 1001", "1000 groups"]),
    ];
    for (text, words) in tables {
        sandbox.write("t.csv", text);
        sandbox.refuses("solve g.bin --groups t.csv", 1, words);
    }
    let cases: [(&str, i32, &[&str]); 7] = [
        ("--floor 5", 2, &["from 0 to 1"]),
        ("--floor max --reach 3", 2, &["--floor", "--reach"]),
        ("--floor max --compare random", 2, &["--floor", "--compare"]),
        (
            "--floor max --bound dual",
            2,
            &["--floor", "--bound paired"],
        ),
        (
            "--floor max --checkpoint c",
            2,
            &["--floor", "--checkpoint"],
        ),
        ("--group-column 7", 1, &["--group-column", "2 columns"]),
        ("-o sides.txt", 1, &["sides.txt"]),
    ];
    for (flags, status, words) in cases {
        sandbox.refuses(
            &format!("solve g.bin --groups sides.txt {flags}"),
            status,
            words,
        );
    }
    sandbox.refuses("solve g.bin --floor max", 2, &["--groups"]);
    sandbox.lines("t.csv", "a west/q east");
    sandbox.refuses(
        "solve g.bin --groups t.csv --ignore-unknown --floor 0.5",
        1,
        &["`east`", "--floor"],
    );
}

#[test]
fn rounding_neither_rules_a_floor_out_nor_excuses_a_group() {
    let sandbox = village();
    // Nine equal weights sum to more than 1.
    sandbox.write(
        "star.txt",
        String::from_iter((1..19).map(|leaf| format!("hub u{leaf}\n"))),
    );
    sandbox.write(
        "nine.txt",
        String::from_iter((1..19).map(|leaf| format!("u{leaf} {}\n", leaf % 9))),
    );
    let found = parse(
        &sandbox.run("solve star.txt -k 1 --groups nine.txt --floor 1 --time-limit 0.5 --json"),
    );
    assert_eq!(
        [&found["floor"]["met"], &found["floor"]["share_upper"]],
        [&json!(null), &json!(1.0)]
    );
    sandbox.lines("worth.txt", "hub 1e17/a 1e17/far 0.1/z 0.1");
    let job = "solve g.bin -k 2 --groups sides.txt --benefits worth.txt --default-benefit 0 --floor 0.66666 --ratio 0.5";
    let text = String::from_utf8(sandbox.run(job).stdout).unwrap();
    assert!(
        text.contains("at least 66.666% of every group") && text.contains("\n  far "),
        "{text}"
    );
}

#[test]
fn a_floor_is_met_at_a_cost_or_shown_to_be_out_of_reach() {
    let sandbox = village();
    let job = "solve g.bin -k 2 --groups sides.txt --ratio 0.6";
    let found = sandbox.json(&format!("{job} --floor 40%"));
    assert_eq!(
        (seeds(&found), &found["floor"]["met"]),
        (vec!["hub", "far"], &json!(true))
    );
    assert!((number(&found["floor"], "spread_without") - 8.0).abs() < 0.05);
    let text = String::from_utf8(sandbox.run(&format!("{job} --floor 40%")).stdout).unwrap();
    assert!(
        text.contains("at least 40% of every group") && text.contains("costs about 1 in reach"),
        "{text}"
    );

    let output = sandbox.run(&format!("{job} --floor 0.9 --json"));
    let found = parse(&output);
    assert_eq!(
        (
            output.status.code(),
            &found["floor"]["met"],
            &found["ratio"]
        ),
        (Some(3), &json!(false), &json!(0.0))
    );
    let [lower, upper] = ["share_lower", "share_upper"].map(|key| number(&found["floor"], key));
    assert!(
        0.4 < lower && lower <= 0.5 && (0.5..0.9).contains(&upper),
        "{found}"
    );
    let text = String::from_utf8(sandbox.run(&format!("{job} --floor 0.9")).stdout).unwrap();
    assert!(text.contains("The floor cannot be met"), "{text}");
}

#[test]
fn groups_change_no_seeds_and_answers_repeat_by_their_command() {
    let sandbox = with_groups(5000, 40_000);
    let [plain, grouped] = ["", "--groups groups.txt"]
        .map(|flags| sandbox.json(&format!("solve g.bin -k 9 --ratio 0.8 {flags}")));
    assert_eq!(
        [&plain["seeds"], &plain["ratio"]],
        [&grouped["seeds"], &grouped["ratio"]]
    );
    // A group of 50 users is known as well as one of 1,667.
    for group in grouped["groups"].as_array().unwrap() {
        assert!(
            number(group, "std_error") < 0.023 * number(group, "spread"),
            "{group}"
        );
    }
    for job in JOBS {
        let found = sandbox.json(&format!("solve g.bin {job} --threads 1"));
        let one = found["results"].get(1).unwrap_or(&found);
        let command = one["settings"]["command"].as_str().unwrap();
        let again = sandbox.json(&format!(
            "{} --threads 3",
            command.strip_prefix("bim-").unwrap()
        ));
        assert_eq!(essence(&again), essence(&found), "{job}");
        assert_eq!(
            again["results"].get(1).unwrap_or(&again)["range"],
            one["range"]
        );
    }
}

#[test]
fn groups_and_floors_keep_within_the_least_limit() {
    let sandbox = with_groups(100_000, 2_000_000);
    let jobs = [
        "solve g.bin -k 20 --floor max --ratio 0.4 --time-limit 20",
        "eval g.bin --seeds l.txt --runs 3",
    ];
    for job in jobs.map(|job| format!("{job} --groups groups.txt --threads 1 --memory-limit")) {
        let message = sandbox.refuses(&format!("{job} 4M"), 1, &["at least"]);
        let least = message.split_whitespace().last().unwrap();
        let found = sandbox.json(&format!("{job} {least}"));
        let limit: f64 = least.trim_end_matches('M').parse().unwrap();
        assert!(number(&found, "peak_rss_bytes") <= limit * 1024.0 * 1024.0);
        assert!(
            found["streamed"] != false && number(&found["groups"][3], "spread") > 0.0,
            "{found}"
        );
    }
}
