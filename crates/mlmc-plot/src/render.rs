use crate::axis::Axis;
use crate::canvas::{Drawn, FONT};
use crate::figure::Style;
use crate::heat_map::HeatMap;
use crate::{Figure, Panel, PlotError};
use plotters::coord::Shift;
use plotters::element::DashedPathElement;
use plotters::prelude::*;

const PANEL_SIZE: (u32, u32) = (470, 340);
const TITLE_HEIGHT: u32 = 34;
const GREY: RGBColor = RGBColor(90, 90, 90);
/// The palette of Okabe and Ito, which colour-blind readers can tell apart.
const COLOURS: [RGBColor; 7] = [
    RGBColor(0, 114, 178),
    RGBColor(213, 94, 0),
    RGBColor(0, 158, 115),
    RGBColor(204, 121, 167),
    RGBColor(230, 159, 0),
    RGBColor(86, 180, 233),
    RGBColor(0, 0, 0),
];

/// The backend escapes markup, but XML has no way to write these characters.
fn printable(text: &str) -> String {
    text.replace(|c: char| c.is_control() || matches!(c, '\u{fffe}' | '\u{ffff}'), "\u{fffd}")
}

impl Figure {
    /// The figure as an SVG document. Titles and labels are escaped, so they stay text.
    pub fn to_svg(&self) -> Result<String, PlotError> {
        render(self)
    }
}

fn render(figure: &Figure) -> Result<String, PlotError> {
    let count = figure.panels.len().max(1);
    let columns = if count == 3 { 3 } else { count.min(2) };
    let rows = count.div_ceil(columns);
    let heading = if figure.title.is_empty() { 0 } else { TITLE_HEIGHT };
    let size = (PANEL_SIZE.0 * columns as u32, PANEL_SIZE.1 * rows as u32 + heading);
    let mut svg = String::new();
    let mut draw = || -> Drawn {
        let mut area = SVGBackend::with_string(&mut svg, size).into_drawing_area();
        area.fill(&WHITE)?;
        if heading > 0 {
            area = area.titled(&printable(&figure.title), (FONT, 24))?;
        }
        area.split_evenly((rows, columns))
            .iter()
            .zip(&figure.panels)
            .try_for_each(|(area, panel)| draw_panel(area, panel))?;
        area.present()
    };
    draw().map_err(|error| PlotError(error.to_string()))?;
    Ok(svg)
}

