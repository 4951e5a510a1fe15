//! Tables in memory: a data frame's columns, or arrays.

use super::cell::{Array, Cells};
use super::columns::{Column, MAX_SAMPLED_COLUMNS};
use super::rows::{Block, Layout, Table};
use crate::error::Error;
use crate::input::text::SAMPLE_ROWS;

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
        let copy = |(name, array): &(String, Array)| (name.clone(), array.to_owned(self.rows));
        let (columns, rows) = (self.columns.iter().map(copy).collect(), self.rows);
        Frame { columns, rows }
    }

    /// The table, which messages call `name`. Its rows count from 0, as in Python.
    pub(crate) fn table(&'a self, name: &str, place: (String, &'static str)) -> Table<'a> {
        let mut layout = Layout::default();
        (layout.name, layout.place, layout.size) = (name.into(), place, self.rows as u64);
        for (at, (name, array)) in self.columns.iter().enumerate() {
            let rows = self.rows.min(SAMPLE_ROWS) * usize::from(at < MAX_SAMPLED_COLUMNS);
            (layout.columns).push(Column::new(name, at, array.texts(rows)));
        }
        let mut done = 0;
        let blocks = Box::new(move |wanted: &[usize], block: &mut Block<'a>| {
            block.arrays = vec![None; self.columns.len()];
            block.rows = done..self.rows.min(done + BLOCK_ROWS);
            for &column in wanted.iter().filter(|_| done < self.rows) {
                let array = block.arrays[column].insert(self.columns[column].1.clone());
                if array.get(self.rows - 1).is_none() {
                    return Err(Error::input("the columns differ in length"));
                } else if matches!(array.cells, Cells::Coded(..)) {
                    block.rows.end = block.rows.end.min(done + TEXT_BLOCK_ROWS);
                }
            }
            done = block.rows.end;
            Ok(!block.rows.is_empty())
        });
        Table { layout, blocks }
    }
}
