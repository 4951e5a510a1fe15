//! The inverted lists of one tier of nodes: for each, the sets that hold it.
//!
//! The lists are filled by a counting sort, in one parallel pass over the sets.
//!
//! Invariant: a list holds each of its sets once. Their order depends on the threads, so readers only
//! sum over a list or mark its sets.

use std::ops::Range;
use std::sync::Mutex;
use std::sync::atomic::Ordering::Relaxed;

use super::RrSets;
use crate::error::{Error, ErrorKind, Result};
use crate::sys::cpu::{prefetch, with_simd};
use crate::sys::{
    Bits, Context, DiskFile, KIB, MIB, Pages, RankedBits, Stripes, View, WordReader, lock, unlocked,
};

/// How much of a spilled index one reader maps at a time.
pub(super) const WINDOW_BYTES: u64 = 512 * KIB;
const WINDOW: u64 = WINDOW_BYTES / 4;
const PAIRS: usize = 16 << 10;
/// About what a core's own cache holds.
const CACHE_BYTES: usize = 1 << 20;

/// All lists of the tier, end to end in the order of its candidates.
pub(super) enum Lists {
    Resident(Pages<u32>),
    Spilled { file: DiskFile, len: u64 },
}

/// Gives each entry of a tier its position among the lists.
struct Placer<'a> {
    sets: &'a RrSets<'a>,
    members: RankedBits,
    /// The next free position of each member's list.
    cursors: Pages<u64>,
    ctx: &'a Context,
}

impl Placer<'_> {
    /// Calls `place` with a stripe of the cursors, locked, the member of its first cursor, and some
    /// pairs of a member in that stripe and a set.
    fn run(
        &mut self,
        place: impl Fn(&mut [u64], usize, &[[u32; 2]]) -> Result<()> + Sync,
    ) -> Result<()> {
        let cursors = Stripes::new(&mut self.cursors, self.ctx.threads);
        let words = self.members.words();
        let is_large = size_of_val(words) > CACHE_BYTES;
        let rank = self.members.ranker();
        let flush = |pairs: &mut [[u32; 2]], spare: &mut [[u32; 2]]| {
            with_simd(
                #[inline(always)]
                || pairs.iter_mut().for_each(|pair| pair[0] = rank(pair[0])),
            );
            cursors.update(pairs, spare, |[member, _]| member, &place)
        };
        let buffer_len = 2 * PAIRS * (1 + usize::from(cursors.needs_spare()));
        let start = || Pages::<[u32; 2]>::buffer(buffer_len, &self.ctx.memory, "indexing");
        self.sets
            .for_each_segment(start, |buffer, first_set, ends, nodes| {
                let (pairs, spare) = buffer.split_at_mut(2 * PAIRS);
                let mut len = 0;
                with_simd(
                    #[inline(always)]
                    || {
                        let mut set = 0;
                        for (start, part) in (0..).step_by(64).zip(nodes.chunks(64)) {
                            let next = nodes.get(start + 64..start + 128).unwrap_or_default();
                            if is_large {
                                next.iter()
                                    .for_each(|&node| prefetch(words, node as usize / 64));
                            }
                            // All are tested first, so that no test waits for the one before it.
                            let hits = part.iter().rev().fold(0, |hits, &node| {
                                hits << 1 | u64::from(Bits::test(words, node))
                            });
                            for at in Bits::ones_of(hits) {
                                while ends[set] as usize <= start + at {
                                    set += 1;
                                }
                                pairs[len] = [part[at], first_set + set as u32];
                                len += 1;
                            }
                            if len >= PAIRS {
                                flush(&mut pairs[..std::mem::take(&mut len)], spare)?;
                            }
                        }
                        flush(&mut pairs[..len], spare)
                    },
                )
            })
            .map(drop)
    }
}

