//! The first records of a text, from which its dialect is told.
//!
//! They stay in their chunk, so the text is still read only once.

use std::borrow::Cow;

use super::chunks::{CHUNK_BYTES, Chunk, Chunks};
use super::fields::{Fields, Line, Separator, classify, split_line, split_record};
use super::sample::{SAMPLE_ROWS, Sample};
use crate::error::{Error, Result};

const COMMENT_CHARS: usize = 1000;
/// The most lines that a title and a header may take together.
pub const MAX_PREAMBLE_ROWS: usize = 10;

pub struct Record {
    pub text: String,
    pub line: u64,
    /// Where it starts in the chunk, and where the text after it does, with that line's number.
    start: usize,
    after: (usize, u64),
}

#[derive(Default)]
pub struct Head {
    /// The first data lines.
    pub rows: Vec<Record>,
    /// The first comments above them.
    pub comments: Vec<String>,
    /// Whether there is no data line after `rows`.
    pub is_whole: bool,
    pub is_sheet: bool,
    chunk: Chunk,
    scanned: usize,
    lines: u64,
    /// The separator that each row suggests.
    votes: Vec<Separator>,
}

impl Head {
    /// There may be no rows. `is_data` picks out the lines that only look like comments.
    pub fn read(chunks: &mut Chunks, is_data: impl Fn(&str) -> bool) -> Result<Self> {
        let mut head = Self {
            is_sheet: chunks.source.is_sheet,
            ..Self::default()
        };
        // A record that is still open is longer than what has been scanned.
        let wants_more =
            |head: &Self| head.rows.len() < SAMPLE_ROWS && head.scanned <= CHUNK_BYTES * 2;
        while wants_more(&head) && chunks.extend(&mut head.chunk)? {
            head.scan(chunks, &is_data)?;
            if head.rows.is_empty() && head.scanned == head.chunk.text.len() {
                head.chunk = Chunk::default();
                head.scanned = 0;
            }
        }
        head.scan(chunks, &is_data)?;
        head.is_whole = chunks.has_ended() && head.rows.len() < SAMPLE_ROWS;
        Ok(head)
    }

    /// Refuses a text with no rows. `what` names the content that it should have.
    pub fn filled(self, chunks: &Chunks, what: &str) -> Result<Self> {
        let state = match (self.rows.is_empty(), self.comments.is_empty()) {
            (false, _) => return Ok(self),
            (true, true) => "is empty",
            (true, false) => "has only comments",
        };
        let file = chunks.name();
        Err(Error::input(format!("{file} {state}: no {what} found")))
    }

    /// The separator of a line in which a quote may be open.
    fn quoting(&self, line: &str) -> Option<Separator> {
        let marks = &Separator::ALL[..4];
        let has_mark = || marks.iter().any(|&mark| line.contains(mark as u8 as char));
        match self.separator() {
            Separator::Space => {
                (marks.iter().copied().find(|mark| mark.is_open(line)))
                    .or((!self.votes.is_empty() || !has_mark()).then_some(Separator::Space))
            }
            usual => Some(usual),
        }
    }

    fn scan(&mut self, chunks: &Chunks, is_data: impl Fn(&str) -> bool) -> Result<()> {
        let text = &self.chunk.text;
        while self.scanned < text.len() && self.rows.len() < SAMPLE_ROWS {
            let (start, line) = (self.scanned, self.lines + 1);
            let fresh = &text[start..];
            let (bytes, rest, lines) = match split_record(fresh, |line| self.quoting(line)) {
                Some(record) => record,
                None if !chunks.has_ended() && fresh.len() <= chunks.max_line => break,
                None => (split_line(fresh).0, split_line(fresh).1, 1),
            };
            self.scanned = text.len() - rest.len();
            self.lines += lines;
            let after = (self.scanned, self.lines + 1);
            let kind = classify(bytes, chunks.source.utf16);
            match kind.map_err(|cause| Error::at_line(chunks.name(), line, cause))? {
                Line::Comment(text) if !is_data(&text) => {
                    if self.rows.is_empty() {
                        // The last comment is kept too, as it may name the columns.
                        self.comments.truncate(SAMPLE_ROWS);
                        self.comments
                            .push(text.trim().chars().take(COMMENT_CHARS).collect());
                    }
                }
                Line::Data(text) | Line::Comment(text) => {
                    let vote = Separator::suggested_by(&text);
                    self.votes
                        .extend((vote.fields(&text).len() >= 2).then_some(vote));
                    let text = text.into_owned();
                    self.rows.push(Record {
                        text,
                        line,
                        start,
                        after,
                    });
                }
                Line::Blank => {}
            }
        }
        (self.chunk.check_length())
            .map_err(|cause| Error::at_line(chunks.name(), self.lines + 1, cause))
    }

    /// The separator that most rows suggest. Later rows win a tie, as titles come first.
    pub fn separator(&self) -> Separator {
        let votes = || self.votes.iter().copied();
        let usual = votes().max_by_key(|choice| votes().filter(|vote| vote == choice).count());
        let usual = usual.unwrap_or(Separator::Space);
        // Every row may have a `;` in a note, where the header has only commas.
        let width = |mark: Separator, row: &Record| mark.fields(&row.text).len();
        let fits_better = |&mark: &Separator| {
            let full = width(mark, &self.rows[0]);
            let fits = |row| width(mark, row) == full && width(usual, row) < full;
            ![usual, Separator::Space].contains(&mark) && self.rows.iter().all(fits)
        };
        let fixed = self.is_sheet.then_some(Separator::Comma);
        (fixed.or_else(|| votes().next().filter(fits_better))).unwrap_or(usual)
    }

    /// The fields of each row from `first` on.
    pub fn split(&self, separator: Separator, first: usize) -> Vec<Fields<'_>> {
        let rows = self.rows.iter().skip(first);
        rows.map(|row| separator.fields(&row.text)).collect()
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
                let has_gap = self.is_sheet || next.text.ends_with(separator as u8 as char);
                let fits =
                    names.len() >= 2 && (below >= 2 || (has_gap && separator == self.separator()));
                Some((index, separator, recognise(&names).filter(|_| fits)?))
            })
        })
    }

    /// How many columns on the left are empty from row `first` on, as in a sheet that starts in B.
    pub fn leading_empty_columns(&self, separator: Separator, first: usize) -> usize {
        let leading = |row: Fields| row.iter().position(|cell| !cell.is_empty());
        let rows = self.split(separator, first).into_iter();
        rows.filter_map(leading).min().unwrap_or(0)
    }

    /// Whether the names in row `header` are one short of the rows below, and those start with
    /// distinct cells. R's `write.table` writes row names so.
    pub fn has_row_names(&self, separator: Separator, header: usize) -> bool {
        let rows = self.split(separator, header);
        rows[1..].iter().map(Vec::len).max() == Some(rows[0].len() + 1)
            && Sample::of(&rows[1..], 0).are_distinct()
    }

    /// Gives back the text after the rows above row `first`, and returns the number of its first line.
    pub fn unread(self, first: usize, chunks: &mut Chunks) -> u64 {
        let (start, line) = match first.checked_sub(1) {
            Some(above) => self.rows[above].after,
            None => (self.rows[0].start, self.rows[0].line),
        };
        chunks.unread(&self.chunk.text[start..], self.chunk.lease);
        line
    }
}
