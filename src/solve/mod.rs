//! A solve from its options to its result: set-up, one of two sampling loops, and the answers.
//!
//! [`paired`] is the default loop, and [`separate`] the one of IMAGE (Bian, Guo, Wang and Yu, 2020),
//! which bounds the seeds' spread and the optimum separately. Invariant: a loop writes only true
//! certificates into each [`BudgetState`], so the run can be cut short at any moment.

mod budget_state;
mod clock;
mod indexer;
mod manifest;
mod options;
mod paired;
mod result;
mod separate;
mod setup;
mod source;
#[cfg(test)]
mod tests;

use std::sync::Arc;

use budget_state::BudgetState;
use clock::Clock;
use indexer::Indexer;
pub use options::{Algorithm, Bound, Settled, SolveOptions, Target};
pub use result::{Answer, Phases, Round, Seed, Solution, Stop, Usage};
use setup::Setup;
use source::SampleSource;

use crate::cluster::{Cluster, SingleProcess, gather};
use crate::error::{ErrorKind, Result};
use crate::graph::Graph;
use crate::sample::Access;
use crate::sys::{Context, Resources, peak_rss_bytes};

/// Picks whom to pay, and certifies how close to the best possible that choice is.
///
/// The answer depends on the graph and `options` alone, unless the run is cut short, or the memory
/// limit leaves no room for the graph, for exact first hops, or for all the candidates and sets that
/// selection would look at.
pub fn solve(graph: &Graph, options: &SolveOptions, resources: &Resources) -> Result<Solution> {
    solve_on(&SingleProcess, graph, options, resources)
}

/// [`solve`] as one of the processes of `cluster`, all of which must call it.
pub fn solve_on(
    cluster: &dyn Cluster,
    graph: &Graph,
    options: &SolveOptions,
    resources: &Resources,
) -> Result<Solution> {
    solve_with(cluster, graph, options, resources, Overrides::default())
}

/// Choices that the engine makes for itself, which tests make for it.
#[derive(Clone, Copy, Default)]
pub(crate) struct Overrides {
    pub access: Option<Access>,
    /// Take exact hops from the first trial on.
    pub hops: bool,
    /// Cut sets at the first seed picked, in every trial.
    pub sentinel: bool,
    /// The sets from which the first seeds are chosen.
    pub first_pool: Option<u64>,
}

/// What both loops work with.
struct Solver<'a> {
    setup: &'a Setup<'a>,
    source: SampleSource<'a>,
    indexer: Indexer,
    clock: Clock,
    /// One for each budget, ascending.
    states: Vec<BudgetState>,
}

/// Passes `outcome` on, unless another process has failed.
fn agreed<T>(cluster: &dyn Cluster, outcome: Result<T>) -> Result<T> {
    cluster.agree(outcome.as_ref().err().cloned()).and(outcome)
}

pub(crate) fn solve_with(
    cluster: &dyn Cluster,
    graph: &Graph,
    options: &SolveOptions,
    resources: &Resources,
    overrides: Overrides,
) -> Result<Solution> {
    let clock = Clock::start();
    let mut ctx = agreed(
        cluster,
        options.check().and_then(|()| Context::new(resources)),
    )?;
    ctx.set_time_limit(options.time_limit);
    let ctx = Arc::new(ctx);
    let run_on = |cluster: &dyn Cluster| run(cluster, graph, options, overrides, &ctx, clock);
    // From within the pool, a parallel step starts at once and its caller takes part. MPI, though,
    // must be called from this thread.
    match cluster.is_single_process() {
        true => ctx.pool.install(|| run_on(&SingleProcess)),
        false => run_on(cluster),
    }
}

fn run(
    cluster: &dyn Cluster,
    graph: &Graph,
    options: &SolveOptions,
    overrides: Overrides,
    ctx: &Arc<Context>,
    clock: Clock,
) -> Result<Solution> {
    let setup = agreed(cluster, Setup::new(cluster, graph, options, overrides, ctx))?;
    let budgets = setup.prices.budgets.iter().copied();
    let mut solver = Solver {
        setup: &setup,
        source: agreed(cluster, SampleSource::new(&setup))?,
        indexer: Indexer::default(),
        clock,
        states: budgets.map(BudgetState::new).collect(),
    };
    let outcome = match setup.settled.bound {
        Bound::Paired => paired::run(&mut solver),
        Bound::Dual | Bound::Paper => separate::run(&mut solver),
    };
    let cut_short = agreed(cluster, outcome).err();
    let stop = match cut_short.as_ref().map(|error| (error.kind(), error)) {
        Some((ErrorKind::TimeLimit, _)) => Stop::TimeLimit,
        Some((ErrorKind::Interrupted, _)) => Stop::Signal,
        None | Some((ErrorKind::Memory, _)) => Stop::MaxSamples,
        Some((_, error)) => return Err(error.clone()),
    };
    let states = std::mem::take(&mut solver.states);
    let usage = solver.usage()?;
    match cut_short {
        Some(error) if states.iter().any(|state| state.best.is_none()) => return Err(error),
        Some(error) if error.kind() == ErrorKind::Memory => {
            ctx.notice(&format!("sampling stops here, as {}", error.marked()))
        }
        _ => {}
    }
    let answers = states.into_iter().map(|state| state.answer(stop, &setup));
    Ok(Solution {
        answers: answers.collect::<Result<_>>()?,
        population: setup.roots.total,
        settled: setup.settled.clone(),
        usage,
    })
}

impl Solver<'_> {
    fn usage(self) -> Result<Usage> {
        let Setup { cluster, ctx, .. } = *self.setup;
        let source = &self.source;
        let counts = source.counts;
        let (evicted, compressed) = source.store.spilled_bytes();
        let uncompressed = self.indexer.spilled_bytes;
        let mut sums = [counts.resumed, evicted, compressed, uncompressed];
        cluster.sum(&mut sums)?;
        let [resumed_sets, evicted, compressed, uncompressed] = sums;
        let stored_entries = gather(cluster, counts.stored_entries)?;
        let (seconds, peak_rss_by_phase) = self.clock.stop();
        let (collectives, collective_bytes) = cluster.traffic();
        let peaks = gather(cluster, peak_rss_bytes())?;
        Ok(Usage {
            rr_sets: counts.stored_sets + counts.validation_sets,
            rr_entries: counts.stored_visits + counts.validation_visits,
            selection_sets: counts.selection_sets,
            stored_entries,
            resumed_sets,
            streamed: source.is_streamed(),
            spilled_bytes: compressed + uncompressed,
            compression_ratio: (compressed > 0).then(|| evicted as f64 / compressed as f64),
            peak_rss_bytes: peaks.into_iter().max().unwrap_or(0),
            peak_rss_by_phase,
            seconds,
            threads: ctx.threads,
            memory_limit: ctx.memory.limit(),
            collectives,
            collective_bytes,
        })
    }
}
