//! Shares the credit for one user's actions among the in-neighbours and no prompting: the E step.
//!
//! The cascade's EM is that of Saito, Nakano and Kimura (KES 2008), here with delays and unprompted
//! actions. Each action is judged by what the user's *other* actions say, so that none explains itself
//! (the CVB0 of Asuncion and others, UAI 2009). docs/algorithm.md has the formulas.

use super::course::Moment;
use super::model::{Model, Tally};
use super::pairs::Pair;
use super::prior::{Evidence, Prior, class};
use crate::error::Result;
use crate::sys::{Lease, Memory};

/// A probability is never quite 1, so that a failure stays possible.
pub(super) const MOST: f64 = 0.9999;
/// Sweeps over a user's pairs end at this many, or once the credit for an action moves less than this.
pub(super) const SWEEPS: usize = 6;
pub(super) const SETTLED: f64 = 0.02;
/// If every action follows a neighbour's, nothing tells chance from influence. This then decides for influence.
const LEAST_ALONE: f64 = 0.002;

/// An arc into the user.
#[derive(Clone, Copy, Default)]
pub(super) struct Arc {
    /// The source's factor for giving.
    pub giving: f32,
    pub tries: f32,
    pub successes: f32,
}

/// A pair in which the source was first, within the window.
#[derive(Clone, Copy)]
struct Try {
    arc: u32,
    act: u32,
    delay: f32,
    /// The share of delays that end before the action's moment, and by it.
    before: f64,
    by: f64,
    probability: f64,
    /// The chance that it took effect at that moment, if not sooner.
    hazard: f64,
    /// The chance that it did, and how much of a try it was, having been cut short.
    credit: f64,
    tried: f64,
}

#[derive(Clone, Copy, Default)]
struct Cause {
    /// Of an unprompted action, for a factor of 1.
    rate: f64,
    /// That of all its tries together, and then one over that of the action.
    hazard: f64,
    taking: f64,
    successes: f64,
    unprompted: f64,
    prompted: f64,
    /// Whether an in-neighbour acted before, even outside the window.
    follows: bool,
}

/// One user after another.
pub(super) struct User {
    pub arcs: Vec<Arc>,
    pub moments: Vec<Moment>,
    tries: Vec<Try>,
    causes: Vec<Cause>,
    taken: Evidence,
    acted: Evidence,
    /// All actions of the in-neighbours.
    nearby: f32,
    /// The user's factors, once [`Self::share_credit`] has run.
    pub taking: f64,
    pub acting: f64,
    _lease: Lease,
}

impl User {
    pub fn bytes(arcs: usize, actions: usize, pairs: usize) -> u64 {
        let action = size_of::<Moment>() + size_of::<Cause>();
        (arcs * size_of::<Arc>() + actions * action + pairs * size_of::<Try>()) as u64
    }

    /// For so many `arcs`, `actions` and `pairs` at most.
    pub fn new(arcs: usize, actions: usize, pairs: usize, memory: &Memory) -> Result<Self> {
        Ok(Self {
            _lease: memory.lease(
                Self::bytes(arcs, actions, pairs),
                "the actions of one user's neighbours",
            )?,
            arcs: Vec::with_capacity(arcs),
            moments: Vec::with_capacity(actions),
            tries: Vec::with_capacity(pairs),
            causes: Vec::with_capacity(actions),
            taken: Evidence::default(),
            acted: Evidence::default(),
            nearby: 0.0,
            taking: 1.0,
            acting: 1.0,
        })
    }

    /// Begins a user, whose `arcs` and `moments` have been set.
    pub fn begin(&mut self, model: &Model, exposure: f64, skips_held_out: bool) {
        self.tries.clear();
        self.causes.clear();
        self.nearby = self.arcs.iter().map(|arc| arc.tries).sum();
        self.acted = Evidence {
            exposure,
            ..Evidence::default()
        };
        for moment in &self.moments {
            let mut rate = 0.0;
            if !(skips_held_out && moment.held_out == 1) {
                self.acted.exposure -= model.hazard(moment.size, moment.later);
                rate = model.discount * model.hazard(moment.size, moment.pace);
            }
            self.causes.push(Cause {
                rate,
                ..Cause::default()
            });
        }
        self.acted.exposure = self.acted.exposure.max(0.0);
    }

