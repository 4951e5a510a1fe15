//! Costs and benefits: a value for each node, from a table or from memory.
//!
//! Every id must be a node and every node must get a value, unless the user says otherwise.

use std::path::Path;
use std::sync::Arc;

use super::container::Purpose;
use super::flags::*;
use super::ids::{is_missing, rounding_error, unusable};
use super::table::*;
use super::text::{Amounts, Chunk, Separator, currency_in, looks_like_amount, plain_name};
use crate::error::{Error, Result, quote, setting};
use crate::graph::{Graph, IdIndex};
use crate::sys::{Context, Pages};

impl ValueKind {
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
        let (what, value) = (self.name(), value.trim_end_matches(".0"));
        Err(format!("the {what} `{value}` is {fault}"))
    }
}

/// Where costs or benefits come from.
#[derive(Clone, Debug)]
pub(crate) enum ValueSource {
    File,
    Frame(Arc<Frame<'static>>),
    /// A value for each node, in the graph's order.
    ByNode(Arc<Vec<f64>>),
    ById(Arc<Vec<(String, f64)>>),
    /// The values of the ids 0, 1, 2 and so on.
    ByNumber(Arc<Vec<f64>>),
}

/// How the values of a table were written.
#[derive(Clone, Debug, Default)]
pub(crate) struct ValueColumns {
    /// The name of their column.
    pub name: Option<String>,
    pub currency: Option<String>,
}

/// Takes the name that a table gives a node.
type TakeName<'a> = &'a mut dyn FnMut(u32, &str) -> Result<()>;

/// A value for each node of a graph, as far as it has been given. NaN stands for none.
pub(crate) struct Values<'a> {
    pub ignore_unknown: bool,
    /// The value of a node that is left out or blank.
    pub default: Option<f64>,
    /// The column of the values, and that of the names, as the user has asked for them.
    pub column: Option<&'a str>,
    pub names: Option<(&'a str, TakeName<'a>)>,
    values: Pages<f64>,
    kind: ValueKind,
    found: ValueColumns,
    /// The rows whose id is not in the graph, and the first such id.
    unknown: u64,
    first_unknown: String,
    graph: &'a Graph,
    ctx: &'a Context,
}

impl<'a> Values<'a> {
    pub fn new(kind: ValueKind, graph: &'a Graph, ctx: &'a Context) -> Result<Self> {
        let mut values = Pages::zeroed(graph.nodes(), &ctx.memory, "a value for each node")?;
        values.fill(f64::NAN);
        Ok(Self {
            ignore_unknown: false,
            default: None,
            column: None,
            names: None,
            values,
            kind,
            found: ValueColumns::default(),
            unknown: 0,
            first_unknown: String::new(),
            graph,
            ctx,
        })
    }

    /// A value for every node. `path` is the file, or else the name of the source in messages.
    pub fn read(mut self, source: &ValueSource, path: &Path) -> Result<(Pages<f64>, ValueColumns)> {
        let name = match path == Path::new("-") {
            true => "standard input".into(),
            false => path.display().to_string(),
        };
        let refuse = |id: &str, cause| Error::input(format!("{name}, node {}: {cause}", quote(id)));
        match source {
            ValueSource::File => self.read_file(path)?,
            ValueSource::Frame(frame) => {
                let table = frame.table(&name, (format!("{name}, row "), ": "));
                self.read_table(table, &IdIndex::load(self.graph, self.ctx)?, &|_| false)?
            }
            _ if self.column.is_some() || self.names.is_some() => {
                return Err(Error::options(format!(
                    "{name} is not a table, so it has no columns"
                )));
            }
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
        self.complete(&name)
    }

    fn set(&mut self, ids: &IdIndex, id: &str, value: f64) -> Result<(), String> {
        let value = self.kind.checked(value)?;
        (self.node(ids, id)?).map_or(Ok(()), |node| self.store(node, id, value))
    }

    /// `None` for an id that is to be skipped.
    fn node(&mut self, ids: &IdIndex, id: &str) -> Result<Option<u32>, String> {
        let node = ids.find(id);
        if node.is_some() {
            return Ok(node);
        } else if let Some(cause) = unusable(id) {
            return Err(cause);
        } else if !self.ignore_unknown {
            let skip = format!("or skip such rows with {IGNORE_UNKNOWN}");
            let is_total = ["total", "totals", "sum", "grandtotal", "subtotal"]
                .contains(&plain_name(id).as_str());
            return Err(unknown_id(id, ids)
                + &match ids.find_respelled(id) {
                    Some(_) => String::new(),
                    None if is_total || id.is_empty() => {
                        format!("; if this is a row of totals, remove it, {skip}")
                    }
                    None => format!(
                        "; if it is a user with no edges, add those with `bim-prep {NODES}`, {skip}"
                    ),
                });
        } else if self.unknown == 0 {
            // A column that is misspelled throughout must not pass for unknown users.
            self.first_unknown = unknown_id(id, ids);
        }
        self.unknown += 1;
        Ok(None)
    }

    fn store(&mut self, node: u32, id: &str, value: f64) -> Result<(), String> {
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
        // `#rust 5` is no comment if the graph has such a node.
        let is_data = |line: &str| match &Separator::suggested_by(line).fields(line)[..] {
            [id, _, ..] => !plain_name(id).is_empty() && ids.find(id).is_some(),
            _ => false,
        };
        let roles = self.roles(&ids);
        let read = |table: Table| self.read_table(table, &ids, &is_data);
        open_list(purpose, path, ctx, &is_data, |head| roles.top(head), read)
    }

    fn roles<'i>(&self, ids: &'i IdIndex) -> ValueRoles<'i>
    where
        'a: 'i,
    {
        let (kind, asked) = (self.kind, self.column);
        ValueRoles { kind, asked, ids }
    }

