//! Limits on address space, as Grid Engine and PBS set them.

use std::process::Output;

use super::{assert_stopped, succeeds};
use crate::sandbox::{Sandbox, essence, number, parse, stderr};

fn run_under(sandbox: &Sandbox, ulimit: &str, line: &str) -> Output {
    let script = format!("{ulimit}; exec bim-{line} --json");
    sandbox.shell(&script).output().unwrap()
}

#[test]
fn a_solve_that_outgrows_the_limit_spills_and_gives_the_same_answer() {
    let sandbox = Sandbox::with_synthetic(20_000, 200_000);
    let line = "solve g.bin --model lt -k 20 --bound paper --samples 400000";
    let expected = essence(&sandbox.json(line));
    for (ulimit, flags) in [
        ("ulimit -v 80000", ""),
        ("ulimit -v 90000", "--threads 4 --memory-limit 1G"),
        ("ulimit -d 50000", ""),
    ] {
        let output = run_under(&sandbox, ulimit, &format!("{line} {flags}"));
        let found = parse(&output);
        assert_eq!(essence(&found), expected, "{ulimit}");
        assert!(number(&found, "spilled_bytes") > 0.0, "{ulimit}");
        assert_eq!(stderr(&output).contains(ulimit), !flags.is_empty());
    }
}

#[test]
fn a_far_target_keeps_its_answer() {
    let sandbox = Sandbox::with_synthetic(20_000, 200_000);
    let line = "solve g.bin --model lt --budget 12 --ratio 0.9999";
    // The sets that this limit has room for take a few seconds to draw, so the deadline is well before.
    for (flags, reason) in [("--time-limit 1", "time-limit"), ("", "max-samples")] {
        let output = run_under(&sandbox, "ulimit -v 70000", &format!("{line} {flags}"));
        assert_stopped(&output, reason);
    }
}

#[test]
fn threads_leave_the_room_to_the_data() {
    let sandbox = Sandbox::with_synthetic(20_000, 200_000);
    let line = "solve g.txt --model lt -k 20 --bound paper --samples 300000 --threads 4 --memory-limit 100M";
    let found = parse(&run_under(&sandbox, "ulimit -v 200000", line));
    assert_eq!(found["memory_limit"], 100 << 20);
}

#[test]
fn each_tool_works_under_the_limit_that_its_refusals_lead_to() {
    let sandbox = Sandbox::with_synthetic(200_000, 2_000_000);
    sandbox.lines("seeds.txt", "1/2/3");
    succeeds(&mut sandbox.shell("sed s/^/user/ g.txt | sed -n 1,300000p > named.txt"));
    for line in [
        "prep g.txt -o again.bin",
        "prep named.txt -o named.bin",
        "solve g.bin -k 5 --samples 2000",
        "eval g.bin --seeds seeds.txt --runs 5",
        "info g.bin --verify",
    ] {
        for least in ["ulimit -v 40000", "ulimit -d 12000"] {
            let mut ulimit = least.to_owned();
            let works = (0..5).any(|_| {
                let output = run_under(&sandbox, &ulimit, line);
                let message = stderr(&output);
                if let Some((_, advice)) = message.split_once("at least `") {
                    assert_eq!(output.status.code(), Some(1), "{message}");
                    ulimit = advice.split('`').next().unwrap().to_owned();
                    return false;
                }
                assert!(output.status.success(), "{ulimit}; {line}: {output:?}");
                true
            });
            assert!(works, "{line} is still refused under {ulimit}");
        }
    }
    assert!(sandbox.read("again.bin") == sandbox.read("g.bin"));
}
