//! A chunk of a graph's text to a batch of arcs.

use std::borrow::Cow;

use super::chunks::{Chunk, overlong_cause, split_line};
use super::edge_layout::{EdgeLayout, Promise};
use super::fields::{Line, Separator, classify};
use super::{Format, numeric};
use crate::error::quote;
use crate::graph::{MAX_ID_BYTES, NUMBERED_IDS, small_number};

/// What the lines of a text were.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Tally {
    pub lines: u64,
    pub edges: u64,
    /// Blank lines, comments and repeated headers.
    pub skipped: u64,
    pub windows_1252: u64,
    /// Comments like `#rust ann`, which may have been meant as edges.
    pub tagged: u64,
    pub wider: u64,
    pub marked_undirected: u64,
}

impl Tally {
    pub fn add(&mut self, other: &Self) {
        self.lines += other.lines;
        self.edges += other.edges;
        self.skipped += other.skipped;
        self.windows_1252 += other.windows_1252;
        self.tagged += other.tagged;
        self.wider += other.wider;
        self.marked_undirected += other.marked_undirected;
    }
}

/// The arcs of one chunk. An end below [`NUMBERED_IDS`] is that number; one above counts into
/// [`Batch::names`].
#[derive(Default)]
pub(crate) struct Batch {
    /// Source and target.
    pub arcs: Vec<[u32; 2]>,
    pub weights: Vec<f32>,
    /// Nodes listed with no neighbours.
    pub loners: Vec<u32>,
    pub tally: Tally,
    /// The line, counted from 0, of the first id that is text.
    pub first_name_line: u64,
    /// Why the line after those in the tally cannot be read.
    pub failure: Option<String>,
    name_text: String,
    name_ends: Vec<u32>,
}

impl Batch {
    pub fn has_names(&self) -> bool {
        !self.name_ends.is_empty()
    }

    pub fn names(&self) -> impl Iterator<Item = &str> + Clone {
        let starts = std::iter::once(&0).chain(&self.name_ends);
        starts
            .zip(&self.name_ends)
            .map(|(&start, &end)| &self.name_text[start as usize..end as usize])
    }

    pub fn clear(&mut self) {
        self.arcs.clear();
        self.weights.clear();
        self.loners.clear();
        self.name_text.clear();
        self.name_ends.clear();
        self.tally = Tally::default();
    }

    /// The end of an arc whose id is the number `id`.
    #[inline(always)]
    pub fn integer(&mut self, id: u64) -> u32 {
        if id < u64::from(NUMBERED_IDS) {
            return id as u32;
        }
        self.name(itoa::Buffer::new().format(id))
    }

    fn name(&mut self, name: &str) -> u32 {
        if self.name_ends.is_empty() {
            self.first_name_line = self.tally.lines;
        }
        self.name_text.push_str(name);
        self.name_ends.push(self.name_text.len() as u32);
        NUMBERED_IDS + self.name_ends.len() as u32 - 1
    }

    pub fn parse(&mut self, chunk: &Chunk, layout: &EdgeLayout) {
        self.clear();
        self.failure = self.read(&chunk.text, layout).err();
        if chunk.overlong && self.failure.is_none() {
            self.failure = Some(overlong_cause(layout.max_line));
        }
        self.tally.edges = self.arcs.len() as u64;
    }

    fn read(&mut self, mut text: &[u8], layout: &EdgeLayout) -> Result<(), String> {
        let is_table = !matches!(layout.format, Format::Adjacency | Format::Weibo);
        loop {
            if is_table && layout.ends == [0, 1] {
                text = self.read_plain(text, layout)?;
            }
            if text.is_empty() {
                return Ok(());
            }
            let (bytes, rest) = split_line(text);
            match classify(bytes, layout.utf16)? {
                Line::Blank => self.tally.skipped += 1,
                Line::Comment(comment) => {
                    let tag = comment
                        .trim_start()
                        .chars()
                        .nth(1)
                        .is_some_and(char::is_alphanumeric);
                    self.tally.tagged += u64::from(tag);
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
            (text, self.tally.lines) = (rest, self.tally.lines + 1);
        }
    }

    fn read_plain<'a>(&mut self, text: &'a [u8], layout: &EdgeLayout) -> Result<&'a [u8], String> {
        let (before, weights) = (self.arcs.len(), &mut self.weights);
        let rest = if layout.width == 2 {
            numeric::read_plain_lines(text, layout.separator, 2, &mut self.arcs, |_, _| true)
        } else {
            numeric::read_plain_lines(
                text,
                layout.separator,
                layout.width,
                &mut self.arcs,
                |column, field| {
                    layout.weights.is_none_or(|(wanted, _)| wanted != column)
                        || str::from_utf8(field).is_ok_and(|field| {
                            layout
                                .weight(field)
                                .map(|weight| weights.push(weight))
                                .is_ok()
                        })
                },
            )
        };
        // A line that was given up on may have left its weight.
        self.weights.truncate(self.arcs.len());
        if let Promise::Matrix(_) = layout.promise {
            for arc in &self.arcs[before..] {
                layout.check_entry(*arc)?;
                self.tally.lines += 1;
            }
        } else {
            self.tally.lines += (self.arcs.len() - before) as u64;
        }
        Ok(rest)
    }

