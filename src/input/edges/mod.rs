//! Tables of edges, Matrix Market coordinates and adjacency lists: the graphs whose rows stand alone.
//!
//! `sniffer` finds where a text's rows start, and `roles` what to make of a table's columns. Then one
//! thread reads blocks while the others turn their `rows` into arcs, and at the end the table is held
//! to what it has said of itself.

mod checks;
mod counts;
mod frame;
mod numeric;
mod preamble;
mod read;
mod roles;
mod rows;
mod sniffer;
mod texts;

pub use frame::EdgeFrame;
pub(super) use texts::Texts;
