//! What the first cells of a column say of it.

use std::borrow::Cow;

use crate::input::ids::is_missing;

pub const SAMPLE_ROWS: usize = 64;

pub fn looks_numeric(field: &str) -> bool {
    field.bytes().any(|byte| byte.is_ascii_digit())
        && field.replacen(',', ".", 1).parse::<f64>().is_ok()
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Kind {
    #[default]
    Empty,
    /// Whole numbers, even if written as `7.0`.
    Integer,
    Fraction,
    Date,
    Boolean,
    /// NetworkX's `{'weight': 0.5}`.
    Dictionary,
    Text,
}

impl Kind {
    pub fn could_be_id(self) -> bool {
        matches!(self, Self::Integer | Self::Text)
    }

    fn of(cell: &str) -> Self {
        let shape: Vec<u8> = cell
            .bytes()
            .take(10)
            .map(|byte| if byte.is_ascii_digit() { b'0' } else { byte })
            .collect();
        let is_whole = || {
            cell.replacen(',', ".", 1)
                .parse::<f64>()
                .is_ok_and(|value| value.fract() == 0.0)
        };
        match &shape[..] {
            _ if is_missing(cell) => Self::Empty,
            _ if looks_numeric(cell) && is_whole() => Self::Integer,
            _ if looks_numeric(cell) => Self::Fraction,
            b"0000-00-00" | b"0000/00/00" | b"00/00/0000" | b"00.00.0000" => Self::Date,
            b"true" | b"True" | b"TRUE" | b"false" | b"False" | b"FALSE" => Self::Boolean,
            b"{}" | [b'{', b'\'' | b'"', ..] => Self::Dictionary,
            _ => Self::Text,
        }
    }
}

/// The cells of one column in the first rows.
#[derive(Default)]
pub struct Sample(pub Vec<String>);

impl Sample {
    pub fn of(rows: &[Vec<Cow<str>>], column: usize) -> Self {
        let cell = |row: &Vec<Cow<str>>| row.get(column).map_or("", |cell| cell).to_owned();
        Self(rows.iter().map(cell).collect())
    }

    pub fn iter(&self) -> impl Iterator<Item = &str> + Clone {
        self.0.iter().map(String::as_str)
    }

    pub fn contains(&self, cell: &str) -> bool {
        self.iter().any(|other| other == cell)
    }

    pub fn kind(&self) -> Kind {
        self.iter()
            .map(Kind::of)
            .fold(Kind::Empty, |so_far, next| match (so_far, next) {
                (kind, Kind::Empty) | (Kind::Empty, kind) => kind,
                (Kind::Integer, Kind::Fraction) | (Kind::Fraction, Kind::Integer) => Kind::Fraction,
                _ if so_far == next => next,
                _ => Kind::Text,
            })
    }

    pub fn distinct(&self) -> usize {
        (0..self.0.len())
            .filter(|&row| !self.0[..row].contains(&self.0[row]))
            .count()
    }

    pub fn are_distinct(&self) -> bool {
        self.distinct() == self.0.len()
    }

    fn integers(&self) -> Option<Vec<u64>> {
        self.iter().map(|cell| cell.parse().ok()).collect()
    }

    pub fn are_increasing(&self) -> bool {
        self.integers()
            .is_some_and(|numbers| numbers.is_sorted_by(|a, b| a < b))
    }

    /// Whether the cells are 0, 1, 2… or 1, 2, 3…
    pub fn counts_rows(&self) -> bool {
        let counts_from = |numbers: &[u64], first: u64| {
            (first..).zip(numbers).all(|(row, number)| row == *number)
        };
        self.integers().is_some_and(|numbers| {
            !numbers.is_empty() && (counts_from(&numbers, 0) || counts_from(&numbers, 1))
        })
    }
}
