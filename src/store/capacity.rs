//! How many candidates an index may list, and the memory that selection and bounds take for them.
//!
//! Invariant: an index leases these bytes for all that its readers keep by candidate or by pick, so
//! that they need lease only what they keep for each set.

/// The index, the threshold lists and the knapsack together.
pub(super) const BYTES_PER_CANDIDATE: u64 = 128;
/// The few selections that are compared at a time.
const BYTES_PER_PICK: u64 = 80;
/// A node whose list is asked for by name.
pub(super) const BYTES_PER_PINNED: u64 = 28;

#[derive(Clone, Copy, Debug)]
pub(crate) struct Capacity {
    pub candidates: u64,
    /// At least the most candidates that fit any limit together.
    pub picks: u64,
}

impl Capacity {
    pub const UNLIMITED: Self = Self {
        candidates: u64::MAX,
        picks: u64::MAX,
    };

    /// The dual bound's weights, and a few bits.
    pub const BYTES_PER_SET: u64 = 7;

    /// For the first `listed` candidates.
    pub(super) fn bytes(self, listed: u64) -> u64 {
        listed * BYTES_PER_CANDIDATE + listed.min(self.picks) * BYTES_PER_PICK
    }

    /// For an index that is full, and has `pinned` nodes too.
    pub fn most_bytes(self, pinned: u64) -> u64 {
        self.bytes(self.candidates) + pinned * BYTES_PER_PINNED
    }
}
