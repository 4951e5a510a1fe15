//! A job's threads, and the parallel loops that run on them.
//!
//! Invariant: a loop starts its tasks in order, and starts none after one has failed. Each loop hands
//! rayon a `dyn` closure, so that rayon's machinery is compiled once and not for each caller.
//! A task costs a lock and an indirect call, so it should be a microsecond's work or more.

use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};

use rayon::prelude::*;
use rayon::{ThreadPool, ThreadPoolBuilder};

use super::{lock, unlocked};
use crate::error::{Error, Result, setting};

pub(crate) struct Pool(ThreadPool);

/// The calling thread's place in its pool, or 0 outside one.
pub(crate) fn thread_index() -> usize {
    rayon::current_thread_index().unwrap_or(0)
}

impl Pool {
    pub fn new(threads: usize) -> Result<Self> {
        let pool = ThreadPoolBuilder::new().num_threads(threads).build();
        pool.map(Self).map_err(|cause| {
            let way_out = format!("{cause}; pass a lower {}", setting("--threads"));
            let threads = format_args!("{threads} threads");
            Error::io("start", threads, std::io::Error::other(way_out))
        })
    }

    /// `None` outside this pool, even on a thread of the caller's own.
    pub fn current_thread_index(&self) -> Option<usize> {
        self.0.current_thread_index()
    }

    /// Runs `work` on a thread of the pool. From there, a loop starts at once and its caller takes part.
    pub fn install<R: Send>(&self, work: impl FnOnce() -> R + Send) -> R {
        let (mut work, mut result) = (Some(work), None);
        self.install_dyn(&mut || result = work.take().map(|work| work()));
        result.expect("the work has run")
    }

    fn install_dyn(&self, work: &mut (dyn FnMut() + Send)) {
        self.0.install(work);
    }

    /// Runs `work` once on every thread, and returns the results in the threads' order.
    pub fn on_each_thread<R: Send>(&self, work: impl Fn() -> Result<R> + Sync) -> Result<Vec<R>> {
        let results = Mutex::new(empty_slots(self.0.current_num_threads()));
        self.broadcast(&|| work().map(|result| lock(&results)[thread_index()] = Some(result)))?;
        Ok(filled(unlocked(results)))
    }

    fn broadcast(&self, work: &(dyn Fn() -> Result<()> + Sync)) -> Result<()> {
        self.0.broadcast(|_| work()).into_iter().collect()
    }

    pub fn try_for_each<T>(
        &self,
        tasks: impl IntoIterator<Item = T, IntoIter: Send>,
        work: impl Fn(T) -> Result<()> + Sync,
    ) -> Result<()> {
        let tasks = tasks.into_iter();
        let most = tasks.size_hint().1.unwrap_or(usize::MAX);
        let tasks = Mutex::new(tasks);
        self.repeat(most, &|| {
            let task = lock(&tasks).next()?;
            Some(work(task))
        })
    }

    pub fn for_each<T>(
        &self,
        tasks: impl IntoIterator<Item = T, IntoIter: Send>,
        work: impl Fn(T) + Sync,
    ) {
        let outcome = self.try_for_each(tasks, |task| {
            work(task);
            Ok(())
        });
        outcome.expect("no task can fail");
    }

    /// The results, in the tasks' order.
    pub fn try_map<T, R: Send>(
        &self,
        tasks: impl ExactSizeIterator<Item = T> + Send,
        work: impl Fn(T) -> Result<R> + Sync,
    ) -> Result<Vec<R>> {
        let mut results = empty_slots(tasks.len());
        self.try_for_each(tasks.zip(&mut results), |(task, slot)| {
            work(task).map(|result| *slot = Some(result))
        })?;
        Ok(filled(results))
    }

    /// The results, in the tasks' order.
    pub fn map<T, R: Send>(
        &self,
        tasks: impl ExactSizeIterator<Item = T> + Send,
        work: impl Fn(T) -> R + Sync,
    ) -> Vec<R> {
        let results = self.try_map(tasks, |task| Ok(work(task)));
        results.expect("no task can fail")
    }

    /// Adds each of `count` tasks to one of a few sums, which begin as `start`. Which tasks share a sum
    /// depends on timing.
    pub fn fold<S: Clone + Send + Sync>(
        &self,
        count: usize,
        start: &S,
        add: impl Fn(&mut S, usize) + Sync,
    ) -> Vec<S> {
        let next = AtomicUsize::new(0);
        // The sums are not leased, so each must be small beside what its tasks read.
        let sums = count.div_ceil(4).min(self.0.current_num_threads());
        self.map(0..sums, |_| {
            let mut sum = start.clone();
            while let task = next.fetch_add(1, Relaxed)
                && task < count
            {
                add(&mut sum, task);
            }
            sum
        })
    }

    /// Has at `most` so many threads call `step`, until it has no more to do or fails.
    fn repeat(&self, most: usize, step: &(dyn Fn() -> Option<Result<()>> + Sync)) -> Result<()> {
        let has_failed = AtomicBool::new(false);
        let take_part = |_| {
            while !has_failed.load(Relaxed)
                && let Some(outcome) = step()
            {
                outcome.inspect_err(|_| has_failed.store(true, Relaxed))?;
            }
            Ok(())
        };
        let workers = (0..most.min(self.0.current_num_threads())).into_par_iter();
        self.0
            .install(|| workers.with_max_len(1).try_for_each(take_part))
    }
}

pub(super) fn empty_slots<R>(len: usize) -> Vec<Option<R>> {
    let mut slots = Vec::with_capacity(len);
    while slots.len() < len {
        slots.push(None);
    }
    slots
}

pub(super) fn filled<R>(slots: Vec<Option<R>>) -> Vec<R> {
    let mut results = Vec::with_capacity(slots.len());
    for slot in slots {
        results.push(slot.expect("every task has run"));
    }
    results
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_loop_gives_what_a_plain_one_does() {
        for (threads, count) in [(1, 50), (3, 0), (3, 1), (3, 2), (3, 5000)] {
            let pool = Pool::new(threads).unwrap();
            let squares = Vec::from_iter((0..count).map(|task| task * task));
            assert_eq!(pool.map(0..count, |task| task * task), squares);
            let mut written = vec![0; count];
            pool.for_each(written.iter_mut().enumerate(), |(task, slot)| {
                *slot += task * task
            });
            assert_eq!(written, squares);
            let parts = pool.fold(count, &Vec::new(), |part, task| part.push(task * task));
            let mut folded = parts.concat();
            folded.sort_unstable();
            assert_eq!(folded, squares);
            let places = pool.on_each_thread(|| Ok(thread_index())).unwrap();
            assert_eq!(places, Vec::from_iter(0..threads));
        }
    }

    #[test]
    fn a_failure_ends_a_loop_that_has_no_other_end() {
        let work = |task: u64| match task {
            100 => Err(Error::input("the hundredth")),
            _ => Ok(()),
        };
        let error = Pool::new(3).unwrap().try_for_each(0.., work).unwrap_err();
        assert_eq!(error.to_string(), "the hundredth");
    }

    #[test]
    fn all_threads_take_part() {
        let all = std::sync::Barrier::new(5);
        let mut places = Pool::new(5).unwrap().map(0..5, |_| {
            all.wait();
            thread_index()
        });
        places.sort_unstable();
        assert_eq!(places, [0, 1, 2, 3, 4]);
    }
}
