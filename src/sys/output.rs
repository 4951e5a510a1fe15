//! Outputs: files that appear whole or not at all, and streams that are only ever added to.
//!
//! Invariant: nothing that was there before is lost unless a commit succeeds, and a stream is never
//! replaced or truncated. A stream is a pipe, a device, or any file that the process was given as a
//! descriptor, such as the log in `>> log`.

use std::fs::{self, File, Metadata};
use std::io::{self, Write};
use std::os::fd::RawFd;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::sync::OnceLock;

use rustix::fs::OFlags;

use super::staged::{Size, StagedFile};
use super::{DiskFile, Resources, StopCondition, folder_of, stream};
use crate::error::{Error, Result};

/// A place to write to. A file takes its name only on [`Output::commit`].
pub struct Output {
    name: String,
    target: PathBuf,
    destination: Destination,
    stop: StopCondition,
}

enum Destination {
    File(StagedFile, DiskFile),
    Inherited(File),
    /// A device or a FIFO. A FIFO stays unopened until it has a reader.
    Special(OnceLock<File>),
}

fn is_same_file(one: &Metadata, other: &Metadata) -> bool {
    one.dev() == other.dev() && one.ino() == other.ino()
}

/// The descriptor through which `path` must be written, so as not to replace what is behind it.
fn descriptor_for(path: &Path) -> Option<RawFd> {
    if path == Path::new("-") {
        return Some(libc::STDOUT_FILENO);
    }
    stream::inherited_descriptor(path).or_else(|| {
        let file = fs::metadata(path).ok().filter(Metadata::is_file)?;
        let is_appended_to = |&descriptor: &RawFd| {
            stream::duplicate(descriptor).is_ok_and(|open| {
                let flags = rustix::fs::fcntl_getfl(&open).unwrap_or(OFlags::empty());
                let is_it = |found: Metadata| is_same_file(&found, &file);
                // An empty file that the shell has just made with `>` has nothing to lose.
                (flags.contains(OFlags::APPEND) || file.len() > 0)
                    && open.metadata().is_ok_and(is_it)
            })
        };
        [libc::STDOUT_FILENO, libc::STDERR_FILENO]
            .into_iter()
            .find(is_appended_to)
    })
}

fn refuse_inputs(name: &str, output: &Metadata, inputs: &[&Path]) -> Result<()> {
    let is_output = |input: &&Path| {
        let found = if *input == Path::new("-") {
            stream::duplicate(libc::STDIN_FILENO).and_then(|stdin| stdin.metadata())
        } else {
            fs::metadata(input)
        };
        found.is_ok_and(|input| is_same_file(&input, output))
    };
    if output.is_file() && inputs.iter().any(is_output) {
        let message = format!("{name} is also an input; choose another output path");
        return Err(Error::input(message));
    }
    Ok(())
}

impl Output {
    /// Fails if `path` is one of `inputs`.
    pub fn refuse_inputs(path: &Path, inputs: &[&Path]) -> Result<()> {
        let name = path.display().to_string();
        fs::metadata(path).map_or(Ok(()), |output| refuse_inputs(&name, &output, inputs))
    }

    /// Checks now, before any work, that `path` can be written and is none of `inputs`.
    /// `-` is standard output.
    pub fn create(path: &Path, inputs: &[&Path]) -> Result<Self> {
        if let Some(descriptor) = descriptor_for(path) {
            return Self::inherit(descriptor, path, inputs);
        }
        if !fs::metadata(path).is_ok_and(|found| !found.is_file()) {
            return Self::stage(path, inputs, Size::Small);
        }
        let name = path.display().to_string();
        let opened = stream::open_for_writing(path);
        let opened = opened.map_err(|cause| Error::io("write", &name, cause))?;
        Ok(Self {
            name,
            target: fs::canonicalize(path).unwrap_or_else(|_| path.to_owned()),
            destination: Destination::Special(opened.map_or_else(OnceLock::new, OnceLock::from)),
            stop: StopCondition::default(),
        })
    }

    /// As [`Self::create`], for a large file that is written by position, which no stream allows.
    /// Returns the file to write to as well.
    pub(crate) fn create_seekable(path: &Path, inputs: &[&Path]) -> Result<(Self, DiskFile)> {
        let is_replaceable = |found: Metadata| {
            found.is_file() && (found.len() == 0 || descriptor_for(path).is_none())
        };
        if path == Path::new("-") || !fs::metadata(path).map_or(true, is_replaceable) {
            return Err(Error::input(format!(
                "cannot write {}: not a regular file of its own, which a graph needs; name one",
                path.display()
            )));
        }
        let output = Self::stage(path, inputs, Size::Large)?;
        let Destination::File(_, file) = &output.destination else {
            unreachable!("a staged output is a file");
        };
        let handle = file.handle().try_clone();
        let handle = handle.map_err(|cause| file.failed("write", cause))?;
        let file = DiskFile::new(handle, output.name.clone());
        Ok((output, file))
    }

