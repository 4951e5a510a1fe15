//! The rounds of EM, each one pass over the graph, the actions and the pairs.
//!
//! All that concerns a target is at hand in its turn, so only the sources need memory: each has its
//! factor for giving, and sums to which all threads add. Invariant: those sums are integers.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use bytemuck::Zeroable;

use super::actions::Log;
use super::course::Moment;
use super::credit::{Arc, User};
use super::held_out::HeldActions;
use super::model::{Model, Tally};
use super::pairs::Pairs;
use super::prior::{Evidence, Moments, Prior, class};
use super::sum::Sum;
use crate::error::Result;
use crate::graph::format::Section;
use crate::graph::{Graph, InArcs};
use crate::sys::cpu::prefetch;
use crate::sys::{Context, Pages, WordReader, lock, unlocked};

/// A source's factor with its number of actions, its exposure, and its successes.
const WORDS: usize = 3;
/// Sources are prefetched so many arcs ahead.
const LEAD: usize = 32;
/// A source's sums are in these units.
const UNITS: f32 = (1 << 24) as f32;
const LEAST_ROUNDS: usize = 3;
const MOST_ROUNDS: usize = 40;
/// The share of the credit that may still move in the last round.
const SETTLED: f64 = 0.002;
/// The same for the successes over what the priors expect.
const SETTLED_LEVEL: f64 = 0.01;
/// What all users share is fitted to a *sample* of the parts: one in so many at least, with so many of the
/// actions that followed a neighbour's. That halves the passes over a long log.
const LONGEST_STRIDE: u64 = 24;
pub(super) const SAMPLE_ACTIONS: u64 = if cfg!(test) { 10_000 } else { 1_000_000 };
/// The prior for giving is fitted this many times in a round, as that needs no pass.
const PRIOR_FITS: usize = 2;

/// What a pass reads.
#[derive(Clone, Copy)]
pub(super) struct Data<'a> {
    pub graph: &'a Graph,
    pub log: &'a Log,
    pub pairs: &'a Pairs,
    pub window: f32,
    pub ctx: &'a Context,
}

impl Data<'_> {
    fn buffer_bytes(&self) -> u64 {
        self.pairs.reader_bytes() + WordReader::<Moment>::BUFFER_BYTES
    }

    /// The memory of a thread in a pass, without its visitor's.
    pub fn thread_bytes(&self) -> u64 {
        let arcs = self.graph.header.max_in_degree as usize;
        let user = User::bytes(arcs, self.log.longest(), self.pairs.most);
        self.buffer_bytes() + self.graph.scan_bytes(false) + user
    }
}

pub(super) struct Fit<'a> {
    pub data: Data<'a>,
    pub model: Model,
    /// Of a user's factor for giving, by followers.
    giving: Prior,
    /// [`WORDS`] for each user.
    sources: Pages<u64>,
    /// Of the last round: the share of the actions that were prompted, and what [`Model::refit`] returned.
    last: [f64; 2],
    skips_held_out: bool,
}

fn pack(giving: f64, actions: u32) -> u64 {
    u64::from((giving as f32).to_bits()) << 32 | u64::from(actions)
}

/// What a pass's caller does with each part, and each user in it.
pub(super) trait Visitor: Sync {
    type Part: Send;
    type Outcome: Send;

    /// The memory of a part.
    fn bytes(&self) -> u64;
    fn begin(&self, part: usize) -> Result<Self::Part>;
    fn visit(
        &self,
        part: &mut Self::Part,
        arcs: InArcs,
        user: &mut User,
        model: &Model,
    ) -> Result<()>;
    fn end(&self, part: Self::Part) -> Result<Self::Outcome>;
}

/// A pass that may add to `sources`.
struct Pass<'a> {
    data: Data<'a>,
    model: &'a Model,
    sources: &'a [AtomicU64],
    skips_held_out: bool,
    /// It visits one part in so many.
    stride: usize,
}

