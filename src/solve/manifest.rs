//! The job as a checkpoint's manifest spells it: all that decides the sets and the course of a run.
//!
//! Invariant: these strings are a file format. Stored checkpoints are matched against them, so they
//! never change, whatever the types are called.

use serde_json::{Value, json};

use super::{Algorithm, Bound, Setup, SolveOptions, Target};
use crate::error::Result;
use crate::problem::Costs;
use crate::sample::{Access, Model};
use crate::store::Manifest;

const DUAL: &str = "Dual";

/// Whether the checkpoint is of format 1, whose commands got the dual bound without asking for it.
pub(super) fn had_dual_by_default(options: &SolveOptions) -> Result<bool> {
    let dir = options.checkpoint.as_deref();
    let Some(dir) =
        dir.filter(|_| options.bound.is_none() && options.algorithm == Algorithm::Image)
    else {
        return Ok(false);
    };
    Ok(Manifest::read(dir)?.is_some_and(|found| found.version == 1 && found.job["bound"] == DUAL))
}

/// The shortest decimal that reads back as `value`, with a point or an exponent.
fn number(value: f64) -> String {
    if value < 1e-4 {
        format!("{value:e}")
    } else if value.fract() == 0.0 {
        format!("{value:.1}")
    } else {
        value.to_string()
    }
}

pub(super) fn job(setup: &Setup) -> Value {
    let Setup {
        options, settled, ..
    } = setup;
    let header = &setup.graph.header;
    let model = match options.model {
        Model::IndependentCascade => "IndependentCascade",
        Model::LinearThreshold => "LinearThreshold",
    };
    let costs = match options.costs {
        Costs::PayRate => "PayRate".to_owned(),
        Costs::Degree => "Degree".to_owned(),
        Costs::Unit => "Unit".to_owned(),
        Costs::File(_) => format!("file {:08x}", setup.prices.checksum()),
    };
    let algorithm = match options.algorithm {
        Algorithm::Image => "Image",
        Algorithm::ImageBr => "ImageBr",
        Algorithm::Baseline => "Baseline",
        Algorithm::Classic => "Classic",
    };
    let bound = match settled.bound {
        Bound::Paired => "Paired",
        Bound::Dual => DUAL,
        Bound::Paper => "Paper",
    };
    let target = match options.target {
        Target::Auto if settled.bound == Bound::Paired => "Auto".to_owned(),
        Target::Auto => "Ratio(0.8)".to_owned(),
        Target::Ratio(ratio) => format!("Ratio({})", number(ratio)),
        Target::Epsilon(epsilon) => format!("Epsilon({})", number(epsilon)),
        Target::Samples(sets) => format!("Samples({sets})"),
    };
    let streaming = match setup.access {
        Access::Resident => "none".to_owned(),
        Access::Streamed(words) => format!("{words} words ahead, as --memory-limit decides"),
    };
    json!({
        "graph": format!("{:08x}, {} nodes, {} arcs", header.checksum, header.nodes, header.arcs),
        "model": model,
        "prob": settled.probability.to_string(),
        "costs": costs,
        "benefits": format!("{:08x}", setup.roots.checksum()),
        "budget": settled.budgets,
        "algorithm": algorithm,
        "bound": bound,
        "target": target,
        "delta": settled.delta,
        "xi": options.xi,
        "seed": options.seed,
        "ranks": setup.cluster.size(),
        "streaming": streaming,
    })
}

#[cfg(test)]
mod tests {
    #[test]
    fn numbers_are_spelled_as_format_1_has_them() {
        let spelled = [0.8, 1.0, 0.0001, 0.000_015].map(super::number);
        assert_eq!(spelled, ["0.8", "1.0", "0.0001", "1.5e-5"]);
    }
}
