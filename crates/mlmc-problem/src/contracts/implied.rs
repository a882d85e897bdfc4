//! Black and Scholes's formula for a European option, on the forward and the discount of any market.

use super::curves;
use super::dates::Dates;
use crate::file::Table;
use mlmc_core::{Estimate, Status};
use mlmc_finance::{Gbm, Market, Payoff};

/// An implied volatility is sought between these, by so many halvings.
const RANGE: [f64; 2] = [1e-4, 10.0];
const HALVINGS: usize = 60;
const NUDGE: f64 = 1e-5;

/// The constant rate and yield that give a market's forward and discount at one maturity.
#[derive(Clone, Copy)]
pub(super) struct Black {
    spot: f64,
    rate: f64,
    dividend: f64,
}

impl Black {
    /// For a `payoff` on this `model`, if it is a European option on one asset with no cash dividends.
    pub(super) fn of(model: &Table<'_>, payoff: &Table<'_>, dates: Dates) -> Option<Self> {
        let is_european = payoff.item("kind")?.text()?.eq_ignore_ascii_case("european");
        let maturity = dates
            .time(payoff, "maturity")
            .ok()
            .filter(|&own| own > 0.0 && is_european && model.item("cash_dividends").is_none())?;
        let average = |key| {
            model.item(key).map_or(Some(0.0), |item| {
                Some(curves::curve(&item, dates).ok()?.integral(maturity) / maturity)
            })
        };
        Some(Self {
            spot: model.item("spot")?.get()?,
            rate: average("rate")?,
            dividend: average("dividend")?,
        })
    }

    fn price(self, payoff: &Payoff, volatility: f64) -> Option<f64> {
        Gbm::new(self.spot, self.rate, volatility)
            .ok()?
            .with_dividend(self.dividend)
            .ok()?
            .closed_form(payoff)
    }

    /// The price, and its derivative by the `volatility`.
    pub(super) fn quote(self, payoff: &Payoff, volatility: f64) -> Option<[f64; 2]> {
        let [below, price, above] = [-NUDGE, 0.0, NUDGE].map(|step| self.price(payoff, volatility + step));
        Some([price?, (above? - below?) / (2.0 * NUDGE)])
    }

    /// Nothing if no volatility gives this `price`.
    fn volatility(self, payoff: &Payoff, price: f64) -> Option<f64> {
        let is_under = |volatility: f64| self.price(payoff, volatility).is_some_and(|own| own < price);
        let halved = |[low, high]: [f64; 2], _| {
            if is_under(0.5 * (low + high)) { [0.5 * (low + high), high] } else { [low, 0.5 * (low + high)] }
        };
        (is_under(RANGE[0]) && !is_under(RANGE[1])).then(|| (0..HALVINGS).fold(RANGE, halved)[0])
    }

    /// The implied volatility of an estimated `price`. Its error bar reaches the volatilities of both ends of the price's interval.
    pub(super) fn implied(self, payoff: &Payoff, price: &Estimate) -> Estimate {
        let volatilities =
            [price.interval[0], price.value, price.interval[1]].map(|own| self.volatility(payoff, own));
        let [Some(low), Some(value), Some(high)] = volatilities else {
            let mut unknown =
                price.clone().with_error(volatilities[1].unwrap_or(f64::NAN), f64::INFINITY, 0.0);
            unknown.status = if price.is_complete() { Status::Doubtful } else { price.status };
            unknown.warnings.push("the price is too near a bound of arbitrage to imply a volatility".into());
            return unknown;
        };
        let slope =
            (value - low).max(high - value) / (price.interval[1] - price.value).max(f64::MIN_POSITIVE);
        price.clone().with_error(value, slope * price.std_error, slope * price.bias)
    }
}
