//! `bim-prep`: edge lists to a graph file.

mod common;

use std::path::PathBuf;
use std::process::ExitCode;
use std::str::FromStr;
use std::time::Instant;

use bim::__internal::{format_size, peak_rss_bytes, printable};
use bim::{Format, Header, Prepared, ReadOptions, Result};
use clap::Parser;
use clap::builder::{PossibleValuesParser, TypedValueParser};
use common::args::parse_filter;
use common::text::counted;

/// Turn an edge list, or a graph in another format, into a graph file for bim-solve
///
/// A line `u v` means that u influences v, as in Twitter's USER<TAB>FOLLOWER. Archives,
/// compression, encoding, format, separators and headers are told from the content.
#[derive(Parser)]
#[command(
    name = "bim-prep",
    version,
    after_help = "Example:\n  bim-prep edges.txt.gz --undirected -o graph.bin"
)]
struct Cli {
    /// Files, archives or folders of edges, or - for standard input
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
    /// The column of who influences: its number from 1, or its name
    #[arg(long, value_name = "COLUMN", requires = "target")]
    source: Option<String>,
    /// The column of who is influenced: its number from 1, or its name
    #[arg(long, value_name = "COLUMN", requires = "source")]
    target: Option<String>,
    /// The column or edge attribute of probabilities: its number from 1, or its name
    #[arg(long, value_name = "COLUMN")]
    weights: Option<String>,
    /// Take the weights as counts, and divide them by each target's total; without --weights, each row counts once
    #[arg(long)]
    normalize: bool,
    /// Keep only the rows that have VALUE in COLUMN; repeat it for more values or columns
    #[arg(long = "where", value_name = "COLUMN=VALUE", value_parser = parse_filter)]
    filters: Vec<(String, String)>,
    /// A list of users who are nodes even if they have no edges; a price list will do
    #[arg(long, value_name = "FILE")]
    nodes: Option<PathBuf>,
    /// Leave out the rows in which an id or the weight is empty, NA, NULL or the like
    #[arg(long)]
    skip_missing: bool,
    /// Leave out the edges whose weight or sign is negative
    #[arg(long)]
    skip_negative: bool,
    /// The file to read in an archive or a folder, or the sheet in a workbook
    #[arg(long, value_name = "NAME")]
    member: Option<String>,
    /// What the first line is
    #[arg(long, default_value = "auto", value_parser = one_of::<Header>(&Header::NAMES))]
    header: Header,
    /// How the file is laid out
    #[arg(long, default_value = "auto", value_parser = one_of::<Format>(&Format::NAMES))]
    format: Format,
    #[command(flatten)]
    running: common::args::Running,
}

fn one_of<T>(names: &[(&'static str, T)]) -> impl TypedValueParser<Value = T> + use<T>
where
    T: FromStr<Err = bim::Error> + Clone + Send + Sync + 'static,
{
    PossibleValuesParser::new(names.iter().map(|(name, _)| *name)).try_map(|name| name.parse())
}

fn main() -> ExitCode {
    common::run(prepare)
}

fn prepare(cli: Cli) -> Result<u8> {
    let start = Instant::now();
    let mut options = ReadOptions::default();
    options.undirected = cli.undirected;
    options.reverse = cli.reverse;
    options.source = cli.source;
    options.target = cli.target;
    options.weights = cli.weights;
    options.normalize = cli.normalize;
    options.filters = cli.filters;
    options.nodes = cli.nodes;
    options.skip_missing = cli.skip_missing;
    options.skip_negative = cli.skip_negative;
    options.member = cli.member;
    options.header = cli.header;
    options.format = cli.format;
    let (resources, reporter) = cli.running.resources();
    let made = bim::prepare(&cli.edges, &cli.output, &options, &resources)?;
    drop(reporter);
    let seconds = start.elapsed().as_secs_f64();
    if cli.running.json {
        let mut json = serde_json::json!(made);
        json["seconds"] = seconds.into();
        json["peak_rss_bytes"] = peak_rss_bytes().into();
        common::print_json(&json)?;
    } else {
        common::print(format!(
            "Wrote {}: {} and {} in {}, in {seconds:.2} s.\nDropped {}, merged {}, and skipped {} (comments, headers, blanks).\n{}",
            printable(&cli.output.display().to_string()),
            counted(made.nodes, "node"),
            counted(made.arcs, "arc"),
            format_size(made.bytes),
            counted(made.self_loops, "self-loop"),
            counted(made.duplicates, "repeated arc"),
            counted(made.skipped_lines, "line"),
            first_record(&made),
        ))?;
    }
    Ok(common::DONE)
}

/// The line that lets the user see at a glance whether the file was read the right way round.
fn first_record(made: &Prepared) -> String {
    let Some([source, target]) = &made.first_arc else {
        return String::new();
    };
    let back = if made.undirected {
        ", and the other way round"
    } else {
        ""
    };
    let columns = made
        .id_columns
        .as_ref()
        .map_or(String::new(), |[source, target]| {
            format!(" (column `{source}` influences column `{target}`)")
        });
    printable(&format!(
        "First edge: {source} influences {target}{columns}{back}."
    )) + "\n"
}
