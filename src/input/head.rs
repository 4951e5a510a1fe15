//! The first lines of a text, from which its dialect is told.

use std::borrow::Cow;

use super::chunks::{CHUNK_BYTES, Chunk, Chunks, overlong_cause, split_line};
use super::fields::{Decimals, Line, Separator, classify};
use crate::error::{Error, Result};

const SAMPLE_ROWS: usize = 64;
/// The most lines that a title and a header may take together.
pub(super) const MAX_PREAMBLE_ROWS: usize = 10;

pub(super) struct Row {
    pub text: String,
    pub line: u64,
    start: usize,
}

pub(super) struct Head {
    /// The first data lines.
    pub rows: Vec<Row>,
    /// The first comments above them.
    pub comments: Vec<String>,
    chunk: Chunk,
    scanned: usize,
    next_line: u64,
}

impl Head {
    /// `what` names the content, for the message about a text that has none.
    pub fn read(chunks: &mut Chunks, what: &str) -> Result<Self> {
        let (rows, comments, chunk) = Default::default();
        let mut head = Self {
            rows,
            comments,
            chunk,
            scanned: 0,
            next_line: 1,
        };
        let wants_more =
            |head: &Self| head.rows.len() < SAMPLE_ROWS && head.chunk.text.len() <= CHUNK_BYTES * 2;
        while wants_more(&head) && chunks.extend(&mut head.chunk)? {
            head.scan(chunks)?;
            if head.rows.is_empty() {
                (head.chunk, head.scanned) = (Chunk::default(), 0);
            }
        }
        if head.rows.is_empty() {
            let state = if head.comments.is_empty() {
                "is empty"
            } else {
                "has only comments"
            };
            return Err(Error::input(format!(
                "{} {state}: no {what} found",
                chunks.name()
            )));
        }
        Ok(head)
    }

    fn scan(&mut self, chunks: &Chunks) -> Result<()> {
        let text = &self.chunk.text;
        while self.scanned < text.len() && self.rows.len() < SAMPLE_ROWS {
            let (bytes, rest) = split_line(&text[self.scanned..]);
            let (line, start) = (self.next_line, self.scanned);
            let kind = classify(bytes, chunks.source.utf16);
            match kind.map_err(|cause| Error::at_line(chunks.name(), line, cause))? {
                Line::Data(text) => self.rows.push(Row {
                    text: text.into_owned(),
                    line,
                    start,
                }),
                Line::Comment(text)
                    if self.rows.is_empty() && self.comments.len() < SAMPLE_ROWS =>
                {
                    self.comments.push(text.trim().chars().take(200).collect());
                }
                _ => {}
            }
            (self.scanned, self.next_line) = (text.len() - rest.len(), line + 1);
        }
        if self.chunk.overlong {
            return Err(Error::at_line(
                chunks.name(),
                self.next_line,
                overlong_cause(chunks.max_line),
            ));
        }
        Ok(())
    }

    /// The separator that most rows suggest. Later rows win a tie, as titles come first.
    pub fn separator(&self) -> Separator {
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

    /// How numbers are spelled in a column, from row `first` on.
    pub fn decimals(&self, separator: Separator, first: usize, column: usize) -> Decimals {
        let rows = self.rows.iter().skip(first);
        let cells: Vec<_> = rows
            .filter_map(|row| separator.fields(&row.text).into_iter().nth(column))
            .collect();
        Decimals::of(separator, cells.iter().map(|cell| cell.as_ref()))
    }

    /// The text from row `first` on, and the number of its first line.
    pub fn into_body(mut self, first: usize) -> (Chunk, u64) {
        let after_rows = (self.scanned, self.next_line);
        let (start, line) = self
            .rows
            .get(first)
            .map_or(after_rows, |row| (row.start, row.line));
        self.chunk.text.drain(..start);
        (self.chunk, line)
    }

    /// Visits each data line of the whole text from row `first` on.
    pub fn for_each_line(
        self,
        first: usize,
        chunks: &mut Chunks,
        mut visit: impl FnMut(&str, u64) -> Result<()>,
    ) -> Result<()> {
        let (mut chunk, mut line) = self.into_body(first);
        loop {
            let mut text = &chunk.text[..];
            while !text.is_empty() {
                let (bytes, rest) = split_line(text);
                let kind = classify(bytes, chunks.source.utf16);
                if let Line::Data(data) =
                    kind.map_err(|cause| Error::at_line(chunks.name(), line, cause))?
                {
                    visit(&data, line)?;
                }
                (text, line) = (rest, line + 1);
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
