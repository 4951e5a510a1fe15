//! `bim-gen`: a synthetic power-law edge list.

#[path = "../common/mod.rs"]
mod common;
mod communities;
mod power_law;

use std::process::ExitCode;

use bim::__internal::{default_threads, input_error};
use bim::Result;
use clap::{CommandFactory, Parser, ValueEnum};
use communities::{Communities, Sizes};
use rayon::prelude::*;

/// Stream a synthetic power-law edge list
///
/// Every node appears, and no arc is repeated or a self-loop.
#[derive(Parser)]
#[command(
    name = "bim-gen",
    version,
    after_help = "Example:\n  bim-gen --like pokec | bim-prep - -o pokec.bin"
)]
struct Cli {
    /// The number of nodes
    #[arg(long, value_name = "N", requires = "arcs", required_unless_present = "like", value_parser = clap::value_parser!(u64).range(3..1 << 31))]
    nodes: Option<u64>,
    /// The number of arcs, from N to N(N-1)/2
    #[arg(long, value_name = "M", requires = "nodes")]
    arcs: Option<u64>,
    /// The size of one of the paper's graphs
    #[arg(long, value_enum, conflicts_with_all = ["nodes", "arcs"])]
    like: Option<Preset>,
    /// Split the nodes and arcs evenly among C communities, each a power-law graph
    #[arg(long, value_name = "C", default_value_t = 1, value_parser = clap::value_parser!(u64).range(1..))]
    communities: u64,
    /// The share of the arcs that lead to another community
    #[arg(long, value_name = "SHARE", default_value_t = 0.0, requires = "communities", value_parser = parse_share)]
    mixing: f64,
    /// Seed of the random numbers
    #[arg(long, value_name = "S", default_value_t = 0)]
    seed: u64,
    /// Start with a line `n m`
    #[arg(long)]
    counts: bool,
    /// Worker threads [default: the cores this process may use]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u16).range(1..=4096))]
    threads: Option<u16>,
    /// Print no progress
    #[arg(long, short)]
    quiet: bool,
}

#[derive(Clone, Copy, ValueEnum)]
enum Preset {
    Pokec,
    Orkut,
    Weibo,
    Twitter,
}

fn parse_share(text: &str) -> Result<f64, &'static str> {
    let share = text
        .parse()
        .ok()
        .filter(|share| (0.0..=1.0).contains(share));
    share.ok_or("expected a number from 0 to 1")
}

fn main() -> ExitCode {
    common::run(generate)
}

fn generate(cli: Cli) -> Result<u8> {
    let (nodes, arcs) = match cli.like {
        Some(Preset::Pokec) => (1_632_803, 30_622_564),
        Some(Preset::Orkut) => (3_072_441, 117_185_083),
        Some(Preset::Weibo) => (1_787_443, 413_503_687),
        Some(Preset::Twitter) => (41_652_230, 1_468_365_182),
        None => (cli.nodes.unwrap_or(0), cli.arcs.unwrap_or(0)),
    };
    let largest_id = if matches!(cli.like, Some(Preset::Twitter)) {
        61_578_414
    } else {
        nodes - 1
    };
    let sizes = Sizes {
        nodes,
        arcs,
        largest_id,
        communities: cli.communities,
        mixing: cli.mixing,
    };
    if let Some(message) = sizes.fault() {
        Cli::command()
            .error(clap::error::ErrorKind::ValueValidation, message)
            .exit();
    }
    let graph = Communities::new(sizes, cli.seed);
    let pool = rayon::ThreadPoolBuilder::new()
        .num_threads(cli.threads.map_or_else(default_threads, usize::from))
        .build();
    let pool = pool.map_err(|cause| input_error(format!("cannot start threads: {cause}")))?;
    let reporter = common::progress::Reporter::new();
    let step = 4 * pool.current_num_threads();
    let mut ready = vec![if cli.counts {
        format!("{nodes} {arcs}\n").into_bytes()
    } else {
        Vec::new()
    }];
    for first in (0..graph.chunks + step).step_by(step) {
        let make = || {
            (first..graph.chunks.min(first + step))
                .into_par_iter()
                .map(|chunk| graph.text(chunk))
                .collect()
        };
        let write = || {
            ready
                .iter()
                .try_fold(true, |open, text| Ok(open && common::print(text)?))
        };
        let (open, next): (Result<bool>, _) = pool.join(write, make);
        if !open? {
            break;
        }
        ready = next;
        if !cli.quiet {
            reporter.progress_in(
                "arcs",
                "generating",
                (first as f64 / graph.chunks as f64 * arcs as f64) as u64,
                arcs,
            );
        }
    }
    Ok(common::DONE)
}
