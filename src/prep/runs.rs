//! Runs of arcs, grouped into blocks by key range, packed, and spilled when memory is short.
//!
//! A run is not sorted. It is only cut into blocks of nearby keys, which is enough for the merge to
//! fetch a key range, and lets each key be stored in a few bytes as its distance from a floor.
//!
//! A lease may spill a run, which takes that run's lock, so no run is locked while leasing.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, Mutex, OnceLock, PoisonError, RwLock, Weak};

use super::key::Key;
use super::sort;
use crate::error::Result;
use crate::sys::{Context, Lease, Pages, Reclaim, ScratchLog, lock};

/// Keys are stored and loaded whole, so a run has room for one after its last.
const PADDING: usize = 16;
pub(super) const MAX_BLOCK_KEYS: usize = 16 << 10;

/// Keys from `floor` to `greatest`, in no order, each stored as its distance from `floor`.
#[derive(Clone)]
pub(super) struct Block<K> {
    pub floor: K,
    pub greatest: K,
    pub len: u32,
    offset: u32,
    run: Arc<RwLock<Run>>,
}

enum Run {
    Resident(Pages<u8>),
    Spilled(u64),
}

impl<K: Key> Block<K> {
    fn width(&self) -> usize {
        (self.greatest - self.floor).bit_len().div_ceil(8).max(1) as usize
    }
}

pub(super) struct Runs<K> {
    ctx: Arc<Context>,
    blocks: Mutex<Vec<(Vec<Block<K>>, Lease)>>,
    resident: Mutex<Vec<Arc<RwLock<Run>>>>,
    resident_bytes: AtomicU64,
    scratch: OnceLock<Result<ScratchLog>>,
}

impl<K: Key> Runs<K> {
    pub fn new(ctx: &Arc<Context>) -> Arc<Self> {
        let runs = Arc::new(Self {
            ctx: Arc::clone(ctx),
            blocks: Mutex::default(),
            resident: Mutex::default(),
            resident_bytes: AtomicU64::new(0),
            scratch: OnceLock::new(),
        });
        ctx.memory
            .set_reclaimer(Arc::downgrade(&runs) as Weak<dyn Reclaim>);
        runs
    }

    /// Stores `keys`. `spare` is room to work in.
    pub fn add(&self, keys: &mut [K], spare: &mut [K]) -> Result<()> {
        if keys.is_empty() {
            return Ok(());
        }
        let memory = &self.ctx.memory;
        let mut pages = Pages::<u8>::zeroed(size_of_val(keys) + PADDING, memory, "sorting arcs")?;
        let bytes = &mut pages[..];
        // A placeholder, until the pages are filled.
        let run = Arc::new(RwLock::new(Run::Spilled(0)));
        let mut blocks = Vec::new();
        let mut end = 0;
        let most = (keys.len() / 256).clamp(2048, MAX_BLOCK_KEYS);
        let spare = &mut spare[..keys.len()];
        sort::group(keys, spare, K::zeroed(), most, &mut |group, floor| {
            let greatest = group.iter().fold(floor, |greatest, &key| greatest.max(key));
            let block = Block {
                floor,
                greatest,
                len: group.len() as u32,
                offset: end as u32,
                run: Arc::clone(&run),
            };
            let width = block.width();
            for &key in group.iter() {
                bytes[end..end + size_of::<K>()]
                    .copy_from_slice(bytemuck::bytes_of(&(key - floor)));
                end += width;
            }
            blocks.push(block);
        });
        pages.truncate(end + PADDING);
        self.resident_bytes.fetch_add(pages.leased_bytes(), Relaxed);
        *run.write().unwrap_or_else(PoisonError::into_inner) = Run::Resident(pages);
        lock(&self.resident).push(run);
        blocks.shrink_to_fit();
        // Twice, for the merged list of all blocks.
        let lease = memory.lease(
            2 * size_of_val(&blocks[..]) as u64,
            "the index of sorted runs",
        )?;
        lock(&self.blocks).push((blocks, lease));
        Ok(())
    }

    /// The number of keys.
    pub fn len(&self) -> u64 {
        let runs = lock(&self.blocks);
        runs.iter()
            .flat_map(|(blocks, _)| blocks)
            .map(|block| u64::from(block.len))
            .sum()
    }

    /// The number of runs so far.
    pub fn count(&self) -> usize {
        lock(&self.blocks).len()
    }

    pub fn blocks_of(&self, run: usize) -> Vec<Block<K>> {
        lock(&self.blocks)[run].0.clone()
    }

