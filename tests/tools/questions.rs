//! The other questions on the command line: their lists, their errors and their outputs.

use serde_json::{Value, json};

use crate::sandbox::{Sandbox, essence, number, parse, seeds, stderr};

/// Jobs on a synthetic graph that ask every question between them.
pub const JOBS: [&str; 2] = [
    "--budget 100,300 -k 20 --signed s.txt --exclude x.txt --steps 3 --compare l.txt --compare pagerank --ratio 0.8",
    "--reach 5% -k 60 --signed s.txt --compare followers --model lt --ratio 0.7",
];

pub fn with_lists(nodes: u64, arcs: u64) -> Sandbox {
    let sandbox = Sandbox::with_synthetic(nodes, arcs);
    let found = sandbox.json("solve g.bin --budget 100 --samples 3000");
    let ids = seeds(&found);
    for (name, part) in [
        ("s.txt", &ids[..2]),
        ("x.txt", &ids[2..3]),
        ("l.txt", &ids[1..]),
    ] {
        sandbox.lines(name, &part.join("/"));
    }
    sandbox
}

/// Every arc is live. Hub reaches 5 users in one step and 7 in two, mid 3, and solo itself.
fn village() -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.lines(
        "g.txt",
        "hub a/hub b/hub c/hub d/a e/b f/mid x/mid y/z solo",
    );
    sandbox.lines("p.csv", "id,price/hub,0.7/mid,0.2/solo,0.1/a,0.1/z,1e20");
    sandbox.json("prep g.txt -o g.bin");
    sandbox
}

const PRICED: &str = "g.bin --costs p.csv --default-cost inf";

#[test]
fn a_signed_user_stays_and_takes_no_money() {
    let sandbox = village();
    sandbox.lines("s.txt", "a/hub/a");
    let found = sandbox.json(&format!("solve {PRICED} --budget 0.2 -k 1 --signed s.txt"));
    assert_eq!(
        (seeds(&found), &found["signed"]),
        (vec!["mid"], &json!(["hub", "a"]))
    );
    assert!((number(&found, "spread") - 10.0).abs() < 0.01);
    assert!((number(&found, "added_spread") - 3.0).abs() < 0.01);
    // An answer brings its signed users along.
    sandbox.write("plan.json", found.to_string());
    let scored = sandbox.json(&format!("eval {PRICED} --seeds plan.json"));
    assert_eq!([&scored["spread"], &scored["cost"]], [10.0, 0.2]);
    let next = sandbox.json("solve g.bin -k 1 --signed plan.json");
    assert_eq!(
        (seeds(&next), next["signed"].as_array().unwrap().len()),
        (vec!["z"], 3)
    );
}

#[test]
fn an_excluded_user_passes_messages_on_under_any_costs() {
    let sandbox = village();
    sandbox.lines("x.txt", "a/mid");
    for costs in ["-k 2", "--cost-model degree --budget 5", "--budget 10"] {
        let found = sandbox.json(&format!("solve g.bin {costs} --exclude x.txt"));
        let mut picked = seeds(&found);
        picked.sort_unstable();
        assert_eq!(picked, ["hub", "z"], "{costs}");
        assert!((number(&found, "spread") - 9.0).abs() < 0.01);
    }
}

