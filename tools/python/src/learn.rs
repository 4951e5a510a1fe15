//! Learning from files, or from a table in NumPy's buffers.

use std::path::PathBuf;

use bim::__internal::{LogSource, learn_from, learning_text};
use pyo3::prelude::*;
use pyo3::types::PyDict;

use crate::graph::Graph;
use crate::keywords::Keywords;
use crate::run::Run;
use crate::table::Table;

#[derive(FromPyObject)]
pub enum Log<'py> {
    Table(Table<'py>),
    Files(Vec<PathBuf>),
}

/// Writes the learned graph at `output`, and returns what `bim-learn` prints with `--json` and without.
#[pyfunction]
pub fn learn(
    py: Python<'_>,
    graph: &Graph,
    log: Log<'_>,
    output: PathBuf,
    keywords: &Bound<'_, PyDict>,
    run: &Run,
) -> PyResult<(String, String)> {
    let options = Keywords(keywords).learn_options()?;
    let (frame, paths);
    let source = match &log {
        Log::Table(table) => {
            frame = table.frame()?;
            LogSource::Frame(&frame)
        }
        Log::Files(files) => {
            paths = Vec::from_iter(files.iter().map(PathBuf::as_path));
            LogSource::Files(&paths)
        }
    };
    let learned = run.finish(py, |resources| {
        learn_from(&graph.0, source, &output, &options, resources)
    })?;
    Ok((
        serde_json::json!(learned).to_string(),
        learning_text(&learned),
    ))
}
