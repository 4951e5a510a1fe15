//! What one campaign may come to, from whole forward runs: the range of its reach, its chance of meeting a
//! goal, each user's chance, and its mean reach under other probabilities.
//!
//! Invariant: these are estimates, and no certificate rests on them. The number of runs follows from
//! their counted work, so they repeat whatever the threads.

use std::sync::Arc;

use serde::Serialize;

use super::choice;
use super::forward::{Forward, REVERSING_WORK};
use super::runs::{Runs, Simulator, Size};
use super::{Campaign, Estimate};
use crate::error::Result;
use crate::graph::Graph;
use crate::sys::Pages;

/// With fewer runs, fewer than ten lie beyond each end of the range.
const LEAST_RUNS: u64 = 200;
/// What the probabilities are multiplied by, and the runs that a mean then takes at least and at most.
const SCALES: [f64; 4] = [0.5, 0.8, 1.25, 2.0];
const RUNS_AT_SCALE: [u64; 2] = [16, 2500];
const MOST_BINS: usize = 40;
/// A sum of benefits may differ by this share from the same sum as a user works it out.
const ROUNDING: f64 = 1e-9;

/// What one campaign reaches at most, in 5 of 100 cases, in 25 and so on.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[non_exhaustive]
#[allow(missing_docs, reason = "the names say it")]
pub struct Quantiles {
    pub p5: f64,
    pub p25: f64,
    pub p50: f64,
    pub p75: f64,
    pub p95: f64,
}

/// The mean reach of the same seeds, were every probability so many times as high.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct AtScale {
    /// So many times.
    pub scale: f64,
    /// The mean reach.
    pub spread: f64,
    /// The standard error of that mean.
    pub std_error: f64,
}

/// What single campaigns come to, as far as that was worked out.
#[derive(Clone, Debug, Default, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Outcomes {
    /// The range of their reach.
    pub range: Option<Quantiles>,
    /// The simulated campaigns that it comes from.
    #[serde(rename = "range_runs")]
    pub runs: u64,
    /// The share of those that reached the goal, if there was one.
    pub chance: Option<f64>,
    /// If asked for, at lower and higher probabilities, as far as the model and the work allowed.
    pub sensitivity: Vec<AtScale>,
    /// If asked for, each user's chance of being reached.
    #[serde(skip)]
    pub reached: Option<Reached>,
    #[serde(skip)]
    pub(crate) histogram: Histogram,
}

/// The runs in bins of equal width, but for the highest one in 200.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Histogram {
    pub start: f64,
    pub width: f64,
    pub runs: Vec<u32>,
}

/// Each user's chance of being reached by one campaign.
#[derive(Clone)]
pub struct Reached {
    counts: Arc<Pages<u32>>,
    runs: u64,
}

impl Reached {
    /// The id and the chance of every user of `graph`, which must be the one that was simulated.
    pub fn iter<'a>(&'a self, graph: &'a Graph) -> impl Iterator<Item = Result<(String, f64)>> {
        let each = (0..graph.nodes() as u32).zip(self.chances());
        each.map(|(node, chance)| Ok((graph.id_of(node)?, chance)))
    }

    /// In the graph's order.
    fn chances(&self) -> impl Iterator<Item = f64> {
        (self.counts.iter()).map(|&count| f64::from(count) / self.runs as f64)
    }
}

impl PartialEq for Reached {
    fn eq(&self, other: &Self) -> bool {
        self.chances().eq(other.chances())
    }
}

impl std::fmt::Debug for Reached {
    fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        f.debug_struct("Reached").finish_non_exhaustive()
    }
}

/// What is to be worked out, and for how much work.
#[derive(Clone, Copy)]
pub(crate) struct Study {
    /// Whether the range is owed, however long it takes. A goal and the users' chances need it too.
    pub range: bool,
    pub goal: Option<f64>,
    pub reached: bool,
    pub sensitivity: bool,
    /// Nanoseconds on one core, as they are counted: for the range, and as much again for other scales.
    pub work: u64,
    pub most_runs: u64,
}

impl Study {
    pub fn is_owed(self) -> bool {
        self.range || self.goal.is_some() || self.reached
    }

    /// The memory for the users' chances.
    pub fn bytes(self, graph: &Graph) -> u64 {
        u64::from(self.reached) * graph.header.nodes * 4
    }

    /// Leased before a simulator is made, as that may take all that is left.
    pub(super) fn counts(self, campaign: &Campaign) -> Result<Option<Pages<u32>>> {
        let (nodes, memory) = (campaign.graph.nodes(), &campaign.ctx.memory);
        let counts = || Pages::zeroed(nodes, memory, "each user's chance");
        self.reached.then(counts).transpose()
    }

    pub(super) fn size(self, work: u64) -> Size {
        Size {
            owed: LEAST_RUNS * u64::from(self.is_owed()),
            least: LEAST_RUNS,
            most: self.most_runs,
            work,
        }
    }

