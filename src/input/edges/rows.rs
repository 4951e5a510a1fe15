//! A block of a table of edges, or of an adjacency list, to a batch of arcs.
//!
//! Rows of plain numbers take a fast path. It gives up on any row that needs a decision, so the two
//! paths read a table alike.

use std::ops::Range;

use super::numeric;
use super::roles::Roles;
use crate::error::quote;
use crate::input::batch::{Batch, LISTS_TRIED, checked_weight};
use crate::input::ids::*;
use crate::input::options::Format;
use crate::input::table::{Array, Block, Cell, Layout, Row};
use crate::input::text::{Separator, looks_numeric};

/// Reads the blocks of one table.
pub(super) struct Parser<'a> {
    pub layout: &'a Layout,
    pub roles: &'a Roles<'a>,
    /// What parts the ids of a line, if each line is a list.
    pub list_separator: Option<Separator>,
}

impl Parser<'_> {
    pub fn parse(&self, block: &Block, batch: &mut Batch) {
        batch.clear();
        batch.direction = self.roles.direction;
        batch.has_exact_ids = self.roles.is_exact;
        let is_plain = self.roles.filters.is_empty() && !self.roles.is_skew;
        if let Block::Typed(arrays, rows) = block
            && is_plain
        {
            if self.copy_plain(arrays, rows.clone(), batch).is_some() {
                return;
            }
            batch.clear();
        }
        batch.failure = self.read(block, batch, is_plain).err();
    }

    fn read(&self, block: &Block, batch: &mut Batch, is_plain: bool) -> Result<(), String> {
        let Self { layout, roles, .. } = *self;
        let is_own = roles.sign.is_none_or(|column| column < layout.width);
        let plain =
            (layout.separator).filter(|_| is_plain && is_own && roles.ends[0] + roles.ends[1] == 1);
        let mut cursor = layout.cursor(block);
        loop {
            if let Some(separator) = plain {
                cursor.text = self.read_plain(cursor.text, separator, batch)?;
            }
            let Some(row) = cursor.next(&mut batch.tally, &|_| false)? else {
                return Ok(());
            };
            match self.list_separator {
                Some(separator) => self.read_list(&row.text, separator, batch)?,
                None => self.read_row(&row, batch)?,
            }
            batch.tally.lines += row.lines;
        }
    }

    fn is_within_bounds(&self, arc: &[u32; 2]) -> bool {
        let bounds = self.roles.bounds.as_ref();
        bounds.is_none_or(|bounds| arc.iter().all(|&id| bounds.contains(&id.into())))
    }

    /// Takes all of `rows`, if all have small numbers for ids and nothing to remark on.
    fn copy_plain(
        &self,
        arrays: &[Option<Array>],
        rows: Range<usize>,
        batch: &mut Batch,
    ) -> Option<()> {
        let roles = self.roles;
        let array = |column: usize| arrays.get(column)?.as_ref();
        batch.arcs.resize(rows.len(), [0; 2]);
        for (end, column) in roles.ends.into_iter().enumerate() {
            (array(column)?.copy_small_ids(rows.clone(), &mut batch.arcs, end)).then_some(())?;
        }
        (roles.kinds.is_empty() && batch.arcs.iter().all(|arc| self.is_within_bounds(arc)))
            .then_some(())?;
        if let Some(values) = roles.sign.map(array) {
            for row in rows.clone() {
                let value = values?.get(row)?.number().filter(|value| *value >= 0.0)?;
                if roles.weights.is_some() {
                    batch
                        .weights
                        .push(checked_weight(value, roles.options.normalize).ok()?);
                }
            }
        }
        (batch.tally.lines, batch.tally.edges) = (rows.len() as u64, rows.len() as u64);
        batch.tally.has_numbers = true;
        Some(())
    }

    fn read_plain<'t>(
        &self,
        text: &'t [u8],
        separator: Separator,
        batch: &mut Batch,
    ) -> Result<&'t [u8], String> {
        let roles = self.roles;
        let before = batch.arcs.len();
        let weights = &mut batch.weights;
        let is_matrix = roles.format == Format::MatrixMarket;
        let further = |column: usize, field: &[u8]| {
            let is_negative = field[0] == b'-' && roles.sign == Some(column);
            match &roles.weights {
                _ if is_negative || (is_matrix && column == 2 && is_zero(field)) => false,
                Some(wanted) if wanted.column == column => {
                    let value = str::from_utf8(field)
                        .ok()
                        .and_then(|field| wanted.decimals.parse(field).ok());
                    let weight =
                        value.and_then(|value| checked_weight(value, roles.options.normalize).ok());
                    weight.map(|weight| weights.push(weight)).is_some()
                }
                _ => true,
            }
        };
        let rest = match self.layout.width {
            2 => numeric::read_plain_lines(text, separator, 2, &mut batch.arcs, |_, _| true),
            width => numeric::read_plain_lines(text, separator, width, &mut batch.arcs, further),
        };
        // A line that was given up on may have left its weight.
        batch.weights.truncate(batch.arcs.len());
        let fresh = &mut batch.arcs[before..];
        if roles.ends == [1, 0] {
            fresh.iter_mut().for_each(|arc| arc.swap(0, 1));
        }
        if roles.bounds.is_some()
            && let Some(bad) = fresh.iter().position(|arc| !self.is_within_bounds(arc))
        {
            batch.tally.lines += bad as u64;
            return Err(self.out_of_bounds());
        }
        batch.tally.lines += fresh.len() as u64;
        batch.tally.edges += fresh.len() as u64;
        batch.tally.has_numbers |= !fresh.is_empty();
        Ok(rest)
    }

    fn out_of_bounds(&self) -> String {
        match self
            .roles
            .bounds
            .clone()
            .map_or((0, 0), |bounds| bounds.into_inner())
        {
            (0, last) => format!("the nodes are 0 to {last}"),
            (_, last) => format!("a row and a column must be whole numbers from 1 to {last}"),
        }
    }

    fn read_row(&self, row: &Row, batch: &mut Batch) -> Result<(), String> {
        let roles = self.roles;
        batch.tally.edges += 1;
        if let Some(separator) = self.layout.separator {
            self.check_width(row, separator)?;
            batch.tally.wider += u64::from(row.fields.len() > self.layout.width);
        }
        let is_wanted = |(column, values): &(usize, Vec<String>)| {
            let cell = row.cell(*column).into_text().to_lowercase();
            values
                .iter()
                .any(|value| *value == cell || cell.strip_suffix(".0") == Some(value))
        };
        if !roles.filters.iter().all(is_wanted) {
            batch.tally.unwanted += 1;
            return Ok(());
        } else if roles.format == Format::MatrixMarket
            && row.fields.len() > 2
            && row.fields[2..]
                .iter()
                .all(|value| is_zero(value.as_bytes()))
        {
            batch.tally.zeros += 1;
            return Ok(());
        }
        let [source, target] = roles.ends.map(|end| row.cell(end));
        let value = roles.sign.map(|column| row.cell(column));
        if roles.is_skew {
            let negated = value.clone().map(|value| {
                let text = value.into_text();
                let positive = text.strip_prefix('-').map(String::from);
                Cell::Text(
                    positive
                        .unwrap_or_else(|| format!("-{}", text.trim_start_matches('+')))
                        .into(),
                )
            });
            self.read_edge([target.clone(), source.clone()], negated, batch)?;
        }
        for &column in &roles.kinds {
            let kind = row.cell(column).into_text();
            batch.tally.marked_undirected += u64::from(kind.eq_ignore_ascii_case("undirected"));
            if batch.tally.first_response.is_none() && is_response(&kind) {
                batch.tally.first_response = Some((batch.tally.lines, kind.into()));
            }
        }
        self.read_edge([source, target], value, batch)
            .map_err(|cause| {
                let [source, target] = roles.ends.map(|end| match row.cell(end) {
                    Cell::Text(id) => quote(&id),
                    number => number.into_text().into(),
                });
                if roles.is_exact {
                    format!("from {source} to {target}: {cause}")
                } else {
                    cause
                }
            })
    }

    #[inline(always)]
    fn read_edge(
        &self,
        ends: [Cell; 2],
        value: Option<Cell>,
        batch: &mut Batch,
    ) -> Result<(), String> {
        let Roles {
            options, weights, ..
        } = self.roles;
        let [source, target] = ends;
        let ends = [source.into_id()?, target.into_id()?];
        let mut marks = ends.iter().filter_map(|end| match end {
            Cell::Text(id) if !self.roles.is_exact && is_missing(id) => Some(id),
            _ => None,
        });
        if let Some(id) = marks.clone().find(|id| is_absent(id)).or(marks.next())
            && self.note_missing(id, batch)?
        {
            return Ok(());
        }
        let value = match (value, weights) {
            (Some(Cell::Text(text)), Some(weights)) if !is_missing(weights.pick(&text)) => {
                Some(weights.decimals.parse(weights.pick(&text))?)
            }
            (Some(cell), Some(weights)) if cell.number().is_none_or(f64::is_nan) => {
                batch.tally.missing += 1;
                let mark = cell.number().map_or(cell.into_text(), |_| "NaN".into());
                let refusal = || missing_cause("the weight", weights.pick(&mark));
                return options.skip_missing.then_some(()).ok_or_else(refusal);
            }
            (Some(Cell::Text(text)), _) => {
                let is_negative =
                    text.starts_with('-') && looks_numeric(&text) && !is_zero(text.as_bytes());
                is_negative.then_some(-1.0)
            }
            (cell, _) => cell.and_then(|cell| cell.number()),
        };
        let arc = [self.end(&ends, 0, batch)?, self.end(&ends, 1, batch)?];
        if value.is_some_and(|value| value < 0.0) {
            batch.tally.negative += 1;
            if options.skip_negative {
                batch.nodes.extend(arc);
                return Ok(());
            }
        }
        if let Some(value) = value.filter(|_| weights.is_some()) {
            batch
                .weights
                .push(checked_weight(value, options.normalize)?);
        }
        batch.arcs.push(arc);
        Ok(())
    }

    #[inline(always)]
    fn end(&self, ends: &[Cell; 2], end: usize, batch: &mut Batch) -> Result<u32, String> {
        let roles = self.roles;
        let number = match &ends[end] {
            Cell::Integer(number) => Some(*number),
            Cell::Text(id) if roles.format == Format::MatrixMarket => id.parse().ok(),
            Cell::Text(id) if roles.is_exact => return batch.id(id),
            Cell::Text(id) if roles.bounds.is_none() => {
                if roles.format != Format::Edges && is_list(id) || *id == LIST {
                    return Err(list_cause(id));
                } else if batch.tally.lists[end].len() < LISTS_TRIED
                    && may_be_list(id)
                    && !is_decimal(id)
                {
                    batch.tally.lists[end].push((batch.tally.lines, id.to_string()));
                }
                let whole = id
                    .strip_suffix(".0")
                    .filter(|whole| roles.has_floats && is_decimal(whole));
                return batch.id(whole.unwrap_or(id));
            }
            _ => None,
        };
        batch.tally.has_numbers = true;
        let is_declared =
            |number: &u64| (roles.bounds.as_ref()).is_none_or(|bounds| bounds.contains(number));
        let number = number
            .filter(is_declared)
            .ok_or_else(|| self.out_of_bounds())?;
        Ok(batch.integer(number))
    }

    /// Counts an id that marks a missing value, and returns whether to leave it out.
    fn note_missing(&self, id: &str, batch: &mut Batch) -> Result<bool, String> {
        let (skip, tally) = (self.roles.options.skip_missing, &mut batch.tally);
        if is_absent(id) && !skip {
            return Err(missing_cause("an id", id));
        }
        tally.missing += 1;
        (tally.first_missing).get_or_insert_with(|| (tally.lines, id.into()));
        Ok(skip)
    }

    fn check_width(&self, row: &Row, separator: Separator) -> Result<(), String> {
        let (found, width, roles) = (row.fields.len(), self.layout.width, self.roles);
        let is_spaced = separator == Separator::Space;
        let mark = if is_spaced {
            '\t'
        } else {
            separator as u8 as char
        };
        let is_cut = roles.ends.iter().any(|end| (found..width).contains(end));
        // A spreadsheet leaves empty cells, but between spaces a missing one shifts the others.
        let is_ragged = found > width || (found < width && is_spaced && width > 2);
        if is_cut && !(row.text.contains(mark) && (!is_spaced || width == 2)) {
            return Err(format!(
                "expected a source and a target, but found {}",
                quote(&row.text)
            ));
        } else if is_ragged && roles.format != Format::Edges {
            let (line, way_out) = (quote(&row.text), &roles.ragged_way_out);
            return Err(format!(
                "{line} has {found} columns where the first has {width}{way_out}"
            ));
        }
        Ok(())
    }

    fn read_list(&self, line: &str, separator: Separator, batch: &mut Batch) -> Result<(), String> {
        let before = batch.arcs.len();
        let is_weibo = self.roles.format == Format::Weibo;
        let (mut owner, mut column, mut declared) = (0, 0, None);
        separator.for_each_field(line, |field| {
            match column {
                0 => owner = batch.id(&field)?,
                _ if field.is_empty() => return Ok(()),
                1 if is_weibo => declared = field.parse::<usize>().ok(),
                _ if is_weibo && column % 2 == 1 => {
                    let odd = || format!("expected a flag of 0 or 1, but found {}", quote(&field));
                    matches!(&*field, "0" | "1").then_some(()).ok_or_else(odd)?
                }
                _ if is_missing(&field) && self.note_missing(&field, batch)? => {}
                _ => {
                    let other = batch.id(&field)?;
                    let arc = if is_weibo {
                        [other, owner]
                    } else {
                        [owner, other]
                    };
                    batch.arcs.push(arc);
                }
            }
            column += 1;
            Ok(())
        })?;
        let listed = batch.arcs.len() - before;
        if is_weibo && (declared != Some(listed) || column % 2 == 1) {
            return Err("expected a user, a count k, and k pairs of a user and a flag".into());
        } else if listed == 0 {
            batch.nodes.push(owner);
        }
        batch.tally.edges += listed as u64;
        Ok(())
    }
}

/// Whether a number has no other digit than 0 before its exponent.
#[inline]
fn is_zero(number: &[u8]) -> bool {
    let mut mantissa = number
        .iter()
        .take_while(|byte| !matches!(byte, b'e' | b'E' | b'D'));
    number.contains(&b'0') && mantissa.all(|byte| matches!(byte, b'0' | b'.' | b'-' | b'+'))
}
