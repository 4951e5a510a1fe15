//! Output files that appear whole or not at all.

use std::fs::{self, File, OpenOptions, Permissions};
use std::io::{self, Write};
use std::os::unix::fs::{MetadataExt, PermissionsExt};
use std::path::{Path, PathBuf};

use tempfile::{Builder, TempPath};

use super::DiskFile;
use crate::error::{Error, Result};

/// A file that takes its name only on [`Output::commit`].
pub struct Output {
    pub(crate) file: DiskFile,
    target: PathBuf,
    staging: Staging,
}

enum Staging {
    /// Has no name yet, so that not even a kill leaves anything behind.
    Unnamed,
    Named(TempPath),
    /// A device or a pipe, which must not be replaced.
    Direct,
}

impl Output {
    /// Checks now, before any work, that `path` can be written and is none of `inputs`.
    pub fn create(path: &Path, inputs: &[&Path]) -> Result<Self> {
        let name = path.display().to_string();
        let failed = |cause| Error::io("write", &name, cause);
        let existing = fs::metadata(path).ok();
        if existing.as_ref().is_some_and(|found| !found.is_file()) {
            let file = OpenOptions::new().write(true).open(path).map_err(failed)?;
            return Ok(Self {
                file: DiskFile::new(file, name),
                target: path.to_owned(),
                staging: Staging::Direct,
            });
        }
        if let Some(existing) = &existing {
            let is_it = |input: &&Path| {
                let input = if *input == Path::new("-") {
                    Path::new("/dev/stdin")
                } else {
                    input
                };
                fs::metadata(input)
                    .is_ok_and(|m| (m.dev(), m.ino()) == (existing.dev(), existing.ino()))
            };
            if inputs.iter().any(is_it) {
                let message = format!("{name} is also an input; choose another output path");
                return Err(Error::input(message));
            }
            let writable = rustix::fs::access(path, rustix::fs::Access::WRITE_OK);
            writable.map_err(|cause| failed(cause.into()))?;
        }
        let target = resolve(path).map_err(failed)?;
        let (file, staging) = stage(folder_of(&target)).map_err(failed)?;
        if let Some(existing) = existing {
            // Some file systems have no permissions to keep.
            let _ = file.set_permissions(existing.permissions());
        }
        let file = DiskFile::new(file, name);
        Ok(Self {
            file,
            target,
            staging,
        })
    }

    /// Where the file will stand, with links followed.
    pub fn target(&self) -> &Path {
        &self.target
    }

    pub(crate) fn is_regular(&self) -> bool {
        !matches!(self.staging, Staging::Direct)
    }

    /// Appends `bytes`.
    pub fn write(&self, bytes: &[u8]) -> Result<()> {
        match self.file.handle().write_all(bytes) {
            Err(cause) if cause.kind() != io::ErrorKind::BrokenPipe => {
                Err(self.file.failed("write", cause))
            }
            _ => Ok(()),
        }
    }

    /// Syncs all the outputs and gives them their names. On failure, earlier files are put back.
    pub fn commit(mut outputs: Vec<Self>) -> Result<()> {
        outputs.retain(Self::is_regular);
        for output in &outputs {
            output.file.sync()?;
        }
        let mut replaced = Vec::new();
        let published = outputs.iter().try_for_each(|output| {
            let published = output.publish(&mut replaced);
            published.map_err(|cause| output.file.failed("write", cause))
        });
        if published.is_err() {
            for (target, earlier) in replaced {
                // The first failure is the one to report.
                let _ = match earlier {
                    Some(earlier) => fs::rename(&earlier, target),
                    None => fs::remove_file(target),
                };
            }
        }
        published
    }

    fn publish<'a>(&'a self, replaced: &mut Vec<(&'a Path, Option<TempPath>)>) -> io::Result<()> {
        let folder = folder_of(&self.target);
        let existed = self.target.exists();
        let earlier = temporary_name(folder, |name| fs::hard_link(&self.target, name)).ok();
        match &self.staging {
            Staging::Named(name) => fs::rename(name, &self.target)?,
            _ => {
                let name = temporary_name(folder, |name| link(self.file.handle(), name))?;
                fs::rename(&name, &self.target)?;
            }
        }
        // Without hard links there is no way back, and the new file is whole.
        if earlier.is_some() || !existed {
            replaced.push((&self.target, earlier));
        }
        match File::open(folder).and_then(|folder| folder.sync_all()) {
            Err(cause) if matches!(cause.raw_os_error(), Some(libc::EINVAL | libc::EACCES)) => {
                Ok(())
            }
            outcome => outcome,
        }
    }
}

fn folder_of(path: &Path) -> &Path {
    let parent = path.parent().filter(|dir| !dir.as_os_str().is_empty());
    parent.unwrap_or(Path::new("."))
}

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

fn temporary_name(
    folder: &Path,
    make: impl FnMut(&Path) -> io::Result<()>,
) -> io::Result<TempPath> {
    Ok(Builder::new()
        .prefix(".bim-")
        .make_in(folder, make)?
        .into_temp_path())
}

fn stage(folder: &Path) -> io::Result<(File, Staging)> {
    #[cfg(target_os = "linux")]
    if Path::new("/proc/self/fd").exists() {
        use std::os::unix::fs::OpenOptionsExt;
        let mut options = OpenOptions::new();
        options
            .read(true)
            .write(true)
            .mode(0o666)
            .custom_flags(libc::O_TMPFILE);
        if let Ok(file) = options.open(folder) {
            return Ok((file, Staging::Unnamed));
        }
    }
    let mut builder = Builder::new();
    builder
        .prefix(".bim-")
        .permissions(Permissions::from_mode(0o666));
    let (file, name) = builder.tempfile_in(folder)?.into_parts();
    Ok((file, Staging::Named(name)))
}

fn link(file: &File, name: &Path) -> io::Result<()> {
    use rustix::fs::{AtFlags, CWD, linkat};
    let source = format!("/proc/self/fd/{}", std::os::fd::AsRawFd::as_raw_fd(file));
    Ok(linkat(CWD, source, CWD, name, AtFlags::SYMLINK_FOLLOW)?)
}
