//! The arcs of one stretch of input, with ids that are not yet node numbers.
//!
//! An end below [`NUMBERED_IDS`] is the id of that number. One above counts into the batch's own
//! list of names, so that batches can be filled in parallel and numbered later, in order.

use super::flags::*;
use super::ids::{check_length, is_decimal, is_missing, rounding_error, shown, unusable};
use crate::graph::{NUMBERED_IDS, small_number};

/// Which arcs a pair `[u, v]` stands for.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum Direction {
    #[default]
    Forward,
    Reversed,
    Both,
}

impl Direction {
    pub fn new(undirected: bool, reverse: bool) -> Self {
        match (undirected, reverse) {
            (true, _) => Self::Both,
            (false, true) => Self::Reversed,
            (false, false) => Self::Forward,
        }
    }
}

/// Some text of the input, and its line or row from 0.
pub(super) type Example = (u64, String);
/// So many ids of each column are tried as lists.
pub(super) const LISTS_TRIED: usize = 16;

/// What the lines or rows of an input were.
#[derive(Clone, Debug, Default)]
pub(crate) struct Tally {
    pub lines: u64,
    /// Lines of data, whether or not they gave an arc. In a list format, the neighbours listed.
    pub edges: u64,
    /// Blank lines, comments, rules and repeated headers.
    pub skipped: u64,
    pub windows_1252: u64,
    /// Comments like `#rust ann`, which may have been meant as edges.
    pub tagged: u64,
    pub wider: u64,
    /// Lines inside quotes that have the table's width, and so may have been meant as rows.
    pub quoted_rows: u64,
    pub marked_undirected: u64,
    /// Rows with `NA` or the like for an id.
    pub missing: u64,
    pub negative: u64,
    /// Matrix entries that are 0.
    pub zeros: u64,
    /// Rows that `--where` leaves out.
    pub unwanted: u64,
    /// The first id that is neither a number nor a mark for a missing one.
    pub first_text: Option<Example>,
    pub first_missing: Option<Example>,
    /// The first kind of edge, such as a retweet, against which influence runs.
    pub first_response: Option<Example>,
    pub first_quoted_row: Option<Example>,
    pub repeated_header: Option<Example>,
    /// The first sources, and the first targets, that may be lists.
    pub lists: [Vec<Example>; 2],
    pub has_numbers: bool,
}

impl Tally {
    /// Counts so many lines of edges between plain numbers.
    pub fn count_numeric(&mut self, lines: usize) {
        self.lines += lines as u64;
        self.edges += lines as u64;
        self.has_numbers |= lines > 0;
    }

    /// Adds the tally of the lines that follow.
    pub fn add(&mut self, next: &Self) {
        let later = |(line, text): &Example| (self.lines + line, text.clone());
        for (first, next) in [
            (&mut self.first_text, &next.first_text),
            (&mut self.first_missing, &next.first_missing),
            (&mut self.first_response, &next.first_response),
            (&mut self.first_quoted_row, &next.first_quoted_row),
            (&mut self.repeated_header, &next.repeated_header),
        ] {
            *first = first.take().or_else(|| next.as_ref().map(later));
        }
        for (lists, next) in self.lists.iter_mut().zip(&next.lists) {
            lists.extend(next.iter().take(LISTS_TRIED - lists.len()).map(later));
        }
        self.has_numbers |= next.has_numbers;
        self.lines += next.lines;
        self.edges += next.edges;
        self.skipped += next.skipped;
        self.windows_1252 += next.windows_1252;
        self.tagged += next.tagged;
        self.wider += next.wider;
        self.quoted_rows += next.quoted_rows;
        self.marked_undirected += next.marked_undirected;
        self.missing += next.missing;
        self.negative += next.negative;
        self.zeros += next.zeros;
        self.unwanted += next.unwanted;
    }
}

#[derive(Default)]
pub(crate) struct Batch {
    /// The ids name a program's own objects, so no export can have rounded them.
    pub has_exact_ids: bool,
    pub arcs: Vec<[u32; 2]>,
    /// One for each arc, or none if each counts once.
    pub weights: Vec<f32>,
    /// Nodes that may have no arc.
    pub nodes: Vec<u32>,
    pub direction: Direction,
    pub tally: Tally,
    /// Why the line after those in the tally cannot be read.
    pub failure: Option<String>,
    /// For the sink: the graph's number for each name, and the largest numeric id.
    pub name_numbers: Vec<u32>,
    pub largest_number: u32,
    name_text: String,
    name_ends: Vec<u32>,
}

impl Batch {
    pub fn clear(&mut self) {
        self.arcs.clear();
        self.weights.clear();
        self.nodes.clear();
        self.name_text.clear();
        self.name_ends.clear();
        self.tally = Tally::default();
        self.failure = None;
    }

    pub fn names(&self) -> impl Iterator<Item = &str> + Clone {
        let starts = std::iter::once(&0).chain(&self.name_ends);
        let name = |(&start, &end): (&u32, &u32)| &self.name_text[start as usize..end as usize];
        starts.zip(&self.name_ends).map(name)
    }

    pub fn name_bytes(&self) -> usize {
        self.name_text.len()
    }

    /// The end of an arc whose id is the number `id`.
    #[inline(always)]
    pub fn integer(&mut self, id: u64) -> u32 {
        if id < u64::from(NUMBERED_IDS) {
            return id as u32;
        }
        self.name(itoa::Buffer::new().format(id))
    }

    /// The end of an arc whose id is spelled `field`.
    pub fn id(&mut self, field: &str) -> Result<u32, String> {
        if let Some(number) = small_number(field) {
            self.tally.has_numbers = true;
            return Ok(number);
        }
        if field.is_empty() {
            return Err("an id is missing".into());
        }
        check_length(field)?;
        if is_decimal(field) {
            if !self.has_exact_ids {
                rounding_error(field).map_or(Ok(()), Err)?;
            }
            self.tally.has_numbers = true;
        } else if let Some(cause) = unusable(field) {
            return Err(cause);
        } else if self.tally.first_text.is_none() && !is_missing(field) {
            self.tally.first_text = Some((self.tally.lines, field.into()));
        }
        Ok(self.name(field))
    }

    fn name(&mut self, name: &str) -> u32 {
        self.name_text.push_str(name);
        self.name_ends.push(self.name_text.len() as u32);
        NUMBERED_IDS + self.name_ends.len() as u32 - 1
    }

    /// The ids of the first arc that is no self-loop, the one who influences first.
    pub fn first_arc(&self) -> Option<[String; 2]> {
        let names: Vec<_> = self.names().collect();
        let name = |end: u32| Some(names[end.checked_sub(NUMBERED_IDS)? as usize]);
        let spell = |end: u32| name(end).map_or_else(|| end.to_string(), String::from);
        let mut arcs = self.arcs.iter().map(|arc| arc.map(spell));
        let mut arc = arcs.find(|[u, v]| u != v)?;
        arc.rotate_left((self.direction == Direction::Reversed).into());
        Some(arc)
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
        _ if value < 0.0 => {
            format!("a probability or a count; {SKIP_NEGATIVE} leaves out negative ones")
        }
        true => "a finite count".into(),
        false => format!(
            "a probability from 0 to 1. For counts, add {NORMALIZE}, but beware: that makes each \
             user's probabilities sum to 1, which can make the forecast several times too high. \
             `bim-learn` estimates them from a log of who did what and when"
        ),
    };
    Err(format!("the weight {} is not {expected}", shown(value)))
}
