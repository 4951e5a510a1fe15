//! Excel workbooks (`.xlsx`), read by `calamine`.
//!
//! A sheet is streamed as comma-separated text with a line for each row, so it gets the same
//! handling of titles, headers and ids as a CSV file, and a line number is a row number.

use std::io::{self, BufRead, Read, Write};

use calamine::XlsxCellFormulaMetadataRecord as Cell;
use calamine::{DataRef, Reader, SheetVisible, Xlsx, XlsxError};

use super::archive::{Expansion, Zip, damaged, zip_failed};
use super::content::{Content, Opener, Purpose, Visitor};
use super::members::Listing;
use super::source::{Source, Whole};
use crate::error::{Error, Result, printable, quote};
use crate::input::flags::*;
use crate::input::ids::UNCOMPUTED;
use crate::sys::{Lease, MIB};

const MAX_ROWS: u32 = 1 << 20;
const MAX_COLUMNS: u32 = 1 << 14;
/// Excel itself allows 32,767 characters in a cell.
const MAX_TEXT_BYTES: u64 = MIB;
/// What `calamine` keeps for each byte of the shared strings and the styles.
const TABLE_EXPANSION: u64 = 4;
/// A spreadsheet keeps 15 digits of a number.
const EXACT_BELOW: f64 = 1e15;

fn failed(name: &str, cause: &str) -> Error {
    let cause = printable(cause);
    Error::input(format!(
        "{name}: the workbook cannot be read ({cause}); save it again, or as CSV"
    ))
}

impl Opener<'_> {
    pub(super) fn read_workbook(
        &self,
        name: &str,
        whole: &Whole,
        zip: &mut Zip,
        visitor: &mut dyn Visitor,
    ) -> Result<()> {
        let (_tables, is_stale) = self.measure(name, whole, zip)?;
        let failed = |cause: XlsxError| failed(name, &cause.to_string());
        let mut workbook = Xlsx::new(whole.reader()).map_err(failed)?;
        let mut filled = Vec::new();
        for sheet in workbook.sheets_metadata().to_vec() {
            let is_wanted = self.member == Some(&sheet.name);
            if sheet.typ != calamine::SheetType::WorkSheet
                || (sheet.visible != SheetVisible::Visible && !is_wanted)
            {
                continue;
            }
            let mut cells = workbook
                .worksheet_cells_reader(&sheet.name)
                .map_err(failed)?;
            while let Some(cell) = cells.next_cell().map_err(failed)? {
                if *cell.get_value() != DataRef::Empty {
                    filled.push(sheet.name);
                    break;
                }
            }
        }
        let sheet = self.pick_sheet(name, &filled)?;
        let mut cells = workbook.worksheet_cells_reader(sheet).map_err(failed)?;
        let text = SheetText {
            next_cell: || cells.next_cell_with_formula_metadata().map_err(failed),
            name,
            is_stale,
            pending: Vec::new(),
            position: (0, 0),
        };
        let mut source = Source::new(text, format!("{name}, sheet {}", quote(sheet)), "");
        source.is_sheet = true;
        visitor.content(Content::Text(source))
    }

    /// Unpacks each XML part once, to bound and pay for what `calamine` will hold of it. Also
    /// returns whether the workbook asks to be computed when it is opened.
    fn measure(&self, name: &str, whole: &Whole, zip: &mut Zip) -> Result<(Lease, bool)> {
        let expansion = Expansion::of_whole(name, whole, self.ctx);
        let mut lease = self
            .ctx
            .memory
            .lease(2 * MAX_TEXT_BYTES, "the workbook's text")?;
        let mut token = Vec::new();
        let mut is_stale = false;
        for index in 0..zip.len() {
            let part = zip
                .by_index(index)
                .map_err(|cause| zip_failed(name, cause))?;
            let path = String::from_utf8_lossy(part.name_raw()).to_lowercase();
            if !path.ends_with(".xml") && !path.ends_with(".rels") {
                continue;
            }
            let is_held = ["sharedstrings", "styles", "workbook"]
                .iter()
                .any(|held| path.contains(held));
            let mut part = io::BufReader::new(expansion.bound(part));
            loop {
                token.clear();
                let read = part
                    .by_ref()
                    .take(MAX_TEXT_BYTES)
                    .read_until(b'<', &mut token);
                match read.map_err(|cause| damaged(name, &cause))? as u64 {
                    0 => break,
                    MAX_TEXT_BYTES => {
                        return Err(Error::input(format!(
                            "{name}: a cell is longer than the limit of 1 MiB"
                        )));
                    }
                    len if is_held => lease.grow_to(lease.bytes() + len * TABLE_EXPANSION)?,
                    _ => {}
                }
                is_stale |= token.starts_with(b"calcPr")
                    && memchr::memmem::find(&token, b"fullCalcOnLoad=\"1").is_some();
            }
        }
        Ok((lease, is_stale))
    }

    fn pick_sheet<'s>(&self, name: &str, sheets: &'s [String]) -> Result<&'s str> {
        let mut listing = Listing::default();
        sheets.iter().for_each(|sheet| listing.add(sheet));
        let only = |test: &dyn Fn(&str) -> bool| {
            let mut passing = sheets.iter().filter(|sheet| test(&sheet.to_lowercase()));
            Some(&**passing.next().filter(|_| passing.next().is_none())?)
        };
        if let Some(wanted) = self.member {
            let fault = format!("{name} has no sheet {} with cells", quote(wanted));
            let sheet = only(&|sheet| sheet == wanted.to_lowercase());
            return sheet.ok_or(Error::input(format!("{fault}; it has {listing}")));
        }
        let has_any = |sheet: &str, words: &[&str]| words.iter().any(|word| sheet.contains(word));
        // `LinkedIn` holds no links.
        let is_fit = |word: &str| {
            let stems = self.purpose.sheet_words().iter();
            let mut endings = stems.filter_map(|stem| word.strip_prefix(stem));
            endings.any(|end| ["", "s", "list", "er", "ers", "ing"].contains(&end))
        };
        let picked = only(&|sheet| sheet.split(|c: char| !c.is_alphabetic()).any(is_fit))
            .or_else(|| only(&is_fit))
            .or_else(|| only(&|_| true))
            .or_else(|| only(&|sheet| !has_any(sheet, &["readme", "note", "about", "info"])));
        let what = self.purpose.noun();
        let Some(sheet) = picked else {
            let way_out = match self.purpose {
                _ if sheets.is_empty() => {
                    return Err(Error::input(format!("{name} is empty: no {what} found")));
                }
                Purpose::Graph => format!("pick one with {MEMBER}"),
                _ => format!(
                    "put the word `{}` in the name of one alone",
                    self.purpose.sheet_words()[0]
                ),
            };
            return Err(Error::input(format!(
                "{name} has several sheets that may be the {what}: {listing}; {way_out}"
            )));
        };
        if sheets.len() > 1 {
            self.ctx.notice(&format!(
                "{name}: of the sheets {listing}, {} is read as the {what}",
                quote(sheet)
            ));
        }
        Ok(sheet)
    }
}

