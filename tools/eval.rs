//! `bim-eval`: the spread of a seed list, by forward simulation.

mod common;

use std::path::{Path, PathBuf};
use std::process::ExitCode;

use bim::__internal::{Output, evaluation_text, write_reached};
use bim::{EvalOptions, Result};
use clap::{CommandFactory, Parser};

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
    /// Make exactly this many forward simulations [default: 10000, or a second or two of work]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u64).range(1..))]
    runs: Option<u64>,
    /// Go on until the standard error is at most this share of the spread, such as 0.001
    #[arg(long, value_name = "SHARE", conflicts_with = "runs")]
    precision: Option<f64>,
    /// What these seeds really reached: find the --prob-scale at which they do so on average
    #[arg(long, value_name = "X", conflicts_with = "prob_scale", value_parser = common::args::parse_amount)]
    observed: Option<f64>,
    #[command(flatten)]
    outcomes: common::args::Outcomes,
    #[command(flatten)]
    prices: common::args::Prices,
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
    options.model = cli.spread.model();
    options.probability = cli.spread.prob;
    options.prob_scale = cli.spread.prob_scale;
    options.steps = cli.spread.steps;
    options.costs = cli.prices.costs(&cli.spread);
    options.observed = cli.observed;
    options.benefits = cli.spread.benefits();
    options.runs = cli.runs;
    options.seed = cli.spread.seed;
    options.precision = cli.precision;
    options.groups = cli.outcomes.groups(&cli.spread);
    options.range = cli.outcomes.range;
    options.goal = cli.outcomes.goal;
    options.reached = cli.outcomes.reached.is_some();
    let takes_stdout = cli.outcomes.reached.as_deref() == Some(Path::new("-"));
    if takes_stdout && cli.running.json {
        let conflict = clap::error::ErrorKind::ArgumentConflict;
        Cli::command().error(conflict, common::STDOUT_TWICE).exit();
    }
    let (resources, reporter) = cli.running.resources();
    let tables = [
        &cli.prices.costs,
        &cli.spread.benefits,
        &cli.outcomes.groups,
    ];
    let inputs = [&cli.graph, &cli.seeds]
        .into_iter()
        .chain(tables.into_iter().flatten());
    let inputs = Vec::from_iter(inputs.map(PathBuf::as_path));
    let output = (cli.outcomes.reached.as_ref())
        .map(|path| Output::create(path, &inputs))
        .transpose()?;
    let graph = common::args::open_graph(&cli.graph, &resources)?;
    let found = bim::evaluate_file(&graph, &cli.seeds, &options, &resources)?;
    drop(reporter);
    // The figures are printed even if the file cannot be written.
    let written = output
        .zip(found.outcomes.reached.as_ref())
        .map(|(output, reached)| {
            write_reached(reached, &graph, |bytes| output.write(bytes))?;
            Output::commit(vec![output])
        });
    if cli.running.json {
        let mut json = serde_json::json!(found);
        json["peak_rss_bytes"] = bim::__internal::peak_rss_bytes().into();
        common::print_json(&json)?;
    } else if !takes_stdout {
        common::print(evaluation_text(&options, &found))?;
    } else if !cli.running.quiet {
        common::print_aside(evaluation_text(&options, &found));
    }
    written.transpose().map(|_| common::DONE)
}
