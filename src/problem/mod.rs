//! What is asked: who costs what, and who counts for how much.

mod money;
mod prices;
mod roots;
mod values;

pub(crate) use prices::{Budget, Prices};
pub(crate) use roots::Roots;
pub use values::{Costs, ValueFile};