    /// The outcomes of runs of this `size`, and their mean, unless they were too few.
    pub(super) fn simulate(
        self,
        size: Size,
        mut counts: Option<Pages<u32>>,
        simulator: &mut dyn Simulator,
        campaign: &Campaign,
    ) -> Result<Option<(Outcomes, Estimate)>> {
        let reached = counts.as_mut().map(|counts| counts.atomic());
        let runs = Runs::whole(
            size,
            simulator,
            &Campaign {
                reached,
                ..*campaign
            },
        )?;
        let (estimate, mut totals) = (runs.estimate(), runs.totals);
        if estimate.samples < size.least {
            return Ok(None);
        }
        totals.sort_unstable_by(f64::total_cmp);
        let [p5, p25, p50, p75, p95] = [50, 250, 500, 750, 950].map(|at| quantile(&totals, at));
        let chance = |goal: f64| {
            let below = totals.partition_point(|&total| total < goal * (1.0 - ROUNDING));
            (totals.len() - below) as f64 / totals.len() as f64
        };
        let outcomes = Outcomes {
            range: Some(Quantiles {
                p5,
                p25,
                p50,
                p75,
                p95,
            }),
            runs: totals.len() as u64,
            chance: self.goal.map(chance),
            sensitivity: Vec::new(),
            reached: counts.map(|counts| Reached {
                counts: Arc::new(counts),
                runs: estimate.samples,
            }),
            histogram: Histogram::of(&totals),
        };
        Ok(Some((outcomes, estimate)))
    }

    /// For each of `plans`, its outcomes and its reach by step, if those were worked out. A plan is its
    /// seeds and their spread. Whatever is finished stays in `found`, should the rest fail.
    pub fn of_plans(
        self,
        plans: &[(Vec<u32>, f64)],
        campaign: &Campaign,
        found: &mut [(Outcomes, Vec<f64>)],
    ) -> Result<()> {
        let header = &campaign.graph.header;
        let work = (self.work).saturating_sub(REVERSING_WORK * (header.arcs + header.nodes));
        // Every plan is to get about as many runs. Benefits do not tell how many users a run reaches.
        let users = |(seeds, spread): &(Vec<u32>, f64)| match campaign.benefits {
            Some(_) => seeds.len() as f64 + 1.0,
            None => spread + 1.0,
        };
        let all_users: f64 = plans.iter().map(users).sum();
        let mut counts = self.counts(campaign)?;
        let per_user = Forward::work_per_user(campaign.graph, campaign.diffusion);
        let is_cheap = all_users * per_user * LEAST_RUNS as f64 <= work as f64;
        let is_affordable = is_cheap && campaign.fits_in_memory();
        if !self.is_owed() && !is_affordable {
            return Ok(());
        }
        campaign.notice_if_slow();
        let simulator = &mut *choice::simulator(campaign)?;
        let each = plans.iter().map(|plan| {
            let (seeds, share) = (&plan.0[..], users(plan) / all_users);
            (
                Campaign { seeds, ..*campaign },
                (work as f64 * share) as u64,
                plan.1,
            )
        });
        for ((campaign, work, spread), found) in each.clone().zip(&mut *found) {
            let made = self.simulate(self.size(work), counts.take(), simulator, &campaign)?;
            if let Some((outcomes, estimate)) = made {
                *found = (outcomes, estimate.steps_up_to(spread));
            }
        }
        for scale in SCALES.into_iter().filter(|_| self.sensitivity) {
            if !simulator.set_scale(scale) {
                break;
            }
            for ((campaign, work, _), (outcomes, _)) in each.clone().zip(&mut *found) {
                let [least, most] = RUNS_AT_SCALE;
                let size = Size {
                    owed: least * u64::from(self.is_owed()),
                    least,
                    most,
                    work: work / SCALES.len() as u64,
                };
                let estimate = Runs::whole(size, simulator, &campaign)?.estimate();
                outcomes
                    .sensitivity
                    .extend((estimate.samples >= least).then(|| AtScale {
                        scale,
                        spread: estimate.mean,
                        std_error: estimate.variance.sqrt(),
                    }));
            }
        }
        Ok(())
    }
}

/// The least of the `sorted` that so many `thousandths` of them do not exceed.
fn quantile(sorted: &[f64], thousandths: usize) -> f64 {
    sorted[(sorted.len() * thousandths).div_ceil(1000) - 1]
}

impl Histogram {
    fn of(sorted: &[f64]) -> Self {
        let (least, span) = (sorted[0], quantile(sorted, 995) - sorted[0]);
        let most_bins = (sorted.len() / 10).clamp(1, MOST_BINS) as f64;
        // Bins of unequally many whole numbers would make a comb.
        let (start, width) = match sorted.iter().all(|total| total.fract() == 0.0) {
            true => (least - 0.5, ((span + 1.0) / most_bins).ceil()),
            false if span > 0.0 => (least, span / (most_bins - 0.5)),
            false => (0.99 * least, 0.02 * least.max(1e-300)),
        };
        let bin = |total: f64| ((total - start) / width) as usize;
        let mut runs = vec![0; bin(least + span).min(2 * MOST_BINS) + 1];
        for &total in sorted {
            runs.get_mut(bin(total))
                .into_iter()
                .for_each(|runs| *runs += 1);
        }
        Self { start, width, runs }
    }
}
