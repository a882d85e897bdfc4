//! The explicit steps of `sde_core::Stepper` as formulas. That derives them, and a test holds the two equal but for rounding,
//! because a path with jumps takes some of each.

use super::Rule;
use super::coefficients::Coefficients;
use mlmc_couplings::sde_core::{NoiseShape, Stepping};
use mlmc_formula::{Id, Unary};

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

#[derive(Clone, Copy)]
pub(super) struct Step<'a> {
    pub(super) rule: Rule,
    pub(super) start: Id,
    pub(super) size: Id,
    pub(super) from: &'a [Id],
    pub(super) dw: &'a [Id],
}

impl Step<'_> {
    pub(super) fn end(self, model: &mut Coefficients) -> Vec<Id> {
        let drift = self.drift(model, 0.0, self.from);
        let noise = self.noise(model, &drift);
        let shaken = model.plus(self.from, Id::ONE, &noise);
        match self.rule.0 {
            Stepping::Tamed => {
                let tamed_size = self.tamed_size(model, &drift);
                model.plus(&shaken, tamed_size, &drift)
            }
            Stepping::SecondOrder => {
                let predicted = self.advance(model, &shaken, 1.0, &drift);
                let later = self.drift(model, 1.0, &predicted);
                let both = model.plus(&drift, Id::ONE, &later);
                self.advance(model, &shaken, 0.5, &both)
            }
            Stepping::RungeKutta => {
                let mut slope = drift.clone();
                let mut sum = drift;
                for (base, share, weight) in [(self.from, 0.5, 2.0), (&shaken, 0.5, 2.0), (&shaken, 1.0, 1.0)]
                {
                    let stage = self.advance(model, base, share, &slope);
                    slope = self.drift(model, share, &stage);
                    let weight = model.graph.constant(weight);
                    sum = model.plus(&sum, weight, &slope);
                }
                self.advance(model, &shaken, 1.0 / 6.0, &sum)
            }
            _ => self.advance(model, &shaken, 1.0, &drift),
        }
    }

    /// The time a `share` of the way through the step.
    fn time(self, model: &mut Coefficients, share: f64) -> Id {
        let elapsed = model.graph.scale(share.clamp(Stepping::INSET, 1.0 - Stepping::INSET), self.size);
        model.graph.add(self.start, elapsed)
    }

    fn drift(self, model: &mut Coefficients, share: f64, state: &[Id]) -> Vec<Id> {
        let time = self.time(model, share);
        model.drift_at(time, state)
    }

    fn diffusion(self, model: &mut Coefficients, share: f64, state: &[Id], dw: &[Id]) -> Vec<Id> {
        let time = self.time(model, share);
        model.diffusion_at(time, state, dw)
    }

    /// `base` + `share`·h·`drift`.
    fn advance(self, model: &mut Coefficients, base: &[Id], share: f64, drift: &[Id]) -> Vec<Id> {
        let span = model.graph.scale(share, self.size);
        model.plus(base, span, drift)
    }

    /// h/√(1 + |a h|²/(1 + |X|²)).
    fn tamed_size(self, model: &mut Coefficients, drift: &[Id]) -> Id {
        let graph = &mut model.graph;
        let [extent, speed] = [self.from, drift].map(|vector| {
            let squares: Vec<_> = vector.iter().map(|&part| graph.mul(part, part)).collect();
            graph.sum(&squares)
        });
        let extent = graph.add(Id::ONE, extent);
        let square = graph.mul(self.size, self.size);
        let moved = graph.mul(square, speed);
        let both = graph.add(extent, moved);
        let share = graph.div(extent, both);
        let factor = graph.unary(Unary::Sqrt, share);
        graph.mul(self.size, factor)
    }

    /// ∫ b dW, to the order of the stepping.
    fn noise(self, model: &mut Coefficients, drift: &[Id]) -> Vec<Id> {
        match self.rule {
            (Stepping::SecondOrder | Stepping::RungeKutta, NoiseShape::Additive) => {
                self.diffusion(model, 0.5, self.from, self.dw)
            }
            (Stepping::Euler, _)
            | (_, NoiseShape::Additive)
            | (Stepping::Tamed | Stepping::RungeKutta, NoiseShape::General) => {
                self.diffusion(model, 0.0, self.from, self.dw)
            }
            (Stepping::SecondOrder | Stepping::RungeKutta, _) => {
                self.expand(model, WEAK_ORDER_TWO, 1.0, drift)
            }
            _ => self.expand(model, STRONG_ORDER_ONE, 0.0, drift),
        }
    }

    /// The `supports` of all directions together are moved on by this `share` of the step.
    fn expand(self, model: &mut Coefficients, supports: &[Support], share: f64, drift: &[Id]) -> Vec<Id> {
        let is_diagonal = self.rule.1 == NoiseShape::Diagonal;
        let directions = if is_diagonal { 1 } else { self.dw.len() };
        let share = share / directions as f64;
        let root = model.graph.unary(Unary::Sqrt, self.size);
        let centre = self.advance(model, self.from, share, drift);
        let minus_one = model.graph.constant(-1.0);
        let mut integral = vec![Id::ZERO; self.from.len()];
        let mut at_start = self.dw.to_vec();
        for direction in 0..directions {
            let mut unit = Vec::new();
            let mut iterated = Vec::new();
            for (factor, &dw) in self.dw.iter().enumerate() {
                let is_own = is_diagonal || factor == direction;
                let product = model.graph.mul(dw, if is_own { dw } else { self.dw[direction] });
                let centred = model.graph.sub(product, if is_own { self.size } else { Id::ZERO });
                iterated.push(model.graph.div(centred, root));
                unit.push(if is_own { root } else { Id::ZERO });
            }
            let column = self.diffusion(model, 0.0, self.from, &unit);
            for support in supports {
                let [side, of_iterated] =
                    [support.side, support.of_iterated].map(|own| model.graph.constant(own));
                let point = model.plus(&centre, side, &column);
                let shares: Vec<_> =
                    self.dw.iter().map(|&dw| model.graph.scale(support.of_increment, dw)).collect();
                let weights = model.plus(&shares, of_iterated, &iterated);
                let product = self.diffusion(model, share, &point, &weights);
                integral = model.plus(&integral, Id::ONE, &product);
                at_start = model.plus(&at_start, minus_one, &weights);
            }
        }
        let rest = self.diffusion(model, 0.0, self.from, &at_start);
        model.plus(&integral, Id::ONE, &rest)
    }
}

