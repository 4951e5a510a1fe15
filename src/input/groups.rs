//! Groups of users: rows of an id and the name of a group, from a table or from memory.
//!
//! A user has a row for each group that they are in. Every id must be a node, unless the user says
//! otherwise, and whatever is skipped or guessed is said.

use std::borrow::Cow;
use std::path::Path;
use std::sync::Arc;

use super::container::Purpose;
use super::flags::IGNORE_UNKNOWN;
use super::ids::{is_missing, unusable};
use super::seeds::Unknown;
use super::table::*;
use super::text::*;
use crate::error::{Error, Result, quote, setting};
use crate::graph::names::Growing;
use crate::graph::{Graph, IdIndex};
use crate::sys::{Context, Pages};

/// Each group takes RR sets of its own. More than this many are more likely a column of names or dates.
const MOST_GROUPS: usize = 1000;
const MOST_NAME_BYTES: usize = 200;

#[rustfmt::skip]
const GROUP_NAMES: [&str; 10] = [
    "group", "groups", "groupid", "groupname", "segment", "community", "cluster", "department", "category", "class",
];

/// Where groups come from.
#[derive(Clone, Debug)]
pub(crate) enum GroupSource {
    File,
    Frame(Arc<Frame<'static>>),
    Pairs(Arc<Vec<[String; 2]>>),
}

/// Who is in which group.
pub(crate) struct Members {
    /// Numbers first and by value, and then the rest by the alphabet.
    pub names: Vec<String>,
    /// Where each group ends in `nodes`, in which its own ascend.
    pub ends: Vec<usize>,
    pub nodes: Pages<u32>,
    /// The first of the groups that were left out, as all their ids were skipped.
    pub absent: Option<String>,
}

/// How a caller wants groups to be read.
pub(crate) struct GroupRules<'a> {
    pub column: Option<&'a str>,
    pub ignore_unknown: bool,
    pub graph: &'a Graph,
    pub ctx: &'a Context,
}

struct Rows<'a> {
    rules: &'a GroupRules<'a>,
    ids: &'a IdIndex,
    unknown: Unknown<'a>,
    numbers: hashbrown::HashMap<String, u32, foldhash::fast::RandomState>,
    /// A group's number and then a node, for each row.
    pairs: Growing<u32>,
    /// The rows that name no group, and the first word by which one did so.
    blanks: (u64, String),
}

