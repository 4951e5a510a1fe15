//! Reads the files of one graph: finds the format of each, and hands it to that format's parser.

use std::path::Path;

use super::batch::{Batch, Direction, Tally};
use super::container::{Content, Opener, Purpose, Source, Visitor, properties};
use super::formats::{self, Detected};
use super::sink::ArcSink;
use super::table::{EarlierHeader, FirstRows};
use super::{Format, Header, ReadOptions};
use crate::error::{Error, Result, setting};
use crate::sys::Context;

const MAX_GROUPS: usize = 64;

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
}

impl Summary {
    pub fn note_first_arc(&mut self, batch: &Batch) {
        if self.first_arc.is_none() {
            self.first_arc = batch.first_arc();
        }
    }

    pub(super) fn name_columns(&mut self, names: [Option<String>; 2], direction: Direction) {
        if let [Some(source), Some(target)] = names {
            let is_reversed = direction == Direction::Reversed;
            self.id_columns = Some(if is_reversed {
                [target, source]
            } else {
                [source, target]
            });
        }
    }
}

pub(super) struct Reader<'a> {
    pub options: &'a ReadOptions,
    pub ctx: &'a Context,
    pub sink: &'a dyn ArcSink,
    pub chunk_bytes: usize,
    pub summary: Summary,
    pub earlier_header: Option<EarlierHeader>,
    pub first_rows: FirstRows,
    /// Whether the present file is one of several, so that it may be empty.
    pub among_several: bool,
    /// The `.properties` file that calls the present input undirected.
    undirected_by: Option<String>,
}

/// Puts the nodes and arcs of the files at `paths` into `sink`.
pub(crate) fn read_graph(
    paths: &[&Path],
    options: &ReadOptions,
    chunk_bytes: usize,
    sink: &dyn ArcSink,
    ctx: &Context,
) -> Result<Summary> {
    let mut reader = Reader {
        options,
        ctx,
        sink,
        chunk_bytes,
        summary: Summary::default(),
        earlier_header: None,
        first_rows: FirstRows::default(),
        among_several: false,
        undirected_by: None,
    };
    let opener = reader.opener();
    for path in paths {
        reader.among_several = paths.len() > 1;
        // A group for each of many small files would slow the merge.
        let group = (paths.len() <= MAX_GROUPS)
            .then(|| sink.start_group())
            .transpose()?;
        opener.open(path, &mut reader)?;
        // In a tar file the properties may follow the edges, so the arcs are mirrored afterwards.
        if let Some(name) = reader.undirected_by.take().filter(|_| !options.undirected) {
            let ask = || {
                Error::input(format!(
                    "{name} calls the graph undirected; pass {}",
                    setting("--undirected")
                ))
            };
            sink.mirror(group.ok_or_else(ask)?)?;
            ctx.notice(&format!(
                "{name} calls the graph undirected, so each edge is stored in both directions"
            ));
            reader.summary.undirected = true;
        }
    }
    reader.read_postponed()?;
    if let Some(path) = &options.nodes {
        Opener::open_text(Purpose::Nodes, path, ctx, |source| {
            reader.read_node_list(source)
        })?;
    }
    Ok(reader.summary)
}

impl Visitor for Reader<'_> {
    fn content(&mut self, content: Content, is_part: bool) -> Result<()> {
        self.among_several |= is_part;
        match content {
            Content::Text(source) => self.read_text(source),
            Content::Workbook(source) => self.opener().open_workbook(source, self),
            Content::Unreadable(error) => Err(error),
            Content::Parquet(source) => {
                self.check_format(&source, Format::Parquet)?;
                formats::read_parquet(self, source)
            }
            Content::WebGraph(source, properties) => {
                self.check_format(&source, Format::WebGraph)?;
                formats::read_webgraph(self, source, &properties)
            }
        }
    }

    fn node_list(&mut self, source: Source) -> Result<()> {
        self.ctx
            .notice(&format!("{} is read as the list of nodes", source.name));
        self.read_node_list(source)
    }

    fn properties(&mut self, name: &str, text: &str) {
        if properties(text).any(|(key, value)| key.ends_with(".directed") && value == "false") {
            self.undirected_by = Some(name.into());
        }
    }
}

