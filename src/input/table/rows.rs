//! A table's rows, in blocks that threads can read independently.

use std::borrow::Cow;
use std::fmt::Display;
use std::ops::Range;

use super::cell::{Array, Cell};
use super::columns::Column;
use crate::error::{Error, Result};
use crate::input::batch::Tally;
use crate::input::text::*;
use crate::sys::Context;

/// Records of text, or else some rows of an array for each column that is wanted.
#[derive(Default)]
pub struct Block<'a> {
    pub chunk: Chunk,
    pub arrays: Vec<Option<Array<'a>>>,
    pub rows: Range<usize>,
}

/// Fills an empty block with the next rows of the wanted columns. False at the end.
pub type Blocks<'a> = Box<dyn FnMut(&[usize], &mut Block<'a>) -> Result<bool> + 'a>;

pub struct Table<'a> {
    pub layout: Layout,
    pub blocks: Blocks<'a>,
}

/// All that a thread needs to read a block.
#[derive(Default)]
pub struct Layout {
    /// What messages call the table, and what they put before and after the number of a row.
    pub name: String,
    pub place: (String, &'static str),
    /// The number of the first line or row of data, and the titles and headers above it.
    pub first: u64,
    pub skipped: usize,
    /// The bytes of a text, or else the rows.
    pub size: u64,
    pub columns: Vec<Column>,
    /// `None` unless it is a text of several columns.
    pub separator: Option<Separator>,
    /// The columns of a text itself, and the fields of its header, which is skipped if it comes again.
    pub width: usize,
    pub header: Vec<String>,
    pub utf16: bool,
}

impl Layout {
    /// Adds the columns that the names of its folders give.
    pub(super) fn add_partition(&mut self, partition: Option<Vec<[String; 2]>>) {
        for [name, value] in partition.into_iter().flatten() {
            if self.columns.iter().all(|column| column.name != name) {
                let mut column = Column::new(&name, self.columns.len(), vec![value.clone(); 2]);
                column.constant = Some(value);
                self.columns.push(column);
            }
        }
    }

    /// An error at the line or row `offset` after the first.
    pub fn error(&self, offset: u64, cause: impl Display) -> Error {
        let (before, after) = &self.place;
        Error::input(format!("{before}{}{after}{cause}", self.first + offset))
    }

    /// An error of the columns, or of the whole table.
    pub fn table_error(&self, cause: impl Display) -> Error {
        match (&*self.name, self.header.is_empty()) {
            ("", _) => Error::input(cause.to_string()),
            (name, true) => Error::input(format!("{name}: {cause}")),
            (name, false) => Error::at_line(name, self.first - 1, cause),
        }
    }

    /// Adds `block` to what is `done`, and tells the user.
    pub fn advance(&self, block: &Block, done: &mut u64, ctx: &Context) -> Result<()> {
        *done += (block.chunk.text.len() + block.rows.len()) as u64;
        let is_text = block.rows.is_empty();
        let unit = if is_text { "bytes" } else { "rows" };
        ctx.progress_in(unit, "reading", *done, self.size);
        ctx.check_stop()
    }

    /// Says so if a stray quote may have hidden some rows.
    pub fn tell_of_quotes(&self, tally: &Tally, ctx: &Context) {
        if let Some((offset, _)) = tally.first_quoted_row {
            let fact = format!("{} line(s) that look like rows", tally.quoted_rows);
            let advice = "check that the quote which opens here is meant";
            let cause = format!("{fact} are inside quotes, and are read as text; {advice}");
            ctx.notice(&self.error(offset, cause).to_string());
        }
    }

    /// The further lines of `record` that have the table's width, if most have.
    fn rows_inside(&self, record: &str) -> usize {
        let mark = self.separator.map_or(' ', |mark| mark as u8 as char);
        let is_row = |line: &&str| line.split(mark).count() == self.width;
        let rows = record.lines().skip(1).filter(is_row).count();
        rows * usize::from(2 * rows >= record.lines().count())
    }

    /// Whether a comment is a row that starts with text such as `#1 Dad`, in another column than `ids`.
    pub fn starts_with_tag(&self, line: &str, ids: &[usize]) -> bool {
        let is_text = |column: &Column| matches!(column.kind, Kind::Text | Kind::Empty);
        let is_spare = !ids.contains(&0) && self.columns.first().is_some_and(is_text);
        let fits = |mark: Separator| (2..=self.width).contains(&mark.fields(line).len());
        is_spare && !self.header.is_empty() && is_tag(line) && self.separator.is_some_and(fits)
    }

    /// Puts the fields of `record` in `fields`, and returns whether they are the header's.
    #[inline(always)]
    fn split<'a>(&self, record: Cow<'a, str>, fields: &mut Fields<'a>) -> Result<bool, String> {
        let owned = |field: Cow<str>| Cow::Owned(field.into_owned());
        match (self.separator, record) {
            (None, _) => return Ok(false),
            (Some(mark), Cow::Borrowed(record)) => mark.split_into(record, fields)?,
            (Some(mark), record) => *fields = mark.split(&record)?.into_iter().map(owned).collect(),
        };
        let is_named = |name: &String| fields.iter().any(|field| field == name);
        let has_names = fields.len() == self.header.len() && self.header.iter().all(is_named);
        if has_names && *fields != self.header {
            let cause = "the header comes again with its columns in another order";
            return Err(format!("{cause}; give the tables as separate files"));
        }
        Ok(has_names && !fields.is_empty())
    }
}

