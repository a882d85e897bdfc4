use crate::curves::Setting;
use crate::greeks::Input;
use crate::payoff::{Asian, Barriers, Holding, Style};
use crate::{Average, Knock, Payoff, Side};
use mlmc_core::Hierarchy;
use nalgebra::Complex;

/// From this σ²T on, much of a call's value lies in paths too rare to sample well.
pub(crate) const HEAVY_TAIL: f64 = 1.5;
/// A call struck at over this many forwards is too small a part of its put to be priced by parity.
const PARITY_REACH: f64 = 5.0;
const SLOPE_STEP: f64 = 1e-3;

/// What assembly must know of a market.
#[derive(Clone, Debug)]
pub(crate) struct Underlying {
    pub(crate) setting: Setting,
    /// How much of each asset is held.
    pub(crate) weights: Vec<f64>,
    /// The largest σ², or a typical one.
    pub(crate) variance: f64,
    /// The σ² of a lognormal price with as heavy a tail. It is infinite if the fourth moment is.
    pub(crate) tail: f64,
    pub(crate) has_variance: bool,
    /// The paths that make up the variance of the price have the chance exp(−`rarity`·T).
    pub(crate) rarity: f64,
    /// Whether it is one asset with a lognormal price, but for any cash dividends.
    pub(crate) is_lognormal: bool,
    pub(crate) is_pure_jump: bool,
    /// Whether every path has a Brownian part and no jumps, so that its chance of touching a barrier is continuous.
    pub(crate) is_diffusion: bool,
    /// The σ² of a lognormal price with as sharp a peak.
    pub(crate) smoothness: f64,
    /// The volatility that vega is for, if there is one.
    pub(crate) volatility: Option<f64>,
}

impl Underlying {
    /// One asset, with the mean of its variance up to `horizon`.
    pub(crate) fn on(setting: &Setting, horizon: f64) -> Self {
        Self::lognormal(setting, setting.assets[0].volatility.root_mean_square(horizon))
    }

    /// One asset, with a typical `volatility`.
    pub(crate) fn lognormal(setting: &Setting, volatility: f64) -> Self {
        let variance = volatility * volatility;
        Self {
            setting: setting.clone(),
            weights: vec![1.0],
            variance,
            tail: variance,
            has_variance: true,
            rarity: 2.0 * variance,
            is_lognormal: false,
            is_pure_jump: false,
            is_diffusion: volatility > 0.0,
            smoothness: variance,
            volatility: Some(volatility),
        }
    }

    /// With the shape at `maturity` of a price whose logarithm has this `cumulant` for each year.
    pub(crate) fn shaped(
        self,
        maturity: f64,
        cumulant: impl Fn(Complex<f64>) -> Option<Complex<f64>>,
    ) -> Self {
        let real = |z: f64| cumulant(z.into()).map_or(f64::INFINITY, |value| value.re);
        let decay = |u: f64| cumulant(Complex::new(0.0, u)).map_or(0.0, |value| -value.re);
        // A normal law's characteristic function falls to e⁻² at 2/(σ√T).
        let frequency = (-8..32)
            .map(|k| (0.5 * f64::from(k)).exp2())
            .find(|&u| decay(u) * maturity >= 2.0)
            .or(Some(32_768.0))
            .filter(|_| maturity > 0.0);
        let variance = 2.0 * decay(0.25) / 0.0625;
        Self {
            variance,
            tail: (real(2.0) - 2.0 * real(1.0)).max((real(4.0) - 4.0 * real(1.0)) / 6.0),
            has_variance: real(2.0).is_finite(),
            // Cramér's rate, 2κ′(2) − κ(2), with the slope taken from below.
            rarity: if real(2.0).is_finite() {
                2.0 * (real(2.0) - real(2.0 - SLOPE_STEP)) / SLOPE_STEP - real(2.0)
            } else {
                f64::INFINITY
            },
            is_diffusion: false,
            smoothness: frequency.map_or(0.0, |u| 4.0 / (u * u * maturity)).min(variance),
            ..self
        }
    }

    /// With `shift` added to `input`, unless that is a model's own.
    pub(crate) fn moved(mut self, input: Input, shift: f64) -> Self {
        let factor = 1.0 + shift / self.spot();
        let Setting { rate, assets, .. } = &mut self.setting;
        let add = |curve: &mut crate::Curve| *curve = curve.map(|value| value + shift);
        match input {
            Input::Spot => assets.iter_mut().for_each(|asset| asset.spot *= factor),
            Input::SpotOf(asset) => assets[asset].spot += shift,
            Input::Volatility => assets.iter_mut().for_each(|asset| add(&mut asset.volatility)),
            Input::VolatilityOf(asset) => add(&mut assets[asset].volatility),
            Input::Rate => add(rate),
            Input::Time => self.setting = self.setting.later(shift),
            Input::Model(_) => {}
        }
        self
    }

    /// That of one `holding` of a book on it.
    pub(crate) fn of(&self, holding: &Holding) -> Self {
        Self { weights: holding.weights.clone(), ..self.clone() }
    }

    pub(crate) fn spot(&self) -> f64 {
        self.setting.value_of(&self.weights)
    }

    pub(crate) fn stays_positive(&self) -> bool {
        self.weights.iter().all(|&weight| weight >= 0.0)
    }

