//! A chunk of an edge list or an adjacency list to a batch of arcs.
//!
//! Lines of plain numbers take the fast path in `numeric`. It gives up on any line that needs a
//! decision, so the two paths read a text alike.

use std::borrow::Cow;

use super::counts::DeclaredCounts;
use super::layout::{EdgeLayout, WeightColumn};
use super::numeric;
use crate::error::{quote, setting};
use crate::input::Format;
use crate::input::batch::{Batch, checked_weight};
use crate::input::ids::{is_missing, missing_cause};
use crate::input::text::{
    Chunk, Line, Separator, classify, looks_numeric, overlong_cause, split_line,
};

impl Batch {
    pub fn parse(&mut self, chunk: &Chunk, layout: &EdgeLayout) {
        self.clear();
        self.direction = layout.direction;
        self.failure = self.read(&chunk.text, layout).err();
        if chunk.overlong && self.failure.is_none() {
            self.failure = Some(overlong_cause(layout.max_line));
        }
    }

    fn read(&mut self, mut text: &[u8], layout: &EdgeLayout) -> Result<(), String> {
        let is_table = !matches!(layout.format, Format::Adjacency | Format::Weibo);
        loop {
            if is_table && layout.ends[0] + layout.ends[1] == 1 {
                text = self.read_plain(text, layout)?;
            }
            if text.is_empty() {
                return Ok(());
            }
            let (bytes, rest) = split_line(text);
            match classify(bytes, layout.utf16)? {
                Line::Blank => self.tally.skipped += 1,
                Line::Comment(comment) => {
                    self.tally.tagged += u64::from(is_tag(&comment));
                    self.tally.skipped += 1;
                }
                Line::Data(line) => {
                    self.tally.windows_1252 += u64::from(matches!(line, Cow::Owned(_)));
                    if is_table {
                        self.read_edge(&line, layout)?
                    } else {
                        self.read_list(&line, layout)?
                    }
                }
            }
            text = rest;
            self.tally.lines += 1;
        }
    }

