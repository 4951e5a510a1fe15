//! Tables in NumPy's buffers, as `bim._columns` lays them out. Nothing is copied but texts.

use bim::__internal::{Array, Cells, EdgeFrame, Frame};
use numpy::PyReadonlyArray1;
use pyo3::prelude::*;

#[derive(FromPyObject)]
enum Values<'py> {
    I64(PyReadonlyArray1<'py, i64>),
    F64(PyReadonlyArray1<'py, f64>),
    I32(PyReadonlyArray1<'py, i32>),
    U32(PyReadonlyArray1<'py, u32>),
    U64(PyReadonlyArray1<'py, u64>),
    F32(PyReadonlyArray1<'py, f32>),
}

#[derive(FromPyObject)]
struct Buffer<'py> {
    name: String,
    values: Values<'py>,
    step: usize,
    texts: Option<Vec<String>>,
}

#[derive(FromPyObject)]
pub struct Table<'py> {
    columns: Vec<Buffer<'py>>,
    rows: usize,
    count: Option<u64>,
    names: Vec<String>,
    is_exact: bool,
    has_known_spares: bool,
}

impl Table<'_> {
    pub fn frame(&self) -> PyResult<Frame<'_>> {
        // The ends of a graph's arcs are positions among its nodes.
        let nodes = Some(&self.names).filter(|names| self.is_exact && !names.is_empty());
        let columns = self.columns.iter().map(|column| {
            let cells = match (&column.values, column.texts.as_ref().or(nodes)) {
                (Values::I64(codes), Some(texts)) => Cells::Coded(codes.as_slice()?, texts),
                (Values::I64(values), _) => Cells::I64(values.as_slice()?),
                (Values::I32(values), _) => Cells::I32(values.as_slice()?),
                (Values::U32(values), _) => Cells::U32(values.as_slice()?),
                (Values::U64(values), _) => Cells::U64(values.as_slice()?),
                (Values::F32(values), _) => Cells::F32(values.as_slice()?),
                (Values::F64(values), _) => Cells::F64(values.as_slice()?),
            };
            let step = column.step;
            Ok((column.name.clone(), Array { cells, step }))
        });
        Ok(Frame {
            columns: columns.collect::<PyResult<_>>()?,
            rows: self.rows,
        })
    }

    pub fn edges(&self) -> PyResult<EdgeFrame<'_>> {
        Ok(EdgeFrame {
            frame: self.frame()?,
            count: self.count,
            names: &self.names,
            is_exact: self.is_exact,
            has_known_spares: self.has_known_spares,
        })
    }
}
