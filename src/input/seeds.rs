//! Seed lists: an id per line, a list on one line or in brackets, or the CSV or JSON of `bim-solve`.
//!
//! A line that is the id of a node is always that node, whatever else it could be.

use std::borrow::Cow;
use std::path::Path;

use super::container::{Opener, Purpose, Source};
use super::text::{CHUNK_BYTES, Chunk, Chunks, Head, MAX_LIST_BYTES, Separator, find_column};
use super::values::{ID_NAMES, unknown_id};
use crate::error::{Error, Result, quote};
use crate::graph::{Graph, IdIndex};
use crate::sys::{Context, Lease};

const SEVERAL_BUDGETS: &str = "this holds the seeds of several budgets; keep those of one";

/// `id` as a CSV cell that no spreadsheet runs as a formula and no reader skips as a comment.
pub fn guard_id(id: &str) -> Cow<'_, str> {
    if id.starts_with(['=', '+', '-', '@', '\'', '#', '%', '\u{feff}']) {
        Cow::Owned(format!("'{id}"))
    } else {
        Cow::Borrowed(id)
    }
}

/// What the JSON of `bim-solve` says that its seeds were chosen under.
#[derive(serde::Deserialize)]
pub(crate) struct PlannedFor {
    pub model: Option<String>,
    pub prob: Option<String>,
    pub benefits: Option<String>,
}

/// The nodes that a seed list names, in its order, and what they were chosen under if it tells.
type SeedList = (Vec<u32>, Option<PlannedFor>);

pub(crate) fn read_seeds(path: &Path, graph: &Graph, ctx: &Context) -> Result<SeedList> {
    let _text = ctx.memory.lease(Chunk::WORKING_BYTES, "reading text")?;
    let ids = IdIndex::load(graph, ctx)?;
    let mut seeds = SeedList::default();
    Opener::open_text(Purpose::Seeds, path, ctx, |source| {
        seeds = read_text(source, &ids, ctx)?;
        Ok(())
    })?;
    Ok(seeds)
}

fn read_text(source: Source, ids: &IdIndex, ctx: &Context) -> Result<SeedList> {
    let file = source.name.clone();
    let mut chunks = Chunks::new(source, CHUNK_BYTES, &ctx.memory);
    chunks.max_line = MAX_LIST_BYTES;
    let is_data = |line: &str| ids.find(line.trim()).is_some();
    let head = Head::read_keeping(&mut chunks, is_data)?.filled(&chunks, "seeds")?;
    let first = head.rows[0].text.trim();
    let is_node = |text| {
        ids.find(text).is_some()
            || matches!(&Separator::Comma.fields(text)[..], [id] if ids.find(id).is_some())
    };
    let is_one_line = head.is_whole && head.rows.len() == 1;
    let has_brackets = first.starts_with(['[', '{', '(']);
    if !is_node(first)
        && (has_brackets
            || (is_one_line && find_column(&Separator::Comma.fields(first), &ID_NAMES).is_none()))
    {
        let (text, _lease) = whole_text(head, &mut chunks, ctx)?;
        let is_answer = text.starts_with('{') && (text.contains("\":") || text.trim() == "{}");
        let seeds = if is_answer {
            read_answer(&text, ids)
        } else {
            read_list(text.trim(), ids).map(|seeds| (seeds, None))
        };
        return seeds.map_err(|cause| Error::input(format!("{file}: {cause}")));
    }
    let recognise = |names: &[Cow<str>]| {
        let [budget, gain] = [["budget"], ["gain"]].map(|name| find_column(names, &name));
        Some((find_column(names, &ID_NAMES)?, budget, gain.is_some()))
    };
    let table = head
        .find_header(recognise)
        .filter(|_| ids.find(first).is_none());
    let lone_name = ids.find(first).is_none() && recognise(&[first.into()]).is_some();
    let body = table.map_or(usize::from(lone_name), |(row, ..)| row + 1);
    let mut seeds = Vec::new();
    let mut first_budget = None;
    let mut find = |text: &str| -> Result<u32, String> {
        let Some((_, separator, (column, budget, guarded))) = table else {
            let unquoted = || match &Separator::Comma.fields(text)[..] {
                [id] => ids.find(id),
                _ => None,
            };
            return ids
                .find(text.trim())
                .or_else(unquoted)
                .ok_or_else(|| unknown_id(text.trim(), ids));
        };
        let fields = separator.split(text)?;
        let budget = budget
            .and_then(|column| fields.get(column))
            .map(|cell| cell.to_string());
        if *first_budget.get_or_insert_with(|| budget.clone()) != budget {
            return Err(SEVERAL_BUDGETS.into());
        }
        let id = fields
            .get(column)
            .ok_or_else(|| format!("{} has no id", quote(text)))?;
        let id = id.strip_prefix('\'').filter(|_| guarded).unwrap_or(id);
        ids.find(id).ok_or_else(|| unknown_id(id, ids))
    };
    let mut lease = ctx.memory.lease(0, "the seed list")?;
    head.for_each_line(body, &mut chunks, is_data, |text, line| {
        seeds.push(find(text).map_err(|cause| Error::at_line(&file, line, cause))?);
        lease.grow_to(seeds.capacity() as u64 * 8)
    })?;
    Ok((seeds, None))
}