impl Table<'_> {
    /// Visits each row in turn. `wanted` starts with the column of the ids, and `is_data` picks out
    /// the lines that only look like comments.
    pub fn for_each_row(
        mut self,
        wanted: &[usize],
        ctx: &Context,
        is_data: &dyn Fn(&str) -> bool,
        mut visit: impl FnMut(&Row) -> Result<()>,
    ) -> Result<Tally> {
        let (mut tally, mut block, mut done) = (Tally::default(), Block::default(), 0);
        let ids = &wanted[..wanted.len().min(1)];
        let is_data = &|line: &str| is_data(line) || self.layout.starts_with_tag(line, ids);
        while (self.blocks)(wanted, &mut block)? {
            self.layout.advance(&block, &mut done, ctx)?;
            let mut row = Row::before(&self.layout, &block);
            loop {
                match row.advance(&mut tally, is_data) {
                    Ok(true) => visit(&row)?,
                    Ok(false) => break,
                    Err(cause) => return Err(self.layout.error(tally.lines, cause)),
                }
                tally.lines += row.lines;
            }
            block = Block::default();
        }
        self.layout.tell_of_quotes(&tally, ctx);
        Ok(tally)
    }
}

/// A place in a block, and the row that is there.
pub struct Row<'a> {
    /// The record and its fields, both empty unless the table is text.
    pub text: Cow<'a, str>,
    pub fields: Fields<'a>,
    /// For the caller to add to its tally once it has taken the row.
    pub lines: u64,
    /// The lines or rows of data above it, and the text below it.
    pub offset: u64,
    pub rest: &'a [u8],
    next: usize,
    layout: &'a Layout,
    block: &'a Block<'a>,
}

/// Whether a comment starts as `#rust` does, with no space after its mark.
pub fn is_tag(comment: &str) -> bool {
    let second = comment.trim_start().chars().nth(1);
    second.is_some_and(|c| c.is_alphanumeric() || !c.is_ascii())
}

impl<'a> Row<'a> {
    pub fn before(layout: &'a Layout, block: &'a Block) -> Self {
        Self {
            text: "".into(),
            fields: Vec::new(),
            lines: 1,
            offset: 0,
            rest: &block.chunk.text,
            next: block.rows.start,
            layout,
            block,
        }
    }

    /// Goes to the next row of data, if there is one. The lines before it are added to `tally`.
    #[inline(always)]
    pub fn advance(
        &mut self,
        tally: &mut Tally,
        is_data: &dyn Fn(&str) -> bool,
    ) -> Result<bool, String> {
        let layout = self.layout;
        while !self.rest.is_empty() {
            let bytes;
            let record = split_record(self.rest, |_| layout.separator);
            (bytes, self.rest, self.lines) = record.ok_or(UNCLOSED)?;
            match classify(bytes, layout.utf16)? {
                Line::Blank => {}
                Line::Comment(text) if !is_data(&text) => tally.tagged += u64::from(is_tag(&text)),
                Line::Data(text) | Line::Comment(text) => {
                    tally.windows_1252 += u64::from(matches!(text, Cow::Owned(_)));
                    let is_header = layout.split(text.clone(), &mut self.fields)?;
                    let is_broken = |field: &Cow<str>| field.contains(['\r', '\n']);
                    if self.lines > 1 && self.fields.iter().any(is_broken) {
                        return Err(format!("{UNCLOSED}, or one inside a field is not doubled"));
                    } else if self.lines > 1
                        && let rows @ 1.. = layout.rows_inside(&text)
                    {
                        tally.quoted_rows += rows as u64;
                        (tally.first_quoted_row).get_or_insert((tally.lines, String::new()));
                    }
                    if !is_header {
                        (self.text, self.offset) = (text, tally.lines);
                        return Ok(true);
                    }
                    (tally.repeated_header).get_or_insert((tally.lines, String::new()));
                }
            }
            tally.skipped += self.lines;
            tally.lines += self.lines;
        }
        self.block.chunk.check_length()?;
        (self.next, self.offset) = (self.next + 1, tally.lines);
        Ok(self.next <= self.block.rows.end)
    }

    #[inline(always)]
    pub fn cell(&self, column: usize) -> Cell<'_> {
        match (
            self.block.arrays.get(column),
            &self.layout.columns[column].constant,
        ) {
            (Some(Some(array)), _) => array.get(self.next - 1).unwrap_or(Cell::MISSING),
            (_, Some(value)) => Cell::Text(value.into()),
            _ => Cell::Text(self.fields.get(column).map_or("", |field| field).into()),
        }
    }

    /// The text of a cell that holds an id.
    pub fn id(&self, column: usize) -> Result<Cow<'_, str>> {
        let id = self.cell(column).into_id();
        id.map(Cell::into_text).map_err(|cause| self.error(cause))
    }

    pub fn error(&self, cause: impl Display) -> Error {
        self.layout.error(self.offset, cause)
    }
}
