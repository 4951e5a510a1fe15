//! Logs of who acted on which item and when: tables, or texts with one item on each line.
//!
//! Invariant: every row becomes an action, or is counted in a notice, or is an error with its line.

mod dates;
mod lists;
mod rows;
#[cfg(test)]
mod tests;
mod times;

use std::cell::RefCell;
use std::path::Path;
use std::time::Duration;

pub use dates::DateOrder;
use lists::Lists;
pub(crate) use rows::Action;
use rows::{Actions, Parser, Shape, is_tagged_row};
pub(crate) use times::Dates;
use times::{Clock, is_time};

use super::batch::Tally;
use super::container::Purpose;
use super::flags::WHERE;
use super::pipeline::pipeline;
use super::table::{ActionRoles, Block, Column, Filter, Frame, Layout, ListRules, Table, Top};
use super::text::Head;
use super::values::unknown_id;
use crate::error::{Error, Result, setting};
use crate::graph::IdIndex;
use crate::sys::Context;

/// How to read a log. [`LearnOptions`](crate::LearnOptions) says what each means.
#[derive(Clone, Copy, Default)]
pub(crate) struct LogOptions<'a> {
    /// The user, the item and the time.
    pub columns: [Option<&'a str>; 3],
    pub dates: Option<DateOrder>,
    pub filters: &'a [(String, String)],
    pub skip_missing: bool,
    /// Only for a notice.
    pub window: Option<Duration>,
}

/// Where a log is.
#[derive(Clone, Copy)]
pub enum LogSource<'a> {
    /// Files, archives or folders, which together are one log.
    Files(&'a [&'a Path]),
    /// A table in memory.
    Frame(&'a Frame<'a>),
}

type Store<'a> = &'a (dyn Fn(&[Action]) -> Result<()> + Sync);

struct LogReader<'a> {
    options: LogOptions<'a>,
    ids: &'a IdIndex,
    ctx: &'a Context,
    store: Store<'a>,
    dates: Dates,
    tables: u64,
    /// The clock of the first table, and what was last said of the columns.
    clock: Option<Clock>,
    announced: String,
    first_unknown: Option<String>,
}

/// Gives the actions to `store`, from the threads of the pool. Returns what settles their dates, and a
/// remark on the first user who is not in the graph.
pub(crate) fn read_log(
    source: LogSource,
    options: LogOptions,
    ids: &IdIndex,
    ctx: &Context,
    store: Store,
) -> Result<(Dates, Option<String>)> {
    let roles = ActionRoles {
        asked: options.columns,
        ids,
        is_time: &is_time,
    };
    let mut reader = LogReader {
        options,
        ids,
        ctx,
        store,
        dates: Dates::new(options.dates),
        tables: 0,
        clock: None,
        announced: String::new(),
        first_unknown: None,
    };
    let is_table = roles.asked != [None; 3] || !options.filters.is_empty();
    let lists = RefCell::new(None);
    let top = |head: &Head| {
        roles.known_header(head).unwrap_or_else(|| {
            lists.replace(Lists::of(head, ids).filter(|_| !is_table));
            let body = lists.borrow().as_ref().map(|lists| lists.body);
            body.map_or_else(
                || roles.guessed_top(head),
                |body| Top::unnamed(None, body, 0),
            )
        })
    };
    let rules = ListRules {
        purpose: Purpose::Log,
        is_data: &|line| is_tagged_row(line, ids),
        top: &top,
        ctx,
    };
    match source {
        LogSource::Frame(frame) => reader.read(
            frame.table("the log", ("the log, row ".into(), ": ")),
            &roles,
            None,
        )?,
        LogSource::Files(paths) => {
            for path in paths {
                rules.open(path, |table| reader.read(table, &roles, lists.take()))?;
            }
        }
    }
    reader.dates.check()?;
    (reader.dates.remark().iter()).for_each(|remark| ctx.notice(remark));
    if let (Some(window), Some(Clock::Plain)) = (options.window, reader.clock) {
        let (flag, steps) = (setting("--window"), window.as_secs_f64());
        ctx.notice(&format!(
            "the times have no unit, so {flag} is taken for {steps} of their steps"
        ));
    }
    Ok((
        reader.dates,
        reader.first_unknown.map(|id| unknown_id(&id, ids)),
    ))
}

