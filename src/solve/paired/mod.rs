//! The paired loop: choose seeds from a pool of RR sets, test them on fresh sets, and go on.
//!
//! A test that falls short either gets more fresh sets, or its sets join the pool and new seeds are
//! chosen. [`certificate`] decides what is certified, from the bounds on rivals that [`look`] takes.
//! The other modules tune: [`plan`] and [`steps`] set sizes and effort, and [`pool`] and [`sentinels`]
//! choose seeds.
//!
//! Invariant: no decision reads the clock, but for one extra look just before a deadline.

mod certificate;
mod forecast;
mod look;
mod plan;
mod pool;
mod sentinels;
mod steps;

use std::time::{Duration, Instant};

use certificate::{Certifier, Trial};
use forecast::Outlook;
use look::Outcome;
use plan::Plan;
use pool::Pool;
use steps::Step;

use super::clock::Phase;
use super::source::Shape;
use super::{Solver, Stop, Target};
use crate::cluster::gather;
use crate::error::Result;
use crate::hops::Hops;
use crate::store::{BYTES_PER_CANDIDATE, IndexOptions, NodeCounts};

/// A look is expected to take this many times as long as the last one scales to.
const LOOK_TIME_MARGIN: f64 = 1.25;

struct PairedLoop<'s, 'a> {
    solver: &'s mut Solver<'a>,
    plan: Plan,
    pool: Pool,
    /// Exact first hops, while they are in use.
    hops: Option<Hops<'a>>,
    /// The number of hops that last gave the best bound.
    hop_depth: usize,
    /// The counts of the trial's fresh sets at its last look.
    fresh_counts: Option<NodeCounts>,
    /// What the last look found for each budget.
    outcomes: Vec<Outcome>,
    /// What was kept of the last trial's sets.
    last_shape: Shape,
    /// The memory that selection can count on.
    room: u64,
    /// The seconds that the last look took for each entry.
    look_pace: f64,
}

pub(super) fn run(solver: &mut Solver) -> Result<()> {
    let setup = solver.setup;
    let room = setup.least_room()?;
    // A quarter of the room is left to the sets. All processes must agree, as hops sum over them.
    let hop_bytes = Hops::bytes(setup.graph, setup.diffusion, setup.ctx.threads);
    let has_room_for_hops = gather(setup.cluster, hop_bytes)?
        .iter()
        .all(|&bytes| bytes < room / 4 * 3);
    let mut this = PairedLoop {
        plan: Plan::new(setup, room, has_room_for_hops),
        pool: Pool::default(),
        hops: None,
        hop_depth: 0,
        fresh_counts: None,
        outcomes: Vec::new(),
        last_shape: Shape::default(),
        room,
        look_pace: 0.0,
        solver,
    };
    let mut certifier = Certifier::new(setup.settled.delta);
    if setup.overrides.hops {
        this.start_hops();
    }
    this.draw_first_pool()?;
    let mut fresh = None;
    loop {
        let choice = this.choose()?;
        let mut wanted =
            fresh.unwrap_or(this.plan.first_test(&this.pool.totals, &choice.contenders));
        let budgets = &setup.prices.budgets;
        this.last_shape = choice.shape.clone();
        let mut trial = certifier.open(
            &this.solver.source,
            choice.contenders,
            choice.shape,
            budgets,
        );
        fresh = loop {
            if this.draw_fresh(&mut trial, wanted)? {
                return Ok(());
            }
            this.outcomes = this.look(&trial)?;
            match this.next_step(&trial)? {
                Step::Stop => return Ok(()),
                Step::Extend(sets) => wanted = sets,
                Step::NewTrial(sets) => break Some(sets),
            }
        };
        this.absorb(&trial, choice.sentinels);
    }
}

impl PairedLoop<'_, '_> {
    fn index_options(&self, pinned: Vec<u32>) -> IndexOptions {
        IndexOptions {
            // The other half is for the lists, and for what is kept for each set.
            max_candidates: (self.room / 2 / BYTES_PER_CANDIDATE).max(1),
            pinned,
            ..IndexOptions::default()
        }
    }

    /// Whether counts for each node are worth their memory between one index and the next.
    fn keeps_counts(&self) -> bool {
        let setup = self.solver.setup;
        !self.solver.source.is_streamed()
            && setup.ctx.memory.available() > 32 * setup.graph.header.nodes
    }

    fn start_hops(&mut self) {
        let setup = self.solver.setup;
        let hops = Hops::new(
            setup.graph,
            setup.diffusion,
            &setup.roots,
            &setup.prices,
            setup.cluster,
            setup.ctx,
        );
        self.hop_depth = hops.usual_depth();
        self.hops = Some(hops);
    }

