//! Each output that is a derivative, and how wide its differences may be.

use crate::greeks::{Greek, Input, Parameter};
use crate::payoff::{Barriers, Lookback, Style};
use crate::underlying::Underlying;
use crate::{ParameterError, Payoff, Simulation};
use mlmc_couplings::Derivative;

/// The least standard deviation of ln S that differences are scaled to, and the one taken if there is none.
const LEAST_SPREAD: f64 = 2e-5;
const NO_SPREAD: f64 = 1e-3;
/// No `f64` holds the chance of more standard deviations than this.
const FARTHEST: f64 = 40.0;
/// A scale may be this many times the distance to a kink, which keeps the differences clear of it.
const CLEARANCE: f64 = 6.0;
/// Early exercise bends a price sharply at its boundary, so first derivatives move by only this share of a scale.
const EXERCISE_ROOM: f64 = 1.0 / 48.0;
/// Today moves by at most this share of the time to the first date, and a rate by that of itself or of the least.
const KINK_ROOM: f64 = 1.0 / 8.0;
const LEAST_RATE: f64 = 0.01;

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Wanted {
    pub(crate) name: String,
    pub(crate) input: Input,
    pub(crate) is_second: bool,
    /// That of a model's parameter.
    value: f64,
}

impl Wanted {
    /// All that `simulation` asks of a model with this many `assets` and these `parameters`.
    pub(crate) fn all(
        simulation: &Simulation,
        assets: usize,
        parameters: &[(Parameter, f64)],
    ) -> Result<Vec<Self>, ParameterError> {
        let first = |name: String, input| Self { name, input, is_second: false, value: 0.0 };
        let mut all = Vec::new();
        for greek in simulation.wanted_greeks() {
            let of_each = |name: &'static str, input: fn(usize) -> Input| {
                (0..assets).map(move |asset| first(format!("{name}_{}", asset + 1), input(asset)))
            };
            let name = greek.to_string();
            match greek {
                Greek::Delta => all.push(first(name, Input::Spot)),
                Greek::Gamma => all.push(Self { is_second: true, ..first(name, Input::Spot) }),
                Greek::Vega => all.push(first(name, Input::Volatility)),
                Greek::Rho => all.push(first(name, Input::Rate)),
                Greek::Theta => all.push(first(name, Input::Time)),
                Greek::Deltas => all.extend(of_each("delta", Input::SpotOf)),
                Greek::Vegas => all.extend(of_each("vega", Input::VolatilityOf)),
            }
        }
        for parameter in simulation.wanted_parameters() {
            let Some(&(_, value)) = parameters.iter().find(|(own, _)| *own == parameter) else {
                let names: Vec<_> = parameters.iter().map(|(own, _)| own.to_string()).collect();
                let expected = if names.is_empty() {
                    "left out for this model, whose derivatives are all `greeks`".into()
                } else {
                    format!("some of this model's {}", names.join(", "))
                };
                return Err(ParameterError::new("sensitivities", parameter, expected));
            };
            all.push(Self { value, ..first(format!("d_{parameter}"), Input::Model(parameter)) });
        }
        Ok(all)
    }

    /// Whether it is a delta or a gamma.
    pub(crate) fn is_of_spot(&self) -> bool {
        matches!(self.input, Input::Spot | Input::SpotOf(_))
    }

    /// Whether its paths can be walked beside those of the price, on the same steps and increments.
    pub(crate) fn keeps_paths(&self) -> bool {
        !matches!(self.input, Input::Time | Input::Model(_))
    }

    /// As a derivative with respect to the input that has its first place in `all`. The payoff `is_continuous` in that
    /// on each path, or not.
    pub(crate) fn derivative(
        &self,
        all: &[Self],
        underlying: &Underlying,
        payoff: &Payoff,
        is_continuous: bool,
    ) -> Result<Derivative, ParameterError> {
        let place = all.iter().position(|other| other.input == self.input).unwrap_or_default();
        let scale = self.scale(underlying, payoff)?;
        // A volatility of 0 cannot fall.
        let is_at_edge = self.volatility(underlying, payoff) == Some(0.0);
        Ok(match self.input {
            _ if self.is_second => Derivative::second(place, scale),
            _ if payoff.has_early_exercise() => {
                let room = match self.input {
                    // The premium for early exercise sets in as the rate passes 0.
                    Input::Rate => KINK_ROOM * underlying.setting.rate.at(0.0).abs().max(LEAST_RATE),
                    Input::Time => KINK_ROOM * first_time(underlying, payoff),
                    _ => f64::INFINITY,
                };
                Derivative::central(place, scale).within(room.min(EXERCISE_ROOM * scale))
            }
            Input::Time => {
                Derivative::difference(place, scale).within(KINK_ROOM * first_time(underlying, payoff))
            }
            _ if self.keeps_paths() && (is_continuous || is_at_edge) => Derivative::pathwise(place, scale),
            _ => Derivative::difference(place, scale),
        })
    }

    /// The volatility that it moves, if it is a vega and there is one.
    fn volatility(&self, underlying: &Underlying, payoff: &Payoff) -> Option<f64> {
        match self.input {
            Input::VolatilityOf(asset) if underlying.weights.len() > 1 => {
                Some(underlying.setting.assets[asset].volatility.root_mean_square(payoff.horizon()))
            }
            Input::Volatility | Input::VolatilityOf(_) => underlying.volatility,
            _ => None,
        }
    }

    /// A change of its input over which the price bends noticeably.
    pub(crate) fn scale(&self, underlying: &Underlying, payoff: &Payoff) -> Result<f64, ParameterError> {
        if let Style::Book(book) = &payoff.style {
            let mut open = book
                .holdings
                .iter()
                .filter(|own| own.end() > 0.0 && !matches!(own.payoff.style, Style::Known(_)))
                .peekable();
            if open.peek().is_some() {
                return open.try_fold(f64::MAX, |least, own| {
                    Ok(least.min(self.scale(&underlying.of(own), &own.payoff)?))
                });
            }
        }
        let (spot, time) = (underlying.spot(), payoff.horizon());
        let spread = (underlying.smoothness * time).sqrt();
        let spread = if spread > 0.0 { spread.max(LEAST_SPREAD) } else { NO_SPREAD };
        // Far from the money, a price changes by a factor e in a fraction of a standard deviation.
        let distance = (payoff.strike / spot).ln().abs() / (underlying.variance * time).sqrt().max(NO_SPREAD);
        let is_of_one = matches!(self.input, Input::SpotOf(_) | Input::VolatilityOf(_) | Input::Time);
        let has_moneyness = !payoff.sees_each_asset() && (underlying.stays_positive() || !is_of_one);
        let is_remote = has_moneyness && distance < FARTHEST && !payoff.has_early_exercise();
        let remoteness = if is_remote { distance.max(1.0) } else { 1.0 };
        let log_scale = (spread / remoteness).min(1.0);
        let of_spot = || log_scale.min(room(payoff, spot, underlying.smoothness)).max(LEAST_SPREAD);
        let refuse = |expected: &str| Err(ParameterError::new("greeks", &self.name, expected));
        match self.input {
            Input::Spot if !underlying.stays_positive() => {
                refuse("deltas, vega, vegas, rho or theta for a basket with a negative weight")
            }
            Input::Spot if matches!(payoff.style, Style::Rainbow { .. }) && underlying.weights.len() > 1 => {
                refuse("deltas, vega, vegas, rho or theta for a best-of or a worst-of")
            }
            Input::Spot => Ok(spot * of_spot()),
            Input::SpotOf(asset) => Ok(underlying.setting.assets[asset].spot * of_spot()),
            Input::Volatility | Input::VolatilityOf(_) => match self.volatility(underlying, payoff) {
                None => {
                    refuse("another for a model with no volatility of its own, which has `sensitivities`")
                }
                Some(0.0) => Ok(0.1),
                Some(volatility) => Ok((volatility / remoteness.powi(2)).max(1e-9).min(4.0 * volatility)),
            },
            Input::Rate => Ok((log_scale / time).min(1.0)),
            Input::Time if time == 0.0 => refuse("left out for a contract with no time left"),
            Input::Time => Ok(time / remoteness.powi(2)),
            Input::Model(parameter) => Ok(parameter.scale(self.value) / remoteness),
        }
    }
}

