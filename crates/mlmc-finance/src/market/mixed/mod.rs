//! Baskets whose assets each have a market of their own.

mod scheme;
mod scores;
mod surface;

use super::heston::Andersen;
use super::{Basket, LocalVolatility, Market};
use crate::assembly::Assembly;
use crate::curves::Setting;
use crate::greeks::Input;
use crate::payoff::Style;
use crate::pricing::{Model, pricers};
use crate::request::Request;
use crate::scale::Scale;
use crate::underlying::Underlying;
use crate::wanted::Wanted;
use crate::{Gbm, Heston, Payoff, Pricer, SchemeKind};
use mlmc_core::{Batch, Level, LevelSampler, Noise, plan};
use mlmc_couplings::Coupling;
use scheme::{Joint, OneFactor, Part};
use scores::{Scores, WithDeltas};
use sde_core::{Correlation, Exact, Milstein, ParameterError};
use std::fmt;
use std::sync::Arc;
use surface::{MOST_PRICES, Surface, SurfaceSteps};

/// The centre of the scores is the mean of so many paths, from the stream with this number.
const PILOT_PATHS: usize = 1024;
const PILOT: u8 = 0;

/// One asset of a [`MixedBasket`], which is made `from` a [`Gbm`], a [`LocalVolatility`] or a [`Heston`].
#[derive(Clone)]
pub struct Asset {
    /// Its spot and rates, and its volatility today.
    today: Gbm,
    dynamics: Dynamics,
    /// That of a local volatility, if it is a table with few enough prices.
    surface: Option<Arc<Surface>>,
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
        Self { today, dynamics: Dynamics::Lognormal, surface: None }
    }
}

impl<F: Fn(f64, f64) -> f64 + Clone + Send + Sync + 'static> From<LocalVolatility<F>> for Asset {
    fn from(model: LocalVolatility<F>) -> Self {
        let today = model.frozen;
        let scheme = move |rates, elapsed| Box::new(Milstein::new(model.on(rates, elapsed))) as OneFactor;
        Self { today, dynamics: Dynamics::Local(Arc::new(scheme)), surface: None }
    }
}

impl From<Heston> for Asset {
    fn from(model: Heston) -> Self {
        Self {
            today: Gbm { volatility: model.v0.sqrt(), ..model.assets()[0] },
            dynamics: Dynamics::Heston(model),
            surface: None,
        }
    }
}

impl fmt::Debug for Asset {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Asset").field("today", &self.today).finish_non_exhaustive()
    }
}

impl Asset {
    /// The same as an asset from [`LocalVolatility::from_table`] with a `dividend` yield, but several times as fast.
    ///
    /// # Errors
    ///
    /// As that.
    pub fn from_table(
        [spot, rate, dividend]: [f64; 3],
        times: &[f64],
        prices: &[f64],
        volatilities: &[Vec<f64>],
    ) -> Result<Self, ParameterError> {
        let model =
            LocalVolatility::from_table(spot, rate, times, prices, volatilities)?.with_dividend(dividend)?;
        let surface =
            Surface { times: times.to_vec(), prices: prices.to_vec(), values: volatilities.to_vec() };
        Ok(Self { surface: (prices.len() <= MOST_PRICES).then(|| Arc::new(surface)), ..model.into() })
    }

    /// Whether it is known to have noise at every price up to `time`, as the asset with this `number` in `setting`.
    fn has_noise(&self, setting: &Setting, number: usize, time: f64) -> bool {
        match self.dynamics {
            Dynamics::Lognormal => {
                setting.assets[number].volatility.values_until(time).all(|value| value > 0.0)
            }
            Dynamics::Local(_) => self.surface.as_ref().is_some_and(|surface| surface.is_positive()),
            Dynamics::Heston(model) => model.v0 > 0.0,
        }
    }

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

