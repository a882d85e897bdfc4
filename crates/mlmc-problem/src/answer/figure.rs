use super::{Answer, Axis, Output};
use mlmc_plot::{Figure, Panel, Series};

/// A curve with more points than this is a plain line.
const MOST_MARKS: usize = 30;

/// Of a field in a plane, or of the middle layer of one in space.
fn map(output: &Output) -> Panel {
    let layer = output.places[output.places.len() / 2].get(2);
    let in_layer = output.places.iter().zip(&output.estimates).filter(|(place, _)| place.get(2) == layer);
    let title = layer.map_or_else(|| output.name.clone(), |z| format!("{}, at z = {z:.4}", output.name));
    Panel::new("x", "y")
        .title(title)
        .heat_map(in_layer.map(|(place, estimate)| ([place[0], place[1]], estimate.value)))
}

fn panel(output: &Output) -> Option<Panel> {
    if output.places.first().is_some_and(|place| place.len() > 1) {
        return Some(map(output));
    }
    let (axis, points) = output.axis.as_ref()?;
    let along = || points.iter().copied().zip(&output.estimates);
    let band = Series::band("95% interval", along().map(|(point, estimate)| (point, estimate.interval)));
    let values = along().map(|(point, estimate)| (point, estimate.value));
    let curve =
        if points.len() <= MOST_MARKS { Series::marked("", values) } else { Series::line("", values) };
    let label = if *axis == Axis::Value { &output.formula } else { axis.key() };
    Some(Panel::new(label, &output.name).with(band).with(curve))
}

impl Answer {
    /// A panel for each time course, distribution and field. A curve has its band. Nothing if there is none.
    pub fn figure(&self) -> Option<Figure> {
        let panels: Vec<_> = self.outputs.iter().filter_map(panel).collect();
        (!panels.is_empty()).then(|| Figure::new(panels))
    }
}
