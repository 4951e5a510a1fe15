//! The HTML report: one page, with no script and nothing to fetch.

use super::numbers::{about, counted, percent_at_least, rounded};
use super::{Report, charts, json};
use crate::error::{Error, Result, printable};
use crate::solve::Answer;
use crate::sys::format_size;

fn escape(text: &str) -> String {
    html_escape::encode_text(&printable(text)).into_owned()
}

fn table<const N: usize>(
    class: &str,
    names: [&str; N],
    rows: impl Iterator<Item = [String; N]>,
) -> String {
    let header: String = names.map(|name| format!("<th>{name}</th>")).concat();
    let row = |cells: [String; N]| {
        format!(
            "<tr>{}</tr>\n",
            cells
                .map(|cell| format!("<td>{}</td>", escape(&cell)))
                .concat()
        )
    };
    let rows: String = rows.map(row).collect();
    format!(
        "<div class=\"scroll\"><table class=\"{class}\"><thead><tr>{header}</tr></thead><tbody>\n{rows}</tbody></table></div>"
    )
}

fn seeds(answer: &Answer) -> String {
    let rows = answer.seeds.iter().scan(0.0, |reach, seed| {
        *reach += seed.gain;
        Some([
            seed.node.clone(),
            seed.cost.to_string(),
            about(seed.gain),
            about(*reach),
        ])
    });
    table("seeds", ["user", "cost", "adds", "reach so far"], rows)
}

fn budgets(answers: &[Answer]) -> String {
    let rows = answers.iter().map(|answer| {
        let lower = rounded(answer.spread_lower, f64::floor);
        let upper = rounded(answer.optimum_upper, f64::ceil);
        let seeds = about(answer.seeds.len() as f64);
        [
            answer.budget.to_string(),
            seeds,
            answer.cost.to_string(),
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

pub(super) fn page(report: &Report) -> Result<String> {
    let solution = report.solution;
    let answers = &solution.answers;
    let last = report.largest();
    let reach = if report.options.benefits.is_some() {
        "benefit reached"
    } else {
        "users reached"
    };
    let failed = |cause| Error::input(format!("cannot draw the report's charts: {cause}"));
    let spend_chart = charts::reach_against_spend(solution, reach).map_err(failed)?;
    let rounds_chart = charts::bounds_by_round(last, reach).map_err(failed)?;
    let shortfall = |answer: &Answer| {
        let remarks = [report.shortfall(answer), Report::unspent(answer)];
        let paragraph = |remark: String| {
            format!(
                "<p class=\"short\">Budget {}: {}</p>",
                answer.budget,
                escape(&remark)
            )
        };
        remarks
            .into_iter()
            .flatten()
            .map(paragraph)
            .collect::<String>()
    };
    let shortfalls: String = answers.iter().map(shortfall).collect();
    let folded = |answer: &Answer| {
        let summary = format!(
            "Budget {}: {}",
            answer.budget,
            counted(answer.seeds.len() as u64, "user")
        );
        format!(
            "<details><summary>{summary}</summary>{}</details>",
            seeds(answer)
        )
    };
    let smaller: String = answers.iter().rev().skip(1).map(folded).collect();
    let assumptions: String = report
        .assumptions()
        .map(|(name, text)| format!("<dt>{name}</dt><dd>{}</dd>", escape(&text)))
        .concat();
    Ok(format!(
        r#"<!DOCTYPE html>
<html lang="en"><head><meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'; img-src data:">
<link rel="icon" href="data:,"><title>Whom to pay in {graph}</title>
<style>{style}</style></head><body>
<p class="source">Whom to pay in {graph}, by bim {version}</p>
<h1>{headline}</h1>
<p><strong>{guarantee}</strong> {bounds}</p>{shortfalls}{budgets}
<div class="pair">
<section><h2>Reach against spend</h2>{spend_chart}</section>
<section><h2>The bounds, round by round <small>at budget {budget}</small></h2>{rounds_chart}</section>
<section><h2>Whom to pay <small>at budget {budget}</small></h2>{seeds}{smaller}</section>
<section><h2>Time and memory</h2>{phases}<h2>What was assumed</h2><dl>{assumptions}</dl></section>
</div>
<h2>To repeat this run</h2><pre>{command}</pre>
</body></html>
"#,
        graph = escape(report.graph),
        style = include_str!("report.css"),
        version = env!("CARGO_PKG_VERSION"),
        headline = report.headline(last),
        guarantee = report.guarantee(last),
        bounds = Report::bounds(last),
        budgets = if answers.len() > 1 {
            budgets(answers)
        } else {
            String::new()
        },
        budget = last.budget,
        seeds = seeds(last),
        phases = phases(report),
        command = escape(&json::command(report)),
    ))
}