    fn read_table(
        &mut self,
        table: Table,
        ids: &IdIndex,
        is_data: &dyn Fn(&str) -> bool,
    ) -> Result<()> {
        let (ctx, what, layout) = (self.ctx, self.kind.name(), &table.layout);
        let (file, first, width, columns) = (
            layout.name.clone(),
            layout.first,
            layout.width,
            &layout.columns,
        );
        let notice = |text: String| ctx.notice(&format!("{file}: {text}"));
        let refuse = |cause| layout.table_error(cause);
        let [id, value] = self.roles(ids).choose(columns).map_err(refuse)?;
        let name =
            (self.names.as_ref()).map(|(wanted, _)| find_column(columns, "--name-column", wanted));
        let name = name.transpose().map_err(refuse)?;
        if layout.skipped > 0
            || (self.column.is_none()
                && columns
                    .iter()
                    .filter(|column| !column.name.is_empty())
                    .count()
                    > 2)
        {
            let [id, value] = [id, value].map(|at| columns[at].label());
            let skipped = (layout.skipped > 0)
                .then(|| format!(", below {} title or header line(s)", layout.skipped));
            notice(format!(
                "the {what}s are read from {value} and the ids from {id}{}",
                skipped.unwrap_or_default()
            ));
        }
        if columns[id].name.is_empty()
            && !columns[value].name.is_empty()
            && columns[id].sample.counts_rows()
        {
            notice("its row numbers are taken for ids, as no column names the users".into());
        }
        let title = Some(&columns[value].name).filter(|name| !name.is_empty());
        self.found.name = title.cloned();
        let titled = title
            .and_then(|name| currency_in(name))
            .map(str::to_uppercase);
        let mut amounts = Amounts::of(layout.separator, &columns[value].sample);
        let mut blanks = 0;
        let wanted: Vec<_> = [id, value].into_iter().chain(name).collect();
        let tally = table.for_each_row(&wanted, ctx, is_data, |row, position| {
            if row.fields.len() > width {
                return Err(position.error(format!(
                    "expected an id and a {what}, but found {}; with more columns, a header must name \
                     them all",
                    quote(&row.text)
                )));
            }
            let cells = [id, value].map(|column| row.cell(column));
            let node = self.read_row(cells, ids, &mut amounts, &mut blanks);
            match (node.map_err(|cause| position.error(cause))?, &mut self.names, name) {
                (Some(node), Some((_, take)), Some(name)) => take(node, &row.cell(name).into_text()),
                _ => Ok(()),
            }
        })?;
        if let Some((line, _)) = tally.repeated_header {
            notice(format!(
                "line {} repeats the header, and is skipped",
                first + line
            ));
        }
        if blanks > 0 {
            notice(format!("{blanks} blank {what}(s) take the default"));
        }
        self.found.currency = amounts.currency.or(titled).or(self.found.currency.take());
        Ok(())
    }

    /// Stores the value of a row, and returns its node.
    fn read_row(
        &mut self,
        [id, value]: [Cell; 2],
        ids: &IdIndex,
        amounts: &mut Amounts,
        blanks: &mut u64,
    ) -> Result<Option<u32>, String> {
        let what = self.kind.name();
        let id = id.into_id()?.into_text();
        // The shortest decimal of a float is what was meant: 0.1, and not 0.10000000149.
        let text = value.into_text();
        let is_blank =
            is_missing(&text) && !text.starts_with('#') && !text.eq_ignore_ascii_case("nan");
        let is_word = || !is_blank && !looks_like_amount(&text) && text.parse::<f64>().is_err();
        if ids.find(&id).is_none() && !self.ignore_unknown && is_word() && unusable(&text).is_none()
        {
            return Err(format!(
                "{} is no node and {} is no {what}; if this is a second header row, remove it",
                quote(&id),
                quote(&text)
            ));
        }
        let Some(node) = self.node(ids, &id)? else {
            return Ok(None);
        };
        if !is_blank {
            self.store(node, &id, self.kind.checked(amounts.parse(&text)?)?)?;
        } else if self.default.is_none() {
            let flag = setting(format!("--default-{what}"));
            return Err(format!(
                "the {what} of {} is blank; fill it in, or pass {flag}",
                quote(&id)
            ));
        }
        *blanks += u64::from(is_blank);
        Ok(Some(node))
    }

    fn complete(self, file: &str) -> Result<(Pages<f64>, ValueColumns)> {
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
        if let Some(default) = self.default {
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
        Ok((values, self.found))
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
                .map(|read| read.values.to_vec())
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
