//! Text to records, fields and numbers, for every reader of text.

mod chunks;
mod fields;
mod head;
mod numbers;
mod sample;

pub use {chunks::*, fields::*, head::*, numbers::*, sample::*};
