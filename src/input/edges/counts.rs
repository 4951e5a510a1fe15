//! What a file says of its own size, to be checked at its end.
//!
//! Whether a first line `n m` is a header or an edge, only the whole file can tell.

use crate::error::{Error, Result};
use crate::input::flags::*;
use crate::input::formats::Konect;
use crate::input::reader::Reader;

/// Below this many lines, counts can nearly match by chance.
const FEW_LINES: u64 = 10;

#[derive(Clone, Copy, Debug, Default)]
pub(super) enum DeclaredCounts {
    #[default]
    None,
    /// A first line that may be counts or an edge.
    Undecided(FirstLine),
    /// Counts that the user told us to skip: their line, and the edges.
    Skipped(u64, u64),
    /// The same of Matrix Market's size line.
    Matrix(u64, u64),
    /// The number of edges in KONECT's second comment.
    Konect(u64),
}

/// A first line of two whole numbers.
#[derive(Clone, Copy, Debug)]
pub(super) struct FirstLine {
    pub line: u64,
    pub nodes: u64,
    pub edges: u64,
    /// False if the other lines have other columns.
    pub could_be_edge: bool,
}

pub(super) fn shortfall(place: &str, declared: u64, edges: u64) -> String {
    format!("{place} counts {declared} edges, but {edges} follow; check that the file is whole")
}

fn is_near(a: u64, b: u64) -> bool {
    a.abs_diff(b) <= a.max(b) / 10
}

impl FirstLine {
    /// Decides from the `lines` of edges that followed, their `distinct` ids and the `largest`.
    fn is_header(&self, file: &str, lines: u64, distinct: u64, largest: u64) -> Result<bool> {
        let (n, m) = (self.nodes, self.edges);
        let many = lines >= FEW_LINES;
        // Nodes without edges do not appear, so n may be above the distinct ids.
        let n_exact = n == distinct || (n > distinct && (n == largest || n == largest + 1));
        let n_near = n_exact || is_near(n, distinct) || is_near(n, largest + 1);
        // An undirected graph may count each edge once and list it twice, or the other way round.
        let m_doubled = many && (m == lines * 2 || m.checked_mul(2) == Some(lines));
        if lines > 0
            && ((m == lines && (n_exact || (many && n > distinct))) || (m_doubled && n_exact))
        {
            return Ok(true);
        }
        // An `m` far above every id is no id: the file is probably cut off.
        let m_no_id = many && m / 2 > largest && m > lines && n >= distinct && m > n && n_near;
        let nearly =
            (m == lines && (many || n > distinct)) || (is_near(m, lines) && n_near) || m_no_id;
        if self.could_be_edge && (lines == 0 || !nearly) {
            return Ok(false);
        }
        let cause = format!(
            "`{n} {m}` looks like counts of nodes and edges, but {lines} edges on {distinct} nodes \
             follow; if the file is whole, pass {HEADER_COUNTS} to skip the line or {HEADER_NONE} to read it as an edge"
        );
        Err(Error::at_line(file, self.line, cause))
    }
}

impl DeclaredCounts {
    /// Holds `file` to them. Returns its first line if that was an edge after all.
    pub fn check(self, reader: &Reader, file: &str, edges: u64) -> Result<Option<FirstLine>> {
        match self {
            Self::Skipped(line, count) if count != edges => {
                reader.notice(file, &shortfall(&format!("line {line}"), count, edges))
            }
            Self::Konect(count) => Konect::check_count(file, count, edges, reader.ctx)?,
            Self::Matrix(line, count) if count != edges => {
                let cause = format!("the size line promises {count} entries, but {edges} follow");
                return Err(Error::at_line(file, line, cause));
            }
            Self::Undecided(first) => {
                let (distinct, largest) = reader.sink.id_counts();
                if !first.is_header(file, edges, distinct, largest)? {
                    return Ok(Some(first));
                }
                let line = format!("line {}, `{} {}`,", first.line, first.nodes, first.edges);
                reader.notice(file, &(line + " is read as counts of nodes and edges"));
            }
            _ => {}
        }
        Ok(None)
    }
}
