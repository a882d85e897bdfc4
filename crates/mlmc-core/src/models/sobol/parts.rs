//! The parts of a variance that each input explains, from samples of pick and freeze with a polynomial as a control variate.
//!
//! A sample has two draws A and B of the inputs, and for each input i the mixture Mᵢ, which is A with that input from B. It may have
//! further draws. Write the output as f = g + e, for a polynomial g. Each part of the variance of f is then a sum of three:
//!
//! - that of g, which is known;
//! - twice the mean of e times the terms of g that belong to the part, which any draw of the inputs shows;
//! - that of e. The whole is the mean of its variance over the draws, the part from input i alone that of e(B)(e(Mᵢ) − e(A)) (Saltelli
//!   and others, 2010), and the part that involves i that of ½(e(A) − e(Mᵢ))² (Jansen, 1999).
//!
//! That holds for any g, so a poor one costs only time. A constant one leaves plain pick and freeze.

use super::columns::Columns;
use super::polynomial::{Factor, Polynomial, Term};

/// A polynomial, with the inputs that each of its terms involves. Its parts are those of first order, the total ones, and the whole.
pub(super) struct Control {
    pub(super) polynomial: Polynomial,
    /// The input that each normal belongs to.
    owners: Vec<usize>,
    /// The inputs of each term.
    involved: Vec<Vec<usize>>,
    inputs: usize,
    /// The parts of its own variance.
    pub(super) known: Vec<f64>,
}

/// What the polynomial makes of the points of some samples.
pub(super) struct Fitted {
    /// Its values at each draw, and then at each mixture.
    values: Columns,
    /// For each draw, the sums of the terms that belong to each part.
    sums: Vec<Columns>,
}

/// Sets `values` to those of `term`, from the column of each `factor`.
#[inline(always)]
fn evaluate<'a>(term: &Term, factor: impl Fn(Factor) -> &'a [f64], values: &mut [f64]) {
    values.fill(term.coefficient);
    for &own in &term.factors {
        values.iter_mut().zip(factor(own)).for_each(|(value, factor)| *value *= factor);
    }
}

#[inline(always)]
fn add(sums: &mut [f64], values: &[f64]) {
    sums.iter_mut().zip(values).for_each(|(sum, value)| *sum += value);
}

impl Control {
    /// Each of the `inputs` has the numbers of its normals.
    pub(super) fn new(polynomial: Polynomial, inputs: &[Vec<usize>]) -> Self {
        let mut owners = vec![0; inputs.iter().map(Vec::len).sum()];
        for (input, normals) in inputs.iter().enumerate() {
            normals.iter().for_each(|&normal| owners[normal] = input);
        }
        let inputs_of = |term: &Term| {
            let mut own: Vec<_> = term.factors.iter().map(|factor| owners[factor.normal]).collect();
            own.sort_unstable();
            own.dedup();
            own
        };
        let involved = polynomial.terms.iter().map(inputs_of).collect();
        let mut control = Self { polynomial, owners, involved, inputs: inputs.len(), known: Vec::new() };
        control.known =
            control.by_part(1, |term, square| square.fill(term.coefficient.powi(2))).into_values();
        control
    }

    /// The number of the part that is the whole.
    fn whole(&self) -> usize {
        2 * self.inputs
    }

    /// For each part, the sums over its terms of a `figure` of so many `samples`.
    #[inline(always)]
    fn by_part(&self, samples: usize, figure: impl Fn(&Term, &mut [f64])) -> Columns {
        let (mut sums, mut own) = (Columns::zeros(self.whole() + 1, samples), vec![0.0; samples]);
        for (term, involved) in self.polynomial.terms.iter().zip(&self.involved) {
            figure(term, &mut own);
            if let [input] = involved[..] {
                add(&mut sums[input], &own);
            }
            for input in involved {
                add(&mut sums[self.inputs + input], &own);
            }
            add(&mut sums[self.whole()], &own);
        }
        sums
    }

    /// At some `draws` of the normals, of which the first two are A and B.
    #[inline(always)]
    pub(super) fn at(&self, draws: &[Columns]) -> Fitted {
        let samples = draws[0].samples();
        let mut values = Columns::zeros(draws.len() + self.inputs, samples);
        let (mut tables, mut sums) = (Vec::new(), Vec::new());
        for (number, draw) in draws.iter().enumerate() {
            let table = self.polynomial.table(draw);
            sums.push(self.by_part(
                samples,
                #[inline(always)]
                |term, own| evaluate(term, |factor| table.of(factor), own),
            ));
            values[number].fill(self.polynomial.mean);
            add(&mut values[number], &sums[number][self.whole()]);
            tables.extend((number < 2).then_some(table));
        }
        // A mixture differs from A only in the terms that involve its input.
        for input in 0..self.inputs {
            let others = sums[0][self.whole()].iter().zip(&sums[0][self.inputs + input]);
            for (value, (whole, involving)) in values[draws.len() + input].iter_mut().zip(others) {
                *value = self.polynomial.mean + whole - involving;
            }
        }
        let mut own = vec![0.0; samples];
        for (term, involved) in self.polynomial.terms.iter().zip(&self.involved) {
            for &input in involved {
                evaluate(
                    term,
                    |factor| tables[usize::from(self.owners[factor.normal] == input)].of(factor),
                    &mut own,
                );
                add(&mut values[draws.len() + input], &own);
            }
        }
        Fitted { values, sums }
    }

    /// The samples of each part, from the `outputs` at the points of `fitted`.
    #[inline(always)]
    pub(super) fn parts(&self, fitted: &Fitted, outputs: Columns) -> Columns {
        let (samples, draws) = (outputs.samples(), fitted.sums.len());
        let missed = outputs.less(&fitted.values);
        let mut parts = Columns::zeros(self.known.len(), samples);
        let mut means = vec![0.0; samples];
        for (part, &known) in self.known.iter().enumerate() {
            parts[part].fill(known);
        }
        for (draw, sums) in fitted.sums.iter().enumerate() {
            means.iter_mut().zip(&missed[draw]).for_each(|(mean, own)| *mean += own / draws as f64);
            for part in 0..self.known.len() {
                for (value, (own, sum)) in parts[part].iter_mut().zip(missed[draw].iter().zip(&sums[part])) {
                    *value += 2.0 / draws as f64 * own * sum;
                }
            }
        }
        for input in 0..self.inputs {
            let changes = missed[draws + input].iter().zip(&missed[0]).map(|(mixed, a)| mixed - a);
            for (value, (change, b)) in parts[input].iter_mut().zip(changes.clone().zip(&missed[1])) {
                *value += b * change;
            }
            for (value, change) in parts[self.inputs + input].iter_mut().zip(changes) {
                *value += 0.5 * change * change;
            }
        }
        // Every draw counts in the whole, so that a rare feature which the polynomial lacks shows wherever it is met.
        for draw in 0..draws {
            for (value, (own, mean)) in parts[self.whole()].iter_mut().zip(missed[draw].iter().zip(&means)) {
                *value += (own - mean).powi(2) / (draws - 1) as f64;
            }
        }
        parts
    }
}
