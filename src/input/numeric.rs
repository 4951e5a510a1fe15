//! The fast path for lines of plain small numbers. Whatever it leaves, the general reader takes.

use super::fields::Separator;
use crate::graph::NUMBERED_IDS;

/// Reading a line's two ids never looks further ahead than this.
const LOOKAHEAD: usize = 32;

/// Reads a plain decimal id at `at`, eight bytes at a time. Returns it and the place after it.
#[inline(always)]
fn id_at(window: &[u8; LOOKAHEAD], at: usize) -> Option<(u32, usize)> {
    const EACH: u64 = u64::MAX / 255;
    let digits = u64::from_le_bytes(*window[at..].first_chunk()?) ^ (EACH * b'0' as u64);
    let not_digits = (digits.wrapping_add(EACH * 0x76) | digits) & (EACH * 0x80);
    let len = not_digits.trailing_zeros() as usize / 8;
    if len == 0 || (digits as u8 == 0 && len > 1) {
        return None;
    }
    // Pairs of digits, then fours, then all eight.
    let mut value = digits << (64 - 8 * len);
    value = (value.wrapping_mul(10 << 8 | 1) >> 8) & 0x00ff_00ff_00ff_00ff;
    value = (value.wrapping_mul(100 << 16 | 1) >> 16) & 0x0000_ffff_0000_ffff;
    let value = (value.wrapping_mul(10_000 << 32 | 1) >> 32) as u32;
    if len == 8 && window[at + 8].is_ascii_digit() {
        let value = value * 10 + u32::from(window[at + 8] - b'0');
        return (value < NUMBERED_IDS).then_some((value, at + 9));
    }
    Some((value, at + len))
}

/// Reads lines of `width` columns while they are plain, and returns the rest of `text`.
/// `further` gets each column after the ids, with its number, and may refuse the line.
#[inline(always)]
pub(super) fn read_plain_lines<'a>(
    mut text: &'a [u8],
    separator: Separator,
    width: usize,
    arcs: &mut Vec<[u32; 2]>,
    mut further: impl FnMut(usize, &[u8]) -> bool,
) -> &'a [u8] {
    let marks = [
        separator as u8,
        if separator == Separator::Space {
            b'\t'
        } else {
            separator as u8
        },
    ];
    let is_mark = |byte: u8| (byte == marks[0]) | (byte == marks[1]);
    let mut read_line = |text: &[u8]| {
        let window = text.first_chunk()?;
        let (first, at) = id_at(window, 0)?;
        let (second, mut at) = id_at(window, at + 1).filter(|_| is_mark(window[at]))?;
        for column in 2..width {
            let rest = text.get(at + 1..).filter(|_| is_mark(text[at]))?;
            let len = rest
                .iter()
                .position(|byte| !matches!(byte, b'0'..=b'9' | b'.' | b'-' | b'e'))?;
            if len == 0 || !further(column, &rest[..len]) {
                return None;
            }
            at += 1 + len;
        }
        match text[at..] {
            [b'\n', ..] => Some(([first, second], at + 1)),
            [b'\r', b'\n', ..] => Some(([first, second], at + 2)),
            _ => None,
        }
    };
    while let Some((arc, len)) = read_line(text) {
        arcs.push(arc);
        text = &text[len..];
    }
    text
}
