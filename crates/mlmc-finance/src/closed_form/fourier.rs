//! Terminal payoffs from a characteristic function, by the integral of Lewis (2001).

use crate::models::LognormalJumps;
use crate::payoff::Style;
use crate::{Gbm, Heston, Payoff, Side};
use nalgebra::{Complex, ComplexField};
use std::f64::consts::PI;

/// The integrand's poles are ½ from the line, so the trapezoidal rule's error is about exp(−π/step).
const STEP: f64 = 0.08;
const MAX_NODES: u32 = 4_000_000;

/// The price, for the `cumulant` z ↦ ln E (S/F)ᶻ of the final price S over its `forward` F. There is none if the
/// payoff is not terminal or the integral does not settle. The error is about 10⁻¹⁴ of the forward.
fn lewis(
    payoff: &Payoff,
    forward: f64,
    discount: f64,
    cumulant: impl Fn(Complex<f64>) -> Complex<f64>,
) -> Option<f64> {
    let cash = match payoff.style {
        Style::European => None,
        Style::Digital { cash } => Some(cash),
        _ => return None,
    };
    let (strike, is_call) = (payoff.strike, payoff.side == Side::Call);
    // E min(S/K, 1) for a European option, and P(S > K) for a digital.
    let mut integral = 0.0;
    for node in 0..=MAX_NODES {
        let z = Complex::new(0.5, STEP * f64::from(node));
        let term = (z * (forward / strike).ln() + cumulant(z)).exp()
            / if cash.is_some() { z } else { z * (1.0 - z) };
        integral += term.re * STEP / PI * if node == 0 { 0.5 } else { 1.0 };
        if term.modulus() < 1e-17 {
            let value = match cash {
                Some(cash) => cash * if is_call { integral } else { 1.0 - integral },
                None => (if is_call { forward } else { strike }) - strike * integral,
            };
            return Some(discount * value.max(0.0));
        }
    }
    None
}

/// For the spot and the rates of `market`, and the `cumulant` of a year's change of ln S, drift aside.
pub(crate) fn exponential_levy(
    market: &Gbm,
    payoff: &Payoff,
    cumulant: impl Fn(Complex<f64>) -> Option<Complex<f64>>,
) -> Option<f64> {
    let (&Gbm { spot, rate, dividend, .. }, time, growth) = (market, payoff.maturity, cumulant(1.0.into())?);
    if payoff.is_terminal() && (time == 0.0 || payoff.strike == 0.0) {
        return super::black_scholes(market, payoff);
    }
    let compensated = |z| time * (cumulant(z).unwrap_or(f64::NAN.into()) - z * growth);
    lewis(payoff, spot * ((rate - dividend) * time).exp(), (-rate * time).exp(), compensated)
}

/// With any `jumps`, it is the model of Bates.
pub(crate) fn heston(model: &Heston, jumps: Option<LognormalJumps>, payoff: &Payoff) -> Option<f64> {
    let (&Heston { spot, rate, dividend, v0, kappa, theta, xi, rho }, time) = (model, payoff.maturity);
    if payoff.is_terminal() && (xi == 0.0 || time == 0.0 || payoff.strike == 0.0 || v0 + kappa * theta == 0.0)
    {
        let volatility = model.mean_variance(time).sqrt();
        let diffusion = Gbm { spot, rate, volatility, dividend };
        let Some(jumps) = jumps else { return super::black_scholes(&diffusion, payoff) };
        return exponential_levy(&diffusion, payoff, |z| {
            Some(0.5 * (volatility * z).powi(2) + jumps.cumulant(z))
        });
    }
    // The form of Albrecher, Mayer, Schoutens and Tistaert (2007), whose logarithm stays on one branch.
    let cumulant = |z: Complex<f64>| {
        let reversion = kappa - rho * xi * z;
        let root = (reversion * reversion + xi * xi * z * (1.0 - z)).sqrt();
        let slope = z * (z - 1.0) / (reversion + root);
        let (ratio, decay) = (xi * xi * slope / (reversion + root), (-root * time).exp());
        let excess = ratio * (1.0 - decay) / (1.0 - ratio);
        let logarithm = if excess.modulus() < 1e-5 {
            excess * (1.0 - excess * (0.5 - excess / 3.0))
        } else {
            (1.0 + excess).ln()
        };
        kappa * theta * (slope * time - 2.0 * logarithm / (xi * xi))
            + v0 * slope * (1.0 - decay) / (1.0 - ratio * decay)
    };
    let of_jumps =
        |z| jumps.map_or(0.0.into(), |jumps| time * (jumps.cumulant(z) - z * jumps.compensation()));
    lewis(payoff, spot * ((rate - dividend) * time).exp(), (-rate * time).exp(), |z| {
        cumulant(z) + of_jumps(z)
    })
}