    /// Draws until the trial has about `wanted` fresh sets. True if a look on the way ended the run.
    fn draw_fresh(&mut self, trial: &mut Trial, wanted: u64) -> Result<bool> {
        self.solver.clock.enter(Phase::Sample);
        let mut has_looked_early = false;
        // The seconds for each set of the last block.
        let mut pace = 0.0;
        let looked_at = trial.totals().drawn;
        while let Some(block) = self
            .plan
            .next_block(&self.solver.source, trial, &self.pool, wanted)
        {
            let drawn = trial.totals().drawn;
            // A block that was drawn ahead takes no time. Its timing must not affect when we look.
            let is_ready = self.solver.source.has_drawn_ahead(trial.shape());
            if !is_ready
                && !has_looked_early
                && drawn > looked_at
                && self.is_last_chance(trial, block.sets, pace)?
            {
                has_looked_early = true;
                let outcomes = self.look(trial)?;
                if outcomes
                    .iter()
                    .all(|outcome| outcome.outlook.ratio >= self.plan.aim)
                {
                    return Ok(true);
                }
                self.solver.clock.enter(Phase::Sample);
            }
            let start = Instant::now();
            trial.draw_block(&mut self.solver.source, block.sets, block.at_once, wanted)?;
            if !is_ready {
                pace = start.elapsed().as_secs_f64() / f64::from(block.sets);
            }
        }
        Ok(false)
    }

    /// Whether a look after `more` sets would end past any process's deadline.
    fn is_last_chance(&self, trial: &Trial, more: u32, pace: f64) -> Result<bool> {
        let setup = self.solver.setup;
        let totals = trial.totals();
        let entries = totals.visited as f64 * (1.0 + f64::from(more) / totals.drawn as f64);
        let needed = f64::from(more) * pace + entries * self.look_pace * LOOK_TIME_MARGIN;
        let is_late = |left: Duration| left.as_secs_f64() < needed;
        let mut late = [u64::from(setup.ctx.time_left().is_some_and(is_late))];
        setup.cluster.sum(&mut late)?;
        Ok(late[0] > 0 && !matches!(setup.options.target, Target::Samples(_)))
    }

    /// Makes a look's results the answers, unless the earlier ones were better. All budgets change
    /// together, so that their spreads are estimated on the same sets.
    fn accept(&mut self, outcomes: &[Outcome]) {
        let target = self.solver.setup.settled.ratio;
        let states = &mut self.solver.states;
        let mut upper = 1f64;
        // A bound for a larger budget does for a smaller one.
        for (state, outcome) in states.iter_mut().zip(outcomes).rev() {
            upper = upper.min(state.upper).min(outcome.upper);
            state.upper = upper;
        }
        let score = |ratio: f64| f64::from(Some(ratio) >= target) + ratio.min(self.plan.aim);
        let gain: f64 = states
            .iter()
            .zip(outcomes)
            .map(|(state, outcome)| {
                score(state.ratio_of(&outcome.certified)) - score(state.ratio())
            })
            .sum();
        for (state, outcome) in states.iter_mut().zip(outcomes) {
            if gain >= 0.0 || state.best.is_none() {
                state.best = Some(outcome.certified.clone());
            }
            state.stop = match target {
                None => Some(Stop::Samples),
                Some(target) => (state.ratio() >= target).then_some(Stop::Target),
            };
        }
    }

    /// Decides what follows a look, and whether hops come into it.
    fn next_step(&mut self, trial: &Trial) -> Result<Step> {
        let outlooks: Vec<Outlook> = self
            .outcomes
            .iter()
            .map(|outcome| outcome.outlook)
            .collect();
        let is_met = self.solver.states.iter().all(|state| state.stop.is_some());
        if let Some(hops) = &self.hops {
            self.plan.book_hop_passes(hops.passes.take());
        }
        // A streamed run's counts include blocks that were drawn ahead, of which nothing may be known.
        let source = &self.solver.source;
        let spent = if source.is_streamed() {
            u64::MAX
        } else {
            self.plan.work(&source.counts, self.solver.indexer.work)
        };
        let mut step =
            self.plan
                .next_step(&outlooks, &self.pool.totals, &trial.totals(), is_met, spent);
        let forced = self.solver.setup.overrides.hops;
        if self.hops.is_some() && !forced && self.plan.ends_hops(&outlooks) {
            self.hops = None;
        } else if self.hops.is_none() && self.plan.starts_hops(&outlooks, trial, step, is_met) {
            self.start_hops();
            step = self.plan.first_step_with_hops(step, &trial.totals());
        }
        self.plan.update_sampling_hints(&outlooks);
        if step == Step::Stop {
            for (state, outlook) in self.solver.states.iter_mut().zip(&outlooks) {
                let is_ceiling = self.plan.is_ceiling(outlook);
                state.stop = state.stop.or(is_ceiling.then_some(Stop::Ceiling));
            }
        }
        Ok(step)
    }
}
