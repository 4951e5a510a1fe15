//! The paired loop: choose seeds from a pool of RR sets, test them on fresh sets, and go on.
//!
//! A test that falls short either gets more fresh sets, or its sets join the pool and new seeds are
//! chosen. Invariant: no decision reads the clock, but for one extra look just before a deadline.

use std::time::{Duration, Instant};

use super::clock::{Clock, Phase};
use super::propose::{Cutting, Proposer};
use super::schedule::{Ahead, HopUse, PILOT_LEN, Schedule, Step};
use super::summary::{self, tally};
use super::{Ending, Setup};
use crate::certify::hops::{Depths, MAX_HOPS};
use crate::certify::{Certifier, Finding, PoolView, Proposal, Trial, Tuning, most_in_block};
use crate::error::Result;

struct PairedLoop<'s> {
    setup: &'s Setup<'s>,
    clock: &'s mut Clock,
    schedule: Schedule,
    proposer: Proposer<'s>,
    /// The seconds that the last look took for each entry.
    look_pace: Option<f64>,
}

pub(super) fn run(setup: &Setup, certifier: &mut Certifier, clock: &mut Clock) -> Result<Ending> {
    let mut this = PairedLoop {
        schedule: summary::schedule(setup, certifier)?,
        proposer: setup.proposer(),
        setup,
        clock,
        look_pace: None,
    };
    this.draw_first_pool(certifier)?;
    let mut planned = None;
    let mut has_drawn_ahead = false;
    loop {
        let proposal = this.propose(certifier, has_drawn_ahead)?;
        let pool = tally(certifier.pool_totals());
        let chosen_on = summary::chosen_on(&proposal.contenders);
        let mut wanted = planned.unwrap_or_else(|| this.schedule.first_test(pool, &chosen_on));
        let mut trial = certifier.open(proposal)?;
        planned = loop {
            if this.draw_fresh(&mut trial, wanted)? {
                return summary::ending(setup, &this.schedule, tally(trial.totals()));
            }
            let findings = this.look(&mut trial)?;
            let outlooks = summary::outlooks(setup, &this.schedule, &findings, &chosen_on);
            this.proposer.learn(findings);
            let job = this.schedule.job;
            let mut standings = trial.certifier().standings().iter();
            let is_met = job.fixed_samples.is_some() || standings.all(|s| s.ratio() >= job.target);
            let (sets, scanned) = ([pool, tally(trial.totals())], trial.certifier().scanned());
            match this
                .schedule
                .next_step(outlooks, sets, is_met, scanned, ahead(&trial))
            {
                Step::Stop => return summary::ending(setup, &this.schedule, sets[1]),
                Step::Extend(sets) => wanted = sets,
                Step::NewTrial(sets) => break Some(sets),
            }
        };
        has_drawn_ahead = trial.last_call().is_err();
        trial.close();
    }
}

fn ahead(trial: &Trial) -> Ahead {
    let call = trial.last_call();
    call.map_or_else(Ahead::Ready, |call| Ahead::Spent(tally(call)))
}

