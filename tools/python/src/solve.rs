//! Solving and simulating. Results cross as the library's own JSON, text, CSV and HTML.

use std::path::{Path, PathBuf};

use bim::__internal::{Output, write_reached};
use bim::{Outcomes, Report, Solution, SolveOptions};
use pyo3::prelude::*;
use pyo3::types::PyDict;

use crate::errors::{keyword, raise};
use crate::graph::Graph;
use crate::keywords::Keywords;
use crate::run::Run;

/// A solution in each of its forms. They are plain strings, so that a plan can be pickled.
#[derive(IntoPyObject)]
pub struct Forms {
    json: String,
    text: String,
    csv: String,
    html: String,
    /// One for each budget.
    sentences: Vec<String>,
    reached: Option<Chances>,
}

/// Each user's id and chance of being reached, and the same as CSV.
type Chances = (Vec<(String, f64)>, String);

fn chances(outcomes: &Outcomes, graph: &bim::Graph) -> bim::Result<Option<Chances>> {
    let Some(reached) = &outcomes.reached else {
        return Ok(None);
    };
    let mut csv = Vec::new();
    write_reached(reached, graph, |bytes| {
        csv.extend(bytes);
        Ok(())
    })?;
    let users = reached.iter(graph).collect::<bim::Result<_>>()?;
    Ok(Some((users, String::from_utf8_lossy(&csv).into())))
}

fn forms(
    graph: &bim::Graph,
    name: &str,
    call: &str,
    options: &SolveOptions,
    mut solution: Solution,
) -> bim::Result<Forms> {
    let report = Report::new(name, options, &solution)
        .for_front_end(call, "to_frame()")
        .spelled(keyword);
    let mut forms = Forms {
        json: report.json(),
        text: report.text(),
        csv: report.csv()?,
        html: report.html()?,
        sentences: Vec::new(),
        reached: chances(&solution.answers[0].outcomes, graph)?,
    };
    for answer in std::mem::take(&mut solution.answers) {
        solution.answers = vec![answer];
        forms
            .sentences
            .push(Report::new(name, options, &solution).sentence());
    }
    Ok(forms)
}

/// The answer, and the exception that cut the run short, if any. At least one is there.
#[pyfunction]
pub fn solve(
    py: Python<'_>,
    graph: &Graph,
    name: &str,
    call: &str,
    keywords: &Bound<'_, PyDict>,
    run: &Run,
) -> PyResult<(Option<Forms>, Option<PyErr>)> {
    let options = Keywords(keywords).solve_options()?;
    let outcome = run.attempt(py, |resources| {
        forms(
            &graph.0,
            name,
            call,
            &options,
            bim::solve(&graph.0, &options, resources)?,
        )
    })?;
    match outcome.interruption {
        Some(exception) => Ok((outcome.result.ok(), Some(exception))),
        None => Ok((Some(outcome.result.map_err(raise)?), None)),
    }
}

#[derive(FromPyObject)]
pub enum Seeds {
    File(PathBuf),
    Ids(Vec<String>),
}

/// What `bim-eval --json` prints, and any users' chances.
#[pyfunction]
pub fn evaluate(
    py: Python<'_>,
    graph: &Graph,
    seeds: Seeds,
    keywords: &Bound<'_, PyDict>,
    run: &Run,
) -> PyResult<(String, Option<Chances>)> {
    let options = Keywords(keywords).eval_options()?;
    run.finish(py, |resources| {
        let found = match &seeds {
            Seeds::File(path) => bim::evaluate_file(&graph.0, path, &options, resources)?,
            Seeds::Ids(ids) => bim::evaluate(&graph.0, ids, &options, resources)?,
        };
        Ok((
            serde_json::json!(found).to_string(),
            chances(&found.outcomes, &graph.0)?,
        ))
    })
}

/// Fails unless `path` can be written and is none of `inputs`.
#[pyfunction]
pub fn check_output(py: Python<'_>, path: PathBuf, inputs: Vec<PathBuf>) -> PyResult<()> {
    let inputs: Vec<&Path> = inputs.iter().map(PathBuf::as_path).collect();
    py.detach(|| Output::create(&path, &inputs).map(drop))
        .map_err(raise)
}

/// Writes each text to its path. The files appear whole and together, or not at all.
#[pyfunction]
pub fn save(py: Python<'_>, files: Vec<(PathBuf, String)>) -> PyResult<()> {
    let write = |(path, text): &(PathBuf, String)| {
        let output = Output::create(path, &[])?;
        output.write(text.as_bytes()).map(|()| output)
    };
    py.detach(|| Output::commit(files.iter().map(write).collect::<bim::Result<_>>()?))
        .map_err(raise)
}
