//! The serial share of a run: the time in which exactly one of its threads is running or ready to.
//!
//! The states of the threads are read from Linux's `/proc` about a thousand times a second.

use std::process::{Command, Stdio};
use std::time::{Duration, Instant};

use crate::process::tools;
use crate::{Result, median, print_header};

#[derive(clap::Args)]
pub struct Args {
    /// Each is one of this build's tools, with its arguments
    #[arg(required = true)]
    commands: Vec<String>,
    /// Runs of each, of which the median is reported
    #[arg(long, default_value_t = 5, value_parser = clap::value_parser!(u32).range(1..))]
    runs: u32,
}

fn busy_threads(process: u32) -> usize {
    let threads = std::fs::read_dir(format!("/proc/{process}/task"));
    let is_busy = |thread: &std::fs::DirEntry| {
        let stat = std::fs::read_to_string(thread.path().join("stat")).unwrap_or_default();
        stat.rsplit_once(") ")
            .is_some_and(|(_, state)| state.starts_with('R'))
    };
    threads
        .into_iter()
        .flatten()
        .flatten()
        .filter(is_busy)
        .count()
}

/// The seconds of a run, and the percentages of it in which no thread and one thread were busy.
fn measure(line: &str) -> Result<[f64; 3]> {
    let words = shlex::split(line).unwrap_or_default();
    let (tool, arguments) = words
        .split_first()
        .ok_or("a command is empty or has an open quote")?;
    let mut command = Command::new(tools().join(tool));
    command
        .args(arguments)
        .stdout(Stdio::null())
        .stderr(Stdio::null());
    let start = Instant::now();
    let mut child = command.spawn()?;
    let mut seconds = [0.0; 3];
    let mut last = start;
    let status = loop {
        std::thread::sleep(Duration::from_millis(1));
        let busy = busy_threads(child.id());
        seconds[busy.min(2)] += std::mem::replace(&mut last, Instant::now())
            .elapsed()
            .as_secs_f64();
        if let Some(status) = child.try_wait()? {
            break status;
        }
    };
    if !status.success() {
        return Err(format!("`{line}` ended with {status}").into());
    }
    let total = start.elapsed().as_secs_f64();
    Ok([
        total,
        100.0 * seconds[0] / total,
        100.0 * seconds[1] / total,
    ])
}

impl Args {
    pub fn run(&self) -> Result {
        print_header(&["command", "seconds", "no thread busy", "one thread busy"]);
        for line in &self.commands {
            let runs: Vec<_> = (0..self.runs)
                .map(|_| measure(line))
                .collect::<Result<_>>()?;
            let [seconds, idle, serial] =
                [0, 1, 2].map(|at| median(runs.iter().map(|run| run[at])));
            println!("| `{line}` | {seconds:.2} | {idle:.1}% | {serial:.1}% |");
        }
        Ok(())
    }
}
