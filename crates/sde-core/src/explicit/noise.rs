//! ∫ b dW over a step, with no derivatives (Kloeden and Platen, 1992, sections 11.1 and 15.1).
//!
//! The Itô–Taylor expansion is b ΔW + ½ Σᵣ (bᵣ·∇)b (ΔWᵣ ΔW − h eᵣ) + ½ h (L b) ΔW, Lévy areas aside, where L is the
//! generator with ∂/∂t. Evaluations of b at X ± √h bᵣ give the derivative along bᵣ by their difference, and the second
//! derivative in L by their sum. Moving them on by the drift gives the rest of L. Diagonal noise moves along all its
//! columns at once, since no column sees another's move. Every added term has mean 0, so a wrong shape adds no bias.

use super::arithmetic::{Arithmetic, Row, Step, add_rows, split};
use crate::{NoiseShape, Stepping};

/// A point where the diffusion is evaluated, at X + `side`·√h·bᵣ. It takes these shares of ΔW and of the iterated integrals.
struct Support {
    side: f64,
    of_increment: f64,
    of_iterated: f64,
}

const STRONG_ORDER_ONE: &[Support] = &[Support { side: 1.0, of_increment: 0.0, of_iterated: 0.5 }];
const WEAK_ORDER_TWO: &[Support] = &[
    Support { side: 1.0, of_increment: 0.25, of_iterated: 0.25 },
    Support { side: -1.0, of_increment: 0.25, of_iterated: -0.25 },
];

/// How many terms of the expansion to take.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Terms {
    One,
    /// For strong order 1.
    Two,
    /// For weak order 2 as well.
    Three,
}

impl Terms {
    /// Milstein's term gains no order on general noise without a twin, so only the steppings that get one take it.
    pub(crate) fn of(stepping: Stepping, shape: NoiseShape) -> Self {
        match stepping {
            Stepping::Euler | Stepping::SquareRoot => Self::One,
            Stepping::Milstein => Self::Two,
            Stepping::SecondOrder => Self::Three,
            _ if shape == NoiseShape::General => Self::One,
            Stepping::RungeKutta => Self::Three,
            Stepping::Tamed | Stepping::Exponential | Stepping::Implicit => Self::Two,
        }
    }

    /// The evaluations of the diffusion that they take.
    pub(crate) fn cost(self, shape: NoiseShape, factors: usize) -> usize {
        let directions = match shape {
            NoiseShape::Additive => 0,
            NoiseShape::Diagonal => 1,
            NoiseShape::Commutative | NoiseShape::General => factors,
        };
        1 + directions * [0, 2, 3][self as usize]
    }
}

/// Writes the integral. `drift` is that at the start of the step.
pub(crate) fn integrate<A: Arithmetic>(step: &Step<'_, A>, drift: &[A::Row], integral: &mut [A::Row]) {
    let Step { model, from, dw, .. } = *step;
    match (Terms::of(step.stepping, step.shape), step.shape) {
        (Terms::Three, NoiseShape::Additive) => model.diffusion(0.5, from, dw, integral),
        (Terms::One, _) | (_, NoiseShape::Additive) => model.diffusion(0.0, from, dw, integral),
        (terms, _) => model.with_scratch(3 * dw.len() + 3 * integral.len(), |rows| {
            let (weights, states) = rows.split_at_mut(3 * dw.len());
            expand(step, terms, drift, split(weights), split(states), integral);
        }),
    }
}

fn expand<A: Arithmetic>(
    step: &Step<'_, A>,
    terms: Terms,
    drift: &[A::Row],
    [at_start, iterated, weights]: [&mut [A::Row]; 3],
    [column, point, product]: [&mut [A::Row]; 3],
    integral: &mut [A::Row],
) {
    let Step { model, from, dw, .. } = *step;
    let (size, zero) = (model.size(), model.zero());
    let [root, inverse_root] = &model.roots();
    let is_diagonal = step.shape == NoiseShape::Diagonal;
    let directions = if is_diagonal { 1 } else { dw.len() };
    // For weak order 2, the supports of all directions together are moved on by one step of the drift.
    let (supports, drift_share) = match terms {
        Terms::Three => (WEAK_ORDER_TWO, 1.0 / directions as f64),
        _ => (STRONG_ORDER_ONE, 0.0),
    };

    integral.fill(*zero);
    at_start.copy_from_slice(dw);
    for direction in 0..directions {
        for (factor, (unit, iterated)) in weights.iter_mut().zip(&mut *iterated).enumerate() {
            let is_own = is_diagonal || factor == direction;
            let outer = &dw[factor];
            let (inner, mean) = if is_own { (outer, size) } else { (&dw[direction], zero) };
            *unit = if is_own { *root } else { *zero };
            iterated.set(
                #[inline(always)]
                move |lane| (outer.at(lane) * inner.at(lane) - mean.at(lane)) * inverse_root.at(lane),
            );
        }
        model.diffusion(0.0, from, weights, column);
        for &Support { side, of_increment, of_iterated } in supports {
            for (((point, from), drift), column) in point.iter_mut().zip(from).zip(drift).zip(&*column) {
                point.set(
                    #[inline(always)]
                    move |lane| {
                        from.at(lane) + size.at(lane) * drift_share * drift.at(lane) + column.at(lane) * side
                    },
                );
            }
            for ((weight, dw), iterated) in weights.iter_mut().zip(dw).zip(&*iterated) {
                weight.set(
                    #[inline(always)]
                    move |lane| dw.at(lane) * of_increment + iterated.at(lane) * of_iterated,
                );
            }
            add_rows(at_start, -1.0, weights);
            model.diffusion(drift_share, point, weights, product);
            add_rows(integral, 1.0, product);
        }
    }
    model.diffusion(0.0, from, at_start, product);
    add_rows(integral, 1.0, product);
}
