//! Random jobs under tight limits and deadlines, watched from outside for a broken promise.
//!
//! Each job is first given a limit that is far too small, and then the one that its refusal names, or
//! a multiple of it. So any later refusal is of a limit that was named, or of a higher one.

mod cases;

use std::io::{BufRead, BufReader};
use std::path::PathBuf;
use std::process::Command;

use cases::Case;

use crate::process::{Run, tools};
use crate::{Result, print_header};

const TINY_LIMIT: u64 = 4;
/// Stopping and writing may take this many seconds beyond the deadline.
const MOST_OVERRUN: f64 = 3.0;

const FAULTS: [&str; 6] = [
    "the first refusal names no limit",
    "a named limit is refused",
    "memory is refused after sampling has begun",
    "the peak is over the limit",
    "there is no answer",
    "the deadline is overrun",
];

#[derive(clap::Args)]
pub struct Args {
    /// A folder in which to keep the graphs and the prices, about 400 MiB
    folder: PathBuf,
    #[arg(long, default_value_t = 600)]
    jobs: u64,
    /// The number of the first job
    #[arg(long, default_value_t = 0)]
    first: u64,
    /// A folder with another build of the tools, to try in place of this one
    #[arg(long)]
    tools: Option<PathBuf>,
    /// Do not count a late answer as a fault, as on a machine that is busy with other work
    #[arg(long)]
    untimed: bool,
}

#[derive(Default)]
struct Outcome {
    /// For each of [`FAULTS`].
    faults: [bool; 6],
    limit: u64,
    share_of_limit: f64,
    overrun: f64,
    /// The deadline came before any test of the seeds.
    is_untested: bool,
    message: String,
}

impl Args {
    pub fn run(&self) -> Result {
        std::fs::create_dir_all(&self.folder)?;
        let mut outcomes = Vec::new();
        for number in self.first..self.first + self.jobs {
            let case = Case::new(number, &self.folder)?;
            let outcome = self.attempt(&case)?;
            for (fault, _) in FAULTS.iter().zip(outcome.faults).filter(|pair| pair.1) {
                let Outcome { limit, message, .. } = &outcome;
                println!(
                    "job {number}: {fault}: bim-{} --memory-limit {limit}M\n  {message}",
                    case.line
                );
            }
            outcomes.push(outcome);
        }
        let count = |is_so: &dyn Fn(&Outcome) -> bool| outcomes.iter().filter(|o| is_so(o)).count();
        let most = |figure: fn(&Outcome) -> f64| outcomes.iter().map(figure).fold(0.0, f64::max);
        print_header(&["fault", "jobs"]);
        for (at, fault) in FAULTS.iter().enumerate() {
            println!("| {fault} | {} |", count(&|outcome| outcome.faults[at]));
        }
        println!(
            "\nOver {} jobs, the highest peak is {:.3} of its limit, and the latest answer {:.2} s after \
             its deadline. In {} the deadline came before any test of the seeds.",
            self.jobs,
            most(|outcome| outcome.share_of_limit),
            most(|outcome| outcome.overrun),
            count(&|outcome| outcome.is_untested),
        );
        match count(&|outcome| outcome.faults.contains(&true)) {
            0 => Ok(()),
            jobs => Err(format!("{jobs} jobs broke a promise").into()),
        }
    }

    fn command(&self, case: &Case, limit: u64) -> Result<Command> {
        let mut words = case.line.split_whitespace();
        let build = self.tools.clone().unwrap_or_else(tools).canonicalize()?;
        let mut command = Command::new(build.join(format!("bim-{}", words.next().unwrap_or(""))));
        command.args(words).current_dir(&self.folder);
        command.args(["--memory-limit", &format!("{limit}M")]);
        Ok(command)
    }

    fn attempt(&self, case: &Case) -> Result<Outcome> {
        let refusal = Run::of(&mut self.command(case, TINY_LIMIT)?)?.errors;
        let named = refusal.trim().rsplit_once("--memory-limit ");
        let named = named.and_then(|(_, limit)| limit.strip_suffix('M')?.parse::<f64>().ok());
        let Some(named) = named else {
            return Ok(Outcome {
                faults: std::array::from_fn(|at| at == 0),
                message: refusal,
                ..Outcome::default()
            });
        };
        let limit = (named * case.headroom) as u64;
        let (run, output) = Run::into_file(&mut self.command(case, limit)?)?;
        let (mut lines, mut is_untested) = (0, false);
        for line in BufReader::new(output).lines() {
            let line = line?;
            lines += 1;
            is_untested |= line.contains("\"rounds\": []")
                && !run.errors.contains("pays for nobody")
                || line.contains("before it could test these users");
        }
        let mut has_answer = matches!(run.status, Some(0 | 3)) && lines > 0;
        for name in ["out.csv", "out.html", "out.bin"] {
            has_answer &=
                std::fs::remove_file(self.folder.join(name)).is_ok() == case.line.contains(name);
        }
        let _ = std::fs::remove_dir_all(self.folder.join("kept"));
        let is_refused = run.errors.contains("too small");
        let overrun = case.deadline.map_or(0.0, |deadline| run.seconds - deadline);
        let last_line = run.errors.lines().rfind(|line| !line.starts_with('['));
        Ok(Outcome {
            faults: [
                false,
                is_refused && !has_answer,
                is_refused && has_answer,
                run.peak_mib > limit as f64,
                !has_answer,
                overrun > MOST_OVERRUN && !self.untimed,
            ],
            limit,
            share_of_limit: run.peak_mib / limit as f64,
            overrun,
            is_untested,
            message: format!(
                "{:.1} MiB, {:.1} s; {}",
                run.peak_mib,
                run.seconds,
                last_line.unwrap_or("")
            ),
        })
    }
}
