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
use crate::sys::{Context, Pages, WordReader, lock, unlocked};

/// A source's sums are in these units.
const UNITS: f32 = (1 << 24) as f32;
/// The least and the most rounds, and the share of the credit that may still move in the last.
const ROUNDS: std::ops::RangeInclusive<usize> = 3..=40;
const SETTLED: f64 = 0.002;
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

pub(super) struct Fit<'a> {
    pub data: Data<'a>,
    pub model: Model,
    /// Of a user's factor for giving, by followers.
    giving: Prior,
    /// Two words for each user: that factor with the number of actions, and the exposure.
    sources: Pages<u64>,
    successes: Pages<u64>,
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
        let buffers = pairs.reader_bytes() + WordReader::<Moment>::BUFFER_BYTES + visitor.bytes();
        let each = buffers + graph.scan_bytes(false) + User::bytes(arcs, actions, pairs.most);
        let start = || {
            Ok((
                User::new(arcs, actions, pairs.most, &ctx.memory)?,
                ctx.memory.lease(buffers, "learning")?,
            ))
        };
        let work = |(user, _): &mut (User, _), part| self.part(part, user, visitor);
        let workers = ctx.memory.available() / (each + 64 * 1024);
        ctx.share_out((stage, log.parts.len()), workers as usize, start, work)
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
        graph.scan_part(users, false, ctx, |arcs| {
            if arcs
                .sources
                .iter()
                .fold(0, |most, &source| source.max(most)) as usize
                >= graph.nodes()
            {
                return Err(graph.bad_arcs());
            }
            user.arcs.clear();
            user.arcs.extend(arcs.sources.iter().map(|&source| {
                let word = self.sources[2 * source as usize].load(Relaxed);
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
    successes: &'a [AtomicU64],
    total: std::sync::Mutex<Tally>,
}

impl Visitor for Round<'_> {
    type Part = Box<Tally>;
    type Outcome = ();

    fn bytes(&self) -> u64 {
        4 * size_of::<Tally>() as u64
    }

    fn begin(&self, _: usize) -> Result<Self::Part> {
        Ok(Box::new(Tally::zeroed()))
    }

    #[inline]
    fn visit(
        &self,
        tally: &mut Self::Part,
        arcs: InArcs,
        user: &mut User,
        model: &Model,
    ) -> Result<()> {
        user.tally(model, self.pass.skips_held_out, tally);
        let taking = user.taking as f32 * UNITS;
        for (&source, arc) in arcs
            .sources
            .iter()
            .zip(&user.arcs)
            .filter(|(_, arc)| arc.tries > 0.0)
        {
            let exposure = &self.pass.sources[2 * source as usize + 1];
            exposure.fetch_add((arc.tries * taking) as i64 as u64, Relaxed);
            if arc.successes > 0.0 {
                self.successes[source as usize]
                    .fetch_add((arc.successes * UNITS) as i64 as u64, Relaxed);
            }
        }
        Ok(())
    }

    fn end(&self, tally: Self::Part) -> Result<()> {
        Sum::merge(&mut *lock(&self.total), &tally);
        Ok(())
    }
}

impl<'a> Fit<'a> {
    pub const BYTES_PER_NODE: u64 = 24;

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
        let mut sources = Pages::zeroed(2 * graph.nodes(), &ctx.memory, "each user's factors")?;
        sources
            .iter_mut()
            .step_by(2)
            .for_each(|word| *word = pack(level, 0));
        Ok(Self {
            data,
            model: Model::new(graph.nodes(), &pairs.census.knots),
            giving: Prior::new(level),
            sources,
            successes: Pages::zeroed(graph.nodes(), &ctx.memory, "each user's factors")?,
            skips_held_out: false,
        })
    }

    /// From here on, leaves out the items that are held out, or else none.
    pub fn leave_out(&mut self, held: Option<&HeldActions>) {
        let log = self.data.log;
        self.skips_held_out = held.is_some();
        for (size, followers) in self.model.followers.iter_mut().enumerate() {
            let left_out = held.map_or(0, |_| log.held_out.followers[size]);
            *followers = (log.all.followers[size] - left_out) as f64;
        }
        for (user, word) in (0..).zip(self.sources.iter_mut().step_by(2)) {
            let actions =
                log.places(user..user + 1).len() - held.map_or(0, |held| held.of(user).len());
            *word = *word >> 32 << 32 | actions as u64;
        }
    }

    /// Makes rounds until the actions that are credited to neighbours hardly change.
    pub fn converge(&mut self) -> Result<()> {
        let followed = self.data.pairs.census.after_neighbour as f64;
        let mut before = 0.0;
        for round in 1..=*ROUNDS.end() {
            let prompted = self.round(&format!("learning, round {round}"))?.prompted();
            let change = (prompted - std::mem::replace(&mut before, prompted)).abs();
            if std::env::var("DBG").is_ok() {
                eprintln!(
                    "r{round} {prompted:.0} shapes {:.2} {:.2} {:.2}",
                    self.giving.shape, self.model.taking.shape, self.model.arc_shape
                );
            }
            if round >= *ROUNDS.start() && change <= SETTLED * (prompted + followed / 10.0) {
                break;
            }
        }
        Ok(())
    }

    /// Shows `visitor` every user, and changes nothing.
    pub fn visit<V: Visitor>(&mut self, stage: &str, visitor: &V) -> Result<Vec<V::Outcome>> {
        let pass = Pass {
            data: self.data,
            model: &self.model,
            sources: self.sources.atomic(),
            skips_held_out: self.skips_held_out,
        };
        pass.run(stage, visitor)
    }

    pub fn round(&mut self, stage: &str) -> Result<Tally> {
        let pass = Pass {
            data: self.data,
            model: &self.model,
            sources: self.sources.atomic(),
            skips_held_out: self.skips_held_out,
        };
        let round = Round {
            pass: &pass,
            successes: self.successes.atomic(),
            total: Tally::zeroed().into(),
        };
        pass.run(stage, &round)?;
        let tally = unlocked(round.total);
        let [prompted, unprompted] = tally.leaps();
        self.model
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
            ]);
        })?;
        self.successes.fill(0);
        self.giving.scale(prompted);
        Ok(tally)
    }

    #[cfg(test)]
    pub fn giving(&self) -> (Vec<f64>, &Prior) {
        let factor = |word: &u64| f64::from(f32::from_bits((word >> 32) as u32));
        (
            self.sources.iter().step_by(2).map(factor).collect(),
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
        for (words, &successes) in self.sources.chunks_mut(2).zip(self.successes.iter()) {
            let [successes, exposure] =
                [successes, words[1]].map(|sum| sum as f64 / f64::from(UNITS));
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
