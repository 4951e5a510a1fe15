//! The title, column names and counts that may stand above the first edge of a table.

use std::borrow::Cow;

use super::columns::{self, Column, named_ends};
use super::counts::DeclaredCounts;
use super::layout::Sniffer;
use crate::error::{Error, Result, quote, setting};
use crate::input::ids::is_missing;
use crate::input::text::{Kind, MAX_PREAMBLE_ROWS, Separator, find_column, looks_numeric};
use crate::input::{Format, Header};

/// Columns past this many are not considered for the ids.
const MAX_SAMPLED_COLUMNS: usize = 256;

impl Sniffer<'_> {
    pub(super) fn table(&mut self) -> Result<()> {
        let known = match self.options.header {
            Header::Auto | Header::Names => self.known_names()?,
            _ => None,
        };
        let is_guess = self.layout.format != Format::Edges && self.options.source.is_none();
        if known.is_none() && is_guess {
            self.check_shape()?;
        }
        match (known, self.options.header) {
            (Some(row), _) => return self.take_names(row),
            (None, Header::None) => {}
            (None, Header::Counts) => self.skip_counts()?,
            (None, _) => {
                if let Some(row) = self.unknown_names()? {
                    self.take_names(row)?;
                    let [source, target] = self.layout.ends.map(|end| end + 1);
                    self.notice(&format!(
                        "line {}, {}, is read as a header, with the source in column {source} and \
                         the target in column {target}; if it is an edge, pass {}",
                        self.head.rows[row].line,
                        quote(&self.head.rows[row].text),
                        setting("--header none")
                    ));
                    return Ok(());
                }
                self.note_possible_counts();
            }
        }
        self.headerless(is_guess)
    }

    fn note_possible_counts(&mut self) {
        let is_first_guess =
            matches!(self.layout.declared, DeclaredCounts::None) && self.options.source.is_none();
        if let Some(counts) = self.counts(0).filter(|_| is_first_guess && !self.is_part) {
            // `007` and `+7` are ids of their own, which a number could not give back.
            let is_plain = |field: &Cow<str>| field == "0" || !field.starts_with(['0', '+']);
            if !counts.could_be_edge || self.fields(0).iter().all(is_plain) {
                self.layout.declared = DeclaredCounts::Undecided(counts);
                self.body = 1;
            }
        }
    }

    fn headerless(&mut self, is_guess: bool) -> Result<()> {
        let first = self
            .head
            .leading_empty_columns(self.layout.separator, self.body);
        self.layout.width = self.fields(self.body).len().max(first + 2);
        self.layout.ends = [first, first + 1];
        let named = self.take_commented_names();
        let asked = columns::asked_ends(&self.layout.names, self.layout.width, self.options);
        match asked.map_err(|cause| self.file_error(cause))?.or(named) {
            Some(ends) => self.set_ends(ends),
            None if is_guess => self.check_first_columns()?,
            None => {}
        }
        Ok(())
    }

    /// Takes names from the last comment, as Netzschleuder and SNAP write them, and counts the
    /// comments that may be edges.
    fn take_commented_names(&mut self) -> Option<columns::Ends> {
        let separator = self.layout.separator;
        let width = self.layout.width;
        let is_like_a_row =
            |text: &&String| super::rows::is_tag(text) && separator.fields(text).len() == width;
        self.layout.tagged_above = self.head.comments.iter().filter(is_like_a_row).count() as u64;
        let comment = self.head.comments.last()?;
        let names = separator.fields(comment.trim_start_matches(['#', '%']));
        if names.len() != width || names.iter().any(|name| looks_numeric(name)) {
            return None;
        }
        self.layout.names = names.iter().map(|name| name.to_string()).collect();
        // Between spaces, a sentence such as "from a to b" would pass for names.
        let is_credible = |ends: &columns::Ends| {
            separator != Separator::Space || ends.columns[0] + ends.columns[1] == 1
        };
        let ends = named_ends(&names).filter(is_credible)?;
        self.layout.tagged_above -= u64::from(is_like_a_row(&comment));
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
        let asked = [&self.options.source, &self.options.target];
        let recognise = |names: &[Cow<str>]| {
            let is_there = |wanted: &&Option<String>| {
                wanted.as_ref().is_some_and(|wanted| {
                    !looks_numeric(wanted)
                        && names.iter().any(|name| name.eq_ignore_ascii_case(wanted))
                })
            };
            let is_repeated = self.earlier.is_some_and(|earlier| names == earlier.header);
            let ends = named_ends(names);
            (asked.iter().any(is_there) || is_repeated || ends.is_some()).then_some(ends)
        };
        let found = self
            .head
            .find_header(recognise)
            .filter(|found| found.0 <= self.first_numeric_row());
        let Some((row, separator, ends)) = found else {
            return Ok(None);
        };
        let usual_separator = std::mem::replace(&mut self.layout.separator, separator);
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
            self.layout.separator = usual_separator;
            return Ok(None);
        }
        let could_be_edge = |above| self.fields(above).len() == names.len();
        if (0..row).any(could_be_edge) || id_names.iter().any(|name| ids.contains(name)) {
            return Err(self.ambiguous(row));
        }
        Ok(Some(row))
    }

    fn ambiguous(&self, row: usize) -> Error {
        let cause = format!(
            "the lines down to this one may be a title and a header, or edges; pass {} or {}",
            setting("--header names"),
            setting("--header none")
        );
        self.error(row, cause)
    }

    /// The last row of a title or header whose names we do not know.
    fn unknown_names(&self) -> Result<Option<usize>> {
        let rows = self.head.rows.len();
        let first_numeric = self.first_numeric_row();
        let forced = self.options.header == Header::Names;
        let width = self.fields(rows - 1).len();
        let empty = self.head.leading_empty_columns(self.layout.separator, 0);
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
            let is_numbered = width >= 3
                && labels(0)
                && self
                    .head
                    .column(self.layout.separator, row + 1, 0)
                    .counts_rows();
            let is_from_r = self.head.rows[row].text.starts_with('"')
                && names.len() >= 2
                && self.head.has_row_names(self.layout.separator, row);
            titled
                && (is_from_r || (names.len() == width && (indexed || is_labelled || is_numbered)))
        };
        Ok((0..(rows - 1).min(MAX_PREAMBLE_ROWS))
            .find(names_a_column)
            .or(forced.then_some(0)))
    }

    /// Whether a header that is one name short leaves out the first column rather than the last.
    fn has_row_names(&self, row: usize) -> Result<bool> {
        if !self.head.has_row_names(self.layout.separator, row) {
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
        } else if self.options.source.is_some() || self.layout.format == Format::Edges {
            return Ok(false);
        }
        let cause = format!(
            "the header is one name short, so the first column may hold row names; pass {} {} if it \
             does, or {} if the last column has no name",
            setting(format!("--source {}", a + 2)),
            setting(format!("--target {}", b + 2)),
            setting("--format edges")
        );
        Err(self.error(row, cause))
    }

    fn take_names(&mut self, row: usize) -> Result<()> {
        if row > 0 {
            let title = quote(&self.head.rows[0].text);
            self.notice(&format!("{row} title line(s) skipped, from {title}"));
        }
        self.body = row + 1;
        self.layout.header = self
            .fields(row)
            .iter()
            .map(|name| name.to_string())
            .collect();
        let mut names = self.layout.header.clone();
        if self.has_row_names(row)? {
            self.notice("the header is one name short, so the first column is read as row names");
            names.insert(0, String::new());
        }
        let below = self.fields(row + 1).len();
        // With spaces between columns, a name of two words would count twice.
        let is_spaced = self.layout.separator == Separator::Space || names.len() < 2;
        let is_given = self.options.source.is_some() || self.layout.format == Format::Edges;
        let width = match (is_spaced && below > 0, is_given) {
            (true, _) => below.max(2),
            (false, true) => below.max(names.len()),
            (false, false) => names.len().max(2),
        };
        let describe = |column: usize| {
            let cells = self.cells(column);
            let name = names.get(column).cloned().unwrap_or_default();
            Column {
                name,
                kind: cells.kind(),
                is_distinct: cells.are_distinct(),
            }
        };
        let mut columns: Vec<_> = (0..width.min(MAX_SAMPLED_COLUMNS)).map(describe).collect();
        if names.len() > width || names.len() < 2 {
            // The names cannot be matched to the columns.
            let named = named_ends(&self.fields(row))
                .is_some_and(|ends| ends.columns.iter().all(|&end| end < width));
            let numbered = columns
                .iter_mut()
                .enumerate()
                .filter(|_| !named && self.options.source.is_none());
            numbered.for_each(|(index, column)| column.name = format!("{}", index + 1));
        }
        if self.body == self.head.rows.len() {
            columns
                .iter_mut()
                .for_each(|column| column.kind = Kind::Integer);
        }
        let ends =
            columns::choose_ends(&columns, self.options).map_err(|cause| self.error(row, cause))?;
        self.set_ends(ends);
        if ends.columns[0] > ends.columns[1] && self.options.source.is_none() {
            let [source, target] = ends.columns.map(|end| quote(&columns[end].name));
            self.notice(&format!(
                "by its header, the column {source} is the source, and {target} the target"
            ));
        }
        let borrowed: Vec<_> = names.iter().map(|name| Cow::from(name.as_str())).collect();
        self.layout.type_column = find_column(&borrowed, &["type"]);
        self.layout.width = width;
        self.layout.names = names;
        Ok(())
    }
}
