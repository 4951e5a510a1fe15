//! The title, column names and counts that may stand above the first edge of a table.

use std::borrow::Cow;

use super::counts::DeclaredCounts;
use super::sniffer::Sniffer;
use crate::error::{Error, Result, quote};
use crate::input::flags::*;
use crate::input::ids::is_missing;
use crate::input::options::{Format, Header};
use crate::input::table::*;
use crate::input::text::{MAX_PREAMBLE_ROWS, Sample, Separator, looks_numeric};

fn is_number_or_gap(cell: &impl AsRef<str>) -> bool {
    looks_numeric(cell.as_ref()) || is_missing(cell.as_ref())
}

impl Sniffer<'_> {
    pub(super) fn table(&mut self) -> Result<()> {
        let known = match self.reader.options.header {
            Header::Auto | Header::Names => self.known_names()?,
            _ => None,
        };
        let is_guess = self.given.format != Format::Edges && self.reader.options.source.is_none();
        if known.is_none() && is_guess {
            self.check_shape()
                .map_err(|cause| self.source.error(cause))?;
        }
        match (known, self.reader.options.header) {
            (Some(row), _) => return self.take_names(row),
            (None, Header::None) => {}
            (None, Header::Counts) => self.skip_counts()?,
            (None, _) => {
                if let Some(row) = self.unknown_names()? {
                    self.given.has_unknown_names = self.reader.options.header == Header::Auto;
                    return self.take_names(row);
                }
                self.note_possible_counts()
            }
        }
        self.headerless(is_guess)
    }

    fn check_shape(&self) -> Result<(), String> {
        let mut rows = self.head.split(self.separator, 0);
        // A matrix may leave its last cells empty.
        let width = rows.iter().map(Vec::len).max().unwrap_or(0);
        let is_padded = |text: &str| text.trim_end().ends_with(self.separator as u8 as char);
        let pairs = rows.iter_mut().zip(&self.head.rows);
        for (fields, _) in pairs.filter(|(_, row)| is_padded(&row.text)) {
            fields.resize(width, "".into());
        }
        check_shape(&rows, self.head.is_whole)
    }

    fn note_possible_counts(&mut self) {
        let options = self.reader.options;
        // The parts of a table have no line of counts.
        let is_part = self.source.file_name.starts_with("part-") || !options.filters.is_empty();
        let is_known =
            matches!(self.declared, DeclaredCounts::Konect(_)) || options.source.is_some();
        if let Some(counts) = self.counts().filter(|_| !is_known && !is_part) {
            // `007` and `+7` are ids of their own, which a number could not give back.
            let is_plain = |field: &Cow<str>| field == "0" || !field.starts_with(['0', '+']);
            if !counts.could_be_edge || self.fields(0).iter().all(is_plain) {
                self.declared = DeclaredCounts::Undecided(counts);
                self.top.body = 1;
            }
        }
    }

    fn headerless(&mut self, is_guess: bool) -> Result<()> {
        let body = self.top.body;
        let first = self.head.leading_empty_columns(self.separator, body);
        self.top.width = self.fields(body).len().max(first + 2);
        let named = self.take_commented_names();
        let mut columns = self.top.columns(self.head);
        for [name, _] in self.source.partition.iter().flatten() {
            let name = name.as_str();
            if is_guess && (is_header(&[name, "target"]) || is_header(&["source", name])) {
                let fact = format!("it has no header, and its folder gives {}", quote(name));
                return Err(self.source.error(format!("{fact}; {}", ask_for_ends())));
            }
            columns.push(Column::new(name, columns.len(), Vec::new()));
        }
        let asked = asked_ends(&columns, self.reader.options);
        let ends = asked.map_err(|cause| self.source.error(cause))?.or(named);
        if ends.is_none() && is_guess {
            self.check_first_columns([first, first + 1])?;
        }
        self.given.ends = ends.or(Some(Ends::Plain([first, first + 1])));
        Ok(())
    }

    /// Takes names from the last comment, as Netzschleuder and SNAP write them, and counts the
    /// comments that may be edges.
    fn take_commented_names(&mut self) -> Option<Ends> {
        let separator = self.separator;
        let width = self.top.width;
        let is_like_a_row = |text: &&String| is_tag(text) && separator.fields(text).len() == width;
        self.tagged = self.head.comments.iter().filter(is_like_a_row).count() as u64;
        let comment = self.head.comments.last()?;
        let names = separator.fields(comment.trim_start_matches(['#', '%']));
        if names.len() != width || names.iter().any(|name| looks_numeric(name)) {
            return None;
        }
        self.top.names = names.iter().map(|name| name.to_string()).collect();
        // Between spaces, a sentence such as "from a to b" would pass for names.
        let is_first = |ends: &Ends| matches!(ends.columns(), [0, 1] | [1, 0]);
        let is_credible = |ends: &Ends| separator != Separator::Space || is_first(ends);
        let ends = named_ends(&names).filter(is_credible)?;
        self.tagged -= u64::from(is_like_a_row(&comment));
        Some(ends)
    }

    fn has_numeric_ends(&self, row: usize) -> bool {
        let fields = self.fields(row);
        let filled = &fields[fields.iter().take_while(|field| field.is_empty()).count()..];
        let is_filled_below = self.fields(1).first().is_some_and(|cell| !cell.is_empty());
        let is_index_header = row == 0 && filled.len() < fields.len() && is_filled_below;
        !is_index_header && filled.len() >= 2 && filled[..2].iter().all(is_number_or_gap)
    }

    fn first_numeric_row(&self) -> usize {
        let rows = 0..self.head.rows.len();
        rows.take_while(|&row| !self.has_numeric_ends(row)).count()
    }

    /// The row of a header whose names we know, or have been told, or have met in the file before.
    fn known_names(&mut self) -> Result<Option<usize>> {
        let options = self.reader.options;
        let filtered = options.filters.iter().map(|(column, _)| column);
        let asked = filtered.chain(&options.source).chain(&options.target);
        let asked: Vec<_> = asked.filter(|name| !looks_numeric(name)).collect();
        let folders = || self.source.partition.iter().flatten();
        let recognise = |names: &[Cow<str>]| {
            let is_there = |wanted| names.iter().any(|name| name.eq_ignore_ascii_case(wanted));
            let is_repeated = self.earlier.is_some_and(|earlier| names == earlier.header);
            let all = Vec::from_iter(
                (names.iter().cloned()).chain(folders().map(|[name, _]| name.into())),
            );
            let is_known =
                asked.iter().any(|name| is_there(name)) || is_repeated || is_header(&all);
            is_known.then(|| named_ends(names).map(Ends::columns))
        };
        let found = self.head.find_header(recognise);
        let found = found.filter(|found| found.0 <= self.first_numeric_row());
        let Some((row, separator, ends)) = found else {
            return Ok(None);
        };
        let usual_separator = std::mem::replace(&mut self.separator, separator);
        if self.reader.options.header == Header::Names || self.has_numeric_ends(row + 1) {
            return Ok(Some(row));
        }
        let names = self.fields(row);
        let id_names: Vec<_> = ends.iter().flatten().map(|&end| &names[end]).collect();
        let mut below = self.head.split(separator, row + 1);
        below.retain(|fields| *fields != names);
        let ids = Vec::from_iter(
            below
                .into_iter()
                .flat_map(|row| row.into_iter().take(names.len())),
        );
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
            let ends = ends.unwrap_or([0, 1]);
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
        let cause = "the lines down to this one may be a title and a header, or edges";
        self.error(
            row,
            format!("{cause}; pass {HEADER_NAMES} or {HEADER_NONE}"),
        )
    }

    /// The last row of a title or header whose names we do not know.
    fn unknown_names(&self) -> Result<Option<usize>> {
        let rows = self.head.rows.len();
        let first_numeric = self.first_numeric_row();
        let forced = self.reader.options.header == Header::Names;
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
        let is_cut = |row| self.fields(row).iter().all(is_number_or_gap);
        let is_numeric_or_cut = |row| self.has_numeric_ends(row) || is_cut(row);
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
            let below = self.head.split(self.separator, row + 1);
            let titled = (0..row).all(|above| self.fields(above).len() != width);
            let indexed = names.len() >= 3 && names[0].is_empty() && empty == 0;
            let is_name = |at: usize| !names.get(at).is_some_and(|name| looks_numeric(name));
            let labels = |at| is_name(at) && Sample::of(&below, at).iter().all(looks_numeric);
            let is_labelled =
                (empty + 2..names.len().min(8)).any(labels) && !self.has_numeric_ends(row);
            // A row number, under a name such as `id`.
            let is_numbered = width >= 3 && labels(0) && Sample::of(&below, 0).counts_rows();
            let is_from_r = self.head.rows[row].text.starts_with('"')
                && names.len() >= 2
                && self.head.has_row_names(self.separator, row);
            titled
                && (is_from_r || (names.len() == width && (indexed || is_labelled || is_numbered)))
        };
        let found = (0..(rows - 1).min(MAX_PREAMBLE_ROWS)).find(names_a_column);
        Ok(found.or(forced.then_some(0)))
    }

    /// Whether a header that is one name short leaves out the first column rather than the last.
    fn has_row_names(&self, row: usize) -> Result<bool> {
        if !self.head.has_row_names(self.separator, row) {
            return Ok(false);
        }
        let names = self.fields(row);
        let [a, b] = named_ends(&names).map_or([0, 1], Ends::columns);
        let kind = |column| self.cells(column).kind();
        let are_ids = |a, b| kind(a) == kind(b) && kind(a).could_be_id();
        let is_quoted = (row..=row + 1).all(|row| self.head.rows[row].text.starts_with('"'));
        let last_is_weight =
            names.len() == 2 && self.reader.options.weights.as_deref() == Some("3");
        if (are_ids(a, b) && !are_ids(a + 1, b + 1)) || (last_is_weight && !is_quoted) {
            return Ok(false);
        } else if is_quoted || self.cells(0).are_increasing() || !are_ids(a, b) {
            return Ok(true);
        } else if self.reader.options.source.is_some() || self.given.format == Format::Edges {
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
        self.top.body = row + 1;
        let has_row_names = self.has_row_names(row)?;
        if has_row_names {
            self.notice("the header is one name short, so the first column is read as row names");
        }
        let mut top = Top::below(self.head, row, self.separator, has_row_names);
        let (named, below) = (top.names.len(), self.fields(row + 1).len());
        // With spaces between columns, a name of two words would count twice.
        let is_spaced = self.separator == Separator::Space || named < 2;
        let is_given = self.reader.options.source.is_some() || self.given.format == Format::Edges;
        top.width = match (is_spaced && below > 0, is_given) {
            (true, _) => below.max(2),
            (false, true) => below.max(named),
            (false, false) => named.max(2),
        };
        let fits = |ends: Ends| ends.columns().iter().all(|&end| end < top.width);
        let is_matched =
            (2..=top.width).contains(&named) || named_ends(&top.names).is_some_and(fits);
        if !is_matched && self.reader.options.source.is_none() {
            top.names = (1..=top.width).map(|number| number.to_string()).collect();
        }
        self.top = top;
        Ok(())
    }
}
