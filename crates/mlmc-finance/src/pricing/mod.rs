//! The way from a market and a payoff to a pricer, which all the models share.

mod differences;

use crate::curves::Setting;
use crate::exercise;
use crate::payoff::{Scenario, Style};
use crate::request::{LATEST_REVISION, Request};
use crate::wanted::Wanted;
use crate::{Curves, Gbm, Parameter, ParameterError, Payoff, Pricer, Simulation};
use differences::with_differences;
use mlmc_core::plan;

/// What a market adds to its [`Setting`].
pub(crate) trait Model: Clone + Send + 'static {
    /// Whether its volatility can be a curve.
    const HAS_VOLATILITY: bool = false;

    /// The spot, the rates and any such volatility of each asset.
    fn assets(&self) -> Vec<Gbm>;

    /// How much of each asset the underlying of `payoff` holds.
    fn weights(&self, _payoff: &Payoff) -> Vec<f64> {
        vec![1.0]
    }

    /// Its own parameters, with their values.
    fn parameters(&self) -> Vec<(Parameter, f64)> {
        Vec::new()
    }

    /// With `shift` added to one of those.
    fn moved(&self, _parameter: Parameter, _shift: f64) -> Result<Self, ParameterError> {
        Ok(self.clone())
    }

    /// The pricer, with as many of the derivatives as its own paths give.
    fn assemble(&self, request: &Request) -> Result<Pricer, ParameterError>;
}

pub(crate) fn pricer<M: Model>(
    model: &M,
    curves: &Curves,
    payoff: &Payoff,
    simulation: &Simulation,
) -> Result<Pricer, ParameterError> {
    let mut setting = Setting::new(&model.assets(), M::HAS_VOLATILITY, curves, payoff.horizon())?;
    let weights = model.weights(payoff);
    let stays_positive = weights.iter().all(|&weight| weight >= 0.0);
    if let Some(Scenario { horizon, drifts: Some(drifts) }) = payoff.scenario() {
        setting = setting.drifting(drifts, *horizon)?;
    }
    if payoff.has_rights() && simulation.has_greeks() {
        return Err(ParameterError::new(
            "greeks",
            "asked for",
            "left out for a formula with `exercise` or `call`",
        ));
    }
    let payoff = payoff.given_market(&setting, &|own| model.weights(own));
    let request = Request {
        simulation: if payoff.has_rights() { simulation.keeping_law() } else { *simulation },
        wanted: Wanted::all(simulation, weights.len(), &model.parameters())?,
        payoff: payoff.without_idle_exercise(&setting, stays_positive),
        setting,
        pin: None,
        revision: LATEST_REVISION,
    };
    match &request.payoff.style {
        Style::Script(script) if script.has_rights() => {
            exercise::by_rights(model.assemble(&request)?, script)
        }
        _ => with_earlier_revisions(model, request),
    }
}

/// The pricer of `request`, which can make those of its earlier revisions.
fn with_earlier_revisions<M: Model>(model: &M, request: Request) -> Result<Pricer, ParameterError> {
    let pricer = with_differences(model, &request, model.assemble(&request)?)?;
    let Some(revision) = pricer.hierarchy.revision.checked_sub(1) else { return Ok(pricer) };
    let (model, outputs) = (model.clone(), pricer.derivatives.len());
    Ok(pricer.succeeding(move || {
        let request = Request { revision, ..request };
        // Differences of whole pricers came with revision 1, and so did early exercise by a policy, which stayed at 0.
        let has_differences = revision > 0 || request.payoff.has_early_exercise();
        let make = || {
            if has_differences { with_earlier_revisions(&model, request) } else { model.assemble(&request) }
        };
        plan::unrecorded(make).ok().filter(|earlier| earlier.derivatives.len() == outputs)
    }))
}

/// The methods of [`Market`](crate::Market) that make a pricer, for a [`Model`].
macro_rules! pricers {
    () => {
        fn pricer_with(
            &self,
            payoff: &$crate::Payoff,
            simulation: &$crate::Simulation,
        ) -> Result<$crate::Pricer, $crate::ParameterError> {
            self.pricer_on(&$crate::Curves::default(), payoff, simulation)
        }

        fn pricer_on(
            &self,
            curves: &$crate::Curves,
            payoff: &$crate::Payoff,
            simulation: &$crate::Simulation,
        ) -> Result<$crate::Pricer, $crate::ParameterError> {
            $crate::pricing::pricer(self, curves, payoff, simulation)
        }
    };
}
pub(crate) use pricers;
