//! Walks tar files, zip files and folders. Members are read as streams, and never put on disk.

use std::io::{self, Read};
use std::path::{Path, PathBuf};

use zip::CompressionMethod as Method;

use super::content::{Deliver, Opener};
use super::members::{Picker, comes_first};
use super::partitions::{is_level, is_named_as_part};
use super::peek::{Checked, Counter, worded};
use super::source::{ReadSeek, Source, Whole};
use crate::error::{Error, Result, printable};
use crate::sys::{Context, Lease, MIB};

/// Past [`FREE_BYTES`], an archive may unpack to this many times its size. Edge lists reach about
/// 20, and a run of one byte reaches 1,030 in deflate and more in the others.
const MAX_EXPANSION: u64 = 500;
const FREE_BYTES: u64 = 128 * MIB;
/// The most that tar's long names and extended headers may take, as they are read whole.
const MAX_HEADER_BYTES: u64 = MIB;
/// After a member has proved unreadable, so much more is searched for another that was meant.
const SEARCH_BYTES: u64 = 64 * MIB;
const MAX_FOLDER_DEPTH: usize = 16;
/// What the `zip` crate keeps for each byte of an archive's index.
const INDEX_EXPANSION: u64 = 10;

pub(super) type Zip<'a> = zip::ZipArchive<Box<dyn ReadSeek + 'a>>;

/// Counts what an archive unpacks to, and refuses one that seems to have no end.
#[derive(Clone)]
pub(super) struct Expansion<'a> {
    archive: &'a str,
    packed: Counter,
    unpacked: Counter,
    ctx: &'a Context,
}

impl<'a> Expansion<'a> {
    pub fn of_whole(archive: &'a str, whole: &Whole, ctx: &'a Context) -> Self {
        let packed = Counter::default();
        packed.set(whole.len());
        Self {
            archive,
            packed,
            unpacked: Counter::default(),
            ctx,
        }
    }

    pub fn bound<R: Read>(&self, reader: R) -> impl Read + use<'a, R> {
        let this = self.clone();
        Checked(reader, move |read: io::Result<usize>| {
            this.ctx.check_stop()?;
            let len = read.map_err(|cause| damaged(this.archive, &cause))?;
            if this.unpacked.add(len) > FREE_BYTES + MAX_EXPANSION * this.packed.get() {
                return Err(Error::input(format!(
                    "{} unpacks to more than the limit of {MAX_EXPANSION} times its size; if it is \
                     sound, unpack it first",
                    this.archive
                )));
            }
            Ok(len)
        })
    }

    /// A member of `size` bytes, which may itself be compressed.
    fn member<'m>(&self, reader: impl Read + 'm, path: &str, size: u64) -> Result<Source<'m>>
    where
        'a: 'm,
    {
        let archive = self.archive;
        let mut left = size;
        let whole = Checked(reader, move |read: io::Result<usize>| match read {
            Ok(0) if left > 0 => Err(damaged(archive, &io::ErrorKind::UnexpectedEof.into())),
            Ok(len) => {
                left = left.saturating_sub(len as u64);
                Ok(len)
            }
            Err(cause) => Err(damaged(archive, &cause)),
        });
        let source = Source::new(whole, format!("{archive}/{}", printable(path)), path);
        let mut source = source
            .decompress(&self.ctx.memory)?
            .wrap(|bytes| Ok(self.bound(bytes)))?;
        if path.to_lowercase().ends_with(&source.file_name) {
            source.size = size;
        }
        Ok(source)
    }
}

pub(super) fn damaged(archive: &str, cause: &io::Error) -> Error {
    worded(cause, || {
        let cause = printable(&cause.to_string());
        Error::input(format!(
            "{archive}: the archive is cut off or damaged ({cause}); download it again"
        ))
    })
}

pub(super) fn zip_failed(archive: &str, cause: zip::result::ZipError) -> Error {
    use zip::result::ZipError;
    match cause {
        ZipError::Io(cause) => damaged(archive, &cause),
        ZipError::InvalidArchive(_) => damaged(archive, &cause.into()),
        _ => Error::input(format!(
            "{archive}: {}; unpack it first",
            printable(&cause.to_string())
        )),
    }
}

fn check_method(archive: &str, method: Method) -> Result<()> {
    let name = match method {
        Method::STORE | Method::DEFLATE => return Ok(()),
        Method::BZIP2 => "bzip2",
        Method::LZMA => "LZMA",
        Method::DEFLATE64 => "Deflate64",
        other => &format!("the method {other}"),
    };
    let fact = format!("{archive}: a member is compressed with {name}, and not with Deflate");
    Err(Error::input(fact + "; unpack it first"))
}

pub(super) fn open_zip<'a>(
    archive: &str,
    whole: &'a Whole,
    ctx: &Context,
) -> Result<(Zip<'a>, Lease)> {
    /// Pays for the index while it is read, as its size is not known before.
    struct Metered<'a>(Box<dyn ReadSeek + 'a>, &'a mut Lease);
    impl Read for Metered<'_> {
        fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
            let len = self.0.read(out)?;
            let is_entry = out[..len].starts_with(b"PK\x01\x02");
            let bytes = self.1.bytes() + u64::from(is_entry) * 100 * INDEX_EXPANSION;
            self.1.grow_to(bytes).map_err(io::Error::other)?;
            Ok(len)
        }
    }
    impl io::Seek for Metered<'_> {
        fn seek(&mut self, to: io::SeekFrom) -> io::Result<u64> {
            self.0.seek(to)
        }
    }
    let mut lease = ctx.memory.lease(0, "the archive's index")?;
    let failed = |cause| zip_failed(archive, cause);
    zip::ZipArchive::new(Metered(whole.reader(), &mut lease)).map_err(failed)?;
    Ok((zip::ZipArchive::new(whole.reader()).map_err(failed)?, lease))
}

