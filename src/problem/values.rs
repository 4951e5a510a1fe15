//! A cost or a benefit for each user, as a caller gives them.

use std::path::PathBuf;

use crate::error::{Error, Result, setting};
use crate::graph::Graph;
use crate::input::{ValueKind, ValueSource, Values};
use crate::sys::{Context, Pages};

/// What each user costs.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub enum Costs {
    /// 0.01 per follower for the top 1 in 100,000 users, and 2 per follower for the rest.
    #[default]
    PayRate,
    /// 1 per follower.
    Degree,
    /// 1 each, so that the budget is a number of seeds.
    Unit,
    /// From a file, where `inf` means "not for hire".
    File(ValueFile),
}

/// A file of `id value` lines.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct ValueFile {
    /// Where it is.
    pub path: PathBuf,
    /// The value of a node that the file leaves out. Without it, that is an error.
    pub default: Option<f64>,
    /// Count and skip the lines whose id is not in the graph. Without it, one is an error.
    pub ignore_unknown: bool,
    source: ValueSource,
}

impl ValueFile {
    /// The file at `path`, with `default` for the nodes that it leaves out.
    pub fn new(path: impl Into<PathBuf>, default: Option<f64>) -> Self {
        Self {
            path: path.into(),
            default,
            ignore_unknown: false,
            source: ValueSource::File,
        }
    }

    /// Not part of the API. A value for each node in the graph's order, called `name` in messages.
    #[doc(hidden)]
    pub fn __by_node(name: &str, values: Vec<f64>) -> Self {
        Self {
            source: ValueSource::ByNode(values.into()),
            ..Self::new(name, None)
        }
    }

    /// Not part of the API. The lines of a file, held in memory and called `name` in messages.
    #[doc(hidden)]
    pub fn __by_id(name: &str, values: Vec<(String, f64)>, default: Option<f64>) -> Self {
        Self {
            source: ValueSource::ById(values.into()),
            ..Self::new(name, default)
        }
    }

    pub(crate) fn read(&self, kind: ValueKind, graph: &Graph, ctx: &Context) -> Result<Pages<f64>> {
        if let Some(default) = self.default.filter(|&default| !kind.accepts(default)) {
            return Err(Error::options(format!(
                "{} cannot be {default}",
                setting(format!("--default-{}", kind.name()))
            )));
        }
        Values::new(kind, self.ignore_unknown, graph, ctx)?.read(
            &self.source,
            &self.path,
            self.default,
        )
    }
}
