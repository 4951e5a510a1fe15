//! The report's charts, as inline SVG.

use plotters::coord::types::RangedCoordf64;
use plotters::prelude::*;

use super::numbers::about;
use crate::solve::{Answer, Round, Solution};

const BLUE: RGBColor = RGBColor(0x00, 0x72, 0xb2);
const ORANGE: RGBColor = RGBColor(0xd5, 0x5e, 0x00);
/// More points than a chart has pixels would only make the page large.
const MOST_POINTS: usize = 400;

type Chart<'a, 'b> = ChartContext<'a, SVGBackend<'b>, Cartesian2d<RangedCoordf64, RangedCoordf64>>;
type Drawn<T = ()> = Result<T, Box<dyn std::error::Error>>;

struct Axes<'a> {
    x: std::ops::Range<f64>,
    top: f64,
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
        let mut chart = builder.build_cartesian_2d(axes.x, 0.0..axes.top.max(1e-300) * 1.08)?;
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

/// With one budget, the seeds one by one. With several, each budget's answer and bound.
pub(super) fn reach_against_spend(solution: &Solution, reach: &str) -> Drawn<String> {
    let answers = &solution.answers;
    let last = &answers[answers.len() - 1];
    let top = answers
        .iter()
        .map(|answer| answer.optimum_upper.max(answer.spread))
        .fold(0.0, f64::max);
    let right = if last.budget > 0.0 {
        last.budget * 1.02
    } else {
        1.0
    };
    let axes = Axes {
        x: 0.0..right,
        top,
        names: ["spend", reach],
        x_labels: 6,
        x_text: &|x| about(*x),
    };
    draw(axes, |chart| {
        let mut points = vec![(0.0, 0.0)];
        let mut bounds: Vec<_> = answers
            .iter()
            .map(|answer| (answer.budget, answer.optimum_upper))
            .collect();
        if answers.len() > 1 {
            points.extend(answers.iter().map(|answer| (answer.cost, answer.spread)));
        } else {
            let (mut total, every) = ((0.0, 0.0), last.seeds.len().div_ceil(MOST_POINTS).max(1));
            for seeds in last.seeds.chunks(every) {
                total = seeds.iter().fold(total, |total, seed| {
                    (total.0 + seed.cost, total.1 + seed.gain)
                });
                points.push(total);
            }
            bounds.insert(0, (0.0, last.optimum_upper));
        }
        line(chart, "best possible, at most", ORANGE, bounds)?;
        line(
            chart,
            if answers.len() > 1 {
                "each budget's seeds"
            } else {
                "the seeds, one by one"
            },
            BLUE,
            points,
        )
    })
}

pub(super) fn bounds_by_round(answer: &Answer, reach: &str) -> Drawn<String> {
    let rounds = &answer.rounds;
    let series =
        |value: fn(&Round) -> f64| (1..).map(f64::from).zip(rounds.iter().map(value)).collect();
    let top = rounds
        .iter()
        .map(|round| round.optimum_upper)
        .fold(answer.optimum_upper, f64::max);
    let samples = |x: &f64| {
        let round = rounds
            .get((*x as usize).wrapping_sub(1))
            .filter(|_| x.fract() == 0.0);
        round
            .map(|round| about(round.selection_sets as f64))
            .unwrap_or_default()
    };
    let x = 0.5..rounds.len().max(1) as f64 + 0.5;
    let axes = Axes {
        x,
        top,
        names: ["samples in each round", reach],
        x_labels: 7,
        x_text: &samples,
    };
    draw(axes, |chart| {
        line(
            chart,
            "best possible, at most",
            ORANGE,
            series(|round| round.optimum_upper),
        )?;
        line(
            chart,
            "these seeds, at least",
            BLUE,
            series(|round| round.spread_lower),
        )
    })
}
