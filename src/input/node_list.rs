//! Lists of nodes: an id on each line, or a table with a column of ids, such as a price list.

use super::ids::{is_missing, missing_cause};
use super::reader::Reader;
use super::records::Id;
use super::table::{Column, ID_NAMES, Table, Top, ValueKind, find_name};
use super::text::{Fields, Head, Kind, Separator, looks_like_amount, plain_name};
use crate::error::Result;

/// In a table of two columns, the one beside that of costs or benefits.
fn beside_value(names: &[impl AsRef<str>]) -> Option<usize> {
    let is_value = |name: &str| {
        [ValueKind::Cost, ValueKind::Benefit]
            .iter()
            .any(|kind| kind.is_named_by(name))
    };
    let value = names.iter().position(|name| is_value(name.as_ref()));
    value.filter(|_| names.len() == 2).map(|value| 1 - value)
}

pub(super) fn top(head: &Head) -> Top {
    // Netzschleuder's header is a comment, and its rows may be of any width.
    if (head.comments.iter().take(1)).any(|comment| comment.starts_with("# index")) {
        return Top::unnamed(Separator::Comma, 0, 1);
    }
    let named = head.find_header(|names| find_name(names, &ID_NAMES).or(beside_value(names)));
    if let Some((row, separator, _)) = named {
        return Top::below(head, row, separator, head.has_row_names(separator, row));
    }
    let separator = head.separator();
    let rows = head.split(separator, 0);
    let is_amount =
        |row: &Fields, column: usize| row.get(column).is_some_and(|cell| looks_like_amount(cell));
    let are_amounts =
        |column| (rows.iter().skip(usize::from(rows.len() > 1))).all(|row| is_amount(row, column));
    // `Ann Lee` is one name, but `ann 3.5` is a name and a value.
    let is_table = separator != Separator::Space || are_amounts(1);
    let separator = if is_table { separator } else { Separator::Tab };
    let column = head.leading_empty_columns(separator, 0);
    let is_labelled = |column| !is_amount(&rows[0], column) && are_amounts(column);
    let is_name = ID_NAMES.contains(&plain_name(&head.rows[0].text).as_str());
    match is_name || is_labelled(column) || (is_table && is_labelled(column + 1)) {
        true => Top::below(head, 0, separator, false),
        false => Top::unnamed(separator, 0, rows[0].len().max(column + 1)),
    }
}

fn id_column(columns: &[Column]) -> usize {
    let Some(column) = find_name(columns, &ID_NAMES) else {
        let is_filled = |column: &Column| !column.name.is_empty();
        let first = (columns.iter().position(is_filled))
            .or(columns.iter().position(|column| column.kind != Kind::Empty));
        return beside_value(columns).or(first).unwrap_or(0);
    };
    // `id` may be a row number beside the column that names the user.
    let is_user =
        |&at: &usize| at != column && find_name(&columns[at..=at], &ID_NAMES[..7]).is_some();
    let other = (0..columns.len()).find(is_user);
    other
        .filter(|_| columns[column].sample.counts_rows())
        .unwrap_or(column)
}

pub(super) fn read(reader: &mut Reader, table: Table) -> Result<()> {
    let (file, columns) = (table.layout.name.clone(), &table.layout.columns);
    let column = id_column(columns);
    if let Some(ids) = columns
        .get(column)
        .filter(|ids| columns.len() > 1 || !ids.name.is_empty())
    {
        reader.notice(&file, &format!("the ids are read from {}", ids.label()));
    }
    reader.records(&file, |records| {
        let tally = table.for_each_row(&[column], records.ctx, &|_| false, |row, position| {
            records.position = position.number();
            let id = row
                .cell(column)
                .into_id()
                .map_err(|cause| position.error(cause))?;
            match &*id.into_text() {
                id if !is_missing(id) => records.node(Id::Text(id))?,
                _ if records.options.skip_missing => records.tally.missing += 1,
                id => return Err(position.error(missing_cause("an id", id))),
            }
            Ok(())
        });
        tally.map(drop)
    })
}
