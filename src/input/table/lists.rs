//! Opens a table whose rows are each about one user: a list of prices, nodes or seeds.

use std::path::Path;

use super::rows::{Table, Top};
use crate::error::Result;
use crate::input::container::{Content, Opener, Purpose, Source, Visitor};
use crate::input::text::{CHUNK_BYTES, Chunks, Head, MAX_LIST_BYTES};
use crate::sys::Context;

impl<F: FnMut(Content) -> Result<()>> Visitor for F {
    fn content(&mut self, content: Content) -> Result<()> {
        self(content)
    }
}

/// Gives `read` the table at `path`, or each of its parts.
///
/// In a text, `is_data` picks out the lines that only look like comments, and `top` finds the header.
pub(in crate::input) fn open_list(
    purpose: Purpose,
    path: &Path,
    ctx: &Context,
    is_data: &dyn Fn(&str) -> bool,
    top: impl Fn(&Head) -> Top,
    mut read: impl FnMut(Table) -> Result<()>,
) -> Result<()> {
    let opener = Opener {
        purpose,
        member: None,
        is_graph: |_| Ok(true),
        ctx,
    };
    opener.open(path, &mut |content: Content| match content {
        Content::Parquet(source) => read(Table::of_parquet(source, ctx)?),
        Content::Text(source) | Content::WebGraph(source, _) => {
            Table::of_list(source, purpose, ctx, is_data, &top)?.map_or(Ok(()), &mut read)
        }
    })
}

impl<'a> Table<'a> {
    /// `None` for an empty part.
    pub fn of_list(
        source: Source<'a>,
        purpose: Purpose,
        ctx: &Context,
        is_data: &dyn Fn(&str) -> bool,
        top: impl Fn(&Head) -> Top,
    ) -> Result<Option<Self>> {
        let mut chunks = Chunks::new(source, CHUNK_BYTES, &ctx.memory);
        if purpose == Purpose::Seeds {
            chunks.max_line = MAX_LIST_BYTES;
        }
        let head = Head::read(&mut chunks, is_data)?;
        if head.rows.is_empty() && chunks.source.partition.is_some() {
            return Ok(None);
        }
        let head = head.filled(&chunks, purpose.noun())?;
        let top = top(&head);
        Ok(Some(Self::of_text(head, chunks, top)))
    }
}