fn draw_panel(area: &DrawingArea<SVGBackend<'_>, Shift>, panel: &Panel) -> Drawn {
    let place = |value: f64, axis: usize| if panel.logarithmic[axis] { value.log10() } else { value };
    let lines: Vec<Vec<_>> = (panel.series.iter())
        .map(|series| series.points.iter().map(|&(x, y)| (place(x, 0), place(y, 1))))
        .map(|points| points.filter(|(x, y)| x.abs() < 1e300 && y.abs() < 1e300).collect())
        .collect();
    let map = HeatMap::new(&panel.cells);
    let (xs, ys): (Vec<_>, Vec<_>) = lines.iter().flatten().copied().chain(map.corners()).unzip();
    let (x_axis, y_axis) = (Axis::around(&xs, panel.logarithmic[0]), Axis::around(&ys, panel.logarithmic[1]));
    let corner = emptiest_place(panel, &lines, [&x_axis, &y_axis]);

    let area = map.draw_bar(area)?;
    let mut builder = ChartBuilder::on(&area);
    if !panel.title.is_empty() {
        builder.caption(printable(&panel.title), (FONT, 18));
    }
    let mut chart =
        builder.margin(10).x_label_area_size(42).y_label_area_size(68).build_cartesian_2d(x_axis, y_axis)?;
    (chart
        .configure_mesh()
        .bold_line_style(BLACK.mix(0.1))
        .light_line_style(TRANSPARENT)
        .label_style((FONT, 15)))
    .axis_desc_style((FONT, 17))
    .x_desc(printable(&panel.labels[0]))
    .y_desc(printable(&panel.labels[1]))
    .draw()?;

    chart.draw_series(map.rectangles())?;

    let (mut colours, mut dashes) = (COLOURS.iter().cycle(), [8, 2, 14].into_iter().cycle());
    for (series, points) in panel.series.iter().zip(lines) {
        if series.style == Style::Band {
            let shade = GREY.mix(0.3).filled();
            let drawn = chart.draw_series([Polygon::new(points, shade)])?;
            if !series.label.is_empty() {
                let sample = move |(x, y)| Rectangle::new([(x, y - 5), (x + 20, y + 5)], shade);
                drawn.label(printable(&series.label)).legend(sample);
            }
            continue;
        }
        let is_guide = series.style == Style::Guide;
        let colour = if is_guide { GREY } else { *colours.next().unwrap_or(&GREY) };
        if series.style == Style::Dots {
            let drawn =
                chart.draw_series(points.iter().map(|&point| Circle::new(point, 3, colour.filled())))?;
            if !series.label.is_empty() {
                drawn
                    .label(printable(&series.label))
                    .legend(move |(x, y)| Circle::new((x + 10, y), 3, colour.filled()));
            }
            continue;
        }
        let stroke = colour.stroke_width(if series.style == Style::Marked { 2 } else { 1 });
        if series.style == Style::Marked {
            chart.draw_series(points.iter().map(|&point| Circle::new(point, 3, colour.filled())))?;
        }
        let dash = if is_guide { dashes.next().unwrap_or(8) } else { 30 };
        let drawn = if is_guide {
            chart.draw_series([DashedPathElement::new(points, dash, 4, stroke)])?
        } else {
            chart.draw_series([PathElement::new(points, stroke)])?
        };
        if !series.label.is_empty() {
            let sample = move |(x, y)| DashedPathElement::new([(x, y), (x + 20, y)], dash, 4, stroke);
            drawn.label(printable(&series.label)).legend(sample);
        }
    }
    if panel.series.iter().any(|series| !series.label.is_empty()) {
        let mut legend = chart.configure_series_labels();
        legend
            .position(corner)
            .margin(5)
            .label_font((FONT, 15))
            .background_style(WHITE.mix(0.85))
            .border_style(BLACK.mix(0.2))
            .draw()?;
    }
    Ok(())
}

/// Where the legend hides the least of the lines.
fn emptiest_place(
    panel: &Panel,
    lines: &[Vec<(f64, f64)>],
    [x_axis, y_axis]: [&Axis; 2],
) -> SeriesLabelPosition {
    use SeriesLabelPosition::{LowerLeft, LowerRight, MiddleLeft, MiddleRight, UpperLeft, UpperRight};
    let lengths = panel.series.iter().map(|series| series.label.chars().count()).filter(|&length| length > 0);
    let width = 0.14 + 0.02 * lengths.clone().max().unwrap_or(0) as f64;
    let height = 0.07 + 0.065 * lengths.count() as f64;
    let along = |pair: &[(f64, f64)], share: f64| {
        let mix = |a: f64, b: f64| a + share * (b - a);
        (x_axis.fraction(mix(pair[0].0, pair[1].0)), y_axis.fraction(mix(pair[0].1, pair[1].1)))
    };
    let hidden = |left: f64, bottom: f64| {
        let pairs = lines.iter().flat_map(|line| line.windows(2));
        let points = pairs.flat_map(|pair| (0..=8).map(move |k| along(pair, f64::from(k) / 8.0)));
        points
            .filter(|(x, y)| (left..left + width).contains(x) && (bottom..bottom + height).contains(y))
            .count()
    };
    let (right, top) = (1.0 - width, 1.0 - height);
    let places = [
        (UpperRight, right, top),
        (LowerLeft, 0.0, 0.0),
        (UpperLeft, 0.0, top),
        (LowerRight, right, 0.0),
        (MiddleRight, right, top / 2.0),
        (MiddleLeft, 0.0, top / 2.0),
    ];
    places
        .into_iter()
        .min_by_key(|&(_, left, bottom)| hidden(left, bottom))
        .map_or(UpperRight, |(place, ..)| place)
}
