//! The columns of a table, and how a flag or a list of names picks one.

use crate::error::{quote, setting};
use crate::input::text::{Kind, Sample, plain_name};

/// Columns past this many have no sample, and only a flag can pick one.
pub(super) const MAX_SAMPLED_COLUMNS: usize = 256;

#[derive(Default)]
pub(in crate::input) struct Column {
    /// Empty if it has none.
    pub name: String,
    /// Its number in a flag, from 1. A data frame's index stands first but is numbered last.
    pub number: usize,
    pub sample: Sample,
    pub kind: Kind,
    /// The value of every row, if the column comes from the name of a folder.
    pub constant: Option<String>,
}

impl Column {
    pub fn new(name: &str, number: usize, sample: Sample) -> Self {
        let (name, kind, constant) = (name.trim().into(), sample.kind(), None);
        Self {
            name,
            number,
            sample,
            kind,
            constant,
        }
    }

    /// What a message calls it.
    pub fn label(&self) -> String {
        match self.name.is_empty() {
            true => format!("column {}", self.number),
            false => format!("column {}", quote(&self.name)),
        }
    }
}

impl AsRef<str> for Column {
    fn as_ref(&self) -> &str {
        &self.name
    }
}

/// The column that has the first of `names`, in any case and with any punctuation.
pub(in crate::input) fn find_name(header: &[impl AsRef<str>], names: &[&str]) -> Option<usize> {
    let header: Vec<_> = header
        .iter()
        .map(|name| plain_name(name.as_ref()))
        .collect();
    let place = |name: &&str| header.iter().position(|other| other == name);
    names.iter().find_map(place)
}

/// The column that the value of `flag` asks for, by its number or its name.
pub(in crate::input) fn find_column(
    columns: &[Column],
    flag: &str,
    wanted: &str,
) -> Result<usize, String> {
    let tests: [&dyn Fn(&Column) -> bool; 4] = [
        &|column| wanted.parse() == Ok(column.number),
        &|column| column.name == wanted,
        &|column| column.name.to_lowercase() == wanted.to_lowercase(),
        // Neo4j writes `weight:float`.
        &|column| {
            column
                .name
                .split_once(':')
                .is_some_and(|(name, _)| name == wanted)
        },
    ];
    let found = tests.iter().find_map(|test| columns.iter().position(test));
    found.ok_or_else(|| {
        let (flag, wanted, names) = (setting(flag), quote(wanted), listed(columns));
        format!(
            "{flag} {wanted} is not one of its {} columns{names}",
            columns.len()
        )
    })
}

/// The names, to follow the word "columns".
pub(super) fn listed<'a>(columns: impl IntoIterator<Item = &'a Column>) -> String {
    let mut named = columns.into_iter().filter(|column| !column.name.is_empty());
    let mut shown: Vec<_> = named
        .by_ref()
        .take(20)
        .map(|column| quote(&column.name))
        .collect();
    shown.extend(named.next().map(|_| "…".into()));
    match shown.is_empty() {
        true => ", which have no names".into(),
        false => format!(" ({})", shown.join(", ")),
    }
}
