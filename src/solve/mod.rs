//! A solve from its options to its result: set-up, one of two short loops, and the answers.
//!
//! [`paired`] is the default loop, and [`separate`] the one of IMAGE (Bian, Guo, Wang and Yu, 2020).
//! Both ask [`propose`] for seeds and [`schedule`] for sizes, and hand them to a `Certifier`.
//! Invariant: every certificate comes from that, so nothing here can make one false, and a run can be
//! cut short at any moment.

mod answer;
mod clock;
mod options;
mod paired;
mod propose;
mod result;
mod schedule;
mod separate;
mod setup;
mod summary;
#[cfg(test)]
mod tests;

use std::sync::Arc;

use clock::Clock;
pub use options::{Algorithm, Bound, Settled, SolveOptions, Target};
pub use result::{Answer, Phases, Round, Seed, Solution, Stop, Usage};
use setup::Setup;

use crate::cluster::{Cluster, SingleProcess, gather};
use crate::error::{ErrorKind, Result};
use crate::graph::Graph;
use crate::sample::Access;
use crate::sys::{Context, Resources};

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
    mut clock: Clock,
) -> Result<Solution> {
    let setup = agreed(cluster, Setup::new(cluster, graph, options, overrides, ctx))?;
    let mut certifier = agreed(cluster, setup.certifier())?;
    let outcome = match setup.settled.bound {
        Bound::Paired => paired::run(&setup, &mut certifier, &mut clock),
        Bound::Dual | Bound::Paper => separate::run(&setup, &mut certifier, &mut clock),
    };
    let outcome = agreed(cluster, outcome);
    // One process may have been stopped just before the others took their first certificate.
    let has_answer = gather(cluster, certifier.standings()[0].best.is_some().into())?;
    let has_answer = !has_answer.contains(&0);
    let (ceilings, otherwise) = match outcome {
        Ok(ceilings) => (ceilings, Stop::MaxSamples),
        Err(error) => match error.kind() {
            ErrorKind::TimeLimit if has_answer => (Vec::new(), Stop::TimeLimit),
            ErrorKind::Interrupted if has_answer => (Vec::new(), Stop::Signal),
            ErrorKind::Memory if has_answer => {
                ctx.notice(&format!("sampling stops here, as {}", error.marked()));
                (Vec::new(), Stop::MaxSamples)
            }
            _ => return Err(error),
        },
    };
    let stop = |place: usize| match ceilings.get(place) {
        Some(true) => Stop::Ceiling,
        _ => otherwise,
    };
    answer::solution(&setup, certifier, stop, clock)
}
