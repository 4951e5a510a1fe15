//! Sorts a log twice: by item, which puts each action in its item's course, and then by user.
//!
//! Invariant: the result depends on each user's first action on each item alone, not on the order of the
//! rows, the threads or the memory.

use std::ops::Range;
use std::sync::Mutex;

use bytemuck::Pod;

use super::course::{Act, Counts, Moment, Placed, place};
use crate::error::{Error, Result};
use crate::graph::format::Section;
use crate::graph::{Graph, IdIndex};
use crate::input::{Action, Dates, LogOptions, LogSource, read_log, text_bytes};
use crate::sys::{BUCKETS, Buckets, Context, Dealer, DiskFile, Pages, WordReader, WordWriter};
use crate::sys::{KIB, LEAST_DEALING_BYTES, lock, thread_index, unlocked};

/// The users are divided into so many ranges, from which parts of about equal work are made.
const CELLS: usize = 1 << 14;
/// A part takes buffers of its own, which fewer arcs and actions than this do not repay.
const LEAST_PART_WORK: u64 = 1 << 16;
/// One item in so many is held out, until they have about so many actions, which is plenty for a score.
const HELD_OUT_ONE_IN: usize = 5;
const HELD_OUT_ACTIONS: u64 = 500_000;
const PURPOSE: &str = "sorting the log";

/// A log by user, and each user's actions by item.
pub(super) struct Log {
    /// Where each user's actions start, and the last one's end.
    pub starts: Pages<u32>,
    acts: DiskFile,
    moments: DiskFile,
    /// Ranges of users, each of which is a thread's task.
    pub parts: Vec<Range<u32>>,
    pub all: Counts,
    pub held_out: Counts,
    /// The items of every fifth bucket below this one are held out.
    held_below: usize,
    /// A remark on the first user who is not in the graph.
    pub first_unknown: Option<String>,
}

fn is_held_out(item: u32, held_below: usize) -> bool {
    let bucket = item as usize % BUCKETS;
    bucket.is_multiple_of(HELD_OUT_ONE_IN) && bucket < held_below
}

/// Cuts the users into parts, by their arcs and by `rows`, the number in each cell.
fn cut(graph: &Graph, rows: &[u64], shift: u32) -> Result<Vec<Range<u32>>> {
    let work = graph.header.arcs + rows.iter().sum::<u64>();
    let most = (work / (BUCKETS as u64 / 2)).max(LEAST_PART_WORK);
    let mut offsets = graph.reader::<u64>(Section::Offsets, 1);
    let (mut parts, mut start, mut rows_so_far, mut done) = (Vec::new(), 0, 0, 0u64);
    for end in 1..=graph.nodes() as u32 {
        let arcs = offsets.one()?.min(graph.header.arcs);
        let is_last = end as usize == graph.nodes();
        if end.is_multiple_of(1 << shift) || is_last {
            rows_so_far += rows[(end as usize - 1) >> shift];
            if arcs + rows_so_far >= done + most || is_last {
                parts.push(std::mem::replace(&mut start, end)..end);
                done = arcs + rows_so_far;
            }
        }
    }
    Ok(parts)
}

/// How many threads can each hold the longest of `buckets`.
fn workers_for<T: Pod>(buckets: &Buckets<T>, ctx: &Context) -> usize {
    let each = (buckets.longest() * size_of::<T>()) as u64 + 1024 * KIB;
    (ctx.memory.available() / each) as usize
}

/// Refuses a log that cannot be sorted, and names a limit that is likely to do for the later steps too.
fn require_room(
    by_item: &Buckets<Action>,
    rows: &[u64],
    parts: &[Range<u32>],
    shift: u32,
    ctx: &Context,
) -> Result<()> {
    let cells =
        |part: &Range<u32>| (part.start >> shift) as usize..part.end.div_ceil(1 << shift) as usize;
    let of_part = parts
        .iter()
        .map(|part| rows[cells(part)].iter().sum::<u64>())
        .max()
        .unwrap_or(0);
    let nodes = parts.last().map_or(0, |part| u64::from(part.end));
    let dealing = ctx.threads as u64 * LEAST_DEALING_BYTES;
    let of_items = (by_item.longest() * size_of::<Action>()) as u64 * 4 / 3 + dealing;
    let least = of_items.max(of_part * size_of::<Placed>() as u64 + 4 * nodes) + 2048 * KIB;
    match least > ctx.memory.available() {
        true => ctx.memory.require(
            least + 64 * of_part + 32 * (nodes + HELD_OUT_ACTIONS),
            PURPOSE,
        ),
        false => Ok(()),
    }
}

