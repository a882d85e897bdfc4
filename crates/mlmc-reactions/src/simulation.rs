use crate::ensemble::{Ensemble, Purpose, Stencils};
use crate::model::{Model, Output};
use crate::paths::{Grid, Stepping};
use crate::plan::Plan;
use crate::{Expr, Network, NetworkError, Sampler, Scheme};
use mlmc_core::{Batch, Error, Level, Noise, ParameterError, plan};
use std::borrow::Cow;

/// A level's variance falls about as its cost grows, and a factor above 2 then needs less work.
const REFINEMENT: u64 = 3;
const MOST_REFINEMENT: u64 = 16;
const MOST_STEPS: u64 = 1 << 20;

/// What is wanted of a [`Network`].
///
/// In an output a species means its count. `at(f, time)`, `integral(f)`, `average(f)`, `maximum(f)` and `minimum(f)` look along
/// the path so far.
///
/// ```
/// use mlmc_reactions::mlmc_core::Estimator;
/// use mlmc_reactions::{Network, Simulation};
///
/// let decay = Network::new(2.0).species("X", 10.0).reaction("X ->; X".parse()?);
/// let sampler = Simulation::new(&decay).output_at("X".parse()?, 1.0).output("minimum(X) == 0".parse()?).sampler()?;
/// let estimates = Estimator::absolute(0.01).run_all(&sampler)?;
/// assert!((estimates[0].value - 10.0 * f64::exp(-1.0)).abs() < 0.04);
/// assert!((estimates[1].value - (1.0 - f64::exp(-2.0)).powi(10)).abs() < 0.04);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[doc(alias("Gillespie", "SSA", "tau-leaping"))]
#[derive(Clone, Debug)]
#[must_use]
pub struct Simulation<'a> {
    pub(crate) network: Cow<'a, Network>,
    pub(crate) outputs: Vec<Output>,
    pub(crate) scheme: Scheme,
    pub(crate) steps: Option<u64>,
    pub(crate) refinement: u64,
    /// Whether only the means of the outputs are wanted, so that leaps may be implicit.
    pub(crate) wants_means: bool,
}

impl<'a> Simulation<'a> {
    /// One with no outputs yet.
    pub fn new(network: &'a Network) -> Self {
        Self {
            network: Cow::Borrowed(network),
            outputs: Vec::new(),
            scheme: Scheme::Auto,
            steps: None,
            refinement: REFINEMENT,
            wants_means: false,
        }
    }

    /// Adds `formula` at the horizon.
    pub fn output(mut self, formula: Expr) -> Self {
        self.outputs.push((formula, None));
        self
    }

    /// Adds `formula` at `time`.
    pub fn output_at(mut self, formula: Expr, time: f64) -> Self {
        self.outputs.push((formula, Some(time)));
        self
    }

    /// Chooses the scheme.
    pub fn scheme(self, scheme: Scheme) -> Self {
        Self { scheme, ..self }
    }

    /// Makes level 0 leap with about this many steps, from 1 to 2²⁰. They also land on every date.
    pub fn steps(self, steps: u64) -> Self {
        Self { steps: Some(steps), ..self }
    }

    /// Sets the leaps of a level in one of the level below, from 2 to 16. The default is 3.
    pub fn refinement(self, refinement: u64) -> Self {
        Self { refinement, ..self }
    }

    /// Checks the network and the outputs, and takes no sample.
    ///
    /// # Errors
    ///
    /// If a name is unknown, a start is no count, a time is beyond the horizon, or a size is beyond its limit.
    pub fn check(&self) -> Result<(), NetworkError> {
        Model::without_bounds(&self.spelled_out()?.network, &self.outputs).map(drop)
    }

    /// The sampler of the outputs. Its pilot takes about the work of 400 exact paths, and keeps to the limits of
    /// [`Estimator::prepare`](mlmc_core::Estimator::prepare).
    ///
    /// # Errors
    ///
    /// As [`check`](Self::check), or if an option is out of range. Also if the pilot meets a fault of the model, such
    /// as a negative propensity.
    pub fn sampler(&self) -> Result<Sampler, NetworkError> {
        self.with_net_rates_split()?.levels()
    }

    /// The same once its network has been spelled out.
    pub(crate) fn levels(&self) -> Result<Sampler, NetworkError> {
        self.assemble(|| Ok(vec![Model::new(&self.network, &self.outputs, None)?]), None)
    }

    /// The same simulation of another `network`.
    pub(crate) fn of(&self, network: Network) -> Self {
        Self { network: Cow::Owned(network), outputs: self.outputs.clone(), ..*self }
    }

