//! Compiled equations, at some values of their parameters.

use crate::analysis::{Analysed, Structure};
use crate::compiled::{Compiled, sorted_inputs};
use crate::paths::{self, Request};
use crate::statement::horizon_as_coefficient;
use crate::system::{Setting, Settings};
use crate::{Equations, Options};
use mlmc_core::{Estimator, LevelSampler, ParameterError, plan};
use mlmc_formula::Label;
use mlmc_outputs::{Column, Differentiated, Dynamic, Failure, Need, Observed, Prepared, Results, Statistic};
use std::fmt;
use std::sync::Arc;

/// [`Equations`] that are ready to run. A clone is cheap. The crate's front page has an example.
#[derive(Clone)]
#[must_use]
pub struct Model {
    compiled: Arc<Compiled>,
    settings: Settings,
    analysed: Arc<Analysed>,
    options: Options,
}

impl Equations {
    /// Checks the model and its outputs, and turns them into formulas with a slot for each parameter and start. It takes no sample.
    ///
    /// # Errors
    ///
    /// If anything in it is wrong. The message marks the place in the formula.
    pub fn compile(self) -> Result<Model, Failure> {
        let compiled = Compiled::new(self)?;
        let settings = Settings::new();
        let analysed = compiled.analysed(&settings)?.into();
        Ok(Model { compiled: compiled.into(), settings, analysed, options: Options::default() })
    }
}

impl Model {
    /// This model with other `values` for some parameters and starts. A name such as `k[2]` sets one element, and `k` sets them all.
    ///
    /// That takes microseconds, unless a value changes the form of the model, as the length of a chain or a date does. The model is
    /// then compiled again.
    ///
    /// # Errors
    ///
    /// If there is no such name, or the model is wrong at these values.
    pub fn bind(&self, values: &[(&str, f64)]) -> Result<Self, Failure> {
        let settable = &self.analysed.system.settable;
        let mut settings = self.settings.clone();
        for &(name, value) in values {
            if value.is_nan() {
                return Err(ParameterError::new("values", format!("NaN for {name:?}"), "a number").into());
            }
            let setting = Setting { value: Some(value), shift: 0.0 };
            let label = Label::from(name);
            if settable.contains(&label) {
                settings.insert(label, setting);
                continue;
            }
            let family: Vec<_> = settable.iter().filter(|own| own.name == name).collect();
            if family.is_empty() {
                return Err(Failure::Input(format!("{name:?} is neither a parameter nor a state")));
            }
            settings.extend(family.into_iter().map(|label| (label.clone(), setting)));
        }
        let analysed = self.compiled.analysed(&settings)?.into();
        Ok(Self { compiled: self.compiled.clone(), settings, analysed, options: self.options.clone() })
    }

    /// Overrides how its paths are made.
    pub fn with_options(self, options: Options) -> Self {
        Self { options, ..self }
    }

    /// What the form of its equations shows.
    pub fn structure(&self) -> &Structure {
        &self.analysed.structure
    }

    /// About readings that may not be the ones that were meant.
    pub fn warnings(&self) -> Vec<String> {
        let system = &self.analysed.system;
        let crossing = system.crossing_roots.first().map(|&row| {
            format!(
                "noise can take `{}` to where a root of it has no value, and that root is continued as 0 there",
                system.labels[row]
            )
        });
        horizon_as_coefficient(&self.compiled.statement).into_iter().chain(crossing).collect()
    }

    /// Estimates every output, to its own tolerance or else to that of `estimator`. The estimator's limits hold for all of them together.
    ///
    /// # Errors
    ///
    /// If it has no output, an option does not suit it, a sample fails, or the checkpoint is refused. A run that stops short is no
    /// error: see the status of each estimate.
    pub fn run(&self, estimator: &Estimator) -> Result<Results, Failure> {
        mlmc_outputs::estimate(self, estimator)
    }

    /// The sampler of the mean of its first output's formula, for a [`Study`](mlmc_core::Study) of the levels.
    ///
    /// # Errors
    ///
    /// If it has no output, or an option does not suit it.
    pub fn levels(&self) -> Result<Box<dyn LevelSampler>, Failure> {
        Ok(mlmc_outputs::first_sampler(self)?.sampler)
    }

    fn request<'a>(&'a self, columns: &'a [Column], keeps_law: bool) -> Request<'a> {
        Request { columns, keeps_law, keeps_levels: false, need: Need::default(), options: &self.options }
    }
}

impl fmt::Debug for Model {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Model")
            .field("structure", self.structure())
            .field("options", &self.options)
            .finish_non_exhaustive()
    }
}

impl Observed for Model {
    fn statistics(&self) -> &[Statistic] {
        &self.compiled.statement.outputs
    }

    fn sampler(&self, columns: &[Column], need: Need) -> Result<Prepared, Failure> {
        let request =
            Request { keeps_levels: need.keeps_levels, need, ..self.request(columns, need.keeps_law) };
        if self.is_invariant() {
            return paths::invariant(&self.analysed, request, need.eps);
        }
        paths::finite(&self.analysed, request)
    }

