//! Diffusion models, and the probabilities of arcs.
//!
//! The models are those of Kempe, Kleinberg and Tardos (KDD 2003). Invariant: a [`Diffusion`] suits
//! its graph, which has stored weights if they are used, and under LT no node's weights sum above 1.

use std::fmt;
use std::str::FromStr;

use super::random::SplitMix;
use crate::error::{Error, Result, quote, setting};
use crate::graph::format::WEIGHTED;
use crate::graph::{Graph, InArcs, LearnedFrom};
use crate::sys::Context;

/// LT weights may sum to this, as published files round them. They are then scaled to 1.
pub(super) const MAX_LT_SUM: f64 = 1.001;
pub(super) const TRIVALENCY: [f32; 3] = [0.1, 0.01, 0.001];

/// How influence spreads.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Model {
    /// Each arc passes influence on with its own probability.
    #[default]
    IndependentCascade,
    /// A user is won when the weights from won users pass a random threshold.
    LinearThreshold,
}

/// Where the probability of an arc comes from. Parses from and prints as `--prob` spells it.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Probability {
    /// The weights in the graph file.
    Stored,
    /// One over the target's in-degree.
    WeightedCascade,
    /// 0.1, 0.01 or 0.001, fixed for each arc of a graph file.
    Trivalency,
    /// The same for every arc.
    Uniform(f64),
}

impl FromStr for Probability {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        match (text, text.strip_prefix("uniform:").map(str::parse)) {
            ("stored", _) => Ok(Self::Stored),
            ("wc", _) => Ok(Self::WeightedCascade),
            ("trivalency", _) => Ok(Self::Trivalency),
            (_, Some(Ok(p))) => Self::Uniform(p).checked(),
            _ => Err(Error::options(
                "expected stored, wc, trivalency, or uniform:P as in uniform:0.01",
            )),
        }
    }
}

impl fmt::Display for Probability {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Stored => f.write_str("stored"),
            Self::WeightedCascade => f.write_str("wc"),
            Self::Trivalency => f.write_str("trivalency"),
            Self::Uniform(p) => write!(f, "uniform:{p}"),
        }
    }
}

impl Probability {
    /// What these probabilities of `graph` were learned from, if they were.
    pub(crate) fn learned_from(self, graph: &Graph) -> Option<LearnedFrom> {
        graph.info().learned.filter(|_| self == Self::Stored)
    }

    fn checked(self) -> Result<Self> {
        match self {
            Self::Uniform(p) if !(0.0..=1.0).contains(&p) => Err(Error::options(format!(
                "the probability {p} is not from 0 to 1"
            ))),
            _ => Ok(self),
        }
    }
}

/// An arc's probability under trivalency, fixed by a hash of its ends.
#[inline(always)]
pub(super) fn trivalency(source: u32, target: u32) -> f32 {
    TRIVALENCY[SplitMix::new(u64::from(source) << 32 | u64::from(target)).below(3)]
}

/// A model, its probabilities and its deadline, checked against a graph.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Diffusion {
    pub model: Model,
    pub probability: Probability,
    /// The last step at which a user who is reached counts. Seeds act at step 0.
    pub deadline: Option<u32>,
}

impl Diffusion {
    pub fn new(
        model: Model,
        probability: Option<Probability>,
        graph: &Graph,
        ctx: &Context,
    ) -> Result<Self> {
        let this = Self::settle(model, probability, graph)?;
        this.check_sums(graph, ctx).map(|()| this)
    }

    /// As [`Self::new`], but leaves [`Self::check_sums`] to the caller, as that may read the graph.
    pub fn settle(model: Model, probability: Option<Probability>, graph: &Graph) -> Result<Self> {
        let stored = graph.header.has(WEIGHTED);
        let default = if stored {
            Probability::Stored
        } else {
            Probability::WeightedCascade
        };
        let this = Self {
            model,
            probability: probability.unwrap_or(default).checked()?,
            deadline: None,
        };
        if this.is_weighted() && !stored {
            return Err(Error::input(format!(
                "{} has no stored weights; prepare it with {}, or choose another {}",
                graph.file.name(),
                setting("--weights"),
                setting("--prob")
            )));
        }
        Ok(this)
    }

