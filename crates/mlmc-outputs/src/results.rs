use crate::{Description, Output};
use mlmc_core::Estimate;
use mlmc_core::plan::Plan;
use std::fmt;
use std::ops::Index;

/// The estimates of a model's statistics. As text it lists them, and it is indexed by their names.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Results {
    /// In the order of the statistics.
    pub outputs: Vec<Output>,
    /// The names of the outputs of each run, and how its paths were made.
    pub runs: Vec<(Vec<String>, Description)>,
    /// What the pilots chose. Each part has the name of the first output of its run.
    pub plan: Plan,
    /// The work of all the runs.
    pub cost: f64,
}

impl Results {
    /// The output called `name`.
    pub fn get(&self, name: &str) -> Option<&Output> {
        self.outputs.iter().find(|output| output.name == name)
    }

    /// Whether every estimate reached its tolerance.
    pub fn is_converged(&self) -> bool {
        self.outputs.iter().flat_map(Output::all_estimates).all(Estimate::is_converged)
    }
}

/// It panics if there is no such output.
impl Index<&str> for Results {
    type Output = Output;

    fn index(&self, name: &str) -> &Output {
        self.get(name).unwrap_or_else(|| panic!("no output is called {name:?}"))
    }
}

impl fmt::Display for Results {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.outputs.iter().map(Output::to_string).collect::<Vec<_>>().join("\n"))
    }
}
