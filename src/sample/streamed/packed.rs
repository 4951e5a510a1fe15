//! Fields of up to 32 bits, packed end to end in bytes, least significant bit first.

/// The bytes that must follow the last field, since fields are read 8 bytes at a time.
pub(super) const PADDING: usize = 8;

#[inline(always)]
fn window(bytes: &[u8], bit: usize) -> u64 {
    bytemuck::pod_read_unaligned::<u64>(&bytes[bit / 8..bit / 8 + 8]).to_le()
}

#[inline(always)]
pub(super) fn get(bytes: &[u8], bit: usize, width: usize) -> u32 {
    (window(bytes, bit) >> (bit % 8) & ((1 << width) - 1)) as u32
}

#[inline(always)]
pub(super) fn set(bytes: &mut [u8], bit: usize, width: usize, value: u32) {
    let others = window(bytes, bit) & !(((1 << width) - 1) << (bit % 8));
    let changed = others | u64::from(value) << (bit % 8);
    bytes[bit / 8..bit / 8 + 8].copy_from_slice(&changed.to_le_bytes());
}

/// Appends `values`, each of `width` bits, and pads them to a multiple of `unit` bytes.
#[inline]
pub(super) fn append(bytes: &mut Vec<u8>, values: &[u32], width: usize, unit: usize) {
    let mut at = bytes.len();
    let end = at + (values.len() * width).div_ceil(8 * unit) * unit;
    bytes.resize(end + PADDING, 0);
    // The bits of the byte at `at` so far, fewer than 8.
    let mut pending = 0;
    let mut bits = 0;
    for &value in values {
        pending |= u64::from(value) << bits;
        bits += width;
        bytes[at..at + 8].copy_from_slice(&pending.to_le_bytes());
        at += bits / 8;
        pending >>= bits / 8 * 8;
        bits %= 8;
    }
    bytes.truncate(end);
}
