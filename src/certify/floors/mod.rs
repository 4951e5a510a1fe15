//! The certificate under a floor, which is built in rounds.
//!
//! A *mixture* is a weighted mean of the shares that seeds reach of each group and of everybody. Making
//! it high is a problem with benefits, so the paired test bounds its best value. No seeds give their
//! worst-off group more than a mean of the groups' shares. And seeds that meet a floor leave so much of a
//! mixture's best value for their share of everybody.
//!
//! Weights, contenders and sizes may be chosen in any way, because:
//!
//! 1. Each round has its own mixed problem, with its own random streams, and tests contenders on sets that
//!    are drawn after those are fixed.
//! 2. δ is shared out evenly among the limits, and among rounds by a fixed series. Half of a round's goes
//!    to the mixed problem, and half evenly to the bounds of the test.
//!
//! docs/algorithm.md has the proof.

mod judging;

use super::source::SampleSource;
use super::trial::trial_share;
use super::{Certified, Certifier, Finished, Sampling};
use crate::cluster::require_same_seeds;
use crate::error::Result;
use crate::problem::{Floor, GroupReach, Problem};
use crate::sample::SplitMix;
use crate::store::Capacity;

/// The share of what the loop left of δ that floors get. The rest is for seeds that no round has tested.
const FLOORS_SHARE: f64 = 0.875;

/// What is known under the floor for one limit.
pub(crate) struct FloorStanding {
    floor: Floor,
    place: usize,
    delta: f64,
    rounds: u32,
    /// Seeds that were chosen with no floor, and their certificate with none.
    pub free: Certified,
    /// Above the worst-off group's share under any seeds that fit the limit.
    pub highest: f64,
    /// Above the share of everybody that is added by any such seeds that meet the floor.
    most_added: f64,
    pub best: Option<Tested>,
}

/// A contender after a test.
#[derive(Clone)]
pub(crate) struct Tested {
    /// Its `ratio` is that of the paired test against the free seeds, times theirs.
    certified: Certified,
    pub groups: Vec<GroupReach>,
    /// About the share that the free seeds reach, on the same sets.
    pub free_share: f64,
}

/// The problem of one round.
pub(crate) struct Mixture<'a> {
    pub problem: Problem<'a>,
    /// For each group, and last for everybody.
    weights: Vec<f64>,
    number: u64,
    delta: f64,
}

/// How hard a test is to work.
#[derive(Clone, Copy)]
pub(crate) struct Precision<'a> {
    /// The share by which a bound may fall short of its estimate.
    pub error: f64,
    /// The same for the worst-off group, given the ratio that the highest floor would have with no error there.
    pub of_worst: &'a dyn Fn(f64) -> f64,
    /// In entries drawn.
    pub work: u64,
}

/// Estimates from a test, to plan the next round by. No certificate rests on them.
#[derive(Clone, Copy)]
pub(crate) struct Prospect {
    /// Of the contender that leads: the share of the worst-off group, and the share that it adds.
    pub worst: f64,
    pub added: f64,
    /// The mixed problem's seeds: their mixture, and their certified ratio.
    pub mixed: f64,
    pub mixed_ratio: f64,
    /// The share that the signed users reach alone.
    pub signed: f64,
}

fn worst_lower(groups: &[GroupReach]) -> f64 {
    groups
        .iter()
        .map(GroupReach::share_lower)
        .fold(1.0, f64::min)
}

impl FloorStanding {
    /// Below the worst-off group's share under the best seeds so far.
    pub fn worst_lower(&self) -> f64 {
        (self.best.as_ref()).map_or(0.0, |best| worst_lower(&best.groups))
    }

    /// Whether `tested` meets a given floor, and how well it does: its ratio if so, or else its worst share.
    fn merit(&self, tested: &Tested) -> (bool, f64) {
        let (worst, own) = (worst_lower(&tested.groups), &tested.certified);
        match self.floor {
            Floor::Share(floor) if worst >= floor => {
                let most = self.most_added.max(own.lower).max(f64::MIN_POSITIVE);
                (true, own.ratio.max(own.lower / most))
            }
            _ => (false, worst),
        }
    }

