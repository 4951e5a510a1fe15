//! `bim._core`: the engine, as the Python package `bim` calls it.
//!
//! This layer converts keywords and buffers, and runs the engine without the GIL. All that concerns
//! the user's own objects is in the Python files. It sets no signal handler and no allocator
//! option, and keeps no thread between calls, so a forked child starts clean.

#[path = "../../common/duration.rs"]
mod duration;
mod errors;
mod graph;
mod keywords;
mod learn;
mod run;
#[path = "../../common/size.rs"]
mod size;
mod solve;
mod table;

#[pyo3::pymodule]
mod _core {
    #[pymodule_export]
    use crate::graph::{Graph, prepare_files, prepare_table, wanted_columns};
    #[pymodule_export]
    use crate::learn::learn;
    #[pymodule_export]
    use crate::run::Run;
    #[pymodule_export]
    use crate::solve::{check_output, evaluate, save, solve};

    #[pymodule_export]
    const SAMPLE_ROWS: usize = bim::__internal::Frame::SAMPLE_ROWS;
    #[pymodule_export]
    const VERSION: &str = env!("CARGO_PKG_VERSION");
}
