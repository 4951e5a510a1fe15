//! One Parquet column, a batch of rows at a time, as ids or as numbers.

use std::borrow::Cow;

use parquet::basic::{ConvertedType, LogicalType, Type};
use parquet::column::reader::{ColumnReader, ColumnReaderImpl};
use parquet::data_type::{self, ByteArray, DataType, FixedLenByteArray};
use parquet::errors::ParquetError;
use parquet::schema::types::ColumnDescriptor;

use crate::graph::NUMBERED_IDS;
use crate::input::text::Kind;

/// What a column's type says that it can hold.
pub(super) fn kind(column: &ColumnDescriptor) -> Kind {
    use ConvertedType::{
        DATE, DECIMAL, TIME_MICROS, TIME_MILLIS, TIMESTAMP_MICROS, TIMESTAMP_MILLIS,
    };
    let is_time = matches!(
        column.logical_type_ref(),
        Some(LogicalType::Timestamp(..) | LogicalType::Time(..))
    );
    match (column.physical_type(), column.converted_type()) {
        _ if column.max_rep_level() > 0 => Kind::Dictionary,
        (Type::INT96, _)
        | (_, DATE | TIME_MICROS | TIME_MILLIS | TIMESTAMP_MICROS | TIMESTAMP_MILLIS) => Kind::Date,
        _ if is_time => Kind::Date,
        (_, DECIMAL) if column.type_scale() > 0 => Kind::Fraction,
        (Type::INT32 | Type::INT64, _) | (_, DECIMAL) => Kind::Integer,
        (Type::FLOAT | Type::DOUBLE, _) => Kind::Fraction,
        (Type::BOOLEAN, _) => Kind::Empty,
        _ if column.logical_type_ref() == Some(&LogicalType::Float16) => Kind::Empty,
        (Type::BYTE_ARRAY | Type::FIXED_LEN_BYTE_ARRAY, _) => Kind::Text,
    }
}

pub(super) enum Cell<'a> {
    Null,
    Integer(i128),
    /// With the least magnitude at which the type cannot tell whole numbers apart.
    Real(f64, f64),
    Text(Cow<'a, str>),
}

/// A reader, and the values of the present batch that are not null.
enum Values {
    Int32(ColumnReaderImpl<data_type::Int32Type>, Vec<i32>),
    Int64(ColumnReaderImpl<data_type::Int64Type>, Vec<i64>),
    Float(ColumnReaderImpl<data_type::FloatType>, Vec<f32>),
    Double(ColumnReaderImpl<data_type::DoubleType>, Vec<f64>),
    Bytes(ColumnReaderImpl<data_type::ByteArrayType>, Vec<ByteArray>),
    Fixed(
        ColumnReaderImpl<data_type::FixedLenByteArrayType>,
        Vec<FixedLenByteArray>,
    ),
}

pub(super) struct ColumnBatch {
    values: Values,
    /// For each row, unless the column cannot be null. A row has a value at `full_level`.
    levels: Vec<i16>,
    full_level: i16,
    is_unsigned: bool,
    /// The digits after the point, if the column holds decimals.
    scale: Option<i32>,
    is_uuid: bool,
    next_row: usize,
    next_value: usize,
}

impl ColumnBatch {
    pub fn new(reader: ColumnReader, column: &ColumnDescriptor) -> Result<Self, ParquetError> {
        use ConvertedType::{DECIMAL, UINT_32, UINT_64};
        let values = match reader {
            ColumnReader::Int32ColumnReader(reader) => Values::Int32(reader, Vec::new()),
            ColumnReader::Int64ColumnReader(reader) => Values::Int64(reader, Vec::new()),
            ColumnReader::FloatColumnReader(reader) => Values::Float(reader, Vec::new()),
            ColumnReader::DoubleColumnReader(reader) => Values::Double(reader, Vec::new()),
            ColumnReader::ByteArrayColumnReader(reader) => Values::Bytes(reader, Vec::new()),
            ColumnReader::FixedLenByteArrayColumnReader(reader) => {
                Values::Fixed(reader, Vec::new())
            }
            _ => {
                return Err(ParquetError::General(
                    "a column holds neither numbers nor text".into(),
                ));
            }
        };
        Ok(Self {
            values,
            levels: Vec::new(),
            full_level: column.max_def_level(),
            is_unsigned: matches!(column.converted_type(), UINT_32 | UINT_64),
            scale: (column.converted_type() == DECIMAL).then(|| column.type_scale()),
            is_uuid: column.logical_type_ref() == Some(&LogicalType::Uuid),
            next_row: 0,
            next_value: 0,
        })
    }

