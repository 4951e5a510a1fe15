//! Finds the separator, the header and the first row of a text of edges, from its first records.

use super::counts::{DeclaredCounts, FirstLine};
use crate::error::{Error, Result};
use crate::graph::NUMBERED_IDS;
use crate::input::flags::*;
use crate::input::formats::Konect;
use crate::input::options::{Format, Header, ReadOptions};
use crate::input::records::warn_of_isolated;
use crate::input::table::{Ends, Top, check_log};
use crate::input::text::{Fields, Head, Sample, Separator, plain_name};
use crate::sys::Context;

/// The header of the file before, which the other parts of one table may repeat or lack.
pub(super) struct EarlierHeader {
    pub file: String,
    pub header: Vec<String>,
    pub ends: [usize; 2],
}

/// What the top of a text says of it.
#[derive(Default)]
pub(super) struct Sniffed {
    pub top: Top,
    pub format: Format,
    /// The ends of a table with no header.
    pub ends: Option<Ends>,
    /// Whether the header was told by its look alone.
    pub has_unknown_names: bool,
    pub is_undirected: bool,
    pub is_skew: bool,
    pub declared: DeclaredCounts,
    /// The number of edges in SNAP's comment `# Nodes: n Edges: m`.
    pub commented_edges: Option<u64>,
    /// Comments above the first row that may have been meant as edges.
    pub tagged_above: u64,
}

pub(super) struct Sniffer<'a> {
    pub head: &'a Head,
    pub file: &'a str,
    pub options: &'a ReadOptions,
    pub earlier: Option<&'a EarlierHeader>,
    pub ctx: &'a Context,
    /// Whether the file is one of the parts of a table, which have no line of counts.
    pub is_part: bool,
    pub separator: Separator,
    pub found: Sniffed,
}

impl<'a> Sniffer<'a> {
    /// Reads the top of any format but a plain table, and returns whether it was one of those.
    pub fn other_format(&mut self) -> Result<bool> {
        let is_guess = self.options.source.is_none() && self.options.format != Format::Edges;
        if is_guess {
            check_log(self.head).map_err(|cause| self.file_error(cause))?;
        }
        match self.found.format {
            Format::MatrixMarket => self.matrix_market()?,
            Format::Auto if is_guess && self.looks_like_weibo() => {
                self.notice("read as Weibo's format, in which each line lists whom a user follows");
                self.lists(Format::Weibo)?
            }
            format @ (Format::Adjacency | Format::Weibo) => self.lists(format)?,
            _ => return self.follow_comments().map(|()| false),
        }
        self.found.ends = Some(Ends::plain([0, 1]));
        Ok(true)
    }

