//! The answer for programs: JSON and CSV.

use bim::__internal::{guard_id, input_error};
use bim::{Bound, Result, Solution};
use serde_json::{Value, json};

use crate::cli::{BoundName, Cli};
use crate::common::args::spelling;

/// The flags that repeat the run, by their names in JSON.
fn flags(cli: &Cli, solution: &Solution) -> Vec<(&'static str, Value)> {
    let settled = &solution.settled;
    let path = |path: &Option<std::path::PathBuf>| {
        json!(path.as_ref().map(|path| path.display().to_string()))
    };
    // JSON has no infinity.
    let amount = |amount: Option<f64>| {
        if amount == Some(f64::INFINITY) {
            json!("inf")
        } else {
            json!(amount)
        }
    };
    vec![
        (
            "budget",
            if let [only] = settled.budgets[..] {
                json!(only)
            } else {
                json!(settled.budgets)
            },
        ),
        ("cost_model", json!(cli.cost_model().map(spelling))),
        ("costs", path(&cli.costs)),
        ("default_cost", amount(cli.default_cost)),
        ("benefits", path(&cli.spread.benefits)),
        ("default_benefit", amount(cli.spread.default_benefit)),
        ("model", json!(spelling(cli.spread.model))),
        ("prob", json!(settled.probability.to_string())),
        ("algorithm", json!(spelling(cli.algorithm))),
        (
            "bound",
            json!(spelling(if settled.bound == Bound::Dual {
                BoundName::Dual
            } else {
                BoundName::Paper
            })),
        ),
        (
            "ratio",
            json!(settled.ratio.filter(|_| cli.epsilon.is_none())),
        ),
        ("epsilon", json!(cli.epsilon)),
        ("samples", json!(cli.samples)),
        ("delta", json!(settled.delta)),
        ("xi", json!(cli.xi)),
        ("seed", json!(cli.spread.seed)),
        // Only a streamed run depends on it.
        (
            "memory_limit",
            json!(
                solution
                    .usage
                    .streamed
                    .then_some(solution.usage.memory_limit)
            ),
        ),
    ]
}

/// A shell command that repeats the run.
pub fn command(cli: &Cli, solution: &Solution) -> String {
    let mut words = vec!["bim-solve".to_owned(), cli.graph.display().to_string()];
    for (name, value) in flags(cli, solution) {
        let value = match value {
            Value::Null => continue,
            Value::String(text) => text,
            Value::Array(list) => list
                .iter()
                .map(Value::to_string)
                .collect::<Vec<_>>()
                .join(","),
            number => number.to_string(),
        };
        words.extend([format!("--{}", name.replace('_', "-")), value]);
    }
    shlex::try_join(words.iter().map(String::as_str)).unwrap_or_default()
}

pub fn json(cli: &Cli, solution: &Solution) -> Value {
    let mut settings = json!({ "graph": cli.graph.display().to_string() });
    flags(cli, solution)
        .into_iter()
        .for_each(|(name, value)| settings[name] = value);
    (settings["version"], settings["command"]) = (
        env!("CARGO_PKG_VERSION").into(),
        command(cli, solution).into(),
    );
    let mut results: Vec<_> = solution
        .answers
        .iter()
        .map(|answer| json!(answer))
        .collect();
    for result in &mut results {
        result["delta"] = solution.settled.delta.into();
        for (key, value) in json!(solution.usage).as_object().into_iter().flatten() {
            result[key] = value.clone();
        }
        result["settings"] = settings.clone();
    }
    if results.len() == 1 {
        results.remove(0)
    } else {
        json!({ "results": results })
    }
}

pub fn csv(solution: &Solution) -> Result<Vec<u8>> {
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
        |cause: &dyn std::error::Error| input_error(format!("cannot make the CSV: {cause}"));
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
    writer.into_inner().map_err(|cause| failed(&cause))
}
