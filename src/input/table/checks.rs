//! Checks the guess that a table with no known header has an edge on each line, in its first two
//! columns. Each check looks for another layout that would parse without an error.

use super::columns::ask_for_ends;
use super::layout::Sniffer;
use crate::error::{Result, quote, setting};
use crate::input::Format;
use crate::input::formats::resembles_matrix;
use crate::input::text::{Cells, Kind};

impl Sniffer<'_> {
    pub(super) fn check_shape(&self) -> Result<()> {
        if resembles_matrix(self.head, self.layout.separator) {
            return Err(self.file_error(format!(
                "this looks like an adjacency matrix; pass {}, or {} if each line is an edge",
                Format::Matrix.flag(),
                Format::Edges.flag()
            )));
        } else if self.is_transposed() {
            return Err(self.file_error(format!(
                "the table looks transposed, with a row of sources and a row of targets; save it \
                 with an edge on each line (`edge_index.T`), or pass {} if it has that already",
                Format::Edges.flag()
            )));
        }
        Ok(())
    }

    /// Two rows of ids, and perhaps a row of weights or of column numbers.
    fn is_transposed(&self) -> bool {
        let rows = self.head.rows.len();
        let width = self.fields(0).len();
        let ids = |row: usize| -> Option<Vec<f64>> {
            let numbers: Option<Vec<f64>> = self
                .fields(row)
                .iter()
                .map(|cell| cell.parse().ok())
                .collect();
            numbers.filter(|numbers| {
                numbers.len() == width && numbers.iter().all(|id| *id >= 0.0 && id.fract() == 0.0)
            })
        };
        let (Some(first), Some(second), true) = (ids(0), ids(1), self.head.is_whole) else {
            return false;
        };
        // Four columns are also KONECT's ids, weight and time.
        let are_small = first
            .iter()
            .chain(&second)
            .all(|&id| id < 2.0 * width as f64);
        (rows == 2 && (width > 4 || (width == 4 && are_small))) || (rows == 3 && width > 6)
    }

    pub(super) fn check_first_columns(&self) -> Result<()> {
        self.check_earlier_header()?;
        let Some(first) = self.head.rows.get(self.body) else {
            return Ok(());
        };
        let refuse =
            |cause: String| Err(self.error(self.body, format!("{} {cause}", quote(&first.text))));
        let [source, target] = self.layout.ends.map(|end| self.cells(end));
        let width = self.layout.width;
        let is_open = |cell: &str| cell.starts_with(['(', '[']) && !cell.contains([')', ']']);
        if source.iter().all(is_open) {
            return refuse("has an id that opens a bracket and does not close it; write the two ids with no \
                           brackets around them, and put double quotes around an id that holds the separator".into());
        } else if width > 3 && self.cells(width - 1).kind() == Kind::Dictionary {
            return refuse("has ids with spaces in them; write it with `delimiter=\"\\t\"`".into());
        }
        let next = self.layout.ends[1] + 1;
        let third = self.cells(next);
        let recurs = |cells: &Cells| {
            cells
                .iter()
                .any(|cell| !cell.is_empty() && (source.contains(cell) || target.contains(cell)))
        };
        let is_ragged =
            (self.body..self.head.rows.len()).any(|row| self.fields(row).len() != width);
        if is_ragged
            && self.layout.separator != crate::input::text::Separator::Space
            && recurs(&third)
        {
            return refuse(format!(
                "and the lines below differ in length{}",
                super::rows::ragged_way_out(&self.layout)
            ));
        } else if width <= next {
            return Ok(());
        }
        let kinds = [&source, &target, &third].map(Cells::kind);
        let is_verb =
            target.distinct() < target.0.len() && !target.iter().any(|cell| source.contains(cell));
        let is_misplaced = match kinds {
            [Kind::Fraction | Kind::Date, second, third] => second == third && third.could_be_id(),
            [first, Kind::Fraction | Kind::Date, third] => first == third && third.could_be_id(),
            [Kind::Integer, Kind::Text, Kind::Integer] => {
                is_verb && third.iter().any(|cell| source.contains(cell))
            }
            [Kind::Text, Kind::Text, Kind::Text] => {
                is_verb && third.iter().any(|cell| source.contains(cell))
            }
            [Kind::Integer, Kind::Text, Kind::Text] => source.counts_rows(),
            _ => false,
        };
        if is_misplaced {
            return refuse(format!(
                "seems to have its ids elsewhere than in the first two columns; {}",
                ask_for_ends()
            ));
        } else if kinds == [Kind::Integer; 3] && source.counts_rows() && source.0.len() >= 3 {
            self.notice(&format!(
                "the first column counts the lines, and is read as the source; if it holds row numbers, pass {} {}",
                setting(format!("--source {next}")),
                setting(format!("--target {}", next + 1))
            ));
        }
        Ok(())
    }

    /// Of the parts that `split` cuts a file into, only the first has the header.
    fn check_earlier_header(&self) -> Result<()> {
        let Some(earlier) = self.earlier else {
            return Ok(());
        };
        let differences = earlier
            .file
            .bytes()
            .zip(self.file.bytes())
            .filter(|(a, b)| a != b)
            .count();
        let is_sibling = earlier.file.len() == self.file.len() && differences <= 3;
        if is_sibling
            && earlier.header.len() == self.layout.width
            && earlier.ends != self.layout.ends
        {
            let [source, target] = earlier.ends.map(|end| end + 1);
            return Err(self.file_error(format!(
                "it has no header, and that of {} puts the ids in other columns than the first two; \
                 if they are parts of one table, pass {} {}, and if not, give this one a header",
                earlier.file,
                setting(format!("--source {source}")),
                setting(format!("--target {target}"))
            )));
        }
        Ok(())
    }
}
