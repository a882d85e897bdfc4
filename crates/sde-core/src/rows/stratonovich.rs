use super::{NoiseShape, RowModel, When};
use crate::Lanes;
use mlmc_math::with_scratch;

/// The step of a central difference, as a fraction of a column of the diffusion.
const DIFFERENCE_STEP: f64 = 1.0 / 131_072.0;

/// A model whose noise is read as b ∘ dW, in the sense of Stratonovich.
///
/// It is the Itô equation with the drift a + ½ Σⱼ (bⱼ·∇)bⱼ (Kloeden and Platen, 1992, section 4.9). The derivative is a
/// central difference, which costs three evaluations of the diffusion for each Brownian motion.
///
/// ```
/// use sde_core::{ScalarSde, Stepper, Stratonovich};
///
/// // dX = X ∘ dW, whose solution is exp W.
/// let scheme = Stepper::auto(Stratonovich::new(ScalarSde::new(|_, _| 0.0, |_, x| x)));
/// ```
#[derive(Clone, Copy, Debug)]
pub struct Stratonovich<M>(M);

impl<M: RowModel> Stratonovich<M> {
    /// Reads the noise of `model` in that sense.
    pub fn new(model: M) -> Self {
        Self(model)
    }
}

impl<M: RowModel> RowModel for Stratonovich<M> {
    type Start = M::Start;

    fn state_rows(&self) -> usize {
        self.0.state_rows()
    }

    fn noise_rows(&self) -> usize {
        self.0.noise_rows()
    }

    fn drift_rows(&self, t: When<'_>, x: &[Lanes], drift: &mut [Lanes]) {
        self.0.drift_rows(t, x, drift);
        add_correction(
            &|x, dw, product| self.0.diffusion_rows(t, x, dw, product),
            self.noise_rows(),
            x,
            drift,
        );
    }

    fn diffusion_rows(&self, t: When<'_>, x: &[Lanes], dw: &[Lanes], product: &mut [Lanes]) {
        self.0.diffusion_rows(t, x, dw, product);
    }

    fn noise_shape(&self) -> Option<NoiseShape> {
        self.0.noise_shape()
    }

    fn has_no_noise(&self) -> bool {
        self.0.has_no_noise()
    }
}

/// `(x, dw, product)`.
type Product<'a> = &'a dyn Fn(&[Lanes], &[Lanes], &mut [Lanes]);

fn add_correction(diffusion: Product<'_>, factors: usize, x: &[Lanes], drift: &mut [Lanes]) {
    with_scratch(factors + 3 * x.len(), |rows| {
        let (unit, rows) = rows.split_at_mut(factors);
        let (column, rows) = rows.split_at_mut(x.len());
        let (moved, there) = rows.split_at_mut(x.len());
        unit.fill(Lanes::ZERO);
        for factor in 0..factors {
            unit[factor] = Lanes::splat(1.0);
            diffusion(x, unit, column);
            for step in [DIFFERENCE_STEP, -DIFFERENCE_STEP] {
                moved.copy_from_slice(x);
                moved.iter_mut().zip(&*column).for_each(|(moved, column)| moved.add_scaled(step, column));
                diffusion(moved, unit, there);
                for ((drift, there), column) in drift.iter_mut().zip(&*there).zip(&*column) {
                    drift.update(|lane, drift| drift + (there[lane] - column[lane]) * (0.25 / step));
                }
            }
            unit[factor] = Lanes::ZERO;
        }
    });
}
