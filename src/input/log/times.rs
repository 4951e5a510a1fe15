//! A column of times, to seconds.
//!
//! The first rows say whether it holds dates or numbers, and in which unit. Invariant: a later time that
//! contradicts them, or another time, is an error, and so is a date whose order nothing shows.

use super::dates::{self, DateOrder, Order};
use crate::error::{Error, Result, quote, setting};
use crate::input::ids::{is_missing, missing_cause, rounding_error};
use crate::input::table::Cell;
use crate::input::text::{Sample, may_be_grouped, words};

/// Unix time from 1989 to 2096.
const UNIX_SECONDS: std::ops::Range<f64> = 6e8..4e9;
const UNIX_UNITS: [(&str, f64); 4] = [
    ("Unix seconds", 1.0),
    ("Unix milliseconds", 1e3),
    ("Unix microseconds", 1e6),
    ("Unix nanoseconds", 1e9),
];
/// About the same years as a spreadsheet counts them, in days, and its number for 1 January 1970.
const SHEET_DAYS: std::ops::Range<f64> = 32_500.0..71_600.0;
const SHEET_EPOCH: f64 = 25_569.0;

/// How a table writes its times.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Clock {
    Dates,
    /// As in 20240131.
    Digits,
    /// A place in [`UNIX_UNITS`].
    Unix(usize),
    SheetDays,
    /// Steps, or seconds from any start.
    Plain,
}

fn number(text: &str) -> Option<f64> {
    let with_comma = || text.replacen(',', ".", 1).parse().ok();
    (text.parse().ok().or_else(with_comma)).filter(|number: &f64| number.is_finite())
}

#[inline]
fn has_thousands(text: &str) -> bool {
    matches!(text.as_bytes(), [.., b',', _, _, _]) && may_be_grouped(text)
}

/// Whether `text` is how a missing time is written.
pub(super) fn is_no_time(text: &str) -> bool {
    is_missing(text) || text == "NaT" || text.starts_with("0000-00-00")
}

/// Whether a time is one that programs write for none, such as 0, in 1970, or a date in 9999.
#[inline]
pub(super) fn is_placeholder(seconds: f64) -> bool {
    !(2.0 * 86_400.0..1e11).contains(&seconds)
}

pub(super) fn is_time(text: &str) -> bool {
    number(text).is_some() || dates::parse(text).is_some()
}

fn unix_unit(number: f64) -> Option<usize> {
    (UNIX_UNITS.iter()).position(|(_, unit)| UNIX_SECONDS.contains(&(number / unit)))
}

impl Clock {
    /// The clock of the column called `name`.
    pub fn of(name: &str, sample: &Sample) -> Self {
        let numbers = Vec::from_iter(sample.iter().filter_map(number));
        let all = |test: fn(f64) -> bool| numbers.iter().all(|&number| test(number));
        let is_of_days = words(name).iter().any(|word| word.starts_with("date"))
            || !all(|number| number.fract() == 0.0);
        match sample.iter().find(|cell| is_time(cell)).and_then(number) {
            None => Self::Dates,
            _ if all(|number| dates::of_digits(number).is_some()) => Self::Digits,
            _ if is_of_days && all(|number| SHEET_DAYS.contains(&number)) => Self::SheetDays,
            _ if all(|number| number <= 0.0 || unix_unit(number).is_some()) => {
                let unit = numbers.iter().find_map(|&number| unix_unit(number));
                unit.map_or(Self::Plain, Self::Unix)
            }
            _ => Self::Plain,
        }
    }

    /// Whether most of `sample` are moments of our own age, among which a placeholder stands out.
    pub fn is_recent(self, sample: &Sample) -> bool {
        let read = |time: &str| {
            self.read(Cell::Text(time.into()), 0, &mut Seen::default())
                .ok()
        };
        let recent = sample
            .iter()
            .filter_map(read)
            .filter(|time| UNIX_SECONDS.contains(&time.0));
        self != Self::Plain && 2 * recent.count() > sample.0.len()
    }

