//! The answer for people, in sentences that the terminal and the HTML page share.

use super::Report;
use super::numbers::{about, confidence, count, counted, percent_at_least, rounded};
use crate::problem::{Costs, ValueFile};
use crate::sample::{Model, Probability};
use crate::solve::{Answer, Stop, Target};
use crate::sys::format_size;

impl Report<'_> {
    fn unit(&self) -> &'static str {
        if self.options.benefits.is_some() {
            "in benefit"
        } else {
            "users"
        }
    }

    pub(super) fn headline(&self, answer: &Answer) -> String {
        format!(
            "Pay {} a total of {} (budget {}) to reach about {} of {} {}.",
            counted(answer.seeds.len() as u64, "user"),
            answer.cost,
            answer.budget,
            about(answer.spread),
            about(self.solution.population),
            self.unit(),
        )
    }

    pub(super) fn guarantee(&self, answer: &Answer) -> String {
        let ratio = percent_at_least(answer.ratio);
        let sure = confidence(self.solution.settled.delta);
        format!("That is at least {ratio} of the best possible, with confidence {sure}.")
    }

    pub(super) fn bounds(&self, answer: &Answer) -> String {
        let lower = rounded(answer.spread_lower, f64::floor);
        let upper = rounded(answer.optimum_upper, f64::ceil);
        let opening = if self.beats_its_bounds(answer) {
            "Measured separately, on"
        } else {
            "On"
        };
        format!(
            "{opening} average they reach at least {lower}, and no affordable choice more than {upper}."
        )
    }

    /// Whether the ratio, as printed, is more than a reader gets by dividing the two bounds.
    fn beats_its_bounds(&self, answer: &Answer) -> bool {
        self.is_paired()
            && answer.optimum_upper > 0.0
            && (answer.ratio * 1000.0).floor() / 1000.0 > answer.spread_lower / answer.optimum_upper
    }

    /// Two sentences on why a ratio is more than its bounds suggest, if any is.
    pub(super) fn ratio_explained(&self) -> Option<[&'static str; 2]> {
        let mut answers = self.solution.answers.iter();
        answers.any(|answer| self.beats_its_bounds(answer)).then_some([
            "The share of the best comes from testing these users against every affordable choice on the same samples.",
            "Luck in the samples then favours both sides alike, so the share is higher than the separate figures suggest.",
        ])
    }

    /// Why the target was not met, if it was not.
    pub(super) fn shortfall(&self, answer: &Answer) -> Option<String> {
        let reason = match answer.stop {
            Stop::Ceiling => {
                "the bound cannot get there, however many samples it gets; the seeds may well be better than certified"
            }
            Stop::MaxSamples => "no more samples could be drawn",
            Stop::TimeLimit => "the time limit passed",
            Stop::Signal => "a signal stopped the run",
            _ => return None,
        };
        let missed = self
            .solution
            .settled
            .ratio
            .filter(|&target| answer.ratio < target);
        Some(match missed {
            Some(target) => format!(
                "The target of {}% was not met: {reason}.",
                about(target * 100.0)
            ),
            None => format!("The run ended early: {reason}."),
        })
    }

    /// Why most of the budget is left, if it is.
    pub(super) fn unspent(answer: &Answer) -> Option<String> {
        (answer.cost < answer.budget / 2.0).then(|| "Most of the budget is left: in these samples, nobody else who is affordable adds anything.".to_owned())
    }

    pub(super) fn assumptions(&self) -> [(&'static str, String); 4] {
        let options = self.options;
        let settled = &self.solution.settled;
        let model = match options.model {
            Model::IndependentCascade => "independent cascade; each arc's probability is",
            Model::LinearThreshold => "linear threshold; each arc's weight is",
        };
        let probability = match settled.probability {
            Probability::Stored => "stored in the graph".to_owned(),
            Probability::Trivalency => "0.1, 0.01 or 0.001".to_owned(),
            Probability::Uniform(p) => p.to_string(),
            Probability::WeightedCascade => "1 / its target's in-degree".to_owned(),
        };
        let from_file = |file: &ValueFile| {
            let others = file
                .default
                .map(|default| format!(", and {default} for everybody else"))
                .unwrap_or_default();
            format!("from {}{others}", file.path.display())
        };
        let costs = match &options.costs {
            Costs::PayRate => {
                "pay-rate: 2 per follower, or 0.01 for the top 1 in 100,000 users".to_owned()
            }
            Costs::Degree => "1 per follower".to_owned(),
            Costs::Unit => "1 for each user".to_owned(),
            Costs::File(file) => from_file(file),
        };
        let benefits = options.benefits.as_ref().map(from_file);
        let target = match (settled.ratio, options.target) {
            (None, _) => "a fixed number of samples".to_owned(),
            (Some(ratio), Target::Auto) => format!(
                "target {}% and more while that is cheap",
                about(ratio * 100.0)
            ),
            (Some(ratio), _) => format!("target {}%", about(ratio * 100.0)),
        };
        let bound = settled.bound;
        [
            ("spread", format!("{model} {probability}")),
            ("costs", costs),
            (
                "benefits",
                benefits
                    .unwrap_or("every user counts as 1, those who are paid included".to_owned()),
            ),
            (
                "method",
                format!(
                    "{} with the {bound} bound, {target}, random seed {}",
                    options.algorithm, options.seed
                ),
            ),
        ]
    }

    pub(super) fn effort(&self) -> String {
        let usage = &self.solution.usage;
        let sets = count(usage.rr_sets);
        let memory = format_size(usage.peak_rss_bytes);
        format!(
            "Took {:.2} s and {memory} of memory, for {sets} samples.",
            usage.seconds.total
        )
    }
}
