//! The loop of the paper's Algorithm 3: sample, select, validate, and stop or grow.

use super::choose::{as_published, improve};
use super::clock::{Clock, Phase};
use super::forecast::Forecast;
use super::result::Stop;
use super::schedule::Schedule;
use super::standing::{Certified, Standing, share_between};
use super::supply::Supply;
use super::{Algorithm, Bound, Settled, SolveOptions};
use crate::bound::{Bracket, Effort};
use crate::error::Result;
use crate::problem::Prices;
use crate::select::greedy;
use crate::store::Index;
use crate::sys::Pages;

/// A few milliseconds of sampling, which buy better seeds and a finer estimate on a small graph.
const LEAST_VISITS: u64 = 1 << 18;
/// With fewer hits than this, validation goes on for the sake of the estimate.
const LEAST_HITS: u64 = 1000;
const SETS_PER_SEED: u64 = 32;
const FIRST_STREAMED_SIZE: u64 = 1 << 14;

pub(super) struct Solver<'a> {
    pub options: &'a SolveOptions,
    pub settled: &'a Settled,
    pub prices: &'a Prices,
    pub schedule: Schedule,
    pub supply: Supply<'a>,
    pub clock: Clock,
    pub standings: Vec<Standing>,
    /// The share of the entries that the last round's selection looked at.
    pub share_used: f64,
    pub index_spilled: u64,
}

/// One budget's part in a round.
struct Attempt {
    standing: usize,
    bracket: Bracket,
    hits: u64,
}

