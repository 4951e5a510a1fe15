//! `bim-solve --mpi` under Open MPI's `mpirun`, on this host's shared memory.

use std::process::Command;

use crate::sandbox::{Sandbox, essence, number, parse, signal, stderr, tool, wait_until};

/// Each of `groups` is a number of ranks and their arguments.
fn mpirun(sandbox: &Sandbox, groups: &[(usize, &str)]) -> Command {
    let mut command = sandbox.program("mpirun");
    command.args("--oversubscribe --timeout 240 --mca pml ob1 --mca btl self,vader --mca oob_tcp_if_include lo".split(' '));
    command.envs([
        ("OMPI_ALLOW_RUN_AS_ROOT", "1"),
        ("OMPI_ALLOW_RUN_AS_ROOT_CONFIRM", "1"),
        ("OMPI_MCA_mpi_yield_when_idle", "1"),
    ]);
    for (index, (ranks, flags)) in groups.iter().enumerate() {
        command
            .args((index > 0).then_some(":"))
            .args(["-n", &ranks.to_string()])
            .arg(tool("solve"));
        command
            .args(flags.split_whitespace())
            .args(["--mpi", "--json"]);
    }
    command
}

/// The processes of the job that `launcher` started.
fn ranks_of(launcher: u32) -> Vec<u32> {
    let children =
        std::fs::read_to_string(format!("/proc/{launcher}/task/{launcher}/children")).unwrap();
    children
        .split_whitespace()
        .map(|id| id.parse().unwrap())
        .collect()
}

#[test]
fn any_number_of_ranks_gives_the_answer_of_a_plain_run() {
    let sandbox = Sandbox::with_synthetic(20_000, 200_000);
    for (model, samples) in [("ic", 1_300_000), ("lt", 450_000)] {
        for (flags, spills) in [
            ("--budget 300".to_owned(), false),
            (format!("-k 30 --samples {samples}"), true),
        ] {
            let job = format!("g.bin --model {model} {flags}");
            let plain = sandbox.json(&format!("solve {job}"));
            for ranks in 1..=4 {
                let job = format!(
                    "{job} --threads 1 {}",
                    // MPI's own memory varies, so this is midway between about 60M, where one rank
                    // has no room for all the sets, and 100M, where four ranks hardly spill.
                    if spills { "--memory-limit 80M" } else { "" }
                );
                let found = parse(&mpirun(&sandbox, &[(ranks, &job)]).output().unwrap());
                assert_eq!(essence(&found), essence(&plain), "{ranks} ranks: {job}");
                assert_eq!(
                    number(&found, "spilled_bytes") > 0.0,
                    spills,
                    "{ranks} ranks: {job}"
                );
                assert!(number(&found, "peak_rss_bytes") <= number(&found, "memory_limit"));
                let fair = plain["stored_entries"][0].as_f64().unwrap() / ranks as f64;
                assert!((0..ranks).all(|rank| {
                    (found["stored_entries"][rank].as_f64().unwrap() / fair - 1.0).abs() < 0.1
                }));
            }
        }
    }
}

#[test]
fn the_other_questions_get_the_answers_of_a_plain_run() {
    let sandbox = crate::groups::with_groups(5000, 40_000);
    let jobs = crate::questions::JOBS
        .into_iter()
        .chain(crate::groups::JOBS);
    for job in jobs.map(|job| format!("g.bin {job}")) {
        let found = parse(&mpirun(&sandbox, &[(3, &job)]).output().unwrap());
        assert_eq!(
            essence(&found),
            essence(&sandbox.json(&format!("solve {job}"))),
            "{job}"
        );
    }
}

#[test]
fn costs_benefits_budget_lists_and_each_algorithm_work() {
    let sandbox = Sandbox::with_town();
    for algorithm in ["image", "image-br", "baseline", "classic"] {
        let job = format!(
            "g.bin --costs prices.csv --default-cost 9 --benefits prices.csv --default-benefit 1 --budget 9,20 --algorithm {algorithm}"
        );
        let plain = sandbox.json(&format!("solve {job} -o plain.csv"));
        let found = parse(
            &mpirun(&sandbox, &[(3, &format!("{job} -o shared.csv"))])
                .output()
                .unwrap(),
        );
        assert!(
            essence(&found) == essence(&plain)
                && sandbox.read("plain.csv") == sandbox.read("shared.csv"),
            "{algorithm}"
        );
    }
}

#[test]
fn a_failure_on_one_rank_ends_all_with_its_message() {
    let sandbox = Sandbox::with_town();
    sandbox.json("prep town.txt --reverse -o other.bin");
    let cases = [
        ("missing.bin", "rank 1: cannot open missing.bin"),
        ("other.bin", "different graph files"),
        ("g.bin --seed 1", "different settings"),
        ("g.bin --memory-limit 20M", "rank 1: the memory limit"),
    ];
    for (flags, words) in cases {
        let output = mpirun(&sandbox, &[(1, "g.bin"), (1, flags)])
            .output()
            .unwrap();
        assert!(
            output.status.code() == Some(1)
                && stderr(&output).matches(words).count() == 1
                && output.stdout.is_empty(),
            "{output:?}"
        );
    }
}

#[test]
fn a_signal_to_one_rank_or_the_time_limit_stops_all() {
    let sandbox = Sandbox::with_synthetic(50_000, 500_000);
    let endless = crate::batch::ENDLESS
        .replace("solve ", "")
        .replace("--json", "");
    let child = mpirun(&sandbox, &[(2, &format!("{endless} --checkpoint c"))])
        .spawn()
        .unwrap();
    wait_until(|| sandbox.size("c/sets-1.log") > 1 << 20);
    signal(ranks_of(child.id())[1], libc::SIGUSR1);
    let timed = mpirun(&sandbox, &[(2, &format!("{endless} --time-limit 5"))]).output();
    for (output, stop) in [(child.wait_with_output(), "signal"), (timed, "time-limit")] {
        let output = output.unwrap();
        assert!(
            output.status.code() == Some(3) && parse(&output)["stop"] == stop,
            "{output:?}"
        );
    }
}

#[test]
fn killing_a_rank_ends_the_job_and_the_checkpoint_resumes() {
    let sandbox = Sandbox::with_synthetic(20_000, 200_000);
    let job = "g.bin --model lt -k 30 --samples 1000000";
    let launch = || mpirun(&sandbox, &[(2, &format!("{job} --checkpoint c"))]);
    let child = launch().spawn().unwrap();
    wait_until(|| sandbox.size("c/sets-1.log") > 1 << 20);
    signal(ranks_of(child.id())[1], libc::SIGKILL);
    assert_eq!(
        child.wait_with_output().unwrap().status.code(),
        Some(128 + libc::SIGKILL)
    );
    let resumed = parse(&launch().output().unwrap());
    assert!(number(&resumed, "resumed_sets") > 0.0);
    assert_eq!(
        essence(&resumed),
        essence(&sandbox.json(&format!("solve {job}")))
    );
}
