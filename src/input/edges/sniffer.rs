//! Finds the separator, the header and the first row of a text of edges, from its first records.

use super::counts::{DeclaredCounts, FirstLine};
use super::roles::Given;
use crate::error::{Error, Result};
use crate::graph::NUMBERED_IDS;
use crate::input::container::Source;
use crate::input::flags::*;
use crate::input::formats::{Konect, not_square};
use crate::input::options::{Format, Header};
use crate::input::reader::Reader;
use crate::input::records::warn_of_isolated;
use crate::input::table::{Ends, Top, check_log};
use crate::input::text::{Fields, Head, Sample, Separator, plain_name};

/// The header of the file before, which the other parts of one table may repeat or lack.
pub(super) struct EarlierHeader {
    pub file: String,
    pub header: Vec<String>,
    pub ends: [usize; 2],
}

pub(super) struct Sniffer<'a> {
    pub head: &'a Head,
    pub source: &'a Source<'a>,
    pub reader: &'a Reader<'a>,
    pub earlier: Option<&'a EarlierHeader>,
    pub separator: Separator,
    pub top: Top,
    pub given: Given,
    pub declared: DeclaredCounts,
    /// The number of edges in SNAP's comment `# Nodes: n Edges: m`.
    pub snap_edges: Option<u64>,
    /// Comments above the first row that may have been meant as edges.
    pub tagged: u64,
}

impl<'a> Sniffer<'a> {
    /// Reads the top of any format but a plain table, and returns whether it was one of those.
    pub fn other_format(&mut self) -> Result<bool> {
        let is_guess =
            self.reader.options.source.is_none() && self.reader.options.format != Format::Edges;
        if is_guess {
            check_log(self.head).map_err(|cause| self.source.error(cause))?;
        }
        match self.given.format {
            Format::MatrixMarket => self.matrix_market()?,
            Format::Auto if is_guess && self.looks_like_weibo() => {
                self.notice("read as Weibo's format, in which each line lists whom a user follows");
                self.lists(Format::Weibo)?
            }
            format @ (Format::Adjacency | Format::Weibo) => self.lists(format)?,
            _ => return self.follow_comments().map(|()| false),
        }
        self.given.ends = Some(Ends::Plain([0, 1]));
        Ok(true)
    }

    pub fn fields(&self, row: usize) -> Fields<'a> {
        let row = self.head.rows.get(row);
        row.map_or_else(Vec::new, |row| self.separator.fields(&row.text))
    }

    /// The first cells of data in a column.
    pub fn cells(&self, column: usize) -> Sample {
        Sample::of(&self.head.split(self.separator, self.top.body), column)
    }

    pub fn notice(&self, text: &str) {
        self.reader.notice(&self.source.name, text);
    }

    pub fn error(&self, row: usize, cause: impl std::fmt::Display) -> Error {
        Error::at_line(&self.source.name, self.head.rows[row].line, cause)
    }

    fn integers(&self, row: usize) -> Option<Vec<u64>> {
        let text = &self.head.rows.get(row)?.text;
        let fields = Separator::suggested_by(text).fields(text);
        fields.iter().map(|field| field.parse().ok()).collect()
    }

    pub fn counts(&self) -> Option<FirstLine> {
        let [nodes, edges] = self.integers(0)?.try_into().ok()?;
        let (line, options) = (self.head.rows[0].line, self.reader.options);
        let is_as_wide = self.fields(1).len() <= 2 || options.format == Format::Edges;
        let could_be_edge = self.fields(0).len() == 2 && is_as_wide && options.weights.is_none();
        Some(FirstLine {
            line,
            nodes,
            edges,
            could_be_edge,
        })
    }

    fn comment_words(&self) -> Vec<Vec<String>> {
        let words = |text: &String| {
            let words = text.split([' ', '\t', '%', '#']).map(plain_name);
            words.filter(|word| !word.is_empty()).collect()
        };
        self.head.comments.iter().map(words).collect()
    }

    fn matrix_market(&mut self) -> Result<()> {
        let refuse = |cause: &str| Err(self.error(0, cause));
        let Some(&[rows, columns, edges]) = self.integers(0).as_deref() else {
            return refuse("expected Matrix Market's size line: rows, columns and entries");
        };
        if rows != columns {
            return refuse(&not_square(rows, columns));
        } else if rows >= u64::from(NUMBERED_IDS) {
            let most = NUMBERED_IDS - 1;
            return refuse(&format!("a matrix may have at most {most} rows"));
        }
        warn_of_isolated(self.reader.ctx, &self.source.name, rows, edges);
        self.declared = DeclaredCounts::Matrix(self.head.rows[0].line, edges);
        let banner = self.comment_words().into_iter().next().unwrap_or_default();
        let says = |word: &str| banner.contains(&word.into()) && banner[0] == "matrixmarket";
        self.given.is_undirected = says("symmetric") || says("hermitian");
        (self.given.is_skew, self.given.bounds) = (says("skewsymmetric"), Some(1..=rows));
        (self.top.body, self.top.width) = (1, self.fields(1).len().max(2));
        Ok(())
    }

    fn looks_like_weibo(&self) -> bool {
        let is_list = |row| match self.integers(row).as_deref() {
            Some([_, count, pairs @ ..]) if count.checked_mul(2) == Some(pairs.len() as u64) => {
                pairs.chunks(2).all(|pair| pair[1] <= 1)
            }
            _ => false,
        };
        let is_long = (1..self.head.rows.len()).any(|row| self.fields(row).len() > 2);
        is_long && self.counts().is_some() && (1..self.head.rows.len()).all(is_list)
    }

    fn lists(&mut self, format: Format) -> Result<()> {
        self.given.format = format;
        (self.top.width, self.given.list_separator) = (2, self.top.separator.take());
        if self.reader.options.weights.is_some() || !self.reader.options.filters.is_empty() {
            let cause = format!("this format has no column for {WEIGHTS} or {WHERE}");
            return Err(self.source.error(cause));
        }
        match self.reader.options.header {
            Header::Names => self.top.body = 1,
            Header::Counts => self.skip_counts()?,
            Header::Auto if format == Format::Weibo => self.skip_counts()?,
            _ => {}
        }
        Ok(())
    }

    pub fn skip_counts(&mut self) -> Result<()> {
        let odd = || self.error(0, "expected the counts of nodes and edges, `n m`");
        let counts = self.counts().ok_or_else(odd)?;
        self.declared = DeclaredCounts::Skipped(counts.line, counts.edges);
        self.top.body = 1;
        Ok(())
    }

    /// Follows what KONECT's and SNAP's comments say of the edges.
    fn follow_comments(&mut self) -> Result<()> {
        if let Some(konect) = Konect::of(&self.head.comments) {
            konect.check_sides(&self.source.name)?;
            self.given.is_undirected = konect.undirected;
            if let (Some(edges), Header::Auto) = (konect.edges, self.reader.options.header) {
                self.declared = DeclaredCounts::Konect(edges);
            }
        }
        let comments = self.comment_words();
        self.snap_edges = comments.iter().find_map(|words| match &words[..] {
            [a, _, b, count] if a == "nodes" && b == "edges" => count.parse().ok(),
            _ => None,
        });
        let is_one_way = !self.given.is_undirected && !self.reader.options.undirected;
        if is_one_way && comments.concat().contains(&"undirected".into()) {
            self.notice(&format!("a comment calls the graph undirected; pass {UNDIRECTED} unless both directions are listed"));
        }
        Ok(())
    }
}
