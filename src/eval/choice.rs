//! Chooses between forward runs and RR sets, and how many to take, when the caller has not.
//!
//! Forward runs suit seeds that reach few users, or always about as many. RR sets suit a spread that
//! varies widely from run to run. Each gets a short trial, and the one whose variance is lower for its
//! work goes on. Work is counted, not timed, so the result repeats.

use super::forward::Forward;
use super::reverse::Reverse;
use super::runs::{Runs, Simulator};
use super::worlds::Worlds;
use super::{Campaign, Estimate};
use crate::error::{Error, ErrorKind, Result};
use crate::sample::Access;

/// By default, an evaluation ends at whichever of these it reaches first.
pub(super) const USUAL_RUNS: u64 = 10_000;
const USUAL_PRECISION: f64 = 0.001;
pub(super) const USUAL_WORK: u64 = 2_000_000_000;

const FORWARD_TRIAL_WORK: u64 = 600_000_000;
const REVERSE_TRIAL_WORK: u64 = 200_000_000;
/// The long runs that are completed in a trial, and for a result.
const TRIAL_COMPLETIONS: u64 = 4;
const LEAST_COMPLETIONS: u64 = 16;
/// A few runs tend to understate their variance, so they must win their trial by this factor.
const FORWARD_HANDICAP: f64 = 4.0;

/// The quickest simulator that fits.
pub(super) fn simulator(campaign: &Campaign) -> Result<Box<dyn Simulator>> {
    if campaign.fits_in_memory() {
        return Ok(Box::new(Forward::new(campaign)?));
    }
    Ok(Box::new(Worlds::new(campaign)?))
}

/// When to end.
#[derive(Clone, Copy)]
struct Limits {
    runs: u64,
    precision: f64,
    work: u64,
    completions: u64,
}

impl Limits {
    fn are_met_by(self, runs: &Runs) -> bool {
        let estimate = runs.estimate();
        // Cheap runs go on to their number, since a rare large cascade may be yet to come.
        let is_precise = estimate.work >= FORWARD_TRIAL_WORK && estimate.is_within(self.precision);
        runs.has_finished(self.runs)
            || runs.has_completed(self.completions) && (is_precise || estimate.work >= self.work)
    }

    fn advance(
        self,
        runs: &mut Runs,
        simulator: &mut dyn Simulator,
        campaign: &Campaign,
    ) -> Result<()> {
        while !self.are_met_by(runs) {
            let done = runs.estimate().samples;
            campaign.ctx.progress_in("runs", "simulating", done, 0);
            runs.advance(self.runs, self.completions, simulator, campaign)?;
        }
        Ok(())
    }
}

/// Estimates the spread to a relative standard error of `precision`, or by default.
pub(super) fn estimate(
    campaign: &Campaign,
    precision: Option<f64>,
    mut kept: Box<dyn Simulator>,
) -> Result<Estimate> {
    let mut runs = Runs::new(campaign);
    let trial = Limits {
        runs: USUAL_RUNS,
        precision: precision.unwrap_or(USUAL_PRECISION),
        work: FORWARD_TRIAL_WORK,
        completions: TRIAL_COMPLETIONS,
    };
    trial.advance(&mut runs, &mut *kept, campaign)?;
    let forward = runs.estimate();
    let is_final = forward.is_within(trial.precision) && forward.samples >= LEAST_COMPLETIONS;
    if runs.has_completed(LEAST_COMPLETIONS) && is_final
        || runs.has_finished(USUAL_RUNS) && precision.is_none()
    {
        return Ok(forward);
    }
    let limits = Limits {
        runs: precision.map_or(USUAL_RUNS, |_| u64::MAX),
        work: precision.map_or(USUAL_WORK.max(4 * forward.work), |_| u64::MAX),
        completions: LEAST_COMPLETIONS,
        ..trial
    };
    let fits =
        |&access: &Access| Reverse::bytes(access, campaign) <= campaign.ctx.memory.available();
    // Where both do not fit, the simulator is made again if it wins.
    let kept = fits(&Access::Resident).then_some(kept);
    if let Some(access) = Access::choices(campaign.graph).find(fits)
        && let Some(estimate) = by_rr_sets(&forward, limits, access, campaign)?
    {
        return Ok(estimate);
    }
    let mut simulator = kept.map_or_else(|| simulator(campaign), Ok)?;
    limits.advance(&mut runs, &mut *simulator, campaign)?;
    Ok(runs.estimate())
}

/// The estimate from RR sets, unless their trial shows that `forward` does better.
fn by_rr_sets(
    forward: &Estimate,
    limits: Limits,
    access: Access,
    campaign: &Campaign,
) -> Result<Option<Estimate>> {
    // If every benefit is 0, there is no root to draw.
    if forward.mean <= 0.0 {
        return Ok(None);
    }
    let mut reverse = Reverse::default();
    let cost = |estimate: &Estimate| estimate.variance * estimate.work as f64;
    let mut attempt = || {
        reverse.extend(limits.precision, REVERSE_TRIAL_WORK, access, campaign)?;
        if !reverse.is_informative() || cost(&reverse.estimate()) > FORWARD_HANDICAP * cost(forward)
        {
            return Ok(None);
        }
        reverse.extend(limits.precision, limits.work, access, campaign)?;
        Ok(Some(reverse.estimate()))
    };
    attempt().or_else(|error: Error| match error.kind() {
        // A very large set did not fit, and forward runs need none.
        ErrorKind::Memory => Ok(None),
        _ => Err(error),
    })
}
