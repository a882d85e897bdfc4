//! Statistics of a network's outputs.

use crate::model::Model;
use crate::paths::SplitPaths;
use crate::{Choices, FormulaError, Network, NetworkError, Order, Sampler, Scheme, Simulation};
use mlmc_core::rare::Splitting;
use mlmc_core::{Estimator, Hierarchy, plan};
use mlmc_formula::{Expr, Operator, Place, Syntax};
use mlmc_outputs::{
    Column, Description, Differentiated, Dynamic, Exceedance, Failure, Need, Observed, Points, Prepared,
    Results, Source, Statistic,
};

/// The times and the values of a statistic, as numbers.
#[derive(Clone, Debug)]
struct Axes {
    times: Option<Vec<f64>>,
    values: Option<Vec<f64>>,
}

/// Some statistics of a network: time courses, spreads, quantiles, distributions and derivatives.
///
/// ```
/// use mlmc_reactions::mlmc_core::Estimator;
/// use mlmc_reactions::{Network, Simulation, Statistic};
///
/// // Arrivals at the rate 3 make a Poisson count.
/// let network = Network::new(2.0).species("X", 0.0).reaction("-> X; 3".parse()?);
/// let spread = Statistic::variance("X").at_times([1.0, 2.0]).named("spread");
/// let results = Simulation::new(&network).observing([spread])?.run(&Estimator::absolute(0.05))?;
/// assert!((results["spread"].estimates[1].value - 6.0).abs() < 0.2);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Debug)]
#[must_use]
pub struct Observation<'a> {
    /// It has no outputs.
    simulation: Simulation<'a>,
    horizon: f64,
    statistics: Vec<Statistic>,
    axes: Vec<Axes>,
    /// The network as equations, if it needs what only they have, and what their results should say.
    general: Option<(mlmc_equations::Model, Vec<String>)>,
}

impl<'a> Simulation<'a> {
    /// These `statistics`, by its options. They take the place of any outputs that it has.
    ///
    /// # Errors
    ///
    /// If a statistic is wrong in itself, or its times are not increasing constants.
    pub fn observing(
        mut self,
        statistics: impl IntoIterator<Item = Statistic>,
    ) -> Result<Observation<'a>, NetworkError> {
        self.outputs.clear();
        let statistics: Vec<_> = statistics.into_iter().collect();
        statistics.iter().try_for_each(Statistic::check)?;
        let simulation = self.spelled_out()?;
        let (network, horizon) = (&simulation.network, simulation.network.horizon()?);
        let sampled: Vec<_> = statistics.iter().map(Statistic::sampled).collect();
        if network.needs_equations(&sampled.iter().map(|formula| &**formula).collect::<Vec<_>>())? {
            let general = Some(simulation.as_equations(&statistics)?);
            return Ok(Observation { simulation, horizon, statistics, axes: Vec::new(), general });
        }
        let numbers = |points: &Points| match points {
            Points::Listed(formulas) => network.constants(formulas),
            _ => points.values(horizon, |formula| Ok(network.constants(std::slice::from_ref(formula))?[0])),
        };
        let mut axes = Vec::new();
        for statistic in &statistics {
            if horizon.is_infinite() {
                refuse_looks(statistic, network.stop.is_some())?;
            }
            let times = statistic.times.as_ref().map(numbers).transpose()?;
            if times.as_ref().is_some_and(|times| !times.is_sorted_by(|earlier, later| earlier < later)) {
                return Err(statistic.of.place.error("`times` must increase").into());
            }
            axes.push(Axes { times, values: statistic.at.as_ref().map(numbers).transpose()? });
        }
        Ok(Observation { simulation, horizon, statistics, axes, general: None })
    }

    fn as_equations(
        &self,
        statistics: &[Statistic],
    ) -> Result<(mlmc_equations::Model, Vec<String>), NetworkError> {
        let derivative = statistics
            .iter()
            .find_map(|own| own.derivative.as_ref())
            .filter(|_| self.network.import.is_some());
        if let Some(derivative) = derivative {
            return Err(derivative
                .parameter
                .place
                .error("an SBML model with rate rules or delays has no `derivative`")
                .into());
        }
        let (equations, notes) = self.network.as_equations()?;
        let equations = statistics.iter().fold(equations, |all, own| all.output(&own.name, own.clone()));
        let mut options = mlmc_equations::Options::default();
        options.steps = self.steps;
        let model = equations.compile().map_err(NetworkError::Equations)?.with_options(options);
        let notes = [notes, model.warnings()].concat();
        Ok((model, notes))
    }
}

