//! The fast path for lines of plain small numbers. Whatever it leaves, the general reader takes.
//!
//! Digits are converted eight at a time within a 64-bit word, and on x86-64 two ids at once with SSE2.

use crate::graph::NUMBERED_IDS;
use crate::input::text::Separator;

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

/// The two ids at the start of `window`, and the place after each.
#[inline(always)]
fn two_ids(window: &[u8; LOOKAHEAD]) -> Option<([u32; 2], [usize; 2])> {
    #[cfg(target_arch = "x86_64")]
    // SAFETY: every x86-64 processor has SSE2.
    if let Some(found) = unsafe { two_short_ids(window) } {
        return Some(found);
    }
    two_ids_in_turn(window)
}

#[inline(always)]
fn two_ids_in_turn(window: &[u8; LOOKAHEAD]) -> Option<([u32; 2], [usize; 2])> {
    let (first, middle) = id_at(window, 0)?;
    let (second, end) = id_at(window, middle + 1)?;
    Some(([first, second], [middle, end]))
}

/// Reads two ids of up to eight digits side by side, in the steps of [`id_at`].
#[cfg(target_arch = "x86_64")]
#[target_feature(enable = "sse2")]
#[inline]
fn two_short_ids(window: &[u8; LOOKAHEAD]) -> Option<([u32; 2], [usize; 2])> {
    use std::arch::x86_64::*;
    let [low, high]: [__m128i; 2] = bytemuck::cast(*window);
    // Digits become the ten lowest signed bytes.
    let shift = _mm_set1_epi8(0x50);
    let nine = _mm_set1_epi8(i8::MIN + 9);
    let others = |half| _mm_movemask_epi8(_mm_cmpgt_epi8(_mm_add_epi8(half, shift), nine)) as u32;
    let others = others(low) | others(high) << 16;
    let middle = others.trailing_zeros() as usize;
    let end = (others & others.wrapping_sub(1)).trailing_zeros() as usize;
    let more_digits = [middle.wrapping_sub(1), end.wrapping_sub(middle + 2)];
    if more_digits[0] | more_digits[1] >= 8 {
        return None;
    }
    let digits = |at: usize, more: usize| {
        let word = u64::from_le_bytes(*window[at % 16..].first_chunk()?);
        (word as u8 != b'0' || more == 0).then_some((word << (56 - 8 * more)) as i64)
    };
    let both = _mm_set_epi64x(
        digits(middle + 1, more_digits[1])?,
        digits(0, more_digits[0])?,
    );
    let ones = _mm_and_si128(both, _mm_set1_epi8(0x0f));
    let pairs = _mm_srli_epi16::<8>(_mm_mullo_epi16(ones, _mm_set1_epi16(10 << 8 | 1)));
    let fours = _mm_madd_epi16(pairs, _mm_set1_epi32(1 << 16 | 100));
    let eights = _mm_madd_epi16(
        _mm_packs_epi32(fours, fours),
        _mm_set1_epi32(1 << 16 | 10_000),
    );
    Some((bytemuck::cast(_mm_cvtsi128_si64(eights)), [middle, end]))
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
        let (arc, [_, mut at]) =
            two_ids(window).filter(|(_, [middle, _])| is_mark(window[*middle]))?;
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
            [b'\n', ..] => Some((arc, at + 1)),
            [b'\r', b'\n', ..] => Some((arc, at + 2)),
            _ => None,
        }
    };
    while let Some((arc, len)) = read_line(text) {
        arcs.push(arc);
        text = &text[len..];
    }
    text
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng, rngs::Xoshiro256PlusPlus};

    use super::*;

    #[test]
    fn ids_read_side_by_side_are_those_read_in_turn() {
        let mut rng = Xoshiro256PlusPlus::seed_from_u64(1);
        let mut read = 0;
        for _ in 0..200_000 {
            let window = std::array::from_fn(|_| match rng.random_range(0..6) {
                0 => rng.random(),
                _ => rng.random_range(b'0'..=b'9'),
            });
            assert_eq!(two_ids(&window), two_ids_in_turn(&window), "{window:?}");
            read += usize::from(two_ids(&window).is_some());
        }
        assert!(read > 50_000);
    }
}
