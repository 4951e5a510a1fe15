//! Many kinds of job, each run by this build and by another in turn, with many random seeds.
//!
//! A build's own estimate of its spread is not trusted: all the seeds that both found for a job are
//! scored on the same fresh RR sets.

mod jobs;

use std::path::{Path, PathBuf};

use bim::__internal::Kernels;
use bim::Graph;
use serde_json::Value;

use crate::process::{Run, bim_from, tools};
use crate::{Result, graphs, print_header};

/// Scoring takes 64 seed lists at once.
const MOST_RUNS: usize = 32;
/// Scoring ends at this standard error of the difference in spread, or after so many RR entries.
const PRECISION: f64 = 0.001;
const MOST_ENTRIES: u64 = 1 << 28;

#[derive(clap::Args)]
pub struct Args {
    /// A folder in which to keep the graph files, about 300 MiB
    folder: PathBuf,
    /// A folder with the other build's bim-solve
    #[arg(long)]
    baseline: PathBuf,
    /// A folder with the public graphs; without it, only the synthetic jobs are run
    #[arg(long, default_value = "")]
    real: String,
    /// Runs of each job by each build, at least
    #[arg(long, default_value_t = 3, value_parser = clap::value_parser!(u32).range(1..=32))]
    runs: u32,
    /// Seconds for each job, within which it is run again, up to 32 times
    #[arg(long, default_value_t = 5.0)]
    seconds: f64,
    /// Only the jobs whose names contain one of these
    #[arg(long, value_delimiter = ',', default_value = "")]
    only: Vec<String>,
    /// In place of each job's own target, ask this build for 0.8, and the other for its best in so many
    /// seconds
    #[arg(long, value_name = "SECONDS")]
    against_best: Option<f64>,
}

/// One run's result for its largest budget.
struct Outcome {
    seconds: f64,
    answer: Value,
}

impl Outcome {
    fn of(tools: &Path, graph: &Path, flags: &str) -> Result<Self> {
        let run = Run::of(&mut bim_from(tools, "solve", graph, flags))?;
        let json = (run.json()).map_err(|error| format!("{}: {error}", tools.display()))?;
        let largest = json["results"].as_array().and_then(|all| all.last());
        Ok(Self {
            seconds: run.seconds,
            answer: largest.unwrap_or(&json).clone(),
        })
    }

    fn number(&self, key: &str) -> f64 {
        self.answer[key].as_f64().unwrap_or(f64::NAN)
    }

    fn seeds(&self) -> Vec<&str> {
        let seeds = self.answer["seeds"].as_array().into_iter().flatten();
        seeds.filter_map(|seed| seed["node"].as_str()).collect()
    }
}

fn geometric_mean(values: impl ExactSizeIterator<Item = f64>) -> f64 {
    let count = values.len() as f64;
    (values.map(f64::ln).sum::<f64>() / count).exp()
}

/// How a job went for this build, as a multiple of the baseline's figure.
struct Change {
    job: &'static str,
    time: f64,
    spread: f64,
}

impl Args {
    pub fn run(&self) -> Result {
        std::fs::create_dir_all(&self.folder)?;
        println!("Pairs are the baseline's figure, then this build's.");
        print_header(&[
            "job",
            "runs",
            "seconds",
            "time",
            "million entries",
            "peak MiB",
            "ratio",
            "spread",
            "change",
        ]);
        let mut changes = Vec::new();
        for &(job, graph, flags) in jobs::JOBS {
            if !self.only.iter().any(|part| job.contains(part)) {
                continue;
            }
            match graphs::prepared(graph, &self.folder, Path::new(&self.real))? {
                Some(graph) => match self.race(&graph, &graphs::with_groups(&graph, flags)?) {
                    Ok(sides) => changes.push(compare(job, &graph, &sides)?),
                    Err(error) => println!("| {job} | no answer: {error} |"),
                },
                None => println!("| {job} | not run: `--real` lacks its graph |"),
            }
        }
        if self.against_best.is_some() {
            // Seeds that beat the long run's are the best known themselves.
            (changes.iter_mut()).for_each(|change| change.spread = change.spread.min(1.0));
        }
        let slowest = changes.iter().max_by(|a, b| a.time.total_cmp(&b.time));
        let weakest = changes.iter().min_by(|a, b| a.spread.total_cmp(&b.spread));
        let (slowest, weakest) = slowest.zip(weakest).ok_or("no job was run")?;
        println!(
            "\nOver {} jobs, the geometric mean of the time is {:.3} of the baseline's, and that of \
             the spread {:.4}.\nThe slowest is {} at {:.2}, and the weakest {} at {:.4}.",
            changes.len(),
            geometric_mean(changes.iter().map(|change| change.time)),
            geometric_mean(changes.iter().map(|change| change.spread)),
            slowest.job,
            slowest.time,
            weakest.job,
            weakest.spread,
        );
        Ok(())
    }

