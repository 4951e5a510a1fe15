//! What a reader should know beside the figures: why a run fell short, and what would help.

use super::Report;
use super::numbers::{about, count};
use crate::error::{setting, spell};
use crate::solve::{Algorithm, Answer, Stop};

/// A standard error of this share of the spread is stated. A smaller one shows in the digits.
const NOTABLE_ERROR: f64 = 0.02;

impl Report<'_> {
    /// Each once. Where there are several answers, it starts with those that it is about.
    pub(super) fn remarks(&self) -> Vec<String> {
        let answers = &self.solution.answers;
        let mut remarks: Vec<(String, Vec<String>)> = Vec::new();
        for (answer, remark) in answers
            .iter()
            .flat_map(|answer| self.remarks_on(answer).map(move |text| (answer, text)))
        {
            match remarks.iter_mut().find(|(text, _)| *text == remark) {
                Some((_, limits)) => limits.push(self.step(answer)),
                None => remarks.push((remark, vec![self.step(answer)])),
            }
        }
        let step = self.step_name();
        let placed = |(text, limits): (String, Vec<String>)| match &limits[..] {
            _ if limits.len() == answers.len() => text,
            [first, _, _, .., last] => {
                format!(
                    "At {} of them, from {step} {first} to {last}: {text}",
                    count(limits.len() as u64)
                )
            }
            _ => format!("At {step} {}: {text}", limits.join(" and ")),
        };
        remarks
            .into_iter()
            .map(placed)
            .map(|remark| spell(&remark, self.spelling))
            .collect()
    }

    fn remarks_on(&self, answer: &Answer) -> impl Iterator<Item = String> {
        let remarks = [
            self.shortfall(answer),
            Self::unspent(answer),
            self.roughness(answer),
            (answer.gain_sets == 0 && !answer.rounds.is_empty() && answer.seeds.len() > 1).then(
                || "No sample showed what each user adds, so those figures are rough.".into(),
            ),
        ];
        remarks.into_iter().flatten()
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
            // A floor takes no checkpoint.
            Stop::TimeLimit if answer.floor.is_some() => (
                "the time limit passed",
                format!("A longer {time} would help.{more_memory}"),
            ),
            Stop::Signal if answer.floor.is_some() => (
                "a signal stopped the run",
                "A longer run would help.".to_owned(),
            ),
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
            // The certificate says what can be met.
            Stop::Ceiling if self.misses_floor(answer) => return None,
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
        let why = if answer.seeds.is_empty()
            && answer.rounds.is_empty()
            && (matches!(answer.stop, Stop::Target | Stop::Samples)
                || answer
                    .floor
                    .is_some_and(|floor| !floor.is_balanced && answer.stop == Stop::Ceiling))
        {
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
            format!("The reach is an estimate with a standard error of {percent:.0}%{leans}.")
        })
    }
}
