//! ∫ b dW over a step, with no derivatives (Kloeden and Platen, 1992, sections 11.1 and 15.1).
//!
//! The Itô–Taylor expansion is b ΔW + ½ Σᵣ (bᵣ·∇)b (ΔWᵣ ΔW − h eᵣ) + ½ h (L b) ΔW, Lévy areas aside, where L is the
//! generator with ∂/∂t. Evaluations of b at X ± √h bᵣ give the derivative along bᵣ by their difference, and the second
//! derivative in L by their sum. Moving them on by the drift gives the rest of L. Diagonal noise moves along all its
//! columns at once, since no column sees another's move. Every added term has mean 0, so a wrong shape adds no bias.

use super::step::{Step, split};
use crate::{Lanes, NoiseShape, When};
use mlmc_math::with_scratch;

/// How many terms of the expansion to take.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Terms {
    One,
    /// For strong order 1.
    Two,
    /// For weak order 2 as well.
    Three,
}

impl Terms {
    /// The evaluations of the diffusion that they take.
    pub(super) fn cost(self, shape: NoiseShape, factors: usize) -> usize {
        let directions = match shape {
            NoiseShape::Additive => 0,
            NoiseShape::Diagonal => 1,
            NoiseShape::Commutative | NoiseShape::General => factors,
        };
        1 + directions * [0, 2, 3][self as usize]
    }
}

/// Writes the integral. `drift` is that at the start of the step.
pub(super) fn integrate(step: &Step<'_>, terms: Terms, drift: &[Lanes], integral: &mut [Lanes]) {
    match (terms, step.shape) {
        (Terms::Three, NoiseShape::Additive) => step.diffusion(0.5, step.from, step.dw, integral),
        (Terms::One, _) | (_, NoiseShape::Additive) => step.diffusion(0.0, step.from, step.dw, integral),
        _ => with_scratch(3 * step.dw.len() + 3 * integral.len(), |rows| {
            let (weights, states) = rows.split_at_mut(3 * step.dw.len());
            expand(step, terms, drift, split(weights), split(states), integral);
        }),
    }
}

fn expand(
    step: &Step<'_>,
    terms: Terms,
    drift: &[Lanes],
    [at_start, iterated, weights]: [&mut [Lanes]; 3],
    [column, support, product]: [&mut [Lanes]; 3],
    integral: &mut [Lanes],
) {
    let (size, dw) = (step.size, step.dw);
    let [mut root, mut inverse_root] = [Lanes::ZERO; 2];
    match step.start {
        When::Same(_) => {
            root = Lanes::splat(size[0].sqrt());
            inverse_root = Lanes::splat(if size[0] > 0.0 { size[0].sqrt().recip() } else { 0.0 });
        }
        When::Each(_) => {
            root.set(|lane| size[lane].sqrt());
            inverse_root.set(|lane| if root[lane] > 0.0 { 1.0 / root[lane] } else { 0.0 });
        }
    }
    let is_diagonal = step.shape == NoiseShape::Diagonal;
    let directions = if is_diagonal { 1 } else { dw.len() };
    // Each support takes these shares of ΔW and of the iterated integrals, on this side of the state.
    let (supports, drift_share): (&[[f64; 3]], f64) = match terms {
        Terms::Three => (&[[0.25, 0.25, 1.0], [0.25, -0.25, -1.0]], 1.0 / directions as f64),
        _ => (&[[0.0, 0.5, 1.0]], 0.0),
    };

    integral.fill(Lanes::ZERO);
    at_start.copy_from_slice(dw);
    for direction in 0..directions {
        for (factor, (unit, iterated)) in weights.iter_mut().zip(&mut *iterated).enumerate() {
            let is_own = is_diagonal || factor == direction;
            *unit = if is_own { root } else { Lanes::ZERO };
            let (outer, inner) = (&dw[factor], if is_own { &dw[factor] } else { &dw[direction] });
            let (mean, inverse_root) = (if is_own { size } else { &Lanes::ZERO }, &inverse_root);
            iterated.set(
                #[inline(always)]
                move |lane| (inner[lane] * outer[lane] - mean[lane]) * inverse_root[lane],
            );
        }
        step.diffusion(0.0, step.from, weights, column);
        for &[of_increment, of_iterated, side] in supports {
            for (((support, from), drift), column) in
                support.iter_mut().zip(step.from).zip(drift).zip(&*column)
            {
                support.set(
                    #[inline(always)]
                    move |lane| from[lane] + drift_share * size[lane] * drift[lane] + side * column[lane],
                );
            }
            for (((weight, at_start), dw), iterated) in
                weights.iter_mut().zip(&mut *at_start).zip(dw).zip(&*iterated)
            {
                weight.set(
                    #[inline(always)]
                    move |lane| of_increment * dw[lane] + of_iterated * iterated[lane],
                );
                at_start.add_scaled(-1.0, weight);
            }
            step.diffusion(drift_share, support, weights, product);
            integral.iter_mut().zip(&*product).for_each(|(sum, product)| sum.add_scaled(1.0, product));
        }
    }
    step.diffusion(0.0, step.from, at_start, product);
    integral.iter_mut().zip(&*product).for_each(|(sum, product)| sum.add_scaled(1.0, product));
}