fn whole_text(head: Head, chunks: &mut Chunks, ctx: &Context) -> Result<(String, Lease)> {
    let mut text = String::new();
    let mut lease = ctx.memory.lease(0, "the seed list")?;
    head.for_each_line(
        0,
        chunks,
        |_| false,
        |line, _| {
            lease.grow_to((text.len() + line.len()) as u64 * 4)?;
            text.extend([line.trim(), "\n"]);
            Ok(())
        },
    )?;
    Ok((text, lease))
}

/// A list as people type it, or as JSON, Python and NumPy print it.
fn read_list(text: &str, ids: &IdIndex) -> Result<Vec<u32>, String> {
    let brackets = [('[', ']'), ('{', '}'), ('(', ')')];
    let inside = brackets
        .iter()
        .find_map(|&(open, close)| text.strip_prefix(open)?.strip_suffix(close));
    let mut rest = inside.unwrap_or(text);
    let marks: &[char] = if rest.contains([',', ';', '\t']) {
        &[',', ';', '\t', '\n']
    } else {
        &[' ', '\n']
    };
    let mut seeds = Vec::new();
    loop {
        rest = rest.trim_start_matches(|c: char| c.is_whitespace() || marks.contains(&c));
        let mut strings = serde_json::Deserializer::from_str(rest).into_iter::<String>();
        let (id, len) = match rest.chars().next() {
            None => return Ok(seeds),
            Some('"') if let Some(Ok(id)) = strings.next() => (id, strings.byte_offset()),
            Some('\'') if let Some(end) = rest[1..].find('\'') => (rest[1..=end].into(), end + 2),
            Some(_) => {
                let len = rest.find(marks).unwrap_or(rest.len());
                (rest[..len].trim().into(), len)
            }
        };
        seeds.push(ids.find(&id).ok_or_else(|| unknown_id(&id, ids))?);
        rest = &rest[len..];
    }
}

fn read_answer(text: &str, ids: &IdIndex) -> Result<SeedList, String> {
    #[derive(serde::Deserialize)]
    struct Seed {
        node: String,
    }
    #[derive(serde::Deserialize)]
    struct Answer {
        seeds: Option<Vec<Seed>>,
        results: Option<serde::de::IgnoredAny>,
        settings: Option<serde_json::Value>,
    }
    let answer = serde_json::from_str::<Answer>(text);
    match answer.map_err(|cause| format!("not bim-solve's JSON: {}", quote(&cause.to_string())))? {
        Answer {
            seeds: Some(seeds),
            settings,
            ..
        } => {
            let find = |seed: &Seed| {
                ids.find(&seed.node)
                    .ok_or_else(|| unknown_id(&seed.node, ids))
            };
            // Another program's `settings` may be anything.
            let planned_for = settings.and_then(|value| serde_json::from_value(value).ok());
            Ok((
                seeds.iter().map(find).collect::<Result<_, _>>()?,
                planned_for,
            ))
        }
        Answer {
            results: Some(_), ..
        } => Err(SEVERAL_BUDGETS.into()),
        _ => Err("the JSON has no `seeds`".into()),
    }
}