impl PairedLoop<'_> {
    fn hops(&self) -> Option<HopUse> {
        let forced = self.setup.overrides.hops.then_some(HopUse::SeedsAndBound);
        let forced = forced.filter(|_| self.setup.problem.allows_hops());
        forced.or(self.schedule.hop_use())
    }

    fn is_streamed(&self) -> bool {
        self.schedule.job.entries_per_pass.is_some()
    }

    fn draw_first_pool(&mut self, certifier: &mut Certifier) -> Result<()> {
        self.clock.enter(Phase::Sample);
        let samples = self.schedule.job.fixed_samples;
        let all_nodes = samples.is_none() || self.hops().is_some();
        loop {
            let pool = certifier.pool_totals();
            let fixed = self.schedule.fixed_samples(tally(pool));
            let sets = match self.setup.overrides.first_pool.or(fixed) {
                Some(sets) => (pool.drawn < sets).then(|| sets - pool.drawn),
                None => self.schedule.first_pool_block(tally(pool)),
            };
            let Some(sets) = sets else { return Ok(()) };
            let sets = sets.min(most_in_block(&pool, self.is_streamed()));
            certifier.grow_pool(sets, all_nodes, samples.is_none().then_some(PILOT_LEN))?;
        }
    }

    fn propose(&mut self, certifier: &mut Certifier, has_drawn_ahead: bool) -> Result<Proposal> {
        self.clock.enter(Phase::Select);
        self.setup.ctx.progress("selecting", 0, 0);
        let hops = self.hops();
        let cutting = match self.schedule.allowed_slack() {
            _ if hops.is_some() => Cutting::Never,
            _ if self.setup.overrides.sentinel => Cutting::AtFirstSeed,
            // Other sentinels would cost the blocks that were drawn ahead.
            Some(slack) => Cutting::Within {
                slack,
                may_add: !has_drawn_ahead,
            },
            None => Cutting::Never,
        };
        let proposer = &mut self.proposer;
        let (pinned, ignores_costs) = (proposer.pinned(), proposer.ignores_costs());
        let (plan, schedule) = (self.setup.plan, &mut self.schedule);
        let (mut contenders, smoothing) =
            certifier.with_pool(pinned, ignores_costs, |mut pool| {
                let contenders = proposer.choose(&mut pool, cutting)?;
                let noise = proposer.noise(&pool, &contenders);
                let smooths =
                    schedule.smooths(tally(pool.totals), &summary::chosen_on(&contenders), noise);
                let smoothing =
                    smooths.then(|| proposer.smoothing(&mut pool, &contenders, plan.smoothing));
                Ok((contenders, smoothing.transpose()?.flatten()))
            })?;
        let by_hops = certifier.pool_for_hops();
        if let (Some(HopUse::SeedsAndBound), Some((hops, sets, drawn))) = (hops, by_hops) {
            contenders.extend(proposer.choose_by_hops(hops, &sets, drawn)?);
        }
        if let Some(smoothing) = &smoothing {
            let choose = |copies: PoolView| proposer.choose_smoothed(copies);
            contenders.extend(certifier.with_smoothed_pool(smoothing, plan.smoothing, choose)?);
        }
        self.setup.keep_time_for(&contenders);
        let sentinels = proposer.sentinels().to_vec();
        Ok(Proposal {
            all_nodes: hops.is_some() || self.schedule.wants_all_nodes(sentinels.is_empty()),
            contenders,
            sentinels,
        })
    }

    /// Draws until the trial has about `wanted` fresh sets. True if a look on the way ended the run.
    fn draw_fresh(&mut self, trial: &mut Trial, wanted: u64) -> Result<bool> {
        self.clock.enter(Phase::Sample);
        let pool = trial.certifier().pool_totals();
        let looked_at = trial.totals().drawn;
        let mut has_looked_early = false;
        // The seconds for each set of the last block.
        let mut pace = 0.0;
        loop {
            let fresh = trial.totals();
            let like = if fresh.drawn > 0 { fresh } else { pool };
            let most = most_in_block(&like, self.is_streamed());
            let will_draw = trial.last_call().is_ok();
            let sets = [tally(pool), tally(fresh)];
            let Some(block) = self.schedule.next_block(sets, wanted, most, ahead(trial)) else {
                return Ok(false);
            };
            // The time that a call took says something of its blocks, so it counts once none is left.
            let may_look = will_draw && !has_looked_early && fresh.drawn > looked_at;
            if may_look && self.is_last_chance(trial, block.sets, pace)? {
                has_looked_early = true;
                let aim = self.schedule.job.aim;
                let mut findings = self.look(trial)?.into_iter();
                let has_aim = self.schedule.job.fixed_samples.is_none();
                if has_aim && findings.all(|finding| finding.certified.ratio >= aim) {
                    return Ok(true);
                }
                self.clock.enter(Phase::Sample);
            }
            let start = Instant::now();
            trial.draw_block(block.sets, block.at_once, wanted)?;
            if will_draw {
                pace = start.elapsed().as_secs_f64() / block.sets as f64;
            }
        }
    }

    /// Whether a look after `more` sets would end past any process's deadline.
    fn is_last_chance(&self, trial: &Trial, more: u64, pace: f64) -> Result<bool> {
        let totals = trial.totals();
        let entries = totals.visited as f64 * (1.0 + more as f64 / totals.drawn as f64);
        // A thorough look takes about twice as long as drawing its sets.
        let first_look = 2.0 * pace * (totals.drawn + more) as f64;
        let look = self.look_pace.map_or(first_look, |pace| entries * pace);
        let needed = more as f64 * pace + look;
        let is_late = |left: Duration| left.as_secs_f64() < needed;
        let mut late = [u64::from(
            self.setup.ctx.stop.time_left().is_some_and(is_late),
        )];
        self.setup.cluster.sum(&mut late)?;
        Ok(late[0] > 0)
    }

    fn look(&mut self, trial: &mut Trial) -> Result<Vec<Finding>> {
        self.clock.enter(Phase::Bound);
        let start = Instant::now();
        let (schedule, fresh) = (&self.schedule, tally(trial.totals()));
        let tuning = Tuning {
            target: schedule.job.target,
            aim: schedule.job.aim,
            xi: self.setup.options.xi,
            effort: &|ratio| schedule.effort(fresh, ratio),
        };
        let depths = self.hops().map(|hops| match hops {
            HopUse::SeedsAndBound => Depths {
                most: MAX_HOPS,
                of_loads: self.proposer.hop_depth,
            },
            HopUse::Bound => Depths::ONE,
        });
        let findings = trial.look(tuning, depths)?;
        self.look_pace = Some(start.elapsed().as_secs_f64() / fresh.entries as f64);
        Ok(findings)
    }
}
