//! A sparse polynomial chaos expansion in some standard normals, fitted by forward selection (Blatman and Sudret, 2011).
//!
//! Its terms are orthonormal, so the part of its variance that any set of normals explains is a sum of squared coefficients.

use super::columns::Columns;
use mlmc_math::{norm_cdf, vectorize};
use std::collections::HashSet;

/// A term has at most this many factors.
const MOST_FACTORS: usize = 4;
/// Among so few normals, any may interact with any other. Among more, only those that have shown an effect.
const FEW_NORMALS: usize = 12;
const MOST_CANDIDATES: usize = 1500;
/// There are at least this many points for each term.
const POINTS_PER_TERM: usize = 4;
/// A term is taken if it explains this many times the logarithm of the count of candidates, in units of what chance would explain.
const SIGNIFICANCE: f64 = 1.5;
/// The points must show this share of a term's variance apart from the earlier terms, or its coefficient would be a guess.
const LEAST_SHOWN: f64 = 0.2;
/// No one point may hold over this share of that, or the term would be fitted to it alone.
const MOST_HELD: f64 = 0.35;

/// The orthonormal polynomials of one normal.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Basis {
    /// Legendre's, of its rank. They are bounded, and suit a bounded input.
    Legendre,
    /// Hermite's, of the normal itself.
    Hermite,
}

impl Basis {
    /// The highest degree in one normal, and in all together. Hermite's higher ones have their variance where no sample goes.
    fn most_degrees(self) -> (usize, usize) {
        match self {
            Self::Legendre => (12, 16),
            Self::Hermite => (3, 3),
        }
    }

    /// The b in x·pₖ₋₁ = bₖ·pₖ + bₖ₋₁·pₖ₋₂, for this `degree` k.
    fn link(self, degree: usize) -> f64 {
        let degree = degree as f64;
        match self {
            Self::Legendre if degree > 0.0 => degree / (4.0 * degree * degree - 1.0).sqrt(),
            _ => degree.sqrt(),
        }
    }

    /// The polynomials of some `normals`, each up to its own of these `degrees`.
    #[inline(always)]
    fn table(self, normals: &Columns, degrees: &[usize]) -> Table {
        let samples = normals.samples();
        let mut table = Table { values: Columns::zeros(degrees.iter().sum(), samples), firsts: Vec::new() };
        let [mut x, mut before, mut last] = [(); 3].map(|()| vec![0.0; samples]);
        let mut first = 0;
        for (normal, &most) in degrees.iter().enumerate() {
            table.firsts.push(first);
            if most == 0 {
                continue;
            }
            x.copy_from_slice(&normals[normal]);
            for x in x.iter_mut().filter(|_| self == Self::Legendre) {
                *x = 2.0 * norm_cdf(*x) - 1.0;
            }
            last.fill(1.0);
            for degree in 1..=most {
                let (back, scale) = (self.link(degree - 1), self.link(degree).recip());
                for (before, (x, last)) in before.iter_mut().zip(x.iter().zip(&last)) {
                    *before = scale * (x * last - back * *before);
                }
                std::mem::swap(&mut before, &mut last);
                table.values[first + degree - 1].copy_from_slice(&last);
            }
            first += most;
        }
        table
    }
}

/// One polynomial of one normal.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(super) struct Factor {
    pub(super) normal: usize,
    degree: usize,
}

#[derive(Clone, Debug)]
pub(super) struct Term {
    pub(super) coefficient: f64,
    pub(super) factors: Vec<Factor>,
}

#[derive(Clone, Debug)]
pub(super) struct Polynomial {
    pub(super) basis: Basis,
    pub(super) mean: f64,
    pub(super) terms: Vec<Term>,
    /// The highest of each normal in any term.
    degrees: Vec<usize>,
    /// About the variance of what it misses.
    pub(super) unexplained: f64,
}

impl Polynomial {
    /// The constant `mean` of something with this `variance`.
    pub(super) fn constant(mean: f64, variance: f64) -> Self {
        Self { basis: Basis::Legendre, mean, terms: Vec::new(), degrees: Vec::new(), unexplained: variance }
    }

    /// That which fits the `values` at some `points`, which are draws of the normals. It takes no more terms once it misses only this
    /// `share` of the variance.
    pub(super) fn fit(basis: Basis, points: &[Vec<f64>], values: &[f64], share: f64) -> Self {
        vectorize(
            #[inline(always)]
            || {
                let mut selection = Selection::new(basis, points, values, share);
                while selection.sweep() {}
                selection.polynomial()
            },
        )
    }

    pub(super) fn variance(&self) -> f64 {
        self.terms.iter().map(|term| term.coefficient.powi(2)).sum()
    }

    /// The polynomials of some `normals` that its terms need.
    #[inline(always)]
    pub(super) fn table(&self, normals: &Columns) -> Table {
        self.basis.table(normals, &self.degrees)
    }
}

