//! Each memory regime, with the peak resident set watched from outside.
#![cfg(target_os = "linux")]

use std::fmt::Write;

use serde_json::Value;

use crate::sandbox::{Sandbox, essence, number, parse, wait_until};

/// With several budgets, each result repeats what the whole run took.
fn usage(answer: &Value) -> &Value {
    answer.pointer("/results/0").unwrap_or(answer)
}

/// Runs `line` under a limit of `megabytes`, which must hold.
pub fn within(sandbox: &Sandbox, line: &str, megabytes: u64) -> Value {
    let before = sandbox.listing();
    let mut peak = 0;
    let mut child = sandbox.spawn(&format!("{line} --json --memory-limit {megabytes}M"));
    let status = format!("/proc/{}/status", child.id());
    // A long answer would fill the pipe.
    let stdout = child.stdout.take().unwrap();
    let answer = std::thread::spawn(|| std::io::read_to_string(stdout).unwrap());
    wait_until(|| {
        let status = std::fs::read_to_string(&status).unwrap_or_default();
        let field = status.lines().find_map(|line| {
            line.strip_prefix("VmHWM:")?
                .split_whitespace()
                .next()?
                .parse::<u64>()
                .ok()
        });
        peak = field
            .filter(|_| status.starts_with("Name:\tbim-"))
            .unwrap_or(peak);
        child.try_wait().unwrap().is_some()
    });
    let mut output = child.wait_with_output().unwrap();
    output.stdout = answer.join().unwrap().into_bytes();
    let found = parse(&output);
    let peak = (peak << 10).max(number(usage(&found), "peak_rss_bytes") as u64);
    assert!(
        (1 << 20..=megabytes << 20).contains(&peak),
        "{line}: {peak} bytes under {megabytes}M"
    );
    assert!(
        sandbox
            .listing()
            .iter()
            .all(|name| before.contains(name) || name == "small.bin" || name == "small.csv")
    );
    found
}

/// The limit that an early refusal says would do.
pub fn least_limit(sandbox: &Sandbox, line: &str) -> u64 {
    limit_named_in(&sandbox.refuses(&format!("{line} --memory-limit 4M"), 1, &["too small"]))
}

pub fn limit_named_in(refusal: &str) -> u64 {
    refusal
        .rsplit_once("--memory-limit ")
        .unwrap()
        .1
        .trim()
        .trim_end_matches('M')
        .parse()
        .unwrap()
}

#[test]
fn prep_writes_the_same_bytes_at_any_limit() {
    let sandbox = Sandbox::with_synthetic(200_000, 6_000_000);
    let least = least_limit(&sandbox, "prep g.txt -o small.bin --threads 1");
    for (threads, megabytes) in [(1, least), (3, 48)] {
        let made = within(
            &sandbox,
            &format!("prep g.txt -o small.bin --threads {threads}"),
            megabytes,
        );
        assert!(
            number(&made, "spilled_bytes") > 0.0
                && sandbox.read("small.bin") == sandbox.read("g.bin")
        );
    }
    let script = format!(
        "ulimit -n 64; cat g.txt | '{}' - -o small.bin --memory-limit 32M",
        crate::sandbox::tool("prep").display()
    );
    assert!(
        sandbox
            .program("sh")
            .args(["-c", &script])
            .output()
            .unwrap()
            .status
            .success()
    );
    assert!(sandbox.read("small.bin") == sandbox.read("g.bin"));
}

#[test]
fn prep_holds_weights_late_text_ids_and_a_huge_in_list_within_the_limit() {
    let sandbox = Sandbox::new();
    let mut text = String::new();
    (0..2_100_000)
        .for_each(|line| writeln!(text, "{} 7 {}", line % 700_000, 1 + line % 5).unwrap());
    (0..100_000).for_each(|line| writeln!(text, "user{line} {} 2", line % 9).unwrap());
    sandbox.write("e.txt", text);
    let prep = "prep e.txt --weights 3 --normalize";
    let whole = sandbox.json(&format!("{prep} -o g.bin"));
    assert_eq!(
        [&whole["nodes"], &whole["arcs"], &whole["self_loops"]],
        [800_000, 799_999, 3]
    );
    within(&sandbox, &format!("{prep} -o small.bin"), 32);
    assert!(sandbox.read("small.bin") == sandbox.read("g.bin"));
    assert_eq!(
        sandbox.json("info g.bin --verify")["max_in_degree"],
        711_110
    );
}

