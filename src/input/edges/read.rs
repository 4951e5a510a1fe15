//! Takes the blocks of a table of edges through the pipeline, and checks what only the whole can show.

use std::collections::BTreeSet;

use crossbeam::queue::ArrayQueue;

use super::roles::{Given, Roles};
use crate::error::{Result, quote};
use crate::input::batch::{Batch, Direction, Tally};
use crate::input::flags::*;
use crate::input::ids::*;
use crate::input::options::Format;
use crate::input::reader::Reader;
use crate::input::sink::fill;
use crate::input::table::{Block, Blocks, Table};

impl Reader<'_> {
    pub fn read_typed(&mut self, Table { layout, blocks }: Table) -> Result<()> {
        let roles = Roles::new(&layout, Given::default(), self.options)?;
        self.read_rows(&roles, blocks).map(drop)
    }

    pub(super) fn read_rows(&mut self, roles: &Roles, mut blocks: Blocks) -> Result<Tally> {
        let (layout, ctx) = (roles.layout, self.ctx);
        roles.announce(|text| self.notice(&layout.name, &text));
        let is_first = self.summary.first_arc.is_none();
        let reusable = ArrayQueue::new(2 * ctx.threads + 2);
        let (wanted, mut done) = (roles.wanted(), 0);
        let produce = |send: &mut dyn FnMut(_) -> Result<()>| loop {
            let mut block = Block::default();
            block.chunk.text = reusable.pop().unwrap_or_default();
            if !blocks(&wanted, &mut block)? {
                return Ok(());
            }
            layout.advance(&block, &mut done, ctx)?;
            send(block)?;
        };
        let mut tally = Tally::default();
        let in_order = |batch: &Batch| {
            tally.add(&batch.tally);
            self.summary.note_first_arc(batch);
            (batch.failure.as_ref()).map_or(Ok(()), |cause| Err(layout.error(tally.lines, cause)))
        };
        let recycle = |mut block: Block, batch: &mut Batch| {
            block.chunk.text.clear();
            match block.chunk.is_stretched() {
                // The chunk's lease has paid for the batch too.
                true => *batch = Batch::default(),
                // If the queue is full, the buffer is not needed.
                false => drop(reusable.push(block.chunk.text)),
            }
        };
        let parse = |block: &mut Block, to: &mut Batch| to.failure = roles.parse(block, to).err();
        fill(self.sink, ctx, produce, parse, in_order, recycle)?;
        layout.tell_of_quotes(&tally, ctx);
        self.check_ids(roles, &tally)?;
        self.account_for(&layout.name, &tally);
        self.summarise(roles, &tally, is_first);
        Ok(tally)
    }

    fn check_ids(&self, roles: &Roles, tally: &Tally) -> Result<()> {
        let layout = roles.layout;
        let is_strict =
            tally.has_numbers && tally.first_text.is_none() && !self.options.skip_missing;
        if let Some((line, id)) = tally.first_missing.as_ref().filter(|_| is_strict) {
            return Err(layout.error(*line, missing_cause("an id", id)));
        }
        // Names such as `Lee, Ann` stand in both columns, or some part of them is nobody's id.
        let lists = match &tally.lists {
            _ if self.options.format == Format::Edges => return Ok(()),
            [lists, none] | [none, lists] if none.is_empty() => lists,
            _ => return Ok(()),
        };
        let is_id = |item| self.sink.has_id(item);
        let is_doubtful = |id| !str::contains(id, ' ') || list_items(id).any(is_id);
        let is_list = |id| match str::contains(id, ' ') && !(roles.is_stated && may_be_list(id)) {
            true => list_items(id).all(is_id),
            false => list_items(id).any(is_id),
        };
        if let Some((line, id)) = lists.iter().find(|(_, id)| is_list(id)) {
            return Err(layout.error(*line, list_cause(id)));
        } else if let Some((_, id)) = lists.iter().find(|(_, id)| is_doubtful(id)) {
            let advice = "is read as one id; if it is a list, give each of its ids a row";
            self.notice(&layout.name, &format!("{} {advice}", quote(id)));
        }
        Ok(())
    }

    fn summarise(&mut self, roles: &Roles, tally: &Tally, is_first: bool) {
        let (columns, direction, ends) = (&roles.layout.columns, roles.direction, roles.ends);
        let notice = |text: String| self.notice(&roles.layout.name, &text);
        let is_turned = roles.is_stated || (self.options.source.is_some() && ends[0] > ends[1]);
        if let (Some((_, kind)), Direction::Forward, false) =
            (&tally.first_response, direction, is_turned)
        {
            notice(response_notice(kind) + &format!(", and {WHERE} to keep one kind"));
        }
        if tally.marked_undirected > 0 && direction != Direction::Both {
            let fact = "line(s) marked Undirected but read as one arc";
            let lines = tally.marked_undirected;
            notice(format!("{lines} {fact}; pass {UNDIRECTED} for both ways"));
        }
        let summary = &mut self.summary;
        summary.undirected |= direction == Direction::Both;
        summary.reversed |= self.options.reverse && direction != Direction::Forward;
        summary.wanted_rows += tally.edges - tally.unwanted;
        if let Some(column) = roles.filter.columns().next().map(|&at| &columns[at]) {
            let values = BTreeSet::from_iter(column.sample.iter().map(quote));
            let values = Vec::from_iter(values.into_iter().take(8)).join(", ");
            summary.filter_values = format!("{} has values such as {values}", column.label());
        }
        let mut names = ends.map(|end| columns[end].name.clone());
        names.rotate_left((direction == Direction::Reversed).into());
        if is_first && names != ["", ""] {
            summary.id_columns = Some(names);
        }
    }
}
