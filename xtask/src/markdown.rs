//! Tables and numbers for the report.

use mlmc_core::{Estimate, Rate};

/// A row of a table, from cells that are already joined by `|`.
pub(crate) fn row(cells: &str) -> String {
    format!("| {cells} |\n")
}

pub(crate) fn header(cells: &str) -> String {
    format!("{}|{}\n", row(cells), "---|".repeat(cells.split(" | ").count()))
}

/// The value and its error, as the first line of a result has them.
pub(crate) fn value(estimate: &Estimate) -> String {
    estimate.brief().to_string()
}

pub(crate) fn rate(rate: Option<Rate>) -> String {
    rate.map_or_else(|| "none".into(), |rate| format!("{:.2} ± {:.2}", rate.value, rate.std_error))
}

/// A rate per level as a power of the step, when each level divides the step by `refinement`.
pub(crate) fn power_of_step(per_level: Option<Rate>, refinement: usize) -> String {
    rate(per_level.map(|mut rate| {
        let halvings = (refinement as f64).log2();
        (rate.value, rate.std_error) = (rate.value / halvings, rate.std_error / halvings);
        rate
    }))
}
