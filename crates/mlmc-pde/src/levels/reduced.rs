//! Reduced bases as levels (Vidal-Codina, Nguyen, Giles and Peraire, 2015).

use super::projection::Projection;
use super::{WORK_UNIT, store};
use crate::problem::System;
use crate::solver::inner;
use crate::{Elliptic, Grid, Output, SolveError};
use mlmc_core::{
    Batch, Depth, Hierarchy, Level, LevelSampler, Moments, Noise, ParameterError, SampleError, plan,
};
use mlmc_math::Domain;
use nalgebra::{DMatrix, DVector};
use std::sync::Arc;

const MAX_SIZE: usize = 200;
const MAX_TERMS: usize = 256;
const MAX_BASES: usize = 20;
/// The arithmetic operations that take as long as one unknown of a full solve, and a small solve's fixed cost.
const OPERATIONS: f64 = 400.0;
const OVERHEAD: f64 = 2.0;

/// Of the number of a term, and a point or the inputs.
type Term = Arc<dyn Fn(usize, &[f64]) -> f64 + Send + Sync>;

/// The options of a [`ReducedBasis`].
#[derive(Clone)]
#[must_use]
pub struct ReducedBasisBuilder {
    problem: Elliptic,
    grid: Grid,
    terms: usize,
    shape: Term,
    weight: Term,
    snapshots: usize,
    sizes: Option<Vec<usize>>,
}

/// The sampler whose levels are Galerkin solves in ever larger bases, and last the full solve on one grid. So the
/// result is for that grid, and a poor basis costs time but adds no bias.
///
/// A small solve takes no time that grows with the grid, if the output is affine in the pressure, as the built-in ones
/// are. The source and the boundary data are taken at inputs of 0 there.
pub struct ReducedBasis {
    options: ReducedBasisBuilder,
    output: Output,
    projection: Projection,
    sizes: Vec<usize>,
}

impl Elliptic {
    /// Levels of reduced bases on `grid`, for k = Σ `weight(q, inputs)`·`shape(q, x)` over q below `terms`. That takes
    /// the place of any other coefficient or field.
    pub fn reduced_basis(
        self,
        grid: Grid,
        terms: usize,
        shape: impl Fn(usize, &[f64]) -> f64 + Send + Sync + 'static,
        weight: impl Fn(usize, &[f64]) -> f64 + Send + Sync + 'static,
    ) -> ReducedBasisBuilder {
        ReducedBasisBuilder {
            problem: self,
            grid,
            terms,
            shape: Arc::new(shape),
            weight: Arc::new(weight),
            snapshots: 64,
            sizes: None,
        }
    }
}

impl ReducedBasisBuilder {
    /// Sets how many full solves make the basis, which is at most that large. As many again measure the levels. The
    /// default is 64.
    pub fn snapshots(self, snapshots: usize) -> Self {
        Self { snapshots, ..self }
    }

    /// Gives the increasing sizes of the bases. By default they are the set with the least Σ√(Vₗ·Cₗ).
    pub fn sizes(self, sizes: impl IntoIterator<Item = usize>) -> Self {
        Self { sizes: Some(sizes.into_iter().collect()), ..self }
    }

    fn draw(&self, noise: &mut Noise) -> (Vec<f64>, Vec<f64>) {
        let (inputs, _) = self.problem.draw(None, noise);
        ((0..self.terms).map(|term| (self.weight)(term, &inputs)).collect(), inputs)
    }

    fn system(&self, weights: &[f64], inputs: &[f64], domain: Domain) -> Result<System, ParameterError> {
        let terms = || weights.iter().enumerate().filter(|(_, weight)| **weight != 0.0);
        let on_face = |_: usize, x: &[f64]| {
            domain.check("conductivity", terms().map(|(term, weight)| weight * (self.shape)(term, x)).sum())
        };
        self.problem.system_with(self.grid, None, Some(on_face), self.problem.region.proportions(), inputs)
    }

    fn solve(&self, (weights, inputs): &(Vec<f64>, Vec<f64>)) -> Result<crate::Solution, SolveError> {
        self.problem.solve_system(&self.system(weights, inputs, Domain::Positive)?, inputs)
    }

