//! Seed lists: an id per line, or the CSV or JSON of `bim-solve`.

use std::borrow::Cow;
use std::path::Path;

use super::chunks::{CHUNK_BYTES, Chunk, Chunks, MAX_LIST_BYTES};
use super::fields::{Separator, find_column};
use super::head::Head;
use super::values::{ID_NAMES, unknown_id};
use crate::error::{Error, Result, quote};
use crate::graph::{Graph, IdIndex};
use crate::sys::Context;

const SEVERAL_BUDGETS: &str = "this holds the seeds of several budgets; keep those of one";

/// `id` as a CSV cell that no spreadsheet runs as a formula and no reader skips as a comment.
pub fn guard_id(id: &str) -> Cow<'_, str> {
    if id.starts_with(['=', '+', '-', '@', '\'', '#', '%', '\u{feff}']) {
        Cow::Owned(format!("'{id}"))
    } else {
        Cow::Borrowed(id)
    }
}

/// The nodes that a seed list names, in its order.
pub(crate) fn read_seeds(path: &Path, graph: &Graph, ctx: &Context) -> Result<Vec<u32>> {
    let _text = ctx.memory.lease(Chunk::WORKING_BYTES, "reading text")?;
    let ids = IdIndex::load(graph, ctx)?;
    let mut chunks = Chunks::open(path, CHUNK_BYTES, &ctx.memory)?;
    chunks.max_line = MAX_LIST_BYTES;
    let file = chunks.name().to_owned();
    let head = Head::read(&mut chunks, "seeds")?;
    let first = head.rows[0].text.trim();
    if first.starts_with('{') && ids.find(first).is_none() {
        return read_json(head, &mut chunks, &ids, ctx);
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
    let (mut seeds, mut first_budget) = (Vec::new(), None);
    let mut find = |text: &str| -> Result<u32, String> {
        let Some((_, separator, (column, budget, guarded))) = table else {
            let unquoted = || match &Separator::Comma.fields(text)[..] {
                [id] => ids.find(id),
                _ => None,
            };
            return ids
                .find(text.trim())
                .or_else(unquoted)
                .ok_or_else(|| unknown_id(text.trim()));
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
        ids.find(id).ok_or_else(|| unknown_id(id))
    };
    let mut lease = ctx.memory.lease(0, "the seed list")?;
    head.for_each_line(body, &mut chunks, |text, line| {
        seeds.push(find(text).map_err(|cause| Error::at_line(&file, line, cause))?);
        lease.grow_to(seeds.capacity() as u64 * 8)
    })?;
    Ok(seeds)
}

fn read_json(head: Head, chunks: &mut Chunks, ids: &IdIndex, ctx: &Context) -> Result<Vec<u32>> {
    #[derive(serde::Deserialize)]
    struct Seed {
        node: String,
    }
    #[derive(serde::Deserialize)]
    struct Answer {
        seeds: Option<Vec<Seed>>,
        results: Option<serde::de::IgnoredAny>,
    }
    let (file, mut text) = (chunks.name().to_owned(), String::new());
    let mut lease = ctx.memory.lease(0, "the seed list")?;
    head.for_each_line(0, chunks, |line, _| {
        lease.grow_to((text.len() + line.len()) as u64 * 4)?;
        text.extend([line, "\n"]);
        Ok(())
    })?;
    let refused = |cause: String| Error::input(format!("{file}: {cause}"));
    let answer = serde_json::from_str::<Answer>(&text);
    match answer.map_err(|cause| {
        refused(format!(
            "not bim-solve's JSON: {}",
            quote(&cause.to_string())
        ))
    })? {
        Answer {
            seeds: Some(seeds), ..
        } => {
            let find = |seed: &Seed| {
                ids.find(&seed.node)
                    .ok_or_else(|| refused(unknown_id(&seed.node)))
            };
            seeds.iter().map(find).collect()
        }
        Answer {
            results: Some(_), ..
        } => Err(refused(SEVERAL_BUDGETS.into())),
        _ => Err(refused("the JSON has no `seeds`".into())),
    }
}
