//! The answer as plain text, which stays short however many seeds there are.

use std::io::{self, Write};

use super::numbers::{about, count};
use super::{Report, comparison, sizes};
use crate::error::printable;
use crate::solve::Answer;

/// A list this long is shown whole. A longer one gets its first seeds and a summary.
const WHOLE_LIST: usize = 20;
const FIRST_SEEDS: usize = 10;
const FIRST_SEEDS_PER_BUDGET: usize = 5;
/// One long id must not push every other row's figures off the screen.
const WIDEST_COLUMN: usize = 40;

pub(super) fn write(report: &Report, out: &mut dyn Write) -> io::Result<()> {
    let answers = &report.solution.answers;
    let mut lines = Vec::new();
    let mut flush = |lines: &mut Vec<String>| {
        (lines.drain(..)).try_for_each(|line| writeln!(out, "{}", printable(&line)))
    };
    for answer in answers {
        lines.push(report.headline(answer));
        lines.push(report.guarantee(answer));
        lines.push(report.bounds(answer));
        lines.extend(answer.by_step.as_deref().and_then(super::by_step));
        lines.extend(report.remarks(answer));
        lines.extend(report.comparisons());
        lines.push(String::new());
        let is_long = answer.seeds.len() > WHOLE_LIST;
        let shown = match (answers.len(), is_long) {
            (1, false) => WHOLE_LIST,
            (1, true) => FIRST_SEEDS,
            _ => FIRST_SEEDS_PER_BUDGET,
        };
        lines.extend(first_seeds(report, answer, shown)?);
        lines.push(String::new());
        if is_long {
            lines.push("By size of account:".to_owned());
            lines.extend(summary(report, answer));
            lines.push(String::new());
        }
        flush(&mut lines)?;
    }
    if let Some(rows) = report.comparison_table() {
        lines.push(format!("{}:", comparison::TABLE_TITLE));
        lines.extend(aligned(&rows));
        lines.push(String::new());
    }
    if let Some(explanation) = report.ratio_explained() {
        lines.extend(explanation.map(String::from));
        lines.push(String::new());
    }
    lines.extend(assumed(&report.assumptions()));
    lines.push(report.effort());
    flush(&mut lines)
}

/// The lines that list what was assumed.
pub fn assumed(assumptions: &[(&str, String)]) -> Vec<String> {
    let each = assumptions.iter();
    let lines = each.map(|(name, text)| format!("  {name:<10}{}", printable(text)));
    ["Assumed:".to_owned()].into_iter().chain(lines).collect()
}

fn first_seeds(report: &Report, answer: &Answer, most: usize) -> io::Result<Vec<String>> {
    let rows = answer.seeds.iter().take(most).map(|seed| {
        Ok([
            printable(&report.user(seed)?),
            count(seed.followers.into()),
            report.money(seed.cost),
            about(seed.gain),
        ])
    });
    let rows = rows.collect::<io::Result<Vec<_>>>()?.into_iter();
    let mut lines = table(["user", "followers", "cost", "adds"], rows);
    if answer.seeds.len() > most {
        let rest = count((answer.seeds.len() - most) as u64);
        let full_list = report.full_list;
        lines.push(format!("  and {rest} more; {full_list} lists them all"));
    }
    Ok(lines)
}

fn summary(report: &Report, answer: &Answer) -> Vec<String> {
    let rows = sizes::by_followers(&answer.seeds).into_iter().map(|class| {
        [
            class.label,
            count(class.users),
            report.money(about(class.cost)),
            about(class.gain),
        ]
    });
    table(["followers", "users", "cost", "adds"], rows)
}

fn table(names: [&str; 4], rows: impl Iterator<Item = [String; 4]>) -> Vec<String> {
    let rows = std::iter::once(names.map(String::from)).chain(rows);
    aligned(&Vec::from_iter(rows.map(Vec::from)))
}

/// The first column is aligned left, and the figures right.
fn aligned(rows: &[Vec<String>]) -> Vec<String> {
    let width = |column: usize| {
        let widths = rows.iter().map(|row| row[column].chars().count());
        widths.max().unwrap_or(0).min(WIDEST_COLUMN)
    };
    let widths: Vec<_> = (0..rows[0].len()).map(width).collect();
    let line = |row: &Vec<String>| {
        let cells = row.iter().zip(&widths).enumerate();
        cells
            .map(|(column, (cell, width))| match column {
                0 => format!("  {cell:<width$}"),
                _ => format!("  {cell:>width$}"),
            })
            .collect()
    };
    rows.iter().map(line).collect()
}
