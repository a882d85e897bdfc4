//! Runs the explicit schemes of `sde_core` on symbols, which gives the formula of a whole step.

use super::Rule;
use super::coefficients::Coefficients;
use mlmc_couplings::sde_core::Stepping;
use mlmc_couplings::sde_core::explicit::{self, Arithmetic, Number, Row};
use mlmc_formula::{Graph, Id, Unary};
use std::cell::RefCell;
use std::ops::{Add, Div, Mul, Sub};

#[derive(Clone, Copy)]
pub(crate) struct Step<'a> {
    pub(crate) rule: Rule,
    pub(crate) start: Id,
    pub(crate) size: Id,
    pub(crate) from: &'a [Id],
    pub(crate) dw: &'a [Id],
}

impl Step<'_> {
    /// The state at its end. A scheme that is not explicit leaves it where it is.
    pub(crate) fn end(self, model: &mut Coefficients) -> Vec<Id> {
        let model = &RefCell::new(model);
        let symbol = |&id: &Id| Symbol { model, id };
        let [start, size, zero] = [&self.start, &self.size, &Id::ZERO].map(symbol);
        let [from, dw] = [self.from, self.dw].map(|ids| ids.iter().map(symbol).collect::<Vec<_>>());
        let (stepping, shape) = self.rule;
        let mut to = from.clone();
        if let Some(formula) = explicit::formula(stepping) {
            let model = &OnSymbols { start, size, zero };
            formula(&explicit::Step { model, stepping, shape, from: &from, dw: &dw }, &mut to);
        }
        ids(&to)
    }
}

/// A node of the model's graph. It stands for every lane at once, so it is both a row and a number.
#[derive(Clone, Copy)]
struct Symbol<'a, 'm> {
    model: &'a RefCell<&'m mut Coefficients>,
    id: Id,
}

impl Symbol<'_, '_> {
    fn derived(self, build: impl FnOnce(&mut Graph) -> Id) -> Self {
        Self { id: build(&mut self.model.borrow_mut().graph), ..self }
    }
}

fn ids(symbols: &[Symbol<'_, '_>]) -> Vec<Id> {
    symbols.iter().map(|symbol| symbol.id).collect()
}

fn assign(symbols: &mut [Symbol<'_, '_>], ids: Vec<Id>) {
    symbols.iter_mut().zip(ids).for_each(|(symbol, id)| symbol.id = id);
}

/// Each operator adds the node of the same name to the graph.
macro_rules! operators {
    ($($operator:ident $method:ident),+) => {$(
        impl $operator for Symbol<'_, '_> {
            type Output = Self;
            fn $method(self, other: Self) -> Self {
                self.derived(|graph| graph.$method(self.id, other.id))
            }
        }

        impl $operator<f64> for Symbol<'_, '_> {
            type Output = Self;
            fn $method(self, other: f64) -> Self {
                self.$method(self.derived(|graph| graph.constant(other)))
            }
        }
    )+};
}
operators!(Add add, Sub sub, Mul mul, Div div);

impl Number for Symbol<'_, '_> {
    fn sqrt(self) -> Self {
        self.derived(|graph| graph.unary(Unary::Sqrt, self.id))
    }
}

impl Row for Symbol<'_, '_> {
    type Number = Self;

    fn at(&self, _lane: usize) -> Self {
        *self
    }

    fn set(&mut self, value: impl Fn(usize) -> Self) {
        *self = value(0);
    }

    fn update(&mut self, value: impl Fn(usize, Self) -> Self) {
        *self = value(0, *self);
    }

    fn moved(from: Self, by_drift: Self, by_noise: Self) -> Self {
        from + by_noise + by_drift
    }
}

struct OnSymbols<'a, 'm> {
    start: Symbol<'a, 'm>,
    size: Symbol<'a, 'm>,
    zero: Symbol<'a, 'm>,
}

impl OnSymbols<'_, '_> {
    fn time(&self, share: f64) -> Id {
        (self.start + self.size * share.clamp(Stepping::INSET, 1.0 - Stepping::INSET)).id
    }
}

impl<'a, 'm> Arithmetic for OnSymbols<'a, 'm> {
    type Row = Symbol<'a, 'm>;

    fn zero(&self) -> &Self::Row {
        &self.zero
    }

    fn with_scratch(&self, rows: usize, task: impl FnOnce(&mut [Self::Row])) {
        task(&mut vec![self.zero; rows]);
    }

    fn size(&self) -> &Self::Row {
        &self.size
    }

    /// A kernel takes no step of length 0.
    fn roots(&self) -> [Self::Row; 2] {
        let root = self.size.sqrt();
        [root, (self.zero + 1.0) / root]
    }

    fn add_squares(&self, start: f64, rows: &[Self::Row]) -> Self::Row {
        let squares: Vec<_> = rows.iter().map(|&row| (row * row).id).collect();
        self.zero.derived(|graph| graph.sum(&squares)) + start
    }

    fn drift(&self, share: f64, x: &[Self::Row], drift: &mut [Self::Row]) {
        let time = self.time(share);
        assign(drift, self.zero.model.borrow_mut().drift_at(time, &ids(x)));
    }

    fn diffusion(&self, share: f64, x: &[Self::Row], dw: &[Self::Row], product: &mut [Self::Row]) {
        let time = self.time(share);
        assign(product, self.zero.model.borrow_mut().diffusion_at(time, &ids(x), &ids(dw)));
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
