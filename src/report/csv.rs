//! The seeds as CSV, in which no spreadsheet finds a formula and which `bim-eval` reads back.

use crate::error::{Error, Result};
use crate::input::guard_id;
use crate::solve::Solution;

pub(super) fn seeds(solution: &Solution) -> Result<String> {
    let columns = if solution.answers.len() > 1 { 4 } else { 3 };
    let header = ["node", "cost", "gain", "budget"][..columns].join(",") + "\n";
    // A spreadsheet that splits at semicolons or tabs must not find a formula inside an id.
    let splittable = solution
        .answers
        .iter()
        .flat_map(|answer| &answer.seeds)
        .any(|seed| seed.node.contains([';', '\t']));
    let style = if splittable {
        csv::QuoteStyle::NonNumeric
    } else {
        csv::QuoteStyle::Necessary
    };
    let mut writer = csv::WriterBuilder::new()
        .quote_style(style)
        .from_writer(header.into_bytes());
    let failed =
        |cause: &dyn std::error::Error| Error::input(format!("cannot make the CSV: {cause}"));
    for answer in &solution.answers {
        for seed in &answer.seeds {
            let row = [
                guard_id(&seed.node).into_owned(),
                seed.cost.to_string(),
                seed.gain.to_string(),
                answer.budget.to_string(),
            ];
            writer
                .write_record(&row[..columns])
                .map_err(|cause| failed(&cause))?;
        }
    }
    let bytes = writer.into_inner().map_err(|cause| failed(&cause))?;
    String::from_utf8(bytes).map_err(|cause| failed(&cause))
}
