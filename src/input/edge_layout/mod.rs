//! Tells the format, header and columns of a graph's text from its first lines.

mod preamble;

use super::chunks::{Chunk, Chunks, MAX_LIST_BYTES};
use super::counts::FirstLine;
use super::fields::{Decimals, Fields, Separator, plain_name};
use super::head::Head;
use super::{Format, Header, ReadOptions};
use crate::error::{Error, Result, quote};
use crate::graph::NUMBERED_IDS;
use crate::sys::Context;

/// What a file says of its own size, to be checked at its end.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Promise {
    None,
    /// A first line that may be counts or an edge.
    Undecided(FirstLine),
    /// Counts that the user told us to skip.
    Skipped(FirstLine),
    /// Matrix Market's size line.
    Matrix(FirstLine),
}

#[derive(Clone, Debug)]
pub(crate) struct EdgeLayout {
    pub undirected: bool,
    pub promise: Promise,
    /// The number of the first line of data.
    pub first_line: u64,
    /// Whether the first line was taken for column names.
    pub has_names: bool,
    /// `Auto` is an edge list whose lines must all have the same columns.
    pub(super) format: Format,
    pub(super) separator: Separator,
    pub(super) width: usize,
    pub(super) ends: [usize; 2],
    pub(super) weights: Option<(usize, Decimals)>,
    pub(super) counts_as_weights: bool,
    pub(super) names: Vec<String>,
    /// Gephi's column that says whether an edge is directed.
    pub(super) type_column: Option<usize>,
    pub(super) utf16: bool,
    pub(super) max_line: usize,
}

struct Sniffer<'a> {
    head: &'a Head,
    file: &'a str,
    options: &'a ReadOptions,
    ctx: &'a Context,
    layout: EdgeLayout,
    /// The first row of data.
    body: usize,
}

impl EdgeLayout {
    /// Reads the top of a text, and returns its layout and its first chunk of data.
    pub fn detect(
        chunks: &mut Chunks,
        options: &ReadOptions,
        ctx: &Context,
    ) -> Result<(Self, Chunk)> {
        if matches!(options.format, Format::Adjacency | Format::Weibo) {
            chunks.max_line = MAX_LIST_BYTES;
        }
        let head = Head::read(chunks, "edges")?;
        let layout = Self {
            undirected: options.undirected,
            promise: Promise::None,
            first_line: 0,
            has_names: false,
            format: options.format,
            separator: head.separator(),
            width: 2,
            ends: [0, 1],
            weights: None,
            counts_as_weights: options.normalize,
            names: Vec::new(),
            type_column: None,
            utf16: chunks.source.utf16,
            max_line: chunks.max_line,
        };
        let mut sniffer = Sniffer {
            head: &head,
            file: chunks.name(),
            options,
            ctx,
            layout,
            body: 0,
        };
        sniffer.detect()?;
        let Sniffer {
            mut layout, body, ..
        } = sniffer;
        let (chunk, first_line) = head.into_body(body);
        layout.first_line = first_line;
        Ok((layout, chunk))
    }
}

impl<'a> Sniffer<'a> {
    fn detect(&mut self) -> Result<()> {
        let comments = self.head.comments.iter();
        let words: Vec<Vec<String>> = comments
            .map(|text| {
                text.split([' ', '\t', '%', '#'])
                    .map(plain_name)
                    .filter(|word| !word.is_empty())
                    .collect()
            })
            .collect();
        let banner = words
            .first()
            .filter(|words| words.first().is_some_and(|word| word == "matrixmarket"));
        match (self.options.format, banner) {
            (Format::MatrixMarket, _) | (Format::Auto, Some(_)) => {
                self.matrix(banner.map_or(&[], Vec::as_slice))?;
            }
            (Format::Auto, None) if self.looks_like_weibo() => {
                self.notice("read as Weibo's format, in which each line lists whom a user follows");
                self.lists(Format::Weibo)?;
            }
            (format @ (Format::Adjacency | Format::Weibo), _) => self.lists(format)?,
            _ => {
                self.direction(&words)?;
                self.table()?;
            }
        }
        self.weights()
    }

