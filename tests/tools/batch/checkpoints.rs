//! Checkpoints, and graph files that change under a running job.

use std::os::unix::process::ExitStatusExt;
use std::time::Instant;

use rand::{RngExt, SeedableRng, rngs::Xoshiro256PlusPlus};

use super::{ENDLESS, start_endless};
use crate::sandbox::{Sandbox, essence, number, parse, stderr, wait_until};

/// `BIM_KILLS` sets the number of kills for each job.
#[test]
fn a_killed_job_resumes_to_the_same_answer() {
    let kills = std::env::var("BIM_KILLS").map_or(3, |kills| kills.parse().unwrap());
    let sparse = Sandbox::with_synthetic(20_000, 200_000);
    let dense = Sandbox::with_synthetic(20_000, 5_000_000);
    let jobs = [
        (&sparse, "--ratio 0.9", ""),
        (
            &sparse,
            "--ratio 0.9 --memory-limit 30M",
            "compression_ratio",
        ),
        (&dense, "--ratio 0.6 --memory-limit 30M", "streamed"),
    ];
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(1);
    for (sandbox, flags, regime) in jobs {
        let line = format!("solve g.bin --model lt --budget 1000 --threads 2 {flags}");
        let start = Instant::now();
        let unbroken = sandbox.json(&line);
        let mut whole = start.elapsed();
        assert!(regime.is_empty() || !(unbroken[regime].is_null() || unbroken[regime] == false));
        let line = format!("{line} --checkpoint c");
        let mut killed = 0;
        while killed < kills {
            let mut child = sandbox.spawn(&line);
            std::thread::sleep(whole.mul_f64(rng.random()));
            child.kill().unwrap();
            if child.wait().unwrap().signal().is_some() {
                killed += 1
            } else {
                whole = whole.mul_f64(0.8)
            }
            assert_eq!(essence(&sandbox.json(&line)), essence(&unbroken), "{flags}");
            let again = sandbox.json(&line);
            assert!(
                again["resumed_sets"] == again["selection_sets"]
                    && essence(&again) == essence(&unbroken)
            );
            std::fs::remove_dir_all(sandbox.path("c")).unwrap();
            assert_eq!(sandbox.listing(), ["g.bin", "g.txt", "scratch"]);
        }
    }
}

#[test]
fn a_torn_or_damaged_segment_is_drawn_again() {
    let sandbox = Sandbox::with_synthetic(20_000, 200_000);
    let line = "solve g.bin -k 10 --samples 50000 --checkpoint c";
    let unbroken = sandbox.json(line);
    let log = sandbox.read("c/sets-0.log");
    let flipped = |at: usize| [&log[..at], &[log[at] ^ 4], &log[at + 1..]].concat();
    for damaged in [
        log[..log.len() / 4].to_vec(),
        flipped(log.len() / 5),
        flipped(9),
    ] {
        sandbox.write("c/sets-0.log", damaged);
        let resumed = sandbox.json(line);
        assert!(
            essence(&resumed) == essence(&unbroken) && number(&resumed, "resumed_sets") < 50_000.0
        );
    }
}

#[test]
fn a_checkpoint_serves_one_job_only() {
    let sandbox = Sandbox::with_synthetic(50_000, 500_000);
    let mut holder = start_endless(&sandbox, "c");
    sandbox.refuses(
        &format!("{ENDLESS} --checkpoint c"),
        1,
        &["in use by another job"],
    );
    holder.kill().unwrap();
    holder.wait().unwrap();
    let contents = || ["c/manifest", "c/sets-0.log"].map(|name| sandbox.read(name));
    let before = contents();
    sandbox.refuses(
        &format!("{ENDLESS} --checkpoint c --seed 1"),
        1,
        &["another job", "`seed`"],
    );
    sandbox.json("prep g.txt --reverse -o g.bin");
    sandbox.refuses(
        &format!("{ENDLESS} --checkpoint c"),
        1,
        &["another job", "`graph`"],
    );
    assert!(contents() == before);
}

#[test]
fn preparing_again_does_not_disturb_a_running_solve() {
    let sandbox = Sandbox::with_synthetic(20_000, 200_000);
    let line = "solve g.bin --model lt -k 10 --samples 400000 --json";
    let expected = parse(&sandbox.run(line));
    let child = sandbox.spawn(&format!("{line} --checkpoint c"));
    wait_until(|| sandbox.size("c/sets-0.log") > 0);
    sandbox.lines("tiny.txt", "0 1");
    sandbox.json("prep tiny.txt -o g.bin");
    assert_eq!(
        essence(&parse(&child.wait_with_output().unwrap())),
        essence(&expected)
    );
}

#[test]
fn a_mapped_file_that_is_cut_short_gives_a_message() {
    let sandbox = Sandbox::with_synthetic(50_000, 500_000);
    let child = start_endless(&sandbox, "c");
    sandbox.write("g.bin", "");
    let output = child.wait_with_output().unwrap();
    assert!(
        output.status.code() == Some(1) && stderr(&output).contains("cut short"),
        "{output:?}"
    );
}
