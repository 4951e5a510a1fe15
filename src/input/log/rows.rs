//! A block of a log's rows, or of its lines, to actions.
//!
//! An item is known by a 64-bit hash of its id, so that no table of items need be kept. Two of a hundred
//! million items share one with a chance of 1 in 3,700, and are then taken for one item.

use bytemuck::{Pod, Zeroable};

use super::lists::words;
use super::times::{Clock, Dates, Seen, is_no_time, is_placeholder, is_time};
use crate::graph::{IdIndex, NUMBERED_IDS};
use crate::input::batch::Tally;
use crate::input::ids::{is_missing, missing_cause, rounding_error, unusable};
use crate::input::table::{Block, Cell, Filter, Layout, Row, is_tag};
use crate::input::text::Separator;
use crate::sample::SplitMix;

/// A user's action on an item, or else a mention of a user who is not in the graph.
#[derive(Clone, Copy, Debug, Pod, Zeroable)]
#[repr(C, packed(4))]
pub(crate) struct Action {
    /// The hash of the item, or of the unknown user.
    pub item: u64,
    time: f64,
    /// The node, with [`Self::OPEN`] if the order of the date was not known yet.
    user: u32,
}

impl Action {
    const OPEN: u32 = 1 << 31;
    const UNKNOWN: u32 = u32::MAX;

    /// `None` if the user is not in the graph.
    pub fn user(&self) -> Option<u32> {
        (self.user != Self::UNKNOWN).then_some(self.user & !Self::OPEN)
    }

    /// In seconds, once [`Self::settle`] has been called.
    pub fn time(&self) -> f64 {
        self.time
    }

    pub fn settle(&mut self, dates: &Dates) {
        if let Some(user) = self.user().filter(|_| self.user & Self::OPEN != 0) {
            (self.user, self.time) = (user, dates.settle(self.time));
        }
    }
}

/// What keeps the hashes of items, of unknown users and of lines apart.
const ITEM: u64 = 0;
const USER: u64 = 1;
const LINE: u64 = 2;

#[inline(always)]
fn hash(kind: u64, id: &Cell) -> u64 {
    let start = SplitMix::new(kind);
    let Cell::Text(text) = id else {
        let number = if let Cell::Integer(number) = id {
            *number
        } else {
            0
        };
        return start.keyed(number).first_bits();
    };
    let word = |bytes: &[u8]| {
        bytes
            .iter()
            .fold(0, |word, &byte| word << 8 | u64::from(byte))
    };
    let words = text.as_bytes().chunks(8).map(word);
    words
        .fold(start.keyed(text.len() as u64), SplitMix::keyed)
        .first_bits()
}

/// An integer and its digits are one id.
#[inline(always)]
fn id(cell: Cell) -> Result<Cell, String> {
    let cell = cell.into_id()?;
    let Cell::Text(text) = &cell else {
        return Ok(cell);
    };
    let is_plain = matches!(text.as_bytes(), [b'1'..=b'9', ..] | b"0");
    match text.parse().ok().filter(|_| is_plain) {
        Some(number) => Ok(Cell::Integer(number)),
        None => (rounding_error(text).or_else(|| unusable(text))).map_or(Ok(cell), Err),
    }
}

/// pandas writes `7.0` for `7` in a column with gaps.
#[inline(always)]
fn item_id(cell: Cell) -> Result<Cell, String> {
    if let Cell::Text(text) = &cell
        && let Some(whole) = text.strip_suffix(".0")
        && let Ok(Cell::Integer(number)) = id(Cell::Text(whole.into()))
    {
        return Ok(Cell::Integer(number));
    }
    id(cell)
}

