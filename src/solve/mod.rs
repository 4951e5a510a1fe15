//! A solve from its options to its result: set-up, one of two short loops, and the answers.
//!
//! [`paired`] is the default loop, and [`separate`] the one of IMAGE (Bian, Guo, Wang and Yu, 2020).
//! Both ask [`propose`] for seeds and [`schedule`] for sizes, and hand them to a `Certifier`.
//! Invariant: every certificate comes from that, so nothing here can make one false, and a run can be
//! cut short at any moment.

mod answer;
mod baselines;
mod by_step;
mod clock;
mod compare;
mod floors;
mod gains;
mod groups;
mod memory;
mod notices;
mod options;
mod outcomes;
mod pagerank;
mod paired;
mod propose;
mod result;
mod schedule;
mod separate;
mod setup;
mod summary;
#[cfg(test)]
mod tests;

use std::time::Duration;

use clock::Clock;
pub use options::{Algorithm, Bound, Settled, SolveOptions, Target};
pub use result::{Answer, Compared, Phases, Round, Seed, Solution, Stop, UnderFloor, Usage};
use setup::{Outline, Setup};

use crate::certify::Certifier;
use crate::cluster::{Cluster, SingleProcess, gather};
use crate::error::{Error, ErrorKind, Result};
use crate::graph::Graph;
use crate::sample::Access;
use crate::sys::Resources;

/// How long a run that has been told to stop may go on measuring what its seeds add.
const OVERTIME: Duration = Duration::from_millis(250);

/// Picks whom to pay, and certifies how close to the best possible that choice is.
///
/// The answer depends on the graph and `options` alone, unless the run is cut short, or the memory
/// limit leaves no room for the graph, for smoothing or exact first hops, or for all the candidates and sets that
/// selection would look at.
pub fn solve(graph: &Graph, options: &SolveOptions, resources: &Resources) -> Result<Solution> {
    let mut solution = solve_on(&SingleProcess, graph, options, resources)?;
    let ids = |nodes: &[u32]| {
        nodes
            .iter()
            .map(|&node| graph.id_of(node))
            .collect::<Result<_>>()
    };
    solution.signed = ids(&solution.signed_numbers)?;
    for answer in &mut solution.answers {
        for seed in &mut answer.seeds {
            seed.node = graph.id_of(seed.number)?;
        }
        for list in &mut answer.compared {
            list.seeds = ids(&list.numbers)?;
        }
    }
    Ok(solution)
}

/// [`solve`] as one of the processes of `cluster`, all of which must call it. The seeds' ids may not fit
/// in memory, so they are left empty, for [`write_report`](crate::report::write_report) to read.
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
    /// Under a floor: just two rounds, each of whose parts takes about so much work, and tests only its
    /// first seeds if their pool is given.
    pub floor_work: Option<u64>,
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
    let resources = &mut resources.clone();
    let (scaled, settled) = agreed(cluster, setup::settle(graph, options, resources))?;
    let outline = Outline::new(&scaled, settled, options, resources, cluster.size());
    let outline = agreed(cluster, outline)?;
    // From within the pool, a parallel step starts at once and its caller takes part. MPI, though,
    // must be called from this thread.
    match cluster.is_single_process() {
        true => (outline.ctx.pool).install(|| run(&SingleProcess, &outline, overrides, clock)),
        false => run(cluster, &outline, overrides, clock),
    }
}

/// Why a loop ended, for the limits that did not meet their target.
struct Ending {
    /// For each limit, whether more sets could not have met it.
    ceilings: Vec<bool>,
    otherwise: Stop,
    /// Whether memory had no room for more sets, and whether it had none for hops that might have helped.
    is_full: bool,
    lacks_hops: bool,
}

