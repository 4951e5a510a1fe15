//! Buffered reading and writing of plain items, one after another from an offset of a file.
//!
//! Invariant: once a writer has finished, all its items have been given to the file.

use std::sync::Mutex;

use bytemuck::Pod;

use super::{DiskFile, Lease, lock};
use crate::error::Result;

fn write_out<T: Pod>(file: &DiskFile, items: &[T], offset: u64, durable: bool) -> Result<()> {
    file.write_at(items, offset)?;
    if durable && !items.is_empty() {
        file.start_writeback(offset, size_of_val(items) as u64);
    }
    Ok(())
}

/// Takes a full buffer from a [`WordWriter`], so that one thread can write it while others fill the next.
pub(crate) struct WriteBehind<'a, T> {
    file: &'a DiskFile,
    pending: Mutex<Pending<T>>,
    _lease: Lease,
}

struct Pending<T> {
    items: Vec<T>,
    offset: u64,
    durable: bool,
}

impl<T: Pod> Pending<T> {
    /// After a failure the items stay, so every later write fails too or makes up for it.
    fn write(&mut self, file: &DiskFile) -> Result<()> {
        write_out(file, &self.items, self.offset, self.durable).map(|()| self.items.clear())
    }
}

impl<'a, T: Pod> WriteBehind<'a, T> {
    /// `lease` is for one more buffer of the writer.
    pub fn new(file: &'a DiskFile, lease: Lease) -> Self {
        let pending = Pending {
            items: Vec::with_capacity(lease.bytes() as usize / size_of::<T>()),
            offset: 0,
            durable: false,
        };
        Self {
            file,
            pending: Mutex::new(pending),
            _lease: lease,
        }
    }

    /// Writes the full buffer, if there is one and no other thread is at it.
    pub fn write_if_free(&self) -> Result<()> {
        let pending = self.pending.try_lock();
        pending.map_or(Ok(()), |mut pending| pending.write(self.file))
    }
}

/// Writes items one after another from an offset, and sums them up in a CRC-32.
pub(crate) struct WordWriter<'a, T> {
    file: &'a DiskFile,
    offset: u64,
    buffer: Vec<T>,
    /// Writes end on multiples of this, which lets the page cache use huge pages.
    stride: u64,
    /// The items that the buffer takes before the next such multiple.
    room: usize,
    durable: bool,
    behind: Option<&'a WriteBehind<'a, T>>,
    checksum: crc32fast::Hasher,
}

impl<'a, T: Pod> WordWriter<'a, T> {
    pub fn new(file: &'a DiskFile, offset: u64, stride: u64) -> Self {
        Self {
            file,
            offset,
            buffer: Vec::with_capacity(stride as usize / size_of::<T>()),
            stride,
            room: (stride - offset % stride) as usize / size_of::<T>(),
            durable: false,
            behind: None,
            checksum: crc32fast::Hasher::new(),
        }
    }

    /// For a file that will be synced.
    pub fn durable(mut self, durable: bool) -> Self {
        self.durable = durable;
        self
    }

    /// Leaves each full buffer to `behind`, which must be for the same file.
    pub fn behind(mut self, behind: Option<&'a WriteBehind<'a, T>>) -> Self {
        self.behind = behind;
        self
    }

    #[inline]
    pub fn push(&mut self, item: T) -> Result<()> {
        self.buffer.push(item);
        if self.buffer.len() == self.room {
            self.flush()?;
        }
        Ok(())
    }

    pub fn extend(&mut self, mut items: &[T]) -> Result<()> {
        while !items.is_empty() {
            let (head, rest) = items.split_at(items.len().min(self.room - self.buffer.len()));
            self.buffer.extend_from_slice(head);
            if self.buffer.len() == self.room {
                self.flush()?;
            }
            items = rest;
        }
        Ok(())
    }

