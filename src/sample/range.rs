//! Which sets are to be drawn, and by which thread.
//!
//! Invariant: a set's root and generator depend on its stream, its number, and the sweep or the quotas alone.

use std::ops::Range;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use super::random::SplitMix;
use crate::problem::Roots;
use crate::sys::{Bits, Context};

/// A prime above any sweep, so that its multiples visit each stratum once. Neighbouring nodes often
/// have sets of like size, which would load the processes unevenly if they came in order.
const STRIDE: u64 = 2_654_435_761;

/// A range of the numbered sets of one stream.
pub(crate) struct SampleRange<'a> {
    pub stream: SplitMix,
    pub numbers: Range<u32>,
    /// The sets in a sweep: the population is cut into that many equal strata, and any `sweep`
    /// consecutive sets have one root from each. With 0, every root is drawn from the whole population.
    pub sweep: u32,
    /// In place of that, a sweep of each of several audiences.
    pub quotas: Option<&'a Quotas<'a>>,
    /// Those that a checkpoint has supplied, counted from the start of the range.
    pub supplied: Option<&'a Bits>,
    /// For the progress report: its words, the sets done before these, and the sets in all.
    pub progress: (&'a str, u64, u64),
}

impl SampleRange<'_> {
    #[inline]
    pub fn wants(&self, number: u32) -> bool {
        self.supplied
            .is_none_or(|bits| !bits.contains(number - self.numbers.start))
    }

    /// The generator that decides set `number`'s live arcs, and the set's root.
    #[inline]
    pub fn start(&self, number: u32, roots: &Roots) -> (SplitMix, u32) {
        let world = self.stream.keyed(number.into());
        let bits = world.keyed(u64::MAX).bits();
        let root = match self.quotas {
            Some(quotas) => quotas.root(number, bits),
            None => roots.pick(point(number, self.sweep, bits)),
        };
        (world, root)
    }

    pub fn report(&self, done: u64, ctx: &Context) {
        let (stage, before, total) = self.progress;
        ctx.progress_in("RR sets", stage, before + done, total);
    }
}

/// A random point in the stratum of set `number` of a sweep, out of 2^64.
#[inline]
fn point(number: u32, sweep: u32, bits: u64) -> u64 {
    match (u64::from(number) * STRIDE).checked_rem(sweep.into()) {
        Some(stratum) => {
            ((u128::from(stratum) << 64 | u128::from(bits)) / u128::from(sweep)) as u64
        }
        None => bits,
    }
}

/// The root that a point stands for in one of several *audiences*, such as a group or everybody.
pub(crate) type RootOf<'a> = &'a (dyn Fn(usize, u64) -> u32 + Sync);

/// So many sets for each audience, numbered one audience after the other.
pub(crate) struct Quotas<'a> {
    /// The first number of each, and last the sets in all.
    starts: Vec<u32>,
    root_of: RootOf<'a>,
}

impl<'a> Quotas<'a> {
    /// There must be at most 2^31 `sets` in all.
    pub fn new(sets: &[u64], root_of: RootOf<'a>) -> Self {
        assert!(sets.iter().sum::<u64>() <= 1 << 31);
        let mut starts = vec![0];
        (sets.iter()).for_each(|&sets| starts.push(starts[starts.len() - 1] + sets as u32));
        Self { starts, root_of }
    }

    pub fn audiences(&self) -> usize {
        self.starts.len() - 1
    }

    pub fn sets(&self) -> u32 {
        self.starts[self.audiences()]
    }

    pub fn audience_of(&self, number: u32) -> usize {
        self.starts.partition_point(|&start| start <= number) - 1
    }

    #[inline(never)]
    fn root(&self, number: u32, bits: u64) -> u32 {
        let audience = self.audience_of(number);
        let sweep = self.starts[audience + 1] - self.starts[audience];
        (self.root_of)(audience, point(number, sweep, bits))
    }
}

/// Distributes the set numbers of a range among threads.
pub(super) struct WorkQueue<'a> {
    range: &'a SampleRange<'a>,
    taken: AtomicU64,
    chunk: u64,
}

impl<'a> WorkQueue<'a> {
    pub fn new(range: &'a SampleRange<'a>, threads: usize) -> Self {
        let chunk = (range.numbers.len() / threads / 256).clamp(1, 256) as u64;
        Self {
            range,
            taken: AtomicU64::new(0),
            chunk,
        }
    }

    /// One thread's numbers.
    pub fn numbers(&self) -> impl Iterator<Item = u32> {
        let first = self.range.numbers.start;
        let len = self.range.numbers.len() as u64;
        let hands = std::iter::from_fn(move || {
            let start = self.taken.fetch_add(self.chunk, Relaxed);
            (start < len).then(|| first + start as u32..first + len.min(start + self.chunk) as u32)
        });
        hands
            .flatten()
            .filter(|&number| self.range.wants(number))
            .fuse()
    }

    pub fn taken(&self) -> u64 {
        self.taken
            .load(Relaxed)
            .min(self.range.numbers.len() as u64)
    }

    /// Deals no more, after a failure.
    pub fn close(&self) {
        self.taken.fetch_add(1 << 32, Relaxed);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{context, weighted_graph};

    #[test]
    fn a_sweep_has_each_root_equally_often() {
        let roots = Roots::new(None, &weighted_graph(35, &[]), &context(1)).unwrap();
        let range = SampleRange {
            stream: SplitMix::new(1),
            numbers: 105..210,
            sweep: 105,
            quotas: None,
            supplied: None,
            progress: ("", 0, 0),
        };
        let mut counts = [0; 35];
        range
            .numbers
            .clone()
            .for_each(|number| counts[range.start(number, &roots).1 as usize] += 1);
        assert_eq!(counts, [3; 35]);
    }
}
