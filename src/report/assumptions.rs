//! What an answer assumes, as named lines that the terminal and the report both show.

use super::Report;
use super::numbers::{about, counted};
use crate::error::quote;
use crate::eval::{EvalOptions, Evaluation};
use crate::graph::LearnedFrom;
use crate::problem::{Costs, ValueFile};
use crate::sample::{Model, Probability};
use crate::solve::Target;

pub(super) type Assumption = (&'static str, String);

impl Report<'_> {
    pub(super) fn assumptions(&self) -> Vec<Assumption> {
        let options = self.options;
        let settled = &self.solution.settled;
        let costs = match &options.costs {
            Costs::PayRate => {
                "pay-rate: 2 per follower, or 0.01 for the top 1 in 100,000 users".to_owned()
            }
            Costs::Degree => "1 per follower".to_owned(),
            Costs::Unit => "1 for each user".to_owned(),
            Costs::File(file) => from_file(file, self.solution.cost_column.as_deref()),
        };
        let spread = Spread {
            model: options.model,
            probability: settled.probability,
            is_default: options.probability.is_none(),
            learned: settled.learned,
            scale: options.prob_scale,
            steps: options.steps,
        };
        let column = self.solution.benefit_column.as_deref();
        let target = match (settled.ratio, options.target) {
            (None, _) => "a fixed number of samples".to_owned(),
            (Some(ratio), Target::Auto) => format!(
                "target {}% and more while that is cheap",
                about(ratio * 100.0)
            ),
            (Some(ratio), _) => format!("target {}%", about(ratio * 100.0)),
        };
        let bound = settled.bound;
        let others = [
            ("costs", costs),
            benefits(options.benefits.as_ref(), column),
            (
                "method",
                format!(
                    "{} with the {bound} bound, {target}, random seed {}",
                    options.algorithm, options.seed
                ),
            ),
        ];
        let lists = [("signed", &options.signed), ("excluded", &options.exclude)];
        let lists = lists.map(|(name, list)| {
            Some((name, format!("those in {}", list.as_ref()?.path.display())))
        });
        let all = spread
            .assumptions()
            .into_iter()
            .chain(lists.into_iter().flatten());
        let groups = (options.groups.iter())
            .map(|groups| ("groups", format!("from {}", groups.path.display())));
        all.chain(groups).chain(others).collect()
    }
}

fn from_file(file: &ValueFile, column: Option<&str>) -> String {
    let others = file
        .default
        .map(|default| format!(", and {default} for everybody else"))
        .unwrap_or_default();
    let column = column.map_or(String::new(), |name| format!(", column {}", quote(name)));
    format!("from {}{column}{others}", file.path.display())
}

/// What an evaluation assumes.
pub(super) fn campaign(options: &EvalOptions, found: &Evaluation) -> Vec<Assumption> {
    let spread = Spread {
        model: found.model,
        probability: found.probability,
        is_default: options.probability.is_none(),
        learned: found.learned,
        scale: Some(found.prob_scale),
        steps: found.steps,
    };
    let benefits = benefits(options.benefits.as_ref(), found.benefit_column.as_deref());
    spread.assumptions().into_iter().chain([benefits]).collect()
}

fn benefits(file: Option<&ValueFile>, column: Option<&str>) -> Assumption {
    let everybody = "every user counts as 1, those who are paid included";
    (
        "benefits",
        file.map_or(everybody.to_owned(), |file| from_file(file, column)),
    )
}

/// How influence spreads.
struct Spread {
    model: Model,
    probability: Probability,
    is_default: bool,
    learned: Option<LearnedFrom>,
    scale: Option<f64>,
    steps: Option<u32>,
}

impl Spread {
    fn assumptions(&self) -> Vec<Assumption> {
        let model = match self.model {
            Model::IndependentCascade => "independent cascade; each arc's probability is",
            Model::LinearThreshold => "linear threshold; each arc's weight is",
        };
        let probability = match (self.probability, self.learned) {
            (_, Some(log)) => {
                let [actions, items] = [counted(log.actions, "action"), counted(log.items, "item")];
                format!("learned from {actions} on {items}")
            }
            (Probability::Stored, _) => "stored in the graph".to_owned(),
            (Probability::Trivalency, _) => "0.1, 0.01 or 0.001".to_owned(),
            (Probability::Uniform(p), _) => p.to_string(),
            (Probability::WeightedCascade, _) => "1 / its target's in-degree".to_owned(),
        };
        let scale = self.scale.filter(|&scale| scale != 1.0);
        let times = scale.map_or(String::new(), |scale| format!(", times {}", about(scale)));
        let caution = match self.learned {
            Some(log) if log.warned => Some("bim-learn gave a warning about these probabilities"),
            Some(_) if self.model != Model::IndependentCascade => {
                Some("these weights were learned for the independent cascade")
            }
            None if self.is_default
                && self.probability != Probability::Stored
                && scale.is_none() =>
            {
                Some(
                    "these probabilities are a guess; bim-learn estimates them from a log of actions",
                )
            }
            _ => None,
        };
        let caution = caution.map(|text| ("caution", text.to_owned()));
        [("spread", format!("{model} {probability}{times}"))]
            .into_iter()
            .chain(caution)
            .chain(self.steps.map(|steps| {
                (
                    "deadline",
                    format!("step {steps}, where seeds act at step 0"),
                )
            }))
            .collect()
    }
}
