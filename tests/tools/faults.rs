//! A failure at each read, write, sync and rename in turn.
#![cfg(all(target_os = "linux", target_env = "gnu"))]

use crate::sandbox::{Sandbox, build_shim, stderr};

/// Fails each call of `line` in turn, or every `stride`-th. Returns for each such run how many of
/// `outputs` it wrote all the same.
fn fail_in_turn(sandbox: &Sandbox, line: &str, outputs: &[&str], stride: usize) -> Vec<usize> {
    let aside = Sandbox::new();
    let shim = build_shim("fault_shim.c");
    let run = |call: usize| {
        outputs
            .iter()
            .for_each(|name| sandbox.write(name, "earlier"));
        let before = sandbox.listing();
        let mut command = sandbox.command(&format!("{line} --quiet"));
        command
            .env("LD_PRELOAD", &shim)
            .env("FAULT_AT", call.to_string())
            .env("FAULT_MARK", aside.path("mark"));
        let output = command.output().unwrap();
        let _ = std::fs::remove_dir_all(sandbox.path("checkpoint"));
        assert_eq!(sandbox.listing(), before, "call {call}");
        let lines = |name: &&str| sandbox.read(name).split(|&byte| byte == b'\n').count();
        (output, outputs.iter().map(lines).collect::<Vec<_>>())
    };
    let (unbroken, whole) = run(0);
    assert!(unbroken.status.success() && !whole.contains(&1));
    let written_despite = |call: usize| {
        let (output, found) = run(call);
        let injected = std::fs::remove_file(aside.path("mark")).is_ok();
        let message = stderr(&output);
        // A failure while the final seeds are simulated costs only their range.
        if injected && output.status.code() == Some(3) {
            let text = String::from_utf8_lossy(&output.stdout);
            assert!(
                text.contains("could not be written or read") && !found.contains(&1),
                "call {call}"
            );
            return Some(outputs.len());
        }
        assert_eq!(
            output.status.code(),
            Some(injected.into()),
            "call {call}: {message}"
        );
        assert!(
            !injected || (message.lines().count() == 1 && message.contains("error: cannot")),
            "{message}"
        );
        let is_kept = |name: &&&str| sandbox.read(name) == b"earlier";
        let kept = outputs.iter().filter(is_kept).count();
        let written = found.iter().zip(&whole).filter(|(a, b)| a == b).count();
        assert_eq!(kept + written, outputs.len(), "call {call}: {message}");
        // With an answer, one failure costs one output at most, which may be the standard one.
        let lost = kept + usize::from(output.stdout.is_empty());
        assert!(
            [1, outputs.len() + 1].contains(&lost) == injected,
            "call {call}"
        );
        injected.then_some(written)
    };
    (1..).step_by(stride).map_while(written_despite).collect()
}

/// `BIM_FAULT_STRIDE=1` tries every call of the longest run too.
fn stride() -> usize {
    std::env::var("BIM_FAULT_STRIDE").map_or(23, |stride| stride.parse().unwrap())
}

#[test]
fn prep_survives_each_failure() {
    let sandbox = Sandbox::new();
    sandbox.lines("e.txt", "1 ann 0.5/ann 2 0.25");
    let line = "prep e.txt --weights 3 -o out.bin";
    let written = fail_in_turn(&sandbox, line, &["out.bin"], 1);
    assert!(written.len() >= 15 && !written.contains(&1));
    let sandbox = Sandbox::with_synthetic(20_000, 2_000_000);
    let line = "prep g.txt --memory-limit 25M -o out.bin";
    let written = fail_in_turn(&sandbox, line, &["out.bin"], stride());
    assert!(written.len() >= 5 && !written.contains(&1));
}

#[test]
fn solve_survives_each_failure_and_one_output_costs_no_other() {
    let line =
        "solve town.txt -k 3 --samples 1000 --checkpoint checkpoint -o out.csv --report out.html";
    let written = fail_in_turn(&Sandbox::with_town(), line, &["out.csv", "out.html"], 1);
    assert!(written.len() >= 25 && written.contains(&1));
}

#[test]
fn a_spilling_solve_survives_each_failure() {
    let line = "solve g.bin --model lt -k 20 --bound paper --samples 60000 --threads 1 --memory-limit 23M -o out.csv";
    let sandbox = Sandbox::with_synthetic(5000, 50_000);
    assert!(fail_in_turn(&sandbox, line, &["out.csv"], stride()).len() >= 3);
}
