//! Cuts a text into chunks of whole lines, which threads can parse independently.
//!
//! A line longer than a chunk stretches it, under a lease, up to a limit.

use crate::error::Result;
use crate::input::container::Source;
use crate::sys::{Lease, Memory};

/// Small enough that a chunk and its arcs stay in the processor's cache.
pub(crate) const CHUNK_BYTES: usize = 256 << 10;
const MAX_LINE_BYTES: usize = 1 << 20;
/// For formats that list all of a node's neighbours on one line.
pub(in crate::input) const MAX_LIST_BYTES: usize = 64 << 20;
/// The most memory that a byte of text turns into when parsed.
const EXPANSION: u64 = 10;

#[derive(Default)]
pub(crate) struct Chunk {
    pub text: Vec<u8>,
    /// Set when the chunk's first line is too long to be read.
    pub overlong: bool,
    /// Pays for a chunk that a long line has stretched.
    pub(super) lease: Option<Lease>,
}

impl Chunk {
    /// The memory that a chunk of the usual size takes, with its parsed form.
    pub const WORKING_BYTES: u64 = CHUNK_BYTES as u64 * EXPANSION;

    pub fn reusing(mut text: Vec<u8>) -> Self {
        text.clear();
        Self {
            text,
            ..Self::default()
        }
    }

    pub fn is_stretched(&self) -> bool {
        self.lease.is_some()
    }
}

pub(crate) struct Chunks<'a> {
    pub source: Source<'a>,
    pub max_line: usize,
    chunk_bytes: usize,
    carried: Vec<u8>,
    ended: bool,
    memory: Memory,
}

impl<'a> Chunks<'a> {
    pub fn new(source: Source<'a>, chunk_bytes: usize, memory: &Memory) -> Self {
        Self {
            source,
            max_line: MAX_LINE_BYTES,
            chunk_bytes,
            carried: Vec::new(),
            ended: false,
            memory: memory.clone(),
        }
    }

    pub fn name(&self) -> &str {
        &self.source.name
    }

    /// Whether all of the text has been handed out.
    pub fn has_ended(&self) -> bool {
        self.ended
    }

    /// Adds the next whole lines to `chunk`. False at the end of the text.
    pub fn extend(&mut self, chunk: &mut Chunk) -> Result<bool> {
        let start = chunk.text.len();
        chunk.text.append(&mut self.carried);
        while !self.ended {
            let searched = chunk.text.len().saturating_sub(1).max(start);
            if chunk.text.len() > CHUNK_BYTES {
                let bytes = (chunk.text.len() + self.chunk_bytes) as u64 * EXPANSION;
                match &mut chunk.lease {
                    Some(lease) => lease.grow_to(bytes)?,
                    none => *none = Some(self.memory.lease(bytes, "a very long line")?),
                }
            }
            self.ended = !self.source.append(&mut chunk.text, self.chunk_bytes)?;
            let fresh = &chunk.text[searched..];
            let first_end = memchr::memchr2(b'\n', b'\r', fresh).unwrap_or(fresh.len());
            if searched + first_end - start > self.max_line {
                chunk.text.truncate(start);
                chunk.overlong = true;
                self.ended = true;
                return Ok(true);
            }
            // A final CR may be the first half of a CRLF.
            let settled = fresh.strip_suffix(b"\r").unwrap_or(fresh);
            if let Some(end) = memchr::memrchr2(b'\n', b'\r', settled).filter(|_| !self.ended) {
                self.carried.extend(chunk.text.drain(searched + end + 1..));
                return Ok(true);
            }
        }
        Ok(chunk.text.len() > start)
    }
}

pub(in crate::input) fn overlong_cause(max_line: usize) -> String {
    format!(
        "the line is longer than the limit of {} MiB",
        max_line >> 20
    )
}

/// Splits off the first line of `text`, which may end in LF, CRLF, CR or nothing.
#[inline]
pub(in crate::input) fn split_line(text: &[u8]) -> (&[u8], &[u8]) {
    let Some(end) = memchr::memchr2(b'\n', b'\r', text) else {
        return (text, &[]);
    };
    let ending = 1 + usize::from(text[end..].starts_with(b"\r\n"));
    (&text[..end], &text[end + ending..])
}