impl<'a> Reader<'a> {
    fn opener(&self) -> Opener<'a> {
        Opener {
            purpose: Purpose::Graph,
            member: self.options.member.as_deref(),
            ctx: self.ctx,
        }
    }

    /// Refuses the options that contradict the format that `source` has been found to have.
    fn check_format(&self, source: &Source, found: Format) -> Result<()> {
        let asked = self.options.format;
        let is_table = matches!(
            found,
            Format::Auto | Format::Edges | Format::Parquet | Format::Xlsx
        );
        if asked != Format::Auto && asked != found && !(is_table && asked == Format::Edges) {
            return Err(Error::input(format!(
                "{} is {}, not {}; leave out {}",
                source.name,
                found.noun(),
                asked.noun(),
                asked.flag()
            )));
        } else if self.options.source.is_some() && !is_table {
            return Err(source.error(format!(
                "{} has no columns for {} to choose from",
                found.noun(),
                setting("--source")
            )));
        }
        Ok(())
    }

    fn read_text(&mut self, mut source: Source) -> Result<()> {
        let asked = self.options.format;
        // With both flags the user has said all there is to say, whatever the text resembles.
        let is_spelled_out = asked == Format::Edges && self.options.header != Header::Auto;
        let detected = match is_spelled_out || source.is_sheet {
            true => Detected::Nothing,
            false => formats::detect(&mut source)?,
        };
        let format = match detected {
            Detected::Certain(format) => format,
            Detected::Likely(format) if matches!(asked, Format::Auto | Format::Adjacency) => format,
            Detected::Foreign(what, way_out) => {
                return Err(Error::input(format!(
                    "{} is {what}, which bim does not read; {way_out}",
                    source.name
                )));
            }
            _ if asked == Format::WebGraph => {
                return Err(
                    source.error("a WebGraph file is NAME.graph, with NAME.properties beside it")
                );
            }
            _ if asked == Format::Parquet || (asked == Format::Xlsx && !source.is_sheet) => {
                return Err(Error::input(format!(
                    "{} is text, not {}; leave out {}",
                    source.name,
                    asked.noun(),
                    asked.flag()
                )));
            }
            _ => asked,
        };
        self.check_format(&source, format)?;
        match formats::parser(format, &mut source, self.options)? {
            Some(parse) => self.records(&source.name.clone(), |records| parse(source, records)),
            None => self.read_table(source, format),
        }
    }

    /// Counts the lines of `file` that gave no arc, and says what became of the unusual ones.
    pub fn account_for(&mut self, file: &str, tally: &Tally) {
        self.summary.skipped_lines += tally.skipped;
        let negative = match self.options.skip_negative {
            true => "edge(s) with a negative value left out".into(),
            false => format!(
                "edge(s) with a negative value read as arcs like the others; if they are hostile \
                 ties, pass {} to leave them out",
                setting("--skip-negative")
            ),
        };
        let missing = match self.options.skip_missing {
            true => "row(s) with a missing value left out".into(),
            false => format!(
                "row(s) with {} for an id, which is read as a node; if it marks a missing value, pass {}",
                crate::error::quote(tally.first_missing.as_ref().map_or("", |(_, id)| id)),
                setting("--skip-missing")
            ),
        };
        let counted = [
            (
                tally.windows_1252,
                "line(s) not UTF-8, and read as Windows-1252",
            ),
            (
                tally.wider,
                "line(s) with further columns, which are ignored",
            ),
            (tally.zeros, "entries are 0, and give no arc"),
            (tally.negative, &negative),
            (tally.missing, &missing),
        ];
        for (count, what) in counted.into_iter().filter(|(count, _)| *count > 0) {
            self.ctx.notice(&format!("{file}: {count} {what}"));
        }
    }
}
