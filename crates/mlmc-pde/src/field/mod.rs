//! Stationary Gaussian fields.

mod circulant;
mod covariance;
mod karhunen_loeve;

pub use covariance::Covariance;

use crate::Grid;
use circulant::Embedding;
use karhunen_loeve::Expansion;
use mlmc_core::{Noise, ParameterError};
use mlmc_math::{Domain, LANES, Lanes};

/// No field takes more normals than this.
const MAX_MODES: usize = 1 << 26;
/// The largest modes take single draws, which under quasi-Monte Carlo are the coordinates of a point.
const LEADING_MODES: usize = 128;

/// A stationary Gaussian field on the unit interval, square or cube, and a way to draw it.
///
/// ```
/// use mlmc_pde::mlmc_core::{Key, Noise};
/// use mlmc_pde::{Covariance, GaussianField, Grid};
///
/// let field = GaussianField::circulant(Covariance::matern(1.0, 0.2, 1.5)?);
/// let values = field.on(&[Grid::new(&[32, 16])?])?.draw(&mut Noise::new(Key::new(0)));
/// assert_eq!(values[0].len(), 33 * 17);
/// # Ok::<(), mlmc_pde::mlmc_core::ParameterError>(())
/// ```
#[doc(alias("Karhunen-Loeve", "circulant embedding", "random field"))]
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct GaussianField {
    pub(crate) covariance: Covariance,
    mean: f64,
    /// For an expansion, the most half-waves along an axis of the domain.
    max_modes: Option<usize>,
    /// Those of the box that its grids stand for.
    sides: [f64; 3],
}

impl GaussianField {
    /// By a Karhunen–Loève expansion, with as many modes along each axis as a grid has vertices. Coarse grids then
    /// get smooth fields, which couple well, and few inputs, which suits quasi-Monte Carlo.
    ///
    /// The exponential's eigenfunctions are known. Matérn's are the cosines of a larger box, chosen so that the
    /// correlation is within about 10⁻⁴ of its own.
    pub fn karhunen_loeve(covariance: Covariance) -> Self {
        Self { covariance, mean: 0.0, max_modes: Some(usize::MAX), sides: [1.0; 3] }
    }

    /// The same expansion, cut at `modes` along each axis however fine the grid. That is a smoother field.
    pub fn truncated(covariance: Covariance, modes: usize) -> Result<Self, ParameterError> {
        Ok(Self {
            max_modes: Some(ParameterError::check_count("modes", modes, 1..=MAX_MODES)?),
            ..Self::karhunen_loeve(covariance)
        })
    }

    /// By circulant embedding, which is exact at the vertices (Dietrich and Newsam, 1997). The embedding is padded
    /// until it has no negative eigenvalue, rounding aside. Its work is O(N log N), so it suits fine grids.
    pub fn circulant(covariance: Covariance) -> Self {
        Self { covariance, mean: 0.0, max_modes: None, sides: [1.0; 3] }
    }

    pub(crate) fn on_sides(self, sides: [f64; 3]) -> Self {
        Self { sides, ..self }
    }

    /// Sets the mean. The default is 0.
    pub fn with_mean(self, mean: f64) -> Result<Self, ParameterError> {
        Ok(Self { mean: Domain::Finite.check("mean", mean)?, ..self })
    }

    /// Prepares to draw one field on all of `grids`. Along each axis, the cells of each must divide those of the first.
    pub fn on(&self, grids: &[Grid]) -> Result<FieldSampler, ParameterError> {
        self.prepare(grids, false)
    }

