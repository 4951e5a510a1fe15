//! `bim-eval`: the spread of a seed list, by forward simulation.

mod common;

use std::path::PathBuf;
use std::process::ExitCode;

use bim::__internal::{assumed, by_step, campaign};
use bim::{EvalMethod, EvalOptions, Evaluation, Result};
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
    prices: common::args::Prices,
    #[command(flatten)]
    spread: common::args::Spread,
    #[command(flatten)]
    running: common::args::Running,
}

fn main() -> ExitCode {
    common::run(evaluate)
}

/// The lines on the reach by step and on the cost, for those that were asked for.
fn details(found: &Evaluation) -> String {
    let steps = found.by_step.as_deref().and_then(by_step);
    let cost = found.cost.map(|cost| match cost.is_finite() {
        true => format!("They cost {cost} in all."),
        false => "Not all of them are for hire.".to_owned(),
    });
    steps
        .into_iter()
        .chain(cost)
        .map(|line| line + "\n")
        .collect()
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
    let (resources, reporter) = cli.running.resources();
    let graph = common::args::open_graph(&cli.graph, &resources)?;
    let found = bim::evaluate_file(&graph, &cli.seeds, &options, &resources)?;
    drop(reporter);
    if cli.running.json {
        let mut json = serde_json::json!(found);
        json["peak_rss_bytes"] = bim::__internal::peak_rss_bytes().into();
        common::print_json(&json)?;
    } else {
        let assumptions = campaign(&options, &found);
        if let Some(observed) = cli.observed {
            common::print(format!(
                "These seeds come nearest to {observed} at --prob-scale {}. One campaign is mostly luck, so take \
                 that as rough.\n",
                about(found.prob_scale).replace(',', ""),
            ))?;
        }
        common::print(format!(
            "Expected reach of {}: {} {}, ± {} (one standard error over {}).\n{}{}\n",
            counted(found.seeds as u64, "seed"),
            about(found.spread),
            if options.benefits.is_some() {
                "in benefit"
            } else {
                "users"
            },
            about(found.std_error),
            counted(
                found.runs,
                if found.method == EvalMethod::Forward {
                    "run"
                } else {
                    "RR set"
                }
            ),
            details(&found),
            assumed(&assumptions).join("\n"),
        ))?;
    }
    Ok(common::DONE)
}
