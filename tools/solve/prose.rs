//! The answer for people, in sentences that the terminal and the report share.

use bim::__internal::{format_size, printable};
use bim::{Answer, Probability, Solution, Stop};

use crate::cli::{Cli, CostModel};
use crate::common::args::{ModelName, spelling};
use crate::common::text::{about, confidence, count, counted, percent_at_least, rounded};

const SEEDS_SHOWN: usize = 20;

pub struct Prose<'a> {
    pub cli: &'a Cli,
    pub solution: &'a Solution,
}

impl Prose<'_> {
    pub fn unit(&self) -> &'static str {
        if self.cli.spread.benefits.is_some() {
            "in benefit"
        } else {
            "users"
        }
    }

    pub fn headline(&self, answer: &Answer) -> String {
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

    pub fn guarantee(&self, answer: &Answer) -> String {
        let (ratio, sure) = (
            percent_at_least(answer.ratio),
            confidence(self.solution.settled.delta),
        );
        format!("That is at least {ratio} of the best possible, with confidence {sure}.")
    }

    pub fn bounds(answer: &Answer) -> String {
        let (lower, upper) = (
            rounded(answer.spread_lower, f64::floor),
            rounded(answer.optimum_upper, f64::ceil),
        );
        format!(
            "On average they reach at least {lower}, and no affordable choice more than {upper}."
        )
    }

    /// Why the target was not met, if it was not.
    pub fn shortfall(&self, answer: &Answer) -> Option<String> {
        let reason = match answer.stop {
            Stop::Ceiling => {
                "the bound cannot get there, however many samples it gets; the seeds may well be better than certified"
            }
            Stop::MaxSamples => "no more samples could be drawn",
            Stop::TimeLimit => "the time limit passed",
            Stop::Signal => "a signal stopped the run",
            _ => return None,
        };
        Some(match self.solution.settled.ratio {
            Some(target) => format!(
                "The target of {}% was not met: {reason}.",
                about(target * 100.0)
            ),
            None => format!("The run ended early: {reason}."),
        })
    }

    /// Why most of the budget is left, if it is.
    pub fn unspent(answer: &Answer) -> Option<String> {
        (answer.cost < answer.budget / 2.0).then(|| "Most of the budget is left: in these samples, nobody else who is affordable adds anything.".to_owned())
    }

    pub fn assumptions(&self) -> [(&'static str, String); 4] {
        let (cli, settled) = (self.cli, &self.solution.settled);
        let model = match cli.spread.model {
            ModelName::Ic => "independent cascade; each arc's probability is",
            ModelName::Lt => "linear threshold; each arc's weight is",
        };
        let probability = match settled.probability {
            Probability::Stored => "stored in the graph".to_owned(),
            Probability::Trivalency => "0.1, 0.01 or 0.001".to_owned(),
            Probability::Uniform(p) => p.to_string(),
            _ => "1 / its target's in-degree".to_owned(),
        };
        let from_file = |path: &Option<std::path::PathBuf>, default: Option<f64>| {
            let others = default
                .map(|default| format!(", and {default} for everybody else"))
                .unwrap_or_default();
            path.as_ref()
                .map(|path| format!("from {}{others}", path.display()))
        };
        let costs = match cli.cost_model() {
            Some(CostModel::PayRate) => {
                "pay-rate: 2 per follower, or 0.01 for the top 1 in 100,000 users".to_owned()
            }
            Some(CostModel::Degree) => "1 per follower".to_owned(),
            _ => from_file(&cli.costs, cli.default_cost).unwrap_or("1 for each user".to_owned()),
        };
        let benefits = from_file(&cli.spread.benefits, cli.spread.default_benefit);
        let target = settled
            .ratio
            .map_or("a fixed number of samples".to_owned(), |ratio| {
                format!("target {}%", about(ratio * 100.0))
            });
        let bound = format!("{:?}", settled.bound).to_lowercase();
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
                    spelling(cli.algorithm),
                    cli.spread.seed
                ),
            ),
        ]
    }

    pub fn effort(&self) -> String {
        let usage = &self.solution.usage;
        let (sets, memory) = (count(usage.rr_sets), format_size(usage.peak_rss_bytes));
        format!(
            "Took {:.2} s and {memory} of memory, for {sets} samples.",
            usage.seconds.total
        )
    }

    pub fn for_terminal(&self) -> String {
        let mut lines = Vec::new();
        for answer in &self.solution.answers {
            lines.extend([
                self.headline(answer),
                self.guarantee(answer),
                Self::bounds(answer),
            ]);
            lines.extend(self.shortfall(answer));
            lines.extend(Self::unspent(answer));
            lines.push(String::new());
            lines.extend(seed_table(
                answer,
                if self.solution.answers.len() > 1 {
                    SEEDS_SHOWN / 4
                } else {
                    SEEDS_SHOWN
                },
            ));
            lines.push(String::new());
        }
        lines.push("Assumed:".to_owned());
        lines.extend(
            self.assumptions()
                .map(|(name, text)| format!("  {name:<10}{text}")),
        );
        lines.push(self.effort());
        lines.iter().map(|line| printable(line) + "\n").collect()
    }
}

fn seed_table(answer: &Answer, most: usize) -> Vec<String> {
    let rows = answer.seeds.iter().take(most).map(|seed| {
        [
            printable(&seed.node),
            seed.cost.to_string(),
            about(seed.gain),
        ]
    });
    let rows: Vec<_> = std::iter::once(["user", "cost", "adds"].map(String::from))
        .chain(rows)
        .collect();
    let [a, b, c] = [0, 1, 2].map(|column| {
        rows.iter()
            .map(|row| row[column].chars().count())
            .max()
            .unwrap_or(0)
            .min(40)
    });
    let mut lines: Vec<_> = rows
        .iter()
        .map(|[user, cost, adds]| format!("  {user:<a$}  {cost:>b$}  {adds:>c$}"))
        .collect();
    if answer.seeds.len() > most {
        lines.push(format!(
            "  and {} more; -o FILE or --json lists them all",
            count((answer.seeds.len() - most) as u64)
        ));
    }
    lines
}