    fn fields(&self, row: usize) -> Fields<'a> {
        self.head
            .rows
            .get(row)
            .map_or_else(Vec::new, |row| self.layout.separator.fields(&row.text))
    }

    fn notice(&self, text: &str) {
        self.ctx.notice(&format!("{}: {text}", self.file));
    }

    fn error(&self, row: usize, cause: impl std::fmt::Display) -> Error {
        Error::at_line(self.file, self.head.rows[row].line, cause)
    }

    fn integers(&self, row: usize) -> Option<Vec<u64>> {
        let text = &self.head.rows.get(row)?.text;
        Separator::suggested_by(text)
            .fields(text)
            .iter()
            .map(|field| field.parse().ok())
            .collect()
    }

    fn counts(&self, row: usize) -> Option<FirstLine> {
        let [nodes, edges] = self.integers(row)?[..] else {
            return None;
        };
        let columns = self.fields(row + 1).len();
        let could_be_edge =
            self.fields(row).len() == 2 && (columns <= 2 || self.options.format == Format::Edges);
        let could_be_edge = could_be_edge && self.options.weights.is_none();
        Some(FirstLine {
            line: self.head.rows[row].line,
            nodes,
            edges,
            could_be_edge,
        })
    }

    fn matrix(&mut self, banner: &[String]) -> Result<()> {
        let says = |word: &str| banner.iter().any(|found| found == word);
        if says("array") {
            return Err(Error::at_line(
                self.file,
                1,
                "only Matrix Market's coordinate format is read",
            ));
        }
        let Some(&[rows, columns, edges]) = self.integers(0).as_deref() else {
            return Err(self.error(
                0,
                "expected Matrix Market's size line: rows, columns and entries",
            ));
        };
        if rows != columns {
            return Err(self.error(
                0,
                format!("a graph needs a square matrix, not {rows} by {columns}"),
            ));
        }
        if rows >= u64::from(NUMBERED_IDS) {
            return Err(self.error(
                0,
                format!("a matrix may have at most {} rows", NUMBERED_IDS - 1),
            ));
        }
        let line = self.head.rows[0].line;
        self.layout.promise = Promise::Matrix(FirstLine {
            line,
            nodes: rows,
            edges,
            could_be_edge: false,
        });
        self.layout.undirected |= says("symmetric") || says("skewsymmetric") || says("hermitian");
        (self.layout.format, self.body) = (Format::MatrixMarket, 1);
        self.layout.width = self.fields(1).len().max(2);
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
        self.layout.format = format;
        if self.options.weights.is_some() {
            return Err(Error::input(format!(
                "{}: this format has no column for --weights",
                self.file
            )));
        }
        match self.options.header {
            Header::Names => self.body = 1,
            Header::Counts => self.skip_counts()?,
            Header::Auto if format == Format::Weibo => self.skip_counts()?,
            _ => {}
        }
        Ok(())
    }

    fn skip_counts(&mut self) -> Result<()> {
        let counts = self
            .counts(0)
            .ok_or_else(|| self.error(0, "expected the counts of nodes and edges, `n m`"))?;
        (self.layout.promise, self.body) = (Promise::Skipped(counts), 1);
        Ok(())
    }

    /// Follows what KONECT's and SNAP's comments say of the edges.
    fn direction(&mut self, comments: &[Vec<String>]) -> Result<()> {
        let konect = self
            .head
            .comments
            .first()
            .is_some_and(|text| text.starts_with('%'));
        match comments
            .first()
            .and_then(|words| words.first())
            .map(String::as_str)
        {
            Some("sym") if konect => self.layout.undirected = true,
            Some("bip") if konect => {
                let cause = "a bipartite graph numbers its two sides alike; give one side a prefix, and remove this line";
                return Err(Error::at_line(self.file, 1, cause));
            }
            _ => {}
        }
        if !self.layout.undirected && comments.iter().flatten().any(|word| word == "undirected") {
            self.notice("a comment calls the graph undirected; pass --undirected unless both directions are listed");
        }
        Ok(())
    }

    fn weights(&mut self) -> Result<()> {
        let layout = &self.layout;
        let Some(wanted) = &self.options.weights else {
            if layout.width > 2 {
                let ignored = layout.width - 2;
                self.notice(&format!("{ignored} further column(s) ignored; --weights COLUMN reads one as probabilities"));
            }
            return Ok(());
        };
        let by_name = layout
            .names
            .iter()
            .position(|name| name.to_lowercase() == wanted.to_lowercase());
        let column = match wanted.parse::<usize>() {
            Ok(number) => number.checked_sub(1),
            Err(_) => by_name,
        };
        let Some(column) =
            column.filter(|column| *column < layout.width && !layout.ends.contains(column))
        else {
            let names = if layout.has_names {
                quote(&layout.names.join(", "))
            } else {
                "none".into()
            };
            return Err(Error::input(format!(
                "{}: --weights {} is not one of the columns beside the two ids \
                 (columns: {}; names: {names})",
                self.file,
                quote(wanted),
                layout.width
            )));
        };
        self.layout.weights = Some((
            column,
            self.head.decimals(layout.separator, self.body, column),
        ));
        Ok(())
    }
}
