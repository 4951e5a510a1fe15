//! Text to records, fields and numbers, for every reader of text.

mod chunks;
mod fields;
mod head;
mod numbers;
mod sample;

pub(crate) use chunks::{CHUNK_BYTES, Chunk};
pub(super) use chunks::{Chunks, MAX_LIST_BYTES, overlong_cause};
pub(super) use fields::*;
pub(super) use head::{Head, MAX_PREAMBLE_ROWS};
pub(super) use numbers::{Amounts, Decimals, currency_in, looks_like_amount};
pub(super) use sample::{Kind, SAMPLE_ROWS, Sample, looks_numeric};