impl Log {
    pub fn read(
        graph: &Graph,
        source: LogSource,
        options: LogOptions,
        ctx: &Context,
    ) -> Result<Self> {
        let shift = graph.nodes().div_ceil(CELLS).next_power_of_two().ilog2();
        let cells = || Pages::<u64>::zeroed(CELLS, &ctx.memory, PURPOSE).map(Mutex::new);
        let cells: Vec<_> = (0..ctx.threads).map(|_| cells()).collect::<Result<_>>()?;
        let text = ctx
            .memory
            .lease(text_bytes(ctx.threads as u64), "reading text")?;
        let ids = IdIndex::for_many(graph, ctx)?;
        let by_item = |action: &Action| (action.item >> (64 - BUCKETS.ilog2())) as usize;
        let dealer = Dealer::new(ctx.memory.available() / 2, ctx, by_item)?;
        let store = |actions: &[Action]| {
            let mut cells = lock(&cells[thread_index()]);
            (actions.iter().filter_map(Action::user))
                .for_each(|user| cells[user as usize >> shift] += 1);
            dealer.deal(actions.iter().copied())
        };
        let (dates, first_unknown) = read_log(source, options, &ids, ctx, &store)?;
        drop((ids, text));
        let cells = Vec::from_iter(cells.into_iter().map(unlocked));
        let rows = Vec::from_iter((0..CELLS).map(|at| cells.iter().map(|cells| cells[at]).sum()));
        drop(cells);
        let parts = cut(graph, &rows, shift)?;
        let by_item = dealer.finish()?;
        require_room(&by_item, &rows, &parts, shift, ctx)?;
        let (by_user, counts) = by_item_to_by_user(by_item, &dates, &parts, shift, ctx)?;
        let all = Counts::sum(counts.iter());
        if all.actions > u32::MAX.into() {
            let most = u32::MAX;
            return Err(Error::input(format!(
                "the log has more than the limit of {most} actions"
            )));
        }
        let mut held = Counts::default();
        let mut held_below = 0;
        while held_below < BUCKETS && held.actions < HELD_OUT_ACTIONS {
            held = Counts::sum([&held, &counts[held_below]].into_iter());
            held_below += HELD_OUT_ONE_IN;
        }
        let mut log = Self {
            starts: Pages::zeroed(graph.nodes() + 1, &ctx.memory, "each user's actions")?,
            acts: DiskFile::scratch(&ctx.scratch)?,
            moments: DiskFile::scratch(&ctx.scratch)?,
            parts,
            all,
            held_out: held,
            held_below,
            first_unknown,
        };
        log.write(&by_user, ctx)?;
        // Without the repeats, as the parts decide which users are a sample.
        let start = |cell: usize| u64::from(log.starts[(cell << shift).min(graph.nodes())]);
        let actions = Vec::from_iter((0..CELLS).map(|cell| start(cell + 1) - start(cell)));
        log.parts = cut(graph, &actions, shift)?;
        Ok(log)
    }

