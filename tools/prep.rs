//! `bim-prep`: edge lists to a graph file.

mod common;

use std::path::PathBuf;
use std::process::ExitCode;
use std::time::Instant;

use bim::__internal::{format_size, peak_rss_bytes, printable};
use bim::{Format, Header, ReadOptions, Result};
use clap::{Parser, ValueEnum};
use common::text::counted;

/// Turn edge lists into a graph file for bim-solve
///
/// A line `u v` means that u influences v, as in Twitter's USER<TAB>FOLLOWER. Compression,
/// encoding, separators and headers are told from the content.
#[derive(Parser)]
#[command(
    name = "bim-prep",
    version,
    after_help = "Example:\n  bim-prep edges.txt.gz --undirected -o graph.bin"
)]
struct Cli {
    /// Edge lists, or - for standard input
    #[arg(required = true)]
    edges: Vec<PathBuf>,
    /// The graph file to write
    #[arg(long, short, value_name = "GRAPH")]
    output: PathBuf,
    /// Store each edge in both directions
    #[arg(long)]
    undirected: bool,
    /// Read `u v` as "v influences u"
    #[arg(long)]
    reverse: bool,
    /// The column of probabilities: its number from 1, or its name
    #[arg(long, value_name = "COLUMN")]
    weights: Option<String>,
    /// Take the weights as counts, and divide them by each target's total
    #[arg(long, requires = "weights")]
    normalize: bool,
    /// What the first line is
    #[arg(long, value_enum, default_value = "auto")]
    header: HeaderName,
    /// How the lines are laid out
    #[arg(long, value_enum, default_value = "auto")]
    format: FormatName,
    #[command(flatten)]
    running: common::args::Running,
}

#[derive(Clone, Copy, ValueEnum)]
enum HeaderName {
    Auto,
    Counts,
    Names,
    None,
}

#[derive(Clone, Copy, ValueEnum)]
enum FormatName {
    Auto,
    Edges,
    Mtx,
    Adjacency,
    Weibo,
}

fn main() -> ExitCode {
    common::run(prepare)
}

fn prepare(cli: Cli) -> Result<u8> {
    let (start, mut options) = (Instant::now(), ReadOptions::default());
    (options.undirected, options.reverse) = (cli.undirected, cli.reverse);
    (options.weights, options.normalize) = (cli.weights, cli.normalize);
    options.header = match cli.header {
        HeaderName::Auto => Header::Auto,
        HeaderName::Counts => Header::Counts,
        HeaderName::Names => Header::Names,
        HeaderName::None => Header::None,
    };
    options.format = match cli.format {
        FormatName::Auto => Format::Auto,
        FormatName::Edges => Format::Edges,
        FormatName::Mtx => Format::MatrixMarket,
        FormatName::Adjacency => Format::Adjacency,
        FormatName::Weibo => Format::Weibo,
    };
    let (resources, reporter) = cli.running.resources();
    let made = bim::prepare(&cli.edges, &cli.output, &options, &resources)?;
    drop(reporter);
    let seconds = start.elapsed().as_secs_f64();
    if cli.running.json {
        let mut json = serde_json::json!(made);
        (json["seconds"], json["peak_rss_bytes"]) = (seconds.into(), peak_rss_bytes().into());
        common::print_json(&json)?;
    } else {
        common::print(format!(
            "Wrote {}: {} and {} in {}, in {seconds:.2} s.\nDropped {}, merged {}, and skipped {} (comments, headers, blanks).\n",
            printable(&cli.output.display().to_string()),
            counted(made.nodes, "node"),
            counted(made.arcs, "arc"),
            format_size(made.bytes),
            counted(made.self_loops, "self-loop"),
            counted(made.duplicates, "repeated arc"),
            counted(made.skipped_lines, "line"),
        ))?;
    }
    Ok(common::DONE)
}
