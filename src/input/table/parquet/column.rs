//! One Parquet column, read through all its row groups, as the cells that its CSV would have.

use std::sync::Arc;
use std::time::{Duration, UNIX_EPOCH};

use parquet::basic::{ConvertedType, LogicalType, TimeUnit, Type};
use parquet::column::reader::{ColumnReader, ColumnReaderImpl, get_column_reader};
use parquet::data_type::DataType;
use parquet::errors::{ParquetError, Result};
use parquet::file::metadata::ParquetMetaData;
use parquet::file::serialized_reader::SerializedPageReader;
use parquet::schema::types::ColumnDescPtr;

use super::file::MeteredFile;
use crate::graph::MAX_ID_BYTES;
use crate::input::ids::{BINARY, LIST};
use crate::input::table::cell::{Cell, Cells};
use crate::input::text::one_line;

pub(super) struct ColumnCursor {
    file: Arc<MeteredFile>,
    metadata: Arc<ParquetMetaData>,
    column: usize,
    descriptor: ColumnDescPtr,
    next_group: usize,
    /// The reader of the present group, and the rows that it has left.
    reader: Option<ColumnReader>,
    left: usize,
}

/// The values of some rows that are not null, and which rows have them.
fn read<T: DataType>(
    reader: &mut ColumnReaderImpl<T>,
    rows: usize,
    levels: &mut Vec<i16>,
) -> Result<Vec<T::T>> {
    let mut values = Vec::with_capacity(rows);
    let (found, ..) = reader.read_records(rows, Some(levels), None, &mut values)?;
    let short = || ParquetError::EOF("a column has too few rows".into());
    (found == rows).then_some(values).ok_or_else(short)
}

impl ColumnCursor {
    pub fn new(file: MeteredFile, metadata: Arc<ParquetMetaData>, column: usize) -> Self {
        let descriptor = metadata.file_metadata().schema_descr().column(column);
        Self {
            file: file.into(),
            metadata,
            column,
            descriptor,
            next_group: 0,
            reader: None,
            left: 0,
        }
    }

    pub fn has_text(&self) -> bool {
        self.descriptor.physical_type() == Type::BYTE_ARRAY
    }

    /// The rows that are left in the present row group, or else in the next.
    pub fn rows_in_group(&mut self) -> Result<usize> {
        while self.left == 0 && self.next_group < self.metadata.num_row_groups() {
            let group = self.metadata.row_group(self.next_group);
            self.left = group.num_rows().try_into()?;
            let pages = SerializedPageReader::new(
                self.file.clone(),
                group.column(self.column),
                self.left,
                None,
            )?;
            self.reader = Some(get_column_reader(self.descriptor.clone(), Box::new(pages)));
            self.next_group += 1;
        }
        Ok(self.left)
    }

