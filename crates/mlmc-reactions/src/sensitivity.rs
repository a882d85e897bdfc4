//! Derivatives of a mean by a rate constant, as finite differences of coupled paths (Anderson, 2012).
//!
//! A count does not move with a parameter, it jumps, so there is no pathwise derivative. Copies of the path with the parameter
//! moved by ±h and ±2h give a difference of order 4. Those at ±4h give the same for 2h, and so its error.

use crate::ensemble::Stencils;
use crate::error::excerpt;
use crate::model::{Model, Names};
use crate::{Choices, NetworkError, Sampler, Simulation};
use mlmc_core::{Error, Estimate, Estimator, ParameterError, Tolerance, plan};

/// The first h, as a share of the parameter. The variance grows as it narrows.
const WIDTH: f64 = 0.05;
/// That of a second derivative, whose variance grows far faster.
const SECOND_WIDTH: f64 = 0.125;
/// The error is a fifteenth of the change from doubling h if the mean is smooth. More is counted, in case it is less so.
const ERROR_SHARE: f64 = 0.25;
/// In units of h. A first derivative leaves out the last.
const POINTS: [f64; 7] = [-4.0, -2.0, -1.0, 1.0, 2.0, 4.0, 0.0];

/// Which derivative.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
#[allow(missing_docs)]
pub enum Order {
    First,
    Second,
}

impl Order {
    fn points(self) -> &'static [f64] {
        if self == Self::First { &POINTS[..POINTS.len() - 1] } else { &POINTS }
    }

    /// The weight of the value at `offset` in the difference of width `h`.
    fn weight(self, offset: f64, h: f64) -> f64 {
        let weights = if self == Self::First { [0.0, 8.0, -1.0] } else { [-30.0, 16.0, -1.0] };
        let distance = [0.0, 1.0, 2.0].into_iter().position(|distance| (offset / h).abs() == distance);
        let weight = distance.map_or(0.0, |distance| weights[distance]) / 12.0;
        if self == Self::First { weight * (offset / h).signum() / h } else { weight / (h * h) }
    }

    fn stencils(self, h: f64) -> Stencils {
        let narrow = |point: &f64| self.weight(point * h, h);
        let error = |point: &f64| ERROR_SHARE * (narrow(point) - self.weight(point * h, 2.0 * h));
        [self.points().iter().map(narrow).collect(), self.points().iter().map(error).collect()]
    }
}

impl Simulation<'_> {
    /// The derivative of each output's mean with respect to `parameter`, to its own of `tolerances`, and the levels that were used.
    /// All else comes from `estimator`. The error of the finite difference counts in the bias.
    ///
    /// ```
    /// use mlmc_reactions::mlmc_core::{Estimator, Tolerance};
    /// use mlmc_reactions::{Network, Order, Simulation};
    ///
    /// let decay = Network::new(1.0).species("X", 100.0).parameter("k", 1.0).reaction("X ->; k*X".parse()?);
    /// let simulation = Simulation::new(&decay).output("X".parse()?);
    /// let (slopes, _) = simulation.derivatives("k", Order::First, &Estimator::absolute(1.0), &[Tolerance::Relative(0.01)])?;
    /// assert!((slopes[0].value + 100.0 * f64::exp(-1.0)).abs() < 1.5);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    ///
    /// # Errors
    ///
    /// As [`sampler`](Self::sampler), or if the run fails. The parameter must be a constant other than 0, which decides no start,
    /// no date and no amount that is rounded.
    #[doc(alias = "sensitivity")]
    pub fn derivatives(
        &self,
        parameter: &str,
        order: Order,
        estimator: &Estimator,
        tolerances: &[Tolerance],
    ) -> Result<(Vec<Estimate>, Choices), NetworkError> {
        self.check()?;
        ParameterError::check_length("tolerances", tolerances.len(), self.outputs.len())?;
        let simulation = estimator.clone().prepare(|| self.with_net_rates_split())?;
        let formula = simulation
            .network
            .parameters
            .iter()
            .find(|(name, _)| name == parameter)
            .map(|(_, formula)| formula);
        let mut names = Names::declare(&simulation.network, None)?;
        let value = formula.and_then(|formula| names.constant(formula).ok()).filter(|&value| value != 0.0);
        let value = value.ok_or_else(|| refusal(parameter, "a parameter that is a constant other than 0"))?;
        let mut choices = Choices { steps: None, exact_level: Some(0) };
        let estimates = estimator.run_narrowing(tolerances, |narrowing| {
            let at = |width: f64| simulation.differenced((parameter, value), order, narrowing * width);
            // The wider copies may leave the parameter's range. A checkpoint from before there were plans has none.
            let is_wide = order == Order::Second && !plan::is_implied();
            let build = || is_wide.then(|| at(SECOND_WIDTH).ok()).flatten().map_or_else(|| at(WIDTH), Ok);
            let sampler = if narrowing == 1.0 {
                build()?
            } else {
                // A narrower difference needs levels of its own. Inside a pilot that has no result, the plan is left alone.
                plan::try_find("narrower", || Err::<bool, _>(build())).err().unwrap_or_else(build)?
            };
            choices = sampler.choices();
            Ok((sampler, format!("{:?} steps, {choices}", choices.steps)))
        })?;
        Ok((estimates, choices))
    }

    fn differenced(
        &self,
        (parameter, value): (&str, f64),
        order: Order,
        width: f64,
    ) -> Result<Sampler, Error> {
        let moved = |point: &f64| {
            Model::new(&self.network, &self.outputs, Some((parameter, 1.0 + point * width))).ok()
        };
        let times = |model: &Model| model.dates.iter().map(|date| date.time).collect::<Vec<_>>();
        // An amount that is rounded moves in steps, which a difference would take for its slope.
        let rounded = |model: &Model| model.rounded.iter().map(|amount| amount.to_bits()).collect::<Vec<_>>();
        let are_alike =
            |pair: &[Model]| times(&pair[0]) == times(&pair[1]) && rounded(&pair[0]) == rounded(&pair[1]);
        let lower = || {
            let models: Option<Vec<_>> = order.points().iter().map(moved).collect();
            let expected = "a parameter that decides no start, no time and no amount that is rounded";
            models
                .filter(|models| models.windows(2).all(are_alike))
                .ok_or_else(|| refusal(parameter, expected).into())
        };
        self.assemble(lower, Some(order.stencils(width * value)))
    }
}

fn refusal(parameter: &str, expected: &str) -> ParameterError {
    ParameterError::new("derivative", format!("{:?}", excerpt(parameter)), expected)
}
