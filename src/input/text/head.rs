//! The first lines of a text, from which its dialect is told.
//!
//! The lines stay in their chunk, so the text is still read only once.

use std::borrow::Cow;

use super::cells::Cells;
use super::chunks::{CHUNK_BYTES, Chunk, Chunks, overlong_cause, split_line};
use super::fields::{Line, Separator, classify};
use crate::error::{Error, Result};

const SAMPLE_ROWS: usize = 64;
const COMMENT_CHARS: usize = 1000;
/// The most lines that a title and a header may take together.
pub(in crate::input) const MAX_PREAMBLE_ROWS: usize = 10;

pub(in crate::input) struct Row {
    pub text: String,
    pub line: u64,
    /// Its place in the chunk, with its line ending.
    bytes: std::ops::Range<usize>,
}

#[derive(Default)]
pub(in crate::input) struct Head {
    /// The first data lines.
    pub rows: Vec<Row>,
    /// The first comments above them.
    pub comments: Vec<String>,
    /// Whether there is no data line after `rows`.
    pub is_whole: bool,
    is_sheet: bool,
    chunk: Chunk,
    scanned: usize,
    lines: u64,
}

impl Head {
    /// `what` names the content, for the message about a text that has none.
    pub fn read(chunks: &mut Chunks, what: &str) -> Result<Self> {
        Self::read_keeping(chunks, |_| false)?.filled(chunks, what)
    }

    /// There may be no rows. `is_data` picks out the lines that only look like comments.
    pub fn read_keeping(chunks: &mut Chunks, is_data: impl Fn(&str) -> bool) -> Result<Self> {
        let mut head = Self {
            is_sheet: chunks.source.is_sheet,
            ..Self::default()
        };
        let wants_more =
            |head: &Self| head.rows.len() < SAMPLE_ROWS && head.chunk.text.len() <= CHUNK_BYTES * 2;
        while wants_more(&head) && chunks.extend(&mut head.chunk)? {
            head.scan(chunks, &is_data)?;
            if head.rows.is_empty() {
                head.chunk = Chunk::default();
                head.scanned = 0;
            }
        }
        head.is_whole = chunks.has_ended() && head.rows.len() < SAMPLE_ROWS;
        Ok(head)
    }

    /// Refuses a text with no rows.
    pub fn filled(self, chunks: &Chunks, what: &str) -> Result<Self> {
        if self.rows.is_empty() {
            let state = if self.comments.is_empty() {
                "is empty"
            } else {
                "has only comments"
            };
            return Err(Error::input(format!(
                "{} {state}: no {what} found",
                chunks.name()
            )));
        }
        Ok(self)
    }

    fn scan(&mut self, chunks: &Chunks, is_data: impl Fn(&str) -> bool) -> Result<()> {
        let text = &self.chunk.text;
        while self.scanned < text.len() && self.rows.len() < SAMPLE_ROWS {
            let (bytes, rest) = split_line(&text[self.scanned..]);
            let kind = classify(bytes, chunks.source.utf16);
            let bytes = self.scanned..text.len() - rest.len();
            self.scanned = bytes.end;
            self.lines += 1;
            let line = self.lines;
            match kind.map_err(|cause| Error::at_line(chunks.name(), line, cause))? {
                Line::Comment(text) if !is_data(&text) => {
                    if self.rows.is_empty() {
                        // The last comment is kept too, as it may name the columns.
                        self.comments.truncate(SAMPLE_ROWS);
                        self.comments
                            .push(text.trim().chars().take(COMMENT_CHARS).collect());
                    }
                }
                Line::Data(text) | Line::Comment(text) => self.rows.push(Row {
                    text: text.into_owned(),
                    line,
                    bytes,
                }),
                Line::Blank => {}
            }
        }
        if self.chunk.overlong {
            return Err(Error::at_line(
                chunks.name(),
                self.lines + 1,
                overlong_cause(chunks.max_line),
            ));
        }
        Ok(())
    }

