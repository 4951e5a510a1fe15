//! Lists the *pairs*: an arc, and an item on which both of its ends acted.
//!
//! An arc's tries are its source's actions, less those that its target made no later, so nothing else
//! need be listed. The actions of as many sources as fit are held in memory, and a pass over the graph
//! intersects them with each target's. Invariant: a target's pairs come by arc and then by item,
//! however many passes there were.

use std::ops::Range;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use bytemuck::{Pod, Zeroable};

use super::actions::Log;
use super::course::Act;
use super::delays::Knots;
use crate::error::Result;
use crate::graph::{Graph, InArcs};
use crate::sys::cpu::prefetch;
use crate::sys::{Bits, Context, KIB, Lease, Pages, ScratchLog, WordReader};

/// Pairs are written and read in blocks of this many.
const BLOCK: usize = 16 << 10;
pub(super) const BLOCK_BYTES: u64 = (BLOCK * size_of::<Pair>()) as u64;
/// The bits of the filter of a target's items, which stays in the first-level cache.
const FILTER_BITS: u32 = 1 << 17;
/// A source's list is searched, and not scanned, if it is this many times as long as the target's.
const SEARCH_RATIO: usize = 16;
/// A source's list is prefetched so many arcs ahead, and its place twice as far.
const LEAD: usize = 16;
const PURPOSE: &str = "matching the actions of neighbours";

#[derive(Clone, Copy, Debug, Pod, Zeroable)]
#[repr(C)]
pub(super) struct Pair {
    pub target: u32,
    /// The places of the arc and of the action among the target's.
    pub arc: u32,
    pub act: u32,
    /// The target's time less the source's.
    pub delay: f32,
}

/// What the pairs show before anything is fitted.
#[derive(Default)]
pub(super) struct Census {
    /// The pairs in which the source was first, and those in which the target was.
    pub forward: u64,
    pub backward: u64,
    /// The actions that came after one of an in-neighbour, and after one of a follower.
    pub after_neighbour: u64,
    pub after_follower: u64,
    /// The actions that came at the same time as one of an in-neighbour, and after none.
    pub only_tied: u64,
    pub knots: Knots,
}

type Filter = [u64; FILTER_BITS as usize / 64];

/// The offset and the length of each block of one part in one pass.
type Blocks = Vec<(u64, usize)>;

pub(super) struct Pairs {
    scratch: ScratchLog,
    /// By pass and by part.
    blocks: Vec<Vec<Blocks>>,
    pub census: Census,
    /// At least the pairs of any one target in which the source was first.
    pub most: usize,
    _lease: Lease,
}

/// What the threads of one pass share.
struct Pass<'a> {
    graph: &'a Graph,
    log: &'a Log,
    window: f32,
    sources: Range<u32>,
    held: &'a [Act],
    /// A bit for each action, as [`Census`] counts them.
    after_neighbour: &'a [AtomicU64],
    after_follower: &'a [AtomicU64],
    tied: &'a [AtomicU64],
    scratch: &'a ScratchLog,
    ctx: &'a Context,
}

/// One part's findings in one pass.
#[derive(Default)]
struct Found {
    pending: Vec<Pair>,
    blocks: Blocks,
    most: u64,
    census: Census,
}

fn mark(bits: &[AtomicU64], place: usize) {
    let (word, bit) = (&bits[place / 64], 1 << (place % 64));
    if word.load(Relaxed) & bit == 0 {
        word.fetch_or(bit, Relaxed);
    }
}

impl Found {
    fn flush(&mut self, scratch: &ScratchLog) -> Result<()> {
        if !self.pending.is_empty() {
            self.blocks
                .push((scratch.append(&self.pending)?, self.pending.len()));
            self.pending.clear();
        }
        Ok(())
    }
}

