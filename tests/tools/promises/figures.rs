//! Estimates are within their error of the truth, and what may be misread is said.

use serde_json::Value;

use crate::sandbox::{Sandbox, essence, number, parse, seeds, stderr};

/// Checks prefixes of the seeds against `bim-eval`, and returns the answer.
fn check_prefixes(sandbox: &Sandbox, spread: &str, job: &str) -> Value {
    let plan = sandbox.json(&format!("solve g.bin {spread} {job}"));
    let ids = seeds(&plan);
    let nodes = number(&sandbox.json("info g.bin"), "nodes");
    // Without the key, as many sets as the whole run drew.
    let sets = plan["gain_sets"]
        .as_f64()
        .unwrap_or(number(&plan, "rr_sets"));
    let lens = (0..)
        .map(|power| 3usize.pow(power))
        .take_while(|&len| len < ids.len());
    for len in lens.chain([2, ids.len()]) {
        let gains = plan["seeds"].as_array().unwrap()[..len].iter();
        let reach: f64 = gains.map(|seed| number(seed, "gain")).sum();
        sandbox.write("prefix.txt", ids[..len].join("\n") + "\n");
        let found = sandbox.json(&format!(
            "eval g.bin --seeds prefix.txt --runs 400 {spread}"
        ));
        let truth = number(&found, "spread");
        let error = (truth * (nodes - truth) / sets)
            .sqrt()
            .hypot(number(&found, "std_error"));
        assert!(
            (reach - truth).abs() <= 4.0 * error,
            "{job}: the first {len} add {reach}, and reach {truth} ± {error}"
        );
    }
    plan
}

#[test]
fn gains_are_true_where_many_small_seeds_are_lucky_or_chosen_by_hops() {
    let sandbox = Sandbox::with_synthetic(100_000, 500_000);
    for job in [
        "--samples 50000",
        "--samples 50000 --bound dual",
        "--ratio 0.8",
    ] {
        check_prefixes(
            &sandbox,
            "--prob uniform:0.01",
            &format!("--budget 7000 {job}"),
        );
    }
    check_prefixes(
        &sandbox,
        "--model lt",
        "--cost-model degree --budget 1000 --ratio 0.8",
    );
}

#[test]
fn gains_are_true_among_sentinels() {
    let sandbox = Sandbox::new();
    for shape in ["", "--communities 4", "--communities 4 --mixing 0.0002"] {
        let script = format!("bim-gen --nodes 20000 --arcs 400000 {shape} | bim-prep - -o g.bin");
        assert!(sandbox.shell(&script).output().unwrap().status.success());
        let plan = check_prefixes(&sandbox, "--prob uniform:0.08", "-k 12 --ratio 0.9");
        // Whole sets would have thousands of nodes.
        let mean_size = number(&plan, "rr_entries") / number(&plan, "rr_sets");
        assert!(mean_size < 1000.0, "{shape}: {mean_size}");
    }
}

#[test]
fn seeds_reach_at_least_themselves() {
    let sandbox = Sandbox::with_synthetic(20_000, 40_000);
    for job in [
        "--samples 3000",
        "--samples 3000 --bound paper",
        "--ratio 0.01",
    ] {
        let plan = sandbox.json(&format!("solve g.bin -k 10 --prob uniform:0 {job}"));
        assert_eq!(plan["spread_lower"], 10.0, "{job}");
        let mut reach = 0.0;
        for (len, seed) in (1..).zip(plan["seeds"].as_array().unwrap()) {
            reach += number(seed, "gain");
            assert!(reach >= f64::from(len) - 1e-9, "{job}");
        }
        assert!((reach - number(&plan, "spread")).abs() < 1e-9);
    }
}

#[test]
fn a_rough_spread_states_its_error_and_its_lean() {
    let sandbox = Sandbox::with_synthetic(20_000, 200_000);
    let line = "solve g.bin -k 5 --ratio 0.5";
    let plan = sandbox.json(line);
    let percent = 100.0 * number(&plan, "spread_error") / number(&plan, "spread");
    let said = format!("a standard error of {percent:.0}%, and it leans a little high");
    assert!(String::from_utf8_lossy(&sandbox.run(line).stdout).contains(&said));
    sandbox.write("plan.json", plan.to_string());
    let truth = sandbox.json("eval g.bin --seeds plan.json --precision 0.003");
    let off = number(&plan, "spread") - number(&truth, "spread");
    assert!(off.abs() < 4.0 * number(&plan, "spread_error"));
}

#[test]
fn quiet_traps_get_a_notice_and_the_same_answer() {
    let sandbox = Sandbox::with_town();
    let notices = |line: &str| stderr(&sandbox.run(line));
    let output = sandbox.run("solve g.bin --budget 2,500 --json");
    assert!(
        stderr(&output)
            .contains("`2,500` is read as 2 budgets, 2 and 500; for one budget, write 2500")
    );
    assert_eq!(
        essence(&parse(&output)),
        essence(&sandbox.json("solve g.bin --budget 500,2"))
    );
    assert!(notices("solve g.bin --budget 1,000,000.50").contains("write 1000000.50"));
    assert!(notices("solve g.bin -k 2 --epsilon 0.1").contains("pass --ratio 0.532"));
    assert!(
        notices("solve g.bin -k 30 --prob uniform:0")
            .contains("26 of 30, as the graph has no more nodes")
    );
    assert!(notices("solve g.bin -k 20 --prob uniform:1").contains("nobody else adds anything"));
    for plain in [
        "--budget 100,200,500",
        "--budget 10,20",
        "-k 2",
        "--epsilon 0.1",
    ] {
        assert_eq!(notices(&format!("solve g.bin {plain}")), "");
    }
}

#[test]
fn eval_says_what_it_assumed_and_what_the_plan_did() {
    let sandbox = Sandbox::with_town();
    sandbox.write(
        "plan.json",
        sandbox.json("solve g.bin -k 2 --model lt").to_string(),
    );
    let output = sandbox.run("eval g.bin --seeds plan.json --prob uniform:0.1");
    for said in [
        "chosen under --model lt, and are scored under --model ic",
        "chosen under --prob wc, and are scored under --prob uniform:0.1",
    ] {
        assert!(stderr(&output).contains(said), "{}", stderr(&output));
    }
    let text = String::from_utf8(output.stdout).unwrap();
    assert!(
        text.contains("independent cascade; each arc's probability is 0.1"),
        "{text}"
    );
    let output = sandbox.run("eval g.bin --seeds plan.json --model lt --json");
    assert_eq!(stderr(&output), "");
    assert_eq!(
        [&parse(&output)["model"], &parse(&output)["prob"]],
        ["lt", "wc"]
    );
}
