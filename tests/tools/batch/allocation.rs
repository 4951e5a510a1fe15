//! The cores and memory that a scheduler or a launcher gives each copy of a tool.

use serde_json::Value;

use super::succeeds;
use crate::sandbox::{Sandbox, number, parse, stderr};

const MIB: f64 = (1 << 20) as f64;

fn solve_under(sandbox: &Sandbox, variables: &str, flags: &str) -> Value {
    let script = format!("{variables} bim-solve g.bin --samples 100 --json {flags}");
    parse(&succeeds(&mut sandbox.shell(&script)))
}

#[test]
fn threads_follow_the_scheduler_without_any_affinity() {
    let sandbox = Sandbox::with_town();
    for variables in [
        "SLURM_CPUS_PER_TASK=1",
        "SLURM_CPUS_ON_NODE=1",
        "SLURM_CPUS_ON_NODE=3 SLURM_STEP_NUM_TASKS=3",
        "OMPI_COMM_WORLD_SIZE=999 OMPI_COMM_WORLD_LOCAL_SIZE=999",
        "LSB_DJOB_NUMPROC=1",
        "NSLOTS=1",
        "PBS_JOBID=7.head NCPUS=1",
    ] {
        let found = solve_under(&sandbox, variables, "--no-mpi --memory-limit 1G");
        assert_eq!(found["threads"], 1, "{variables}");
    }
    let found = solve_under(&sandbox, "SLURM_CPUS_PER_TASK=1", "--threads 3");
    assert_eq!(found["threads"], 3);
}

#[cfg(target_os = "linux")]
#[test]
fn the_generator_follows_the_scheduler_too() {
    use std::io::Read;
    let sandbox = Sandbox::new();
    let threads = |flags| {
        let mut command = sandbox.command(&format!("gen --nodes 10000 --arcs 1000000 {flags}"));
        let mut child = command.env("SLURM_CPUS_PER_TASK", "1").spawn().unwrap();
        let mut stdout = child.stdout.take().unwrap();
        stdout.read_exact(&mut [0]).unwrap();
        let tasks = std::fs::read_dir(format!("/proc/{}/task", child.id()));
        let count = tasks.unwrap().count();
        drop(stdout);
        child.wait().unwrap();
        count
    };
    assert_eq!(threads(""), threads("--threads 1"));
}

#[test]
fn copies_on_one_host_divide_its_memory() {
    let sandbox = Sandbox::with_town();
    let by_node = "SLURM_MEM_PER_NODE=600";
    let by_core = "SLURM_MEM_PER_CPU=100 SLURM_CPUS_ON_NODE=6";
    let uneven = "SLURM_STEP_NUM_TASKS=8 SLURM_STEP_TASKS_PER_NODE='3(x2),2' SLURM_NODEID=2";
    let mpirun = "OMPI_COMM_WORLD_SIZE=12 OMPI_COMM_WORLD_LOCAL_SIZE=4";
    for (job, launch, mib) in [
        (by_node, "SLURM_NTASKS=3", 600.0),
        (by_node, "SLURM_STEP_NUM_TASKS=3", 200.0),
        (by_core, "SLURM_STEP_NUM_TASKS=3", 200.0),
        (by_node, uneven, 300.0),
        (by_node, mpirun, 150.0),
        (by_node, "PMI_SIZE=12 MPI_LOCALNRANKS=6", 100.0),
        ("ulimit -m 409600;", mpirun, 100.0),
    ] {
        let found = solve_under(&sandbox, &format!("{job} {launch}"), "--no-mpi");
        let limit = number(&found, "memory_limit") / MIB;
        assert!((limit - 0.9 * mib).abs() < 0.01, "{job} {launch}: {limit}");
    }
    // Without a scheduler it is the host's free memory, which other tests move about.
    let limit = |launch| number(&solve_under(&sandbox, launch, "--no-mpi"), "memory_limit");
    assert!((2.0..8.0).contains(&(limit("") / limit(mpirun))));
}

#[test]
fn copies_from_any_launcher_must_say_whether_they_share_a_solve() {
    let sandbox = Sandbox::with_town();
    for variable in [
        "SLURM_STEP_NUM_TASKS=2",
        "PMIX_RANK=1",
        "MV2_COMM_WORLD_SIZE=2",
        "PMI_SIZE=2",
        "OMPI_COMM_WORLD_SIZE=2",
    ] {
        let script = format!("{variable} bim-solve g.bin -o seeds.csv");
        let output = sandbox.shell(&script).output().unwrap();
        assert_eq!(output.status.code(), Some(2), "{variable}");
        assert!(stderr(&output).contains(variable) && stderr(&output).contains("--no-mpi"));
        assert!(!sandbox.path("seeds.csv").exists());
        solve_under(&sandbox, variable, "--no-mpi");
    }
    solve_under(&sandbox, "SLURM_NTASKS=4", "");
    solve_under(&sandbox, "SLURM_STEP_NUM_TASKS=1 PMIX_RANK=0", "");
}
