//! The answer as JSON, with the settings and the shell command that repeat the run.
//!
//! Outside scripts rely on the keys: one may be added, but none renamed. A key of `settings` is a
//! flag of `bim-solve` with underscores.

use serde_json::{Value, json};

use super::Report;
use crate::problem::ValueFile;
use crate::solve::Target;

/// The settings that decide the answer, by their keys.
fn settings(report: &Report) -> Vec<(&'static str, Value)> {
    let options = report.options;
    let settled = &report.solution.settled;
    let usage = &report.solution.usage;
    let path = |file: Option<&ValueFile>| json!(file.map(|file| file.path.display().to_string()));
    // JSON has no infinity.
    let default = |file: Option<&ValueFile>| match file.and_then(|file| file.default) {
        Some(f64::INFINITY) => json!("inf"),
        amount => json!(amount),
    };
    let budget = match settled.budgets[..] {
        [only] => json!(only),
        _ => json!(settled.budgets),
    };
    let epsilon = match options.target {
        Target::Epsilon(epsilon) => Some(epsilon),
        _ => None,
    };
    let samples = match options.target {
        Target::Samples(samples) => Some(samples),
        _ => None,
    };
    let mut files = report.cost_file().into_iter().chain(&options.benefits);
    let ignore_unknown = files.any(|file| file.ignore_unknown);
    // Only a streamed run depends on it.
    let memory_limit = usage.streamed.then_some(usage.memory_limit);
    vec![
        ("budget", budget),
        ("cost_model", json!(options.costs.model_name())),
        ("costs", path(report.cost_file())),
        ("default_cost", default(report.cost_file())),
        ("benefits", path(options.benefits.as_ref())),
        ("default_benefit", default(options.benefits.as_ref())),
        ("ignore_unknown", json!(ignore_unknown)),
        ("model", json!(options.model.to_string())),
        ("prob", json!(settled.probability.to_string())),
        ("algorithm", json!(options.algorithm.to_string())),
        ("bound", json!(settled.bound.to_string())),
        ("ratio", json!(settled.ratio.filter(|_| epsilon.is_none()))),
        ("epsilon", json!(epsilon)),
        ("samples", json!(samples)),
        ("delta", json!(settled.delta)),
        ("xi", json!(options.xi)),
        ("seed", json!(options.seed)),
        ("memory_limit", json!(memory_limit)),
    ]
}

/// The command that repeats the run.
pub(super) fn command(report: &Report) -> String {
    if let Some(command) = report.command {
        return command.to_owned();
    }
    let mut words = vec!["bim-solve".to_owned(), report.graph.to_owned()];
    for (name, value) in settings(report) {
        // With `--ratio`, the run would stop at the least that the default certifies.
        if name == "ratio" && report.options.target == Target::Auto {
            continue;
        }
        let flag = format!("--{}", name.replace('_', "-"));
        let value = match value {
            Value::Null | Value::Bool(false) => continue,
            Value::Bool(true) => {
                words.push(flag);
                continue;
            }
            Value::String(text) => text,
            Value::Array(list) => list
                .iter()
                .map(Value::to_string)
                .collect::<Vec<_>>()
                .join(","),
            number => number.to_string(),
        };
        words.extend([flag, value]);
    }
    shlex::try_join(words.iter().map(String::as_str)).unwrap_or_default()
}

/// One budget's result, or else `results`, a list of them.
pub(super) fn value(report: &Report) -> Value {
    let solution = report.solution;
    let mut shared = json!({ "graph": report.graph });
    for (name, value) in settings(report) {
        shared[name] = value;
    }
    shared["version"] = env!("CARGO_PKG_VERSION").into();
    shared["command"] = command(report).into();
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
        result["settings"] = shared.clone();
    }
    if results.len() == 1 {
        results.remove(0)
    } else {
        json!({ "results": results })
    }
}

/// `value`, indented, and safe to print on a terminal.
pub fn json_text(value: &Value) -> String {
    // JSON escapes only some of the characters that can steer a terminal.
    let mut text = String::new();
    for c in format!("{value:#}\n").chars() {
        match c {
            '\u{7f}'..='\u{9f}' | '\u{202a}'..='\u{202e}' | '\u{2066}'..='\u{2069}' => {
                text += &format!("\\u{:04x}", c as u32)
            }
            _ => text.push(c),
        }
    }
    text
}
