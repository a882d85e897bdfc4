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

/// Writes λh for each component, given the `drift` at the start.
fn exponents(step: &Step<'_>, drift: &[Lanes], exponents: &mut [Lanes]) {
    if !step.model.at(0.0, |time| step.model.coefficients.slopes(time, step.from, exponents)) {
        step.model.differentiate(0.0, step.from, drift, |component, there, inverse| {
            exponents[component]
                .set(|lane| (there[component][lane] - drift[component][lane]) * inverse[lane]);
        });
    }
    // A slope that is NaN, as on the edge of a root's domain, counts as 0.
    exponents.iter_mut().for_each(|row| {
        row.update(|lane, slope| if slope < 0.0 { slope * step.model.size[lane] } else { 0.0 })
    });
}

pub(super) fn step(step: &Step<'_>, to: &mut [Lanes]) {
    with_scratch(3 * to.len(), |rows| {
        let [drift, noise, exponent] = split(rows);
        step.model.drift(0.0, step.from, drift);
        integrate(step, drift, noise);
        exponents(step, drift, exponent);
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

/// Writes the increments of a coarse step from those of its halves. `half` is the first of those, from the coarse state.
///
/// The fine path has forgotten all but e^(λh) of the first increment by the end, so the coarse one takes
/// √2 (e^(λh) ΔW₁ + ΔW₂)/√(1 + e^(2λh)). That has the law of their sum, and keeps the paths together where a sum would not.
/// Each Brownian motion takes the λ of its `owner`, the component that it moves most.
pub(super) fn coarsen(half: &Step<'_>, owners: &[usize], second: &[Lanes], coarse: &mut [Lanes]) {
    with_scratch(2 * half.from.len(), |rows| {
        let [drift, decays] = split(rows);
        half.model.drift(0.0, half.from, drift);
        exponents(half, drift, decays);
        decays.iter_mut().for_each(Lanes::exponentiate);
        for (((coarse, first), second), &owner) in coarse.iter_mut().zip(half.dw).zip(second).zip(owners) {
            let decay = &decays[owner];
            coarse.set(
                #[inline(always)]
                move |lane| {
                    (decay[lane] * first[lane] + second[lane])
                        * (2.0 / (1.0 + decay[lane] * decay[lane])).sqrt()
                },
            );
        }
    });
}
