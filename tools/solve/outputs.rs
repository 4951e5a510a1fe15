//! Where the answer goes: the CSV, the HTML report, and standard output.
//!
//! Invariant: files are committed before any stream is written, so a reader that stalls or never
//! comes costs no other output.

use std::path::{Path, PathBuf};

use bim::__internal::{Output, input_error};
use bim::{Report, Resources, Result};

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

    pub fn deliver(self, cli: &Cli, report: &Report) -> Result<()> {
        let csv = self.csv.map(|output| Ok((output, report.csv()?)));
        let page = self.page.map(|output| Ok((output, report.html()?)));
        let mut files = Vec::new();
        let mut streams = Vec::new();
        for rendered in csv.into_iter().chain(page) {
            let (output, text) = rendered?;
            if output.is_stream() {
                streams.push((output, text));
            } else {
                output.write(text.as_bytes())?;
                files.push(output);
            }
        }
        Output::commit(files)?;
        // Each is tried, and the first failure is the one to report.
        let mut streamed = Ok(());
        for (output, text) in streams {
            streamed = streamed.and(output.write(text.as_bytes()));
        }
        streamed.and(print_summary(cli, report))
    }
}

fn print_summary(cli: &Cli, report: &Report) -> Result<()> {
    if cli.running.json {
        common::print(report.json())?;
    } else if !takes_stdout(cli) {
        common::print(report.text())?;
    } else if !cli.running.quiet {
        common::print_aside(report.text());
    }
    Ok(())
}
