use super::{Answer, Axis, COORDINATES, Output};
use mlmc_core::Estimate;

const HEADER: &str = "output,time,at,value,rmse,std_error,bias,low,high,status";

/// A cell that stays text, also in a spreadsheet that would run it as a formula.
pub(crate) fn csv_text(text: &str) -> String {
    let guard = if text.trim_start_matches(' ').starts_with(['=', '+', '-', '@', '\t', '\r', '\n']) {
        "'"
    } else {
        ""
    };
    if text.contains(['"', ',', ';', '\t', '\n', '\r']) {
        format!("\"{guard}{}\"", text.replace('"', "\"\""))
    } else {
        format!("{guard}{text}")
    }
}

fn number(value: Option<&f64>) -> String {
    value.map(|value| format!("{value:?}")).unwrap_or_default()
}

/// The first columns, for the estimate of `output` that has this `place`.
fn row(output: &Output, place: usize) -> String {
    let Estimate { value, rmse, std_error, bias, interval: [low, high], status, .. } =
        &output.estimates[place];
    let point = output.axis.as_ref().map(|(axis, points)| (*axis, points[place]));
    let time = number(point.filter(|&(axis, _)| axis == Axis::Time).map(|(_, time)| time).as_ref());
    let at = match (output.inputs.get(place), point) {
        (Some(input), _) => csv_text(input),
        (None, Some((Axis::Value, at))) => format!("{at:?}"),
        (None, Some((Axis::Input, input))) => input.to_string(),
        _ => String::new(),
    };
    format!(
        "{},{time},{at},{value:?},{rmse:?},{std_error:?},{bias:?},{low:?},{high:?},{status}",
        csv_text(&output.name)
    )
}

/// The name of a column that only some answers have, and its cell for each estimate of an output.
type Column<'a> = (String, Box<dyn Fn(&Output, usize) -> String + 'a>);

fn further_columns(outputs: &[Output]) -> Vec<Column<'_>> {
    let mut columns: Vec<Column<'_>> = Vec::new();
    let dimension = outputs.iter().flat_map(|output| &output.places).map(Vec::len).max().unwrap_or(0);
    for (axis, name) in COORDINATES[..dimension].iter().enumerate() {
        columns.push((
            name.to_string(),
            Box::new(move |own, place| number(own.places.get(place).and_then(|point| point.get(axis)))),
        ));
    }
    if outputs.iter().any(|output| !output.levels.is_empty()) {
        columns.push(("level".into(), Box::new(|own, place| number(own.levels.get(place)))));
    }
    if outputs.iter().any(|output| !output.targets.is_empty()) {
        columns.push((
            "target".into(),
            Box::new(|own, place| number(own.targets.get(place).filter(|target| !target.is_nan()))),
        ));
    }
    for (parameter, (name, _)) in outputs[0].parameters.first().into_iter().flatten().enumerate() {
        let is_taken = HEADER.split(',').any(|own| own == name) || columns.iter().any(|(own, _)| own == name);
        let name = if is_taken { format!("parameters.{name}") } else { csv_text(name) };
        columns.push((name, Box::new(move |own, place| number(Some(&own.parameters[place][parameter].1)))));
    }
    columns
}

impl Answer {
    /// A row for each estimate. `low` and `high` are the ends of its 95% confidence interval. Further columns have the coordinates of a
    /// field, the levels of quantiles, the targets of a fit and the parameters of a sweep.
    pub fn to_csv(&self) -> String {
        let mut outputs = self.flat_outputs();
        if self.outputs.is_empty() {
            outputs[0].name = "value".into();
        }
        outputs.extend(
            self.fit.iter().map(|own| Output::single(format!("fit.{}", own.name), own.estimate.clone())),
        );
        let columns = further_columns(&outputs);
        let mut csv = String::from(HEADER);
        csv.extend(columns.iter().map(|(name, _)| format!(",{name}")));
        for (output, place) in
            outputs.iter().flat_map(|output| (0..output.estimates.len()).map(move |place| (output, place)))
        {
            csv += &format!("\n{}", row(output, place));
            csv.extend(columns.iter().map(|(_, cell)| format!(",{}", cell(output, place))));
        }
        csv + "\n"
    }
}
