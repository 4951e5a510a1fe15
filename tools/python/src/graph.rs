//! Graphs from files and from NumPy's buffers.

use std::path::PathBuf;
use std::sync::atomic::Ordering::Relaxed;

use bim::__internal::{ArcArrays, IdArray, WeightArray};
use numpy::PyReadonlyArray1;
use pyo3::prelude::*;
use pyo3::types::{PyBytes, PyDict};
use serde_json::json;

use crate::errors::{option_error, raise};
use crate::keywords::Keywords;
use crate::run::Run;

#[derive(FromPyObject)]
enum Ids<'py> {
    I64(PyReadonlyArray1<'py, i64>),
    I32(PyReadonlyArray1<'py, i32>),
    U32(PyReadonlyArray1<'py, u32>),
    U64(PyReadonlyArray1<'py, u64>),
}

#[derive(FromPyObject)]
enum Weights<'py> {
    F64(PyReadonlyArray1<'py, f64>),
    F32(PyReadonlyArray1<'py, f32>),
}

/// A `bim._arcs.Buffers`, whose arrays are contiguous.
#[derive(FromPyObject)]
pub struct Buffers<'py> {
    sources: Ids<'py>,
    targets: Ids<'py>,
    step: usize,
    weights: Option<Weights<'py>>,
    count: Option<u64>,
    names: Option<Vec<String>>,
    undirected: bool,
    reverse: bool,
    normalize: bool,
}

impl Ids<'_> {
    fn borrow(&self) -> PyResult<IdArray<'_>> {
        Ok(match self {
            Self::I64(ids) => IdArray::I64(ids.as_slice()?),
            Self::I32(ids) => IdArray::I32(ids.as_slice()?),
            Self::U32(ids) => IdArray::U32(ids.as_slice()?),
            Self::U64(ids) => IdArray::U64(ids.as_slice()?),
        })
    }
}

impl Buffers<'_> {
    fn borrow(&self) -> PyResult<ArcArrays<'_>> {
        Ok(ArcArrays {
            nodes: self.count,
            names: self.names.as_deref(),
            sources: self.sources.borrow()?,
            targets: self.targets.borrow()?,
            id_step: self.step,
            weights: match &self.weights {
                Some(Weights::F64(weights)) => Some(WeightArray::F64(weights.as_slice()?)),
                Some(Weights::F32(weights)) => Some(WeightArray::F32(weights.as_slice()?)),
                None => None,
            },
            undirected: self.undirected,
            reverse: self.reverse,
            normalize: self.normalize,
        })
    }
}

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
    fn from_arrays(py: Python<'_>, buffers: Buffers<'_>, run: &Run) -> PyResult<Self> {
        let arrays = buffers.borrow()?;
        run.finish(py, |resources| arrays.to_graph(resources))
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

/// As [`prepare_files`], from buffers.
#[pyfunction]
pub fn prepare_arrays(
    py: Python<'_>,
    buffers: Buffers<'_>,
    output: PathBuf,
    run: &Run,
) -> PyResult<String> {
    let arrays = buffers.borrow()?;
    let made = run.finish(py, |resources| arrays.prepare(&output, resources))?;
    Ok(json!(made).to_string())
}

/// The columns of who influences and who is influenced, if their names tell.
#[pyfunction]
pub fn end_columns(header: Vec<String>) -> Option<[usize; 2]> {
    ArcArrays::end_columns(&header)
}