    /// The principal components of some solutions, orthonormal and largest first.
    fn basis(&self, noise: &mut Noise) -> Result<DMatrix<f64>, SolveError> {
        let mut snapshots = DMatrix::zeros(self.grid.count(), self.snapshots);
        for mut column in snapshots.column_iter_mut() {
            column.copy_from_slice(self.solve(&self.draw(noise))?.pressures());
        }
        let eigen = (snapshots.transpose() * &snapshots).symmetric_eigen();
        let mut order: Vec<_> =
            (0..self.snapshots).filter(|&k| eigen.eigenvalues[k] > 1e-13 * eigen.eigenvalues.max()).collect();
        order.sort_by(|&a, &b| eigen.eigenvalues[b].total_cmp(&eigen.eigenvalues[a]));
        Ok(snapshots
            * DMatrix::from_fn(self.snapshots, order.len(), |row, k| {
                eigen.eigenvectors[(row, order[k])] / eigen.eigenvalues[order[k]].sqrt()
            }))
    }

    /// Makes the basis and chooses the levels. Those solves are not in the cost of a run.
    pub fn build(self, output: Output) -> Result<ReducedBasis, SolveError> {
        self.problem.check(self.grid)?;
        output.check(self.problem.dimension)?;
        ParameterError::check_count("terms", self.terms, 1..=MAX_TERMS)?;
        ParameterError::check_count(
            "snapshots",
            self.snapshots,
            2..=MAX_SIZE.min((1 << 28) / self.grid.count()),
        )?;
        let mut noise = Noise::new(plan::key(7));
        let projection = plan::try_find("projection", || self.project(&output, &mut noise))?;
        let size = projection.equations[0].nrows();
        let are_usable = |sizes: &Vec<usize>| {
            sizes.len() <= MAX_BASES
                && sizes.is_sorted_by(|a, b| a < b)
                && sizes.iter().all(|own| (1..=size).contains(own))
        };
        let mut sampler = ReducedBasis { options: self, output, projection, sizes: Vec::new() };
        sampler.sizes = match &sampler.options.sizes {
            Some(sizes) if are_usable(sizes) => sizes.clone(),
            Some(sizes) => {
                let expected = format!("up to {MAX_BASES} increasing sizes from 1 to {size}");
                return Err(ParameterError::new("sizes", format!("{sizes:?}"), expected).into());
            }
            None => plan::try_choose("sizes", are_usable, || sampler.cheapest_sizes(size, &mut noise))?,
        };
        Ok(sampler)
    }

    /// Makes a basis, and projects the problem and `output` on it.
    fn project(&self, output: &Output, noise: &mut Noise) -> Result<Projection, SolveError> {
        let (basis, still) = (self.basis(noise)?, self.problem.typical_inputs());
        let (count, size) = basis.shape();
        let vectors = || basis.as_slice().chunks_exact(count);
        let (mut equations, mut outputs) = (Vec::new(), Vec::<DMatrix<f64>>::new());
        for term in 0..=self.terms {
            let weights: Vec<_> = (1..=self.terms).map(|other| f64::from(other == term)).collect();
            let system = self.system(&weights, &still, Domain::Finite)?;
            let mut product =
                if term == 0 { self.problem.sources(self.grid, &still)? } else { vec![0.0; count] };
            system.add_walls(&mut product);
            let mut projected: Vec<_> = vectors().map(|vector| inner(vector, &product)).collect();
            let mut values = output.of(&system.solution(vec![0.0; count], 0));
            for vector in vectors() {
                system.operator.apply(vector, &mut product);
                projected.extend(vectors().map(|other| inner(other, &product)));
                let moved = output.of(&system.solution(vector.to_vec(), 0));
                (0..output.count).for_each(|index| values.push(moved[index] - values[index]));
            }
            equations.push(DMatrix::from_vec(size, size + 1, projected));
            let values = DMatrix::from_vec(output.count, size + 1, values);
            outputs.push(if term == 0 { values } else { values - &outputs[0] });
        }
        if outputs.iter().flatten().any(|value| !value.is_finite()) {
            return Err(ParameterError::new(
                "output",
                "not finite for a basis vector",
                "affine in the pressure",
            )
            .into());
        }
        Ok(Projection { equations, outputs })
    }
}

impl ReducedBasis {
    /// The sizes of the bases, on every level but the last.
    pub fn sizes(&self) -> &[usize] {
        &self.sizes
    }

