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
    outcome.map_err(|cause| match &cause {
        ParquetError::External(inner) if let Some(error) = inner.downcast_ref::<Error>() => {
            error.clone()
        }
        _ => Error::input(format!(
            "{file}: the Parquet file is cut off, damaged or encrypted ({})",
            printable(&cause.to_string())
        )),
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

/// Checks that each row group has as many rows as each column that holds no lists has values.
pub(super) fn check_row_counts(metadata: &ParquetMetaData) -> Result<(), ParquetError> {
    for group in metadata.row_groups() {
        let rows = group.num_rows();
        let flat =
            (group.columns().iter()).filter(|column| column.column_descr().max_rep_level() == 0);
        for values in flat.map(|column| column.num_values()) {
            if values != rows || rows < 0 {
                return Err(ParquetError::General(format!(
                    "a row group declares {rows} rows, and a column of it {values}"
                )));
            }
        }
    }
    Ok(())
}
