//! The answer as plain text: a few sentences and the first seeds, however many there are.

use super::Report;
use super::numbers::{about, count};
use crate::error::printable;
use crate::solve::Answer;

const SEEDS_SHOWN: usize = 20;
const SEEDS_SHOWN_PER_BUDGET: usize = 5;

pub(super) fn text(report: &Report) -> String {
    let answers = &report.solution.answers;
    let shown = match answers.len() {
        1 => SEEDS_SHOWN,
        _ => SEEDS_SHOWN_PER_BUDGET,
    };
    let mut lines = Vec::new();
    for answer in answers {
        lines.push(report.headline(answer));
        lines.push(report.guarantee(answer));
        lines.push(Report::bounds(answer));
        lines.extend(report.shortfall(answer));
        lines.extend(Report::unspent(answer));
        lines.push(String::new());
        lines.extend(seed_table(answer, shown, report.full_list));
        lines.push(String::new());
    }
    lines.push("Assumed:".to_owned());
    for (name, text) in report.assumptions() {
        lines.push(format!("  {name:<10}{text}"));
    }
    lines.push(report.effort());
    lines.iter().map(|line| printable(line) + "\n").collect()
}

fn seed_table(answer: &Answer, most: usize, full_list: &str) -> Vec<String> {
    let rows = answer.seeds.iter().take(most).map(|seed| {
        [
            printable(&seed.node),
            seed.cost.to_string(),
            about(seed.gain),
        ]
    });
    let rows: Vec<_> = std::iter::once(["user", "cost", "adds"].map(String::from))
        .chain(rows)
        .collect();
    let [a, b, c] = [0, 1, 2].map(|column| {
        rows.iter()
            .map(|row| row[column].chars().count())
            .max()
            .unwrap_or(0)
            .min(40)
    });
    let mut lines: Vec<_> = rows
        .iter()
        .map(|[user, cost, adds]| format!("  {user:<a$}  {cost:>b$}  {adds:>c$}"))
        .collect();
    if answer.seeds.len() > most {
        lines.push(format!(
            "  and {} more; {full_list} lists them all",
            count((answer.seeds.len() - most) as u64)
        ));
    }
    lines
}