    /// The outputs in the basis of each of the increasing `sizes`, which all come from the factors of the last.
    fn reduced(&self, weights: &[f64], sizes: &[usize]) -> Result<Vec<Vec<f64>>, ParameterError> {
        let Some(&size) = sizes.last() else { return Ok(Vec::new()) };
        let sum = |tables: &[DMatrix<f64>], rows: usize| {
            let mut sum = tables[0].view((0, 0), (rows, size + 1)).into_owned();
            for (table, &weight) in tables[1..].iter().zip(weights) {
                for (own, column) in sum
                    .as_mut_slice()
                    .chunks_exact_mut(rows)
                    .zip(table.as_slice().chunks_exact(table.nrows()))
                {
                    own.iter_mut().zip(column).for_each(|(own, entry)| *own += weight * entry);
                }
            }
            sum
        };
        let (equations, outputs) =
            (sum(&self.projection.equations, size), sum(&self.projection.outputs, self.output.count));
        let factor = equations.columns(1, size).into_owned().cholesky().map(nalgebra::Cholesky::unpack_dirty);
        let factor = factor.ok_or_else(|| {
            ParameterError::new("conductivity", format!("of the weights {weights:?}"), "positive")
        })?;
        let halfway: DVector<f64> = factor.solve_lower_triangular_unchecked(&equations.column(0));
        let in_basis = |&size: &usize| {
            let coordinates =
                factor.view((0, 0), (size, size)).tr_solve_lower_triangular_unchecked(&halfway.rows(0, size));
            (outputs.column(0) + outputs.columns(1, size) * coordinates).data.into()
        };
        Ok(sizes.iter().map(in_basis).collect())
    }

    /// The outputs in each of `sizes`, and then by the full solve if it `is_full`.
    fn one(&self, sizes: &[usize], is_full: bool, noise: &mut Noise) -> Result<Vec<Vec<f64>>, SolveError> {
        let drawn = self.options.draw(noise);
        let mut outputs = self.reduced(&drawn.0, sizes)?;
        if is_full {
            outputs.push(self.output.of(&self.options.solve(&drawn)?));
        }
        Ok(outputs)
    }

    /// Of a small solve of this size, or of the full one.
    fn work(&self, size: Option<usize>) -> f64 {
        let (terms, outputs) = (self.options.terms as f64, self.output.count as f64);
        let small = |size: f64| {
            OVERHEAD + (terms * (size + outputs) * (size + 8.0) + size.powi(3) / 3.0) / OPERATIONS
        };
        size.map_or(self.options.grid.count() as f64 * (1.0 + terms / 20.0), |size| small(size as f64))
    }

    /// The shortest path to the full solve, where a step between two sizes is as long as their √(V·C).
    fn cheapest_sizes(&self, largest: usize, noise: &mut Noise) -> Result<Vec<usize>, SolveError> {
        // Sizes a quarter apart lose little, and keep the levels few.
        let sizes: Vec<_> = std::iter::successors(Some(1), |size: &usize| Some((5 * size).div_ceil(4)))
            .take_while(|&size| size <= largest)
            .collect();
        let pilot = (0..self.options.snapshots.max(32))
            .map(|_| self.one(&sizes, true, noise))
            .collect::<Result<Vec<_>, _>>()?;
        let spread = |fine: usize, coarse: Option<usize>| {
            let of_output = |output: usize| {
                let terms: Vec<_> = pilot
                    .iter()
                    .map(|all| all[fine][output] - coarse.map_or(0.0, |coarse| all[coarse][output]))
                    .collect();
                Moments::of(&terms).std_dev()
            };
            (0..self.output.count).map(of_output).fold(0.0, f64::hypot)
        };
        let mut best: Vec<(f64, Vec<usize>)> = Vec::new();
        for fine in 0..=sizes.len() {
            let root_cost = self.work(sizes.get(fine).copied()).sqrt();
            let through = |coarse: usize| {
                (
                    best[coarse].0 + root_cost * spread(fine, Some(coarse)),
                    [&best[coarse].1[..], &[sizes[coarse]]].concat(),
                )
            };
            let alone = (root_cost * spread(fine, None), Vec::new());
            best.push(
                (0..fine).map(through).fold(alone, |best, other| if other.0 < best.0 { other } else { best }),
            );
        }
        Ok(best.swap_remove(sizes.len()).1)
    }
}

impl LevelSampler for ReducedBasis {
    fn sample(&self, level: Level, noise: &mut Noise, batch: &mut Batch) -> Result<(), SampleError> {
        let (index, last) = (level.index().min(self.sizes.len()), self.sizes.len());
        let sizes = &self.sizes[index.saturating_sub(level.is_coupled().into())..(index + 1).min(last)];
        for sample in 0..batch.len() {
            let outputs =
                self.one(sizes, index == last, noise).map_err(|error| SampleError::new(sample, error))?;
            store(batch, sample, &outputs[outputs.len() - 1], &outputs[0]);
        }
        Ok(())
    }

    fn cost(&self, level: Level) -> f64 {
        self.work(self.sizes.get(level.index()).copied())
    }

    fn outputs(&self) -> usize {
        self.output.count
    }

    fn hierarchy(&self) -> Hierarchy {
        Hierarchy::default().work_unit(WORK_UNIT).depth(Depth::ExactAt(self.sizes.len()))
    }
}
