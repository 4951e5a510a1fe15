//! Tables that would parse as edges but are something else: a matrix, a transposed list or a log.

use std::borrow::Cow;

use super::ends::log_cause;
use crate::input::flags::*;
use crate::input::ids::is_missing;
use crate::input::options::Header;
use crate::input::text::{Fields, Head, Sample, looks_numeric};

/// Refuses `rows`, of which the first may be a header, unless each may be an edge.
pub(in crate::input) fn check_shape(rows: &[Fields], is_whole: bool) -> Result<(), String> {
    if resembles_matrix(rows, is_whole) {
        return Err(format!(
            "this looks like an adjacency matrix; pass {AS_MATRIX}, or {AS_EDGES} if each row is an edge"
        ));
    } else if is_whole && is_transposed(rows) {
        return Err(format!(
            "the table looks transposed, with a row of sources and a row of targets; save it with an \
             edge on each row (`edge_index.T`), or pass {AS_EDGES} if it has that already"
        ));
    }
    Ok(())
}

/// Refuses a text with an item on each line, as in `user time,user time,…`.
pub(in crate::input) fn check_log(head: &Head) -> Result<(), String> {
    let rows = head.rows.iter().map(|row| {
        let actions = row.text.trim().trim_end_matches(',').split(',');
        actions
            .map(|action| action.split_whitespace().collect())
            .collect()
    });
    let rows: Vec<Vec<Vec<&str>>> = rows.collect();
    let is_timed = |action: &Vec<&str>| {
        (2..=3).contains(&action.len()) && looks_numeric(action[action.len() - 1])
    };
    let actions = || rows.iter().flatten();
    // `Room 1,Room 2` is an edge.
    let is_ragged = rows.iter().any(|row| row.len() != rows[0].len());
    let is_plain =
        is_ragged || actions().all(|action| action.iter().all(|word| looks_numeric(word)));
    let has_list = rows.iter().any(|row| row.len() > 1 && row[1].len() == 2);
    match has_list && actions().all(is_timed) && is_plain {
        true => Err(log_cause()),
        false => Ok(()),
    }
}

/// Two rows of ids, and perhaps a row of weights or of column numbers.
fn is_transposed(rows: &[Fields]) -> bool {
    let index = usize::from(rows[0].first().is_some_and(|name| name.is_empty()));
    let width = rows[0].len() - index;
    let ids = |row: usize| -> Option<Vec<u64>> {
        let whole = |id: f64| (id >= 0.0 && id.fract() == 0.0).then_some(id as u64);
        let cells = rows
            .get(row)?
            .get(index..)
            .filter(|cells| cells.len() == width)?;
        cells.iter().map(|cell| whole(cell.parse().ok()?)).collect()
    };
    let (Some(first), Some(second)) = (ids(0), ids(1)) else {
        return false;
    };
    // Four columns are also KONECT's ids, weight and time.
    let are_small = first.iter().chain(&second).all(|&id| id < 2 * width as u64);
    match rows.len() {
        2 => index == 0 && (width > 4 || (width == 4 && are_small)),
        rows => rows == 3 && width > 6,
    }
}

/// Whether `cells` are 0, 1, 2… or 1, 2, 3…, perhaps after the letter that R puts before them.
pub(in crate::input) fn are_serial<'a>(
    cells: impl Iterator<Item = &'a Cow<'a, str>>,
    letters: &[char],
) -> bool {
    Sample(
        cells
            .map(|cell| cell.trim_start_matches(letters).to_owned())
            .collect(),
    )
    .counts_rows()
}

/// Where a matrix's labels are.
pub(in crate::input) struct MatrixShape {
    pub has_header: bool,
    pub has_row_labels: bool,
    pub nodes: usize,
}

impl MatrixShape {
    pub fn of(rows: &[Fields], is_whole: bool, header: Header) -> Self {
        let first = &rows[0];
        let is_label =
            |cell: &Cow<str>| !cell.is_empty() && !looks_numeric(cell) && !is_missing(cell);
        let first_cells = |from: usize| rows[from..].iter().filter_map(|row| row.first());
        let is_one_short = rows
            .get(1)
            .is_some_and(|second| second.len() == first.len() + 1);
        let labels_match = rows.len() > 2
            && first[1..]
                .iter()
                .zip(first_cells(1))
                .all(|(column, row)| column == row)
            && rows[1].first() != rows[2].first();
        let has_corner = labels_match && (first[0].is_empty() || is_label(&first[0]));
        let is_numbered = are_serial(first.iter(), &[])
            && if is_whole {
                rows.len() == first.len() + 1
            } else {
                first.len() > 3
            };
        let has_header = match header {
            Header::Names => true,
            Header::None | Header::Counts => false,
            Header::Auto => {
                is_one_short || has_corner || is_numbered || first[1..].iter().any(is_label)
            }
        };
        let body = usize::from(has_header);
        let width = rows.get(body).unwrap_or(first).len();
        let has_row_labels = first_cells(body).any(is_label)
            || (has_header && (is_one_short || has_corner || first[0].is_empty()))
            || ((has_header || are_serial(first_cells(0), &[]))
                && is_whole
                && rows.len() - body + 1 == width)
            || (!is_whole && rows.len() - body > 3 && are_serial(first_cells(body), &[]));
        Self {
            has_header,
            has_row_labels,
            nodes: width - usize::from(has_row_labels),
        }
    }
}

/// Whether a table that could be read as an edge list is more likely an adjacency matrix.
fn resembles_matrix(rows: &[Fields], is_whole: bool) -> bool {
    if rows.iter().any(Vec::is_empty) {
        return false;
    }
    let shape = MatrixShape::of(rows, is_whole, Header::Auto);
    let (has_header, has_row_labels, nodes) = (shape.has_header, shape.has_row_labels, shape.nodes);
    let body = &rows[usize::from(has_header)..];
    let number = |cell: &Cow<str>| match is_missing(cell) {
        true => Some(0.0),
        false => cell.replacen(',', ".", 1).parse::<f64>().ok(),
    };
    let numbers = |row: &Fields| -> Option<Vec<_>> {
        let cells = &row[has_row_labels.into()..];
        (cells.len() == nodes).then(|| cells.iter().map(number).collect())?
    };
    let values: Option<Vec<_>> = body.iter().map(numbers).collect();
    let is_square = |rows: usize| rows > 0 && (rows == nodes || (rows < nodes && !is_whole));
    let Some(values) = values.filter(|values| is_square(values.len())) else {
        return false;
    };
    let places =
        || (0..values.len()).flat_map(|row| (0..values.len()).map(move |column| (row, column)));
    let labels_match = has_header
        && has_row_labels
        && body
            .iter()
            .all(|row| !row[0].is_empty() && rows[0].contains(&row[0]));
    let is_binary = values
        .iter()
        .flatten()
        .all(|&value| value == 0.0 || value == 1.0);
    let has_zero_diagonal = (0..values.len()).all(|row| values[row][row] == 0.0);
    let is_symmetric = places().all(|(row, column)| values[row][column] == values[column][row]);
    let has_no_ids =
        nodes >= 2 && (0..2).all(|column| values.iter().any(|row| row[column].fract() != 0.0));
    (labels_match && (nodes >= 3 || (nodes == 2 && !looks_numeric(&body[0][0]))))
        || (nodes >= 3 && (is_binary || has_zero_diagonal || has_no_ids))
        || (nodes >= 4 && is_symmetric)
}