impl Pass<'_> {
    fn run<V: Visitor>(&self, stage: &str, visitor: &V) -> Result<Vec<V::Outcome>> {
        let Data {
            graph,
            log,
            pairs,
            ctx,
            ..
        } = self.data;
        let (arcs, actions) = (graph.header.max_in_degree as usize, log.longest());
        let buffers = self.data.buffer_bytes() + visitor.bytes();
        let each = self.data.thread_bytes() + visitor.bytes();
        let start = || {
            Ok((
                User::new(arcs, actions, pairs.most, &ctx.memory)?,
                ctx.memory.lease(buffers, "learning")?,
            ))
        };
        let work = |(user, _): &mut (User, _), part| self.part(part * self.stride, user, visitor);
        let workers = ctx.memory.available() / (each + 64 * 1024);
        let count = log.parts.len().div_ceil(self.stride);
        ctx.share_out((stage, count), workers as usize, start, work)
    }

    fn part<V: Visitor>(&self, part: usize, user: &mut User, visitor: &V) -> Result<V::Outcome> {
        let Data {
            graph,
            log,
            pairs,
            window,
            ctx,
        } = self.data;
        let (users, model) = (log.parts[part].clone(), self.model);
        let (mut moments, mut pairs) = (log.moments(users.clone()), pairs.reader(part));
        let (mut state, exposure) = (visitor.begin(part)?, model.exposure());
        graph.scan_ahead(users, false, ctx, |arcs, onward| {
            if arcs
                .sources
                .iter()
                .fold(0, |most, &source| source.max(most)) as usize
                >= graph.nodes()
            {
                return Err(graph.bad_arcs());
            }
            user.arcs.clear();
            user.arcs
                .extend(arcs.sources.iter().enumerate().map(|(arc, &source)| {
                    let ahead = WORDS * *onward.get(arc + LEAD).unwrap_or(&0) as usize;
                    prefetch(self.sources, ahead);
                    prefetch(self.sources, ahead + WORDS - 1);
                    let word = self.sources[WORDS * source as usize].load(Relaxed);
                    Arc {
                        giving: f32::from_bits((word >> 32) as u32),
                        tries: word as u32 as f32,
                        successes: 0.0,
                    }
                }));
            user.moments
                .resize(log.places(arcs.node..arcs.node + 1).len(), Moment::zeroed());
            moments.fill(&mut user.moments)?;
            user.begin(model, exposure, self.skips_held_out);
            pairs.read(arcs.node, |pairs| {
                user.add_pairs(pairs, model, window, self.skips_held_out)
            })?;
            user.share_credit(model);
            visitor.visit(&mut state, arcs, user, model)
        })?;
        visitor.end(state)
    }
}

/// The visitor of a round.
struct Round<'a> {
    pass: &'a Pass<'a>,
    /// That of the sample.
    stride: usize,
    total: std::sync::Mutex<Tally>,
}

impl Visitor for Round<'_> {
    /// With whether the part is in the sample.
    type Part = (Box<Tally>, bool);
    type Outcome = ();

    fn bytes(&self) -> u64 {
        4 * size_of::<Tally>() as u64
    }

    fn begin(&self, part: usize) -> Result<Self::Part> {
        Ok((Box::new(Tally::zeroed()), part.is_multiple_of(self.stride)))
    }

    #[inline]
    fn visit(
        &self,
        (tally, is_sampled): &mut Self::Part,
        arcs: InArcs,
        user: &mut User,
        model: &Model,
    ) -> Result<()> {
        tally.prompted += user.prompted();
        if *is_sampled {
            user.tally(model, self.pass.skips_held_out, tally);
        }
        let taking = user.taking as f32 * UNITS;
        for (&source, arc) in arcs
            .sources
            .iter()
            .zip(&user.arcs)
            .filter(|(_, arc)| arc.tries > 0.0)
        {
            let words = &self.pass.sources[WORDS * source as usize..][..WORDS];
            words[1].fetch_add((arc.tries * taking) as i64 as u64, Relaxed);
            if arc.successes > 0.0 {
                words[2].fetch_add((arc.successes * UNITS) as i64 as u64, Relaxed);
            }
        }
        Ok(())
    }

    fn end(&self, (tally, _): Self::Part) -> Result<()> {
        Sum::merge(&mut *lock(&self.total), &tally);
        Ok(())
    }
}

impl<'a> Fit<'a> {
    pub const BYTES_PER_NODE: u64 = 8 * WORDS as u64;

    /// Starts with one probability, by which the actions that followed a neighbour's were all prompted.
    pub fn new(data: Data<'a>) -> Result<Self> {
        let Data {
            graph,
            log,
            pairs,
            ctx,
            ..
        } = data;
        let mut followers = graph.reader::<u32>(Section::Followers, 0);
        let mut tries = 1.0;
        for ends in log.starts.windows(2) {
            let (actions, followers) = (ends[1] - ends[0], followers.one()?);
            tries += f64::from(actions) * f64::from(followers);
        }
        let level = (pairs.census.after_neighbour as f64 + 1.0) / tries;
        let mut sources = Pages::zeroed(WORDS * graph.nodes(), &ctx.memory, "each user's factors")?;
        sources
            .iter_mut()
            .step_by(WORDS)
            .for_each(|word| *word = pack(level, 0));
        Ok(Self {
            data,
            model: Model::new(graph.nodes(), &pairs.census.knots),
            giving: Prior::new(level),
            sources,
            last: [0.0; 2],
            skips_held_out: false,
        })
    }

    /// From here on, leaves out the items that are held out, or else none.
    pub fn leave_out(&mut self, held: Option<&HeldActions>) {
        let log = self.data.log;
        self.skips_held_out = held.is_some();
        self.model.actions = (log.all.actions - held.map_or(0, |_| log.held_out.actions)) as f64;
        for (size, followers) in self.model.followers.iter_mut().enumerate() {
            let left_out = held.map_or(0, |_| log.held_out.followers[size]);
            *followers = (log.all.followers[size] - left_out) as f64;
        }
        for (user, word) in (0..).zip(self.sources.iter_mut().step_by(WORDS)) {
            let actions =
                log.places(user..user + 1).len() - held.map_or(0, |held| held.of(user).len());
            *word = *word >> 32 << 32 | actions as u64;
        }
    }

