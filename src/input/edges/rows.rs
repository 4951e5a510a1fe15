//! A block of a table of edges, or of an adjacency list, to a batch of arcs.
//!
//! Rows of plain numbers take a fast path. It gives up on any row that needs a decision, so the two
//! paths read a table alike.

use super::numeric;
use super::roles::Roles;
use crate::error::quote;
use crate::input::batch::{Batch, LISTS_TRIED, checked_weight};
use crate::input::ids::*;
use crate::input::options::Format;
use crate::input::table::{Block, Cell, Row};
use crate::input::text::{Separator, looks_numeric};

/// The error is the cause of a failure at the present row.
type Result<T = ()> = std::result::Result<T, String>;

impl Roles<'_> {
    pub fn parse(&self, block: &Block, batch: &mut Batch) -> Result {
        batch.clear();
        batch.direction = self.direction;
        batch.has_exact_ids = self.given.is_exact;
        let is_plain = self.filter.is_empty() && !self.given.is_skew;
        if is_plain && self.kinds.is_empty() && self.copy_plain(block, batch).is_some() {
            return Ok(());
        }
        batch.clear();
        let is_own = self.sign.is_none_or(|column| column < self.layout.width);
        let is_plain = is_plain && is_own && self.ends[0] + self.ends[1] == 1;
        let mut row = Row::before(self.layout, block);
        let is_data = &|line: &str| self.layout.starts_with_tag(line, &self.ends);
        loop {
            if let Some(separator) = self.layout.separator.filter(|_| is_plain) {
                row.rest = self.read_plain(row.rest, separator, batch)?;
            }
            let has_row = row.advance(&mut batch.tally, is_data)?;
            match (has_row, self.given.list_separator) {
                (false, _) => return Ok(()),
                (true, Some(separator)) => self.read_list(&row.text, separator, batch)?,
                (true, None) => self.read_row(&row, batch)?,
            }
            batch.tally.lines += row.lines;
        }
    }

    /// The first of `arcs` that has an id which the input has not declared.
    fn first_out_of_bounds(&self, arcs: &[[u32; 2]]) -> Option<usize> {
        let bounds = self.given.bounds.as_ref()?;
        (arcs.iter()).position(|arc| arc.iter().any(|&id| !bounds.contains(&id.into())))
    }

    fn out_of_bounds(&self) -> String {
        match self.given.bounds.clone().unwrap_or(0..=0).into_inner() {
            (0, last) => format!("the nodes are 0 to {last}"),
            (_, last) => format!("a row and a column must be whole numbers from 1 to {last}"),
        }
    }

    /// Takes all rows of typed arrays, if all have small numbers for ids and nothing to remark on.
    fn copy_plain(&self, block: &Block, batch: &mut Batch) -> Option<()> {
        let (rows, normalize) = (block.rows.clone(), self.options.normalize);
        let array = |column: usize| block.arrays.get(column)?.as_ref();
        batch.arcs.resize(rows.len(), [0; 2]);
        for (end, column) in self.ends.into_iter().enumerate() {
            (array(column)?.copy_small_ids(rows.start, &mut batch.arcs, end)).then_some(())?;
        }
        if let Some(values) = self.sign.map(array) {
            for row in rows.clone() {
                let value = values?.get(row)?.number().filter(|value| *value >= 0.0)?;
                if self.weights.is_some() {
                    batch.weights.push(checked_weight(value, normalize).ok()?);
                }
            }
        }
        batch.tally.count_numeric(rows.len());
        (self.first_out_of_bounds(&batch.arcs).is_none()).then_some(())
    }

    fn read_plain<'t>(&self, text: &'t [u8], mark: Separator, to: &mut Batch) -> Result<&'t [u8]> {
        let (before, weights) = (to.arcs.len(), &mut to.weights);
        let is_matrix = self.given.format == Format::MatrixMarket;
        let further = |column: usize, field: &[u8]| {
            let is_negative = field[0] == b'-' && self.sign == Some(column);
            match &self.weights {
                _ if is_negative || (is_matrix && column == 2 && is_zero(field)) => false,
                Some(wanted) if wanted.column == column => {
                    let value = wanted.decimals.parse(str::from_utf8(field).unwrap_or(""));
                    let weight =
                        value.and_then(|value| checked_weight(value, self.options.normalize));
                    weight.map(|weight| weights.push(weight)).is_ok()
                }
                _ => true,
            }
        };
        let rest = match self.layout.width {
            2 => numeric::read_plain_lines(text, mark, 2, &mut to.arcs, |_, _| true),
            width => numeric::read_plain_lines(text, mark, width, &mut to.arcs, further),
        };
        // A line that was given up on may have left its weight.
        to.weights.truncate(to.arcs.len());
        let fresh = &mut to.arcs[before..];
        if self.ends == [1, 0] {
            fresh.iter_mut().for_each(|arc| arc.swap(0, 1));
        }
        let bad = self.first_out_of_bounds(fresh);
        to.tally.count_numeric(bad.unwrap_or(fresh.len()));
        bad.map_or(Ok(rest), |_| Err(self.out_of_bounds()))
    }

    fn read_row(&self, row: &Row, batch: &mut Batch) -> Result {
        let tally = &mut batch.tally;
        tally.edges += 1;
        if let Some(separator) = self.layout.separator {
            self.check_width(row, separator)?;
            tally.wider += u64::from(row.fields.len() > self.layout.width);
        }
        let is_entry = self.given.format == Format::MatrixMarket && row.fields.len() > 2;
        if !self.filter.keeps(row) {
            tally.unwanted += 1;
            return Ok(());
        } else if is_entry && row.fields[2..].iter().all(|part| is_zero(part.as_bytes())) {
            tally.zeros += 1;
            return Ok(());
        }
        for kind in self.kinds.iter().map(|&at| row.cell(at).into_text()) {
            tally.marked_undirected += u64::from(kind.eq_ignore_ascii_case("undirected"));
            if tally.first_response.is_none() && is_response(&kind) {
                tally.first_response = Some((tally.lines, kind.into()));
            }
        }
        let [source, target] = self.ends;
        let read = self.read_edge(row, [source, target], 1.0, batch);
        let shown = |end: usize| match row.cell(end) {
            Cell::Text(id) => quote(&id),
            number => number.into_text().into(),
        };
        match read {
            Ok(()) if self.given.is_skew => self.read_edge(row, [target, source], -1.0, batch),
            Err(cause) if self.given.is_exact => Err(format!(
                "from {} to {}: {cause}",
                shown(source),
                shown(target)
            )),
            read => read,
        }
    }

    /// The edge between the columns `ends`, with its value times `factor`.
    #[inline(always)]
    fn read_edge(&self, row: &Row, ends: [usize; 2], factor: f64, batch: &mut Batch) -> Result {
        let (options, weights) = (self.options, &self.weights);
        let ends = [row.cell(ends[0]).into_id()?, row.cell(ends[1]).into_id()?];
        let mut marks = ends.iter().filter_map(|end| match end {
            Cell::Text(id) if !self.given.is_exact && is_missing(id) => Some(id),
            _ => None,
        });
        if let Some(id) = marks.clone().find(|id| is_absent(id)).or(marks.next())
            && self.note_missing(id, batch)?
        {
            return Ok(());
        }
        let value = match (self.sign.map(|column| row.cell(column)), weights) {
            (Some(Cell::Text(text)), Some(weights)) if !is_missing(weights.pick(&text)) => {
                weights.decimals.parse(weights.pick(&text))?
            }
            (Some(cell), Some(weights)) if cell.number().is_none_or(f64::is_nan) => {
                batch.tally.missing += 1;
                let mark = cell.number().map_or(cell.into_text(), |_| "NaN".into());
                let refusal = || missing_cause("the weight", weights.pick(&mark));
                return options.skip_missing.then_some(()).ok_or_else(refusal);
            }
            // Only its sign matters.
            (Some(Cell::Text(text)), _) if !text.starts_with('-') => 1.0,
            (Some(Cell::Text(text)), _) => {
                -f64::from(looks_numeric(&text) && !is_zero(text.as_bytes()))
            }
            (cell, _) => cell.and_then(|cell| cell.number()).unwrap_or(0.0),
        } * factor;
        let arc = [self.end(&ends[0], 0, batch)?, self.end(&ends[1], 1, batch)?];
        batch.tally.negative += u64::from(value < 0.0);
        if value < 0.0 && options.skip_negative {
            batch.nodes.extend(arc);
            return Ok(());
        } else if weights.is_some() {
            (batch.weights).push(checked_weight(value, options.normalize)?);
        }
        batch.arcs.push(arc);
        Ok(())
    }

    #[inline(always)]
    fn end(&self, id: &Cell, end: usize, batch: &mut Batch) -> Result<u32> {
        let given = &self.given;
        let number = match id {
            Cell::Integer(number) => Some(*number),
            Cell::Text(id) if given.format == Format::MatrixMarket => id.parse().ok(),
            Cell::Text(id) if given.is_exact => return batch.id(id),
            Cell::Text(id) if given.bounds.is_none() => {
                let lists = &mut batch.tally.lists[end];
                let is_several = may_be_list(id) || (self.has_mentions[end] && id.contains(' '));
                if is_list(id) && (self.options.format != Format::Edges || *id == LIST) {
                    return Err(list_cause(id));
                } else if lists.len() < LISTS_TRIED && is_several && !is_decimal(id) {
                    lists.push((batch.tally.lines, id.to_string()));
                }
                let is_whole = |digits: &&str| self.has_floats && is_decimal(digits);
                return batch.id(id.strip_suffix(".0").filter(is_whole).unwrap_or(id));
            }
            _ => None,
        };
        batch.tally.has_numbers = true;
        let number = number.filter(|id| given.bounds.iter().all(|bounds| bounds.contains(id)));
        Ok(batch.integer(number.ok_or_else(|| self.out_of_bounds())?))
    }

    /// Counts an id that marks a missing value, and returns whether to leave it out.
    fn note_missing(&self, id: &str, batch: &mut Batch) -> Result<bool> {
        let (skip, tally) = (self.options.skip_missing, &mut batch.tally);
        if is_absent(id) && !skip {
            return Err(missing_cause("an id", id));
        }
        tally.missing += 1;
        (tally.first_missing).get_or_insert_with(|| (tally.lines, id.into()));
        Ok(skip)
    }

    fn check_width(&self, row: &Row, separator: Separator) -> Result {
        let (found, width) = (row.fields.len(), self.layout.width);
        let is_spaced = separator == Separator::Space;
        // A spreadsheet leaves empty cells, but between spaces a missing one shifts the others.
        let has_gaps = || match is_spaced {
            true => width == 2 && row.text.contains('\t'),
            false => !self.layout.header.is_empty() || row.text.contains(separator as u8 as char),
        };
        let is_ragged = found > width || (found < width && is_spaced && width > 2);
        let line = || quote(&row.text);
        if self.ends.iter().any(|end| (found..width).contains(end)) && !has_gaps() {
            return Err("expected a source and a target, but found ".to_owned() + &line());
        } else if is_ragged && self.given.format != Format::Edges {
            let fault = format!("{} has {found} columns where the first has {width}", line());
            return Err(fault + &self.given.ragged_way_out);
        }
        Ok(())
    }

    fn read_list(&self, line: &str, separator: Separator, batch: &mut Batch) -> Result {
        let before = batch.arcs.len();
        let is_weibo = self.given.format == Format::Weibo;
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
                    let mut arc = [owner, batch.id(&field)?];
                    arc.rotate_left(is_weibo.into());
                    batch.arcs.push(arc);
                }
            }
            column += 1;
            Ok(())
        })?;
        let listed = batch.arcs.len() - before;
        if is_weibo && (declared != Some(listed) || column % 2 == 1) {
            return Err("expected a user, a count k, and k pairs of a user and a flag".into());
        }
        batch.nodes.extend((listed == 0).then_some(owner));
        batch.tally.edges += listed as u64;
        Ok(())
    }
}

/// Whether a number has no other digit than 0 before its exponent.
#[inline]
fn is_zero(number: &[u8]) -> bool {
    let mut mantissa = number.iter().take_while(|byte| !b"eED".contains(byte));
    number.contains(&b'0') && mantissa.all(|byte| matches!(byte, b'0' | b'.' | b'-' | b'+'))
}
