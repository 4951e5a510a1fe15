//! Opens a file or a pipe as plain bytes, whatever its compression and encoding.

use std::fs::File;
use std::io::{self, Cursor, Read};
use std::path::Path;

use encoding_rs::{UTF_16BE, UTF_16LE};

use crate::error::{Error, ErrorKind, Result};
use crate::sys::{Lease, MIB, Memory};

type Reader = Box<dyn Read + Send>;

pub(super) struct Source {
    reader: Reader,
    pub name: String,
    /// The length of the text, or 0 if that is not known.
    pub size: u64,
    pub utf16: bool,
    container: Option<&'static str>,
    _window: Option<Lease>,
}

impl Source {
    pub fn open(path: &Path, memory: &Memory) -> Result<Self> {
        let (name, size, reader): (_, _, Reader) = if path == Path::new("-") {
            ("standard input".to_owned(), 0, Box::new(io::stdin()))
        } else {
            let file =
                File::open(path).map_err(|cause| Error::io("open", path.display(), cause))?;
            let size = file.metadata().map_or(0, |metadata| metadata.len());
            (path.display().to_string(), size, Box::new(file))
        };
        let source = Self {
            reader,
            name,
            size,
            utf16: false,
            container: None,
            _window: None,
        };
        source.decompress(memory)?.transcode()
    }

    /// Returns the first bytes, and puts them back.
    fn peek(&mut self) -> Result<Vec<u8>> {
        let mut start = Vec::new();
        let read = self.reader.by_ref().take(64).read_to_end(&mut start);
        read.map_err(|cause| self.failed(cause))?;
        let rest = std::mem::replace(&mut self.reader, Box::new(io::empty()));
        self.reader = Box::new(Cursor::new(start.clone()).chain(rest));
        Ok(start)
    }

    fn decompress(mut self, memory: &Memory) -> Result<Self> {
        let window_log = (memory.available() / 4).clamp(2 * MIB, 1024 * MIB).ilog2();
        let window = (1 << window_log) + MIB;
        let (container, bytes) = match self.peek()?[..] {
            [0x1f, 0x8b, ..] => ("gzip", MIB / 4),
            [0x28, 0xb5, 0x2f, 0xfd, ..] | [0x50..=0x5f, 0x2a, 0x4d, 0x18, ..] => ("zstd", window),
            [b'B', b'Z', b'h', b'1'..=b'9', b'1' | 0x17, b'A' | b'r', ..] => ("bzip2", 4 * MIB),
            [0xfd, b'7', b'z', b'X', b'Z', 0, ..] => ("xz", window),
            _ => return Ok(self),
        };
        self._window = Some(memory.lease(bytes, "decompression")?);
        (self.container, self.size) = (Some(container), 0);
        let packed = std::mem::replace(&mut self.reader, Box::new(io::empty()));
        let decoder = || -> io::Result<Reader> {
            Ok(match container {
                "gzip" => Box::new(flate2::read::MultiGzDecoder::new(packed)),
                "bzip2" => Box::new(bzip2::read::MultiBzDecoder::new(packed)),
                "zstd" => {
                    let mut decoder = zstd::Decoder::new(packed)?;
                    decoder.window_log_max(window_log)?;
                    Box::new(decoder)
                }
                _ => {
                    use liblzma::stream::{CONCATENATED, Stream};
                    let stream = Stream::new_stream_decoder(window, CONCATENATED)?;
                    Box::new(liblzma::read::XzDecoder::new_stream(packed, stream))
                }
            })
        };
        self.reader = decoder().map_err(|cause| self.failed(cause))?;
        Ok(self)
    }

    fn transcode(mut self) -> Result<Self> {
        let start = self.peek()?;
        let encoding = match start[..] {
            [0xff, 0xfe, 0, 0, ..] | [0, 0, 0xfe, 0xff, ..] => {
                return Err(self.not_text("UTF-32 text; save it as UTF-8"));
            }
            [0xff, 0xfe, ..] | [9..=126, 0, 9..=126, 0, ..] => UTF_16LE,
            [0xfe, 0xff, ..] | [0, 9..=126, 0, 9..=126, ..] => UTF_16BE,
            [0x89, b'P', b'N', b'G', ..] => return Err(self.not_text("a PNG image, not text")),
            [0x89, b'B', b'I', b'M', ..] => return Err(self.not_text("a bim graph file, not text")),
            [b'P', b'K', 3, 4, ..] => {
                return Err(
                    self.not_text("a zip archive or a workbook; unpack it, or save it as CSV")
                );
            }
            _ if start.contains(&0) => return Err(self.not_text("binary data, not text")),
            _ => return Ok(self),
        };
        let mut builder = encoding_rs_io::DecodeReaderBytesBuilder::new();
        self.reader = Box::new(builder.encoding(Some(encoding)).build(self.reader));
        (self.utf16, self.size) = (true, 0);
        Ok(self)
    }

    fn not_text(&self, what: &str) -> Error {
        Error::input(format!("{} is {what}", self.name))
    }

    /// Appends `bytes` more bytes to `buffer`, and returns false if the text ended first.
    pub fn append(&mut self, buffer: &mut Vec<u8>, bytes: usize) -> Result<bool> {
        let mut filled = buffer.len();
        buffer.resize(filled + bytes, 0);
        while filled < buffer.len() {
            match self.reader.read(&mut buffer[filled..]) {
                Ok(0) => {
                    buffer.truncate(filled);
                    return Ok(false);
                }
                Ok(count) => filled += count,
                Err(cause) if cause.kind() == io::ErrorKind::Interrupted => {}
                Err(cause) => return Err(self.failed(cause)),
            }
        }
        Ok(true)
    }

    fn failed(&self, cause: io::Error) -> Error {
        let name = &self.name;
        match self.container.filter(|_| cause.raw_os_error().is_none()) {
            Some(container) if cause.to_string().contains("memory") => Error::new(
                ErrorKind::Memory,
                format!("{name}: its {container} window needs a higher --memory-limit"),
            ),
            Some(container) => Error::input(format!(
                "{name}: the {container} stream is cut off or damaged ({cause}); \
                 download or compress it again"
            )),
            None => Error::io("read", name, cause),
        }
    }
}
