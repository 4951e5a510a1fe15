//! What a solve settles before its first RR set: the model, the prices, and how memory is spent.
//!
//! Invariant: all processes of a cluster end up with the same set-up, or all fail.

use std::sync::Arc;
use std::time::{Duration, Instant};

use serde_json::Value;

use super::memory::{Needs, Plan};
use super::propose::{ChainSizes, Proposer};
use super::{Algorithm, Bound, Overrides, Settled, SolveOptions};
use crate::certify::{Certifier, Sampling, Seeds};
use crate::cluster::{Cluster, gather, require_same};
use crate::error::{Error, Result, quote, setting};
use crate::graph::Graph;
use crate::graph::format::Section;
use crate::problem::{Membership, Problem, Question, Users};
use crate::sample::{Access, Diffusion, Scaled};
use crate::store::Manifest;
use crate::sys::{Context, Lease, Resources};

/// About the time to write a seed as CSV and as JSON.
const NANOS_PER_SEED: u64 = 3000;
const NANOS_PER_ID_BYTE: u64 = 8;

/// What follows from the options, the graph's header and the checkpoint's manifest alone.
pub(super) struct Outline<'a> {
    needs: Needs<'a>,
    settled: Settled,
    /// How the checkpoint's sets were drawn, if the run can go on in that way. Any other draws other sets.
    resumed: Option<Access>,
    pub ctx: Arc<Context>,
}

pub(super) struct Setup<'a> {
    pub problem: Problem<'a>,
    pub cluster: &'a dyn Cluster,
    pub options: &'a SolveOptions,
    pub overrides: Overrides,
    pub ctx: &'a Arc<Context>,
    pub settled: Settled,
    pub access: Access,
    pub plan: Plan,
    /// For a part of a run, in place of the target in the options.
    pub pace: Option<Pace>,
    /// The job, as a checkpoint's manifest spells it.
    key: Value,
    _seeds: Option<Lease>,
}

/// The ratio that is owed, and the one to go on to while the work so far is below `spare_work`.
#[derive(Clone, Copy)]
pub(super) struct Pace {
    pub target: f64,
    pub aim: f64,
    pub spare_work: u64,
}

/// The value of a manifest's `streaming`. It is a file format.
fn streaming(access: Access) -> Value {
    match access {
        Access::Resident => "none".into(),
        Access::Streamed(words) => format!("{words} words ahead, as --memory-limit decides").into(),
    }
}

/// The graph and the diffusion to solve on, and the options as they were settled. `resources` get the
/// time limit as a deadline if this takes any time.
pub(super) fn settle<'a>(
    graph: &'a Graph,
    options: &SolveOptions,
    resources: &mut Resources,
) -> Result<(Scaled<'a>, Settled)> {
    options.check()?;
    let given = Diffusion::settle(options.model, options.probability, graph)?.within(options.steps);
    let ctx = || {
        let end = options
            .time_limit
            .and_then(|limit| Instant::now().checked_add(limit));
        resources.deadline = resources.deadline.into_iter().chain(end).min();
        Context::new(resources)
    };
    let scaled = Scaled::new(graph, given, options.prob_scale.unwrap_or(1.0), ctx)?;
    Ok((scaled, options.settle(graph, given.probability)))
}

impl<'a> Outline<'a> {
    /// Starts the job's threads, or refuses a memory limit that is too small for it.
    pub fn new(
        scaled: &'a Scaled,
        mut settled: Settled,
        options: &'a SolveOptions,
        resources: &Resources,
        ranks: usize,
    ) -> Result<Self> {
        let (graph, diffusion) = (scaled.graph(), scaled.diffusion);
        let manifest = options.checkpoint.as_deref().map(Manifest::read);
        let manifest = manifest.transpose()?.flatten();
        // The commands of format 1 got the dual bound without asking for it.
        let had_dual = options.bound.is_none()
            && options.algorithm == Algorithm::Image
            && (manifest.as_ref()).is_some_and(|m| m.version == 1 && m.job["bound"] == "Dual");
        if had_dual {
            settled.bound = Bound::Dual;
        }
        let resumed = manifest
            .filter(|found| found.version > 1)
            .and_then(|found| {
                Access::choices(graph).find(|&access| found.job["streaming"] == streaming(access))
            });
        let needs = |threads| Needs {
            graph,
            options,
            diffusion,
            bound: settled.bound,
            ranks,
            threads,
        };
        let least = |threads| needs(threads).least();
        let resumed = resumed.and_then(|access| {
            let threads = resources.threads_within(|threads| needs(threads).with(access));
            threads.map(|threads| (access, threads))
        });
        let mut fitted = resources.fitted_to(least);
        if let Some((_, threads)) = resumed {
            fitted.threads = Some(threads);
        } else if resources.threads.is_none() {
            // Half of the threads on a graph in memory are faster than all on one that is streamed.
            let resident =
                resources.threads_within(|threads| needs(threads).with(Access::Resident));
            let is_enough = |&threads: &usize| Some(2 * threads) >= fitted.threads;
            fitted.threads = resident.filter(is_enough).or(fitted.threads);
        }
        let mut ctx = Context::new(&fitted)?;
        ctx.set_time_limit(options.time_limit);
        ctx.memory.require(least(ctx.threads), "this graph")?;
        if had_dual {
            ctx.notice("the checkpoint is of format 1, so the run goes on with its dual bound");
        }
        if resources.threads > fitted.threads {
            ctx.notice(&format!(
                "beside what the checkpoint needs, the memory limit leaves room for {}",
                setting(format_args!("--threads {}", ctx.threads))
            ));
        }
        Ok(Self {
            needs: needs(ctx.threads),
            resumed: resumed.map(|(access, _)| access),
            ctx: Arc::new(ctx),
            settled,
        })
    }
}