    /// Reads the next `rows` rows, all of which must be there.
    pub fn read(&mut self, rows: usize) -> Result<(), ParquetError> {
        fn read<T: DataType>(
            reader: &mut ColumnReaderImpl<T>,
            values: &mut Vec<T::T>,
            levels: &mut Vec<i16>,
            rows: usize,
        ) -> Result<usize, ParquetError> {
            values.clear();
            levels.clear();
            Ok(reader.read_records(rows, Some(levels), None, values)?.0)
        }
        let levels = &mut self.levels;
        let found = match &mut self.values {
            Values::Int32(reader, values) => read(reader, values, levels, rows),
            Values::Int64(reader, values) => read(reader, values, levels, rows),
            Values::Float(reader, values) => read(reader, values, levels, rows),
            Values::Double(reader, values) => read(reader, values, levels, rows),
            Values::Bytes(reader, values) => read(reader, values, levels, rows),
            Values::Fixed(reader, values) => read(reader, values, levels, rows),
        }?;
        self.next_row = 0;
        self.next_value = 0;
        (found == rows)
            .then_some(())
            .ok_or_else(|| ParquetError::EOF("a column has too few rows".into()))
    }

    /// Puts the batch into one end of `arcs`, if every row has an id that is stored as a number.
    pub fn copy_small_ids(&self, arcs: &mut [[u32; 2]], end: usize) -> bool {
        match &self.values {
            _ if self.scale.is_some_and(|scale| scale != 0) => false,
            Values::Int32(_, ids) => copy_ids(arcs, end, ids.iter().map(|&id| id as u64)),
            Values::Int64(_, ids) => copy_ids(arcs, end, ids.iter().map(|&id| id as u64)),
            _ => false,
        }
    }

    pub fn next_cell(&mut self) -> Result<Cell<'_>, String> {
        self.next_row += 1;
        if self
            .levels
            .get(self.next_row - 1)
            .is_some_and(|&level| level != self.full_level)
        {
            return Ok(Cell::Null);
        }
        let index = self.next_value;
        self.next_value += 1;
        let number = match &self.values {
            Values::Int32(_, values) if self.is_unsigned => (values[index] as u32).into(),
            Values::Int64(_, values) if self.is_unsigned => (values[index] as u64).into(),
            Values::Int32(_, values) => values[index].into(),
            Values::Int64(_, values) => values[index].into(),
            Values::Float(_, values) => {
                return Ok(real(values[index].into(), f32::MANTISSA_DIGITS));
            }
            Values::Double(_, values) => return Ok(real(values[index], f64::MANTISSA_DIGITS)),
            Values::Bytes(_, values) if self.scale.is_some() => big_endian(values[index].data())?,
            Values::Fixed(_, values) if self.scale.is_some() => big_endian(values[index].data())?,
            Values::Fixed(_, values) if self.is_uuid => {
                return Ok(Cell::Text(uuid(values[index].data()).into()));
            }
            Values::Bytes(_, values) => return text(values[index].data()),
            Values::Fixed(_, values) => return text(values[index].data()),
        };
        Ok(match self.scale {
            Some(scale @ 1..) => real(number as f64 / 10f64.powi(scale), f64::MANTISSA_DIGITS),
            _ => Cell::Integer(number),
        })
    }
}

#[inline(always)]
fn copy_ids(arcs: &mut [[u32; 2]], end: usize, ids: impl ExactSizeIterator<Item = u64>) -> bool {
    if ids.len() != arcs.len() {
        return false;
    }
    let mut all_bits = 0;
    for (arc, id) in arcs.iter_mut().zip(ids) {
        arc[end] = id as u32;
        all_bits |= id;
    }
    all_bits < NUMBERED_IDS.into()
}

fn real(value: f64, mantissa_digits: u32) -> Cell<'static> {
    match value.is_nan() {
        true => Cell::Null,
        false => Cell::Real(value, (1u64 << mantissa_digits) as f64),
    }
}

fn text(bytes: &[u8]) -> Result<Cell<'_>, String> {
    match str::from_utf8(bytes).map(str::trim) {
        Ok("") => Ok(Cell::Null),
        Ok(text) => Ok(Cell::Text(text.into())),
        Err(_) => Err("a value is binary data, not text; save it in hexadecimal".into()),
    }
}

fn big_endian(bytes: &[u8]) -> Result<i128, String> {
    let sign = bytes
        .first()
        .filter(|_| bytes.len() <= 16)
        .ok_or("a decimal has more than 38 digits")?;
    Ok(bytes
        .iter()
        .fold(i128::from(*sign as i8 >> 7), |value, &byte| {
            value << 8 | i128::from(byte)
        }))
}

fn uuid(bytes: &[u8]) -> String {
    let spell = |(place, byte): (usize, &u8)| {
        format!(
            "{}{byte:02x}",
            if matches!(place, 4 | 6 | 8 | 10) {
                "-"
            } else {
                ""
            }
        )
    };
    bytes.iter().enumerate().map(spell).collect()
}
