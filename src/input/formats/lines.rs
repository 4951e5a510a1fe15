//! A text's lines one at a time, blank ones and comments included.

use std::borrow::Cow;

use crate::error::{Result, quote};
use crate::input::container::Source;
use crate::input::records::Records;
use crate::input::text::*;

pub(super) struct Lines<'a> {
    chunks: Chunks<'a>,
    chunk: Chunk,
    taken: usize,
    bytes_read: u64,
    number: u64,
}

impl<'a> Lines<'a> {
    pub fn new(source: Source<'a>, records: &Records) -> Self {
        let mut chunks = Chunks::new(source, CHUNK_BYTES, &records.ctx.memory);
        chunks.max_line = MAX_LIST_BYTES;
        Self {
            chunks,
            chunk: Chunk::default(),
            taken: 0,
            bytes_read: 0,
            number: 0,
        }
    }

    /// The next line, whose number `records` is told.
    pub fn next(&mut self, records: &mut Records) -> Result<Option<Cow<'_, str>>> {
        if self.taken == self.chunk.text.len() {
            records.ctx.check_stop()?;
            self.bytes_read += std::mem::take(&mut self.taken) as u64;
            let size = self.chunks.source.size;
            (records.ctx).progress_in("bytes", "reading", self.bytes_read, size);
            self.chunk = Chunk::default();
            if !self.chunks.extend(&mut self.chunk)? {
                return Ok(None);
            }
        }
        self.number += 1;
        records.position = self.number;
        (self.chunk.check_length()).map_err(|cause| records.error(cause))?;
        let (line, rest) = split_line(&self.chunk.text[self.taken..]);
        self.taken = self.chunk.text.len() - rest.len();
        let line = decode(line, self.chunks.source.utf16).map_err(|cause| records.error(cause))?;
        records.tally.windows_1252 += u64::from(matches!(line, Cow::Owned(_)));
        Ok(Some(line))
    }
}

impl Records<'_> {
    /// `word` as a whole number, which is `what` the format expects here.
    pub(super) fn whole(&self, word: Option<&str>, what: &str) -> Result<u64> {
        word.and_then(|word| word.parse().ok())
            .ok_or_else(|| self.unexpected(word, what))
    }

    pub(super) fn real(&self, word: Option<&str>) -> Result<f64> {
        let parse = |word: &str| {
            word.parse()
                .or_else(|_| word.replacen('D', "e", 1).parse())
                .ok()
        };
        word.and_then(parse)
            .filter(|value: &f64| !value.is_nan())
            .ok_or_else(|| self.unexpected(word, "a number"))
    }

    /// `word` as one of the nodes 1 to `nodes`.
    pub(super) fn numbered_node(&self, word: Option<&str>, nodes: u64) -> Result<u64> {
        let node = word
            .and_then(|word| word.parse().ok())
            .filter(|node| (1..=nodes).contains(node));
        node.ok_or_else(|| self.unexpected(word, &format!("a node from 1 to {nodes}")))
    }

    pub(super) fn unexpected(&self, word: Option<&str>, what: &str) -> crate::Error {
        self.error(format!(
            "expected {what}, but found {}",
            word.map_or("nothing".into(), quote)
        ))
    }

    pub(super) fn count_error(&self, declared: u64, found: u64, what: &str) -> crate::Error {
        self.file_error(format!(
            "it declares {declared} {what}, but has {found}; it may be cut off or damaged"
        ))
    }
}
