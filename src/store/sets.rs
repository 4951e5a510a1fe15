//! This process's RR sets, in segments that go to scratch when memory is short.
//!
//! A *segment* is a batch of sets as one flat array. Each belongs to a numbered *block*, the sets
//! that were drawn together, and readers ask for a range of blocks.
//!
//! Lock order: the catalog is never held while a segment is locked or memory is leased.

use std::ops::Range;
use std::sync::atomic::{AtomicU64, AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, Mutex, OnceLock, PoisonError, RwLock, Weak};

use super::{SetBatch, each_set, frame};
use crate::error::{Error, ErrorKind, Result};
use crate::sys::{Context, Lease, Pages, Reclaim, ScratchLog, lock};

struct Segment {
    block: u32,
    totals: Totals,
    place: RwLock<Place>,
}

impl Segment {
    fn sets(&self) -> usize {
        self.totals.sets as usize
    }

    fn words(&self) -> usize {
        (self.totals.sets + self.totals.entries) as usize
    }
}

enum Place {
    /// The ends of the sets, then their nodes.
    Resident(Pages<u32>),
    /// The offset and length of each frame.
    Spilled(Vec<(u64, usize)>),
}

/// Counts of some RR sets.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Totals {
    /// All of them: stored, only counted, or left empty.
    pub drawn: u64,
    /// Those that hold a signed user, and those of the others that hold a sentinel.
    pub signed: u64,
    pub cut: u64,
    /// Those that are stored.
    pub sets: u64,
    pub entries: u64,
    /// The nodes that they reached, stored or not.
    pub visited: u64,
}

impl std::iter::Sum for Totals {
    fn sum<I: Iterator<Item = Self>>(parts: I) -> Self {
        parts.fold(Self::default(), |a, b| Self {
            drawn: a.drawn + b.drawn,
            signed: a.signed + b.signed,
            cut: a.cut + b.cut,
            sets: a.sets + b.sets,
            entries: a.entries + b.entries,
            visited: a.visited + b.visited,
        })
    }
}

/// A set that is just one of these nodes stands for one that holds a signed user, or that was cut.
#[derive(Clone, Copy, Default)]
pub(crate) struct Markers {
    pub signed: Option<u32>,
    pub cut: Option<u32>,
}

#[derive(Default)]
struct Catalog {
    segments: Vec<Arc<Segment>>,
    resident: Vec<Arc<Segment>>,
}

/// The stored sets of a range of blocks, numbered from 0.
pub(crate) struct RrSets<'a> {
    store: &'a SetStore,
    /// Each with the number of its first set.
    segments: Vec<(u32, Arc<Segment>)>,
    pub totals: Totals,
}

pub(crate) struct SetStore {
    ctx: Arc<Context>,
    nodes: usize,
    catalog: Mutex<Catalog>,
    resident_bytes: AtomicU64,
    /// What the spilled segments took in memory.
    evicted_bytes: AtomicU64,
    scratch: OnceLock<Result<ScratchLog>>,
    /// Spilling must work when there is no memory left to lease.
    _codec: Lease,
}

impl SetStore {
    /// The memory that a store and one [`NodeCounts`](super::NodeCounts) take, whatever the sets.
    pub fn fixed_bytes(nodes: u64, threads: usize) -> u64 {
        nodes * 4 + threads as u64 * frame::WORKING_BYTES
    }

    pub fn new(nodes: usize, ctx: &Arc<Context>) -> Result<Arc<Self>> {
        let store = Arc::new(Self {
            ctx: Arc::clone(ctx),
            catalog: Mutex::default(),
            nodes,
            resident_bytes: AtomicU64::new(0),
            evicted_bytes: AtomicU64::new(0),
            scratch: OnceLock::new(),
            _codec: ctx.memory.lease(
                ctx.threads as u64 * frame::WORKING_BYTES,
                "compressing RR sets",
            )?,
        });
        ctx.memory
            .set_reclaimer(Arc::downgrade(&store) as Weak<dyn Reclaim>);
        Ok(store)
    }

    pub fn ctx(&self) -> &Context {
        &self.ctx
    }

    pub fn nodes(&self) -> usize {
        self.nodes
    }