    /// With the ranges of its network written out, and the reactions split that can only be net rates.
    pub(crate) fn spelled_out(&self) -> Result<Self, NetworkError> {
        let network = if self.network.import.is_none() {
            self.network.written_out()?
        } else {
            Cow::Borrowed(&*self.network)
        };
        // Any mistake that this meets is found again when the model is compiled.
        let net_rates = network.net_rates().unwrap_or_default();
        let stated: Vec<_> =
            net_rates.into_iter().filter_map(|(number, is_stated)| is_stated.then_some(number)).collect();
        Ok(match network {
            _ if !stated.is_empty() => self.of(network.with_split(&stated)),
            Cow::Owned(network) => self.of(network),
            Cow::Borrowed(_) => self.clone(),
        })
    }

    /// The same, and with each other net rate split that turns negative on a pilot's path. One that never does may be meant as it is written.
    pub(crate) fn with_net_rates_split(&self) -> Result<Self, NetworkError> {
        let simulation = self.spelled_out()?;
        let candidates = simulation.network.net_rates().unwrap_or_default();
        if candidates.is_empty() || plan::is_implied() {
            return Ok(simulation);
        }
        let split = plan::find("net_rates", || {
            let mut split = Vec::new();
            while let Some(number) = simulation.of(simulation.network.with_split(&split)).negative_reaction()
            {
                if split.contains(&number) || candidates.iter().all(|&(own, _)| own != number) {
                    break;
                }
                split.push(number);
            }
            split
        });
        Ok(simulation.of(simulation.network.with_split(&split)))
    }

    /// The number of a reaction whose propensity is negative on some exact path of a pilot.
    fn negative_reaction(&self) -> Option<usize> {
        const PATHS: usize = 256;
        let ensemble =
            self.ensemble(vec![Model::without_bounds(&self.network, &self.outputs).ok()?], None).ok()?;
        let mut batch = Batch::new(Level::new(0), PATHS, ensemble.outputs());
        let outcome =
            ensemble.sample(&[Stepping::Exact], Purpose::Check, &mut Noise::new(plan::key(0)), &mut batch);
        outcome.err().and_then(|_| ensemble.models[0].negative_reaction.get().copied())
    }

    /// The sampler of the models that `lower` gives.
    pub(crate) fn assemble<E: From<Error>>(
        &self,
        lower: impl Fn() -> Result<Vec<Model>, E>,
        stencils: Option<Stencils>,
    ) -> Result<Sampler, E> {
        let mut models = lower()?;
        let switches = models[0].undated_switches();
        let are_shared = models[1..].iter().all(|model| model.undated_switches() == switches);
        // A checkpoint from before there were plans has leaps that do not land.
        if switches.is_empty() || !are_shared || plan::is_implied() {
            return Ok(self.planned(self.ensemble(models, stencils)?)?);
        }
        models.iter_mut().for_each(Model::land_on_switches);
        let sampler = self.planned(self.ensemble(models, stencils.clone())?)?;
        let (unlanded, scheme, has_steps) =
            (self.ensemble(lower()?, stencils)?, self.scheme, self.steps.is_some());
        Ok(sampler.after(move || {
            let (plan, _) = Plan::choose(&unlanded, scheme, has_steps).ok()?;
            Some(Sampler::new(unlanded, plan, Vec::new()))
        }))
    }

    fn ensemble(&self, models: Vec<Model>, stencils: Option<Stencils>) -> Result<Ensemble, Error> {
        let steps = ParameterError::check_count("steps", self.steps.unwrap_or(1), 1..=MOST_STEPS)?;
        let refinement = ParameterError::check_count("refinement", self.refinement, 2..=MOST_REFINEMENT)?;
        Ok(Ensemble { grid: Grid::new(&models[0].dates, steps, refinement), models, stencils })
    }

    /// What takes the place of a `plan` of exact paths that are dear, if anything does.
    fn implicit(&self, plan: Plan) -> Option<(Ensemble, (Plan, Vec<f64>))> {
        let is_open =
            self.wants_means && self.scheme != Scheme::Exact && self.steps.is_none() && !plan::is_implied();
        if !is_open || !plan.is_dear || plan.exact_level != Some(0) {
            return None;
        }
        let mut model =
            Model::implicit(&self.network, &self.outputs).filter(|model| !model.kinetics.may_overdraw)?;
        model.land_on_switches();
        let ensemble = self.ensemble(vec![model], None).ok()?;
        plan.implicit(&ensemble).map(|planned| (ensemble, planned))
    }

    fn planned(&self, ensemble: Ensemble) -> Result<Sampler, Error> {
        let planned = Plan::choose(&ensemble, self.scheme, self.steps.is_some())?;
        let (ensemble, (plan, firings)) = self.implicit(planned.0).unwrap_or((ensemble, planned));
        let mut rare = Vec::new();
        if ensemble.stencils.is_none() && !firings.is_empty() {
            let stepping = plan.stepping(plan.exact_level.unwrap_or(1));
            rare = plan::find("rare_reactions", || self.rare_reactions(&ensemble, stepping, &firings));
        }
        Ok(Sampler::new(ensemble, plan, rare))
    }
}
