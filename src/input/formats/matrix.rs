//! Dense adjacency matrices: square tables with or without labels, and Matrix Market arrays.
//!
//! A row influences the columns where it is not 0. Without labels a table's nodes are 0 to n − 1,
//! as in NumPy, and an array's are 1 to n.

use std::borrow::Cow;
use std::fmt::Display;

use super::labelled::{EXACT, Labelled, Naming, OpenEdge};
use super::lines::Lines;
use crate::error::{Result, quote};
use crate::graph::names::Names;
use crate::input::container::Source;
use crate::input::flags::*;
use crate::input::ids::{is_missing, missing_cause};
use crate::input::records::{Id, Records};
use crate::input::table::{MatrixShape, Table, Top, are_serial};
use crate::input::text::*;

/// A row's fields take 12 times the memory of its text, so the widest row needs a limit.
const MAX_NODES: usize = 1 << 16;

fn cells(line: &str, separator: Separator) -> Result<Fields<'_>, String> {
    let mut cells = Vec::new();
    let too_wide = || format!("a dense matrix may have at most {MAX_NODES} columns");
    separator.for_each_field(line, |cell| {
        cells.push(cell);
        ((cells.len() <= MAX_NODES + 1).then_some(())).ok_or_else(too_wide)
    })?;
    Ok(cells)
}

struct Matrix<'a> {
    graph: Labelled<'a>,
    shape: MatrixShape,
    separator: Separator,
    decimals: Decimals,
    /// The header's labels, by which rows are matched to columns.
    columns: Names,
    rows: usize,
}

pub(super) fn read(source: Source, records: &mut Records) -> Result<()> {
    records.check_weight_name(true)?;
    let memory = &records.ctx.memory;
    let row_bytes = MAX_NODES * size_of::<Cow<str>>() * 2;
    let _row = memory.lease(row_bytes as u64, "a row of the matrix")?;
    let mut chunks = Chunks::new(source, CHUNK_BYTES, memory);
    chunks.max_line = MAX_LIST_BYTES;
    let head = Head::read(&mut chunks, |_| false)?.filled(&chunks, "matrix")?;
    let separator = head.separator();
    let rows = head.rows.iter().map(|row| cells(&row.text, separator));
    let rows: Result<Vec<_>, _> = rows.collect();
    let rows = rows.map_err(|cause| records.file_error(cause))?;
    let shape = MatrixShape::of(&rows, head.is_whole, records.options.header);
    let body = shape.top;
    let numbers = rows[body..].iter().flatten().take(4096);
    let numbers = Sample(numbers.map(|cell| cell.to_string()).collect());
    let mut table = Matrix {
        graph: Labelled::new(records.ctx)?,
        shape,
        separator,
        decimals: Decimals::of(Some(separator), &numbers),
        columns: Names::new(memory)?,
        rows: 0,
    };
    records.position = head.rows[0].line;
    table.declare_nodes(&rows[0], records)?;
    drop(rows);
    let lines = Table::of_text(head, chunks, Top::unnamed(None, body, 0));
    let first = lines.layout.first;
    lines.for_each_row(&[], records.ctx, &|_| false, |row| {
        records.position = first + row.offset;
        table.take_row(&row.text, records)
    })?;
    if table.rows != shape.nodes {
        return Err(records.file_error(not_square(table.rows, shape.nodes)));
    }
    records.tally.skipped += body as u64;
    table.graph.finish(records)
}

pub fn not_square(rows: impl Display, columns: impl Display) -> String {
    format!("a graph needs a square matrix, not {rows} by {columns}")
}

