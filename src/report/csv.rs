//! The seeds and the users' chances as CSV, in which no spreadsheet finds a formula. `bim-eval` reads the
//! seeds back.

use std::borrow::Cow;
use std::io::{self, Write};

use super::{Report, in_pieces};
use crate::error::Result;
use crate::eval::Reached;
use crate::graph::Graph;

/// `id` as a CSV cell that no spreadsheet runs as a formula and no reader skips as a comment.
fn guard_id(id: &str) -> Cow<'_, str> {
    if id.starts_with(['=', '+', '-', '@', '\'', '#', '%', '\u{feff}']) {
        Cow::Owned(format!("'{id}"))
    } else {
        Cow::Borrowed(id)
    }
}

pub(super) fn write(report: &Report, out: &mut dyn Write) -> io::Result<()> {
    let answers = &report.solution.answers;
    let currency = report.solution.currency.as_deref();
    let has_names = report.solution.names.is_some();
    let is_shown = [
        true,
        true,
        true,
        answers.len() > 1,
        has_names,
        currency.is_some(),
    ];
    let shown = |row: [&str; 6]| -> Vec<String> {
        let cells = row.into_iter().zip(is_shown).filter(|(_, shown)| *shown);
        cells.map(|(cell, _)| cell.into()).collect()
    };
    let limit = if report.has_counts() { "k" } else { "budget" };
    let header = shown(["node", "cost", "gain", limit, "name", "currency"]).join(",");
    writeln!(out, "{header}")?;
    // A spreadsheet that splits at semicolons or tabs must not find a formula inside an id.
    let mut style = csv::QuoteStyle::Necessary;
    for seed in answers.iter().flat_map(|answer| &answer.seeds) {
        if report.user(seed)?.contains([';', '\t']) {
            style = csv::QuoteStyle::NonNumeric;
            break;
        }
    }
    let mut writer = csv::WriterBuilder::new()
        .quote_style(style)
        .from_writer(out);
    for answer in answers {
        let count = answer.max_seeds.filter(|_| report.has_counts());
        let budget = count.map_or(answer.budget, f64::from).to_string();
        for seed in &answer.seeds {
            let (id, cost, gain) = (report.id(seed)?, seed.cost, seed.gain);
            let name = report.name_of(seed)?.unwrap_or_default();
            let row = [
                &*guard_id(&id),
                &cost.to_string(),
                &gain.to_string(),
                &budget,
                &guard_id(&name),
                &guard_id(currency.unwrap_or("")),
            ];
            let written = writer.write_record(shown(row));
            written.map_err(|cause| match cause.into_kind() {
                csv::ErrorKind::Io(cause) => cause,
                other => io::Error::other(format!("{other:?}")),
            })?;
        }
    }
    writer.flush()
}

/// Hands each user's chance to `emit` in pieces, as `node,chance`. The ids are read from `graph` on the way.
pub fn write_reached(
    reached: &Reached,
    graph: &Graph,
    emit: impl FnMut(&[u8]) -> Result<()>,
) -> Result<()> {
    let write = |out: &mut dyn Write| {
        writeln!(out, "node,chance")?;
        for user in reached.iter(graph) {
            let (id, chance) = user.map_err(io::Error::other)?;
            // Runs are too few for more digits.
            let (id, chance) = (guard_id(&id), chance as f32);
            match id.contains([',', ';', '\t', '"', '\r', '\n']) {
                true => writeln!(out, "\"{}\",{chance}", id.replace('"', "\"\""))?,
                false => writeln!(out, "{id},{chance}")?,
            }
        }
        Ok(())
    };
    in_pieces(write, emit)
}
