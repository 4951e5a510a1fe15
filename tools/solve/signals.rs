//! Signals ask `bim-solve` for its best answer so far.

pub use crate::common::signals::stop_on_signal as listen;
