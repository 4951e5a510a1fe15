//! When a job must end early: on the caller's flag, or at a deadline.
//!
//! Invariant: once [`StopCondition::check_with`] has failed it keeps failing, unless the caller lowers
//! its flag.

use std::fmt::Display;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::Instant;

use crate::error::{Error, ErrorKind, Result};

#[derive(Clone, Debug, Default)]
pub(crate) struct StopCondition {
    pub flag: Option<Arc<AtomicBool>>,
    pub deadline: Option<Instant>,
}

impl StopCondition {
    /// Brings the deadline forward to `deadline`, if that is sooner.
    pub fn end_by(&mut self, deadline: Option<Instant>) {
        self.deadline = self.deadline.into_iter().chain(deadline).min();
    }

    /// Fails once the job must end, with `when` to end the message.
    pub fn check_with(&self, when: impl Display) -> Result<()> {
        self.check_at(Instant::now, when)
    }

    /// As [`Self::check_with`], by the clock `now`.
    pub fn check_at(&self, now: impl FnOnce() -> Instant, when: impl Display) -> Result<()> {
        if self.flag.as_ref().is_some_and(|flag| flag.load(Relaxed)) {
            let message = format!("stopped {when}");
            return Err(Error::new(ErrorKind::Interrupted, message));
        }
        if self.deadline.is_some_and(|end| now() >= end) {
            let message = format!("the time limit passed {when}");
            return Err(Error::new(ErrorKind::TimeLimit, message));
        }
        Ok(())
    }
}
