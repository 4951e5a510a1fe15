//! Drawn sets and finished validations on disk, from which a run is replayed.
//!
//! A folder holds a [`Manifest`] and, for each process, a log of records that is only appended to.
//!
//! Invariant: the sets that are missing from a range are drawn again exactly as they would have been.
//! Small sets finish first, so completing a range with other sets would be biased.

use std::fs::{self, OpenOptions};
use std::ops::Range;
use std::path::Path;
use std::sync::Mutex;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use bytemuck::{Pod, Zeroable};
use serde_json::Value;

use super::batch::each_set;
use super::{Manifest, SetBatch, frame};
use crate::error::{Error, ErrorKind, Result};
use crate::sys::{Bits, Context, DiskFile, FileLock, Lease, lock};

/// The kinds of record. Only format 1 has the first.
const NUMBERED_SETS: u32 = 1;
const TALLY: u32 = 2;
const KEYED_SETS: u32 = 3;

#[derive(Clone, Copy, Default, Pod, Zeroable)]
#[repr(C)]
struct Record {
    /// Of the rest of this header, starting from the manifest's checksum.
    checksum: u32,
    kind: u32,
    /// For numbered sets, the lowest and highest number. Otherwise a hash of what the record is of.
    key: [u32; 2],
    sets: u32,
    entries: u32,
    visited: u64,
    payload_bytes: u32,
    payload_checksum: u32,
}

const RECORD_BYTES: u64 = size_of::<Record>() as u64;

pub(crate) struct Checkpoint<'a> {
    log: DiskFile,
    _lock: FileLock,
    /// The records that earlier runs left, each with the offset of its payload.
    found: Vec<(Record, u64)>,
    /// The offset of the last of them that has been restored or given up.
    used_to: AtomicU64,
    end: Mutex<u64>,
    manifest: Manifest,
    nodes: usize,
    ctx: &'a Context,
}

/// Which stored sets may stand for those of a range.
#[derive(Clone, Copy)]
pub(crate) struct Restore {
    /// A hash of all that decides the sets of the range.
    pub key: u64,
    /// Whether the range is of the stream that format 1 stored, and if so, whether today's sampler
    /// draws it as a resident graph's was drawn then.
    pub format_1: Option<bool>,
}

impl<'a> Checkpoint<'a> {
    /// Opens or starts the checkpoint of `job`, and locks it until this is dropped.
    pub fn open(
        dir: &Path,
        job: &Value,
        rank: usize,
        nodes: usize,
        ctx: &'a Context,
    ) -> Result<Self> {
        Manifest::read_for(dir, job)?;
        fs::create_dir_all(dir).map_err(|cause| Error::io("create", dir.display(), cause))?;
        let path = dir.join(format!("sets-{rank}.log"));
        let file = OpenOptions::new()
            .read(true)
            .write(true)
            .create(true)
            .truncate(false)
            .open(&path);
        let log = DiskFile::new(
            file.map_err(|cause| Error::io("open", path.display(), cause))?,
            path.display().to_string(),
        );
        let Some(lock) = FileLock::acquire(&log, &path, ctx)? else {
            let message = format!(
                "the checkpoint {} is in use by another job; give each job its own folder",
                dir.display()
            );
            return Err(Error::input(message));
        };
        // Another job may have come and gone before the lock was ours.
        let manifest = match Manifest::read_for(dir, job)? {
            Some(manifest) => manifest,
            None if log.size()? > 0 => {
                let message = format!(
                    "the checkpoint {} has lost its manifest; remove the folder",
                    dir.display()
                );
                return Err(Error::new(ErrorKind::Damaged, message));
            }
            None => {
                let manifest = Manifest::new(job);
                if rank == 0 {
                    manifest.write(dir)?;
                }
                manifest
            }
        };
        let mut this = Self {
            log,
            _lock: lock,
            found: Vec::new(),
            used_to: AtomicU64::new(0),
            end: Mutex::new(0),
            manifest,
            nodes,
            ctx,
        };
        this.find_records()?;
        Ok(this)
    }

    fn checksum(&self, record: &Record) -> u32 {
        let mut hasher = crc32fast::Hasher::new_with_initial(self.manifest.checksum);
        hasher.update(&bytemuck::bytes_of(record)[4..]);
        hasher.finalize()
    }

