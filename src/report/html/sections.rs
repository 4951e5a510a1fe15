//! The parts of the page that follow the decision. None of them grows with the number of seeds.

use std::io;

use super::markup::{escape, figure, heading, pair, paragraph, rows_of, table};
use super::{charts, sizes};
use crate::error::{setting, spell};
use crate::report::numbers::{about, count, counted, estimate, rounded};
use crate::report::{Report, Table, comparison, groups, json, outcomes};
use crate::sample::Model;
use crate::solve::Answer;
use crate::sys::format_size;

/// Of many answers, a table with a column for each shows so many.
const MOST_COLUMNS: usize = 4;
/// One answer's spend is cut into about so many parts.
const PARTS_OF_SPEND: f64 = 5.0;

const RANGE: &str = "What one campaign may reach";
const FURTHER: &str = "What each further person costs";

pub(super) fn of_one(report: &Report, answer: &Answer) -> io::Result<String> {
    let mut html = range(report, answer)? + &further(report, answer)?;
    if !answer.groups.is_empty() {
        let note = "The worst-off group comes first. All figures are averages, and the last column is part of the certificate.";
        html += &(heading("The groups") + &group_table(report, answer) + &paragraph("note", note));
    }
    Ok(html + &compared(report, answer) + &sensitivity(report) + &assumptions(report))
}

pub(super) fn of_several(report: &Report) -> io::Result<String> {
    let caption = match report.largest().outcomes.range {
        Some(_) => "The reach on average, and its range".to_owned(),
        None => spell(
            &format!("The reach on average. {}", outcomes::no_range()),
            report.spelling,
        ),
    };
    let note = "Further spend over further reach, on average";
    let mut html = pair(
        &(heading(RANGE) + &figure(&caption, &charts::range_by_budget(report)?)),
        &(heading(FURTHER) + &figure(note, &charts::further_by_budget(report)?)),
    );
    if !report.largest().groups.is_empty() {
        let shown = shown(report);
        let mut order = Vec::from_iter(0..report.largest().groups.len());
        let mean = |group: &usize| {
            shown
                .iter()
                .map(|answer| answer.groups[*group].share)
                .sum::<f64>()
        };
        order.sort_by(|a, b| mean(a).total_cmp(&mean(b)));
        let row = |group: usize| {
            let shares = shown
                .iter()
                .map(|answer| groups::share(&answer.groups[group]));
            let first = &shown[0].groups[group];
            [first.name.clone(), count(first.users)]
                .into_iter()
                .chain(shares)
                .collect()
        };
        let header = column_names(report, &["group", "users"]);
        let rows: Table = [header]
            .into_iter()
            .chain(order.into_iter().map(row))
            .collect();
        let note = "The share of each group that is reached on average, the worst-off group first. Each list of users to pay has its own figures.";
        html += &(heading("The groups")
            + &paragraph("note", note)
            + &table("groups several", &rows, None));
    }
    if let Some(rows) = report.comparison_table() {
        html += &(heading(comparison::TABLE_TITLE) + &table("compared several", &rows, None));
    }
    Ok(html + &sensitivity(report) + &assumptions(report))
}

/// What the columns of the table of budgets mean.
pub(super) fn legend(report: &Report, names: &[String]) -> String {
    let goal = about(report.options.goal.unwrap_or(0.0));
    let meanings = [
        ("reach", "“Reach” is an average over many campaigns.".to_owned()),
        ("9 in 10", "“9 in 10” is the range of nine campaigns in ten.".to_owned()),
        ("goal met", format!("“Goal met” is the chance that one campaign reaches {goal}.")),
        ("each further", "“Each further” is the cost of each person beyond those of the row before, where the samples show it: go as far as one more person is worth to you.".to_owned()),
        ("worst group", "“Worst group” is the least share of any group that is reached on average.".to_owned()),
        ("no floor", "“No floor” is the reach of users who were chosen without one.".to_owned()),
    ];
    let used = meanings
        .into_iter()
        .filter(|(name, _)| names.iter().any(|used| used == name));
    Vec::from_iter(used.map(|(_, meaning)| meaning)).join(" ")
}

/// The answers that get a column: all, or some that are evenly spaced.
fn shown<'a>(report: &Report<'a>) -> Vec<&'a Answer> {
    let answers = &report.solution.answers;
    let len = answers.len().min(MOST_COLUMNS);
    (0..len)
        .map(|at| &answers[at * (answers.len() - 1) / (len - 1).max(1)])
        .collect()
}

fn column_names(report: &Report, first: &[&str]) -> Vec<String> {
    let name = |answer| report.named_step(answer);
    (first.iter().map(|&name| name.to_owned()))
        .chain(shown(report).into_iter().map(name))
        .collect()
}

