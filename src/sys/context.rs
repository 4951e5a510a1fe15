//! What all parts of one running job share: threads, the memory ledger, and the line to the caller.
//!
//! Invariant: a context changes nothing that belongs to the whole process, such as signal handlers,
//! resource limits or the allocator's settings. Those are for the program that embeds the library.

use std::path::PathBuf;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::{Mutex, Once};
use std::time::{Duration, Instant, SystemTime};

use bytemuck::Pod;

use super::pool::{empty_slots, filled};
use super::{
    AddressLimit, DiskFile, Event, KIB, MIB, Memory, Pages, Pool, Resources, Scheduler, ScratchLog,
    StopCondition, View, format_size, limits, lock, page_size, thread_index, unlocked,
};
use crate::error::{Error, Result, setting, spell};

/// Code, stacks, and allocations too small to lease.
const PROCESS_OVERHEAD: u64 = if cfg!(feature = "mpi") { 13 } else { 11 } * MIB;
/// A thread's stack in use, and its part of the heap.
const THREAD_OVERHEAD: u64 = 256 * KIB;
/// The mappings that each may end in a page that is mostly unused: of the process, and of a thread.
const PROCESS_MAPPINGS: u64 = 64;
const THREAD_MAPPINGS: u64 = 8;
const MAX_THREADS: usize = 4096;

/// One job's threads, memory ledger and scratch folder.
pub(crate) struct Context {
    pub memory: Memory,
    pub threads: usize,
    pub pool: Pool,
    pub scratch: PathBuf,
    pub mmap: bool,
    pub stop: StopCondition,
    resources: Resources,
    /// When to stop so as to end before the scheduler ends the job.
    job_deadline: Option<Instant>,
    job_end_announced: Once,
    scratch_checked: Once,
}

/// The bytes that are resident without a lease.
fn overhead(threads: u64) -> u64 {
    let rounding = (PROCESS_MAPPINGS + threads * THREAD_MAPPINGS) * (page_size() - 4 * KIB);
    PROCESS_OVERHEAD + threads * THREAD_OVERHEAD + rounding
}

/// What is left of `ulimit -v` or `-d` once all threads have their stacks and heaps.
fn address_limit_beside(pool: &Pool) -> Option<AddressLimit> {
    AddressLimit::detect()?;
    // glibc maps 64 MiB for a thread at its first allocation. What it maps for the extra thread
    // here is used again by the next, such as the one that reads an edge list.
    let allocate = || Ok(std::hint::black_box(vec![0u8; 4 * KIB as usize]).len());
    let _ = pool.on_each_thread(allocate);
    if let Ok(extra) = std::thread::Builder::new().spawn(allocate) {
        let _ = extra.join();
    }
    AddressLimit::detect()
}

impl Resources {
    /// The most threads, up to its allowance, with which a job that takes `needs(threads)` bytes fits.
    pub(crate) fn threads_within(&self, needs: impl Fn(usize) -> u64) -> Option<usize> {
        let (limit, threads) = self.allowance();
        (1..=threads.min(MAX_THREADS)).rfind(|&threads| {
            let memory = Memory::new(limit, overhead(threads as u64) + self.reserved, None);
            needs(threads) <= memory.available()
        })
    }

    /// With fewer threads, where their number was left open and the job would not fit. So a limit that a
    /// refusal names is enough, whatever the threads that it would bring.
    pub(crate) fn fitted_to(&self, needs: impl Fn(usize) -> u64) -> Self {
        let threads = || self.threads_within(needs).unwrap_or(1);
        let mut this = self.clone();
        this.threads.get_or_insert_with(threads);
        this
    }
}

impl Context {
    pub fn new(resources: &Resources) -> Result<Self> {
        let (limit, threads) = resources.allowance();
        if !(1..=MAX_THREADS).contains(&threads) {
            return Err(Error::options(format!(
                "{} must be from 1 to {MAX_THREADS}",
                setting("--threads")
            )));
        }
        if let Some(dir) = &resources.scratch {
            DiskFile::scratch(dir)?;
        }
        let pool = Pool::new(threads)?;
        let address_limit = address_limit_beside(&pool);
        let overhead = overhead(threads as u64) + resources.reserved;
        let this = Self {
            memory: Memory::new(limit, overhead, address_limit),
            threads,
            pool,
            scratch: resources.scratch_dir(),
            mmap: !resources.no_mmap,
            resources: resources.clone(),
            stop: resources.stop_condition(),
            job_deadline: None,
            job_end_announced: Once::new(),
            scratch_checked: Once::new(),
        };
        if let Some(ulimit) = address_limit
            && resources.memory_limit > Some(ulimit.room())
        {
            this.notice(&format!(
                "`{ulimit}` leaves room for {}, which takes the place of {}",
                format_size(ulimit.room()),
                setting("--memory-limit")
            ));
        }
        Ok(this)
    }

