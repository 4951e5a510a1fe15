//! The answer for people, in sentences that the terminal and the HTML page share.

use super::Report;
use super::numbers::{
    about, confidence, count, counted, estimate, percent_at_least, percent_bound, rounded,
};
use crate::problem::Floor;
use crate::solve::{Answer, UnderFloor};
use crate::sys::format_size;

impl Report<'_> {
    pub(super) fn unit(&self) -> &'static str {
        if self.options.benefits.is_some() {
            "in benefit"
        } else {
            "users"
        }
    }

    /// The budget of `answer`, and its number of seeds if that is limited.
    pub(super) fn limit(&self, answer: &Answer) -> String {
        let budget = self.solution.settled.reach.is_none();
        let budget = budget.then(|| format!("budget {}", self.price(answer.budget)));
        let count = (answer.max_seeds).map(|k| format!("at most {}", counted(k.into(), "user")));
        Vec::from_iter(budget.into_iter().chain(count)).join(", ")
    }

    /// The reach that was asked for, and whether `answer` is certified to meet it.
    fn goal(&self, answer: &Answer) -> Option<(String, bool)> {
        let reach = self.solution.settled.reach?;
        Some((rounded(reach, f64::floor), answer.spread_lower >= reach))
    }

    pub(super) fn headline(&self, answer: &Answer) -> String {
        let (pay, added) = match self.solution.signed_numbers.len() {
            0 => ("Pay".to_owned(), String::new()),
            signed => (
                format!("Beside the {} signed, pay", count(signed as u64)),
                format!(
                    "; they add about {}",
                    self.gain(answer, answer.added_spread)
                ),
            ),
        };
        let limit = Some(self.limit(answer)).filter(|limit| !limit.is_empty());
        format!(
            "{pay} {} a total of {}{} to reach about {} {}{added}.",
            counted(answer.seeds.len() as u64, "user"),
            self.price(answer.cost),
            limit.map_or(String::new(), |limit| format!(" ({limit})")),
            estimate(answer.spread, answer.spread_error),
            self.of_everybody(),
        )
    }

    /// What follows a mean reach.
    pub(super) fn of_everybody(&self) -> String {
        let steps = self.options.steps;
        let steps = steps.map_or(String::new(), |steps| {
            format!(" within {}", counted(steps.into(), "step"))
        });
        format!(
            "of {} {}{steps} on average",
            about(self.solution.population),
            self.unit()
        )
    }

    /// Whether there is a given floor that `answer` was not shown to meet.
    pub(super) fn misses_floor(&self, answer: &Answer) -> bool {
        self.options.floor != Some(Floor::Max)
            && answer.floor.is_some_and(|floor| floor.met != Some(true))
    }

    /// The floor that was given, in percent.
    pub(super) fn given_floor(&self) -> Option<String> {
        // Moving the point in the text keeps every digit.
        let percent: f64 = format!("{}e2", self.options.floor?.share()?).parse().ok()?;
        Some(format!("{percent}%"))
    }

    fn floor_claim(&self, floor: UnderFloor, ratio: &str) -> String {
        let [lower, upper] = [
            (floor.share_lower, f64::floor as fn(_) -> _),
            (floor.share_upper, f64::ceil),
        ]
        .map(|(share, round)| percent_bound(share, round));
        let highest =
            format!("These users reach at least {lower} of each, and no choice more than {upper}");
        let signed = if self.solution.signed_numbers.is_empty() {
            ""
        } else {
            "add "
        };
        match (self.given_floor(), floor.met) {
            (None, _) => format!(
                "On average they reach at least {lower} of every group, which is at least {ratio} of the highest possible floor"
            ),
            (Some(floor), Some(true)) => format!(
                "On average they reach at least {floor} of every group, and {signed}at least {ratio} of the best possible under that floor"
            ),
            (Some(floor), Some(false)) => {
                format!(
                    "The floor cannot be met: no affordable choice reaches {floor} of every group on average. {highest}"
                )
            }
            (Some(floor), None) => {
                format!("No choice was shown to reach {floor} of every group on average. {highest}")
            }
        }
    }

    /// What the floor costs in reach, if there is one.
    pub(super) fn floor_cost(&self, answer: &Answer) -> Option<String> {
        let floor = answer.floor.filter(|_| !answer.seeds.is_empty())?;
        if !floor.is_balanced {
            return Some("The run ended before it could balance the groups, so these users were chosen with no floor.".to_owned());
        }
        let without = floor.spread_without;
        let [cost, without] = [without - answer.spread, without]
            .map(|reach| (reach, estimate(reach, answer.spread_error)));
        Some(match cost.0 > answer.spread_error {
            true => format!(
                "Balancing the groups costs about {} in reach: with no floor it would be about {}.",
                cost.1, without.1
            ),
            false => "Balancing the groups costs no reach that the samples show.".to_owned(),
        })
    }

    /// The certificate, in one line.
    pub(super) fn guarantee(&self, answer: &Answer) -> String {
        let ratio = percent_at_least(answer.ratio);
        let sure = confidence(self.solution.settled.delta);
        let claim = match (answer.floor, self.goal(answer)) {
            (Some(floor), _) => self.floor_claim(floor, &ratio),
            (None, Some((reach, true))) if answer.ratio >= 1.0 => {
                format!("That is the least spend that reaches {reach} on average")
            }
            (None, Some((reach, true))) => format!(
                "The least spend that reaches {reach} on average is at least {ratio} of that"
            ),
            (None, Some((reach, false))) => {
                return format!("They were not shown to reach {reach} on average.");
            }
            (None, None) if self.solution.signed_numbers.is_empty() => {
                format!("On average that is at least {ratio} of the best possible")
            }
            (None, None) => {
                format!("On average that is at least {ratio} of the most that could be added")
            }
        };
        format!("{claim}, with confidence {sure}.")
    }

    pub(super) fn bounds(&self, answer: &Answer) -> String {
        let lower = rounded(answer.spread_lower, f64::floor);
        let opening = if !self.solution.signed_numbers.is_empty() {
            "With the signed users, on"
        } else if self.beats_its_bounds(answer) {
            "Measured separately, on"
        } else {
            "On"
        };
        let others = match (self.goal(answer), answer.cost_lower) {
            (Some((reach, _)), Some(cost)) => {
                let cost = self.money(rounded(cost, f64::floor));
                format!("no choice that reaches {reach} costs less than {cost}")
            }
            _ => format!(
                "no affordable choice more than {}",
                rounded(answer.optimum_upper, f64::ceil)
            ),
        };
        format!("{opening} average they reach at least {lower}, and {others}.")
    }

    /// Whether the ratio, as printed, is more than a reader gets by dividing the two bounds.
    fn beats_its_bounds(&self, answer: &Answer) -> bool {
        self.is_paired()
            && answer.cost_lower.is_none()
            && answer.floor.is_none()
            && self.solution.signed_numbers.is_empty()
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
