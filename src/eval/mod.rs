//! The spread of given seeds by forward simulation, which checks RR sets from the other side.

mod forward;
mod worlds;

use std::ops::Range;
use std::path::Path;

use forward::Forward;
use worlds::Worlds;

use crate::error::{Error, Result, quote};
use crate::graph::{Graph, IdIndex};
use crate::input::{ValueKind, read_seeds};
use crate::problem::ValueFile;
use crate::sample::{Diffusion, Model, Probability, SplitMix};
use crate::sys::{Context, Resources};

const USUAL_RUNS: u64 = 10_000;
const FIRST_RUNS: u64 = 16;
/// Without a given number of runs, no more are begun once this many arcs have been looked at.
const USUAL_WORK: u64 = 4_000_000_000;

/// How to simulate.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct EvalOptions {
    /// How influence spreads.
    pub model: Model,
    /// By default the stored weights, or else the weighted cascade.
    pub probability: Option<Probability>,
    /// What reaching each user is worth. Without it, each is worth 1.
    pub benefits: Option<ValueFile>,
    /// By default 10,000, or fewer where runs are long.
    pub runs: Option<u64>,
    /// The seed of the random numbers.
    pub seed: u64,
}

/// The outcome of a simulation.
#[derive(Clone, Debug, serde::Serialize)]
#[non_exhaustive]
pub struct Evaluation {
    /// The mean number of users, or benefit, reached. Seeds count.
    pub spread: f64,
    /// The standard error of that mean.
    pub std_error: f64,
    /// The number of runs.
    pub runs: u64,
    /// The number of distinct seeds.
    pub seeds: usize,
}

/// Simulates the seeds with these ids.
pub fn evaluate(
    graph: &Graph,
    ids: &[impl AsRef<str>],
    options: &EvalOptions,
    resources: &Resources,
) -> Result<Evaluation> {
    let ctx = Context::new(resources)?;
    let index = IdIndex::load(graph, &ctx)?;
    let find = |id: &str| {
        index
            .find(id)
            .ok_or_else(|| Error::input(format!("the graph has no node {}", quote(id))))
    };
    let seeds = ids
        .iter()
        .map(|id| find(id.as_ref()))
        .collect::<Result<_>>()?;
    drop(index);
    simulate(graph, seeds, options, &ctx)
}

/// Simulates the seeds in a file: an id per line, or the CSV or JSON of `bim-solve`.
pub fn evaluate_file(
    graph: &Graph,
    path: impl AsRef<Path>,
    options: &EvalOptions,
    resources: &Resources,
) -> Result<Evaluation> {
    let ctx = Context::new(resources)?;
    simulate(
        graph,
        read_seeds(path.as_ref(), graph, &ctx)?,
        options,
        &ctx,
    )
}

/// What every run shares.
struct Campaign<'a> {
    graph: &'a Graph,
    diffusion: Diffusion,
    seeds: &'a [u32],
    benefits: Option<&'a [f64]>,
    stream: SplitMix,
    ctx: &'a Context,
}

impl Campaign<'_> {
    fn worth(&self, reached: &[u32]) -> f64 {
        self.benefits.map_or(reached.len() as f64, |benefits| {
            reached.iter().map(|&node| benefits[node as usize]).sum()
        })
    }
}

trait Simulator {
    /// The worth reached and the arcs looked at in each of `runs`.
    fn run(&mut self, runs: Range<u64>) -> Result<Vec<(f64, u64)>>;
}

fn simulate(
    graph: &Graph,
    mut seeds: Vec<u32>,
    options: &EvalOptions,
    ctx: &Context,
) -> Result<Evaluation> {
    if options.runs == Some(0) {
        return Err(Error::options("--runs must be at least 1"));
    }
    seeds.sort_unstable();
    seeds.dedup();
    let diffusion = Diffusion::new(options.model, options.probability, graph, ctx)?;
    let benefits = options
        .benefits
        .as_ref()
        .map(|file| file.read(ValueKind::Benefit, graph, ctx))
        .transpose()?;
    let stream = SplitMix::new(options.seed).keyed(u64::MAX);
    let campaign = Campaign {
        graph,
        diffusion,
        seeds: &seeds,
        benefits: benefits.as_deref(),
        stream,
        ctx,
    };
    let whole = Forward::bytes(&campaign);
    ctx.memory
        .require(whole.min(Worlds::bytes(&campaign)), "this graph")?;
    let mut simulator: Box<dyn Simulator> = if whole <= ctx.memory.available() {
        Box::new(Forward::new(&campaign)?)
    } else {
        ctx.notice("the graph does not fit in the memory limit, so each run reads it once, which is slower");
        Box::new(Worlds::new(&campaign)?)
    };
    let most = options.runs.unwrap_or(USUAL_RUNS);
    let (mut runs, mut work, mut mean, mut squares) = (0, 0, 0.0, 0.0);
    while runs < most && (options.runs.is_some() || work < USUAL_WORK) {
        ctx.progress_in("runs", "simulating", runs, most);
        let batch = work
            .checked_div(runs)
            .map_or(0, |each| USUAL_WORK / 8 / each.max(1))
            .clamp(FIRST_RUNS, 4096);
        // Welford's update, in the order of the runs, so that threads make no difference.
        for (worth, arcs) in simulator.run(runs..most.min(runs + batch))? {
            (runs, work) = (runs + 1, work + arcs);
            let before = worth - mean;
            mean += before / runs as f64;
            squares += before * (worth - mean);
        }
    }
    let std_error = (squares / (runs.max(2) - 1) as f64 / runs as f64).sqrt();
    Ok(Evaluation {
        spread: mean,
        std_error,
        runs,
        seeds: seeds.len(),
    })
}