/// Refuses what an infinite horizon leaves without a meaning.
fn refuse_looks(statistic: &Statistic, stops: bool) -> Result<(), FormulaError> {
    let looks_along =
        statistic.times.is_some() || statistic.of.calls(&["at", "average", "integral", "maximum", "minimum"]);
    if matches!(statistic.times, Some(Points::Even(_))) && stops {
        Err(statistic.of.place.error("with no finite horizon, `times` must be a list"))
    } else if looks_along && !stops {
        Err(statistic.of.place.error("with no `stop`, `horizon = inf` means the invariant measure, which excludes outputs that look along the path"))
    } else {
        Ok(())
    }
}

impl<'a> Observation<'a> {
    /// Checks the network and the formulas, and takes no sample.
    ///
    /// # Errors
    ///
    /// As [`Simulation::check`].
    pub fn check(&self) -> Result<(), NetworkError> {
        if self.general.is_some() {
            return Ok(());
        }
        // A course can be wrong only at its ends.
        let ends = |output: usize| {
            let columns = self.columns(output);
            [columns[0], columns[columns.len() - 1]]
        };
        let columns: Vec<_> = (0..self.statistics.len()).flat_map(ends).collect();
        let simulation = self.simulation_of(&columns);
        if self.horizon.is_finite() {
            return simulation.check();
        }
        simulation.until(columns.iter().filter_map(|column| column.time).fold(1.0, f64::max)).check()
    }

    /// Estimates every statistic, to its own tolerance or else to that of `estimator`.
    ///
    /// # Errors
    ///
    /// As [`mlmc_outputs::estimate`].
    pub fn run(&self, estimator: &Estimator) -> Result<Results, Failure> {
        mlmc_outputs::estimate(self, estimator)
    }

    fn formula(&self, column: &Column) -> Expr {
        let formula = match column.source {
            Source::Output(output) => self.statistics[output].sampled().into_owned(),
            Source::State(row) => {
                let name = self.simulation.network.species_names().nth(row).unwrap_or_default();
                let indexed = name.ends_with(']').then(|| Expr::from(name));
                indexed
                    .unwrap_or_else(|| Expr::new(Syntax::Name(name.into(), Vec::new()), Place::of(name, 0)))
            }
        };
        let place = formula.place.clone();
        if let Some(beyond) = column.beyond {
            let [low, high] = beyond.sides(formula, beyond.threshold.into());
            let joined = |first: Expr, operator, second| {
                Expr::new(Syntax::Chain(first.into(), vec![(operator, second)]), place.clone())
            };
            return match beyond.taken {
                Exceedance::Chance => joined(low, Operator::Less, high),
                Exceedance::Margin => joined(high, Operator::Minus, low),
                Exceedance::Excess => Expr::new(
                    Syntax::Call("max".into(), vec![joined(high, Operator::Minus, low), 0.0.into()]),
                    place.clone(),
                ),
            };
        }
        let Some(most) = column.at_most else { return formula };
        Expr::new(Syntax::Chain(formula.into(), vec![(Operator::LessOrEqual, most.into())]), place)
    }

