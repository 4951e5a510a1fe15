//! Lets parallel workers do one step of their work in a fixed order.
//!
//! Invariant: the step with ticket t runs after those with tickets 0 to t − 1, and none runs after a
//! failure. The shared state is thus what one thread would have made. This is a ticket lock whose
//! tickets the caller hands out, so each must be used or a failure reported.

use std::sync::{Condvar, Mutex, PoisonError};

use super::lock;
use crate::error::{Error, Result};

pub(crate) struct Sequencer<T> {
    state: Mutex<State<T>>,
    changed: Condvar,
}

struct State<T> {
    next: u64,
    shared: T,
    failure: Option<Error>,
}

impl<T> Sequencer<T> {
    pub fn new(shared: T) -> Self {
        Self {
            state: Mutex::new(State {
                next: 0,
                shared,
                failure: None,
            }),
            changed: Condvar::new(),
        }
    }

    /// Runs `step` once every earlier ticket has had its turn.
    pub fn take<R>(&self, ticket: u64, step: impl FnOnce(&mut T) -> Result<R>) -> Result<R> {
        // Waiters must wake even if `step` panics.
        struct Wake<'a>(&'a Condvar);
        impl Drop for Wake<'_> {
            fn drop(&mut self) {
                self.0.notify_all();
            }
        }
        let _wake = Wake(&self.changed);
        let waiting = |state: &mut State<T>| state.next != ticket && state.failure.is_none();
        let state = self.changed.wait_while(lock(&self.state), waiting);
        let mut state = state.unwrap_or_else(PoisonError::into_inner);
        if let Some(failure) = &state.failure {
            return Err(failure.clone());
        }
        state.next += 1;
        step(&mut state.shared).inspect_err(|error| state.failure = Some(error.clone()))
    }

    /// Passes `outcome` on. A failure fails every later turn, so that nobody waits for ever.
    pub fn report<R>(&self, outcome: Result<R>) -> Result<R> {
        outcome.map_err(|error| {
            let first = lock(&self.state).failure.get_or_insert(error).clone();
            self.changed.notify_all();
            first
        })
    }
}
