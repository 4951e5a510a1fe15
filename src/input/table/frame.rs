//! Tables in memory: a data frame's columns, or arrays.

use super::cell::{Array, Cell, Cells};
use super::columns::{Column, MAX_SAMPLED_COLUMNS};
use super::rows::{Block, Body, Layout, Rows, Table};
use crate::error::Error;
use crate::input::text::{SAMPLE_ROWS, Sample};

/// Few enough that a block's ids fit in the memory set aside for a chunk of text.
const BLOCK_ROWS: usize = 16 << 10;
const TEXT_BLOCK_ROWS: usize = 2 << 10;

/// Named columns in memory.
#[derive(Clone, Debug, Default)]
pub struct Frame<'a> {
    /// One that is not read need only have its first [`Self::SAMPLE_ROWS`] rows.
    pub columns: Vec<(String, Array<'a>)>,
    /// How many rows there are.
    pub rows: usize,
}

impl<'a> Frame<'a> {
    /// The rows from which the meaning of the columns is told.
    pub const SAMPLE_ROWS: usize = SAMPLE_ROWS;

    /// A copy that borrows nothing.
    pub fn to_owned(&self) -> Frame<'static> {
        let owned = |cell: Cell| match cell {
            Cell::Integer(number) => Cell::Integer(number),
            Cell::Single(value) => Cell::Single(value),
            Cell::Double(value) => Cell::Double(value),
            Cell::Text(text) => Cell::Text(text.into_owned().into()),
        };
        let columns = self.columns.iter().map(|(name, array)| {
            let cells: Vec<_> = (0..self.rows)
                .map_while(|row| array.get(row))
                .map(owned)
                .collect();
            (name.clone(), Cells::Mixed(cells.into()).into())
        });
        Frame {
            columns: columns.collect(),
            rows: self.rows,
        }
    }

    /// The table, which messages call `name`. Its rows count from 0, as in Python.
    pub(in crate::input) fn table(
        &'a self,
        name: &str,
        place: (String, &'static str),
    ) -> Table<'a> {
        let column = |(at, (name, array)): (usize, &(String, Array))| {
            let rows = if at < MAX_SAMPLED_COLUMNS {
                self.rows.min(SAMPLE_ROWS)
            } else {
                0
            };
            Column::new(name, at + 1, Sample(array.texts(rows)))
        };
        let layout = Layout {
            name: name.into(),
            place,
            columns: self.columns.iter().enumerate().map(column).collect(),
            is_whole: self.rows < SAMPLE_ROWS,
            ..Layout::default()
        };
        let mut done = 0;
        let blocks = move |wanted: &[usize]| {
            let mut arrays = vec![None; self.columns.len()];
            let mut most = BLOCK_ROWS;
            for &column in wanted.iter().filter(|_| done < self.rows) {
                let array = &self.columns[column].1;
                let short = || Error::input("the columns differ in length");
                array.get(self.rows - 1).ok_or_else(short)?;
                if matches!(array.cells, Cells::Coded(..)) {
                    most = TEXT_BLOCK_ROWS;
                }
                arrays[column] = Some(array.clone());
            }
            let rows = done..self.rows.min(done + most);
            done = rows.end;
            Ok((!rows.is_empty()).then_some(Block::Typed(arrays, rows)))
        };
        let rows = Rows(Body::Typed(Box::new(blocks), self.rows as u64), 0);
        Table { layout, rows }
    }
}