    fn read_plain<'a>(&mut self, text: &'a [u8], layout: &EdgeLayout) -> Result<&'a [u8], String> {
        let before = self.arcs.len();
        let weights = &mut self.weights;
        let is_matrix = layout.format == Format::MatrixMarket;
        let further = |column: usize, field: &[u8]| {
            let is_unusual = || {
                (field[0] == b'-' && layout.sign_column == Some(column))
                    || (is_matrix && column == 2 && is_zero(field))
            };
            match &layout.weights {
                _ if is_unusual() => false,
                Some(wanted) if wanted.column == column => {
                    let weight = str::from_utf8(field)
                        .ok()
                        .and_then(|field| layout.weight(wanted, field).ok());
                    weight.map(|weight| weights.push(weight)).is_some()
                }
                _ => true,
            }
        };
        let rest = match layout.width {
            2 => numeric::read_plain_lines(text, layout.separator, 2, &mut self.arcs, |_, _| true),
            width => {
                numeric::read_plain_lines(text, layout.separator, width, &mut self.arcs, further)
            }
        };
        // A line that was given up on may have left its weight.
        self.weights.truncate(self.arcs.len());
        let fresh = &mut self.arcs[before..];
        if layout.ends == [1, 0] {
            fresh.iter_mut().for_each(|arc| arc.swap(0, 1));
        }
        if let DeclaredCounts::Matrix(size) = layout.declared
            && let Some(bad) = fresh
                .iter()
                .position(|arc| arc.iter().any(|&id| id == 0 || u64::from(id) > size.nodes))
        {
            self.tally.lines += bad as u64;
            return Err(out_of_matrix(size.nodes));
        }
        self.tally.lines += fresh.len() as u64;
        self.tally.edges += fresh.len() as u64;
        self.tally.has_numbers |= !fresh.is_empty();
        Ok(rest)
    }

    /// Counts an id that marks a missing value, and returns whether to leave it out.
    fn note_missing(&mut self, id: &str, layout: &EdgeLayout) -> Result<bool, String> {
        if id.is_empty() && !layout.options.skip_missing {
            return Err(missing_cause("an id", id));
        }
        self.tally.missing += 1;
        self.tally
            .first_missing
            .get_or_insert_with(|| (self.tally.lines, id.into()));
        Ok(layout.options.skip_missing)
    }

    fn read_edge(&mut self, line: &str, layout: &EdgeLayout) -> Result<(), String> {
        let fields = layout.separator.split(line)?;
        if fields == layout.header {
            self.tally.skipped += 1;
            return Ok(());
        } else if layout.is_reordered_header(&fields) {
            return Err("the header comes again with its columns in another order; give the tables as separate files".into());
        }
        self.tally.edges += 1;
        layout.check_width(line, fields.len())?;
        self.tally.wider += u64::from(fields.len() > layout.width);
        let cell = |column: usize| fields.get(column).map_or("", |field| field);
        let ids = layout.ends.map(cell);
        if let Some(id) = ids.into_iter().find(|id| is_missing(id))
            && self.note_missing(id, layout)?
        {
            return Ok(());
        }
        let weight = layout
            .weights
            .as_ref()
            .map(|wanted| (wanted, wanted.pick(cell(wanted.column))));
        if let Some((_, field)) = weight.filter(|(_, field)| is_missing(field)) {
            self.tally.missing += 1;
            return if layout.options.skip_missing {
                Ok(())
            } else {
                Err(missing_cause("the weight", field))
            };
        }
        let arc = match layout.declared {
            DeclaredCounts::Matrix(size) => [
                matrix_index(ids[0], size.nodes)?,
                matrix_index(ids[1], size.nodes)?,
            ],
            _ => [self.id(ids[0])?, self.id(ids[1])?],
        };
        if layout.format == Format::MatrixMarket
            && fields.len() > 2
            && fields[2..].iter().all(|value| is_zero(value.as_bytes()))
        {
            self.tally.zeros += 1;
            return Ok(());
        }
        let sign = weight
            .map(|(_, field)| field)
            .or(layout.sign_column.map(cell))
            .unwrap_or("");
        if sign.starts_with('-') && looks_numeric(sign) && !is_zero(sign.as_bytes()) {
            self.tally.negative += 1;
            if layout.options.skip_negative {
                self.nodes.extend(arc);
                return Ok(());
            }
        }
        self.tally.marked_undirected += u64::from(
            layout
                .type_column
                .is_some_and(|column| cell(column).eq_ignore_ascii_case("undirected")),
        );
        if let Some((wanted, field)) = weight {
            self.weights.push(layout.weight(wanted, field)?);
        }
        self.arcs.push(arc);
        Ok(())
    }

    fn read_list(&mut self, line: &str, layout: &EdgeLayout) -> Result<(), String> {
        let before = self.arcs.len();
        let is_weibo = layout.format == Format::Weibo;
        let mut owner = 0;
        let mut column = 0;
        let mut declared = None;
        layout.separator.for_each_field(line, |field| {
            match column {
                0 => owner = self.id(&field)?,
                _ if field.is_empty() => return Ok(()),
                1 if is_weibo => declared = field.parse::<usize>().ok(),
                _ if is_weibo && column % 2 == 1 => {
                    if field != "0" && field != "1" {
                        return Err(format!(
                            "expected a flag of 0 or 1, but found {}",
                            quote(&field)
                        ));
                    }
                }
                _ if is_missing(&field) && self.note_missing(&field, layout)? => {}
                _ => {
                    let other = self.id(&field)?;
                    self.arcs.push(if is_weibo {
                        [other, owner]
                    } else {
                        [owner, other]
                    });
                }
            }
            column += 1;
            Ok(())
        })?;
        let listed = self.arcs.len() - before;
        if is_weibo && (declared != Some(listed) || column % 2 == 1) {
            return Err("expected a user, a count k, and k pairs of a user and a flag".into());
        }
        if listed == 0 {
            self.nodes.push(owner);
        }
        self.tally.edges += listed as u64;
        Ok(())
    }
}

