//! Tells the separator, header and columns of an edge list from its first lines.

use super::columns::{self, Ends};
use super::counts::{DeclaredCounts, FirstLine};
use crate::error::{Error, Result, quote, setting};
use crate::graph::NUMBERED_IDS;
use crate::input::batch::Direction;
use crate::input::formats::Konect;
use crate::input::records::warn_of_isolated;
use crate::input::text::{Chunk, Chunks, Decimals, Fields, Head, Kind, Separator, plain_name};
use crate::input::{Format, Header, ReadOptions};
use crate::sys::Context;

#[derive(Clone, Debug)]
pub(super) struct WeightColumn {
    pub column: usize,
    pub decimals: Decimals,
    /// The key of the weight, if the column holds dictionaries.
    pub key: Option<String>,
}

#[derive(Clone, Debug)]
pub(crate) struct EdgeLayout {
    pub(super) direction: Direction,
    pub(super) declared: DeclaredCounts,
    /// The number of edges in SNAP's comment `# Nodes: n Edges: m`.
    pub(super) commented_edges: Option<u64>,
    /// The number of the first line after the header.
    pub(super) first_line: u64,
    /// `Auto` is an edge list whose lines must all have the same columns.
    pub(super) format: Format,
    pub(super) separator: Separator,
    pub(super) width: usize,
    /// The columns of the source and the target.
    pub(super) ends: [usize; 2],
    pub(super) weights: Option<WeightColumn>,
    pub(super) sign_column: Option<usize>,
    /// Gephi's column that says whether an edge is directed.
    pub(super) type_column: Option<usize>,
    /// The fields of the header, which is skipped if it comes again.
    pub(super) header: Vec<String>,
    /// The name of each column, or none.
    pub(super) names: Vec<String>,
    /// Comments above the first row that may have been meant as edges.
    pub(super) tagged_above: u64,
    pub(super) options: ReadOptions,
    pub(super) utf16: bool,
    pub(super) max_line: usize,
}

/// The header of the file before, which the other parts of one table may repeat or lack.
pub(in crate::input) struct EarlierHeader {
    pub(super) file: String,
    pub(super) header: Vec<String>,
    pub(super) ends: [usize; 2],
}

pub(super) struct Sniffer<'a> {
    pub head: &'a Head,
    pub file: &'a str,
    pub options: &'a ReadOptions,
    pub earlier: Option<&'a EarlierHeader>,
    ctx: &'a Context,
    pub layout: EdgeLayout,
    /// Whether the file is named as one of the parts of a table, which have no line of counts.
    pub is_part: bool,
    /// The first row of data.
    pub body: usize,
}

impl EdgeLayout {
    /// Reads the top of a text, and returns its layout and its first chunk of data.
    pub fn detect(
        chunks: &mut Chunks,
        options: &ReadOptions,
        ctx: &Context,
    ) -> Result<(Self, Chunk)> {
        let head = Head::read(chunks, "edges")?;
        Self::of_head(head, chunks, options.format, options, None, ctx)
    }

    pub(super) fn of_head(
        head: Head,
        chunks: &Chunks,
        format: Format,
        options: &ReadOptions,
        earlier: Option<&EarlierHeader>,
        ctx: &Context,
    ) -> Result<(Self, Chunk)> {
        let layout = Self {
            direction: Direction::new(options.undirected, options.reverse),
            declared: DeclaredCounts::None,
            commented_edges: None,
            first_line: 0,
            format: if format == Format::Xlsx {
                Format::Auto
            } else {
                format
            },
            separator: head.separator(),
            width: 2,
            ends: [0, 1],
            weights: None,
            sign_column: None,
            type_column: None,
            header: Vec::new(),
            names: Vec::new(),
            tagged_above: 0,
            options: options.clone(),
            utf16: chunks.source.utf16,
            max_line: chunks.max_line,
        };
        let mut sniffer = Sniffer {
            head: &head,
            file: chunks.name(),
            options,
            earlier,
            ctx,
            layout,
            is_part: chunks.source.file_name.starts_with("part-"),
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
        match self.layout.format {
            Format::MatrixMarket => self.matrix_market()?,
            Format::Auto if self.options.source.is_none() && self.looks_like_weibo() => {
                self.notice("read as Weibo's format, in which each line lists whom a user follows");
                return self.lists(Format::Weibo);
            }
            format @ (Format::Adjacency | Format::Weibo) => return self.lists(format),
            _ => {
                self.follow_comments()?;
                self.table()?;
            }
        }
        self.weights()
    }

    pub fn fields(&self, row: usize) -> Fields<'a> {
        self.head
            .rows
            .get(row)
            .map_or_else(Vec::new, |row| self.layout.separator.fields(&row.text))
    }

