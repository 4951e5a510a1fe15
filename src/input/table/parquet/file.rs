//! Gives the `parquet` crate its bytes, and leases the memory that it is about to take.

use std::io::{self, BufReader, Read};
use std::os::unix::fs::FileExt;
use std::sync::{Arc, Mutex};

use bytes::Bytes;
use parquet::errors::ParquetError;
use parquet::file::reader::{ChunkReader, Length};

use crate::input::container::Whole;
use crate::sys::{Lease, Memory, lock};

/// What the crate keeps for each byte of the footer.
const FOOTER_EXPANSION: u64 = 8;
/// A column's reader holds a dictionary and a page, packed and unpacked.
const PAGES_HELD: u64 = 4;
/// The first field of a page's header, and the next, in Thrift's compact protocol.
const NEXT_I32: u8 = 0x15;

/// For the reader of the footer, or of one column.
pub(super) struct MeteredFile {
    whole: Arc<Whole>,
    len: u64,
    lease: Mutex<Lease>,
}

/// Reads on from a position, without moving the file's own.
pub(super) struct Tail(Arc<Whole>, u64);

impl Read for Tail {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        let len = match &*self.0 {
            Whole::File(file) => file.read_at(out, self.1)?,
            Whole::InMemory(bytes) => bytes.get(self.1 as usize..).unwrap_or(&[]).read(out)?,
        };
        self.1 += len as u64;
        Ok(len)
    }
}

impl MeteredFile {
    pub fn new(whole: Arc<Whole>, memory: &Memory) -> crate::Result<Self> {
        let lease = memory.lease(0, "the Parquet file's pages")?.into();
        let len = whole.len();
        Ok(Self { whole, len, lease })
    }

    fn lease(&self, bytes: u64) -> Result<(), ParquetError> {
        let grown = lock(&self.lease).grow_to(bytes);
        grown.map_err(|error| ParquetError::External(Box::new(error)))
    }
}

impl Length for MeteredFile {
    fn len(&self) -> u64 {
        self.len
    }
}

impl ChunkReader for MeteredFile {
    type T = BufReader<Tail>;

    /// The crate calls this for the last bytes of the file, and for the header of each page, which
    /// declares the page's unpacked size.
    fn get_read(&self, position: u64) -> Result<Self::T, ParquetError> {
        let mut reader = BufReader::with_capacity(512, Tail(self.whole.clone(), position));
        if let [NEXT_I32, _, NEXT_I32, size @ ..] = io::BufRead::fill_buf(&mut reader)?
            && position + 8 < self.len
        {
            let len = size
                .iter()
                .take(4)
                .take_while(|&byte| byte & 0x80 != 0)
                .count();
            let digits = size.iter().take(len + 1).rev();
            let zigzag = digits.fold(0, |value, byte| value << 7 | u64::from(byte & 0x7f));
            self.lease(zigzag / 2 * PAGES_HELD)?;
        }
        Ok(reader)
    }

    /// The crate calls this for the footer, and for the body of each page.
    fn get_bytes(&self, position: u64, len: usize) -> Result<Bytes, ParquetError> {
        let beyond = || ParquetError::EOF("a page lies past the end of the file".into());
        let after = (self.len).checked_sub(position.saturating_add(len as u64));
        let is_footer = after.ok_or_else(beyond)? <= 8;
        self.lease(len as u64 * if is_footer { FOOTER_EXPANSION } else { 2 })?;
        let mut bytes = vec![0; len];
        Tail(self.whole.clone(), position).read_exact(&mut bytes)?;
        Ok(bytes.into())
    }
}
