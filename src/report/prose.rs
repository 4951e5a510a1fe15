//! The answer for people, in sentences that the terminal and the HTML page share.

use super::Report;
use super::numbers::{about, confidence, count, counted, percent_at_least, rounded};
use crate::error::{setting, spell};
use crate::solve::{Algorithm, Answer, Stop};
use crate::sys::format_size;

/// A standard error of this share of the spread is stated.
const NOTABLE_ERROR: f64 = 0.01;

const STEPS_SHOWN: usize = 6;

/// A sentence on the reach after the first few of `steps`, if there are several after step 0.
pub fn by_step(steps: &[f64]) -> Option<String> {
    let shown = steps
        .iter()
        .skip(1)
        .take(STEPS_SHOWN)
        .map(|&reach| about(reach));
    let shown = Vec::from_iter(shown).join(", then ");
    let more = if steps.len() > STEPS_SHOWN + 1 {
        ", and so on"
    } else {
        ""
    };
    (steps.len() > 2).then(|| format!("Step by step, the reach grows to about {shown}{more}."))
}

impl Report<'_> {
    fn unit(&self) -> &'static str {
        if self.options.benefits.is_some() {
            "in benefit"
        } else {
            "users"
        }
    }

    /// The budget of `answer`, and its number of seeds if that is limited.
    pub(super) fn limit(&self, answer: &Answer) -> String {
        let budget = self.solution.settled.reach.is_none();
        let budget = budget.then(|| format!("budget {}", self.money(answer.budget)));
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
                format!("; they add about {}", about(answer.added_spread)),
            ),
        };
        let limit = Some(self.limit(answer)).filter(|limit| !limit.is_empty());
        let steps = self
            .options
            .steps
            .map(|steps| counted(steps.into(), "step"));
        format!(
            "{pay} {} a total of {}{} to reach about {} of {} {}{}{added}.",
            counted(answer.seeds.len() as u64, "user"),
            self.money(answer.cost),
            limit.map_or(String::new(), |limit| format!(" ({limit})")),
            about(answer.spread),
            about(self.solution.population),
            self.unit(),
            steps.map_or(String::new(), |steps| format!(" within {steps}")),
        )
    }

    pub(super) fn guarantee(&self, answer: &Answer) -> String {
        let ratio = percent_at_least(answer.ratio);
        let sure = confidence(self.solution.settled.delta);
        let claim = match self.goal(answer) {
            Some((reach, true)) if answer.ratio >= 1.0 => {
                format!("That is the least spend that reaches {reach} on average")
            }
            Some((reach, true)) => format!(
                "The least spend that reaches {reach} on average is at least {ratio} of that"
            ),
            Some((reach, false)) => return format!("They were not shown to reach {reach}."),
            None if self.solution.signed_numbers.is_empty() => {
                format!("That is at least {ratio} of the best possible")
            }
            None => format!("That is at least {ratio} of the most that could be added"),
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

    /// What a reader should know beside the figures.
    pub(super) fn remarks(&self, answer: &Answer) -> Vec<String> {
        let remarks = [
            self.shortfall(answer),
            Self::unspent(answer),
            self.roughness(answer),
            (answer.gain_sets == 0 && !answer.rounds.is_empty() && answer.seeds.len() > 1).then(
                || "No sample showed what each user adds, so those figures are rough.".into(),
            ),
        ];
        let spelled = |remark: String| spell(&remark, self.spelling);
        remarks.into_iter().flatten().map(spelled).collect()
    }

    /// Why the run ended early or below its target, if it did, and what would help.
    fn shortfall(&self, answer: &Answer) -> Option<String> {
        let [memory, time, ratio, checkpoint, scratch] = [
            "--memory-limit",
            "--time-limit",
            "--ratio",
            "--checkpoint",
            "--scratch",
        ]
        .map(setting);
        let is_slowed = answer.short_of_memory || self.solution.usage.streamed;
        let more_memory = match is_slowed {
            true => format!(" So would a higher {memory}."),
            false => String::new(),
        };
        let (reason, help) = match answer.stop {
            Stop::Target | Stop::Samples => return None,
            Stop::TimeLimit => (
                "the time limit passed",
                format!(
                    "A longer {time} would help, or a {checkpoint} to go on from.{more_memory}"
                ),
            ),
            Stop::Signal => (
                "a signal stopped the run",
                format!("With a {checkpoint}, the same command goes on from where it was."),
            ),
            Stop::Disk => (
                "a file could not be written or read",
                format!(
                    "If a disk is full, free some space, choose another {scratch} or {checkpoint}, or raise {memory}."
                ),
            ),
            _ if answer.short_of_memory => (
                "the memory limit has no room for more users or samples",
                format!("A higher {memory} would help."),
            ),
            Stop::Ceiling if answer.ratio == 0.0 && answer.cost_lower.is_some() => (
                "that reach is too near the most that can be reached, or beyond it",
                format!("A lower {} would help.", setting("--reach")),
            ),
            Stop::Ceiling
                if answer.seeds.is_empty() && !self.solution.signed_numbers.is_empty() =>
            {
                (
                    "no sample showed anybody adding to the signed users",
                    "They may well reach all that can be reached.".to_owned(),
                )
            }
            Stop::Ceiling => (
                "the bound cannot get there, however many samples it gets; the seeds may well be better than certified",
                match self.is_paired() && self.options.algorithm == Algorithm::Image {
                    true => format!("Only a lower {ratio} can be met."),
                    false => format!(
                        "{} with {} certifies more.",
                        setting("--algorithm image"),
                        setting("--bound paired")
                    ),
                },
            ),
            Stop::MaxSamples => (
                "no more samples could be drawn",
                format!(
                    "A lower {ratio} or a higher {} takes fewer.",
                    setting("--delta")
                ),
            ),
        };
        let missed = self
            .solution
            .settled
            .ratio
            .filter(|&target| answer.ratio < target);
        Some(match missed {
            Some(target) => format!(
                "The target of {}% was not met: {reason}. {help}",
                about(target * 100.0)
            ),
            None => format!("The run ended early: {reason}. {help}"),
        })
    }

    /// Why most of the budget is left, if it is.
    fn unspent(answer: &Answer) -> Option<String> {
        let why = if answer.seeds.is_empty() && answer.rounds.is_empty() && answer.ratio == 1.0 {
            return Some("This budget pays for nobody.".to_owned());
        } else if answer.max_seeds == Some(answer.seeds.len() as u32) {
            "no more users may be paid".to_owned()
        } else if answer.short_of_memory {
            let memory = setting("--memory-limit");
            format!("{memory} leaves no room to consider more users")
        } else if matches!(answer.stop, Stop::Target | Stop::Samples | Stop::Ceiling) {
            "in these samples, nobody else who is affordable adds anything".to_owned()
        } else {
            "the samples so far were too few to show whom else to pay".to_owned()
        };
        (answer.cost < answer.budget / 2.0).then(|| format!("Most of the budget is left: {why}."))
    }

    /// How far off the estimates may be, if that shows in them.
    fn roughness(&self, answer: &Answer) -> Option<String> {
        if answer.seeds.is_empty() {
            return None;
        } else if answer.rounds.is_empty() {
            let counted = match answer.gain_sets {
                0 => "every figure counts",
                _ => "the certificate counts",
            };
            return Some(format!(
                "The run ended before it could test these users, so {counted} only the users themselves."
            ));
        }
        let error = answer.spread_error / answer.spread;
        let leans = match self.solution.settled.ratio {
            Some(_) => ", and it leans a little high, as a run stops when its figures look good",
            None => "",
        };
        (error.is_finite() && error >= NOTABLE_ERROR).then(|| {
            let percent = 100.0 * error;
            format!("The reach is an estimate with a standard error of {percent:.1}%{leans}.")
        })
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
