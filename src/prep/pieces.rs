//! The part of writing the reverse CSR that needs no order: merging repeats and counting followers.
//!
//! A piece is a stretch of the sorted arcs, and threads work on different pieces at once. Only the
//! first arc of a piece can repeat one of another piece, and the writer takes that one back.

use std::convert::Infallible;

use super::key::Key;
use crate::error::Result;
use crate::store::add_to;
use crate::sys::{Context, Pages, Stripes, cpu, thread_index};

const LOOKAHEAD: usize = 32;
/// A copy of the counts must be cleared and summed, which pays from this many arcs a node on.
const ARCS_PER_COPY: u64 = 4;

/// Sorted arcs, as the graph file holds them.
pub(super) struct Piece<'a, K> {
    /// With repeats.
    pub keys: &'a [K],
    /// The sources of the distinct arcs.
    pub sources: &'a [u32],
    /// Each target, with the place in `sources` at which its in-arcs start.
    pub starts: &'a [[u32; 2]],
}

impl<'a, K: Key> Piece<'a, K> {
    /// Each of `room` is as long as `keys`.
    pub fn new(keys: &'a [K], room: [&'a mut [K]; 2], followers: &Followers) -> Self {
        let [words, starts] = room.map(bytemuck::cast_slice_mut::<K, u32>);
        let (sources, spare) = words.split_at_mut(keys.len());
        let (starts, _) = starts.as_chunks_mut::<2>();
        let mut distinct = 0;
        let mut targets = 0;
        let mut last = [u32::MAX; 2];
        // Slots are written first and kept or not afterwards, as a branch would be mispredicted.
        for key in keys {
            let arc = [key.source(), key.target()];
            starts[targets] = [arc[1], distinct as u32];
            sources[distinct] = arc[0];
            targets += usize::from(arc[1] != last[1]);
            distinct += usize::from(arc != last);
            last = arc;
        }
        followers.count(&sources[..distinct], spare);
        Self {
            keys,
            sources: &sources[..distinct],
            starts: &starts[..targets],
        }
    }
}

/// The number of arcs out of each node, in as many copies as threads and memory make worth while.
pub(super) struct FollowerCounts(Vec<Pages<u32>>);

impl FollowerCounts {
    pub fn new(nodes: usize, arcs: u64, ctx: &Context) -> Result<Self> {
        let copy = || Pages::zeroed(nodes, &ctx.memory, "counting followers");
        let mut copies = vec![copy()?];
        let affordable = ctx.memory.available() / 4 / copies[0].leased_bytes();
        let useful = arcs / ARCS_PER_COPY / nodes as u64;
        for _ in 0..affordable.min(useful).min(ctx.threads as u64 - 1) {
            copies.push(copy()?);
        }
        Ok(Self(copies))
    }

    pub fn share(&mut self, threads: usize) -> Followers<'_> {
        let threads = threads.div_ceil(self.0.len());
        Followers(
            self.0
                .iter_mut()
                .map(|copy| Stripes::new(copy, threads))
                .collect(),
        )
    }

    pub fn sum(mut self, ctx: &Context) -> Pages<u32> {
        let mut sums = self.0.swap_remove(0);
        for copy in self.0 {
            add_to(&mut sums, &copy, u32::wrapping_add, ctx);
        }
        sums
    }
}

/// [`FollowerCounts`] that any thread may add to. A single copy may wrap around.
pub(super) struct Followers<'a>(Vec<Stripes<'a, u32>>);

impl Followers<'_> {
    /// Adds one for each of `sources`. `spare` is at least as long.
    fn count(&self, sources: &[u32], spare: &mut [u32]) {
        let add = |counts: &mut [u32], first: usize, sources: &[u32]| {
            for (index, &source) in sources.iter().enumerate() {
                if let Some(&ahead) = sources.get(index + LOOKAHEAD) {
                    cpu::prefetch(counts, ahead as usize - first);
                }
                let count = &mut counts[source as usize - first];
                *count = count.wrapping_add(1);
            }
            Ok::<(), Infallible>(())
        };
        let copy = thread_index() % self.0.len();
        let Ok(()) = self.0[copy].update(sources, spare, |source| source, add);
    }

    /// Takes back an arc that two pieces have counted.
    pub fn uncount(&self, source: u32) {
        self.0[0].update_one(source as usize, |count| *count = count.wrapping_sub(1));
    }
}
