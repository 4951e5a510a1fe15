//! Costs and benefits: a value for each node, from a file of `id value` lines or from memory.
//!
//! Every id must be a node and every node must get a value, unless the user says otherwise.

mod columns;

use std::path::Path;
use std::sync::Arc;

use super::container::{Opener, Purpose, Source};
use super::ids::{is_missing, rounding_error};
use super::text::{Amounts, CHUNK_BYTES, Chunk, Chunks, Head, Separator, plain_name, words};
use crate::error::{Error, Result, quote, setting};
use crate::graph::{Graph, IdIndex};
use crate::sys::{Context, Pages};
pub(super) use columns::ID_NAMES;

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

    /// Whether a column called `name`, such as `Price (USD)`, holds these values.
    pub(super) fn is_named_by(self, name: &str) -> bool {
        words(name)
            .iter()
            .any(|word| self.column_names().contains(&word.as_str()))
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
        let value = format!("{value:?}");
        Err(format!(
            "the {} `{}` is {fault}",
            self.name(),
            value.trim_end_matches(".0")
        ))
    }
}

/// Where costs or benefits come from.
#[derive(Clone, Debug)]
pub(crate) enum ValueSource {
    File,
    /// A value for each node, in the graph's order.
    ByNode(Arc<Vec<f64>>),
    ById(Arc<Vec<(String, f64)>>),
    /// The values of the ids 0, 1, 2 and so on.
    ByNumber(Arc<Vec<f64>>),
}

/// A value for each node of a graph, as far as it has been given. NaN stands for none.
pub(crate) struct Values<'a> {
    values: Pages<f64>,
    kind: ValueKind,
    ignore_unknown: bool,
    /// The rows whose id is not in the graph, and the first such id.
    unknown: u64,
    first_unknown: String,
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
            first_unknown: String::new(),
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
            ValueSource::ByNumber(given) => {
                let ids = IdIndex::load(self.graph, self.ctx)?;
                let mut digits = itoa::Buffer::new();
                for (number, &value) in given.iter().enumerate() {
                    let id = digits.format(number);
                    self.set(&ids, id, value)
                        .map_err(|cause| refuse(id, cause))?;
                }
            }
        }
        self.complete(&name, default)
    }

    fn set(&mut self, ids: &IdIndex, id: &str, value: f64) -> Result<(), String> {
        let value = self.kind.checked(value)?;
        let Some(node) = ids.find(id) else {
            if !self.ignore_unknown {
                let way_out = match ids.find_respelled(id) {
                    None if !id.is_empty() => format!(
                        "; if it is a user with no edges, add those with `bim-prep {}`, or skip such rows with {}",
                        setting("--nodes FILE"),
                        setting("--ignore-unknown")
                    ),
                    _ => String::new(),
                };
                return Err(unknown_id(id, ids) + &way_out);
            }
            if self.unknown == 0 {
                // A column that is misspelled throughout must not pass for unknown users.
                self.first_unknown = unknown_id(id, ids);
            }
            self.unknown += 1;
            return Ok(());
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
        let _text = ctx.memory.lease(Chunk::WORKING_BYTES, "reading text")?;
        let ids = IdIndex::load(self.graph, ctx)?;
        let purpose = match self.kind {
            ValueKind::Cost => Purpose::Costs,
            ValueKind::Benefit => Purpose::Benefits,
        };
        Opener::open_text(purpose, path, ctx, |source| self.read_text(source, &ids))
    }

    fn read_text(&mut self, source: Source, ids: &IdIndex) -> Result<()> {
        let ctx = self.ctx;
        let what = self.kind.name();
        let file = source.name.clone();
        let mut chunks = Chunks::new(source, CHUNK_BYTES, &ctx.memory);
        // `#rust 5` is no comment if the graph has such a node.
        let is_data = |line: &str| {
            let fields = Separator::suggested_by(line).fields(line);
            fields.len() >= 2
                && !plain_name(&fields[0]).is_empty()
                && ids.find(&fields[0]).is_some()
        };
        let head =
            Head::read_keeping(&mut chunks, is_data)?.filled(&chunks, &format!("{what}s"))?;
        let columns = columns::find(&head, self.kind, ids);
        if columns.body > 0 {
            let first = quote(&head.rows[0].text);
            ctx.notice(&format!(
                "{file}: {} title or header line(s) skipped, from {first}",
                columns.body
            ));
        }
        let mut amounts = Amounts::of(
            columns.separator,
            &head.column(columns.separator, columns.body, columns.value),
        );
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
                ids,
                &fields[columns.id],
                amounts.parse(&fields[columns.value])?,
            )
        };
        head.for_each_line(columns.body, &mut chunks, is_data, |text, line| {
            if line % 4096 == 0 {
                ctx.check_stop()?;
                ctx.progress_in("lines", "reading values", line, 0);
            }
            record(text).map_err(|cause| Error::at_line(&file, line, cause))
        })
    }

    fn complete(self, file: &str, default: Option<f64>) -> Result<Pages<f64>> {
        let mut values = self.values;
        let what = self.kind.name();
        if self.unknown > 0 && values.iter().all(|value| value.is_nan()) {
            return Err(Error::input(format!(
                "{file}: none of its ids is in the graph; for one, {}",
                self.first_unknown
            )));
        } else if self.unknown > 0 {
            self.ctx.notice(&format!(
                "{file}: {} row(s) skipped, whose id is not in the graph; for one, {}",
                self.unknown, self.first_unknown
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
                "{file} gives no {what} for {missing} node(s), such as {}; add them, or pass {}",
                quote(&self.graph.id_of(node as u32)?),
                setting(format!("--default-{what}"))
            )));
        }
        Ok(values)
    }
}

/// The cause of an error at an id that is not in the graph.
pub(super) fn unknown_id(id: &str, ids: &IdIndex) -> String {
    let absent = format!("the graph has no node {}", quote(id));
    match ids.find_respelled(id) {
        Some(spelling) => format!(
            "{absent}, but it has {}; ids must be spelled as in the edge list",
            quote(&spelling)
        ),
        None if id.is_empty() => "an id is missing".into(),
        None if is_missing(id) => format!("{absent}, which may mark a missing id"),
        None => rounding_error(id).unwrap_or(absent),
    }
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
        let rows = [("ann", 4.0), ("bo", 1.0)];
        let mut by_id = ValueFile::from_pairs("costs", rows, Some(9.0));
        assert!(read(by_id.clone()).unwrap_err().contains("no node `bo`"));
        by_id.ignore_unknown = true;
        assert_eq!(read(by_id).unwrap(), [9.0, 9.0, 4.0]);
    }
}