    /// The model of `column` with its scores, if it has any and its paths may be split.
    fn scored(&self, network: &Network, column: &Column) -> Result<Option<Model>, NetworkError> {
        let Simulation { scheme, steps, .. } = self.simulation;
        let Source::Output(output) = column.source else { return Ok(None) };
        if scheme == Scheme::TauLeaping || steps.is_some() || self.horizon.is_infinite() || plan::is_implied()
        {
            return Ok(None);
        }
        let model = Model::scored(
            network,
            &[(self.formula(column), column.time)],
            self.statistics[output].score.as_ref(),
        )?;
        Ok(model.scores.is_some().then_some(model))
    }

    fn general(&self) -> Option<&mlmc_equations::Model> {
        self.general.as_ref().map(|(model, _)| model)
    }

    /// `prepared` with the notes of its general model.
    fn noted(&self, prepared: Prepared) -> Prepared {
        let notes = self.general.as_ref().map(|(_, notes)| notes.clone()).unwrap_or_default();
        prepared.stating(move |hierarchy| notes.iter().fold(hierarchy, Hierarchy::note))
    }

    /// That of `columns`, on paths that end.
    fn finite(&self, columns: &[Column]) -> Result<Simulation<'a>, Failure> {
        let simulation = self.simulation_of(columns);
        if self.horizon.is_finite() { Ok(simulation) } else { simulation.ending() }
    }

    fn simulation_of(&self, columns: &[Column]) -> Simulation<'a> {
        let mut simulation = self.simulation.clone();
        simulation.outputs.extend(columns.iter().map(|column| (self.formula(column), column.time)));
        simulation
    }
}

fn describe(choices: Choices) -> Description {
    let scheme = if choices.steps.is_some() { Scheme::TauLeaping } else { Scheme::Exact };
    Description::new(scheme, choices.steps.unwrap_or(1), vec![choices.to_string()])
}

fn prepared(sampler: Sampler) -> Prepared {
    let mut description = describe(sampler.choices());
    description.techniques.extend(sampler.is_implicit().then(|| "implicit leaps".into()));
    Prepared::new(sampler, description)
}

fn split(paths: SplitPaths) -> Option<Prepared> {
    let is_absorbing = paths.is_absorbing();
    let splitting = Splitting::new(paths, is_absorbing)?;
    let mut description = describe(Choices { steps: None, exact_level: Some(0) });
    description.findings.push("a rare event".into());
    description.techniques.push(format!("splitting of {} paths", splitting.particles()));
    Some(Prepared::new(splitting, description))
}

