//! Parquet tables, by the `parquet` crate without Arrow.
//!
//! After a sample of every column, only those that are wanted are read, a page at a time. The index
//! of a pandas frame stands first, as in its CSV.

mod column;
mod damage;
mod file;

use std::ops::Range;
use std::sync::Arc;

use parquet::file::metadata::{ParquetMetaData, ParquetMetaDataReader};
use parquet::schema::types::ColumnDescPtr;
use serde_json::Value;

use super::cell::{Array, Cells};
use super::columns::{Column, MAX_SAMPLED_COLUMNS};
use super::rows::{Block, Layout, Table};
use crate::error::{ErrorKind, Result};
use crate::input::container::Source;
use crate::input::text::SAMPLE_ROWS;
use crate::sys::Context;
use column::ColumnCursor;
use damage::{count_rows, guarded};
use file::MeteredFile;

/// Few enough that a block fits in the memory set aside for a chunk of text. Bare integers take less,
/// and with smaller blocks of them the threads would mostly wait for each other.
const BLOCK_ROWS: usize = 8 << 10;
const INTEGER_BLOCK_ROWS: usize = 32 << 10;
/// Text keeps all its pages in memory while it is read.
const TEXT_BLOCK_ROWS: usize = 256;

#[derive(Clone, Copy)]
enum Origin {
    Stored(usize),
    /// The start and the step of an index that lives only in pandas' metadata.
    Range(i64, i64),
}

fn range(start: i64, step: i64, rows: Range<usize>) -> Array<'static> {
    let values = rows.map(|row| start.wrapping_add(step.wrapping_mul(row as i64)));
    Cells::Integers(Arc::new(values.collect())).into()
}

/// The name and the origin of each column, in the order of the table's CSV.
fn origins(metadata: &ParquetMetaData, rows: usize) -> Vec<(String, Origin)> {
    let whole = metadata.file_metadata();
    let name = |column: &ColumnDescPtr| match column.max_rep_level() {
        0 => column.path().string(),
        _ => column.path().parts()[0].clone(),
    };
    let names = whole.schema_descr().columns().iter().map(name);
    let mut columns: Vec<_> = names.zip((0..).map(Origin::Stored)).collect();
    let mut pairs = whole.key_value_metadata().into_iter().flatten();
    let pandas = pairs.find_map(|pair| pair.value.as_deref().filter(|_| pair.key == "pandas"));
    let pandas: Value = serde_json::from_str(pandas.unwrap_or("")).unwrap_or_default();
    let levels = pandas["index_columns"].as_array();
    for index in levels.into_iter().flatten().rev() {
        let bounds = ["start", "stop", "step"].map(|key| index[key].as_i64());
        if let Some(at) = columns.iter().position(|(name, _)| index == name) {
            columns[at]
                .0
                .retain(|_| !index.to_string().contains("__index_level_"));
            columns[..=at].rotate_right(1);
        } else if let [Some(start), Some(stop), Some(step)] = bounds
            // A part of a table may have the metadata of the whole.
            && stop.abs_diff(start).div_ceil(step.unsigned_abs().max(1)) == rows as u64
        {
            let name = index["name"].as_str().unwrap_or("");
            columns.insert(0, (name.into(), Origin::Range(start, step)));
        }
    }
    columns
}

fn sample(name: &str, mut cursor: ColumnCursor) -> Result<Vec<String>> {
    let sample = guarded(name, || {
        let mut cells = Vec::new();
        while let rows @ 1.. = cursor.rows_in_group()?.min(SAMPLE_ROWS - cells.len()) {
            cells.extend(cursor.read(rows)?.texts(rows));
        }
        Ok(cells)
    });
    // The pages of posts that nobody asks for may be larger than the limit.
    let is_too_large =
        |error: &crate::Error| error.kind() == ErrorKind::Memory && cursor.has_text();
    sample.or_else(|error| is_too_large(&error).then(|| vec!["…".into()]).ok_or(error))
}

impl<'a> Table<'a> {
    pub fn of_parquet(mut source: Source, ctx: &'a Context) -> Result<Self> {
        let (name, partition) = (source.name.clone(), source.partition.take());
        let whole = Arc::new(source.into_whole(ctx)?);
        let metered = move || MeteredFile::new(whole.clone(), &ctx.memory);
        let footer = metered()?;
        let metadata = guarded(&name, || {
            ParquetMetaDataReader::new().parse_and_finish(&footer)
        })?;
        let total = guarded(&name, || count_rows(&metadata))?;
        let origins = origins(&metadata, total);
        let stored = metadata.file_metadata().schema_descr().num_columns();
        // The footer's lease pays for the metadata.
        let held = (Arc::new(metadata), footer);
        let open = move |column| {
            let (metadata, _) = { &held };
            Ok(ColumnCursor::new(metered()?, metadata.clone(), column))
        };
        let mut layout = Layout::default();
        (layout.name, layout.place) = (name.clone(), (format!("{name}, row "), ": "));
        (layout.first, layout.size) = (1, total as u64);
        for (label, origin) in &origins {
            ctx.check_stop()?;
            let (place, cells) = match *origin {
                Origin::Stored(column @ MAX_SAMPLED_COLUMNS..) => (column, Vec::new()),
                Origin::Stored(column) => (column, sample(&name, open(column)?)?),
                Origin::Range(start, by) => (stored, range(start, by, 0..SAMPLE_ROWS).texts(total)),
            };
            layout.columns.push(Column::new(label, place, cells));
        }
        layout.add_partition(partition);
        let mut cursors: Vec<Option<ColumnCursor>> = origins.iter().map(|_| None).collect();
        let (mut done, mut most) = (0, BLOCK_ROWS);
        let blocks = Box::new(move |wanted: &[usize], block: &mut Block| {
            let mut rows = most.min(total - done);
            for &at in wanted {
                if let Some((_, Origin::Stored(column))) = origins.get(at) {
                    let cursor = cursors[at].take().map_or_else(|| open(*column), Ok)?;
                    let cursor = cursors[at].insert(cursor);
                    rows = rows.min(guarded(&name, || cursor.rows_in_group())?);
                    rows = rows.min([rows, TEXT_BLOCK_ROWS][usize::from(cursor.has_text())]);
                }
            }
            for (cursor, (_, origin)) in cursors.iter_mut().zip(&origins).filter(|_| rows > 0) {
                block.arrays.push(match (cursor, *origin) {
                    (Some(cursor), _) => Some(guarded(&name, || cursor.read(rows))?),
                    (_, Origin::Range(start, step)) => Some(range(start, step, done..done + rows)),
                    _ => None,
                });
            }
            let is_bare = |array: &Array| matches!(array.cells, Cells::Integers(_));
            let are_bare = wanted.len() == 2 && block.arrays.iter().flatten().all(is_bare);
            most = [BLOCK_ROWS, INTEGER_BLOCK_ROWS][usize::from(are_bare)];
            (done, block.rows) = (done + rows, 0..rows);
            Ok(rows > 0)
        });
        Ok(Self { layout, blocks })
    }
}