#[cfg(test)]
mod tests {
    use super::super::STEPPINGS;
    use crate::Equations;
    use crate::compiled::Compiled;
    use crate::paths::dynamics::stepper;
    use mlmc_couplings::sde_core::{Key, LANES, Lanes, Noise, Scheme, Uneven};

    const MODELS: [[&str; 2]; 4] = [
        ["dx = (y - x^3)*dt + cos(t)*dW1", "dy = -x*t*dt + dW2"],
        ["dx = (1 - x)*dt + (1 + t)*sqrt(x)*dW1", "dy = x*dt + sin(y)*dW2"],
        ["dx = t*dt + x*dW1 + 2*x*dW2", "dy = x*dt + y*dW1"],
        ["dx = x*dt + sqrt(y)*x*dW1", "dy = (t - y)*dt + sqrt(y)*dW2"],
    ];

    #[test]
    fn a_kernel_takes_the_step_of_the_stepper_in_both_precisions() {
        let (time, size) = (0.25, 0.125f64);
        for equations in MODELS {
            let statement = equations.into_iter().fold(Equations::new(1.0), Equations::equation);
            let compiled = Compiled::new(statement.start("x", 1.0).start("y", 1.0)).unwrap();
            let mut model = compiled.analysed(&Default::default()).unwrap();
            for stepping in STEPPINGS {
                let mut scheme = stepper(&mut model, &[], Some(stepping));
                scheme.candidates(&[1.0, 1.0], 1.0);
                let rows = scheme.dimension() + scheme.hidden_rows();
                let mut noise = Noise::new(Key::new(1));
                let mut from = vec![Lanes::ZERO; rows];
                noise.uniforms(&mut from[..2]);
                let mut dw = [Lanes::ZERO; 2];
                noise.normals(size.sqrt(), &mut dw);
                let narrow = |row: &Lanes| {
                    let mut singles = Lanes::ZERO;
                    singles.set_singles(|lane| row[lane % LANES] as f32);
                    singles
                };

                // Lanes with their own times never take a kernel.
                let [mut expected, mut double, mut single] = [(); 3].map(|()| from.clone());
                scheme.step_each(&Lanes::splat(time), &Lanes::splat(time + size), &from, &dw, &mut expected);
                scheme.step(time, size, &from, &dw, &mut double);
                let narrow_from: Vec<_> = from.iter().map(narrow).collect();
                assert!(scheme.step_singles(
                    time,
                    size,
                    &narrow_from,
                    &dw.each_ref().map(narrow),
                    &mut single
                ));
                for (row, lane) in (0..rows).flat_map(|row| (0..LANES).map(move |lane| (row, lane))) {
                    let expected = expected[row][lane];
                    assert!((double[row][lane] - expected).abs() < 1e-12, "{equations:?} by {stepping}");
                    let rounded = f64::from(single[row].singles()[LANES + lane]);
                    assert!((rounded - expected).abs() < 1e-4, "{equations:?} by {stepping}");
                }
            }
        }
    }
}
