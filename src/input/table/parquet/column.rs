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
use crate::input::table::cell::{Array, Cell, Cells};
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

/// The values of some rows that are not null, and for each row whether it is null, if any may be.
struct Values<T>(Vec<T>, Vec<bool>);

impl<T> Values<T> {
    fn each<'v>(&'v self, cell: impl Fn(&'v T) -> Cell<'v>) -> impl Iterator<Item = Cell<'v>> {
        let mut cells = self.0.iter().map(cell);
        (0..self.0.len().max(self.1.len())).map(move |row| match self.1.get(row) {
            Some(true) => Cell::MISSING,
            _ => cells.next().unwrap_or(Cell::MISSING),
        })
    }

    fn cells(&self, cell: impl Fn(T) -> Cell<'static>) -> Cells<'static>
    where
        T: Clone,
    {
        let all = self.each(|value| cell(value.clone()));
        Cells::Mixed(Arc::new(all.map(Cell::into_owned).collect()))
    }
}

/// The texts of `cells`, with no allocation for each.
fn packed<'c>(cells: impl Iterator<Item = Cell<'c>>) -> Cells<'static> {
    let (mut text, mut starts) = (String::new(), vec![0]);
    starts.extend(cells.map(|cell| {
        text.push_str(&cell.into_text());
        text.len()
    }));
    Cells::Packed(Arc::new((text, starts)))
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
            let (file, chunk) = (self.file.clone(), group.column(self.column));
            let pages = SerializedPageReader::new(file, chunk, self.left, None)?;
            self.reader = Some(get_column_reader(self.descriptor.clone(), Box::new(pages)));
            self.next_group += 1;
        }
        Ok(self.left)
    }

    fn values<T: DataType>(
        &self,
        from: &mut ColumnReaderImpl<T>,
        rows: usize,
    ) -> Result<Values<T::T>> {
        let (mut values, mut levels) = (Vec::with_capacity(rows), Vec::with_capacity(rows));
        if (from.read_records(rows, Some(&mut levels), None, &mut values)?).0 != rows {
            return Err(ParquetError::EOF("a column has too few rows".into()));
        }
        let full = self.descriptor.max_def_level();
        levels.truncate(if values.len() < rows { rows } else { 0 });
        let nulls = levels.into_iter().map(|level| level != full);
        Ok(Values(values, nulls.collect()))
    }

    /// The next `rows` rows of the present row group.
    pub fn read(&mut self, rows: usize) -> Result<Array<'static>> {
        use ColumnReader::*;
        self.left -= rows;
        let is_flat = self.descriptor.max_rep_level() == 0;
        let Some(mut reader) = self.reader.take_if(|_| is_flat) else {
            return Ok(Cells::Mixed(vec![Cell::Text(LIST.into()); rows].into()).into());
        };
        let truth = |value: bool| Cell::Text(value.to_string().into());
        let time = |time: parquet::data_type::Int96| moment(time.to_millis(), 1000);
        let cells = match &mut reader {
            Int32ColumnReader(from) => {
                let Values(values, nulls) = self.values(from, rows)?;
                let is_unsigned = self.descriptor.converted_type() == ConvertedType::UINT_32;
                let bits = if is_unsigned { u32::MAX.into() } else { -1 };
                let widened = values.into_iter().map(|value| i64::from(value) & bits);
                self.integers(Values(widened.collect(), nulls))
            }
            Int64ColumnReader(from) => self.integers(self.values(from, rows)?),
            FloatColumnReader(from) => self.values(from, rows)?.cells(Cell::Single),
            DoubleColumnReader(from) => self.values(from, rows)?.cells(Cell::Double),
            BoolColumnReader(from) => self.values(from, rows)?.cells(truth),
            Int96ColumnReader(from) => self.values(from, rows)?.cells(time),
            ByteArrayColumnReader(from) => {
                packed(self.values(from, rows)?.each(|b| self.bytes(b.data())))
            }
            FixedLenByteArrayColumnReader(from) => self
                .values(from, rows)?
                .cells(|b| self.bytes(b.data()).into_owned()),
        };
        self.reader = Some(reader);
        Ok(cells.into())
    }

    fn integers(&self, values: Values<i64>) -> Cells<'static> {
        use ConvertedType::{DATE, TIMESTAMP_MICROS, TIMESTAMP_MILLIS, UINT_64};
        let column = &self.descriptor;
        let is_huge = || values.0.iter().any(|&value| value < 0);
        let is_plain = values.0.len() >= values.1.len() && column.type_scale() <= 0;
        match (column.logical_type_ref(), column.converted_type()) {
            (Some(LogicalType::Timestamp(time)), _) if time.unit == TimeUnit::NANOS => {
                values.cells(|time| moment(time, 1_000_000_000))
            }
            (_, TIMESTAMP_MICROS) => values.cells(|time| moment(time, 1_000_000)),
            (_, TIMESTAMP_MILLIS) => values.cells(|time| moment(time, 1000)),
            (Some(LogicalType::Time(..)), _) => values.cells(|_| moment(-1, 1)),
            (_, DATE) => values.cells(|days| moment(days.saturating_mul(86_400), 1)),
            (_, UINT_64) if is_huge() => values.cells(|value| Cell::Integer(value as u64)),
            _ if is_plain => Cells::Integers(values.0.into()),
            _ => values.cells(|value| self.decimal(value.into())),
        }
    }

    fn decimal(&self, number: i128) -> Cell<'static> {
        let scale = self.descriptor.type_scale().max(0);
        match 10i128.checked_pow(scale as u32) {
            Some(unit) if number % unit == 0 => Cell::signed(number / unit),
            _ => Cell::Double(format!("{number}e-{scale}").parse().unwrap_or(f64::NAN)),
        }
    }

    fn bytes<'b>(&self, bytes: &'b [u8]) -> Cell<'b> {
        let logical = self.descriptor.logical_type_ref();
        // Polars writes its 128-bit integers as little-endian bytes with no type.
        let writer = || self.metadata.file_metadata().created_by().unwrap_or("");
        let is_wide = self.descriptor.type_length() == 16 && writer().starts_with("Polars");
        let is_number = self.descriptor.converted_type() == ConvertedType::DECIMAL;
        let text: String = match (str::from_utf8(bytes), bytes) {
            (_, [first, ..]) if is_number && bytes.len() <= 16 => {
                let more = |value, &byte| value << 8 | i128::from(byte);
                return self.decimal(bytes.iter().fold(i128::from(*first as i8 >> 7), more));
            }
            _ if is_wide && logical.is_none() && bytes.len() == 16 => {
                return Cell::signed(i128::from_le(bytemuck::pod_read_unaligned(bytes)));
            }
            _ if logical == Some(&LogicalType::Uuid) => {
                let dash = |at| "-".repeat([4, 6, 8, 10].contains(&at).into());
                let spell = |(at, byte)| format!("{}{byte:02x}", dash(at));
                bytes.iter().enumerate().map(spell).collect()
            }
            // What is too long for an id need not be held whole.
            (Ok(text), _) if !is_number && logical != Some(&LogicalType::Float16) => {
                return Cell::Text(match one_line(text) {
                    text if text.len() <= MAX_ID_BYTES => text,
                    text => text[..text.ceil_char_boundary(MAX_ID_BYTES + 1)]
                        .to_owned()
                        .into(),
                });
            }
            _ => BINARY.into(),
        };
        Cell::Text(text.into())
    }
}

/// A time since 1970 in ISO's form, or only its date if it is midnight. Any other is all zeros.
fn moment(ticks: i64, per_second: i64) -> Cell<'static> {
    const YEAR_10000: i64 = 253_402_300_800;
    let (seconds, rest) = (ticks / per_second, ticks % per_second);
    if ticks < 0 || seconds >= YEAR_10000 {
        return Cell::Text("0000-00-00".into());
    }
    let since = Duration::new(seconds as u64, (rest * (1_000_000_000 / per_second)) as u32);
    let text = humantime::format_rfc3339(UNIX_EPOCH + since).to_string();
    Cell::Text(text.replace("T00:00:00Z", "").into())
}
