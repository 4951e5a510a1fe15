//! Pipes, terminals and inherited descriptors, whose other end may stall for ever.
//!
//! Invariant: no call here blocks for more than [`POLL_INTERVAL`] without looking at the job's stop
//! condition. Each waits with `poll` (POSIX), because setting `O_NONBLOCK` on an inherited
//! descriptor would change it for every process that shares it.

use std::fs::{self, File, OpenOptions};
use std::io::{self, Read};
use std::os::fd::{AsFd, AsRawFd, FromRawFd, RawFd};
use std::os::unix::fs::OpenOptionsExt;
use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::time::{Duration, Instant};

use rustix::fs::{FileType, OFlags, Stat};

use super::{Context, StopCondition, folder_of};
use crate::error::{Error, Result};

const POLL_INTERVAL: Duration = Duration::from_millis(50);
/// A job that must end still waits this long for a reader, so that a prompt one gets the answer.
const READER_GRACE: Duration = Duration::from_secs(1);
/// As many links as Linux follows in one path.
const MAX_LINKS: usize = 40;

/// Whether `file` became ready for `events` within `timeout`. A hang-up or an error counts as ready,
/// and the next read or write reports it.
fn is_ready(file: impl AsFd, events: libc::c_short, timeout: Duration) -> bool {
    let mut request = libc::pollfd {
        fd: file.as_fd().as_raw_fd(),
        events,
        revents: 0,
    };
    // SAFETY: the pointer is to one request, which outlives the call.
    unsafe { libc::poll(&mut request, 1, timeout.as_millis() as libc::c_int) > 0 }
}

/// Whether a short write to `stream` would return at once.
pub fn is_writable(stream: impl AsFd) -> bool {
    is_ready(stream, libc::POLLOUT, Duration::ZERO)
}

fn is_nonblocking(file: &File) -> bool {
    rustix::fs::fcntl_getfl(file).is_ok_and(|flags| flags.contains(OFlags::NONBLOCK))
}

fn is_transient(cause: &io::Error) -> bool {
    use io::ErrorKind::{Interrupted, WouldBlock};
    matches!(cause.kind(), Interrupted | WouldBlock)
}

/// The inherited descriptor that `path` stands for, as `/dev/stdout`, `/dev/fd/3` or a link to
/// them does.
pub(super) fn inherited_descriptor(path: &Path) -> Option<RawFd> {
    let tables = ["/dev/fd", "/proc/self/fd", "/proc/thread-self/fd"];
    let tables = tables.map(|table| fs::canonicalize(table).ok());
    let mut path = path.to_owned();
    for _ in 0..MAX_LINKS {
        let folder = fs::canonicalize(folder_of(&path)).ok()?;
        if tables.iter().flatten().any(|table| *table == folder) {
            let descriptor = path.file_name()?.to_str()?.parse().ok()?;
            // SAFETY: the call takes plain numbers, and fails if the descriptor is not open.
            let flags = unsafe { libc::fcntl(descriptor, libc::F_GETFD) };
            // What this process has opened for itself is marked close-on-exec.
            return (flags >= 0 && flags & libc::FD_CLOEXEC == 0).then_some(descriptor);
        }
        path = folder.join(fs::read_link(&path).ok()?);
    }
    None
}

/// Another handle on `descriptor`, with the same position and the same append mode.
pub(super) fn duplicate(descriptor: RawFd) -> io::Result<File> {
    // SAFETY: the call takes plain numbers, and fails if the descriptor is not open.
    let copy = unsafe { libc::fcntl(descriptor, libc::F_DUPFD_CLOEXEC, 3) };
    if copy < 0 {
        return Err(io::Error::last_os_error());
    }
    // SAFETY: the descriptor is new, so nothing else owns it.
    Ok(unsafe { File::from_raw_fd(copy) })
}

/// A user's file or pipe, read from start to end.
///
/// If the job must end while a read waits, the read fails with an [`io::Error`] that wraps our
/// [`Error`].
pub(crate) struct InputStream {
    file: File,
    name: String,
    is_regular: bool,
    /// Whether a read has found a writer, after which reading nothing means the end.
    has_begun: bool,
    stop: StopCondition,
}

impl InputStream {
    /// `-` is standard input. A FIFO is opened without waiting for its writer.
    pub fn open(path: &Path, ctx: &Context) -> Result<Self> {
        let is_stdin = path == Path::new("-");
        let name = if is_stdin {
            "standard input".to_owned()
        } else {
            path.display().to_string()
        };
        let opened = if is_stdin {
            duplicate(libc::STDIN_FILENO)
        } else if path.is_file() {
            File::open(path)
        } else if let Some(descriptor) = inherited_descriptor(path) {
            duplicate(descriptor)
        } else {
            let mut options = OpenOptions::new();
            options.read(true).custom_flags(libc::O_NONBLOCK).open(path)
        };
        let file = opened.map_err(|cause| Error::io("open", &name, cause))?;
        Ok(Self {
            is_regular: file.metadata().is_ok_and(|found| found.is_file()),
            has_begun: false,
            file,
            name,
            stop: ctx.stop.clone(),
        })
    }

