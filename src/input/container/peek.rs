//! A byte stream that can be looked into, and the readers that count and bound what passes.
//!
//! Readers nest, as a decoder does around a file. The layer at which a read fails words the
//! [`Error`], and the outer layers pass it on inside an [`io::Error`].

use std::cell::Cell;
use std::io::{self, BufRead, Read};
use std::rc::Rc;

use crate::error::Error;

const BUFFER_BYTES: usize = 64 << 10;

/// The error that an inner layer has worded, or else what `describe` makes of `cause`.
pub fn worded(cause: &io::Error, describe: impl FnOnce() -> Error) -> Error {
    let inner = cause.get_ref().and_then(|inner| inner.downcast_ref());
    inner.cloned().unwrap_or_else(describe)
}

pub struct Peekable<'a> {
    reader: Box<dyn Read + 'a>,
    buffer: Vec<u8>,
    taken: usize,
    /// A terminal gives more after its end, so the end is read only once.
    ended: bool,
}

impl<'a> Peekable<'a> {
    pub fn new(reader: impl Read + 'a) -> Self {
        Self {
            reader: Box::new(reader),
            buffer: Vec::new(),
            taken: 0,
            ended: false,
        }
    }

    /// The next `len` bytes, or fewer if the stream ends before them. They are still to be read.
    pub fn peek(&mut self, len: usize) -> io::Result<&[u8]> {
        if self.buffer.len() - self.taken < len && !self.ended {
            self.buffer.drain(..std::mem::take(&mut self.taken));
            let missing = len - self.buffer.len();
            let mut rest = self.reader.by_ref().take(missing as u64);
            self.ended = rest.read_to_end(&mut self.buffer)? < missing;
        }
        Ok(&self.buffer[self.taken..self.buffer.len().min(self.taken + len)])
    }
}

impl Read for Peekable<'_> {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        if self.taken == self.buffer.len() && out.len() >= BUFFER_BYTES && !self.ended {
            return self.reader.read(out);
        }
        let len = self.fill_buf()?.read(out)?;
        self.consume(len);
        Ok(len)
    }
}

impl BufRead for Peekable<'_> {
    fn fill_buf(&mut self) -> io::Result<&[u8]> {
        if self.taken == self.buffer.len() {
            self.peek(BUFFER_BYTES)?;
        }
        Ok(&self.buffer[self.taken..])
    }

    fn consume(&mut self, len: usize) {
        self.taken += len;
    }
}

/// Tells `check` how many bytes each read gave. None means the end.
pub struct Checked<R, F>(pub R, pub F);

impl<R: Read, F: FnMut(io::Result<usize>) -> Result<usize, Error>> Read for Checked<R, F> {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        if out.is_empty() {
            return Ok(0);
        }
        match self.0.read(out) {
            Err(cause) if cause.kind() == io::ErrorKind::Interrupted => Err(cause),
            outcome => (self.1)(outcome).map_err(io::Error::other),
        }
    }
}

/// A number of bytes that several layers of one stream share.
#[derive(Clone, Default)]
pub struct Counter(Rc<Cell<u64>>);

impl Counter {
    pub fn get(&self) -> u64 {
        self.0.get()
    }

    pub fn set(&self, bytes: u64) {
        self.0.set(bytes);
    }

    pub fn add(&self, bytes: usize) -> u64 {
        self.set(self.get() + bytes as u64);
        self.get()
    }
}
