//! What a batch scheduler or an MPI launcher tells a job through its environment.
//!
//! A variable that is missing, zero or not a number tells nothing. The names are those of
//! `sbatch(1)`, `srun(1)` and `mpirun(1)`, and of the manuals of LSF, PBS and Grid Engine.

use std::collections::HashMap;
use std::time::{Duration, SystemTime, UNIX_EPOCH};

use super::MIB;

/// For Open MPI, MVAPICH, and MPICH or Intel MPI: the variables for the processes in all, and for
/// those on this host.
const MPI_LAUNCHERS: [(&str, &str); 3] = [
    ("OMPI_COMM_WORLD_SIZE", "OMPI_COMM_WORLD_LOCAL_SIZE"),
    ("MV2_COMM_WORLD_SIZE", "MV2_COMM_WORLD_LOCAL_SIZE"),
    ("PMI_SIZE", "MPI_LOCALNRANKS"),
];

/// The time kept back for stopping and writing is a tenth of what is left, within these bounds.
const LEAST_MARGIN: Duration = Duration::from_secs(3);
const MOST_MARGIN: Duration = Duration::from_secs(60);

/// The environment of a job.
pub struct Scheduler(HashMap<String, String>);

/// A start of several copies of one command, as by `mpirun` or `srun`.
#[derive(Debug, PartialEq)]
pub struct Launch {
    /// The copies in all, where the launcher tells.
    pub copies: Option<u64>,
    /// The copies on this host, or 1 where the launcher does not tell.
    pub on_this_host: u64,
    /// The variable that shows it, as `NAME=value`.
    pub evidence: String,
}

impl Scheduler {
    /// Reads the environment.
    pub fn of_this_process() -> Self {
        let variables = std::env::vars_os().filter_map(|(name, value)| {
            Some((name.into_string().ok()?, value.into_string().ok()?))
        });
        Self(variables.collect())
    }

    fn number(&self, name: &str) -> Option<u64> {
        let number = self.0.get(name)?.trim().parse().ok();
        number.filter(|&number| number > 0)
    }

    /// `None` if this process was started alone, or cannot tell that it was not.
    pub fn launch(&self) -> Option<Launch> {
        let launch = |name: &str, on_this_host: Option<u64>| {
            let copies = self.number(name)?;
            Some(Launch {
                copies: Some(copies),
                on_this_host: on_this_host.unwrap_or(1).min(copies),
                evidence: format!("{name}={copies}"),
            })
        };
        // `mpirun` starts its own daemons with `srun`, so its variables come first.
        let by_mpi = MPI_LAUNCHERS.iter().find_map(|(all, local)| {
            launch(all, self.number(local).or_else(|| self.tasks_on_node()))
        });
        // `SLURM_NTASKS` would not do: a batch script has it too, and runs once. So does the shell
        // of `srun --pty`, which is task 0. An `srun` from that shell hands its port on, so a task is
        // known by another number, or by being the very process that `srun` started.
        let by_srun = || {
            let is_task = self.number("SLURM_PROCID").is_some()
                || self.number("SLURM_TASK_PID") == Some(std::process::id().into());
            let is_shell = self.0.contains_key("SLURM_PTY_PORT") && !is_task;
            launch("SLURM_STEP_NUM_TASKS", self.tasks_on_node()).filter(|_| !is_shell)
        };
        // PMIx gives no count, so rank 0 cannot tell. It is then the only one that goes on.
        let by_pmix = || {
            Some(Launch {
                copies: None,
                on_this_host: self.number("PALS_LOCAL_SIZE").unwrap_or(1),
                evidence: format!("PMIX_RANK={}", self.number("PMIX_RANK")?),
            })
        };
        let launch = by_mpi.or_else(by_srun).or_else(by_pmix);
        launch.filter(|launch| launch.copies != Some(1))
    }

