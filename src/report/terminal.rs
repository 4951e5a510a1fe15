//! The answer as plain text, which stays short however many seeds there are.

use std::io::{self, Write};

use super::numbers::count;
use super::{Report, comparison, groups, outcomes};
use crate::error::{printable, spell};
use crate::problem::GroupReach;
use crate::solve::Answer;

/// A list of seeds or groups this long is shown whole. Of a longer one, half as many are.
const WHOLE_LIST: usize = 20;
/// One long id must not push every other row's figures off the screen.
const WIDEST_COLUMN: usize = 40;

pub(super) fn write(report: &Report, out: &mut dyn Write) -> io::Result<()> {
    let mut lines = match &report.solution.answers[..] {
        [answer] => of_one(report, answer)?,
        _ => of_several(report),
    };
    lines.extend(assumed(&report.assumptions()));
    lines.push(report.effort());
    (lines.iter()).try_for_each(|line| writeln!(out, "{}", printable(line)))
}

fn of_one(report: &Report, answer: &Answer) -> io::Result<Vec<String>> {
    let range = outcomes::range(&answer.outcomes, report.options.goal);
    let mut lines = vec![
        report.headline(answer),
        spell(&range, report.spelling),
        report.guarantee(answer),
    ];
    lines.extend(report.floor_cost(answer));
    let steps = report.options.steps.and(answer.by_step.as_deref());
    lines.extend(steps.and_then(|steps| outcomes::by_step(steps, answer.spread_error)));
    lines.extend(outcomes::sensitivity(&answer.outcomes));
    lines.extend(report.remarks());
    lines.extend(
        answer
            .compared
            .iter()
            .map(|list| report.compared(answer, list)),
    );
    lines.push(String::new());
    let (seeds, shown) = (
        Report::ranked(answer),
        shown(answer.seeds.len(), WHOLE_LIST),
    );
    let mut rows = vec![
        ["user", "followers", "cost", "adds"]
            .map(String::from)
            .into(),
    ];
    for seed in &seeds[..shown] {
        let (user, followers) = (report.user(seed)?, count(seed.followers.into()));
        rows.push(vec![
            user,
            followers,
            report.price(seed.cost),
            Report::seed_gain(seed),
        ]);
    }
    lines.extend(aligned(&rows));
    if let rest @ 1.. = (seeds.len() - shown) as u64 {
        lines.push(format!(
            "  and {} more; {} lists them all",
            count(rest),
            report.full_list
        ));
    }
    lines.push(String::new());
    lines.extend(by_group(
        &answer.groups,
        report.options.benefits.is_some(),
        WHOLE_LIST,
    ));
    Ok(lines)
}

fn of_several(report: &Report) -> Vec<String> {
    let mut lines = vec![report.overview(), report.guarantee_of_all()];
    if report.largest().outcomes.range.is_none() {
        lines.push(spell(&outcomes::no_range(), report.spelling));
    }
    lines.extend(report.remarks());
    lines.push(String::new());
    lines.extend(aligned(&report.budget_table()));
    lines.push(format!("  {} lists whom to pay", report.full_list));
    lines.push(String::new());
    if let Some(rows) = report.comparison_table() {
        lines.push(format!("{}:", comparison::TABLE_TITLE));
        lines.extend(aligned(&rows));
        lines.push(String::new());
    }
    lines
}

/// How many of `len` rows are shown.
fn shown(len: usize, whole: usize) -> usize {
    if len > whole { whole / 2 } else { len }
}

/// The lines on `groups`, if there are any. Of more than `whole`, only the worst off are shown.
pub(super) fn by_group(groups: &[GroupReach], has_benefits: bool, whole: usize) -> Vec<String> {
    if groups.is_empty() {
        return Vec::new();
    }
    let (sorted, shown) = (groups::worst_first(groups), shown(groups.len(), whole));
    let mut lines = vec!["By group, on average:".to_owned()];
    lines.extend(aligned(&groups::table(&sorted[..shown], has_benefits)));
    if let Some(next) = sorted.get(shown) {
        let (rest, share) = (count((groups.len() - shown) as u64), groups::share(next));
        lines.push(format!("  and {rest} more, with {share} or above"));
    }
    lines.push(String::new());
    lines
}

/// The lines that list what was assumed.
pub(super) fn assumed(assumptions: &[(&str, String)]) -> Vec<String> {
    let lines = assumptions
        .iter()
        .map(|(name, text)| format!("  {name:<10}{text}"));
    ["Assumed:".to_owned()].into_iter().chain(lines).collect()
}

/// The first column is aligned left, and the figures right.
fn aligned(rows: &[Vec<String>]) -> Vec<String> {
    let safe = |row: &Vec<String>| Vec::from_iter(row.iter().map(|cell| printable(cell)));
    let rows = Vec::from_iter(rows.iter().map(safe));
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