impl Ending {
    /// For a run that `error` has cut short, unless its seeds are not worth showing for that kind of error.
    fn after(setup: &Setup, error: Error, [can_answer, is_tested]: [bool; 2]) -> Result<Self> {
        let otherwise = match error.kind() {
            ErrorKind::TimeLimit if can_answer => Stop::TimeLimit,
            ErrorKind::Memory if can_answer => Stop::MaxSamples,
            ErrorKind::Interrupted if is_tested => Stop::Signal,
            ErrorKind::Io if is_tested => Stop::Disk,
            _ => return Err(error),
        };
        if matches!(otherwise, Stop::MaxSamples | Stop::Disk) {
            (setup.ctx).notice(&format!("sampling stops here: {}", error.marked()));
        }
        Ok(Self {
            ceilings: Vec::new(),
            otherwise,
            is_full: error.kind() == ErrorKind::Memory,
            lacks_hops: false,
        })
    }

    fn stop(&self, place: usize) -> Stop {
        match self.ceilings.get(place) {
            Some(true) => Stop::Ceiling,
            _ => self.otherwise,
        }
    }

    fn is_short_of_memory(&self, stop: Stop) -> bool {
        match stop {
            Stop::MaxSamples => self.is_full || self.lacks_hops,
            Stop::Ceiling => self.lacks_hops,
            _ => false,
        }
    }
}

fn run(
    cluster: &dyn Cluster,
    outline: &Outline,
    overrides: Overrides,
    mut clock: Clock,
) -> Result<Solution> {
    let setup = agreed(cluster, Setup::new(cluster, outline, overrides))?;
    notices::of_question(&setup);
    let mut certifier = agreed(cluster, setup.certifier())?;
    let outcome = match setup.settled.bound {
        Bound::Paired => paired::run(&setup, &mut certifier, &mut clock),
        Bound::Dual | Bound::Paper => separate::run(&setup, &mut certifier, &mut clock),
    };
    let outcome = agreed(cluster, outcome);
    let is_cut_short = outcome.is_err();
    let mut ending = outcome.or_else(|error| cut_short(&setup, &mut certifier, error))?;
    let (mut finished, mut floors) = (certifier.finish(), Vec::new());
    if let Some(floor) = setup.options.floor {
        floors = finished.floors(floor);
        finished
            .standings
            .iter_mut()
            .for_each(|standing| standing.history.clear());
        if !is_cut_short {
            let outcome = floors::run(&setup, floor, &mut finished, &mut floors, &mut clock);
            ending = agreed(cluster, outcome)
                .or_else(|error| Ending::after(&setup, error, [true; 2]))?;
        }
        for (standing, under_floor) in finished.standings.iter_mut().zip(&floors) {
            let best = under_floor.certified();
            if best.sets > 0
                && standing
                    .history
                    .last()
                    .is_none_or(|last| last.1[2] != best.ratio)
            {
                standing.close_round(finished.counts.selection_sets, &best);
            }
            standing.best = Some(best);
        }
    }
    wind_up(&setup);
    let solution = answer::solution(&setup, finished, &floors, &ending, clock)?;
    notices::of_answers(&setup, &solution.answers);
    Ok(solution)
}

/// Lets the work on the final seeds begin.
fn wind_up(setup: &Setup) {
    if setup.options.has_sequel() {
        // The time that was kept back is for that.
        setup.ctx.stop.keep_back(Duration::ZERO);
    }
    setup.ctx.stop.allow_overtime(OVERTIME);
}

/// Ends a run after `error` with the answer that it has, if that is worth showing.
fn cut_short(setup: &Setup, certifier: &mut Certifier, error: Error) -> Result<Ending> {
    wind_up(setup);
    // One process may have been stopped just before the others took their first certificate.
    let standing = &certifier.standings()[0];
    let has_seeds = !gather(setup.cluster, standing.best.is_some().into())?.contains(&0);
    let is_tested = !gather(setup.cluster, standing.is_tested().into())?.contains(&0);
    // Seeds from no samples are not what was asked for by a number of samples.
    let can_answer = has_seeds || setup.settled.ratio.is_some();
    let ending = Ending::after(setup, error.clone(), [can_answer, is_tested])?;
    if !has_seeds {
        let offered = baselines::most_followed(setup).and_then(|seeds| certifier.stand_by(&seeds));
        agreed(setup.cluster, offered).map_err(|_| error)?;
    }
    Ok(ending)
}
