//! Words as checksummed zstd frames.
//!
//! A frame holds its words as four planes of bytes, lowest first. The high planes of node numbers
//! compress well, and splitting is several times quicker than sorting and delta-coding each set.

use std::io::{self, Write};

use zstd::stream::raw::CParameter;

pub(super) const FRAME_WORDS: usize = 128 << 10;
/// What a thread needs to encode or decode one frame, with zstd's own tables.
pub(super) const WORKING_BYTES: u64 = 3 * FRAME_WORDS as u64 * 4 + (512 << 10);

/// Appends a frame of at most [`FRAME_WORDS`] to `out`. The first `rising` words mostly rise, and
/// are stored as differences.
pub(super) fn encode(words: &[u32], rising: usize, out: &mut Vec<u8>) -> io::Result<()> {
    let mut encoder = zstd::Encoder::new(out, 1)?;
    encoder.include_checksum(true)?;
    encoder.set_parameter(CParameter::WindowLog(17))?;
    // Long matches are rare here, and short ones cost more time than they save space.
    encoder.set_parameter(CParameter::MinMatch(7))?;
    encoder.set_pledged_src_size(Some(size_of_val(words) as u64))?;
    let (head, tail) = words.split_at(rising.min(words.len()));
    let mut plane = Vec::with_capacity(words.len());
    for shift in [0, 8, 16, 24] {
        plane.clear();
        plane.extend(head.first().map(|word| (word >> shift) as u8));
        plane.extend(
            head.windows(2)
                .map(|pair| (pair[1].wrapping_sub(pair[0]) >> shift) as u8),
        );
        plane.extend(tail.iter().map(|word| (word >> shift) as u8));
        encoder.write_all(&plane)?;
        // Each plane gets its own code table.
        encoder.flush()?;
    }
    encoder.finish().map(drop)
}

/// Fills `words` from a frame. `None` means that the frame is damaged.
pub(super) fn decode(frame: &[u8], rising: usize, words: &mut [u32]) -> Option<()> {
    // The descriptor's flag for a checksum is not itself under the checksum.
    frame.get(4).filter(|descriptor| *descriptor & 4 != 0)?;
    let planes = zstd::bulk::decompress(frame, size_of_val(words)).ok()?;
    if planes.len() != size_of_val(words) {
        return None;
    }
    let [a, b, c, d] = [0, 1, 2, 3].map(|plane| &planes[plane * words.len()..][..words.len()]);
    for (index, word) in words.iter_mut().enumerate() {
        *word = u32::from_le_bytes([a[index], b[index], c[index], d[index]]);
    }
    for index in 1..rising.min(words.len()) {
        words[index] = words[index].wrapping_add(words[index - 1]);
    }
    Some(())
}

/// The frames that `words` are cut into, each with its number of rising words.
pub(super) fn pieces(
    len: usize,
    rising: usize,
) -> impl Iterator<Item = (std::ops::Range<usize>, usize)> {
    (0..len).step_by(FRAME_WORDS).map(move |start| {
        (
            start..len.min(start + FRAME_WORDS),
            rising.saturating_sub(start),
        )
    })
}