    pub fn name(self) -> &'static str {
        match self {
            Self::Dates => "dates",
            Self::Digits => "dates without separators",
            Self::Unix(unit) => UNIX_UNITS[unit].0,
            Self::SheetDays => "a spreadsheet's days",
            Self::Plain => "steps or seconds",
        }
    }

    /// The seconds of `cell`, and whether its day and month may yet be exchanged.
    #[inline(always)]
    pub fn read(self, cell: Cell, line: u64, seen: &mut Seen) -> Result<(f64, bool), String> {
        let value = match &cell {
            Cell::Text(_) if self == Self::Dates => None,
            Cell::Text(text) if text.contains('+') && rounding_error(text).is_some() => None,
            Cell::Text(text) if has_thousands(text) => None,
            Cell::Text(text) => number(text),
            typed => typed.number().filter(|number| number.is_finite()),
        };
        let seconds = value.and_then(|value| match self {
            Self::Dates => None,
            Self::Digits => dates::of_digits(value),
            Self::Unix(unit) if unix_unit(value).is_some_and(|other| other != unit) => None,
            Self::Unix(unit) => Some(value / UNIX_UNITS[unit].1),
            Self::SheetDays => Some((value - SHEET_EPOCH) * 86_400.0),
            Self::Plain => Some(value).filter(|value| value.abs() < 1e30),
        });
        match seconds {
            Some(seconds) => Ok((seconds, false)),
            None => self.read_date(&cell.into_text(), line, seen),
        }
    }

    fn read_date(self, text: &str, line: u64, seen: &mut Seen) -> Result<(f64, bool), String> {
        let (shown, usual) = (|| quote(text), self.name());
        let Some(moment) = dates::parse(text).filter(|_| self == Self::Dates) else {
            return Err(match text {
                _ if is_no_time(text) => missing_cause("a time", text),
                _ if has_thousands(text) => format!(
                    "the time {} is ambiguous; write it without a comma",
                    shown()
                ),
                _ if rounding_error(text).is_some() => format!(
                    "the time {} has been rounded, as a spreadsheet does to long numbers; export the \
                     times again, as text",
                    shown()
                ),
                _ if is_time(text) => format!(
                    "the time {} is ambiguous, as those above it are {usual}; write all in one way",
                    shown()
                ),
                _ => format!(
                    "{} cannot be read as a time; write it as in 2024-01-31 09:30:00, or as Unix seconds",
                    shown()
                ),
            });
        };
        let order = match moment.order {
            Order::Nothing => None,
            Order::Shown(DateOrder::DayFirst) => Some(DAY_FIRST),
            Order::Shown(DateOrder::MonthFirst) => Some(MONTH_FIRST),
            Order::Open => Some(OPEN),
        };
        let zone = (moment.is_zoned).map(|is_zoned| if is_zoned { ZONED } else { LOCAL });
        for kind in order.into_iter().chain(zone) {
            seen.0[kind].get_or_insert_with(|| (line, text.into()));
        }
        Ok((moment.seconds, moment.order == Order::Open))
    }
}

const DAY_FIRST: usize = 0;
const MONTH_FIRST: usize = 1;
const OPEN: usize = 2;
const ZONED: usize = 3;
const LOCAL: usize = 4;

/// The line and the text of a block's first date of each kind.
#[derive(Default)]
pub(super) struct Seen([Option<(u64, String)>; 5]);

/// What the dates of a whole log have shown.
#[derive(Default)]
pub(crate) struct Dates {
    asked: Option<DateOrder>,
    /// The first of each kind.
    first: [Option<String>; 5],
    /// The error for the first date that is open, should nothing settle it.
    unsettled: Option<Error>,
}

impl Dates {
    pub(super) fn new(asked: Option<DateOrder>) -> Self {
        Self {
            asked,
            ..Self::default()
        }
    }

    /// Adds the next block. `error` makes an error at one of its lines.
    pub(super) fn add(&mut self, seen: Seen, error: impl Fn(u64, String) -> Error) -> Result<()> {
        let mut found = Vec::from_iter((0..).zip(seen.0).filter_map(|(k, at)| Some((at?, k))));
        found.sort();
        for ((line, text), kind) in found {
            let date = quote(&text);
            let [day, month] =
                ["day", "month"].map(|first| setting(format!("--dates {first}-first")));
            let asked = |order, flag: &String| (self.asked == Some(order)).then(|| flag.clone());
            let other = |kind: usize| self.first[kind].clone();
            let (trait_, against) = match kind {
                DAY_FIRST => (
                    "its day first",
                    asked(DateOrder::MonthFirst, &month).or(other(MONTH_FIRST)),
                ),
                MONTH_FIRST => (
                    "its month first",
                    asked(DateOrder::DayFirst, &day).or(other(DAY_FIRST)),
                ),
                ZONED => ("a time zone", other(LOCAL)),
                LOCAL => ("no time zone", other(ZONED)),
                _ => ("", None),
            };
            if let Some(other) = against {
                let cause =
                    format!("{date} has {trait_}, unlike {other}; write all times in one way");
                return Err(error(line, cause));
            } else if kind == OPEN && self.unsettled.is_none() {
                let fact = "is ambiguous, and no date in the log shows whether the day or the month is first";
                self.unsettled = Some(error(line, format!("{date} {fact}; pass {day} or {month}")));
            }
            self.first[kind].get_or_insert(date);
        }
        Ok(())
    }

    /// Fails if some date is still open.
    pub(super) fn check(&self) -> Result<()> {
        let is_shown = self.first[DAY_FIRST].is_some() || self.first[MONTH_FIRST].is_some();
        let unsettled = self.unsettled.clone();
        (unsettled.filter(|_| !is_shown && self.asked.is_none())).map_or(Ok(()), Err)
    }

    /// Says how dates such as 3/4/2024 are read, if there are any.
    pub(super) fn remark(&self) -> Option<String> {
        let (order, shown) = match (&self.first[DAY_FIRST], &self.first[MONTH_FIRST]) {
            (Some(shown), _) => ("day, month and year", shown),
            (_, shown) => ("month, day and year", shown.as_ref()?),
        };
        Some(format!(
            "dates are read as {order} throughout the log, as {shown} suggests"
        ))
    }

    /// The true time of a date that was open.
    pub(super) fn settle(&self, seconds: f64) -> f64 {
        match self.asked == Some(DateOrder::DayFirst) || self.first[DAY_FIRST].is_some() {
            true => dates::with_day_first(seconds),
            false => seconds,
        }
    }
}
