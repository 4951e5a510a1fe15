//! Which columns of a log hold the user, the item and the time.
//!
//! A column is known by its name, or by being the only one left. Where two fit equally well, neither
//! is taken. Without a header, a table must have just these three, and the graph tells which holds users.

use std::borrow::Cow;

use super::columns::{Column, find_column, listed, named};
use super::names::{ANSWERED, ANSWERING, ITEMS, Name, TIMES, has_word};
use super::open::Top;
use crate::error::setting;
use crate::graph::IdIndex;
use crate::input::text::{Fields, Head, Kind, looks_numeric};

const FLAGS: [&str; 3] = ["--user", "--item", "--time"];
const ACTORS: [&str; 6] = ["voter", "customer", "actor", "visitor", "buyer", "who"];
#[rustfmt::skip]
const MORE_ITEMS: [&str; 8] = ["campaign", "link", "tag", "meme", "question", "thread", "status", "what"];
const ORIGINALS: [&str; 5] = ["retweeted", "reposted", "reblogged", "original", "root"];
const MORE_TIMES: [&str; 7] = ["created", "when", "step", "day", "epoch", "unixtime", "dt"];
const USER: usize = 0;
const ITEM: usize = 1;
const TIME: usize = 2;

/// What is known of a log before it is read.
pub struct ActionRoles<'a> {
    /// The columns of the user, the item and the time, where they have been named.
    pub asked: [Option<&'a str>; 3],
    pub ids: &'a IdIndex,
    pub is_time: &'a dyn Fn(&str) -> bool,
}

fn fits(name: &Name, role: usize) -> bool {
    let says = |words: &[&str]| has_word(&name.words, words) || name.is(words);
    let is_time = says(&TIMES) || says(&MORE_TIMES);
    match role {
        USER if says(&ORIGINALS) => false,
        USER => name.is_user() || name.is(&ANSWERING) || name.is(&ACTORS),
        ITEM if says(&ORIGINALS) => !is_time && !name.is_of_people(),
        ITEM => !is_time && (says(&ITEMS) || says(&MORE_ITEMS) || name.is(&ANSWERED)),
        _ => is_time,
    }
}

