//! Reads the texts of one graph in turn.
//!
//! Alone, a row of two unknown words may be a header or an edge. At the top of two files it is a
//! header, as when Spark writes a part that has nothing else.

use super::counts::{DeclaredCounts, shortfall};
use super::roles::{Given, Roles};
use super::sniffer::{EarlierHeader, Sniffer};
use crate::error::{Error, Result, quote};
use crate::input::batch::{Batch, Tally};
use crate::input::container::Source;
use crate::input::flags::*;
use crate::input::options::{Format, Header};
use crate::input::reader::Reader;
use crate::input::table::{Layout, Table, Top};
use crate::input::text::*;
use crate::sys::Context;

#[derive(Default)]
pub struct Texts {
    pub chunk_bytes: usize,
    /// Whether there are several files, so that one may be empty.
    pub are_several: bool,
    earlier_header: Option<EarlierHeader>,
    /// The name and the only row of a file that waits for the others to explain it.
    postponed: Option<(String, String)>,
    /// The last row of words that began a file and was read as an edge.
    read_as_edge: Option<String>,
}

impl Texts {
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
        let mut sniffer = Sniffer {
            head: &head,
            source: &chunks.source,
            reader,
            earlier: self.earlier_header.as_ref(),
            separator: head.separator(),
            top: Top::unnamed(Some(head.separator()), 0, 0),
            given: Given::default(),
            declared: DeclaredCounts::None,
            snap_edges: None,
            tagged: 0,
        };
        sniffer.given.format = format;
        if !sniffer.other_format()? {
            sniffer.table()?;
        }
        sniffer.given.ragged_way_out = sniffer.ragged_way_out();
        let (given, declared, tagged) = (sniffer.given, sniffer.declared, sniffer.tagged);
        let (top, snap_edges) = (sniffer.top, sniffer.snap_edges);
        let first_row = head.rows[0].text.clone();
        let Table { layout, blocks } = Table::of_text(head, chunks, top);
        let roles = Roles::new(&layout, given, options)?;
        let is_first = reader.summary.first_arc.is_none();
        let mut tally = reader.read_rows(&roles, blocks)?;
        reader.summary.skipped_lines += layout.first - 1;
        if let Some(line) = declared.check(reader, &file, tally.edges)? {
            let mut batch = Batch::default();
            let arc = (roles.ends).map(|end| batch.integer([line.nodes, line.edges][end]));
            (batch.arcs, batch.direction) = (vec![arc], roles.direction);
            let first_arc = &mut reader.summary.first_arc;
            *first_arc = batch.first_arc().filter(|_| is_first).or(first_arc.take());
            reader.summary.skipped_lines -= 1;
            tally.edges += 1;
            reader.sink.take(&mut batch)?;
        } else if let Some(ids) = &roles.given.bounds {
            reader.sink.add_nodes(1..ids.end() + 1)?;
        }
        // Some of SNAP's files count an edge in both directions and list it in one.
        if let Some(count) = snap_edges.filter(|&all| tally.edges < all && tally.edges * 2 != all) {
            reader.notice(&file, &shortfall("a comment", count, tally.edges));
        }
        tally.tagged += tagged;
        tell_of_names(reader, &layout, &tally);
        match (layout.header.clone(), roles.ends) {
            (header, _) if header.is_empty() => self.read_as_edge = Some(first_row),
            (header, ends) => self.earlier_header = Some(EarlierHeader { file, header, ends }),
        }
        Ok(())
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

/// Among ids that are text, a comment or a header may have been meant as an edge, or the reverse.
fn tell_of_names(reader: &Reader, layout: &Layout, tally: &Tally) {
    let Some((line, id)) = &tally.first_text else {
        return;
    };
    let notice = |text: String| reader.notice(&layout.name, &text);
    if let lines @ 1.. = tally.tagged {
        let advice = "put an id that starts with # or % in double quotes";
        notice(format!("{lines} line(s) skipped as comments; {advice}"));
    }
    let is_guess = layout.header.is_empty() && reader.options.header == Header::Auto;
    let hint = format!("; if that line names the columns, pass {HEADER_NAMES}");
    let hint = hint.repeat((*line == 0 && tally.edges > 1 && is_guess).into());
    let example = format!("{} on line {}", quote(id), layout.first + line);
    notice(format!("ids are read as text, such as {example}{hint}"));
}
