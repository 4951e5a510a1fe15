//! The loop of separate bounds, the paper's Algorithm 3: sample, select, validate, and stop or grow.
//!
//! The certificate is a lower bound on the seeds' spread over an upper bound on the optimum. It is
//! true because each round's validation sets are a stream of their own, which had no say in its
//! seeds, and because bounds are taken only at the sizes of the [`Schedule`], among which δ was
//! shared before sampling. [`Forecast`]s only choose which of those sizes to skip.

mod choose;
mod forecast;
mod schedule;

use choose::{as_published, improve};
use forecast::Forecast;
use schedule::Schedule;

use super::budget_state::{BudgetState, Certified, Seeds};
use super::clock::Phase;
use super::{Algorithm, Bound, Settled, Solver, Stop};
use crate::bound::{Bracket, Effort};
use crate::error::Result;
use crate::select::greedy;
use crate::store::{IndexOptions, NodeCounts};

/// A few milliseconds of sampling, which buy better seeds and a finer estimate on a small graph.
const LEAST_VISITS: u64 = 1 << 18;
/// With fewer hits than this, validation goes on for the sake of the estimate.
const LEAST_HITS: u64 = 1000;
const SETS_PER_SEED: u64 = 32;
const FIRST_STREAMED_SIZE: u64 = 1 << 14;

struct SeparateLoop<'s, 'a> {
    solver: &'s mut Solver<'a>,
    settled: &'a Settled,
    schedule: Schedule,
    counts: Option<NodeCounts>,
}

pub(super) fn run(solver: &mut Solver) -> Result<()> {
    let setup = solver.setup;
    SeparateLoop {
        schedule: Schedule::new(
            setup.options,
            &setup.settled,
            &setup.prices,
            setup.graph.nodes(),
        ),
        settled: &setup.settled,
        counts: None,
        solver,
    }
    .run()
}

/// One budget's part in a round.
struct Attempt {
    state: usize,
    bracket: Bracket,
    hits: u64,
}

impl SeparateLoop<'_, '_> {
    fn run(&mut self) -> Result<()> {
        let last = self.schedule.sizes.len() - 1;
        let first = if self.solver.source.is_streamed() && self.schedule.adaptive {
            FIRST_STREAMED_SIZE
        } else {
            0
        };
        let mut round = self.round_for(first);
        loop {
            let size = self.schedule.sizes[round];
            self.solver.clock.enter(Phase::Sample);
            self.solver.source.grow_to(size)?;
            let least = self.least_useful_size(size);
            if self.schedule.adaptive && size < least && round < last {
                round = self.round_for(least.min(size * 16));
                continue;
            }
            let mut attempts = self.select(size)?;
            let looked_at = self.validate(round, &mut attempts)?;
            let needed = self.conclude(round, &attempts, looked_at);
            if self.solver.states.iter().all(|state| state.stop.is_some()) {
                return Ok(());
            }
            round = if self.schedule.adaptive {
                self.round_for(self.next_size(size, needed)).max(round + 1)
            } else {
                round + 1
            };
        }
    }

    fn round_for(&self, size: u64) -> usize {
        self.schedule
            .sizes
            .partition_point(|&other| other < size)
            .min(self.schedule.sizes.len() - 1)
    }

    /// Below this many sets, selecting costs more than it can show. `size` have been drawn.
    fn least_useful_size(&self, size: u64) -> u64 {
        let sets_for = |visits: u64| size * visits / self.solver.source.counts.stored_visits.max(1);
        // A selection looks at every node, and tells seeds apart only if each has several sets.
        let visits = LEAST_VISITS.max(self.solver.setup.prices.nodes as u64 / 4);
        let seeds = self
            .solver
            .setup
            .prices
            .seed_count_range(self.solver.setup.prices.budgets[0])
            .0 as u64;
        (SETS_PER_SEED * seeds).clamp(sets_for(visits), sets_for(4 * visits))
    }

    /// Forecasts from few sets are rough, so a long way is gone in steps.
    fn next_size(&self, size: u64, needed: u64) -> u64 {
        let (trusted, longest) = if self.solver.source.is_streamed() {
            (16, 16)
        } else {
            (6, 8)
        };
        if needed <= size * trusted {
            needed
        } else {
            (needed / 4).min(size * longest)
        }
    }

