//! Numbers as people read them, written as the library's reports write them.

#[allow(unused_imports, reason = "each tool uses its own part of this module")]
pub use bim::__internal::{about, count, counted};
