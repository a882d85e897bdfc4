//! Problem files. `docs/command-line.md` describes the format.

mod decode;
mod keys;
mod market;
mod method;
mod outside;
mod payoff;
mod table;

pub(crate) use method::seconds;
pub(crate) use table::{choose, nearest};

use crate::Failure;
use crate::job::Job;
use market::Model;
use method::MethodOptions;
use mlmc_core::{LevelSampler, ParameterError};
use mlmc_finance::{Greek, Market, Payoff, Pricer, Simulation};
use mlmc_umbridge::{ConnectError, Simulator, SimulatorBuilder};
use std::path::Path;
use table::Table;

/// The newest format that this program reads.
const FORMAT: u64 = 1;

enum Subject {
    Price(Box<dyn Market + Sync>, Payoff),
    Outside(SimulatorBuilder),
}

/// The sampler of a problem.
pub(crate) enum Sampler {
    Price(Pricer),
    Outside(Box<Simulator>),
}

impl Sampler {
    pub(crate) fn levels(&self) -> &dyn LevelSampler {
        match self {
            Self::Price(pricer) => pricer,
            Self::Outside(simulator) => simulator,
        }
    }

    pub(crate) fn greeks(&self) -> &[Greek] {
        if let Self::Price(pricer) = self { pricer.greeks() } else { &[] }
    }
}

/// A problem file, read and checked.
pub struct Problem {
    subject: Subject,
    /// How to solve it.
    pub method: MethodOptions,
    pub(crate) warnings: Vec<String>,
    /// The line of each key that a later check may object to.
    lines: Vec<(String, usize)>,
    /// The keys that decide the samples.
    identity: Vec<String>,
}

impl Problem {
    pub(crate) fn read(path: &Path, job: &Job) -> Result<Self, Failure> {
        let name = if path == Path::new("-") { "standard input".into() } else { format!("{path:?}") };
        let named = |failure| Failure::Input(format!("{name}: {failure}"));
        Self::parse(&job.share(|| decode::read(path).map_err(named))?).map_err(named)
    }

    /// From the text of a file.
    pub fn parse(text: &str) -> Result<Self, Failure> {
        let document = table::parse(text)?;
        let root = Table::root(text, &document);
        if let Some(format) = root.optional::<u64>("format")?.filter(|&format| format != FORMAT) {
            return Err(root.reject(ParameterError::new(
                "format",
                format,
                format_args!("{FORMAT} for this version of mlmc"),
            )));
        }
        root.allow(&["model", "payoff", "method", "format"])?;
        let (model, method) = (root.table("model")?, root.optional_table("method")?);
        let (subject, payoff) = match market::read(&model)? {
            Model::Market(market) => {
                let payoff = root.table("payoff")?;
                (Subject::Price(market, payoff::read(&payoff)?), Some(payoff))
            }
            Model::Outside(builder) => {
                (Subject::Outside(builder), root.allow(&["model", "method", "format"]).map(|()| None)?)
            }
        };
        let mut identity = model.canonical(|key| !outside::INCIDENTAL_KEYS.contains(&key));
        identity.extend(payoff.iter().flat_map(|payoff| payoff.canonical(|_| true)));
        identity.extend(method.iter().flat_map(|method| {
            method.canonical(|key| ["refinement", "smoothing", "importance_sampling"].contains(&key))
        }));
        Ok(Self {
            subject,
            method: method.as_ref().map(MethodOptions::read).transpose()?.unwrap_or_default(),
            warnings: market::warnings(&model),
            lines: payoff.iter().chain(&method).chain([&model]).flat_map(Table::lines).collect(),
            identity,
        })
    }

    /// The price by a formula, where there is one.
    pub fn closed_form(&self) -> Option<f64> {
        if let Subject::Price(market, payoff) = &self.subject { market.closed_form(payoff) } else { None }
    }

    /// The sampler of the price.
    pub fn pricer(&self) -> Result<Pricer, Failure> {
        let Subject::Price(market, payoff) = &self.subject else {
            return Err(Failure::Input("an outside simulator has no price".into()));
        };
        let simulation = self.method.simulation;
        let simulation =
            if self.method.estimator.is_multilevel() { simulation.multilevel() } else { simulation };
        market.pricer_with(payoff, &simulation).map_err(|error| self.reject(error))
    }

    pub(crate) fn sampler(&self) -> Result<Sampler, Failure> {
        let Subject::Outside(builder) = &self.subject else { return self.pricer().map(Sampler::Price) };
        if self.method.simulation.multilevel() != Simulation::default().multilevel() {
            return Err(Failure::Input(
                "an outside simulator has no scheme, steps, smoothing or Greeks to choose".into(),
            ));
        }
        builder.clone().connect().map(|simulator| Sampler::Outside(simulator.into())).map_err(|error| {
            match error {
                ConnectError::Parameter(error) => self.reject(error),
                other => Failure::Other(other.to_string()),
            }
        })
    }

    /// What a checkpoint knows the problem by. Old checkpoints depend on this text, so it must not change.
    pub(crate) fn fingerprint(&self, sampler: &Sampler) -> String {
        let mut lines = self.identity.clone();
        if let Sampler::Price(pricer) = sampler {
            lines.extend([format!("scheme {}", pricer.scheme()), format!("steps {}", pricer.steps())]);
        }
        lines.extend(
            sampler.greeks().iter().enumerate().map(|(index, greek)| format!("output {} {greek}", index + 1)),
        );
        lines.join("\n")
    }

    fn reject(&self, error: ParameterError) -> Failure {
        match self.lines.iter().find(|(key, _)| key == error.name) {
            Some(&(_, line)) => Failure::at_line(line, error),
            None => error.into(),
        }
    }
}
