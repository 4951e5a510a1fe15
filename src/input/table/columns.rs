//! The columns of a table, and how a flag or a list of names picks one.

use crate::error::{quote, setting};
use crate::input::text::{Kind, Sample, plain_name};

/// Columns past this many have no sample, and only a flag can pick one.
pub(super) const MAX_SAMPLED_COLUMNS: usize = 256;

pub struct Column {
    /// Empty if it has none.
    pub name: String,
    /// Its number in a flag, from 1. In Parquet an index stands first but is numbered last.
    pub number: usize,
    pub sample: Sample,
    pub kind: Kind,
    /// The value of every row, if the column comes from the name of a folder.
    pub constant: Option<String>,
}

impl Column {
    /// `place` counts from 0.
    pub fn new(name: &str, place: usize, cells: Vec<String>) -> Self {
        let sample = Sample(cells);
        Self {
            name: name.trim().into(),
            number: place + 1,
            kind: sample.kind(),
            sample,
            constant: None,
        }
    }

    /// What a message calls it.
    pub fn label(&self) -> String {
        match self.name.is_empty() {
            true => format!("column {}", self.number),
            false => format!("column {}", quote(&self.name)),
        }
    }

    /// Whether it only numbers the rows, as a frame's default index does.
    pub fn is_index(&self) -> bool {
        self.name.is_empty() && self.sample.counts_rows()
    }
}

impl AsRef<str> for Column {
    fn as_ref(&self) -> &str {
        &self.name
    }
}

/// The columns that have names.
pub fn named(columns: &[Column]) -> Vec<usize> {
    let has_name = |&at: &usize| !columns[at].name.is_empty();
    (0..columns.len()).filter(has_name).collect()
}

/// The column that has the first of `names`, in any case and with any punctuation.
pub fn find_name(header: &[impl AsRef<str>], names: &[&str]) -> Option<usize> {
    let header = Vec::from_iter(header.iter().map(|name| plain_name(name.as_ref())));
    let place = |name: &&str| header.iter().position(|other| other == name);
    names.iter().find_map(place)
}

/// The column that the value of `flag` asks for, by its number or its name.
pub fn find_column(columns: &[Column], flag: &str, wanted: &str) -> Result<usize, String> {
    let tests: [&dyn Fn(&Column) -> bool; 4] = [
        &|column| wanted.parse() == Ok(column.number),
        &|column| column.name == wanted,
        &|column| column.name.to_lowercase() == wanted.to_lowercase(),
        // Neo4j writes `weight:float`.
        &|column| column.name.starts_with(&format!("{wanted}:")),
    ];
    let found = tests.iter().find_map(|test| columns.iter().position(test));
    let (flag, wanted, count) = (setting(flag), quote(wanted), columns.len());
    let names = listed(columns, &named(columns));
    found.ok_or(format!(
        "{flag} {wanted} is not one of its {count} columns{names}"
    ))
}

/// The names of `some` columns, to follow the word "columns".
pub fn listed(columns: &[Column], some: &[usize]) -> String {
    let shown = Vec::from_iter(some.iter().take(20).map(|&at| quote(&columns[at].name)));
    match some.len() {
        0 => ", which have no names".into(),
        1..=20 => format!(" ({})", shown.join(", ")),
        _ => format!(" ({}, …)", shown.join(", ")),
    }
}