    /// Chooses seeds and bounds the optimum, for each budget that is still open.
    fn select(&mut self, size: u64) -> Result<Vec<Attempt>> {
        self.solver.clock.enter(Phase::Select);
        let Solver {
            setup,
            source,
            indexer,
            clock,
            states,
        } = &mut *self.solver;
        let options = setup.options;
        let counts = NodeCounts::new(&source.store, 0..source.next_block(), self.counts.take())?;
        let counts = &*self.counts.insert(counts);
        let mut index = indexer.open(setup, &source.store, counts, IndexOptions::default())?;
        let visits = source.counts.stored_visits;
        let mut attempts = Vec::new();
        for (place, state) in states
            .iter()
            .enumerate()
            .filter(|(_, state)| state.stop.is_none())
        {
            let published = as_published(&mut index, state.budget, options, visits)?;
            let effort = |covered| {
                effort(
                    &self.schedule,
                    self.settled.ratio,
                    covered,
                    size,
                    visits,
                    state,
                )
            };
            let bracket = if self.settled.bound == Bound::Paper {
                published.1
            } else {
                improve(&mut index, state.budget, setup, published, clock, effort)?
            };
            attempts.push(Attempt {
                state: place,
                bracket,
                hits: 0,
            });
        }
        indexer.close(index, setup);
        if options.algorithm == Algorithm::Classic {
            // The bound stays; the seeds are those of a greedy that ignores costs.
            let by_count = IndexOptions {
                ignore_costs: true,
                ..IndexOptions::default()
            };
            let mut index = indexer.open(setup, &source.store, counts, by_count)?;
            for attempt in &mut attempts {
                attempt.bracket.best =
                    greedy(&mut index, states[attempt.state].budget, 0)?.selection;
            }
            indexer.close(index, setup);
        }
        Ok(attempts)
    }

    /// Judges the seeds on as many validation sets as are of use, and returns that number.
    fn validate(&mut self, round: usize, attempts: &mut [Attempt]) -> Result<u64> {
        self.solver.clock.enter(Phase::Sample);
        let size = self.schedule.sizes[round];
        let seeds: Vec<_> = attempts
            .iter()
            .map(|attempt| attempt.bracket.best.nodes())
            .collect();
        let looks = self.schedule.looks(size);
        let mut hits = vec![0; attempts.len()];
        let mut drawn = 0;
        let mut look = match (
            self.solver.source.counts.stored_visits < 4 * LEAST_VISITS,
            self.solver.source.is_streamed(),
        ) {
            (true, _) => size,
            (_, true) => looks[1.min(looks.len() - 1)],
            _ => looks[0],
        };
        loop {
            self.solver
                .source
                .validate(round, drawn..look, &seeds, &mut hits)?;
            drawn = look;
            let mut wanted = 0;
            for (attempt, &hits) in attempts.iter_mut().zip(&hits) {
                attempt.hits = hits;
                let state = &mut self.solver.states[attempt.state];
                let estimate = hits as f64 / drawn as f64;
                let upper = self
                    .schedule
                    .upper(attempt.bracket.bound as f64 / size as f64, size);
                // As published, a round stands alone.
                state.upper = if self.settled.bound == Bound::Paper {
                    upper
                } else {
                    upper.min(state.upper)
                };
                let lower = self.schedule.lower(estimate, drawn);
                // All bounds hold together, so the seeds with the highest may be kept.
                if state.best.as_ref().is_none_or(|best| lower >= best.lower) {
                    state.best = Some(Certified {
                        seeds: Seeds::from_selection(&attempt.bracket.best, 1),
                        estimate,
                        lower,
                        paired_ratio: 0.0,
                    });
                }
                wanted = wanted.max(self.look_wanted(attempt, round, drawn));
            }
            share_between(&mut self.solver.states);
            match looks
                .iter()
                .find(|&&look| look >= wanted)
                .filter(|_| wanted > drawn)
            {
                Some(&next) => {
                    look = if self.solver.source.is_streamed() {
                        size
                    } else {
                        next
                    }
                }
                None => return Ok(drawn),
            }
        }
    }

