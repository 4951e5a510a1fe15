//! Makes a table of a text, and opens the tables whose rows are each about one user.

use std::path::Path;

use super::columns::{Column, MAX_SAMPLED_COLUMNS};
use super::rows::{Block, Layout, Table};
use crate::error::Result;
use crate::input::container::{Content, Opener, Purpose, Source, Visitor};
use crate::input::text::*;
use crate::sys::Context;

/// How the first rows of a text are to be taken.
#[derive(Default)]
pub struct Top {
    /// `None` if a line is one cell.
    pub separator: Option<Separator>,
    /// The first row of data, and the fields of the row above it if that is a header.
    pub body: usize,
    pub header: Vec<String>,
    /// A name for each of the first columns, or none.
    pub names: Vec<String>,
    pub width: usize,
}

impl Top {
    pub fn unnamed(separator: Option<Separator>, body: usize, width: usize) -> Self {
        let mut top = Self::default();
        (top.separator, top.body, top.width) = (separator, body, width);
        top
    }

    /// With the names in `row`, after a first column of row names if there is one.
    pub fn below(head: &Head, row: usize, separator: Separator, has_row_names: bool) -> Self {
        let (header, shift) = (separator.fields(&head.rows[row].text), has_row_names.into());
        let mut top = Self::unnamed(Some(separator), row + 1, shift + header.len());
        top.header = header.into_iter().map(String::from).collect();
        top.names = [&vec![String::new(); shift][..], &top.header].concat();
        top
    }

    pub fn columns(&self, head: &Head) -> Vec<Column> {
        let rows = self.separator.map(|mark| head.split(mark, self.body));
        let column = |at: usize| {
            let rows = rows.as_deref().filter(|_| at < MAX_SAMPLED_COLUMNS);
            let name = self.names.get(at).map_or("", |name| name);
            Column::new(name, at, Sample::of(rows.unwrap_or_default(), at).0)
        };
        (0..self.width).map(column).collect()
    }
}

impl<'a> Table<'a> {
    pub fn of_text(head: Head, mut chunks: Chunks<'a>, top: Top) -> Self {
        let mut layout = Layout {
            name: chunks.name().into(),
            place: (format!("{}, line ", chunks.name()), ": "),
            columns: top.columns(&head),
            first: head.unread(top.body, &mut chunks),
            skipped: top.body,
            size: chunks.source.size,
            separator: top.separator,
            width: top.width,
            header: top.header,
            utf16: chunks.source.utf16,
        };
        layout.add_partition(chunks.source.partition.take().filter(|_| top.width > 0));
        chunks.quoting = top.separator;
        let blocks = Box::new(move |_: &_, block: &mut Block| chunks.extend(&mut block.chunk));
        Self { layout, blocks }
    }

    #[cfg(not(feature = "parquet"))]
    pub fn of_parquet(source: Source, _: &Context) -> Result<Self> {
        let what = "a Parquet file";
        Err(crate::input::container::not_built(
            &source.name,
            what,
            "parquet",
        ))
    }
}

/// How to open a list of prices, nodes, seeds or actions.
pub struct ListRules<'a> {
    pub purpose: Purpose,
    /// Picks out the lines of a text that only look like comments.
    pub is_data: &'a dyn Fn(&str) -> bool,
    pub top: &'a dyn Fn(&Head) -> Top,
    pub ctx: &'a Context,
}

impl<F: FnMut(Content) -> Result<()>> Visitor for F {
    fn content(&mut self, content: Content) -> Result<()> {
        self(content)
    }
}

impl ListRules<'_> {
    /// Gives `read` the table at `path`, or each of its parts.
    pub fn open(&self, path: &Path, mut read: impl FnMut(Table) -> Result<()>) -> Result<()> {
        let opener = Opener::new(self.purpose, self.ctx);
        opener.open(path, &mut |content: Content| match content {
            Content::Parquet(source) => read(Table::of_parquet(source, self.ctx)?),
            Content::Text(source) | Content::WebGraph(source, _) => self.text(source, &mut read),
        })
    }

    pub fn text(&self, source: Source, read: impl FnOnce(Table) -> Result<()>) -> Result<()> {
        let mut chunks = Chunks::new(source, CHUNK_BYTES, &self.ctx.memory);
        if matches!(self.purpose, Purpose::Seeds | Purpose::Log) {
            chunks.max_line = MAX_LIST_BYTES;
        }
        let head = Head::read(&mut chunks, self.is_data)?;
        if head.rows.is_empty() && chunks.source.partition.is_some() {
            return Ok(());
        }
        let head = head.filled(&chunks, self.purpose.noun())?;
        let top = (self.top)(&head);
        read(Table::of_text(head, chunks, top))
    }
}
