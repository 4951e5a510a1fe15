//! A share of every group that is to be reached.

use std::fmt;
use std::str::FromStr;

use crate::error::{Error, Result, quote};

/// What each group is owed. Parses from `0.05`, `5%` or `max`.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Floor {
    /// Reach at least this share of every group on average, and then as many as possible.
    Share(f64),
    /// Make the share of the worst-off group as high as possible.
    Max,
}

impl FromStr for Floor {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let floor = match text.trim().strip_suffix('%') {
            _ if text.trim().eq_ignore_ascii_case("max") => Ok(Self::Max),
            // Moving the point in the text rounds once, so that 7% is 0.07.
            Some(number) => format!("{}e-2", number.trim()).parse().map(Self::Share),
            None => text.trim().parse().map(Self::Share),
        };
        floor.ok().filter(|floor| floor.is_valid()).ok_or_else(|| {
            let text = quote(text);
            Error::options(format!(
                "expected a share from 0 to 1 such as 0.05 or 5%, or max, not {text}"
            ))
        })
    }
}

impl fmt::Display for Floor {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Share(share) => write!(f, "{share}"),
            Self::Max => f.write_str("max"),
        }
    }
}

impl Floor {
    pub(crate) fn is_valid(self) -> bool {
        self.share()
            .is_none_or(|share| (0.0..=1.0).contains(&share))
    }

    /// The share, if one was given.
    pub(crate) fn share(self) -> Option<f64> {
        match self {
            Self::Share(share) => Some(share),
            Self::Max => None,
        }
    }
}
