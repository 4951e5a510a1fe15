//! When a job must end early: on the caller's flag, or at a deadline.
//!
//! Invariant: once [`StopCondition::check_with`] has failed it keeps failing, unless the caller lowers
//! its flag, less time is kept back, or overtime is allowed.

use std::fmt::Display;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, OnceLock};
use std::time::{Duration, Instant};

use crate::error::{Error, ErrorKind, Result};

#[derive(Clone, Debug, Default)]
pub(crate) struct StopCondition {
    pub flag: Option<Arc<AtomicBool>>,
    pub deadline: Option<Instant>,
    /// The nanoseconds before the deadline at which to stop, and the most that they may be.
    kept_back: Arc<AtomicU64>,
    most_kept_back: Duration,
    overtime: OnceLock<Overtime>,
}

/// How long work may go on after the job has been told to stop, and when that was first seen.
#[derive(Clone, Debug)]
struct Overtime {
    allowed: Duration,
    since: OnceLock<Instant>,
}

impl StopCondition {
    pub fn new(flag: Option<Arc<AtomicBool>>, deadline: Option<Instant>) -> Self {
        Self {
            flag,
            deadline,
            ..Self::default()
        }
    }

    /// Brings the deadline forward to `deadline`, if that is sooner.
    pub fn end_by(&mut self, deadline: Option<Instant>) {
        self.deadline = self.deadline.into_iter().chain(deadline).min();
        self.most_kept_back = self.time_left().unwrap_or_default() / 3;
    }

    /// Stops `time` before the deadline, or a third of the job's time before it if that is less.
    pub fn keep_back(&self, time: Duration) {
        let time = time.min(self.most_kept_back);
        self.kept_back.store(time.as_nanos() as u64, Relaxed);
    }

    /// From now on, work may go on for `allowed` after the job has been told to stop.
    pub fn allow_overtime(&self, allowed: Duration) {
        let since = OnceLock::new();
        self.overtime.get_or_init(|| Overtime { allowed, since });
    }

    /// The time until `end`, less what is kept back.
    pub fn time_until(&self, end: Instant) -> Duration {
        let kept_back = Duration::from_nanos(self.kept_back.load(Relaxed));
        end.saturating_duration_since(Instant::now() + kept_back)
    }

    /// The time until the job is stopped, if it has a deadline.
    pub fn time_left(&self) -> Option<Duration> {
        self.deadline.map(|end| self.time_until(end))
    }

    /// Fails once the job must end, with `when` to end the message.
    pub fn check_with(&self, when: impl Display) -> Result<()> {
        let (kind, cause) = if self.flag.as_ref().is_some_and(|flag| flag.load(Relaxed)) {
            (ErrorKind::Interrupted, "stopped")
        } else if self.time_left() == Some(Duration::ZERO) {
            (ErrorKind::TimeLimit, "the time limit passed")
        } else {
            return Ok(());
        };
        let is_left =
            |time: &Overtime| time.since.get_or_init(Instant::now).elapsed() < time.allowed;
        match self.overtime.get().is_some_and(is_left) {
            true => Ok(()),
            false => Err(Error::new(kind, format!("{cause} {when}"))),
        }
    }
}
