//! The spread of given seeds, with its standard error.
//!
//! Forward simulation follows the models as they are defined, so it checks the solver's RR sets from
//! the other side. It is what a given number of runs always uses. Otherwise `choice` may turn to fresh
//! RR sets, where those are the more precise for their work.

mod calibrate;
mod choice;
mod forward;
mod reverse;
mod runs;
mod steps;
#[cfg(test)]
mod tests;
mod worlds;

use std::fmt::Display;
use std::path::Path;

use forward::Forward;
use runs::{Runs, Worth};
use steps::Steps;
use worlds::Worlds;

use crate::error::{Error, Result, printable, quote, setting};
use crate::graph::{Graph, IdIndex, LearnedFrom};
use crate::input::{PlannedFor, ValueKind, read_seeds};
use crate::problem::{Costs, Tariff, UserList, Users, ValueFile};
use crate::report::numbers::counted;
use crate::sample::{Diffusion, Model, Probability, Scaled, SplitMix, is_scale, scale_rule};
use crate::sys::{Context, Resources};

/// How to simulate.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct EvalOptions {
    /// How influence spreads.
    pub model: Model,
    /// By default the stored weights, or else the weighted cascade.
    pub probability: Option<Probability>,
    /// Multiplies every probability, up to 1.
    pub prob_scale: Option<f64>,
    /// Counts only those who are reached within so many steps. Seeds act at step 0.
    pub steps: Option<u32>,
    /// Users who act as seeds too, and cost nothing.
    pub signed: Option<UserList>,
    /// What each user costs, for [`Evaluation::cost`].
    pub costs: Option<Costs>,
    /// Finds the scale at which the seeds reach this much on average. It excludes `prob_scale`.
    pub observed: Option<f64>,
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
    /// Under a deadline, the mean reach after each step from 0. Step 1,000 stands for all later ones.
    pub by_step: Option<Vec<f64>>,
    /// What the seeds cost together, if costs were given. It is infinite if one is not for hire.
    pub cost: Option<f64>,
    /// The number of runs that were followed to their end, or of RR sets.
    pub runs: u64,
    /// Which of the two they are.
    pub method: EvalMethod,
    /// The number of distinct seeds.
    pub seeds: usize,
    /// The model that was assumed.
    #[serde(serialize_with = "as_text")]
    pub model: Model,
    /// Where the probabilities came from.
    #[serde(rename = "prob", serialize_with = "as_text")]
    pub probability: Probability,
    /// What they were multiplied by, as given or as found.
    pub prob_scale: f64,
    /// The deadline, if there was one.
    pub steps: Option<u32>,
    /// What the probabilities were learned from, if they were.
    pub learned: Option<LearnedFrom>,
    /// The name of the column from which the benefits were read, if they were and it has one.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub benefit_column: Option<String>,
}

fn as_text<S: serde::Serializer>(value: &impl Display, out: S) -> Result<S::Ok, S::Error> {
    out.collect_str(value)
}

/// Simulates the seeds with these ids.
pub fn evaluate(
    graph: &Graph,
    ids: &[impl AsRef<str>],
    options: &EvalOptions,
    resources: &Resources,
) -> Result<Evaluation> {
    let (diffusion, ctx) = set_up(graph, options, resources)?;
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
    simulate(graph, diffusion, [seeds, Vec::new()], options, &ctx)
}

/// Simulates the seeds in a file: an id per line, or the CSV or JSON of `bim-solve`.
pub fn evaluate_file(
    graph: &Graph,
    path: impl AsRef<Path>,
    options: &EvalOptions,
    resources: &Resources,
) -> Result<Evaluation> {
    let (diffusion, ctx) = set_up(graph, options, resources)?;
    let list = read_seeds(path.as_ref(), false, graph, &ctx)?;
    if let Some(plan) = &list.planned_for {
        notice_differences(plan, diffusion, options, &ctx);
    }
    if !list.signed.is_empty() {
        let signed = counted(list.signed.len() as u64, "signed user");
        ctx.notice(&format!("the seeds are scored with the plan's {signed}"));
    }
    simulate(graph, diffusion, [list.nodes, list.signed], options, &ctx)
}

/// Starts the job's threads, or refuses a memory limit that is too small for it.
fn set_up(
    graph: &Graph,
    options: &EvalOptions,
    resources: &Resources,
) -> Result<(Diffusion, Context)> {
    options.check()?;
    let diffusion = Diffusion::settle(options.model, options.probability, graph)?;
    let diffusion = diffusion.within(options.steps);
    let is_scaled = options.observed.is_some() || options.prob_scale.is_some();
    let least = |threads| {
        let benefits = options
            .benefits
            .as_ref()
            .map_or(0, |_| graph.header.nodes * 8);
        let reading = ValueFile::reading_bytes(graph);
        let simulating =
            Forward::bytes(graph, diffusion, threads).min(Worlds::bytes(graph, diffusion));
        let scaling = u64::from(is_scaled) * graph.reweighting_bytes(true);
        let costs =
            (options.costs.as_ref()).map_or(0, |costs| Tariff::bytes(costs, graph.header.nodes));
        (benefits + reading.max(simulating + scaling)).max(costs + reading)
    };
    let ctx = Context::new(&resources.fitted_to(least))?;
    ctx.memory.require(least(ctx.threads), "this graph")?;
    Ok((diffusion, ctx))
}

