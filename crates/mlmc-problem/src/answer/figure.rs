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
    let label = if *axis == Axis::Value { &output.formula } else { axis.key() };
    let mut panel = Panel::new(label, &output.name);
    let curves = if *axis == Axis::Level { 1 } else { output.levels.chunk_by(|a, b| a == b).count().max(1) };
    let length = (points.len() / curves).max(1);
    for (number, (points, estimates)) in
        points.chunks(length).zip(output.estimates.chunks(length)).enumerate()
    {
        let along = || points.iter().copied().zip(estimates);
        let band = Series::band(
            if number == 0 { "95% interval" } else { "" },
            along().map(|(point, own)| (point, own.interval)),
        );
        let name =
            if curves > 1 { format!("level {}", output.levels[number * length]) } else { String::new() };
        let values = along().map(|(point, estimate)| (point, estimate.value));
        panel = panel.with(band).with(if length <= MOST_MARKS {
            Series::marked(&name, values)
        } else {
            Series::line(&name, values)
        });
    }
    Some(panel)
}

impl Answer {
    /// A panel for each time course, distribution and field. A curve has its band. Nothing if there is none.
    pub fn figure(&self) -> Option<Figure> {
        let panels: Vec<_> = self.outputs.iter().filter_map(panel).collect();
        (!panels.is_empty()).then(|| Figure::new(panels))
    }
}
