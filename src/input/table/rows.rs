//! A table's rows, in blocks that threads can read independently.

use std::borrow::Cow;
use std::ops::Range;

use super::cell::{Array, Cell};
use super::columns::{Column, MAX_SAMPLED_COLUMNS};
use crate::error::{Error, Result};
use crate::input::batch::Tally;
use crate::input::text::*;
use crate::sys::Context;

pub(in crate::input) enum Block<'a> {
    Text(Chunk),
    /// Some rows of an array for each column that is wanted.
    Typed(Vec<Option<Array<'a>>>, Range<usize>),
}

/// Gives the next block of the columns that are wanted.
pub(super) type Blocks<'a> = Box<dyn FnMut(&[usize]) -> Result<Option<Block<'a>>> + 'a>;

pub(super) enum Body<'a> {
    Text(Box<Chunks<'a>>),
    /// With the number of rows.
    Typed(Blocks<'a>, u64),
}

/// How the first rows of a text are to be taken.
#[derive(Default)]
pub(in crate::input) struct Top {
    /// `None` if a line is one cell.
    pub separator: Option<Separator>,
    /// The first row of data.
    pub body: usize,
    /// Whether the row above that names the columns.
    pub has_header: bool,
    /// A name for each of the first columns, or none.
    pub names: Vec<String>,
    pub width: usize,
}

impl Top {
    pub fn unnamed(separator: Separator, body: usize, width: usize) -> Self {
        let separator = Some(separator);
        Self {
            separator,
            body,
            width,
            ..Self::default()
        }
    }

    /// With the names in `row`, after a first column of row names if there is one.
    pub fn below(head: &Head, row: usize, separator: Separator, has_row_names: bool) -> Self {
        let fields = separator.fields(&head.rows[row].text);
        let names = has_row_names.then_some("".into()).into_iter().chain(fields);
        let names: Vec<_> = names.map(String::from).collect();
        Self {
            separator: Some(separator),
            body: row + 1,
            has_header: true,
            width: names.len(),
            names,
        }
    }

    pub fn columns(&self, head: &Head) -> Vec<Column> {
        let rows =
            (self.separator).map_or(Vec::new(), |separator| head.split(separator, self.body));
        let column = |at: usize| {
            let rows = if at < MAX_SAMPLED_COLUMNS {
                &rows[..]
            } else {
                &[]
            };
            Column::new(
                self.names.get(at).map_or("", |name| name),
                at + 1,
                Sample::of(rows, at),
            )
        };
        (0..self.width).map(column).collect()
    }
}

/// All that a thread needs to read a block.
#[derive(Default)]
pub(in crate::input) struct Layout {
    /// What messages call the table.
    pub name: String,
    /// What stands before and after the number of a row in a message.
    pub place: (String, &'static str),
    /// The number of the first line or row of data.
    pub first: u64,
    /// The titles and headers above it.
    pub skipped: usize,
    pub columns: Vec<Column>,
    /// Whether the samples have every row.
    pub is_whole: bool,
    pub separator: Option<Separator>,
    /// The columns of a text itself, and the fields of its header, which is skipped if it comes again.
    pub width: usize,
    pub header: Vec<String>,
    pub(super) utf16: bool,
    pub(super) max_line: usize,
}

pub(in crate::input) struct Table<'a> {
    pub layout: Layout,
    pub rows: Rows<'a>,
}

pub(in crate::input) struct Rows<'a>(pub(super) Body<'a>, pub(super) u64);

impl<'a> Rows<'a> {
    /// The next block, in `spare` if it is text.
    pub fn next(
        &mut self,
        wanted: &[usize],
        spare: Vec<u8>,
        ctx: &Context,
    ) -> Result<Option<Block<'a>>> {
        ctx.check_stop()?;
        let Self(body, done) = self;
        match body {
            Body::Text(chunks) => {
                let mut chunk = Chunk::reusing(spare);
                let is_filled = chunks.extend(&mut chunk)?;
                *done += chunk.text.len() as u64;
                ctx.progress_in("bytes", "reading", *done, chunks.source.size);
                Ok(is_filled.then_some(Block::Text(chunk)))
            }
            Body::Typed(blocks, total) => {
                ctx.progress_in("rows", "reading", *done, *total);
                let block = blocks(wanted)?;
                if let Some(Block::Typed(_, rows)) = &block {
                    *done += rows.len() as u64;
                }
                Ok(block)
            }
        }
    }
}

