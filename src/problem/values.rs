//! A cost or a benefit for each user, as a caller gives them.
//!
//! Nothing is checked until the values are read against a graph, and then by the same rules
//! whether they come from a file or from memory.

use std::path::PathBuf;
use std::sync::Arc;

use super::labels::{Labels, UserNames};
use crate::error::{Error, Result, setting};
use crate::graph::{Graph, IdIndex};
use crate::input::{Chunk, Frame, ValueKind, ValueSource, Values};
use crate::sys::{Context, MIB, Pages};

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
    /// From a file or from memory, where `inf` means "not for hire".
    File(ValueFile),
}

/// Costs or benefits: a table of ids and values, or the same in memory.
///
/// They are checked by the call that uses them, such as [`solve`](crate::solve). It fails at a value
/// that is negative or NaN, at an infinite benefit, and at an id with two different values.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct ValueFile {
    /// Where it is. For values in memory, what messages and reports call them.
    pub path: PathBuf,
    /// The value of a node that the file leaves out. Without it, that is an error.
    pub default: Option<f64>,
    /// Count and skip the lines whose id is not in the graph. Without it, one is an error.
    pub ignore_unknown: bool,
    /// The column of the values: its number from 1, or its name. By default the header tells.
    pub column: Option<String>,
    /// The column of what users are called, for [`Solution::name_of`](crate::Solution::name_of).
    pub name_column: Option<String>,
    source: ValueSource,
}

/// A value for each node, and how their table spoke of them.
pub(crate) struct Listed {
    pub values: Pages<f64>,
    pub labels: Labels,
}

impl ValueFile {
    /// The file at `path`, with `default` for the nodes that it leaves out.
    pub fn new(path: impl Into<PathBuf>, default: Option<f64>) -> Self {
        Self {
            path: path.into(),
            default,
            ignore_unknown: false,
            column: None,
            name_column: None,
            source: ValueSource::File,
        }
    }

    /// Pairs of an id and its value, with `default` for the nodes that they leave out.
    ///
    /// An id may be an integer or a string. Messages and reports call the values `name`.
    ///
    /// ```
    /// let prices = std::collections::BTreeMap::from([("ada", 40.0), ("bo", 2.5)]);
    /// let not_for_hire = Some(f64::INFINITY);
    /// let mut options = bim::SolveOptions::default();
    /// options.costs = bim::Costs::File(bim::ValueFile::from_pairs("prices", prices, not_for_hire));
    /// ```
    pub fn from_pairs(
        name: &str,
        pairs: impl IntoIterator<Item = (impl ToString, f64)>,
        default: Option<f64>,
    ) -> Self {
        let rows = pairs.into_iter().map(|(id, value)| (id.to_string(), value));
        Self {
            source: ValueSource::ById(Arc::new(rows.collect())),
            ..Self::new(name, default)
        }
    }

    /// The values of the ids 0, 1, 2 and so on, with `default` for any other node.
    ///
    /// It means the same as [`from_pairs`](Self::from_pairs) of those ids, but holds only the values.
    ///
    /// ```
    /// let mut options = bim::SolveOptions::default();
    /// options.benefits = Some(bim::ValueFile::from_values("worth", [1.0, 0.0, 7.5], None));
    /// ```
    pub fn from_values(
        name: &str,
        values: impl IntoIterator<Item = f64>,
        default: Option<f64>,
    ) -> Self {
        Self {
            source: ValueSource::ByNumber(Arc::new(values.into_iter().collect())),
            ..Self::new(name, default)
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

    /// Not part of the API. A table in memory, called `name` in messages.
    #[doc(hidden)]
    pub fn __from_frame(name: &str, frame: &Frame, default: Option<f64>) -> Self {
        Self {
            source: ValueSource::Frame(frame.to_owned().into()),
            ..Self::new(name, default)
        }
    }

    /// The memory for matching a file's lines with the nodes of `graph`, beside the values.
    pub(crate) fn reading_bytes(graph: &Graph) -> u64 {
        IdIndex::bytes(graph) + Chunk::WORKING_BYTES + MIB
    }

    pub(crate) fn read(&self, kind: ValueKind, graph: &Graph, ctx: &Context) -> Result<Listed> {
        if let Some(default) = self.default.filter(|&default| !kind.accepts(default)) {
            return Err(Error::options(format!(
                "{} cannot be {default}",
                setting(format!("--default-{}", kind.name()))
            )));
        }
        let names = self.name_column.as_ref().map(|_| UserNames::new(ctx));
        let mut names = names.transpose()?;
        let mut take =
            |node, name: &str| names.iter_mut().try_for_each(|names| names.add(node, name));
        let values = Values {
            kind,
            ignore_unknown: self.ignore_unknown,
            default: self.default,
            column: self.column.as_deref(),
            names: (self.name_column.as_deref()).map(|column| (column, &mut take as _)),
            graph,
            ctx,
            so_far: Default::default(),
        };
        let (values, columns) = values.read(&self.source, &self.path)?;
        let names = names.map(Arc::new);
        let labels = Labels { columns, names };
        Ok(Listed { values, labels })
    }
}
