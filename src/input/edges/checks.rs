//! Checks the guess that a table with no known header has an edge on each line, in its first two
//! columns. Each check looks for another layout that would parse without an error.

use super::counts::DeclaredCounts;
use super::sniffer::Sniffer;
use crate::error::{Result, quote};
use crate::input::flags::*;
use crate::input::table::ask_for_ends;
use crate::input::text::{Kind, Sample, Separator};

impl Sniffer<'_> {
    /// What to try if the lines differ in length.
    pub(super) fn ragged_way_out(&self) -> String {
        let lists =
            format!("{AS_ADJACENCY} if a line is a node and then its followers, or {AS_EDGES}");
        match self.declared {
            DeclaredCounts::Matrix(..) => String::new(),
            DeclaredCounts::Undecided(_) => format!(
                "; pass {AS_METIS} if line i after the counts lists the neighbours of node i, \
                 {lists} to ignore further columns"
            ),
            _ if !self.top.header.is_empty() => {
                "; put double quotes around a field that holds the separator".into()
            }
            _ => format!(
                "; pass {lists} if the ids are the first two columns; an id that holds the separator \
                 needs double quotes"
            ),
        }
    }

    pub(super) fn check_first_columns(&self, ends: [usize; 2]) -> Result<()> {
        self.check_earlier_header(ends)?;
        let body = self.top.body;
        let Some(first) = self.head.rows.get(body).map(|row| quote(&row.text)) else {
            return Ok(());
        };
        let refuse = |cause: String| Err(self.error(body, format!("{first} {cause}")));
        let [source, target] = ends.map(|end| self.cells(end));
        let width = self.top.width;
        let is_open = |cell: &str| cell.starts_with(['(', '[']) && !cell.contains([')', ']']);
        if source.iter().all(is_open) {
            return refuse("has an id that opens a bracket and does not close it; write the two ids with no \
                           brackets around them, and put double quotes around an id that holds the separator".into());
        } else if width > 3 && self.cells(width - 1).kind() == Kind::Dictionary {
            return refuse("has ids with spaces in them; write it with `delimiter=\"\\t\"`".into());
        }
        let next = ends[1] + 1;
        let third = self.cells(next);
        let is_id =
            |cell: &str| !cell.is_empty() && (source.contains(cell) || target.contains(cell));
        let is_ragged = (body..self.head.rows.len()).any(|row| self.fields(row).len() != width);
        if is_ragged && self.separator != Separator::Space && third.iter().any(is_id) {
            return refuse(
                "and the lines below differ in length".to_owned() + &self.ragged_way_out(),
            );
        } else if width <= next {
            return Ok(());
        }
        let kinds = [&source, &target, &third].map(Sample::kind);
        let is_verb =
            target.distinct() < target.0.len() && !target.iter().any(|cell| source.contains(cell));
        let is_misplaced = match kinds {
            [Kind::Fraction | Kind::Date, second, third] => second == third && third.could_be_id(),
            [first, Kind::Fraction | Kind::Date, third] => first == third && third.could_be_id(),
            [Kind::Integer, Kind::Text, Kind::Integer] | [Kind::Text, Kind::Text, Kind::Text] => {
                is_verb && third.iter().any(|cell| source.contains(cell))
            }
            [Kind::Integer, Kind::Text, Kind::Text] => source.counts_rows(),
            _ => false,
        };
        if is_misplaced {
            let cause = "seems to have its ids elsewhere than in the first two columns";
            return refuse(format!("{cause}; {}", ask_for_ends()));
        } else if kinds == [Kind::Integer; 3] && source.counts_rows() && source.0.len() >= 3 {
            self.notice(&format!(
                "the first column counts the lines, and is read as the source; if it holds row numbers, pass {}",
                ends_flags([next - 1, next])
            ));
        }
        Ok(())
    }

    /// Of the parts that `split` cuts a file into, only the first has the header.
    fn check_earlier_header(&self, ends: [usize; 2]) -> Result<()> {
        let Some(earlier) = self.earlier else {
            return Ok(());
        };
        let pairs = earlier.file.bytes().zip(self.source.name.bytes());
        let is_sibling = earlier.file.len() == self.source.name.len()
            && pairs.filter(|(a, b)| a != b).count() <= 3;
        if is_sibling && earlier.header.len() == self.top.width && earlier.ends != ends {
            return Err(self.source.error(format!(
                "it has no header, and that of {} puts the ids in other columns than the first two; \
                 if they are parts of one table, pass {}, and if not, give this one a header",
                earlier.file,
                ends_flags(earlier.ends)
            )));
        }
        Ok(())
    }
}
