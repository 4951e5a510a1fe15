//! Lists of nodes: an id on each line, or a table with a column of ids, such as a price list.

use super::container::Source;
use super::ids::{is_missing, missing_cause};
use super::reader::Reader;
use super::records::Id;
use super::text::{
    CHUNK_BYTES, Chunks, Head, Separator, find_column, looks_like_amount, plain_name,
};
use super::values::{ID_NAMES, ValueKind};
use crate::error::{Result, quote};

/// Where the ids are.
struct IdColumn {
    /// `None` if a line is one id, which may hold spaces.
    separator: Option<Separator>,
    column: usize,
    /// The first row of data.
    body: usize,
}

fn find_ids(head: &Head) -> IdColumn {
    let named = head.find_header(|names| {
        let is_value =
            |name: &str| ValueKind::Cost.is_named_by(name) || ValueKind::Benefit.is_named_by(name);
        let beside_value = (names.len() == 2)
            .then(|| names.iter().position(|name| is_value(name)))
            .flatten();
        find_column(names, &ID_NAMES)
            .or(beside_value.map(|value| 1 - value))
            .map(|column| (column, names.len()))
    });
    if let Some((row, separator, (column, width))) = named {
        let names = separator.fields(&head.rows[row].text);
        let shift = usize::from(head.has_row_names(separator, row));
        // `id` may be a row number beside the column that names the user.
        let counts_rows = |column: usize| {
            head.column(separator, row + 1, column + shift)
                .counts_rows()
        };
        let other = (0..width).find(|&other| {
            other != column && ID_NAMES[..7].contains(&plain_name(&names[other]).as_str())
        });
        let column = other.filter(|_| counts_rows(column)).unwrap_or(column);
        return IdColumn {
            separator: Some(separator),
            column: column + shift,
            body: row + 1,
        };
    }
    let separator = head.separator();
    let rows = || head.rows.iter().map(|row| separator.fields(&row.text));
    // `Ann Lee` is one name, but `ann 3.5` is a name and a value.
    let is_table = separator != Separator::Space
        || rows()
            .skip(usize::from(head.rows.len() > 1))
            .all(|fields| fields.len() >= 2 && looks_like_amount(&fields[1]));
    let column = if is_table {
        head.leading_empty_columns(separator, 0)
    } else {
        0
    };
    let is_numeric = |column: usize| {
        rows()
            .map(|fields| {
                fields
                    .get(column)
                    .is_some_and(|cell| looks_like_amount(cell))
            })
            .collect::<Vec<_>>()
    };
    let is_labelled = |column| matches!(&is_numeric(column)[..], [false, rest @ ..] if !rest.is_empty() && !rest.contains(&false));
    let is_name = ID_NAMES.contains(&plain_name(&head.rows[0].text).as_str());
    let has_header = is_name || is_labelled(column) || (is_table && is_labelled(column + 1));
    IdColumn {
        separator: is_table.then_some(separator),
        column,
        body: usize::from(has_header),
    }
}

impl Reader<'_> {
    pub(super) fn read_node_list(&mut self, source: Source) -> Result<()> {
        let file = source.name.clone();
        let mut chunks = Chunks::new(source, CHUNK_BYTES, &self.ctx.memory);
        let head = Head::read(&mut chunks, "nodes")?;
        let IdColumn {
            separator,
            column,
            body,
        } = match head.comments.first() {
            // Netzschleuder's header is a comment, and its rows may be of any width.
            Some(comment) if comment.starts_with("# index") => IdColumn {
                separator: Some(Separator::Comma),
                column: 0,
                body: 0,
            },
            _ => find_ids(&head),
        };
        self.records(&file, |records| {
            if body == 0
                && separator.is_some_and(|separator| separator.fields(&head.rows[0].text).len() > 1)
            {
                records.notice(&format!("the ids are read from column {}", column + 1));
            } else if body > 0 {
                let header = quote(&head.rows[body - 1].text);
                records.notice(&format!(
                    "{header} is read as a header, with the ids in column {}",
                    column + 1
                ));
            }
            head.for_each_line(
                body,
                &mut chunks,
                |_| false,
                |text, line| {
                    records.position = line;
                    let fields = separator
                        .unwrap_or(Separator::Tab)
                        .split(text)
                        .map_err(|cause| records.error(cause))?;
                    match fields.get(column).map_or("", |id| &**id) {
                        id if is_missing(id) && records.options.skip_missing => {
                            records.tally.missing += 1
                        }
                        id if is_missing(id) => {
                            return Err(records.error(missing_cause("an id", id)));
                        }
                        id => records.node(Id::Text(id))?,
                    }
                    Ok(())
                },
            )
        })
    }
}