    /// Walks the log, and cuts it at the first record that is torn.
    fn find_records(&mut self) -> Result<()> {
        let size = self.log.size()?;
        let mut end = 0;
        while end + RECORD_BYTES <= size {
            self.ctx.check_stop()?;
            let mut record = [Record::default()];
            self.log.read_at(&mut record, end)?;
            let next = end + RECORD_BYTES + u64::from(record[0].payload_bytes);
            if record[0].checksum != self.checksum(&record[0]) || next > size {
                break;
            }
            self.found.push((record[0], end + RECORD_BYTES));
            end = next;
        }
        self.log
            .handle()
            .set_len(end)
            .map_err(|cause| self.log.failed("write", cause))?;
        self.end = Mutex::new(end);
        Ok(())
    }

    pub fn is_resumed(&self) -> bool {
        !self.found.is_empty()
    }

    /// Called before sets are drawn. A run that goes as the earlier one did has restored all of that
    /// one's sets by then, so any that are left are of no use, and the user is told so once.
    pub fn notice_unused_sets(&self) {
        let last = self.found.iter().rfind(|(record, _)| record.kind != TALLY);
        if last.is_some_and(|&(_, offset)| self.used_to.fetch_max(offset, Relaxed) < offset) {
            self.ctx.notice(
                "the checkpoint holds RR sets that this run cannot use, so they are drawn again",
            );
        }
    }

    fn append(&self, mut record: Record, payload: &[u8]) -> Result<()> {
        record.payload_bytes = payload.len() as u32;
        record.payload_checksum = crc32fast::hash(payload);
        record.checksum = self.checksum(&record);
        let mut end = lock(&self.end);
        self.log.write_at(payload, *end + RECORD_BYTES)?;
        self.log.write_at(&[record], *end)?;
        self.log
            .start_writeback(*end, RECORD_BYTES + payload.len() as u64);
        *end += RECORD_BYTES + payload.len() as u64;
        Ok(())
    }

    /// `None` if the payload is damaged.
    fn payload(&self, record: &Record, offset: u64) -> Result<Option<Vec<u8>>> {
        let mut payload = vec![0u8; record.payload_bytes as usize];
        self.log.read_at(&mut payload, offset)?;
        Ok((crc32fast::hash(&payload) == record.payload_checksum).then_some(payload))
    }

    pub fn sync(&self) -> Result<()> {
        self.log.sync()
    }

    pub fn add_sets(&self, key: u64, batch: &SetBatch) -> Result<()> {
        let sets = batch.numbers.len();
        let entries = batch.nodes.len();
        let _lease = self
            .ctx
            .memory
            .lease((2 * sets + entries) as u64 * 4, "writing the checkpoint")?;
        let mut payload = Vec::with_capacity((2 * sets + entries) * 4 + 1024);
        for (words, rising) in [
            (&batch.numbers, sets),
            (&batch.ends, sets),
            (&batch.nodes, 0),
        ] {
            for (piece, rising) in frame::pieces(words.len(), rising) {
                frame::encode(&words[piece], rising, &mut payload)
                    .map_err(|cause| self.log.failed("write", cause))?;
            }
        }
        let record = Record {
            kind: KEYED_SETS,
            key: bytemuck::cast(key),
            sets: sets as u32,
            entries: entries as u32,
            visited: batch.visited,
            ..Record::default()
        };
        self.append(record, &payload)
    }

    /// The numbers, ends and nodes of a record, or `None` if they are damaged.
    fn decode(&self, record: &Record, mut payload: &[u8]) -> Option<[Vec<u32>; 3]> {
        let sets = record.sets as usize;
        let entries = record.entries as usize;
        let mut arrays = [sets, sets, entries].map(|len| vec![0; len]);
        for (words, rising) in arrays.iter_mut().zip([sets, sets, 0]) {
            for (piece, rising) in frame::pieces(words.len(), rising) {
                let len = zstd::zstd_safe::find_frame_compressed_size(payload).ok()?;
                frame::decode(payload.split_off(..len)?, rising, &mut words[piece])?;
            }
        }
        let [_, ends, nodes] = &arrays;
        let sound = ends.is_sorted()
            && ends.last() == Some(&record.entries)
            && nodes.iter().all(|&node| (node as usize) < self.nodes);
        sound.then_some(arrays)
    }

