//! The HTML report: one page, with no script and nothing to fetch.
//!
//! Its size does not grow with the number of seeds: it lists the first, and sums up all by size of
//! account. Whatever comes from the user goes through [`escape`].

use std::io::{self, Write};

use super::numbers::{about, count, counted, percent_at_least, rounded};
use super::{Report, charts, comparison, json, sizes};
use crate::error::{Error, printable};
use crate::solve::Answer;
use crate::sys::format_size;

const SEEDS_LISTED: usize = 1000;
const SEEDS_LISTED_PER_SMALLER_BUDGET: usize = 100;

fn escape(text: &str) -> String {
    html_escape::encode_text(&printable(text)).into_owned()
}

fn row(cells: impl IntoIterator<Item = String>) -> String {
    let cells = cells
        .into_iter()
        .map(|cell| format!("<td>{}</td>", escape(&cell)));
    format!("<tr>{}</tr>\n", String::from_iter(cells))
}

fn table_start(class: &str, names: &[&str]) -> String {
    let header: String = names
        .iter()
        .map(|name| format!("<th>{}</th>", escape(name)))
        .collect();
    format!(
        "<div class=\"scroll\"><table class=\"{class}\"><thead><tr>{header}</tr></thead><tbody>\n"
    )
}

const TABLE_END: &str = "</tbody></table></div>";

fn table<const N: usize>(
    class: &str,
    names: [&str; N],
    rows: impl Iterator<Item = [String; N]>,
) -> String {
    table_start(class, &names) + &rows.map(row).collect::<String>() + TABLE_END
}

fn write_seeds(
    report: &Report,
    answer: &Answer,
    most: usize,
    out: &mut dyn Write,
) -> io::Result<()> {
    let names = ["user", "followers", "cost", "adds", "reach so far"];
    write!(out, "{}", table_start("seeds", &names))?;
    let mut reach = 0.0;
    for seed in answer.seeds.iter().take(most) {
        reach += seed.gain;
        let cells = [
            report.user(seed)?,
            count(seed.followers.into()),
            report.money(seed.cost),
            about(seed.gain),
            about(reach),
        ];
        write!(out, "{}", row(cells))?;
    }
    write!(out, "{TABLE_END}")?;
    if answer.seeds.len() > most {
        write!(
            out,
            "<p class=\"rest\">These are the first {} of {}; {} lists them all.</p>",
            count(most as u64),
            count(answer.seeds.len() as u64),
            escape(report.full_list),
        )?;
    }
    Ok(())
}

/// Each figure stands on a bar that shows its share of the column.
fn account_sizes(answer: &Answer) -> String {
    let bar = |value: f64, total: f64| {
        let percent = 100.0 * value / total.max(f64::MIN_POSITIVE);
        format!(
            "<td class=\"bar\" style=\"--share:{percent:.1}%\">{}</td>",
            about(value)
        )
    };
    let row = |class: sizes::SizeClass| {
        format!(
            "<tr><td>{}</td>{}{}{}</tr>\n",
            class.label,
            bar(class.users as f64, answer.seeds.len() as f64),
            bar(class.cost, answer.cost),
            bar(class.gain, answer.spread),
        )
    };
    let rows: String = sizes::by_followers(&answer.seeds)
        .into_iter()
        .map(row)
        .collect();
    table_start("sizes", &["followers", "users", "cost", "adds"]) + &rows + TABLE_END
}

/// What `answer` is for, escaped.
fn title(report: &Report, answer: &Answer) -> String {
    let first = match report.solution.settled.reach {
        Some(reach) => format!("Reach {}", about(reach)),
        None => format!("Budget {}", report.money(answer.budget)),
    };
    let count = answer.max_seeds.map(|k| format!(", k = {k}"));
    escape(&(first + &count.unwrap_or_default()))
}

/// The reach by step, and the lists that were compared.
fn comparisons(report: &Report) -> String {
    let steps = report.largest().by_step.as_deref().and_then(super::by_step);
    let sentences = steps.into_iter().chain(report.comparisons());
    let mut html = String::from_iter(sentences.map(|text| format!("<p>{}</p>", escape(&text))));
    if let Some(mut rows) = report.comparison_table() {
        let names = rows.remove(0);
        html += &format!("<h2>{}</h2>", comparison::TABLE_TITLE);
        html += &table_start(
            "compared",
            &Vec::from_iter(names.iter().map(String::as_str)),
        );
        html += &(String::from_iter(rows.into_iter().map(row)) + TABLE_END);
    }
    html
}

/// What a reader should know beside the figures, for each budget.
fn remarks(report: &Report) -> String {
    let mut html = String::new();
    for answer in &report.solution.answers {
        for remark in report.remarks(answer) {
            html += &format!(
                "<p class=\"short\">{}: {}</p>",
                title(report, answer),
                escape(&remark)
            );
        }
    }
    html
}

