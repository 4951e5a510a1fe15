//! Where the answer goes: the seeds, the users' chances, the HTML report, and standard output.
//!
//! Invariant: no output costs another. Each file is committed on its own, and before any stream is
//! written, whose reader may stall or never come.

use std::path::{Path, PathBuf};

use bim::__internal::{Form, Output, input_error, write_reached, write_report};
use bim::{Error, Graph, Reached, Report, Resources, Result};

use crate::cli::Cli;
use crate::common;

/// Each with the form of the report that it takes, or none for the users' chances.
pub struct Outputs(Vec<(Output, Option<Form>)>);

/// The outputs that are asked for, each with its flag.
fn wanted(cli: &Cli) -> impl Iterator<Item = (&'static str, &PathBuf, Option<Form>)> {
    let all = [
        ("-o", &cli.output, Some(Form::Csv)),
        ("--report", &cli.report, Some(Form::Html)),
        ("--reached", &cli.outcomes.reached, None),
    ];
    (all.into_iter()).filter_map(|(flag, path, form)| Some((flag, path.as_ref()?, form)))
}

/// Whether an output named `-` leaves no room on stdout for anything else.
pub fn takes_stdout(cli: &Cli) -> bool {
    wanted(cli).any(|(_, path, _)| path == Path::new("-"))
}

impl Outputs {
    /// Refuses, before any work, an output that could not be written.
    pub fn create(cli: &Cli, resources: &Resources) -> Result<Self> {
        let mut outputs: Vec<(Output, _)> = Vec::new();
        for (flag, path, form) in wanted(cli) {
            let output = Output::create(path, &cli.inputs())?.stopped_by(resources);
            let mut earlier = wanted(cli).zip(&outputs);
            if let Some(((other, ..), _)) =
                earlier.find(|(_, (other, _))| other.target() == output.target())
            {
                return Err(input_error(format!(
                    "{other} and {flag} both name {}; give each its own file",
                    output.target().display()
                )));
            }
            outputs.push((output, form));
        }
        Ok(Self(outputs))
    }

    /// Writes every output that can be written, and returns the failures of the others. A run that ended
    /// before it had the users' chances has said so, and leaves their file as it was.
    pub fn deliver(
        mut self,
        cli: &Cli,
        report: Report,
        reached: Option<&Reached>,
        graph: &Graph,
    ) -> Vec<Error> {
        self.0.sort_by_key(|(output, _)| output.is_stream());
        let write = |(output, form): (Output, Option<Form>)| {
            let emit = |bytes: &[u8]| output.write(bytes);
            match (form, reached) {
                (Some(form), _) => write_report(report, graph, form, emit)?,
                (None, Some(reached)) => write_reached(reached, graph, emit)?,
                (None, None) => return Ok(()),
            }
            Output::commit(vec![output])
        };
        let mut outcomes: Vec<_> = self.0.into_iter().map(write).collect();
        outcomes.push(print_summary(cli, report, graph));
        outcomes.into_iter().filter_map(Result::err).collect()
    }
}

fn print_summary(cli: &Cli, report: Report, graph: &Graph) -> Result<()> {
    let form = if cli.running.json {
        Form::Json
    } else {
        Form::Text
    };
    write_report(report, graph, form, |bytes| {
        if !takes_stdout(cli) {
            common::print(bytes)?;
        } else if !cli.running.quiet {
            common::print_aside(bytes);
        }
        Ok(())
    })
}
