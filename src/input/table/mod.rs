//! One kind of table, whether it comes from text, a sheet, Parquet or a frame in memory.
//!
//! A table is its columns, each with a name and a sample, and then blocks of rows whose cells may be
//! numbers, text or missing. Invariant: what the columns mean is decided from the names and samples
//! alone, by `ends`, `shape` and `users`, which cannot tell where the table came from.

mod cell;
mod columns;
mod ends;
mod frame;
mod lists;
#[cfg(feature = "parquet")]
mod parquet;
mod rows;
mod shape;
mod users;

pub(super) use cell::Cell;
pub use cell::{Array, Cells};
pub(super) use columns::{Column, find_column, find_name};
pub(super) use ends::{Ends, ask_for_ends, asked_ends, choose_ends, is_header, named_ends};
pub use frame::Frame;
pub(super) use lists::open_list;
pub(super) use rows::{Block, Layout, Row, Rows, Table, Top, is_tag};
pub(super) use shape::{MatrixShape, are_serial, check_log, check_shape};
pub(crate) use users::ValueKind;
pub(super) use users::{ID_NAMES, ValueRoles};

#[cfg(not(feature = "parquet"))]
impl Table<'_> {
    pub fn of_parquet(
        source: super::container::Source,
        _: &crate::sys::Context,
    ) -> crate::Result<Self> {
        let what = super::Format::Parquet.noun();
        Err(super::container::not_built(&source.name, what, "parquet"))
    }
}
