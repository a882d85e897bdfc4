//! A problem file, read and checked. `docs/command-line.md` describes the format.

use crate::answer::Description;
use crate::contracts::{Book, market};
use crate::equations::Equations;
use crate::file::{Source, Spelling, Table, choose};
use crate::method::Dialect;
use crate::model::Model;
use crate::outputs::{Dynamic, Observed};
use crate::outside::{self, Outside};
use crate::pdes::Pde;
use crate::reactions::{self, Reactions};
use crate::{Answer, Controls, Failure, Forecast, MethodOptions, PathRequest, SamplePaths, kinds};
use mlmc_core::{LevelSampler, ParameterError, SampleError};
use mlmc_finance::{Pricer, SchemeKind, Simulation};
use mlmc_reactions::Scheme;
use std::path::{Path, PathBuf};
use std::sync::Arc;

/// The newest format that this version reads.
const FORMAT: u64 = 1;
/// The keys of `[method]` that change the samples, and that the description of a run does not show.
const SAMPLING_KEYS: &[&str] =
    &["refinement", "smoothing", "importance_sampling", "spring", "adaptive", "landings"];
/// The keys of `[model]` that name a file to read.
const FILE_KEYS: &[&str] = &["file", "certificate"];

enum Subject {
    /// Equations, or a network.
    Paths(Box<dyn Dynamic + Send + Sync>),
    Pde(Box<Pde>),
    Price(Book),
    Outside(Box<Outside>),
    Own(Arc<dyn LevelSampler + Send>),
}

/// Something to run. The crate's front page has an example.
pub struct Problem {
    subject: Subject,
    dialect: Dialect,
    /// How to solve it.
    pub method: MethodOptions,
    warnings: Vec<String>,
    /// The keys that decide the samples. Old checkpoints depend on this text, so it must not change.
    identity: Vec<String>,
    input_files: Vec<PathBuf>,
}

/// The `[outputs]` of a `model` that is made of formulas, whose spelling then counts in the `identity`.
fn outputs_of_formulas<'a>(
    root: &Table<'a>,
    model: &Table<'a>,
    identity: &mut Vec<String>,
) -> Result<Table<'a>, Failure> {
    root.allow(&["model", "outputs", "method", "format"])?;
    let outputs = root.table("outputs")?;
    *identity = model.canonical(Spelling::Formulas, |key| key != "kind" && key != "file");
    identity.extend(outputs.canonical_in_order(|key| key != "eps" && key != "rel_eps"));
    Ok(outputs)
}

impl Problem {
    /// From the text of a file.
    ///
    /// # Errors
    ///
    /// If anything in it is wrong. The message gives the line.
    pub fn parse(text: &str) -> Result<Self, Failure> {
        Self::parse_with(text, &[])
    }

    /// The same, with `settings` in place of the file's values. Each names a parameter, a start, or a key of `[model]` or
    /// `[payoff]`, or is `method.` and a key of that table. Its value is TOML or a formula.
    ///
    /// # Errors
    ///
    /// As [`parse`](Self::parse), or if the file has no such name.
    pub fn parse_with(text: &str, settings: &[(&str, &str)]) -> Result<Self, Failure> {
        Self::parse_in(Path::new(""), text, settings)
    }

    /// The same for a file in `folder`, which the paths in it are relative to. Otherwise that is the current folder.
    ///
    /// # Errors
    ///
    /// As [`parse_with`](Self::parse_with).
    pub fn parse_in(folder: &Path, text: &str, settings: &[(&str, &str)]) -> Result<Self, Failure> {
        Self::read(&Source::new(text), folder, settings)
    }

    /// The same for `text` that a program wrote from a table of values. Its messages give no lines.
    ///
    /// # Errors
    ///
    /// As [`parse_with`](Self::parse_with).
    pub fn parse_generated(text: &str, settings: &[(&str, &str)]) -> Result<Self, Failure> {
        Self::read(&Source::without_lines(text), Path::new(""), settings)
    }