impl GroupRules<'_> {
    /// `path` is the file, or else the name of the source in messages.
    pub fn read(&self, source: &GroupSource, path: &Path) -> Result<Members> {
        let (name, ctx) = (path.display().to_string(), self.ctx);
        let ids = &IdIndex::load(self.graph, ctx)?;
        let mut rows = Rows {
            rules: self,
            ids,
            unknown: Unknown::new(ids, self.ignore_unknown),
            numbers: Default::default(),
            pairs: Growing::new(&ctx.memory)?,
            blanks: Default::default(),
        };
        match source {
            GroupSource::Pairs(_) if self.column.is_some() => {
                return Err(Error::options(name + " is no table, and has no columns"));
            }
            GroupSource::Pairs(pairs) => {
                let refuse = |cause| Error::input(format!("{name}: {cause}"));
                (pairs.iter()).try_for_each(|[id, group]| rows.add(id, group, &refuse))?
            }
            GroupSource::Frame(frame) => {
                let table = frame.table(&name, (format!("{name}, row "), ": "));
                rows.read_table(table, &|_| false)?
            }
            GroupSource::File => rows.read_file(path)?,
        }
        rows.finish(&name)
    }

    /// Finds the header of a text, or else its first row of data.
    fn top(&self, head: &Head, ids: &IdIndex) -> Top {
        let is_asked = |name: &Cow<str>| {
            (self.column)
                .is_some_and(|asked| name.eq_ignore_ascii_case(asked) && !looks_numeric(name))
        };
        let known = head.find_header(|names| {
            let has_group = find_name(names, &GROUP_NAMES).is_some() || names.iter().any(is_asked);
            let has_names = has_group || find_name(names, &ID_NAMES).is_some();
            (has_names && names.iter().all(|name| ids.find(name).is_none())).then_some(())
        });
        let separator = known.map_or_else(|| head.separator(), |found| found.1);
        let rows = head.split(separator, 0);
        let first = head.leading_empty_columns(separator, 0);
        let is_id = |id: &Cow<str>| ids.find(id).is_some() || looks_numeric(id);
        let is_data = |row: &Fields| row.get(first).is_some_and(is_id);
        let body = rows.iter().take(MAX_PREAMBLE_ROWS + 1).position(is_data);
        let is_above = |&row: &usize| body.is_none_or(|body| row < body);
        let guess = body.and_then(|body| body.checked_sub(1));
        match known.map(|found| found.0).filter(is_above).or(guess) {
            Some(row) => Top::below(head, row, separator, head.has_row_names(separator, row)),
            None if self.column.is_some() => Top::unnamed(Some(separator), 0, rows[0].len()),
            None => Top::unnamed(Some(separator), 0, first + 2),
        }
    }

    /// The columns of the ids and of the groups.
    fn choose(&self, columns: &[Column], ids: &IdIndex) -> Result<[usize; 2], String> {
        let named = named(columns);
        let is_used = |&at: &usize| match named.len() {
            0 | 1 => named.contains(&at) || columns[at].kind != Kind::Empty,
            _ => named.contains(&at),
        };
        let mut used: Vec<_> = (0..columns.len()).filter(is_used).collect();
        let (flag, names) = ("--group-column", listed(columns, &named));
        let is_id = |at: usize| find_name(&columns[at..=at], &ID_NAMES[..8]).is_some();
        let group = match (self.column, find_name(columns, &GROUP_NAMES), &used[..]) {
            (Some(asked), ..) => find_column(columns, flag, asked)?,
            (None, Some(group), _) => group,
            (None, None, &[first, last]) if is_id(last) && !is_id(first) => first,
            (None, None, &[_, last]) => last,
            (None, None, [] | [_]) => return Err("expected an id and a group on each line".into()),
            (None, None, _) => {
                let flag = setting(format!("{flag} COLUMN"));
                return Err(format!(
                    "no name says which of its columns{names} holds the groups; name it with {flag}"
                ));
            }
        };
        used.retain(|&at| at != group);
        let id = match used[..] {
            [id, ref others @ ..] if others.is_empty() || named.is_empty() => Some(id),
            _ => id_column(columns, &used, ids),
        };
        let unknown =
            format!("no name says which of its columns{names} holds the ids; call it `id`");
        Ok([id.ok_or(unknown)?, group])
    }
}

