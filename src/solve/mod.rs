//! The IMAGE loop: its schedule, its stopping rule and its result.

mod choose;
mod clock;
mod forecast;
mod options;
mod result;
mod rounds;
mod schedule;
mod standing;
mod supply;
#[cfg(test)]
mod tests;

use std::sync::Arc;

use serde_json::json;

use clock::Clock;
pub use options::{Algorithm, Bound, Settled, SolveOptions, Target};
pub use result::{Answer, Phases, Round, Seed, Solution, Stop, Usage};
use rounds::Solver;
use schedule::Schedule;
use standing::Standing;
use supply::Supply;

use crate::cluster::{Cluster, SingleProcess, gather};
use crate::error::{Error, ErrorKind, Result};
use crate::graph::{Graph, IdIndex};
use crate::input::Chunk;
use crate::problem::{Costs, Prices, Roots};
use crate::sample::{Access, Diffusion, Sampler, SplitMix};
use crate::store::{Checkpoint, SetStore};
use crate::sys::{Context, MIB, Resources, peak_rss_bytes};

/// Picks whom to pay, and certifies how close to the best possible that choice is.
///
/// The answer depends on the graph and `options` alone, unless the graph is streamed or the run is
/// cut short.
pub fn solve(graph: &Graph, options: &SolveOptions, resources: &Resources) -> Result<Solution> {
    solve_on(&SingleProcess, graph, options, resources)
}

/// What a solve needs before its first set.
struct Setup {
    diffusion: Diffusion,
    settled: Settled,
    access: Access,
    prices: Prices,
    roots: Roots,
}

/// Passes `outcome` on, unless another process has failed.
fn agreed<T>(cluster: &dyn Cluster, outcome: Result<T>) -> Result<T> {
    cluster.agree(outcome.as_ref().err().cloned()).and(outcome)
}

/// [`solve`] as one of the processes of `cluster`, all of which must call it.
pub fn solve_on(
    cluster: &dyn Cluster,
    graph: &Graph,
    options: &SolveOptions,
    resources: &Resources,
) -> Result<Solution> {
    solve_with(cluster, graph, options, resources, None)
}

pub(crate) fn solve_with(
    cluster: &dyn Cluster,
    graph: &Graph,
    options: &SolveOptions,
    resources: &Resources,
    access: Option<Access>,
) -> Result<Solution> {
    let clock = Clock::start();
    let mut ctx = agreed(
        cluster,
        options.check().and_then(|()| Context::new(resources)),
    )?;
    ctx.set_time_limit(options.time_limit);
    let ctx = Arc::new(ctx);
    let setup = agreed(cluster, Setup::new(cluster, graph, options, access, &ctx))?;
    let Setup {
        settled,
        prices,
        roots,
        ..
    } = &setup;
    let supply = agreed(cluster, setup.supply(cluster, graph, options, &ctx))?;
    let mut solver = Solver {
        options,
        settled,
        prices,
        schedule: Schedule::new(options, settled, prices, graph.nodes()),
        supply,
        clock,
        standings: prices
            .budgets
            .iter()
            .map(|&budget| Standing::new(budget))
            .collect(),
        share_used: 0.25,
        index_spilled: 0,
    };
    let cut_short = agreed(cluster, solver.run()).err();
    let stop = match cut_short.as_ref().map(|error| (error.kind(), error)) {
        Some((ErrorKind::TimeLimit, _)) => Stop::TimeLimit,
        Some((ErrorKind::Interrupted, _)) => Stop::Signal,
        None | Some((ErrorKind::Memory, _)) => Stop::MaxSamples,
        Some((_, error)) => return Err(error.clone()),
    };
    let standings = std::mem::take(&mut solver.standings);
    let usage = usage(solver, cluster, &ctx)?;
    match cut_short {
        Some(error) if standings.iter().any(|standing| standing.best.is_none()) => {
            return Err(error);
        }
        Some(error) if error.kind() == ErrorKind::Memory => {
            ctx.notice(&format!("sampling stops here, as {error}"))
        }
        _ => {}
    }
    let answers = standings
        .into_iter()
        .map(|standing| answer(standing, stop, &setup, graph));
    Ok(Solution {
        answers: answers.collect::<Result<_>>()?,
        population: roots.total,
        settled: settled.clone(),
        usage,
    })
}

