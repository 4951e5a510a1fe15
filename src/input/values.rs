//! Files of `id value` lines: costs and benefits.

use std::borrow::Cow;
use std::path::Path;
use std::sync::Arc;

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

    fn checked(self, value: f64) -> Result<f64, String> {
        let fault = match value {
            _ if self.accepts(value) => return Ok(value.abs()),
            ..0.0 => "negative",
            0.0.. => "too large",
            _ => "not a number",
        };
        Err(format!("the {} `{value:?}` is {fault}", self.name()).replace(".0`", "`"))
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

/// Where costs or benefits come from.
#[derive(Clone, Debug)]
pub(crate) enum ValueSource {
    File,
    /// A value for each node, in the graph's order.
    ByNode(Arc<Vec<f64>>),
    ById(Arc<Vec<(String, f64)>>),
}

/// A value for each node of a graph, as far as it has been given. NaN stands for none.
pub(crate) struct Values<'a> {
    values: Pages<f64>,
    kind: ValueKind,
    ignore_unknown: bool,
    unknown: u64,
    graph: &'a Graph,
    ctx: &'a Context,
}

impl<'a> Values<'a> {
    pub fn new(
        kind: ValueKind,
        ignore_unknown: bool,
        graph: &'a Graph,
        ctx: &'a Context,
    ) -> Result<Self> {
        let mut values = Pages::zeroed(graph.nodes(), &ctx.memory, "a value for each node")?;
        values.fill(f64::NAN);
        Ok(Self {
            values,
            kind,
            ignore_unknown,
            unknown: 0,
            graph,
            ctx,
        })
    }

    /// A value for every node. `path` is the file, or else the name of the source in messages.
    pub fn read(
        mut self,
        source: &ValueSource,
        path: &Path,
        default: Option<f64>,
    ) -> Result<Pages<f64>> {
        let name = match path == Path::new("-") {
            true => "standard input".into(),
            false => path.display().to_string(),
        };
        let refuse = |id: &str, cause| Error::input(format!("{name}, node {}: {cause}", quote(id)));
        match source {
            ValueSource::File => self.read_file(path)?,
            ValueSource::ByNode(given) if given.len() != self.values.len() => {
                return Err(Error::input(format!(
                    "{name} has {} values, but the graph has {} nodes",
                    given.len(),
                    self.values.len()
                )));
            }
            ValueSource::ByNode(given) => {
                for (node, &value) in given.iter().enumerate() {
                    match self.kind.checked(value) {
                        Ok(value) => self.values[node] = value,
                        Err(cause) => return Err(refuse(&self.graph.id_of(node as u32)?, cause)),
                    }
                }
            }
            ValueSource::ById(given) => {
                let ids = IdIndex::load(self.graph, self.ctx)?;
                for (id, value) in given.iter() {
                    self.set(&ids, id, *value)
                        .map_err(|cause| refuse(id, cause))?;
                }
            }
        }
        self.complete(&name, default)
    }

    fn set(&mut self, ids: &IdIndex, id: &str, value: f64) -> Result<(), String> {
        let value = self.kind.checked(value)?;
        let Some(node) = ids.find(id) else {
            self.unknown += 1;
            return if self.ignore_unknown {
                Ok(())
            } else {
                Err(unknown_id(id))
            };
        };
        let earlier = std::mem::replace(&mut self.values[node as usize], value);
        if !earlier.is_nan() && earlier != value {
            let what = self.kind.name();
            return Err(format!(
                "{} has two {what}s, {earlier} and {value}",
                quote(id)
            ));
        }
        Ok(())
    }

    fn read_file(&mut self, path: &Path) -> Result<()> {
        let ctx = self.ctx;
        let kind = self.kind;
        let what = kind.name();
        let _text = ctx.memory.lease(Chunk::WORKING_BYTES, "reading text")?;
        let ids = IdIndex::load(self.graph, ctx)?;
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
            self.set(
                &ids,
                &fields[columns.id],
                decimals.parse(&fields[columns.value])?,
            )
        };
        head.for_each_line(columns.body, &mut chunks, |text, line| {
            if line % 4096 == 0 {
                ctx.check_stop()?;
                ctx.progress("reading values", line, 0);
            }
            record(text).map_err(|cause| Error::at_line(&file, line, cause))
        })
    }

    fn complete(self, file: &str, default: Option<f64>) -> Result<Pages<f64>> {
        let mut values = self.values;
        let what = self.kind.name();
        if self.unknown > 0 {
            self.ctx.notice(&format!(
                "{file}: {} row(s) skipped, whose id is not in the graph",
                self.unknown
            ));
        }
        if let Some(default) = default {
            values
                .iter_mut()
                .filter(|value| value.is_nan())
                .for_each(|value| *value = default.abs());
        } else if let Some(node) = values.iter().position(|value| value.is_nan()) {
            let missing = values.iter().filter(|value| value.is_nan()).count();
            return Err(Error::input(format!(
                "{file} gives no {what} for {missing} node(s), such as {}; add them, or pass --default-{what}",
                quote(&self.graph.id_of(node as u32)?)
            )));
        }
        Ok(values)
    }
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

#[cfg(test)]
mod tests {
    use super::*;
    use crate::ValueFile;
    use crate::testing::{context, resources, text_file};

    #[test]
    fn values_in_memory_are_checked_as_those_in_a_file_are() {
        let edges = text_file("5 ann\n2 5\n");
        let graph =
            Graph::from_edge_list(edges.path(), &Default::default(), &resources(1)).unwrap();
        let read = |source: ValueFile| {
            let values = source.read(ValueKind::Cost, &graph, &context(1));
            values
                .map(|values| values.to_vec())
                .map_err(|error| error.to_string())
        };
        let by_node = |values: &[f64]| read(ValueFile::__by_node("costs", values.into()));
        assert_eq!(by_node(&[1.0, 2.0, 3.0]).unwrap(), [1.0, 2.0, 3.0]);
        assert!(by_node(&[1.0]).unwrap_err().contains("has 3 nodes"));
        let refusal = by_node(&[1.0, 2.0, f64::NAN]).unwrap_err();
        assert_eq!(refusal, "costs, node `ann`: the cost `NaN` is not a number");
        let rows = vec![("ann".into(), 4.0), ("bo".into(), 1.0)];
        let mut by_id = ValueFile::__by_id("costs", rows, Some(9.0));
        assert!(read(by_id.clone()).unwrap_err().contains("no node `bo`"));
        by_id.ignore_unknown = true;
        assert_eq!(read(by_id).unwrap(), [9.0, 9.0, 4.0]);
    }
}
