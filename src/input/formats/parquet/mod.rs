//! Parquet tables of edges, by the `parquet` crate without Arrow.
//!
//! Only the columns of the ids and of the weight or sign are read, a page at a time. They are chosen
//! by the rules for a CSV header.

mod column;
mod damage;
mod file;
mod parallel;

use parquet::file::reader::{FileReader, SerializedFileReader};

use crate::error::{Error, Result, quote, setting};
use crate::input::Direction;
use crate::input::container::Source;
use crate::input::ids::{is_missing, missing_cause};
use crate::input::reader::Reader;
use crate::input::records::{Id, Records};
use crate::input::table::columns::{self, Column};
use crate::input::table::reverse_is_overruled;
use crate::input::text::Kind;
use column::{Cell, ColumnBatch};
use damage::{check_row_counts, guarded};
use file::MeteredFile;
use parallel::Stored;

const BATCH_ROWS: usize = 16 << 10;
/// A batch of text keeps all its pages in memory, so it is shorter.
const TEXT_BATCH_ROWS: usize = 256;
const BATCH_BYTES: u64 = 3 * 16 * BATCH_ROWS as u64;

/// The columns to read.
struct Plan {
    ends: [usize; 2],
    value: Option<usize>,
    batch_rows: usize,
}

pub(in crate::input) fn read_parquet(reader: &mut Reader, source: Source) -> Result<()> {
    let Reader { options, ctx, .. } = *reader;
    let name = source.name.clone();
    let refuse = |cause: String| Error::input(format!("{name}: {cause}"));
    let _batches = ctx.memory.lease(BATCH_BYTES, "reading Parquet")?;
    let footer = ctx.memory.lease(0, "the Parquet file's index")?;
    let pages = ctx.memory.lease(0, "the Parquet file's pages")?;
    let file = MeteredFile::new(source.into_whole(ctx)?, footer, pages);
    let table = guarded(&name, || SerializedFileReader::new(file.clone()))?;
    let schema = table.metadata().file_metadata().schema_descr();
    let names: Vec<_> = schema
        .columns()
        .iter()
        .map(|column| column.path().string())
        .collect();
    let kinds: Vec<_> = schema
        .columns()
        .iter()
        .map(|column| column::kind(column))
        .collect();
    let describe = |(name, &kind): (&String, &Kind)| Column {
        name: name.clone(),
        kind,
        is_distinct: true,
    };
    let described: Vec<_> = names.iter().zip(&kinds).take(256).map(describe).collect();
    let ends = columns::choose_ends(&described, options).map_err(refuse)?;
    let value = match &options.weights {
        Some(wanted) => {
            Some(columns::find(&names, names.len(), "--weights", wanted).map_err(refuse)?)
        }
        None => columns::sign_column(&names, names.len(), ends.columns)
            .filter(|&column| matches!(kinds[column], Kind::Integer | Kind::Fraction)),
    };
    for column in ends.columns.into_iter().chain(value) {
        if !kinds[column].could_be_id() && kinds[column] != Kind::Fraction {
            return Err(refuse(format!(
                "the column {} holds neither plain numbers nor text",
                quote(&names[column])
            )));
        }
    }
    if value.is_some_and(|column| ends.columns.contains(&column)) {
        return Err(refuse(format!(
            "{} names a column of ids",
            setting("--weights")
        )));
    } else if names.len() > 2 && options.weights.is_none() {
        ctx.notice(&format!(
            "{name}: {} further column(s) ignored; {} reads one as probabilities",
            names.len() - 2,
            setting("--weights COLUMN")
        ));
    }
    guarded(&name, || check_row_counts(table.metadata(), ends.columns))?;
    let has_text = ends
        .columns
        .into_iter()
        .chain(value)
        .any(|column| kinds[column] == Kind::Text);
    let mut plan = Plan {
        ends: ends.columns,
        value,
        batch_rows: if has_text {
            TEXT_BATCH_ROWS
        } else {
            BATCH_ROWS
        },
    };
    let was_reversed = reader.summary.reversed;
    let is_overruled = ends.states_direction && options.reverse;
    if is_overruled {
        ctx.notice(&format!("{name}: {}", reverse_is_overruled()));
        // Every record is about to be turned around.
        plan.ends.reverse();
    }
    if reader.summary.first_arc.is_none() {
        reader.summary.name_columns(
            plan.ends.map(|end| Some(names[end].clone())),
            Direction::new(false, options.reverse),
        );
    }
    let mut stored = vec![Stored::default(); table.num_row_groups()];
    if value.is_none() && ends.columns.iter().all(|&end| kinds[end] == Kind::Integer) {
        parallel::store_small_ids(reader, &file, table.metadata(), plan.ends, &mut stored)?;
    }
    reader.records(&name, |records| read_rows(&table, &plan, &stored, records))?;
    reader.summary.reversed &= was_reversed || !is_overruled;
    Ok(())
}

