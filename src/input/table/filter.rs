//! `--where`: a row is kept if, in each column that is named, it has one of the values given for it.

use super::columns::{Column, find_column};
use super::rows::Row;

/// Columns, each with a value in lower case.
#[derive(Default)]
pub struct Filter(Vec<(usize, String)>);

/// pandas writes `7.0` for `7` in a column with gaps.
fn plain(value: &str) -> &str {
    value.strip_suffix(".0").unwrap_or(value)
}

impl Filter {
    pub fn new(columns: &[Column], wanted: &[(String, String)]) -> Result<Self, String> {
        let test = |(column, value): &(String, String)| {
            let value = plain(&value.trim().to_lowercase()).into();
            Ok((find_column(columns, "--where", column)?, value))
        };
        wanted.iter().map(test).collect::<Result<_, _>>().map(Self)
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn columns(&self) -> impl Iterator<Item = &usize> {
        self.0.iter().map(|(column, _)| column)
    }

    pub fn keeps(&self, row: &Row) -> bool {
        self.columns().all(|column| {
            let cell = row.cell(*column).into_text().to_lowercase();
            (self.0.iter()).any(|(other, value)| other == column && value == plain(&cell))
        })
    }
}
