//! Baskets whose assets each have a market of their own.

mod scheme;

use super::heston::Andersen;
use super::{Basket, LocalVolatility, Market};
use crate::assembly::Assembly;
use crate::curves::Setting;
use crate::greeks::Input;
use crate::pricing::{Model, pricers};
use crate::request::Request;
use crate::scale::Scale;
use crate::underlying::Underlying;
use crate::{Gbm, Heston, Payoff, Pricer, SchemeKind};
use mlmc_couplings::Coupling;
use scheme::{Joint, OneFactor, Part};
use sde_core::{Correlation, Exact, Milstein, ParameterError};
use std::fmt;
use std::sync::Arc;

/// One asset of a [`MixedBasket`], which is made `from` a [`Gbm`], a [`LocalVolatility`] or a [`Heston`].
#[derive(Clone)]
pub struct Asset {
    /// Its spot and rates, and its volatility today.
    today: Gbm,
    dynamics: Dynamics,
}

#[derive(Clone)]
enum Dynamics {
    Lognormal,
    /// What gives the steps on some rates, when a time has elapsed.
    Local(Arc<dyn Fn(Gbm, f64) -> OneFactor + Send + Sync>),
    Heston(Heston),
}

impl From<Gbm> for Asset {
    fn from(today: Gbm) -> Self {
        Self { today, dynamics: Dynamics::Lognormal }
    }
}

impl<F: Fn(f64, f64) -> f64 + Clone + Send + Sync + 'static> From<LocalVolatility<F>> for Asset {
    fn from(model: LocalVolatility<F>) -> Self {
        let today = model.frozen;
        let scheme = move |rates, elapsed| Box::new(Milstein::new(model.on(rates, elapsed))) as OneFactor;
        Self { today, dynamics: Dynamics::Local(Arc::new(scheme)) }
    }
}

impl From<Heston> for Asset {
    fn from(model: Heston) -> Self {
        Self {
            today: Gbm { volatility: model.v0.sqrt(), ..model.assets()[0] },
            dynamics: Dynamics::Heston(model),
        }
    }
}

impl fmt::Debug for Asset {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Asset").field("today", &self.today).finish_non_exhaustive()
    }
}

impl Asset {
    fn is_lognormal(&self) -> bool {
        matches!(self.dynamics, Dynamics::Lognormal)
    }

    fn heston(&self) -> Option<Heston> {
        if let Dynamics::Heston(model) = self.dynamics { Some(model) } else { None }
    }

    /// Its spread and its tail up to `horizon`, as the asset with this `number` in `setting`.
    fn alone(&self, setting: &Setting, number: usize, horizon: f64) -> Underlying {
        match self.dynamics {
            Dynamics::Lognormal => {
                Underlying::lognormal(setting, setting.assets[number].volatility.root_mean_square(horizon))
            }
            Dynamics::Local(_) => Underlying::lognormal(setting, self.today.volatility),
            Dynamics::Heston(model) => model.underlying(setting, horizon),
        }
    }

    fn part(&self, rates: Gbm, elapsed: f64) -> Part {
        match &self.dynamics {
            Dynamics::Lognormal => Part::Price(Box::new(Exact::new(rates))),
            Dynamics::Local(scheme) => Part::Price(scheme(rates, elapsed)),
            Dynamics::Heston(model) => {
                Part::Heston(Andersen { model: model.on(rates), is_sampled: true, barriers: None })
            }
        }
    }
}

/// A weighted sum of assets that each have their own model.
///
/// The correlation is that of the Brownian motions of the prices. A variance is tied to the other assets only through its own price.
/// There is no vega and no early exercise.
///
/// ```
/// use mlmc_finance::mlmc_core::Estimator;
/// use mlmc_finance::{Correlation, Gbm, Heston, Market, MixedBasket, Payoff, Side};
///
/// let assets = vec![Gbm::new(100.0, 0.05, 0.3)?.into(), Heston::new(100.0, 0.05, 0.04, 2.0, 0.04, 0.3, -0.7)?.into()];
/// let market = MixedBasket::new(assets, Correlation::constant(2, 0.5)?)?;
/// let put = Payoff::worst_of(Side::Put, 100.0, 1.0)?;
/// assert!(Estimator::absolute(0.1).run(&market.pricer(&put)?)?.is_converged());
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Debug)]
pub struct MixedBasket {
    assets: Vec<Asset>,
    /// The spots, rates, weights and correlation. Only a lognormal asset has a volatility in it.
    frame: Basket,
}

