//! Edge lists, Matrix Market coordinates and adjacency lists: the formats whose lines stand alone.
//!
//! The layout is told from the first lines. Then one thread reads chunks while the others parse
//! them, and at the end the file is held to what it has said of itself.

mod checks;
pub(super) mod columns;
mod counts;
mod layout;
mod numeric;
mod parts;
mod preamble;
mod rows;

use crossbeam::queue::ArrayQueue;

use super::batch::{Batch, Direction, Tally};
use super::container::Source;
use super::formats::Konect;
use super::ids::missing_cause;
use super::reader::Reader;
use super::sink::pipeline;
use super::text::{Chunk, Chunks, Head, MAX_LIST_BYTES};
use super::{Format, Header};
use crate::error::{Error, Result, quote, setting};
use counts::{DeclaredCounts, FirstLine};
pub(super) use layout::EarlierHeader;
pub(crate) use layout::EdgeLayout;
pub(super) use parts::FirstRows;

pub(super) fn reverse_is_overruled() -> String {
    format!(
        "the header says who follows whom, so {} is not applied; {} and {} overrule the header",
        setting("--reverse"),
        setting("--source"),
        setting("--target")
    )
}

impl Reader<'_> {
    pub(super) fn read_table(&mut self, source: Source, format: Format) -> Result<()> {
        let file = source.name.clone();
        let mut chunks = Chunks::new(source, self.chunk_bytes, &self.ctx.memory);
        if matches!(format, Format::Adjacency | Format::Weibo) {
            chunks.max_line = MAX_LIST_BYTES;
        }
        let head = Head::read_keeping(&mut chunks, |_| false)?;
        if head.rows.is_empty() && self.among_several {
            self.ctx.notice(&format!("{file} has no edges"));
            return Ok(());
        }
        let head = head.filled(&chunks, "edges")?;
        if !self.meet_first_row(&file, &head, format)? {
            return Ok(());
        }
        let first_row = head.rows[0].text.clone();
        let earlier = self.earlier_header.as_ref();
        let (layout, first) =
            EdgeLayout::of_head(head, &chunks, format, self.options, earlier, self.ctx)?;
        let is_first = self.summary.first_arc.is_none();
        let mut tally = self.read_chunks(chunks, first, &layout)?;
        if let Some((line, id)) = &tally.first_missing
            && !self.options.skip_missing
            && tally.has_numbers
            && tally.first_text.is_none()
        {
            return Err(Error::at_line(
                &file,
                layout.first_line + line,
                missing_cause("an id", id),
            ));
        }
        let first_line_is_edge = self.check_counts(&layout, &file, tally.edges, is_first)?;
        tally.skipped += layout.first_line - 1 - u64::from(first_line_is_edge);
        tally.edges += u64::from(first_line_is_edge);
        tally.tagged += layout.tagged_above;
        self.account_for(&file, &tally);
        self.give_notices(&layout, &file, &tally);
        self.summary.undirected |= layout.direction == Direction::Both;
        self.summary.reversed |= self.options.reverse && layout.direction != Direction::Forward;
        if is_first {
            self.summary.name_columns(
                layout.ends.map(|end| layout.names.get(end).cloned()),
                layout.direction,
            );
        }
        if layout.header.is_empty() {
            self.note_first_row_is_edge(first_row);
        } else {
            self.earlier_header = Some(EarlierHeader {
                file,
                header: layout.header,
                ends: layout.ends,
            });
        }
        Ok(())
    }

    fn read_chunks(
        &mut self,
        mut chunks: Chunks,
        first: Chunk,
        layout: &EdgeLayout,
    ) -> Result<Tally> {
        let ctx = self.ctx;
        let file = chunks.name().to_owned();
        let reusable = ArrayQueue::new(2 * ctx.threads + 2);
        let produce = |send: &mut dyn FnMut(Chunk) -> Result<()>| {
            let mut chunk = first;
            let mut bytes = 0;
            loop {
                bytes += chunk.text.len() as u64;
                ctx.progress_in("bytes", "reading", bytes, chunks.source.size);
                send(chunk)?;
                chunk = Chunk::reusing(reusable.pop().unwrap_or_default());
                if !chunks.extend(&mut chunk)? {
                    return Ok(());
                }
            }
        };
        let mut tally = Tally::default();
        let in_order = |batch: &Batch| {
            tally.add(&batch.tally);
            if let Some(cause) = &batch.failure {
                return Err(Error::at_line(
                    &file,
                    layout.first_line + tally.lines,
                    cause,
                ));
            }
            self.summary.note_first_arc(batch);
            Ok(())
        };
        let recycle = |chunk: Chunk, batch: &mut Batch| {
            if chunk.is_stretched() {
                // The chunk's lease has paid for the batch too.
                *batch = Batch::default();
            } else {
                // If the queue is full, the buffer is not needed.
                let _ = reusable.push(chunk.text);
            }
        };
        pipeline(
            self.sink,
            ctx,
            produce,
            |chunk, batch| batch.parse(chunk, layout),
            in_order,
            recycle,
        )?;
        Ok(tally)
    }

    /// Holds a file to its declared counts. Returns whether its first line was an edge after all.
    fn check_counts(
        &mut self,
        layout: &EdgeLayout,
        file: &str,
        edges: u64,
        is_first: bool,
    ) -> Result<bool> {
        match layout.declared {
            DeclaredCounts::Skipped(counts) if counts.edges != edges => self.ctx.notice(&format!(
                "{file}: line {} counts {} edges, but {edges} follow; check that the file is whole",
                counts.line, counts.edges
            )),
            DeclaredCounts::Konect(declared) => {
                Konect::check_count(file, declared, edges, self.ctx)?
            }
            DeclaredCounts::Matrix(size) if size.edges != edges => {
                let cause = format!(
                    "the size line promises {} entries, but {edges} follow",
                    size.edges
                );
                return Err(Error::at_line(file, size.line, cause));
            }
            DeclaredCounts::Matrix(size) => self.sink.add_nodes(1..size.nodes + 1)?,
            DeclaredCounts::Undecided(first) => {
                let (distinct, largest) = self.sink.id_counts();
                if !first.is_header(file, edges, distinct, largest)? {
                    self.store_first_line(first, layout, is_first)?;
                    return Ok(true);
                }
                let FirstLine {
                    line, nodes, edges, ..
                } = first;
                self.ctx.notice(&format!(
                    "{file}: line {line}, `{nodes} {edges}`, is read as counts of nodes and edges"
                ));
            }
            _ => {}
        }
        Ok(false)
    }

    fn store_first_line(
        &mut self,
        line: FirstLine,
        layout: &EdgeLayout,
        is_first: bool,
    ) -> Result<()> {
        let mut batch = Batch::default();
        let ids = [line.nodes, line.edges];
        let arc = layout.ends.map(|end| batch.integer(ids[end]));
        batch.arcs.push(arc);
        batch.direction = layout.direction;
        if is_first {
            self.summary.first_arc = batch.first_arc().or(self.summary.first_arc.take());
        }
        self.sink.take(&mut batch)
    }

    fn give_notices(&self, layout: &EdgeLayout, file: &str, tally: &Tally) {
        let notice = |text: String| self.ctx.notice(&format!("{file}: {text}"));
        // Some of SNAP's files count an edge in both directions and list it in one.
        let is_short = |declared: &u64| tally.edges < *declared && tally.edges * 2 != *declared;
        if let Some(declared) = layout.commented_edges.filter(is_short) {
            notice(format!(
                "a comment counts {declared} edges, but {} follow; check that the file is whole",
                tally.edges
            ));
        }
        if tally.marked_undirected > 0 && layout.direction != Direction::Both {
            notice(format!(
                "{} line(s) marked Undirected but read as one arc; pass {} for both directions",
                tally.marked_undirected,
                setting("--undirected")
            ));
        }
        let Some((line, id)) = &tally.first_text else {
            return;
        };
        if tally.tagged > 0 {
            notice(format!(
                "{} line(s) skipped as comments; put an id that starts with # or % in double quotes",
                tally.tagged
            ));
        }
        let may_be_header = *line == 0
            && tally.edges > 1
            && layout.header.is_empty()
            && self.options.header == Header::Auto;
        let hint = match may_be_header {
            true => format!(
                "; if that line names the columns, pass {}",
                setting("--header names")
            ),
            false => String::new(),
        };
        notice(format!(
            "ids are read as text, such as {} on line {}{hint}",
            quote(id),
            layout.first_line + line
        ));
    }
}
