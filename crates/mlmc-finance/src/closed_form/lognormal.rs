//! Closed forms for geometric Brownian motion, all from the normal law of X = ln(S/S₀) and its reflection.

use crate::payoff::{Asian, Barriers, Lookback, Past, Style};
use crate::{Average, Gbm, Knock, Payoff};
use mlmc_math::{norm_cdf, norm_pdf};

/// Stands in for a standard deviation of 0, so that the formulas give their limits.
const LEAST_SPREAD: f64 = 1e-100;

/// eᵃ·Φ(d), where the factors alone may overflow and underflow.
fn scaled_cdf(a: f64, d: f64) -> f64 {
    let log_cdf = if d > -37.0 {
        norm_cdf(d).ln()
    } else {
        let inverse = d.powi(-2);
        -0.5 * d * d
            + (norm_pdf(0.0) / -d * (1.0 - inverse * (1.0 - 3.0 * inverse * (1.0 - 5.0 * inverse)))).ln()
    };
    (a + log_cdf).exp()
}

/// e^`log_weight` times a normal law of X.
#[derive(Clone, Copy)]
struct Normal {
    mean: f64,
    std_dev: f64,
    log_weight: f64,
}

impl Normal {
    fn new(mean: f64, variance: f64) -> Self {
        Self { mean, std_dev: variance.sqrt().max(LEAST_SPREAD), log_weight: 0.0 }
    }

    /// The mass between `low` and `high`, taken from the nearer tail.
    fn mass(self, (low, high): (f64, f64)) -> f64 {
        let (low, high) = ((low - self.mean) / self.std_dev, (high - self.mean) / self.std_dev);
        let (low, high) = if low > 0.0 { (-high, -low) } else { (low, high) };
        if low < high { scaled_cdf(self.log_weight, high) - scaled_cdf(self.log_weight, low) } else { 0.0 }
    }

    /// This law times e^(cX).
    fn tilted(self, c: f64) -> Self {
        let shift = c * self.std_dev * self.std_dev;
        Self { mean: self.mean + shift, log_weight: self.log_weight + c * (self.mean + 0.5 * shift), ..self }
    }

    /// ∫ e^(cx) P(X > x) dx from `k` up.
    fn tail_integral(self, c: f64, k: f64) -> f64 {
        let (s, d) = (self.std_dev, (self.mean - k) / self.std_dev);
        if c.abs() * (s + self.mean.abs() + k) < 1e-6 {
            // The general form is 0/0 here, so expand it to first order in c.
            let first = d * norm_cdf(d) + norm_pdf(d);
            let second = (1.0 + d * d) * norm_cdf(d) + d * norm_pdf(d);
            return (c * k).exp() * (s * first + 0.5 * c * s * s * second);
        }
        (self.tilted(c).mass((k, f64::INFINITY)) - scaled_cdf(c * k, d)) / c
    }
}

fn overlap(a: (f64, f64), b: (f64, f64)) -> (f64, f64) {
    (a.0.max(b.0), a.1.min(b.1))
}

/// The values of X on the `sign` side of `edge`.
fn beyond(sign: f64, edge: f64) -> (f64, f64) {
    if sign > 0.0 { (edge, f64::INFINITY) } else { (f64::NEG_INFINITY, edge) }
}

pub(crate) fn black_scholes(model: &Gbm, payoff: &Payoff) -> Option<f64> {
    let payoff = payoff.given_spot(model.spot, true);
    let spot = model.spot;
    let strike = payoff.strike;
    let sign = payoff.side.sign();
    let maturity = payoff.maturity;
    let (drift, variance) = (model.log_drift(), model.volatility.powi(2));
    let end = Normal::new(drift * maturity, variance * maturity);
    let in_the_money = beyond(sign, (strike / spot).ln());
    let vanilla = |law: Normal, range| sign * (spot * law.tilted(1.0).mass(range) - strike * law.mass(range));
    // How far the maximum (`way` 1) or the minimum (−1) is expected to go past a price beyond the spot.
    let overshoot = |way: f64, price: f64| {
        let (k, toward) = (way * (price / spot).ln(), Normal { mean: way * end.mean, ..end });
        let reflected = Normal { mean: -toward.mean, ..end };
        let negligible = end.std_dev < 1e-7 * end.mean.abs();
        let turning = if negligible {
            0.0
        } else {
            reflected.tail_integral(way + 2.0 * toward.mean / end.std_dev.powi(2), k)
        };
        spot * (toward.tail_integral(way, k) + turning)
    };
    let undiscounted = match &payoff.style {
        Style::Known(known) => return Some(known.cash * (-model.rate * known.date).exp()),
        Style::European => vanilla(end, in_the_money),
        Style::Digital { cash } => cash * end.mass(in_the_money),
        Style::Asian(Asian { average: Average::Geometric, dates, past: Past::NONE, is_strike: false }) => {
            let (time, shared_time) = dates.as_ref().map_or((maturity / 2.0, maturity / 3.0), |dates| {
                let count = dates.len() as f64;
                let pairs = dates.iter().rev().enumerate().map(|(later, date)| (2 * later + 1) as f64 * date);
                (dates.iter().sum::<f64>() / count, pairs.sum::<f64>() / (count * count))
            });
            vanilla(Normal::new(drift * time, variance * shared_time), in_the_money)
        }
        Style::Lookback(Lookback { is_floating: true, dates: None, extremum: None, .. }) => {
            sign * spot * ((model.rate - model.dividend) * maturity).exp_m1() + overshoot(-sign, spot)
        }
        Style::Lookback(Lookback { dates: None, extremum: None, .. }) if sign * (spot - strike) > 0.0 => {
            sign * (spot - strike) + overshoot(sign, spot)
        }
        Style::Lookback(Lookback { dates: None, extremum: None, .. }) => overshoot(sign, strike),
        Style::Barrier(Barriers { lower, upper, knock, dates: None, cash: None, rebate: 0.0 }) => {
            // The sign is that of price − barrier while the barrier is untouched.
            let (level, clear) = match (lower, upper) {
                (Some(level), None) => (level, 1.0),
                (None, Some(level)) => (level, -1.0),
                _ => return None,
            };
            let edge = (level / spot).ln();
            let paying = overlap(in_the_money, beyond(clear, edge));
            // The paths that touch the barrier and come back are those of a mirror image.
            let image = Normal {
                mean: end.mean + 2.0 * edge,
                log_weight: 2.0 * end.mean * edge / end.std_dev.powi(2),
                ..end
            };
            let returned = if end.std_dev < 1e-7 * edge.abs() { 0.0 } else { vanilla(image, paying) };
            match knock {
                Knock::Out => vanilla(end, paying) - returned,
                Knock::In => vanilla(end, overlap(in_the_money, beyond(-clear, edge))) + returned,
            }
        }
        _ => return None,
    };
    Some((-model.rate * maturity).exp() * undiscounted.max(0.0)).filter(|_| undiscounted.is_finite())
}
