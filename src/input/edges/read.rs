//! Takes the blocks of a table of edges through the pipeline, and checks what only the whole can show.

use crossbeam::queue::ArrayQueue;

use super::roles::{Roles, typed_ends};
use super::rows::Parser;
use crate::error::{Result, quote};
use crate::input::batch::{Batch, Direction, Tally};
use crate::input::flags::*;
use crate::input::ids::{list_cause, list_items, missing_cause, response_notice};
use crate::input::options::Format;
use crate::input::reader::Reader;
use crate::input::sink::pipeline;
use crate::input::table::{Block, Layout, Rows, Table};

impl<'a> Roles<'a> {
    /// For a table that is not text.
    pub(super) fn of_typed(layout: &Layout, options: &'a crate::ReadOptions) -> Result<Self> {
        let format = Some(options.format).filter(|&format| format == Format::Edges);
        let roles = typed_ends(layout, options)
            .and_then(|ends| Roles::new(layout, ends, format.unwrap_or_default(), options));
        roles.map_err(|cause| layout.table_error(cause))
    }
}

impl Reader<'_> {
    pub fn read_typed(&mut self, Table { layout, rows }: Table) -> Result<()> {
        let (layout, roles) = (&layout, &Roles::of_typed(&layout, self.options)?);
        let tally = self.read_rows(
            &Parser {
                layout,
                roles,
                list_separator: None,
            },
            rows,
        )?;
        self.account_for(&layout.name, &tally);
        Ok(())
    }

    pub(super) fn read_rows(&mut self, parser: &Parser, mut rows: Rows) -> Result<Tally> {
        let Parser { layout, roles, .. } = *parser;
        let ctx = self.ctx;
        (roles.notices.iter()).for_each(|text| self.notice(&layout.name, text));
        if let spare @ 1.. = roles.spare {
            let advice = format!("{WEIGHTS_COLUMN} reads one as probabilities");
            self.notice(
                &layout.name,
                &format!("{spare} further column(s) ignored; {advice}"),
            );
        }
        let is_first = self.summary.first_arc.is_none();
        let reusable = ArrayQueue::new(2 * ctx.threads + 2);
        let wanted = roles.wanted();
        let produce = |send: &mut dyn FnMut(_) -> Result<()>| {
            while let Some(block) = rows.next(&wanted, reusable.pop().unwrap_or_default(), ctx)? {
                send(block)?;
            }
            Ok(())
        };
        let mut tally = Tally::default();
        let in_order = |batch: &Batch| {
            tally.add(&batch.tally);
            self.summary.note_first_arc(batch);
            (batch.failure.as_ref()).map_or(Ok(()), |cause| Err(layout.error(tally.lines, cause)))
        };
        let recycle = |block: Block, batch: &mut Batch| match block {
            // The chunk's lease has paid for the batch too.
            Block::Text(chunk) if chunk.is_stretched() => *batch = Batch::default(),
            // If the queue is full, the buffer is not needed.
            Block::Text(chunk) => drop(reusable.push(chunk.text)),
            Block::Typed(..) => {}
        };
        let parse = |block: &mut Block, batch: &mut Batch| parser.parse(block, batch);
        pipeline(self.sink, ctx, produce, parse, in_order, recycle)?;
        self.check_ids(layout, roles, &tally)?;
        self.summarise(layout, roles, &tally, is_first);
        Ok(tally)
    }

    fn check_ids(&self, layout: &Layout, roles: &Roles, tally: &Tally) -> Result<()> {
        let are_numbers = tally.has_numbers && tally.first_text.is_none();
        if let Some((line, id)) = &tally.first_missing
            && are_numbers
            && !self.options.skip_missing
        {
            return Err(layout.error(*line, missing_cause("an id", id)));
        }
        // Names such as `Lee, Ann` stand in both columns, or their parts are nobody's id.
        let lists = match &tally.lists {
            [lists, none] | [none, lists] if none.is_empty() && roles.format != Format::Edges => {
                lists
            }
            _ => return Ok(()),
        };
        let is_list = |id: &str| list_items(id).any(|item| self.sink.has_id(item));
        if let Some((line, id)) = lists.iter().find(|(_, id)| is_list(id)) {
            return Err(layout.error(*line, list_cause(id)));
        } else if let Some((_, id)) = lists.iter().find(|(_, id)| !id.contains(' ')) {
            let advice = "is read as one id; if it is a list, give each of its ids a row";
            self.notice(&layout.name, &format!("{} {advice}", quote(id)));
        }
        Ok(())
    }

    fn summarise(&mut self, layout: &Layout, roles: &Roles, tally: &Tally, is_first: bool) {
        let Roles {
            direction, ends, ..
        } = *roles;
        let notice = |text: String| self.notice(&layout.name, &text);
        if let Some((_, kind)) = tally
            .first_response
            .as_ref()
            .filter(|_| roles.is_as_written)
        {
            notice(response_notice(kind) + &format!(", and {WHERE} to keep one kind"));
        }
        if tally.marked_undirected > 0 && direction != Direction::Both {
            notice(format!(
                "{} line(s) marked Undirected but read as one arc; pass {UNDIRECTED} for both directions",
                tally.marked_undirected
            ));
        }
        let summary = &mut self.summary;
        summary.undirected |= direction == Direction::Both;
        summary.reversed |= self.options.reverse && direction != Direction::Forward;
        summary.wanted_rows += tally.edges - tally.unwanted;
        if let Some(column) = roles.filters.first().map(|(at, _)| &layout.columns[*at]) {
            let values: std::collections::BTreeSet<_> = column.sample.iter().map(quote).collect();
            let values: Vec<_> = values.into_iter().take(8).collect();
            summary.filter_values = format!(
                "{} has values such as {}",
                column.label(),
                values.join(", ")
            );
        }
        let [source, target] = ends.map(|end| layout.columns[end].name.clone());
        if is_first && !(source.is_empty() && target.is_empty()) {
            let is_reversed = direction == Direction::Reversed;
            summary.id_columns = Some(if is_reversed {
                [target, source]
            } else {
                [source, target]
            });
        }
    }
}
