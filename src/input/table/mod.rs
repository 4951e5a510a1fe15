//! One kind of table, whether it comes from text, a sheet, Parquet or a frame in memory.
//!
//! A table is its columns, each with a name and a sample, and then blocks of rows whose cells may be
//! numbers, text or missing. Invariant: what the columns mean is decided from the names and samples
//! alone, by `names`, `ends`, `shape`, `users` and `actions`, which cannot tell where the table came from.

mod actions;
mod cell;
mod columns;
mod ends;
mod filter;
mod frame;
mod names;
mod open;
#[cfg(feature = "parquet")]
mod parquet;
mod rows;
mod shape;
mod users;

pub use actions::ActionRoles;
pub use cell::{Array, Cell, Cells};
pub use columns::{Column, find_column, find_name, listed, named};
pub use ends::{ask_for_ends, asked_ends, choose_ends};
pub use filter::Filter;
pub use frame::Frame;
pub use names::{Ends, is_header, named_ends};
pub use open::{ListRules, Top};
pub use rows::{Block, Blocks, Layout, Row, Table, is_tag};
pub use shape::{MatrixShape, are_serial, check_log, check_shape};
pub use users::{ID_NAMES, ValueKind, ValueRoles, id_column};