#[test]
fn spilling_changes_no_answer() {
    let sandbox = Sandbox::with_synthetic(20_000, 200_000);
    sandbox.lines("benefits.txt", "5 1000/77 300");
    let jobs = [
        "--samples 150000 -k 40",
        "--samples 150000 -k 40 --no-mmap --algorithm image-br",
        "--samples 150000 --algorithm baseline --budget 3000",
        "--samples 150000 --algorithm classic --budget 3000",
        "--ratio 0.8 --budget 1000,3000 --benefits benefits.txt --default-benefit 1",
    ];
    for flags in jobs {
        let line = format!("solve g.bin --model lt --threads 2 {flags}");
        let free = sandbox.json(&line);
        let tight = within(&sandbox, &line, 30);
        assert!(
            usage(&free)["spilled_bytes"] == 0
                && number(usage(&tight), "compression_ratio") > 1.2
                && usage(&tight)["streamed"] == false,
            "{flags}"
        );
        assert_eq!(essence(&tight), essence(&free), "{flags}");
    }
}

#[test]
fn huge_sets_stay_within_the_limit() {
    let sandbox = Sandbox::with_synthetic(200_000, 1_000_000);
    let line = "solve g.bin --prob uniform:0.6 --samples 150 --threads 2";
    assert_eq!(
        essence(&within(&sandbox, &format!("{line} -k 2"), 64)),
        essence(&sandbox.json(&format!("{line} -k 2")))
    );
}

#[test]
fn a_graph_larger_than_the_limit_is_streamed() {
    let sandbox = Sandbox::with_synthetic(30_000, 8_000_000);
    sandbox.lines("benefits.txt", "5 1000/77 300");
    for flags in [
        "--model ic",
        "--model lt --benefits benefits.txt --default-benefit 1",
    ] {
        let line = format!("solve g.bin -k 20 --samples 20000 --threads 1 {flags}");
        let least = least_limit(&sandbox, &line);
        assert!(least << 20 < sandbox.size("g.bin"));
        let free = sandbox.json(&line);
        let tight = within(&sandbox, &line, least + 4);
        assert!(
            tight["streamed"] == true
                && (number(&tight, "spread") / number(&free, "spread") - 1.0).abs() < 0.06
        );
        assert_eq!(
            essence(&within(&sandbox, &line, least + 4)),
            essence(&tight)
        );

        sandbox.write("seeds.json", tight.to_string());
        let line = format!("eval g.bin --seeds seeds.json --runs 100 {flags}");
        let [free, tight] = [
            sandbox.json(&line),
            within(
                &sandbox,
                &line,
                least_limit(&sandbox, &format!("{line} --threads 1")).max(20),
            ),
        ];
        let error = number(&free, "std_error").hypot(number(&tight, "std_error"));
        assert!((number(&free, "spread") - number(&tight, "spread")).abs() < 4.0 * error);
    }
}

#[test]
fn a_streamed_run_draws_few_cut_sets_ahead() {
    let sandbox = Sandbox::with_synthetic(20_000, 5_000_000);
    let line = "solve g.bin -k 20 --prob uniform:0.02 --ratio 0.9 --threads 1";
    let [free, tight] = [sandbox.json(line), within(&sandbox, line, 28)];
    assert!(tight["streamed"] == true);
    let entries = [&free, &tight].map(|json| number(json, "rr_entries"));
    assert!(entries[1] < 4.0 * entries[0], "{entries:?}");
}

#[test]
fn scratch_in_ram_gets_a_warning() {
    let output = Sandbox::with_town().run("solve town.txt --scratch /dev/shm");
    assert!(crate::sandbox::stderr(&output).contains("held in RAM"));
}

#[test]
fn the_graph_makes_way_for_a_selection_that_looks_at_every_node() {
    let sandbox = Sandbox::with_synthetic(200_000, 6_000_000);
    let line = "solve g.bin -k 1000 --samples 10000 --threads 1 --bound dual";
    let tight = within(&sandbox, line, 54);
    assert!(tight["streamed"] == false && essence(&tight) == essence(&sandbox.json(line)));
    // With less room, only the candidates that fit are listed, and the bound allows for the rest.
    for (bound, least_ratio) in [("paired", 0.3), ("dual", 0.2)] {
        let found = within(&sandbox, &line.replace("dual", bound), 24);
        assert!(number(&found, "ratio") > least_ratio, "{}", found["ratio"]);
        assert_eq!(crate::sandbox::seeds(&found).len(), 1000);
    }
}