    fn inherit(descriptor: RawFd, path: &Path, inputs: &[&Path]) -> Result<Self> {
        let name = if path == Path::new("-") {
            "standard output".to_owned()
        } else {
            path.display().to_string()
        };
        let failed = |cause| Error::io("write", &name, cause);
        let file = stream::duplicate(descriptor).map_err(failed)?;
        let flags = rustix::fs::fcntl_getfl(&file).map_err(|cause| failed(cause.into()))?;
        if !flags.intersects(OFlags::WRONLY | OFlags::RDWR) {
            return Err(failed(io::Error::other("it is open only for reading")));
        }
        refuse_inputs(&name, &file.metadata().map_err(failed)?, inputs)?;
        let alias = PathBuf::from(format!("/dev/fd/{descriptor}"));
        Ok(Self {
            name,
            target: fs::canonicalize(&alias).unwrap_or(alias),
            destination: Destination::Inherited(file),
            stop: StopCondition::default(),
        })
    }

    fn stage(path: &Path, inputs: &[&Path], size: Size) -> Result<Self> {
        let name = path.display().to_string();
        let failed = |cause| Error::io("write", &name, cause);
        let existing = fs::metadata(path).ok();
        if let Some(existing) = &existing {
            refuse_inputs(&name, existing, inputs)?;
            let writable = rustix::fs::access(path, rustix::fs::Access::WRITE_OK);
            writable.map_err(|cause| failed(cause.into()))?;
        }
        let target = resolve(path).map_err(failed)?;
        let (staged, file) = StagedFile::create(target.clone(), size).map_err(failed)?;
        if let Some(existing) = existing {
            // Some file systems have no permissions to keep.
            let _ = file.set_permissions(existing.permissions());
        }
        Ok(Self {
            destination: Destination::File(staged, DiskFile::new(file, name.clone())),
            name,
            target,
            stop: StopCondition::default(),
        })
    }

    /// Lets the stop flag of `resources` end a wait for a reader, and their deadline too, unless the
    /// stream was inherited: a pager may take its time.
    pub fn stopped_by(mut self, resources: &Resources) -> Self {
        self.stop = resources.stop_condition();
        if matches!(self.destination, Destination::Inherited(_)) {
            self.stop.deadline = None;
        }
        self
    }

    /// Where the output goes, with links followed.
    pub fn target(&self) -> &Path {
        &self.target
    }

    /// Whether writes take effect at once, and may have to wait for a reader.
    pub fn is_stream(&self) -> bool {
        !matches!(self.destination, Destination::File(..))
    }

    /// Appends `bytes`. A reader that has gone is no error.
    pub fn write(&self, bytes: &[u8]) -> Result<()> {
        let stream = match &self.destination {
            Destination::File(_, file) => {
                let written = file.handle().write_all(bytes);
                return written.map_err(|cause| file.failed("write", cause));
            }
            Destination::Inherited(file) => file,
            Destination::Special(opened) => match opened.get() {
                Some(file) => file,
                None => {
                    let file = stream::wait_for_reader(&self.target, &self.name, &self.stop)?;
                    opened.get_or_init(|| file)
                }
            },
        };
        stream::write_all(stream, &self.name, bytes, &self.stop).map(drop)
    }

    /// Syncs all the files and gives them their names. On failure, earlier files are put back.
    pub fn commit(mut outputs: Vec<Self>) -> Result<()> {
        let files = outputs
            .iter_mut()
            .filter_map(|output| match &mut output.destination {
                Destination::File(staged, file) => Some((staged, &*file)),
                _ => None,
            });
        StagedFile::commit(&mut files.collect::<Vec<_>>())
    }
}

impl Drop for Output {
    fn drop(&mut self) {
        if matches!(&self.destination, Destination::Special(opened) if opened.get().is_none()) {
            // A reader that has come meanwhile waits in `open` until a writer comes and goes.
            let _ = stream::open_for_writing(&self.target);
        }
    }
}

/// `path` with all links followed, even if the last leads to a file that does not exist yet.
fn resolve(path: &Path) -> io::Result<PathBuf> {
    match fs::canonicalize(path) {
        Err(cause) if cause.kind() == io::ErrorKind::NotFound => {
            if let Ok(pointee) = fs::read_link(path) {
                return resolve(&folder_of(path).join(pointee));
            }
            let names_folder = path.as_os_str().as_encoded_bytes().ends_with(b"/");
            let name = path.file_name().filter(|_| !names_folder).ok_or(cause)?;
            Ok(fs::canonicalize(folder_of(path))?.join(name))
        }
        resolved => resolved,
    }
}
