//! Problems whose models are a simulator's: behind a server, a program, or a caller's own function. `docs/simulators.md` has the keys.

mod command;
mod dry_run;
mod export;
mod formulas;
pub(crate) mod inputs;
mod observed;
mod posterior;
mod read;

pub use export::store_to_csv;
pub(crate) use posterior::input_name;
pub(crate) use read::{Door, KEYS, command_keys};

use crate::kind::{Job, ProblemKind, Read, Reading};
use crate::{Answer, Failure, Forecast, MethodOptions};
use formulas::Formulas;
use mlmc_core::{LevelSampler, Models, SampleError};
use mlmc_outputs::{Description, Prepared};
use mlmc_umbridge::{ConnectError, SimulatorBuilder};
use observed::Simulated;
use posterior::Inverse;
use std::sync::Arc;

/// The keys that change no sample, so that a checkpoint outlives them.
pub(crate) const INCIDENTAL_KEYS: &[&str] = &[
    "url",
    "concurrency",
    "timeout_seconds",
    "retries",
    "tolerate_failures",
    "token_variable",
    "certificate",
];

/// From the number of a level and the inputs to the outputs.
pub(crate) type Function = Arc<dyn Fn(usize, &[f64]) -> Result<Vec<f64>, SampleError> + Send + Sync>;

enum Solver {
    Server(SimulatorBuilder),
    Function(Models),
}

/// The means of some of a simulator's outputs, or an `[outputs]` table.
enum Wanted {
    One(usize),
    Several(Vec<usize>),
    All,
    Formulas(Formulas),
    /// Their statistics given some data.
    Posterior(Inverse),
}

impl Wanted {
    /// Outputs that every level must have. Nothing for all that there are.
    fn numbers(&self) -> Option<Vec<usize>> {
        match self {
            Self::One(number) => Some(vec![*number]),
            Self::Several(numbers) => Some(numbers.clone()),
            Self::All => None,
            Self::Formulas(formulas) => Some(vec![formulas.last_read()]),
            Self::Posterior(inverse) => Some(vec![inverse.last_read()]),
        }
    }
}

pub(crate) struct Outside {
    solver: Solver,
    wanted: Wanted,
    /// Of each level, if it is a command.
    programs: Vec<Arc<command::Program>>,
    input_count: usize,
    costs: Vec<Option<f64>>,
    version: String,
    estimates_bias: bool,
    /// The line of each key that the server may object to.
    lines: Vec<(String, usize)>,
}

pub(crate) fn read(file: &mut Reading<'_>) -> Read {
    Ok(Box::new(Outside::read(file.root, file.folder, Door::Server)?))
}

pub(crate) fn read_command(file: &mut Reading<'_>) -> Read {
    let outside = Outside::read(file.root, file.folder, Door::Command)?;
    file.files.extend(outside.programs.iter().flat_map(|program| program.read_files.iter().cloned()));
    Ok(Box::new(outside))
}

impl Outside {
    /// Its models, whose outputs are those that are wanted, or the formulas of `[outputs]`.
    fn connect(&self) -> Result<Models, Failure> {
        let models = match &self.solver {
            Solver::Function(models) => models.clone(),
            Solver::Server(builder) => match builder.clone().connect() {
                Ok(simulator) => simulator.into_models(),
                Err(ConnectError::Parameter(error)) => {
                    let line = self.lines.iter().find(|(key, _)| key == error.name);
                    return Err(match line {
                        Some(&(_, line)) => Failure::at_line(line, error),
                        None => error.into(),
                    });
                }
                Err(other) => return Err(Failure::Other(other.to_string())),
            },
        };
        let models = models.estimate_bias(self.estimates_bias);
        let Wanted::Formulas(formulas) = &self.wanted else { return Ok(models) };
        let all: Vec<_> = (0..formulas.asked.len()).collect();
        Ok(models.map(all.len(), formulas.function(&all)))
    }

    fn refuse_a_posterior(&self) -> Result<(), Failure> {
        if matches!(self.wanted, Wanted::Posterior(_)) {
            return Err(Failure::Input(
                "the levels of a posterior depend on its pilot; run it to a loose tolerance to see them"
                    .into(),
            ));
        }
        Ok(())
    }
}

impl ProblemKind for Outside {
    fn first_sampler(&self, _: &MethodOptions) -> Result<Prepared, Failure> {
        self.refuse_a_posterior()?;
        Ok(Prepared::new(self.connect()?, Description::default()))
    }

    fn refusal_of_greeks(&self) -> Option<&'static str> {
        Some("an outside simulator has no scheme, steps, smoothing or Greeks to choose")
    }

    fn has_figure(&self) -> bool {
        match &self.wanted {
            Wanted::Formulas(formulas) => formulas.asked.iter().any(|output| output.is_curve()),
            Wanted::Posterior(inverse) => inverse.has_curves(),
            _ => false,
        }
    }

    fn runs_programs(&self) -> bool {
        !self.programs.is_empty()
    }

    fn is_simulator(&self) -> bool {
        true
    }

    fn forecast(&self, job: &Job<'_>, takes_pilot: bool) -> Result<Forecast, Failure> {
        self.dry_run(job.method, job.controls, takes_pilot)
    }

    fn solve(&self, job: &Job<'_>) -> Result<Answer, Failure> {
        let Job { method, controls, identity } = *job;
        if let Wanted::Posterior(inverse) = &self.wanted {
            return inverse.solve(&self.connect()?, method, controls);
        }
        let controls = controls.for_evaluations()?;
        if controls.has_checkpoint() && !matches!(self.wanted, Wanted::One(_)) {
            let message =
                "this checkpoint has the sums of one output; give a store for other outputs or statistics";
            return Err(Failure::Input(message.into()));
        }
        let mut estimator = controls.estimator(method)?;
        let store = controls.open_store(&self.version)?;
        let models = estimator.prepare(|| Ok::<_, Failure>(self.connect()?.with_store(store)?))?;
        match &self.wanted {
            Wanted::Formulas(formulas) => {
                Simulated::new(models, formulas).answer(self.input_count, method, &controls)
            }
            Wanted::One(_) => {
                let estimate = controls.with_checkpoint(estimator, identity, false)?.run(&models)?;
                Ok(Answer::of_price(estimate, Vec::new(), Description::default()))
            }
            several => {
                let numbers = several.numbers().unwrap_or_else(|| (0..models.outputs()).collect());
                let names: Vec<_> = numbers.iter().map(|number| format!("y[{number}]")).collect();
                Ok(Answer::of_sampler(estimator.run_all(&models)?.into_vec(), &names))
            }
        }
    }
}