    /// Seals `batch` as a segment of `block`. The sets that are `markers` are only counted.
    pub fn add(&self, block: u32, batch: &SetBatch, markers: Markers) -> Result<()> {
        let markers = [markers.signed, markers.cut];
        let is_marker = |set: &[u32]| set.len() == 1 && markers.contains(&Some(set[0]));
        let all = || each_set(&batch.ends, &batch.nodes);
        let kept = || all().filter(|set| !set.is_empty() && !is_marker(set));
        let count = |marker: u32| all().filter(|set| *set == [marker]).count();
        let [signed, cut] = markers.map(|marker| marker.map_or(0, count));
        let (sets, counted) = (kept().count(), signed + cut);
        let entries = batch.nodes.len() - counted;
        let mut pages = Pages::zeroed(sets + entries, &self.ctx.memory, "RR sets")?;
        let (ends, nodes) = pages.split_at_mut(sets);
        let mut end = 0;
        for (slot, set) in ends.iter_mut().zip(kept()) {
            if counted > 0 {
                nodes[end..end + set.len()].copy_from_slice(set);
            }
            end += set.len();
            *slot = end as u32;
        }
        if counted == 0 {
            nodes.copy_from_slice(&batch.nodes);
        }
        let totals = Totals {
            drawn: batch.numbers.len() as u64,
            signed: signed as u64,
            cut: cut as u64,
            sets: sets as u64,
            entries: entries as u64,
            visited: batch.visited,
        };
        let mut catalog = lock(&self.catalog);
        self.resident_bytes.fetch_add(pages.leased_bytes(), Relaxed);
        let segment = Arc::new(Segment {
            block,
            totals,
            place: RwLock::new(Place::Resident(pages)),
        });
        catalog.segments.push(Arc::clone(&segment));
        catalog.resident.push(segment);
        Ok(())
    }

    pub fn blocks(&self, blocks: Range<u32>) -> RrSets<'_> {
        let mut segments = Vec::new();
        let mut first_set = 0;
        for segment in &lock(&self.catalog).segments {
            if blocks.contains(&segment.block) {
                segments.push((first_set, Arc::clone(segment)));
                first_set += segment.totals.sets as u32;
            }
        }
        RrSets {
            store: self,
            totals: segments.iter().map(|(_, segment)| segment.totals).sum(),
            segments,
        }
    }

    /// Frees `blocks`. No other thread may be using the store.
    pub fn discard(&self, blocks: Range<u32>) {
        let mut catalog = lock(&self.catalog);
        catalog
            .segments
            .retain(|segment| !blocks.contains(&segment.block));
        let freed: Vec<_> = catalog
            .resident
            .extract_if(.., |segment| blocks.contains(&segment.block))
            .collect();
        drop(catalog);
        for segment in freed {
            let place = segment.place.read().unwrap_or_else(PoisonError::into_inner);
            if let Place::Resident(pages) = &*place {
                self.resident_bytes.fetch_sub(pages.leased_bytes(), Relaxed);
            }
        }
    }

    /// The bytes that the spilled segments took in memory, and those that they take in scratch.
    pub fn spilled_bytes(&self) -> (u64, u64) {
        let log = self.scratch.get().and_then(|log| log.as_ref().ok());
        (
            self.evicted_bytes.load(Relaxed),
            log.map_or(0, ScratchLog::size),
        )
    }

    pub(super) fn scratch(&self) -> Result<&ScratchLog> {
        self.scratch
            .get_or_init(|| self.ctx.scratch_log())
            .as_ref()
            .map_err(Clone::clone)
    }

    fn read_back(&self, frames: &[(u64, usize)], sets: usize, words: &mut [u32]) -> Result<()> {
        let file = &self.scratch()?.file;
        for (&(offset, len), (piece, rising)) in frames.iter().zip(frame::pieces(words.len(), sets))
        {
            let mut bytes = vec![0u8; len];
            file.read_at(&mut bytes, offset)?;
            frame::decode(&bytes, rising, &mut words[piece]).ok_or_else(|| {
                let message = format!(
                    "{} is damaged: RR sets fail their checksum; check that disk",
                    file.name()
                );
                Error::new(ErrorKind::Damaged, message)
            })?;
        }
        Ok(())
    }

    fn write_out(&self, words: &[u32], sets: usize) -> Result<Vec<(u64, usize)>> {
        let log = self.scratch()?;
        let write = |(piece, rising): (Range<usize>, usize)| {
            let mut bytes = Vec::with_capacity(piece.len() * 4 + 1024);
            frame::encode(&words[piece], rising, &mut bytes)
                .map_err(|cause| log.file.failed("write", cause))?;
            Ok((log.append(&bytes)?, bytes.len()))
        };
        frame::pieces(words.len(), sets).map(write).collect()
    }
}

