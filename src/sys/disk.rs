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

    /// The same file, opened once more.
    pub fn try_clone(&self) -> Result<Self> {
        let file = self
            .file
            .try_clone()
            .map_err(|cause| self.failed("open", cause))?;
        Ok(Self::new(file, self.name.clone()))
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
        let synced = sync(&self.file);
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

/// Puts `file` on the disk. On macOS `sync_all` asks for more than `fsync`, which network shares refuse.
pub(super) fn sync(file: &File) -> std::io::Result<()> {
    file.sync_all().or_else(|cause| match cause.raw_os_error() {
        Some(libc::ENOTSUP | libc::ENOTTY | libc::EINVAL) if cfg!(target_os = "macos") => {
            Ok(rustix::fs::fsync(file)?)
        }
        _ => Err(cause),
    })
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
