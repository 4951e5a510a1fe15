//! Gives the `parquet` crate its bytes, and leases the memory that it is about to take.

use std::os::unix::fs::FileExt;
use std::sync::{Arc, Mutex};

use bytes::Bytes;
use parquet::errors::ParquetError;
use parquet::file::reader::{ChunkReader, Length};

use crate::input::container::Whole;
use crate::sys::{Lease, lock};

/// What the crate keeps for each byte of the footer.
const FOOTER_EXPANSION: u64 = 8;
/// A column's reader holds a dictionary and a page, packed and unpacked.
const PAGES_HELD: u64 = 4;
/// The first field of a page's header, and the next, in Thrift's compact protocol.
const NEXT_I32: u8 = 0x15;

#[derive(Clone)]
pub(super) struct MeteredFile {
    shared: Arc<Shared>,
    pages: Arc<Mutex<Lease>>,
}

struct Shared {
    whole: Whole,
    len: u64,
    footer: Mutex<Lease>,
}

/// Reads on from a position, without moving the file's own.
pub(super) struct Tail {
    file: MeteredFile,
    position: u64,
}

fn external(error: crate::Error) -> ParquetError {
    ParquetError::External(Box::new(error))
}

impl MeteredFile {
    pub fn new(whole: Whole, footer: Lease, pages: Lease) -> Self {
        Self {
            shared: Arc::new(Shared {
                len: whole.len(),
                whole,
                footer: footer.into(),
            }),
            pages: Arc::new(pages.into()),
        }
    }

    /// The same file, for a further reader whose pages are leased apart.
    pub fn within(&self, pages: Lease) -> Self {
        Self {
            shared: Arc::clone(&self.shared),
            pages: Arc::new(pages.into()),
        }
    }

    fn lease_pages(&self, bytes: u64) -> Result<(), ParquetError> {
        lock(&self.pages).grow_to(bytes).map_err(external)
    }

    fn read_at(&self, out: &mut [u8], position: u64) -> std::io::Result<usize> {
        match &self.shared.whole {
            Whole::File(file) => file.read_at(out, position),
            Whole::InMemory(bytes) => {
                std::io::Read::read(&mut bytes.get(position as usize..).unwrap_or_default(), out)
            }
        }
    }

    /// The unpacked size that a page's header at `position` declares, or 0 if there is none.
    fn page_bytes(&self, position: u64) -> std::io::Result<u64> {
        let mut header = [0; 8];
        self.read_at(&mut header, position)?;
        let [NEXT_I32, _, NEXT_I32, size @ ..] = header else {
            return Ok(0);
        };
        let len = size
            .iter()
            .position(|byte| byte & 0x80 == 0)
            .map_or(size.len(), |last| last + 1);
        let zigzag = size[..len]
            .iter()
            .rev()
            .fold(0, |value, byte| value << 7 | u64::from(byte & 0x7f));
        Ok(zigzag / 2)
    }
}

impl std::io::Read for Tail {
    fn read(&mut self, out: &mut [u8]) -> std::io::Result<usize> {
        let len = self.file.read_at(out, self.position)?;
        self.position += len as u64;
        Ok(len)
    }
}

impl Length for MeteredFile {
    fn len(&self) -> u64 {
        self.shared.len
    }
}

impl ChunkReader for MeteredFile {
    type T = std::io::BufReader<Tail>;

    /// The crate calls this for the last bytes of the file, and for the header of each page.
    fn get_read(&self, position: u64) -> Result<Self::T, ParquetError> {
        if position + 8 < self.shared.len {
            self.lease_pages(self.page_bytes(position)? * PAGES_HELD)?;
        }
        Ok(std::io::BufReader::with_capacity(
            512,
            Tail {
                file: self.clone(),
                position,
            },
        ))
    }

    /// The crate calls this for the footer, and for the body of each page.
    fn get_bytes(&self, position: u64, len: usize) -> Result<Bytes, ParquetError> {
        let end = position
            .checked_add(len as u64)
            .filter(|&end| end <= self.shared.len);
        let end =
            end.ok_or_else(|| ParquetError::EOF("a page lies past the end of the file".into()))?;
        if end + 8 >= self.shared.len {
            let bytes = len as u64 * FOOTER_EXPANSION;
            lock(&self.shared.footer).grow_to(bytes).map_err(external)?;
        } else {
            self.lease_pages(len as u64 * 2)?;
        }
        let mut bytes = vec![0; len];
        std::io::Read::read_exact(
            &mut Tail {
                file: self.clone(),
                position,
            },
            &mut bytes,
        )?;
        Ok(bytes.into())
    }
}
