//! Progress and notices on stderr: a bar on a terminal, timed lines in a log.
//!
//! A stage's rate is its mean since it was first reported, and its time left assumes that rate.
//! Invariant: progress never makes a worker wait, neither for another worker nor for stderr.

use std::collections::HashMap;
use std::io::{self, IsTerminal};
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use bim::__internal::{format_size, is_writable, printable};
use bim::{Event, Observer};
use indicatif::{ProgressBar, ProgressStyle};

use super::print_aside;
use super::text::{about, count};

const BAR_INTERVAL: Duration = Duration::from_millis(200);
const LEAST_LINE_INTERVAL: Duration = Duration::from_secs(2);
const MOST_LINE_INTERVAL: Duration = Duration::from_secs(60);

/// One report of a stage. See [`Event::Progress`].
#[derive(Clone, Copy)]
struct Progress<'a> {
    stage: &'a str,
    done: u64,
    total: u64,
    unit: &'a str,
}

/// Measures the rate of one stage.
struct Meter {
    start: Instant,
    done_at_start: u64,
    done: u64,
    total: u64,
}

impl Meter {
    fn new(progress: Progress, now: Instant) -> Self {
        Self {
            start: now,
            done_at_start: progress.done,
            done: progress.done,
            total: progress.total,
        }
    }

    /// Takes in a report, and returns the units a second if there has been any progress.
    fn update(&mut self, progress: Progress, now: Instant) -> Option<f64> {
        // Threads may report a little out of order. A large step back is the stage starting again.
        if progress.total != self.total || progress.done <= self.done / 2 {
            *self = Self::new(progress, now);
        }
        self.done = progress.done;
        let units = progress.done.saturating_sub(self.done_at_start);
        let seconds = (now - self.start).as_secs_f64();
        (units > 0 && seconds > 0.0).then(|| units as f64 / seconds)
    }
}

impl Progress<'_> {
    fn amount(&self, value: u64) -> String {
        match self.unit {
            "bytes" => format_size(value),
            "" => count(value),
            unit => format!("{} {unit}", count(value)),
        }
    }

    /// Such as `reading: 29% of 24.1 GiB, 312.0 MiB/s, 56s left`.
    fn describe(&self, rate: Option<f64>) -> String {
        let mut text = self.stage.to_owned();
        match (self.done, self.total) {
            (0, 0) => return text,
            (done, 0) => text += &format!(": {}", self.amount(done)),
            (done, total) => {
                let percent = u128::from(done.min(total)) * 100 / u128::from(total);
                text += &format!(": {percent}% of {}", self.amount(total));
            }
        }
        let Some(rate) = rate else { return text };
        text += &match self.unit {
            "bytes" => format!(", {}/s", format_size(rate as u64)),
            "" => format!(", {}/s", about(rate)),
            unit => format!(", {} {unit}/s", about(rate)),
        };
        if self.done < self.total {
            let seconds = ((self.total - self.done) as f64 / rate).ceil() as u64;
            text += &format!(", {} left", rough_duration(seconds));
        }
        text
    }
}

fn rough_duration(seconds: u64) -> String {
    match seconds {
        0..60 => format!("{seconds}s"),
        60..3600 => format!("{}m {}s", seconds / 60, seconds % 60),
        _ => format!("{}h {}m", seconds / 3600, seconds / 60 % 60),
    }
}

struct State {
    start: Instant,
    /// When progress may next be shown.
    due: Instant,
    terminal: bool,
    bar: Option<ProgressBar>,
    /// By stage, since stages may alternate.
    meters: HashMap<String, Meter>,
}

/// Clears its bar when dropped.
pub struct Reporter(Arc<Mutex<State>>);

impl Reporter {
    pub fn new() -> Self {
        let start = Instant::now();
        let terminal = io::stderr().is_terminal();
        let delay = if terminal {
            BAR_INTERVAL
        } else {
            LEAST_LINE_INTERVAL
        };
        Self(Arc::new(Mutex::new(State {
            start,
            due: start + delay,
            terminal,
            bar: None,
            meters: HashMap::new(),
        })))
    }

    /// Reports `done` of `total` in `unit`, for work that a tool does itself.
    pub fn progress_in(&self, unit: &str, stage: &str, done: u64, total: u64) {
        // A report is dropped if another thread is showing one.
        if let Ok(mut state) = self.0.try_lock() {
            state.progress(Progress {
                stage,
                done,
                total,
                unit,
            });
        }
    }

    pub fn observer(&self) -> Observer {
        let reporter = Self(Arc::clone(&self.0));
        Arc::new(move |event| match event {
            Event::Notice(text) => {
                if let Ok(state) = reporter.0.lock() {
                    state.notice(text);
                }
            }
            Event::Progress {
                stage,
                done,
                total,
                unit,
                ..
            } => reporter.progress_in(unit, stage, done, total),
            _ => {}
        })
    }
}

impl State {
    fn notice(&self, text: &str) {
        let write = || print_aside(format!("note: {}\n", printable(text)));
        match &self.bar {
            Some(bar) => bar.suspend(write),
            None => write(),
        }
    }

    fn progress(&mut self, progress: Progress) {
        let now = Instant::now();
        let rate = match self.meters.get_mut(progress.stage) {
            Some(meter) => meter.update(progress, now),
            None => {
                let meter = Meter::new(progress, now);
                self.meters.insert(progress.stage.to_owned(), meter);
                None
            }
        };
        if now < self.due {
            return;
        }
        let elapsed = now - self.start;
        // Lines thin out as a job goes on.
        let line_interval = (elapsed / 4).clamp(LEAST_LINE_INTERVAL, MOST_LINE_INTERVAL);
        let interval = if self.terminal {
            BAR_INTERVAL
        } else {
            line_interval
        };
        self.due = now + interval;
        if !is_writable(io::stderr()) {
            return;
        }
        let text = progress.describe(rate);
        if self.terminal {
            let bar = self.bar.get_or_insert_with(new_bar);
            bar.set_length(progress.total.max(1));
            bar.set_position(progress.done.min(progress.total));
            bar.set_message(text);
        } else {
            print_aside(format!("[{:7.1}s] {text}\n", elapsed.as_secs_f64()));
        }
    }
}

fn new_bar() -> ProgressBar {
    let style = ProgressStyle::with_template("{elapsed:>4} [{bar:10}] {wide_msg}");
    let style = style.unwrap_or_else(|_| ProgressStyle::default_bar());
    ProgressBar::new(1).with_style(style.progress_chars("=> "))
}

impl Drop for Reporter {
    fn drop(&mut self) {
        if let Some(bar) = self.0.lock().ok().and_then(|mut state| state.bar.take()) {
            bar.finish_and_clear();
        }
    }
}