#[test]
fn a_list_sets_the_budget_and_one_over_it_is_marked() {
    let sandbox = village();
    sandbox.lines("one.txt", "mid/solo");
    sandbox.lines("dear.txt", "hub");
    sandbox.lines("huge.txt", "z");
    sandbox.lines("unpriced.txt", "b");
    let job = format!(
        "solve {PRICED} --compare one.txt --compare dear.txt --compare huge.txt --compare unpriced.txt"
    );
    let found = sandbox.json(&job);
    assert_eq!(found["budget"], 0.3);
    let of = |key: &str| Value::from_iter((0..4).map(|at| found["compared"][at][key].clone()));
    assert_eq!(of("cost"), json!([0.3, 0.7, 1e20, null]));
    assert_eq!(of("over_budget"), json!([false, true, true, true]));
    for (list, truth) in [0.8, 1.4, 0.4, 0.4].into_iter().enumerate() {
        let [lower, upper] =
            ["ratio", "ratio_upper"].map(|key| number(&found["compared"][list], key));
        assert!(
            lower <= truth && truth <= upper && upper - lower < 0.1,
            "{lower} to {upper}"
        );
    }
    let text = String::from_utf8(sandbox.run(&job).stdout).unwrap();
    for words in [
        "of the best for its price",
        "for 0.7, over the budget",
        "not all for hire",
    ] {
        assert!(text.contains(words), "{text}");
    }
}

#[test]
fn each_rule_takes_whoever_still_fits() {
    let sandbox = Sandbox::new();
    // More users than one read takes, of whom only the last is cheap enough to fill the budget.
    let arcs = (0..6000).map(|user| format!("u{user} fan/u{user} friend/"));
    sandbox.lines("g.txt", &(String::from_iter(arcs) + "u7 u8/u9 u7/last fan"));
    sandbox.lines("p.csv", "id,price/last,1/u7,7/fan,inf/friend,inf");
    let rules =
        "--compare followers --compare followers-per-cost --compare pagerank --compare random";
    let found = sandbox.json(&format!(
        "solve g.txt --costs p.csv --default-cost 4 --budget 5,12 {rules} --samples 999"
    ));
    let list = |budget: usize, rule: usize| &found["results"][budget]["compared"][rule]["seeds"];
    assert_eq!(list(0, 0), &json!(["u9", "last"]));
    assert_eq!(list(1, 0), &json!(["u7", "u9", "last"]));
    assert_eq!(list(0, 1), &json!(["last", "u9"]));
    assert_eq!(list(1, 2), &json!(["u9", "u7", "last"]));
    assert!(list(0, 3).as_array().unwrap().len() == 2 && list(0, 3) != list(0, 0));
}

#[test]
fn the_least_spend_is_found_and_a_deadline_changes_it() {
    let sandbox = village();
    for (flags, cost) in [
        ("--reach 5.5", 0.4),
        ("--reach 5.5 -k 2", 0.7),
        ("--reach 55% --steps 1", 0.9),
    ] {
        let found = sandbox.json(&format!("solve {PRICED} {flags}"));
        let figures = ["cost", "cost_lower", "ratio"].map(|key| number(&found, key));
        assert_eq!(figures, [cost, cost, 1.0], "{flags}");
    }
    sandbox.lines("hub.txt", "hub");
    let scored = sandbox.json("eval g.bin --seeds hub.txt --steps 3");
    assert_eq!(scored["by_step"], json!([1.0, 5.0, 7.0, 7.0]));
}

