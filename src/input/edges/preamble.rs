//! The title, column names and counts that may stand above the first edge of a table.

use std::borrow::Cow;

use super::counts::DeclaredCounts;
use super::sniffer::Sniffer;
use crate::error::{Error, Result, quote};
use crate::input::flags::*;
use crate::input::ids::is_missing;
use crate::input::options::{Format, Header};
use crate::input::table::{Ends, Top, asked_ends, check_shape, is_header, is_tag, named_ends};
use crate::input::text::{MAX_PREAMBLE_ROWS, Sample, Separator, looks_numeric};

impl Sniffer<'_> {
    pub(super) fn table(&mut self) -> Result<()> {
        let known = match self.options.header {
            Header::Auto | Header::Names => self.known_names()?,
            _ => None,
        };
        let is_guess = self.found.format != Format::Edges && self.options.source.is_none();
        if known.is_none() && is_guess {
            self.check_shape().map_err(|cause| self.file_error(cause))?;
        }
        match (known, self.options.header) {
            (Some(row), _) => return self.take_names(row),
            (None, Header::None) => {}
            (None, Header::Counts) => self.skip_counts()?,
            (None, _) if let Some(row) = self.unknown_names()? => {
                self.found.has_unknown_names = self.options.header == Header::Auto;
                return self.take_names(row);
            }
            (None, _) => self.note_possible_counts(),
        }
        self.headerless(is_guess)
    }

    fn check_shape(&self) -> Result<(), String> {
        let mut rows = self.head.split(self.separator, 0);
        // A matrix may leave its last cells empty.
        let width = rows.iter().map(Vec::len).max().unwrap_or(0);
        let is_padded = |text: &str| text.trim_end().ends_with(self.separator as u8 as char);
        for (fields, row) in rows.iter_mut().zip(&self.head.rows) {
            fields.resize(
                if is_padded(&row.text) {
                    width
                } else {
                    fields.len()
                },
                "".into(),
            );
        }
        check_shape(&rows, self.head.is_whole)
    }

    fn note_possible_counts(&mut self) {
        let is_first_guess =
            matches!(self.found.declared, DeclaredCounts::None) && self.options.source.is_none();
        if let Some(counts) = self.counts(0).filter(|_| is_first_guess && !self.is_part) {
            // `007` and `+7` are ids of their own, which a number could not give back.
            let is_plain = |field: &Cow<str>| field == "0" || !field.starts_with(['0', '+']);
            if !counts.could_be_edge || self.fields(0).iter().all(is_plain) {
                self.found.declared = DeclaredCounts::Undecided(counts);
                self.found.top.body = 1;
            }
        }
    }

    fn headerless(&mut self, is_guess: bool) -> Result<()> {
        let body = self.found.top.body;
        let first = self.head.leading_empty_columns(self.separator, body);
        self.found.top.width = self.fields(body).len().max(first + 2);
        let named = self.take_commented_names();
        let asked = asked_ends(&self.found.top.columns(self.head), self.options);
        self.found.ends = asked.map_err(|cause| self.file_error(cause))?.or(named);
        if self.found.ends.is_none() && is_guess {
            self.check_first_columns([first, first + 1])?;
        }
        self.found
            .ends
            .get_or_insert(Ends::plain([first, first + 1]));
        Ok(())
    }

    /// Takes names from the last comment, as Netzschleuder and SNAP write them, and counts the
    /// comments that may be edges.
    fn take_commented_names(&mut self) -> Option<Ends> {
        let separator = self.separator;
        let width = self.found.top.width;
        let is_like_a_row = |text: &&String| is_tag(text) && separator.fields(text).len() == width;
        self.found.tagged_above = self.head.comments.iter().filter(is_like_a_row).count() as u64;
        let comment = self.head.comments.last()?;
        let names = separator.fields(comment.trim_start_matches(['#', '%']));
        if names.len() != width || names.iter().any(|name| looks_numeric(name)) {
            return None;
        }
        self.found.top.names = names.iter().map(|name| name.to_string()).collect();
        // Between spaces, a sentence such as "from a to b" would pass for names.
        let is_credible =
            |ends: &Ends| separator != Separator::Space || ends.columns[0] + ends.columns[1] == 1;
        let ends = named_ends(&names).filter(is_credible)?;
        self.found.tagged_above -= u64::from(is_like_a_row(&comment));
        Some(ends)
    }

    fn has_numeric_ends(&self, row: usize) -> bool {
        let fields = self.fields(row);
        let filled = &fields[fields.iter().take_while(|field| field.is_empty()).count()..];
        let is_index_header = row == 0
            && filled.len() < fields.len()
            && self.fields(1).first().is_some_and(|cell| !cell.is_empty());
        !is_index_header
            && filled.len() >= 2
            && filled[..2]
                .iter()
                .all(|field| looks_numeric(field) || is_missing(field))
    }

    fn first_numeric_row(&self) -> usize {
        let rows = self.head.rows.len();
        (0..rows)
            .find(|&row| self.has_numeric_ends(row))
            .unwrap_or(rows)
    }

    /// The row of a header whose names we know, or have been told, or have met in the file before.
    fn known_names(&mut self) -> Result<Option<usize>> {
        let filtered = self.options.filters.iter().map(|(column, _)| column);
        let asked =
            || (self.options.source.iter().chain(&self.options.target)).chain(filtered.clone());
        let recognise = |names: &[Cow<str>]| {
            let is_there = |wanted: &String| {
                !looks_numeric(wanted) && names.iter().any(|name| name.eq_ignore_ascii_case(wanted))
            };
            let is_repeated = self.earlier.is_some_and(|earlier| names == earlier.header);
            (asked().any(is_there) || is_repeated || is_header(names)).then(|| named_ends(names))
        };
        let found = self
            .head
            .find_header(recognise)
            .filter(|found| found.0 <= self.first_numeric_row());
        let Some((row, separator, ends)) = found else {
            return Ok(None);
        };
        let usual_separator = std::mem::replace(&mut self.separator, separator);
        if self.options.header == Header::Names || self.has_numeric_ends(row + 1) {
            return Ok(Some(row));
        }
        let names = self.fields(row);
        let id_names: Vec<_> = ends
            .iter()
            .flat_map(|ends| ends.columns)
            .map(|column| &names[column])
            .collect();
        let below = (row + 1..self.head.rows.len())
            .map(|below| self.fields(below))
            .filter(|fields| *fields != names);
        let ids: Vec<_> = below
            .flat_map(|fields| fields.into_iter().take(names.len()))
            .collect();
        // `user1 user2` above `user2 user3` is an edge.
        let stem = |id: &str| id.trim_end_matches(|c: char| c.is_ascii_digit()).to_owned();
        let is_numbered_alike =
            |name: &&Cow<str>| stem(name) != **name && ids.iter().any(|id| stem(id) == stem(name));
        if !id_names.is_empty() && id_names.iter().all(is_numbered_alike) {
            self.separator = usual_separator;
            return Ok(None);
        }
        let could_be_edge = |above| {
            let fields = self.fields(above);
            let ends = ends.map_or([0, 1], |ends| ends.columns);
            let is_filled =
                fields.len() == names.len() && ends.iter().all(|&end| !fields[end].is_empty());
            // A sheet is one table, but a text may be two that were joined.
            is_filled && (!self.head.is_sheet || ends.iter().any(|&end| ids.contains(&fields[end])))
        };
        if (0..row).any(could_be_edge) || id_names.iter().any(|name| ids.contains(name)) {
            return Err(self.ambiguous(row));
        }
        Ok(Some(row))
    }

    fn ambiguous(&self, row: usize) -> Error {
        let cause = format!(
            "the lines down to this one may be a title and a header, or edges; pass {HEADER_NAMES} or {HEADER_NONE}"
        );
        self.error(row, cause)
    }

    /// The last row of a title or header whose names we do not know.
    fn unknown_names(&self) -> Result<Option<usize>> {
        let rows = self.head.rows.len();
        let first_numeric = self.first_numeric_row();
        let forced = self.options.header == Header::Names;
        let width = self.fields(rows - 1).len();
        let empty = self.head.leading_empty_columns(self.separator, 0);
        let is_prose = |row| {
            let fields = self.fields(row);
            let is_text = |field: &Cow<str>| !looks_numeric(field);
            match fields.len() == width {
                true => fields.iter().skip(empty).take(2).all(is_text),
                false => fields.iter().any(is_text),
            }
        };
        let is_numeric_or_cut = |row| {
            self.has_numeric_ends(row)
                || self
                    .fields(row)
                    .iter()
                    .all(|cell| looks_numeric(cell) || is_missing(cell))
        };
        let numeric_body = first_numeric < rows.min(MAX_PREAMBLE_ROWS + 1)
            && (first_numeric..rows).all(is_numeric_or_cut);
        if numeric_body && first_numeric > 0 && (0..first_numeric).all(is_prose) {
            let like_edges = (0..first_numeric).filter(|&row| self.fields(row).len() == width);
            if like_edges.count() > 1 && !forced {
                return Err(self.ambiguous(first_numeric - 1));
            }
            return Ok(Some(first_numeric - 1));
        }
        let names_a_column = |&row: &usize| {
            let names = self.fields(row);
            let is_numeric = |below, column| {
                self.fields(below)
                    .get(column)
                    .is_some_and(|cell: &Cow<str>| looks_numeric(cell))
            };
            let titled = (0..row).all(|above| self.fields(above).len() != width);
            let indexed = names.len() >= 3 && names[0].is_empty() && empty == 0;
            let labels = |column| {
                !is_numeric(row, column) && (row + 1..rows).all(|below| is_numeric(below, column))
            };
            let is_labelled =
                (empty + 2..names.len().min(8)).any(labels) && !self.has_numeric_ends(row);
            // A row number, under a name such as `id`.
            let first_cells = || Sample::of(&self.head.split(self.separator, row + 1), 0);
            let is_numbered = width >= 3 && labels(0) && first_cells().counts_rows();
            let is_from_r = self.head.rows[row].text.starts_with('"')
                && names.len() >= 2
                && self.head.has_row_names(self.separator, row);
            titled
                && (is_from_r || (names.len() == width && (indexed || is_labelled || is_numbered)))
        };
        Ok((0..(rows - 1).min(MAX_PREAMBLE_ROWS))
            .find(names_a_column)
            .or(forced.then_some(0)))
    }

    /// Whether a header that is one name short leaves out the first column rather than the last.
    fn has_row_names(&self, row: usize) -> Result<bool> {
        if !self.head.has_row_names(self.separator, row) {
            return Ok(false);
        }
        let names = self.fields(row);
        let [a, b] = named_ends(&names).map_or([0, 1], |ends| ends.columns);
        let kind = |column| self.cells(column).kind();
        let are_ids = |a, b| kind(a) == kind(b) && kind(a).could_be_id();
        let is_quoted = self.head.rows[row..=row + 1]
            .iter()
            .all(|row| row.text.starts_with('"'));
        let last_is_weight = names.len() == 2 && self.options.weights.as_deref() == Some("3");
        if (are_ids(a, b) && !are_ids(a + 1, b + 1)) || (last_is_weight && !is_quoted) {
            return Ok(false);
        } else if is_quoted || self.cells(0).are_increasing() || !are_ids(a, b) {
            return Ok(true);
        } else if self.options.source.is_some() || self.found.format == Format::Edges {
            return Ok(false);
        }
        let cause = format!(
            "the header is one name short, so the first column may hold row names; pass {} if it \
             does, or {AS_EDGES} if the last column has no name",
            ends_flags([a + 1, b + 1])
        );
        Err(self.error(row, cause))
    }

    fn take_names(&mut self, row: usize) -> Result<()> {
        if row > 0 {
            let title = quote(&self.head.rows[0].text);
            self.notice(&format!("{row} title line(s) skipped, from {title}"));
        }
        self.found.top.body = row + 1;
        let has_row_names = self.has_row_names(row)?;
        if has_row_names {
            self.notice("the header is one name short, so the first column is read as row names");
        }
        let mut top = Top::below(self.head, row, self.separator, has_row_names);
        let (named, below) = (top.names.len(), self.fields(row + 1).len());
        // With spaces between columns, a name of two words would count twice.
        let is_spaced = self.separator == Separator::Space || named < 2;
        let is_given = self.options.source.is_some() || self.found.format == Format::Edges;
        top.width = match (is_spaced && below > 0, is_given) {
            (true, _) => below.max(2),
            (false, true) => below.max(named),
            (false, false) => named.max(2),
        };
        let fits = |ends: Ends| ends.columns.iter().all(|&end| end < top.width);
        let is_matched =
            (2..=top.width).contains(&named) || named_ends(&top.names).is_some_and(fits);
        if !is_matched && self.options.source.is_none() {
            top.names = (1..=top.width).map(|number| number.to_string()).collect();
        }
        self.found.top = top;
        Ok(())
    }
}
