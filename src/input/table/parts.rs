//! First rows across the several files of one graph.
//!
//! Alone, a row of two unknown words may be a header or an edge. At the top of two files it is a
//! header, as when Spark writes a part that has nothing else.

use super::EarlierHeader;
use crate::error::{Error, Result, quote, setting};
use crate::input::container::Source;
use crate::input::reader::Reader;
use crate::input::text::{Head, looks_numeric};
use crate::input::{Format, Header};

#[derive(Default)]
pub(in crate::input) struct FirstRows {
    /// The name and the only row of a file that waits for the others to explain it.
    postponed: Option<(String, String)>,
    /// The last row of words that began a file and was read as an edge.
    read_as_edge: Option<String>,
}

impl Reader<'_> {
    /// Compares the first row of `file` with those before, and returns whether to read it now.
    pub(super) fn meet_first_row(
        &mut self,
        file: &str,
        head: &Head,
        format: Format,
    ) -> Result<bool> {
        let row = &head.rows[0];
        let fields = head.separator().fields(&row.text);
        let is_guess =
            self.among_several && self.options.header == Header::Auto && format == Format::Auto;
        let is_known = self
            .earlier_header
            .as_ref()
            .is_some_and(|earlier| fields == earlier.header);
        if !is_guess || is_known || fields.iter().any(|field| looks_numeric(field)) {
            return Ok(true);
        }
        let rows = &mut self.first_rows;
        if rows.read_as_edge.as_ref() == Some(&row.text) {
            let cause = format!(
                "{} begins the file before too; pass {} if it names the columns, or {} if it is an edge",
                quote(&row.text),
                setting("--header names"),
                setting("--header none")
            );
            return Err(Error::at_line(file, row.line, cause));
        } else if let Some((file, _)) = rows.postponed.take_if(|(_, text)| *text == row.text) {
            self.ctx
                .notice(&format!("{file} has only the header {}", quote(&row.text)));
            let header = fields.iter().map(|name| name.to_string()).collect();
            self.earlier_header = Some(EarlierHeader {
                file,
                header,
                ends: [0, 1],
            });
        } else if head.is_whole
            && head.rows.len() == 1
            && head.comments.is_empty()
            && rows.postponed.is_none()
        {
            rows.postponed = Some((file.into(), row.text.clone()));
            return Ok(false);
        }
        Ok(true)
    }

    pub(super) fn note_first_row_is_edge(&mut self, row: String) {
        self.first_rows.read_as_edge = Some(row);
    }

    /// Reads the file that is still waiting when all others have been read.
    pub(in crate::input) fn read_postponed(&mut self) -> Result<()> {
        self.among_several = false;
        match self.first_rows.postponed.take() {
            Some((file, row)) => {
                self.read_table(Source::new(row.as_bytes(), file, ""), Format::Auto)
            }
            None => Ok(()),
        }
    }
}
