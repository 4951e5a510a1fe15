//! Races other programs on one graph, at the lowest ratio at which bim's seeds reach as far as theirs.

mod programs;

use std::collections::hash_map::{Entry, HashMap};
use std::path::{Path, PathBuf};

use bim::__internal::Kernels;
use programs::{Job, Outcome, Peer};
use serde_json::Value;

use crate::process::{MIB, Run, bim, medians};
use crate::{Result, median, print_header};

/// The share of the peer's spread by which ours may fall short and still count as equal.
const TOLERANCE: f64 = 0.003;
/// Standard errors of the difference of two spreads, as shares of the peer's: a cheap one that
/// rules out seeds that are far behind, and the one that decides.
const PRECISIONS: [f64; 2] = [0.005, 0.001];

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
    /// The ratios that bim is asked for in turn, until its mean spread is at least the peer's less 0.3%
    #[arg(
        long,
        value_delimiter = ',',
        default_value = "0.5,0.6,0.7,0.8,0.85,0.9,0.93,0.95,0.97,0.98,0.99"
    )]
    ratios: Vec<f64>,
    /// Seconds after which bim is stopped, and asked for no higher ratio
    #[arg(long, default_value_t = 30)]
    time_limit: u32,
    /// Runs of each side, of which the median time and the mean spread are reported
    #[arg(long, default_value_t = 3, value_parser = clap::value_parser!(u32).range(1..=32))]
    runs: u32,
    /// Runs of each conversion of the text
    #[arg(long, default_value_t = 1, value_parser = clap::value_parser!(u32).range(1..))]
    conversions: u32,
    /// Seconds after which a peer is stopped
    #[arg(long, default_value_t = 600)]
    timeout: u32,
}

/// Mean spreads on the same fresh RR sets.
struct Score {
    theirs: f64,
    ours: f64,
    /// The standard error of the difference, as a share of `theirs`.
    error: f64,
}

impl Score {
    fn of(graph: &bim::Graph, job: &Job, theirs: &[Outcome], ours: &[Vec<&str>]) -> Result<Self> {
        let score = |precision| {
            let its = theirs
                .iter()
                .map(|its| its.seeds.iter().map(String::as_str).collect());
            let ids = [its.collect(), ours.to_vec()];
            let [theirs, ours, error] =
                Kernels::compare(graph, job.model, job.probability, ids, precision, 1 << 31)?;
            Result::Ok(Self {
                theirs,
                ours,
                error: error / theirs,
            })
        };
        let rough = score(PRECISIONS[0])?;
        let far_behind = rough.lead() + 3.0 * rough.error < -TOLERANCE;
        if far_behind || rough.error <= PRECISIONS[1] {
            return Ok(rough);
        }
        score(PRECISIONS[1])
    }

    fn lead(&self) -> f64 {
        self.ours / self.theirs - 1.0
    }

    fn is_equal(&self) -> bool {
        self.lead() >= -TOLERANCE
    }
}

/// The ids in an answer, sorted so that equal sets compare equal.
fn seeds_of(answer: &Value) -> Vec<&str> {
    let seeds = answer["seeds"].as_array().into_iter().flatten();
    let mut ids: Vec<_> = seeds.filter_map(|seed| seed["node"].as_str()).collect();
    ids.sort_unstable();
    ids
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
            "--ratio",
            "certified",
            "seconds",
            "speed-up",
            "on one thread",
            "peak MiB",
            "spread",
            "ours against it, %",
        ]);
        let mut solved = HashMap::new();
        for peer in &peers {
            for job in &peer.jobs {
                if let Err(cause) = self.race(peer, job, &graph, &mut solved) {
                    println!("| {}, {} | {cause} |", peer.name, job.label);
                }
            }
        }
        Ok(())
    }

    /// One run of bim for each random seed.
    fn solve(&self, graph: &Path, flags: &str) -> Result<Vec<Run>> {
        (0..self.runs)
            .map(|seed| Run::of(&mut bim("solve", graph, &format!("{flags} --seed {seed}"))))
            .collect()
    }

    /// Prints a row, in which pairs are the peer's figure, then bim's. `solved` holds bim's runs
    /// by their flags, as peers may share a job.
    fn race(
        &self,
        peer: &Peer,
        job: &Job,
        graph: &Path,
        solved: &mut HashMap<String, Vec<Run>>,
    ) -> Result {
        let opened = bim::Graph::open(graph)?;
        let theirs: Vec<_> = (0..self.runs)
            .map(|_| peer.solve(job, self))
            .collect::<Result<_>>()?;
        // The peer's input was in the page cache and its program had just run: so should ours be.
        Run::of(&mut bim(
            "solve",
            graph,
            &format!("{} --time-limit 1", job.our_flags),
        ))?;
        let mut scores = HashMap::new();
        for (rung, ratio) in self.ratios.iter().enumerate() {
            let flags = format!("{} --ratio {ratio}", job.our_flags);
            if !solved.contains_key(&flags) {
                let limited = format!("{flags} --threads 2 --time-limit {}", self.time_limit);
                solved.insert(flags.clone(), self.solve(graph, &limited)?);
            }
            let ours = &solved[&flags];
            let answers: Vec<_> = ours.iter().map(Run::json).collect::<Result<_>>()?;
            let seeds: Vec<_> = answers.iter().map(seeds_of).collect();
            // Neighbouring ratios often give the same seeds.
            let score = match scores.entry(format!("{seeds:?}")) {
                Entry::Occupied(known) => known.into_mut(),
                Entry::Vacant(new) => new.insert(Score::of(&opened, job, &theirs, &seeds)?),
            };
            let out_of_time = answers.iter().any(|answer| answer["stop"] == "time-limit");
            if !(score.is_equal() || out_of_time || rung + 1 == self.ratios.len()) {
                continue;
            }
            let speed_ups = |runs: &[Run]| -> Vec<f64> {
                theirs
                    .iter()
                    .zip(runs)
                    .map(|(its, our)| its.seconds / our.seconds)
                    .collect()
            };
            let mut asked = ratio.to_string();
            let [mut two_threads, mut one_thread] = ["none", "none"].map(str::to_owned);
            if !score.is_equal() {
                asked = format!("behind at all up to {ratio}");
            } else {
                two_threads = spread_of(speed_ups(ours).into_iter(), 1);
                if out_of_time {
                    asked += ", out of time";
                } else {
                    let runs = self.solve(graph, &format!("{flags} --threads 1"))?;
                    one_thread = format!("{:.1}", median(speed_ups(&runs)));
                }
            }
            let its_ratio = match theirs[0].ratio {
                Some(_) => format!("{:.2}", median(theirs.iter().filter_map(|its| its.ratio))),
                None => "none".to_owned(),
            };
            let middle = |key| median(answers.iter().filter_map(|answer| answer[key].as_f64()));
            let seconds = median(ours.iter().map(|run| run.seconds));
            // Seen from outside, a child's peak is at least ours, and we have held the graph.
            let peak = middle("peak_rss_bytes") / MIB;
            println!(
                "| {}, {} | {asked} | {its_ratio}, {:.2} | {:.2}, {seconds:.3} | {two_threads} | {one_thread} | {:.0}, {peak:.0} | {:.0}, {:.0} | {:+.2} ± {:.2} |",
                peer.name,
                job.label,
                middle("ratio"),
                median(theirs.iter().map(|its| its.seconds)),
                median(theirs.iter().map(|its| its.peak_mib)),
                score.theirs,
                score.ours,
                100.0 * score.lead(),
                100.0 * score.error,
            );
            break;
        }
        Ok(())
    }
}
