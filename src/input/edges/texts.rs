//! Reads the texts of one graph in turn, and holds each to the counts that it declares.
//!
//! Alone, a row of two unknown words may be a header or an edge. At the top of two files it is a
//! header, as when Spark writes a part that has nothing else.

use super::counts::{DeclaredCounts, FirstLine};
use super::roles::Roles;
use super::rows::Parser;
use super::sniffer::{EarlierHeader, Sniffed, Sniffer};
use crate::error::{Error, Result, quote};
use crate::input::batch::{Batch, Direction, Tally};
use crate::input::container::Source;
use crate::input::flags::*;
use crate::input::formats::Konect;
use crate::input::options::{Format, Header, ReadOptions};
use crate::input::reader::Reader;
use crate::input::table::{Layout, Table, choose_ends};
use crate::input::text::*;
use crate::sys::Context;

#[derive(Default)]
pub(in crate::input) struct Texts {
    chunk_bytes: usize,
    /// Whether there are several files, so that one may be empty.
    are_several: bool,
    earlier_header: Option<EarlierHeader>,
    /// The name and the only row of a file that waits for the others to explain it.
    postponed: Option<(String, String)>,
    /// The last row of words that began a file and was read as an edge.
    read_as_edge: Option<String>,
}

/// A text whose top has been read.
struct Opened<'a> {
    table: Table<'a>,
    roles: Roles<'a>,
    list_separator: Option<Separator>,
    found: Sniffed,
}

impl Texts {
    pub fn new(chunk_bytes: usize, are_several: bool) -> Self {
        Self {
            chunk_bytes,
            are_several,
            ..Self::default()
        }
    }

    pub fn read(&mut self, reader: &mut Reader, source: Source, format: Format) -> Result<()> {
        let Reader { options, ctx, .. } = *reader;
        let file = source.name.clone();
        let are_several = self.are_several || source.partition.is_some();
        let mut chunks = Chunks::new(source, self.chunk_bytes, &ctx.memory);
        if matches!(format, Format::Adjacency | Format::Weibo) {
            chunks.max_line = MAX_LIST_BYTES;
        }
        let head = Head::read(&mut chunks, |_| false)?;
        if head.rows.is_empty() && are_several {
            ctx.notice(&format!("{file} has no edges"));
            return Ok(());
        }
        let head = head.filled(&chunks, "edges")?;
        let is_guess = are_several && options.header == Header::Auto && format == Format::Auto;
        if is_guess && !self.meet_first_row(&file, &head, ctx)? {
            return Ok(());
        }
        let first_row = head.rows[0].text.clone();
        let Opened {
            table: Table { layout, rows },
            roles,
            list_separator,
            found,
        } = self.open(head, chunks, format, options, ctx)?;
        let is_first = reader.summary.first_arc.is_none();
        let mut tally = reader.read_rows(
            &Parser {
                layout: &layout,
                roles: &roles,
                list_separator,
            },
            rows,
        )?;
        let has_edge_above = check_counts(reader, &file, found.declared, tally.edges)?;
        if let Some(line) = has_edge_above {
            let mut batch = Batch::default();
            let arc = roles
                .ends
                .map(|end| batch.integer([line.nodes, line.edges][end]));
            batch.arcs.push(arc);
            batch.direction = roles.direction;
            let first_arc = &mut reader.summary.first_arc;
            *first_arc = batch.first_arc().filter(|_| is_first).or(first_arc.take());
            reader.sink.take(&mut batch)?;
        }
        tally.skipped += layout.first - 1 - u64::from(has_edge_above.is_some());
        tally.edges += u64::from(has_edge_above.is_some());
        reader.account_for(&file, &tally);
        give_notices(reader, &layout, &found, &tally);
        match layout.header {
            header if header.is_empty() => self.read_as_edge = Some(first_row),
            header => {
                self.earlier_header = Some(EarlierHeader {
                    file,
                    header,
                    ends: roles.ends,
                })
            }
        }
        Ok(())
    }

