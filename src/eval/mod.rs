//! The spread of given seeds, with its standard error.
//!
//! Forward simulation follows the models as they are defined, so it checks the solver's RR sets from
//! the other side. It is what a given number of runs always uses. Otherwise `choice` may turn to fresh
//! RR sets, where those are the more precise for their work.

mod choice;
mod forward;
mod reverse;
mod runs;
#[cfg(test)]
mod tests;
mod worlds;

use std::path::Path;

use forward::Forward;
use runs::Runs;

use crate::error::{Error, Result, quote, setting};
use crate::graph::{Graph, IdIndex};
use crate::input::{ValueKind, read_seeds};
use crate::problem::ValueFile;
use crate::sample::{Diffusion, Model, Probability, SplitMix};
use crate::sys::{Context, Resources};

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
    /// Makes exactly this many forward runs. By default there are 10,000, unless runs are long: then
    /// the work is limited to a second or two, and may go to RR sets instead.
    pub runs: Option<u64>,
    /// Goes on until the standard error is at most this share of the spread, by forward runs or by RR
    /// sets, whichever is quicker. It excludes `runs`.
    pub precision: Option<f64>,
    /// The seed of the random numbers.
    pub seed: u64,
}

/// How a spread was estimated.
#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Serialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum EvalMethod {
    /// By simulating the campaign.
    Forward,
    /// By the share of random RR sets that the seeds cover.
    Reverse,
}

/// The outcome of a simulation.
#[derive(Clone, Debug, serde::Serialize)]
#[non_exhaustive]
pub struct Evaluation {
    /// The mean number of users, or benefit, reached. Seeds count.
    pub spread: f64,
    /// The standard error of that mean.
    pub std_error: f64,
    /// The number of runs that were followed to their end, or of RR sets.
    pub runs: u64,
    /// Which of the two they are.
    pub method: EvalMethod,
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

/// A spread, as either method has found it so far.
#[derive(Clone, Copy, Debug)]
struct Estimate {
    method: EvalMethod,
    mean: f64,
    /// Of the mean.
    variance: f64,
    samples: u64,
    /// A count that stands for nanoseconds on one core.
    work: u64,
}

impl Estimate {
    fn is_within(self, precision: f64) -> bool {
        self.variance.sqrt() <= precision * self.mean
    }
}

impl EvalOptions {
    fn check(&self) -> Result<()> {
        let [runs, precision] = ["--runs", "--precision"].map(setting);
        let fault = match (self.runs, self.precision) {
            (Some(0), _) => format!("{runs} must be at least 1"),
            (Some(_), Some(_)) => format!("give {runs} or {precision}, not both"),
            (_, Some(share)) if !(share > 0.0 && share < 1.0) => {
                format!("{precision} must be above 0 and below 1, as in 0.001 for 0.1%")
            }
            _ => return Ok(()),
        };
        Err(Error::options(fault))
    }
}

fn simulate(
    graph: &Graph,
    mut seeds: Vec<u32>,
    options: &EvalOptions,
    ctx: &Context,
) -> Result<Evaluation> {
    options.check()?;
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
    if Forward::bytes(&campaign) > ctx.memory.available() {
        ctx.notice("the graph does not fit in the memory limit, so each run reads it once, which is slower");
    }
    let estimate = match options.runs {
        Some(count) => {
            Runs::plain(count, &mut *choice::simulator(&campaign)?, &campaign)?.estimate()
        }
        None => choice::estimate(&campaign, options.precision)?,
    };
    Ok(Evaluation {
        spread: estimate.mean,
        std_error: estimate.variance.sqrt(),
        runs: estimate.samples,
        method: estimate.method,
        seeds: seeds.len(),
    })
}
