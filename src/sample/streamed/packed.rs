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

/// Appends fields to a buffer.
#[derive(Default)]
pub(super) struct Packer {
    pub bytes: Vec<u8>,
    /// The last `pending_bits` bits, fewer than 32, which are not yet in `bytes`.
    pending: u64,
    pending_bits: usize,
}

impl Packer {
    /// Each of `values` must fit in `width` bits.
    #[inline]
    pub fn extend(&mut self, values: &[u32], width: usize) {
        for &value in values {
            self.pending |= u64::from(value) << self.pending_bits;
            self.pending_bits += width;
            if self.pending_bits >= 32 {
                self.bytes
                    .extend_from_slice(&(self.pending as u32).to_le_bytes());
                self.pending >>= 32;
                self.pending_bits -= 32;
            }
        }
    }

    /// Moves every field into `bytes`, and pads them to a multiple of `unit`, which is 1, 2 or 4.
    pub fn align(&mut self, unit: usize) {
        let len = self.pending_bits.div_ceil(8 * unit) * unit;
        self.bytes
            .extend_from_slice(&self.pending.to_le_bytes()[..len]);
        self.pending = 0;
        self.pending_bits = 0;
    }
}
