//! The report's charts, as inline SVG whose size does not grow with the number of seeds.

use plotters::coord::types::RangedCoordf64;
use plotters::prelude::*;

use super::Report;
use super::numbers::about;
use crate::solve::{Answer, Round};

const BLUE: RGBColor = RGBColor(0x00, 0x72, 0xb2);
const ORANGE: RGBColor = RGBColor(0xd5, 0x5e, 0x00);
const GREY: RGBColor = RGBColor(0x8c, 0x95, 0x9f);
/// More points than a chart has pixels would only make the page large.
const MOST_POINTS: usize = 400;

type Chart<'a, 'b> = ChartContext<'a, SVGBackend<'b>, Cartesian2d<RangedCoordf64, RangedCoordf64>>;
type Drawn<T = ()> = Result<T, Box<dyn std::error::Error>>;

struct Axes<'a> {
    x: std::ops::Range<f64>,
    y: std::ops::Range<f64>,
    names: [&'a str; 2],
    x_labels: usize,
    x_text: &'a dyn Fn(&f64) -> String,
}

fn draw(axes: Axes, content: impl FnOnce(&mut Chart) -> Drawn) -> Drawn<String> {
    let mut svg = String::new();
    {
        let area = SVGBackend::with_string(&mut svg, (520, 320)).into_drawing_area();
        let mut builder = ChartBuilder::on(&area);
        builder
            .margin(10)
            .margin_right(24)
            .x_label_area_size(44)
            .y_label_area_size(84);
        let mut chart = builder.build_cartesian_2d(axes.x, axes.y)?;
        let mut mesh = chart.configure_mesh();
        mesh.x_desc(axes.names[0])
            .y_desc(axes.names[1])
            .label_style(("sans-serif", 16));
        mesh.x_labels(axes.x_labels)
            .y_labels(6)
            .max_light_lines(0)
            .bold_line_style(BLACK.mix(0.08));
        mesh.x_label_formatter(axes.x_text)
            .y_label_formatter(&|y| about(*y))
            .draw()?;
        content(&mut chart)?;
        let mut legend = chart.configure_series_labels();
        legend
            .position(SeriesLabelPosition::LowerRight)
            .label_font(("sans-serif", 16))
            .background_style(WHITE.mix(0.8))
            .draw()?;
        area.present()?;
    }
    // Inline SVG needs no namespace, and the page then holds no address at all.
    Ok(svg.replacen(r#" xmlns="http://www.w3.org/2000/svg""#, "", 1))
}

fn line(chart: &mut Chart, name: &str, color: RGBColor, points: Vec<(f64, f64)>) -> Drawn {
    let dot = if points.len() > 40 { 0 } else { 3 };
    let series = chart
        .draw_series(LineSeries::new(points, color.filled().stroke_width(2)).point_size(dot))?;
    series
        .label(name)
        .legend(move |(x, y)| PathElement::new([(x, y), (x + 18, y)], color.stroke_width(2)));
    Ok(())
}

/// From zero to a little above the largest of `values`.
fn from_zero(values: impl Iterator<Item = f64>) -> std::ops::Range<f64> {
    0.0..values.fold(1e-300, f64::max) * 1.08
}

/// With one budget, the seeds one by one. With several, each budget's answer and bound.
pub(super) fn reach_against_spend(report: &Report, reach: &str) -> Drawn<String> {
    let answers = &report.solution.answers;
    let largest = report.largest();
    // The gap that is drawn should be the certified one. The paired test bounds the best by the
    // seeds' true spread, of which we have an estimate.
    let goal = report.solution.settled.reach;
    let signed = |answer: &Answer| answer.spread - answer.added_spread;
    let best = |answer: &Answer| match report.is_paired() && answer.ratio > 0.0 {
        true => (answer.optimum_upper).min(signed(answer) + answer.added_spread / answer.ratio),
        false => answer.optimum_upper,
    };
    let best = |answer: &Answer| goal.unwrap_or_else(|| best(answer));
    let best_name = match report.is_paired() {
        _ if goal.is_some() => "the reach asked for",
        true => "best possible, at most about",
        false => "best possible, at most",
    };
    let mut bounds: Vec<_> = answers
        .iter()
        .map(|answer| match report.has_counts() {
            true => (answer.cost, best(answer)),
            false => (answer.budget, best(answer)),
        })
        .collect();
    let mut points = vec![(0.0, signed(largest))];
    let seeds_name = if answers.len() > 1 {
        points.extend(answers.iter().map(|answer| (answer.cost, answer.spread)));
        "each budget's seeds"
    } else {
        let step = largest.seeds.len().div_ceil(MOST_POINTS).max(1);
        for seeds in largest.seeds.chunks(step) {
            let so_far = points[points.len() - 1];
            points.push(seeds.iter().fold(so_far, |(spend, reach), seed| {
                (spend + seed.cost, reach + seed.gain)
            }));
        }
        bounds.insert(0, (0.0, best(largest)));
        "the seeds, one by one"
    };
    let right = if largest.budget > 0.0 {
        largest.budget * 1.02
    } else {
        1.0
    };
    let axes = Axes {
        x: 0.0..right,
        y: from_zero(answers.iter().map(|answer| best(answer).max(answer.spread))),
        names: ["spend", reach],
        x_labels: 6,
        x_text: &|x| about(*x),
    };
    draw(axes, |chart| {
        line(chart, best_name, ORANGE, bounds)?;
        line(chart, seeds_name, BLUE, points)
    })
}

/// A line of a chart by round: its name, its colour and its value after a round.
type RoundSeries = (&'static str, RGBColor, fn(&Round) -> f64);

fn by_round(rounds: &[Round], y_name: &str, lines: &[RoundSeries]) -> Drawn<String> {
    let samples = |x: &f64| {
        let round = rounds
            .get((*x as usize).wrapping_sub(1))
            .filter(|_| x.fract() == 0.0);
        round
            .map(|round| about(round.selection_sets as f64))
            .unwrap_or_default()
    };
    let axes = Axes {
        x: 0.5..rounds.len().max(1) as f64 + 0.5,
        y: from_zero(
            lines
                .iter()
                .flat_map(|(_, _, value)| rounds.iter().map(value)),
        ),
        names: ["samples by each round", y_name],
        x_labels: 6,
        x_text: &samples,
    };
    draw(axes, |chart| {
        lines.iter().try_for_each(|&(name, color, value)| {
            let points = (1..).map(f64::from).zip(rounds.iter().map(value));
            line(chart, name, color, points.collect())
        })
    })
}

/// The two bounds closing in.
pub(super) fn bounds_by_round(answer: &Answer, reach: &str) -> Drawn<String> {
    let upper: RoundSeries = ("best possible, at most", ORANGE, |round| {
        round.optimum_upper
    });
    let lower: RoundSeries = ("these seeds, at least", BLUE, |round| round.spread_lower);
    by_round(&answer.rounds, reach, &[upper, lower])
}

/// The ratio of the paired test, beside the quotient of the two bounds where that is of the same thing.
pub(super) fn ratio_by_round(report: &Report, answer: &Answer) -> Drawn<String> {
    let separate: RoundSeries = ("from the separate figures", GREY, |round| {
        100.0 * round.spread_lower / round.optimum_upper.max(f64::MIN_POSITIVE)
    });
    let paired: RoundSeries = ("tested on the same samples", BLUE, |round| {
        100.0 * round.ratio
    });
    let is_plain = answer.cost_lower.is_none() && report.solution.signed_numbers.is_empty();
    let lines = &[separate, paired][usize::from(!is_plain)..];
    by_round(&answer.rounds, "% of the best, at least", lines)
}