impl Opener<'_> {
    pub(super) fn walk_tar(&self, source: Source, deliver: Deliver) -> Result<()> {
        let name = &source.name;
        let failed = |cause| damaged(name, &cause);
        let expansion = Expansion {
            archive: name,
            packed: source.packed_bytes,
            unpacked: Counter::default(),
            ctx: self.ctx,
        };
        let allowed = Counter::default();
        let stream = Checked(source.bytes, |read: io::Result<usize>| {
            let len = read.map_err(failed)?;
            let left = allowed.get().checked_sub(len as u64);
            allowed.set(left.ok_or_else(|| failed(io::Error::other("a header is too long")))?);
            Ok(len)
        });
        let mut archive = tar::Archive::new(stream);
        let mut picker = Picker::new(self, name, Some(deliver));
        let mut searched = 0u64;
        let search = || -> Result<()> {
            allowed.set(MAX_HEADER_BYTES);
            for entry in archive.entries().map_err(failed)? {
                let mut entry = entry.map_err(failed)?;
                allowed.set(u64::MAX);
                let size = entry.size();
                if entry.header().entry_type().is_file()
                    || entry.header().entry_type().is_gnu_sparse()
                {
                    let path = String::from_utf8_lossy(&entry.path_bytes()).into_owned();
                    picker.offer(&path, || expansion.member(&mut entry, &path, size))?;
                }
                if picker.failure().is_some() {
                    searched = searched.saturating_add(size);
                    if searched > SEARCH_BYTES {
                        return Ok(());
                    }
                }
                // A run of empty members counts too.
                let rest = io::repeat(0).take(512).chain(entry);
                io::copy(&mut expansion.bound(rest), &mut io::sink()).map_err(failed)?;
                allowed.set(MAX_HEADER_BYTES);
            }
            // The checksum of a compressed archive comes after its last member.
            allowed.set(u64::MAX);
            let mut rest = expansion.bound(archive.into_inner());
            match io::copy(&mut rest, &mut io::sink()).map_err(failed)? {
                0 => Err(failed(io::Error::other("its end mark is missing"))),
                _ => Ok(()),
            }
        };
        let outcome = { search }();
        outcome.map_err(|error| picker.failure().cloned().unwrap_or(error))?;
        picker.finish()
    }

    pub(super) fn walk_zip(
        &self,
        name: &str,
        whole: &Whole,
        zip: &mut Zip,
        deliver: Deliver,
    ) -> Result<()> {
        let failed = |cause| zip_failed(name, cause);
        let mut members = Vec::new();
        for (index, path) in zip.file_names().enumerate() {
            members.push((path.map_err(failed)?.replace('\\', "/"), index));
        }
        members.retain(|(path, _)| !path.ends_with('/'));
        members.sort_by_cached_key(|(path, _)| (!comes_first(path), path.clone()));
        for deliver in [None, Some(deliver)] {
            let expansion = Expansion::of_whole(name, whole, self.ctx);
            let mut picker = Picker::new(self, name, deliver.map(|deliver| deliver as _));
            for (path, index) in &members {
                picker.offer(path, || {
                    let method = zip.by_index_raw(*index).map_err(failed)?.compression();
                    check_method(name, method)?;
                    let member = zip.by_index(*index).map_err(failed)?;
                    let size = member.size();
                    expansion.member(member, path, size)
                })?;
            }
            picker.finish()?;
        }
        Ok(())
    }

    pub(super) fn walk_folder(&self, folder: &Path, deliver: Deliver) -> Result<()> {
        let name = folder.display().to_string();
        let mut lease = self.ctx.memory.lease(0, "the folder's listing")?;
        let mut files = Vec::new();
        list_files(folder, MAX_FOLDER_DEPTH, &mut files, &mut lease)?;
        let is_first =
            |file: &Path| comes_first(&file.file_name().unwrap_or_default().to_string_lossy());
        files.sort_by_cached_key(|file| (!is_first(file), file.clone()));
        for deliver in [None, Some(deliver)] {
            let mut picker = Picker::new(self, &name, deliver.map(|deliver| deliver as _));
            for file in &files {
                self.ctx.check_stop()?;
                let path = file.strip_prefix(folder).unwrap_or(file).to_string_lossy();
                picker.offer(&path, || {
                    Source::open(file, self.ctx)?.decompress(&self.ctx.memory)
                })?;
            }
            picker.finish()?;
        }
        Ok(())
    }
}

fn list_files(
    folder: &Path,
    depth: usize,
    files: &mut Vec<PathBuf>,
    lease: &mut Lease,
) -> Result<()> {
    let failed = |cause| Error::io("read", folder.display(), cause);
    for entry in folder.read_dir().map_err(failed)? {
        let entry = entry.map_err(failed)?;
        let (path, name) = (entry.path(), entry.file_name());
        let name = name.to_string_lossy();
        // Any other link to a folder may lead in a circle.
        if entry.file_type().map_err(failed)?.is_dir() || (is_level(&name) && path.is_dir()) {
            let limit = format!("folders nest deeper than the limit of {MAX_FOLDER_DEPTH}");
            let too_deep = || Error::input(format!("{}: {limit}", path.display()));
            let depth = depth.checked_sub(1).ok_or_else(too_deep)?;
            list_files(&path, depth, files, lease)?;
        } else if is_level(&name) || is_named_as_part(&name) || path.is_file() {
            // A broken link must not pass for a part with no rows.
            (path.metadata()).map_err(|cause| Error::io("open", path.display(), cause))?;
            lease.grow_to(lease.bytes() + 3 * (path.as_os_str().len() as u64 + 64))?;
            files.push(path);
        }
    }
    Ok(())
}