    /// The means of the outputs of `sampler`, with `settings` of the method. A checkpoint knows it by its `identity` and
    /// by a few of its samples.
    ///
    /// # Errors
    ///
    /// If a setting is wrong.
    pub fn of_sampler(
        sampler: impl LevelSampler + Send + 'static,
        identity: &str,
        settings: &[(&str, &str)],
    ) -> Result<Self, Failure> {
        let source = Source::without_lines("");
        let document = source.parse_with(settings)?;
        Self::with_method(Subject::Own(Arc::new(sampler)), &Table::root(&source, &document), identity)
    }

    /// A simulator whose models are a `function` from the number of a level and the inputs to the outputs. `text` is that of a
    /// simulator's file with no `kind` and nothing of a server, and each of its levels has a `name`.
    ///
    /// # Errors
    ///
    /// As [`parse_generated`](Self::parse_generated).
    pub fn of_function(
        function: impl Fn(usize, &[f64]) -> Result<Vec<f64>, SampleError> + Send + Sync + 'static,
        text: &str,
        settings: &[(&str, &str)],
    ) -> Result<Self, Failure> {
        let source = Source::without_lines(text);
        let document = source.parse_with(settings)?;
        let root = Table::root(&source, &document);
        let outside = Outside::read(&root, Path::new(""), Some(Arc::new(function)))?;
        Self::with_method(Subject::Outside(outside.into()), &root, "a function")
    }

    fn with_method(subject: Subject, root: &Table<'_>, identity: &str) -> Result<Self, Failure> {
        let dialect = Dialect::Contract;
        let method =
            root.optional_table("method")?.map(|method| MethodOptions::read(&method, dialect)).transpose()?;
        Ok(Self {
            subject,
            dialect,
            method: method.unwrap_or_default(),
            warnings: Vec::new(),
            identity: vec![identity.into()],
            input_files: Vec::new(),
        })
    }

    fn read(source: &Source<'_>, folder: &Path, settings: &[(&str, &str)]) -> Result<Self, Failure> {
        let document = source.parse_with(settings)?;
        let root = Table::root(source, &document);
        if let Some(format) = root.optional::<u64>("format")?.filter(|&format| format != FORMAT) {
            return Err(root.reject(ParameterError::new(
                "format",
                format,
                format_args!("{FORMAT} for this version of mlmc"),
            )));
        }
        root.allow(&["model", "payoff", "outputs", "method", "format"])?;
        let (model, method) = (root.table("model")?, root.optional_table("method")?);
        let lines: Vec<_> = method.iter().chain([&model]).flat_map(Table::lines).collect();
        let mut warnings = Vec::new();
        let mut identity = model.canonical(Spelling::Loose, |key| !outside::INCIDENTAL_KEYS.contains(&key));
        let kind = kinds::read(&model)?;
        let dialect = match kind {
            Model::Equations => Dialect::Equations,
            Model::Reactions | Model::Sbml => Dialect::Network,
            Model::Pde(_) => Dialect::Pde,
            Model::Market(_) | Model::Outside => Dialect::Contract,
        };
        let subject = match kind {
            Model::Pde(class) => {
                let outputs = outputs_of_formulas(&root, &model, &mut identity)?;
                identity.push(format!("{class:?}"));
                Subject::Pde(Pde::read(class, &model, &outputs)?.into())
            }
            Model::Equations | Model::Reactions | Model::Sbml => {
                let outputs = outputs_of_formulas(&root, &model, &mut identity)?;
                Subject::Paths(match kind {
                    Model::Equations => {
                        let equations = Equations::read(&model, &outputs)?;
                        warnings.extend(equations.warnings());
                        Box::new(equations)
                    }
                    Model::Reactions => {
                        Box::new(Reactions::new(reactions::read::written(&model)?, &outputs)?)
                    }
                    _ => {
                        let (network, contents) = reactions::read::from_sbml(&model, folder)?;
                        identity.push(contents);
                        Box::new(Reactions::new(network, &outputs)?)
                    }
                })
            }
            Model::Market(market) => {
                root.allow(&["model", "payoff", "method", "format"])?;
                let book = Book::read(market, &root, &model, lines)?;
                identity.extend_from_slice(book.identity());
                warnings = market::warnings(&model).into_iter().chain(book.warnings()).collect();
                Subject::Price(book)
            }
            Model::Outside => Subject::Outside(Outside::read(&root, folder, None)?.into()),
        };
        identity.extend(
            method
                .iter()
                .flat_map(|table| table.canonical(Spelling::Loose, |key| SAMPLING_KEYS.contains(&key))),
        );
        let method =
            method.map(|table| MethodOptions::read(&table, dialect)).transpose()?.unwrap_or_default();
        let input_files =
            FILE_KEYS.iter().filter_map(|key| Some(folder.join(model.item(key)?.text()?))).collect();
        Ok(Self { subject, dialect, method, warnings, identity, input_files })
    }

