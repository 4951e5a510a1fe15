//! Time limits, signals, checkpoints and outputs.

use std::os::unix::fs::PermissionsExt;
use std::os::unix::process::ExitStatusExt;
use std::process::Child;
use std::time::{Duration, Instant};

use rand::{RngExt, SeedableRng, rngs::Xoshiro256PlusPlus};

use crate::sandbox::{Sandbox, essence, number, parse, seeds, signal, stderr, wait_until};

/// It would take hours, and has a first answer within its first few megabytes of sets.
pub const ENDLESS: &str = "solve g.bin --model lt --budget 12 --ratio 0.999 --json";

fn start_endless(sandbox: &Sandbox, folder: &str) -> Child {
    let child = sandbox.spawn(&format!("{ENDLESS} --checkpoint {folder}"));
    wait_until(|| sandbox.size(&format!("{folder}/sets-0.log")) > 1 << 20);
    child
}

#[test]
fn a_signal_or_the_time_limit_gives_the_best_answer_so_far() {
    let sandbox = Sandbox::with_synthetic(50_000, 500_000);
    for kind in [libc::SIGINT, libc::SIGTERM, libc::SIGUSR1] {
        let child = start_endless(&sandbox, &format!("c{kind}"));
        signal(child.id(), kind);
        let output = child.wait_with_output().unwrap();
        let found = parse(&output);
        assert!(
            output.status.code() == Some(3)
                && found["stop"] == "signal"
                && !seeds(&found).is_empty()
        );
    }
    let output = sandbox.run(&format!("{ENDLESS} --time-limit 3s"));
    assert!(output.status.code() == Some(3) && parse(&output)["stop"] == "time-limit");
    sandbox.refuses(
        "solve g.bin --samples 2000000000 --time-limit 0.2",
        1,
        &["before there was any certified answer"],
    );
}

#[test]
fn a_second_signal_ends_a_job_that_is_stuck() {
    let sandbox = Sandbox::new();
    let mut child = sandbox
        .command("solve -")
        .stdin(std::process::Stdio::piped())
        .spawn()
        .unwrap();
    // More than a pipe holds, so the job is reading, and listening, once this returns.
    std::io::Write::write_all(child.stdin.as_mut().unwrap(), &b"1 2\n".repeat(25_000)).unwrap();
    signal(child.id(), libc::SIGTERM);
    std::thread::sleep(Duration::from_millis(500));
    assert!(child.try_wait().unwrap().is_none());
    wait_until(|| {
        signal(child.id(), libc::SIGTERM);
        child.try_wait().unwrap().is_some()
    });
    assert_eq!(child.wait().unwrap().signal(), Some(libc::SIGTERM));
}

/// `BIM_KILLS` sets the number of kills for each job.
#[test]
fn a_killed_job_resumes_to_the_same_answer() {
    let kills = std::env::var("BIM_KILLS").map_or(3, |kills| kills.parse().unwrap());
    let (sparse, dense) = (
        Sandbox::with_synthetic(20_000, 200_000),
        Sandbox::with_synthetic(20_000, 5_000_000),
    );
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
        let (line, start) = (
            format!("solve g.bin --model lt --budget 1000 --threads 2 {flags}"),
            Instant::now(),
        );
        let (unbroken, mut whole) = (sandbox.json(&line), start.elapsed());
        assert!(regime.is_empty() || !(unbroken[regime].is_null() || unbroken[regime] == false));
        let (line, mut killed) = (format!("{line} --checkpoint c"), 0);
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
    let (unbroken, log) = (sandbox.json(line), sandbox.read("c/sets-0.log"));
    let flipped = |at: usize| [&log[..at], &[log[at] ^ 4], &log[at + 1..]].concat();
    for damaged in [
        log[..log.len() / 2].to_vec(),
        flipped(log.len() / 3),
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
    let (expected, child) = (
        parse(&sandbox.run(line)),
        sandbox.spawn(&format!("{line} --checkpoint c")),
    );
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

#[test]
fn outputs_are_checked_first_and_have_ordinary_permissions() {
    let sandbox = Sandbox::with_town();
    std::os::unix::fs::symlink("town.txt", sandbox.path("link")).unwrap();
    let endless = "solve g.bin --samples 2000000000";
    sandbox.refuses("prep town.txt -o link", 1, &["also an input"]);
    sandbox.refuses(&format!("{endless} -o ./g.bin"), 1, &["also an input"]);
    sandbox.refuses(
        &format!("{endless} --costs prices.csv --report prices.csv"),
        1,
        &["also an input"],
    );
    sandbox.refuses(
        &format!("{endless} -o same --report ./same"),
        1,
        &["its own file"],
    );
    sandbox.refuses(
        &format!("{endless} -o missing/seeds.csv"),
        1,
        &["cannot write missing/seeds.csv"],
    );
    sandbox.refuses(
        &format!("{endless} -o scratch"),
        1,
        &["cannot write scratch"],
    );
    let mode = |name| {
        std::fs::metadata(sandbox.path(name))
            .unwrap()
            .permissions()
            .mode()
    };
    sandbox.write("plain", "");
    assert_eq!(mode("g.bin"), mode("plain"));
}

#[test]
fn a_closed_stdout_ends_quietly() {
    let sandbox = Sandbox::with_town();
    for line in [
        "gen --nodes 1000000 --arcs 100000000000 -q",
        "solve g.bin",
        "info g.bin",
    ] {
        let (reader, writer) = std::io::pipe().unwrap();
        drop(reader);
        let output = sandbox.command(line).stdout(writer).output().unwrap();
        assert!(
            output.status.success() && output.stderr.is_empty(),
            "{line}"
        );
    }
}
