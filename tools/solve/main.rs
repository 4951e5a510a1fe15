//! `bim-solve`: whom to pay, with a certificate.

mod cli;
#[path = "../common/mod.rs"]
mod common;
mod signals;

use std::process::ExitCode;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::mpsc::{RecvTimeoutError, channel};
use std::time::Instant;

use bim::__internal::{Cluster, Output, SingleProcess, input_error, solve_on};
use bim::{Graph, Report, Resources, Result, Solution, SolveOptions, Stop};
use clap::CommandFactory;
use cli::Cli;
use common::progress::Reporter;

fn main() -> ExitCode {
    common::run(|cli: Cli| {
        let (mut resources, reporter) = cli.running.resources();
        if cli.mpi {
            return solve_with_mpi(&cli, resources, reporter);
        }
        let ranks = ["OMPI_COMM_WORLD_SIZE", "PMI_SIZE"]
            .iter()
            .find_map(|name| std::env::var(name).ok()?.parse::<u32>().ok());
        if let Some(ranks) = ranks.filter(|&ranks| ranks > 1 && !cli.no_mpi) {
            refuse(&format!(
                "this is one of {ranks} MPI ranks; pass --mpi to share one solve among them, or --no-mpi to run one each"
            ));
        }
        resources.stop = Some(signals::listen()?);
        solve(&cli, &SingleProcess, &resources, reporter)
    })
}

fn refuse(message: &str) -> ! {
    Cli::command()
        .error(clap::error::ErrorKind::ArgumentConflict, message)
        .exit()
}

#[cfg(not(feature = "mpi"))]
fn solve_with_mpi(_: &Cli, _: Resources, _: Reporter) -> Result<u8> {
    refuse(
        "this bim-solve was built without MPI; install it again with `cargo install --features mpi`",
    )
}

#[cfg(feature = "mpi")]
fn solve_with_mpi(cli: &Cli, mut resources: Resources, reporter: Reporter) -> Result<u8> {
    resources.stop = Some(signals::listen()?);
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
    let (start, mut options, leads) = (Instant::now(), cli.options(), cluster.rank() == 0);
    let prepare = || -> Result<_> {
        options.check()?;
        let outputs = if leads {
            create_outputs(cli)?
        } else {
            [None, None]
        };
        Ok((outputs, open_graph(cli, resources)?))
    };
    let prepared = prepare();
    cluster.agree(prepared.as_ref().err().cloned())?;
    let (outputs, graph) = prepared?;
    options.time_limit = options
        .time_limit
        .map(|limit| limit.saturating_sub(start.elapsed()));
    let solution = solve_on(cluster, &graph, &options, resources)?;
    drop(reporter);
    if leads {
        deliver(cli, &options, &solution, outputs)
    } else {
        Ok(common::DONE)
    }
}

/// The CSV and the report.
fn create_outputs(cli: &Cli) -> Result<[Option<Output>; 2]> {
    let [csv, report] = [&cli.output, &cli.report].map(|path| {
        path.as_ref()
            .map(|path| Output::create(path, &cli.inputs()))
            .transpose()
    });
    match [csv?, report?] {
        [Some(csv), Some(report)] if csv.target() == report.target() => Err(input_error(format!(
            "-o and --report both name {}; give each its own file",
            csv.target().display()
        ))),
        outputs => Ok(outputs),
    }
}

/// Preparing an edge list counts against the time limit too.
fn open_graph(cli: &Cli, resources: &Resources) -> Result<Graph> {
    let (opened, waiting) = channel::<()>();
    std::thread::scope(|scope| {
        if let Some((limit, stop)) = cli.time_limit.zip(resources.stop.as_ref()) {
            scope.spawn(move || {
                stop.fetch_or(
                    waiting.recv_timeout(limit) == Err(RecvTimeoutError::Timeout),
                    Relaxed,
                )
            });
        }
        let graph = common::args::open_graph(&cli.graph, resources);
        drop(opened);
        graph
    })
}

fn deliver(
    cli: &Cli,
    options: &SolveOptions,
    solution: &Solution,
    [csv, page]: [Option<Output>; 2],
) -> Result<u8> {
    let graph = cli.graph.display().to_string();
    let report = Report::new(&graph, options, solution);
    if let Some(csv) = &csv {
        csv.write(report.csv()?.as_bytes())?;
    }
    if let Some(page) = &page {
        page.write(report.html()?.as_bytes())?;
    }
    Output::commit([csv, page].into_iter().flatten().collect())?;
    common::print(if cli.running.json {
        report.json()
    } else {
        report.text()
    })?;
    let fell_short = solution.answers.iter().any(|answer| match answer.stop {
        Stop::Target | Stop::Samples => false,
        Stop::Ceiling | Stop::MaxSamples => cli.ratio.or(cli.epsilon).is_some(),
        _ => true,
    });
    Ok(if fell_short {
        common::FELL_SHORT
    } else {
        common::DONE
    })
}