    /// Below the share of the best that the best seeds so far have. It is 0 if they may miss a given floor.
    pub fn ratio(&self) -> f64 {
        match (self.best.as_ref().map(|best| self.merit(best)), self.floor) {
            (Some((true, ratio)), _) => ratio.min(1.0),
            (Some((false, worst)), Floor::Max) => {
                worst / self.highest.max(worst).max(f64::MIN_POSITIVE)
            }
            _ => 0.0,
        }
    }

    /// The best seeds so far, or else the free ones, with the ratio under the floor.
    pub fn certified(&self) -> Certified {
        let best = self
            .best
            .as_ref()
            .map_or(&self.free, |best| &best.certified);
        Certified {
            ratio: self.ratio(),
            upper: self.free.upper.max(best.lower),
            ..best.clone()
        }
    }
}

impl<'a> Finished<'a> {
    /// For each limit, a standing under `floor` that starts from the loop's seeds.
    pub fn floors(&mut self, floor: Floor) -> Vec<FloorStanding> {
        let delta = self.spend(FLOORS_SHARE) / self.standings.len() as f64;
        let free = self.standings.iter().map(|standing| standing.best.clone());
        let standing = |(place, free): (usize, Option<Certified>)| {
            let free = free.expect("a run ends with seeds");
            FloorStanding {
                floor,
                place,
                delta,
                rounds: 0,
                highest: 1.0,
                most_added: free.upper,
                free,
                best: None,
            }
        };
        free.enumerate().map(standing).collect()
    }

    /// Opens a round, with a weight for each group and last for everybody. They need not sum to 1.
    pub fn mixture(&self, standing: &mut FloorStanding, weights: &[f64]) -> Result<Mixture<'a>> {
        let Sampling {
            problem,
            cluster,
            ctx,
            ..
        } = self.sampling;
        let sum: f64 = weights.iter().sum();
        assert!(sum.is_normal() && weights.iter().all(|&weight| weight >= 0.0));
        let weights: Vec<f64> = weights.iter().map(|weight| weight / sum).collect();
        require_same_seeds(cluster, [], bytemuck::cast_slice(&weights))?;
        // A floor may well be read off an earlier run, whose sets must then not judge it.
        let floor = standing.floor.share().map_or(u64::MAX, f64::to_bits);
        let groups = problem.membership().checksum();
        let facts = [standing.rounds.into(), standing.place as u64, groups.into()];
        let number = facts
            .into_iter()
            .fold(SplitMix::new(floor), SplitMix::keyed)
            .bits()
            >> 2;
        standing.rounds += 1;
        Ok(Mixture {
            problem: problem.mixed(standing.place, &weights, number, ctx)?,
            weights,
            number,
            delta: standing.delta * trial_share(standing.rounds - 1) / 2.0,
        })
    }

    /// Has `run` solve the problem of `mixture`, and then tests its seeds and the `proposed` ones.
    pub fn round(
        &mut self,
        standing: &mut FloorStanding,
        (mixture, capacity): (Mixture, Capacity),
        proposed: Vec<Vec<u32>>,
        precision: Precision,
        run: impl FnOnce(&Problem, &mut Certifier) -> Result<()>,
    ) -> Result<Prospect> {
        let sampling = Sampling {
            problem: &mixture.problem,
            checkpoint: None,
            ..self.sampling
        };
        let source = SampleSource::new(sampling, Some(&self.sampler))?;
        let mut certifier = Certifier::with_source(source, capacity, mixture.delta)?;
        let outcome = run(&mixture.problem, &mut certifier);
        let mut mixed = certifier.finish();
        self.counts.add(mixed.counts);
        self.left_unlisted |= mixed.left_unlisted;
        (self.spilled.iter_mut().zip(mixed.spilled)).for_each(|(bytes, more)| *bytes += more);
        outcome?;
        let best = mixed.standings[0]
            .best
            .take()
            .expect("a run ends with seeds");
        drop(mixed);
        // With no weight on any group, that was the problem with no floor.
        if mixture.weights.last() == Some(&1.0) && best.ratio > standing.free.ratio {
            let upper = best.upper.min(standing.free.upper);
            standing.free = Certified {
                upper,
                ..best.clone()
            };
        }
        self.test(standing, &mixture, &best, proposed, precision)
    }
}