/// Fills `cells` from a line that has just so many, all plain words, and returns what follows it.
#[inline(always)]
fn plain_line<'t>(mut text: &'t [u8], mark: u8, cells: &mut [Cell<'t>]) -> Option<&'t [u8]> {
    for (column, cell) in cells.iter_mut().enumerate() {
        if column > 0 {
            text = text.strip_prefix(&[mark])?;
        }
        let (mut digits, mut value) = (0, 0u64);
        while let Some(digit @ b'0'..=b'9') = text.get(digits) {
            value = value.wrapping_mul(10).wrapping_add((digit - b'0').into());
            digits += 1;
        }
        let is_inner = |byte: &&u8| match byte {
            b' ' => mark != b' ',
            byte => byte.is_ascii_alphanumeric() || b"+-./:_".contains(byte),
        };
        let len = digits + text[digits..].iter().take_while(is_inner).count();
        let word = text.split_off(..len)?;
        *cell = match word {
            [b'1'..=b'9', ..] | b"0" if len == digits && len < 20 => Cell::Integer(value),
            _ if !word.first()?.is_ascii_alphanumeric() || word.ends_with(b" ") => return None,
            _ => Cell::Text(str::from_utf8(word).ok()?.into()),
        };
    }
    (text.strip_prefix(b"\n")).or_else(|| text.strip_prefix(b"\r\n"))
}

/// Whether a comment is a row that starts with a hashtag, such as `#rust,ann,7`.
pub(super) fn is_tagged_row(line: &str, ids: &IdIndex) -> bool {
    let fields = Separator::suggested_by(line).fields(line);
    let has = |test: &dyn Fn(&str) -> bool| fields.iter().any(|field| test(field));
    is_tag(line) && fields.len() >= 3 && has(&is_time) && has(&|id| ids.find(id).is_some())
}

#[derive(Default)]
pub(super) struct Actions {
    pub actions: Vec<Action>,
    pub tally: Tally,
    pub seen: Seen,
    pub first_unknown: Option<String>,
    /// Why the line after those in the tally cannot be read.
    pub failure: Option<String>,
    /// The lines of the table before this block.
    pub lines_before: u64,
}

pub(super) enum Shape {
    /// The columns of the user, the item, the time and perhaps the time of day.
    Table(Vec<usize>, Filter),
    /// An item on each line, which may have a name.
    Lists { are_named: bool },
}

pub(super) struct Parser<'a> {
    pub layout: &'a Layout,
    pub shape: Shape,
    pub clock: Clock,
    /// As [`Clock::is_recent`].
    pub is_recent: bool,
    pub ids: &'a IdIndex,
    pub skip_missing: bool,
}

