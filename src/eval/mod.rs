//! The spread of given seeds, with its standard error.
//!
//! Forward simulation follows the models as they are defined, so it checks the solver's RR sets from
//! the other side. It is what a given number of runs always uses. Otherwise `choice` may turn to fresh
//! RR sets, where those are the more precise for their work.

mod calibrate;
mod campaign;
mod choice;
mod forward;
mod outcomes;
mod reverse;
mod runs;
mod steps;
#[cfg(test)]
mod tests;
mod worlds;

use std::fmt::Display;
use std::path::Path;

pub(crate) use campaign::Campaign;
use choice::{USUAL_RUNS, USUAL_WORK};
pub(crate) use outcomes::Study;
pub use outcomes::{AtScale, Outcomes, Quantiles, Reached};
use runs::{Runs, Size};

use crate::error::{Error, Result, printable, quote, setting};
use crate::graph::{Graph, IdIndex, LearnedFrom};
use crate::input::{PlannedFor, ValueKind, read_seeds};
use crate::problem::{Costs, GroupReach, Groups, Membership, Tariff, UserList, Users, ValueFile};
use crate::report::numbers::counted;
use crate::sample::{Access, Diffusion, Model, Probability, Scaled, is_scale, scale_rule};
use crate::sys::{Context, MIB, Resources};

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
    /// Tells the reach of each of these apart.
    pub groups: Option<Groups>,
    /// Works out the range of one campaign's reach, however long that takes. Without it, that gets about
    /// half a second.
    pub range: bool,
    /// Works out the chance that one campaign reaches this much.
    pub goal: Option<f64>,
    /// Works out each user's chance of being reached.
    pub reached: bool,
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
    /// The mean reach after each step from 0, under a deadline or beside a range. Step 1,000 stands for
    /// all later ones.
    pub by_step: Option<Vec<f64>>,
    /// What single campaigns come to.
    #[serde(flatten)]
    pub outcomes: Outcomes,
    /// The reach of each group, if there are any.
    pub groups: Vec<GroupReach>,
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
        let simulating = Campaign::least_bytes(graph, diffusion, threads);
        let sampling = Access::choices(graph).map(|way| way.bytes(diffusion, graph, threads));
        let sampling = sampling.map(|(held, more)| held + more + MIB).min();
        let (groups, reading, simulating) = match options.groups {
            Some(_) => {
                let [held, more] = Membership::bytes(graph.header.nodes, benefits > 0);
                (held, reading + more, simulating.max(sampling.unwrap_or(0)))
            }
            None => (0, reading, simulating),
        };
        let simulating = simulating + options.study().bytes(graph);
        let scaling = u64::from(is_scaled) * graph.reweighting_bytes(true);
        let costs =
            (options.costs.as_ref()).map_or(0, |costs| Tariff::bytes(costs, graph.header.nodes));
        (benefits + groups + reading.max(simulating + scaling)).max(costs + reading)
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

    /// The reach by step, stretched so that it ends at a `spread` that is known better.
    fn steps_up_to(&self, spread: f64) -> Vec<f64> {
        let own = self.by_step.first().map_or(0.0, |own| own.min(spread));
        let after = |&so_far: &f64| match so_far < self.mean {
            true => own + (spread - own) * (so_far - own) / (self.mean - own),
            false => spread,
        };
        self.by_step.iter().map(after).collect()
    }
}

/// What is wrong with a goal that is not [`is_scale`].
pub(crate) fn goal_rule() -> String {
    format!("{} must be a number of 0 or more", setting("--goal"))
}

impl EvalOptions {
    fn study(&self) -> Study {
        Study {
            range: self.range,
            goal: self.goal,
            reached: self.reached,
            sensitivity: false,
            work: USUAL_WORK / 2,
            most_runs: USUAL_RUNS,
        }
    }

