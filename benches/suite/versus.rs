//! Shell commands timed in turn, so that a machine's changing speed affects them alike.

use std::process::Command;

use crate::process::{Run, medians, tools};
use crate::{Result, print_header};

#[derive(clap::Args)]
pub struct Args {
    /// Shell commands, with this build's tools on the PATH
    #[arg(required = true)]
    commands: Vec<String>,
    /// Runs of each, of which the median is reported
    #[arg(long, default_value_t = 5, value_parser = clap::value_parser!(u32).range(1..))]
    runs: u32,
}

impl Args {
    pub fn run(&self) -> Result {
        let path = format!("{}:{}", tools().display(), std::env::var("PATH")?);
        let mut all: Vec<Vec<Run>> = self.commands.iter().map(|_| Vec::new()).collect();
        for _ in 0..self.runs {
            for (line, runs) in self.commands.iter().zip(&mut all) {
                let run = Run::of(Command::new("sh").args(["-c", line]).env("PATH", &path))?;
                if run.status != Some(0) {
                    return Err(
                        format!("`{line}` ended with {:?}: {}", run.status, run.errors).into(),
                    );
                }
                runs.push(run);
            }
        }
        print_header(&["command", "seconds", "peak MiB", "time against the first"]);
        for (line, runs) in self.commands.iter().zip(&all) {
            let (seconds, peak) = medians(runs);
            println!(
                "| `{line}` | {seconds:.3} | {peak:.0} | {:.2} |",
                seconds / medians(&all[0]).0
            );
        }
        Ok(())
    }
}
