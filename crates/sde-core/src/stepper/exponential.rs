//! The exponential step, by local linearisation of each component in itself (Shoji and Ozaki, 1998).
//!
//! With λ = ∂aᵢ/∂xᵢ where that is negative, and φ(z) = (eᶻ − 1)/z, the step is Xᵢ + φ(λh) aᵢ h + √φ(2λh) Nᵢ. It has the exact
//! law of an Ornstein–Uhlenbeck process, however long it is.

use super::step::Step;
use crate::Lanes;
use crate::explicit::{Arithmetic, integrate, split};
use mlmc_math::with_scratch;

/// Below this |z|, three terms of the series give φ to twelve digits, which the quotient would not.
const SERIES: f64 = 2e-4;

/// Writes λh for each component, but at most `most`. `drift` is that at the start, if it is known.
pub(super) fn exponents(step: &Step<'_>, drift: Option<&[Lanes]>, most: f64, exponents: &mut [Lanes]) {
    if !step.model.at(0.0, |time| step.model.coefficients.slopes(time, step.from, exponents)) {
        with_scratch(exponents.len(), |own| {
            let drift = drift.unwrap_or_else(|| {
                step.model.drift(0.0, step.from, own);
                own
            });
            step.model.differentiate(0.0, step.from, drift, |component, there, inverse| {
                exponents[component]
                    .set(|lane| (there[component][lane] - drift[component][lane]) * inverse[lane]);
            });
        });
    }
    // A slope that is NaN, as on the edge of a root's domain, counts as 0.
    for row in exponents {
        row.update(
            |lane, slope| if slope.is_nan() { 0.0 } else { (slope * step.model.size[lane]).min(most) },
        );
    }
}

pub(super) fn step(step: &Step<'_>, to: &mut [Lanes]) {
    with_scratch(3 * to.len(), |rows| {
        let [drift, noise, exponent] = split(rows);
        step.model.drift(0.0, step.from, drift);
        integrate(step, drift, noise);
        exponents(step, Some(drift), 0.0, exponent);
        for ((drift, noise), exponent) in drift.iter_mut().zip(&mut *noise).zip(&*exponent) {
            let mut decay = *exponent;
            decay.exponentiate();
            let mut phi = Lanes::ZERO;
            phi.set(
                #[inline(always)]
                |lane| {
                    let z = exponent[lane];
                    if z > -SERIES { 1.0 + z * (0.5 + z * (1.0 / 6.0)) } else { (decay[lane] - 1.0) / z }
                },
            );
            drift.update(|lane, drift| drift * phi[lane]);
            noise.update(|lane, noise| noise * (0.5 * phi[lane] * (decay[lane] + 1.0)).sqrt());
        }
        step.advance(1.0, drift, noise, to);
    });
}