fn range(report: &Report, answer: &Answer) -> io::Result<String> {
    let Some([p5, p25, p50, p75, p95]) = outcomes::quantiles(&answer.outcomes) else {
        return Ok(String::new());
    };
    let rows = [
        ["1 campaign in 20".into(), format!("{p5} or less")],
        ["1 in 4".into(), format!("{p25} or less")],
        ["half".into(), format!("{p50} or less")],
        ["1 in 4".into(), format!("{p75} or more")],
        ["1 in 20".into(), format!("{p95} or more")],
    ];
    let steps =
        (answer.by_step.as_deref()).and_then(|steps| outcomes::by_step(steps, answer.spread_error));
    let beside = table("quantiles", &rows_of(["how often", "reach"], rows), None)
        + &steps.map_or(String::new(), |steps| paragraph("steps", &steps));
    let caption = format!(
        "{}; 9 in 10 are dark",
        counted(answer.outcomes.runs, "simulation")
    );
    Ok(heading(RANGE)
        + &pair(
            &figure(&caption, &charts::histogram(report, answer)?),
            &beside,
        ))
}

/// What the seeds cost for each person whom they add, in a few parts of the spend.
fn further(report: &Report, answer: &Answer) -> io::Result<String> {
    if answer.cost <= 0.0 || answer.added_spread <= 0.0 {
        return Ok(String::new());
    }
    let (mut rows, mut before, mut so_far) = (Vec::new(), [0.0; 2], [0.0; 2]);
    for (users, seed) in (1..).zip(&answer.seeds) {
        so_far = [so_far[0] + seed.cost, so_far[1] + seed.gain];
        let [spend, gain] = [0, 1].map(|at| so_far[at] - before[at]);
        if spend >= answer.cost / PARTS_OF_SPEND * (1.0 - 1e-9)
            || users == answer.seeds.len() as u64
        {
            let rate = Some(spend / gain).filter(|rate| rate.is_finite());
            let rate = rate.map_or("–".into(), |rate| report.rate([rate, 0.0]));
            let spent = report.price(
                about(so_far[0])
                    .replace(',', "")
                    .parse()
                    .unwrap_or(so_far[0]),
            );
            rows.push([count(users), spent, report.gain(answer, so_far[1]), rate]);
            before = so_far;
        }
    }
    let advice = format!(
        "Give {} a list to see what others would buy.",
        setting("--budget")
    );
    if let [[.., rate]] = &rows[..] {
        let text =
            format!("On average, each person whom these users add costs about {rate}. {advice}");
        return Ok(heading(FURTHER) + &paragraph("further", &spell(&text, report.spelling)));
    }
    let note =
        format!("These are the same users, in the order in which they were picked. {advice}");
    let beside = table(
        "further",
        &rows_of(["users", "spend", "add", "each further"], rows),
        None,
    ) + &paragraph("note", &spell(&note, report.spelling));
    let chart = figure(
        "The reach on average, as the money is spent",
        &charts::reach_against_spend(report, answer)?,
    );
    Ok(heading(FURTHER) + &pair(&chart, &beside))
}

pub(super) fn group_table(report: &Report, answer: &Answer) -> String {
    let sorted = groups::worst_first(&answer.groups);
    let shares = Vec::from_iter(
        sorted
            .iter()
            .map(|group| group.share * f64::from(group.population > 0.0)),
    );
    match sorted.is_empty() {
        true => String::new(),
        false => table(
            "groups",
            &groups::table(&sorted, report.options.benefits.is_some()),
            Some((3, &shares)),
        ),
    }
}

fn compared(report: &Report, answer: &Answer) -> String {
    let reach = |spread: f64| estimate(spread, answer.spread_error);
    let own = [
        "the users above".into(),
        count(answer.seeds.len() as u64),
        report.price(answer.cost),
        reach(answer.spread),
        String::new(),
    ];
    let others = answer.compared.iter().map(|list| {
        let (users, cost) = (
            count(list.numbers.len() as u64),
            report.cost_of(answer, list),
        );
        [
            list.name.clone(),
            users,
            cost,
            reach(list.spread),
            report.verdict(answer, list),
        ]
    });
    let rows = rows_of(
        ["list", "users", "cost", "reach", "on average"],
        [own].into_iter().chain(others),
    );
    let spreads = [answer.spread]
        .into_iter()
        .chain(answer.compared.iter().map(|list| list.spread));
    match answer.compared.is_empty() {
        true => String::new(),
        false => {
            heading("Other lists") + &table("compared", &rows, Some((3, &Vec::from_iter(spreads))))
        }
    }
}

