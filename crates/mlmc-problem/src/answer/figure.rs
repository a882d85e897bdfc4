use super::{Answer, Axis, Output};
use mlmc_plot::{Figure, Panel, Series};

/// A curve with more points than this is a plain line.
const MOST_MARKS: usize = 30;
/// More curves than this have no legend.
const MOST_NAMES: usize = 6;

/// Of a field in a plane, or of the middle layer of one in space.
fn map(output: &Output) -> Panel {
    let layer = output.places[output.places.len() / 2].get(2);
    let in_layer = output.places.iter().zip(&output.estimates).filter(|(place, _)| place.get(2) == layer);
    let title = layer.map_or_else(|| output.name.clone(), |z| format!("{}, at z = {z:.4}", output.name));
    Panel::new("x", "y")
        .title(title)
        .heat_map(in_layer.map(|(place, estimate)| ([place[0], place[1]], estimate.value)))
}

/// What tells the curve of the estimate with this `number` from the other curves of `output`.
fn curve_name(output: &Output, axis: Axis, number: usize) -> String {
    let point = output
        .parameters
        .get(number)
        .map_or(&[][..], |point| &point[..point.len() - usize::from(axis == Axis::Parameter)]);
    let mut parts: Vec<_> = point.iter().map(|(name, value)| format!("{name} = {value}")).collect();
    parts.extend(
        output.levels.get(number).filter(|_| axis != Axis::Level).map(|level| format!("level {level}")),
    );
    parts
        .extend(output.inputs.get(number).filter(|_| axis != Axis::Input).map(|input| format!("by {input}")));
    parts.join(", ")
}

/// That of a number under a sweep of two parameters, if the first has too many values for a curve each.
fn map_of_a_sweep(output: &Output) -> Option<Panel> {
    let [(first, _), (second, _)] = &output.parameters.first()?[..] else { return None };
    let rows = output.parameters.chunk_by(|a, b| a[0] == b[0]).count();
    let cells = output
        .parameters
        .iter()
        .zip(&output.estimates)
        .map(|(point, own)| ([point[0].1, point[1].1], own.value));
    (rows > MOST_NAMES).then(|| Panel::new(first, second).title(&output.name).heat_map(cells))
}

fn panel(output: &Output) -> Option<Panel> {
    if output.places.first().is_some_and(|place| place.len() > 1) {
        return output.parameters.is_empty().then(|| map(output));
    }
    let (axis, points) = output.axis.as_ref()?;
    let label = match axis {
        Axis::Value => &output.formula,
        Axis::Parameter => &output.parameters.first()?.last()?.0,
        _ => axis.key(),
    };
    if let Some(map) = map_of_a_sweep(output).filter(|_| *axis == Axis::Parameter) {
        return Some(map);
    }
    let mut panel = Panel::new(label, &output.name);
    let mut named: Vec<_> = (0..points.len())
        .map(|number| (curve_name(output, *axis, number), points[number], &output.estimates[number]))
        .collect();
    let mut curves: Vec<_> = named.chunk_by_mut(|a, b| a.0 == b.0).collect();
    // The values of a sweep may be listed in any order.
    curves.iter_mut().for_each(|curve| curve.sort_by(|a, b| a.1.total_cmp(&b.1)));
    for (number, curve) in curves.iter().enumerate() {
        let band = Series::band(
            if number == 0 { "95% interval" } else { "" },
            curve.iter().map(|(_, point, own)| (*point, own.interval)),
        );
        let name = if curves.len() <= MOST_NAMES { &curve[0].0 } else { "" };
        let values = curve.iter().map(|(_, point, estimate)| (*point, estimate.value));
        let has_marks = curve.len() <= MOST_MARKS && output.targets.is_empty();
        panel = panel.with(band).with(if has_marks {
            Series::marked(name, values)
        } else {
            Series::line(name, values)
        });
    }
    Some(with_data(panel, points.iter().copied().zip(output.targets.iter().copied())))
}

fn with_data(panel: Panel, data: impl Iterator<Item = (f64, f64)>) -> Panel {
    let data: Vec<_> = data.filter(|(_, target)| !target.is_nan()).collect();
    if data.is_empty() { panel } else { panel.with(Series::dots("data", data)) }
}

/// The single numbers of a fit, against their targets.
fn fit_of_numbers(outputs: &[Output]) -> Option<Panel> {
    let numbers = outputs.iter().filter(|output| output.axis.is_none());
    let pairs: Vec<_> =
        numbers.filter_map(|output| Some((*output.targets.first()?, output.estimates[0].value))).collect();
    let ends = [f64::min, f64::max].map(|end| pairs.iter().map(|&(target, _)| target).reduce(end));
    let agreement = Series::guide("agreement", [ends[0]?, ends[1]?].map(|end| (end, end)));
    Some(Panel::new("target", "fitted value").with(agreement).with(Series::dots("", pairs)))
}

impl Answer {
    /// A panel for each time course, distribution, field and swept output. A curve has its band, and in a fit its data. Nothing if there is none.
    pub fn figure(&self) -> Option<Figure> {
        let panels: Vec<_> =
            self.outputs.iter().filter_map(panel).chain(fit_of_numbers(&self.outputs)).collect();
        (!panels.is_empty()).then(|| Figure::new(panels))
    }
}
