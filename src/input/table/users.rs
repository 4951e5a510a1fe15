//! Which columns of a list of costs or benefits hold the ids and the values.
//!
//! Unlike an edge list, such a table can be checked against the graph: its ids must be nodes. A
//! column of values is known by its name, and where two are known equally well, neither is taken.

use std::borrow::Cow;

use super::columns::{Column, find_column, find_name, listed};
use super::rows::Top;
use crate::error::setting;
use crate::graph::IdIndex;
use crate::input::text::*;

#[rustfmt::skip]
pub(in crate::input) const ID_NAMES: [&str; 15] = [
    "node", "nodeid", "id", "user", "userid", "account", "username", "handle", "name", "seed", "seeds", "screenname",
    "influencer", "vertex", "label",
];
/// What a figure may count or be a share of. With one of these, `per` or `rate` make a ratio.
#[rustfmt::skip]
const AUDIENCE: [&str; 21] = [
    "follower", "subscriber", "fan", "view", "impression", "click", "like", "engagement", "reach", "conversion", "lead",
    "growth", "response", "open", "bounce", "tax", "exchange", "mille", "thousand", "1k", "1000",
];

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum ValueKind {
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
        let has = |list: &[&str]| has_word(name, list);
        let is_divided = has(&["per", "rate"]) || name.contains('/');
        self == Self::Cost
            && ((is_divided && has(&AUDIENCE)) || name.contains('%') || has(&["cpm", "cpc", "cpe"]))
    }

    /// How surely a column called `name` holds these values, from 0 for the surest.
    fn doubt(self, name: &str) -> Option<usize> {
        let is = |list: &[&str]| list.contains(&plain_name(name).as_str());
        let has = |list: &[&str]| has_word(name, list);
        let tests = match self {
            _ if looks_like_amount(name) || self.is_ratio(name) => return None,
            Self::Cost => [
                is(&["cost", "costs"]),
                is(&["price", "fee"]),
                has(&["cost", "price", "fee"]) || is(&["rate"]),
                has(&["rate", "value", "quote", "amount", "charge"]) || currency_in(name).is_some(),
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

    pub(in crate::input) fn is_named_by(self, name: &str) -> bool {
        self.doubt(name).is_some()
    }
}

fn has_word(name: &str, list: &[&str]) -> bool {
    let is_listed = |word: &String| list.contains(&word.strip_suffix('s').unwrap_or(word));
    words(name).iter().any(is_listed)
}

/// What is known of a list before it is read.
pub(in crate::input) struct ValueRoles<'a> {
    pub kind: ValueKind,
    /// The column of the values, if the user has named it.
    pub asked: Option<&'a str>,
    pub ids: &'a IdIndex,
}

impl ValueRoles<'_> {
    /// Finds the header of a text, or else its first row of data.
    pub fn top(&self, head: &Head) -> Top {
        let is_node = |id: &str| self.ids.find(id).is_some();
        let is_value = |name: &Cow<str>| {
            let is_asked = |asked: &str| !looks_numeric(asked) && name.eq_ignore_ascii_case(asked);
            self.kind.is_named_by(name) || self.asked.is_some_and(is_asked)
        };
        let has_value = |names: &[Cow<str>]| names.iter().any(is_value);
        let is_full =
            |names: &[Cow<str>]| has_value(names) && find_name(names, &ID_NAMES).is_some();
        let is_pair = |names: &[Cow<str>]| {
            let filled = names.iter().filter(|name| !name.is_empty());
            has_value(names) && filled.count() <= 2 && !names.iter().any(|name| looks_numeric(name))
        };
        let starts_with_node = |fields: &Fields| {
            fields.len() >= 2 && is_node(&fields[0]) && looks_like_amount(&fields[1])
        };
        let named = (head.find_header(|names| is_full(names).then_some(())))
            .or_else(|| {
                head.find_header(|names| is_pair(names).then_some(()))
                    .filter(|found| found.1 == head.separator())
            })
            .filter(|&(row, separator, ())| {
                !head.split(separator, 0)[..=row]
                    .iter()
                    .any(starts_with_node)
            });
        if let Some((row, separator, ())) = named {
            // Without row names, a further field is more likely the thousands of `1,200`.
            let may_have = head.rows[row].text.starts_with('"') || separator != Separator::Comma;
            return Top::below(
                head,
                row,
                separator,
                may_have && head.has_row_names(separator, row),
            );
        }
        let separator = head.separator();
        let rows = head.split(separator, 0);
        let first = head.leading_empty_columns(separator, 0);
        let is_data = |row: &Fields| match row.get(first..).unwrap_or_default() {
            [id, ..] if is_node(id) || looks_numeric(id) => true,
            [id, value] => {
                !id.is_empty() && (looks_like_amount(value) || value.parse::<f64>().is_ok())
            }
            cells => cells
                .iter()
                .any(|cell| is_node(cell) && !looks_numeric(cell)),
        };
        let body = rows.iter().take(MAX_PREAMBLE_ROWS + 1).position(is_data);
        let body = body.unwrap_or(0);
        let is_as_wide = |row: &usize| rows[*row].len() >= rows[body].len().max(first + 2);
        // Above a wide table, a row of names is followed by rows whose ids may be unknown.
        let is_names =
            |row: &usize| is_as_wide(row) && !rows[*row].iter().any(|cell| looks_like_amount(cell));
        let last = body
            .checked_sub(1)
            .filter(|row| is_as_wide(row) && rows[body].len() > first + 2);
        let is_spaced = separator == Separator::Space && self.asked.is_none();
        match (0..body)
            .rfind(is_names)
            .or(last)
            .filter(|&row| !is_spaced || rows[row].len() == rows[body].len())
        {
            Some(row) => Top::below(head, row, separator, false),
            None => Top::unnamed(
                separator,
                body,
                (first + 2).max(self.asked.map_or(0, |_| rows[body].len())),
            ),
        }
    }

    /// The columns of the ids and of the values.
    pub fn choose(&self, columns: &[Column]) -> Result<[usize; 2], String> {
        let what = self.kind.name();
        let flag = format!("--{what}-column");
        let ask = |fault: &str, among: &[usize]| {
            let (names, flag) = (
                listed(among.iter().map(|&at| &columns[at])),
                setting(format!("{flag} COLUMN")),
            );
            format!("{fault} its columns{names} may hold the {what}s; name it with {flag}")
        };
        let mut used: Vec<_> = (0..columns.len())
            .filter(|&at| columns[at].kind != Kind::Empty || !columns[at].name.is_empty())
            .collect();
        // A frame's index has no name.
        if used
            .iter()
            .filter(|&&at| !columns[at].name.is_empty())
            .count()
            >= 2
        {
            used.retain(|&at| !columns[at].name.is_empty());
        }
        let value = match (self.asked, &self.likeliest(columns)[..], &used[..]) {
            (Some(asked), ..) => find_column(columns, &flag, asked)?,
            (None, &[value], _) => value,
            (None, [], &[_, value]) if !self.kind.is_ratio(&columns[value].name) => value,
            (None, [], &[id]) if id + 1 < columns.len() => id + 1,
            (None, [], _) => return Err(ask("no name says which of", &used)),
            (None, several, _) => return Err(ask("more than one of", several)),
        };
        used.retain(|&at| at != value);
        let id = self
            .id_column(columns, &used)
            .or(value.checked_sub(1).filter(|_| used.is_empty()));
        let names = listed(columns);
        let unknown =
            || format!("no name says which of its columns{names} holds the ids; call it `id`");
        Ok([id.ok_or_else(unknown)?, value])
    }

    fn likeliest(&self, columns: &[Column]) -> Vec<usize> {
        let doubt = |column: &Column| {
            let is_any = |test: &dyn Fn(&str) -> bool| column.sample.iter().any(test);
            let is_amount = |cell: &str| looks_like_amount(cell) || cell.parse::<f64>().is_ok();
            let is_money = self.kind == ValueKind::Cost
                && !self.kind.is_ratio(&column.name)
                && is_any(&|cell| looks_like_amount(cell) && currency_in(cell).is_some());
            let is_share = column.kind == Kind::Fraction
                && !is_any(&|cell| cell.parse().is_ok_and(|value: f64| value > 1.0));
            match self.kind.doubt(&column.name) {
                Some(doubt @ 0..=1) => Some(doubt),
                _ if column.kind != Kind::Empty && !is_any(&is_amount) => None,
                // A rate below 1 is seldom a price.
                Some(_) if is_share && has_word(&column.name, &["rate"]) => Some(4),
                doubt => doubt.or(is_money.then_some(3)),
            }
        };
        let doubts: Vec<_> = columns.iter().map(doubt).collect();
        let least = doubts.iter().flatten().min().copied();
        (0..columns.len())
            .filter(|&at| least.is_some() && doubts[at] == least)
            .collect()
    }

    fn id_column(&self, columns: &[Column], others: &[usize]) -> Option<usize> {
        let place = |at: usize| {
            ID_NAMES
                .iter()
                .position(|name| *name == plain_name(&columns[at].name))
        };
        let known = |at: usize| {
            columns[at]
                .sample
                .iter()
                .filter(|id| self.ids.find(id).is_some())
                .count()
        };
        // A count of followers may match numeric ids by chance.
        let may_be = |&at: &usize| {
            let is_likely = columns[at].kind == Kind::Text || has_word(&columns[at].name, &["id"]);
            place(at).is_some() || others.len() == 1 || (is_likely && known(at) > 0)
        };
        // Of `id,user,cost`, the first may only number the rows, and yet match the graph's ids.
        let credit = |&at: &usize| {
            let is_row_number =
                columns[at].sample.counts_rows() && plain_name(&columns[at].name) == "id";
            let is_named = place(at).is_some() && known(at) > 0;
            (
                is_named && !is_row_number,
                is_named,
                known(at),
                place(at).map(std::cmp::Reverse),
            )
        };
        let unnamed = others
            .first()
            .filter(|_| columns.iter().all(|column| column.name.is_empty()));
        unnamed
            .copied()
            .or_else(|| others.iter().copied().filter(may_be).max_by_key(credit))
    }
}
