//! The selection sets of this process, in segments that go to scratch when memory is short.

use std::sync::atomic::{AtomicU64, AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, Mutex, MutexGuard, OnceLock, PoisonError, RwLock, Weak};

use super::{SetBatch, frame};
use crate::error::{Error, ErrorKind, Result};
use crate::sys::{Context, Lease, Pages, Reclaim, ScratchLog, lock};

struct Segment {
    first_set: u32,
    sets: usize,
    words: usize,
    place: RwLock<Place>,
}

enum Place {
    /// The ends of the sets, then their nodes.
    Resident(Pages<u32>),
    /// The offset and length of each frame.
    Spilled(Vec<(u64, usize)>),
}

/// What a store holds. Empty sets count in `drawn` alone.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Totals {
    pub drawn: u64,
    pub sets: u64,
    pub entries: u64,
    pub visited: u64,
}

#[derive(Default)]
struct Catalog {
    segments: Vec<Arc<Segment>>,
    resident: Vec<Arc<Segment>>,
    totals: Totals,
}

pub(crate) struct SetStore {
    ctx: Arc<Context>,
    catalog: Mutex<Catalog>,
    /// For each node, the sets that hold it. Its length is even.
    counts: Mutex<Pages<u32>>,
    resident_bytes: AtomicU64,
    /// What the spilled segments took in memory.
    evicted_bytes: AtomicU64,
    scratch: OnceLock<Result<ScratchLog>>,
    /// Spilling must work when there is no memory left to lease.
    _codec: Lease,
}

impl SetStore {
    /// The memory that a store takes before it has any sets.
    pub fn fixed_bytes(nodes: u64, threads: usize) -> u64 {
        nodes * 4 + threads as u64 * frame::WORKING_BYTES
    }

    pub fn new(nodes: usize, ctx: &Arc<Context>) -> Result<Arc<Self>> {
        let store = Arc::new(Self {
            ctx: Arc::clone(ctx),
            catalog: Mutex::default(),
            counts: Mutex::new(Pages::zeroed(
                nodes.next_multiple_of(2),
                &ctx.memory,
                "a count for each node",
            )?),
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

    /// Seals `batch` as a segment. Nothing that is computed from the sets depends on their order.
    pub fn add(&self, batch: &SetBatch) -> Result<()> {
        let starts = std::iter::once(&0).chain(&batch.ends);
        let ends = starts
            .zip(&batch.ends)
            .filter(|(start, end)| start != end)
            .map(|(_, &end)| end);
        let sets = ends.clone().count();
        let words = sets + batch.nodes.len();
        let mut pages = Pages::zeroed(words, &self.ctx.memory, "RR sets")?;
        pages
            .iter_mut()
            .zip(ends)
            .for_each(|(slot, end)| *slot = end);
        pages[sets..].copy_from_slice(&batch.nodes);
        {
            let counts = &mut lock(&self.counts)[..];
            batch
                .nodes
                .iter()
                .for_each(|&node| counts[node as usize] += 1);
        }
        let mut catalog = lock(&self.catalog);
        self.resident_bytes.fetch_add(pages.leased_bytes(), Relaxed);
        let place = RwLock::new(Place::Resident(pages));
        let segment = Arc::new(Segment {
            first_set: catalog.totals.sets as u32,
            sets,
            words,
            place,
        });
        catalog.segments.push(Arc::clone(&segment));
        catalog.resident.push(segment);
        catalog.totals.drawn += batch.numbers.len() as u64;
        catalog.totals.sets += sets as u64;
        catalog.totals.entries += batch.nodes.len() as u64;
        catalog.totals.visited += batch.visited;
        Ok(())
    }

    pub fn totals(&self) -> Totals {
        lock(&self.catalog).totals
    }

    pub fn counts(&self) -> MutexGuard<'_, Pages<u32>> {
        lock(&self.counts)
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

    /// Shows each segment to one thread: the number of its first set, its ends and its nodes.
    /// `visit` must not lease memory.
    pub fn for_each_segment<S>(
        &self,
        start: impl Fn() -> Result<S> + Sync,
        visit: impl Fn(&mut S, u32, &[u32], &[u32]) -> Result<()> + Sync,
    ) -> Result<()> {
        let (segments, next) = (lock(&self.catalog).segments.clone(), AtomicUsize::new(0));
        let longest = segments
            .iter()
            .map(|segment| segment.words)
            .max()
            .unwrap_or(0);
        let work = || {
            let mut state = start()?;
            let mut unpacked =
                Pages::<u32>::reserved(longest, &self.ctx.memory, "reading RR sets back")?;
            unpacked.commit(longest)?;
            loop {
                let index = next.fetch_add(1, Relaxed);
                let Some(segment) = segments.get(index) else {
                    return Ok(());
                };
                self.ctx.check_stop()?;
                self.ctx
                    .progress("indexing", index as u64, segments.len() as u64);
                let place = segment.place.read().unwrap_or_else(PoisonError::into_inner);
                let words = match &*place {
                    Place::Resident(pages) => &pages[..],
                    Place::Spilled(frames) => {
                        self.read_back(frames, segment.sets, &mut unpacked[..segment.words])?;
                        &unpacked[..segment.words]
                    }
                };
                let (ends, nodes) = words.split_at(segment.sets);
                visit(&mut state, segment.first_set, ends, nodes)?;
            }
        };
        self.ctx.on_each_thread(work).map(drop)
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
        let write = |(piece, rising): (std::ops::Range<usize>, usize)| {
            let mut bytes = Vec::with_capacity(piece.len() * 4 + 1024);
            frame::encode(&words[piece], rising, &mut bytes)
                .map_err(|cause| log.file.failed("write", cause))?;
            Ok((log.append(&bytes)?, bytes.len()))
        };
        frame::pieces(words.len(), sets).map(write).collect()
    }
}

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
                .write_out(pages, segment.sets)
                .map(|frames| *place = Place::Spilled(frames));
            self.resident_bytes.fetch_sub(bytes, Relaxed);
            self.evicted_bytes
                .fetch_add(segment.words as u64 * 4, Relaxed);
            outcome?;
        }
        Ok(true)
    }
}
