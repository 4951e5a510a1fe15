//! Races other programs on one graph, at stated ratios, and scores both sides' seeds.

mod programs;

use std::path::{Path, PathBuf};

use bim::__internal::Kernels;
use programs::{Job, Peer};

use crate::process::{Run, bim, medians};
use crate::{Result, median, print_header};

/// The standard error to which the difference of two spreads is taken, as a share of the peer's.
const PRECISION: f64 = 0.001;

#[derive(clap::Args)]
pub struct Args {
    /// An edge list with an `n m` line and ids from 0, as the peers need it
    edges: PathBuf,
    /// The program of github.com/Waterpine/IMAGE
    #[arg(long)]
    image: Option<PathBuf>,
    /// The program of github.com/qtguo/subsim
    #[arg(long)]
    subsim: Option<PathBuf>,
    /// The same program, to be run as HIST
    #[arg(long)]
    hist: Option<PathBuf>,
    /// The program of github.com/tangj90/OPIM
    #[arg(long)]
    opim: Option<PathBuf>,
    /// The program IM of github.com/ucrparlay/Influence-Maximization; EDGES must list both directions
    #[arg(long)]
    pac_im: Option<PathBuf>,
    /// The folder with the programs imm and dump-graph of github.com/pnnl/ripples
    #[arg(long)]
    ripples: Option<PathBuf>,
    /// The ratios that bim is asked for, or the peer's own where that is higher
    #[arg(long, value_delimiter = ',', default_value = "0.8,0.9")]
    ratios: Vec<f64>,
    /// Runs of each side, of which the median and the range are reported
    #[arg(long, default_value_t = 3, value_parser = clap::value_parser!(u32).range(1..))]
    runs: u32,
    /// Runs of each conversion of the text
    #[arg(long, default_value_t = 1, value_parser = clap::value_parser!(u32).range(1..))]
    conversions: u32,
    /// Seconds after which a peer is stopped
    #[arg(long, default_value_t = 600)]
    timeout: u32,
}

/// One run of a peer, and bim's runs beside it at one ratio.
struct Heat {
    its_ratio: Option<f64>,
    its_seconds: f64,
    its_mib: f64,
    ratio: f64,
    two_threads: Run,
    one_thread: Run,
    its_spread: f64,
    /// Our spread over the peer's, less 1, and the standard error of that.
    advantage: [f64; 2],
}

/// The median, and the range if there is one.
fn spread_of(values: impl Iterator<Item = f64> + Clone, decimals: usize) -> String {
    let middle = median(values.clone());
    let low = values.clone().fold(f64::INFINITY, f64::min);
    let high = values.fold(f64::NEG_INFINITY, f64::max);
    if low == high {
        return format!("{middle:.decimals$}");
    }
    format!("{middle:.decimals$} ({low:.decimals$} to {high:.decimals$})")
}

impl Args {
    pub fn run(&self) -> Result {
        let folder = tempfile::tempdir()?;
        let graph = folder.path().join("g.bin");
        let prepare = || Run::of(bim("prep", &self.edges, "--threads 2 -o").arg(&graph));
        let peers = Peer::all(self, prepare()?.number("nodes")?)?;
        print_header(&["conversion", "seconds", "peak MiB", "time against bim-prep"]);
        for peer in &peers {
            let mut theirs = Vec::new();
            let mut ours = Vec::new();
            for _ in 0..self.conversions {
                theirs.extend(peer.convert(self)?);
                std::fs::remove_file(&graph)?;
                ours.push(prepare()?);
            }
            if !theirs.is_empty() {
                let (seconds, peak) = medians(&theirs);
                let (our_seconds, our_peak) = medians(&ours);
                let quotients = theirs
                    .iter()
                    .zip(&ours)
                    .map(|(its, our)| its.seconds / our.seconds);
                println!(
                    "| {} | {seconds:.1}, {our_seconds:.2} | {peak:.0}, {our_peak:.0} | {} |",
                    peer.name,
                    spread_of(quotients, 1)
                );
            }
        }
        print_header(&[
            "peer",
            "ratio",
            "seconds",
            "speed-up",
            "on one thread",
            "peak MiB",
            "its spread",
            "ours against it, %",
        ]);
        for peer in &peers {
            for job in &peer.jobs {
                if let Err(cause) = self.race(peer, job, &graph) {
                    println!("| {}, {} | {cause} |", peer.name, job.label);
                }
            }
        }
        Ok(())
    }

    /// Prints a row for each ratio. Pairs are the peer's figure, then bim's.
    fn race(&self, peer: &Peer, job: &Job, graph: &Path) -> Result {
        let opened = bim::Graph::open(graph)?;
        let mut rows: Vec<Vec<Heat>> = self.ratios.iter().map(|_| Vec::new()).collect();
        for seed in 0..self.runs {
            let theirs = peer.solve(job, self)?;
            for (&ratio, heats) in self.ratios.iter().zip(&mut rows) {
                let ratio = ratio.max(theirs.ratio.unwrap_or(0.0));
                let flags = format!("{} --ratio {ratio} --seed {seed} --threads", job.our_flags);
                let solve =
                    |threads| Run::of(&mut bim("solve", graph, &format!("{flags} {threads}")));
                // The peer's input is in the page cache and its program has just run: so should ours be.
                solve(2)?;
                let two_threads = solve(2)?;
                let one_thread = solve(1)?;
                let answer = two_threads.json()?;
                let seeds = answer["seeds"].as_array().into_iter().flatten();
                let ours: Vec<&str> = seeds.filter_map(|seed| seed["node"].as_str()).collect();
                let its = theirs.seeds.iter().map(String::as_str).collect();
                let ids = [vec![its], vec![ours]];
                let [its_spread, spread, error] =
                    Kernels::compare(&opened, job.model, job.probability, ids, PRECISION, 1 << 31)?;
                heats.push(Heat {
                    its_ratio: theirs.ratio,
                    its_seconds: theirs.seconds,
                    its_mib: theirs.peak_mib,
                    ratio: two_threads.number("ratio")?,
                    two_threads,
                    one_thread,
                    its_spread,
                    advantage: [spread / its_spread - 1.0, error / its_spread],
                });
            }
        }
        for heats in rows {
            let middle = |of: fn(&Heat) -> f64| median(heats.iter().map(of));
            let range = |of: fn(&Heat) -> f64, decimals| spread_of(heats.iter().map(of), decimals);
            let its_ratio = match heats[0].its_ratio {
                Some(_) => format!("{:.2}", middle(|heat| heat.its_ratio.unwrap_or(0.0))),
                None => "none".to_owned(),
            };
            println!(
                "| {}, {} | {its_ratio}, {:.2} | {:.1}, {:.3} | {} | {:.0} | {:.0}, {:.0} | {:.0} | {} ± {:.2} |",
                peer.name,
                job.label,
                middle(|heat| heat.ratio),
                middle(|heat| heat.its_seconds),
                middle(|heat| heat.two_threads.seconds),
                range(|heat| heat.its_seconds / heat.two_threads.seconds, 0),
                middle(|heat| heat.its_seconds / heat.one_thread.seconds),
                middle(|heat| heat.its_mib),
                middle(|heat| heat.two_threads.peak_mib),
                middle(|heat| heat.its_spread),
                range(|heat| 100.0 * heat.advantage[0], 1),
                middle(|heat| 100.0 * heat.advantage[1]),
            );
        }
        Ok(())
    }
}
