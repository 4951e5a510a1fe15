//! What a job may use, and its line to the caller.

use std::fmt;
use std::path::PathBuf;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, Once};
use std::time::{Duration, Instant};

use bytemuck::Pod;

use super::{DiskFile, MIB, Memory, Pages, ScratchLog, View, limits};
use crate::error::{Error, ErrorKind, Result, Spelling, setting, spell};

/// Code, stacks, and allocations too small to lease.
const PROCESS_OVERHEAD: u64 = if cfg!(feature = "mpi") { 13 } else { 11 } * MIB;
/// By default, a thread is started only for each so much of the limit.
const MEMORY_PER_THREAD: u64 = 32 * MIB;
const MAX_THREADS: usize = 4096;

/// Something that a running job has to tell.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub enum Event<'a> {
    /// Something that the user should know, such as an ignored column.
    Notice(&'a str),
    /// How far a stage of the work has come.
    #[non_exhaustive]
    Progress {
        /// What is being done.
        stage: &'a str,
        /// Units of work done.
        done: u64,
        /// Units of work in all, or 0 if that is not known.
        total: u64,
    },
}

/// Receives [`Event`]s, from any thread.
pub type Observer = Arc<dyn Fn(Event<'_>) + Send + Sync>;

/// What a job may use. The default is what this process is allowed.
#[derive(Clone, Default)]
#[non_exhaustive]
pub struct Resources {
    /// Worker threads.
    pub threads: Option<usize>,
    /// A bound in bytes on the resident set, mapped files included. It leaves 11 MiB for the
    /// program itself; whatever else the caller holds comes on top.
    pub memory_limit: Option<u64>,
    /// The folder for temporary files, `TMPDIR` by default.
    pub scratch: Option<PathBuf>,
    /// Read files rather than map them, which suits Lustre and NFS.
    pub no_mmap: bool,
    /// Told of progress and notices.
    pub observer: Option<Observer>,
    /// How notices write the settings that they name. By default as the tools' flags.
    pub spelling: Option<Spelling>,
    /// Raise this to end the job soon.
    pub stop: Option<Arc<AtomicBool>>,
    /// Memory that MPI holds.
    pub(crate) reserved: u64,
}

impl fmt::Debug for Resources {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Resources")
            .field("threads", &self.threads)
            .field("memory_limit", &self.memory_limit)
            .field("scratch", &self.scratch)
            .field("no_mmap", &self.no_mmap)
            .finish_non_exhaustive()
    }
}

impl Resources {
    pub(crate) fn scratch_dir(&self) -> PathBuf {
        self.scratch.clone().unwrap_or_else(std::env::temp_dir)
    }

    /// The memory limit and thread count, given or detected, if `sharers` processes share the
    /// host's memory and `rivals` its cores.
    pub(crate) fn allowance(&self, sharers: usize, rivals: usize) -> (u64, usize) {
        let share = || limits::default_memory_limit() / sharers as u64;
        let limit = self.memory_limit.unwrap_or_else(share);
        // `available_parallelism` follows affinity and the cgroup's quota.
        let cores = std::thread::available_parallelism().map_or(1, usize::from);
        let cores = (cores / rivals).max(1);
        let affordable = (limit / MEMORY_PER_THREAD).max(1) as usize;
        (limit, self.threads.unwrap_or(cores.min(affordable)))
    }
}

pub(crate) struct Context {
    pub memory: Memory,
    pub threads: usize,
    pub pool: rayon::ThreadPool,
    pub scratch: PathBuf,
    pub mmap: bool,
    resources: Resources,
    deadline: Option<Instant>,
    scratch_checked: Once,
}

impl Context {
    pub fn new(resources: &Resources) -> Result<Self> {
        let (limit, threads) = resources.allowance(1, 1);
        if !(1..=MAX_THREADS).contains(&threads) {
            return Err(Error::options(format!(
                "{} must be from 1 to {MAX_THREADS}",
                setting("--threads")
            )));
        }
        if let Some(dir) = &resources.scratch {
            DiskFile::scratch(dir)?;
        }
        let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build();
        let failed = |cause| Error::io("start", "threads", std::io::Error::other(cause));
        Ok(Self {
            memory: Memory::new(
                limit,
                PROCESS_OVERHEAD + resources.reserved + threads as u64 * MIB / 4,
            ),
            threads,
            pool: pool.map_err(failed)?,
            scratch: resources.scratch_dir(),
            mmap: !resources.no_mmap,
            resources: resources.clone(),
            deadline: None,
            scratch_checked: Once::new(),
        })
    }

    pub fn set_time_limit(&mut self, limit: Option<Duration>) {
        self.deadline = limit.and_then(|limit| Instant::now().checked_add(limit));
    }

    /// Fails once the job has been told to stop. Long loops call this every few milliseconds.
    pub fn check_stop(&self) -> Result<()> {
        if self
            .resources
            .stop
            .as_ref()
            .is_some_and(|flag| flag.load(Relaxed))
        {
            let message = "stopped before there was any certified answer";
            return Err(Error::new(ErrorKind::Interrupted, message));
        }
        if self
            .deadline
            .is_some_and(|deadline| Instant::now() >= deadline)
        {
            let message = "the time limit passed before there was any certified answer";
            return Err(Error::new(ErrorKind::TimeLimit, message));
        }
        Ok(())
    }

    pub fn notice(&self, text: &str) {
        if let Some(observer) = &self.resources.observer {
            observer(Event::Notice(&spell(text, self.resources.spelling)));
        }
    }

    pub fn progress(&self, stage: &str, done: u64, total: u64) {
        if let Some(observer) = &self.resources.observer {
            observer(Event::Progress { stage, done, total });
        }
    }

    /// Runs `work` once on every thread of the pool.
    pub fn on_each_thread<R: Send>(&self, work: impl Fn() -> Result<R> + Sync) -> Result<Vec<R>> {
        self.pool.broadcast(|_| work()).into_iter().collect()
    }

    /// Warns, once, if scratch files would take up memory.
    pub fn warn_of_scratch(&self) {
        self.scratch_checked.call_once(|| {
            if limits::is_held_in_ram(&self.scratch) {
                self.notice(&format!(
                    "the scratch folder {} is held in RAM, so files there use memory beyond the \
                     limit; point --scratch at a disk",
                    self.scratch.display()
                ));
            }
        });
    }

    pub fn scratch_log(&self) -> Result<ScratchLog> {
        self.warn_of_scratch();
        ScratchLog::create(&self.scratch)
    }

    /// Brings `len` items of `file` into memory.
    pub fn view<T: Pod + Send + Sync>(
        &self,
        file: &DiskFile,
        offset: u64,
        len: usize,
        purpose: &'static str,
    ) -> Result<View<T>> {
        let step = (64 * MIB) as usize / size_of::<T>();
        if self.mmap && len > 0 {
            let lease = self.memory.lease((len * size_of::<T>()) as u64, purpose)?;
            let view = View::map(file, offset, len, Some(lease))?;
            for start in (0..len).step_by(step) {
                self.check_stop()?;
                self.progress("loading the graph", start as u64, len as u64);
                let loaded = view.prefault(start..len.min(start + step));
                loaded.map_err(|cause| file.failed("read", cause))?;
            }
            return Ok(view);
        }
        let mut pages = Pages::zeroed(len, &self.memory, purpose)?;
        for (index, part) in pages.chunks_mut(step).enumerate() {
            self.check_stop()?;
            self.progress("loading the graph", (index * step) as u64, len as u64);
            file.read_at(part, offset + (index * step * size_of::<T>()) as u64)?;
        }
        Ok(View::Copied(pages))
    }
}