fn budgets(report: &Report) -> String {
    let rows = report.solution.answers.iter().map(|answer| {
        let lower = rounded(answer.spread_lower, f64::floor);
        let upper = rounded(answer.optimum_upper, f64::ceil);
        let seeds = about(answer.seeds.len() as f64);
        [
            match report.has_counts() {
                true => report.limit(answer),
                false => report.money(answer.budget),
            },
            seeds,
            report.money(answer.cost),
            about(answer.spread),
            lower,
            upper,
            percent_at_least(answer.ratio),
        ]
    });
    let names = [
        "budget",
        "seeds",
        "spend",
        "reach",
        "reach at least",
        "best at most",
        "share of best",
    ];
    format!(
        "<h2>What more budget buys</h2>{}",
        table("budgets", names, rows)
    )
}

fn phases(report: &Report) -> String {
    let seconds = report.solution.usage.seconds;
    let peaks = report.solution.usage.peak_rss_by_phase;
    let rows = [
        ("loading", seconds.load, peaks.load),
        ("sampling", seconds.sample, peaks.sample),
        ("selecting", seconds.select, peaks.select),
        ("tightening the bound", seconds.bound, peaks.bound),
        ("in all", seconds.total, peaks.total),
    ];
    let ran = rows.into_iter().filter(|(_, seconds, _)| *seconds > 0.0);
    let rows = ran.map(|(phase, seconds, peak)| {
        [phase.to_owned(), format!("{seconds:.3}"), format_size(peak)]
    });
    table(
        "phases",
        ["phase", "seconds", "peak memory by its end"],
        rows,
    )
}

pub(super) fn write(report: &Report, out: &mut dyn Write) -> io::Result<()> {
    let answers = &report.solution.answers;
    let last = report.largest();
    let reach = if report.options.benefits.is_some() {
        "benefit reached"
    } else {
        "users reached"
    };
    let failed = |cause| {
        io::Error::other(Error::input(format!(
            "cannot draw the report's charts: {cause}"
        )))
    };
    let spend_chart = charts::reach_against_spend(report, reach).map_err(failed)?;
    let (rounds_title, rounds_chart) = if report.is_paired() {
        (
            "The share of the best",
            charts::ratio_by_round(report, last),
        )
    } else {
        ("The bounds", charts::bounds_by_round(last, reach))
    };
    let rounds_chart = rounds_chart.map_err(failed)?;
    let explanation = report
        .ratio_explained()
        .map(|sentences| format!("<p class=\"why\">{}</p>", sentences.join(" ")))
        .unwrap_or_default();
    let assumptions: String = report
        .assumptions()
        .into_iter()
        .map(|(name, text)| format!("<dt>{name}</dt><dd>{}</dd>", escape(&text)))
        .collect();
    write!(
        out,
        r#"<!DOCTYPE html>
<html lang="en"><head><meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'; img-src data:">
<link rel="icon" href="data:,"><title>Whom to pay in {graph}</title>
<style>{style}</style></head><body>
<p class="source">Whom to pay in {graph}, by bim {version}</p>
<h1>{headline}</h1>
<p><strong>{guarantee}</strong> {bounds}</p>{explanation}{remarks}{comparisons}{budgets}
<div class="pair">
<section><h2>Reach against spend</h2>{spend_chart}</section>
<section><h2>{rounds_title}, round by round <small>at budget {budget}</small></h2>{rounds_chart}</section>
<section><h2>Whom to pay <small>at budget {budget}</small></h2>"#,
        graph = escape(report.name),
        style = include_str!("report.css"),
        version = env!("CARGO_PKG_VERSION"),
        headline = escape(&report.headline(last)),
        guarantee = report.guarantee(last),
        bounds = escape(&report.bounds(last)),
        comparisons = comparisons(report),
        budgets = if answers.len() > 1 {
            budgets(report)
        } else {
            String::new()
        },
        budget = escape(&report.money(last.budget)),
        remarks = remarks(report),
    )?;
    write_seeds(report, last, SEEDS_LISTED, out)?;
    for answer in answers.iter().rev().skip(1) {
        let title = title(report, answer);
        let users = counted(answer.seeds.len() as u64, "user");
        write!(out, "<details><summary>{title}: {users}</summary>")?;
        write_seeds(report, answer, SEEDS_LISTED_PER_SMALLER_BUDGET, out)?;
        write!(out, "</details>")?;
    }
    write!(
        out,
        r#"</section>
<section><h2>By size of account <small>at budget {budget}</small></h2>{sizes}</section>
<section><h2>What was assumed</h2><dl>{assumptions}</dl></section>
<section><h2>Time and memory</h2>{phases}</section>
</div>
<h2>To repeat this run</h2><pre>{command}</pre>
</body></html>
"#,
        budget = escape(&report.money(last.budget)),
        sizes = account_sizes(last),
        phases = phases(report),
        command = escape(&json::command(report)),
    )
}
