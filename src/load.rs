//! Opening a path that may be a graph file or an edge list, told apart by the file's first bytes.
//!
//! A graph in a scratch file has no path, so it goes to another process as the file's bytes.

use std::path::Path;

use crate::error::Result;
use crate::graph::{Graph, is_graph_file};
use crate::input::ReadOptions;
use crate::sys::{DiskFile, Resources};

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

    /// Not part of the API. Fills `bytes` from the start of the graph's file.
    #[doc(hidden)]
    pub fn __read_bytes(&self, bytes: &mut [u8]) -> Result<()> {
        self.file.read_at(bytes, 0)
    }

    /// Not part of the API. The graph whose file holds `bytes`, in a scratch file in `folder`.
    #[doc(hidden)]
    pub fn __from_bytes(bytes: &[u8], folder: &Path) -> Result<Self> {
        let file = DiskFile::scratch(folder)?;
        file.write_at(bytes, 0)?;
        Self::from_file(file)
    }
}
