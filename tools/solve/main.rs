//! `bim-solve`: whom to pay, with a certificate.
//!
//! Invariant: of the processes that share a solve, only rank 0 prints and writes, and its exit status
//! is the job's. Copies that a launcher started must be told whether they share one.

mod amounts;
mod cli;
#[path = "../common/mod.rs"]
mod common;
mod outputs;

use std::process::ExitCode;
use std::time::Instant;

use amounts::Amounts;
use bim::__internal::{Cluster, Scheduler, SingleProcess, solve_on};
use bim::{Event, Floor, Report, Resources, Result, Solution, Stop};
use clap::CommandFactory;
use cli::Cli;
use common::progress::Reporter;
use outputs::Outputs;

fn main() -> ExitCode {
    common::run(|cli: Cli| {
        if cli.running.json && outputs::takes_stdout(&cli) {
            refuse(common::STDOUT_TWICE);
        }
        cli.conflict().inspect(|conflict| refuse(conflict));
        let (mut resources, reporter) = cli.running.resources();
        resources.stop = Some(common::signals::stop_on_signal()?);
        // A deadline also covers preparing an edge list, and waiting for the reader of a FIFO.
        let from_now = |limit| Instant::now().checked_add(limit);
        resources.deadline = cli.time_limit.and_then(from_now);
        if cli.mpi {
            return solve_with_mpi(&cli, resources, reporter);
        }
        if !cli.no_mpi {
            refuse_copies();
        }
        solve(&cli, &SingleProcess, &resources, reporter)
    })
}

fn refuse(message: &str) -> ! {
    Cli::command()
        .error(clap::error::ErrorKind::ArgumentConflict, message)
        .exit()
}

/// Copies that each solved on their own would all write the same outputs.
fn refuse_copies() {
    let Some(launch) = Scheduler::of_this_process().launch() else {
        return;
    };
    let copies = launch.copies.map_or("several".into(), |n| n.to_string());
    let to_share = if cfg!(feature = "mpi") {
        "pass --mpi"
    } else {
        "build with `--features mpi` and pass --mpi"
    };
    refuse(&format!(
        "this is one of {copies} MPI ranks or tasks ({}); {to_share} to share one solve among \
         them, or pass --no-mpi to run one each",
        launch.evidence
    ));
}

#[cfg(not(feature = "mpi"))]
fn solve_with_mpi(_: &Cli, _: Resources, _: Reporter) -> Result<u8> {
    refuse(
        "this bim-solve was built without MPI; install it again from a checkout with `cargo install --locked --path . --features mpi`",
    )
}

#[cfg(feature = "mpi")]
fn solve_with_mpi(cli: &Cli, mut resources: Resources, reporter: Reporter) -> Result<u8> {
    let mpi = bim::__internal::Mpi::start()?;
    mpi.share_host(&mut resources);
    if mpi.rank() > 0 {
        resources.observer = None;
        // Rank 0 learns of any failure, and its status is the job's.
        return solve(cli, &mpi, &resources, reporter).or(Ok(common::DONE));
    }
    // The message must be out before MPI ends and the launcher stops listening.
    solve(cli, &mpi, &resources, reporter).or_else(|error| Ok(common::report("bim-solve", &error)))
}

fn solve(
    cli: &Cli,
    cluster: &dyn Cluster,
    resources: &Resources,
    reporter: Reporter,
) -> Result<u8> {
    let options = cli.options();
    let doubts = cli.budget.iter().chain(&cli.k).filter_map(Amounts::notice);
    for (notice, observer) in doubts.zip(resources.observer.iter().cycle()) {
        observer(Event::Notice(&notice));
    }
    let prepare = || -> Result<_> {
        options.check()?;
        let outputs = (cluster.rank() == 0).then(|| Outputs::create(cli, resources));
        let outputs = outputs.transpose()?;
        Ok((outputs, common::args::open_graph(&cli.graph, resources)?))
    };
    let prepared = prepare();
    cluster.agree(prepared.as_ref().err().cloned())?;
    let (outputs, graph) = prepared?;
    let solution = solve_on(cluster, &graph, &options, resources)?;
    drop(reporter);
    let Some(outputs) = outputs else {
        return Ok(common::DONE);
    };
    let graph_name = cli.graph.display().to_string();
    let report = Report::new(&graph_name, &options, &solution);
    let reached = solution.answers[0].outcomes.reached.as_ref();
    let mut status = exit_status(cli, &solution);
    for failure in outputs.deliver(cli, report, reached, &graph) {
        status = common::report("bim-solve", &failure);
    }
    Ok(status)
}

fn exit_status(cli: &Cli, solution: &Solution) -> u8 {
    let wishes = &cli.outcomes;
    let asks_range = wishes.range || wishes.goal.is_some() || wishes.reached.is_some();
    let has_share = matches!(cli.floor, Some(Floor::Share(_)));
    let fell_short = solution.answers.iter().any(|answer| match answer.stop {
        _ if solution.settled.reach > Some(answer.spread_lower) => true,
        _ if answer.compared.len() < cli.compare.len() => true,
        _ if asks_range && answer.outcomes.range.is_none() => true,
        _ if has_share && answer.floor.is_none_or(|floor| floor.met != Some(true)) => true,
        Stop::Target | Stop::Samples => false,
        Stop::Ceiling | Stop::MaxSamples => cli.ratio.or(cli.epsilon).is_some(),
        _ => true,
    });
    if fell_short {
        common::FELL_SHORT
    } else {
        common::DONE
    }
}