    /// The tasks of this SLURM step on this node, from a list such as `2(x3),1`.
    fn tasks_on_node(&self) -> Option<u64> {
        let listed = || {
            let mut node = self.number("SLURM_NODEID").unwrap_or(0);
            for run in self.0.get("SLURM_STEP_TASKS_PER_NODE")?.split(',') {
                let (tasks, nodes) = run.split_once("(x").unwrap_or((run, "1"));
                match node.checked_sub(nodes.trim_end_matches(')').parse().ok()?) {
                    Some(later) => node = later,
                    None => return tasks.parse().ok().filter(|&tasks| tasks > 0),
                }
            }
            None
        };
        let even = || {
            let nodes = self.number("SLURM_STEP_NUM_NODES").unwrap_or(1);
            Some(self.number("SLURM_STEP_NUM_TASKS")?.div_ceil(nodes))
        };
        listed().or_else(even)
    }

    /// The cores of the allocation on this host, under SLURM, LSF, Grid Engine, Torque or PBS.
    fn cores_on_host(&self) -> Option<u64> {
        let names = [
            "SLURM_CPUS_ON_NODE",
            "LSB_DJOB_NUMPROC",
            "NSLOTS",
            "PBS_NUM_PPN",
        ];
        // Other programs use the name `NCPUS` too.
        let by_pbs = || self.0.get("PBS_JOBID").and(self.number("NCPUS"));
        let named = names.iter().find_map(|name| self.number(name));
        named.or_else(by_pbs)
    }

    /// The cores for each of `copies` processes on this host.
    pub(super) fn cores(&self, copies: u64) -> Option<u64> {
        let share = self.cores_on_host().map(|cores| cores / copies);
        let per_task = self.number("SLURM_CPUS_PER_TASK");
        share.into_iter().chain(per_task).min()
    }

    /// The bytes of memory for each of `copies` processes on this host.
    pub(super) fn memory(&self, copies: u64) -> Option<u64> {
        let bytes = |name| self.number(name)?.checked_mul(MIB);
        let by_node = bytes("SLURM_MEM_PER_NODE").map(|bytes| bytes / copies);
        by_node.or_else(|| {
            let per_core = bytes("SLURM_MEM_PER_CPU")?;
            let of = |name| self.number(name)?.checked_mul(per_core);
            let share = of("SLURM_CPUS_ON_NODE").map(|bytes| bytes / copies);
            let least = share.into_iter().chain(of("SLURM_CPUS_PER_TASK")).min();
            Some(least.unwrap_or(per_core))
        })
    }

