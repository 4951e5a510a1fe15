//! What a solve returns.

use serde::Serialize;

use super::Settled;
use crate::error::Result;
use crate::eval::Outcomes;
use crate::problem::{GroupReach, SeedNames};

/// Why sampling stopped.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Stop {
    /// The target ratio is certified.
    Target,
    /// The bound cannot reach the target, however many samples it gets.
    Ceiling,
    /// The schedule of sample sizes ended, or the memory limit allowed no more.
    MaxSamples,
    /// The fixed number of samples was drawn.
    Samples,
    /// The time limit passed.
    TimeLimit,
    /// The stop flag was raised.
    Signal,
    /// A file could not be written or read, as when the disk is full.
    Disk,
}

/// One user to pay.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Seed {
    /// The user's id, as in the edge list.
    pub node: String,
    /// What the user costs.
    pub cost: f64,
    /// The spread that the user adds to those listed earlier, estimated on sets that did not choose
    /// the seeds. The gains sum to the added spread.
    pub gain: f64,
    /// The user's followers: the arcs out of the node.
    pub followers: u32,
    /// The node's place in the graph, by which its id is read.
    #[serde(skip)]
    pub(crate) number: u32,
}

/// The same user may have another place in another graph.
impl PartialEq for Seed {
    fn eq(&self, other: &Self) -> bool {
        (&self.node, self.cost, self.gain, self.followers)
            == (&other.node, other.cost, other.gain, other.followers)
    }
}

/// The certificate after one round of sampling.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Round {
    /// The selection sets drawn by then.
    pub selection_sets: u64,
    /// Below the spread of the best seeds by then.
    pub spread_lower: f64,
    /// Above the spread of any affordable seeds.
    pub optimum_upper: f64,
    /// The share of the best possible that was certified by then.
    pub ratio: f64,
}

/// The seeds for one budget, and their certificate.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Answer {
    /// Whom to pay, in the order in which they were picked.
    pub seeds: Vec<Seed>,
    /// What they cost together.
    pub cost: f64,
    /// For a reach: no seeds that meet it cost less than this.
    pub cost_lower: Option<f64>,
    /// What they were allowed to cost. For a reach, it is what they do cost.
    pub budget: f64,
    /// How many they were allowed to be, if that was limited.
    #[serde(rename = "k")]
    pub max_seeds: Option<u32>,
    /// The users or benefit that they and any signed users are expected to reach, estimated on sets that
    /// did not choose them.
    pub spread: f64,
    /// The part of that which the signed users would not reach alone.
    pub added_spread: f64,
    /// The spread after each step from 0, under a deadline or beside a range. Step 1,000 stands for all
    /// later ones.
    pub by_step: Option<Vec<f64>>,
    /// What single campaigns come to. Every other figure is a mean, or a bound on one.
    #[serde(flatten)]
    pub outcomes: Outcomes,
    /// The reach of each group, if there are any.
    pub groups: Vec<GroupReach>,
    /// How they do by the floor, if there is one.
    pub floor: Option<UnderFloor>,
    /// At least the standard error of `spread`. A run stops when its figures look good, so `spread`
    /// leans high by a part of this.
    pub spread_error: f64,
    /// Below their true spread.
    pub spread_lower: f64,
    /// Above the spread of any affordable seeds.
    pub optimum_upper: f64,
    /// Their true spread is at least this share of the best possible. It is at least `spread_lower`
    /// over `optimum_upper`, and under [`Bound::Paired`](crate::Bound::Paired) usually more.
    ///
    /// With signed users it is of the added spread, and may be less than that quotient. For a reach it is
    /// `cost_lower` over `cost`, or 0 if the seeds were not shown to meet the reach. Under
    /// [`Floor::Max`](crate::Floor::Max) it is of the worst-off group's share. Under a given floor it is
    /// among the seeds that meet that, or 0 if these were not shown to.
    pub ratio: f64,
    /// Why sampling stopped.
    pub stop: Stop,
    /// Whether the memory limit held back the seeds or their ratio.
    pub short_of_memory: bool,
    /// The fewest sets on which any gain was estimated. With 0 there was no time for any, and the gains
    /// are rough.
    pub gain_sets: u64,
    /// How the bounds closed in.
    pub rounds: Vec<Round>,
    /// One for each comparison that was asked for, unless the run ended before any was made.
    #[serde(skip)]
    pub compared: Vec<Compared>,
}