    /// A job's `flags`, for the baseline on side 0 and this build on side 1.
    fn flags_for(&self, side: usize, flags: &str) -> String {
        let Some(seconds) = self.against_best else {
            return flags.to_owned();
        };
        let words: Vec<_> = flags.split_whitespace().collect();
        let targets = ["--ratio", "--epsilon", "--samples", "--time-limit"];
        let kept = words.chunks(2).filter(|pair| !targets.contains(&pair[0]));
        let kept = kept.collect::<Vec<_>>().concat().join(" ");
        match side {
            0 => format!("--ratio 0.999 --time-limit {seconds} {kept}"),
            _ => format!("--ratio 0.8 {kept}"),
        }
    }

    /// The baseline's runs, and this build's.
    fn race(&self, graph: &Path, flags: &str) -> Result<[Vec<Outcome>; 2]> {
        let builds = [self.baseline.clone(), tools()];
        // Neither is to pay for bringing the graph into the page cache.
        Outcome::of(&builds[0], graph, "--samples 1")?;
        let mut sides = [Vec::new(), Vec::new()];
        let start = std::time::Instant::now();
        for seed in 0..MOST_RUNS {
            if seed >= self.runs as usize && start.elapsed().as_secs_f64() > self.seconds {
                break;
            }
            for side in [seed % 2, 1 - seed % 2] {
                let flags = format!("{} --seed {seed}", self.flags_for(side, flags));
                sides[side].push(Outcome::of(&builds[side], graph, &flags)?);
            }
        }
        Ok(sides)
    }
}

/// Scores the seeds, and prints the job's row.
fn compare(job: &'static str, graph: &Path, sides: &[Vec<Outcome>; 2]) -> Result<Change> {
    let setting = |key: &str| sides[0][0].answer["settings"][key].as_str().unwrap_or("");
    let seeds = sides
        .each_ref()
        .map(|runs| runs.iter().map(Outcome::seeds).collect());
    let [before, after, error] = Kernels::compare(
        &Graph::open(graph)?,
        setting("model").parse()?,
        setting("prob").parse()?,
        seeds,
        PRECISION,
        MOST_ENTRIES,
    )?;
    let means = |figure: &dyn Fn(&Outcome) -> f64| {
        sides
            .each_ref()
            .map(|runs| geometric_mean(runs.iter().map(figure)))
    };
    let pair = |[a, b]: [f64; 2], decimals: usize| format!("{a:.decimals$}, {b:.decimals$}");
    let seconds = means(&|run| run.seconds);
    let change = Change {
        job,
        time: seconds[1] / seconds[0],
        spread: after / before,
    };
    println!(
        "| {job} | {} | {} | {:.2} | {} | {} | {} | {} | {:+.2}% ± {:.2} |",
        sides[0].len(),
        pair(seconds, 3),
        change.time,
        pair(means(&|run| run.number("rr_entries") / 1e6), 1),
        // The system's figure for a child starts at this process's own peak, which scoring raises.
        pair(means(&|run| run.number("peak_rss_bytes") / 1048576.0), 0),
        pair(means(&|run| run.number("ratio")), 3),
        pair([before, after], 1),
        100.0 * (change.spread - 1.0),
        100.0 * error / before,
    );
    Ok(change)
}
