use crate::Failure;
use crate::answer::csv_text;
use mlmc_core::Store;
use std::fmt::Write;
use std::path::Path;

/// A row for each evaluation in the store at `path`: its model, its seconds, its inputs `x[i]` and its outputs `y[i]`.
///
/// # Errors
///
/// If there is no such store, or it is damaged.
pub fn store_to_csv(path: &Path) -> Result<String, Failure> {
    let evaluations = Store::read(path)?;
    let inputs = evaluations.iter().map(|evaluation| evaluation.inputs.len()).max().unwrap_or(0);
    let outputs = evaluations.iter().map(|evaluation| evaluation.outputs.len()).max().unwrap_or(0);
    let mut csv = String::from("model,seconds");
    csv.extend((0..inputs).map(|input| format!(",x[{input}]")));
    csv.extend((0..outputs).map(|output| format!(",y[{output}]")));
    for evaluation in &evaluations {
        _ = write!(csv, "\n{},{:?}", csv_text(&evaluation.model), evaluation.seconds);
        for (values, columns) in [(&evaluation.inputs, inputs), (&evaluation.outputs, outputs)] {
            csv.extend(values.iter().map(|value| format!(",{value:?}")));
            csv += &",".repeat(columns - values.len());
        }
    }
    Ok(csv + "\n")
}
