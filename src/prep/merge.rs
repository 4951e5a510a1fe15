//! Turns runs into one sorted stream of pieces.
//!
//! This is a distribution sort, not a k-way merge: the key space is cut into ranges, and a thread
//! gathers one range from all the blocks that reach into it, sorts it, and makes it a [`Piece`]. Only
//! handing the pieces over happens in order.

use std::ops::Range;
use std::sync::Mutex;

use super::key::Key;
use super::pieces::{Followers, Piece};
use super::runs::{Block, MAX_BLOCK_KEYS, Runs};
use super::sort;
use crate::error::Result;
use crate::sys::{Context, Pages, Sequencer, lock};

/// A range of this many keys is sorted within the processor's cache.
const PREFERRED_KEYS: usize = 64 << 10;
pub(super) const LEAST_KEYS: usize = 4 * MAX_BLOCK_KEYS;
/// Gathered keys, spare room and sorted keys.
pub(super) const BUFFERS: u64 = 3;

/// Cuts the key space into ranges, each with the blocks that reach into it.
struct Ranges<K> {
    waiting: std::iter::Peekable<std::vec::IntoIter<Block<K>>>,
    open: Vec<Block<K>>,
    start: K,
    capacity: usize,
}

impl<K: Key> Iterator for Ranges<K> {
    type Item = (Range<K>, Vec<Block<K>>);

    fn next(&mut self) -> Option<Self::Item> {
        self.waiting.peek()?;
        let mut fresh = 0;
        let mut end = K::END;
        let mut last_floor = self.start;
        while let Some(floor) = self.waiting.peek().map(|block| block.floor) {
            if floor > last_floor && fresh >= PREFERRED_KEYS.min(self.capacity / 4) {
                // Blocks that straddle the cut are read twice.
                let straddling = self.open.iter().filter(|block| block.greatest >= floor);
                let again: usize = straddling.map(|block| block.len as usize).sum();
                if again <= fresh / 4 || fresh >= self.capacity / 2 {
                    end = floor;
                    break;
                }
            }
            let block = self.waiting.next()?;
            fresh += block.len as usize;
            last_floor = floor;
            self.open.push(block);
        }
        let blocks = self.open.clone();
        self.open.retain(|block| block.greatest >= end);
        Some((std::mem::replace(&mut self.start, end)..end, blocks))
    }
}

struct Sorter<'a, K, F> {
    runs: &'a Runs<K>,
    renumber: &'a F,
    gathered: Pages<K>,
    spare: Pages<K>,
    sorted: Pages<K>,
    bytes: Vec<u8>,
}

impl<K: Key, F: Fn(&mut [K])> Sorter<'_, K, F> {
    /// Collects the keys in `range`. If they do not fit, cuts `range` short so that they do.
    /// Returns their number, and leaves in `blocks` those that are not used up.
    fn gather(&mut self, range: &mut Range<K>, blocks: &mut Vec<Block<K>>) -> Result<usize> {
        let keys = &mut self.gathered[..];
        let mut len = 0;
        for block in blocks.iter() {
            while len + block.len as usize > keys.len() {
                let median = *keys[..len].select_nth_unstable(len / 2).1;
                range.end = median;
                len = keep(&mut keys[..len], range);
            }
            if block.floor >= range.end {
                break;
            }
            let fresh = &mut keys[len..len + block.len as usize];
            self.runs.read(block, fresh, &mut self.bytes)?;
            let inside = range.start <= block.floor && block.greatest < range.end;
            len += if inside {
                fresh.len()
            } else {
                keep(fresh, range)
            };
        }
        blocks.retain(|block| block.greatest >= range.end);
        Ok(len)
    }

    /// Sorts the start of `range`, moves `range` past it, and returns the number of keys.
    fn sort_some(&mut self, range: &mut Range<K>, blocks: &mut Vec<Block<K>>) -> Result<Sorted> {
        let mut part = range.clone();
        let len = self.gather(&mut part, blocks)?;
        if part.is_empty() {
            return Ok(Sorted::OneKeyFloods);
        }
        let sorted = &mut self.sorted[..len];
        sort::sort(&mut self.gathered[..len], &mut self.spare[..len], sorted);
        range.start = part.end;
        Ok(Sorted::Keys(len))
    }

    /// The first `len` sorted keys as a piece.
    fn piece(&mut self, len: usize, followers: &Followers) -> Piece<'_, K> {
        (self.renumber)(&mut self.sorted[..len]);
        Piece::new(
            &self.sorted[..len],
            [&mut self.gathered[..len], &mut self.spare[..len]],
            followers,
        )
    }

    /// Passes on the copies of the first key of `range`, which outnumber the buffer.
    fn drain_one_key(
        &mut self,
        range: &mut Range<K>,
        blocks: &[Block<K>],
        followers: &Followers,
        consume: &mut impl FnMut(Piece<K>) -> Result<()>,
    ) -> Result<()> {
        let only = range.start..range.start + K::ONE;
        for block in blocks.iter().take_while(|block| block.floor < only.end) {
            let keys = &mut self.sorted[..block.len as usize];
            self.runs.read(block, keys, &mut self.bytes)?;
            let len = keep(keys, &only);
            consume(self.piece(len, followers))?;
        }
        range.start = only.end;
        Ok(())
    }
}