/// Scoring a plan under another model is a fair test of it, but more often a flag was forgotten.
fn notice_differences(plan: &PlannedFor, now: Diffusion, options: &EvalOptions, ctx: &Context) {
    let scale = plan.model.as_ref().filter(|_| options.observed.is_none());
    let scale = scale.map(|_| plan.prob_scale.unwrap_or(1.0).to_string());
    for (flag, then, now) in [
        ("--model", &plan.model, now.model.to_string()),
        ("--prob", &plan.prob, now.probability.to_string()),
        (
            "--prob-scale",
            &scale,
            options.prob_scale.unwrap_or(1.0).to_string(),
        ),
    ] {
        if let Some(then) = then.as_ref().filter(|&then| *then != now) {
            let then = printable(then);
            let [then, now] = [then, now].map(|value| setting(format_args!("{flag} {value}")));
            ctx.notice(&format!(
                "these seeds were chosen under {then}, and are scored under {now}"
            ));
        }
    }
    if plan.model.is_some() && plan.steps != options.steps {
        let [then, now] = [plan.steps, options.steps].map(|steps| match steps {
            Some(steps) => setting(format_args!("--steps {steps}")),
            None => "no deadline".into(),
        });
        ctx.notice(&format!(
            "these seeds were chosen under {then}, and are scored under {now}"
        ));
    }
    if plan.model.is_some() && plan.benefits.is_some() != options.benefits.is_some() {
        let [then, now] = match plan.benefits {
            Some(_) => ["with", "without"],
            None => ["without", "with"],
        };
        let benefits = setting("--benefits");
        ctx.notice(&format!(
            "these seeds were chosen {then} {benefits}, and are scored {now}"
        ));
    }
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
    fn fits_in_memory(&self) -> bool {
        Forward::bytes(self.graph, self.diffusion, self.ctx.threads) <= self.ctx.memory.available()
    }

    fn worth(&self, reached: &[u32], steps: &Steps) -> Worth {
        let (mut total, mut start) = (0.0, 0);
        let mut until = |&end: &usize| {
            let nodes = &reached[std::mem::replace(&mut start, end)..end];
            total += self.benefits.map_or(nodes.len() as f64, |benefits| {
                nodes.iter().map(|&node| benefits[node as usize]).sum()
            });
            total
        };
        Worth {
            by_step: steps.ends.iter().map(&mut until).collect(),
            total: until(&reached.len()),
        }
    }
}

/// A spread, as either method has found it so far.
#[derive(Clone, Debug)]
struct Estimate {
    method: EvalMethod,
    mean: f64,
    by_step: Vec<f64>,
    /// Of the mean.
    variance: f64,
    samples: u64,
    /// A count that stands for nanoseconds on one core.
    work: u64,
}

impl Estimate {
    fn is_within(&self, precision: f64) -> bool {
        self.variance.sqrt() <= precision * self.mean
    }
}

impl EvalOptions {
    fn check(&self) -> Result<()> {
        let [runs, precision, observed, scale] =
            ["--runs", "--precision", "--observed", "--prob-scale"].map(setting);
        let fault = match (self.runs, self.precision) {
            _ if !self.prob_scale.is_none_or(is_scale) => scale_rule(),
            _ if !self.observed.is_none_or(is_scale) => {
                format!("{observed} must be a number of 0 or more")
            }
            _ if self.observed.and(self.prob_scale).is_some() => {
                format!("give {observed} or {scale}, not both")
            }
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
    diffusion: Diffusion,
    [mut seeds, signed]: [Vec<u32>; 2],
    options: &EvalOptions,
    ctx: &Context,
) -> Result<Evaluation> {
    seeds.sort_unstable();
    seeds.dedup();
    let cost = |costs| Tariff::new(costs, graph, ctx).map(|tariff| tariff.total_of(&seeds));
    let cost = options.costs.as_ref().map(cost).transpose()?;
    seeds.extend(signed);
    seeds.extend(Users::read([options.signed.as_ref(), None], &[], graph, ctx)?.signed);
    seeds.sort_unstable();
    seeds.dedup();
    let benefits = options
        .benefits
        .as_ref()
        .map(|file| file.read(ValueKind::Benefit, graph, ctx))
        .transpose()?;
    let mut is_told = false;
    let mut spread = |scale| {
        let scaled = Scaled::new(graph, diffusion, scale, || Ok(ctx))?;
        scaled.diffusion.check_sums(scaled.graph(), ctx)?;
        let campaign = Campaign {
            graph: scaled.graph(),
            diffusion: scaled.diffusion,
            seeds: &seeds,
            benefits: benefits.as_ref().map(|read| &read.values[..]),
            stream: SplitMix::new(options.seed).keyed(u64::MAX),
            ctx,
        };
        if !campaign.fits_in_memory() && !std::mem::replace(&mut is_told, true) {
            ctx.notice("the graph does not fit in the memory limit, so each run reads it once, which is slower");
        }
        match options.runs {
            Some(count) => {
                Ok(Runs::plain(count, &mut *choice::simulator(&campaign)?, &campaign)?.estimate())
            }
            None => choice::estimate(&campaign, options.precision),
        }
    };
    let scale = options.prob_scale.unwrap_or(1.0);
    let (prob_scale, estimate) = match options.observed {
        Some(observed) => {
            calibrate::calibrate(observed, diffusion.largest_scale(graph, ctx)?, spread)?
        }
        None => (scale, spread(scale)?),
    };
    Ok(Evaluation {
        spread: estimate.mean,
        std_error: estimate.variance.sqrt(),
        by_step: options.steps.map(|_| estimate.by_step),
        cost,
        steps: options.steps,
        runs: estimate.samples,
        method: estimate.method,
        seeds: seeds.len(),
        model: diffusion.model,
        probability: diffusion.probability,
        prob_scale,
        learned: diffusion.probability.learned_from(graph),
        benefit_column: benefits.and_then(|read| read.labels.columns.name),
    })
}
