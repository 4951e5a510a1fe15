//! Users' files and frames to records: arcs, nodes, costs, benefits, groups, seeds and actions.
//!
//! Each layer imports only from those before it. `container` finds the content at a path, and `text`
//! cuts text into records and fields. `table` makes one kind of table of text, sheets, Parquet and
//! frames, and decides what its columns mean. `formats` reads the graphs that are not tables, and
//! `edges` those that are; both hand [`Batch`]es of arcs to an [`ArcSink`].
//!
//! No file may be read as some other graph. So every guess at a layout is checked against the rest
//! of the file, what does not fit is refused, and whatever is skipped is counted in a notice.

mod batch;
mod container;
mod edges;
mod files;
mod flags;
mod formats;
mod groups;
mod ids;
mod log;
mod node_list;
mod options;
mod pipeline;
mod reader;
mod records;
mod seeds;
mod sink;
mod table;
#[cfg(test)]
mod tests;
mod text;
mod values;

pub(crate) use batch::{Batch, Direction};
pub use edges::EdgeFrame;
pub(crate) use files::read_graph;
pub(crate) use groups::{GroupRules, GroupSource, Members};
pub(crate) use log::{Action, Dates, LogOptions, read_log};
pub use log::{DateOrder, LogSource};
pub use options::{Format, Header, ReadOptions};
pub(crate) use pipeline::text_bytes;
pub(crate) use reader::{Reader, Summary};
pub(crate) use seeds::{PlannedFor, find_seeds, read_seeds};
pub(crate) use sink::ArcSink;
pub(crate) use table::ValueKind;
pub use table::{Array, Cells, Frame};
pub(crate) use text::{CHUNK_BYTES, Chunk};
pub(crate) use values::{ValueColumns, ValueSource, Values};
