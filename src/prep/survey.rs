//! Counts the ids and arcs of an input that did not fit, so that a refusal can name a limit that does.
//!
//! Distinct ids are estimated from those whose hashes are below a bound, which is halved whenever they
//! grow too many (Wegman's adaptive sampling; Flajolet, Computing 1990). Invariant: it takes the same
//! small memory for any input, and its estimates are rounded up by several standard errors.

use std::hash::{BuildHasher, Hash};
use std::ops::Range;
use std::sync::Mutex;

use foldhash::quality::FixedState;
use hashbrown::HashMap;

use crate::error::Result;
use crate::graph::NUMBERED_IDS;
use crate::input::{ArcSink, Batch, Direction};
use crate::sys::{Context, lock, unlocked};

const MOST_SAMPLED: usize = 28_000;

/// At least what an input has, or takes to read.
#[derive(Clone, Copy, Default)]
pub(super) struct Sizes {
    pub numbers: u64,
    pub largest_number: u64,
    pub names: u64,
    pub name_bytes: u64,
    pub arcs: u64,
    /// What the readers lease for themselves.
    pub reader_bytes: u64,
}

#[derive(Default)]
struct Counts {
    sizes: Sizes,
    /// The length of each id whose hash starts with `level` zeros, or 0 for a number.
    sample: HashMap<u64, u32, FixedState>,
    level: u32,
}

pub(super) struct Survey<'a> {
    counts: Mutex<Counts>,
    ctx: &'a Context,
    available: u64,
}

impl Counts {
    fn add(&mut self, id: impl Hash, len: usize) {
        let hash = FixedState::default().hash_one(id);
        if hash.leading_zeros() >= self.level {
            self.sample.insert(hash, len as u32);
        }
        if self.sample.len() > MOST_SAMPLED {
            self.level += 1;
            (self.sample).retain(|hash, _| hash.leading_zeros() >= self.level);
        }
    }

    fn add_number(&mut self, id: u32) {
        self.sizes.largest_number = self.sizes.largest_number.max(id.into());
        self.add(id, 0);
    }

    /// The sum of `value` over the lengths of all ids.
    fn sum(&self, value: impl Fn(f64) -> f64) -> u64 {
        let values = || self.sample.values().map(|&len| value(len.into()));
        let scale = f64::from(self.level).exp2();
        let variance = values().map(|value| value * value).sum::<f64>() * scale * (scale - 1.0);
        (values().sum::<f64>() * scale + 5.0 * variance.sqrt()) as u64
    }
}

impl<'a> Survey<'a> {
    pub fn new(ctx: &'a Context) -> Self {
        Self {
            counts: Mutex::default(),
            available: ctx.memory.available(),
            ctx,
        }
    }

    pub fn finish(self) -> Sizes {
        let counts = unlocked(self.counts);
        Sizes {
            numbers: counts.sum(|len| f64::from(len == 0.0)),
            names: counts.sum(|len| f64::from(len > 0.0)),
            name_bytes: counts.sum(|len| len),
            ..counts.sizes
        }
    }
}

impl ArcSink for Survey<'_> {
    fn store(&self, batch: &mut Batch) -> Result<()> {
        let mut counts = lock(&self.counts);
        batch.names().for_each(|name| counts.add(name, name.len()));
        let ids = batch.arcs.as_flattened().iter().chain(&batch.nodes);
        (ids.filter(|&&id| id < NUMBERED_IDS)).for_each(|&id| counts.add_number(id));
        let sizes = &mut counts.sizes;
        let is_one_way = matches!(batch.direction, Direction::Forward | Direction::Reversed);
        sizes.arcs += batch.arcs.len() as u64 * if is_one_way { 1 } else { 2 };
        let leased = self.available.saturating_sub(self.ctx.memory.available());
        sizes.reader_bytes = sizes.reader_bytes.max(leased);
        Ok(())
    }

    fn add_nodes(&self, ids: Range<u64>) -> Result<()> {
        let mut counts = lock(&self.counts);
        for id in ids {
            if id % (1 << 20) == 0 {
                self.ctx.check_stop()?;
            }
            if id < u64::from(NUMBERED_IDS) {
                counts.add_number(id as u32);
            } else {
                counts.add(id, id.ilog10() as usize + 1);
            }
        }
        Ok(())
    }

    fn id_counts(&self) -> (u64, u64) {
        let counts = lock(&self.counts);
        let distinct = (counts.sample.len() as u64) << counts.level;
        let largest = counts.sizes.largest_number;
        let has_names = counts.sample.values().any(|&len| len > 0);
        (
            if has_names {
                distinct
            } else {
                distinct.min(largest + 1)
            },
            largest,
        )
    }

    fn start_group(&self) -> Result<usize> {
        Ok(lock(&self.counts).sizes.arcs as usize)
    }

    fn mirror(&self, group: usize) -> Result<()> {
        let arcs = &mut lock(&self.counts).sizes.arcs;
        *arcs += *arcs - group as u64;
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn estimates_are_a_little_above_the_truth() {
        for ids in [100u64, 40_000, 1_000_000] {
            let mut counts = Counts::default();
            // A few ids are far longer than the rest, and each comes twice.
            let len = |id: u64| if id.is_multiple_of(50) { 1000 } else { 10 };
            (0..ids)
                .chain(0..ids)
                .for_each(|id| counts.add(id, len(id)));
            let bytes = (0..ids).map(len).sum::<usize>() as u64;
            assert!(
                (ids..=ids * 11 / 10).contains(&counts.sum(|_| 1.0)),
                "{ids}"
            );
            assert!(
                (bytes..=bytes * 4 / 3).contains(&counts.sum(|len| len)),
                "{ids}"
            );
        }
    }
}