    pub fn fields(&self, row: usize) -> Fields<'a> {
        let row = self.head.rows.get(row);
        row.map_or_else(Vec::new, |row| self.separator.fields(&row.text))
    }

    /// The first cells of data in a column.
    pub fn cells(&self, column: usize) -> Sample {
        Sample::of(
            &self.head.split(self.separator, self.found.top.body),
            column,
        )
    }

    pub fn notice(&self, text: &str) {
        self.ctx.notice(&format!("{}: {text}", self.file));
    }

    pub fn error(&self, row: usize, cause: impl std::fmt::Display) -> Error {
        Error::at_line(self.file, self.head.rows[row].line, cause)
    }

    pub fn file_error(&self, cause: impl std::fmt::Display) -> Error {
        Error::input(format!("{}: {cause}", self.file))
    }

    pub fn integers(&self, row: usize) -> Option<Vec<u64>> {
        let text = &self.head.rows.get(row)?.text;
        Separator::suggested_by(text)
            .fields(text)
            .iter()
            .map(|field| field.parse().ok())
            .collect()
    }

    pub fn counts(&self, row: usize) -> Option<FirstLine> {
        let [nodes, edges] = self.integers(row)?[..] else {
            return None;
        };
        let is_as_wide = self.fields(row + 1).len() <= 2 || self.options.format == Format::Edges;
        Some(FirstLine {
            line: self.head.rows[row].line,
            nodes,
            edges,
            could_be_edge: self.fields(row).len() == 2
                && is_as_wide
                && self.options.weights.is_none(),
        })
    }

    fn comment_words(&self) -> impl Iterator<Item = Vec<String>> {
        let words = |text: &String| {
            text.split([' ', '\t', '%', '#'])
                .map(plain_name)
                .filter(|word| !word.is_empty())
                .collect()
        };
        self.head.comments.iter().map(words)
    }

    fn matrix_market(&mut self) -> Result<()> {
        let refuse = |cause: &str| Err(self.error(0, cause));
        let Some(&[rows, columns, edges]) = self.integers(0).as_deref() else {
            return refuse("expected Matrix Market's size line: rows, columns and entries");
        };
        if rows != columns {
            return refuse(&format!(
                "a graph needs a square matrix, not {rows} by {columns}"
            ));
        } else if rows >= u64::from(NUMBERED_IDS) {
            return refuse(&format!(
                "a matrix may have at most {} rows",
                NUMBERED_IDS - 1
            ));
        }
        warn_of_isolated(self.ctx, self.file, rows, edges);
        let line = self.head.rows[0].line;
        self.found.declared = DeclaredCounts::Matrix(FirstLine {
            line,
            nodes: rows,
            edges,
            could_be_edge: false,
        });
        let banner = self.comment_words().next().unwrap_or_default();
        let says =
            |word: &str| banner.iter().any(|found| found == word) && banner[0] == "matrixmarket";
        self.found.is_undirected = says("symmetric") || says("hermitian");
        self.found.is_skew = says("skewsymmetric");
        self.found.top.body = 1;
        self.found.top.width = self.fields(1).len().max(2);
        Ok(())
    }

    fn looks_like_weibo(&self) -> bool {
        let is_list = |row| {
            self.integers(row).is_some_and(|numbers| {
                numbers.len() >= 2
                    && numbers[1].checked_mul(2) == Some(numbers.len() as u64 - 2)
                    && numbers.iter().skip(3).step_by(2).all(|&flag| flag <= 1)
            })
        };
        let mut lists = 1..self.head.rows.len();
        self.counts(0).is_some()
            && lists.clone().all(is_list)
            && lists.any(|row| self.fields(row).len() > 2)
    }

    fn lists(&mut self, format: Format) -> Result<()> {
        self.found.format = format;
        self.found.top.width = 2;
        if self.options.weights.is_some() || !self.options.filters.is_empty() {
            let cause = format!("this format has no column for {WEIGHTS} or {WHERE}");
            return Err(self.file_error(cause));
        }
        match self.options.header {
            Header::Names => self.found.top.body = 1,
            Header::Counts => self.skip_counts()?,
            Header::Auto if format == Format::Weibo => self.skip_counts()?,
            _ => {}
        }
        Ok(())
    }

    pub fn skip_counts(&mut self) -> Result<()> {
        let counts = self
            .counts(0)
            .ok_or_else(|| self.error(0, "expected the counts of nodes and edges, `n m`"))?;
        self.found.declared = DeclaredCounts::Skipped(counts);
        self.found.top.body = 1;
        Ok(())
    }

    /// Follows what KONECT's and SNAP's comments say of the edges.
    fn follow_comments(&mut self) -> Result<()> {
        if let Some(konect) = Konect::of(&self.head.comments) {
            konect.check_sides(self.file)?;
            self.found.is_undirected = konect.undirected;
            if let Some(edges) = konect.edges.filter(|_| self.options.header == Header::Auto) {
                self.found.declared = DeclaredCounts::Konect(edges);
            }
        }
        let snap_edges = |words: Vec<String>| match &words[..] {
            [nodes, _, edges, count] if nodes == "nodes" && edges == "edges" => count.parse().ok(),
            _ => None,
        };
        let commented = self.comment_words().find_map(snap_edges);
        self.found.commented_edges = commented;
        let mut words = self.comment_words().flatten();
        let is_one_way = !self.found.is_undirected && !self.options.undirected;
        if is_one_way && words.any(|word| word == "undirected") {
            self.notice(&format!("a comment calls the graph undirected; pass {UNDIRECTED} unless both directions are listed"));
        }
        Ok(())
    }
}
