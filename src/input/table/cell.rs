//! Cells, and arrays of them. A typed cell means what its text would mean in a CSV file.

use std::borrow::Cow;
use std::sync::Arc;

use crate::graph::NUMBERED_IDS;

/// Empty text and NaN are missing values.
#[derive(Clone, Debug)]
pub enum Cell<'a> {
    Integer(u64),
    Single(f32),
    Double(f64),
    Text(Cow<'a, str>),
}

impl<'a> Cell<'a> {
    pub const MISSING: Self = Self::Text(Cow::Borrowed(""));

    #[inline(always)]
    pub fn signed(number: i128) -> Self {
        let text = |_| Self::Text(number.to_string().into());
        number.try_into().map_or_else(text, Self::Integer)
    }

    /// The value of a cell that is typed as a number.
    #[inline(always)]
    pub fn number(&self) -> Option<f64> {
        match *self {
            Self::Integer(number) => Some(number as f64),
            Self::Single(value) => Some(value.into()),
            Self::Double(value) => Some(value),
            Self::Text(_) => None,
        }
    }

    pub fn into_owned(self) -> Cell<'static> {
        match self {
            Self::Integer(number) => Cell::Integer(number),
            Self::Single(value) => Cell::Single(value),
            Self::Double(value) => Cell::Double(value),
            Self::Text(text) => Cell::Text(text.into_owned().into()),
        }
    }

    pub fn into_text(self) -> Cow<'a, str> {
        match self {
            Self::Text(text) => text,
            _ if self.number().is_some_and(f64::is_nan) => "".into(),
            Self::Integer(number) => number.to_string().into(),
            Self::Single(value) => value.to_string().into(),
            Self::Double(value) => value.to_string().into(),
        }
    }

    /// The cell as an integer or as text. pandas turns integers into floats once one is missing.
    #[inline(always)]
    pub fn into_id(self) -> Result<Self, String> {
        let (value, digits) = match self {
            Self::Single(value) => (value.into(), f32::MANTISSA_DIGITS),
            Self::Double(value) => (value, f64::MANTISSA_DIGITS),
            _ => return Ok(self),
        };
        let fault = match value {
            _ if value.is_nan() => return Ok(Self::MISSING),
            _ if value.fract() != 0.0 => "is not a whole number; are these weights?",
            _ if value.abs() < (1u64 << digits) as f64 => return Ok(Self::signed(value as i128)),
            _ => "may have been rounded, which merges users; save the ids as integers or text",
        };
        Err(format!("the id {value:?} {fault}"))
    }
}

/// The cells of a column, in any of the types that NumPy commonly holds.
#[derive(Clone, Debug)]
#[allow(missing_docs)]
pub enum Cells<'a> {
    I32(&'a [i32]),
    I64(&'a [i64]),
    U32(&'a [u32]),
    U64(&'a [u64]),
    F32(&'a [f32]),
    F64(&'a [f64]),
    /// Positions in a list of texts. -1 is a missing value.
    Coded(&'a [i64], &'a [String]),
    Integers(Arc<Vec<i64>>),
    /// Texts end to end, and where each starts and the last ends.
    Packed(Arc<(String, Vec<usize>)>),
    Mixed(Arc<Vec<Cell<'static>>>),
}

/// A column of cells.
#[derive(Clone, Debug)]
pub struct Array<'a> {
    /// Row i is at i times `step`.
    pub cells: Cells<'a>,
    /// More than 1 for a column of an array that is stored by rows, which so needs no copy.
    pub step: usize,
}

impl<'a> From<Cells<'a>> for Array<'a> {
    fn from(cells: Cells<'a>) -> Self {
        Self { cells, step: 1 }
    }
}

impl Array<'_> {
    /// `None` past the last row.
    #[inline(always)]
    pub(crate) fn get(&self, row: usize) -> Option<Cell<'_>> {
        let at = row * self.step;
        Some(match &self.cells {
            Cells::I32(cells) => Cell::signed((*cells.get(at)?).into()),
            Cells::I64(cells) => Cell::signed((*cells.get(at)?).into()),
            Cells::Integers(cells) => Cell::signed((*cells.get(at)?).into()),
            Cells::U32(cells) => Cell::Integer((*cells.get(at)?).into()),
            Cells::U64(cells) => Cell::Integer(*cells.get(at)?),
            Cells::F32(cells) => Cell::Single(*cells.get(at)?),
            Cells::F64(cells) => Cell::Double(*cells.get(at)?),
            Cells::Coded(codes, texts) => match *codes.get(at)? {
                -1 => Cell::MISSING,
                code => match texts.get(code as usize) {
                    Some(text) => Cell::Text(text.into()),
                    None => Cell::Integer(code as u64),
                },
            },
            Cells::Packed(all) => Cell::Text(all.0[*all.1.get(at)?..*all.1.get(at + 1)?].into()),
            Cells::Mixed(cells) => match cells.get(at)? {
                Cell::Text(text) => Cell::Text(Cow::Borrowed(text)),
                number => number.clone(),
            },
        })
    }

    /// The texts of the first `rows` rows.
    pub(super) fn texts(&self, rows: usize) -> Vec<String> {
        let text = |row| Some(self.get(row)?.into_text().into());
        (0..rows).map_while(text).collect()
    }

    pub(super) fn to_owned(&self, rows: usize) -> Array<'static> {
        let owned = |row| Some(self.get(row)?.into_owned());
        Cells::Mixed(Arc::new((0..rows).map_while(owned).collect())).into()
    }

    /// Puts the rows from `first` into one end of `arcs`, if each has an id that is stored as a number.
    pub(crate) fn copy_small_ids(&self, first: usize, arcs: &mut [[u32; 2]], end: usize) -> bool {
        let mut all_bits = 0;
        macro_rules! copy {
            ($ids:expr) => {
                for (arc, row) in arcs.iter_mut().zip(first..) {
                    arc[end] = $ids[row * self.step] as u32;
                    all_bits |= $ids[row * self.step] as u64;
                }
            };
        }
        match &self.cells {
            Cells::I32(ids) => copy!(ids),
            Cells::I64(ids) => copy!(ids),
            Cells::U32(ids) => copy!(ids),
            Cells::U64(ids) => copy!(ids),
            Cells::Integers(ids) => copy!(ids),
            _ => return false,
        }
        all_bits < NUMBERED_IDS.into()
    }
}
