//! Users' files to records: arcs, nodes, costs, benefits and seeds.
//!
//! `container` finds the content at a path, and `text` cuts text into lines and fields. `table`
//! reads edge lists, and `formats` every other graph format; `reader` chooses among them. Both hand
//! [`Batch`]es of arcs to an [`ArcSink`].
//!
//! No file may be read as some other graph. So every guess at a layout is checked against the rest
//! of the file, what does not fit is refused, and whatever is skipped is counted in a notice.

mod batch;
mod container;
mod formats;
mod ids;
mod names;
mod node_list;
mod options;
mod reader;
mod records;
mod seeds;
mod sink;
mod table;
#[cfg(test)]
mod tests;
mod text;
mod values;

pub(crate) use batch::{Batch, Direction, checked_weight};
pub(crate) use container::Source;
pub(crate) use names::Names;
pub use options::{Format, Header, ReadOptions};
pub(crate) use reader::{Summary, read_graph};
pub use seeds::guard_id;
pub(crate) use seeds::{PlannedFor, read_seeds};
pub(crate) use sink::{ArcSink, pipeline};
pub(crate) use table::{EdgeLayout, columns::end_columns};
pub(crate) use text::{CHUNK_BYTES, Chunk, Chunks};
pub(crate) use values::{ValueKind, ValueSource, Values};
