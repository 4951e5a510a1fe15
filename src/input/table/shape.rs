//! Tables that would parse as edges but are something else: a matrix, a transposed list or a log.

use std::borrow::Cow;

use super::ends::LOG;
use crate::input::flags::*;
use crate::input::ids::is_missing;
use crate::input::options::Header;
use crate::input::text::{Fields, Head, Sample, looks_numeric};

/// Refuses `rows`, of which the first may be a header, unless each may be an edge.
pub fn check_shape(rows: &[Fields], is_whole: bool) -> Result<(), String> {
    if rows.iter().all(|row| !row.is_empty()) && resembles_matrix(rows, is_whole) {
        let way_out = format!("pass {AS_MATRIX}, or {AS_EDGES} if each row is an edge");
        return Err(format!("this looks like an adjacency matrix; {way_out}"));
    } else if is_whole && is_transposed(rows) == Some(true) {
        return Err(format!(
            "the table looks transposed, with a row of sources and a row of targets; save it with an \
             edge on each row (`edge_index.T`), or pass {AS_EDGES} if it has that already"
        ));
    }
    Ok(())
}

/// Refuses a text with an item on each line, as in `user time,user time,…`.
pub fn check_log(head: &Head) -> Result<(), &'static str> {
    let lists = Vec::from_iter((head.rows.iter()).map(|row| row.text.trim().trim_end_matches(',')));
    let actions = || lists.iter().flat_map(|list| list.split(','));
    let is_timed = |action: &str| {
        let words = Vec::from_iter(action.split_whitespace().take(4));
        matches!(words[..], [_, time] | [_, _, time] if looks_numeric(time) && !time.contains('.'))
    };
    // `Room 1,Room 2` is an edge.
    let commas = |list: &str| list.matches(',').count();
    let is_ragged = lists.iter().any(|list| commas(list) != commas(lists[0]));
    let are_numbers = actions().flat_map(str::split_whitespace).all(looks_numeric);
    let is_list = is_ragged || (are_numbers && commas(lists[0]) > 0);
    (!is_list || !actions().all(is_timed))
        .then_some(())
        .ok_or(LOG)
}

/// Two rows of ids, and perhaps a row of weights or of column numbers.
fn is_transposed(rows: &[Fields]) -> Option<bool> {
    let index = usize::from(rows[0].first()?.is_empty());
    let width = rows[0].len() - index;
    let largest = |row: usize| {
        let cells = rows.get(row)?.get(index..)?;
        let id = |cell: &Cow<str>| cell.parse().ok().filter(|id: &f64| id.abs().floor() == *id);
        let larger = |most: f64, cell| Some(most.max(id(cell)?));
        (cells.iter().try_fold(0.0, larger)).filter(|_| cells.len() == width)
    };
    // Four columns are also KONECT's ids, weight and time.
    let are_small = largest(0)?.max(largest(1)?) < 2.0 * width as f64;
    let is_wide = width > 4 || (width == 4 && are_small);
    Some((rows.len() == 2 && index == 0 && is_wide) || (rows.len() == 3 && width > 6))
}

/// Whether `cells` are 0, 1, 2… or 1, 2, 3…, perhaps after the letter that R puts before them.
pub fn are_serial<'a>(cells: impl Iterator<Item = &'a Cow<'a, str>>, letters: &[char]) -> bool {
    let numbers = cells.map(|cell| cell.trim_start_matches(letters).to_owned());
    Sample(numbers.collect()).counts_rows()
}

/// Where a matrix's labels are.
#[derive(Clone, Copy)]
pub struct MatrixShape {
    /// The rows above the first row of values, and the columns before the first value: 0 or 1.
    pub top: usize,
    pub left: usize,
    pub nodes: usize,
}

impl MatrixShape {
    pub fn of(rows: &[Fields], is_whole: bool, header: Header) -> Self {
        let first = &rows[0];
        let is_label = |cell: &Cow<str>| !looks_numeric(cell) && !is_missing(cell);
        let first_cells = |from: usize| rows[from..].iter().filter_map(|row| row.first());
        let is_one_short = rows.len() > 1 && rows[1].len() == first.len() + 1;
        let labels_match = first[1..].iter().zip(first_cells(1)).all(|(a, b)| a == b);
        let labels_match = rows.len() > 2 && labels_match && rows[1].first() != rows[2].first();
        let has_corner = labels_match && (first[0].is_empty() || is_label(&first[0]));
        let has_extra_row =
            (is_whole && rows.len() == first.len() + 1) || (!is_whole && first.len() > 3);
        let is_numbered = are_serial(first.iter(), &[]) && has_extra_row;
        let has_names =
            is_one_short || has_corner || is_numbered || first[1..].iter().any(is_label);
        let has_header = header == Header::Names || (header == Header::Auto && has_names);
        let top = usize::from(has_header);
        let width = rows.get(top).unwrap_or(first).len();
        let has_extra_column = is_whole && rows.len() - top + 1 == width;
        let has_row_labels = first_cells(top).any(is_label)
            || (has_header && (is_one_short || has_corner || first[0].is_empty()))
            || (has_extra_column && (has_header || are_serial(first_cells(0), &[])))
            || (!is_whole && rows.len() - top > 3 && are_serial(first_cells(top), &[]));
        let left = usize::from(has_row_labels);
        let nodes = width - left;
        Self { top, left, nodes }
    }
}

/// Whether a table that could be read as an edge list is more likely an adjacency matrix.
fn resembles_matrix(rows: &[Fields], is_whole: bool) -> bool {
    let MatrixShape { top, left, nodes } = MatrixShape::of(rows, is_whole, Header::Auto);
    let (body, len) = (&rows[top..], rows.len() - top);
    let number = |cell: &Cow<str>| match is_missing(cell) {
        true => Some(0.0),
        false => cell.replacen(',', ".", 1).parse::<f64>().ok(),
    };
    let numbers = |row: &Fields| -> Option<Vec<_>> {
        (row.len() == left + nodes).then(|| row[left..].iter().map(number).collect())?
    };
    let values: Option<Vec<_>> = body.iter().map(numbers).collect();
    let is_square = len > 0 && (len == nodes || (len < nodes && !is_whole));
    let Some(values) = values.filter(|_| is_square) else {
        return false;
    };
    let is_column = |row: &Fields| !row[0].is_empty() && rows[0].contains(&row[0]);
    let labels_match = top + left == 2 && body.iter().all(is_column);
    let is_binary = (values.concat().iter()).all(|&value| value == 0.0 || value == 1.0);
    let has_zero_diagonal = (0..len).all(|row| values[row][row] == 0.0);
    let is_symmetric = (0..len).all(|a| (0..a).all(|b| values[a][b] == values[b][a]));
    let has_no_ids = || (0..2).all(|column| values.iter().any(|row| row[column].fract() != 0.0));
    (labels_match && (nodes >= 3 || (nodes == 2 && !looks_numeric(&body[0][0]))))
        || (nodes >= 3 && (is_binary || has_zero_diagonal || has_no_ids()))
        || (nodes >= 4 && is_symmetric)
}
