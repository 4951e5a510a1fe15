//! The part of writing the reverse CSR that needs no order: merging repeats and counting followers.
//!
//! A piece is a stretch of the sorted arcs, and threads work on different pieces at once. Only the
//! first arc of a piece can repeat one of another piece, and the writer takes that one back.

use std::sync::Mutex;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use super::key::Key;
use crate::sys::{cpu, lock};

/// The follower counts are locked in at most this many stripes, so that threads seldom meet.
const MAX_STRIPES: usize = 256;
const STRIPES_PER_THREAD: usize = 4;
const LOOKAHEAD: usize = 32;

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

/// The number of arcs out of each node, which any thread may add to.
pub(super) struct Followers<'a> {
    stripes: Vec<Mutex<&'a mut [u32]>>,
    /// A stripe holds 2 to this power of nodes.
    shift: u32,
    next_start: AtomicUsize,
}

impl<'a> Followers<'a> {
    pub fn new(counts: &'a mut [u32], threads: usize) -> Self {
        // Sorting sources into stripes costs more than two threads lose by sharing one.
        let stripes = if threads <= 2 {
            1
        } else {
            MAX_STRIPES.min(threads * STRIPES_PER_THREAD)
        };
        let len = counts.len().div_ceil(stripes).next_power_of_two();
        Self {
            stripes: counts.chunks_mut(len).map(Mutex::new).collect(),
            shift: len.ilog2(),
            next_start: AtomicUsize::new(0),
        }
    }

    /// Adds one for each of `sources`. `spare` is at least as long.
    fn count(&self, sources: &[u32], spare: &mut [u32]) {
        if self.stripes.len() == 1 {
            return self.count_in(0, sources);
        }
        let stripe_of = |source: u32| (source >> self.shift) as usize % MAX_STRIPES;
        let mut ends = [0; MAX_STRIPES];
        sources
            .iter()
            .for_each(|&source| ends[stripe_of(source)] += 1);
        super::sort::counts_to_starts(&mut ends);
        let starts = ends;
        for &source in sources {
            let end = &mut ends[stripe_of(source)];
            spare[*end as usize] = source;
            *end += 1;
        }
        // Threads that started at one stripe would queue at each.
        let first = self.next_start.fetch_add(STRIPES_PER_THREAD + 1, Relaxed);
        for stripe in (0..self.stripes.len()).map(|step| (first + step) % self.stripes.len()) {
            self.count_in(
                stripe,
                &spare[starts[stripe] as usize..ends[stripe] as usize],
            );
        }
    }

    fn count_in(&self, stripe: usize, sources: &[u32]) {
        let counts: &mut [u32] = &mut lock(&self.stripes[stripe]);
        let first = stripe << self.shift;
        for (index, &source) in sources.iter().enumerate() {
            if let Some(&ahead) = sources.get(index + LOOKAHEAD) {
                cpu::prefetch(counts, ahead as usize - first);
            }
            counts[source as usize - first] += 1;
        }
    }

    /// Takes back an arc that two pieces have counted.
    pub fn uncount(&self, source: u32) {
        let stripe = (source >> self.shift) as usize;
        lock(&self.stripes[stripe])[source as usize - (stripe << self.shift)] -= 1;
    }
}