impl<'a> Setup<'a> {
    pub fn new(
        cluster: &'a dyn Cluster,
        outline: &'a Outline,
        overrides: Overrides,
    ) -> Result<Self> {
        let Outline { needs, ctx, .. } = outline;
        let Needs {
            graph,
            options,
            diffusion,
            ..
        } = *needs;
        let (header, mut settled) = (&graph.header, outline.settled.clone());
        require_same(cluster, header.checksum, "graph files")?;
        diffusion.check_sums(graph, ctx)?;
        let lists = [options.signed.as_ref(), options.exclude.as_ref()];
        let users = Users::read(lists, &options.compare, graph, ctx)?;
        let available = ctx.memory.available();
        let groups = (options.groups.as_ref())
            .map(|groups| groups.read(graph, ctx))
            .transpose()?;
        if let Some(group) = options
            .floor
            .and(groups.as_ref())
            .and_then(Membership::absent)
        {
            return Err(Error::input(format!(
                "no member of the group {} is in the graph, so no {} can be met for it; take its rows out",
                quote(group),
                setting("--floor")
            )));
        }
        let for_lists = Needs::of_long_lists(&users) + needs.of_many_rows(groups.as_ref());
        if for_lists > 0 {
            ctx.memory
                .require(needs.least() + for_lists, "this graph and these lists")?;
        }
        let available = available.saturating_sub(for_lists);
        let checksum = groups.as_ref().map_or(0, Membership::checksum);
        require_same(cluster, checksum, "groups")?;
        let question = Question {
            benefits: options.benefits.as_ref(),
            counts: &settled.max_seeds,
            reach: options.reach,
            users,
            groups,
            ..Question::plain(&options.costs, &settled.budgets)
        };
        let problem = Problem::new(graph, diffusion, question, ctx)?;
        settled.reach = problem.goal.map(|goal| goal.amount);
        if settled.budgets.is_empty() && settled.reach.is_none() {
            settled.budgets.push(problem.asked[0].budget);
        }
        // All processes plan as if they had the least memory and the most threads of any.
        let available = gather(cluster, available)?.into_iter().min().unwrap_or(0);
        let threads = gather(cluster, ctx.threads as u64)?.into_iter().max();
        let needs = Needs {
            threads: threads.unwrap_or(1) as usize,
            ..*needs
        };
        let can_resume = !gather(cluster, outline.resumed.is_some().into())?.contains(&0);
        let resumed = outline.resumed.filter(|_| can_resume);
        let given = overrides.access.or(resumed);
        let plan = needs.plan(&problem, available, resumed);
        let fastest = needs.fastest(plan, available);
        let access = given.unwrap_or(fastest);
        if access != Access::Resident {
            ctx.notice(match fastest {
                Access::Resident => {
                    "the graph is read in passes, as it was for the checkpoint's sets, which is slower"
                }
                _ => "the graph does not fit in the memory limit, so it is read in passes, which is slower",
            });
        }
        // These spellings are a file format, as the options' are.
        let mut key = options.key(&settled, &problem);
        let (checksum, nodes, arcs) = (header.checksum, header.nodes, header.arcs);
        key["graph"] = format!("{checksum:08x}, {nodes} nodes, {arcs} arcs").into();
        key["ranks"] = cluster.size().into();
        key["streaming"] = streaming(access);
        Ok(Self {
            _seeds: Some(ctx.memory.lease(plan.seed_bytes, "the seeds")?),
            pace: options.floor.map(|_| super::floors::free_pace(overrides)),
            problem,
            cluster,
            options,
            overrides,
            ctx,
            settled,
            access,
            plan,
            key,
        })
    }

    /// The same for a part of the run, which solves another `problem`.
    pub fn part<'p>(&'p self, problem: &Problem<'p>, pace: Pace) -> Setup<'p> {
        Setup {
            problem: problem.clone(),
            settled: self.settled.clone(),
            pace: Some(pace),
            key: Value::Null,
            _seeds: None,
            ..*self
        }
    }

    /// Brings any deadline forward by about the time that writing these seeds out takes, or by as much as
    /// it may be, if more is to be found out about them.
    pub fn keep_time_for(&self, contenders: &[Seeds]) {
        let answers = contenders.iter().take(self.problem.limits.len());
        let seeds: u64 = answers.map(|seeds| seeds.nodes.len() as u64).sum();
        let header = &self.problem.graph.header;
        let id_bytes = header.section(Section::NameBytes).bytes / header.nodes;
        let each = NANOS_PER_SEED + NANOS_PER_ID_BYTE * id_bytes;
        self.ctx.stop.keep_back(match self.options.has_sequel() {
            true => Duration::MAX,
            false => Duration::from_nanos(seeds * each),
        });
    }

    pub fn proposer(&self) -> Proposer<'_> {
        let SolveOptions { algorithm, xi, .. } = *self.options;
        let improves = self.settled.bound != Bound::Paper;
        let mut proposer = Proposer::new(&self.problem, algorithm, xi, improves);
        proposer.chain_sizes = ChainSizes {
            // A chain's bets get about this share of δ.
            deviations: (-2.0 * (self.settled.delta / 1000.0).ln()).sqrt(),
            seeds: self.plan.capacity.candidates,
        };
        proposer
    }

    pub fn certifier(&self) -> Result<Certifier<'_>> {
        let sampling = Sampling {
            problem: &self.problem,
            cluster: self.cluster,
            ctx: self.ctx,
            access: self.access,
            seed: self.options.seed,
            key: &self.key,
            checkpoint: self.options.checkpoint.as_deref(),
        };
        Certifier::new(sampling, self.plan.capacity, self.settled.delta)
    }
}