impl MixedBasket {
    /// The equal-weight mean of `assets`, which must share one interest rate.
    pub fn new(assets: Vec<Asset>, correlation: Correlation) -> Result<Self, ParameterError> {
        let plain = |asset: &Asset| {
            if asset.is_lognormal() { asset.today } else { Gbm { volatility: 0.0, ..asset.today } }
        };
        Ok(Self { frame: Basket::new(assets.iter().map(plain).collect(), correlation)?, assets })
    }

    /// Sets how much of each asset is held, as [`Basket::with_weights`] does.
    pub fn with_weights(self, weights: Vec<f64>) -> Result<Self, ParameterError> {
        Ok(Self { frame: self.frame.with_weights(weights)?, ..self })
    }

    fn check(&self, Request { setting, wanted, .. }: &Request) -> Result<(), ParameterError> {
        let is_refused = |input| matches!(input, Input::Volatility | Input::VolatilityOf(_) | Input::Time);
        if let Some(wanted) = wanted.iter().find(|wanted| is_refused(wanted.input)) {
            return Err(ParameterError::new(
                "greeks",
                &wanted.name,
                "delta, deltas, gamma or rho for a mixed basket",
            ));
        }
        for (asset, curves) in self.assets.iter().zip(&setting.assets) {
            if !asset.is_lognormal() && curves.volatility.values_until(f64::MAX).any(|value| value != 0.0) {
                return Err(ParameterError::new(
                    "volatility",
                    "a curve",
                    "0 for an asset that is not lognormal",
                ));
            }
        }
        Ok(())
    }

    /// It has the heaviest tail and the sharpest peak of any asset.
    fn underlying(&self, Request { setting, payoff, .. }: &Request) -> Underlying {
        let each = self
            .assets
            .iter()
            .enumerate()
            .map(|(number, asset)| asset.alone(setting, number, payoff.horizon()));
        let first = Underlying {
            weights: self.weights(payoff),
            volatility: None,
            ..self.assets[0].alone(setting, 0, payoff.horizon())
        };
        each.fold(first, |all, own| Underlying {
            variance: all.variance.max(own.variance),
            tail: all.tail.max(own.tail),
            rarity: all.rarity.max(own.rarity),
            smoothness: all.smoothness.min(own.smoothness),
            has_variance: all.has_variance && own.has_variance,
            is_diffusion: all.is_diffusion && own.is_diffusion,
            ..all
        })
    }
}

impl Model for MixedBasket {
    const HAS_VOLATILITY: bool = true;

    fn assets(&self) -> Vec<Gbm> {
        self.frame.assets()
    }

    fn weights(&self, payoff: &Payoff) -> Vec<f64> {
        self.frame.weights(payoff)
    }

    fn assemble(&self, request: &Request) -> Result<Pricer, ParameterError> {
        self.check(request)?;
        let mut assembly = Assembly::new(self.underlying(request), request)?;
        let (horizon, weights) = (assembly.horizon, assembly.underlying.weights.clone());
        let mut kind = SchemeKind::Milstein;
        for model in self.assets.iter().filter_map(Asset::heston) {
            kind = SchemeKind::QuadraticExponential;
            assembly.stable_steps = assembly.stable_steps.max(model.steps_a_year(kind) * horizon);
        }
        assembly.only_scheme(kind)?;
        assembly.is_timed = self.assets.iter().any(|asset| matches!(asset.dynamics, Dynamics::Local(_)));
        assembly.on_paths((kind, Scale::Price), |setting, functional| {
            let scheme = setting.piecewise(horizon, |time| {
                let part =
                    |(number, asset): (usize, &Asset)| asset.part(setting.at(number, time), setting.elapsed);
                Ok(Joint::new(
                    self.assets.iter().enumerate().map(part).collect(),
                    self.frame.correlation.clone(),
                ))
            })?;
            let spots = setting.assets.iter().map(|asset| asset.spot).collect();
            let builder = Coupling::builder(scheme, spots, horizon, functional);
            Ok(if request.payoff.sees_each_asset() { builder } else { builder.observe(weights.clone()) })
        })
    }
}

impl Market for MixedBasket {
    pricers!();
}
