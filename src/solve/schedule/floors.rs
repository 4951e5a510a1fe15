//! The rounds under a floor: how precise the next one is to be, and whether there is to be one.
//!
//! A round aims at an *error*, the share by which each of its bounds may fall short of its estimate. Its
//! work grows with the inverse square of that.

use super::{FINEST_BLUR, NEGLIGIBLE_LOSS, WORK_FOR_TIE};

/// A first round that is rougher finds poor weights, and one that is finer may be more than is needed.
/// Job: `floor-actors`.
const FIRST_ERROR: f64 = 0.08;
/// The error falls by at least this factor in a round, and by at most its cube. Job: `floor-email`.
const LEAST_FALL: f64 = 1.4;
/// The sets of a group that seeds are to cover in the pool, times the square of the error. Job:
/// `floor-actors`.
const POOL_HITS: f64 = 20.0;
/// The first round may draw for each audience this many times what the run with no floor took. Job:
/// `floor-actors`.
const PLAIN_TIMES: u64 = 16;

/// What a round showed.
#[derive(Clone, Copy)]
pub struct FloorOutlook {
    /// The ratio that is certified, and about what it would be with no error.
    pub ratio: f64,
    pub limit: f64,
    /// Whether only a smaller error can tell if the floor can be met.
    pub is_undecided: bool,
    /// The ratio of the mixed problem, if its bound could do little better.
    pub mixed_ceiling: Option<f64>,
    /// The work of the whole run so far, and of this round.
    pub spent: [u64; 2],
}

#[derive(Clone, Copy)]
pub struct FloorSchedule {
    pub error: f64,
    /// The ratio that the mixed problem is to be solved to.
    pub mixed_aim: f64,
    /// The ratio that is owed, and the one to go on to while that is cheap.
    target: f64,
    aim: f64,
    /// The entries that the run took with no floor.
    plain_work: u64,
    rounds: u32,
}

impl FloorSchedule {
    pub fn new([target, aim]: [f64; 2], plain_work: u64) -> Self {
        Self {
            error: FIRST_ERROR,
            mixed_aim: 1.0 - FIRST_ERROR / 2.0,
            target,
            aim,
            plain_work,
            rounds: 0,
        }
    }

    /// The entries that this round may draw for each audience.
    pub fn work_each(self) -> u64 {
        let first = PLAIN_TIMES * self.plain_work;
        (first as f64 * (FIRST_ERROR / self.error).powi(2)) as u64
    }

    /// The pool's sets for each audience, if seeds cover about `share` of them and each takes `work`.
    pub fn pool_sets(self, share: f64, work: f64) -> u64 {
        let wanted = POOL_HITS / self.error.powi(2) / share;
        wanted
            .min((self.work_each() / PLAIN_TIMES) as f64 / work)
            .max(1.0) as u64
    }

    /// The error for the worst-off group, in a test whose ratio would be `limit` without that. It is what the
    /// target needs if that is near this round's. A test that cannot meet the target only guides the next round.
    pub fn error_of_worst(self, limit: f64) -> f64 {
        let needed = (1.0 - self.target / limit) / LEAST_FALL.powf(0.25);
        match needed < self.error / LEAST_FALL.powi(2) {
            true => self.error * LEAST_FALL.powi(2),
            false if self.aim > self.target => needed.min(self.error),
            false => needed.min(2.0 * FIRST_ERROR),
        }
    }

    /// The next round, unless the target is met or out of reach. It goes on toward the aim while all the
    /// work stays within `spare`.
    pub fn next(self, last: FloorOutlook, spare: u64) -> Option<Self> {
        let Self { target, aim, .. } = self;
        let is_met = last.ratio >= target && !last.is_undecided;
        let goal = if is_met { aim } else { target };
        // Better seeds and weights may yet raise the limit by about the error.
        let limit = (last.limit * (1.0 + self.error)).min(1.0);
        // A test that was rough on purpose lost more than its round had to.
        let loss = (last.limit - last.ratio).min(LEAST_FALL * self.error * last.limit);
        let fall = match last.limit > goal && last.ratio > 0.0 {
            true => LEAST_FALL.sqrt() * loss / (last.limit - goal),
            false => LEAST_FALL.powi(2),
        };
        let fall = fall.clamp(LEAST_FALL, LEAST_FALL.powi(3));
        let [spent, of_round] = last.spent;
        let affordable = (spare.saturating_sub(spent) as f64 / of_round as f64).sqrt();
        let fall = match is_met {
            true if last.ratio >= aim || affordable < LEAST_FALL => return None,
            true => fall.min(affordable),
            false if self.rounds > 0 && limit < target && !last.is_undecided => return None,
            false => fall,
        };
        let is_tied = self.error < FINEST_BLUR * (1.0 - goal).max(FIRST_ERROR / 4.0);
        let is_long = spent >= WORK_FOR_TIE || self.error < FINEST_BLUR.powi(3);
        let error = self.error / fall;
        // A run gives up early on an aim that is far above its ceiling, so the next one aims at that.
        let ceiling = (last.mixed_ceiling).map_or(1.0, |ratio| {
            ratio.midpoint(self.mixed_aim).min(ratio + NEGLIGIBLE_LOSS)
        });
        (!(is_tied && is_long)).then_some(Self {
            error,
            mixed_aim: (1.0 - error / 2.0).min(ceiling),
            rounds: self.rounds + 1,
            ..self
        })
    }
}