fn sensitivity(report: &Report) -> String {
    let shown = shown(report);
    let found = shown.iter().flat_map(|answer| &answer.outcomes.sensitivity);
    let mut scales = Vec::from_iter(found.map(|found| found.scale).chain([1.0]));
    scales.sort_by(f64::total_cmp);
    scales.dedup();
    let reach = |answer: &Answer, scale: f64| {
        let found = answer
            .outcomes
            .sensitivity
            .iter()
            .find(|found| found.scale == scale);
        let found = found.map(|found| [found.spread, found.std_error]);
        found.or((scale == 1.0).then_some([answer.spread, answer.spread_error]))
    };
    let row = |&scale: &f64| {
        let name = if scale == 1.0 {
            "as assumed".to_owned()
        } else {
            format!("{scale} times as high")
        };
        let cell = |answer: &&Answer| {
            reach(answer, scale).map_or("–".into(), |[mean, error]| estimate(mean, error))
        };
        [name].into_iter().chain(shown.iter().map(cell)).collect()
    };
    let header = match shown.len() {
        1 => vec!["probabilities".into(), "reach".into()],
        _ => column_names(report, &["probabilities"]),
    };
    let rows: Table = [header].into_iter().chain(scales.iter().map(row)).collect();
    let bars = Vec::from_iter(
        scales
            .iter()
            .map(|&scale| reach(shown[0], scale).map_or(0.0, |found| found[0])),
    );
    let (flag, has_higher) = (setting("--prob-scale"), scales.last() > Some(&1.0));
    let more = match report.options.model {
        _ if scales.len() == 1 && !report.options.sensitivity => format!("{} shows how much.", setting("--sensitivity")),
        _ if scales.len() == 1 => format!("To see how much, evaluate these users with {flag}."),
        Model::LinearThreshold if !has_higher => "This is what the same users would reach on average. The model allows no much higher weights.".to_owned(),
        _ => "This is what the same users would reach on average.".to_owned(),
    };
    let note = format!(
        "The certificate takes the probabilities as given, and the reach depends much on them. {more}"
    );
    let table = (scales.len() > 1).then(|| match shown.len() {
        1 => table("scales", &rows, Some((1, &bars))),
        _ => table("scales several", &rows, None),
    });
    heading("If the probabilities are off")
        + &paragraph("scaled", &spell(&note, report.spelling))
        + &table.unwrap_or_default()
}

fn assumptions(report: &Report) -> String {
    let each = report.assumptions().into_iter();
    let each = each.map(|(name, text)| format!("<dt>{name}</dt><dd>{}</dd>", escape(&text)));
    format!(
        "{}<dl>{}</dl>\n",
        heading("What was assumed"),
        String::from_iter(each)
    )
}

/// The bounds, the rounds, time and memory, and the command.
pub(super) fn method(report: &Report) -> io::Result<String> {
    let (answers, last) = (&report.solution.answers, report.largest());
    let mut bounds = match &answers[..] {
        [answer] => paragraph("bounds", &report.bounds(answer)),
        _ => {
            let row = |answer: &Answer| {
                let (lower, upper) = (
                    rounded(answer.spread_lower, f64::floor),
                    rounded(answer.optimum_upper, f64::ceil),
                );
                [report.step(answer), lower, upper]
            };
            let names = [
                report.step_name(),
                "on average at least",
                "any choice, on average at most",
            ];
            table("bounds", &rows_of(names, answers.iter().map(row)), None)
        }
    };
    bounds.extend(
        report
            .ratio_explained()
            .map(|sentences| paragraph("note", &sentences.join(" "))),
    );
    let at = match answers.len() {
        1 => String::new(),
        _ => format!(", at {}", report.named_step(last)),
    };
    let rounds = figure(
        &format!("The certificate, round by round{at}"),
        &charts::by_round(report, last)?,
    );
    let size = |class: sizes::SizeClass| {
        [
            class.label,
            count(class.users),
            report.money(about(class.cost)),
            report.gain(last, class.gain),
        ]
    };
    let sizes = rows_of(
        ["followers", "users", "cost", "add"],
        sizes::by_followers(&last.seeds).into_iter().map(size),
    );
    Ok(format!(
        "<details class=\"method\"><summary>How this was worked out</summary>\n{bounds}{}{}{}<p>To repeat this run:</p><pre>{}</pre></details>\n",
        pair(&rounds, &table("phases", &phases(report), None)),
        paragraph("note", &format!("Whom to pay, by size of account{at}:")),
        table("sizes", &sizes, None),
        escape(&json::command(report)),
    ))
}

fn phases(report: &Report) -> Table {
    let seconds = report.solution.usage.seconds;
    let peaks = report.solution.usage.peak_rss_by_phase;
    let rows = [
        ("loading", seconds.load, peaks.load),
        ("sampling", seconds.sample, peaks.sample),
        ("selecting", seconds.select, peaks.select),
        ("tightening the bound", seconds.bound, peaks.bound),
        ("simulating", seconds.simulate, peaks.simulate),
        ("in all", seconds.total, peaks.total),
    ];
    let ran = rows.into_iter().filter(|(_, seconds, _)| *seconds > 0.0);
    let rows = ran.map(|(phase, seconds, peak)| {
        [phase.to_owned(), format!("{seconds:.3}"), format_size(peak)]
    });
    rows_of(["phase", "seconds", "peak memory by its end"], rows)
}