    /// The first cells of data in a column.
    pub fn cells(&self, column: usize) -> crate::input::text::Cells {
        self.head.column(self.layout.separator, self.body, column)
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

    pub fn set_ends(&mut self, ends: Ends) {
        self.layout.ends = ends.columns;
        if ends.states_direction && self.layout.direction == Direction::Reversed {
            self.layout.direction = Direction::Forward;
            self.notice(&super::reverse_is_overruled());
        }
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
        warn_of_isolated(self.ctx, self.file, rows, edges);
        let line = self.head.rows[0].line;
        self.layout.declared = DeclaredCounts::Matrix(FirstLine {
            line,
            nodes: rows,
            edges,
            could_be_edge: false,
        });
        let banner = self
            .comment_words()
            .next()
            .filter(|words| words.first().is_some_and(|word| word == "matrixmarket"));
        if banner
            .iter()
            .flatten()
            .any(|word| word.ends_with("symmetric") || word == "hermitian")
        {
            self.layout.direction = Direction::Both;
        }
        self.body = 1;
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
            return Err(self.file_error(format!(
                "this format has no column for {}",
                setting("--weights")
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

    pub fn skip_counts(&mut self) -> Result<()> {
        let counts = self
            .counts(0)
            .ok_or_else(|| self.error(0, "expected the counts of nodes and edges, `n m`"))?;
        self.layout.declared = DeclaredCounts::Skipped(counts);
        self.body = 1;
        Ok(())
    }

    /// Follows what KONECT's and SNAP's comments say of the edges.
    fn follow_comments(&mut self) -> Result<()> {
        if let Some(konect) = Konect::of(&self.head.comments) {
            konect.check_sides(self.file)?;
            if konect.undirected {
                self.layout.direction = Direction::Both;
            }
            if let Some(edges) = konect.edges.filter(|_| self.options.header == Header::Auto) {
                self.layout.declared = DeclaredCounts::Konect(edges);
            }
        }
        let snap_edges = |words: Vec<String>| match &words[..] {
            [nodes, _, edges, count] if nodes == "nodes" && edges == "edges" => count.parse().ok(),
            _ => None,
        };
        let commented = self.comment_words().find_map(snap_edges);
        self.layout.commented_edges = commented;
        if self.layout.direction != Direction::Both
            && self
                .comment_words()
                .flatten()
                .any(|word| word == "undirected")
        {
            self.notice(&format!(
                "a comment calls the graph undirected; pass {} unless both directions are listed",
                setting("--undirected")
            ));
        }
        Ok(())
    }

    fn weights(&mut self) -> Result<()> {
        let EdgeLayout {
            width,
            ends,
            separator,
            ..
        } = self.layout;
        let Some(wanted) = &self.options.weights else {
            self.layout.sign_column = columns::sign_column(&self.layout.names, width, ends);
            let is_unnamed = |column: &usize| {
                *column < ends[0] && self.layout.names.get(*column).is_none_or(String::is_empty)
            };
            let ignored = width
                - 2
                - (0..width)
                    .filter(is_unnamed)
                    .filter(|column| *column != ends[1])
                    .count();
            if ignored > 0 {
                self.notice(&format!(
                    "{ignored} further column(s) ignored; {} reads one as probabilities",
                    setting("--weights COLUMN")
                ));
            }
            return Ok(());
        };
        let found = columns::find(&self.layout.names, width, "--weights", wanted);
        let last = width - 1;
        let has_dictionary = width > 2 && self.cells(last).kind() == Kind::Dictionary;
        let has_row_names = self.layout.names.len() == self.layout.header.len() + 1
            && !self.layout.header.is_empty();
        let column = match found {
            Ok(column) if !ends.contains(&column) => column,
            // R does not count the row names as a column.
            Ok(column) if has_row_names && column + 1 == last && !ends.contains(&last) => last,
            Ok(_) => {
                return Err(self.file_error(format!(
                    "{} {} is a column of ids",
                    setting("--weights"),
                    quote(wanted)
                )));
            }
            Err(_) if has_dictionary && wanted.parse::<usize>().is_err() => last,
            Err(_)
                if wanted == "weight"
                    && self.layout.names.is_empty()
                    && width == 3
                    && !ends.contains(&last) =>
            {
                last
            }
            Err(cause) => return Err(self.file_error(cause)),
        };
        let key = if wanted.parse::<usize>().is_ok() {
            "weight"
        } else {
            wanted
        };
        self.layout.sign_column = Some(column);
        self.layout.weights = Some(WeightColumn {
            column,
            decimals: Decimals::of(separator, &self.cells(column)),
            key: (has_dictionary && column == last).then(|| key.into()),
        });
        Ok(())
    }
}