    pub fn name(&self) -> &str {
        &self.name
    }

    /// The file, if it has a size and can be read by position.
    pub fn regular_file(&self) -> Option<&File> {
        self.is_regular.then_some(&self.file)
    }
}

impl Read for InputStream {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if self.is_regular {
            return self.file.read(buffer);
        }
        loop {
            // Checked before every read, as a trickle of bytes never lets the wait time out.
            let when = format_args!("while waiting for {}", self.name);
            self.stop.check_with(when).map_err(io::Error::other)?;
            // On macOS, `poll` does not report that the last writer of a FIFO has gone.
            if is_ready(&self.file, libc::POLLIN, POLL_INTERVAL)
                || (self.has_begun && is_nonblocking(&self.file))
            {
                match self.file.read(buffer) {
                    Err(cause) if is_transient(&cause) => {}
                    outcome => {
                        self.has_begun = true;
                        return outcome;
                    }
                }
            }
        }
    }
}

/// Opens a device or a FIFO for writing. `None` for a FIFO that has no reader yet.
pub(super) fn open_for_writing(path: &Path) -> io::Result<Option<File>> {
    use std::os::unix::fs::FileTypeExt;
    let is_fifo = || fs::metadata(path).is_ok_and(|found| found.file_type().is_fifo());
    let mut options = OpenOptions::new();
    options.write(true);
    options.custom_flags(libc::O_NONBLOCK | libc::O_NOCTTY);
    match options.open(path) {
        Err(cause) if cause.raw_os_error() == Some(libc::ENXIO) && is_fifo() => Ok(None),
        opened => opened.map(Some),
    }
}

/// Fails if the job must end, and the reader of `name` has done nothing since `idle_since`.
fn check_reader(name: &str, idle_since: Instant, stop: &StopCondition) -> Result<()> {
    if idle_since.elapsed() < READER_GRACE {
        return Ok(());
    }
    stop.check_with(format_args!("while waiting for a reader of {name}"))
}

/// Opens a FIFO once it has a reader.
pub(super) fn wait_for_reader(path: &Path, name: &str, stop: &StopCondition) -> Result<File> {
    let start = Instant::now();
    loop {
        let opened = open_for_writing(path).map_err(|cause| Error::io("write", name, cause))?;
        if let Some(file) = opened {
            return Ok(file);
        }
        check_reader(name, start, stop)?;
        std::thread::sleep(POLL_INTERVAL);
    }
}

/// Writes all of `bytes`, unless the reader stalls once `flag` is raised. Returns false if the
/// reader has gone, which is no error.
pub fn write_stream(
    stream: impl AsFd,
    name: &str,
    bytes: &[u8],
    flag: Option<Arc<AtomicBool>>,
) -> Result<bool> {
    write_all(stream, name, bytes, &StopCondition::new(flag, None))
}

/// As [`write_stream`], for any stop condition.
pub(super) fn write_all(
    stream: impl AsFd,
    name: &str,
    mut bytes: &[u8],
    stop: &StopCondition,
) -> Result<bool> {
    // A pipe that polls as writable takes `PIPE_BUF` bytes without blocking, and perhaps no more.
    let may_stop = stop.flag.is_some() || stop.deadline.is_some();
    let is_file = |found: Stat| FileType::from_raw_mode(found.st_mode).is_file();
    let may_block = !rustix::fs::fstat(&stream).is_ok_and(is_file);
    let step = if may_stop && may_block {
        libc::PIPE_BUF
    } else {
        usize::MAX
    };
    let mut idle_since = Instant::now();
    while !bytes.is_empty() {
        if !is_ready(&stream, libc::POLLOUT, POLL_INTERVAL) {
            check_reader(name, idle_since, stop)?;
            continue;
        }
        let written = rustix::io::write(&stream, &bytes[..bytes.len().min(step)]);
        match written.map_err(io::Error::from) {
            Ok(0) => return Err(Error::io("write", name, io::ErrorKind::WriteZero.into())),
            Ok(written) => {
                bytes = &bytes[written..];
                idle_since = Instant::now();
            }
            Err(cause) if is_transient(&cause) => {}
            Err(cause) if cause.kind() == io::ErrorKind::BrokenPipe => return Ok(false),
            Err(cause) => return Err(Error::io("write", name, cause)),
        }
    }
    Ok(true)
}