    /// How many validation sets an attempt could use, after `drawn` of them.
    fn look_wanted(&self, attempt: &Attempt, round: usize, drawn: u64) -> u64 {
        let size = self.schedule.sizes[round];
        let state = &self.solver.states[attempt.state];
        let Some(target) = self.settled.ratio else {
            return size;
        };
        let hits = attempt.hits as f64;
        let hopeful = (hits + 1.5 * (hits + 1.0).sqrt()) / drawn as f64;
        let forecast = Forecast {
            validated: hopeful,
            ..attempt.forecast(size, drawn)
        };
        let is_last = round + 1 == self.schedule.sizes.len()
            || forecast.is_ceiling_at(size, target, &self.schedule);
        let may_succeed = self.schedule.lower(hopeful, size) >= target * state.upper;
        // Where sets are huge, validation costs next to nothing, and betters an answer cut short.
        let counts = self.solver.source.counts;
        let is_cheap = !self.solver.source.is_streamed()
            && counts.validation_visits * 256 < counts.stored_visits;
        match state.ratio() >= target {
            true if attempt.hits >= LEAST_HITS => drawn,
            false if !may_succeed && !is_last && !is_cheap => drawn,
            _ => drawn + 1,
        }
    }

    /// Decides which budgets are done, and returns the sets that the others are likely to need.
    fn conclude(&mut self, round: usize, attempts: &[Attempt], looked_at: u64) -> u64 {
        let size = self.schedule.sizes[round];
        let mut needed = 0;
        attempts
            .iter()
            .for_each(|attempt| self.solver.states[attempt.state].close_round(size));
        for (place, state) in self.solver.states.iter_mut().enumerate() {
            let attempt = attempts.iter().find(|attempt| attempt.state == place);
            let forecast = attempt.map(|attempt| attempt.forecast(size, looked_at));
            state.stop = match (self.settled.ratio, forecast) {
                (None, _) => Some(Stop::Samples),
                (Some(target), _) if state.ratio() >= target => Some(Stop::Target),
                (_, None) if state.stop == Some(Stop::Ceiling) => state.stop,
                (Some(target), Some(forecast))
                    if looked_at == size
                        && forecast.is_ceiling_at(size, target, &self.schedule) =>
                {
                    Some(Stop::Ceiling)
                }
                _ if round + 1 == self.schedule.sizes.len() => Some(Stop::MaxSamples),
                (Some(target), _) => {
                    needed = needed.max(forecast.map_or(0, |forecast| {
                        forecast.sets_needed(round, target, &self.schedule)
                    }));
                    None
                }
            };
        }
        needed
    }
}

impl Attempt {
    fn forecast(&self, size: u64, looked_at: u64) -> Forecast {
        let selected = self.bracket.best.covered as f64 / size as f64;
        let bound = self.bracket.bound as f64 / size as f64;
        Forecast {
            sets: size,
            selected,
            bound,
            validated: self.hits as f64 / looked_at as f64,
        }
    }
}

/// How hard to work on the bound for seeds that cover `covered` of `size` sets.
fn effort(
    schedule: &Schedule,
    target: Option<f64>,
    covered: u64,
    size: u64,
    visits: u64,
    state: &BudgetState,
) -> Effort {
    let thorough = Effort {
        aim: 1.0,
        enough: 0,
        work: 16 * visits + (1 << 22),
    };
    let Some(target) = target else {
        return thorough;
    };
    let share = covered as f64 / size as f64;
    // Validation will show less than the selection sets do; the last round says about how much.
    let expected = state
        .best
        .as_ref()
        .map_or(share, |best| share.min((share + best.estimate) / 2.0));
    let room = schedule.share_for(schedule.lower(expected, size) / target, size) / share;
    if room > 1.0 {
        // Half the room is kept for bad luck in validation.
        Effort {
            aim: room.sqrt(),
            ..thorough
        }
    } else if schedule.lower(share, size) > 0.96 * schedule.upper(share, size) {
        thorough
    } else {
        // This round cannot succeed, and its bound serves only the forecast.
        Effort {
            aim: target.powf(-0.125),
            enough: 0,
            work: 2 * visits,
        }
    }
}

/// Seeds for a smaller budget do for a larger one, and a bound for a larger one does for a smaller.
fn share_between(states: &mut [BudgetState]) {
    for index in 1..states.len() {
        let estimate = |state: &BudgetState| state.best.as_ref().map(|best| best.estimate);
        if estimate(&states[index - 1]) > estimate(&states[index]) {
            states[index].best = states[index - 1].best.clone();
        }
    }
    for index in (1..states.len()).rev() {
        states[index - 1].upper = states[index - 1].upper.min(states[index].upper);
    }
}