    /// The same for one value in each cell, if `in_cells`.
    pub(crate) fn prepare(&self, grids: &[Grid], in_cells: bool) -> Result<FieldSampler, ParameterError> {
        let finest =
            *grids.first().ok_or_else(|| ParameterError::new("grids", "empty", "one grid or more"))?;
        let is_nested = |grid: &Grid| {
            grid.dimension() == finest.dimension()
                && (0..3).all(|axis| finest.shape[axis] % grid.shape[axis] == 0)
        };
        if let Some(grid) = grids.iter().find(|grid| !is_nested(grid)) {
            return Err(ParameterError::new(
                "grids",
                format!("{:?}", grid.cells()),
                format!("divisors of {:?}", finest.cells()),
            ));
        }
        let (method, weights) = match self.max_modes {
            Some(most) => Expansion::new(&self.covariance, self.sides, grids, most, in_cells)
                .map(|(expansion, weights)| (Method::Expansion(expansion), weights)),
            None => Embedding::new(&self.covariance, self.sides, grids, in_cells)
                .map(|(embedding, weights)| (Method::Embedding(embedding), weights)),
        }?;
        let weights: Vec<_> =
            weights.into_iter().map(|eigenvalue| (self.covariance.variance * eigenvalue).sqrt()).collect();
        let larger = |a: &u32, b: &u32| weights[*b as usize].total_cmp(&weights[*a as usize]).then(a.cmp(b));
        let mut leading: Vec<_> = (0..weights.len() as u32).collect();
        if leading.len() > LEADING_MODES {
            leading.select_nth_unstable_by(LEADING_MODES, larger);
            leading = leading[..LEADING_MODES].to_vec();
        }
        leading.sort_by(larger);
        Ok(FieldSampler { method, weights, leading, mean: self.mean })
    }

    /// About the work of a draw on `grid`, in unknowns solved for.
    pub(crate) fn cost(&self, cells: &[f64]) -> f64 {
        let (dimension, count) = (cells.len() as i32, cells.iter().product::<f64>());
        match self.max_modes {
            Some(most) => count * cells.iter().map(|along| along.min(most as f64)).sum::<f64>() / 2000.0,
            None => 0.08 * 2f64.powi(dimension) * count,
        }
    }
}

#[derive(Clone)]
enum Method {
    Expansion(Expansion),
    Embedding(Embedding),
}

/// A [`GaussianField`] that is ready to be drawn on some grids.
#[derive(Clone)]
pub struct FieldSampler {
    method: Method,
    /// The standard deviation of each mode.
    weights: Vec<f64>,
    /// The largest modes, largest first.
    leading: Vec<u32>,
    mean: f64,
}

impl FieldSampler {
    /// Importance sampling may choose the normals of so many of the largest modes.
    #[doc(hidden)]
    pub const GIVEN_MODES: usize = 64;

    /// For each grid, the values of one field at its [`vertices`](Grid::vertices).
    pub fn draw(&self, noise: &mut Noise) -> Vec<Vec<f64>> {
        self.draw_given(&[], noise)
    }

    /// The same with the normals of the largest modes `given`. Those of an expansion are the same modes on all grids that have them.
    fn draw_given(&self, given: &[f64], noise: &mut Noise) -> Vec<Vec<f64>> {
        let mut modes = self.weights.clone();
        if modes.len() > self.leading.len() {
            let mut row = [Lanes::ZERO];
            for chunk in modes.chunks_mut(LANES) {
                noise.normals(1.0, &mut row);
                chunk.iter_mut().zip(row[0].iter()).for_each(|(mode, normal)| *mode *= normal);
            }
        }
        for (rank, &mode) in self.leading.iter().enumerate() {
            let normal = given.get(rank).copied().unwrap_or_else(|| noise.normal());
            modes[mode as usize] = self.weights[mode as usize] * normal;
        }
        let mut fields = match &self.method {
            Method::Expansion(expansion) => expansion.evaluate(&modes),
            Method::Embedding(embedding) => embedding.evaluate(&modes),
        };
        fields.iter_mut().flatten().for_each(|value| *value += self.mean);
        fields
    }

    /// The exponentials of such a draw.
    pub fn draw_lognormal(&self, noise: &mut Noise) -> Vec<Vec<f64>> {
        self.lognormal_given(&[], noise)
    }

    pub(crate) fn lognormal_given(&self, given: &[f64], noise: &mut Noise) -> Vec<Vec<f64>> {
        let mut fields = self.draw_given(given, noise);
        mlmc_math::vectorize(
            #[inline(always)]
            || {
                for field in &mut fields {
                    for value in field {
                        *value = mlmc_math::exp(*value);
                    }
                }
            },
        );
        fields
    }
}

impl std::fmt::Debug for FieldSampler {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("FieldSampler").field("modes", &self.weights.len()).finish_non_exhaustive()
    }
}

fn check_modes(shape: [usize; 3]) -> Result<(), ParameterError> {
    if shape.iter().map(|&along| along as f64).product::<f64>() <= MAX_MODES as f64 {
        return Ok(());
    }
    let expected = "at most 2^26; take a coarser grid, a shorter correlation length or the other method";
    Err(ParameterError::new("modes of the field", format!("{shape:?}"), expected))
}
