//! Fields of up to 32 bits, packed end to end, least significant bit first.
//!
//! They are appended as bytes, and afterwards used as 64-bit *cells* that threads share. Invariant:
//! [`set`] writes only the cells that its field lies in, and no two threads write one cell.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

pub(super) const CELL_BYTES: usize = 8;

/// One more cell must follow the field's first.
#[inline(always)]
pub(super) fn get(cells: &[AtomicU64], bit: usize, width: usize) -> u32 {
    let pair = &cells[bit / 64..bit / 64 + 2];
    let window = u128::from(pair[1].load(Relaxed)) << 64 | u128::from(pair[0].load(Relaxed));
    ((window >> (bit % 64)) as u64 & ((1 << width) - 1)) as u32
}

#[inline(always)]
pub(super) fn set(cells: &[AtomicU64], bit: usize, width: usize, value: u32) {
    let change = u128::from(get(cells, bit, width) ^ value) << (bit % 64);
    let flip = |cell: &AtomicU64, bits: u64| cell.store(cell.load(Relaxed) ^ bits, Relaxed);
    flip(&cells[bit / 64], change as u64);
    // The first cell again if the field ends in it, which changes nothing and saves a branch.
    flip(&cells[(bit + width - 1) / 64], (change >> 64) as u64);
}

/// Appends `values`, each of `width` bits, and pads them to a multiple of `unit` bytes.
#[inline(always)]
pub(super) fn append(bytes: &mut Vec<u8>, values: &[u32], width: usize, unit: usize) {
    let start = bytes.len();
    let len = (values.len() * width).div_ceil(8 * unit) * unit;
    bytes.resize(start + len + CELL_BYTES, 0);
    let room = &mut bytes[start..];
    let mut at = 0;
    // The bits of the byte at `at` so far, fewer than 8.
    let mut pending = 0;
    let mut bits = 0;
    for &value in values {
        pending |= u64::from(value) << bits;
        bits += width;
        room[at..at + 8].copy_from_slice(&pending.to_le_bytes());
        at += bits / 8;
        pending >>= bits / 8 * 8;
        bits %= 8;
    }
    bytes.truncate(start + len);
}
