//! A run has an answer, whatever befalls the disk, an output or the clock.

use super::with_edges;
use crate::sandbox::{Sandbox, essence, number, parse, seeds, stderr};

#[test]
fn a_full_disk_costs_no_certified_answer() {
    let sandbox = Sandbox::with_synthetic(20_000, 200_000);
    let job = "bim-solve g.bin --budget 12 --ratio 0.999 --threads 1 --memory-limit 24M --json";
    for keeping in ["", "--checkpoint kept"] {
        let mut command = sandbox.shell(&format!("ulimit -f 2000; {job} {keeping}"));
        let output = command.output().unwrap();
        assert_eq!(output.status.code(), Some(3), "{}", stderr(&output));
        assert!(stderr(&output).contains("sampling stops here: cannot write"));
        let found = parse(&output);
        assert!(found["stop"] == "disk" && !seeds(&found).is_empty());
        assert!(number(&found, "ratio") > 0.1, "{}", found["ratio"]);
    }
}

#[test]
fn a_file_that_cannot_be_written_costs_no_other_output() {
    let sandbox = Sandbox::with_town();
    let line = "ulimit -f 2; bim-solve g.bin -k 3 -o seeds.csv --report page.html --json";
    let output = sandbox.shell(line).output().unwrap();
    assert_eq!(output.status.code(), Some(1));
    assert!(stderr(&output).contains("cannot write page.html"));
    assert_eq!(seeds(&parse(&output)).len(), 3);
    assert_eq!(sandbox.text("seeds.csv").lines().count(), 4);
    assert!(!sandbox.path("page.html").exists());
}

#[test]
fn a_budget_that_pays_for_nobody_costs_no_other() {
    let sandbox = Sandbox::with_town();
    let output = sandbox.run("solve g.bin --budget 1,20 --report page.html --json");
    assert!(output.status.success(), "{}", stderr(&output));
    assert!(stderr(&output).contains("the budget of 1 pays for nobody"));
    let found = &parse(&output)["results"];
    assert!(seeds(&found[0]).is_empty() && found[0]["spread"] == 0.0 && found[0]["ratio"] == 1.0);
    assert_eq!(
        essence(&found[1]),
        essence(&sandbox.json("solve g.bin --budget 20"))
    );
}

/// The first round's size is what a deadline must allow for, and it does not depend on the machine.
#[test]
fn the_first_round_is_small_however_many_seeds_there_are() {
    let sandbox = Sandbox::with_synthetic(200_000, 1_000_000);
    for job in ["--budget 1e15", "-k 100000", "-k 100000 --bound paper"] {
        let found = sandbox.json(&format!("solve g.bin {job} --ratio 0.1"));
        let sets = number(&found["rounds"][0], "selection_sets");
        assert!(sets < 300_000.0, "{job}: {sets}");
    }
}

/// Each set of the first size goes round the whole ring, so drawing them all would take an hour.
#[test]
fn a_deadline_before_any_round_still_gives_seeds() {
    const NODES: u32 = 300_000;
    let ring = (0..NODES).map(|node| (node.to_string(), ((node + 1) % NODES).to_string()));
    let output = with_edges(ring, "").run("solve g.bin -k 3000 --bound paper --time-limit 3");
    assert_eq!(output.status.code(), Some(3), "{}", stderr(&output));
    let text = String::from_utf8(output.stdout).unwrap();
    for said in [
        "Pay 3,000 users",
        "at least 1.0% of the best",
        "A longer --time-limit",
        "before it could test these users",
    ] {
        assert!(text.contains(said), "{text}");
    }
}

#[test]
fn sentinels_do_not_cap_the_ratio_among_communities() {
    let rings = [(0, 6000), (6000, 5000), (11_000, 4500)].into_iter();
    let edges = rings.flat_map(|(first, len)| {
        (0..len).map(move |at| {
            (
                (first + at).to_string(),
                (first + (at + 1) % len).to_string(),
            )
        })
    });
    let line = "solve g.bin -k 2 --prob uniform:1 --ratio 0.8 --memory-limit 400M --time-limit 60";
    let found = with_edges(edges, "").json(line);
    // With a sentinel, no number of sets shows more than 11,000 / 15,500.
    assert!(number(&found, "ratio") >= 0.8 && number(&found, "rr_entries") < 1e8);
    assert!((number(&found, "spread") / 11_000.0 - 1.0).abs() < 0.01);
}

#[test]
fn a_streamed_checkpoint_resumes_with_other_threads() {
    let sandbox = Sandbox::with_synthetic(400_000, 4_000_000);
    let line = "solve g.bin -k 5 --samples 3000 --memory-limit 38M --checkpoint kept";
    for [first, then] in [[1, 3], [3, 1]] {
        let drawn = sandbox.json(&format!("{line} --threads {first}"));
        let resumed = sandbox.json(&format!("{line} --threads {then}"));
        assert!(resumed["streamed"] == true && resumed["resumed_sets"] == 3000);
        assert_eq!(essence(&resumed), essence(&drawn));
        std::fs::remove_dir_all(sandbox.path("kept")).unwrap();
    }
}

#[test]
fn copies_are_noticed_when_srun_is_called_from_an_interactive_shell() {
    let sandbox = Sandbox::with_town();
    let step = "SLURM_PTY_PORT=5000 SLURM_STEP_NUM_TASKS=4 SLURM_MEM_PER_NODE=400";
    let run = |task: &str, flags: &str| {
        let line = format!("export {step} {task} bim-solve g.bin -k 1 --json {flags}");
        sandbox.shell(&format!("{line}; exit $?")).output().unwrap()
    };
    for task in ["SLURM_PROCID=0 SLURM_TASK_PID=$$; exec", "SLURM_PROCID=3;"] {
        assert!(stderr(&run(task, "")).contains("one of 4 MPI ranks or tasks"));
        assert_eq!(parse(&run(task, "--no-mpi"))["memory_limit"], 90 << 20);
    }
    // The shell of `srun --pty` is the task itself, and runs a command once.
    let alone = run("SLURM_PROCID=0 SLURM_TASK_PID=$$;", "");
    assert_eq!(parse(&alone)["memory_limit"], 360 << 20);
}