    /// The value of each holding today, with the number of its asset.
    fn holdings(&self) -> impl Iterator<Item = (usize, f64)> {
        self.weights.iter().zip(&self.setting.assets).map(|(weight, asset)| weight * asset.spot).enumerate()
    }

    fn forward(&self, time: f64) -> f64 {
        self.holdings().map(|(asset, value)| value * self.setting.log_growth(asset, time).exp()).sum()
    }

    /// The mean of the forward over the times up to `maturity`.
    fn mean_forward(&self, maturity: f64) -> f64 {
        if maturity == 0.0 {
            return self.spot();
        }
        let mut integral = 0.0;
        for (start, end) in self.setting.periods(maturity) {
            for (asset, value) in self.holdings() {
                let [first, last] = [start, end].map(|time| self.setting.log_growth(asset, time));
                let growth = if first == last { 1.0 } else { (last - first).exp_m1() / (last - first) };
                integral += value * first.exp() * growth * (end - start);
            }
        }
        integral / maturity
    }

    /// The largest |r − q| up to `horizon`.
    pub(crate) fn fastest_growth(&self, horizon: f64) -> f64 {
        let mut fastest: f64 = 0.0;
        for (start, _) in self.setting.periods(horizon) {
            let constants = (0..self.weights.len()).map(|asset| self.setting.at(asset, start));
            fastest =
                constants.fold(fastest, |fastest, asset| fastest.max((asset.rate - asset.dividend).abs()));
        }
        fastest
    }

    pub(crate) fn is_heavy(&self, horizon: f64) -> bool {
        self.tail * horizon >= HEAVY_TAIL
    }

    /// Adds to `hierarchy` what a payoff that grows with the price must say of its tail.
    pub(crate) fn own_up_to_tail(
        &self,
        hierarchy: Hierarchy,
        horizon: f64,
        is_reweighted: bool,
    ) -> Hierarchy {
        if !self.has_variance {
            hierarchy.doubt("the price has an infinite variance in this model, so the error of this payoff may be far larger")
        } else if self.is_heavy(horizon) && !is_reweighted {
            hierarchy.rarest_event((-self.rarity * horizon).exp().min(1.0))
        } else {
            hierarchy
        }
    }

    /// Whether `payoff` is a call that is better priced as a put plus a forward.
    pub(crate) fn prefers_parity(&self, payoff: &Payoff) -> bool {
        let is_near = |mean: f64| payoff.strike <= PARITY_REACH * mean || !self.has_variance;
        payoff.side == Side::Call
            && self.stays_positive()
            && self.is_heavy(payoff.horizon())
            && self.mean(payoff).is_some_and(is_near)
    }

    /// How far `payoff` can be from its usual value, on average over a rare event and before discounting.
    pub(crate) fn bound(&self, payoff: &Payoff) -> Option<f64> {
        match &payoff.style {
            Style::Underlying | Style::Script(_) => None,
            // The bound of a call with a heavy tail is that of its put, and a book takes no parity.
            Style::Book(_) if self.is_heavy(payoff.horizon()) && payoff.is_unbounded() => None,
            Style::Book(book) => book
                .holdings
                .iter()
                .map(|own| Some(own.quantity.abs() * self.of(own).bound(&own.payoff)?))
                .sum(),
            Style::Digital { cash } => Some(*cash),
            Style::Barrier(Barriers { cash: Some(cash), rebate, .. }) => Some(cash.max(*rebate)),
            Style::Barrier(Barriers {
                upper: Some(level), knock: Knock::Out, dates: None, rebate, ..
            }) if payoff.side == Side::Call => Some(level.max(*rebate)),
            Style::Barrier(Barriers { upper, rebate, .. }) => {
                Some(self.option_bound(payoff, upper.unwrap_or(0.0))?.max(*rebate))
            }
            _ => self.option_bound(payoff, 0.0),
        }
    }

    /// The same for a call or a put, in which a high `barrier` may have to be passed.
    fn option_bound(&self, payoff: &Payoff, barrier: f64) -> Option<f64> {
        let is_put = self.stays_positive() && payoff.side == Side::Put && !payoff.is_unbounded();
        if is_put || self.prefers_parity(payoff) {
            return Some(payoff.strike);
        }
        // With a light tail, a price that passes a level does so by less than that level, on average.
        let horizon = payoff.horizon();
        let grown = |(asset, value): (usize, f64)| {
            value.abs() * self.setting.log_growth(asset, horizon).exp().max(1.0)
        };
        let size: f64 = self.holdings().map(grown).sum();
        (self.has_variance && !self.is_heavy(horizon)).then(|| size.max(payoff.strike).max(barrier))
    }

    /// The mean of what a European or an arithmetic Asian option is struck on.
    pub(crate) fn mean(&self, payoff: &Payoff) -> Option<f64> {
        // A cash dividend is cut short if the price is below it, so the forward is not known.
        if !self.setting.cash.is_empty() {
            return None;
        }
        match &payoff.style {
            Style::European => Some(self.forward(payoff.maturity)),
            Style::Asian(Asian { average: Average::Arithmetic, dates, past, is_strike: false }) => {
                Some(past.with(match dates {
                    None => self.mean_forward(payoff.maturity),
                    Some(dates) => {
                        dates.iter().map(|&date| self.forward(date)).sum::<f64>() / dates.len() as f64
                    }
                }))
            }
            _ => None,
        }
    }
}