    /// The further files that it reads, such as its SBML.
    pub fn input_files(&self) -> &[PathBuf] {
        &self.input_files
    }

    /// About values that are valid, and yet look like slips. An answer has them too.
    pub fn warnings(&self) -> &[String] {
        &self.warnings
    }

    /// Chooses the scheme by its name, as `[method]` would.
    ///
    /// # Errors
    ///
    /// If this kind of problem has none of that name.
    pub fn set_scheme(&mut self, name: &str) -> Result<(), Failure> {
        let outcome = match self.dialect {
            Dialect::Equations => self.method.paths.set_scheme(name),
            Dialect::Pde => Err("left out for a PDE, which has only one".into()),
            Dialect::Network => choose(name, Scheme::ALL).map(|scheme| self.method.network.scheme = scheme),
            Dialect::Contract => choose(name, SchemeKind::ALL)
                .map(|scheme| self.method.simulation = self.method.simulation.scheme(scheme)),
        };
        Ok(outcome.map_err(|expected| ParameterError::new("scheme", format!("{name:?}"), expected))?)
    }

    /// Whether its answer will have a [`figure`](Answer::figure).
    pub fn has_figure(&self) -> bool {
        match &self.subject {
            Subject::Paths(model) => <dyn Observed>::has_curves(&**model),
            Subject::Pde(pde) => <dyn Observed>::has_curves(&**pde),
            Subject::Outside(outside) => outside.has_curves(),
            Subject::Price(_) | Subject::Own(_) => false,
        }
    }

    pub(crate) fn is_network(&self) -> bool {
        self.dialect == Dialect::Network
    }

    pub(crate) fn is_outside(&self) -> bool {
        matches!(self.subject, Subject::Outside(_))
    }

    /// The price by a formula, where there is one. Of a book, it is that of the first payoff.
    pub fn closed_form(&self) -> Option<f64> {
        if let Subject::Price(book) = &self.subject { book.closed_form() } else { None }
    }

    /// The sampler of a contract's price, or of the first in a book.
    ///
    /// # Errors
    ///
    /// If it is no contract, or the method does not suit it.
    pub fn pricer(&self) -> Result<Pricer, Failure> {
        let Subject::Price(book) = &self.subject else {
            return Err(Failure::Input("only a contract has a price".into()));
        };
        Ok(book.first_pricer(&self.method)?.0)
    }

    /// The sampler of its first output's mean. That of a contract has the Greeks too.
    ///
    /// # Errors
    ///
    /// If the method does not suit it, or a simulator cannot be reached.
    pub fn levels(&self) -> Result<Box<dyn LevelSampler>, Failure> {
        Ok(self.sampler(&self.method)?.0)
    }