struct SheetText<'a, F> {
    next_cell: F,
    name: &'a str,
    is_stale: bool,
    pending: Vec<u8>,
    /// The row and the column that the text has reached.
    position: (u32, u32),
}

impl<'c, F: FnMut() -> Result<Option<Cell<'c>>>> SheetText<'_, F> {
    fn write_cell(&mut self, cell: &Cell) -> io::Result<()> {
        let (row, column) = cell.pos;
        if (row, column) < self.position || row >= MAX_ROWS || column >= MAX_COLUMNS {
            let cause = "its cells are out of order";
            return Err(io::Error::other(failed(self.name, cause)));
        }
        let text = &mut self.pending;
        let first_column = self.position.1 * u32::from(row == self.position.0);
        text.extend((self.position.0..row).map(|_| b'\n'));
        text.extend((first_column..column).map(|_| b','));
        self.position = (row, column);
        let mut quoted = |cell: &str| {
            let cell = cell.replace("\r\n", " ").replace(['\r', '\n'], " ");
            write!(text, "\"{}\"", cell.replace('"', "\"\""))
        };
        let letters = std::iter::successors(Some(column), |rest| (rest / 26).checked_sub(1));
        let place = || {
            let letters = letters.map(|rest| char::from(b'A' + (rest % 26) as u8));
            letters.fold((row + 1).to_string(), |place, letter| {
                format!("{letter}{place}")
            })
        };
        // A program that cannot compute a formula writes no value, or 0 and asks for it to be computed.
        let is_blank = cell.value == DataRef::Empty;
        let is_zero = self.is_stale && cell.value == DataRef::Float(0.0);
        match &cell.value {
            _ if cell.formula.is_some() && (is_blank || is_zero) => {
                quoted(&(UNCOMPUTED.to_owned() + &place()))
            }
            DataRef::String(cell) | DataRef::DateTimeIso(cell) | DataRef::DurationIso(cell) => {
                quoted(cell)
            }
            DataRef::SharedString(cell) => quoted(cell),
            DataRef::Error(error) => quoted(&format!("{error} in cell {}", place())),
            DataRef::Bool(value) => quoted(if *value { "TRUE" } else { "FALSE" }),
            DataRef::DateTime(time) => {
                let (year, month, day, hour, minute, second, milli) = time.to_ymd_hms_milli();
                let clock = format!("T{hour:02}:{minute:02}:{second:02}.{milli:03}");
                let clock = clock.trim_end_matches(".000").trim_end_matches("T00:00:00");
                write!(text, "{year:04}-{month:02}-{day:02}{clock}")
            }
            DataRef::Int(value) => write!(text, "{value}"),
            // As the sheet shows it, which is refused as an id.
            DataRef::Float(value) if value.abs() >= EXACT_BELOW => {
                text.write_all(format!("{value:E}").replace('E', "E+").as_bytes())
            }
            DataRef::Float(value) => write!(text, "{value}"),
            DataRef::Empty => Ok(()),
        }
    }
}

impl<'c, F: FnMut() -> Result<Option<Cell<'c>>>> Read for SheetText<'_, F> {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        // No cell lies past the last row, so that position marks the end.
        while self.pending.len() < out.len() && self.position.0 < MAX_ROWS {
            match (self.next_cell)().map_err(io::Error::other)? {
                Some(cell) if cell.value == DataRef::Empty && cell.formula.is_none() => {}
                Some(cell) => self.write_cell(&cell)?,
                None => self.position.0 = MAX_ROWS,
            }
        }
        let len = self.pending.as_slice().read(out)?;
        self.pending.drain(..len);
        Ok(len)
    }
}
