//! Panels of line charts, as one SVG file.

use std::path::Path;

use plotters::coord::Shift;
use plotters::prelude::*;

use crate::Result;

/// Okabe and Ito's colours, which the colour-blind can tell apart.
const COLORS: [RGBColor; 6] = [
    RGBColor(0x00, 0x72, 0xb2),
    RGBColor(0xd5, 0x5e, 0x00),
    RGBColor(0x00, 0x9e, 0x73),
    RGBColor(0xcc, 0x79, 0xa7),
    RGBColor(0xe6, 0x9f, 0x00),
    RGBColor(0x56, 0xb4, 0xe9),
];
const FONT: (&str, u32) = ("sans-serif", 16);

#[derive(Clone, Copy)]
pub enum Axis {
    Linear(&'static str),
    Log(&'static str),
}

impl Axis {
    fn name(self) -> &'static str {
        let (Self::Linear(name) | Self::Log(name)) = self;
        name
    }

    fn place(self, value: f64) -> f64 {
        if let Self::Log(_) = self {
            value.log10()
        } else {
            value
        }
    }

    /// The range that holds `places`, and where it has labels.
    fn scale(self, places: impl Iterator<Item = f64>) -> (std::ops::Range<f64>, Vec<f64>) {
        let (low, high) = places.fold((f64::MAX, f64::MIN), |(low, high), at| {
            (low.min(at), high.max(at))
        });
        let (low, high) = if low > high { (0.0, 1.0) } else { (low, high) };
        let Self::Log(_) = self else {
            let top = high.max(1e-9) * 1.06;
            let unit = 10f64.powf(high.max(1e-9).log10().floor());
            let step = [0.2, 0.5, 1.0]
                .map(|part| part * unit)
                .into_iter()
                .find(|step| top / step < 7.0);
            let ticks = (0..).map(|tick| f64::from(tick) * step.unwrap_or(2.0 * unit));
            return (0.0..top, ticks.take_while(|&tick| tick <= top).collect());
        };
        let margin = (high - low).max(1.0) * 0.06;
        let steps = if high - low < 2.2 { 3 } else { 1 };
        let ticks = (-9..13).flat_map(|power| {
            [1f64, 2.0, 5.0]
                .map(|step| f64::from(power) + step.log10())
                .into_iter()
                .take(steps)
        });
        let range = low - margin..high + margin;
        (
            range.clone(),
            ticks.filter(|tick| range.contains(tick)).collect(),
        )
    }

    fn label(self, place: f64) -> String {
        let value = if let Self::Log(_) = self {
            10f64.powf(place)
        } else {
            place
        };
        let (unit, suffix) = [(1e9, "G"), (1e6, "M"), (1e3, "k")]
            .into_iter()
            .find(|(unit, _)| value >= unit * 0.999)
            .unwrap_or((1.0, ""));
        format!("{}{suffix}", (value / unit * 1e4).round() / 1e4)
    }
}

pub struct Panel {
    title: &'static str,
    axes: [Axis; 2],
    lines: Vec<(String, Vec<(f64, f64)>)>,
}

impl Panel {
    pub fn new(title: &'static str, x: Axis, y: Axis) -> Self {
        Self {
            title,
            axes: [x, y],
            lines: Vec::new(),
        }
    }

    pub fn add(&mut self, line: &str, x: f64, y: f64) {
        let known = self.lines.iter().position(|(name, _)| name == line);
        let place = known.unwrap_or_else(|| {
            self.lines.push((line.to_owned(), Vec::new()));
            self.lines.len() - 1
        });
        let point = (self.axes[0].place(x), self.axes[1].place(y));
        self.lines[place]
            .1
            .extend((point.0.is_finite() && point.1.is_finite()).then_some(point));
    }

    fn draw(&self, area: &DrawingArea<SVGBackend, Shift>) -> Result {
        let [x, y] = self.axes;
        let points = self.lines.iter().flat_map(|(_, points)| points);
        let (xs, x_ticks) = x.scale(points.clone().map(|point| point.0));
        let (ys, y_ticks) = y.scale(points.map(|point| point.1));
        let (area, legend) = area.split_vertically(300);
        let mut builder = ChartBuilder::on(&area);
        builder
            .caption(self.title, (FONT.0, 19))
            .margin(10)
            .margin_right(20);
        let mut chart = builder
            .x_label_area_size(42)
            .y_label_area_size(62)
            .build_cartesian_2d(xs.clone(), ys.clone())?;
        let mut mesh = chart.configure_mesh();
        mesh.x_labels(0)
            .y_labels(0)
            .x_desc(x.name())
            .y_desc(y.name())
            .label_style(FONT)
            .draw()?;
        let ticks = x_ticks
            .iter()
            .map(|&at| (x.label(at), [(at, ys.start), (at, ys.end)], (-12, 6)));
        let ticks = ticks.chain(
            y_ticks
                .iter()
                .map(|&at| (y.label(at), [(xs.start, at), (xs.end, at)], (-38, -6))),
        );
        for (text, ends, offset) in ticks {
            chart.draw_series([PathElement::new(ends, BLACK.mix(0.1))])?;
            chart.draw_series([EmptyElement::at(ends[0]) + Text::new(text, offset, FONT)])?;
        }
        for (place, ((name, points), color)) in (0..).zip(self.lines.iter().zip(COLORS)) {
            chart.draw_series(
                LineSeries::new(points.clone(), color.filled().stroke_width(2)).point_size(3),
            )?;
            let at = (72 + place % 2 * 170, 6 + place / 2 * 18);
            legend.draw(
                &(EmptyElement::at(at)
                    + Circle::new((0, 0), 4, color.filled())
                    + Text::new(name.clone(), (10, -6), FONT)),
            )?;
        }
        Ok(())
    }
}

/// Two panels to a row.
pub fn save(path: &Path, panels: &[Panel]) -> Result {
    let rows = panels.len().div_ceil(2);
    let page = SVGBackend::new(path, (880, 350 * rows as u32)).into_drawing_area();
    page.fill(&WHITE)?;
    for (panel, area) in panels.iter().zip(page.split_evenly((rows, 2))) {
        panel.draw(&area)?;
    }
    Ok(page.present()?)
}
