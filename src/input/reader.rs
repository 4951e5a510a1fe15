//! What every reader of a graph is given, and what it reports of its input.

use super::batch::{Batch, Tally};
use super::flags::*;
use super::options::ReadOptions;
use super::sink::ArcSink;
use crate::error::quote;
use crate::sys::Context;

/// How the files were read.
#[derive(Default)]
pub(crate) struct Summary {
    pub skipped_lines: u64,
    pub undirected: bool,
    pub reversed: bool,
    /// Who influences whom in the first record.
    pub first_arc: Option<[String; 2]>,
    /// The names of the columns of those two, if the first table has a header.
    pub id_columns: Option<[String; 2]>,
    /// The rows of tables that `--where` has kept, and the first values of a column that it names.
    pub(super) wanted_rows: u64,
    pub(super) filter_values: String,
}

impl Summary {
    pub fn note_first_arc(&mut self, batch: &Batch) {
        if self.first_arc.is_none() {
            self.first_arc = batch.first_arc();
        }
    }
}

pub(crate) struct Reader<'a> {
    pub options: &'a ReadOptions,
    pub ctx: &'a Context,
    pub sink: &'a dyn ArcSink,
    pub summary: Summary,
}

impl Reader<'_> {
    pub fn finish(self) -> crate::Result<Summary> {
        if !self.options.filters.is_empty() && self.summary.wanted_rows == 0 {
            let cause = format!("no row matches {WHERE}; {}", self.summary.filter_values);
            return Err(crate::Error::input(cause));
        }
        Ok(self.summary)
    }

    /// A table in memory has no name.
    pub fn notice(&self, file: &str, text: &str) {
        let colon = if file.is_empty() { "" } else { ": " };
        self.ctx.notice(&format!("{file}{colon}{text}"));
    }

    /// Counts the lines of `file` that gave no arc, and says what became of the unusual ones.
    pub fn account_for(&mut self, file: &str, tally: &Tally) {
        self.summary.skipped_lines += tally.skipped;
        let negative = match self.options.skip_negative {
            true => "edge(s) with a negative value left out".into(),
            false => format!(
                "edge(s) with a negative value read as arcs like the others; if they are hostile \
                 ties, pass {SKIP_NEGATIVE} to leave them out"
            ),
        };
        let mark = quote(tally.first_missing.as_ref().map_or("", |(_, id)| id));
        let missing = match self.options.skip_missing {
            true => "row(s) with a missing value left out".into(),
            false => format!(
                "row(s) with {mark} for an id, which is read as a node; if it marks a missing \
                 value, pass {SKIP_MISSING}"
            ),
        };
        let legacy = "line(s) not UTF-8, and read as Windows-1252";
        let wider = "line(s) with further columns, which are ignored";
        let counted = [
            (tally.windows_1252, legacy),
            (tally.wider, wider),
            (tally.zeros, "entries are 0, and give no arc"),
            (tally.unwanted, &format!("row(s) left out by {WHERE}")),
            (tally.missing, &missing),
            (tally.negative, &negative),
        ];
        for (count, what) in counted.into_iter().filter(|(count, _)| *count > 0) {
            self.notice(file, &format!("{count} {what}"));
        }
    }
}
