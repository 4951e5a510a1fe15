//! Text to lines, fields and numbers, for every reader of text.

mod cells;
mod chunks;
mod fields;
mod head;
mod numbers;

pub(super) use cells::{Cells, Kind};
pub(crate) use chunks::{CHUNK_BYTES, Chunk, Chunks};
pub(super) use chunks::{MAX_LIST_BYTES, overlong_cause, split_line};
pub(super) use fields::{
    Fields, Line, Separator, classify, decode, find_column, plain_name, words,
};
pub(super) use head::{Head, MAX_PREAMBLE_ROWS, Row};
pub(super) use numbers::{Amounts, Decimals, looks_like_amount, looks_numeric};