    fn id(&mut self, field: &str) -> Result<u32, String> {
        if let Some(number) = small_number(field) {
            return Ok(number);
        }
        if field.is_empty() {
            return Err("an id is missing".into());
        }
        if field.len() > MAX_ID_BYTES {
            return Err(format!(
                "the id {} is longer than the limit of {MAX_ID_BYTES} bytes",
                quote(field)
            ));
        }
        Ok(self.name(field))
    }

    fn read_edge(&mut self, line: &str, layout: &EdgeLayout) -> Result<(), String> {
        let fields = layout.separator.split(line)?;
        if fields == layout.names {
            self.tally.skipped += 1;
            return Ok(());
        }
        let (found, width) = (fields.len(), layout.width);
        if found <= layout.ends[0].max(layout.ends[1]) {
            return Err(format!(
                "expected a source and a target, but found {}",
                quote(line)
            ));
        }
        // A spreadsheet leaves empty cells, but between spaces a missing one shifts the others.
        let ragged = found > width || (found < width && layout.separator == Separator::Space);
        if ragged && layout.format != Format::Edges {
            let way_out = match layout.format {
                Format::MatrixMarket => "",
                _ => {
                    "; pass --format adjacency if a line lists all of a node's followers, or --format edges to ignore further columns"
                }
            };
            return Err(format!(
                "{} has {found} columns where the first has {width}{way_out}",
                quote(line)
            ));
        }
        self.tally.wider += u64::from(found > width);
        let kind = layout.type_column.and_then(|column| fields.get(column));
        self.tally.marked_undirected +=
            u64::from(kind.is_some_and(|kind| kind.eq_ignore_ascii_case("undirected")));
        let arc = [
            self.id(&fields[layout.ends[0]])?,
            self.id(&fields[layout.ends[1]])?,
        ];
        layout.check_entry(arc)?;
        if let Some((column, _)) = layout.weights {
            let field = fields.get(column).filter(|field| !field.is_empty());
            self.weights
                .push(layout.weight(field.ok_or("the weight is missing")?)?);
        }
        self.arcs.push(arc);
        Ok(())
    }

    fn read_list(&mut self, line: &str, layout: &EdgeLayout) -> Result<(), String> {
        let (mut owner, mut column, mut promised, before) = (0, 0, None, self.arcs.len());
        let weibo = layout.format == Format::Weibo;
        layout.separator.for_each_field(line, |field| {
            match column {
                0 => owner = self.id(&field)?,
                _ if field.is_empty() => return Ok(()),
                1 if weibo => promised = field.parse::<usize>().ok(),
                _ if weibo && column % 2 == 1 => {
                    if field != "0" && field != "1" {
                        return Err(format!(
                            "expected a flag of 0 or 1, but found {}",
                            quote(&field)
                        ));
                    }
                }
                _ => {
                    let other = self.id(&field)?;
                    self.arcs.push(if weibo {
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
        if weibo && (promised != Some(listed) || column % 2 == 1) {
            return Err("expected a user, a count k, and k pairs of a user and a flag".into());
        }
        if listed == 0 {
            self.loners.push(owner);
        }
        Ok(())
    }
}

/// `value` as a weight: a probability, or any count if `is_count`.
#[inline]
pub(crate) fn checked_weight(value: f64, is_count: bool) -> Result<f32, String> {
    let most = if is_count { f64::from(f32::MAX) } else { 1.0 };
    if (0.0..=most).contains(&value) {
        return Ok(value.abs() as f32);
    }
    let expected = match is_count {
        true => "a finite count of 0 or more",
        false => "a probability from 0 to 1; for counts, add --normalize",
    };
    Err(format!("the weight `{value}` is not {expected}"))
}

impl EdgeLayout {
    fn weight(&self, field: &str) -> Result<f32, String> {
        let value = self
            .weights
            .map_or(Ok(0.0), |(_, decimals)| decimals.parse(field))?;
        checked_weight(value, self.counts_as_weights)
    }

    fn check_entry(&self, arc: [u32; 2]) -> Result<(), String> {
        match self.promise {
            Promise::Matrix(size)
                if arc.iter().any(|&id| id == 0 || u64::from(id) > size.nodes) =>
            {
                Err(format!(
                    "a row and a column must be whole numbers from 1 to {}",
                    size.nodes
                ))
            }
            _ => Ok(()),
        }
    }
}
