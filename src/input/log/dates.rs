//! Dates as text, to seconds since 1970.
//!
//! `3/4/2024` is in March or in April. Such a date is read with its month first and marked, and the rest of
//! the log then shows which is meant.

use std::sync::LazyLock;

use chrono::format::{Item, Parsed, StrftimeItems, parse_and_remainder};
use chrono::{DateTime, Datelike, NaiveDate, NaiveTime};

/// Which comes first in a date such as `3/4/2024`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum DateOrder {
    /// The 3rd of April.
    DayFirst,
    /// The 4th of March.
    MonthFirst,
}

/// What a date shows of the order of days and months.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Order {
    Nothing,
    Shown(DateOrder),
    /// It is another date in each order.
    Open,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Moment {
    pub seconds: f64,
    pub order: Order,
    /// Whether it has a time zone, if it has a time of day.
    pub is_zoned: Option<bool>,
}

type Formats = LazyLock<Vec<Vec<Item<'static>>>>;

fn formats(all: &[&'static str]) -> Vec<Vec<Item<'static>>> {
    let items = |format: &&'static str| StrftimeItems::new(format).collect();
    all.iter().map(items).collect()
}

#[rustfmt::skip]
static DATES: Formats = LazyLock::new(|| formats(&[
    "%Y-%m-%d", "%Y/%m/%d", "%Y.%m.%d", "%d.%m.%Y", "%d.%m.%y", "%d-%b-%Y", "%d-%b-%y", "%d %B %Y", "%B %d, %Y",
    "%B %d %Y", "%A, %d %B %Y", "%A, %B %d, %Y",
]));
static MONTH_FIRST: Formats = LazyLock::new(|| formats(&["%m/%d/%Y", "%m/%d/%y", "%m-%d-%Y"]));
static DAY_FIRST: Formats = LazyLock::new(|| formats(&["%d/%m/%Y", "%d/%m/%y", "%d-%m-%Y"]));
static CLOCKS: Formats =
    LazyLock::new(|| formats(&["%H:%M:%S%.f", "%H:%M", "%I:%M:%S%.f %p", "%I:%M %p"]));
static ZONE: Formats = LazyLock::new(|| formats(&["%#z"]));
/// Twitter's, whose year comes last.
const TWITTER: &str = "%a %b %d %H:%M:%S %z %Y";

/// The first thing that `finish` makes of the start of `text` in one of `formats`, and of the rest.
fn first<T>(
    formats: &Formats,
    text: &str,
    finish: impl Fn(Parsed, &str) -> Option<T>,
) -> Option<T> {
    formats.iter().find_map(|items| {
        let mut parsed = Parsed::new();
        let rest = parse_and_remainder(&mut parsed, text, items.iter()).ok()?;
        finish(parsed, rest)
    })
}

/// The seconds east of Greenwich, if `text` names a zone. `None` if it is anything but that or nothing.
fn zone(text: &str) -> Option<Option<i32>> {
    match text.trim() {
        "" => Some(None),
        "Z" | "UTC" | "GMT" => Some(Some(0)),
        text => {
            let offset = text.trim_matches(|c| "UTCGM ".contains(c));
            let whole = |parsed: Parsed, rest: &str| parsed.offset().filter(|_| rest.is_empty());
            first(&ZONE, offset, whole).map(Some)
        }
    }
}

fn moment(date: NaiveDate, time: NaiveTime, is_zoned: Option<bool>, east: i32) -> Moment {
    let moment = date.and_time(time).and_utc();
    let fraction = f64::from(moment.timestamp_subsec_nanos()) / 1e9;
    Moment {
        seconds: (moment.timestamp() - i64::from(east)) as f64 + fraction,
        order: Order::Nothing,
        is_zoned,
    }
}

fn dated(formats: &Formats, text: &str) -> Option<Moment> {
    first(formats, text, |parsed, rest| {
        // `%Y` would take 24 for a year.
        let date = parsed
            .to_naive_date()
            .ok()
            .filter(|date| date.year() > 999)?;
        if rest.is_empty() {
            return Some(moment(date, NaiveTime::MIN, None, 0));
        }
        let clock = rest.strip_prefix(['T', ' ', ',', '_'])?.trim_start();
        first(&CLOCKS, clock.trim_start_matches("at "), |parsed, rest| {
            let (time, zone) = (parsed.to_naive_time().ok()?, zone(rest)?);
            Some(moment(date, time, Some(zone.is_some()), zone.unwrap_or(0)))
        })
    })
}

/// The moment that `text` spells, if any.
pub(super) fn parse(text: &str) -> Option<Moment> {
    plain_iso(text.as_bytes()).or_else(|| in_any_format(text))
}

/// The fast path, for `2024-01-31 09:30:00` and `2024-01-31T09:30:00Z`.
fn plain_iso(text: &[u8]) -> Option<Moment> {
    let (text, zone) = text.split_first_chunk::<19>()?;
    let number = |start: usize, len: usize| {
        let digit = |sum: u32, &byte: &u8| Some(10 * sum + char::from(byte).to_digit(10)?);
        text[start..start + len].iter().try_fold(0, digit)
    };
    let marks = [4, 7, 10, 13, 16].map(|at| text[at]);
    if !matches!((&marks, zone), (b"-- ::" | b"--T::", b"" | b"Z")) || text[0] == b'0' {
        return None;
    }
    let date = NaiveDate::from_ymd_opt(number(0, 4)? as i32, number(5, 2)?, number(8, 2)?)?;
    let time = NaiveTime::from_hms_opt(number(11, 2)?, number(14, 2)?, number(17, 2)?)?;
    Some(moment(date, time, Some(!zone.is_empty()), 0))
}

fn in_any_format(text: &str) -> Option<Moment> {
    let ordered = |moment, order| Some(Moment { order, ..moment });
    let by_order = || match (dated(&MONTH_FIRST, text), dated(&DAY_FIRST, text)) {
        (Some(one), Some(other)) if one.seconds == other.seconds => Some(one),
        // A zone may move it to another day, whose month and day could not be exchanged later.
        (Some(one), Some(_)) if one.is_zoned != Some(true) => ordered(one, Order::Open),
        (Some(only), None) => ordered(only, Order::Shown(DateOrder::MonthFirst)),
        (None, Some(only)) => ordered(only, Order::Shown(DateOrder::DayFirst)),
        _ => None,
    };
    let of_twitter = || {
        let time = DateTime::parse_from_str(text, TWITTER).ok()?.naive_utc();
        Some(moment(time.date(), time.time(), Some(true), 0))
    };
    dated(&DATES, text).or_else(by_order).or_else(of_twitter)
}

/// The seconds of a date such as 20240131 or 20240131093000.
pub(super) fn of_digits(number: f64) -> Option<f64> {
    let digits = (if number < 1e8 { number * 1e6 } else { number }) as u64;
    let part = |unit: u64| (digits / unit % 100) as u32;
    let year = Some(digits / 10_000_000_000).filter(|year| (1970..2100).contains(year))?;
    let date = NaiveDate::from_ymd_opt(year as i32, part(100_000_000), part(1_000_000))?;
    let time = NaiveTime::from_hms_opt(part(10_000), part(100), part(1))?;
    (number.fract() == 0.0).then(|| moment(date, time, None, 0).seconds)
}

/// `seconds` with the day and the month exchanged, both of which are at most 12.
pub(super) fn with_day_first(seconds: f64) -> f64 {
    let shift = || {
        let date = DateTime::from_timestamp(seconds.floor() as i64, 0)?.date_naive();
        let other = NaiveDate::from_ymd_opt(date.year(), date.day(), date.month())?;
        Some((other - date).num_seconds())
    };
    seconds + shift().unwrap_or(0) as f64
}

#[cfg(test)]
mod tests {
    use rand::RngExt;

    use super::*;

    #[test]
    fn the_fast_path_reads_what_the_formats_do() {
        let (mut rng, mut read) = (crate::testing::rng(1), 0);
        for round in 0..5000 {
            let mut text = ["2024-02-28 19:30:59", "1999-11-30T03:00:00Z"][round % 2]
                .as_bytes()
                .to_vec();
            for _ in 0..2 {
                let at = rng.random_range(0..text.len());
                text[at] = b"0123456789-: TZ+"[rng.random_range(0..16)];
            }
            if let fast @ Some(_) = plain_iso(&text) {
                assert_eq!(fast, in_any_format(str::from_utf8(&text).unwrap()));
                read += 1;
            }
        }
        assert!(read > 200, "{read}");
    }
}
