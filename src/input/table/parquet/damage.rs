//! Turns damage to a Parquet file into one plain error.
//!
//! The crate checks the checksum of each page that has one. The footer has none, so the row counts that
//! decide how much is read are checked against each other.

use std::cell::Cell;
use std::panic::{self, AssertUnwindSafe};
use std::sync::Once;

use parquet::errors::ParquetError;
use parquet::file::metadata::ParquetMetaData;

use crate::error::{Error, Result, printable};

thread_local! {
    static IS_GUARDED: Cell<bool> = const { Cell::new(false) };
}

/// Makes a call into the crate, which panics on some kinds of damage.
pub(super) fn guarded<T>(file: &str, call: impl FnOnce() -> Result<T, ParquetError>) -> Result<T> {
    silence_guarded_panics();
    let was_guarded = IS_GUARDED.replace(true);
    let outcome = panic::catch_unwind(AssertUnwindSafe(call))
        .unwrap_or_else(|_| Err(ParquetError::General("a page is malformed".into())));
    IS_GUARDED.set(was_guarded);
    outcome.map_err(|cause| {
        if let ParquetError::External(inner) = &cause
            && let Some(error) = inner.downcast_ref::<Error>()
        {
            return error.clone();
        }
        Error::input(format!(
            "{file}: the Parquet file is cut off, damaged or encrypted ({})",
            printable(&cause.to_string())
        ))
    })
}

/// A panic is printed before it is caught. All others still reach the hook that the program had.
fn silence_guarded_panics() {
    static INSTALLED: Once = Once::new();
    INSTALLED.call_once(|| {
        let report = panic::take_hook();
        panic::set_hook(Box::new(move |info| {
            if !IS_GUARDED.get() {
                report(info);
            }
        }));
    });
}

/// The rows of all groups, each of which must have as many as its columns without lists have values.
pub(super) fn count_rows(metadata: &ParquetMetaData) -> Result<usize, ParquetError> {
    metadata.row_groups().iter().try_fold(0, |total, group| {
        let (rows, columns) = (group.num_rows(), group.columns().iter());
        let flat = columns.filter(|column| column.column_descr().max_rep_level() == 0);
        if let Some(odd) = flat.map(|column| column.num_values()).find(|&n| n != rows) {
            let cause = format!("a row group declares {rows} rows, and a column of it {odd}");
            return Err(ParquetError::General(cause));
        }
        Ok(usize::try_from(rows)?.saturating_add(total))
    })
}
