//! The range of one campaign's reach, a goal and each user's chance, on the command line.

use serde_json::json;

use crate::sandbox::{Sandbox, number, parse, stderr};

#[test]
fn a_solve_and_an_evaluation_tell_the_same_range_and_chances() {
    let sandbox = Sandbox::new();
    sandbox.lines("g.csv", "source,target/hub,=a/hub,\"b,c\"/hub,d/hub,e/x,y");
    let flags = "--prob uniform:0.5 --goal 5";
    let found = sandbox.json(&format!(
        "solve g.csv -k 1 {flags} -o s.csv --reached one.csv"
    ));
    let scored = sandbox.json(&format!(
        "eval g.csv --seeds s.csv {flags} --reached two.csv"
    ));
    for found in [&found, &scored] {
        assert_eq!(
            found["range"],
            json!({"p5": 1.0, "p25": 2.0, "p50": 3.0, "p75": 4.0, "p95": 5.0})
        );
        assert!(
            (number(found, "chance") - 0.0625).abs() < 0.01 && number(found, "std_error") > 0.0
        );
        assert_eq!(found["by_step"], json!([1.0, found["spread"]]));
    }
    let chances = sandbox.text("one.csv");
    assert_eq!(
        (&chances, chances.lines().count()),
        (&sandbox.text("two.csv"), 8)
    );
    for start in [
        "node,chance\n",
        "\nhub,1\n",
        "\nx,0\n",
        "\n'=a,0.",
        "\n\"b,c\",0.",
    ] {
        assert!(chances.contains(start), "{chances}");
    }
    let alone = sandbox.run(&format!("eval g.csv --seeds s.csv {flags} --reached -"));
    assert!(
        alone.stdout == chances.as_bytes()
            && stderr(&alone).contains("Nine campaigns in ten reach 1 to 5")
    );
    sandbox.refuses("solve g.csv -k 1,2 --reached r.csv", 2, &["one budget"]);
    sandbox.refuses(
        "solve g.csv -o r.csv --reached r.csv",
        1,
        &["-o and --reached"],
    );
    sandbox.refuses("eval g.csv --seeds s.csv --reached s.csv", 1, &["s.csv"]);
    sandbox.refuses(
        "eval g.csv --seeds s.csv --reached - --json",
        2,
        &["standard output"],
    );
    sandbox.refuses("solve g.csv --goal inf", 2, &["--goal"]);
}

#[test]
fn a_dear_range_is_left_out_until_it_is_asked_for_and_then_fits_the_least_limit() {
    let sandbox = Sandbox::with_synthetic(30_000, 600_000);
    let job = "solve g.bin -k 20 --ratio 0.5 --threads 1";
    assert!(sandbox.json(job)["range"].is_null());
    assert!(
        String::from_utf8(sandbox.run(job).stdout)
            .unwrap()
            .contains("--range works out")
    );
    let roomy = sandbox.json(&format!("{job} --range"));
    let job = format!("{job} --reached r.csv --memory-limit");
    let message = sandbox.refuses(&format!("{job} 4M"), 1, &["at least"]);
    let least = message.split_whitespace().last().unwrap();
    let tight = parse(&sandbox.run(&format!("{job} {least} --json")));
    assert!(number(&tight, "peak_rss_bytes") <= number(&tight, "memory_limit"));
    let [roomy, tight] = [&roomy, &tight].map(|found| number(&found["range"], "p50"));
    assert!((tight / roomy - 1.0).abs() < 0.15, "{roomy} and {tight}");
    assert_eq!(sandbox.text("r.csv").lines().count(), 30_001);
}

#[test]
fn the_reach_at_other_probabilities_is_printed_when_it_is_asked_for() {
    let sandbox = Sandbox::new();
    sandbox.write(
        "g.txt",
        String::from_iter((1..=400).map(|leaf| format!("0 {leaf}\n"))),
    );
    let printed = |flag: &str| {
        let output = sandbox.run(&format!("solve g.txt -k 1 --prob uniform:0.5 {flag}"));
        String::from_utf8(output.stdout).unwrap()
    };
    assert!(printed("--sensitivity").contains(", 401 at 2 times those assumed."));
    assert!(!printed("--range").contains("other probabilities"));
}