    fn flush(&mut self) -> Result<()> {
        let bytes: &[u8] = bytemuck::cast_slice(&self.buffer);
        self.checksum.update(bytes);
        let offset = self.offset;
        self.offset += bytes.len() as u64;
        match self.behind {
            Some(behind) => {
                let mut pending = lock(&behind.pending);
                pending.write(self.file)?;
                std::mem::swap(&mut pending.items, &mut self.buffer);
                pending.offset = offset;
                pending.durable = self.durable;
            }
            None => write_out(self.file, &self.buffer, offset, self.durable)?,
        }
        self.buffer.clear();
        self.room = self.stride as usize / size_of::<T>();
        Ok(())
    }

    /// Returns the offset after the last item, and the checksum.
    pub fn finish(mut self) -> Result<(u64, u32)> {
        self.flush()?;
        if let Some(behind) = self.behind {
            lock(&behind.pending).write(self.file)?;
        }
        Ok((self.offset, self.checksum.finalize()))
    }
}

/// Reads a known number of items one after another from an offset.
pub(crate) struct WordReader<'a, T> {
    file: &'a DiskFile,
    offset: u64,
    /// The items that are not in the buffer yet.
    unread: u64,
    buffer: Vec<T>,
    /// The items of the buffer that have been returned.
    taken: usize,
}

impl<'a, T: Pod> WordReader<'a, T> {
    pub const BUFFER_BYTES: u64 = 256 << 10;

    pub fn new(file: &'a DiskFile, offset: u64, len: u64) -> Self {
        Self {
            file,
            offset,
            unread: len,
            buffer: Vec::new(),
            taken: 0,
        }
    }

    pub fn is_empty(&self) -> bool {
        self.unread == 0 && self.taken == self.buffer.len()
    }

    /// The next items: at most `most`, and at least one unless `most` is 0.
    #[inline]
    pub fn some(&mut self, most: usize) -> Result<&[T]> {
        if self.taken == self.buffer.len() && most > 0 {
            self.refill()?;
        }
        let start = self.taken;
        self.taken += most.min(self.buffer.len() - start);
        Ok(&self.buffer[start..self.taken])
    }

    #[inline]
    pub fn one(&mut self) -> Result<T> {
        Ok(self.some(1)?[0])
    }

    /// Reads the next items into `items`.
    #[inline]
    pub fn fill(&mut self, mut items: &mut [T]) -> Result<()> {
        while !items.is_empty() {
            let some = self.some(items.len())?;
            let filled = items.split_off_mut(..some.len()).unwrap_or_default();
            filled.copy_from_slice(some);
        }
        Ok(())
    }

    fn refill(&mut self) -> Result<()> {
        let len = self.unread.min(Self::BUFFER_BYTES / size_of::<T>() as u64);
        if len == 0 {
            let cause = std::io::ErrorKind::UnexpectedEof.into();
            return Err(self.file.failed("read", cause));
        }
        self.buffer.resize(len as usize, T::zeroed());
        self.file.read_at(&mut self.buffer, self.offset)?;
        self.offset += len * size_of::<T>() as u64;
        self.unread -= len;
        self.taken = 0;
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn writing_behind_gives_the_same_bytes_whenever_it_is_done() {
        let ctx = crate::testing::context(1);
        let items: Vec<u32> = (0..1000).collect();
        for step in [1, 7, 16, 100, 1000] {
            let file = DiskFile::scratch(&ctx.scratch).unwrap();
            let behind = WriteBehind::new(&file, ctx.memory.lease(64, "a test").unwrap());
            let mut writer = WordWriter::new(&file, 24, 64).behind(Some(&behind));
            for some in items.chunks(step) {
                writer.extend(some).unwrap();
                behind.write_if_free().unwrap();
            }
            let checksum = crc32fast::hash(bytemuck::cast_slice(&items));
            assert_eq!(writer.finish().unwrap(), (4024, checksum));
            let mut found = vec![0; items.len()];
            file.read_at(&mut found, 24).unwrap();
            assert_eq!(items, found);
        }
    }
}