impl Pass<'_> {
    fn part(&self, users: Range<u32>, own: &mut [Act]) -> Result<Found> {
        let mut found = Found::default();
        let mut filter: Box<Filter> = bytemuck::zeroed_box();
        let mut acts = self.log.acts(users.clone());
        self.graph
            .scan_ahead(users, false, self.ctx, |arcs, onward| {
                let own = &mut own[..self.log.places(arcs.node..arcs.node + 1).len()];
                acts.fill(own)?;
                if !arcs.sources.is_sorted() {
                    return Err(self.graph.bad_arcs());
                } else if !own.is_empty() {
                    own.iter()
                        .for_each(|act| _ = Bits::set(&mut *filter, act.item % FILTER_BITS));
                    let before = found.census.forward;
                    self.target(arcs, onward, own, &filter, &mut found)?;
                    found.most = found.most.max(found.census.forward - before);
                    own.iter()
                        .for_each(|act| filter[(act.item % FILTER_BITS / 64) as usize] = 0);
                }
                Ok(())
            })?;
        found.flush(self.scratch)?;
        found.pending = Vec::new();
        Ok(found)
    }

    fn target(
        &self,
        arcs: InArcs,
        onward: &[u32],
        own: &[Act],
        filter: &Filter,
        found: &mut Found,
    ) -> Result<()> {
        let Range { start: least, end } = self.sources;
        let starts = &self.log.starts[least as usize..=end as usize];
        let (origin, own_start) = (starts[0], self.log.starts[arcs.node as usize]);
        let list_of = |source: u32| {
            let ends = starts.get(source.wrapping_sub(least) as usize..)?;
            Some(ends.first_chunk::<2>()?.map(|end| (end - origin) as usize))
        };
        let ahead = |arc: usize| {
            onward
                .get(arc)
                .filter(|source| self.sources.contains(source))
        };
        for (arc, &source) in arcs.sources.iter().enumerate() {
            if let Some(source) = ahead(arc + 2 * LEAD) {
                prefetch(starts, (source - least) as usize);
            }
            if let Some([start, end]) = ahead(arc + LEAD).and_then(|&source| list_of(source)) {
                let second = (start + 8).min(end);
                for at in [start, second, (second + 8).min(end)] {
                    prefetch(self.held, at);
                }
            }
            let Some([start, end]) = list_of(source) else {
                continue;
            };
            let theirs = &self.held[start..end];
            let mut pair = |their: usize, act: usize| {
                let pair = Pair {
                    target: arcs.node,
                    arc: arc as u32,
                    act: act as u32,
                    delay: own[act].age - theirs[their].age,
                };
                let places = [origin as usize + start + their, own_start as usize + act];
                self.add(pair, places, found)
            };
            let find = |list: &[Act], item| list.binary_search_by_key(&item, |act| act.item).ok();
            if theirs.len() > SEARCH_RATIO * own.len() {
                for (act, one) in own.iter().enumerate() {
                    find(theirs, one.item).map_or(Ok(()), |their| pair(their, act))?;
                }
                continue;
            }
            for (their, one) in theirs.iter().enumerate() {
                if Bits::test(filter, one.item % FILTER_BITS) {
                    find(own, one.item).map_or(Ok(()), |act| pair(their, act))?;
                }
            }
        }
        Ok(())
    }

    /// `places` are those of the source's action and the target's in the log.
    fn add(&self, pair: Pair, places: [usize; 2], found: &mut Found) -> Result<()> {
        match pair.delay {
            delay if delay.abs() > self.window => {}
            0.0 => mark(self.tied, places[1]),
            ..0.0 => {
                found.census.backward += 1;
                mark(self.after_follower, places[0]);
            }
            delay => {
                found.census.forward += 1;
                found.census.knots.add(delay);
                mark(self.after_neighbour, places[1]);
            }
        }
        found.pending.push(pair);
        if found.pending.len() == BLOCK {
            self.ctx.check_stop()?;
            found.flush(self.scratch)?;
        }
        Ok(())
    }
}

impl Pairs {
    /// The memory of a thread, beside the actions of one user.
    pub fn thread_bytes(graph: &Graph) -> u64 {
        graph.scan_bytes(false) + Self::buffer_bytes()
    }

    fn buffer_bytes() -> u64 {
        BLOCK_BYTES + WordReader::<Act>::BUFFER_BYTES + 32 * KIB
    }