/// Reads, in order, the rows of each group that follow those which are `stored` already.
fn read_rows(
    table: &SerializedFileReader<MeteredFile>,
    plan: &Plan,
    stored: &[Stored],
    records: &mut Records,
) -> Result<()> {
    let file = records.file;
    let metadata = table.metadata().file_metadata();
    let mut arcs = Vec::new();
    records.unit = "row";
    records.reports_ignored_values = false;
    for (group, stored) in stored.iter().enumerate() {
        let group = guarded(file, || table.get_row_group(group))?;
        records.position += stored.rows as u64;
        records.tally.edges += stored.rows as u64 - u64::from(stored.first_arc.is_some());
        if let Some(arc) = stored.first_arc {
            records.plain_arcs([arc].into_iter())?;
        }
        let mut left = group.metadata().num_rows().max(0) as usize - stored.rows;
        if left == 0 {
            continue;
        }
        let open = |column: usize| {
            guarded(file, || {
                ColumnBatch::new(
                    group.get_column_reader(column)?,
                    &metadata.schema_descr().column(column),
                )
            })
        };
        let mut ends = [open(plan.ends[0])?, open(plan.ends[1])?];
        let mut values = plan.value.map(open).transpose()?;
        for _ in 0..stored.rows / BATCH_ROWS {
            for column in &mut ends {
                guarded(file, || column.read(BATCH_ROWS))?;
            }
        }
        while left > 0 {
            records.ctx.check_stop()?;
            records.ctx.progress_in(
                "rows",
                "reading",
                records.position,
                metadata.num_rows().max(0) as u64,
            );
            let rows = left.min(plan.batch_rows);
            left -= rows;
            for column in ends.iter_mut().chain(&mut values) {
                guarded(file, || column.read(rows))?;
            }
            arcs.resize(rows, [0; 2]);
            if values.is_none()
                && ends[0].copy_small_ids(&mut arcs, 0)
                && ends[1].copy_small_ids(&mut arcs, 1)
            {
                records.position += rows as u64;
                records.plain_arcs(arcs.iter().copied())?;
            } else {
                (0..rows).try_for_each(|_| take_row(&mut ends, values.as_mut(), records))?;
            }
        }
    }
    Ok(())
}

fn take_row(
    ends: &mut [ColumnBatch; 2],
    values: Option<&mut ColumnBatch>,
    records: &mut Records,
) -> Result<()> {
    records.position += 1;
    let [source, target] = ends.each_mut().map(|column| {
        column
            .next_cell()
            .and_then(as_id)
            .map_err(|cause| records.error(cause))
    });
    let value = match values
        .map(ColumnBatch::next_cell)
        .transpose()
        .map_err(|cause| records.error(cause))?
    {
        None | Some(Cell::Null) => None,
        Some(Cell::Integer(value)) => Some(value as f64),
        Some(Cell::Real(value, _)) => Some(value),
        Some(Cell::Text(text)) => Some(records.real(Some(&text))?),
    };
    let cells = [source?, target?];
    let ids = cells.each_ref().map(|cell| match cell {
        Cell::Integer(number) => Some(Id::Number(*number as u64)),
        Cell::Text(text) if !is_missing(text) || !records.options.skip_missing => {
            Some(Id::Text(text))
        }
        _ => None,
    });
    match ids {
        [Some(source), Some(target)] => {
            if let Some(Id::Text(mark)) = [source, target]
                .into_iter()
                .find(|id| matches!(id, Id::Text(text) if is_missing(text)))
            {
                records.tally.missing += 1;
                records
                    .tally
                    .first_missing
                    .get_or_insert_with(|| (0, mark.into()));
            }
            records.edge([source, target], value, false)
        }
        _ if records.options.skip_missing => {
            records.tally.missing += 1;
            Ok(())
        }
        _ => Err(records.error(missing_cause("an id", ""))),
    }
}

/// A cell as null, text, or an integer that fits 64 bits without a sign.
fn as_id(cell: Cell) -> Result<Cell, String> {
    match cell {
        // pandas turns a column of integers into floats as soon as one is missing.
        Cell::Real(value, exact_below) if value.fract() == 0.0 && value.abs() < exact_below => {
            as_id(Cell::Integer(value as i128))
        }
        Cell::Real(value, _) => Err(format!(
            "the id {value:?} is a floating-point number that is not whole or has been rounded, so \
             users may have been merged; save the ids as integers or text"
        )),
        Cell::Integer(number) if u64::try_from(number).is_err() => {
            Ok(Cell::Text(number.to_string().into()))
        }
        cell => Ok(cell),
    }
}
