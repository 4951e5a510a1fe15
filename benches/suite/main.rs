//! Whole-program benchmarks. Each prints Markdown tables, and some draw a plot.

mod communities;
mod corpus;
mod footprint;
mod graphs;
mod jobs;
mod learning;
mod logs;
mod paper;
mod peers;
mod plot;
mod process;
mod questions;
mod sampling;
mod serial;
mod soak;
mod versus;

use clap::{CommandFactory, Parser, Subcommand};

type Result<T = ()> = std::result::Result<T, Box<dyn std::error::Error>>;

#[derive(Parser)]
#[command(bin_name = "cargo bench --bench suite --")]
struct Cli {
    #[command(subcommand)]
    benchmark: Option<Benchmark>,
    /// Cargo passes this
    #[arg(long, hide = true, global = true)]
    bench: bool,
}

#[derive(Subcommand)]
enum Benchmark {
    /// Time per RR entry on one core
    Sampling(sampling::Args),
    /// Time, work, memory, ratio and spread of many kinds of job, beside another build
    Corpus(corpus::Args),
    /// Random jobs under tight limits and deadlines, checked for a broken promise
    Soak(soak::Args),
    /// High probabilities among communities, timed against the default job
    Communities(communities::Args),
    /// The other questions, timed against the plain job
    Questions(questions::Args),
    /// Time a table of whole jobs
    Jobs(jobs::Args),
    /// Race other programs at equal spread
    Peers(peers::Args),
    /// Time shell commands in turn, and compare each with the first
    Versus(versus::Args),
    /// The share of a run in which only one thread is busy
    Serial(serial::Args),
    /// Memory, time and disk traffic against the limit and against graph size
    Footprint(footprint::Args),
    /// Seeds and forecasts from a synthetic log, against the truth
    Learning(learning::Args),
    /// Write a synthetic log
    Log(logs::Args),
    /// The experiments of the IMAGE paper
    Paper(paper::Args),
}

fn main() -> Result {
    match Cli::parse().benchmark {
        Some(Benchmark::Sampling(args)) => args.run(),
        Some(Benchmark::Corpus(args)) => args.run(),
        Some(Benchmark::Soak(args)) => args.run(),
        Some(Benchmark::Communities(args)) => args.run(),
        Some(Benchmark::Questions(args)) => args.run(),
        Some(Benchmark::Jobs(args)) => args.run(),
        Some(Benchmark::Peers(args)) => args.run(),
        Some(Benchmark::Versus(args)) => args.run(),
        Some(Benchmark::Serial(args)) => args.run(),
        Some(Benchmark::Footprint(args)) => args.run(),
        Some(Benchmark::Learning(args)) => args.run(),
        Some(Benchmark::Log(args)) => args.run(),
        Some(Benchmark::Paper(args)) => args.run(),
        None => Ok(Cli::command().print_help()?),
    }
}

fn print_header(names: &[&str]) {
    println!(
        "\n| {} |\n|{}",
        names.join(" | "),
        " --- |".repeat(names.len())
    );
}

fn median(values: impl IntoIterator<Item = f64>) -> f64 {
    let mut values: Vec<_> = values.into_iter().collect();
    values.sort_by(f64::total_cmp);
    (values[values.len() / 2] + values[(values.len() - 1) / 2]) / 2.0
}