    fn open<'a>(
        &self,
        head: Head,
        chunks: Chunks<'a>,
        format: Format,
        options: &'a ReadOptions,
        ctx: &Context,
    ) -> Result<Opened<'a>> {
        let mut sniffer = Sniffer {
            head: &head,
            file: chunks.name(),
            options,
            earlier: self.earlier_header.as_ref(),
            ctx,
            is_part: chunks.source.file_name.starts_with("part-") || !options.filters.is_empty(),
            separator: head.separator(),
            found: Sniffed::default(),
        };
        sniffer.found.format = Some(format)
            .filter(|&format| format != Format::Xlsx)
            .unwrap_or_default();
        sniffer.found.top.separator = Some(sniffer.separator);
        if !sniffer.other_format()? {
            sniffer.table()?;
        }
        let (ragged_way_out, mut found) = (sniffer.ragged_way_out(), sniffer.found);
        let is_list = matches!(found.format, Format::Adjacency | Format::Weibo);
        let list_separator = found.top.separator.take_if(|_| is_list);
        let table = Table::of_text(head, chunks, std::mem::take(&mut found.top));
        let layout = &table.layout;
        let ends = found
            .ends
            .map_or_else(|| choose_ends(&layout.columns, options), Ok);
        let roles = ends.and_then(|ends| Roles::new(layout, ends, found.format, options));
        let mut roles = roles.map_err(|cause| layout.table_error(cause))?;
        (roles.ragged_way_out, roles.is_skew) = (ragged_way_out, found.is_skew);
        if found.is_undirected {
            roles.direction = Direction::Both;
        }
        if let DeclaredCounts::Matrix(size) = found.declared {
            roles.bounds = Some(1..=size.nodes);
        }
        let [source, target] = roles.ends.map(|end| layout.columns[end].label());
        let sides = format!("{source} is the source, and {target} the target");
        if found.has_unknown_names {
            let line = layout.first - 1;
            roles.notices.insert(0, format!("line {line} is read as a header, so {sides}; if it is an edge, pass {HEADER_NONE}"));
        } else if roles.ends[0] > roles.ends[1] && options.source.is_none() {
            roles.notices.insert(0, format!("by its header, {sides}"));
        }
        Ok(Opened {
            table,
            roles,
            list_separator,
            found,
        })
    }

    /// Compares the first row of `file` with those before, and returns whether to read it now.
    fn meet_first_row(&mut self, file: &str, head: &Head, ctx: &Context) -> Result<bool> {
        let row = &head.rows[0];
        let fields = head.separator().fields(&row.text);
        let is_known = (self.earlier_header.iter()).any(|earlier| fields == earlier.header);
        let is_alone = head.is_whole && head.rows.len() == 1 && head.comments.is_empty();
        let shown = quote(&row.text);
        if is_known || fields.iter().any(|field| looks_numeric(field)) {
            return Ok(true);
        } else if self.read_as_edge.as_ref() == Some(&row.text) {
            let cause = format!(
                "{shown} begins the file before too; pass {HEADER_NAMES} if it names the columns, or \
                 {HEADER_NONE} if it is an edge"
            );
            return Err(Error::at_line(file, row.line, cause));
        } else if let Some((file, _)) = self.postponed.take_if(|(_, text)| *text == row.text) {
            ctx.notice(&format!("{file} has only the header {shown}"));
            let (header, ends) = (fields.into_iter().map(String::from).collect(), [0, 1]);
            self.earlier_header = Some(EarlierHeader { file, header, ends });
        } else if is_alone && self.postponed.is_none() {
            self.postponed = Some((file.into(), row.text.clone()));
            return Ok(false);
        }
        Ok(true)
    }

    /// Reads the file that is still waiting when all others have been read.
    pub fn finish(mut self, reader: &mut Reader) -> Result<()> {
        self.are_several = false;
        self.postponed.take().map_or(Ok(()), |(file, row)| {
            self.read(reader, Source::new(row.as_bytes(), file, ""), Format::Auto)
        })
    }
}

/// Holds a file to its declared counts. Returns its first line if that was an edge after all.
fn check_counts(
    reader: &Reader,
    file: &str,
    declared: DeclaredCounts,
    edges: u64,
) -> Result<Option<FirstLine>> {
    match declared {
        DeclaredCounts::Skipped(counts) if counts.edges != edges => reader.notice(
            file,
            &format!(
                "line {} counts {} edges, but {edges} follow; check that the file is whole",
                counts.line, counts.edges
            ),
        ),
        DeclaredCounts::Konect(declared) => Konect::check_count(file, declared, edges, reader.ctx)?,
        DeclaredCounts::Matrix(size) if size.edges != edges => {
            let cause = format!(
                "the size line promises {} entries, but {edges} follow",
                size.edges
            );
            return Err(Error::at_line(file, size.line, cause));
        }
        DeclaredCounts::Matrix(size) => reader.sink.add_nodes(1..size.nodes + 1)?,
        DeclaredCounts::Undecided(first) => {
            let (distinct, largest) = reader.sink.id_counts();
            if !first.is_header(file, edges, distinct, largest)? {
                return Ok(Some(first));
            }
            let line = format!("line {}, `{} {}`,", first.line, first.nodes, first.edges);
            reader.notice(
                file,
                &format!("{line} is read as counts of nodes and edges"),
            );
        }
        _ => {}
    }
    Ok(None)
}

fn give_notices(reader: &Reader, layout: &Layout, found: &Sniffed, tally: &Tally) {
    let notice = |text: String| reader.notice(&layout.name, &text);
    let (edges, tagged) = (tally.edges, tally.tagged + found.tagged_above);
    // Some of SNAP's files count an edge in both directions and list it in one.
    let is_short = |declared: &u64| edges < *declared && edges * 2 != *declared;
    if let Some(declared) = found.commented_edges.filter(is_short) {
        notice(format!(
            "a comment counts {declared} edges, but {edges} follow; check that the file is whole"
        ));
    }
    let Some((line, id)) = &tally.first_text else {
        return;
    };
    if tagged > 0 {
        notice(format!(
            "{tagged} line(s) skipped as comments; put an id that starts with # or % in double quotes"
        ));
    }
    let is_guess = layout.header.is_empty() && reader.options.header == Header::Auto;
    let hint = match *line == 0 && edges > 1 && is_guess {
        true => format!("; if that line names the columns, pass {HEADER_NAMES}"),
        false => String::new(),
    };
    let (id, line) = (quote(id), layout.first + line);
    notice(format!(
        "ids are read as text, such as {id} on line {line}{hint}"
    ));
}

/// For the benchmarks: hands `run` a parser of the first block of an edge list.
pub(crate) fn first_block_parser<T>(
    path: &std::path::Path,
    ctx: &Context,
    run: impl FnOnce(&dyn Fn(&mut Batch)) -> T,
) -> Result<T> {
    let options = ReadOptions::default();
    let mut chunks = Chunks::new(Source::open(path, ctx)?, CHUNK_BYTES, &ctx.memory);
    let head = Head::read(&mut chunks, |_| false)?.filled(&chunks, "edges")?;
    let Opened {
        mut table, roles, ..
    } = Texts::default().open(head, chunks, Format::Auto, &options, ctx)?;
    let block = table.rows.next(&[], Vec::new(), ctx)?;
    let parser = Parser {
        layout: &table.layout,
        roles: &roles,
        list_separator: None,
    };
    Ok(run(&|batch| {
        block.iter().for_each(|block| parser.parse(block, batch))
    }))
}
