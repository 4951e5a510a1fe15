//! `bim-eval`: the spread of a seed list, by forward simulation.

mod common;

use std::path::PathBuf;
use std::process::ExitCode;

use bim::{EvalOptions, Result};
use clap::Parser;
use common::text::{about, counted};

/// Measure the spread of any seeds by simulating the campaign
#[derive(Parser)]
#[command(
    name = "bim-eval",
    version,
    after_help = "Example:\n  bim-eval graph.bin --seeds seeds.csv --model lt"
)]
struct Cli {
    /// A graph file from bim-prep, or an edge list
    graph: PathBuf,
    /// An id per line, or the CSV or JSON of bim-solve
    #[arg(long, value_name = "FILE")]
    seeds: PathBuf,
    /// Simulations [default: 10000, or fewer where each is long]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u64).range(1..))]
    runs: Option<u64>,
    #[command(flatten)]
    spread: common::args::Spread,
    #[command(flatten)]
    running: common::args::Running,
}

fn main() -> ExitCode {
    common::run(evaluate)
}

fn evaluate(cli: Cli) -> Result<u8> {
    let mut options = EvalOptions::default();
    (options.model, options.probability) = (cli.spread.model(), cli.spread.prob);
    (options.benefits, options.runs, options.seed) =
        (cli.spread.benefits(), cli.runs, cli.spread.seed);
    let (resources, reporter) = cli.running.resources();
    let graph = common::args::open_graph(&cli.graph, &resources)?;
    let found = bim::evaluate_file(&graph, &cli.seeds, &options, &resources)?;
    drop(reporter);
    if cli.running.json {
        let mut json = serde_json::json!(found);
        json["peak_rss_bytes"] = bim::__internal::peak_rss_bytes().into();
        common::print_json(&json)?;
    } else {
        common::print(format!(
            "Expected reach of {}: {} {}, ± {} (one standard error over {}).\n",
            counted(found.seeds as u64, "seed"),
            about(found.spread),
            if options.benefits.is_some() {
                "in benefit"
            } else {
                "users"
            },
            about(found.std_error),
            counted(found.runs, "run"),
        ))?;
    }
    Ok(common::DONE)
}