impl Solver<'_> {
    pub fn run(&mut self) -> Result<()> {
        let last = self.schedule.sizes.len() - 1;
        let first = if self.supply.is_streamed() && self.schedule.adaptive {
            FIRST_STREAMED_SIZE
        } else {
            0
        };
        let mut round = self.round_for(first);
        loop {
            let size = self.schedule.sizes[round];
            self.clock.enter(Phase::Sample);
            self.supply.grow_to(size)?;
            let least = self.least_useful_size(size);
            if self.schedule.adaptive && size < least && round < last {
                round = self.round_for(least.min(size * 16));
                continue;
            }
            let mut attempts = self.select(size)?;
            self.supply.ctx.memory.trim_heap();
            let looked_at = self.validate(round, &mut attempts)?;
            let needed = self.conclude(round, &attempts, looked_at);
            if self
                .standings
                .iter()
                .all(|standing| standing.stop.is_some())
            {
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
        let sets_for = |visits: u64| size * visits / self.supply.counts.selection_visits.max(1);
        // A selection looks at every node, and tells seeds apart only if each has several sets.
        let visits = LEAST_VISITS.max(self.prices.nodes as u64 / 4);
        let seeds = self.prices.seed_count_range(self.prices.budgets[0]).0 as u64;
        (SETS_PER_SEED * seeds).clamp(sets_for(visits), sets_for(4 * visits))
    }

    /// Forecasts from few sets are rough, so a long way is gone in steps.
    fn next_size(&self, size: u64, needed: u64) -> u64 {
        let (trusted, longest) = if self.supply.is_streamed() {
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
        self.clock.enter(Phase::Select);
        let Supply {
            sampler,
            store,
            cluster,
            ctx,
            counts,
            ..
        } = &self.supply;
        let local = store.counts();
        let mut summed = None;
        if cluster.size() > 1 {
            let summed = summed.insert(Pages::<u32>::zeroed(
                local.len(),
                &ctx.memory,
                "a count for each node",
            )?);
            summed.copy_from_slice(&local);
            // Two counts to a word; neither can carry into the other.
            cluster.sum(bytemuck::cast_slice_mut(summed))?;
        }
        let nodes = self.prices.nodes;
        let both = [&local[..nodes], &summed.as_ref().unwrap_or(&local)[..nodes]];
        let release_graph = || sampler.release_graph();
        let new_index = |blind| {
            let mut index = Index::new(store, both, self.prices, blind, *cluster, ctx)?;
            index.make_room = &release_graph;
            Result::Ok(index)
        };
        let mut index = new_index(false)?;
        index.first_tier = (index.entries as f64 * (self.share_used * 1.25).max(1.0 / 64.0)) as u64;
        let (mut attempts, visits) = (Vec::new(), counts.selection_visits);
        for (place, standing) in self
            .standings
            .iter()
            .enumerate()
            .filter(|(_, standing)| standing.stop.is_none())
        {
            let published = as_published(&mut index, standing.budget, self.options, visits)?;
            let effort = |covered| {
                effort(
                    &self.schedule,
                    self.settled.ratio,
                    covered,
                    size,
                    visits,
                    standing,
                )
            };
            let bracket = match self.settled.bound {
                Bound::Paper => published.1,
                Bound::Dual | Bound::Paired => improve(
                    &mut index,
                    standing.budget,
                    self.options.xi,
                    published,
                    &mut self.clock,
                    effort,
                )?,
            };
            attempts.push(Attempt {
                standing: place,
                bracket,
                hits: 0,
            });
        }
        self.share_used = index.share_used();
        self.index_spilled += index.spilled_bytes;
        if self.options.algorithm == Algorithm::Classic {
            // The bound stays; the seeds are those of a greedy that is blind to costs.
            drop(index);
            ctx.memory.trim_heap();
            let mut index = new_index(true)?;
            for attempt in &mut attempts {
                attempt.bracket.best =
                    greedy(&mut index, self.standings[attempt.standing].budget, 0)?.selection;
            }
            self.index_spilled += index.spilled_bytes;
        }
        Ok(attempts)
    }

    /// Judges the seeds on as many validation sets as are of use, and returns that number.
    fn validate(&mut self, round: usize, attempts: &mut [Attempt]) -> Result<u64> {
        self.clock.enter(Phase::Sample);
        let size = self.schedule.sizes[round];
        let seeds: Vec<_> = attempts
            .iter()
            .map(|attempt| attempt.bracket.best.nodes())
            .collect();
        let (looks, mut hits, mut drawn) = (self.schedule.looks(size), vec![0; attempts.len()], 0);
        let mut look = match (
            self.supply.counts.selection_visits < 4 * LEAST_VISITS,
            self.supply.is_streamed(),
        ) {
            (true, _) => size,
            (_, true) => looks[1.min(looks.len() - 1)],
            _ => looks[0],
        };
        loop {
            self.supply
                .validate(round, drawn..look, &seeds, &mut hits)?;
            drawn = look;
            let mut wanted = 0;
            for (attempt, &hits) in attempts.iter_mut().zip(&hits) {
                attempt.hits = hits;
                let (standing, estimate) = (
                    &mut self.standings[attempt.standing],
                    hits as f64 / drawn as f64,
                );
                let upper = self
                    .schedule
                    .upper(attempt.bracket.bound as f64 / size as f64, size);
                // As published, a round stands alone.
                standing.upper = if self.settled.bound == Bound::Paper {
                    upper
                } else {
                    upper.min(standing.upper)
                };
                let lower = self.schedule.lower(estimate, drawn);
                standing.offer(Certified {
                    selection: attempt.bracket.best.clone(),
                    estimate,
                    lower,
                });
                wanted = wanted.max(self.look_wanted(attempt, round, drawn));
            }
            share_between(&mut self.standings);
            match looks
                .iter()
                .find(|&&look| look >= wanted)
                .filter(|_| wanted > drawn)
            {
                Some(&next) => {
                    look = if self.supply.is_streamed() {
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
        let (size, standing) = (
            self.schedule.sizes[round],
            &self.standings[attempt.standing],
        );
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
        let may_succeed = self.schedule.lower(hopeful, size) >= target * standing.upper;
        // Where sets are huge, validation costs next to nothing, and betters an answer cut short.
        let counts = self.supply.counts;
        let is_cheap =
            !self.supply.is_streamed() && counts.validation_visits * 256 < counts.selection_visits;
        match standing.ratio() >= target {
            true if attempt.hits >= LEAST_HITS => drawn,
            false if !may_succeed && !is_last && !is_cheap => drawn,
            _ => drawn + 1,
        }
    }

    /// Decides which budgets are done, and returns the sets that the others are likely to need.
    fn conclude(&mut self, round: usize, attempts: &[Attempt], looked_at: u64) -> u64 {
        let (size, mut needed) = (self.schedule.sizes[round], 0);
        attempts
            .iter()
            .for_each(|attempt| self.standings[attempt.standing].close_round(size));
        for (place, standing) in self.standings.iter_mut().enumerate() {
            let attempt = attempts.iter().find(|attempt| attempt.standing == place);
            let forecast = attempt.map(|attempt| attempt.forecast(size, looked_at));
            standing.stop = match (self.settled.ratio, forecast) {
                (None, _) => Some(Stop::Samples),
                (Some(target), _) if standing.ratio() >= target => Some(Stop::Target),
                (_, None) if standing.stop == Some(Stop::Ceiling) => standing.stop,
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
        let (selected, bound) = (
            self.bracket.best.covered as f64 / size as f64,
            self.bracket.bound as f64 / size as f64,
        );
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
    standing: &Standing,
) -> Effort {
    let thorough = Effort {
        aim: 1.0,
        work: 16 * visits + (1 << 22),
    };
    let Some(target) = target else {
        return thorough;
    };
    let share = covered as f64 / size as f64;
    // Validation will show less than the selection sets do; the last round says about how much.
    let expected = standing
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
            work: 2 * visits,
        }
    }
}
