//! The answer as JSON, with the settings and the shell command that repeat the run.
//!
//! Outside scripts rely on the keys: one may be added, but none renamed. A key of `settings` is a
//! flag of `bim-solve` with underscores.

use serde_json::{Value, json};

use super::Report;
use crate::solve::Target;

/// The settings that decide the answer, by their keys.
fn settings(report: &Report) -> Vec<(&'static str, Value)> {
    let usage = &report.solution.usage;
    let mut settings = report.options.flags(&report.solution.settled);
    // Only a streamed run depends on it.
    let memory_limit = usage.streamed.then_some(usage.memory_limit);
    settings.push(("memory_limit", json!(memory_limit)));
    settings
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
