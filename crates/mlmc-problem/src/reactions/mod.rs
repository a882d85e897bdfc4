//! Problems of `kind = "reactions"` and `kind = "sbml"`. `docs/reactions.md` has the keys.

pub(crate) mod options;
pub(crate) mod read;

use crate::answer::Description;
use crate::equations::snap;
use crate::file::Table;
use crate::outputs::{self, Column, Differentiated, Dynamic, Observed, Output, Points, Prepared, Source};
use crate::{Failure, MethodOptions};
use mlmc_core::Method;
use mlmc_formula::{Expr, Operator, Place, Syntax};
use mlmc_reactions::{Choices, Network, Order, Scheme, Simulation};

/// The times and the points of an output, as numbers.
struct Axes {
    times: Option<Vec<f64>>,
    points: Option<Vec<f64>>,
}

/// A network and its outputs, read and checked.
pub(crate) struct Reactions {
    network: Network,
    horizon: f64,
    asked: Vec<Output>,
    axes: Vec<Axes>,
}

impl Reactions {
    pub(crate) fn new(network: Network, outputs: &Table<'_>) -> Result<Self, Failure> {
        let horizon = network.horizon()?;
        let asked = outputs::read(outputs)?;
        let axes = asked.iter().map(|output| axes(&network, output, horizon)).collect::<Result<_, _>>()?;
        let reactions = Self { network, horizon, asked, axes };
        let observed: &dyn Observed = &reactions;
        // A course can be wrong only at its ends.
        let ends = |output: usize| {
            let columns = observed.columns(output);
            [columns[0], columns[columns.len() - 1]]
        };
        let columns: Vec<_> = (0..reactions.asked.len()).flat_map(ends).collect();
        reactions.simulation(&reactions.network, &columns, &MethodOptions::default()).check()?;
        Ok(reactions)
    }

    fn formula(&self, column: &Column) -> Expr {
        let formula = match column.source {
            Source::Output(output) => self.asked[output].of.clone(),
            Source::State(row) => {
                let name = self.network.species_names().nth(row).unwrap_or_default();
                Expr::new(Syntax::Name(name.into(), Vec::new()), Place::of(name, 0))
            }
        };
        let Some(most) = column.at_most else { return formula };
        let place = formula.place.clone();
        Expr::new(Syntax::Chain(formula.into(), vec![(Operator::LessOrEqual, most.into())]), place)
    }

    fn simulation<'a>(
        &self,
        network: &'a Network,
        columns: &[Column],
        method: &MethodOptions,
    ) -> Simulation<'a> {
        let options = &method.network;
        let wants_levels =
            method.estimator.is_multilevel() || method.simulation == method.simulation.multilevel();
        let scheme = match (options.scheme, method.estimator) {
            (Scheme::Auto, _) if wants_levels => Scheme::TauLeaping,
            (Scheme::Auto, Method::Mc | Method::Qmc) => Scheme::Exact,
            (scheme, _) => scheme,
        };
        let mut simulation = Simulation::new(network).scheme(scheme);
        if let Some(steps) = options.steps {
            simulation = simulation.steps(steps);
        }
        if let Some(refinement) = options.refinement {
            simulation = simulation.refinement(refinement);
        }
        columns.iter().fold(simulation, |simulation, column| match column.time {
            Some(time) => simulation.output_at(self.formula(column), time),
            None => simulation.output(self.formula(column)),
        })
    }
}

fn axes(network: &Network, output: &Output, horizon: f64) -> Result<Axes, Failure> {
    let values = |points: &Points| match points {
        Points::One(formula) => network.constants(std::slice::from_ref(formula)),
        Points::Listed(formulas) => network.constants(formulas),
        &Points::Even(count) => {
            Ok((1..=count).map(|k| snap(horizon * k as f64 / count as f64, horizon)).collect())
        }
    };
    let times = output.times.as_ref().map(values).transpose()?;
    if times.as_ref().is_some_and(|times| !times.is_sorted_by(|earlier, later| earlier < later)) {
        return Err(output.of.place.error("`times` must increase").into());
    }
    Ok(Axes { times, points: output.at.as_ref().map(values).transpose()? })
}

fn describe(choices: Choices) -> Description {
    let scheme = if choices.steps.is_some() { Scheme::TauLeaping } else { Scheme::Exact };
    let scheme = Some((scheme.to_string(), choices.steps.unwrap_or(1)));
    Description { scheme, techniques: vec![choices.to_string()], findings: Vec::new() }
}

fn prepare(simulation: &Simulation<'_>) -> Result<Prepared, Failure> {
    let sampler = simulation.sampler()?;
    Ok(Prepared { description: describe(sampler.choices()), sampler: Box::new(sampler) })
}

impl Observed for Reactions {
    fn asked(&self) -> &[Output] {
        &self.asked
    }

    fn times(&self, output: usize) -> Option<&[f64]> {
        self.axes[output].times.as_deref()
    }

    fn points(&self, output: usize) -> Option<&[f64]> {
        self.axes[output].points.as_deref()
    }

    fn sampler(
        &self,
        columns: &[Column],
        _: bool,
        method: &MethodOptions,
        _: Option<f64>,
    ) -> Result<Prepared, Failure> {
        prepare(&self.simulation(&self.network, columns, method))
    }

    fn differentiated(
        &self,
        columns: &[Column],
        output: usize,
        method: &MethodOptions,
    ) -> Result<Differentiated<'_>, Failure> {
        let Some(derivative) = &self.asked[output].derivative else {
            return Err(Failure::Other("this output is no derivative".into()));
        };
        let parameter = read::plain(&derivative.parameter)?;
        let order = if derivative.is_second { Order::Second } else { Order::First };
        let simulation = self.simulation(&self.network, columns, method);
        Ok(Differentiated::Estimated(Box::new(move |estimator, tolerances| {
            let (estimates, choices) = simulation.derivatives(parameter, order, estimator, tolerances)?;
            let mut description = describe(choices);
            description.techniques.push("finite differences of coupled paths".into());
            Ok((estimates, description))
        })))
    }

    fn has_counts(&self) -> bool {
        true
    }
}

impl Dynamic for Reactions {
    fn last_time(&self, _: &MethodOptions) -> Result<f64, Failure> {
        Ok(self.horizon)
    }

    fn labels(&self) -> (Vec<String>, usize) {
        let names: Vec<_> = self.network.species_names().map(String::from).collect();
        let count = names.len();
        (names, count)
    }

    fn paths(&self, columns: &[Column], until: f64, method: &MethodOptions) -> Result<Prepared, Failure> {
        let network = self.network.clone().until(until.max(self.horizon));
        prepare(&self.simulation(&network, columns, method).scheme(Scheme::Exact))
    }
}
