use super::{Answer, Axis, COORDINATES};
use mlmc_core::Estimate;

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

fn row(name: &str, point: Option<(Axis, f64)>, estimate: &Estimate) -> String {
    let Estimate { value, rmse, std_error, bias, interval: [low, high], status, .. } = estimate;
    let place = match point {
        Some((Axis::Time, time)) => format!("{time:?},"),
        Some((Axis::Value, at)) => format!(",{at:?}"),
        Some((Axis::Input, input)) => format!(",{input}"),
        _ => ",".into(),
    };
    format!("{},{place},{value:?},{rmse:?},{std_error:?},{bias:?},{low:?},{high:?},{status}", csv_text(name))
}

impl Answer {
    /// A row for each estimate. `low` and `high` are the ends of its 95% confidence interval. If an output is a field,
    /// the last columns have its coordinates. If one has several levels, the very last has those.
    pub fn to_csv(&self) -> String {
        let dimension =
            self.outputs.iter().flat_map(|output| &output.places).map(Vec::len).max().unwrap_or(0);
        let mut csv = String::from("output,time,at,value,rmse,std_error,bias,low,high,status");
        csv.extend(COORDINATES[..dimension].iter().map(|name| format!(",{name}")));
        let has_levels = self.outputs.iter().any(|output| !output.levels.is_empty());
        csv.push_str(if has_levels { ",level\n" } else { "\n" });
        let mut add = |row: String, place: &[f64], level: Option<&f64>| {
            csv += &row;
            csv.extend(
                (0..dimension).map(|axis| place.get(axis).map_or_else(|| ",".into(), |x| format!(",{x:?}"))),
            );
            csv.extend(has_levels.then(|| level.map_or_else(|| ",".into(), |level| format!(",{level:?}"))));
            csv.push('\n');
        };
        if self.outputs.is_empty() {
            add(row("value", None, &self.estimate), &[], None);
        }
        for (name, greek) in &self.greeks {
            add(row(name, None, greek), &[], None);
        }
        for output in &self.outputs {
            for (number, estimate) in output.estimates.iter().enumerate() {
                let point = output.axis.as_ref().map(|(axis, points)| (*axis, points[number]));
                add(
                    row(&output.name, point, estimate),
                    output.places.get(number).map_or(&[], Vec::as_slice),
                    output.levels.get(number),
                );
            }
            for (name, greek) in &output.greeks {
                add(row(&format!("{}.{name}", output.name), None, greek), &[], None);
            }
        }
        csv
    }
}