impl Observed for Observation<'_> {
    fn statistics(&self) -> &[Statistic] {
        &self.statistics
    }

    fn sampler(&self, columns: &[Column], need: Need) -> Result<Prepared, Failure> {
        if let Some(model) = self.general() {
            return Ok(self.noted(model.sampler(columns, need)?));
        }
        let simulation =
            Simulation { wants_means: !need.keeps_law, ..self.finite(columns)? }.with_net_rates_split()?;
        let sampler = simulation.levels()?;
        let scored = match columns {
            [column] if !need.keeps_law && !need.keeps_levels => self.scored(&simulation.network, column)?,
            _ => None,
        };
        Ok(scored
            .and_then(|model| split(sampler.split_paths(model, need)?))
            .unwrap_or_else(|| prepared(sampler)))
    }

    fn can_favour(&self, output: usize) -> bool {
        if let Some(model) = self.general() {
            return model.can_favour(output);
        }
        let column = Column::of(Source::Output(output));
        self.times(output).is_none() && matches!(self.scored(&self.simulation.network, &column), Ok(Some(_)))
    }

    fn times(&self, output: usize) -> Option<&[f64]> {
        self.general().map_or_else(|| self.axes[output].times.as_deref(), |model| model.times(output))
    }

    fn values(&self, output: usize) -> Option<&[f64]> {
        self.general().map_or_else(|| self.axes[output].values.as_deref(), |model| model.values(output))
    }

    fn asking(&self, statistics: Vec<Statistic>) -> Result<Box<dyn Dynamic + '_>, Failure> {
        Ok(Box::new(self.simulation.clone().observing(statistics)?))
    }

    fn inputs(&self) -> Vec<String> {
        if let Some(model) = self.general() {
            return model.inputs();
        }
        self.simulation.network.parameters.iter().map(|(name, _)| name.clone()).collect()
    }

    fn gradient(&self, columns: &[Column], inputs: &[String]) -> Result<Option<Prepared>, Failure> {
        if self.general().is_some() || self.horizon.is_infinite() {
            return Ok(None);
        }
        let sampler = self.simulation_of(columns).with_net_rates_split()?.with_gradient(inputs);
        let mut prepared = sampler.map(prepared);
        prepared.iter_mut().for_each(|own| own.description.techniques.push("likelihood ratios".into()));
        Ok(prepared)
    }

    fn movable_inputs(&self) -> Vec<String> {
        self.general().map_or_else(|| self.inputs(), Observed::movable_inputs)
    }

    fn averages_paths(&self) -> bool {
        self.general().is_some_and(Observed::averages_paths)
    }

    fn is_invariant(&self) -> bool {
        self.general().is_some_and(Observed::is_invariant)
    }

    fn advice(&self) -> &'static str {
        if self.horizon.is_infinite() && self.simulation.network.stop.is_some() {
            "if that is not from its formula, the path had not stopped, so give a finite `horizon`"
        } else {
            "check what its roots, logarithms and divisions are given"
        }
    }

    fn differentiated(&self, columns: &[Column], output: usize) -> Result<Differentiated<'_>, Failure> {
        if let Some(model) = self.general() {
            return model.differentiated(columns, output);
        }
        let Some(derivative) = &self.statistics[output].derivative else {
            return Err(Failure::Other("this output is no derivative".into()));
        };
        let parameter = match &derivative.parameter.syntax {
            Syntax::Name(name, indices) if indices.is_empty() => name,
            _ => {
                return Err(derivative
                    .parameter
                    .place
                    .error("in a network, this must be a name with no index")
                    .into());
            }
        };
        let order = if derivative.is_second { Order::Second } else { Order::First };
        let simulation = self.finite(columns)?;
        Ok(Differentiated::Estimated(Box::new(move |estimator, tolerances| {
            let (estimates, choices) = simulation.derivatives(parameter, order, estimator, tolerances)?;
            let mut description = describe(choices);
            description.techniques.push("finite differences of coupled paths".into());
            Ok((estimates, description))
        })))
    }

    fn conditions(&self) -> String {
        let Simulation { scheme, steps, refinement, .. } = self.simulation;
        format!("{scheme} {steps:?} {refinement}")
    }

    fn has_counts(&self) -> bool {
        true
    }
}

impl Dynamic for Observation<'_> {
    fn last_time(&self) -> Result<f64, Failure> {
        match self.general() {
            Some(model) => model.last_time(),
            None if self.horizon.is_finite() => Ok(self.horizon),
            None if self.simulation.network.stop.is_some() => self.simulation.longest_run(),
            None => Err(Failure::Input(
                "`horizon` is infinite and nothing stops a path, so give the last time to show as `until`"
                    .into(),
            )),
        }
    }

    fn labels(&self) -> (Vec<String>, usize) {
        if let Some(model) = self.general() {
            return model.labels();
        }
        let names: Vec<_> = self.simulation.network.species_names().map(String::from).collect();
        let count = names.len();
        (names, count)
    }

    fn paths(&self, columns: &[Column], until: f64) -> Result<Prepared, Failure> {
        if let Some(model) = self.general() {
            return model.paths(columns, until);
        }
        let horizon = if self.horizon.is_finite() { until.max(self.horizon) } else { until };
        let simulation = self.simulation_of(columns).scheme(Scheme::Exact);
        Ok(prepared(simulation.of(Network::clone(&simulation.network).until(horizon)).sampler()?))
    }
}