impl<'a> RrSets<'a> {
    pub fn ctx(&self) -> &'a Context {
        &self.store.ctx
    }

    /// Shows each segment to one thread: the number of its first set, its ends and its nodes.
    /// Returns the states that the threads began with `start`. `visit` must not lease memory.
    pub fn for_each_segment<S: Send>(
        &self,
        start: impl Fn() -> Result<S> + Sync,
        visit: impl Fn(&mut S, u32, &[u32], &[u32]) -> Result<()> + Sync,
    ) -> Result<Vec<S>> {
        self.visit_segments(false, start, visit)
    }

    /// The same on copies of the segments, so that `visit` may lease memory.
    pub fn for_each_copy<S: Send>(
        &self,
        start: impl Fn() -> Result<S> + Sync,
        visit: impl Fn(&mut S, u32, &[u32], &[u32]) -> Result<()> + Sync,
    ) -> Result<Vec<S>> {
        self.visit_segments(true, start, visit)
    }

    fn visit_segments<S: Send>(
        &self,
        copies: bool,
        start: impl Fn() -> Result<S> + Sync,
        visit: impl Fn(&mut S, u32, &[u32], &[u32]) -> Result<()> + Sync,
    ) -> Result<Vec<S>> {
        let (next, started) = (AtomicUsize::new(0), AtomicU64::new(0));
        let readers = self.readers();
        self.ctx().pool.on_each_thread(|| {
            let mut state = start()?;
            if started.fetch_add(1, Relaxed) < readers {
                self.take_segments(&next, copies, &mut |first_set, ends, nodes| {
                    visit(&mut state, first_set, ends, nodes)
                })?;
            }
            Ok(state)
        })
    }

    fn longest_segment(&self) -> usize {
        let words = self.segments.iter().map(|(_, segment)| segment.words());
        words.max().unwrap_or(0)
    }

    /// Each reader needs room for the longest segment, which may be one huge set.
    fn readers(&self) -> u64 {
        match self.longest_segment() {
            ..=frame::FRAME_WORDS => u64::MAX,
            longest => (self.ctx().memory.available() / 4 / (longest as u64 * 4)).max(1),
        }
    }

    /// Visits the `next` segment, for as long as there is one.
    fn take_segments(&self, next: &AtomicUsize, copies: bool, visit: &mut Visit) -> Result<()> {
        let ctx = self.ctx();
        let mut unpacked =
            Pages::<u32>::buffer(self.longest_segment(), &ctx.memory, "reading RR sets back")?;
        loop {
            let index = next.fetch_add(1, Relaxed);
            let Some((first_set, segment)) = self.segments.get(index) else {
                return Ok(());
            };
            ctx.check_stop()?;
            ctx.progress_in(
                "segments",
                "indexing",
                index as u64,
                self.segments.len() as u64,
            );
            let place = segment.place.read().unwrap_or_else(PoisonError::into_inner);
            let mut visit = |words: &[u32]| {
                let (ends, nodes) = words.split_at(segment.sets());
                visit(*first_set, ends, nodes)
            };
            let words = &mut unpacked[..segment.words()];
            match &*place {
                Place::Resident(pages) if !copies => {
                    visit(pages)?;
                    continue;
                }
                Place::Resident(pages) => words.copy_from_slice(pages),
                Place::Spilled(frames) => self.store.read_back(frames, segment.sets(), words)?,
            }
            drop(place);
            visit(words)?;
        }
    }
}

/// Takes a segment: the number of its first set, where each set ends, and their nodes.
type Visit<'a> = dyn FnMut(u32, &[u32], &[u32]) -> Result<()> + 'a;

impl Reclaim for SetStore {
    fn reclaimable(&self) -> u64 {
        self.resident_bytes.load(Relaxed)
    }

    fn reclaim(&self) -> Result<bool> {
        self.ctx.check_stop()?;
        let Some(segment) = lock(&self.catalog).resident.pop() else {
            return Ok(false);
        };
        let mut place = segment
            .place
            .write()
            .unwrap_or_else(PoisonError::into_inner);
        if let Place::Resident(pages) = &*place {
            let bytes = pages.leased_bytes();
            let outcome = self
                .write_out(pages, segment.sets())
                .map(|frames| *place = Place::Spilled(frames));
            self.resident_bytes.fetch_sub(bytes, Relaxed);
            self.evicted_bytes
                .fetch_add(segment.words() as u64 * 4, Relaxed);
            outcome?;
        }
        Ok(true)
    }
}
