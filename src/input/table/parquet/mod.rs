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
use serde_json::Value;

use super::cell::{Array, Cells};
use super::columns::{Column, MAX_SAMPLED_COLUMNS};
use super::rows::{Block, Body, Layout, Rows, Table};
use crate::error::{ErrorKind, Result};
use crate::input::container::Source;
use crate::input::text::{SAMPLE_ROWS, Sample};
use crate::sys::Context;
use column::ColumnCursor;
use damage::{check_row_counts, guarded};
use file::MeteredFile;

/// Few enough that a block fits in the memory set aside for a chunk of text.
const BLOCK_ROWS: usize = 8 << 10;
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
    let stored = whole.schema_descr().columns().iter().enumerate();
    let mut columns: Vec<_> = stored
        .map(|(at, column)| match column.path().parts() {
            [list, ..] if column.max_rep_level() > 0 => (list.clone(), Origin::Stored(at)),
            parts => (parts.join("."), Origin::Stored(at)),
        })
        .collect();
    let mut pairs = whole.key_value_metadata().into_iter().flatten();
    let pandas = pairs
        .find(|pair| pair.key == "pandas")
        .and_then(|pair| pair.value.as_ref());
    let pandas: Value = pandas
        .and_then(|text| serde_json::from_str(text).ok())
        .unwrap_or_default();
    for index in pandas["index_columns"]
        .as_array()
        .into_iter()
        .flatten()
        .rev()
    {
        let bounds = ["start", "stop", "step"].map(|key| index[key].as_i64());
        if let Some(at) = columns.iter().position(|(name, _)| index == name) {
            columns[..=at].rotate_right(1);
        } else if let [Some(start), Some(stop), Some(step)] = bounds
            // A part of a table may have the metadata of the whole.
            && stop.abs_diff(start).div_ceil(step.unsigned_abs().max(1)) == rows as u64
        {
            let name = index["name"].as_str().unwrap_or("");
            columns.insert(0, (name.into(), Origin::Range(start, step)));
        }
    }
    let unnamed = columns
        .iter_mut()
        .filter(|(name, _)| name.starts_with("__index_level_"));
    unnamed.for_each(|(name, _)| name.clear());
    columns
}

fn sample(name: &str, mut cursor: ColumnCursor) -> Result<Sample> {
    let mut sample = Sample::default();
    let filled = guarded(name, || {
        while let rows @ 1.. = cursor.rows_in_group()?.min(SAMPLE_ROWS - sample.0.len()) {
            sample.0.extend(Array::from(cursor.read(rows)?).texts(rows));
        }
        Ok(())
    });
    match filled {
        // The pages of posts that nobody asks for may be larger than the limit.
        Err(error) if error.kind() == ErrorKind::Memory && cursor.has_text() => {
            Ok(Sample(vec!["…".into()]))
        }
        filled => filled.map(|()| sample),
    }
}

impl<'a> Table<'a> {
    pub fn of_parquet(mut source: Source, ctx: &'a Context) -> Result<Self> {
        let (name, partition) = (source.name.clone(), source.partition.take());
        let pages = || ctx.memory.lease(0, "the Parquet file's pages");
        let footer = ctx.memory.lease(0, "the Parquet file's index")?;
        let file = MeteredFile::new(source.into_whole(ctx)?, footer, pages()?);
        let metadata = Arc::new(guarded(&name, || {
            let metadata = ParquetMetaDataReader::new().parse_and_finish(&file)?;
            check_row_counts(&metadata).map(|()| metadata)
        })?);
        let groups = metadata.row_groups().iter();
        let total = groups.fold(0, |rows: usize, group| {
            rows.saturating_add(group.num_rows() as usize)
        });
        let origins = origins(&metadata, total);
        let stored = metadata.file_metadata().schema_descr().num_columns();
        let open = move |column| {
            Ok(ColumnCursor::new(
                file.within(pages()?),
                metadata.clone(),
                column,
            ))
        };
        let mut layout = Layout {
            name: name.clone(),
            place: (format!("{name}, row "), ": "),
            first: 1,
            is_whole: total < SAMPLE_ROWS,
            ..Layout::default()
        };
        for (at, (label, origin)) in origins.iter().enumerate() {
            ctx.check_stop()?;
            let (number, sample) = match *origin {
                Origin::Stored(column) if at >= MAX_SAMPLED_COLUMNS => (column, Sample::default()),
                Origin::Stored(column) => (column, sample(&name, open(column)?)?),
                Origin::Range(start, step) => (
                    stored,
                    Sample(range(start, step, 0..SAMPLE_ROWS).texts(total)),
                ),
            };
            layout.columns.push(Column::new(label, number + 1, sample));
        }
        layout.add_partition(partition);
        let mut cursors: Vec<Option<ColumnCursor>> = origins.iter().map(|_| None).collect();
        let mut done = 0;
        let blocks = move |wanted: &[usize]| {
            let mut rows = BLOCK_ROWS.min(total - done);
            for &at in wanted {
                if let Some((_, Origin::Stored(column))) = origins.get(at) {
                    let cursor = match &mut cursors[at] {
                        Some(cursor) => cursor,
                        none => none.insert(open(*column)?),
                    };
                    let most = if cursor.has_text() {
                        TEXT_BLOCK_ROWS
                    } else {
                        rows
                    };
                    rows = guarded(&name, || cursor.rows_in_group())?
                        .min(most)
                        .min(rows);
                }
            }
            if rows == 0 {
                return Ok(None);
            }
            let arrays = cursors
                .iter_mut()
                .zip(&origins)
                .enumerate()
                .map(|(at, column)| match column {
                    (Some(cursor), _) => Ok(Some(guarded(&name, || cursor.read(rows))?.into())),
                    (_, &(_, Origin::Range(start, step))) if wanted.contains(&at) => {
                        Ok(Some(range(start, step, done..done + rows)))
                    }
                    _ => Ok(None),
                });
            let arrays = arrays.collect::<Result<_>>()?;
            done += rows;
            Ok(Some(Block::Typed(arrays, 0..rows)))
        };
        let rows = Rows(Body::Typed(Box::new(blocks), total as u64), 0);
        Ok(Self { layout, rows })
    }
}
