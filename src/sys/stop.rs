//! When a job must end early: on the caller's flag, or at a deadline.
//!
//! Invariant: once [`StopCondition::check`] has failed it keeps failing, unless the caller lowers
//! its flag.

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

    /// Fails once the job must end.
    pub fn check(&self) -> Result<()> {
        self.check_with("before there was any certified answer")
    }

    /// As [`Self::check`], with `when` to end the message.
    pub fn check_with(&self, when: impl std::fmt::Display) -> Result<()> {
        if self.flag.as_ref().is_some_and(|flag| flag.load(Relaxed)) {
            let message = format!("stopped {when}");
            return Err(Error::new(ErrorKind::Interrupted, message));
        }
        if self.deadline.is_some_and(|end| Instant::now() >= end) {
            let message = format!("the time limit passed {when}");
            return Err(Error::new(ErrorKind::TimeLimit, message));
        }
        Ok(())
    }
}
