//! A file, a pipe or an archive's member as plain bytes, whatever its compression and encoding.

use std::fs::File;
use std::io::{self, Cursor, Read, Seek};
use std::path::Path;

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE};

use super::decompress::{Compression, Decoder};
use super::peek::{Checked, Counter, Peekable, worded};
use crate::error::{Error, Result};
use crate::sys::{Context, InputStream, Memory, Pages};

/// How much of its start a file's format is told from.
pub const SAMPLE_BYTES: usize = 64 << 10;
const MAX_COMPRESSION_LAYERS: usize = 2;
const COMPRESSED_EXTENSIONS: [&str; 6] = [".gz", ".bz2", ".zst", ".zstd", ".xz", ".gzip"];

pub struct Source<'a> {
    pub bytes: Peekable<'a>,
    /// What messages call it.
    pub name: String,
    /// The last part of its path, in lower case and without `.gz` and the like.
    pub file_name: String,
    /// Its length, or 0 if that is not known.
    pub size: u64,
    pub utf16: bool,
    /// Whether it is a worksheet, turned into comma-separated text.
    pub is_sheet: bool,
    /// For one of several files that hold one table, the columns that its folders give it.
    pub partition: Option<Vec<[String; 2]>>,
    /// The bytes read from the outermost file so far.
    pub(super) packed_bytes: Counter,
    /// The same bytes, if they are those of a regular file.
    file: Option<File>,
}

/// The whole of a file whose index is at its end.
pub enum Whole {
    File(File),
    InMemory(Pages<u8>),
}

pub trait ReadSeek: Read + Seek {}
impl<T: Read + Seek> ReadSeek for T {}

impl Whole {
    pub fn reader(&self) -> Box<dyn ReadSeek + '_> {
        match self {
            Self::File(file) => Box::new(io::BufReader::new(file)),
            Self::InMemory(bytes) => Box::new(Cursor::new(&bytes[..])),
        }
    }

    pub fn len(&self) -> u64 {
        match self {
            Self::File(file) => file.metadata().map_or(0, |metadata| metadata.len()),
            Self::InMemory(bytes) => bytes.len() as u64,
        }
    }
}

/// The last part of `path`, as [`Source::file_name`] has it.
pub(super) fn file_name(path: &str) -> String {
    let name = path
        .rsplit(['/', '\\'])
        .next()
        .unwrap_or(path)
        .to_lowercase();
    let plain = COMPRESSED_EXTENSIONS
        .iter()
        .find_map(|end| name.strip_suffix(end));
    plain.unwrap_or(&name).to_owned()
}

impl Source<'static> {
    /// The bytes at `path` as they are stored. The path `-` is standard input.
    pub fn open(path: &Path, ctx: &Context) -> Result<Self> {
        let stream = InputStream::open(path, ctx)?;
        let name = stream.name().to_owned();
        let file = stream.regular_file().and_then(|file| file.try_clone().ok());
        let metadata = file.as_ref().and_then(|file| file.metadata().ok());
        let packed_bytes = Counter::default();
        let counter = packed_bytes.clone();
        let called = name.clone();
        let count = move |read: io::Result<usize>| match read {
            Ok(len) => {
                counter.add(len);
                Ok(len)
            }
            Err(cause) => Err(cause
                .downcast()
                .unwrap_or_else(|cause| Error::io("read", &called, cause))),
        };
        Ok(Self {
            size: metadata.map_or(0, |metadata| metadata.len()),
            packed_bytes,
            file,
            ..Self::new(Checked(stream, count), name, &path.to_string_lossy())
        })
    }
}

impl<'a> Source<'a> {
    pub fn new(reader: impl Read + 'a, name: String, path: &str) -> Self {
        Self {
            bytes: Peekable::new(reader),
            name,
            file_name: file_name(path),
            size: 0,
            utf16: false,
            is_sheet: false,
            partition: None,
            packed_bytes: Counter::default(),
            file: None,
        }
    }

    pub fn extension(&self) -> &str {
        self.file_name
            .rsplit_once('.')
            .map_or("", |(_, extension)| extension)
    }

    /// The first [`SAMPLE_BYTES`] that are still to be read.
    pub fn sample(&mut self) -> Result<&[u8]> {
        let name = &self.name;
        self.bytes
            .peek(SAMPLE_BYTES)
            .map_err(|cause| failed(name, cause))
    }