    /// Every block, by ascending floor.
    pub fn sorted_blocks(&self) -> Vec<Block<K>> {
        let runs = lock(&self.blocks);
        let mut blocks = Vec::with_capacity(runs.iter().map(|(blocks, _)| blocks.len()).sum());
        runs.iter()
            .for_each(|(run, _)| blocks.extend_from_slice(run));
        blocks.sort_unstable_by_key(|block| block.floor);
        blocks
    }

    /// Unpacks `block` into `keys`, which has its length.
    pub fn read(&self, block: &Block<K>, keys: &mut [K], buffer: &mut Vec<u8>) -> Result<()> {
        let width = block.width();
        let start = block.offset as usize;
        let len = block.len as usize * width + PADDING;
        let run = block.run.read().unwrap_or_else(PoisonError::into_inner);
        let bytes = match &*run {
            Run::Resident(pages) => &pages[start..start + len],
            Run::Spilled(offset) => {
                buffer.resize(len.max(buffer.len()), 0);
                self.scratch()?
                    .file
                    .read_at(&mut buffer[..len], offset + start as u64)?;
                &buffer[..len]
            }
        };
        let mask = K::END >> (8 * (size_of::<K>() - width)) as u32;
        for (index, key) in keys.iter_mut().enumerate() {
            let stored: K = bytemuck::pod_read_unaligned(&bytes[index * width..][..size_of::<K>()]);
            *key = block.floor + (stored & mask);
        }
        Ok(())
    }

    fn scratch(&self) -> Result<&ScratchLog> {
        self.scratch
            .get_or_init(|| self.ctx.scratch_log())
            .as_ref()
            .map_err(Clone::clone)
    }

    pub fn spilled_bytes(&self) -> u64 {
        self.scratch
            .get()
            .and_then(|log| log.as_ref().ok())
            .map_or(0, ScratchLog::size)
    }
}

impl<K: Key> Reclaim for Runs<K> {
    fn reclaimable(&self) -> u64 {
        self.resident_bytes.load(Relaxed)
    }

    fn reclaim(&self) -> Result<bool> {
        let Some(run) = lock(&self.resident).pop() else {
            return Ok(false);
        };
        let mut run = run.write().unwrap_or_else(PoisonError::into_inner);
        if let Run::Resident(pages) = &*run {
            let bytes = pages.leased_bytes();
            let spilled = self.scratch().and_then(|log| log.append(pages));
            let outcome = spilled.map(|offset| *run = Run::Spilled(offset));
            self.resident_bytes.fetch_sub(bytes, Relaxed);
            outcome?;
        }
        Ok(true)
    }
}

/// One thread's arcs on their way into a run.
pub(super) struct RunBuffer<K> {
    keys: Pages<K>,
    spare: Pages<K>,
    len: usize,
    flushes: usize,
    most: usize,
}

impl<K: Key> RunBuffer<K> {
    pub const LEAST_KEYS: usize = 64 << 10;
    /// The keys, the spare room and the packed run.
    pub const BYTES_PER_KEY: u64 = 3 * size_of::<K>() as u64;

    /// Starts small, which is quicker, and grows towards `most` keys as the input proves large.
    pub fn new(most: usize, ctx: &Context) -> Result<Self> {
        Self::with_len(most.min(1 << 20), most, ctx)
    }

    fn with_len(len: usize, most: usize, ctx: &Context) -> Result<Self> {
        let buffer = || Pages::zeroed(len, &ctx.memory, "sorting arcs");
        Ok(Self {
            keys: buffer()?,
            spare: buffer()?,
            len: 0,
            flushes: 0,
            most,
        })
    }

    #[inline]
    pub fn extend(&mut self, mut keys: impl Iterator<Item = K>, runs: &Runs<K>) -> Result<()> {
        loop {
            let room = &mut self.keys[self.len..];
            let free = room.len();
            let mut taken = 0;
            for (slot, key) in room.iter_mut().zip(&mut keys) {
                *slot = key;
                taken += 1;
            }
            self.len += taken;
            if taken < free {
                return Ok(());
            }
            self.flush(runs)?;
            let wider = self.most.min(self.keys.len() * 4);
            let affordable = wider as u64 * Self::BYTES_PER_KEY * runs.ctx.threads as u64
                <= runs.ctx.memory.available();
            if self.flushes >= 24 && wider > self.keys.len() && affordable {
                *self = Self::with_len(wider, self.most, &runs.ctx)?;
            }
        }
    }

    pub fn flush(&mut self, runs: &Runs<K>) -> Result<()> {
        self.flushes += 1;
        runs.add(
            &mut self.keys[..std::mem::take(&mut self.len)],
            &mut self.spare,
        )
    }
}
