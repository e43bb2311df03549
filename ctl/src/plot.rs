//! Line plots, as SVG.

use std::ops::Range;

use plotters::prelude::*;

const SIZE: (u32, u32) = (900, 420);

/// A curve with more points than this is drawn as its envelope.
const MOST_POINTS: usize = 4000;

const COLOURS: [RGBColor; 6] = [
    RGBColor(0, 114, 178),
    RGBColor(213, 94, 0),
    RGBColor(0, 158, 115),
    RGBColor(204, 121, 167),
    RGBColor(230, 159, 0),
    RGBColor(86, 180, 233),
];

/// A named line through points.
pub(crate) struct Curve {
    pub(crate) name: String,
    pub(crate) points: Vec<(f64, f64)>,
}

/// Curves on one pair of linear axes.
pub(crate) fn lines(title: &str, [x_label, y_label]: [&str; 2], curves: &[Curve]) -> String {
    let points = || curves.iter().flat_map(|curve| &curve.points);
    let (xs, ys) =
        (span(points().map(|point| point.0), 0.0), span(points().map(|point| point.1), 0.05));
    let mut svg = String::new();
    let mut draw = || -> Result<(), Box<dyn std::error::Error + '_>> {
        let area = SVGBackend::with_string(&mut svg, SIZE).into_drawing_area();
        area.fill(&WHITE)?;
        let mut chart = ChartBuilder::on(&area)
            .caption(title, ("sans-serif", 20))
            .margin(16)
            .x_label_area_size(44)
            .y_label_area_size(60)
            .build_cartesian_2d(xs.clone(), ys.clone())?;
        chart.configure_mesh().max_light_lines(0).x_desc(x_label).y_desc(y_label).draw()?;
        for (curve, &colour) in curves.iter().zip(COLOURS.iter().cycle()) {
            let key = move |(x, y)| PathElement::new([(x, y), (x + 20, y)], colour);
            chart
                .draw_series(LineSeries::new(thinned(&curve.points), colour))?
                .label(&curve.name)
                .legend(key);
        }
        chart.configure_series_labels().background_style(WHITE).border_style(BLACK).draw()?;
        Ok(area.present()?)
    };
    // Drawing into a string does no I/O, and so cannot fail.
    let _ = draw();
    svg
}

/// The range of the finite `values`, with a `margin` on each side. It is never empty.
fn span(values: impl Iterator<Item = f64>, margin: f64) -> Range<f64> {
    let finite = values.filter(|value| value.is_finite());
    let ends = finite.map(|value| (value, value)).reduce(|a, b| (a.0.min(b.0), a.1.max(b.1)));
    match ends.unwrap_or_default() {
        (low, high) if high - low > 1e-9 * high.abs() => {
            low - margin * (high - low)..high + margin * (high - low)
        }
        (low, high) => low - low.abs().max(1.0)..high + high.abs().max(1.0),
    }
}

/// The lowest and the highest point of each stretch, which look the same as all of them.
fn thinned(points: &[(f64, f64)]) -> Vec<(f64, f64)> {
    let by_y = |a: &&(f64, f64), b: &&(f64, f64)| a.1.total_cmp(&b.1);
    let extremes = |stretch: &[(f64, f64)]| {
        let mut ends: Vec<_> = [stretch.iter().min_by(by_y), stretch.iter().max_by(by_y)]
            .into_iter()
            .flatten()
            .copied()
            .collect();
        ends.sort_by(|a, b| a.0.total_cmp(&b.0));
        ends
    };
    match points.len() {
        ..=MOST_POINTS => points.to_vec(),
        count => points.chunks(2 * count.div_ceil(MOST_POINTS)).flat_map(extremes).collect(),
    }
}