    #[inline]
    pub fn add_pairs(&mut self, pairs: &[Pair], model: &Model, window: f32, skips_held_out: bool) {
        for &Pair {
            arc, act, delay, ..
        } in pairs
        {
            let moment = self.moments[act as usize];
            self.causes[act as usize].follows |= delay > 0.0;
            if delay > window || (skips_held_out && moment.held_out == 1) {
                continue;
            } else if delay <= 0.0 {
                self.arcs[arc as usize].tries -= 1.0;
                continue;
            }
            let before = model
                .delays
                .within((f64::from(delay) - f64::from(moment.gap)).max(0.0));
            let by = model.delays.within(delay.into()).max(before);
            let (probability, hazard, credit, tried) = (0.0, 0.0, 0.0, 1.0);
            self.tries.push(Try {
                arc,
                act,
                delay,
                before,
                by,
                probability,
                hazard,
                credit,
                tried,
            });
        }
    }

    pub fn share_credit(&mut self, model: &Model) {
        let class = class(self.arcs.len());
        let exposure = |arc: &Arc| f64::from(arc.giving * arc.tries);
        self.taken = Evidence {
            exposure: self.arcs.iter().map(exposure).sum(),
            ..Evidence::default()
        };
        for sweep in 0..SWEEPS {
            let moved = self.sweep(model, class, sweep == 0);
            if self.tries.is_empty() || (sweep > 0 && moved <= SETTLED * self.causes.len() as f64) {
                break;
            }
        }
        self.taking = model.taking.posterior(class, self.taken);
        self.acting = model.acting.posterior(class, self.acted);
    }

    /// Shares all credit anew, at first by the priors alone. Returns how much of it moved.
    fn sweep(&mut self, model: &Model, class: usize, is_first: bool) -> f64 {
        let without = |prior: &Prior, evidence: Evidence| {
            let (mean, scale) = (
                prior.means[class],
                1.0 / (prior.shape / prior.means[class] + evidence.exposure),
            );
            let most = prior.shape + evidence.successes;
            move |own: f64| if is_first { mean } else { (most - own) * scale }
        };
        let (taking, acting) = (
            without(&model.taking, self.taken),
            without(&model.acting, self.acted),
        );
        for cause in &mut self.causes {
            (cause.taking, cause.hazard, cause.successes) = (taking(cause.successes), 0.0, 0.0);
        }
        for one in &mut self.tries {
            let (arc, cause) = (
                self.arcs[one.arc as usize],
                &mut self.causes[one.act as usize],
            );
            let prior = (f64::from(arc.giving) * cause.taking).min(MOST);
            let others = [
                f64::from(arc.successes) - one.credit,
                f64::from(arc.tries) - one.tried,
            ];
            one.probability = if is_first {
                prior
            } else {
                posterior(prior, model.arc_shape, others)
            };
            one.hazard =
                one.probability * (one.by - one.before) / (1.0 - one.probability * one.before);
            cause.hazard += one.hazard * (1.0 - cause.hazard);
        }
        self.acted.successes = 0.0;
        for cause in self.causes.iter_mut().filter(|cause| cause.rate > 0.0) {
            let rate = cause.rate * acting(cause.unprompted);
            // Both chances are multiplied by 1 + rate.
            let scale = 1.0 / (cause.hazard + rate).max(f64::MIN_POSITIVE);
            (cause.prompted, cause.unprompted) = (cause.hazard * scale, rate * scale);
            cause.hazard = (1.0 + rate) * scale;
            self.acted.successes += cause.unprompted;
        }
        let mut moved = 0.0;
        for one in &mut self.tries {
            let (arc, cause) = (
                &mut self.arcs[one.arc as usize],
                &mut self.causes[one.act as usize],
            );
            let (p, credit) = (one.probability, (one.hazard * cause.hazard).min(1.0));
            let tried = credit + (1.0 - credit) * one.by * (1.0 - p) / (1.0 - p * one.by);
            let (more, more_tried) = (credit - one.credit, tried - one.tried);
            arc.successes += more as f32;
            arc.tries += more_tried as f32;
            cause.successes += credit;
            self.taken.successes += more;
            self.taken.exposure += f64::from(arc.giving) * more_tried;
            (one.credit, one.tried, moved) = (credit, tried, moved + more.abs());
        }
        moved
    }