    /// The records of format 1 that may stand for sets among `numbers`. If the missing ones cannot
    /// be drawn as they would have been, that is all of the range or none.
    fn numbered_records(
        &self,
        which: Restore,
        numbers: &Range<u32>,
    ) -> Result<Vec<&(Record, u64)>> {
        let Some(draws_alike) = which.format_1 else {
            return Ok(Vec::new());
        };
        let overlaps = |(record, _): &&(Record, u64)| {
            record.kind == NUMBERED_SETS
                && record.key[0] < numbers.end
                && record.key[1] >= numbers.start
        };
        let records: Vec<_> = self.found.iter().filter(overlaps).collect();
        if draws_alike && self.manifest.job["streaming"] == "none" {
            return Ok(records);
        }
        let mut present = Bits::new(numbers.len(), &self.ctx.memory, "reading the checkpoint")?;
        let mut count = 0;
        for (record, offset) in &records {
            self.ctx.check_stop()?;
            let _lease = self.lease_to_read(record)?;
            let payload = self.payload(record, *offset)?;
            let [stored, ..] = payload
                .and_then(|payload| self.decode(record, &payload))
                .unwrap_or_default();
            let within = stored.into_iter().filter(|number| numbers.contains(number));
            count += within
                .filter(|number| present.insert(number - numbers.start))
                .count();
        }
        Ok(if count == numbers.len() {
            records
        } else {
            Vec::new()
        })
    }

    fn lease_to_read(&self, record: &Record) -> Result<Lease> {
        let words = 2 * u64::from(record.sets) + u64::from(record.entries);
        let bytes = words * 4 + u64::from(record.payload_bytes);
        self.ctx.memory.lease(bytes, "reading the checkpoint")
    }

    /// Delivers the stored sets among `numbers`, each once, and returns which they were.
    pub fn restore(
        &self,
        which: Restore,
        numbers: &Range<u32>,
        deliver: &(dyn Fn(&SetBatch) -> Result<()> + Sync),
    ) -> Result<Bits> {
        let memory = &self.ctx.memory;
        let supplied = Mutex::new(Bits::new(numbers.len(), memory, "reading the checkpoint")?);
        let is_keyed = |(record, _): &&(Record, u64)| {
            record.kind == KEYED_SETS && record.key == bytemuck::cast::<_, [u32; 2]>(which.key)
        };
        let mut records = self.numbered_records(which, numbers)?;
        records.extend(self.found.iter().filter(is_keyed));
        let restore = |(record, offset): &(Record, u64)| {
            self.ctx.check_stop()?;
            let _lease = self.lease_to_read(record)?;
            let payload = self.payload(record, *offset)?;
            let Some([stored, ends, nodes]) =
                payload.and_then(|payload| self.decode(record, &payload))
            else {
                return Ok(());
            };
            self.used_to.fetch_max(*offset, Relaxed);
            let mut batch = SetBatch::new(memory)?;
            let mut supplied = lock(&supplied);
            for (&number, set) in stored.iter().zip(each_set(&ends, &nodes)) {
                if numbers.contains(&number) && supplied.insert(number - numbers.start) {
                    batch.push(number, set, |_| true)?;
                }
            }
            drop(supplied);
            if batch.numbers.len() == stored.len() {
                batch.visited = record.visited;
            }
            deliver(&batch)
        };
        self.ctx.pool.try_for_each(records, restore)?;
        Ok(crate::sys::unlocked(supplied))
    }

    pub fn add_tally(&self, key: u64, tally: &[u64]) -> Result<()> {
        self.append(
            Record {
                kind: TALLY,
                key: bytemuck::cast(key),
                ..Record::default()
            },
            bytemuck::cast_slice(tally),
        )
    }

    pub fn tally(&self, key: u64, len: usize) -> Result<Option<Vec<u64>>> {
        let is_it = |record: &Record| {
            record.kind == TALLY
                && record.key == bytemuck::cast::<_, [u32; 2]>(key)
                && record.payload_bytes as usize == len * 8
        };
        for (record, offset) in self.found.iter().filter(|(record, _)| is_it(record)) {
            if let Some(payload) = self.payload(record, *offset)? {
                return Ok(Some(
                    payload
                        .chunks_exact(8)
                        .map(bytemuck::pod_read_unaligned)
                        .collect(),
                ));
            }
        }
        Ok(None)
    }
}
