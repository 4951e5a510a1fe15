//! A table of edges in memory. It gives the graph file that its CSV would give.

use super::roles::Roles;
use super::rows::Parser;
use crate::error::{Error, Result};
use crate::graph::format::MAX_NODES;
use crate::input::options::ReadOptions;
use crate::input::reader::{Reader, Summary};
use crate::input::records::Id;
use crate::input::sink::ArcSink;
use crate::input::table::{Frame, Table};
use crate::sys::Context;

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
        Ok(Roles::of_typed(&self.table().layout, options)?.wanted())
    }

    pub(crate) fn read(
        &self,
        options: &ReadOptions,
        sink: &dyn ArcSink,
        ctx: &Context,
    ) -> Result<Summary> {
        match self
            .count
            .unwrap_or((self.frame.rows + self.names.len()).min(1) as u64)
        {
            0 => return Err(Error::input("the graph has no nodes")),
            1..=MAX_NODES => {}
            nodes => {
                return Err(Error::input(format!(
                    "{nodes} nodes are more than the limit of {MAX_NODES}"
                )));
            }
        }
        let mut reader = Reader::new(options, sink, ctx);
        let add_nodes = |reader: &mut Reader| {
            if self.names.is_empty() {
                return sink.add_nodes(0..self.count.unwrap_or(0));
            }
            reader.records("the nodes", |records| {
                records.unit = "item";
                self.names
                    .iter()
                    .try_for_each(|name| records.node(Id::Exact(name)))
            })
        };
        if self.is_exact {
            add_nodes(&mut reader)?;
        }
        let Table { layout, rows } = self.table();
        let roles = Roles::of_typed(&layout, options)?;
        let roles = &Roles {
            spare: if self.has_known_spares {
                0
            } else {
                roles.spare
            },
            bounds: self.count.map(|nodes| 0..=nodes - 1),
            is_exact: self.is_exact,
            ..roles
        };
        let tally = reader.read_rows(
            &Parser {
                layout: &layout,
                roles,
                list_separator: None,
            },
            rows,
        )?;
        reader.account_for("", &tally);
        if !self.is_exact {
            add_nodes(&mut reader)?;
        }
        reader.finish()
    }
}
