//! Graphs from files and from NumPy's buffers.

use std::path::PathBuf;
use std::sync::atomic::Ordering::Relaxed;

use pyo3::prelude::*;
use pyo3::types::{PyBytes, PyDict};
use serde_json::json;

use crate::errors::{option_error, raise};
use crate::keywords::Keywords;
use crate::run::Run;
use crate::table::Table;

/// An open graph file.
#[pyclass(frozen, module = "bim._core")]
pub struct Graph(pub bim::Graph);

#[pymethods]
impl Graph {
    /// A graph file, or any file that `bim-prep` reads. `keywords` holds only those that were given.
    #[staticmethod]
    fn load(
        py: Python<'_>,
        path: PathBuf,
        keywords: &Bound<'_, PyDict>,
        run: &Run,
    ) -> PyResult<Self> {
        if let Some((name, _)) = keywords.iter().next()
            && path.is_file()
            && bim::Graph::open(&path).is_ok()
        {
            return Err(option_error(&format!(
                "{} is prepared already, so {name} cannot apply; prepare its edge list again",
                path.display()
            )));
        }
        let options = Keywords(keywords).read_options()?;
        run.finish(py, |resources| bim::Graph::load(path, &options, resources))
            .map(Self)
    }

    #[staticmethod]
    fn from_table(
        py: Python<'_>,
        table: Table<'_>,
        keywords: &Bound<'_, PyDict>,
        run: &Run,
    ) -> PyResult<Self> {
        let (edges, options) = (table.edges()?, Keywords(keywords).read_options()?);
        run.finish(py, |resources| edges.to_graph(&options, resources))
            .map(|(graph, _)| Self(graph))
    }

    /// The graph whose file [`Self::to_bytes`] gave, in a scratch file in `folder`.
    #[staticmethod]
    fn from_bytes(py: Python<'_>, data: &[u8], folder: PathBuf) -> PyResult<Self> {
        py.detach(|| bim::Graph::__from_bytes(data, &folder))
            .map(Self)
            .map_err(raise)
    }

    fn to_bytes<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyBytes>> {
        PyBytes::new_with(py, self.0.info().bytes as usize, |bytes| {
            py.detach(|| self.0.__read_bytes(bytes)).map_err(raise)
        })
    }

    /// What `bim-info --json` prints.
    fn info(&self) -> String {
        json!(self.0.info()).to_string()
    }

    /// Every node's id, in the graph's order.
    fn ids(&self, py: Python<'_>, run: &Run) -> PyResult<Vec<String>> {
        run.finish(py, |resources| {
            // Once stopped, the call raises what stopped it and the ids so far are dropped.
            let goes_on = |_: &u64| {
                !resources
                    .stop
                    .as_ref()
                    .is_some_and(|stop| stop.load(Relaxed))
            };
            (0..)
                .take_while(goes_on)
                .map_while(|position| self.0.__id_at(position))
                .collect()
        })
    }

    fn verify(&self, py: Python<'_>, run: &Run) -> PyResult<()> {
        run.finish(py, |resources| self.0.verify(resources))
    }
}

/// Writes a graph file, and returns what was made as JSON.
#[pyfunction]
pub fn prepare_files(
    py: Python<'_>,
    paths: Vec<PathBuf>,
    output: PathBuf,
    keywords: &Bound<'_, PyDict>,
    run: &Run,
) -> PyResult<String> {
    let options = Keywords(keywords).read_options()?;
    let made = run.finish(py, |resources| {
        bim::prepare(&paths, output, &options, resources)
    })?;
    Ok(json!(made).to_string())
}

/// As [`prepare_files`], from a table.
#[pyfunction]
pub fn prepare_table(
    py: Python<'_>,
    table: Table<'_>,
    output: PathBuf,
    keywords: &Bound<'_, PyDict>,
    run: &Run,
) -> PyResult<String> {
    let (edges, options) = (table.edges()?, Keywords(keywords).read_options()?);
    let made = run.finish(py, |resources| edges.prepare(&output, &options, resources))?;
    Ok(json!(made).to_string())
}

/// The columns that will be read of a table that starts as `head` does, the two of ids first.
#[pyfunction]
pub fn wanted_columns(head: Table<'_>, keywords: &Bound<'_, PyDict>) -> PyResult<Vec<usize>> {
    let options = Keywords(keywords).read_options()?;
    head.edges()?.wanted(&options).map_err(raise)
}
