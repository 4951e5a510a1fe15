//! Lists of nodes: an id on each line, or a table with a column of ids, such as a price list.

use super::container::Purpose;
use super::ids::{is_missing, missing_cause};
use super::reader::Reader;
use super::records::Id;
use super::table::*;
use super::text::{Fields, Head, Kind, Separator, looks_like_amount, plain_name};
use crate::error::Result;
use crate::sys::Context;

pub(super) fn rules(ctx: &Context) -> ListRules<'_> {
    ListRules {
        purpose: Purpose::Nodes,
        is_data: &|_| false,
        top: &top,
        ctx,
    }
}

/// In a table of two columns, the one beside that of costs or benefits.
fn beside_value(names: &[impl AsRef<str>]) -> Option<usize> {
    let kinds = [ValueKind::Cost, ValueKind::Benefit];
    let is_value = |name| kinds.iter().any(|kind| kind.doubt(name).is_some());
    let value = names.iter().position(|name| is_value(name.as_ref()));
    value.filter(|_| names.len() == 2).map(|value| 1 - value)
}

fn top(head: &Head) -> Top {
    // Netzschleuder's header is a comment, and its rows may be of any width.
    if (head.comments.iter().take(1)).any(|comment| comment.starts_with("# index")) {
        return Top::unnamed(Some(Separator::Comma), 0, 1);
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
        false => Top::unnamed(Some(separator), 0, rows[0].len().max(column + 1)),
    }
}

fn id_column(columns: &[Column]) -> usize {
    let Some(column) = find_name(columns, &ID_NAMES) else {
        let filled = columns.iter().position(|column| column.kind != Kind::Empty);
        let first = named(columns).first().copied().or(filled);
        return beside_value(columns).or(first).unwrap_or(0);
    };
    // `id` may be a row number beside the column that names the user.
    let is_user =
        |&at: &usize| at != column && find_name(&columns[at..=at], &ID_NAMES[..7]).is_some();
    let counts_rows = columns[column].sample.counts_rows();
    let other = (0..columns.len()).find(is_user);
    other.filter(|_| counts_rows).unwrap_or(column)
}

pub(super) fn read(reader: &mut Reader, table: Table) -> Result<()> {
    let (layout, column) = (&table.layout, id_column(&table.layout.columns));
    let (file, first) = (layout.name.clone(), layout.first);
    match layout.columns.get(column) {
        None => return Err(layout.table_error("it has no columns")),
        Some(ids) if layout.columns.len() == 1 && ids.name.is_empty() => {}
        Some(ids) => reader.notice(&file, &format!("the ids are read from {}", ids.label())),
    }
    reader.records(&file, |records| {
        let tally = table.for_each_row(&[column], records.ctx, &|_| false, |row| {
            records.position = first + row.offset;
            match &*row.id(column)? {
                id if !is_missing(id) => records.node(Id::Text(id))?,
                _ if records.options.skip_missing => records.tally.missing += 1,
                id => return Err(row.error(missing_cause("an id", id))),
            }
            Ok(())
        });
        tally.map(drop)
    })
}