    /// The separator that most rows suggest. Later rows win a tie, as titles come first.
    pub fn separator(&self) -> Separator {
        if self.is_sheet {
            return Separator::Comma;
        }
        let votes: Vec<_> = self
            .rows
            .iter()
            .map(|row| (row, Separator::suggested_by(&row.text)))
            .filter(|(row, vote)| vote.fields(&row.text).len() >= 2)
            .map(|(_, vote)| vote)
            .collect();
        let support = |choice: &Separator| votes.iter().filter(|vote| *vote == choice).count();
        votes
            .iter()
            .copied()
            .max_by_key(support)
            .unwrap_or(Separator::Space)
    }

    /// Looks near the top for a row that `recognise` knows as column names.
    pub fn find_header<T>(
        &self,
        recognise: impl Fn(&[Cow<str>]) -> Option<T>,
    ) -> Option<(usize, Separator, T)> {
        let mut candidates = self.rows.iter().enumerate().take(MAX_PREAMBLE_ROWS);
        candidates.find_map(|(index, row)| {
            Separator::ALL.into_iter().find_map(|separator| {
                let next = self.rows.get(index + 1).unwrap_or(row);
                let names = separator.fields(&row.text);
                // A row that cannot be split gets its own message, so it does not count against the header.
                let below = separator.split(&next.text).map_or(2, |fields| fields.len());
                let fits = names.len() >= 2 && below >= 2;
                Some((index, separator, recognise(&names).filter(|_| fits)?))
            })
        })
    }

    /// The cells of a column, from row `first` on.
    pub fn column(&self, separator: Separator, first: usize, column: usize) -> Cells {
        let cell = |row: &Row| {
            separator
                .fields(&row.text)
                .into_iter()
                .nth(column)
                .unwrap_or_default()
                .into_owned()
        };
        Cells(self.rows.iter().skip(first).map(cell).collect())
    }

    /// How many columns on the left are empty from row `first` on, as in a sheet that starts in B.
    pub fn leading_empty_columns(&self, separator: Separator, first: usize) -> usize {
        let leading = |row: &Row| {
            separator
                .fields(&row.text)
                .iter()
                .position(|cell| !cell.is_empty())
        };
        self.rows
            .iter()
            .skip(first)
            .filter_map(leading)
            .min()
            .unwrap_or(0)
    }

    /// Whether the names in row `header` are one short of the rows below, and those start with
    /// distinct cells. R's `write.table` writes row names so.
    pub fn has_row_names(&self, separator: Separator, header: usize) -> bool {
        let widths = self.rows[header + 1..]
            .iter()
            .map(|row| separator.fields(&row.text).len());
        widths.max() == Some(separator.fields(&self.rows[header].text).len() + 1)
            && self.column(separator, header + 1, 0).are_distinct()
    }

    /// The text after the rows above row `first`, and the number of its first line.
    pub fn into_body(mut self, first: usize) -> (Chunk, u64) {
        let (start, line) = match first.checked_sub(1).map(|above| &self.rows[above]) {
            Some(above) => (above.bytes.end, above.line + 1),
            None => (self.rows[0].bytes.start, self.rows[0].line),
        };
        self.chunk.text.drain(..start);
        (self.chunk, line)
    }

    /// Visits each data line of the whole text from row `first` on.
    pub fn for_each_line(
        self,
        first: usize,
        chunks: &mut Chunks,
        is_data: impl Fn(&str) -> bool,
        mut visit: impl FnMut(&str, u64) -> Result<()>,
    ) -> Result<()> {
        let (mut chunk, mut line) = self.into_body(first);
        loop {
            let mut text = &chunk.text[..];
            while !text.is_empty() {
                let (bytes, rest) = split_line(text);
                let kind = classify(bytes, chunks.source.utf16);
                match kind.map_err(|cause| Error::at_line(chunks.name(), line, cause))? {
                    Line::Data(data) => visit(&data, line)?,
                    Line::Comment(data) if is_data(&data) => visit(&data, line)?,
                    _ => {}
                }
                text = rest;
                line += 1;
            }
            if chunk.overlong {
                return Err(Error::at_line(
                    chunks.name(),
                    line,
                    overlong_cause(chunks.max_line),
                ));
            }
            chunk.text.clear();
            if !chunks.extend(&mut chunk)? {
                return Ok(());
            }
        }
    }
}
