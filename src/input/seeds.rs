//! Seed lists: an id per line, a list on one line or in brackets, or the CSV or JSON of `bim-solve`.
//!
//! A line that is the id of a node is always that node, whatever else it could be.

use std::borrow::Cow;
use std::fmt::Display;
use std::path::Path;

use super::container::Purpose;
use super::table::{ID_NAMES, ListRules, Table, Top, find_name};
use super::text::{Chunk, Head, Separator};
use super::values::unknown_id;
use crate::error::{Error, Result, quote};
use crate::graph::{Graph, IdIndex};
use crate::sys::Context;

const SEVERAL_BUDGETS: &str = "this holds the seeds of several budgets; keep those of one";

/// What the JSON of `bim-solve` says that its seeds were chosen under.
#[derive(serde::Deserialize)]
pub(crate) struct PlannedFor {
    pub model: Option<String>,
    pub prob: Option<String>,
    pub prob_scale: Option<f64>,
    pub benefits: Option<String>,
    pub steps: Option<u32>,
}

#[derive(Default)]
pub(crate) struct SeedList {
    /// In the list's order.
    pub nodes: Vec<u32>,
    /// Those whom an answer names as signed already.
    pub signed: Vec<u32>,
    pub planned_for: Option<PlannedFor>,
}

/// What becomes of the ids that are not in the graph.
pub(super) struct Unknown<'a> {
    ids: &'a IdIndex,
    is_ignored: bool,
    skipped: u64,
    first: String,
}

impl<'a> Unknown<'a> {
    pub fn new(ids: &'a IdIndex, is_ignored: bool) -> Self {
        Self {
            ids,
            is_ignored,
            skipped: 0,
            first: String::new(),
        }
    }

    /// Passes on the node that was `found` for `id`. If there is none, fails or counts it.
    pub fn check(&mut self, id: &str, found: Option<u32>) -> Result<Option<u32>, String> {
        if found.is_none() && self.skipped == 0 {
            self.first = unknown_id(id, self.ids);
        }
        self.skipped += u64::from(found.is_none());
        match self.skipped == 0 || self.is_ignored {
            true => Ok(found),
            false => Err(self.first.clone()),
        }
    }

    fn find_all(&mut self, ids: impl Iterator<Item = impl AsRef<str>>) -> Result<Vec<u32>, String> {
        let each = ids.map(|id| self.check(id.as_ref(), self.ids.find(id.as_ref())));
        each.filter_map(Result::transpose).collect()
    }

    pub fn tell(self, name: &dyn Display, nodes: &[u32], ctx: &Context) -> Result<()> {
        let Self { skipped, first, .. } = self;
        if skipped > 0 && nodes.is_empty() {
            return Err(Error::input(format!(
                "{name}: none of its ids is in the graph; for one, {first}"
            )));
        } else if skipped > 0 {
            ctx.notice(&format!(
                "{name}: {skipped} id(s) skipped, which are not in the graph; for one, {first}"
            ));
        }
        Ok(())
    }
}

/// The nodes of the ids in a list that messages call `name`.
pub(crate) fn find_seeds(
    (name, list): (&Path, &[String]),
    ignore_unknown: bool,
    graph: &Graph,
    ctx: &Context,
) -> Result<Vec<u32>> {
    let (name, ids) = (name.display(), IdIndex::load(graph, ctx)?);
    let mut unknown = Unknown::new(&ids, ignore_unknown);
    let nodes = unknown.find_all(list.iter());
    let nodes = nodes.map_err(|cause| Error::input(format!("{name}: {cause}")))?;
    unknown.tell(&name, &nodes, ctx).map(|()| nodes)
}

pub(crate) fn read_seeds(
    path: &Path,
    ignore_unknown: bool,
    graph: &Graph,
    ctx: &Context,
) -> Result<SeedList> {
    let _text = ctx.memory.lease(Chunk::WORKING_BYTES, "reading text")?;
    let ids = IdIndex::load(graph, ctx)?;
    let mut unknown = Unknown::new(&ids, ignore_unknown);
    let mut seeds = SeedList::default();
    let is_data = |line: &str| ids.find(line.trim()).is_some();
    let is_one_list = std::cell::Cell::new(false);
    let top = |head: &Head| {
        let first = head.rows[0].text.trim();
        let is_node = find_line(first, &ids).is_some();
        let is_names = |names: &[Cow<str>]| find_name(names, &ID_NAMES);
        let is_one_line = head.is_whole && head.rows.len() == 1;
        let is_list = is_one_line && is_names(&Separator::Comma.fields(first)).is_none();
        is_one_list.set(!is_node && (is_list || first.starts_with(['[', '{', '('])));
        match head.find_header(is_names) {
            _ if is_data(first) || is_one_list.get() => Top::default(),
            Some((row, separator, _)) => Top::below(head, row, separator, false),
            None => Top::unnamed(None, is_names(&[first.into()]).is_some().into(), 0),
        }
    };
    let mut lease = ctx.memory.lease(0, "the seed list")?;
    let mut first_budget = None;
    let rules = ListRules {
        purpose: Purpose::Seeds,
        is_data: &is_data,
        top: &top,
        ctx,
    };
    rules.open(path, |table| {
        if is_one_list.get() {
            return read_whole(table, &mut unknown, ctx).map(|list| seeds = list);
        }
        let columns = &table.layout.columns;
        let [budget, count, gain] =
            [["budget"], ["k"], ["gain"]].map(|name| find_name(columns, &name));
        let budget = count.filter(|_| gain.is_some()).or(budget);
        let column = find_name(columns, &ID_NAMES).or((columns.len() == 1).then_some(0));
        if column.is_none() && !columns.is_empty() {
            return Err((table.layout).table_error("no column is called `node` or `id`"));
        }
        let wanted: Vec<_> = column.into_iter().chain(budget).collect();
        let tally = table.for_each_row(&wanted, ctx, &is_data, |row| {
            let budget = budget.map(|column| row.cell(column).into_text().into_owned());
            if *first_budget.get_or_insert_with(|| budget.clone()) != budget {
                return Err(row.error(SEVERAL_BUDGETS));
            }
            let id = column.map_or(Ok(row.text.trim().into()), |column| row.id(column))?;
            // The CSV of `bim-solve` guards an id that a spreadsheet would run.
            let id = &id[usize::from(gain.is_some() && id.starts_with('\''))..];
            let node = unknown.check(id, find_line(id, &ids));
            seeds.nodes.extend(node.map_err(|cause| row.error(cause))?);
            lease.grow_to(seeds.nodes.capacity() as u64 * 8)
        });
        tally.map(drop)
    })?;
    unknown.tell(&path.display(), &seeds.nodes, ctx)?;
    Ok(seeds)
}

