//! The name of each choice among the options, as every front end and the JSON spell it.
//!
//! `Display` writes a name, and `FromStr` reads it back in any case.

use std::fmt;
use std::str::FromStr;

use crate::error::{Error, Result, quote, setting};
use crate::input::DateOrder;
use crate::problem::{Comparison, Costs, UserList};
use crate::sample::Model;
use crate::solve::{Algorithm, Bound};

/// The choice called `text`, or an error that lists the choices of `flag`.
fn choose<T: Clone>(flag: &str, choices: &[(&str, T)], text: &str) -> Result<T> {
    let found = choices
        .iter()
        .find(|(name, _)| name.eq_ignore_ascii_case(text));
    found.map(|(_, choice)| choice.clone()).ok_or_else(|| {
        let names: Vec<_> = choices.iter().map(|(name, _)| *name).collect();
        Error::options(format!(
            "{} must be one of {}, not {}",
            setting(flag),
            names.join(", "),
            quote(text)
        ))
    })
}

macro_rules! names {
    ($type:ty, $flag:literal, $($variant:ident = $name:literal),+) => {
        impl fmt::Display for $type {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.write_str(match self {
                    $(Self::$variant => $name),+
                })
            }
        }

        impl FromStr for $type {
            type Err = Error;

            fn from_str(text: &str) -> Result<Self> {
                choose($flag, &[$(($name, Self::$variant)),+], text)
            }
        }
    };
}

names! { Model, "--model", IndependentCascade = "ic", LinearThreshold = "lt" }
names! { DateOrder, "--dates", DayFirst = "day-first", MonthFirst = "month-first" }
names! { Bound, "--bound", Dual = "dual", Paper = "paper", Paired = "paired" }
names! {
    Algorithm, "--algorithm",
    Image = "image", ImageBr = "image-br", Baseline = "baseline", Classic = "classic"
}

/// The costs that follow from the graph alone.
const COST_MODELS: [(&str, Costs); 3] = [
    ("pay-rate", Costs::PayRate),
    ("degree", Costs::Degree),
    ("unit", Costs::Unit),
];

impl Costs {
    /// The name of the cost model, unless the costs are the user's own.
    pub(crate) fn model_name(&self) -> Option<&'static str> {
        let is_it = |model: &Self| std::mem::discriminant(model) == std::mem::discriminant(self);
        COST_MODELS
            .iter()
            .find_map(|(name, model)| is_it(model).then_some(*name))
    }
}

/// Reads the name of a cost model: `pay-rate`, `degree` or `unit`.
impl FromStr for Costs {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        choose("--cost-model", &COST_MODELS, text)
    }
}

/// The comparisons that follow from the graph and the costs alone.
const RULES: [(&str, Comparison); 4] = [
    ("followers", Comparison::Followers),
    ("followers-per-cost", Comparison::FollowersPerCost),
    ("pagerank", Comparison::PageRank),
    ("random", Comparison::Random),
];

impl Comparison {
    /// The rule called `name`, such as `pagerank`, or else the list in the file at that path.
    pub fn named(name: impl AsRef<std::path::Path>) -> Self {
        let rule = name.as_ref().to_str().map(|name| choose("", &RULES, name));
        (rule.and_then(Result::ok)).unwrap_or_else(|| Self::List(UserList::new(name.as_ref())))
    }
}

impl fmt::Display for Comparison {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let is_this = |(_, rule): &&(&str, Self)| {
            std::mem::discriminant(rule) == std::mem::discriminant(self)
        };
        match self.list() {
            Some(list) => list.path.display().fmt(f),
            None => f.write_str(RULES.iter().find(is_this).map_or("", |(name, _)| name)),
        }
    }
}
