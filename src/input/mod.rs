//! Users' files to records: decompression, encodings, dialects, ids and values.

mod chunks;
mod counts;
mod edge_layout;
mod edges;
mod fields;
mod head;
mod numeric;
mod seeds;
mod source;
mod values;

pub(crate) use chunks::{CHUNK_BYTES, Chunk, Chunks};
pub(crate) use counts::FirstLine;
pub(crate) use edge_layout::{EdgeLayout, Promise};
pub(crate) use edges::{Batch, Tally, checked_weight};
pub use seeds::guard_id;
pub(crate) use seeds::read_seeds;
pub(crate) use values::{ValueKind, ValueSource, Values};

/// How the lines of a graph's text are laid out.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Format {
    /// Told from the content. Adjacency lists are never guessed.
    #[default]
    Auto,
    /// An arc per line, with any number of further columns.
    Edges,
    /// Matrix Market coordinate format.
    MatrixMarket,
    /// `u v1 v2 …`, where u influences each v.
    Adjacency,
    /// `N M`, then `v k` and k pairs `u flag`, where u influences v.
    Weibo,
}

/// What the first line of an edge list is.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Header {
    /// Told from the content.
    #[default]
    Auto,
    /// The numbers of nodes and edges.
    Counts,
    /// Column names.
    Names,
    /// An edge like the others.
    None,
}

/// How to read a graph's text.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct ReadOptions {
    /// Store each edge in both directions.
    pub undirected: bool,
    /// Read `u v` as "v influences u".
    pub reverse: bool,
    /// The column that holds weights: its number from 1, or its name.
    pub weights: Option<String>,
    /// Take the weights as counts, and divide them by each target's total.
    pub normalize: bool,
    /// What the first line is.
    pub header: Header,
    /// How the lines are laid out.
    pub format: Format,
}
