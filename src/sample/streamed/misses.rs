//! Visits that found no presampled choice, on their way through two random reads: the node's
//! offsets, and then its in-arcs.
//!
//! Each read is requested some waves before it is made, so the disk works while sets grow.
//! Invariant: when a miss is served, and what it is said to cost, depends on no clock and not on
//! the choice that it gets.

use std::collections::VecDeque;
use std::ops::Range;

use super::draws::Draws;
use super::plan::Plan;
use crate::error::Result;
use crate::graph::ListReader;
use crate::sample::random::SplitMix;

/// The waves from a request to its read, which take about as long as a disk does.
const DELAY: u64 = 2;
/// A longer list takes more than a page, so it is better to read only the arcs that are chosen.
const LONGEST_READ_WHOLE: usize = 1024;

pub(super) struct Miss {
    pub set: u32,
    pub node: u32,
    /// The set's own generator.
    world: SplitMix,
    due: u64,
    /// The positions of the node's in-arcs, once they are known.
    list: Range<u64>,
}

/// One thread's means to serve misses.
pub(super) struct MissReader<'a> {
    pub draws: &'a dyn Draws,
    pub lists: ListReader<'a>,
    pub positions: Vec<u32>,
}

impl MissReader<'_> {
    /// Finds the positions in its list of the arcs that `miss` chooses, if only those are to be read.
    fn find_positions(&mut self, miss: &Miss) -> bool {
        let blank = self.lists.blank(miss.node, &miss.list);
        blank.sources.len() > LONGEST_READ_WHOLE
            && self.draws.positions(blank, miss.world, &mut self.positions)
    }

    fn request_list(&mut self, miss: &mut Miss) -> Result<()> {
        miss.list = self.lists.find(miss.node)?;
        if !self.find_positions(miss) {
            self.lists.request_arcs(miss.list.clone());
            return Ok(());
        }
        for &position in &self.positions {
            let arc = miss.list.start + u64::from(position);
            self.lists.request_arcs(arc..arc + 1);
        }
        Ok(())
    }

    /// Appends the sources that `miss` chooses. Returns the cost in random reads, and the mean words
    /// of such a choice.
    pub fn serve(&mut self, miss: &Miss, plan: Plan, sources: &mut Vec<u32>) -> Result<(f64, f64)> {
        let outcome = if self.find_positions(miss) {
            for &position in &self.positions {
                sources.push(self.lists.source(miss.list.start + u64::from(position))?);
            }
            let blank = self.lists.blank(miss.node, &miss.list);
            (self.lists.cost(1), plan.choice_words_of(blank))
        } else {
            let cost = self.lists.cost(miss.list.end - miss.list.start);
            let arcs = self.lists.read(miss.node, miss.list.clone())?;
            self.draws.choice(arcs, miss.world, sources);
            (cost, plan.choice_words_of(arcs))
        };
        match sources
            .iter()
            .all(|&source| (source as usize) < plan.graph.nodes())
        {
            true => Ok(outcome),
            false => Err(plan.graph.bad_arcs()),
        }
    }
}

/// A cohort's misses, oldest first.
pub(super) struct MissQueue {
    misses: VecDeque<Miss>,
    /// So many at the front have had their lists requested.
    located: usize,
}

impl MissQueue {
    pub const CAPACITY: usize = 512;

    pub fn new() -> Self {
        Self {
            misses: VecDeque::with_capacity(Self::CAPACITY),
            located: 0,
        }
    }

    pub fn len(&self) -> usize {
        self.misses.len()
    }

    pub fn add(&mut self, set: u32, node: u32, world: SplitMix, wave: u64, reader: &MissReader) {
        reader.lists.request_offsets(node);
        self.misses.push_back(Miss {
            set,
            node,
            world,
            due: wave + DELAY,
            list: 0..0,
        });
    }

    /// Reads the offsets that are due, and requests their lists.
    pub fn locate(&mut self, wave: u64, reader: &mut MissReader) -> Result<()> {
        while let Some(miss) = self.misses.get_mut(self.located)
            && miss.due <= wave
        {
            reader.request_list(miss)?;
            miss.due = wave + DELAY;
            self.located += 1;
        }
        Ok(())
    }

    pub fn drain(&mut self) -> impl Iterator<Item = Miss> {
        self.located = 0;
        self.misses.drain(..)
    }

    /// The next miss whose list is due.
    pub fn pop(&mut self, wave: u64) -> Option<Miss> {
        let is_due = |miss: &mut Miss| self.located > 0 && miss.due <= wave;
        let miss = self.misses.pop_front_if(is_due)?;
        self.located -= 1;
        Some(miss)
    }
}
