//! Files read and written by position, with errors that name them.
//!
//! Invariant: a read or write moves all its items or fails, and the end of a file is never taken for
//! the end of the data. No call uses the file's own position, so threads can share one file.

use std::fs::File;
use std::os::unix::fs::FileExt;
use std::path::Path;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use bytemuck::Pod;

use crate::error::{Error, Result, setting};

#[derive(Debug)]
pub(crate) struct DiskFile {
    file: File,
    name: String,
}

impl DiskFile {
    pub fn new(file: File, name: String) -> Self {
        Self { file, name }
    }

    pub fn open(path: &Path) -> Result<Self> {
        let file = File::open(path).map_err(|cause| Error::io("open", path.display(), cause))?;
        Ok(Self::new(file, path.display().to_string()))
    }

    /// A file with no name, which the system removes however the process ends.
    pub fn scratch(dir: &Path) -> Result<Self> {
        let name = format!(
            "a scratch file in {} ({})",
            dir.display(),
            setting("--scratch")
        );
        let file = tempfile::tempfile_in(dir).map_err(|cause| Error::io("create", &name, cause))?;
        Ok(Self::new(file, name))
    }

    pub fn handle(&self) -> &File {
        &self.file
    }

    pub fn name(&self) -> &str {
        &self.name
    }

    pub fn size(&self) -> Result<u64> {
        let metadata = self.file.metadata();
        Ok(metadata.map_err(|cause| self.failed("read", cause))?.len())
    }

    pub fn failed(&self, action: &str, cause: std::io::Error) -> Error {
        Error::io(action, &self.name, cause)
    }

    pub fn read_at<T: Pod>(&self, items: &mut [T], offset: u64) -> Result<()> {
        let read = self
            .file
            .read_exact_at(bytemuck::cast_slice_mut(items), offset);
        read.map_err(|cause| self.failed("read", cause))
    }

    pub fn write_at<T: Pod>(&self, items: &[T], offset: u64) -> Result<()> {
        let written = self.file.write_all_at(bytemuck::cast_slice(items), offset);
        written.map_err(|cause| self.failed("write", cause))
    }

    pub fn sync(&self) -> Result<()> {
        let synced = self.file.sync_all();
        synced.map_err(|cause| self.failed("sync", cause))
    }

    /// Starts writing a range to the disk, so that the final sync finds little left to do.
    pub fn start_writeback(&self, offset: u64, len: u64) {
        #[cfg(target_os = "linux")]
        // SAFETY: the call takes an open descriptor and plain numbers. The sync reports failures.
        unsafe {
            let descriptor = std::os::fd::AsRawFd::as_raw_fd(&self.file);
            libc::sync_file_range(
                descriptor,
                offset as _,
                len as _,
                libc::SYNC_FILE_RANGE_WRITE,
            );
        }
        let _ = (offset, len);
    }
}

/// A scratch file that any thread may append to.
pub(crate) struct ScratchLog {
    pub file: DiskFile,
    end: AtomicU64,
}

impl ScratchLog {
    pub fn create(dir: &Path) -> Result<Self> {
        Ok(Self {
            file: DiskFile::scratch(dir)?,
            end: AtomicU64::new(0),
        })
    }

    /// Returns the offset at which `items` now stand.
    pub fn append<T: Pod>(&self, items: &[T]) -> Result<u64> {
        let offset = self.end.fetch_add(size_of_val(items) as u64, Relaxed);
        self.file.write_at(items, offset).map(|()| offset)
    }

    pub fn size(&self) -> u64 {
        self.end.load(Relaxed)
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
            checksum: crc32fast::Hasher::new(),
        }
    }

    /// For a file that will be synced.
    pub fn durable(mut self, durable: bool) -> Self {
        self.durable = durable;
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
        self.file.write_at(bytes, self.offset)?;
        if self.durable && !bytes.is_empty() {
            self.file.start_writeback(self.offset, bytes.len() as u64);
        }
        self.offset += bytes.len() as u64;
        self.buffer.clear();
        self.room = self.stride as usize / size_of::<T>();
        Ok(())
    }

    /// Returns the offset after the last item, and the checksum.
    pub fn finish(mut self) -> Result<(u64, u32)> {
        self.flush()?;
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
