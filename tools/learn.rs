//! `bim-learn`: a graph's probabilities, from a log of actions.

mod common;

use std::path::PathBuf;
use std::process::ExitCode;
use std::time::{Duration, Instant};

use bim::__internal::{Output, learning_text, peak_rss_bytes, printable};
use bim::{DateOrder, Event, LearnOptions, Result};
use clap::Parser;
use common::args::parse_filter;
use common::duration::parse_duration;

/// Learn each arc's probability from a log of who acted on what, and when
///
/// A log is a table with a user, an item and a time in each row, or has one item on each line. Some
/// items are held out at first, to test how well the probabilities predict.
#[derive(Parser)]
#[command(
    name = "bim-learn",
    version,
    after_help = "Example:\n  bim-learn graph.bin shares.csv -o learned.bin"
)]
struct Cli {
    /// A graph file from bim-prep, or an edge list
    graph: PathBuf,
    /// Files, archives or folders that together are the log, or - for standard input
    #[arg(required = true)]
    log: Vec<PathBuf>,
    /// The graph file to write, with the learned probabilities for its weights
    #[arg(long, short, value_name = "GRAPH")]
    output: PathBuf,
    /// The column of who acted: its number from 1, or its name
    #[arg(long, value_name = "COLUMN")]
    user: Option<String>,
    /// The column of what was acted on, such as a post, a link or a product
    #[arg(long, value_name = "COLUMN")]
    item: Option<String>,
    /// The column of when
    #[arg(long, value_name = "COLUMN")]
    time: Option<String>,
    /// How to read 3/4/2024 if no date in the log shows it: day-first or month-first
    #[arg(long, value_name = "ORDER")]
    dates: Option<DateOrder>,
    /// Ignore influence that is older than this, as in 90m or 7d; a bare number is seconds, or steps
    #[arg(long, value_name = "DURATION", value_parser = parse_duration)]
    window: Option<Duration>,
    /// Keep only the rows that have VALUE in COLUMN; repeat it for more values or columns
    #[arg(long = "where", value_name = "COLUMN=VALUE", value_parser = parse_filter)]
    filters: Vec<(String, String)>,
    /// Leave out the rows in which the item or the time is empty, NA, NULL or the like
    #[arg(long)]
    skip_missing: bool,
    #[command(flatten)]
    running: common::args::Running,
}

fn main() -> ExitCode {
    common::run(learn)
}

fn learn(cli: Cli) -> Result<u8> {
    let start = Instant::now();
    let mut options = LearnOptions::default();
    options.user = cli.user;
    options.item = cli.item;
    options.time = cli.time;
    options.dates = cli.dates;
    options.window = cli.window;
    options.filters = cli.filters;
    options.skip_missing = cli.skip_missing;
    // The library cannot tell which edge list a graph came from.
    Output::refuse_inputs(&cli.output, &[&cli.graph])?;
    let (resources, reporter) = cli.running.resources();
    let graph = common::args::open_graph(&cli.graph, &resources)?;
    let learned = bim::learn(&graph, &cli.log, &cli.output, &options, &resources)?;
    if let Some(observer) = resources.observer.as_ref().filter(|_| cli.running.json) {
        (learned.warnings.iter()).for_each(|warning| observer(Event::Notice(warning)));
    }
    drop(reporter);
    if cli.running.json {
        let mut json = serde_json::json!(learned);
        json["seconds"] = start.elapsed().as_secs_f64().into();
        json["peak_rss_bytes"] = peak_rss_bytes().into();
        common::print_json(&json)?;
    } else {
        let output = printable(&cli.output.display().to_string());
        common::print(format!("Wrote {output}. {}", learning_text(&learned)))?;
    }
    Ok(common::DONE)
}
