//! `bim-info`: what a graph file holds.

mod common;

use std::path::PathBuf;
use std::process::ExitCode;

use bim::__internal::format_size;
use bim::{Graph, Result};
use clap::Parser;
use common::text::{about, count, counted};

/// Describe a graph file, and check it for damage
#[derive(Parser)]
#[command(
    name = "bim-info",
    version,
    after_help = "Example:\n  bim-info graph.bin --verify"
)]
struct Cli {
    /// A graph file from bim-prep
    graph: PathBuf,
    /// Check every byte
    #[arg(long)]
    verify: bool,
    #[command(flatten)]
    running: common::args::Running,
}

fn main() -> ExitCode {
    common::run(describe)
}

fn describe(cli: Cli) -> Result<u8> {
    let graph = Graph::open(&cli.graph)?;
    if cli.verify {
        let (resources, _reporter) = cli.running.resources();
        graph.verify(&resources)?;
    }
    let info = graph.info();
    if cli.running.json {
        let mut json = serde_json::json!(info);
        json["verified"] = cli.verify.into();
        return common::print_json(&json).map(|_| common::DONE);
    }
    let traits = [
        (info.undirected, "undirected"),
        (!info.undirected, "directed"),
        (info.reversed, "reversed"),
        (info.weighted, "with weights"),
        (!info.weighted, "without weights"),
        (info.normalized, "normalized"),
    ];
    let traits: Vec<_> = traits
        .iter()
        .filter(|(holds, _)| *holds)
        .map(|(_, word)| *word)
        .collect();
    let learned = info.learned.map_or(String::new(), |log| {
        let warned = if log.warned { ", with a warning" } else { "" };
        format!(
            "{} on {}{warned}",
            counted(log.actions, "action"),
            counted(log.items, "item")
        )
    });
    let rows = [
        ("nodes", count(info.nodes)),
        ("arcs", count(info.arcs)),
        ("mean degree", about(info.arcs as f64 / info.nodes as f64)),
        ("most followers", count(info.max_followers.into())),
        ("largest in-degree", count(info.max_in_degree.into())),
        ("prepared as", traits.join(", ")),
        ("learned from", learned),
        ("self-loops dropped", count(info.self_loops)),
        ("repeats merged", count(info.duplicates)),
        ("size", format_size(info.bytes)),
        ("format version", info.format_version.to_string()),
        (
            "checked",
            if cli.verify {
                "every byte"
            } else {
                "the header; --verify checks every byte"
            }
            .into(),
        ),
    ];
    let rows = rows.iter().filter(|(_, value)| !value.is_empty());
    common::print(String::from_iter(
        rows.map(|(name, value)| format!("{name:<20}{value}\n")),
    ))?;
    Ok(common::DONE)
}
