//! Where the answer goes: the CSV, the HTML report, and standard output.
//!
//! Invariant: no output costs another. Each file is committed on its own, and before any stream is
//! written, whose reader may stall or never come.

use std::path::{Path, PathBuf};

use bim::__internal::{Form, Output, input_error, write_report};
use bim::{Error, Graph, Report, Resources, Result};

use crate::cli::Cli;
use crate::common;

pub struct Outputs {
    csv: Option<Output>,
    page: Option<Output>,
}

/// Whether `-o -` or `--report -` leaves no room on stdout for anything else.
pub fn takes_stdout(cli: &Cli) -> bool {
    let mut paths = cli.output.iter().chain(&cli.report);
    paths.any(|path| path == Path::new("-"))
}

impl Outputs {
    /// Refuses, before any work, an output that could not be written.
    pub fn create(cli: &Cli, resources: &Resources) -> Result<Self> {
        let create = |path: &PathBuf| {
            Output::create(path, &cli.inputs()).map(|output| output.stopped_by(resources))
        };
        let csv = cli.output.as_ref().map(create).transpose()?;
        let page = cli.report.as_ref().map(create).transpose()?;
        if let (Some(csv), Some(page)) = (&csv, &page)
            && csv.target() == page.target()
        {
            return Err(input_error(format!(
                "-o and --report both name {}; give each its own file",
                csv.target().display()
            )));
        }
        Ok(Self { csv, page })
    }

    /// Writes every output that can be written, and returns the failures of the others.
    pub fn deliver(self, cli: &Cli, report: Report, graph: &Graph) -> Vec<Error> {
        let outputs = [(self.csv, Form::Csv), (self.page, Form::Html)].into_iter();
        let mut outputs: Vec<_> = outputs
            .filter_map(|(output, form)| Some((output?, form)))
            .collect();
        outputs.sort_by_key(|(output, _)| output.is_stream());
        let write = |(output, form): (Output, Form)| {
            write_report(report, graph, form, |bytes| output.write(bytes))?;
            Output::commit(vec![output])
        };
        let mut outcomes: Vec<_> = outputs.into_iter().map(write).collect();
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
