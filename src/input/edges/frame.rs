//! A table of edges in memory. It gives the graph file that its CSV would give.

use super::roles::{Given, Roles};
use crate::error::{Error, Result};
use crate::graph::format::MAX_NODES;
use crate::input::options::ReadOptions;
use crate::input::reader::Reader;
use crate::input::records::Id;
use crate::input::table::{Frame, Table};

/// A row for each edge, and the nodes that may have none.
#[derive(Clone, Debug, Default)]
pub struct EdgeFrame<'a> {
    /// The edges.
    pub frame: Frame<'a>,
    /// With `Some(n)`, the ids that are typed as numbers are 0 to n − 1, and all of those are nodes.
    pub count: Option<u64>,
    /// Further nodes.
    pub names: &'a [String],
    /// Whether the ids stand for a program's own nodes, so that none is a missing value or a list.
    /// `names` are then all the nodes, in their order.
    pub is_exact: bool,
    /// Whether the caller knows that further columns are ignored.
    pub has_known_spares: bool,
}

impl EdgeFrame<'_> {
    fn table(&self) -> Table<'_> {
        let after = if self.is_exact { ", " } else { ": " };
        self.frame.table("", ("arc ".into(), after))
    }

    /// The columns that will be read, first those of the source and the target.
    pub fn wanted(&self, options: &ReadOptions) -> Result<Vec<usize>> {
        options.check()?;
        Ok(Roles::new(&self.table().layout, Given::default(), options)?.wanted())
    }

    pub(crate) fn read(&self, reader: &mut Reader) -> Result<()> {
        let has_nodes = self.frame.rows + self.names.len() > 0;
        let nodes = self.count.unwrap_or(has_nodes.into());
        let too_many = format!("{nodes} nodes are more than the limit of {MAX_NODES}");
        match nodes {
            0 => return Err(Error::input("the graph has no nodes")),
            1..=MAX_NODES => {}
            _ => return Err(Error::input(too_many)),
        }
        let add_nodes = |reader: &mut Reader| match self.names {
            [] => reader.sink.add_nodes(0..self.count.unwrap_or(0)),
            names => reader.records("the nodes", |records| {
                (names.iter()).try_for_each(|name| records.node(Id::Exact(name)))
            }),
        };
        let given = Given {
            bounds: self.count.map(|nodes| 0..=nodes - 1),
            is_exact: self.is_exact,
            has_known_spares: self.has_known_spares,
            ..Given::default()
        };
        let Table { layout, blocks } = self.table();
        if self.is_exact {
            add_nodes(reader)?;
        }
        reader.read_rows(&Roles::new(&layout, given, reader.options)?, blocks)?;
        if !self.is_exact {
            add_nodes(reader)?;
        }
        Ok(())
    }
}
