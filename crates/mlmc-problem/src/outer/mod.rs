//! Tasks that run one problem at many values of its parameters. `docs/parameters.md` has the keys.

mod allowance;
mod document;
mod fit;
mod pinned;
mod risk;
mod sweep;

pub(crate) use document::Origin;
pub use pinned::Pinned;

use crate::file::Table;
use crate::{Answer, Controls, Failure, Problem};
use fit::Fit;
use risk::Risk;
use sweep::Sweep;

/// What a file asks for beyond one run.
pub(crate) enum Task {
    Sweep(Sweep),
    Fit(Fit),
    Risk(Risk),
}

impl Task {
    /// That of the file at `root`, which has this `origin` and states that `problem`.
    pub(crate) fn read(
        root: &Table<'_>,
        origin: &Origin,
        problem: &Problem,
    ) -> Result<Option<Self>, Failure> {
        let (sweep, fit) = (root.optional_table("sweep")?, root.optional_table("fit")?);
        let tasks = [
            sweep.map(|table| Sweep::read(&table, origin).map(Self::Sweep)),
            fit.map(|table| Fit::read(&table, root, origin, problem).map(Self::Fit)),
            Risk::is_asked(root).then(|| Risk::read(root).map(Self::Risk)),
        ];
        let mut tasks = tasks.into_iter().flatten();
        match (tasks.next(), tasks.next()) {
            (first, None) => first.transpose(),
            _ => Err(Failure::Input(
                "a file may have only one of [sweep], [fit] and `sensitivities = \"all\"`".into(),
            )),
        }
    }

    pub(crate) fn run(
        &self,
        problem: &Problem,
        origin: &Origin,
        controls: &Controls,
    ) -> Result<Answer, Failure> {
        match self {
            Self::Sweep(sweep) => sweep.run(problem, origin, controls),
            Self::Fit(fit) => fit.run(problem, origin, controls),
            Self::Risk(risk) => risk.run(problem, origin, controls),
        }
    }
}

/// Some values of parameters, for a message.
fn listed(values: &[(String, f64)]) -> String {
    values
        .iter()
        .map(|(name, value)| format!("{} = {value}", name.escape_debug()))
        .collect::<Vec<_>>()
        .join(", ")
}

/// `failure`, with the `values` at which it came.
fn located(failure: Failure, values: &[(String, f64)]) -> Failure {
    let message = format!("at {}: {failure}", listed(values));
    if matches!(failure, Failure::Input(_)) { Failure::Input(message) } else { Failure::Other(message) }
}
