//! A new file's content, kept out of sight until it replaces its target by `rename`.
//!
//! Invariant: the target holds either its earlier content or all of the new. Every temporary name
//! is either listed in [`TEMPORARY_NAMES`] or exists only while that list is locked, so a program
//! that calls [`remove_temporary_files`] before it dies of a signal leaves none behind.

use std::fs::{self, File, Permissions};
use std::io::{self, Seek};
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};
use std::sync::{Mutex, TryLockError};
use std::time::{Duration, Instant};

use tempfile::{Builder, TempPath};

use super::{DiskFile, disk, folder_of, lock};
use crate::error::{Error, Result};

const PREFIX: &str = ".bim-";

static TEMPORARY_NAMES: Mutex<Vec<PathBuf>> = Mutex::new(Vec::new());

/// Removes the temporary files of all unfinished outputs, for a process that is about to die.
///
/// A commit under way is first allowed to finish, and none can start afterwards.
pub fn remove_temporary_files() {
    // A file system that hangs must not keep the process alive.
    let give_up = Instant::now() + Duration::from_secs(2);
    while Instant::now() < give_up {
        match TEMPORARY_NAMES.try_lock() {
            Ok(names) => {
                names.iter().for_each(|name| _ = fs::remove_file(name));
                return std::mem::forget(names);
            }
            Err(TryLockError::WouldBlock) => std::thread::sleep(Duration::from_millis(5)),
            Err(TryLockError::Poisoned(_)) => return,
        }
    }
}

/// A name in [`TEMPORARY_NAMES`], removed from the list and from its folder on drop.
struct ListedName(PathBuf);

impl Drop for ListedName {
    fn drop(&mut self) {
        let mut names = lock(&TEMPORARY_NAMES);
        let _ = fs::remove_file(&self.0);
        names.retain(|name| *name != self.0);
    }
}

fn create_named(folder: &Path) -> io::Result<(File, ListedName)> {
    let mut names = lock(&TEMPORARY_NAMES);
    let mut builder = Builder::new();
    builder.prefix(PREFIX);
    builder.permissions(Permissions::from_mode(0o666));
    let (file, name) = builder.tempfile_in(folder)?.keep()?;
    names.push(name.clone());
    Ok((file, ListedName(name)))
}

/// Opens a file with `O_TMPFILE`, which NFS, Lustre and systems other than Linux lack.
fn create_linkable(folder: &Path) -> Option<File> {
    #[cfg(target_os = "linux")]
    if Path::new("/proc/self/fd").exists() {
        use std::os::unix::fs::OpenOptionsExt;
        let mut options = fs::OpenOptions::new();
        options.read(true).write(true).mode(0o666);
        return options.custom_flags(libc::O_TMPFILE).open(folder).ok();
    }
    let _ = folder;
    None
}

enum Staging {
    /// Has no name until it is linked, so that not even SIGKILL leaves anything behind.
    Linkable,
    /// Has no name and can get none, so it is copied to a named file at the end.
    Unlinked,
    Named(ListedName),
}

/// Whether a file is cheap enough to write twice.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Size {
    Small,
    Large,
}

pub(super) struct StagedFile {
    target: PathBuf,
    staging: Staging,
}

/// A target that has been replaced, and a name for what it held before, if it existed.
type Replaced<'a> = (&'a Path, Option<TempPath>);

impl StagedFile {
    /// Returns the file to write to as well.
    pub fn create(target: PathBuf, size: Size) -> io::Result<(Self, File)> {
        let folder = folder_of(&target);
        let (file, staging) = match create_linkable(folder) {
            Some(file) => (file, Staging::Linkable),
            None => match create_named(folder)? {
                (file, name) if size == Size::Large => (file, Staging::Named(name)),
                (file, _) => (file, Staging::Unlinked),
            },
        };
        Ok((Self { target, staging }, file))
    }

    /// Puts the content of `file` on the disk, in a form that can be renamed.
    fn sync(&mut self, file: &DiskFile) -> Result<()> {
        if !matches!(self.staging, Staging::Unlinked) {
            return file.sync();
        }
        let copy_out = || {
            let mut source = file.handle();
            let (mut copy, name) = create_named(folder_of(&self.target))?;
            // Some file systems have no permissions to keep.
            let _ = copy.set_permissions(source.metadata()?.permissions());
            source.rewind()?;
            io::copy(&mut source, &mut copy)?;
            disk::sync(&copy).map(|()| name)
        };
        let name = copy_out().map_err(|cause| file.failed("write", cause))?;
        self.staging = Staging::Named(name);
        Ok(())
    }

    /// Replaces all the targets. On failure, those already replaced are put back.
    pub fn commit(files: &mut [(&mut Self, &DiskFile)]) -> Result<()> {
        for (staged, file) in &mut *files {
            staged.sync(file)?;
        }
        let _names = lock(&TEMPORARY_NAMES);
        let mut replaced = Vec::new();
        let outcome = files.iter().try_for_each(|(staged, file)| {
            let renamed = staged.rename(file.handle(), &mut replaced);
            renamed.map_err(|cause| Error::io("write", file.name(), cause))
        });
        if outcome.is_err() {
            for (target, earlier) in replaced {
                // The first failure is the one to report.
                let _ = match earlier {
                    Some(earlier) => fs::rename(&earlier, target),
                    None => fs::remove_file(target),
                };
            }
        }
        outcome
    }

    fn rename<'a>(&'a self, file: &File, replaced: &mut Vec<Replaced<'a>>) -> io::Result<()> {
        let folder = folder_of(&self.target);
        let existed = self.target.exists();
        let earlier = temporary_link(folder, |name| fs::hard_link(&self.target, name)).ok();
        match &self.staging {
            Staging::Named(name) => fs::rename(&name.0, &self.target)?,
            _ => {
                let name = temporary_link(folder, |name| link(file, name))?;
                fs::rename(&name, &self.target)?;
            }
        }
        // Without hard links there is no way back, and the new file is whole.
        if earlier.is_some() || !existed {
            replaced.push((&self.target, earlier));
        }
        sync_folder(folder)
    }
}

/// Succeeds too where a folder cannot be read, or its file system does not sync folders.
fn sync_folder(folder: &Path) -> io::Result<()> {
    const REFUSALS: [i32; 5] = [
        libc::EINVAL,
        libc::EACCES,
        libc::ENOSYS,
        libc::EOPNOTSUPP,
        libc::ENOTSUP,
    ];
    match File::open(folder).and_then(|folder| disk::sync(&folder)) {
        Err(cause) if REFUSALS.contains(&cause.raw_os_error().unwrap_or(0)) => Ok(()),
        outcome => outcome,
    }
}

fn temporary_link(
    folder: &Path,
    make: impl FnMut(&Path) -> io::Result<()>,
) -> io::Result<TempPath> {
    let made = Builder::new().prefix(PREFIX).make_in(folder, make)?;
    Ok(made.into_temp_path())
}

fn link(file: &File, name: &Path) -> io::Result<()> {
    use rustix::fs::{AtFlags, CWD, linkat};
    let source = format!("/proc/self/fd/{}", std::os::fd::AsRawFd::as_raw_fd(file));
    Ok(linkat(CWD, source, CWD, name, AtFlags::SYMLINK_FOLLOW)?)
}
