//! Progress and notices on stderr: a bar on a terminal, timed lines in a log.

use std::io::{self, IsTerminal, Write};
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use bim::__internal::printable;
use bim::{Event, Observer};
use indicatif::{ProgressBar, ProgressStyle};

use super::text::count;

const BAR_INTERVAL: Duration = Duration::from_millis(200);
const FIRST_LINE: Duration = Duration::from_secs(2);

struct State {
    start: Instant,
    /// When progress may next be shown.
    due: Instant,
    terminal: bool,
    bar: Option<ProgressBar>,
}

/// Clears its bar when dropped.
pub struct Reporter(Arc<Mutex<State>>);

impl Reporter {
    pub fn new() -> Self {
        let (start, terminal) = (Instant::now(), io::stderr().is_terminal());
        let due = start + if terminal { BAR_INTERVAL } else { FIRST_LINE };
        Self(Arc::new(Mutex::new(State {
            start,
            due,
            terminal,
            bar: None,
        })))
    }

    pub fn progress(&self, stage: &str, done: u64, total: u64) {
        self.0
            .lock()
            .into_iter()
            .for_each(|mut state| state.progress(stage, done, total));
    }

    pub fn observer(&self) -> Observer {
        let state = Arc::clone(&self.0);
        Arc::new(move |event| match event {
            Event::Notice(text) => state
                .lock()
                .into_iter()
                .for_each(|state| state.notice(text)),
            // A worker must not wait for another's progress to be drawn.
            Event::Progress {
                stage, done, total, ..
            } => {
                state
                    .try_lock()
                    .into_iter()
                    .for_each(|mut state| state.progress(stage, done, total));
            }
            _ => {}
        })
    }
}

impl State {
    fn notice(&self, text: &str) {
        let write = || _ = writeln!(io::stderr(), "note: {}", printable(text));
        self.bar
            .as_ref()
            .map_or_else(write, |bar| bar.suspend(write));
    }

    fn progress(&mut self, stage: &str, done: u64, total: u64) {
        let now = Instant::now();
        if now < self.due {
            return;
        }
        let amount = match (done, total) {
            (0, 0) => String::new(),
            (_, 0) => format!(": {}", count(done)),
            _ => format!(": {}% of {}", done.min(total) * 100 / total, count(total)),
        };
        let elapsed = now - self.start;
        if self.terminal {
            let bar = self.bar.get_or_insert_with(|| {
                let style = ProgressStyle::with_template("{elapsed:>4} [{bar:30}] {wide_msg}");
                ProgressBar::new(1).with_style(
                    style
                        .unwrap_or_else(|_| ProgressStyle::default_bar())
                        .progress_chars("=> "),
                )
            });
            bar.set_length(total.max(1));
            bar.set_position(done.min(total));
            bar.set_message(format!("{stage}{amount}"));
            self.due = now + BAR_INTERVAL;
        } else {
            let _ = writeln!(
                io::stderr(),
                "[{:7.1}s] {stage}{amount}",
                elapsed.as_secs_f64()
            );
            // Lines thin out as a job goes on.
            self.due = now + (elapsed / 4).clamp(FIRST_LINE, Duration::from_secs(60));
        }
    }
}

impl Drop for Reporter {
    fn drop(&mut self) {
        if let Some(bar) = self.0.lock().ok().and_then(|mut state| state.bar.take()) {
            bar.finish_and_clear();
        }
    }
}