enum Sorted {
    Keys(usize),
    /// The first key has more copies than the buffer holds.
    OneKeyFloods,
}

/// Moves the keys in `range` to the front, and returns their number.
fn keep<K: Key>(keys: &mut [K], range: &Range<K>) -> usize {
    let mut kept = 0;
    for index in 0..keys.len() {
        keys[kept] = keys[index];
        kept += usize::from((range.start <= keys[kept]) & (keys[kept] < range.end));
    }
    kept
}

/// Gives `consume` all keys of `runs` in order, after `renumber`, which must keep that order.
/// A thread calls `after_turn` once it has left `consume` to the others.
pub(super) fn merge<K: Key>(
    runs: &Runs<K>,
    ctx: &Context,
    renumber: impl Fn(&mut [K]) + Sync,
    followers: &Followers,
    consume: impl FnMut(Piece<K>) -> Result<()> + Send,
    after_turn: impl Fn() -> Result<()> + Sync,
) -> Result<()> {
    let blocks = runs.sorted_blocks();
    let total: usize = blocks.iter().map(|block| block.len as usize).sum();
    let share = ctx.memory.available() / 4 * 3 / ctx.threads as u64 / BUFFERS;
    let capacity = (share as usize / size_of::<K>())
        .min(total * 2)
        .clamp(LEAST_KEYS, 8 << 20);
    let waiting = blocks.into_iter().peekable();
    let ranges = Ranges {
        waiting,
        open: Vec::new(),
        start: K::zeroed(),
        capacity,
    };
    let ranges = Mutex::new((0..).zip(ranges));
    let sequencer = Sequencer::new(consume);
    let work = || {
        let buffer = || Pages::zeroed(capacity, &ctx.memory, "merging arcs");
        let mut sorter = Sorter {
            runs,
            renumber: &renumber,
            gathered: buffer()?,
            spare: buffer()?,
            sorted: buffer()?,
            bytes: Vec::new(),
        };
        while let Some((ticket, (mut range, mut blocks))) = { lock(&ranges).next() } {
            ctx.check_stop()?;
            let first = sorter.sort_some(&mut range, &mut blocks)?;
            if let (Sorted::Keys(len), true) = (&first, range.is_empty()) {
                let piece = sorter.piece(*len, followers);
                sequencer.take(ticket, |consume| consume(piece))?;
                after_turn()?;
                continue;
            }
            // The range did not fit, and the rest of it must come before the next one.
            sequencer.take(ticket, |consume| {
                let mut ready = first;
                loop {
                    match ready {
                        Sorted::Keys(len) => consume(sorter.piece(len, followers))?,
                        Sorted::OneKeyFloods => {
                            sorter.drain_one_key(&mut range, &blocks, followers, consume)?
                        }
                    }
                    if range.is_empty() {
                        return Ok(());
                    }
                    ctx.check_stop()?;
                    ready = sorter.sort_some(&mut range, &mut blocks)?;
                }
            })?;
        }
        Ok(())
    };
    ctx.pool
        .on_each_thread(|| sequencer.report(work()))
        .map(drop)
}