impl Lists {
    /// Builds the lists of `tier` in one pass over the sets. They start at `starts`, and the last
    /// ends at `len`. If they are to be spilled, so as to leave `to_come` bytes, also returns the
    /// bytes written.
    pub fn build(
        tier: &[u32],
        starts: impl Iterator<Item = u64>,
        len: u64,
        nodes: usize,
        to_come: u64,
        sets: &RrSets,
    ) -> Result<(Self, u64)> {
        let ctx = sets.ctx();
        let mut members = Bits::new(nodes, &ctx.memory, "indexing")?;
        tier.iter().for_each(|&node| _ = members.insert(node));
        let members = RankedBits::new(members.0, nodes.div_ceil(64), &ctx.memory)?;
        let mut cursors = Pages::zeroed(tier.len(), &ctx.memory, "indexing")?;
        for (&node, start) in tier.iter().zip(starts) {
            cursors[members.ranker()(node) as usize] = start;
        }
        let mut placer = Placer {
            sets,
            members,
            cursors,
            ctx,
        };
        // The other half is for later tiers, and for what selection keeps for each set.
        let room = ctx
            .memory
            .available()
            .saturating_sub(ctx.threads as u64 * MIB)
            / 2;
        // A later tier may have to be built in scratch.
        let reserve = to_come + (2 + ctx.threads as u64) * MIB + nodes as u64 / 4;
        let spare = ctx
            .memory
            .available_with_last_resort()
            .saturating_sub(reserve);
        if len * 4 > room.min(spare) {
            return Ok((
                Self::build_in_scratch(&mut placer, len, room.max(MIB))?,
                len * 12,
            ));
        }
        let mut lists = Pages::<u32>::zeroed(len as usize, &ctx.memory, "the index")?;
        // Or else the system would clear these pages while a stripe is locked.
        ctx.touch(&mut lists);
        let slots = lists.atomic();
        placer.run(|cursors, first, pairs| {
            for (index, &[member, set]) in pairs.iter().enumerate() {
                if let Some(&[ahead, _]) = pairs.get(index + 16) {
                    prefetch(slots, cursors[ahead as usize - first] as usize);
                }
                let cursor = &mut cursors[member as usize - first];
                slots[*cursor as usize].store(set, Relaxed);
                *cursor += 1;
            }
            Ok(())
        })?;
        Ok((Self::Resident(lists), 0))
    }

    /// Partitions the entries by position into scratch, then puts each partition in order.
    fn build_in_scratch(placer: &mut Placer, len: u64, room: u64) -> Result<Self> {
        let ctx = placer.ctx;
        let shift = (room / ctx.threads as u64 / 4)
            .clamp(1 << 14, 4 << 20)
            .ilog2();
        let count = len.div_ceil(1 << shift) as usize;
        let held = (room as usize / 8 / count).clamp(64, 8192);
        ctx.warn_of_scratch();
        let staged = DiskFile::scratch(&ctx.scratch)?;
        let file = DiskFile::scratch(&ctx.scratch)?;
        let buffers = Pages::zeroed(count * held, &ctx.memory, "building the index in scratch")?;
        let partitions = Mutex::new(Partitions {
            file: &staged,
            shift,
            held,
            buffers,
            lens: vec![0; count],
            written: vec![0; count],
        });
        // Lock order: a stripe of the cursors, then the partitions.
        placer.run(|cursors, first, pairs| lock(&partitions).add(cursors, first, pairs))?;
        let mut partitions = unlocked(partitions);
        (0..count).try_for_each(|partition| partitions.flush(partition))?;
        drop(partitions);
        let order = |partition: usize| {
            ctx.check_stop()?;
            let first = (partition as u64) << shift;
            let size = (len - first).min(1 << shift);
            let _reader = ctx
                .memory
                .lease(WordReader::<u64>::BUFFER_BYTES, "indexing")?;
            let mut pages =
                Pages::<u32>::zeroed(size as usize, &ctx.memory, "building the index in scratch")?;
            let sets = &mut pages[..];
            let mut entries = WordReader::<[u32; 2]>::new(&staged, first * 8, size);
            while !entries.is_empty() {
                for &[position, set] in entries.some(usize::MAX)? {
                    *sets
                        .get_mut(position as usize)
                        .ok_or_else(|| damaged(&staged))? = set;
                }
            }
            file.write_at(sets, first * 4)
        };
        ctx.pool.try_for_each(0..count, order)?;
        Ok(Self::Spilled { file, len })
    }
}

