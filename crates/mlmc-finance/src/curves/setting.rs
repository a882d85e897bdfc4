use super::{Curve, Curves, Piecewise};
use crate::models::VOLATILITY;
use crate::{Gbm, ParameterError};

#[derive(Clone, Debug)]
pub(crate) struct Asset {
    pub(crate) spot: f64,
    pub(crate) dividend: Curve,
    /// For a model with another kind of volatility, what is added to that.
    pub(crate) volatility: Curve,
}

/// What all models have: spots, rates and dividends. A constant is a curve with no knots.
#[derive(Clone, Debug)]
pub(crate) struct Setting {
    pub(crate) rate: Curve,
    pub(crate) assets: Vec<Asset>,
    /// The times and the amounts of the cash dividends.
    pub(crate) cash: Vec<(f64, f64)>,
    /// How far today has been moved, for theta.
    pub(crate) elapsed: f64,
}

/// The curve of one asset out of `count`, if `curves` has one for all or for each.
fn curve_of(
    name: &'static str,
    curves: &[Curve],
    asset: usize,
    count: usize,
) -> Result<Option<Curve>, ParameterError> {
    if curves.len() > 1 {
        ParameterError::check_length(name, curves.len(), count)?;
    }
    Ok(curves.get(asset).or(curves.first()).cloned())
}

impl Setting {
    /// The constants of `assets`, but where `curves` replace them. Nothing after the `maturity` is kept.
    pub(crate) fn new(
        assets: &[Gbm],
        has_volatility: bool,
        curves: &Curves,
        maturity: f64,
    ) -> Result<Self, ParameterError> {
        if !has_volatility && !curves.volatilities.is_empty() {
            return Err(ParameterError::new("volatility", "a curve", "left out for this model"));
        }
        if assets.len() > 1 && !curves.cash.is_empty() {
            return Err(ParameterError::new("cash_dividends", "given", "left out for a basket"));
        }
        for curve in &curves.volatilities {
            curve
                .values_until(f64::MAX)
                .try_for_each(|value| VOLATILITY.check("volatility", value).map(drop))?;
        }
        let asset = |(index, constants): (usize, &Gbm)| {
            let dividend = curve_of("dividend", &curves.dividends, index, assets.len())?;
            let volatility = curve_of("volatility", &curves.volatilities, index, assets.len())?;
            Ok(Asset {
                spot: constants.spot,
                dividend: dividend.unwrap_or_else(|| Curve::constant(constants.dividend)),
                volatility: volatility.unwrap_or_else(|| Curve::constant(constants.volatility)),
            })
        };
        Ok(Self {
            rate: curves.rate.clone().unwrap_or_else(|| Curve::constant(assets[0].rate)),
            assets: assets.iter().enumerate().map(asset).collect::<Result<_, ParameterError>>()?,
            cash: curves
                .cash
                .iter()
                .copied()
                .filter(|&(time, amount)| time <= maturity && amount > 0.0)
                .collect(),
            elapsed: 0.0,
        })
    }

    /// That of the first asset.
    pub(crate) fn spot(&self) -> f64 {
        self.assets[0].spot
    }

    /// Of these amounts of the assets, today.
    pub(crate) fn value_of(&self, weights: &[f64]) -> f64 {
        weights.iter().zip(&self.assets).map(|(weight, asset)| weight * asset.spot).sum()
    }

    pub(crate) fn discount(&self, time: f64) -> f64 {
        (-self.rate.integral(time)).exp()
    }

    /// The logarithm of the forward of `asset` over its spot, cash dividends aside.
    pub(crate) fn log_growth(&self, asset: usize, time: f64) -> f64 {
        self.rate.integral(time) - self.assets[asset].dividend.integral(time)
    }

    /// The constants that hold for `asset` just after `time`.
    pub(crate) fn at(&self, asset: usize, time: f64) -> Gbm {
        let Asset { spot, dividend, volatility } = &self.assets[asset];
        Gbm {
            spot: *spot,
            rate: self.rate.at(time),
            volatility: volatility.at(time),
            dividend: dividend.at(time),
        }
    }

    /// The times before `horizon` at which any curve changes.
    pub(crate) fn knots(&self, horizon: f64) -> Vec<f64> {
        let curves = self.assets.iter().flat_map(|asset| [&asset.dividend, &asset.volatility]);
        let mut knots: Vec<_> = curves.chain([&self.rate]).flat_map(Curve::knots).copied().collect();
        knots.retain(|&knot| knot < horizon);
        knots.sort_by(f64::total_cmp);
        knots.dedup();
        knots
    }

    /// The start and the end of each stretch up to `horizon` in which no curve changes.
    pub(crate) fn periods(&self, horizon: f64) -> Vec<(f64, f64)> {
        let knots = self.knots(horizon);
        let starts = [0.0].into_iter().chain(knots.iter().copied());
        starts.zip(knots.iter().copied().chain([horizon])).collect()
    }

    /// Whether only constants matter up to `horizon`.
    pub(crate) fn is_flat(&self, horizon: f64) -> bool {
        self.cash.is_empty() && self.knots(horizon).is_empty()
    }

    /// The scheme that steps as `scheme(start)` in each period up to `horizon`.
    pub(crate) fn piecewise<S>(
        &self,
        horizon: f64,
        scheme: impl Fn(f64) -> Result<S, ParameterError>,
    ) -> Result<Piecewise<S>, ParameterError> {
        let schemes = self.periods(horizon).into_iter().map(|(start, _)| scheme(start));
        Ok(Piecewise::new(&self.knots(horizon), horizon, schemes.collect::<Result<_, _>>()?))
    }

    /// With an expected return for each asset up to `horizon`, in place of the rate. Discounting stays as it is, so the difference
    /// comes off the yields.
    pub(crate) fn drifting(mut self, drifts: &[f64], horizon: f64) -> Result<Self, ParameterError> {
        ParameterError::check_length("drift", drifts.len(), self.assets.len())?;
        for (Asset { dividend, .. }, drift) in self.assets.iter_mut().zip(drifts) {
            let early = self.rate.knots().iter().filter(|&&knot| knot < horizon);
            let mut knots: Vec<_> = early.chain(dividend.knots()).copied().chain([horizon]).collect();
            knots.sort_by(f64::total_cmp);
            knots.dedup();
            let from = |&start: &f64| {
                dividend.at(start) + if start < horizon { self.rate.at(start) - drift } else { 0.0 }
            };
            let values = [0.0].iter().chain(&knots).map(from).collect();
            *dividend = Curve::through(knots, values);
        }
        Ok(self)
    }

    /// With the same spots, when a time has `elapsed` in which nothing changes or is paid.
    pub(crate) fn later(&self, elapsed: f64) -> Self {
        let later = |asset: &Asset| Asset {
            spot: asset.spot,
            dividend: asset.dividend.later(elapsed),
            volatility: asset.volatility.later(elapsed),
        };
        Self {
            rate: self.rate.later(elapsed),
            assets: self.assets.iter().map(later).collect(),
            cash: self.cash.iter().map(|&(time, amount)| (time - elapsed, amount)).collect(),
            elapsed: self.elapsed + elapsed,
        }
    }
}