#[test]
fn bad_lists_and_meaningless_combinations_say_why() {
    let sandbox = village();
    sandbox.lines("hub.txt", "hub");
    sandbox.lines("odd.txt", "hub/nobody");
    sandbox.lines("all.txt", "hub/mid/solo/a/z");
    sandbox.lines("unpriced.txt", "b");
    let cases: [(&str, i32, &[&str]); 15] = [
        ("--signed odd.txt", 1, &["odd.txt", "line 2", "nobody"]),
        ("--exclude odd.txt", 1, &["odd.txt", "nobody"]),
        ("--compare odd.txt", 1, &["odd.txt", "nobody"]),
        ("--compare folowers", 1, &["folowers"]),
        (
            "--signed hub.txt --exclude all.txt",
            1,
            &["hub", "both signed and excluded"],
        ),
        ("--exclude all.txt", 1, &["nobody is for hire"]),
        (
            "--reach 9 --exclude hub.txt",
            1,
            &["everyone for hire", "about 6"],
        ),
        ("--reach 9 -k 1", 1, &["with 1 user", "about 7"]),
        ("--compare unpriced.txt", 1, &["not for hire", "--budget"]),
        ("--signed hub.txt -o hub.txt", 1, &["hub.txt"]),
        ("--reach 5 --budget 1", 2, &["--reach", "--budget"]),
        ("--reach lots", 2, &["5%"]),
        ("--budget 1,2 -k 1,2", 2, &["one --budget"]),
        ("-k 2", 2, &["--budget or --reach"]),
        (
            "--signed hub.txt --bound dual",
            2,
            &["--signed", "--bound paired"],
        ),
    ];
    for (flags, status, words) in cases {
        sandbox.refuses(&format!("solve {PRICED} {flags}"), status, words);
    }
    sandbox.refuses("solve g.bin --reach 101%", 1, &["about 12"]);
    let lenient = sandbox.run("solve g.bin --signed odd.txt --ignore-unknown --json");
    assert!(stderr(&lenient).contains("1 id(s) skipped"));
    assert_eq!(parse(&lenient)["signed"], json!(["hub"]));
    sandbox.write("empty.txt", "");
    let [plain, empty] = ["", "--signed empty.txt --exclude empty.txt"]
        .map(|flags| sandbox.json(&format!("solve g.bin -k 2 {flags}")));
    assert_eq!(essence(&plain), essence(&empty));
}

#[test]
fn several_numbers_of_seeds_are_told_apart_in_every_output() {
    let sandbox = village();
    let found = sandbox.json(&format!(
        "solve {PRICED} --budget 1 -k 2,1 --compare followers -o s.csv --report r.html"
    ));
    assert_eq!(
        [&found["results"][0]["k"], &found["results"][1]["k"]],
        [1, 2]
    );
    assert!(sandbox.text("s.csv").starts_with("node,cost,gain,k\n"));
    sandbox.refuses("eval g.bin --seeds s.csv", 1, &["several"]);
    assert!(sandbox.text("r.html").contains("<th>followers</th>"));
}

#[test]
fn an_answer_repeats_by_its_command_on_other_threads_and_from_a_checkpoint() {
    let sandbox = with_lists(5000, 40_000);
    for (place, job) in JOBS.into_iter().enumerate() {
        let found = sandbox.json(&format!(
            "solve g.bin {job} --checkpoint c{place} --threads 1"
        ));
        let one = found["results"].get(0).unwrap_or(&found);
        let command = one["settings"]["command"]
            .as_str()
            .unwrap()
            .strip_prefix("bim-")
            .unwrap();
        let again = sandbox.json(&format!("{command} --threads 3"));
        let resumed = sandbox.json(&format!("{command} --checkpoint c{place}"));
        assert!(
            essence(&again) == essence(&found) && essence(&resumed) == essence(&found),
            "{job}"
        );
        assert!(
            number(
                resumed["results"].get(0).unwrap_or(&resumed),
                "resumed_sets"
            ) > 0.0
        );
        let other = format!(
            "solve g.bin {} --checkpoint c{place}",
            job.replace("s.txt", "l.txt").replace("--exclude x.txt", "")
        );
        sandbox.refuses(&other, 1, &["another job"]);
    }
}

#[test]
fn every_question_keeps_within_the_least_limit() {
    let sandbox = with_lists(100_000, 2_000_000);
    for job in JOBS {
        let job = format!("solve g.bin {job} --threads 1 --time-limit 6 --memory-limit");
        let message = sandbox.refuses(&format!("{job} 4M"), 1, &["at least"]);
        let least = message.split_whitespace().last().unwrap();
        let found = parse(&sandbox.run(&format!("{job} {least} --json")));
        let found = found["results"].get(1).unwrap_or(&found);
        assert!(number(found, "peak_rss_bytes") <= number(found, "memory_limit"));
        assert!(
            found["streamed"] == true && found["compared"][0].is_object(),
            "{found}"
        );
    }
}