    fn write(&mut self, by_user: &Buckets<Placed>, ctx: &Context) -> Result<()> {
        let starts = self.starts.atomic();
        let write = |(buffer, _): &mut (Pages<Placed>, _), part: usize| {
            let placed = by_user.read(part, buffer)?;
            placed.sort_unstable_by_key(|one| u64::from(one.user) << 32 | u64::from(one.act.item));
            let first = by_user.lens[..part].iter().sum::<usize>();
            let offset = |size: usize| (first * size) as u64;
            let mut acts = WordWriter::new(&self.acts, offset(size_of::<Act>()), 256 * KIB);
            let mut moments =
                WordWriter::new(&self.moments, offset(size_of::<Moment>()), 256 * KIB);
            let mut at = 0;
            for user in self.parts[part].clone() {
                while let Some(one) = placed.get(at).filter(|one| one.user == user) {
                    let held_out = is_held_out(one.act.item, self.held_below).into();
                    acts.push(one.act)?;
                    moments.push(Moment {
                        held_out,
                        ..one.moment
                    })?;
                    at += 1;
                }
                starts[user as usize + 1]
                    .store((first + at) as u32, std::sync::atomic::Ordering::Relaxed);
            }
            acts.finish().and(moments.finish()).map(drop)
        };
        let start = || {
            let buffer = Pages::zeroed(by_user.longest(), &ctx.memory, PURPOSE)?;
            Ok((buffer, ctx.memory.lease(512 * KIB, PURPOSE)?))
        };
        let stage = ("sorting by user", self.parts.len());
        (ctx.share_out(stage, workers_for(by_user, ctx), start, write)).map(drop)
    }

    /// The places of the actions of `users`.
    pub fn places(&self, users: Range<u32>) -> Range<usize> {
        self.starts[users.start as usize] as usize..self.starts[users.end as usize] as usize
    }

    /// The most actions of one user.
    pub fn longest(&self) -> usize {
        let lens = self.starts.windows(2).map(|ends| ends[1] - ends[0]);
        lens.max().unwrap_or(0) as usize
    }

    fn reader<'a, T: Pod>(&self, file: &'a DiskFile, users: Range<u32>) -> WordReader<'a, T> {
        let places = self.places(users);
        WordReader::new(
            file,
            (places.start * size_of::<T>()) as u64,
            places.len() as u64,
        )
    }

    pub fn acts(&self, users: Range<u32>) -> WordReader<'_, Act> {
        self.reader(&self.acts, users)
    }

    pub fn moments(&self, users: Range<u32>) -> WordReader<'_, Moment> {
        self.reader(&self.moments, users)
    }

    /// The actions of `users`, in memory.
    pub fn load(&self, users: Range<u32>, ctx: &Context) -> Result<Pages<Act>> {
        let places = self.places(users);
        let mut acts = Pages::zeroed(places.len(), &ctx.memory, "the actions of some users")?;
        (self.acts)
            .read_at(&mut acts, (places.start * size_of::<Act>()) as u64)
            .map(|()| acts)
    }
}

/// Returns the actions by part, and the counts of each bucket of items.
fn by_item_to_by_user(
    by_item: Buckets<Action>,
    dates: &Dates,
    parts: &[Range<u32>],
    shift: u32,
    ctx: &Context,
) -> Result<(Buckets<Placed>, Vec<Counts>)> {
    let part_of = |cell| parts.partition_point(|part| part.end as usize <= cell << shift) as u16;
    let part_of = Vec::from_iter((0..CELLS).map(part_of));
    let by_part = |one: &Placed| part_of[one.user as usize >> shift].into();
    let dealer = Dealer::new(ctx.memory.available() / 4, ctx, by_part)?;
    let sort = |buffer: &mut Pages<Action>, bucket: usize| {
        let mut counts = Counts::default();
        let rows = by_item.read(bucket, buffer)?;
        rows.iter_mut().for_each(|row| row.settle(dates));
        rows.sort_unstable_by_key(|row| row.item);
        for rows in rows.chunk_by_mut(|a, b| { a.item } == { b.item }) {
            if rows[0].user().is_none() {
                counts.unknown_users += 1;
                counts.unknown_actions += rows.len() as u64;
                continue;
            }
            let item = (counts.items as usize * BUCKETS + bucket) as u32;
            dealer.deal(place(item, rows, &mut counts))?;
        }
        Ok(counts)
    };
    let start = || Pages::zeroed(by_item.longest(), &ctx.memory, PURPOSE);
    let counts = ctx.share_out(
        ("sorting by item", BUCKETS),
        workers_for(&by_item, ctx),
        start,
        sort,
    )?;
    Ok((dealer.finish()?, counts))
}
