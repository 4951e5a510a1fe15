//! Cuts a text into chunks of whole records, which threads can parse independently.
//!
//! A record longer than a chunk stretches it, under a lease, up to a limit.

use super::fields::{Separator, UNCLOSED, split_line, split_record};
use crate::error::Result;
use crate::input::container::Source;
use crate::sys::{Lease, Memory};

/// Small enough that a chunk and its arcs stay in the processor's cache.
pub const CHUNK_BYTES: usize = 256 << 10;
const MAX_LINE_BYTES: usize = 1 << 20;
/// For formats that list all of a node's neighbours on one line.
pub const MAX_LIST_BYTES: usize = 64 << 20;
/// The most memory that a byte of text turns into when parsed.
const EXPANSION: u64 = 10;

#[derive(Default)]
pub struct Chunk {
    pub text: Vec<u8>,
    /// The limit that the line after the text is longer than, if it is.
    overlong: Option<usize>,
    /// Pays for a chunk that a long line has stretched.
    pub(super) lease: Option<Lease>,
}

impl Chunk {
    /// The memory that a chunk of the usual size takes, with its parsed form.
    pub const WORKING_BYTES: u64 = CHUNK_BYTES as u64 * EXPANSION;

    /// Fails if the text ends before a line that is too long to be read.
    pub fn check_length(&self) -> Result<(), String> {
        let cause =
            |limit| format!("the line is longer than the limit of {limit} MiB, or {UNCLOSED}");
        (self.overlong).map_or(Ok(()), |limit| Err(cause(limit >> 20)))
    }

    pub fn is_stretched(&self) -> bool {
        self.lease.is_some()
    }
}

pub struct Chunks<'a> {
    pub source: Source<'a>,
    pub max_line: usize,
    /// The separator, once it is known, if a quoted field may hold line breaks.
    pub quoting: Option<Separator>,
    chunk_bytes: usize,
    carried: Vec<u8>,
    carried_lease: Option<Lease>,
    ended: bool,
    memory: Memory,
}

impl<'a> Chunks<'a> {
    pub fn new(source: Source<'a>, chunk_bytes: usize, memory: &Memory) -> Self {
        Self {
            source,
            max_line: MAX_LINE_BYTES,
            quoting: None,
            chunk_bytes,
            carried: Vec::new(),
            carried_lease: None,
            ended: false,
            memory: memory.clone(),
        }
    }

    pub fn name(&self) -> &str {
        &self.source.name
    }

    /// Whether all of the text has been handed out.
    pub fn has_ended(&self) -> bool {
        self.ended && self.carried.is_empty()
    }

    /// Takes back the end of what has been handed out.
    pub(super) fn unread(&mut self, text: &[u8], lease: Option<Lease>) {
        self.carried.splice(..0, text.iter().copied());
        self.carried_lease = lease;
    }

    /// The length of the whole records at the start of `text`, after which more is to come.
    fn whole_records(&self, text: &[u8]) -> usize {
        // A final CR may be the first half of a CRLF.
        let settled = text.strip_suffix(b"\r").unwrap_or(text);
        let end = memchr::memrchr2(b'\n', b'\r', settled).map_or(0, |end| end + 1);
        let mut rest = &text[..end];
        if self.quoting.is_none() || memchr::memchr(b'"', rest).is_none() {
            return end;
        }
        while let Some((_, after, _)) = split_record(rest, |_| self.quoting)
            && !rest.is_empty()
        {
            rest = after;
        }
        end - rest.len()
    }

    /// Adds the next whole records to `chunk`. False at the end of the text.
    pub fn extend(&mut self, chunk: &mut Chunk) -> Result<bool> {
        let start = chunk.text.len();
        chunk.text.extend(std::mem::take(&mut self.carried));
        chunk.lease = chunk.lease.take().or(self.carried_lease.take());
        loop {
            let fresh = &chunk.text[start..];
            let whole = match self.ended {
                true => fresh.len(),
                false => self.whole_records(fresh),
            };
            let first = [split_line(fresh).0, fresh][usize::from(whole == 0)];
            if first.len() > self.max_line {
                chunk.text.truncate(start);
                (chunk.overlong, self.ended) = (Some(self.max_line), true);
                return Ok(true);
            } else if whole > 0 || self.ended {
                self.carried.extend(chunk.text.drain(start + whole..));
                return Ok(whole > 0);
            }
            // The steps grow, as a long record is searched again after each.
            let more = self.chunk_bytes.max(fresh.len() / 8);
            if chunk.text.len() > CHUNK_BYTES {
                let bytes = (chunk.text.len() + more) as u64 * EXPANSION;
                match &mut chunk.lease {
                    Some(lease) => lease.grow_to(bytes)?,
                    none => *none = Some(self.memory.lease(bytes, "a very long line")?),
                }
            }
            self.ended = !self.source.append(&mut chunk.text, more)?;
        }
    }
}
