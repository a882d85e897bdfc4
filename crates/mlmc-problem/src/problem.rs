//! A problem file, read and checked. `docs/command-line.md` describes the format.

use crate::file::{Source, Spelling, Table};
use crate::kind::{Job, ProblemKind, Reading};
use crate::outer::{Origin, Task};
use crate::outside::{self, Outside};
use crate::own_sampler::OwnSampler;
use crate::sample_paths::sample_paths;
use crate::{Answer, Controls, Failure, Forecast, MethodOptions, PathRequest, SamplePaths, kinds, plans};
use mlmc_core::{LevelSampler, ParameterError, SampleError};
use mlmc_finance::Pricer;
use mlmc_outputs::Prepared;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use toml::de::DeTable;

/// The newest format that this version reads.
const FORMAT: u64 = 1;
/// The keys of `[method]` that change the samples, and that the description of a run does not show.
const SAMPLING_KEYS: &[&str] =
    &["refinement", "smoothing", "importance_sampling", "spring", "adaptive", "landings"];
/// The keys of `[model]` that name a file to read.
const FILE_KEYS: &[&str] = &["file", "certificate"];

/// Something to run. The crate's front page has an example.
pub struct Problem {
    pub(crate) kind: Box<dyn ProblemKind>,
    /// How to solve it.
    pub method: MethodOptions,
    warnings: Vec<String>,
    /// What a checkpoint knows it by.
    identity: String,
    input_files: Vec<PathBuf>,
    /// What it was read from, if that was the text of a file.
    pub(crate) origin: Option<Origin>,
    task: Option<Task>,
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
        Self::with_method(Box::new(OwnSampler(Arc::new(sampler))), &Table::root(&source, &document), identity)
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
        let outside = Outside::read(&root, Path::new(""), outside::Door::Function(Arc::new(function)))?;
        Self::with_method(Box::new(outside), &root, "a function")
    }

    fn with_method(kind: Box<dyn ProblemKind>, root: &Table<'_>, identity: &str) -> Result<Self, Failure> {
        let method = kind.method(root.optional_table("method")?)?;
        Ok(Self {
            warnings: kind.warnings(),
            kind,
            method,
            identity: identity.into(),
            input_files: Vec::new(),
            origin: None,
            task: None,
        })
    }

    fn read(source: &Source<'_>, folder: &Path, settings: &[(&str, &str)]) -> Result<Self, Failure> {
        let origin = Origin::new(source, folder, settings)?;
        let mut problem = origin.at(&[], |_| true)?;
        problem.task = origin.with_document(&[], |source, document| {
            Task::read(&Table::root(source, &document), &origin, &problem)
        })?;
        problem.input_files.extend(origin.columns.iter().map(|column| column.file.clone()));
        Ok(Self { origin: Some(origin), ..problem })
    }

    /// The one run that `document` states.
    pub(crate) fn of_document(
        source: &Source<'_>,
        document: &DeTable<'_>,
        folder: &Path,
    ) -> Result<Self, Failure> {
        let root = Table::root(source, document);
        if let Some(format) = root.optional::<u64>("format")?.filter(|&format| format != FORMAT) {
            return Err(root.reject(ParameterError::new(
                "format",
                format,
                format_args!("{FORMAT} for this version of mlmc"),
            )));
        }
        root.allow(&["model", "payoff", "risk", "outputs", "method", "format", "sweep", "fit"])?;
        let (model, method) = (root.table("model")?, root.optional_table("method")?);
        let identity = model.canonical(Spelling::Loose, |key| !outside::INCIDENTAL_KEYS.contains(&key));
        let mut file = Reading { root: &root, model: &model, folder, identity, files: Vec::new() };
        let kind = kinds::read(&mut file)?;
        if let Some(method) = method {
            file.identity.extend(method.canonical(Spelling::Loose, |key| SAMPLING_KEYS.contains(&key)));
        }
        let input_files = FILE_KEYS
            .iter()
            .filter_map(|key| Some(folder.join(model.item(key)?.text()?)))
            .chain(file.files)
            .collect();
        Ok(Self { input_files, ..Self::with_method(kind, &root, &file.identity.join("\n"))? })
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
        Ok(self.kind.choose_scheme(name, &mut self.method)?)
    }

    /// Whether a run of it starts programs, as one of `kind = "command"` does. Reading a file never starts any.
    pub fn runs_programs(&self) -> bool {
        self.kind.runs_programs()
    }

    /// Whether its answer will have a [`figure`](Answer::figure).
    pub fn has_figure(&self) -> bool {
        self.kind.has_figure() || matches!(self.task, Some(Task::Sweep(_) | Task::Fit(_)))
    }

    /// The price by a formula, where there is one. Of a book, it is that of the first payoff.
    pub fn closed_form(&self) -> Option<f64> {
        self.kind.closed_form()
    }

    /// The sampler of a contract's price, or of the first in a book.
    ///
    /// # Errors
    ///
    /// If it is no contract, or the method does not suit it.
    pub fn pricer(&self) -> Result<Pricer, Failure> {
        self.kind.pricer_of(0, &self.method)
    }

    /// The sampler of its first output's mean. That of a contract has the Greeks too.
    ///
    /// # Errors
    ///
    /// If the method does not suit it, or a simulator cannot be reached.
    pub fn levels(&self) -> Result<Box<dyn LevelSampler>, Failure> {
        Ok(self.sampler(&self.method)?.sampler)
    }

    pub(crate) fn sampler(&self, method: &MethodOptions) -> Result<Prepared, Failure> {
        self.kind.check(method)?;
        self.kind.first_sampler(method)
    }

    pub(crate) fn identity(&self) -> &str {
        &self.identity
    }

    pub(crate) fn job<'a>(&'a self, controls: &'a Controls) -> Result<Job<'a>, Failure> {
        self.kind.check(&self.method)?;
        Ok(Job { method: &self.method, controls, identity: &self.identity })
    }

    /// Solves it to its tolerance, at every point of any sweep. For a fit, the tolerance is that of the parameters.
    ///
    /// A run that stops short is an answer too, whose status says why.
    ///
    /// # Errors
    ///
    /// If the method does not suit the problem, a sample fails, or the checkpoint is refused.
    pub fn run(&self, controls: &Controls) -> Result<Answer, Failure> {
        let job = self.job(controls)?;
        if controls.has_store() && !self.kind.is_simulator() {
            return Err(Failure::Input(
                "only a simulator has a store of evaluations; use a checkpoint".into(),
            ));
        }
        let mut answer = match self.task.as_ref().zip(self.origin.as_ref()) {
            Some((task, origin)) => task.run(self, origin, controls)?,
            None => self.kind.solve(&job)?,
        };
        // The first warning of a run that stopped short is its cause.
        let place = usize::from(!answer.is_complete()).min(answer.estimate.warnings.len());
        answer.estimate.warnings.splice(place..place, self.warnings.iter().cloned());
        if !answer.estimate.status.is_limit() {
            answer.estimate.warnings.extend(plans::unused(&self.method.plan, &answer.plan));
        }
        if !answer.is_complete() && self.method.plan.parts().next().is_some() {
            answer
                .estimate
                .warnings
                .push("the given plan may not suit this problem, so try a run without it".into());
        }
        Ok(answer)
    }

    /// What a run on a simulator would do. Nothing is evaluated unless it `takes_pilot`, so the plan is otherwise known only if
    /// the store has the pilot.
    ///
    /// # Errors
    ///
    /// As [`run`](Self::run), or if it is no simulator.
    pub fn dry_run(&self, controls: &Controls, takes_pilot: bool) -> Result<Forecast, Failure> {
        self.kind.forecast(&self.job(controls)?, takes_pilot)
    }

    /// Some paths of an equation or a network.
    ///
    /// # Errors
    ///
    /// If it is neither, the request is out of range, or a path fails.
    pub fn paths(&self, request: &PathRequest, controls: &Controls) -> Result<SamplePaths, Failure> {
        sample_paths(&*self.kind.dynamic(&self.method)?, &self.method, controls, request)
    }
}
