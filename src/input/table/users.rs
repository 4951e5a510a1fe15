//! Which columns of a list of costs or benefits hold the ids and the values.
//!
//! Unlike an edge list, such a table can be checked against the graph: its ids must be nodes. A
//! column of values is known by its name, and where two are known equally well, neither is taken.

use std::borrow::Cow;
use std::cmp::Reverse;

use super::columns::{Column, find_column, find_name, listed, named};
use super::names::has_word;
use super::open::Top;
use crate::error::setting;
use crate::graph::IdIndex;
use crate::input::text::*;

#[rustfmt::skip]
pub const ID_NAMES: [&str; 15] = [
    "node", "nodeid", "id", "user", "userid", "account", "username", "handle", "name", "seed", "seeds", "screenname",
    "influencer", "vertex", "label",
];
const PRICES: [&str; 5] = ["cost", "price", "fee", "rate", "quote"];
/// What a figure may count or be a share of. With one of these, `per` or `rate` make a ratio.
#[rustfmt::skip]
const AUDIENCE: [&str; 23] = [
    "follower", "subscriber", "fan", "view", "impression", "click", "like", "engagement", "reach", "conversion", "lead",
    "growth", "response", "open", "bounce", "tax", "exchange", "mille", "thousand", "1k", "1000", "eng", "acquisition",
];

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum ValueKind {
    Cost,
    Benefit,
}

impl ValueKind {
    pub fn name(self) -> &'static str {
        match self {
            Self::Cost => "cost",
            Self::Benefit => "benefit",
        }
    }

    /// Whether `name` says that a price is for each follower or the like, or is no price at all.
    fn is_ratio(self, name: &str) -> bool {
        let has = |list: &[&str]| has_word(&words(name), list);
        let is_share = (has(&["per", "rate"]) || name.contains('/')) && has(&AUDIENCE);
        // `Price incl. 20% VAT` is a price.
        let is_percent = name.contains('%') && !name.contains(|c: char| c.is_ascii_digit());
        self == Self::Cost && (is_share || is_percent || has(&["cpm", "cpc", "cpe"]))
    }

    /// How surely a column called `name` holds these values, from 0 for the surest.
    pub fn doubt(self, name: &str) -> Option<usize> {
        let is = |list: &[&str]| list.contains(&plain_name(name).as_str());
        let has = |list: &[&str]| has_word(&words(name), list);
        let tests = match self {
            _ if looks_like_amount(name) || self.is_ratio(name) => return None,
            Self::Cost => [
                is(&["cost", "costs"]),
                is(&["price", "fee"]),
                has(&PRICES) || is(&["value"]) || currency_in(name).is_some(),
                has(&["value", "amount", "charge"]),
            ],
            Self::Benefit => [
                is(&["benefit", "benefits"]),
                is(&["value", "worth"]),
                is(&["weight"]),
                has(&["benefit", "value", "worth", "weight"]),
            ],
        };
        tests.iter().position(|&passes| passes)
    }
}

/// What is known of a list before it is read.
pub struct ValueRoles<'a> {
    pub kind: ValueKind,
    /// The column of the values, if the user has named it.
    pub asked: Option<&'a str>,
    pub ids: &'a IdIndex,
}