    fn times(&self, output: usize) -> Option<&[f64]> {
        self.analysed.system.outputs[output].times.as_deref()
    }

    fn values(&self, output: usize) -> Option<&[f64]> {
        self.analysed.system.outputs[output].at.as_deref()
    }

    fn differentiated(&self, columns: &[Column], output: usize) -> Result<Differentiated<'_>, Failure> {
        let request = self.request(columns, false);
        paths::with_derivatives((&self.compiled, &self.settings), &self.analysed, request, output)
            .map(Differentiated::Sampled)
    }

    fn inputs(&self) -> Vec<String> {
        sorted_inputs(&self.analysed.system).map(Label::to_string).collect()
    }

    fn movable_inputs(&self) -> Vec<String> {
        let may_move = self.compiled.mobility(&self.settings);
        sorted_inputs(&self.analysed.system).filter(|label| may_move(label)).map(Label::to_string).collect()
    }

    fn random_inputs(&self) -> Vec<(Option<String>, Vec<usize>)> {
        let inputs = self.analysed.system.random_inputs().into_iter();
        inputs.map(|(label, draws)| (Some(label.to_string()), draws)).collect()
    }

    fn deciding_normals(&self) -> Option<usize> {
        let system = &self.analysed.system;
        let has_noise = system.noises.count > 0 || !system.jumps.is_empty() || system.has_random_events();
        (!has_noise && !system.has_mean_field() && !system.is_invariant()).then_some(system.draws)
    }

    fn gradient(&self, columns: &[Column], inputs: &[String]) -> Result<Option<Prepared>, Failure> {
        let labels: Vec<_> = inputs.iter().map(|input| Label::from(input.as_str())).collect();
        paths::with_gradient((&self.compiled, &self.settings), self.request(columns, false), &labels)
    }

    fn asking(&self, statistics: Vec<Statistic>) -> Result<Box<dyn Dynamic + '_>, Failure> {
        let compiled = Compiled::new(Equations { outputs: statistics, ..self.compiled.statement.clone() })?;
        let analysed = compiled.analysed(&self.settings)?.into();
        Ok(Box::new(Self { compiled: compiled.into(), analysed, ..self.clone() }))
    }

    fn has_counts(&self) -> bool {
        self.analysed.system.has_counts
    }

    fn averages_paths(&self) -> bool {
        self.analysed.system.has_mean_field()
    }

    fn conditions(&self) -> String {
        let mut settings: Vec<_> =
            self.settings.iter().map(|(label, own)| format!("{label} = {:?}", own.value)).collect();
        settings.sort();
        format!("{:?} {}", self.options, settings.join(", "))
    }

    fn can_favour(&self, output: usize) -> bool {
        let system = &self.analysed.system;
        let can_shift = system.noises.count > 0
            && system.draws == 0
            && system.jumps.is_empty()
            && !system.has_mean_field();
        let varies = || self.analysed.width(system.outputs[output].formula, system.horizon) != Some(0.0);
        let has_own_way = || !plan::is_implied() && paths::may_be_rare(&self.analysed, output);
        (can_shift || has_own_way())
            && self.options.importance_sampling
            && self.times(output).is_none()
            && varies()
    }

    fn is_invariant(&self) -> bool {
        self.analysed.system.is_invariant()
    }

    fn may_ripple(&self, output: usize) -> bool {
        let system = &self.analysed.system;
        let formulas = [&system.start[..], &[system.outputs[output].formula]].concat();
        let graph = &system.graph;
        let parts = graph.parts_where(&[&system.drift[..], &formulas].concat(), |id| graph.reads_inputs(id));
        let has_waves = parts.into_iter().any(|id| graph.angle_of(id).is_some());
        !system.jumps.is_empty() || !system.rules.is_empty() || has_waves || graph.may_jump(&formulas)
    }

    fn is_whole_if_alone(&self) -> bool {
        self.analysed.system.horizon.is_finite()
    }

    fn advice(&self) -> &'static str {
        let system = &self.analysed.system;
        if system.horizon.is_infinite() && system.stop.is_some() {
            "if that is not from its formula, the path had not stopped, so give a finite `horizon`"
        } else {
            "check what its roots, logarithms and divisions are given"
        }
    }
}

impl Dynamic for Model {
    fn last_time(&self) -> Result<f64, Failure> {
        if self.is_invariant() {
            let advice =
                "`horizon` is infinite and nothing stops a path, so give the last time to show as `until`";
            return Err(Failure::Input(advice.into()));
        }
        paths::last_time(&self.analysed, self.request(&[], true))
    }

    fn labels(&self) -> (Vec<String>, usize) {
        let system = &self.analysed.system;
        (system.labels.iter().map(ToString::to_string).collect(), system.states - system.feedbacks.len())
    }

    fn paths(&self, columns: &[Column], until: f64) -> Result<Prepared, Failure> {
        let mut model = Analysed::clone(&self.analysed);
        model.system.horizon = until;
        paths::finite(&model, Request { keeps_levels: true, ..self.request(columns, true) })
    }
}
