//! What more samples would give. Forecasts steer the work, and never enter a certificate.

use super::schedule::Schedule;

/// What a round showed for one budget, as shares of the sets.
#[derive(Clone, Copy, Debug)]
pub(super) struct Forecast {
    pub sets: u64,
    pub selected: f64,
    pub bound: f64,
    pub validated: f64,
}

impl Forecast {
    /// The ratio to expect from `sets` sets.
    pub fn ratio_at(&self, sets: u64, schedule: &Schedule) -> f64 {
        // Seeds fit the sets that chose them too well, but less so as the sets grow.
        let validated = self.validated.min(self.selected);
        let selected =
            validated + (self.selected - validated) * (self.sets as f64 / sets as f64).powf(0.7);
        schedule.lower(validated, sets) / schedule.upper(selected / self.quality(), sets)
    }

    /// The ratio that endless samples would give, if the bound stayed as loose as it is.
    fn quality(&self) -> f64 {
        if self.selected > 0.0 {
            self.selected / self.bound
        } else {
            1.0
        }
    }

    /// Whether chance has so little part left in the ratio that `target` is out of reach.
    pub fn is_ceiling_at(&self, sets: u64, target: f64, schedule: &Schedule) -> bool {
        let shortfall = (target * 1.002 / self.quality()).ln();
        let lost_to_chance = (self.quality() / self.ratio_at(sets, schedule)).ln();
        lost_to_chance
            < if shortfall < 0.0 {
                0.002
            } else {
                shortfall.clamp(0.01, 0.03)
            }
    }

    /// The first size after `round` at which this budget would be done.
    pub fn sets_needed(&self, round: usize, target: f64, schedule: &Schedule) -> u64 {
        // Missing by a hair costs a whole round.
        let safe = target + (self.quality() - target).max(0.0) / 16.0;
        let is_done = |&sets: &u64| {
            self.ratio_at(sets, schedule) >= safe || self.is_ceiling_at(sets, target, schedule)
        };
        schedule.sizes[round + 1..]
            .iter()
            .copied()
            .find(is_done)
            .unwrap_or(u64::MAX)
    }
}