struct Partitions<'a> {
    file: &'a DiskFile,
    /// Each partition has 2^`shift` positions, and room for `held` entries in `buffers`.
    shift: u32,
    held: usize,
    buffers: Pages<[u32; 2]>,
    lens: Vec<usize>,
    written: Vec<u64>,
}

impl Partitions<'_> {
    fn add(&mut self, cursors: &mut [u64], first: usize, pairs: &[[u32; 2]]) -> Result<()> {
        for &[member, set] in pairs {
            let position = cursors[member as usize - first];
            cursors[member as usize - first] += 1;
            let partition = (position >> self.shift) as usize;
            self.buffers[partition * self.held + self.lens[partition]] =
                [position as u32 & ((1 << self.shift) - 1), set];
            self.lens[partition] += 1;
            if self.lens[partition] == self.held {
                self.flush(partition)?;
            }
        }
        Ok(())
    }

    fn flush(&mut self, partition: usize) -> Result<()> {
        let len = std::mem::take(&mut self.lens[partition]);
        let offset = (((partition as u64) << self.shift) + self.written[partition]) * 8;
        self.written[partition] += len as u64;
        self.file
            .write_at(&self.buffers[partition * self.held..][..len], offset)
    }
}

fn damaged(file: &DiskFile) -> Error {
    Error::new(
        ErrorKind::Damaged,
        format!(
            "{} is damaged: an index entry is out of range; check that disk",
            file.name()
        ),
    )
}

/// Reads lists. Of a spilled tier it holds one window, so that mapped pages stay within the limit.
#[derive(Default)]
pub(super) struct ListReader {
    window: Option<(usize, u64, View<u32>)>,
    copy: Vec<u32>,
}

impl ListReader {
    /// Shows `visit` the positions `range` of `tiers[tier]`, in one piece or several.
    #[inline(always)]
    pub fn read(
        &mut self,
        tiers: &[Lists],
        tier: usize,
        mut range: Range<u64>,
        sets: u64,
        mmap: bool,
        mut visit: impl FnMut(&[u32]),
    ) -> Result<()> {
        while !range.is_empty() {
            let piece = match &tiers[tier] {
                Lists::Resident(lists) => &lists[range.start as usize..range.end as usize],
                Lists::Spilled { file, len } => {
                    let piece = self.piece(file, *len, tier, range.clone(), mmap)?;
                    if u64::from(piece.iter().copied().fold(0, u32::max)) >= sets {
                        return Err(damaged(file));
                    }
                    piece
                }
            };
            visit(piece);
            range.start += piece.len() as u64;
        }
        Ok(())
    }

    fn piece(
        &mut self,
        file: &DiskFile,
        len: u64,
        tier: usize,
        range: Range<u64>,
        mmap: bool,
    ) -> Result<&[u32]> {
        let first = range.start / WINDOW * WINDOW;
        let end = range.end.min(first + WINDOW);
        if !mmap {
            self.copy.resize((end - range.start) as usize, 0);
            file.read_at(&mut self.copy, range.start * 4)?;
            return Ok(&self.copy);
        }
        let window = match self
            .window
            .take()
            .filter(|held| (held.0, held.1) == (tier, first))
        {
            Some(held) => held,
            None => (
                tier,
                first,
                View::map(file, first * 4, WINDOW.min(len - first) as usize, None)?,
            ),
        };
        Ok(&self.window.insert(window).2[(range.start - first) as usize..(end - first) as usize])
    }
}