    pub fn within(self, deadline: Option<u32>) -> Self {
        Self { deadline, ..self }
    }

    pub fn check_sums(self, graph: &Graph, ctx: &Context) -> Result<()> {
        match self.model {
            Model::IndependentCascade => return Ok(()),
            Model::LinearThreshold => {}
        }
        let check = |node, sum: f64, way_out: &str| {
            if sum <= MAX_LT_SUM {
                return Ok(());
            }
            Err(Error::input(format!(
                "the weights into node {} sum to {}, and LT needs at most 1; {way_out}",
                quote(&graph.id_of(node)?),
                (sum * 1e4).round() / 1e4
            )))
        };
        let header = &graph.header;
        let cascade = setting("--model ic");
        let normalize = match graph.info().learned {
            Some(_) => format!("they were learned for {cascade}"),
            None => format!(
                "prepare the graph with {}, or use {cascade}",
                setting("--normalize")
            ),
        };
        let by_degree = format!("use {}, or {cascade}", setting("--prob wc"));
        match self.probability {
            Probability::WeightedCascade => Ok(()),
            Probability::Stored => check(header.heaviest_node, header.heaviest_sum, &normalize),
            Probability::Uniform(p) if p * f64::from(header.max_in_degree) <= MAX_LT_SUM => Ok(()),
            _ => graph.scan(false, ctx, |arcs| {
                check(arcs.node, self.sum(arcs), &by_degree)
            }),
        }
    }

    pub fn is_weighted(self) -> bool {
        self.probability == Probability::Stored
    }

    /// The probability or weight of one of `arcs`.
    #[inline]
    pub fn of(self, arcs: InArcs, index: usize) -> f64 {
        match self.probability {
            Probability::Stored => arcs.weights[index].into(),
            Probability::WeightedCascade => 1.0 / arcs.sources.len() as f64,
            Probability::Trivalency => trivalency(arcs.sources[index], arcs.node).into(),
            Probability::Uniform(p) => p,
        }
    }

    /// The probability of all of `arcs`, if they share one.
    #[inline]
    pub fn shared(self, arcs: InArcs) -> Option<f64> {
        match self.probability {
            Probability::WeightedCascade | Probability::Uniform(_) => Some(self.of(arcs, 0)),
            Probability::Stored | Probability::Trivalency => None,
        }
    }

    /// The sum of the probabilities or weights of `arcs`.
    pub fn sum(self, arcs: InArcs) -> f64 {
        match self.probability {
            Probability::Stored => arcs.summary.sum.into(),
            Probability::Trivalency => (0..arcs.sources.len())
                .map(|index| self.of(arcs, index))
                .sum(),
            _ if arcs.sources.is_empty() => 0.0,
            _ => self.of(arcs, 0) * arcs.sources.len() as f64,
        }
    }

    /// At least every arc's probability, where that is known without reading the graph.
    pub fn largest_probability(self) -> Option<f64> {
        match self.probability {
            Probability::Uniform(p) => Some(p),
            Probability::Trivalency => Some(TRIVALENCY[0].into()),
            Probability::Stored | Probability::WeightedCascade => None,
        }
    }

    /// Whether RR sets may well hold much of `graph`. If no node has more than one live in-arc on
    /// average, only a long chain of near-certain arcs makes one that large.
    pub fn may_percolate(self, graph: &Graph) -> bool {
        let header = &graph.header;
        self.mean_live_arcs(header.max_in_degree.into(), header.heaviest_sum) > MAX_LT_SUM
    }

    /// At least the mean number of live arcs into a node with `degree` arcs of total `weight`.
    #[inline]
    pub fn mean_live_arcs(self, degree: f64, weight: f64) -> f64 {
        match self.model {
            Model::IndependentCascade => match self.probability {
                Probability::WeightedCascade => degree.min(1.0),
                Probability::Stored => weight.min(degree).max(0.0),
                Probability::Trivalency => degree * f64::from(TRIVALENCY[0]),
                Probability::Uniform(p) => degree * p,
            },
            Model::LinearThreshold => degree.min(1.0),
        }
    }
}