    pub(crate) fn sampler(
        &self,
        method: &MethodOptions,
    ) -> Result<(Box<dyn LevelSampler>, Description), Failure> {
        self.check_simulation(method)?;
        match &self.subject {
            Subject::Paths(model) => <dyn Observed>::first_sampler(&**model, method),
            Subject::Pde(pde) => <dyn Observed>::first_sampler(&**pde, method),
            Subject::Price(book) => {
                let (pricer, description) = book.first_pricer(method)?;
                Ok((Box::new(pricer), description))
            }
            Subject::Own(sampler) => Ok((Box::new(sampler.clone()), Description::default())),
            Subject::Outside(outside) => Ok((Box::new(outside.levels()?), Description::default())),
        }
    }

    fn check_simulation(&self, method: &MethodOptions) -> Result<(), Failure> {
        let refusal = match self.subject {
            Subject::Price(..) => return Ok(()),
            _ if method.simulation.multilevel() == Simulation::default().multilevel() => return Ok(()),
            Subject::Paths(_) => {
                "only a contract has Greeks; ask for an output such as `{ of = \"X\", derivative = \"k\" }`"
            }
            Subject::Outside(_) => "an outside simulator has no scheme, steps, smoothing or Greeks to choose",
            Subject::Pde(_) => "a PDE has no scheme, steps, smoothing or Greeks to choose",
            Subject::Own(_) => "your own sampler has no scheme, steps, smoothing or Greeks to choose",
        };
        Err(Failure::Input(refusal.into()))
    }

    /// Solves it to its tolerance. A run that stops short is an answer too, whose status says why.
    ///
    /// # Errors
    ///
    /// If the method does not suit the problem, a sample fails, or the checkpoint is refused.
    pub fn run(&self, controls: &Controls) -> Result<Answer, Failure> {
        self.check_simulation(&self.method)?;
        if controls.has_store() && !self.is_outside() {
            return Err(Failure::Input(
                "only a simulator has a store of evaluations; use a checkpoint".into(),
            ));
        }
        let estimator = controls.estimator(&self.method)?;
        let identity = self.identity.join("\n");
        let mut answer = match &self.subject {
            Subject::Paths(model) => <dyn Observed>::solve(&**model, &self.method, controls, &identity)?,
            Subject::Pde(pde) => <dyn Observed>::solve(&**pde, &self.method, controls, &identity)?,
            Subject::Own(sampler) => {
                let estimates =
                    controls.with_checkpoint(estimator, &identity, true).run_all(&sampler.as_ref())?;
                Answer::of_sampler(estimates.into_vec(), &sampler.hierarchy().names)
            }
            Subject::Price(book) => book.solve(&self.method, controls, &identity)?,
            Subject::Outside(outside) => outside.solve(&self.method, controls, &identity)?,
        };
        // The first warning of a run that stopped short is its cause.
        let place = usize::from(!answer.is_complete()).min(answer.estimate.warnings.len());
        answer.estimate.warnings.splice(place..place, self.warnings.iter().cloned());
        Ok(answer)
    }

    /// What a run on a simulator would do. Nothing is evaluated unless it `takes_pilot`, so the plan is otherwise known only if
    /// the store has the pilot.
    ///
    /// # Errors
    ///
    /// As [`run`](Self::run), or if it is no simulator.
    pub fn dry_run(&self, controls: &Controls, takes_pilot: bool) -> Result<Forecast, Failure> {
        let Subject::Outside(outside) = &self.subject else {
            return Err(Failure::Input(
                "only a simulator has a dry run; `diagnose` gives the costs of other problems".into(),
            ));
        };
        self.check_simulation(&self.method)?;
        outside.forecast(&self.method, controls, takes_pilot)
    }

    /// Some paths of an equation or a network.
    ///
    /// # Errors
    ///
    /// If it is neither, the request is out of range, or a path fails.
    pub fn paths(&self, request: &PathRequest, controls: &Controls) -> Result<SamplePaths, Failure> {
        let Subject::Paths(model) = &self.subject else {
            return Err(Failure::Input("only equations and networks have paths to show".into()));
        };
        <dyn Dynamic>::sample_paths(&**model, &self.method, controls, request)
    }
}
