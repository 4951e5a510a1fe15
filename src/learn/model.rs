//! What all users share in the model, and how it is fitted to what a pass has tallied: the M step.
//!
//! Invariant: no level is corrected twice. The prior for taking grows only by what the factors for giving
//! do not, and that for acting by what the rates do not.

use bytemuck::{Pod, Zeroable};

use super::course::SIZES;
use super::delays::{Arrivals, Delays, Knots};
use super::prior::{Moments, Prior, shape};
use super::sum::{HALF_OCTAVES, Sum, half_octave};

/// EM starts with this share of the actions unprompted. From a half, it takes twice the rounds on a log
/// that has none.
const FIRST_UNPROMPTED: f64 = 0.01;
/// How far a level may be moved in one round beyond where EM would put it.
const LEAP: [f64; 2] = [0.125, 2.0];
/// Chance may be credited with this many times what is borne out, as that is only estimated. At 1.1, a
/// shuffled log of dense cascades gives three times the seeds.
const MARGIN: f64 = 1.5;
const LEAST_DISCOUNT: f64 = 1e-4;

pub(super) struct Model {
    /// Of a user's factor for being influenced, and for acting unprompted, by in-degree.
    pub taking: Prior,
    pub acting: Prior,
    /// Of each arc's own factor, whose mean is 1.
    pub arc_shape: f64,
    /// By the size of an item and by course: the chance that a given action is a given user's, unprompted.
    pub rates: [[f64; 2]; SIZES],
    /// By the same size, the actions after each item's first moment.
    pub followers: [f64; SIZES],
    /// All the actions that are learned from.
    pub actions: f64,
    /// What the odds of an unprompted action are multiplied by; see [`Tally::excess_of_unprompted`].
    pub discount: f64,
    pub delays: Delays,
}

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(super) struct Tally {
    /// The actions that are credited to a neighbour. This alone counts users outside the sample too.
    pub prompted: Sum,
    pub taking: Moments,
    pub acting: Moments,
    pub arc_excess: Sum,
    pub arc_squares: Sum,
    pub arrivals: Arrivals,
    /// The successes of all arcs, their noise, and how many the model expects.
    pub successes: Sum,
    pub noise: Sum,
    pub expected: Sum,
    /// The sum of the factors for acting.
    pub readiness: Sum,
    /// By size and course, the unprompted actions, and the chances of more that users lost by having acted.
    pub unprompted: [[Sum; 2]; SIZES],
    pub spent: [[Sum; 2]; SIZES],
    /// Two estimates of one sum over the unprompted actions: from those that followed a neighbour's and are
    /// credited to chance, and from those that followed none.
    pub by_chance: [Sum; 2],
    /// By the half-octave of their odds, the actions and the sum of their chances of having been prompted.
    odds: [[Sum; 2]; HALF_OCTAVES],
}

impl Tally {
    #[inline]
    pub fn add_odds(&mut self, prompted: f64) {
        let sums = &mut self.odds[half_octave(prompted / (1.0 - prompted).max(1e-30))];
        sums[0] += 1.0;
        sums[1] += prompted;
    }

    /// By how much EM raises the factors for giving, as a whole.
    fn growth(&self) -> f64 {
        (self.successes.get() + 0.01) / (self.expected.get() + 0.01)
    }

    /// Above 1 if chance is credited with more than the actions that followed no neighbour's bear out. A
    /// course knows when its item was acted on, so where users are few it explains too much: a third of the
    /// reach among 34.
    fn excess_of_unprompted(&self) -> f64 {
        let [credited, borne_out] = self.by_chance.map(Sum::get);
        credited / (MARGIN * borne_out + 3.0 * borne_out.sqrt() + 0.01)
    }

    /// EM is slow to settle how much is prompted where both causes explain the same actions. So this goes
    /// on with the two levels alone, and returns by how much it moves each beyond the first step.
    pub fn leaps(&self) -> [f64; 2] {
        let bins = self.odds.map(|sums| sums.map(Sum::get));
        let [actions, first] = [0, 1].map(|sum| bins.iter().map(|bin| bin[sum]).sum::<f64>());
        let growth = self.growth();
        let mut levels = [1.0; 2];
        for _ in 0..100 {
            let [c, s] = [levels[0] * growth, levels[1]];
            let share = |&[count, sum]: &[f64; 2]| {
                count * c * sum / (c * sum + s * (count - sum)).max(1e-300)
            };
            let prompted: f64 = bins.iter().map(share).sum();
            levels = [
                (prompted + 0.01) / (first + 0.01),
                (actions - prompted + 0.01) / (actions - first + 0.01),
            ];
        }
        levels.map(|level| level.clamp(LEAP[0], LEAP[1]))
    }
}

impl Model {
    pub fn new(users: usize, knots: &Knots) -> Self {
        Self {
            taking: Prior::new(1.0),
            acting: Prior::new(1.0),
            arc_shape: shape(0.0, 0.0),
            rates: [[FIRST_UNPROMPTED / 2.0 / users as f64; 2]; SIZES],
            followers: [0.0; SIZES],
            actions: 0.0,
            discount: 1.0,
            delays: Delays::fit(knots, &Arrivals::zeroed()),
        }
    }

    /// The hazard of an unprompted action for a factor of 1, while each course has so many `actions`.
    #[inline]
    pub fn hazard(&self, size: u8, actions: [f32; 2]) -> f64 {
        let rates = self.rates[size as usize];
        rates[0] * f64::from(actions[0]) + rates[1] * f64::from(actions[1])
    }

    /// The unprompted actions of a user whose factor is 1, and who could act again and again.
    pub fn exposure(&self) -> f64 {
        (self.rates.iter().zip(self.followers))
            .map(|(rates, actions)| (rates[0] + rates[1]) * actions)
            .sum()
    }

    /// Returns by how much the successes exceed what the priors had expected.
    pub fn refit(&mut self, tally: &Tally, knots: &Knots, leap: f64) -> f64 {
        self.arc_shape = shape(tally.arc_excess.get(), tally.arc_squares.get());
        self.delays = Delays::fit(knots, &tally.arrivals);
        let (mut actions, mut expected) = (0.0, 0.0);
        for (at, rate) in self.rates.as_flattened_mut().iter_mut().enumerate() {
            let (size, course) = (at / 2, at % 2);
            let chances =
                self.followers[size] * tally.readiness.get() - tally.spent[size][course].get();
            let found = tally.unprompted[size][course].get();
            (actions, expected) = (actions + found, expected + *rate * chances.max(0.0));
            *rate = leap * (found + 0.01) / (chances.max(0.0) + 0.01 / *rate);
        }
        self.discount =
            (self.discount / tally.excess_of_unprompted().max(0.5)).clamp(LEAST_DISCOUNT, 1.0);
        self.acting.refit(&tally.acting);
        self.acting.scale((expected + 0.01) / (actions + 0.01));
        let growth = self.taking.refit(&tally.taking);
        self.taking.scale(1.0 / tally.growth());
        growth
    }
}
