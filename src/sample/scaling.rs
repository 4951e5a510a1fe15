//! `--prob-scale`: every probability times a number, up to 1.
//!
//! Invariant: the result is an ordinary graph and diffusion, so no sampler and no bound knows of scales.
//! One probability for all arcs is just multiplied. Any others become stored weights, in scratch.

use super::model::{Diffusion, MAX_LT_SUM, Model, Probability};
use crate::error::{Error, Result, quote, setting};
use crate::graph::{Graph, InArcs};
use crate::sys::Context;

pub(crate) struct Scaled<'a> {
    given: &'a Graph,
    reweighted: Option<Graph>,
    pub diffusion: Diffusion,
}

/// What is wrong with a scale that is not [`is_scale`].
pub(crate) fn scale_rule() -> String {
    format!("{} must be a number of 0 or more", setting("--prob-scale"))
}

pub(crate) fn is_scale(scale: f64) -> bool {
    scale.is_finite() && scale >= 0.0
}

impl<'a> Scaled<'a> {
    /// `ctx` is asked for only if the graph must be read.
    pub fn new<C: std::borrow::Borrow<Context>>(
        given: &'a Graph,
        base: Diffusion,
        scale: f64,
        ctx: impl FnOnce() -> Result<C>,
    ) -> Result<Self> {
        let (reweighted, probability) = match base.probability {
            same if scale == 1.0 => (None, same),
            Probability::Uniform(p) => (None, Probability::Uniform((p * scale).min(1.0))),
            _ => {
                let weight = |arcs: InArcs, index| (base.of(arcs, index) * scale).min(1.0) as f32;
                let graph = given.reweighted(base.is_weighted(), ctx()?.borrow(), weight)?;
                (Some(graph), Probability::Stored)
            }
        };
        if let (Some(graph), Model::LinearThreshold) = (&reweighted, base.model)
            && graph.header.heaviest_sum > MAX_LT_SUM
        {
            return Err(Error::input(format!(
                "once scaled, the weights into node {} sum to {:.4}, and LT needs at most 1; lower {}, or use {}",
                quote(&graph.id_of(graph.header.heaviest_node)?),
                graph.header.heaviest_sum,
                setting("--prob-scale"),
                setting("--model ic"),
            )));
        }
        let diffusion = Diffusion {
            probability,
            ..base
        };
        Ok(Self {
            given,
            reweighted,
            diffusion,
        })
    }

    pub fn graph(&self) -> &Graph {
        self.reweighted.as_ref().unwrap_or(self.given)
    }
}

impl Diffusion {
    /// The scale beyond which no probability grows, or which LT does not allow.
    pub fn largest_scale(self, graph: &Graph, ctx: &Context) -> Result<f64> {
        let (mut least, mut heaviest) = (1f64, 0f64);
        graph.scan(self.is_weighted(), ctx, |arcs| {
            let all = (0..arcs.sources.len()).map(|index| self.of(arcs, index));
            least = all.filter(|&p| p > 0.0).fold(least, f64::min);
            heaviest = heaviest.max(self.sum(arcs));
            Ok(())
        })?;
        Ok(match self.model {
            Model::LinearThreshold if heaviest > 0.0 => 1.0 / heaviest,
            Model::LinearThreshold | Model::IndependentCascade => 1.0 / least,
        })
    }
}