impl ActionRoles<'_> {
    /// A header that names two of the three.
    pub fn known_header(&self, head: &Head) -> Option<Top> {
        let is_header = |cells: &[Cow<str>]| {
            let names = Name::all(cells);
            let is_asked = |role: usize| {
                let asked = self.asked[role].filter(|asked| !looks_numeric(asked));
                asked.is_some_and(|asked| cells.iter().any(|cell| cell.eq_ignore_ascii_case(asked)))
            };
            let has = |&role: &usize| is_asked(role) || names.iter().any(|name| fits(name, role));
            let is_data = cells.iter().any(|cell| (self.is_time)(cell));
            (cells.len() >= 3 && !is_data && (USER..=TIME).filter(has).count() >= 2).then_some(())
        };
        let (row, separator, ()) = head.find_header(is_header)?;
        let has_row_names = head.has_row_names(separator, row);
        Some(Top::below(head, row, separator, has_row_names))
    }

    /// Any other text has a header if its first row holds no time.
    pub fn guessed_top(&self, head: &Head) -> Top {
        let separator = head.separator();
        let rows = head.split(separator, 0);
        let has_time = |row: &Fields| row.iter().any(|cell| (self.is_time)(cell));
        match has_time(&rows[0]) {
            true => Top::unnamed(Some(separator), 0, rows[0].len()),
            false => Top::below(head, 0, separator, false),
        }
    }

    /// The columns of the user, the item and the time, and that of the time of day if it stands apart.
    pub fn choose(&self, columns: &[Column]) -> Result<Vec<usize>, String> {
        let mut chosen = [None; 3];
        for role in USER..=TIME {
            let find = |asked| find_column(columns, FLAGS[role], asked);
            chosen[role] = self.asked[role].map(find).transpose()?;
        }
        let is_used = |column: &Column| match named(columns).is_empty() {
            true => column.kind != Kind::Empty,
            false => !column.name.is_empty() || !(column.is_index() || column.kind == Kind::Empty),
        };
        let free = |chosen: &[Option<usize>; 3]| {
            let is_free = |&at: &usize| is_used(&columns[at]) && !chosen.contains(&Some(at));
            Vec::from_iter((0..columns.len()).filter(is_free))
        };
        let ask = |fault: &str, role: usize, among: &[usize]| {
            let (names, flag) = (listed(columns, among), FLAGS[role]);
            let (what, flag) = (&flag[2..], setting(format!("{flag} COLUMN")));
            match named(columns).is_empty() {
                true => format!(
                    "it has no header to say which column holds the {what}; give its number with {flag}"
                ),
                false => {
                    format!("{fault} its columns{names} may hold the {what}; name it with {flag}")
                }
            }
        };
        let clock = self.pair_date_and_clock(columns, free(&chosen), &mut chosen[TIME]);
        for role in [TIME, USER, ITEM] {
            let mut left = free(&chosen);
            left.retain(|&at| Some(at) != clock);
            match self.by_name(columns, left.clone(), role)[..] {
                _ if chosen[role].is_some() => {}
                [] => {}
                [only] => {
                    if role == TIME
                        && let Some(other) = contender(columns, only, &left)
                    {
                        return Err(ask("more than one of", role, &[only, other]));
                    }
                    chosen[role] = Some(only)
                }
                ref several => return Err(ask("more than one of", role, several)),
            }
        }
        for role in [TIME, USER, ITEM] {
            let mut left = free(&chosen);
            left.retain(|&at| Some(at) != clock);
            let open = chosen.iter().filter(|column| column.is_none()).count();
            match left.len() {
                _ if chosen[role].is_some() => {}
                len if len < open => {
                    let advice = "remove any list of nodes that stands above the actions";
                    let advice =
                        (columns.len() == 2 && named(columns).is_empty()).then_some(advice);
                    let fault = "a log needs three columns: a user, an item and a time";
                    return Err(Vec::from_iter([fault].into_iter().chain(advice)).join("; "));
                }
                len if len > open => {
                    return Err(ask("no name says which of", role, &named(columns)));
                }
                _ => chosen[role] = self.by_content(columns, left, role),
            }
        }
        let chosen = Vec::from_iter(chosen.into_iter().flatten().chain(clock));
        match (1..chosen.len()).any(|at| chosen[..at].contains(&chosen[at])) {
            true => Err("the user, the item and the time must be three different columns".into()),
            false => Ok(chosen),
        }
    }

    /// The column of the time of day, if just one of `free` or `time` has those and just one has dates
    /// without them. `time` is then set to the latter.
    fn pair_date_and_clock(
        &self,
        columns: &[Column],
        mut free: Vec<usize>,
        time: &mut Option<usize>,
    ) -> Option<usize> {
        free.extend(*time);
        let is_date =
            |cell: &str| !cell.contains(':') && !looks_numeric(cell) && (self.is_time)(cell);
        let only = |test: &dyn Fn(&Column) -> bool| {
            let fitting = Vec::from_iter(free.iter().copied().filter(|&at| test(&columns[at])));
            let named = || {
                Some(self.by_name(columns, fitting.clone(), TIME))
                    .filter(|all| all.len() == 1)?
                    .pop()
            };
            time.filter(|at| fitting.contains(at))
                .or((fitting.len() == 1).then(|| fitting[0]))
                .or_else(named)
        };
        let (date, clock) = (
            only(&|column| column.sample.iter().any(is_date))?,
            only(&is_clock)?,
        );
        // A better time may stand beside the two.
        let named = self.by_name(columns, free, TIME);
        let is_meant = date != clock
            && time.map_or(named.iter().all(|at| [date, clock].contains(at)), |at| {
                [date, clock].contains(&at)
            });
        *time = is_meant.then_some(date).or(*time);
        is_meant.then_some(clock)
    }

    fn known_users(&self, column: &Column) -> usize {
        (column.sample.iter().filter_map(|id| self.ids.find(id))).count()
    }

    /// Those of `among` whose names fit `role` best.
    fn by_name(&self, columns: &[Column], mut among: Vec<usize>, role: usize) -> Vec<usize> {
        let names = Name::all(columns);
        among.retain(|&at| names.get(at).is_some_and(|name| fits(name, role)));
        let merit = |at: usize| match role {
            USER => self.known_users(&columns[at]),
            // A retweet has an id of its own, but it is the original that spreads.
            ITEM => {
                usize::from(names[at].plain.ends_with("id"))
                    << usize::from(has_word(&names[at].words, &ORIGINALS))
            }
            _ => (is_clock(&columns[at]) || columns[at].sample.iter().any(self.is_time)).into(),
        };
        let best = among.iter().map(|&at| merit(at)).max();
        among.retain(|&at| Some(merit(at)) == best);
        among
    }

    /// The likeliest of `among`. Where nothing tells, the order is user, item and time.
    fn by_content(&self, columns: &[Column], among: Vec<usize>, role: usize) -> Option<usize> {
        let is_moment = |cell: &str| match cell.parse::<f64>() {
            Ok(number) => number.fract() != 0.0 || (6e8..4e9).contains(&number),
            Err(_) => (self.is_time)(cell),
        };
        let merit = |&at: &usize| {
            let (column, cells) = (&columns[at], || columns[at].sample.iter());
            match role {
                TIME => [cells().any(self.is_time), cells().any(is_moment)],
                _ => [
                    self.known_users(column) > 0,
                    2 * self.known_users(column) > cells().count(),
                ],
            }
        };
        match role {
            TIME => among.into_iter().max_by_key(merit),
            _ => among.into_iter().rev().max_by_key(merit),
        }
    }
}

/// Another of `among` that makes the numbers in `chosen` doubtful as times: one of dates, or of hours or months.
fn contender(columns: &[Column], chosen: usize, among: &[usize]) -> Option<usize> {
    let is_small = |cell: &str| cell.parse::<f64>().is_ok_and(|number| number < 1e4);
    let contends = |column: &Column| {
        column.kind == Kind::Date || ["month", "hour"].contains(&&*column.name.to_lowercase())
    };
    let other = among
        .iter()
        .copied()
        .find(|&at| at != chosen && contends(&columns[at]));
    other.filter(|_| columns[chosen].sample.iter().any(is_small))
}

/// Whether a column holds times of day alone, such as `9:30`.
fn is_clock(column: &Column) -> bool {
    let has_hour = |cell: &str| {
        cell.split_once(':')
            .is_some_and(|(hour, _)| hour.len() <= 2 && looks_numeric(hour))
    };
    column.sample.iter().any(has_hour)
}