impl Setup {
    fn new(
        cluster: &dyn Cluster,
        graph: &Graph,
        options: &SolveOptions,
        access: Option<Access>,
        ctx: &Context,
    ) -> Result<Self> {
        require_same(cluster, graph.header.checksum, "graph files")?;
        let diffusion = Diffusion::new(options.model, options.probability, graph, ctx)?;
        let settled = options.settle(graph.nodes(), diffusion.probability);
        let fastest = choose_access(graph, options, diffusion, cluster.size(), ctx)?;
        // All processes sample as the one with the least memory does.
        let slowest = gather(cluster, fastest as u64)?
            .into_iter()
            .max()
            .unwrap_or(0);
        let access = access
            .or(Access::choices(graph).nth(slowest as usize))
            .unwrap_or(Access::Resident);
        if access != Access::Resident {
            ctx.notice("the graph does not fit in the memory limit, so it is read in passes, which is slower");
        }
        let prices = Prices::new(&options.costs, &settled.budgets, graph, ctx)?;
        let roots = Roots::new(options.benefits.as_ref(), graph, ctx)?;
        Ok(Self {
            diffusion,
            settled,
            access,
            prices,
            roots,
        })
    }

    /// Everything that decides the sets and the course of the run.
    fn job(
        &self,
        cluster: &dyn Cluster,
        graph: &Graph,
        options: &SolveOptions,
    ) -> serde_json::Value {
        let costs = match options.costs {
            Costs::File(_) => format!("file {:08x}", self.prices.checksum()),
            ref model => format!("{model:?}"),
        };
        let streaming = match self.access {
            Access::Resident => "none".to_owned(),
            Access::Streamed(words) => format!("{words} words ahead, as --memory-limit decides"),
        };
        json!({
            "graph": format!("{:08x}, {} nodes, {} arcs", graph.header.checksum, graph.header.nodes, graph.header.arcs),
            "model": format!("{:?}", options.model),
            "prob": self.settled.probability.to_string(),
            "costs": costs,
            "benefits": format!("{:08x}", self.roots.checksum()),
            "budget": self.settled.budgets,
            "algorithm": format!("{:?}", options.algorithm),
            "bound": format!("{:?}", self.settled.bound),
            "target": format!("{:?}", if options.target == Target::Auto { Target::Ratio(0.8) } else { options.target }),
            "delta": self.settled.delta,
            "xi": options.xi,
            "seed": options.seed,
            "ranks": cluster.size(),
            "streaming": streaming,
        })
    }

    fn supply<'a>(
        &'a self,
        cluster: &'a dyn Cluster,
        graph: &'a Graph,
        options: &SolveOptions,
        ctx: &'a Arc<Context>,
    ) -> Result<Supply<'a>> {
        let job = self.job(cluster, graph, options);
        require_same(
            cluster,
            crc32fast::hash(job.to_string().as_bytes()),
            "settings, costs or benefits",
        )?;
        let open = |dir: &std::path::PathBuf| {
            Checkpoint::open(dir, &job, cluster.rank(), graph.nodes(), ctx)
        };
        let checkpoint = options.checkpoint.as_ref().map(open).transpose()?;
        Ok(Supply {
            sampler: Sampler::new(graph, self.diffusion, &self.roots, self.access, ctx)?,
            store: SetStore::new(graph.nodes(), ctx)?,
            checkpoint,
            buyable: &self.prices.buyable,
            cluster,
            ctx,
            seed: SplitMix::new(options.seed),
            counts: Default::default(),
        })
    }
}

fn require_same(cluster: &dyn Cluster, checksum: u32, what: &str) -> Result<()> {
    let all = gather(cluster, checksum.into())?;
    match all.iter().position(|other| *other != all[0]) {
        Some(rank) => Err(Error::input(format!(
            "ranks 0 and {rank} see different {what}; give every rank the same"
        ))),
        None => Ok(()),
    }
}