/// The first time after today at which anything is looked at, is paid or changes.
pub(crate) fn first_time(underlying: &Underlying, payoff: &Payoff) -> f64 {
    let setting = &underlying.setting;
    let dates = payoff.dates().unwrap_or_default().iter().copied();
    let others = setting.knots(payoff.maturity).into_iter().chain(setting.cash.iter().map(|&(time, _)| time));
    dates.chain(others).filter(|&time| time > 0.0).fold(payoff.maturity, f64::min)
}

/// The largest relative scale of the spot whose differences stay clear of a level where the price has a kink.
fn room(payoff: &Payoff, spot: f64, variance: f64) -> f64 {
    let nearest = |levels: [Option<f64>; 2]| {
        let distances = levels.into_iter().flatten().map(|level| (level / spot - 1.0).abs());
        distances.filter(|&distance| distance > 0.0).fold(f64::INFINITY, f64::min)
    };
    // The price is smooth over the spread of the path up to its first date.
    let blur = payoff.dates().map_or(0.0, |dates| (variance * dates[0]).sqrt());
    match &payoff.style {
        Style::Barrier(Barriers { lower, upper, .. }) if [*lower, *upper].contains(&Some(spot)) => blur,
        Style::Barrier(Barriers { lower, upper, dates: Some(dates), .. }) if dates[0] > 0.0 => {
            nearest([*lower, *upper]).max(blur)
        }
        Style::Barrier(Barriers { lower, upper, .. }) => CLEARANCE * nearest([*lower, *upper]),
        Style::Lookback(Lookback { is_floating, extremum, .. }) => {
            CLEARANCE * nearest([(!is_floating).then_some(payoff.strike), *extremum])
        }
        Style::Bermudan { dates } if dates[0] > 0.0 => 2.0 * blur,
        _ => f64::INFINITY,
    }
}