impl ValueRoles<'_> {
    /// A header that names the values, and the ids too unless it has only one other name.
    fn known_header(&self, head: &Head) -> Option<Top> {
        let is_asked = |name: &str| {
            self.asked
                .is_some_and(|asked| name.eq_ignore_ascii_case(asked))
        };
        let is_named = |name: &str| self.kind.doubt(name).is_some() || is_asked(name);
        let has_value = |names: &[Cow<str>]| {
            names
                .iter()
                .any(|name| !looks_numeric(name) && is_named(name))
        };
        let full =
            head.find_header(|names| find_name(names, &ID_NAMES).filter(|_| has_value(names)));
        let pair = head.find_header(|names| {
            let is_pair = names.iter().filter(|name| !name.is_empty()).count() <= 2;
            (is_pair && has_value(names) && !names.iter().any(|name| looks_numeric(name)))
                .then_some(0)
        });
        let (row, separator, _) = full.or(pair.filter(|found| found.1 == head.separator()))?;
        let has_node = |row: &Fields| row.len() >= 2 && self.ids.find(&row[0]).is_some();
        let is_data = |row: &Fields| has_node(row) && looks_like_amount(&row[1]);
        // Without row names, a further field is more likely the thousands of `1,200`.
        let may_have = head.rows[row].text.starts_with('"') || separator != Separator::Comma;
        let has_row_names = may_have && head.has_row_names(separator, row);
        let is_first = !head.split(separator, 0)[..=row].iter().any(is_data);
        is_first.then(|| Top::below(head, row, separator, has_row_names))
    }

    /// Finds the header of a text, or else its first row of data.
    pub fn top(&self, head: &Head) -> Top {
        let is_node = |id: &str| self.ids.find(id).is_some();
        let separator = head.separator();
        let rows = head.split(separator, 0);
        let first = head.leading_empty_columns(separator, 0);
        let is_data = |row: &Fields| match row.get(first..).unwrap_or_default() {
            [id, ..] if is_node(id) || looks_numeric(id) => true,
            [id, value] => !id.is_empty() && is_amount(value),
            cells => (cells.iter()).any(|cell| is_node(cell) && !looks_numeric(cell)),
        };
        let body = rows.iter().take(MAX_PREAMBLE_ROWS + 1).position(is_data);
        let (body, least) = (body.unwrap_or(0), first + 2);
        let width = rows[body].len().max(least);
        // Between spaces, a title has a name for each of its words.
        let is_spaced = separator == Separator::Space;
        let fits =
            |&row: &usize| rows[row].len() == width || (rows[row].len() > width && !is_spaced);
        let is_names = |&row: &usize| !rows[row].iter().any(|cell| looks_like_amount(cell));
        let last = body.checked_sub(1).filter(fits).filter(|_| width > least);
        let header = (0..body).filter(fits).rfind(is_names).or(last);
        let width = if self.asked.is_some() { width } else { least };
        let guess = header.map(|row| Top::below(head, row, separator, false));
        (self.known_header(head).or(guess)).unwrap_or(Top::unnamed(Some(separator), body, width))
    }

    /// The columns of the ids and of the values.
    pub fn choose(&self, columns: &[Column]) -> Result<[usize; 2], String> {
        let (what, named) = (self.kind.name(), named(columns));
        let flag = format!("--{what}-column");
        let ask = |fault: &str, among: &[usize]| {
            let (names, flag) = (listed(columns, among), setting(format!("{flag} COLUMN")));
            format!("{fault} its columns{names} may hold the {what}s; name it with {flag}")
        };
        // An index has no name, and serves for the ids only if nothing else can.
        let is_filled = |at: usize| named.len() < 2 && columns[at].kind != Kind::Empty;
        let is_used = |at: &usize| named.contains(at) || is_filled(*at);
        let mut used: Vec<_> = (0..columns.len()).filter(is_used).collect();
        let doubts = Vec::from_iter(columns.iter().map(|column| self.doubt(column)));
        let least = doubts.iter().flatten().min();
        let is_likeliest = |&at: &usize| least.is_some() && doubts[at].as_ref() == least;
        let likeliest: Vec<_> = (0..columns.len()).filter(is_likeliest).collect();
        // A long name such as `Day rate incl. tax` has the words of a ratio by chance.
        let may_be_value = |name| !self.kind.is_ratio(name) || words(name).len() > 3;
        let value = match (self.asked, &likeliest[..], &used[..]) {
            (Some(asked), ..) => find_column(columns, &flag, asked)?,
            (None, ..) if named.is_empty() && columns.len() >= 2 => columns.len() - 1,
            (None, &[value], _) => value,
            (None, [], &[_, value]) if may_be_value(&columns[value].name) => value,
            (None, [], _) => return Err(ask("no name says which of", &named)),
            (None, several, _) => return Err(ask("more than one of", several)),
        };
        used.retain(|&at| at != value);
        let id = match used[..] {
            [id, ref others @ ..] if others.is_empty() || named.is_empty() => Some(id),
            _ => id_column(columns, &used, self.ids),
        };
        let names = listed(columns, &named);
        let unknown =
            format!("no name says which of its columns{names} holds the ids; call it `id`");
        Ok([id.ok_or(unknown)?, value])
    }

    /// As [`ValueKind::doubt`], with what the cells add.
    fn doubt(&self, column: &Column) -> Option<usize> {
        let is_any = |test: fn(&str) -> bool| column.sample.iter().any(test);
        let has_money = is_any(|cell| looks_like_amount(cell) && currency_in(cell).is_some());
        let may_be_price = self.kind == ValueKind::Cost && !self.kind.is_ratio(&column.name);
        let is_large = is_any(|cell| cell.parse().is_ok_and(|value: f64| value > 1.0));
        let is_share = column.kind == Kind::Fraction && !is_large;
        match self.kind.doubt(&column.name) {
            Some(0..=1) if column.kind == Kind::Empty => Some(2),
            Some(doubt @ 0..=1) => Some(doubt),
            _ if column.kind != Kind::Empty && !is_any(is_amount) => None,
            // A rate below 1 is seldom a price.
            Some(_) if is_share && has_word(&words(&column.name), &["rate"]) => Some(4),
            doubt => doubt.or((may_be_price && has_money).then_some(3)),
        }
    }
}

/// Which of the `others` among `columns` most likely holds the ids.
pub fn id_column(columns: &[Column], others: &[usize], ids: &IdIndex) -> Option<usize> {
    let credit = |at: usize| {
        let Column { name, sample, .. } = &columns[at];
        let plain = plain_name(name);
        let place = ID_NAMES.iter().position(|name| *name == plain);
        let known = sample.iter().filter_map(|id| ids.find(id)).count();
        // A count of followers may match numeric ids by chance.
        let is_likely = columns[at].kind == Kind::Text || has_word(&words(name), &["id"]);
        // Of `id,user,cost`, the first may only number the rows, and yet match the graph's ids.
        let is_row_number = sample.counts_rows() && plain == "id";
        let merit = u8::from(place.is_some() && known > 0) * (2 - u8::from(is_row_number));
        let may_be = place.is_some() || (is_likely && known > 0);
        may_be.then_some((merit, known, place.map(Reverse), Reverse(at)))
    };
    Some(others.iter().filter_map(|&at| credit(at)).max()?.3.0)
}