/// The values of every factor at some points.
pub(super) struct Table {
    values: Columns,
    /// The column of degree 1 of each normal.
    firsts: Vec<usize>,
}

impl Table {
    #[inline(always)]
    pub(super) fn of(&self, factor: Factor) -> &[f64] {
        &self.values[self.firsts[factor.normal] + factor.degree - 1]
    }
}

/// With several partial sums, so that it is vectorised.
#[inline(always)]
fn dot(a: &[f64], b: &[f64]) -> f64 {
    let ((a, a_rest), (b, b_rest)) = (a.as_chunks::<8>(), b.as_chunks::<8>());
    let mut sums = [0.0; 8];
    for (a, b) in a.iter().zip(b) {
        sums = std::array::from_fn(|lane| sums[lane] + a[lane] * b[lane]);
    }
    sums.iter().sum::<f64>() + a_rest.iter().zip(b_rest).map(|(a, b)| a * b).sum::<f64>()
}

/// Takes from `values` their part along the `unit` vector, and returns its length.
#[inline(always)]
fn remove(unit: &[f64], values: &mut [f64]) -> f64 {
    let along = dot(unit, values);
    values.iter_mut().zip(unit).for_each(|(value, unit)| *value -= along * unit);
    along
}

/// A term that may be taken, with its values at the points.
struct Candidate {
    factors: Vec<Factor>,
    column: Vec<f64>,
    /// About the sum of squares that it would explain.
    promise: f64,
}

/// A term that has been taken, as a step of the Gram–Schmidt process.
struct Taken {
    factors: Vec<Factor>,
    unit: Vec<f64>,
    /// The parts of its column along the earlier units, and last along its own.
    parts: Vec<f64>,
    /// The part of the values along its unit.
    projection: f64,
}

struct Selection {
    basis: Basis,
    normals: usize,
    table: Table,
    residual: Vec<f64>,
    /// The sum of squares that may be left.
    allowed: f64,
    /// The first is the constant.
    taken: Vec<Taken>,
    candidates: Vec<Candidate>,
    offered: HashSet<Vec<Factor>>,
}

impl Selection {
    #[inline(always)]
    fn new(basis: Basis, points: &[Vec<f64>], values: &[f64], share: f64) -> Self {
        let (normals, degrees) = (points[0].len(), basis.most_degrees().0);
        let columns = (0..normals).flat_map(|normal| points.iter().map(move |point| point[normal]));
        let table = basis.table(&Columns::new(columns.collect(), points.len()), &vec![degrees; normals]);
        let length = (points.len() as f64).sqrt();
        let (unit, mut residual) = (vec![length.recip(); points.len()], values.to_vec());
        let projection = remove(&unit, &mut residual);
        let mut selection = Self {
            basis,
            normals,
            table,
            allowed: share * dot(&residual, &residual),
            residual,
            taken: vec![Taken { factors: Vec::new(), unit, parts: vec![length], projection }],
            candidates: Vec::new(),
            offered: HashSet::new(),
        };
        for degree in 1..=degrees {
            (0..normals).for_each(|normal| selection.offer(vec![Factor { normal, degree }]));
        }
        // A product of two centred inputs has no effect of either alone to lead to it.
        for normal in (0..normals).filter(|_| normals <= FEW_NORMALS) {
            selection.offer_raised(&[Factor { normal, degree: 1 }], &Vec::from_iter(0..normal));
        }
        selection
    }

    fn offer(&mut self, factors: Vec<Factor>) {
        let (most_each, most_in_all) = self.basis.most_degrees();
        let is_allowed = factors.len() <= MOST_FACTORS
            && factors.iter().all(|factor| factor.degree <= most_each)
            && factors.iter().map(|factor| factor.degree).sum::<usize>() <= most_in_all;
        if !is_allowed || self.candidates.len() >= MOST_CANDIDATES || !self.offered.insert(factors.clone()) {
            return;
        }
        let mut column = vec![1.0; self.residual.len()];
        for factor in &factors {
            column.iter_mut().zip(self.table.of(*factor)).for_each(|(product, value)| *product *= value);
        }
        self.candidates.push(Candidate { factors, column, promise: 0.0 });
    }

    /// Offers `factors` with the degree of one of these `normals` raised by 1, or by 2, since an even or odd function skips every other.
    fn offer_raised(&mut self, factors: &[Factor], normals: &[usize]) {
        for (&normal, rise) in normals.iter().flat_map(|normal| [(normal, 1), (normal, 2)]) {
            let mut raised = factors.to_vec();
            match raised.binary_search_by_key(&normal, |factor| factor.normal) {
                Ok(place) => raised[place].degree += rise,
                Err(place) => raised.insert(place, Factor { normal, degree: rise }),
            }
            self.offer(raised);
        }
    }

    /// The normals that may join a term.
    fn partners(&self) -> Vec<usize> {
        let has_shown = |normal: usize| {
            self.taken.iter().flat_map(|term| &term.factors).any(|factor| factor.normal == normal)
        };
        (0..self.normals).filter(|&normal| self.normals <= FEW_NORMALS || has_shown(normal)).collect()
    }

