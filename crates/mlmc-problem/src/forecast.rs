//! The answer of a dry run.

use mlmc_core::Projection;
use serde_json::{Value, json};
use std::fmt;

/// What a run on a simulator would do, for the means of its outputs. As text it is a table.
#[derive(Clone, Debug, PartialEq)]
pub struct Forecast {
    pub(crate) plan: Projection,
    /// Whether the plan is of the simulator's own pilot. If not, only its pilot and any budget mean anything.
    pub(crate) has_pilot: bool,
    pub(crate) budget: Option<f64>,
}

impl Forecast {
    /// With the keys that `docs/simulators.md` lists. What cannot be known without a pilot is null.
    pub fn to_json(&self) -> Value {
        if self.has_pilot {
            return serde_json::to_value(&self.plan).unwrap_or_default();
        }
        json!({ "estimator": null, "levels": [], "pilot_cost": self.plan.pilot_cost, "cost": self.budget, "rmse": null })
    }
}

impl fmt::Display for Forecast {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if self.has_pilot {
            return write!(f, "{}", self.plan);
        }
        write!(f, "a pilot comes first, at a cost of about {:.3e}", self.plan.pilot_cost)?;
        if let Some(budget) = self.budget {
            write!(f, "\nprojected cost {budget:.3e}, which is the budget")?;
        }
        write!(f, "\nthe plan depends on the pilot: ask for that, with a store to keep it in")
    }
}
