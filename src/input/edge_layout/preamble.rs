//! The title, column names and counts that may stand above the first edge of a table.

use std::borrow::Cow;

use super::{Promise, Sniffer};
use crate::error::{Error, Result, quote};
use crate::input::Header;
use crate::input::fields::{Separator, find_column, looks_numeric};
use crate::input::head::MAX_PREAMBLE_ROWS;

/// Names for the column of who influences, and of who is influenced.
#[rustfmt::skip]
const COLUMN_NAMES: [(&[&str], &[&str]); 4] = [
    (
        &["source", "sourceid", "sourcenode", "src", "srcid", "from", "fromid", "fromnode", "fromnodeid", "sender", "origin"],
        &["target", "targetid", "targetnode", "dst", "dstid", "dest", "destination", "to", "toid", "tonode", "tonodeid", "receiver", "recipient"],
    ),
    (
        &["followee", "followeeid", "followed", "influencer", "leader", "user", "userid"],
        &["follower", "followerid", "influenced"],
    ),
    (&["node1", "id1", "user1", "vertex1"], &["node2", "id2", "user2", "vertex2"]),
    (&["nodea", "usera"], &["nodeb", "userb"]),
];

impl Sniffer<'_> {
    pub(super) fn table(&mut self) -> Result<()> {
        match self.options.header {
            Header::None => {}
            Header::Counts => self.skip_counts()?,
            Header::Auto | Header::Names => self.preamble()?,
        }
        if !self.layout.has_names {
            self.layout.width = self.fields(self.body).len().max(2);
        }
        Ok(())
    }

    fn has_numeric_ends(&self, row: usize) -> bool {
        let fields = self.fields(row);
        fields.len() >= 2 && fields[..2].iter().all(|field| looks_numeric(field))
    }

    /// Finds the title, the names and the counts above the first edge.
    fn preamble(&mut self) -> Result<()> {
        let rows = self.head.rows.len();
        let first_numeric = (0..rows)
            .find(|&row| self.has_numeric_ends(row))
            .unwrap_or(rows);
        let known = self
            .head
            .find_header(named_ends)
            .filter(|found| found.0 <= first_numeric);
        if let Some((row, separator, ends)) = known {
            (self.layout.separator, self.layout.ends) = (separator, ends);
            let numeric = self.has_numeric_ends(row + 1);
            let could_be_edge = |above| self.fields(above).len() == self.fields(row).len();
            if !numeric && self.options.header == Header::Auto && (0..row).any(could_be_edge) {
                return Err(self.ambiguous(row));
            }
            self.take_names(row);
        } else if let Some(row) = self.unknown_names(first_numeric)? {
            // pandas and R put a row number, with no name, in front.
            let indexed = self.fields(row).first().is_some_and(|name| name.is_empty());
            self.layout.ends = [usize::from(indexed), usize::from(indexed) + 1];
            self.take_names(row);
            let [source, target] = self.layout.ends.map(|end| end + 1);
            let (line, text) = (self.head.rows[row].line, quote(&self.head.rows[row].text));
            self.notice(&format!(
                "line {line}, {text}, is read as a header, with the source in column {source} and \
                 the target in column {target}; if it is an edge, pass --header none"
            ));
        } else if let Some(counts) = self.counts(0) {
            // `007` and `+7` are ids of their own, which a number could not give back.
            let is_plain = |field: &Cow<str>| field == "0" || !field.starts_with(['0', '+']);
            if !counts.could_be_edge || self.fields(0).iter().all(is_plain) {
                (self.layout.promise, self.body) = (Promise::Undecided(counts), 1);
            }
        }
        Ok(())
    }

    fn ambiguous(&self, row: usize) -> Error {
        let cause = "the lines down to this one may be a title and a header, or edges; \
                     pass --header names or --header none";
        self.error(row, cause)
    }

    /// The last row of a title or header whose names we do not know.
    fn unknown_names(&self, first_numeric: usize) -> Result<Option<usize>> {
        let rows = self.head.rows.len();
        let forced = self.options.header == Header::Names;
        let width = self.fields(rows - 1).len();
        let is_prose = |row| {
            let (fields, text) = (self.fields(row), |field: &Cow<str>| !looks_numeric(field));
            match fields.len() == width {
                true => fields.iter().take(2).all(text),
                false => fields.iter().any(text),
            }
        };
        let numeric_body = first_numeric < rows.min(MAX_PREAMBLE_ROWS + 1)
            && (first_numeric..rows).all(|row| self.has_numeric_ends(row));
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
            let indexed = names.len() >= 3 && names[0].is_empty();
            let labelled = (2..names.len().min(8)).any(|column| {
                !is_numeric(row, column) && (row + 1..rows).all(|below| is_numeric(below, column))
            });
            titled && names.len() == width && (indexed || (labelled && !self.has_numeric_ends(row)))
        };
        Ok((0..(rows - 1).min(MAX_PREAMBLE_ROWS))
            .find(names_a_column)
            .or(forced.then_some(0)))
    }

    fn take_names(&mut self, row: usize) {
        if row > 0 {
            let title = quote(&self.head.rows[0].text);
            self.notice(&format!("{row} title line(s) skipped, from {title}"));
        }
        let names = self.fields(row);
        self.layout.type_column = find_column(&names, &["type"]);
        self.layout.names = names.iter().map(|name| name.to_string()).collect();
        // With spaces between columns, a name of two words would count twice.
        let spaced = self.layout.separator == Separator::Space || names.len() < 2;
        let width = if spaced {
            self.fields(row + 1).len()
        } else {
            names.len()
        };
        self.layout.width = width.max(self.layout.ends[0].max(self.layout.ends[1]) + 1);
        (self.layout.has_names, self.body) = (true, row + 1);
    }
}

fn named_ends(names: &[Cow<str>]) -> Option<[usize; 2]> {
    COLUMN_NAMES.iter().find_map(|(sources, targets)| {
        Some([find_column(names, sources)?, find_column(names, targets)?])
    })
}
