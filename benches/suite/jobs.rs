//! Tables of whole jobs, easy and hard, each timed under several settings in turn.

use std::path::PathBuf;

use crate::process::{Run, bim, medians};
use crate::{Result, median, print_header};

#[derive(Clone, Copy, clap::ValueEnum)]
enum Table {
    /// The paired test against the dual bound, at rising ratios
    Ratios,
    /// Campaigns of many small seeds
    SmallSeeds,
    /// One high probability on every arc, or trivalency
    HighProbabilities,
}

#[derive(clap::Args)]
pub struct Args {
    table: Table,
    /// A folder with nethept.bin, wiki-vote.bin, slashdot.bin, facebook.bin, actors.bin and pokec.bin
    graphs: PathBuf,
    /// Runs of each, with different random seeds, of which the median is reported
    #[arg(long, default_value_t = 3, value_parser = clap::value_parser!(u32).range(1..))]
    runs: u32,
    /// Seconds after which a run is stopped, and shown by the ratio that it had
    #[arg(long, default_value_t = 20)]
    time_limit: u32,
    /// Only the jobs whose graph or flags contain this
    #[arg(long, default_value = "")]
    only: String,
}

/// Each graph with each combination of one choice from each of `flags`.
fn product(graphs: &[&'static str], flags: &[&[&str]]) -> Vec<(&'static str, String)> {
    let mut jobs: Vec<_> = graphs.iter().map(|&graph| (graph, String::new())).collect();
    for choices in flags {
        let extend = |(graph, line): (&'static str, String)| {
            choices
                .iter()
                .map(move |choice| (graph, format!("{line} {choice}").trim().to_owned()))
        };
        jobs = jobs.into_iter().flat_map(extend).collect();
    }
    jobs
}

impl Table {
    fn jobs(self) -> Vec<(&'static str, String)> {
        let costs = &["-k 50", ""][..];
        let models = &["--model ic", "--model lt"][..];
        match self {
            Self::Ratios => product(&["nethept", "wiki-vote", "slashdot"], &[costs, models]),
            Self::SmallSeeds => {
                let degree = "--cost-model degree";
                let pokec = [degree, "--cost-model degree --budget 20000", "-k 10000"];
                let limit = &["--memory-limit 1G"][..];
                [
                    product(&["pokec"], &[&pokec, models, limit]),
                    product(&["actors"], &[&[degree], models, limit]),
                ]
                .concat()
            }
            Self::HighProbabilities => {
                let schemes = ["uniform:0.01", "uniform:0.02", "uniform:0.1", "trivalency"];
                product(
                    &["actors", "slashdot", "facebook"],
                    &[costs, &["--prob"], &schemes],
                )
            }
        }
    }

    fn columns(self) -> &'static [&'static str] {
        match self {
            Self::Ratios => &[
                "--ratio 0.8 --bound dual",
                "--ratio 0.8",
                "--ratio 0.9 --bound dual",
                "--ratio 0.9",
                "--ratio 0.95 --bound dual",
                "--ratio 0.95",
                "--ratio 0.99",
            ],
            Self::SmallSeeds => &["--ratio 0.8", "--ratio 0.9"],
            Self::HighProbabilities => &["--ratio 0.8", "--ratio 0.95"],
        }
    }
}

impl Args {
    pub fn run(&self) -> Result {
        let columns = self.table.columns();
        print_header(&[&["graph", "flags"], columns, &["peak MiB"]].concat());
        for (graph, flags) in self.table.jobs() {
            if !format!("{graph} {flags}").contains(&self.only) {
                continue;
            }
            let file = self.graphs.join(format!("{graph}.bin"));
            let mut all: Vec<Vec<Run>> = columns.iter().map(|_| Vec::new()).collect();
            for seed in 0..self.runs {
                for (column, runs) in columns.iter().zip(&mut all) {
                    // One run that falls short is enough.
                    if runs.iter().all(|run| run.status == Some(0)) {
                        let line = format!(
                            "{flags} {column} --seed {seed} --time-limit {}",
                            self.time_limit
                        );
                        runs.push(Run::of(&mut bim("solve", &file, &line))?);
                    }
                }
            }
            let cells: Vec<String> = all.iter().map(|runs| cell(runs)).collect::<Result<_>>()?;
            let peak = all.iter().map(|runs| medians(runs).1).fold(0.0, f64::max);
            println!(
                "| {graph} | `{flags}` | {} | {peak:.0} |",
                cells.join(" | ")
            );
        }
        Ok(())
    }
}

/// The median seconds, or how far a run got that fell short.
fn cell(runs: &[Run]) -> Result<String> {
    if let Some(short) = runs.iter().find(|run| run.status != Some(0)) {
        return Ok(format!(
            "({:.3} at {:.1})",
            short.number("ratio")?,
            short.seconds
        ));
    }
    let seconds = median(runs.iter().map(|run| run.seconds));
    Ok(format!("{seconds:.*}", if seconds < 1.0 { 3 } else { 1 }))
}
