//! The HTML report, for the person who signs the budget: one page, with no script and nothing to fetch.
//!
//! The decision comes first, then what may come of it, and last, folded away, how it was reached. It lists
//! every seed, and is written as it goes.

mod charts;
mod markup;
mod sections;
pub(super) mod sizes;

use std::io::{self, Write};

use markup::{TABLE_END, escape, heading, paragraph, row, table, table_start};

use super::numbers::{count, counted};
use super::{Report, outcomes};
use crate::error::spell;
use crate::solve::{Answer, Seed};

/// A longer list goes on at the end of the page, so that it does not bury the rest.
const SEEDS_ON_TOP: usize = 25;
/// So do the lists of more answers than this.
const LISTS_ON_TOP: usize = 12;

/// Some of the `ranked` seeds of `answer`.
fn write_seeds(
    report: &Report,
    answer: &Answer,
    ranked: &[&Seed],
    out: &mut dyn Write,
) -> io::Result<()> {
    let most = answer
        .seeds
        .iter()
        .map(|seed| seed.gain)
        .fold(0.0, f64::max);
    write!(
        out,
        "{}",
        table_start("seeds", &["user", "followers", "cost", "adds"])
    )?;
    for seed in ranked {
        let (user, followers) = (report.user(seed)?, count(seed.followers.into()));
        let cells = [
            user,
            followers,
            report.price(seed.cost),
            Report::seed_gain(seed),
        ];
        write!(out, "{}", row(&cells, Some((3, seed.gain / most))))?;
    }
    write!(out, "{TABLE_END}")
}

/// The sentences that go with the headline of `answer`.
fn verdict(report: &Report, answer: &Answer) -> String {
    let range = spell(
        &outcomes::range(&answer.outcomes, report.options.goal),
        report.spelling,
    );
    let cost = report
        .floor_cost(answer)
        .map(|cost| paragraph("floor", &cost));
    paragraph("range", &range)
        + &paragraph("certificate", &report.guarantee(answer))
        + &cost.unwrap_or_default()
}

fn remarks(report: &Report) -> String {
    (report.remarks().iter())
        .map(|remark| paragraph("remark", remark))
        .collect()
}

const ADDS: &str = "“Adds” is the reach that a user adds on average. Where several reach the same person, one of them is given the credit.";

fn write_one(report: &Report, answer: &Answer, out: &mut dyn Write) -> io::Result<()> {
    let ranked = Report::ranked(answer);
    let is_long = ranked.len() > 2 * SEEDS_ON_TOP;
    let (first, rest) = ranked.split_at(if is_long { SEEDS_ON_TOP } else { ranked.len() });
    let others = format!("other {}", counted(rest.len() as u64, "user"));
    writeln!(out, "<h1>{}</h1>", escape(&report.headline(answer)))?;
    write!(out, "{}{}", verdict(report, answer), remarks(report))?;
    if !first.is_empty() {
        write!(out, "{}", heading("Whom to pay"))?;
        write_seeds(report, answer, first, out)?;
        if is_long {
            writeln!(
                out,
                "<p>The <a href=\"#others\">{others}</a> are listed below.</p>"
            )?;
        }
        write!(out, "{}", paragraph("note", ADDS))?;
    }
    write!(out, "{}", sections::of_one(report, answer)?)?;
    if is_long {
        writeln!(out, "<h2 id=\"others\">The {others} to pay</h2>")?;
        write_seeds(report, answer, rest, out)?;
    }
    Ok(())
}

fn write_several(report: &Report, out: &mut dyn Write) -> io::Result<()> {
    let (answers, rows) = (&report.solution.answers, report.budget_table());
    writeln!(out, "<h1>{}</h1>", escape(&report.overview()))?;
    write!(
        out,
        "{}{}",
        paragraph("certificate", &report.guarantee_of_all()),
        remarks(report)
    )?;
    let column = |wanted: &str| rows[0].iter().position(|name| name == wanted);
    let class = column("spend").map_or("budgets", |_| "budgets priced");
    let spreads = Vec::from_iter(answers.iter().map(|answer| answer.spread));
    let bars = column("reach").map(|column| (column, &spreads[..]));
    write!(
        out,
        "{}{}",
        heading("The choices"),
        table(class, &rows, bars)
    )?;
    write!(
        out,
        "{}",
        paragraph("note", &sections::legend(report, &rows[0]))
    )?;
    let rest = sections::of_several(report)?;
    if answers.len() > LISTS_ON_TOP {
        write!(
            out,
            "<p><a href=\"#lists\">Whom to pay</a> for each is listed below.</p>\n{rest}"
        )?;
        return write_lists(report, out);
    }
    write_lists(report, out)?;
    write!(out, "{rest}")
}

/// The seeds and the groups of each answer, folded unless all together are short.
fn write_lists(report: &Report, out: &mut dyn Write) -> io::Result<()> {
    let answers = &report.solution.answers;
    let lines = |answer: &Answer| answer.seeds.len() + answer.groups.len() + 3;
    let is_short = answers.iter().map(lines).sum::<usize>() <= 2 * SEEDS_ON_TOP;
    let open = if is_short { " open" } else { "" };
    // A few lists are printed even if they are folded.
    let (class, note) = match answers.len() > LISTS_ON_TOP {
        true => (
            "many",
            format!("Open a list to see it, or to print it. {ADDS}"),
        ),
        false => ("few", ADDS.to_owned()),
    };
    write!(
        out,
        "<h2 id=\"lists\">Whom to pay</h2>{}<div class=\"lists {class}\">",
        paragraph("note", &note)
    )?;
    for answer in answers {
        let users = counted(answer.seeds.len() as u64, "user");
        let title = format!(
            "At {}: {users} for {}",
            report.named_step(answer),
            report.price(answer.cost)
        );
        writeln!(out, "<details{open}><summary>{}</summary>", escape(&title))?;
        write_seeds(report, answer, &Report::ranked(answer), out)?;
        if answer.floor.is_some() {
            write!(
                out,
                "{}",
                paragraph("certificate", &report.guarantee(answer))
            )?;
        }
        writeln!(out, "{}</details>", sections::group_table(report, answer))?;
    }
    writeln!(out, "</div>")
}

pub(super) fn write(report: &Report, out: &mut dyn Write) -> io::Result<()> {
    write!(
        out,
        r#"<!DOCTYPE html>
<html lang="en"><head><meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'; img-src data:">
<link rel="icon" href="data:,"><title>Whom to pay in {graph}</title>
<style>{style}</style></head><body>
<p class="note">Whom to pay in {graph}, by bim {version}</p>
"#,
        graph = escape(report.name),
        style = include_str!("report.css"),
        version = env!("CARGO_PKG_VERSION"),
    )?;
    match &report.solution.answers[..] {
        [answer] => write_one(report, answer, out)?,
        _ => write_several(report, out)?,
    }
    writeln!(out, "{}</body></html>", sections::method(report)?)
}