    /// How long work may go on from `now`, so as to end before SLURM ends the job.
    ///
    /// An end in the past tells nothing: the job is still running, so it was given more time.
    pub(super) fn time_to_work(&self, now: SystemTime) -> Option<Duration> {
        let end = Duration::from_secs(self.number("SLURM_JOB_END_TIME")?);
        let left = UNIX_EPOCH.checked_add(end)?.duration_since(now).ok()?;
        let margin = (left / 10).clamp(LEAST_MARGIN, MOST_MARGIN);
        Some(left - margin.min(left / 2))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn job(variables: &str) -> Scheduler {
        let pairs = variables.split(' ').filter_map(|pair| pair.split_once('='));
        let pairs = pairs.map(|(name, value)| (name.into(), value.into()));
        Scheduler(pairs.collect())
    }

    #[test]
    fn launches_are_told_from_single_processes() {
        let uneven = "SLURM_STEP_NUM_TASKS=7 SLURM_STEP_TASKS_PER_NODE=2(x3),1";
        let cases = [
            ("", None),
            ("SLURM_NTASKS=4 SLURM_PROCID=0", None),
            ("SLURM_STEP_NUM_TASKS=1 PMIX_RANK=0", None),
            ("SLURM_STEP_NUM_TASKS=4 SLURM_PTY_PORT=5000", None),
            (
                "SLURM_STEP_NUM_TASKS=4 SLURM_PTY_PORT=5000 SLURM_PROCID=0 SLURM_TASK_PID=1",
                None,
            ),
            (
                "SLURM_STEP_NUM_TASKS=4 SLURM_PTY_PORT=5000 SLURM_PROCID=2",
                Some((Some(4), 4)),
            ),
            ("SLURM_STEP_NUM_TASKS=4 OMPI_COMM_WORLD_SIZE=1", None),
            ("SLURM_STEP_NUM_TASKS=many", None),
            ("PMIX_RANK=0", None),
            ("PMIX_RANK=3", Some((None, 1))),
            ("SLURM_STEP_NUM_TASKS=4", Some((Some(4), 4))),
            (
                "SLURM_STEP_NUM_TASKS=5 SLURM_STEP_NUM_NODES=2",
                Some((Some(5), 3)),
            ),
            (&format!("{uneven} SLURM_NODEID=2"), Some((Some(7), 2))),
            (&format!("{uneven} SLURM_NODEID=3"), Some((Some(7), 1))),
            (&format!("{uneven} PMI_SIZE=7"), Some((Some(7), 2))),
            ("PMI_SIZE=8 MPI_LOCALNRANKS=4", Some((Some(8), 4))),
            (
                "SLURM_STEP_NUM_TASKS=2 OMPI_COMM_WORLD_SIZE=6 OMPI_COMM_WORLD_LOCAL_SIZE=3",
                Some((Some(6), 3)),
            ),
        ];
        for (variables, expected) in cases {
            let found = job(variables).launch();
            let found = found.map(|launch| (launch.copies, launch.on_this_host));
            assert_eq!(found, expected, "{variables}");
        }
    }

    #[test]
    fn slurm_gives_memory_by_node_or_by_cpu() {
        let by_cpu = "SLURM_MEM_PER_CPU=100 SLURM_CPUS_ON_NODE=4";
        let cases = [
            ("SLURM_MEM_PER_NODE=300", 1, Some(300)),
            ("SLURM_MEM_PER_NODE=300", 3, Some(100)),
            ("SLURM_MEM_PER_NODE=0", 1, None),
            ("SLURM_MEM_PER_CPU=100", 4, Some(100)),
            (by_cpu, 1, Some(400)),
            (by_cpu, 8, Some(50)),
            (&format!("{by_cpu} SLURM_CPUS_PER_TASK=2"), 1, Some(200)),
        ];
        for (variables, copies, mib) in cases {
            let expected = mib.map(|mib| mib * MIB);
            assert_eq!(job(variables).memory(copies), expected, "{variables}");
        }
    }

    #[test]
    fn each_scheduler_gives_cores() {
        let cases = [
            ("SLURM_CPUS_PER_TASK=2 SLURM_CPUS_ON_NODE=16", 1, Some(2)),
            ("SLURM_CPUS_PER_TASK=8 SLURM_CPUS_ON_NODE=8", 2, Some(4)),
            ("LSB_DJOB_NUMPROC=6", 1, Some(6)),
            ("NSLOTS=6", 2, Some(3)),
            ("PBS_JOBID=1.head NCPUS=5", 1, Some(5)),
            ("NCPUS=5", 1, None),
        ];
        for (variables, copies, expected) in cases {
            assert_eq!(job(variables).cores(copies), expected, "{variables}");
        }
    }

    #[test]
    fn work_ends_a_margin_before_the_job_does() {
        let now = UNIX_EPOCH + Duration::from_secs(1000);
        let cases = [
            (4600, Some(3540)),
            (1100, Some(90)),
            (1010, Some(7)),
            (1002, Some(1)),
            (999, None),
            (u64::MAX, None),
        ];
        for (end, seconds) in cases {
            let found = job(&format!("SLURM_JOB_END_TIME={end}")).time_to_work(now);
            assert_eq!(found, seconds.map(Duration::from_secs), "{end}");
        }
    }
}
