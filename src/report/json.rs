//! The answer as JSON, with the settings and the shell command that repeat the run.
//!
//! Outside scripts rely on the keys: one may be added, but none renamed. A key of `settings` is a
//! flag of `bim-solve` with underscores.

use std::cell::Cell;
use std::collections::BTreeMap;
use std::io::{self, Write};

use serde::ser::{Error as _, SerializeSeq};
use serde::{Serialize, Serializer};
use serde_json::{Value, json};

use super::{Report, in_memory};
use crate::solve::{Answer, Compared, Seed, Target};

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
    let mut words = vec!["bim-solve".to_owned(), report.name.to_owned()];
    for (name, value) in settings(report) {
        // With `--ratio`, the run would stop at the least that the default certifies.
        if name == "ratio" && report.options.target == Target::Auto {
            continue;
        }
        let dashes = if name.len() == 1 { "-" } else { "--" };
        let flag = format!("{dashes}{}", name.replace('_', "-"));
        let value = match value {
            Value::Null | Value::Bool(false) => continue,
            Value::Bool(true) => {
                words.push(flag);
                continue;
            }
            Value::String(text) => text,
            Value::Array(list) if list.iter().all(Value::is_string) => {
                let texts = list.iter().filter_map(Value::as_str);
                words.extend(texts.flat_map(|text| [flag.clone(), text.to_owned()]));
                continue;
            }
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

/// Writes one budget's result, or else `results`, a list of them.
pub(super) fn write(report: &Report, out: &mut dyn Write) -> io::Result<()> {
    let solution = report.solution;
    let mut shared = json!({ "graph": report.name });
    for (name, value) in settings(report) {
        shared[name] = value;
    }
    shared["version"] = env!("CARGO_PKG_VERSION").into();
    shared["command"] = command(report).into();
    let failure = Cell::new(None);
    let result = |answer: &Answer| {
        let mut figures = json!(answer.without_seeds());
        figures
            .as_object_mut()
            .map(|keys| keys.shift_remove("seeds"));
        figures["std_error"] = answer.spread_error.into();
        figures["delta"] = solution.settled.delta.into();
        for (key, value) in json!(solution.usage).as_object().into_iter().flatten() {
            figures[key] = value.clone();
        }
        figures["learned"] = json!(solution.settled.learned);
        figures["currency"] = json!(solution.currency);
        figures["cost_column"] = json!(solution.cost_column);
        figures["benefit_column"] = json!(solution.benefit_column);
        figures["settings"] = shared.clone();
        figures
    };
    let ids = |numbers, ids| Ids {
        report,
        numbers,
        ids,
        failure: &failure,
    };
    let results = solution.answers.iter().map(|answer| OneResult {
        signed: ids(&solution.signed_numbers, &solution.signed),
        compared: Vec::from_iter(answer.compared.iter().map(|figures| OneList {
            figures,
            seeds: ids(&figures.numbers, &figures.seeds),
        })),
        seeds: Seeds {
            report,
            seeds: &answer.seeds,
            failure: &failure,
        },
        figures: result(answer),
    });
    let written = match &results.collect::<Vec<_>>()[..] {
        [only] => write_value(only, out),
        results => write_value(&BTreeMap::from([("results", results)]), out),
    };
    failure.take().map_or(written, Err)
}

#[derive(Serialize)]
struct OneResult<'a> {
    seeds: Seeds<'a>,
    signed: Ids<'a>,
    compared: Vec<OneList<'a>>,
    #[serde(flatten)]
    figures: Value,
}

#[derive(Serialize)]
struct OneList<'a> {
    #[serde(flatten)]
    figures: &'a Compared,
    seeds: Ids<'a>,
}

/// Nodes whose ids are read as they are written, if the report has a graph for that.
struct Ids<'a> {
    report: &'a Report<'a>,
    numbers: &'a Vec<u32>,
    ids: &'a Vec<String>,
    failure: &'a Cell<Option<io::Error>>,
}

impl Serialize for Ids<'_> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let Some(graph) = self.report.graph else {
            return self.ids.serialize(serializer);
        };
        let mut list = serializer.serialize_seq(Some(self.numbers.len()))?;
        for &node in self.numbers {
            let id = graph.id_of(node).map_err(io::Error::other);
            list.serialize_element(&id.map_err(|cause| keep::<S>(self.failure, cause))?)?;
        }
        list.end()
    }
}

/// A serializer's own errors keep only a text.
fn keep<S: Serializer>(failure: &Cell<Option<io::Error>>, cause: io::Error) -> S::Error {
    failure.set(Some(cause));
    S::Error::custom("an id cannot be read")
}

#[derive(Serialize)]
struct NamedSeed {
    #[serde(flatten)]
    seed: Seed,
    /// There if names were asked for, and null for a seed that has none.
    #[serde(skip_serializing_if = "Option::is_none")]
    name: Option<Option<String>>,
}

/// Seeds whose ids are read as they are written.
struct Seeds<'a> {
    report: &'a Report<'a>,
    seeds: &'a [Seed],
    failure: &'a Cell<Option<io::Error>>,
}

impl Serialize for Seeds<'_> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let mut list = serializer.serialize_seq(Some(self.seeds.len()))?;
        for seed in self.seeds {
            let texts = (self.report.id(seed)).and_then(|id| Ok((id, self.report.name_of(seed)?)));
            let (id, name) = texts.map_err(|cause| keep::<S>(self.failure, cause))?;
            let node = id.into_owned();
            list.serialize_element(&NamedSeed {
                seed: Seed { node, ..*seed },
                name: self.report.solution.names.is_some().then_some(name),
            })?;
        }
        list.end()
    }
}

/// Escapes the characters that can steer a terminal, of which JSON escapes only some.
struct Escaping<'a>(&'a mut dyn Write);

impl Write for Escaping<'_> {
    /// The serializer writes whole characters.
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        if bytes.is_ascii() && !bytes.contains(&0x7f) {
            return self.0.write_all(bytes).map(|()| bytes.len());
        }
        for c in String::from_utf8_lossy(bytes).chars() {
            match c {
                '\u{7f}'..='\u{9f}' | '\u{202a}'..='\u{202e}' | '\u{2066}'..='\u{2069}' => {
                    write!(self.0, "\\u{:04x}", c as u32)?
                }
                _ => write!(self.0, "{c}")?,
            }
        }
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        self.0.flush()
    }
}

fn write_value(value: &impl Serialize, out: &mut dyn Write) -> io::Result<()> {
    serde_json::to_writer_pretty(Escaping(out), value)?;
    writeln!(out)
}

/// `value`, indented, and safe to print on a terminal.
pub fn json_text(value: &Value) -> String {
    in_memory(|out| write_value(value, out)).expect("memory takes any text")
}
