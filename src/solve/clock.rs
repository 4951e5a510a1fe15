//! Books time and peak memory to phases.

use std::time::Instant;

use super::result::Phases;
use crate::sys::peak_rss_bytes;

#[derive(Clone, Copy)]
pub(super) enum Phase {
    Load,
    Sample,
    Select,
    Bound,
    Simulate,
}

pub(super) struct Clock {
    start: Instant,
    phase: (Phase, Instant),
    seconds: Phases<f64>,
    peaks: Phases<u64>,
}

fn slot<T>(phases: &mut Phases<T>, phase: Phase) -> &mut T {
    match phase {
        Phase::Load => &mut phases.load,
        Phase::Sample => &mut phases.sample,
        Phase::Select => &mut phases.select,
        Phase::Bound => &mut phases.bound,
        Phase::Simulate => &mut phases.simulate,
    }
}

impl Clock {
    pub fn start() -> Self {
        let start = Instant::now();
        Self {
            start,
            phase: (Phase::Load, start),
            seconds: Phases::default(),
            peaks: Phases::default(),
        }
    }

    pub fn enter(&mut self, phase: Phase) {
        let (ended, since) = std::mem::replace(&mut self.phase, (phase, Instant::now()));
        *slot(&mut self.seconds, ended) += since.elapsed().as_secs_f64();
        *slot(&mut self.peaks, ended) = peak_rss_bytes();
    }

    pub fn stop(mut self) -> (Phases<f64>, Phases<u64>) {
        self.enter(Phase::Load);
        self.seconds.total = self.start.elapsed().as_secs_f64();
        self.peaks.total = peak_rss_bytes();
        (self.seconds, self.peaks)
    }
}
