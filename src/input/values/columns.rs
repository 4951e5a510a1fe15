//! Which columns of a cost or benefit file hold the ids and the values.
//!
//! Unlike an edge list, such a file can be checked against the graph: its ids must be nodes.

use std::borrow::Cow;

use super::ValueKind;
use crate::graph::IdIndex;
use crate::input::text::{
    Head, MAX_PREAMBLE_ROWS, Row, Separator, find_column, looks_like_amount, looks_numeric,
    plain_name,
};

#[rustfmt::skip]
pub(in crate::input) const ID_NAMES: [&str; 15] = [
    "node", "nodeid", "id", "user", "userid", "account", "username", "handle", "name", "seed", "seeds", "screenname",
    "influencer", "vertex", "label",
];

pub(super) struct Columns {
    pub separator: Separator,
    pub id: usize,
    pub value: usize,
    pub width: usize,
    /// The first row of data.
    pub body: usize,
}

pub(super) fn find(head: &Head, kind: ValueKind, ids: &IdIndex) -> Columns {
    named(head, kind, ids).unwrap_or_else(|| unnamed(head, ids))
}

fn value_column(names: &[Cow<str>], kind: ValueKind) -> Option<usize> {
    let mut alike = (0..names.len()).filter(|&column| kind.is_named_by(&names[column]));
    find_column(names, kind.column_names()).or(alike.next().filter(|_| alike.next().is_none()))
}

fn named(head: &Head, kind: ValueKind, ids: &IdIndex) -> Option<Columns> {
    let recognise = |names: &[Cow<str>]| {
        let value = value_column(names, kind)?;
        let mut others =
            (0..names.len()).filter(|&column| column != value && !names[column].is_empty());
        let only_other = others.next().filter(|_| others.next().is_none());
        let unnamed = (names.len() == 2).then(|| 1 - value);
        let id = find_column(names, &ID_NAMES)
            .filter(|&id| id != value)
            .or(only_other)
            .or(unnamed)?;
        (!looks_numeric(&names[id]) && !looks_like_amount(&names[value])).then_some((id, value))
    };
    let (row, separator, (id, value)) = head.find_header(recognise)?;
    let starts_with_id = |above: &Row| {
        let fields = separator.fields(&above.text);
        fields.len() >= 2 && ids.find(&fields[0]).is_some() && looks_like_amount(&fields[1])
    };
    if head.rows[..=row].iter().any(starts_with_id) {
        return None;
    }
    let names = separator.fields(&head.rows[row].text);
    let cells = |column| head.column(separator, row + 1, column);
    // Without row names, a further field is more likely the thousands of `1,200`.
    let has_row_names = head.has_row_names(separator, row)
        && (head.rows[row].text.starts_with('"') || separator != Separator::Comma);
    let shift = usize::from(has_row_names);
    // Of `id,user,cost`, the first may only number the rows, and yet match the graph's ids.
    let credit = |&column: &usize| {
        let cells = cells(column + shift);
        let known = cells.iter().filter(|id| ids.find(id).is_some()).count();
        (
            known > 0 && !(cells.counts_rows() && plain_name(&names[column]) == "id"),
            known,
            column == id,
        )
    };
    let is_id_name = |&column: &usize| {
        column != value && ID_NAMES.contains(&plain_name(&names[column]).as_str())
    };
    let id = (0..names.len())
        .filter(is_id_name)
        .max_by_key(credit)
        .unwrap_or(id);
    Some(Columns {
        separator,
        id: id + shift,
        value: value + shift,
        width: names.len() + shift,
        body: row + 1,
    })
}

fn unnamed(head: &Head, ids: &IdIndex) -> Columns {
    let separator = head.separator();
    let id = head.leading_empty_columns(separator, 0);
    let is_data = |row: &Row| match separator.fields(&row.text).get(id..).unwrap_or_default() {
        [id, ..] if ids.find(id).is_some() || looks_numeric(id) => true,
        [id, value] => !id.is_empty() && (looks_like_amount(value) || value.parse::<f64>().is_ok()),
        _ => false,
    };
    let body = head
        .rows
        .iter()
        .take(MAX_PREAMBLE_ROWS + 1)
        .position(is_data)
        .unwrap_or(0);
    Columns {
        separator,
        id,
        value: id + 1,
        width: id + 2,
        body,
    }
}