    fn check(&self) -> Result<()> {
        let [runs, precision, observed, scale] =
            ["--runs", "--precision", "--observed", "--prob-scale"].map(setting);
        let fault = match (self.runs, self.precision) {
            _ if !self.prob_scale.is_none_or(is_scale) => scale_rule(),
            _ if !self.goal.is_none_or(is_scale) => goal_rule(),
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

/// The mean of `campaign`, unless it is `known`, and its outcomes. The same runs give both if they can.
fn describe(
    campaign: &Campaign,
    options: &EvalOptions,
    known: Option<Estimate>,
) -> Result<(Estimate, Outcomes)> {
    let study = options.study();
    let counts = study.counts(campaign)?;
    let mut simulator = choice::simulator(campaign)?;
    let size = options.runs.map_or(study.size(study.work), Size::exactly);
    let found = study.simulate(size, counts, &mut *simulator, campaign)?;
    let (outcomes, of_runs) = found.unzip();
    let is_enough = |runs: &Estimate| match options.precision {
        Some(_) => false,
        None => options.runs.is_some() || runs.samples >= USUAL_RUNS,
    };
    let mut estimate = match known.or(of_runs.clone().filter(is_enough)) {
        Some(estimate) => estimate,
        None => choice::estimate(campaign, options.precision, simulator)?,
    };
    if let Some(runs) = of_runs.filter(|_| estimate.by_step.is_empty()) {
        estimate.by_step = runs.steps_up_to(estimate.mean);
    }
    Ok((estimate, outcomes.unwrap_or_default()))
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
    let values = benefits.as_ref().map(|read| &read.values[..]);
    let benefit = values.map(|values| move |node: u32| values[node as usize]);
    let mut groups = (options.groups.as_ref())
        .map(|groups| groups.read(graph, ctx))
        .transpose()?;
    if let (Some(groups), Some(values)) = (&mut groups, values) {
        groups.weigh(values, ctx)?;
    }
    let told = std::sync::Once::new();
    let at_scale = |scale, work: &mut dyn FnMut(&Campaign) -> Result<Estimate>| {
        let scaled = Scaled::new(graph, diffusion, scale, || Ok(ctx))?;
        scaled.diffusion.check_sums(scaled.graph(), ctx)?;
        let campaign = Campaign {
            seeds: &seeds,
            benefits: benefit.as_ref().map(|benefit| benefit as _),
            ..Campaign::new(scaled.graph(), scaled.diffusion, options.seed, ctx)
        };
        told.call_once(|| campaign.notice_if_slow());
        work(&campaign)
    };
    let mut mean = |campaign: &Campaign| {
        let mut simulator = choice::simulator(campaign)?;
        match options.runs.map(Size::exactly) {
            Some(size) => Ok(Runs::whole(size, &mut *simulator, campaign)?.estimate()),
            None => choice::estimate(campaign, options.precision, simulator),
        }
    };
    let (prob_scale, mut calibrated) = match options.observed {
        Some(observed) => {
            let largest = diffusion.largest_scale(graph, ctx)?;
            let found =
                calibrate::calibrate(observed, largest, |scale| at_scale(scale, &mut mean))?;
            (found.0, Some(found.1))
        }
        None => (options.prob_scale.unwrap_or(1.0), None),
    };
    let (mut outcomes, mut by_group) = (Outcomes::default(), Vec::new());
    let estimate = at_scale(prob_scale, &mut |campaign| {
        let estimate;
        (estimate, outcomes) = describe(campaign, options, calibrated.take())?;
        if let Some(groups) = &groups {
            by_group = reverse::by_group(groups, USUAL_WORK.max(estimate.work), campaign)?;
        }
        Ok(estimate)
    })?;
    Ok(Evaluation {
        spread: estimate.mean,
        std_error: estimate.variance.sqrt(),
        by_step: (options.steps.is_some() || outcomes.range.is_some()).then_some(estimate.by_step),
        outcomes,
        groups: by_group,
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