    /// Tries the most promising candidates, and offers the neighbours of those that are taken. It returns whether any was.
    #[inline(always)]
    fn sweep(&mut self) -> bool {
        const LEAST_TRIED: usize = 4;
        for Candidate { column, promise, .. } in &mut self.candidates {
            *promise = dot(column, &self.residual).powi(2) / dot(column, column);
        }
        self.candidates.sort_by(|a, b| b.promise.total_cmp(&a.promise));
        let before = self.taken.len();
        let mut place = 0;
        for _ in 0..(LEAST_TRIED + before / 2).min(self.candidates.len()) {
            if self.take(place) {
                self.candidates.remove(place);
            } else {
                place += 1;
            }
        }
        if dot(&self.residual, &self.residual) <= self.allowed {
            return false;
        }
        let partners = self.partners();
        for number in before..self.taken.len() {
            self.offer_raised(&self.taken[number].factors.clone(), &partners);
        }
        self.taken.len() > before
    }

    /// Takes the candidate in this `place` if it explains enough.
    #[inline(always)]
    fn take(&mut self, place: usize) -> bool {
        let (points, left) = (self.residual.len(), dot(&self.residual, &self.residual));
        if POINTS_PER_TERM * self.taken.len() >= points || left <= self.allowed {
            return false;
        }
        let mut unit = self.candidates[place].column.clone();
        let mut parts: Vec<_> = self.taken.iter().map(|earlier| remove(&earlier.unit, &mut unit)).collect();
        let shown = dot(&unit, &unit);
        let by_chance = left / (points - self.taken.len()) as f64;
        let least = SIGNIFICANCE * (1.0 + self.offered.len() as f64).ln() * by_chance;
        let is_shown = shown >= LEAST_SHOWN * points as f64
            && unit.iter().all(|value| value * value <= MOST_HELD * shown);
        if !is_shown || dot(&unit, &self.residual).powi(2) <= least * shown {
            return false;
        }
        let length = shown.sqrt();
        unit.iter_mut().for_each(|value| *value /= length);
        parts.push(length);
        let projection = remove(&unit, &mut self.residual);
        self.taken.push(Taken { factors: self.candidates[place].factors.clone(), unit, parts, projection });
        true
    }

    fn polynomial(self) -> Polynomial {
        let mut coefficients: Vec<_> = self.taken.iter().map(|term| term.projection).collect();
        for (number, term) in self.taken.iter().enumerate().rev() {
            let own = coefficients[number] / term.parts[number];
            coefficients.iter_mut().zip(&term.parts).for_each(|(earlier, part)| *earlier -= own * part);
            coefficients[number] = own;
        }
        // Each point's error is raised to what it would be if the point had been left out, and again since the terms were chosen too.
        let mut kept = vec![1.0; self.residual.len()];
        for term in &self.taken {
            kept.iter_mut().zip(&term.unit).for_each(|(kept, own)| *kept -= own * own);
        }
        let errors =
            self.residual.iter().zip(kept).map(|(own, kept): (_, f64)| own / (kept * kept).max(f64::EPSILON));
        let unexplained = errors.map(|error| error * error).sum::<f64>() / self.residual.len() as f64;
        let mut degrees = vec![0; self.normals];
        for factor in self.taken.iter().flat_map(|term| &term.factors) {
            degrees[factor.normal] = degrees[factor.normal].max(factor.degree);
        }
        let term = |(taken, &coefficient): (Taken, &f64)| Term { coefficient, factors: taken.factors };
        let terms = self.taken.into_iter().zip(&coefficients).skip(1).map(term).collect();
        Polynomial { basis: self.basis, mean: coefficients[0], terms, degrees, unexplained }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{Key, Noise};

    fn fitted(basis: Basis, function: fn(&[f64]) -> f64) -> Polynomial {
        let mut noise = Noise::new(Key::new(0));
        let points: Vec<_> = (0..256).map(|_| (0..3).map(|_| noise.normal()).collect::<Vec<_>>()).collect();
        Polynomial::fit(
            basis,
            &points,
            &points.iter().map(|point| function(point)).collect::<Vec<_>>(),
            1e-24,
        )
    }

    #[test]
    fn a_polynomial_is_found_with_its_moments() {
        let of_normals = fitted(Basis::Hermite, |z| z[0].powi(3) + z[1] * z[2] + z[2] * z[2]);
        assert!((of_normals.mean - 1.0).abs() < 1e-9 && (of_normals.variance() - 18.0).abs() < 1e-9);
        let of_ranks = fitted(Basis::Legendre, |z| norm_cdf(z[0]).powi(4) * norm_cdf(z[1]));
        assert!((of_ranks.mean - 0.1).abs() < 1e-9);
        assert!((of_ranks.variance() - (1.0 / 27.0 - 0.01)).abs() < 1e-9);
    }
}
