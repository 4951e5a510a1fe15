//! Budgeted influence maximization with a certificate, within a memory limit.
//!
//! Given a graph, a price for each user and a budget, [`solve`] picks whom to pay so that the most
//! people are reached, and certifies how close to the best possible that choice is.
//!
//! ```
//! # fn main() -> bim::Result<()> {
//! let resources = bim::Resources::default();
//! let graph = bim::Graph::from_edge_list("examples/town.txt", &Default::default(), &resources)?;
//! let mut options = bim::SolveOptions::default();
//! options.budgets = vec![30.0];
//! let answer = &bim::solve(&graph, &options, &resources)?.answers[0];
//! assert!(answer.cost <= 30.0 && answer.ratio >= 0.8);
//! # Ok(())
//! # }
//! ```
//!
//! The graph and the prices may also come from memory:
//!
//! ```
//! # fn main() -> bim::Result<()> {
//! let resources = bim::Resources::default();
//! let arcs = [[0, 1], [0, 2], [0, 3], [4, 5]];
//! let graph = bim::Graph::from_arcs(&arcs, &Default::default(), &resources)?;
//! let prices = bim::ValueFile::from_pairs("prices", [(0, 25.0), (4, 5.0)], Some(10.0));
//! let mut options = bim::SolveOptions::default();
//! options.costs = bim::Costs::File(prices);
//! options.budgets = vec![30.0];
//! let answer = &bim::solve(&graph, &options, &resources)?.answers[0];
//! assert_eq!((answer.seeds.len(), answer.cost), (2, 30.0));
//! # Ok(())
//! # }
//! ```
//!
//! [`prepare`] writes a graph file for repeated use, [`evaluate`] simulates any seeds, and
//! [`Report`] writes an answer as text, JSON, CSV or HTML. The library
//! prints nothing and never exits; see [`Resources`] for progress and limits.

#![warn(missing_docs)]

#[cfg(not(all(
    any(target_os = "linux", target_os = "macos"),
    target_endian = "little",
    target_pointer_width = "64"
)))]
compile_error!("bim needs Linux or macOS on a 64-bit, little-endian processor");

mod certify;
mod cluster;
mod error;
mod eval;
mod graph;
mod input;
mod kernels;
mod learn;
mod load;
mod names;
mod prep;
mod problem;
mod report;
mod sample;
mod select;
mod smooth;
mod solve;
mod store;
mod sys;
#[cfg(test)]
mod testing;

pub use error::{Error, ErrorKind, Result, Spelling};
pub use eval::{
    AtScale, EvalMethod, EvalOptions, Evaluation, Outcomes, Quantiles, Reached, evaluate,
    evaluate_file,
};
pub use graph::{Graph, GraphInfo, LearnedFrom};
pub use input::{DateOrder, Format, Header, ReadOptions};
pub use learn::{HeldOut, LearnOptions, Learned, Score, learn};
pub use prep::{ArcOptions, Prepared, prepare};
pub use problem::{Comparison, Costs, Floor, GroupReach, Groups, Reach, UserList, ValueFile};
pub use report::Report;
pub use sample::{Model, Probability};
pub use solve::{
    Algorithm, Answer, Bound, Compared, Phases, Round, Seed, Settled, Solution, SolveOptions, Stop,
    Target, UnderFloor, Usage, solve,
};
pub use sys::{Event, Observer, Resources};

/// For this package's own tools and benchmarks. Not part of the API: it may change in any release.
#[doc(hidden)]
pub mod __internal {
    #[cfg(feature = "mpi")]
    pub use crate::cluster::Mpi;
    pub use crate::cluster::{Cluster, SingleProcess};
    pub use crate::error::{input_error, printable};
    pub use crate::input::{Array, Cells, EdgeFrame, Frame, LogSource};
    pub use crate::kernels::Kernels;
    pub use crate::learn::learn_from;
    pub use crate::report::numbers::{about, count, counted};
    pub use crate::report::{
        Form, evaluation_text, json_text, learning_text, write_reached, write_report,
    };
    pub use crate::solve::solve_on;
    pub use crate::sys::{Output, format_size, peak_rss_bytes};
    pub use crate::sys::{
        Scheduler, default_threads, is_writable, remove_temporary_files, write_stream,
    };
}