/// The node that `line` names, as it stands or as the one cell of a CSV row.
fn find_line(line: &str, ids: &IdIndex) -> Option<u32> {
    ids.find(line)
        .or_else(|| match &Separator::Comma.fields(line)[..] {
            [id] => ids.find(id),
            _ => None,
        })
}

/// A text that is one list, or one answer.
fn read_whole(lines: Table, unknown: &mut Unknown, ctx: &Context) -> Result<SeedList> {
    let file = lines.layout.name.clone();
    let mut text = String::new();
    let mut lease = ctx.memory.lease(0, "the seed list")?;
    lines.for_each_row(&[], ctx, &|_| false, |row| {
        lease.grow_to((text.len() + row.text.len()) as u64 * 4)?;
        text.extend([row.text.trim(), "\n"]);
        Ok(())
    })?;
    let seeds = match text.starts_with('{') && (text.contains("\":") || text.trim() == "{}") {
        true => read_answer(&text, unknown),
        false => read_list(text.trim(), unknown).map(|nodes| SeedList {
            nodes,
            ..SeedList::default()
        }),
    };
    seeds.map_err(|cause| Error::input(format!("{file}: {cause}")))
}

/// A list as people type it, or as JSON, Python and NumPy print it.
fn read_list(text: &str, unknown: &mut Unknown) -> Result<Vec<u32>, String> {
    let brackets = [('[', ']'), ('{', '}'), ('(', ')')];
    let inside = |&(open, close): &(char, char)| text.strip_prefix(open)?.strip_suffix(close);
    let mut rest = brackets.iter().find_map(inside).unwrap_or(text);
    let marks: &[char] = match rest.contains([',', ';', '\t']) {
        true => &[',', ';', '\t', '\n'],
        false => &[' ', '\n'],
    };
    let mut seeds = Vec::new();
    loop {
        rest = rest.trim_start_matches(|c: char| c.is_whitespace() || marks.contains(&c));
        let mut strings = serde_json::Deserializer::from_str(rest).into_iter::<String>();
        let quoted = match rest.chars().next() {
            None => return Ok(seeds),
            Some('"') => strings
                .next()
                .and_then(Result::ok)
                .map(|id| (id, strings.byte_offset())),
            Some('\'') => rest[1..]
                .find('\'')
                .map(|end| (rest[1..=end].into(), end + 2)),
            Some(_) => None,
        };
        let (id, len) = quoted.unwrap_or_else(|| {
            let len = rest.find(marks).unwrap_or(rest.len());
            (rest[..len].trim().into(), len)
        });
        seeds.extend(unknown.check(&id, unknown.ids.find(&id))?);
        rest = &rest[len..];
    }
}

fn read_answer(text: &str, unknown: &mut Unknown) -> Result<SeedList, String> {
    #[derive(serde::Deserialize)]
    struct Seed {
        node: String,
    }
    #[derive(serde::Deserialize)]
    struct Answer {
        seeds: Option<Vec<Seed>>,
        signed: Option<Vec<String>>,
        results: Option<serde::de::IgnoredAny>,
        settings: Option<serde_json::Value>,
    }
    let foreign =
        |cause: serde_json::Error| format!("not bim-solve's JSON: {}", quote(&cause.to_string()));
    let answer: Answer = serde_json::from_str(text).map_err(foreign)?;
    let fault = (answer.results).map_or("the JSON has no `seeds`", |_| SEVERAL_BUDGETS);
    let seeds = answer.seeds.ok_or(fault)?.into_iter();
    Ok(SeedList {
        nodes: unknown.find_all(seeds.map(|seed| seed.node))?,
        signed: unknown.find_all(answer.signed.iter().flatten())?,
        // Another program's `settings` may be anything.
        planned_for: serde_json::from_value(answer.settings.unwrap_or_default()).ok(),
    })
}