impl LogReader<'_> {
    /// How a table is laid out, which is said unless the last one was the same.
    fn lay_out(
        &mut self,
        layout: &Layout,
        roles: &ActionRoles,
        lists: Option<Lists>,
    ) -> Result<(Shape, Clock, bool), String> {
        let columns = &layout.columns;
        let mut is_recent = false;
        let (shape, clock, said) = match lists {
            Some(Lists {
                are_named, times, ..
            }) => {
                let said = match are_named {
                    true => {
                        "each line is read as one item: its name, and then users and their times"
                    }
                    false => "each line is read as one item, with its users and their times",
                };
                (
                    Shape::Lists { are_named },
                    Clock::of("", &times),
                    said.into(),
                )
            }
            None => {
                let chosen = roles.choose(columns)?;
                let time = &columns[chosen[2]];
                let labels = Vec::from_iter(chosen.iter().map(|&at| columns[at].label()));
                let (user, item, times) = (&labels[0], &labels[1], labels[2..].join(" and "));
                let said = format!(
                    "users are read from {user}, items from {item}, and times from {times}"
                );
                let filter = Filter::new(columns, self.options.filters)?;
                let clock = Clock::of(&time.name, &time.sample);
                is_recent = clock.is_recent(&time.sample);
                (Shape::Table(chosen, filter), clock, said)
            }
        };
        // Seconds from any start may pass for Unix seconds, but for no other clock.
        let first = *self.clock.get_or_insert(clock);
        let has = |clock_| [first, clock].contains(&clock_);
        if first != clock && has(Clock::Plain) && !has(Clock::Unix(0)) {
            let (now, before) = (clock.name(), first.name());
            return Err(format!(
                "its times are {now}, and those before it {before}; write all in one way"
            ));
        }
        let said = format!("{said}, as {}", clock.name());
        if said != self.announced {
            self.ctx.notice(&format!("{}: {said}", layout.name));
            self.announced = said;
        }
        Ok((shape, clock, is_recent))
    }

    fn read(&mut self, table: Table, roles: &ActionRoles, lists: Option<Lists>) -> Result<()> {
        let (Table { layout, mut blocks }, ctx) = (table, self.ctx);
        let layout = &layout;
        let is_blank = |column: &Column| column.sample.0.is_empty();
        if lists.is_none() && layout.columns.is_empty() {
            let cause = "its first row cannot be split into columns; if it is JSON, save it as CSV";
            return Err(layout.table_error(cause));
        } else if lists.is_none() && layout.columns.iter().all(is_blank) {
            return Ok(());
        }
        let (shape, clock, is_recent) =
            (self.lay_out(layout, roles, lists)).map_err(|cause| layout.table_error(cause))?;
        let wanted = match &shape {
            Shape::Table(columns, filter) => {
                columns.iter().chain(filter.columns()).copied().collect()
            }
            Shape::Lists { .. } => Vec::new(),
        };
        let parser = Parser {
            layout,
            shape,
            clock,
            is_recent,
            ids: self.ids,
            skip_missing: self.options.skip_missing,
        };
        let (mut done, mut tally) = (0, Tally::default());
        let produce = |send: &mut dyn FnMut(_) -> Result<()>| loop {
            let mut block = Block::default();
            if !blocks(&wanted, &mut block)? {
                return Ok(());
            }
            layout.advance(&block, &mut done, ctx)?;
            send(block)?;
        };
        let parse =
            |block: &mut Block, out: &mut Actions| out.failure = parser.parse(block, out).err();
        let in_order = |out: &mut Actions| {
            out.lines_before = tally.lines;
            let error = |line, cause| -> Error { layout.error(tally.lines + line, cause) };
            self.dates.add(std::mem::take(&mut out.seen), error)?;
            self.first_unknown = self.first_unknown.take().or(out.first_unknown.take());
            tally.add(&out.tally);
            (out.failure.as_ref()).map_or(Ok(()), |cause| Err(layout.error(tally.lines, cause)))
        };
        let store = |_, out: &mut Actions| {
            parser.finish(self.tables, out);
            (self.store)(&std::mem::take(out).actions)
        };
        pipeline(ctx, produce, parse, in_order, store)?;
        self.tables += 1;
        layout.tell_of_quotes(&tally, ctx);
        for (count, what) in [
            (tally.unwanted, &*format!("row(s) left out by {WHERE}")),
            (tally.missing, "row(s) with a missing value left out"),
            (
                tally.tagged,
                "line(s) that start with `#` or `%` are taken for comments",
            ),
            (
                tally.windows_1252,
                "line(s) not UTF-8, and read as Windows-1252",
            ),
        ] {
            if count > 0 {
                ctx.notice(&format!("{}: {count} {what}", layout.name));
            }
        }
        Ok(())
    }
}