/// The place among [`Access::choices`] of the fastest that fits. Refuses if none does.
fn choose_access(
    graph: &Graph,
    options: &SolveOptions,
    diffusion: Diffusion,
    ranks: usize,
    ctx: &Context,
) -> Result<usize> {
    let (nodes, threads) = (graph.header.nodes, ctx.threads as u64);
    let given = Prices::bytes(&options.costs, nodes)
        + if options.benefits.is_some() {
            nodes * 8
        } else {
            0
        };
    let reads_values = options.benefits.is_some() || matches!(options.costs, Costs::File(_));
    let reading = if reads_values {
        given + IdIndex::bytes(graph) + Chunk::WORKING_BYTES
    } else {
        0
    };
    let held = given + SetStore::fixed_bytes(nodes, ctx.threads) + threads * MIB;
    // For the ranking, the index's buffers and what is kept for each set.
    let selecting = (4 + 2 * threads) * MIB + nodes * if ranks > 1 { 8 } else { 4 };
    let needs = Access::choices(graph).map(|access| {
        let (always, sampling) = access.bytes(diffusion, graph, ctx.threads);
        reading.max(held + always + sampling.max(selecting))
    });
    ctx.memory
        .require(needs.clone().min().unwrap_or(0), "this graph")?;
    Ok(needs
        .into_iter()
        .position(|bytes| bytes <= ctx.memory.available())
        .unwrap_or(0))
}

fn usage(solver: Solver, cluster: &dyn Cluster, ctx: &Context) -> Result<Usage> {
    let Solver {
        supply,
        clock,
        index_spilled,
        ..
    } = solver;
    let (counts, (evicted, compressed)) = (supply.counts, supply.store.spilled_bytes());
    let mut sums = [
        counts.resumed,
        evicted,
        compressed,
        index_spilled + supply.sampler.spilled_bytes(),
    ];
    cluster.sum(&mut sums)?;
    let [resumed_sets, evicted, compressed, uncompressed] = sums;
    let stored_entries = gather(cluster, supply.store.totals().entries)?;
    let ((seconds, peak_rss_by_phase), (collectives, collective_bytes)) =
        (clock.stop(), cluster.traffic());
    Ok(Usage {
        rr_sets: counts.selection_sets + counts.validation_sets,
        rr_entries: counts.selection_visits + counts.validation_visits,
        selection_sets: counts.selection_sets,
        stored_entries,
        resumed_sets,
        streamed: supply.is_streamed(),
        spilled_bytes: compressed + uncompressed,
        compression_ratio: (compressed > 0).then(|| evicted as f64 / compressed as f64),
        peak_rss_bytes: gather(cluster, peak_rss_bytes())?
            .into_iter()
            .max()
            .unwrap_or(0),
        peak_rss_by_phase,
        seconds,
        threads: ctx.threads,
        memory_limit: ctx.memory.limit(),
        collectives,
        collective_bytes,
    })
}

/// `otherwise` is why sampling stopped, if this budget was not done.
fn answer(standing: Standing, otherwise: Stop, setup: &Setup, graph: &Graph) -> Result<Answer> {
    let (prices, total, ratio) = (&setup.prices, setup.roots.total, standing.ratio());
    let (selection, estimate, lower) = standing.best.map_or(Default::default(), |best| {
        (best.selection, best.estimate, best.lower)
    });
    let spread = estimate * total;
    let seeds = selection.picks.iter().map(|pick| {
        let gain = pick.gain as f64 / selection.covered as f64 * spread;
        Ok(Seed {
            node: graph.id_of(pick.node)?,
            cost: prices.amount(pick.cost),
            gain,
            followers: graph.followers_of(pick.node)?,
        })
    });
    let scaled = |round: Round| Round {
        spread_lower: round.spread_lower * total,
        optimum_upper: round.optimum_upper * total,
        ..round
    };
    // A budget that was done may since have taken a smaller one's seeds.
    let undone = |stop: &Stop| {
        *stop == Stop::Target && setup.settled.ratio.is_some_and(|target| ratio < target)
    };
    Ok(Answer {
        seeds: seeds.collect::<Result<_>>()?,
        cost: prices.amount(selection.cost),
        budget: prices.amount(standing.budget.amount),
        spread,
        spread_lower: lower * total,
        optimum_upper: standing.upper * total,
        ratio,
        stop: standing
            .stop
            .filter(|stop| !undone(stop))
            .unwrap_or(otherwise),
        rounds: standing.rounds.into_iter().map(scaled).collect(),
    })
}
