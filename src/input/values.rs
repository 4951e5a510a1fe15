//! Files of `id value` lines: costs and benefits.

use std::borrow::Cow;
use std::path::Path;

use super::chunks::{CHUNK_BYTES, Chunk, Chunks};
use super::fields::{Separator, find_column, looks_numeric};
use super::head::{Head, MAX_PREAMBLE_ROWS};
use crate::error::{Error, Result, quote};
use crate::graph::{Graph, IdIndex};
use crate::sys::{Context, Pages};

#[rustfmt::skip]
pub(super) const ID_NAMES: [&str; 11] = [
    "node", "nodeid", "id", "user", "userid", "account", "username", "handle", "name", "seed", "seeds",
];

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum ValueKind {
    Cost,
    Benefit,
}

impl ValueKind {
    pub fn name(self) -> &'static str {
        self.column_names()[0]
    }

    fn column_names(self) -> &'static [&'static str] {
        match self {
            Self::Cost => &["cost", "costs", "price", "fee", "rate", "value"],
            Self::Benefit => &["benefit", "benefits", "value", "worth", "weight"],
        }
    }

    /// An infinite cost means "not for hire".
    pub fn accepts(self, value: f64) -> bool {
        value >= 0.0 && (self == Self::Cost || value < 1e290)
    }
}

struct Columns {
    separator: Separator,
    id: usize,
    value: usize,
    width: usize,
    /// The first row of data.
    body: usize,
}

fn find_columns(head: &Head, kind: ValueKind, ids: &IdIndex) -> Columns {
    let recognise = |names: &[Cow<str>]| {
        let value = find_column(names, kind.column_names())?;
        let other = (names.len() == 2).then(|| 1 - value);
        let id = find_column(names, &ID_NAMES).or(other)?;
        (!looks_numeric(&names[id])).then_some((id, value, names.len()))
    };
    let starts_with_id = |separator: Separator, row: usize| {
        let fields = separator.fields(&head.rows[row].text);
        fields.len() >= 2 && ids.find(&fields[0]).is_some() && looks_numeric(&fields[1])
    };
    if let Some((row, separator, (id, value, width))) = head.find_header(recognise)
        && !(0..row).any(|above| starts_with_id(separator, above))
    {
        return Columns {
            separator,
            id,
            value,
            width,
            body: row + 1,
        };
    }
    let separator = head.separator();
    let is_data = |row: &super::head::Row| match &separator.fields(&row.text)[..] {
        [id, ..] if ids.find(id).is_some() || looks_numeric(id) => true,
        [id, value] => !id.is_empty() && (looks_numeric(value) || value.parse::<f64>().is_ok()),
        _ => false,
    };
    let body = head
        .rows
        .iter()
        .take(MAX_PREAMBLE_ROWS + 1)
        .position(is_data)
        .unwrap_or(0);
    Columns {
        separator,
        id: 0,
        value: 1,
        width: 2,
        body,
    }
}

/// A value for every node of `graph`.
pub(crate) fn read_values(
    path: &Path,
    kind: ValueKind,
    default: Option<f64>,
    graph: &Graph,
    ctx: &Context,
) -> Result<Pages<f64>> {
    let what = kind.name();
    let _text = ctx.memory.lease(Chunk::WORKING_BYTES, "reading text")?;
    let mut values = Pages::<f64>::zeroed(graph.nodes(), &ctx.memory, "a value for each node")?;
    values.fill(f64::NAN);
    let ids = IdIndex::load(graph, ctx)?;
    let mut chunks = Chunks::open(path, CHUNK_BYTES, &ctx.memory)?;
    let file = chunks.name().to_owned();
    let head = Head::read(&mut chunks, &format!("{what}s"))?;
    let columns = find_columns(&head, kind, &ids);
    if columns.body > 0 {
        let (count, first) = (columns.body, quote(&head.rows[0].text));
        ctx.notice(&format!(
            "{file}: {count} title or header line(s) skipped, from {first}"
        ));
    }
    let decimals = head.decimals(columns.separator, columns.body, columns.value);
    let mut record = |line: &str| -> Result<(), String> {
        let fields = columns.separator.split(line)?;
        if fields.len() <= columns.id.max(columns.value) || fields.len() > columns.width {
            return Err(format!(
                "expected an id and a {what}, but found {}; with more columns, \
                 a header must name two of them `node` and `{what}`",
                quote(line)
            ));
        }
        let (id, text) = (&fields[columns.id], &fields[columns.value]);
        let value = decimals.parse(text)?;
        if !kind.accepts(value) {
            let fault = if value < 0.0 { "negative" } else { "too large" };
            return Err(format!("the {what} {} is {fault}", quote(text)));
        }
        let node = ids.find(id).ok_or_else(|| unknown_id(id))?;
        let earlier = std::mem::replace(&mut values[node as usize], value.abs());
        if !earlier.is_nan() && earlier != value {
            return Err(format!(
                "{} has two {what}s, {earlier} and {value}",
                quote(id)
            ));
        }
        Ok(())
    };
    head.for_each_line(columns.body, &mut chunks, |text, line| {
        if line % 4096 == 0 {
            ctx.check_stop()?;
            ctx.progress("reading values", line, 0);
        }
        record(text).map_err(|cause| Error::at_line(&file, line, cause))
    })?;
    if let Some(default) = default {
        values
            .iter_mut()
            .filter(|value| value.is_nan())
            .for_each(|value| *value = default.abs());
    } else if let Some(node) = values.iter().position(|value| value.is_nan()) {
        let missing = values.iter().filter(|value| value.is_nan()).count();
        return Err(Error::input(format!(
            "{file} gives no {what} for {missing} node(s), such as {}; add them, or pass --default-{what}",
            quote(&graph.id_of(node as u32)?)
        )));
    }
    Ok(values)
}

pub(super) fn unknown_id(id: &str) -> String {
    if id.is_empty() {
        return "an id is missing".into();
    }
    format!(
        "the graph has no node {}; ids must be spelled as in the edge list",
        quote(id)
    )
}