/// An [`Answer`]'s figures under a floor.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct UnderFloor {
    /// The estimated share of the worst-off group.
    pub share: f64,
    /// Below the true share of every group. So a floor this high can be met.
    pub share_lower: f64,
    /// No affordable seeds meet a floor above this.
    pub share_upper: f64,
    /// For a given floor: `true` if the seeds meet it, and `false` if no affordable seeds do. Unless it is
    /// `true`, the seeds are the best that were found for the highest floor.
    pub met: Option<bool>,
    /// The estimated spread of seeds that were chosen with no floor, if that is higher, or else the answer's.
    pub spread_without: f64,
    /// Whether any round has tested seeds under the floor.
    #[serde(skip)]
    pub(crate) is_balanced: bool,
}

/// Another list of seeds, beside an [`Answer`].
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Compared {
    /// The rule's name, or the list's.
    pub name: String,
    /// Their ids, without any signed user's.
    #[serde(skip)]
    pub seeds: Vec<String>,
    /// What they cost together. It is infinite if one is not for hire.
    pub cost: f64,
    /// Whether they do not fit the budget, or the number of seeds.
    pub over_budget: bool,
    /// As for the answer.
    pub spread: f64,
    /// Below what the answer's ratio would truly be with these seeds. Over the budget, that may exceed 1.
    pub ratio: f64,
    /// Above it.
    pub ratio_upper: f64,
    #[serde(skip)]
    pub(crate) numbers: Vec<u32>,
}

impl Answer {
    pub(crate) fn without_seeds(&self) -> Self {
        Self {
            seeds: Vec::new(),
            rounds: self.rounds.clone(),
            by_step: self.by_step.clone(),
            compared: Vec::new(),
            outcomes: self.outcomes.clone(),
            groups: self.groups.clone(),
            ..*self
        }
    }
}

/// A figure for each phase of the work.
#[derive(Clone, Copy, Debug, Default, Serialize)]
#[non_exhaustive]
pub struct Phases<T> {
    /// Loading the graph, costs and benefits.
    pub load: T,
    /// Drawing RR sets.
    pub sample: T,
    /// Choosing seeds, with the index that it takes.
    pub select: T,
    /// Bounding the rivals, and the seeds found on the way.
    pub bound: T,
    /// Simulating single campaigns.
    pub simulate: T,
    /// The whole solve.
    pub total: T,
}

/// What a solve took, over all its processes.
#[derive(Clone, Debug, Default, Serialize)]
#[non_exhaustive]
pub struct Usage {
    /// All the RR sets that were drawn to choose and to certify seeds.
    pub rr_sets: u64,
    /// The nodes that those sets reached.
    pub rr_entries: u64,
    /// The sets from which seeds were chosen.
    pub selection_sets: u64,
    /// The entries that each process stored.
    pub stored_entries: Vec<u64>,
    /// The selection sets that came from a checkpoint.
    pub resumed_sets: u64,
    /// Whether the graph was streamed because it did not fit.
    pub streamed: bool,
    /// Bytes written to scratch.
    pub spilled_bytes: u64,
    /// How many times smaller the spilled sets became, if any were spilled.
    pub compression_ratio: Option<f64>,
    /// The largest resident set of any process.
    pub peak_rss_bytes: u64,
    /// The peak resident set as it stood when each phase last ended.
    pub peak_rss_by_phase: Phases<u64>,
    /// Wall-clock time.
    pub seconds: Phases<f64>,
    /// The threads of each process.
    pub threads: usize,
    /// The memory limit of each process.
    pub memory_limit: u64,
    /// MPI collectives.
    pub collectives: u64,
    /// The bytes that one process put into them.
    pub collective_bytes: u64,
}

/// The answers to a problem.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Solution {
    /// One for each budget or number of seeds, ascending. All are true together with probability 1 - δ.
    pub answers: Vec<Answer>,
    /// The ids of the users who were signed already.
    pub signed: Vec<String>,
    pub(crate) signed_numbers: Vec<u32>,
    /// The spread of seeds that reach everybody: the nodes, or the total benefit.
    pub population: f64,
    /// What was assumed.
    pub settled: Settled,
    /// What it took.
    pub usage: Usage,
    /// The currency of the costs, as their table writes it, such as `$` or `EUR`.
    pub currency: Option<String>,
    /// The name of the column from which the costs were read, if they were and it has one.
    pub cost_column: Option<String>,
    /// The same for the benefits.
    pub benefit_column: Option<String>,
    pub(crate) names: Option<SeedNames>,
}

impl Solution {
    /// What [`ValueFile::name_column`](crate::ValueFile::name_column) calls one of the seeds, if anything.
    pub fn name_of(&self, seed: &Seed) -> Result<Option<String>> {
        (self.names.as_ref()).map_or(Ok(None), |names| names.get(seed.number))
    }
}
