//! Problems of `kind = "reactions"` and `kind = "sbml"`. `docs/reactions.md` has the keys.

pub(crate) mod read;

use crate::file::{Table, choose};
use crate::kind::{ASK_FOR_A_DERIVATIVE, Job, ProblemKind, Read, Reading};
use crate::{Answer, Failure, MethodOptions, outputs, tables};
use mlmc_core::Method;
use mlmc_outputs::{Dynamic, Prepared, Statistic};
use mlmc_reactions::{Network, Observation, Scheme, Simulation};

struct Reactions {
    network: Network,
    statistics: Vec<Statistic>,
}

pub(crate) fn written(file: &mut Reading<'_>) -> Read {
    let outputs = file.outputs_of_formulas()?;
    let network = read::written(file.model)?;
    let network =
        tables::read(file)?.into_iter().fold(network, |network, (name, table)| network.table(&name, table));
    checked(network, &outputs)
}

pub(crate) fn from_sbml(file: &mut Reading<'_>) -> Read {
    let outputs = file.outputs_of_formulas()?;
    let (network, contents) = read::from_sbml(file.model, file.folder)?;
    file.identity.push(contents);
    checked(network, &outputs)
}

fn checked(network: Network, outputs: &Table<'_>) -> Read {
    let reactions = Reactions { network, statistics: outputs::read(outputs)? };
    reactions.observation(&MethodOptions::default())?.check()?;
    Ok(Box::new(reactions))
}

impl Reactions {
    fn observation(&self, method: &MethodOptions) -> Result<Observation<'_>, Failure> {
        let options = &method.network;
        let wants_levels =
            method.estimator.is_multilevel() || method.simulation == method.simulation.multilevel();
        let scheme = match (options.scheme, method.estimator) {
            (Scheme::Auto, _) if wants_levels => Scheme::TauLeaping,
            (Scheme::Auto, Method::Mc | Method::Qmc) => Scheme::Exact,
            (scheme, _) => scheme,
        };
        let simulation = Simulation::new(&self.network).scheme(scheme);
        let simulation = options.steps.into_iter().fold(simulation, Simulation::steps);
        let simulation = options.refinement.into_iter().fold(simulation, Simulation::refinement);
        Ok(simulation.observing(self.statistics.iter().cloned())?)
    }
}

impl ProblemKind for Reactions {
    fn solve(&self, job: &Job<'_>) -> Result<Answer, Failure> {
        job.observe(&self.observation(job.method)?)
    }

    fn first_sampler(&self, method: &MethodOptions) -> Result<Prepared, Failure> {
        mlmc_outputs::first_sampler(&self.observation(method)?)
    }

    fn refusal_of_greeks(&self) -> Option<&'static str> {
        Some(ASK_FOR_A_DERIVATIVE)
    }

    fn method_keys(&self) -> &'static [&'static str] {
        &["scheme", "steps", "refinement"]
    }

    fn read_method(&self, table: &Table<'_>, method: &mut MethodOptions) -> Result<(), Failure> {
        method.network.scheme = table.optional_choice("scheme", Scheme::ALL)?.unwrap_or_default();
        method.network.steps = table.optional("steps")?;
        method.network.refinement = table.optional("refinement")?;
        Ok(())
    }

    fn set_scheme(&self, name: &str, method: &mut MethodOptions) -> Result<(), String> {
        choose(name, Scheme::ALL).map(|scheme| method.network.scheme = scheme)
    }

    fn has_figure(&self) -> bool {
        self.statistics.iter().any(Statistic::is_curve)
    }

    fn has_exact_level(&self) -> bool {
        true
    }

    fn dynamic(&self, method: &MethodOptions) -> Result<Box<dyn Dynamic + '_>, Failure> {
        Ok(Box::new(self.observation(method)?))
    }
}