    /// Passes the bytes through another reader.
    pub(super) fn wrap<R: Read + 'a>(
        mut self,
        outer: impl FnOnce(Peekable<'a>) -> Result<R>,
    ) -> Result<Self> {
        self.bytes = Peekable::new(outer(self.bytes)?);
        self.size = 0;
        self.file = None;
        Ok(self)
    }

    pub(super) fn decompress(mut self, memory: &Memory) -> Result<Self> {
        for _ in 0..=MAX_COMPRESSION_LAYERS {
            let Some(compression) = Compression::of(self.sample()?) else {
                return Ok(self);
            };
            let name = self.name.clone();
            self = self.wrap(|packed| Decoder::new(packed, compression, &name, memory))?;
        }
        Err(self.error(format!(
            "it is compressed more than {MAX_COMPRESSION_LAYERS} times over; unpack it first"
        )))
    }

    /// Turns UTF-16, and XML that declares another encoding, into UTF-8.
    pub(super) fn transcode(mut self) -> Result<Self> {
        let start = self.sample()?;
        let Some(encoding) = utf16(start).or_else(|| declared_encoding(start)) else {
            return Ok(self);
        };
        self.utf16 = encoding == UTF_16LE || encoding == UTF_16BE;
        let mut builder = encoding_rs_io::DecodeReaderBytesBuilder::new();
        self.wrap(|bytes| Ok(builder.encoding(Some(encoding)).build(bytes)))
    }

    /// For a format that is read out of order. What is not a regular file is held in memory.
    pub fn into_whole(mut self, ctx: &Context) -> Result<Whole> {
        if let Some(file) = self.file {
            return Ok(Whole::File(file));
        }
        let purpose = "a zip, workbook or Parquet file that is piped, compressed or archived \
                       (as a plain file it needs none)";
        let mut bytes = Pages::<u8>::reserved(SAMPLE_BYTES, &ctx.memory, purpose)?;
        let mut len = 0;
        let mut part = Vec::new();
        loop {
            ctx.check_stop()?;
            part.clear();
            let more = self.append(&mut part, SAMPLE_BYTES)?;
            let end = len + part.len();
            if end > bytes.len() {
                bytes.reserve(end * 2)?;
            }
            bytes.commit(end)?;
            bytes[len..end].copy_from_slice(&part);
            len = end;
            if !more {
                bytes.truncate(len);
                return Ok(Whole::InMemory(bytes));
            }
        }
    }

    /// Appends `bytes` more bytes to `buffer`, and returns false if the source ended first.
    pub fn append(&mut self, buffer: &mut Vec<u8>, bytes: usize) -> Result<bool> {
        let mut filled = buffer.len();
        buffer.resize(filled + bytes, 0);
        while filled < buffer.len() {
            match self.bytes.read(&mut buffer[filled..]) {
                Ok(0) => {
                    buffer.truncate(filled);
                    return Ok(false);
                }
                Ok(count) => filled += count,
                Err(cause) if cause.kind() == io::ErrorKind::Interrupted => {}
                Err(cause) => return Err(failed(&self.name, cause)),
            }
        }
        Ok(true)
    }

    pub fn error(&self, cause: impl std::fmt::Display) -> Error {
        Error::input(format!("{}: {cause}", self.name))
    }
}

fn failed(name: &str, cause: io::Error) -> Error {
    let kind = cause.kind();
    worded(&cause, || {
        Error::io("read", name, io::Error::new(kind, cause.to_string()))
    })
}

pub(super) fn utf16(start: &[u8]) -> Option<&'static Encoding> {
    match start {
        [0xff, 0xfe, ..] | [9..=126, 0, 9..=126, 0, ..] => Some(UTF_16LE),
        [0xfe, 0xff, ..] | [0, 9..=126, 0, 9..=126, ..] => Some(UTF_16BE),
        _ => None,
    }
}

fn declared_encoding(start: &[u8]) -> Option<&'static Encoding> {
    let declaration = start
        .strip_prefix(b"<?xml")?
        .split(|&byte| byte == b'>')
        .next()?;
    let setting = &declaration[memchr::memmem::find(declaration, b"encoding")?..];
    let label = setting.split(|byte| matches!(byte, b'"' | b'\'')).nth(1)?;
    Encoding::for_label(label)
        .filter(|encoding| *encoding != UTF_8 && encoding.is_ascii_compatible())
}