    /// Parts are left out only of a log so long that the rest has plenty.
    pub fn stride(&self) -> usize {
        let followed = self.data.pairs.census.after_neighbour;
        let most = LONGEST_STRIDE.min(self.data.log.parts.len() as u64);
        (followed / SAMPLE_ACTIONS).min(most).max(1) as usize
    }

    /// Makes rounds on the sample until the credit and the level hardly change, and then one on all parts.
    pub fn converge(&mut self) -> Result<()> {
        let stride = self.stride();
        for round in 1..=MOST_ROUNDS {
            let before = self.last;
            self.round(stride, &format!("learning, round {round}"))?;
            let [share, growth] = self.last;
            let level = (growth - before[1]).abs() * share * SETTLED / SETTLED_LEVEL;
            if round >= LEAST_ROUNDS && self.is_slight(level.max((share - before[0]).abs())) {
                break;
            }
        }
        if stride > 1 {
            self.round(1, "learning from all users")?;
        }
        Ok(())
    }

    /// Makes rounds on all items until the credit hardly changes. Returns the actions that were prompted.
    pub fn take_in_held_out(&mut self) -> Result<f64> {
        self.leave_out(None);
        for round in 1..=MOST_ROUNDS {
            let before = self.last[0];
            self.round(1, &format!("learning from all items, round {round}"))?;
            if self.is_slight((self.last[0] - before).abs()) {
                break;
            }
        }
        Ok(self.last[0] * self.data.log.all.actions as f64)
    }

    /// Whether a `change` in the share of the actions that are prompted is too small to go on for.
    fn is_slight(&self, change: f64) -> bool {
        let Data { log, pairs, .. } = self.data;
        let followed = pairs.census.after_neighbour as f64 / log.all.actions as f64;
        change <= SETTLED * (self.last[0] + followed / 10.0)
    }

    fn pass(&mut self, stride: usize) -> Pass<'_> {
        Pass {
            data: self.data,
            model: &self.model,
            sources: self.sources.atomic(),
            skips_held_out: self.skips_held_out,
            stride,
        }
    }

    /// Shows `visitor` the users of one part in `stride`, and changes nothing.
    pub fn visit<V: Visitor>(
        &mut self,
        stride: usize,
        stage: &str,
        visitor: &V,
    ) -> Result<Vec<V::Outcome>> {
        self.pass(stride).run(stage, visitor)
    }

    pub fn round(&mut self, stride: usize, stage: &str) -> Result<Tally> {
        let sample = self.stride();
        let pass = self.pass(stride);
        let round = Round {
            pass: &pass,
            stride: sample,
            total: Tally::zeroed().into(),
        };
        pass.run(stage, &round)?;
        let tally = unlocked(round.total);
        let [prompted, unprompted] = tally.leaps();
        let growth = self
            .model
            .refit(&tally, &self.data.pairs.census.knots, unprompted);
        let noise = tally.noise.get() / tally.successes.get().max(f64::MIN_POSITIVE);
        for _ in 0..PRIOR_FITS {
            let (mut moments, prior) = (Moments::zeroed(), self.giving.clone());
            self.for_each_source(noise, |class, evidence, _| {
                if evidence.exposure > 0.0 {
                    prior.observe(class, evidence, &mut moments)
                }
            })?;
            self.giving.refit(&moments);
        }
        let prior = self.giving.clone();
        self.for_each_source(noise, |class, evidence, words| {
            words.copy_from_slice(&[
                pack(prompted * prior.posterior(class, evidence), words[0] as u32),
                0,
                0,
            ]);
        })?;
        self.giving.scale(prompted);
        let prompted = tally.prompted.get() * stride as f64;
        self.last = [prompted / self.model.actions.max(1.0), growth];
        Ok(tally)
    }

    #[cfg(test)]
    pub fn giving(&self) -> (Vec<f64>, &Prior) {
        let factor = |word: &u64| f64::from(f32::from_bits((word >> 32) as u32));
        (
            self.sources.iter().step_by(WORDS).map(factor).collect(),
            &self.giving,
        )
    }

    /// `noise` is that of one success.
    fn for_each_source(
        &mut self,
        noise: f64,
        mut visit: impl FnMut(usize, Evidence, &mut [u64]),
    ) -> Result<()> {
        let mut followers = self.data.graph.reader::<u32>(Section::Followers, 0);
        for words in self.sources.chunks_mut(WORDS) {
            let [successes, exposure] =
                [words[2], words[1]].map(|sum| sum as f64 / f64::from(UNITS));
            let evidence = Evidence {
                successes,
                noise: noise * successes,
                exposure,
            };
            visit(class(followers.one()? as usize), evidence, words);
        }
        Ok(())
    }
}
