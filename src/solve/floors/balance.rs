//! Seeds that do well by every group of a shortlist, and the weights under which no seeds do much better.
//!
//! The weights come from multiplicative updates against greedy, averaged (Freund and Schapire, 1999). The
//! seeds come from *ruin and recreate* (Schrimpf and others, 2000): drop a few at random, fill up again
//! by greedy, and keep the result unless it is worse.

use super::Proposal;
use super::greedy::{Balance, Choice, Worth};
use crate::error::Result;
use crate::problem::Floor;

/// A step of the search costs this much less than drawing an entry.
const STEPS_PER_ENTRY: u64 = 2;
/// The updates of the weights, at least and at most.
const UPDATES: [u32; 2] = [24, 200];
/// The least, where they start from the last round's. Job: `floor-groups`.
const LATER_UPDATES: u32 = 6;
/// About the logarithm of the first update's factor. Job: `floor-actors`.
const PACE: f64 = 0.7;
/// Seeds for a given floor clear it by so many times the error. The second is in case the first falls short.
const MARGINS: [f64; 2] = [1.25, 2.5];

impl Balance<'_> {
    /// Weights and seeds for `floor`, for about the work of drawing `effort` entries, and the work that it
    /// took. If the floor seems out of reach, they are those for the highest one. It starts from `earlier` ones.
    pub fn propose(
        mut self,
        floor: Floor,
        earlier: &Proposal,
        effort: u64,
    ) -> Result<(Proposal, u64)> {
        let steps = STEPS_PER_ENTRY * effort;
        let mut known = self.starting_from(&earlier.lists);
        let mut weights = self.weights(None, &earlier.weights, &mut known, steps / 2)?;
        let fairest = self.search(None, &known, steps)?;
        let highest = self.worst(&fairest.shares);
        known.push(fairest.clone());
        let mut found = Vec::new();
        if let Some(floor) = floor.share().filter(|&floor| floor < highest) {
            weights = self.weights(Some(floor), &earlier.weights, &mut known, steps / 2)?;
            let levels = MARGINS.map(|margin| floor * (1.0 + margin * self.error));
            for level in levels.into_iter().filter(|&level| level < highest) {
                found.push(self.search(Some(level), &known, steps / 2)?);
                known.extend(found.last().cloned());
            }
        }
        if found.len() < MARGINS.len() {
            found.push(fairest);
        }
        self.go_to(&[]);
        let lists = found
            .into_iter()
            .map(|choice| self.in_order(choice))
            .collect();
        Ok((Proposal { weights, lists }, self.steps / STEPS_PER_ENTRY))
    }

    /// Greedy's seeds for a mixture with these `weights`, and its value.
    fn best_response(&mut self, weights: &[f64]) -> Result<(Choice, f64)> {
        self.ctx.check_stop()?;
        self.go_to(&[]);
        let worth = Worth {
            plain: weights.to_vec(),
            urgent: vec![0.0; weights.len()],
            level: 0.0,
            thrift: 1.0,
        };
        self.fill(&worth, None);
        let choice = self.choice();
        let value = weights
            .iter()
            .zip(&choice.shares)
            .map(|(weight, share)| weight * share)
            .sum();
        Ok((choice, value))
    }

    /// Weights that make the bound for `floor` low, or that for the highest one. The best of the seeds that
    /// it meets on the way become `known`.
    fn weights(
        &mut self,
        floor: Option<f64>,
        earlier: &[f64],
        known: &mut Vec<Choice>,
        steps: u64,
    ) -> Result<Vec<f64>> {
        let (everybody, groups) = (self.width() - 1, self.groups.clone());
        let mut weights = vec![0.0; self.width()];
        weights[everybody] = f64::from(floor.is_some() || groups.is_empty());
        let with_none = weights.clone();
        (groups.iter()).for_each(|&group| weights[group] = 1.0 / groups.len() as f64);
        let (mut least, mut doubt) = (UPDATES[0], self.error);
        // The last round's weights serve if they were for the same kind of floor.
        if let Some(&last) = earlier
            .last()
            .filter(|&&last| (last > 0.0) == floor.is_some() && last < 1.0)
        {
            let scale = if last > 0.0 { last } else { 1.0 };
            (groups.iter())
                .for_each(|&group| weights[group] = weights[group] / 64.0 + earlier[group] / scale);
            (least, doubt) = (LATER_UPDATES, self.error.sqrt());
        }
        let (mut mean, mut best, end) = (weights.clone(), known[0].clone(), self.steps + steps);
        let mut squares = vec![doubt * doubt; groups.len()];
        for update in (0..UPDATES[1]).map(f64::from) {
            if self.steps >= end && update >= least.into() {
                break;
            }
            let (choice, value) = self.best_response(&weights)?;
            let level = floor.unwrap_or(value).max(f64::MIN_POSITIVE);
            for (&group, squares) in groups.iter().zip(&mut squares) {
                let want = (1.0 - choice.shares[group] / level).max(-1.0);
                // A group whose share swings gets small steps, and one that is always above the rest large ones.
                *squares += want * want;
                weights[group] *= (PACE * want / squares.sqrt()).exp();
            }
            if floor.is_none() {
                let sum: f64 = weights.iter().sum();
                weights.iter_mut().for_each(|weight| *weight /= sum);
            }
            // Later weights count for more.
            for (mean, weight) in mean.iter_mut().zip(&weights) {
                *mean += (weight - *mean) * 3.0 / (update + 4.0);
            }
            if self.gain_over(floor, &choice, &best) > 0.0 {
                best = choice;
            }
        }
        known.push(best);
        let Some(floor) = floor else { return Ok(mean) };
        let bound = self.best_response(&mean)?.1 - floor * mean[..everybody].iter().sum::<f64>();
        // A test against the seeds with no floor is the more precise, so that bound may be a little higher.
        let is_free = self.best_response(&with_none)?.1 * (1.0 - self.error / 2.0) <= bound;
        let sum: f64 = mean.iter().sum();
        Ok(if is_free {
            with_none
        } else {
            mean.iter().map(|weight| weight / sum).collect()
        })
    }

    /// How much better `new` is than `old`, as a share of that: in reach once all groups have `level`, or
    /// with none in the worst-off group's share.
    fn gain_over(&self, level: Option<f64>, new: &Choice, old: &Choice) -> f64 {
        let shares =
            |choice: &Choice| Vec::from_iter(self.groups.iter().map(|&group| choice.shares[group]));
        let everybody = self.width() - 1;
        if let Some(level) = level {
            let lack = |choice| {
                shares(choice)
                    .iter()
                    .map(|share| (level - share).max(0.0))
                    .sum::<f64>()
            };
            return match lack(old) - lack(new) {
                0.0 => new.shares[everybody] / old.shares[everybody].max(f64::MIN_POSITIVE) - 1.0,
                less => less.signum() * f64::INFINITY,
            };
        }
        // A soft minimum sees gains in the next worst groups, and is less misled by the pool's luck.
        let scale = self
            .worst(&old.shares)
            .max(old.shares[everybody] / 100.0)
            .max(f64::EPSILON);
        let softness = scale * self.error / 8.0;
        let soft = |choice: &Choice| {
            let worst = self.worst(&choice.shares);
            let terms = shares(choice)
                .into_iter()
                .map(|share| ((worst - share) / softness).exp());
            worst - softness * terms.sum::<f64>().max(1.0).ln()
        };
        (soft(new) - soft(old)) / scale
    }

    /// Random weights for one try at improving on `now`.
    fn worth(&mut self, level: Option<f64>, now: &Choice) -> Worth {
        let worst = self.worst(&now.shares);
        let (everybody, rng) = (self.width() - 1, &mut self.rng);
        let mut urgent = vec![0.0; everybody + 1];
        let mut plain = vec![0.0; everybody + 1];
        let usual = now.shares[everybody].max(f64::EPSILON);
        let (level, urgency) = match level {
            Some(level) => {
                plain[everybody] = 1.0;
                let times = (10.0 * rng.unit() - 3.0).exp2() / self.groups.len() as f64;
                (level, times * usual / level.max(f64::EPSILON))
            }
            None => {
                plain.fill((-8.0 * rng.unit() - 2.0).exp2());
                plain[everybody] = 1e-6;
                (
                    worst.max(usual / 100.0) * (1.0 + rng.unit().powi(2) / 4.0),
                    1.0,
                )
            }
        };
        (self.groups.iter()).for_each(|&group| urgent[group] = urgency * (0.5 + rng.unit()));
        Worth {
            plain,
            urgent,
            level,
            thrift: [1.0, 1.0, 0.5][rng.below(3)],
        }
    }

    /// The best seeds that are found in so many `steps` from the best of those `known`.
    fn search(&mut self, level: Option<f64>, known: &[Choice], steps: u64) -> Result<Choice> {
        let is_better = |best: &Choice, other: &Choice| self.gain_over(level, other, best) > 0.0;
        let best = known
            .iter()
            .reduce(|best, other| if is_better(best, other) { other } else { best });
        let mut best = best.expect("there are seeds to start from").clone();
        let (mut now, end) = (best.clone(), self.steps + steps);
        while let Some(left) = end.checked_sub(self.steps) {
            self.ctx.check_stop()?;
            self.ctx.progress("balancing", steps - left, steps);
            let mut kept = now.users.clone();
            // Mostly a few are dropped, and now and then many.
            let dropped =
                (kept.len() as f64 / 2.0 + 2.0).powf(self.rng.unit().powi(2)) + self.rng.unit();
            let mut barred = None;
            for _ in 0..kept.len().min(dropped as usize) {
                barred = Some(kept.swap_remove(self.rng.below(kept.len())));
            }
            self.go_to(&kept);
            let (worth, barred) = (
                self.worth(level, &now),
                barred.filter(|_| self.rng.unit() < 0.5),
            );
            self.fill(&worth, barred);
            let new = self.choice();
            self.steps += 64 * self.width() as u64 + 8 * new.users.len() as u64;
            // A small loss is accepted, and ever less of one, so as to leave a local optimum.
            let allowed =
                self.rng.unit() * left as f64 / steps as f64 / (2.0 * new.users.len() as f64 + 8.0);
            if self.gain_over(level, &new, &best) > 0.0 {
                best = new.clone();
            }
            if self.gain_over(level, &new, &now) >= -allowed {
                now = new;
            }
        }
        Ok(best)
    }
}
