//! Drawn sets and finished validations on disk, from which a run is replayed.
//!
//! A folder holds a manifest and, for each process, a log of records that is only appended to.

use std::fs::{self, OpenOptions};
use std::ops::Range;
use std::path::Path;
use std::sync::Mutex;

use bytemuck::{Pod, Zeroable};
use rayon::prelude::*;
use serde_json::Value;

use super::batch::each_set;
use super::{SetBatch, frame};
use crate::error::{Error, ErrorKind, Result};
use crate::sys::{Bits, Context, DiskFile, FileLock, Output, lock};

const VERSION: u32 = 1;
const MANIFEST: &str = "manifest";
const TITLE: &str = "bim checkpoint";
const SETS: u32 = 1;
const TALLY: u32 = 2;

#[derive(Clone, Copy, Default, Pod, Zeroable)]
#[repr(C)]
struct Record {
    /// Of the rest of this header, starting from the manifest's checksum.
    checksum: u32,
    kind: u32,
    /// For sets, the lowest and highest number. For a tally, what it is of.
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
    end: Mutex<u64>,
    salt: u32,
    nodes: usize,
    ctx: &'a Context,
}

/// Whether `dir` has a manifest. One for another job is an error.
fn check_manifest(dir: &Path, job: &Value) -> Result<Option<u32>> {
    let path = dir.join(MANIFEST);
    let text = match fs::read(&path) {
        Err(cause) if cause.kind() == std::io::ErrorKind::NotFound => return Ok(None),
        read => read.map_err(|cause| Error::io("read", path.display(), cause))?,
    };
    let refused = |kind, cause: String| {
        Error::new(
            kind,
            format!(
                "the checkpoint {} {cause}; it is left as it is, so choose another folder or remove it",
                dir.display()
            ),
        )
    };
    let damaged = || refused(ErrorKind::Damaged, "has a damaged manifest".into());
    let text = String::from_utf8_lossy(&text);
    let (first, body) = text.split_once('\n').ok_or_else(damaged)?;
    let (version, checksum) = first
        .strip_prefix(TITLE)
        .and_then(|rest| rest.trim().split_once(' '))
        .ok_or_else(damaged)?;
    let version: u32 = version.parse().map_err(|_| damaged())?;
    if version != VERSION {
        return Err(refused(
            ErrorKind::Input,
            format!("has format version {version}, and this bim reads version {VERSION}"),
        ));
    }
    let salt = crc32fast::hash(body.as_bytes());
    let stored = serde_json::from_str::<Value>(body)
        .ok()
        .filter(|_| checksum == format!("{salt:08x}"));
    let stored = stored.ok_or_else(damaged)?;
    match job
        .as_object()
        .into_iter()
        .flatten()
        .find(|(key, value)| stored[key] != **value)
    {
        Some((key, value)) => Err(refused(
            ErrorKind::Input,
            format!(
                "is from another job: its `{key}` is {}, not {value}",
                stored[key]
            ),
        )),
        None => Ok(Some(salt)),
    }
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
        check_manifest(dir, job)?;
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
        let salt = match check_manifest(dir, job)? {
            Some(salt) => salt,
            None if log.size()? > 0 => {
                let message = format!(
                    "the checkpoint {} has lost its manifest; remove the folder",
                    dir.display()
                );
                return Err(Error::new(ErrorKind::Damaged, message));
            }
            None => {
                let body = format!("{job:#}\n");
                let salt = crc32fast::hash(body.as_bytes());
                if rank == 0 {
                    let manifest = Output::create(&dir.join(MANIFEST), &[])?;
                    manifest.write(format!("{TITLE} {VERSION} {salt:08x}\n{body}").as_bytes())?;
                    Output::commit(vec![manifest])?;
                }
                salt
            }
        };
        let mut this = Self {
            log,
            _lock: lock,
            found: Vec::new(),
            end: Mutex::new(0),
            salt,
            nodes,
            ctx,
        };
        this.find_records()?;
        Ok(this)
    }

    fn checksum(&self, record: &Record) -> u32 {
        let mut hasher = crc32fast::Hasher::new_with_initial(self.salt);
        hasher.update(&bytemuck::bytes_of(record)[4..]);
        hasher.finalize()
    }

    /// Walks the log, and cuts it at the first record that is torn.
    fn find_records(&mut self) -> Result<()> {
        let (size, mut end) = (self.log.size()?, 0);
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

    fn append(&self, mut record: Record, payload: &[u8]) -> Result<()> {
        (record.payload_bytes, record.payload_checksum) =
            (payload.len() as u32, crc32fast::hash(payload));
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

    pub fn add_sets(&self, batch: &SetBatch) -> Result<()> {
        let (sets, entries) = (batch.numbers.len(), batch.nodes.len());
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
        let key = batch
            .numbers
            .iter()
            .fold([u32::MAX, 0], |[low, high], &number| {
                [low.min(number), high.max(number)]
            });
        let record = Record {
            kind: SETS,
            key,
            sets: sets as u32,
            entries: entries as u32,
            visited: batch.visited,
            ..Record::default()
        };
        self.append(record, &payload)
    }

    /// The numbers, ends and nodes of a record, or `None` if they are damaged.
    fn decode(&self, record: &Record, mut payload: &[u8]) -> Option<[Vec<u32>; 3]> {
        let (sets, entries) = (record.sets as usize, record.entries as usize);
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

    /// Delivers the stored sets among `numbers`, each once, and returns which they were.
    pub fn restore(
        &self,
        numbers: &Range<u32>,
        deliver: &(dyn Fn(&SetBatch) -> Result<()> + Sync),
    ) -> Result<Bits> {
        let (memory, purpose) = (&self.ctx.memory, "reading the checkpoint");
        let supplied = Mutex::new(Bits::new(numbers.len(), memory, purpose)?);
        let overlaps = |record: &Record| {
            record.kind == SETS && record.key[0] < numbers.end && record.key[1] >= numbers.start
        };
        let restore = |(record, offset): &(Record, u64)| {
            self.ctx.check_stop()?;
            let words = 2 * u64::from(record.sets) + u64::from(record.entries);
            let _lease = memory.lease(words * 4 + u64::from(record.payload_bytes), purpose)?;
            let payload = self.payload(record, *offset)?;
            let Some([stored, ends, nodes]) =
                payload.and_then(|payload| self.decode(record, &payload))
            else {
                return Ok(());
            };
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
        self.ctx.pool.install(|| {
            self.found
                .par_iter()
                .filter(|(record, _)| overlaps(record))
                .try_for_each(restore)
        })?;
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
