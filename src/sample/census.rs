//! A sink that keeps no set, and only counts those that seeds cover.
//!
//! Invariant: a set ends early only once every list covers it, so no count depends on where it ends.

use super::range::Quotas;
use super::sink::{RrSetSink, SeedSets};
use crate::error::Result;
use crate::sys::Bits;

/// What to count.
#[derive(Clone, Copy)]
pub(crate) struct Census<'a> {
    pub lists: &'a SeedSets,
    /// Two lists each, whose common sets are counted.
    pub pairs: &'a [[usize; 2]],
    /// The steps from 0 by which each list's sets are counted too, under a deadline.
    pub steps: usize,
}

/// The counts of a [`Census`], end to end so that they can be summed.
#[derive(Clone)]
pub(crate) struct Hits {
    lists: usize,
    pairs: usize,
    /// For each list, the nodes visited, for each pair, and for each step and list.
    pub counts: Vec<u64>,
}

impl<'a> Census<'a> {
    /// The sets of each list alone.
    pub fn of(lists: &'a SeedSets) -> Self {
        Self {
            lists,
            pairs: &[],
            steps: 0,
        }
    }

    pub fn no_hits(self) -> Hits {
        let (lists, pairs) = (self.lists.len(), self.pairs.len());
        Hits {
            lists,
            pairs,
            counts: vec![0; lists + 1 + pairs + self.steps * lists],
        }
    }
}

impl Hits {
    pub fn add(&mut self, more: &Self) {
        (self.counts.iter_mut().zip(&more.counts)).for_each(|(count, more)| *count += more);
    }

    pub fn of_list(&self, list: usize) -> u64 {
        self.counts[..self.lists][list]
    }

    pub fn visited(&self) -> u64 {
        self.counts[self.lists]
    }

    pub fn of_pair(&self, pair: usize) -> u64 {
        self.counts[self.lists + 1..][..self.pairs][pair]
    }

    /// The sets that `list` covers within each number of steps.
    pub fn by_step(&self, list: usize) -> impl Iterator<Item = u64> {
        let steps = self.counts[self.lists + 1 + self.pairs..].chunks(self.lists);
        steps.scan(0, move |sum, step| {
            *sum += step[list];
            Some(*sum)
        })
    }
}

pub(super) struct Counter<'a> {
    pub census: Census<'a>,
    pub quotas: Option<&'a Quotas<'a>>,
    /// For each audience. Steps are counted only where there is one.
    pub hits: Vec<Hits>,
}

impl RrSetSink for Counter<'_> {
    #[inline(always)]
    fn marks(&self, node: u32) -> u64 {
        self.census.lists.marks(node)
    }

    #[inline(always)]
    fn is_done(&self, marks: u64, _len: usize) -> bool {
        marks == self.census.lists.all_marks()
    }

    fn reached(&mut self, step: u32, marks: u64) {
        if let Some(last) = self.census.steps.checked_sub(1) {
            let hits = &mut self.hits[0];
            let first = hits.lists + 1 + hits.pairs + last.min(step as usize) * hits.lists;
            Bits::ones_of(marks).for_each(|list| hits.counts[first + list] += 1);
        }
    }

    #[inline]
    fn finish(&mut self, number: u32, nodes: &[u32], marks: u64) -> Result<()> {
        let hits = &mut self.hits[self.quotas.map_or(0, |quotas| quotas.audience_of(number))];
        let (each, rest) = hits.counts.split_at_mut(hits.lists);
        rest[0] += nodes.len() as u64;
        if marks != 0 {
            Bits::ones_of(marks).for_each(|list| each[list] += 1);
            for (both, [one, other]) in rest[1..].iter_mut().zip(self.census.pairs) {
                *both += marks >> one & marks >> other & 1;
            }
        }
        Ok(())
    }

    fn close(&mut self) -> Result<()> {
        Ok(())
    }
}
