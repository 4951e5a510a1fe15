//! gzip, bzip2, zstd and xz streams, known by their first bytes.
//!
//! A stream is any number of members, and zeros may pad its end, as they do after a tape or `dd`.

use std::io::{self, BufRead, Read};

use super::peek::{Peekable, worded};
use crate::error::{Error, ErrorKind, Result};
use crate::input::flags::*;
use crate::sys::{Lease, MIB, Memory, format_size};

/// The most that zstd's `--long` writes.
const MAX_WINDOW_LOG: u32 = 31;
const ZSTD_HEADER_BYTES: usize = 18;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Compression {
    Gzip,
    Bzip2,
    Zstd,
    Xz,
}

impl Compression {
    pub fn of(start: &[u8]) -> Option<Self> {
        Some(match start {
            [0x1f, 0x8b, ..] => Self::Gzip,
            [0x28, 0xb5, 0x2f, 0xfd, ..] | [0x50..=0x5f, 0x2a, 0x4d, 0x18, ..] => Self::Zstd,
            [b'B', b'Z', b'h', b'1'..=b'9', b'1' | 0x17, b'A' | b'r', ..] => Self::Bzip2,
            [0xfd, b'7', b'z', b'X', b'Z', 0, ..] => Self::Xz,
            _ => return None,
        })
    }

    fn name(self) -> &'static str {
        match self {
            Self::Gzip => "gzip",
            Self::Bzip2 => "bzip2",
            Self::Zstd => "zstd",
            Self::Xz => "xz",
        }
    }
}

enum State<'a> {
    BetweenMembers(Peekable<'a>),
    Gzip(Box<flate2::bufread::GzDecoder<Peekable<'a>>>),
    Bzip2(bzip2::bufread::BzDecoder<Peekable<'a>>),
    Zstd(zstd::Decoder<'static, Peekable<'a>>),
    Xz(liblzma::bufread::XzDecoder<Peekable<'a>>),
    Ended,
}

pub(super) struct Decoder<'a> {
    state: State<'a>,
    compression: Compression,
    file: String,
    /// The most memory that the present member can take.
    window: u64,
    produced: u64,
    lease: Lease,
    failure: Option<Error>,
}

impl<'a> Decoder<'a> {
    pub fn new(
        packed: Peekable<'a>,
        compression: Compression,
        file: &str,
        memory: &Memory,
    ) -> Result<Self> {
        let window = match compression {
            Compression::Gzip => MIB / 4,
            Compression::Bzip2 => 4 * MIB,
            Compression::Zstd => MIB,
            Compression::Xz => {
                (1 << (memory.available() / 4).clamp(2 * MIB, 1024 * MIB).ilog2()) + MIB
            }
        };
        Ok(Self {
            state: State::BetweenMembers(packed),
            compression,
            file: file.into(),
            window,
            produced: 0,
            lease: memory.lease(window, "decompression")?,
            failure: None,
        })
    }

    fn next_member(&mut self, mut packed: Peekable<'a>) -> io::Result<State<'a>> {
        loop {
            let bytes = packed.fill_buf()?;
            match bytes.iter().take_while(|&&byte| byte == 0).count() {
                0 if bytes.is_empty() => return Ok(State::Ended),
                0 => break,
                zeros => packed.consume(zeros),
            }
        }
        Ok(match self.compression {
            Compression::Gzip => State::Gzip(flate2::bufread::GzDecoder::new(packed).into()),
            Compression::Bzip2 => State::Bzip2(bzip2::bufread::BzDecoder::new(packed)),
            Compression::Zstd => {
                self.window = zstd_window(packed.peek(ZSTD_HEADER_BYTES)?).saturating_add(MIB);
                self.produced = 0;
                let mut decoder = zstd::Decoder::with_buffer(packed)?.single_frame();
                decoder.window_log_max(MAX_WINDOW_LOG)?;
                State::Zstd(decoder)
            }
            Compression::Xz => {
                use liblzma::stream::{CONCATENATED, Stream};
                let stream = Stream::new_stream_decoder(self.window, CONCATENATED)?;
                State::Xz(liblzma::bufread::XzDecoder::new_stream(packed, stream))
            }
        })
    }

    /// A zstd window is resident only as far as it has been filled, so it is leased as it fills.
    fn lease_window(&mut self, more: usize) -> Result<()> {
        let filled = self.window.min(self.produced + more as u64 + MIB);
        self.lease.grow_to(filled).map_err(|error| match error.kind() {
            ErrorKind::Memory => Error::new(
                ErrorKind::Memory,
                format!("{}: its zstd window takes {} of memory; raise {MEMORY_LIMIT} by that much, or pipe the file \
                     through `zstd -dc --long=31`", self.file, format_size(self.window - MIB)),
            ),
            _ => error,
        })
    }

    fn decode(&mut self, out: &mut [u8]) -> io::Result<usize> {
        loop {
            self.lease_window(out.len()).map_err(io::Error::other)?;
            let len = match &mut self.state {
                State::Ended => return Ok(0),
                State::BetweenMembers(_) => 0,
                State::Gzip(decoder) => decoder.read(out)?,
                State::Bzip2(decoder) => decoder.read(out)?,
                State::Zstd(decoder) => decoder.read(out)?,
                State::Xz(decoder) => decoder.read(out)?,
            };
            if len > 0 || out.is_empty() {
                self.produced += len as u64;
                return Ok(len);
            }
            self.state = match std::mem::replace(&mut self.state, State::Ended) {
                State::BetweenMembers(packed) => self.next_member(packed)?,
                State::Gzip(decoder) => State::BetweenMembers(decoder.into_inner()),
                State::Bzip2(decoder) => State::BetweenMembers(decoder.into_inner()),
                State::Zstd(decoder) => State::BetweenMembers(decoder.finish()),
                State::Xz(_) | State::Ended => State::Ended,
            };
        }
    }

    fn describe(&self, cause: &io::Error) -> Error {
        let file = &self.file;
        let compression = self.compression.name();
        if cause.to_string().contains("memory") {
            let message = format!("{file}: its {compression} window needs a higher {MEMORY_LIMIT}");
            return Error::new(ErrorKind::Memory, message);
        }
        Error::input(format!(
            "{file}: the {compression} stream is cut off or damaged ({cause}); \
             download or compress it again"
        ))
    }
}

impl Read for Decoder<'_> {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        // A failure is final, so that it can never be taken for the end.
        let failure = match self.failure.take() {
            Some(failure) => failure,
            None => match self.decode(out) {
                Ok(len) => return Ok(len),
                Err(cause) => worded(&cause, || self.describe(&cause)),
            },
        };
        Err(io::Error::other(self.failure.insert(failure).clone()))
    }
}

/// The window that a frame's header declares (RFC 8878, section 3.1.1.1).
fn zstd_window(header: &[u8]) -> u64 {
    const SINGLE_SEGMENT: u8 = 1 << 5;
    match *header {
        [0x28, _, _, _, flags, descriptor, ..] if flags & SINGLE_SEGMENT == 0 => {
            let base = 1u64 << (10 + (descriptor >> 3));
            base + base / 8 * u64::from(descriptor & 7)
        }
        _ => zstd::zstd_safe::get_frame_content_size(header)
            .ok()
            .flatten()
            .unwrap_or(0),
    }
}