impl<'a> Table<'a> {
    pub fn of_text(head: Head, mut chunks: Chunks<'a>, top: Top) -> Self {
        let header = top.separator.filter(|_| top.has_header);
        let header = header.map(|separator| separator.fields(&head.rows[top.body - 1].text));
        let mut layout = Layout {
            name: chunks.name().into(),
            place: (format!("{}, line ", chunks.name()), ": "),
            columns: top.columns(&head),
            is_whole: head.is_whole,
            skipped: top.body,
            separator: top.separator,
            width: top.width,
            header: header.into_iter().flatten().map(String::from).collect(),
            utf16: chunks.source.utf16,
            max_line: chunks.max_line,
            first: head.unread(top.body, &mut chunks),
        };
        if top.has_header {
            layout.add_partition(chunks.source.partition.take());
        }
        chunks.quoting = top.separator;
        let rows = Rows(Body::Text(chunks.into()), 0);
        Self { layout, rows }
    }

    /// Visits each row in turn. `is_data` picks out the lines that only look
    /// like comments.
    pub fn for_each_row(
        self,
        wanted: &[usize],
        ctx: &Context,
        is_data: &dyn Fn(&str) -> bool,
        mut visit: impl FnMut(&Row, Position) -> Result<()>,
    ) -> Result<Tally> {
        let Self { layout, mut rows } = self;
        let mut tally = Tally::default();
        while let Some(block) = rows.next(wanted, Vec::new(), ctx)? {
            let mut cursor = layout.cursor(&block);
            while let Some(row) = (cursor.next(&mut tally, is_data))
                .map_err(|cause| layout.error(tally.lines, cause))?
            {
                visit(&row, Position(&layout, tally.lines))?;
                tally.lines += row.lines;
            }
        }
        Ok(tally)
    }
}

impl Layout {
    pub(super) fn add_partition(&mut self, partition: Option<Vec<[String; 2]>>) {
        for [name, value] in partition.into_iter().flatten() {
            if self.columns.iter().all(|column| column.name != name) {
                let sample = Sample(vec![value.clone(); 2]);
                let column = Column::new(&name, self.columns.len() + 1, sample);
                let constant = Some(value);
                self.columns.push(Column { constant, ..column });
            }
        }
    }

    /// An error at the line or row `offset` after the first.
    pub fn error(&self, offset: u64, cause: impl std::fmt::Display) -> Error {
        let (before, after) = &self.place;
        Error::input(format!("{before}{}{after}{cause}", self.first + offset))
    }

    /// An error of the columns, or of the whole table.
    pub fn table_error(&self, cause: impl std::fmt::Display) -> Error {
        match (&*self.name, self.header.is_empty()) {
            ("", _) => Error::input(cause.to_string()),
            (name, true) => Error::input(format!("{name}: {cause}")),
            (name, false) => Error::at_line(name, self.first - 1, cause),
        }
    }

    pub fn cursor<'a>(&'a self, block: &'a Block) -> Cursor<'a> {
        let (text, overlong, arrays, rows) = match block {
            Block::Text(chunk) => (&chunk.text[..], chunk.overlong, &[][..], 0..0),
            Block::Typed(arrays, rows) => (&[][..], false, &arrays[..], rows.clone()),
        };
        Cursor {
            layout: self,
            text,
            overlong,
            arrays,
            rows,
        }
    }
}

/// Where a row is, for messages.
#[derive(Clone, Copy)]
pub(in crate::input) struct Position<'a>(&'a Layout, u64);

impl Position<'_> {
    pub fn number(self) -> u64 {
        self.0.first + self.1
    }

    pub fn error(self, cause: impl std::fmt::Display) -> Error {
        self.0.error(self.1, cause)
    }
}

