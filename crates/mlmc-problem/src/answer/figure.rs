use super::{Answer, Axis, Output};
use mlmc_plot::{Figure, Panel, Series};

/// A curve with more points than this is a plain line.
const MOST_MARKS: usize = 30;

fn panel(output: &Output) -> Option<Panel> {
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
    /// A panel for each time course and distribution, with its band. Nothing if there is none.
    pub fn figure(&self) -> Option<Figure> {
        let panels: Vec<_> = self.outputs.iter().filter_map(panel).collect();
        (!panels.is_empty()).then(|| Figure::new(panels))
    }
}
