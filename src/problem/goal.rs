//! A reach to be met for the least spend.

use std::fmt;
use std::str::FromStr;

use super::Prices;
use crate::error::{Error, Result, quote, setting};
use crate::report::numbers::{about, counted};

/// A sum of benefits may differ by this share from the same sum as a user works it out.
const ROUNDING: f64 = 1e-12;

/// How much is to be reached on average. Parses from and prints as `2000` or `5%`.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Reach {
    /// So many users, or so much benefit.
    Amount(f64),
    /// So many percent of all users, or of all benefit.
    Percent(f64),
}

impl FromStr for Reach {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let reach = match text.trim().strip_suffix('%') {
            Some(number) => number.trim().parse().map(Self::Percent),
            None => text.trim().parse().map(Self::Amount),
        };
        reach.ok().filter(|reach| reach.is_valid()).ok_or_else(|| {
            let text = quote(text);
            Error::options(format!(
                "expected a number such as 2000, or a share such as 5%, not {text}"
            ))
        })
    }
}

impl fmt::Display for Reach {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Amount(amount) => write!(f, "{amount}"),
            Self::Percent(percent) => write!(f, "{percent}%"),
        }
    }
}

impl Reach {
    pub(crate) fn is_valid(self) -> bool {
        let (Self::Amount(number) | Self::Percent(number)) = self;
        number.is_finite() && number >= 0.0
    }
}

/// A [`Reach`], as it is for one problem. The signed users' part counts towards it.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Goal {
    pub amount: f64,
    /// Of the population.
    pub share: f64,
    /// The cost of any seeds is a multiple of this.
    pub grain: u64,
    /// The cost of the cheapest user.
    pub cheapest: u64,
}

impl Goal {
    pub(super) fn new(reach: Reach, population: f64, prices: &Prices) -> Self {
        let amount = match reach {
            Reach::Amount(amount) => amount.abs(),
            Reach::Percent(percent) => percent.abs() * population / 100.0,
        };
        let is_everybody = (amount - population).abs() <= ROUNDING * population;
        let (cheapest, grain) = prices.cheapest_and_grain();
        Self {
            amount,
            share: if is_everybody {
                1.0
            } else {
                amount / population
            },
            grain,
            cheapest,
        }
    }

    /// Whether users whose own benefits sum to `own` meet it.
    pub fn is_within(self, own: f64) -> bool {
        own >= self.amount * (1.0 - ROUNDING)
    }

    /// The error for a goal above the `most` that can be reached, by at most so many `seeds`.
    pub fn beyond(self, most: f64, seeds: Option<u64>) -> Error {
        let who = match seeds {
            None => "everyone for hire together reaches".to_owned(),
            Some(seeds) => format!("with {} the most is", counted(seeds, "user")),
        };
        Error::input(format!(
            "a reach of {} cannot be met, as {who} about {}; lower {}",
            self.amount,
            about(most),
            setting("--reach")
        ))
    }
}
