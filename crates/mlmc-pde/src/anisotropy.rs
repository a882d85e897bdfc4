//! What a coefficient that differs by axis means for the solver and for the levels.
//!
//! Stretching each axis by 1/√k makes the equation the same in all directions. So an axis that conducts poorly is in effect a long one.

use crate::Elliptic;

/// The coefficient is averaged over a grid with this many cells along the shortest side.
const SAMPLED_CELLS: usize = 3;
/// No grid is as stretched as this many doublings.
const MOST_DOUBLINGS: f64 = 20.0;

impl Elliptic {
    /// For each axis, log₂ of how far it is stretched beside the one that conducts best. All are 0 if the axes share a coefficient.
    fn stretches(&self, inputs: &[f64]) -> [f64; 3] {
        let mut stretches = [0.0; 3];
        let (true, Ok(grid)) = (self.coefficients.len() > 1, self.region.grid(SAMPLED_CELLS)) else {
            return stretches;
        };
        for (stretch, coefficient) in stretches.iter_mut().zip(&self.coefficients) {
            let logs = self.region.centres(grid).map(|x| coefficient(&x[..self.dimension], inputs).log2());
            // The solve refuses a coefficient that is not positive, and says so.
            *stretch = -0.5 * logs.filter(|log| log.is_finite()).sum::<f64>() / grid.count() as f64;
        }
        let own = &mut stretches[..self.dimension];
        let least = own.iter().copied().fold(f64::INFINITY, f64::min);
        own.iter_mut().for_each(|stretch| *stretch = (*stretch - least).min(MOST_DOUBLINGS));
        stretches
    }

    /// The proportions of the stretched region, by which multigrid chooses the axes to coarsen.
    pub(crate) fn stretched_proportions(&self, inputs: &[f64]) -> [usize; 3] {
        let (proportions, stretches) = (self.region.proportions(), self.stretches(inputs));
        [0, 1, 2].map(|axis| proportions[axis] << stretches[axis].round() as u32)
    }

    /// The first level whose stretched cells are no longer than the shortest stretched side. The pressure can change within such a
    /// length, and on the levels that miss it the corrections are small and still growing.
    pub(crate) fn first_to_see_layers(&self, inputs: &[f64]) -> usize {
        if self.coefficients.len() <= 1 {
            return 0;
        }
        let (sides, proportions, stretches) =
            (self.region.sides(), self.region.proportions(), self.stretches(inputs));
        let log_side = |axis: usize| sides[axis].log2() + stretches[axis];
        let log_cell = |axis: usize| log_side(axis) - ((self.cells * proportions[axis]) as f64).log2();
        let shortest = (0..self.dimension).map(log_side).fold(f64::INFINITY, f64::min);
        (0..self.dimension).map(|axis| log_cell(axis) - shortest).fold(0.0, f64::max).ceil() as usize
    }
}
