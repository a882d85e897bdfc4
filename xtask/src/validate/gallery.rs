//! The built-in equations, networks and PDEs, as they stand.

use super::{Case, Run};
use crate::Result;
use crate::problems::example;
use mlmc_cli::Example;
use mlmc_problem::Controls;

/// Its reference has too few digits, and its runs take seconds.
const LEFT_OUT: &str = "lorenz";

pub(super) fn cases() -> Result<Vec<Case>> {
    let mut cases = Vec::new();
    for Example { name, .. } in Example::EQUATIONS
        .iter()
        .chain(Example::NETWORKS)
        .chain(Example::PDES)
        .filter(|example| example.name != LEFT_OUT)
    {
        let (problem, truth) = example(name)?;
        let run: Run = Box::new(move |seeded| {
            let (mut problem, _) = example(name)?;
            problem.method.seed = seeded.seed;
            problem.method.threads = Some(1);
            Ok(problem.run(&Controls::default())?.estimate)
        });
        cases.push(Case {
            name: format!("{name}, gallery"),
            truth,
            tolerance: problem.method.tolerance,
            published_cost: None,
            prepare: Box::new(move || Ok(run)),
        });
    }
    Ok(cases)
}