/// Whether a comment starts as `#rust` does, with no space after its mark.
pub(super) fn is_tag(comment: &str) -> bool {
    comment
        .trim_start()
        .chars()
        .nth(1)
        .is_some_and(char::is_alphanumeric)
}

/// Whether a number has no other digit than 0 before its exponent.
#[inline]
fn is_zero(number: &[u8]) -> bool {
    let mut mantissa = number
        .iter()
        .take_while(|byte| !matches!(byte, b'e' | b'E' | b'D'));
    number.contains(&b'0') && mantissa.all(|byte| matches!(byte, b'0' | b'.' | b'-' | b'+'))
}

fn out_of_matrix(rows: u64) -> String {
    format!("a row and a column must be whole numbers from 1 to {rows}")
}

fn matrix_index(field: &str, rows: u64) -> Result<u32, String> {
    let index = field
        .parse()
        .ok()
        .filter(|&index| (1..=rows).contains(&u64::from(index)));
    index.ok_or_else(|| out_of_matrix(rows))
}

pub(super) fn ragged_way_out(layout: &EdgeLayout) -> String {
    let edges = Format::Edges.flag();
    match layout.declared {
        DeclaredCounts::Matrix(_) => String::new(),
        DeclaredCounts::Undecided(_) => format!(
            "; pass {} if line i after the counts lists the neighbours of node i, {} if a line is \
             a node and then its followers, or {edges} to ignore further columns",
            Format::Metis.flag(),
            Format::Adjacency.flag()
        ),
        _ if !layout.header.is_empty() => {
            "; put double quotes around a field that holds the separator".into()
        }
        _ => format!(
            "; pass {} if a line is a node and then its followers, or {edges} if the ids are the \
             first two columns; an id that holds the separator needs double quotes",
            Format::Adjacency.flag()
        ),
    }
}

impl WeightColumn {
    /// The weight in `field`, which is all of it unless the column holds dictionaries.
    fn pick<'a>(&self, field: &'a str) -> &'a str {
        let Some(key) = &self.key else {
            return field;
        };
        let after_key = ['\'', '"']
            .into_iter()
            .find_map(|mark| field.split_once(&format!("{mark}{key}{mark}:")));
        let value = after_key
            .and_then(|(_, rest)| rest.split([',', '}']).next())
            .unwrap_or("")
            .trim();
        // NumPy prints its numbers as `np.float64(0.5)`.
        let call = value
            .strip_suffix(')')
            .and_then(|call| call.split_once('('));
        call.map_or(value, |(_, number)| number)
    }
}

impl EdgeLayout {
    fn weight(&self, wanted: &WeightColumn, field: &str) -> Result<f32, String> {
        let value = wanted.decimals.parse(field)?;
        checked_weight(value, self.options.normalize).map_err(|cause| match value < 0.0 {
            true => format!(
                "{cause}; {} leaves out the edges with a negative one",
                setting("--skip-negative")
            ),
            false => cause,
        })
    }

    fn is_reordered_header(&self, fields: &[Cow<str>]) -> bool {
        fields.len() == self.header.len()
            && self
                .header
                .iter()
                .all(|name| fields.iter().any(|field| field == name))
    }

    fn check_width(&self, line: &str, found: usize) -> Result<(), String> {
        let is_spaced = self.separator == Separator::Space;
        let has_empty_cell = line.contains(if is_spaced {
            '\t'
        } else {
            self.separator as u8 as char
        });
        if found <= self.ends[0].max(self.ends[1])
            && !(has_empty_cell && (!is_spaced || self.width == 2))
        {
            return Err(format!(
                "expected a source and a target, but found {}",
                quote(line)
            ));
        }
        // A spreadsheet leaves empty cells, but between spaces a missing one shifts the others.
        let is_ragged = found > self.width || (found < self.width && is_spaced && self.width > 2);
        if is_ragged && self.format != Format::Edges {
            return Err(format!(
                "{} has {found} columns where the first has {}{}",
                quote(line),
                self.width,
                ragged_way_out(self)
            ));
        }
        Ok(())
    }
}