impl Matrix<'_> {
    fn declare_nodes(&mut self, first: &Fields, records: &Records) -> Result<()> {
        let MatrixShape { top, left, nodes } = self.shape;
        self.graph.has_unnamed_values();
        (0..nodes).try_for_each(|node| self.graph.declare(&node.to_string(), records).map(drop))?;
        let odd = format!("the header has {} labels for {nodes} columns", first.len());
        let labels = match first.len().checked_sub(nodes) {
            _ if top == 0 => return Ok(()),
            Some(corner) if corner <= left => &first[corner..],
            _ => return records.refuse(odd),
        };
        // R's `V1` and `X1` only number the columns, and the rows have the labels.
        let have_letters = labels.iter().all(|label| label.starts_with(['V', 'X']));
        let are_numbers = left > 0 && have_letters && are_serial(labels.iter(), &['V', 'X']);
        for (node, label) in (0..).zip(labels).filter(|_| !are_numbers) {
            if self.columns.intern(label)? != node || label.is_empty() {
                let cause = format!("the label {} is empty or repeated", quote(label));
                return records.refuse(cause);
            }
            self.graph.label(node, Naming::Label, label)?;
        }
        Ok(())
    }

    fn take_row(&mut self, line: &str, records: &mut Records) -> Result<()> {
        let MatrixShape { left, nodes, .. } = self.shape;
        let cells = cells(line, self.separator).map_err(|cause| records.error(cause))?;
        let (values, mut source) = (&cells[left..], self.rows as u32);
        self.rows += 1;
        if values.len() != nodes || self.rows > nodes {
            let fault = format!(
                "row {} has {} values, and the first has {nodes}",
                self.rows,
                values.len()
            );
            return records.refuse(format!("a graph needs a square matrix, but {fault}"));
        } else if left > 0 && self.columns.len() == 0 {
            self.graph.label(source, Naming::Label, &cells[0])?;
        } else if left > 0 {
            let unmatched = format!("no column has the label {} of this row", quote(&cells[0]));
            source = (self.columns.find(&cells[0])).ok_or_else(|| records.error(unmatched))?;
        }
        for (target, cell) in (0..).zip(values) {
            if matches!(&**cell, "" | "0") || (is_missing(cell) && source == target) {
                continue;
            } else if is_missing(cell) && records.options.skip_missing {
                records.tally.missing += 1;
                continue;
            } else if is_missing(cell) {
                return records.refuse(missing_cause("a value", cell));
            }
            let value = (self.decimals.parse(cell)).map_err(|cause| records.error(cause))?;
            if value != 0.0 {
                let mut edge = OpenEdge::between(source, target, None);
                edge.values[EXACT] = Some(value);
                self.graph.edge(edge, records)?;
            }
        }
        Ok(())
    }
}

fn banner_says(banner: &str, word: &str) -> bool {
    (banner.split_whitespace()).any(|found| found.eq_ignore_ascii_case(word))
}

pub(super) fn is_array(start: &[u8]) -> bool {
    let text = String::from_utf8_lossy(start);
    banner_says(text.trim_start().lines().next().unwrap_or(""), "array")
}

/// An array lists its columns in turn, and a symmetric one only from the diagonal down.
pub(super) fn read_array(source: Source, records: &mut Records) -> Result<()> {
    records.check_weight_name(true)?;
    let mut lines = Lines::new(source, records);
    let banner = lines.next(records)?.unwrap_or_default().into_owned();
    let is_skew = banner_says(&banner, "skew-symmetric");
    let is_symmetric = is_skew || banner_says(&banner, "symmetric");
    if banner_says(&banner, "complex") {
        return records.refuse(format!(
            "a complex array is no graph; save it as coordinates, and choose a part with {WEIGHTS}"
        ));
    }
    let first_row = |column: u64| match is_symmetric {
        true => column + u64::from(is_skew),
        false => 1,
    };
    let mut size = None;
    let mut column = 1;
    let mut row = first_row(column);
    while let Some(line) = lines.next(records)? {
        let words = line.split_whitespace();
        let mut words = words.take_while(|word| !word.starts_with('%')).peekable();
        records.tally.skipped += u64::from(words.peek().is_none() || size.is_none());
        if size.is_none() && words.peek().is_some() {
            let rows = records.whole(words.next(), "the number of rows")?;
            let columns = records.whole(words.next(), "the number of columns")?;
            if rows != columns {
                return records.refuse(not_square(rows, columns));
            }
            records.check_node_count(rows)?;
            size = Some(rows);
        }
        let nodes = size.unwrap_or(0);
        for word in words {
            let value = records.real(Some(word))?;
            if row > nodes || column > nodes {
                let cause = format!("the array has more entries than {nodes} rows can hold");
                return records.refuse(cause);
            } else if value != 0.0 {
                let [u, v] = [row, column].map(Id::Number);
                records.edge([u, v], Some(value), is_symmetric && !is_skew)?;
                if is_skew {
                    records.edge([v, u], Some(-value), false)?;
                }
            }
            row += 1;
            if row > nodes {
                column += 1;
                row = first_row(column);
            }
        }
    }
    match size {
        Some(nodes) if row > nodes || column > nodes => {
            records.declare_nodes(1..nodes + 1, u64::MAX)
        }
        _ => Err(records.file_error(format!(
            "the array ends in column {column}, so it is cut off"
        ))),
    }
}
