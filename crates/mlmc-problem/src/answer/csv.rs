use super::{Answer, Axis};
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
        None => ",".into(),
    };
    format!(
        "{},{place},{value:?},{rmse:?},{std_error:?},{bias:?},{low:?},{high:?},{status}\n",
        csv_text(name)
    )
}

impl Answer {
    /// A row for each estimate. `low` and `high` are the ends of its 95% confidence interval.
    pub fn to_csv(&self) -> String {
        let mut csv = String::from("output,time,at,value,rmse,std_error,bias,low,high,status\n");
        if self.outputs.is_empty() {
            csv += &row("value", None, &self.estimate);
        }
        csv.extend(self.greeks.iter().map(|(name, greek)| row(name, None, greek)));
        for output in &self.outputs {
            for (place, estimate) in output.estimates.iter().enumerate() {
                csv += &row(
                    &output.name,
                    output.axis.as_ref().map(|(axis, points)| (*axis, points[place])),
                    estimate,
                );
            }
            csv.extend(
                output
                    .greeks
                    .iter()
                    .map(|(name, greek)| row(&format!("{}.{name}", output.name), None, greek)),
            );
        }
        csv
    }
}
