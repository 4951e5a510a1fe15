//! Reads the files of one graph: finds the format of each, and hands it to that format's reader.

use std::path::Path;

use super::container::{Content, Opener, Purpose, Source, Visitor, properties};
use super::edges::Texts;
use super::flags::*;
use super::formats::{self, Detected};
use super::node_list;
use super::options::{Format, Header};
use super::reader::Reader;
use super::table::Table;
use crate::error::{Error, Result};

const MAX_GROUPS: usize = 64;

struct Files<'a, 'r> {
    reader: &'a mut Reader<'r>,
    texts: Texts,
    /// The `.properties` file that calls the present input undirected.
    undirected_by: Option<String>,
}

/// Gives `reader` the nodes and arcs of the files at `paths`.
pub(crate) fn read_graph(paths: &[&Path], chunk_bytes: usize, reader: &mut Reader) -> Result<()> {
    let (options, sink, ctx) = (reader.options, reader.sink, reader.ctx);
    let mut texts = Texts::default();
    (texts.chunk_bytes, texts.are_several) = (chunk_bytes, paths.len() > 1);
    let mut files = Files {
        reader,
        texts,
        undirected_by: None,
    };
    let mut opener = Opener::new(Purpose::Graph, ctx);
    (opener.member, opener.is_graph) = (options.member.as_deref(), formats::looks_like_data);
    for path in paths {
        // A group for each of many small files would slow the merge.
        let group = (paths.len() <= MAX_GROUPS).then(|| sink.start_group());
        let group = group.transpose()?;
        opener.open(path, &mut files)?;
        // In a tar file the properties may follow the edges, so the arcs are mirrored afterwards.
        if let Some(name) = files.undirected_by.take().filter(|_| !options.undirected) {
            let fact = format!("{name} calls the graph undirected");
            sink.mirror(group.ok_or_else(|| Error::input(format!("{fact}; pass {UNDIRECTED}")))?)?;
            ctx.notice(&format!("{fact}, so each edge is stored both ways"));
            files.reader.summary.undirected = true;
        }
    }
    files.texts.finish(files.reader)?;
    let read = |table: Table| node_list::read(files.reader, table);
    (options.nodes.as_ref())
        .map(|path| node_list::rules(ctx).open(path, read))
        .unwrap_or(Ok(()))
}

impl Visitor for Files<'_, '_> {
    fn content(&mut self, content: Content) -> Result<()> {
        match content {
            Content::Text(source) => self.read_text(source),
            Content::Parquet(source) => {
                self.check_format(&source, Format::Parquet)?;
                let table = Table::of_parquet(source, self.reader.ctx)?;
                self.reader.read_typed(table)
            }
            Content::WebGraph(source, properties) => {
                self.check_format(&source, Format::WebGraph)?;
                formats::read_webgraph(self.reader, source, &properties)
            }
        }
    }

    fn node_list(&mut self, source: Source) -> Result<()> {
        let ctx = self.reader.ctx;
        ctx.notice(&format!("{} is read as the list of nodes", source.name));
        node_list::rules(ctx).text(source, |table| node_list::read(self.reader, table))
    }

    fn properties(&mut self, name: &str, text: &str) -> Result<()> {
        if properties(text).any(|(key, value)| key.ends_with(".directed") && value == "false") {
            self.undirected_by = Some(name.into());
        }
        Ok(())
    }
}

impl Files<'_, '_> {
    /// Refuses the options that contradict the format that `source` has been found to have.
    fn check_format(&self, source: &Source, found: Format) -> Result<()> {
        use Format::{Auto, Edges, Parquet, Xlsx};
        let options = self.reader.options;
        let asked = options.format;
        let is_table = matches!(found, Auto | Edges | Parquet | Xlsx);
        let filter = options.filters.first().map(|_| WHERE);
        if asked != Auto && asked != found && !(is_table && asked == Edges) {
            return Err(self.contradiction(source, found.noun()));
        } else if let Some(flag) = options.source.as_ref().map(|_| SOURCE).or(filter)
            && !is_table
        {
            let noun = found.noun();
            return Err(source.error(format!("{noun} has no columns for {flag} to choose from")));
        }
        Ok(())
    }

    fn contradiction(&self, source: &Source, found: &str) -> Error {
        let asked = self.reader.options.format;
        let (name, noun, flag) = (&source.name, asked.noun(), asked.flag());
        Error::input(format!("{name} is {found}, not {noun}; leave out {flag}"))
    }

    fn read_text(&mut self, mut source: Source) -> Result<()> {
        let options = self.reader.options;
        let asked = options.format;
        // With both flags the user has said all there is to say, whatever the text resembles.
        let is_spelled_out = asked == Format::Edges && options.header != Header::Auto;
        let detected = match is_spelled_out || source.is_sheet {
            true => Detected::Nothing,
            false => formats::detect(&mut source)?,
        };
        let format = match detected {
            Detected::Certain(format) => format,
            Detected::Likely(format) if matches!(asked, Format::Auto | Format::Adjacency) => format,
            Detected::Foreign(what, way_out) => {
                let fact = format!("{} is {what}, which bim does not read", source.name);
                return Err(Error::input(format!("{fact}; {way_out}")));
            }
            _ if asked == Format::WebGraph => {
                let cause = "a WebGraph file is NAME.graph, with NAME.properties beside it";
                return Err(source.error(cause));
            }
            _ if asked == Format::Parquet || (asked == Format::Xlsx && !source.is_sheet) => {
                return Err(self.contradiction(&source, "text"));
            }
            _ => asked,
        };
        self.check_format(&source, format)?;
        let format = if format == Format::Xlsx {
            Format::Auto
        } else {
            format
        };
        match formats::parser(format, &mut source, options)? {
            Some(parse) => {
                (self.reader).records(&source.name.clone(), |records| parse(source, records))
            }
            None => self.texts.read(self.reader, source, format),
        }
    }
}
