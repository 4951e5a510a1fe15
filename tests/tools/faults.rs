//! A failure at each read, write, sync and rename in turn.
#![cfg(all(target_os = "linux", target_env = "gnu"))]

use crate::sandbox::{Sandbox, build_shim, stderr};

/// Fails each call of `line` in turn, or every `stride`-th, and returns how many runs failed.
fn fail_in_turn(sandbox: &Sandbox, line: &str, outputs: &[&str], stride: usize) -> usize {
    let aside = Sandbox::new();
    let shim = build_shim("fault_shim.c");
    outputs
        .iter()
        .for_each(|name| sandbox.write(name, "earlier"));
    let before = sandbox.listing();
    let fails_at = |&call: &usize| {
        let mut command = sandbox.command(&format!("{line} --quiet"));
        command
            .env("LD_PRELOAD", &shim)
            .env("FAULT_AT", call.to_string())
            .env("FAULT_MARK", aside.path("mark"));
        let output = command.output().unwrap();
        let _ = std::fs::remove_dir_all(sandbox.path("checkpoint"));
        let injected = std::fs::remove_file(aside.path("mark")).is_ok();
        let message = stderr(&output);
        assert_eq!(
            output.status.code(),
            Some(injected.into()),
            "call {call}: {message}"
        );
        assert_eq!(sandbox.listing(), before, "call {call}");
        assert!(
            outputs
                .iter()
                .all(|name| (sandbox.read(name) == b"earlier") == injected),
            "call {call}: {message}"
        );
        assert!(
            !injected
                || (message.lines().count() == 1
                    && message.contains("error: cannot")
                    && output.stdout.is_empty()),
            "{message}"
        );
        injected
    };
    (1..).step_by(stride).take_while(fails_at).count()
}

/// `BIM_FAULT_STRIDE=1` tries every call of the longest run too.
fn stride() -> usize {
    std::env::var("BIM_FAULT_STRIDE").map_or(23, |stride| stride.parse().unwrap())
}

#[test]
fn prep_survives_each_failure() {
    let sandbox = Sandbox::new();
    sandbox.lines("e.txt", "1 ann 0.5/ann 2 0.25");
    assert!(
        fail_in_turn(
            &sandbox,
            "prep e.txt --weights 3 -o out.bin",
            &["out.bin"],
            1
        ) >= 15
    );
    let sandbox = Sandbox::with_synthetic(20_000, 2_000_000);
    assert!(
        fail_in_turn(
            &sandbox,
            "prep g.txt --memory-limit 25M -o out.bin",
            &["out.bin"],
            stride()
        ) >= 5
    );
}

#[test]
fn solve_survives_each_failure() {
    let line =
        "solve town.txt -k 3 --samples 1000 --checkpoint checkpoint -o out.csv --report out.html";
    assert!(fail_in_turn(&Sandbox::with_town(), line, &["out.csv", "out.html"], 1) >= 25);
}

#[test]
fn a_spilling_solve_survives_each_failure() {
    let line = "solve g.bin --model lt -k 20 --bound paper --samples 60000 --threads 1 --memory-limit 23M -o out.csv";
    assert!(
        fail_in_turn(
            &Sandbox::with_synthetic(5000, 50_000),
            line,
            &["out.csv"],
            stride()
        ) >= 3
    );
}
