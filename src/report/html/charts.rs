//! The report's charts, as inline SVG whose size does not grow with the number of seeds.

use std::io;

use plotters::coord::types::RangedCoordf64;
use plotters::prelude::*;

use crate::error::Error;
use crate::report::Report;
use crate::report::numbers::about;
use crate::solve::{Answer, Round, Seed};

const BLUE: RGBColor = RGBColor(0x00, 0x72, 0xb2);
const ORANGE: RGBColor = RGBColor(0xd5, 0x5e, 0x00);
const LIGHT_BLUE: RGBColor = RGBColor(0xbf, 0xdc, 0xec);
const GREY: RGBColor = RGBColor(0x8c, 0x95, 0x9f);
/// More points than a chart has pixels would only make the page large.
const MOST_POINTS: usize = 400;

type Chart<'a, 'b> = ChartContext<'a, SVGBackend<'b>, Cartesian2d<RangedCoordf64, RangedCoordf64>>;
type Drawn<T = ()> = Result<T, Box<dyn std::error::Error>>;

struct Axes<'a> {
    x: std::ops::Range<f64>,
    y: std::ops::Range<f64>,
    names: [&'a str; 2],
    legend: Option<SeriesLabelPosition>,
    x_text: &'a dyn Fn(&f64) -> String,
}

fn draw(axes: Axes, content: &dyn Fn(&mut Chart) -> Drawn) -> io::Result<String> {
    let failed = |cause| Error::input(format!("cannot draw the report's charts: {cause}"));
    svg(axes, content).map_err(|cause| io::Error::other(failed(cause)))
}

