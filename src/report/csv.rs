//! The seeds as CSV, in which no spreadsheet finds a formula and which `bim-eval` reads back.

use std::io::{self, Write};

use super::Report;
use crate::input::guard_id;

pub(super) fn write(report: &Report, out: &mut dyn Write) -> io::Result<()> {
    let answers = &report.solution.answers;
    let columns = if answers.len() > 1 { 4 } else { 3 };
    let header = ["node", "cost", "gain", "budget"][..columns].join(",");
    writeln!(out, "{header}")?;
    // A spreadsheet that splits at semicolons or tabs must not find a formula inside an id.
    let mut style = csv::QuoteStyle::Necessary;
    for seed in answers.iter().flat_map(|answer| &answer.seeds) {
        if report.id(seed)?.contains([';', '\t']) {
            style = csv::QuoteStyle::NonNumeric;
            break;
        }
    }
    let mut writer = csv::WriterBuilder::new()
        .quote_style(style)
        .from_writer(out);
    for answer in answers {
        let budget = answer.budget.to_string();
        for seed in &answer.seeds {
            let (id, cost, gain) = (report.id(seed)?, seed.cost, seed.gain);
            let row = [
                &*guard_id(&id),
                &cost.to_string(),
                &gain.to_string(),
                &budget,
            ];
            let written = writer.write_record(&row[..columns]);
            written.map_err(|cause| match cause.into_kind() {
                csv::ErrorKind::Io(cause) => cause,
                other => io::Error::other(format!("{other:?}")),
            })?;
        }
    }
    writer.flush()
}