    /// The next `rows` rows of the present row group.
    pub fn read(&mut self, rows: usize) -> Result<Cells<'static>> {
        use ColumnReader::*;
        self.left -= rows;
        let mut reader = self.reader.take();
        let levels = &mut Vec::with_capacity(rows);
        let cells = match reader
            .as_mut()
            .filter(|_| self.descriptor.max_rep_level() == 0)
        {
            None => Cells::Mixed(vec![Cell::Text(LIST.into()); rows].into()),
            Some(Int32ColumnReader(reader)) => {
                let is_unsigned = self.descriptor.converted_type() == ConvertedType::UINT_32;
                let widen = |value: i32| {
                    if is_unsigned {
                        (value as u32).into()
                    } else {
                        value.into()
                    }
                };
                self.integers(
                    read(reader, rows, levels)?.into_iter().map(widen).collect(),
                    levels,
                    rows,
                )
            }
            Some(Int64ColumnReader(reader)) => {
                self.integers(read(reader, rows, levels)?, levels, rows)
            }
            Some(FloatColumnReader(reader)) => {
                self.spread(read(reader, rows, levels)?, levels, Cell::Single)
            }
            Some(DoubleColumnReader(reader)) => {
                self.spread(read(reader, rows, levels)?, levels, Cell::Double)
            }
            Some(BoolColumnReader(reader)) => {
                self.spread(read(reader, rows, levels)?, levels, |value| {
                    Cell::Text(value.to_string().into())
                })
            }
            Some(Int96ColumnReader(reader)) => {
                self.spread(read(reader, rows, levels)?, levels, |time| {
                    moment(time.to_millis(), 1000)
                })
            }
            Some(ByteArrayColumnReader(reader)) => {
                self.spread(read(reader, rows, levels)?, levels, |bytes| {
                    self.bytes(bytes.data())
                })
            }
            Some(FixedLenByteArrayColumnReader(reader)) => {
                self.spread(read(reader, rows, levels)?, levels, |bytes| {
                    self.bytes(bytes.data())
                })
            }
        };
        self.reader = reader;
        Ok(cells)
    }

    /// Puts a missing value between `values` for each row that has none.
    fn spread<T>(
        &self,
        values: Vec<T>,
        levels: &[i16],
        cell: impl Fn(T) -> Cell<'static>,
    ) -> Cells<'static> {
        let full = self.descriptor.max_def_level();
        let rows = values.len().max(levels.len());
        let mut cells = values.into_iter().map(cell);
        let is_null = |row: usize| levels.get(row).is_some_and(|&level| level != full);
        let each = (0..rows).map(|row| if is_null(row) { None } else { cells.next() });
        Cells::Mixed(Arc::new(
            each.map(|cell| cell.unwrap_or(Cell::MISSING)).collect(),
        ))
    }

    fn integers(&self, values: Vec<i64>, levels: &[i16], rows: usize) -> Cells<'static> {
        use ConvertedType::{DATE, DECIMAL, TIMESTAMP_MICROS, TIMESTAMP_MILLIS, UINT_64};
        let converted = self.descriptor.converted_type();
        let per_second = match (self.descriptor.logical_type_ref(), converted) {
            (Some(LogicalType::Timestamp(time)), _) if time.unit == TimeUnit::NANOS => {
                1_000_000_000
            }
            (_, TIMESTAMP_MICROS) => 1_000_000,
            (_, TIMESTAMP_MILLIS) => 1000,
            (Some(LogicalType::Time(..)), _) => 1,
            (_, DATE) => return self.spread(values, levels, day),
            (_, DECIMAL) if self.descriptor.type_scale() != 0 => {
                return self.spread(values, levels, |value| self.decimal(value.into()));
            }
            (_, UINT_64) if values.iter().any(|&value| value < 0) => {
                return self.spread(values, levels, |value| Cell::Integer(value as u64));
            }
            _ if values.len() == rows => return Cells::Integers(values.into()),
            _ => return self.spread(values, levels, |value| Cell::signed(value.into())),
        };
        self.spread(values, levels, |value| moment(value, per_second))
    }

    fn decimal(&self, number: i128) -> Cell<'static> {
        let scale = self.descriptor.type_scale().max(0);
        match 10i128.checked_pow(scale as u32) {
            Some(unit) if number % unit == 0 => Cell::signed(number / unit),
            _ => Cell::Double(format!("{number}e-{scale}").parse().unwrap_or(f64::NAN)),
        }
    }

    fn bytes(&self, bytes: &[u8]) -> Cell<'static> {
        let logical = self.descriptor.logical_type_ref();
        // Polars writes its 128-bit integers as bytes with no type.
        let writer = self.metadata.file_metadata().created_by().unwrap_or("");
        let is_wide = self.descriptor.type_length() == 16
            && logical.is_none()
            && writer.starts_with("Polars");
        let is_number = is_wide || self.descriptor.converted_type() == ConvertedType::DECIMAL;
        let text = match (str::from_utf8(bytes), bytes) {
            (_, [first, ..]) if is_number && bytes.len() <= 16 => {
                let sign = i128::from(*first as i8 >> 7);
                return self.decimal(
                    bytes
                        .iter()
                        .fold(sign, |value, &byte| value << 8 | i128::from(byte)),
                );
            }
            _ if logical == Some(&LogicalType::Uuid) => {
                let dash = |place| {
                    if matches!(place, 4 | 6 | 8 | 10) {
                        "-"
                    } else {
                        ""
                    }
                };
                (0..)
                    .zip(bytes)
                    .map(|(place, byte)| format!("{}{byte:02x}", dash(place)))
                    .collect()
            }
            // What is too long for an id need not be held whole.
            (Ok(text), _) if !is_number && logical != Some(&LogicalType::Float16) => {
                let text = one_line(text);
                text[..text.ceil_char_boundary(MAX_ID_BYTES + 1)].to_owned()
            }
            _ => BINARY.into(),
        };
        Cell::Text(text.into())
    }
}

/// A time since 1970 in ISO's form. Any other is known only to be a date.
fn moment(ticks: i64, per_second: i64) -> Cell<'static> {
    const YEAR_10000: i64 = 253_402_300_800;
    let (seconds, rest) = (ticks / per_second, ticks % per_second);
    if ticks < 0 || seconds >= YEAR_10000 {
        return Cell::Text("0000-00-00".into());
    }
    let since = Duration::new(seconds as u64, (rest * (1_000_000_000 / per_second)) as u32);
    Cell::Text(
        humantime::format_rfc3339(UNIX_EPOCH + since)
            .to_string()
            .into(),
    )
}

fn day(days: i64) -> Cell<'static> {
    Cell::Text(
        moment(days.saturating_mul(86_400), 1).into_text()[..10]
            .to_owned()
            .into(),
    )
}
