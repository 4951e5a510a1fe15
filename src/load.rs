//! Opening a path that may be a graph file or an edge list, told apart by the file's first bytes.

use std::path::Path;

use crate::error::Result;
use crate::graph::{Graph, is_graph_file};
use crate::input::ReadOptions;
use crate::sys::Resources;

impl Graph {
    /// Opens a graph file, or else prepares an edge list into a scratch file.
    ///
    /// `options` say how to read an edge list. A graph file is opened as it was prepared.
    pub fn load(
        path: impl AsRef<Path>,
        options: &ReadOptions,
        resources: &Resources,
    ) -> Result<Self> {
        if is_graph_file(path.as_ref()) {
            Self::open(path)
        } else {
            Self::from_edge_list(path, options, resources)
        }
    }
}