impl Rows<'_> {
    fn add(&mut self, id: &str, group: &str, refuse: &dyn Fn(String) -> Error) -> Result<()> {
        let skip = |cause| refuse(format!("{cause}; to skip such rows, pass {IGNORE_UNKNOWN}"));
        let node = self.unknown.check(id, self.ids.find(id)).map_err(skip)?;
        let group = group.trim();
        if is_missing(group) {
            self.blanks.0 += 1;
            if self.blanks.1.is_empty() {
                self.blanks.1 = group.into();
            }
            return Ok(());
        }
        let number = match self.numbers.get(group) {
            Some(&number) => number,
            None => self.number(group).map_err(refuse)?,
        };
        node.map_or(Ok(()), |node| self.pairs.extend(&[number, node]))
    }

    /// That of a new `group`.
    fn number(&mut self, group: &str) -> Result<u32, String> {
        let (name, flag) = (quote(group), setting("--group-column"));
        if let Some(cause) = unusable(group) {
            return Err(cause);
        } else if group.len() > MOST_NAME_BYTES {
            let fact = format!("the group {name} has a name of over {MOST_NAME_BYTES} bytes");
            return Err(format!("{fact}; shorten it, or check {flag}"));
        } else if self.numbers.len() == MOST_GROUPS {
            let fact = format!("with {name} there are more than {MOST_GROUPS} groups");
            return Err(format!("{fact}; merge some, or check {flag}"));
        }
        let number = self.numbers.len() as u32;
        self.numbers.insert(group.into(), number);
        Ok(number)
    }

    fn read_file(&mut self, path: &Path) -> Result<()> {
        let (rules, ids, ctx) = (self.rules, self.ids, self.rules.ctx);
        let _text = ctx.memory.lease(Chunk::WORKING_BYTES, "reading text")?;
        // `#rust sales` is no comment if the graph has such a node.
        let is_data = &|line: &str| match &Separator::suggested_by(line).fields(line)[..] {
            [id, _, ..] => !plain_name(id).is_empty() && ids.find(id).is_some(),
            _ => false,
        };
        let list = ListRules {
            purpose: Purpose::Groups,
            is_data,
            top: &|head| rules.top(head, ids),
            ctx,
        };
        list.open(path, |table| self.read_table(table, is_data))
    }

    fn read_table(&mut self, table: Table, is_data: &dyn Fn(&str) -> bool) -> Result<()> {
        let (layout, ctx) = (&table.layout, self.rules.ctx);
        let (columns, width) = (&layout.columns, layout.width);
        let wanted =
            (self.rules.choose(columns, self.ids)).map_err(|why| layout.table_error(why))?;
        // A first row with a misspelled id must not pass for a header unseen.
        let is_plain = find_name(columns, &ID_NAMES).is_some()
            && layout.skipped <= 1
            && (self.rules.column.is_some() || named(columns).len() <= 2);
        if !is_plain && !named(columns).is_empty() {
            let [id, group] = wanted.map(|at| columns[at].label());
            let file = &layout.name;
            ctx.notice(&format!(
                "{file}: the groups are read from {group}, and the ids from {id}"
            ));
        }
        let tally = table.for_each_row(&wanted, ctx, is_data, |row| {
            if row.fields.len() > width {
                return Err(row.error(
                    "expected an id and a group; give a user a line for each group, and quote a name \
                     that has spaces, or else name all columns in a header",
                ));
            }
            let group = row.cell(wanted[1]).into_text();
            self.add(&row.id(wanted[0])?, &group, &|cause| row.error(cause))
        });
        tally.map(drop)
    }

    fn finish(mut self, name: &str) -> Result<Members> {
        let ctx = self.rules.ctx;
        self.unknown.tell(&name, self.pairs.filled(), ctx)?;
        if self.pairs.filled().is_empty() {
            return Err(Error::input(format!("{name} puts nobody in any group")));
        } else if let (rows @ 1.., word) = self.blanks {
            let such = Some(word).filter(|word| !word.is_empty());
            let such = such.map_or(String::new(), |word| {
                format!(", as {} stands for a missing value", quote(&word))
            });
            ctx.notice(&format!("{name}: {rows} row(s) name no group{such}"));
        }
        let mut names = Vec::from_iter(self.numbers);
        names.sort_by_cached_key(|(name, _)| {
            let number = name.parse::<i64>().ok();
            (number.is_none(), number, name.to_lowercase(), name.clone())
        });
        let plain = |name: &str| name.trim_end_matches('.').to_lowercase();
        if let Some([(one, _), (other, _)]) = names
            .array_windows()
            .find(|[a, b]| plain(&a.0) == plain(&b.0))
        {
            let [one, other] = [one, other].map(|name| quote(name));
            ctx.notice(&format!(
                "{name}: {one} and {other} are taken for two groups"
            ));
        }
        let mut places = vec![0; names.len()];
        let mut has_any = vec![false; names.len()];
        (self.pairs.filled().iter().step_by(2)).for_each(|&number| has_any[number as usize] = true);
        let absent = Vec::from_iter(names.extract_if(.., |(_, number)| !has_any[*number as usize]));
        if let [(first, _), ..] = &absent[..] {
            let (count, first) = (absent.len(), quote(first));
            ctx.notice(&format!(
                "{name}: {count} group(s) left out, with no member in the graph, such as {first}"
            ));
        }
        (0..)
            .zip(&names)
            .for_each(|(place, &(_, number))| places[number as usize] = place);
        let words = self.pairs.filled_mut();
        let (pairs, _) = words.as_chunks_mut::<2>();
        pairs
            .iter_mut()
            .for_each(|pair| pair[0] = places[pair[0] as usize]);
        pairs.sort_unstable();
        let (mut ends, mut len, mut last) = (vec![0; names.len()], 0, None);
        for at in 0..words.len() / 2 {
            let (group, node) = (words[2 * at], words[2 * at + 1]);
            if last.replace((group, node)) != Some((group, node)) {
                words[len] = node;
                len += 1;
                ends[group as usize] = len;
            }
        }
        Ok(Members {
            names: names.into_iter().map(|(name, _)| name).collect(),
            ends,
            absent: absent.into_iter().next().map(|(name, _)| name),
            nodes: self.pairs.into_first(len),
        })
    }
}