impl Parser<'_> {
    pub fn parse(&self, block: &Block, out: &mut Actions) -> Result<(), String> {
        let mut row = Row::before(self.layout, block);
        let is_data =
            &|line: &str| self.layout.starts_with_tag(line, &[]) || is_tagged_row(line, self.ids);
        loop {
            row.rest = self.read_plain_lines(row.rest, out)?;
            if !row.advance(&mut out.tally, is_data)? {
                return Ok(());
            }
            match &self.shape {
                Shape::Table(_, filter) if !filter.keeps(&row) => out.tally.unwanted += 1,
                Shape::Table(columns, _) => self.read_row(&row, columns, out)?,
                Shape::Lists { are_named } => self.read_list(&row.text, *are_named, out)?,
            }
            out.tally.lines += row.lines;
        }
    }

    /// The fast path, for lines of plain words. Returns the rest of `text`.
    fn read_plain_lines<'t>(
        &self,
        mut text: &'t [u8],
        out: &mut Actions,
    ) -> Result<&'t [u8], String> {
        let (Shape::Table(columns, filter), Some(mark)) = (&self.shape, self.layout.separator)
        else {
            return Ok(text);
        };
        let mut cells = [Cell::MISSING; 8];
        let Some(cells) = cells.get_mut(..self.layout.width) else {
            return Ok(text);
        };
        if filter.columns().next().is_some() || columns.iter().any(|&at| at >= cells.len()) {
            return Ok(text);
        }
        // Anything else may be the header again.
        let starts_with_digit =
            |cell: &Cell| !matches!(cell, Cell::Text(time) if !time.as_bytes()[0].is_ascii_digit());
        while let Some(rest) = plain_line(text, mark as u8, cells)
            && starts_with_digit(&cells[columns[2]])
        {
            self.read_cells(|column| cells[column].clone(), columns, out)?;
            (text, out.tally.lines) = (rest, out.tally.lines + 1);
        }
        Ok(text)
    }

    /// Gives the items that have no name their hashes, which their place in the log decides.
    pub fn finish(&self, table: u64, out: &mut Actions) {
        if matches!(self.shape, Shape::Lists { are_named: false }) {
            let lines = SplitMix::new(LINE).keyed(table);
            for action in (out.actions.iter_mut()).filter(|action| action.user().is_some()) {
                action.item = lines.keyed(out.lines_before + action.item).first_bits();
            }
        }
    }

    #[inline]
    fn read_row(&self, row: &Row, columns: &[usize], out: &mut Actions) -> Result<(), String> {
        let width = self.layout.width;
        if row.fields.len() > width {
            let fault = format!("the row has {} columns, not {width}", row.fields.len());
            return Err(format!(
                "{fault}; put a value that holds the separator in quotes"
            ));
        }
        self.read_cells(|column| row.cell(column), columns, out)
    }

    #[inline(always)]
    fn read_cells<'c>(
        &self,
        cell: impl Fn(usize) -> Cell<'c>,
        columns: &[usize],
        out: &mut Actions,
    ) -> Result<(), String> {
        let (item, mut time) = (item_id(cell(columns[1]))?, cell(columns[2]));
        let lacks_time = || {
            matches!(&time, Cell::Text(time) if is_no_time(time))
                || time.number().is_some_and(f64::is_nan)
        };
        let is_no_item = |item: &str| is_missing(item) || item == "-";
        match &item {
            Cell::Text(item) if is_no_item(item) && !self.skip_missing => {
                return Err(missing_cause("an item", item));
            }
            Cell::Text(item) if is_no_item(item) => out.tally.missing += 1,
            _ if self.skip_missing && lacks_time() => out.tally.missing += 1,
            _ => {
                if let Some(&clock) = columns.get(3) {
                    let [date, clock] = [time, cell(clock)].map(Cell::into_text);
                    time = Cell::Text(format!("{date} {clock}").into());
                }
                let time = self.clock.read(time, out.tally.lines, &mut out.seen)?;
                match (self.is_recent && is_placeholder(time.0), self.skip_missing) {
                    (true, true) => out.tally.missing += 1,
                    (true, false) => {
                        return Err(missing_cause("a time", &cell(columns[2]).into_text()));
                    }
                    (false, _) => self.push(cell(columns[0]), hash(ITEM, &item), time, out)?,
                }
            }
        }
        Ok(())
    }

    fn read_list(&self, line: &str, are_named: bool, out: &mut Actions) -> Result<(), String> {
        let words = words(line);
        let (first, pairs) = words.split_at(words.len() % 2);
        let text = |word| Cell::Text(std::borrow::Cow::Borrowed(word));
        let item = match (first, are_named) {
            ([name], true) => hash(ITEM, &id(text(name))?),
            (_, true) => return Err("the line has no item's name, or a user has no time".into()),
            _ => out.tally.lines,
        };
        let mut earliest = f64::INFINITY;
        for pair in pairs.chunks(2) {
            let time = self
                .clock
                .read(text(pair[1]), out.tally.lines, &mut out.seen)?;
            if time.1 && !are_named && !first.is_empty() {
                return Err("after a user with no time, write dates as in 2024-01-31".into());
            }
            earliest = earliest.min(time.0);
            self.push(text(pair[0]), item, time, out)?;
        }
        match (first, are_named) {
            ([user], false) if pairs.is_empty() => self.push(text(user), item, (0.0, false), out),
            ([user], false) => self.push(text(user), item, (earliest - 1.0, false), out),
            _ => Ok(()),
        }
    }

    #[inline(always)]
    fn push(
        &self,
        user: Cell,
        item: u64,
        time: (f64, bool),
        out: &mut Actions,
    ) -> Result<(), String> {
        let user = id(user)?;
        let node = match &user {
            Cell::Integer(number) if *number < NUMBERED_IDS.into() => {
                self.ids.find_number(*number as u32)
            }
            // pandas writes `7.0` for `7` in a column with gaps.
            Cell::Text(id) => (self.ids.find(id)).or_else(|| self.ids.find(id.strip_suffix(".0")?)),
            number => self.ids.find(&number.clone().into_text()),
        };
        let (time, open) = (time.0, Action::OPEN * u32::from(time.1));
        let (item, user) = match (node, &user) {
            (Some(node), _) => (item, node | open),
            (None, Cell::Text(id)) if is_missing(id) => {
                out.tally.missing += 1;
                return Ok(());
            }
            (None, _) => {
                (out.first_unknown).get_or_insert_with(|| user.clone().into_text().into());
                (hash(USER, &user), Action::UNKNOWN)
            }
        };
        out.actions.push(Action { item, time, user });
        Ok(())
    }
}
