//! Costs and benefits: a value for each node, from a table or from memory.
//!
//! Every id must be a node and every node must get a value, unless the user says otherwise.

use std::path::Path;
use std::sync::Arc;

use super::container::Purpose;
use super::flags::*;
use super::ids::{is_missing, rounding_error, shown, unusable};
use super::table::*;
use super::text::*;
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
        Err(format!("the {} {} is {fault}", self.name(), shown(value)))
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

/// How a caller wants values to be read.
pub(crate) struct Values<'a> {
    pub kind: ValueKind,
    pub ignore_unknown: bool,
    /// The value of a node that is left out or blank.
    pub default: Option<f64>,
    /// The column of the values, and that of the names, if they are asked for.
    pub column: Option<&'a str>,
    pub names: Option<(&'a str, TakeName<'a>)>,
    pub graph: &'a Graph,
    pub ctx: &'a Context,
    pub so_far: ValuesRead,
}

#[derive(Default)]
pub(crate) struct ValuesRead {
    columns: ValueColumns,
    blanks: u64,
    /// The rows whose id is not in the graph, and the first such id.
    unknown: u64,
    first_unknown: String,
}

impl Values<'_> {
    /// A value for every node. `path` is the file, or else the name of the source in messages.
    pub fn read(mut self, source: &ValueSource, path: &Path) -> Result<(Pages<f64>, ValueColumns)> {
        let name = match path == Path::new("-") {
            true => "standard input".into(),
            false => path.display().to_string(),
        };
        let (graph, ctx) = (self.graph, self.ctx);
        // NaN stands for no value yet.
        let mut values = Pages::zeroed(graph.nodes(), &ctx.memory, "a value for each node")?;
        values.fill(f64::NAN);
        let refuse = |id: &str, cause| Error::input(format!("{name}, node {}: {cause}", quote(id)));
        let is_table = matches!(source, ValueSource::File | ValueSource::Frame(_));
        if !is_table && (self.column.is_some() || self.names.is_some()) {
            return Err(Error::options(name + " is no table, and has no columns"));
        } else if let ValueSource::ByNode(given) = source {
            if given.len() != values.len() {
                let counts = format!("{} values, but the graph has {}", given.len(), values.len());
                return Err(Error::input(format!("{name} has {counts} nodes")));
            }
            for (node, &value) in (0..).zip(given.iter()) {
                let refuse = |cause| Err(refuse(&graph.id_of(node)?, cause));
                values[node as usize] = self.kind.checked(value).or_else(refuse)?;
            }
            return self.complete(values, &name);
        }
        let ids = &IdIndex::load(graph, ctx)?;
        let mut set = |id: &str, value: f64| {
            let value = self.kind.checked(value);
            let stored = value.and_then(|value| self.set(&mut values, ids, id, || Ok(Some(value))));
            stored.map(drop).map_err(|cause| refuse(id, cause))
        };
        match source {
            ValueSource::ById(given) => given.iter().try_for_each(|(id, value)| set(id, *value))?,
            ValueSource::ByNumber(given) => (given.iter().enumerate())
                .try_for_each(|(id, &value)| set(&id.to_string(), value))?,
            ValueSource::Frame(frame) => {
                let table = frame.table(&name, (format!("{name}, row "), ": "));
                self.read_table(&mut values, table, ids, &|_| false)?
            }
            _ => self.read_file(&mut values, path, ids)?,
        }
        self.complete(values, &name)
    }

    /// Stores the `value` of `id`, unless that is blank, and returns its node, unless that is skipped.
    fn set(
        &mut self,
        values: &mut [f64],
        ids: &IdIndex,
        id: &str,
        value: impl FnOnce() -> Result<Option<f64>, String>,
    ) -> Result<Option<u32>, String> {
        let what = self.kind.name();
        let Some(node) = ids.find(id) else {
            return self.skip(ids, id).map(|()| None);
        };
        let Some(value) = value()? else {
            self.so_far.blanks += 1;
            let flag = setting(format!("--default-{what}"));
            let blank = || format!("the {what} of {} is blank; give one, or {flag}", quote(id));
            return self.default.map(|_| Some(node)).ok_or_else(blank);
        };
        let earlier = std::mem::replace(&mut values[node as usize], value);
        let twice = || format!("{} has two {what}s, {earlier} and {value}", quote(id));
        ((earlier.is_nan() || earlier == value).then_some(Some(node))).ok_or_else(twice)
    }

    /// Counts an id that is not in the graph, if that is allowed.
    fn skip(&mut self, ids: &IdIndex, id: &str) -> Result<(), String> {
        unusable(id).map_or(Ok(()), Err)?;
        if !self.ignore_unknown {
            let way_out = match (ids.find_respelled(id), plain_name(id).trim_end_matches('s')) {
                (Some(_), _) => return Err(unknown_id(id, ids)),
                (_, "" | "total" | "sum" | "grandtotal") => "a row of totals, remove it".into(),
                _ => format!("a user with no edges, add those with `bim-prep {NODES}`"),
            };
            let skip = format!("or skip such rows with {IGNORE_UNKNOWN}");
            return Err(unknown_id(id, ids) + &format!("; if this is {way_out}, {skip}"));
        } else if self.so_far.unknown == 0 {
            // A column that is misspelled throughout must not pass for unknown users.
            self.so_far.first_unknown = unknown_id(id, ids);
        }
        self.so_far.unknown += 1;
        Ok(())
    }

    fn read_file(&mut self, values: &mut [f64], path: &Path, ids: &IdIndex) -> Result<()> {
        let (kind, asked, ctx) = (self.kind, self.column, self.ctx);
        let _text = ctx.memory.lease(Chunk::WORKING_BYTES, "reading text")?;
        // `#rust 5` is no comment if the graph has such a node.
        let is_data = &|line: &str| match &Separator::suggested_by(line).fields(line)[..] {
            [id, _, ..] => !plain_name(id).is_empty() && ids.find(id).is_some(),
            _ => false,
        };
        let purpose = [Purpose::Costs, Purpose::Benefits][kind as usize];
        let top = &|head: &Head| ValueRoles { kind, asked, ids }.top(head);
        let rules = ListRules {
            purpose,
            is_data,
            top,
            ctx,
        };
        rules.open(path, |table| self.read_table(values, table, ids, is_data))
    }

    /// The columns of the ids, the values and any names. What is guessed is said.
    fn choose_columns(&mut self, layout: &Layout, ids: &IdIndex) -> Result<Vec<usize>, String> {
        let (kind, asked, columns) = (self.kind, self.column, &layout.columns);
        let notice = |text: &str| self.ctx.notice(&format!("{}: {text}", layout.name));
        let chosen = ValueRoles { kind, asked, ids }.choose(columns)?;
        let [id, value] = chosen.map(|at| &columns[at]);
        let (what, labels) = (kind.name(), [value, id].map(Column::label));
        let guess = format!(
            "the {what}s are read from {}",
            labels.join(", and the ids from ")
        );
        match layout.skipped {
            0 if asked.is_some() || named(columns).len() <= 2 => {}
            0 => notice(&guess),
            1 => notice(&format!("{guess}, below the header line")),
            lines => notice(&format!("{guess}, below {lines} title or header lines")),
        }
        if id.is_index() && !value.name.is_empty() {
            notice("its row numbers are taken for ids, as no column names the users");
        }
        let found = &mut self.so_far.columns;
        found.name = Some(value.name.clone()).filter(|name| !name.is_empty());
        found.currency =
            (found.currency.take()).or(currency_in(&value.name).map(str::to_uppercase));
        let name = |(wanted, _): &(&str, _)| find_column(columns, "--name-column", wanted);
        let names = self.names.as_ref().map(name).transpose()?;
        Ok(chosen.into_iter().chain(names).collect())
    }

    fn read_table(
        &mut self,
        values: &mut [f64],
        table: Table,
        ids: &IdIndex,
        is_data: &dyn Fn(&str) -> bool,
    ) -> Result<()> {
        let (kind, what, layout) = (self.kind, self.kind.name(), &table.layout);
        let (file, first, width) = (layout.name.clone(), layout.first, layout.width);
        let mut wanted =
            (self.choose_columns(layout, ids)).map_err(|cause| layout.table_error(cause))?;
        let currencies = find_name(&layout.columns, &["currency"]);
        wanted.extend(currencies);
        // Apart from the cells' own signs, as `CAD` goes with `$`.
        let mut stated = Amounts::of(None, &Sample(Vec::new()));
        let mut amounts = Amounts::of(layout.separator, &layout.columns[wanted[1]].sample);
        let tally = table.for_each_row(&wanted, self.ctx, is_data, |row| {
            // The shortest decimal of a float is what was meant: 0.1, and not 0.10000000149.
            let (id, text) = (row.id(wanted[0])?, row.cell(wanted[1]).into_text());
            let is_blank = is_missing(&text) && !text.starts_with('#') && !is_amount(&text);
            let is_word = || !is_blank && !is_amount(&text) && unusable(&text).is_none();
            let odd = |hint| Err(row.error(format!("expected an id and a {what}; {hint}")));
            if row.fields.len() > width {
                return odd("with more columns, a header must name them all");
            } else if !self.ignore_unknown && ids.find(&id).is_none() && is_word() {
                return odd("if this is a second header row, remove it");
            }
            let currency = currencies.map_or("".into(), |at| row.cell(at).into_text());
            let mut amount = || {
                if !is_missing(&currency) {
                    stated.check_currency(&currency.to_uppercase())?;
                }
                kind.checked(amounts.parse(&text)?)
            };
            let value = || (!is_blank).then(&mut amount).transpose();
            let node = self.set(values, ids, &id, value);
            match (node.map_err(|cause| row.error(cause))?, &mut self.names) {
                (Some(node), Some((_, take))) => take(node, &row.cell(wanted[2]).into_text()),
                _ => Ok(()),
            }
        })?;
        if let Some(line) = tally.repeated_header.map(|(offset, _)| first + offset) {
            let fact = format!("{file}: line {line} repeats the header, and is skipped");
            self.ctx.notice(&fact);
        }
        if let lines @ 1.. = tally.tagged {
            (self.ctx).notice(&format!("{file}: {lines} line(s) skipped as comments"));
        }
        let currency = &mut self.so_far.columns.currency;
        *currency = stated.currency.or(amounts.currency).or(currency.take());
        Ok(())
    }

    fn complete(self, mut values: Pages<f64>, file: &str) -> Result<(Pages<f64>, ValueColumns)> {
        let (what, read) = (self.kind.name(), self.so_far);
        let notice = |count: u64, text: &str| {
            (count > 0).then(|| self.ctx.notice(&format!("{file}: {count} {text}")))
        };
        let example = format!("in the graph; for one, {}", read.first_unknown);
        if read.unknown > 0 && read.blanks == 0 && values.iter().all(|value| value.is_nan()) {
            return Err(Error::input(format!(
                "{file}: none of its ids is {example}"
            )));
        }
        let skipped = format!("row(s) skipped, whose id is not {example}");
        notice(read.unknown, &skipped);
        notice(read.blanks, &format!("blank {what}(s) take the default"));
        let mut unset = (0..)
            .zip(values.iter_mut())
            .filter(|(_, value)| value.is_nan());
        if let Some(default) = self.default {
            unset.for_each(|(_, value)| *value = default.abs());
        } else if let Some((node, _)) = unset.next() {
            let (count, id) = (unset.count() + 1, quote(&self.graph.id_of(node)?));
            let fact = format!("{file} gives no {what} for {count} node(s), such as {id}");
            let flag = setting(format!("--default-{what}"));
            return Err(Error::input(format!("{fact}; add them, or pass {flag}")));
        }
        Ok((values, read.columns))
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