    fn part(&self, rates: Gbm, elapsed: f64, takes_surface: bool) -> Part {
        if let Some(surface) = self.surface.clone().filter(|_| takes_surface) {
            return Part::Price(Box::new(SurfaceSteps { surface, growth: rates.rate - rates.dividend }));
        }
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
/// There is no vega, and early exercise only for a [`Script`](crate::Script).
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

    /// Those that give all the derivatives of `request`, if it wants only deltas, of a script that jumps and does not read today's prices.
    fn scores(&self, Request { payoff, setting, wanted, .. }: &Request) -> Option<Scores> {
        let Style::Script(script) = &payoff.style else { return None };
        let until = script.dates()[0];
        let wants_deltas = !wanted.is_empty() && wanted.iter().all(|own| own.is_of_spot() && !own.is_second);
        let is_suited = script.assets() > 0
            && script.sees_only_dates()
            && !script.is_continuous()
            && !script.reads_spots();
        let has_noise =
            self.assets.iter().enumerate().all(|(number, asset)| asset.has_noise(setting, number, until));
        if !(wants_deltas && is_suited && has_noise) {
            return None;
        }
        Scores::new(
            until,
            &self.frame.correlation,
            self.assets.iter().filter_map(Asset::heston).map(|model| model.rho),
        )
    }

    /// About the price of `request`, or 0 if its pilot does not finish.
    fn centre(&self, request: &Request) -> Result<f64, ParameterError> {
        plan::try_find("centre", || {
            let plain = self.assemble(&Request {
                wanted: Vec::new(),
                simulation: request.simulation.importance_sampling(false),
                ..request.clone()
            })?;
            let (level, noise) = (Level::single(0), &mut Noise::new(plan::key(PILOT)));
            let mut batch = Batch::new(level, PILOT_PATHS, 1);
            let mean = plain
                .sample(level, noise, &mut batch)
                .map(|()| batch.fine(0).iter().sum::<f64>() / PILOT_PATHS as f64);
            Ok(mean.ok().filter(|mean| mean.is_finite()).unwrap_or(0.0))
        })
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
        let takes_surfaces = assembly.revises(2, self.assets.iter().any(|asset| asset.surface.is_some()));
        let scores = self.scores(request).filter(|_| assembly.revises(2, true));
        let centre = scores.as_ref().map(|_| self.centre(request)).transpose()?;
        assembly.leaves_out_spot = scores.is_some();
        let mut pricer = assembly.on_paths((kind, Scale::Price), |setting, mut functional| {
            let scheme = setting.piecewise(horizon, |time| {
                let part = |(number, asset): (usize, &Asset)| {
                    asset.part(setting.at(number, time), setting.elapsed, takes_surfaces)
                };
                let parts = self.assets.iter().enumerate().map(part).collect();
                Ok(Joint::new(parts, self.frame.correlation.clone(), scores.clone()))
            })?;
            let mut start: Vec<_> = setting.assets.iter().map(|asset| asset.spot).collect();
            if let Some(centre) = centre {
                let deltas = request
                    .wanted
                    .iter()
                    .map(|own| by_log_spots(own, &start, setting.value_of(&weights)))
                    .collect();
                functional = Box::new(WithDeltas { payoff: functional, assets: start.len(), centre, deltas });
                start.resize(2 * start.len(), 0.0);
            }
            let builder = Coupling::builder(scheme, start, horizon, functional);
            Ok(if request.payoff.sees_each_asset() { builder } else { builder.observe(weights.clone()) })
        })?;
        if matches!(&request.payoff.style, Style::Script(script) if !script.is_continuous()) {
            // A trigger that only one of two paths meets is a correction as large as the payoff.
            pricer.hierarchy = pricer.hierarchy.with_noisy_corrections();
        }
        if scores.is_some() {
            pricer.techniques.push("deltas by likelihood ratio");
            pricer.name_spot_greeks(request)?;
        }
        Ok(pricer)
    }
}

/// A `delta` as a weighted sum of the derivatives by each ln S₀, at these `spots` and this `value` of the underlying.
fn by_log_spots(delta: &Wanted, spots: &[f64], value: f64) -> Vec<f64> {
    let weight = |(asset, spot): (usize, &f64)| match delta.input {
        Input::SpotOf(moved) => f64::from(moved == asset) / spot,
        _ => 1.0 / value,
    };
    spots.iter().enumerate().map(weight).collect()
}

impl Market for MixedBasket {
    pricers!();
}
