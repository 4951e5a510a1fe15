//! Stores the row groups of a Parquet table on every thread, while their ids are small numbers.
//!
//! Such ids need no numbering, so their order does not matter. At the first batch that holds anything
//! else, or cannot be read, a thread gives up. The rest is left to the reader that goes in order, so
//! names and errors are the same for any number of threads.

use std::sync::{Arc, Mutex};

use parquet::file::metadata::ParquetMetaData;
use parquet::file::properties::ReaderProperties;
use parquet::file::reader::RowGroupReader;
use parquet::file::serialized_reader::SerializedRowGroupReader;

use super::BATCH_ROWS;
use super::column::ColumnBatch;
use super::damage::guarded;
use super::file::MeteredFile;
use crate::error::Result;
use crate::input::reader::Reader;
use crate::input::{ArcSink, Batch, Direction};
use crate::sys::{Context, MIB, lock, thread_index};

/// A thread's memory for pages, which writers keep to about 1 MiB each.
const PAGES_BYTES: u64 = 12 * MIB;
const THREAD_BYTES: u64 = PAGES_BYTES + super::BATCH_BYTES;

/// How far a row group has been read.
#[derive(Clone, Copy, Default)]
pub(super) struct Stored {
    /// All of its rows, or so many whole batches.
    pub rows: usize,
    /// The first of them that is no self-loop. It is not stored yet, as the summary may show it.
    pub first_arc: Option<[u32; 2]>,
}

struct Table<'a> {
    metadata: &'a ParquetMetaData,
    ends: [usize; 2],
    direction: Direction,
    sink: &'a dyn ArcSink,
    ctx: &'a Context,
    rows_done: Mutex<u64>,
}

/// Stores what it can of the columns `ends`, and notes it for each row group in `stored`.
pub(super) fn store_small_ids(
    reader: &Reader,
    file: &MeteredFile,
    metadata: &ParquetMetaData,
    ends: [usize; 2],
    stored: &mut [Stored],
) -> Result<()> {
    let Reader { options, ctx, .. } = *reader;
    let threads = (ctx.memory.available() / 4 / THREAD_BYTES) as usize;
    let threads = threads.min(ctx.threads).min(stored.len());
    if threads < 2 {
        return Ok(());
    }
    let lease = |bytes| ctx.memory.lease(bytes, "reading Parquet");
    let _batches = lease(threads as u64 * super::BATCH_BYTES)?;
    let files = (0..threads).map(|_| Ok(Arc::new(file.within(lease(PAGES_BYTES)?))));
    let files = files.collect::<Result<Vec<_>>>()?;
    let table = Table {
        metadata,
        ends,
        direction: Direction::new(options.undirected, options.reverse),
        sink: reader.sink,
        ctx,
        rows_done: Mutex::new(0),
    };
    let waiting = Mutex::new(Some(stored.iter_mut().enumerate()));
    let next = || lock(&waiting).as_mut()?.next();
    ctx.on_each_thread(|| {
        let Some(file) = files.get(thread_index()) else {
            return Ok(());
        };
        while let Some((group, stored)) = next() {
            let is_whole = table.store_group(file, group, stored);
            if !matches!(is_whole, Ok(true)) {
                *lock(&waiting) = None;
            }
            is_whole?;
        }
        Ok(())
    })?;
    Ok(())
}

impl Table<'_> {
    /// Returns whether the whole group is stored.
    fn store_group(
        &self,
        file: &Arc<MeteredFile>,
        group: usize,
        stored: &mut Stored,
    ) -> Result<bool> {
        let whole = self.metadata.file_metadata();
        let metadata = self.metadata.row_group(group);
        let opened = guarded("", || {
            let reader = SerializedRowGroupReader::new(
                Arc::clone(file),
                metadata,
                self.metadata.page_index_for_row_group(group),
                Arc::new(ReaderProperties::builder().build()),
            )?;
            let [sources, targets] = self.ends.map(|end| {
                let column = whole.schema_descr().column(end);
                ColumnBatch::new(reader.get_column_reader(end)?, &column)
            });
            Ok([sources?, targets?])
        });
        let Ok(mut columns) = opened else {
            return Ok(false);
        };
        let mut batch = Batch::default();
        batch.direction = self.direction;
        let all_rows = metadata.num_rows().max(0) as usize;
        while stored.rows < all_rows {
            self.ctx.check_stop()?;
            let rows = BATCH_ROWS.min(all_rows - stored.rows);
            batch.arcs.resize(rows, [0; 2]);
            for (end, column) in columns.iter_mut().enumerate() {
                let is_read = guarded("", || column.read(rows)).is_ok();
                if !is_read || !column.copy_small_ids(&mut batch.arcs, end) {
                    return Ok(false);
                }
            }
            self.sink.look_up(&mut batch);
            // This may lack the very memory that the threads hold for pages.
            if self.sink.number(&mut batch).is_err() {
                return Ok(false);
            }
            if stored.first_arc.is_none() {
                let first = batch.arcs.iter().position(|[u, v]| u != v);
                stored.first_arc = first.map(|index| batch.arcs.swap_remove(index));
            }
            self.sink.store(&mut batch)?;
            stored.rows += rows;
            let mut done = lock(&self.rows_done);
            *done += rows as u64;
            let total = whole.num_rows().max(0) as u64;
            self.ctx.progress_in("rows", "reading", *done, total);
        }
        Ok(true)
    }
}