pub(in crate::input) struct Cursor<'a> {
    layout: &'a Layout,
    /// What is still to be read of a text.
    pub text: &'a [u8],
    overlong: bool,
    arrays: &'a [Option<Array<'a>>],
    rows: Range<usize>,
}

pub(in crate::input) struct Row<'a> {
    /// The record and its fields, both empty unless the table is text.
    pub text: Cow<'a, str>,
    pub fields: Fields<'a>,
    /// For the caller to add to its tally once it has taken the row.
    pub lines: u64,
    columns: &'a [Column],
    arrays: &'a [Option<Array<'a>>],
    index: usize,
}

impl Row<'_> {
    #[inline(always)]
    pub fn cell(&self, column: usize) -> Cell<'_> {
        if let Some(Some(array)) = self.arrays.get(column) {
            return array.get(self.index).unwrap_or(Cell::MISSING);
        }
        let constant = self
            .columns
            .get(column)
            .and_then(|column| column.constant.as_deref());
        let field = || self.fields.get(column).map_or("", |field| field);
        Cell::Text(constant.unwrap_or_else(field).into())
    }
}

/// Whether a comment starts as `#rust` does, with no space after its mark.
pub(in crate::input) fn is_tag(comment: &str) -> bool {
    let second = comment.trim_start().chars().nth(1);
    second.is_some_and(char::is_alphanumeric)
}

impl<'a> Cursor<'a> {
    /// The next row of data. The lines before it are added to `tally`.
    #[inline(always)]
    pub fn next(
        &mut self,
        tally: &mut Tally,
        is_data: &dyn Fn(&str) -> bool,
    ) -> Result<Option<Row<'a>>, String> {
        let Self { layout, arrays, .. } = *self;
        let columns = &layout.columns;
        let row = |text, fields, lines, index| Row {
            text,
            fields,
            lines,
            columns,
            arrays,
            index,
        };
        while !self.text.is_empty() {
            let unclosed = || "a quote is not closed".to_owned();
            let (bytes, rest, lines) =
                split_record(self.text, |_| layout.separator).ok_or_else(unclosed)?;
            self.text = rest;
            match classify(bytes, layout.utf16)? {
                Line::Blank => {}
                Line::Comment(text) if !is_data(&text) => tally.tagged += u64::from(is_tag(&text)),
                Line::Data(text) | Line::Comment(text) => {
                    tally.windows_1252 += u64::from(matches!(text, Cow::Owned(_)));
                    let fields = layout.split(&text, lines)?;
                    if fields.is_empty() || fields != layout.header {
                        return Ok(Some(row(text, fields, lines, 0)));
                    }
                    (tally.repeated_header).get_or_insert((tally.lines, String::new()));
                }
            }
            tally.skipped += lines;
            tally.lines += lines;
        }
        if self.overlong {
            return Err(overlong_cause(layout.max_line));
        }
        Ok(self
            .rows
            .next()
            .map(|index| row("".into(), Vec::new(), 1, index)))
    }
}

impl Layout {
    #[inline(always)]
    fn split<'a>(&self, record: &Cow<'a, str>, lines: u64) -> Result<Fields<'a>, String> {
        let owned = |field: Cow<str>| Cow::Owned(field.into_owned());
        let fields = match (self.separator, record) {
            (None, _) => return Ok(Vec::new()),
            (Some(separator), Cow::Borrowed(record)) => separator.split(record)?,
            (Some(separator), record) => separator.split(record)?.into_iter().map(owned).collect(),
        };
        let is_named = |name: &String| fields.iter().any(|field| field == name);
        if lines > 1 && fields.iter().any(|field| field.contains(['\r', '\n'])) {
            return Err("a quote is not closed, or one inside a field is not doubled".into());
        } else if fields.len() == self.header.len()
            && fields != self.header
            && self.header.iter().all(is_named)
        {
            return Err("the header comes again with its columns in another order; give the tables as separate files".into());
        }
        Ok(fields)
    }
}