    /// Ends the job after `limit`, or shortly before the scheduler would, whichever is sooner.
    ///
    /// Only work that has a best answer so far calls this. Any other may as well use all its time.
    pub fn set_time_limit(&mut self, limit: Option<Duration>) {
        let from_now = |limit| Instant::now().checked_add(limit);
        let time_to_work = Scheduler::of_this_process().time_to_work(SystemTime::now());
        self.job_deadline = time_to_work.and_then(from_now);
        self.stop.end_by(limit.and_then(from_now));
        self.stop.end_by(self.job_deadline);
    }

    /// Fails once the job has been told to stop. Long loops call this every few milliseconds.
    pub fn check_stop(&self) -> Result<()> {
        let stop = (self.stop).check_with("before there was any certified answer");
        stop.inspect_err(|_| {
            if (self.job_deadline).is_some_and(|end| self.stop.time_until(end).is_zero()) {
                let notice = "stopping, as the job's time is nearly up (SLURM_JOB_END_TIME)";
                self.job_end_announced.call_once(|| self.notice(notice));
            }
        })
    }

    pub fn notice(&self, text: &str) {
        if let Some(observer) = &self.resources.observer {
            observer(Event::Notice(&spell(text, self.resources.spelling)));
        }
    }

    /// Reports a stage that has no unit. One that counts anything calls [`Self::progress_in`].
    pub fn progress(&self, stage: &str, done: u64, total: u64) {
        self.progress_in("", stage, done, total);
    }

    /// Reports `done` of `total` in `unit`, a plural noun. A total of 0 means that it is not known.
    pub fn progress_in(&self, unit: &str, stage: &str, done: u64, total: u64) {
        if let Some(observer) = &self.resources.observer {
            observer(Event::Progress {
                stage,
                done,
                total,
                unit,
            });
        }
    }

    /// Gives each of `count` tasks to `work`, on at most `workers` threads, and returns the results in the
    /// tasks' order. Each thread has a state that `start` makes. `stage` is told as the progress.
    pub fn share_out<S, R: Send>(
        &self,
        (stage, count): (&str, usize),
        workers: usize,
        start: impl Fn() -> Result<S> + Sync,
        work: impl Fn(&mut S, usize) -> Result<R> + Sync,
    ) -> Result<Vec<R>> {
        let results = Mutex::new(empty_slots(count));
        let next = AtomicUsize::new(0);
        let take_part = || {
            let mut state = start()?;
            while let task = next.fetch_add(1, Relaxed)
                && task < count
            {
                self.check_stop()?;
                self.progress(stage, task as u64, count as u64);
                let result = work(&mut state, task)?;
                lock(&results)[task] = Some(result);
            }
            Ok(())
        };
        self.pool
            .on_each_thread(|| match thread_index() < workers.max(1) {
                true => take_part().inspect_err(|_| next.store(count, Relaxed)),
                false => Ok(()),
            })?;
        Ok(filled(unlocked(results)))
    }

    /// Has all threads bring in the pages of `zeros`, a new array, if those may be huge pages.
    pub fn touch<T: Pod + Send>(&self, zeros: &mut [T]) {
        let parts = zeros.chunks_mut((2 * MIB) as usize / size_of::<T>());
        self.pool.for_each(parts, |part| part[0] = T::zeroed());
    }

    /// Warns, once, if scratch files would take up memory.
    pub fn warn_of_scratch(&self) {
        self.scratch_checked.call_once(|| {
            if limits::is_held_in_ram(&self.scratch) {
                self.notice(&format!(
                    "the scratch folder {} is held in RAM, so files there use memory beyond the \
                     limit; point {} at a disk",
                    self.scratch.display(),
                    setting("--scratch")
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
        let step = (32 * MIB) as usize / size_of::<T>();
        let loaded = AtomicUsize::new(0);
        let begin_step = || {
            let items = loaded.fetch_add(step, Relaxed);
            let [done, total] = [items, len].map(|items| (items * size_of::<T>()) as u64);
            self.progress_in("bytes", "loading the graph", done, total);
            self.check_stop()
        };
        if self.mmap && len > 0 {
            let lease = self.memory.lease((len * size_of::<T>()) as u64, purpose)?;
            let view = View::map(file, offset, len, Some(lease))?;
            view.ask_for_huge_pages();
            let load = |start: usize| {
                begin_step()?;
                let loaded = view.prefault(start..len.min(start + step));
                loaded.map_err(|cause| file.failed("read", cause))
            };
            self.pool.try_for_each((0..len).step_by(step), load)?;
            return Ok(view);
        }
        let mut pages = Pages::zeroed(len, &self.memory, purpose)?;
        let load = |(index, part): (usize, &mut [T])| {
            begin_step()?;
            file.read_at(part, offset + (index * step * size_of::<T>()) as u64)
        };
        let parts = pages.chunks_mut(step).enumerate();
        self.pool.try_for_each(parts, load)?;
        Ok(View::Copied(pages))
    }
}