    /// A delay longer than `window` counts for nothing in the census.
    pub fn list(graph: &Graph, log: &Log, window: f32, ctx: &Context) -> Result<Self> {
        let memory = &ctx.memory;
        let marks = || Pages::<u64>::zeroed(log.all.actions.div_ceil(64) as usize, memory, PURPOSE);
        let mut marks = [marks()?, marks()?, marks()?];
        let mut pairs = Self {
            scratch: ctx.scratch_log()?,
            blocks: Vec::new(),
            census: Census::default(),
            most: 0,
            _lease: memory.lease(0, PURPOSE)?,
        };
        let longest = log.longest();
        let each = Self::thread_bytes(graph) + (longest * size_of::<Act>()) as u64 + 8 * KIB;
        let workers = (memory.available() / 2 / each).clamp(1, ctx.threads as u64);
        let mut start = 0;
        while start < graph.nodes() {
            let results = (log.parts.len() * size_of::<Found>()) as u64;
            let _results = memory.lease(3 * results, PURPOSE)?;
            let room = memory.available().saturating_sub(workers * each + 64 * KIB)
                / size_of::<Act>() as u64;
            let ends = &log.starts[start + 1..];
            let users = ends.partition_point(|&end| u64::from(end - log.starts[start]) <= room);
            let sources = start as u32..(start + users.max(1)) as u32;
            start = sources.end as usize;
            let held = log.load(sources.clone(), ctx)?;
            let [after_neighbour, after_follower, tied] =
                marks.each_mut().map(|marks| marks.atomic());
            let scratch = &pairs.scratch;
            let pass = Pass {
                graph,
                log,
                window,
                sources,
                held: &held,
                after_neighbour,
                after_follower,
                tied,
                scratch,
                ctx,
            };
            let begin = || {
                Ok((
                    Pages::zeroed(longest, memory, PURPOSE)?,
                    memory.lease(Self::buffer_bytes(), PURPOSE)?,
                ))
            };
            let work = |own: &mut (Pages<Act>, _), part: usize| {
                pass.part(log.parts[part].clone(), &mut own.0)
            };
            let stage = format!("{PURPOSE}, pass {}", pairs.blocks.len() + 1);
            let found = ctx.share_out((&stage, log.parts.len()), workers as usize, begin, work)?;
            drop(held);
            pairs.add_pass(found)?;
        }
        let [after_neighbour, after_follower, tied] = &marks;
        let ones = |words: &mut dyn Iterator<Item = u64>| {
            words.map(|word| u64::from(word.count_ones())).sum()
        };
        pairs.census.after_neighbour = ones(&mut after_neighbour.iter().copied());
        pairs.census.after_follower = ones(&mut after_follower.iter().copied());
        pairs.census.only_tied = ones(
            &mut tied
                .iter()
                .zip(after_neighbour.iter())
                .map(|(tied, after)| tied & !after),
        );
        Ok(pairs)
    }

    fn add_pass(&mut self, found: Vec<Found>) -> Result<()> {
        let mut bytes = self._lease.bytes();
        for Found { census, blocks, .. } in &found {
            self.census.forward += census.forward;
            self.census.backward += census.backward;
            self.census.knots.merge(&census.knots);
            bytes += 64 + 16 * blocks.capacity() as u64;
        }
        self.most += found.iter().map(|found| found.most).max().unwrap_or(0) as usize;
        self.blocks
            .push(found.into_iter().map(|found| found.blocks).collect());
        self._lease.grow_to(bytes)
    }

    /// The memory of a [`PairReader`].
    pub fn reader_bytes(&self) -> u64 {
        self.blocks.len() as u64 * BLOCK_BYTES
    }

    pub fn reader(&self, part: usize) -> PairReader<'_> {
        let streams = self
            .blocks
            .iter()
            .map(|pass| (pass[part].iter(), Vec::new(), 0));
        PairReader {
            scratch: &self.scratch,
            streams: streams.collect(),
        }
    }
}

/// Of one pass: the blocks to come, the present one, and how much of that has been taken.
type Stream<'a> = (std::slice::Iter<'a, (u64, usize)>, Vec<Pair>, usize);

/// Gives the pairs of one part, target after target.
pub(super) struct PairReader<'a> {
    scratch: &'a ScratchLog,
    streams: Vec<Stream<'a>>,
}

impl PairReader<'_> {
    #[inline]
    pub fn read(&mut self, target: u32, mut visit: impl FnMut(&[Pair])) -> Result<()> {
        for (blocks, block, taken) in &mut self.streams {
            loop {
                let rest = &block[*taken..];
                let len = rest.iter().take_while(|pair| pair.target == target).count();
                *taken += len;
                visit(&rest[..len]);
                let Some(&(offset, len)) = (len == rest.len()).then(|| blocks.next()).flatten()
                else {
                    break;
                };
                block.reserve_exact(len.saturating_sub(block.len()));
                block.resize(len, Pair::zeroed());
                self.scratch.file.read_at(block, offset)?;
                *taken = 0;
            }
        }
        Ok(())
    }
}