fn svg(axes: Axes, content: &dyn Fn(&mut Chart) -> Drawn) -> Drawn<String> {
    let mut svg = String::new();
    {
        let area = SVGBackend::with_string(&mut svg, (430, 260)).into_drawing_area();
        let mut builder = ChartBuilder::on(&area);
        builder
            .margin(10)
            .margin_right(28)
            .x_label_area_size(40)
            .y_label_area_size(76);
        let mut chart = builder.build_cartesian_2d(axes.x, axes.y)?;
        let mut mesh = chart.configure_mesh();
        mesh.x_desc(axes.names[0])
            .y_desc(axes.names[1])
            .label_style(("sans-serif", 16));
        mesh.x_labels(5)
            .y_labels(6)
            .max_light_lines(0)
            .bold_line_style(BLACK.mix(0.08));
        mesh.x_label_formatter(axes.x_text)
            .y_label_formatter(&|y| about(*y))
            .draw()?;
        content(&mut chart)?;
        if let Some(position) = axes.legend {
            let mut legend = chart.configure_series_labels();
            legend
                .position(position)
                .label_font(("sans-serif", 16))
                .background_style(WHITE.mix(0.8))
                .draw()?;
        }
        area.present()?;
    }
    // Inline SVG needs no namespace, and the page then holds no address at all.
    Ok(svg.replacen(r#" xmlns="http://www.w3.org/2000/svg""#, "", 1))
}

fn line(chart: &mut Chart, name: &str, color: RGBColor, points: Vec<(f64, f64)>) -> Drawn {
    let dot = if points.len() > 40
        || points.first().map(|first| first.0) == points.get(1).map(|next| next.0)
    {
        0
    } else {
        3
    };
    let series = chart
        .draw_series(LineSeries::new(points, color.filled().stroke_width(2)).point_size(dot))?;
    if !name.is_empty() {
        let key = move |(x, y)| PathElement::new([(x, y), (x + 18, y)], color.stroke_width(2));
        series.label(name).legend(key);
    }
    Ok(())
}

/// From zero to a little above the largest of `values`.
fn from_zero(values: impl Iterator<Item = f64>) -> std::ops::Range<f64> {
    0.0..values.fold(1e-300, f64::max) * 1.08
}

fn reach_name(report: &Report) -> &'static str {
    (report.options.benefits.as_ref()).map_or("users reached", |_| "benefit reached")
}

/// How often one campaign reaches how much, with the mean and any goal.
pub(super) fn histogram(report: &Report, answer: &Answer) -> io::Result<String> {
    let (bins, runs) = (&answer.outcomes.histogram, answer.outcomes.runs as f64);
    let edge = |bin: usize| bins.start + bins.width * bin as f64;
    let (left, right) = (
        edge(0).min(answer.spread),
        edge(bins.runs.len()).max(answer.spread),
    );
    // A goal that lies far off would leave no room for the campaigns.
    let near = 2.0 * left - right..=2.0 * right - left;
    let goal = report.options.goal.filter(|goal| near.contains(goal));
    let (left, right) = (
        left.min(goal.unwrap_or(left)),
        right.max(goal.unwrap_or(right)),
    );
    let margin = ((right - left) / 20.0).max(bins.width * (5 - bins.runs.len().min(5)) as f64);
    let percent = |&count: &u32| 100.0 * f64::from(count) / runs;
    let y = from_zero(bins.runs.iter().map(|count| 1.3 * percent(count)));
    let top = y.end;
    let is_left = answer.spread > left.midpoint(right);
    let axes = Axes {
        x: (left - margin).max(left.min(0.0))..right + margin,
        y,
        names: [reach_name(report), "% of campaigns"],
        legend: Some(if is_left {
            SeriesLabelPosition::UpperLeft
        } else {
            SeriesLabelPosition::UpperRight
        }),
        x_text: &|x| about(x.max(0.0)),
    };
    draw(axes, &|chart| {
        let bar = |(bin, count): (usize, &u32)| {
            let is_usual = (answer.outcomes.range)
                .is_some_and(|range| edge(bin + 1) > range.p5 && edge(bin) <= range.p95);
            let color = if is_usual { BLUE } else { LIGHT_BLUE };
            let mut bar = Rectangle::new(
                [(edge(bin), 0.0), (edge(bin + 1), percent(count))],
                color.filled(),
            );
            bar.set_margin(0, 0, 0, 1);
            bar
        };
        chart.draw_series(
            bins.runs
                .iter()
                .enumerate()
                .filter(|(_, count)| **count > 0)
                .map(bar),
        )?;
        line(
            chart,
            "average",
            BLACK,
            vec![(answer.spread, 0.0), (answer.spread, top)],
        )?;
        goal.map_or(Ok(()), |goal| {
            line(chart, "goal", ORANGE, vec![(goal, 0.0), (goal, top)])
        })
    })
}

pub(super) fn reach_against_spend(report: &Report, answer: &Answer) -> io::Result<String> {
    let mut points = vec![(0.0, answer.spread - answer.added_spread)];
    let step = answer.seeds.len().div_ceil(MOST_POINTS).max(1);
    for seeds in answer.seeds.chunks(step) {
        let add = |(spend, reach), seed: &Seed| (spend + seed.cost, reach + seed.gain);
        points.push(seeds.iter().fold(points[points.len() - 1], add));
    }
    let axes = Axes {
        x: 0.0..answer.cost * 1.02,
        y: from_zero([answer.spread].into_iter()),
        names: ["spend", reach_name(report)],
        legend: None,
        x_text: &|x| about(*x),
    };
    draw(axes, &|chart| line(chart, "", BLUE, points.clone()))
}

fn by_budget(
    report: &Report,
    (y_name, y): (&str, std::ops::Range<f64>),
    has_legend: bool,
    content: &dyn Fn(&mut Chart) -> Drawn,
) -> io::Result<String> {
    let axes = Axes {
        x: 0.0..report.step_of(report.largest()).max(1e-300) * 1.02,
        y,
        names: [report.step_name(), y_name],
        legend: has_legend.then_some(SeriesLabelPosition::LowerRight),
        x_text: &|x| about(*x),
    };
    draw(axes, content)
}

/// Each answer's mean, within the band of nine campaigns in ten.
pub(super) fn range_by_budget(report: &Report) -> io::Result<String> {
    let answers = report.solution.answers.iter();
    let ranges = (answers.clone())
        .filter_map(|answer| Some((report.step_of(answer), answer.outcomes.range?)));
    let high = ranges.clone().rev().map(|(x, range)| (x, range.p95));
    let band = Vec::from_iter(ranges.map(|(x, range)| (x, range.p5)).chain(high));
    let means = Vec::from_iter(answers.map(|answer| (report.step_of(answer), answer.spread)));
    let y = from_zero(band.iter().chain(&means).map(|point| point.1));
    let (goal, right) = (
        report.options.goal.filter(|goal| y.contains(goal)),
        means[means.len() - 1].0,
    );
    by_budget(report, (reach_name(report), y), true, &|chart| {
        if !band.is_empty() {
            let key = |(x, y)| Rectangle::new([(x, y - 6), (x + 18, y + 6)], LIGHT_BLUE.filled());
            let series = chart.draw_series([Polygon::new(band.clone(), LIGHT_BLUE.filled())])?;
            series.label("9 in 10").legend(key);
        }
        line(chart, "average", BLUE, means.clone())?;
        goal.map_or(Ok(()), |goal| {
            line(chart, "goal", ORANGE, vec![(0.0, goal), (right, goal)])
        })
    })
}

pub(super) fn further_by_budget(report: &Report) -> io::Result<String> {
    let each = report.solution.answers.iter().zip(report.further_costs());
    let points =
        Vec::from_iter(each.filter_map(|(answer, cost)| Some((report.step_of(answer), cost?[0]))));
    let y = from_zero(
        points
            .iter()
            .map(|point| point.1)
            .chain(points.is_empty().then_some(1.0)),
    );
    by_budget(report, ("cost of a further person", y), false, &|chart| {
        line(chart, "", BLUE, points.clone())
    })
}

/// A line of a chart by round: its name, its colour and its value after a round.
type RoundSeries = (&'static str, RGBColor, fn(&Round) -> f64);

/// The two bounds closing in, or the ratio of the paired test, beside the quotient of the two bounds where
/// that is of the same thing.
pub(super) fn by_round(report: &Report, answer: &Answer) -> io::Result<String> {
    let bounds: [RoundSeries; 2] = [
        ("best possible, at most", ORANGE, |round| {
            round.optimum_upper
        }),
        ("these seeds, at least", BLUE, |round| round.spread_lower),
    ];
    let ratios: [RoundSeries; 2] = [
        ("from the separate figures", GREY, |round| {
            100.0 * round.spread_lower / round.optimum_upper.max(f64::MIN_POSITIVE)
        }),
        ("as certified", BLUE, |round| 100.0 * round.ratio),
    ];
    let is_plain = answer.cost_lower.is_none()
        && answer.floor.is_none()
        && report.solution.signed_numbers.is_empty();
    let (y_name, lines) = match report.is_paired() {
        true => (
            "% of the best, on average",
            &ratios[usize::from(!is_plain)..],
        ),
        false => ("reach on average", &bounds[..]),
    };
    let rounds = &answer.rounds;
    let samples = |x: &f64| {
        let round = rounds
            .get((*x as usize).wrapping_sub(1))
            .filter(|_| x.fract() == 0.0);
        round.map_or(String::new(), |round| about(round.selection_sets as f64))
    };
    let axes = Axes {
        x: 0.5..rounds.len().max(1) as f64 + 0.5,
        y: from_zero(
            lines
                .iter()
                .flat_map(|(_, _, value)| rounds.iter().map(value)),
        ),
        names: ["samples by each round", y_name],
        legend: Some(SeriesLabelPosition::LowerRight),
        x_text: &samples,
    };
    draw(axes, &|chart| {
        lines.iter().try_for_each(|&(name, color, value)| {
            let points = (1..).map(f64::from).zip(rounds.iter().map(value));
            line(chart, name, color, points.collect())
        })
    })
}
