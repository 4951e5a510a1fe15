//! A sink that credits each RR set to the earliest seed that it holds, in each of some lists.
//!
//! The share of sets that a seed is credited with is what it adds to the seeds before it.
//! Invariant: a set ends early only once it holds the first seed of every list, so that no credit
//! depends on the order in which its nodes were found. If any users are signed, it ends only at one of
//! them, and is then credited to nobody.

use std::sync::atomic::{AtomicU32, Ordering::Relaxed};

use super::sink::{RrSetSink, SeedSets};
use crate::error::Result;
use crate::sys::{Bits, Context, Pages};

const PURPOSE: &str = "measuring gains";

/// Up to 64 lists of seeds, none of them empty.
pub(crate) struct Lists {
    /// The first seed of each list, or else the signed users.
    leaders: SeedSets,
    has_signed: bool,
    is_seed: Bits,
    /// A node, a list that holds it, and its place among the seeds of all lists. Ascending.
    places: Pages<[u32; 3]>,
}

impl Lists {
    pub fn new(lists: &[&[u32]], signed: &[u32], nodes: usize, ctx: &Context) -> Result<Self> {
        let len = lists.iter().map(|list| list.len()).sum();
        let mut places = Pages::zeroed(len, &ctx.memory, PURPOSE)?;
        let mut is_seed = Bits::new(nodes, &ctx.memory, PURPOSE)?;
        let seeds = (0..).zip(lists);
        let seeds = seeds.flat_map(|(list, nodes)| nodes.iter().map(move |&node| (node, list)));
        for (place, (node, list)) in (0..).zip(seeds) {
            places[place as usize] = [node, list, place];
            is_seed.insert(node);
        }
        places.sort_unstable();
        let leaders: Vec<_> = match signed {
            [] => lists.iter().map(|list| &list[..1]).collect(),
            _ => vec![signed],
        };
        Ok(Self {
            has_signed: !signed.is_empty(),
            leaders: SeedSets::new(&leaders, ctx)?,
            is_seed,
            places,
        })
    }

    /// The seeds of all lists.
    pub fn len(&self) -> usize {
        self.places.len()
    }
}

pub(super) struct FirstHits<'a> {
    pub lists: &'a Lists,
    /// For the seeds of all lists, end to end.
    pub hits: &'a [AtomicU32],
    pub visited: u64,
}

impl RrSetSink for FirstHits<'_> {
    #[inline(always)]
    fn marks(&self, node: u32) -> u64 {
        self.lists.leaders.marks(node)
    }

    #[inline(always)]
    fn is_done(&self, marks: u64, _len: usize) -> bool {
        marks == self.lists.leaders.all_marks()
    }

    fn finish(&mut self, _number: u32, nodes: &[u32], marks: u64) -> Result<()> {
        self.visited += nodes.len() as u64;
        if self.lists.has_signed && marks != 0 {
            return Ok(());
        }
        let Lists {
            is_seed, places, ..
        } = self.lists;
        let mut earliest = [u32::MAX; SeedSets::MOST];
        let mut hit = 0u64;
        for &node in nodes.iter().filter(|&&node| is_seed.contains(node)) {
            let from = &places[places.partition_point(|entry| entry[0] < node)..];
            for &[_, list, place] in from.iter().take_while(|entry| entry[0] == node) {
                earliest[list as usize] = earliest[list as usize].min(place);
                hit |= 1 << list;
            }
        }
        for list in Bits::ones_of(hit) {
            self.hits[earliest[list] as usize].fetch_add(1, Relaxed);
        }
        Ok(())
    }

    fn close(&mut self) -> Result<()> {
        Ok(())
    }
}