    /// The mean of what is now believed of an arc's probability.
    #[inline]
    pub fn probability(&self, arc: &Arc, model: &Model) -> f32 {
        let prior = (f64::from(arc.giving) * self.taking).min(MOST);
        posterior(
            prior,
            model.arc_shape,
            [arc.successes, arc.tries].map(f64::from),
        ) as f32
    }

    /// The user's actions that are credited to a neighbour.
    pub fn prompted(&self) -> f64 {
        self.causes.iter().map(|cause| cause.prompted).sum()
    }

    pub fn tally(&mut self, model: &Model, skips_held_out: bool, tally: &mut Tally) {
        let (taking, shape) = (self.taking as f32, model.arc_shape as f32);
        let weigh = |arc: &Arc| {
            let prior = (arc.giving * taking).min(MOST as f32);
            let weight = shape / (shape + prior * arc.tries);
            (prior, prior * arc.tries, weight * weight)
        };
        let (mut excess, mut squares) = (0.0, 0.0);
        for arc in &self.arcs {
            let (prior, expected, weight) = weigh(arc);
            // A try is never paired with itself, which matters where tries are few.
            let apart = expected * (expected - prior * arc.tries.min(1.0));
            let crossed = 2.0 * arc.successes * (expected - prior * arc.tries.min(1.0));
            excess += f64::from(weight * (arc.successes * arc.successes - crossed + apart));
            squares += f64::from(weight * apart);
        }
        for one in &self.tries {
            let (p, credit) = (one.probability, one.credit);
            excess -= f64::from(weigh(&self.arcs[one.arc as usize]).2) * credit * credit;
            self.taken.noise += credit * (credit - p);
            let pending = (1.0 - credit) * p * (1.0 - one.by) / (1.0 - p * one.by);
            tally.arrivals.add(one.delay, credit, pending);
        }
        tally.arc_excess += excess;
        tally.arc_squares += squares;
        let others = (model.actions - self.causes.len() as f64).max(1.0);
        let of_strangers = (1.0 - f64::from(self.nearby) / others).max(1e-9).ln();
        for (cause, moment) in self.causes.iter().zip(&self.moments) {
            if !(skips_held_out && moment.held_out == 1) {
                let spent = tally.spent[moment.size as usize]
                    .iter_mut()
                    .zip(moment.later);
                spent.for_each(|(sum, later)| *sum += self.acting * f64::from(later));
            }
            if cause.rate > 0.0 {
                self.acted.noise += cause.unprompted * cause.unprompted;
                let steady =
                    model.discount * model.hazard(moment.size, [0.0, moment.pace[1]]) / cause.rate;
                let sums = tally.unprompted[moment.size as usize].iter_mut();
                (sums.zip([1.0 - steady, steady]))
                    .for_each(|(sum, share)| *sum += cause.unprompted * share);
                // The chance that an unprompted action at this moment would follow no neighbour's.
                let alone = (moment.earlier() * of_strangers).exp();
                match cause.follows {
                    true => tally.by_chance[0] += cause.unprompted * alone.max(LEAST_ALONE),
                    false => tally.by_chance[1] += 1.0 - alone,
                }
                tally.add_odds(cause.prompted);
            }
        }
        let class = class(self.arcs.len());
        model.taking.observe(class, self.taken, &mut tally.taking);
        model.acting.observe(class, self.acted, &mut tally.acting);
        tally.successes += self.taken.successes;
        tally.noise += self.taken.noise;
        tally.expected += self.taking * self.taken.exposure;
        tally.readiness += self.acting;
    }
}

/// The mean of a probability with this `prior` mean, after so many successes and tries.
#[inline(always)]
fn posterior(prior: f64, shape: f64, [successes, tries]: [f64; 2]) -> f64 {
    (prior * (shape + successes.max(0.0)) / (shape + prior * tries.max(0.0))).min(MOST)
}
