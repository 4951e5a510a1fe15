//! Runs the engine on a thread of its own, while the calling thread listens for Python.
//!
//! Invariant: the engine's threads never touch the interpreter. They leave notices and progress in
//! a mailbox. The calling thread wakes every [`POLL`] to pass those on and to let Python run its
//! signal handlers, and holds the GIL for no longer than that takes.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::thread;
use std::time::{Duration, Instant};

use bim::{Event, Resources};
use pyo3::prelude::*;
use pyo3::types::PyDict;

use crate::duration::parse_duration;
use crate::errors::{keyword, raise};
use crate::keywords::Keywords;
use crate::size::parse_size;

const POLL: Duration = Duration::from_millis(50);
/// What the tools' main thread has.
const STACK_BYTES: usize = 8 << 20;

#[derive(Default)]
struct Mailbox {
    notices: Vec<String>,
    /// The latest stage, work done, work in all, and unit.
    progress: Option<(String, u64, u64, String)>,
}

fn open(mailbox: &Mutex<Mailbox>) -> MutexGuard<'_, Mailbox> {
    mailbox.lock().unwrap_or_else(PoisonError::into_inner)
}

fn post(mailbox: &Mutex<Mailbox>, event: Event<'_>) {
    match event {
        Event::Notice(text) => open(mailbox).notices.push(bim::__internal::printable(text)),
        Event::Progress {
            stage,
            done,
            total,
            unit,
            ..
        } => {
            // A worker must not wait to tell of progress.
            if let Ok(mut mailbox) = mailbox.try_lock() {
                mailbox.progress = Some((stage.into(), done, total, unit.into()));
            }
        }
        _ => {}
    }
}

/// What one call from Python may use, and who is told of it. Its time limit starts when it is made.
#[pyclass(frozen, module = "bim._core")]
pub struct Run {
    resources: Resources,
    listener: Py<PyAny>,
}

/// How work ended, and the exception that stopped it early, if any.
pub struct Outcome<T> {
    pub result: bim::Result<T>,
    pub interruption: Option<PyErr>,
}

#[pymethods]
impl Run {
    #[new]
    fn new(keywords: &Bound<'_, PyDict>, listener: Py<PyAny>) -> PyResult<Self> {
        let keywords = Keywords(keywords);
        let mut resources = Resources::default();
        resources.threads = keywords.get("threads")?;
        resources.memory_limit = keywords.parsed("memory_limit", parse_size)?;
        resources.scratch = keywords.get("scratch")?;
        resources.no_mmap = keywords.switch("no_mmap")?;
        resources.spelling = Some(keyword);
        let time_limit = keywords.parsed("time_limit", parse_duration)?;
        resources.deadline = time_limit.and_then(|limit| Instant::now().checked_add(limit));
        Ok(Self {
            resources,
            listener,
        })
    }
}

impl Run {
    /// Runs `work`, and raises whatever stopped it.
    pub fn finish<T: Send>(
        &self,
        py: Python<'_>,
        work: impl FnOnce(&Resources) -> bim::Result<T> + Send,
    ) -> PyResult<T> {
        let outcome = self.attempt(py, work)?;
        match outcome.interruption {
            Some(exception) => Err(exception),
            None => outcome.result.map_err(raise),
        }
    }

    /// Runs `work` until it ends. An exception in a signal handler or the listener tells it to stop.
    pub fn attempt<T: Send>(
        &self,
        py: Python<'_>,
        work: impl FnOnce(&Resources) -> bim::Result<T> + Send,
    ) -> PyResult<Outcome<T>> {
        let stop = Arc::new(AtomicBool::new(false));
        let mailbox = Arc::new(Mutex::new(Mailbox::default()));
        let mut resources = self.resources.clone();
        resources.stop = Some(Arc::clone(&stop));
        resources.observer = Some(Arc::new({
            let mailbox = Arc::clone(&mailbox);
            move |event| post(&mailbox, event)
        }));
        let caller = thread::current();
        let done = AtomicBool::new(false);
        thread::scope(|scope| {
            let builder = thread::Builder::new().stack_size(STACK_BYTES);
            let worker = builder.spawn_scoped(scope, || {
                let result = work(&resources);
                done.store(true, Relaxed);
                caller.unpark();
                result
            })?;
            let mut interruption = None;
            // A worker that panics finishes without being done.
            while interruption.is_none() && !done.load(Relaxed) && !worker.is_finished() {
                py.detach(|| thread::park_timeout(POLL));
                interruption = self.deliver(py, &mailbox).err();
            }
            stop.store(true, Relaxed);
            let result = py.detach(|| worker.join());
            Ok(Outcome {
                result: result.unwrap_or_else(|panic| std::panic::resume_unwind(panic)),
                interruption: interruption.or_else(|| self.deliver(py, &mailbox).err()),
            })
        })
    }

    fn deliver(&self, py: Python<'_>, mailbox: &Mutex<Mailbox>) -> PyResult<()> {
        py.check_signals()?;
        let mail = std::mem::take(&mut *open(mailbox));
        for notice in mail.notices {
            self.listener.call_method1(py, "notice", (notice,))?;
        }
        if let Some(progress) = mail.progress {
            self.listener.call_method1(py, "progress", progress)?;
        }
        Ok(())
    }
}
