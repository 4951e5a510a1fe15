//! What learning found, and the warnings that follow from it.

use serde::Serialize;

use super::pairs::Census;
use crate::error::setting;
use crate::report::numbers::{count, counted};

/// With fewer actions that follow a neighbour's, even one number for all arcs is uncertain by 7%.
const FEW_ACTIONS: u64 = 200;
/// With fewer among the items held out, a score is uncertain by a fifth.
const FEW_HELD_OUT: u64 = 25;
/// With fewer items, one of them decides the result.
const FEW_ITEMS: u64 = 20;
/// A forecast may be off by this share, and by four standard errors, without a warning.
const TOLERANCE: f64 = 0.2;
/// A smaller share of the arcs tried, or of the actions credited to a neighbour, is next to none.
const SLIGHT: f64 = 0.05;

/// How well one forecast fits the items that were held out.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Score {
    /// The mean, over the exposures, of −ln of the chance that it gave to what happened. Lower is better.
    pub log_loss: f64,
    /// The actions that it expects of the exposed users.
    pub predicted: f64,
    /// The actions that they made.
    pub observed: u64,
}

/// Forecasts for the items that were held out, made before those were learned from.
///
/// Each allows for unprompted actions, in proportion to how many others acted on the item.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct HeldOut {
    /// How many items were held out.
    pub items: u64,
    /// The pairs of a user and one of those items, on which an in-neighbour acted first.
    pub exposures: u64,
    /// By the learned probabilities, and each user's learned readiness to act unprompted.
    pub learned: Score,
    /// By the one probability for all arcs that fits these items best.
    pub uniform: Score,
    /// By the weighted cascade.
    pub wc: Score,
    /// By the best one probability, with each user's own readiness. What `learned` gains on this is
    /// due to the arcs alone.
    pub habits: Score,
    /// The one probability of `uniform`.
    pub uniform_probability: f64,
}

/// The actions that follow those of the users who start an item. Every item has these tries, whereas
/// later ones come mostly from the items that spread far.
pub(super) struct Starts {
    pub expected: f64,
    pub observed: f64,
    /// The multiplier of the probabilities that fits them best.
    pub scale: f64,
}

/// What [`learn`](crate::learn) made of a log.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Learned {
    /// The actions that were used: the first of each user on each item, if the user is in the graph.
    pub actions: u64,
    /// The items that they were on.
    pub items: u64,
    /// Further actions of a user on an item, which were left out.
    pub repeats: u64,
    /// The users who are not in the graph.
    pub unknown_users: u64,
    /// Their actions, which were left out.
    pub unknown_actions: u64,
    /// The arcs of the graph.
    pub arcs: u64,
    /// The arcs whose source acted at least once before the target, or without it.
    pub arcs_tried: u64,
    /// The mean of the learned probabilities.
    pub mean_probability: f64,
    /// The actions that came after an in-neighbour's on the same item.
    pub followed: u64,
    /// How many of those are put down to the neighbour, and not to chance.
    pub prompted: f64,
    /// How well the probabilities predict.
    pub held_out: HeldOut,
    /// Reasons to doubt them, each a sentence or two.
    pub warnings: Vec<String>,
}

impl Learned {
    /// With their settings marked.
    pub(super) fn warnings(&self, census: &Census, starts: &Starts) -> Vec<String> {
        let (held_out, followed) = (&self.held_out, counted(self.followed, "action"));
        let mut warnings = Vec::new();
        let is_little = self.followed < FEW_ACTIONS
            || held_out.learned.observed < FEW_HELD_OUT
            || self.items < FEW_ITEMS;
        let rivals = [
            (held_out.uniform, "one number for all arcs"),
            (held_out.wc, "the weighted cascade"),
            (held_out.habits, "one number with each user's habits"),
        ];
        let rivals = rivals
            .into_iter()
            .filter(|(score, _)| score.log_loss <= held_out.learned.log_loss);
        let rivals = Vec::from_iter(rivals.map(|(_, name)| name));
        if self.items == self.actions && self.items >= FEW_ITEMS {
            warnings.push(format!(
                "No two users acted on the same item. Is the right column read? Name the one that says what \
                 was passed on with {}.",
                setting("--item COLUMN"),
            ));
        } else if is_little || (self.arcs_tried as f64) < SLIGHT * self.arcs as f64 {
            warnings.push(format!(
                "The log says too little: it has {}, {followed} came soon enough after a neighbour's to count, \
                 the test rests on {}, and {} of {} were tried. Take the probabilities as rough.",
                counted(self.items, "item"),
                counted(held_out.learned.observed, "action"),
                count(self.arcs_tried),
                counted(self.arcs, "arc"),
            ));
        }
        if self.followed > 0 && self.prompted < SLIGHT * self.followed as f64 {
            warnings.push(format!(
                "The graph has no part in this log, or next to none: {followed} came after a neighbour's, but \
                 chance explains that. Seeds will reach little beyond themselves.",
            ));
        }
        if held_out.learned.observed > 0 && !rivals.is_empty() {
            let rivals = rivals.join(", or ");
            warnings.push(format!(
                "The learned probabilities predict no better than {rivals}."
            ));
        }
        let is_off = |found: f64, expected: f64, tolerance: f64| {
            (found - expected).abs() > (tolerance * found).max(4.0 * found.max(expected).sqrt())
        };
        let Score {
            predicted,
            observed,
            ..
        } = held_out.learned;
        if !is_little && is_off(observed as f64, predicted, TOLERANCE) {
            warnings.push(
                "The learned probabilities are well off the actions on the items held out.".into(),
            );
        }
        let matters = self.prompted >= SLIGHT * self.followed as f64;
        if matters
            && starts.scale < 1.0 - TOLERANCE
            && is_off(starts.observed, starts.expected, 0.0)
        {
            warnings.push(format!(
                "Items differ in how well they spread, and the probabilities lean toward those that spread \
                 far. Those who start an item prompt fewer than predicted, so for an ordinary item pass {}.",
                setting(format_args!("--prob-scale {:.2}", starts.scale.max(0.01))),
            ));
        }
        // Either count alone can be higher by the shape of the graph.
        let exceeds = |more: u64, fewer: u64| {
            let (excess, both) = (more as f64 - fewer as f64, (more + fewer) as f64);
            excess > 4.0 * both.sqrt() && excess > SLIGHT * fewer as f64
        };
        if exceeds(census.after_follower, self.followed) && exceeds(census.backward, census.forward)
        {
            warnings.push(format!(
                "The graph fits the log better reversed: {} came after a follower's, and only {} after that \
                 of someone followed. Prepare the graph the other way round ({}), and learn again.",
                counted(census.after_follower, "action"),
                count(self.followed),
                setting("--reverse"),
            ));
        }
        if census.only_tied * 10 > self.followed.max(FEW_ACTIONS) {
            warnings.push(format!(
                "The times may be too coarse: {} came at the same time as a neighbour's, and so count as \
                 unprompted. The probabilities are too low if those were prompted.",
                counted(census.only_tied, "action"),
            ));
        }
        if self.unknown_actions > self.actions + self.repeats {
            warnings.push("Most of the log is of users who are not in the graph.".into());
        }
        warnings
    }
}
