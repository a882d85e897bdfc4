use mlmc_core::{Batch, Hierarchy, Level, LevelSampler, Noise, SampleError};

/// Any sampler, with each sample averaged with its mirror image: every normal z becomes −z, and every uniform
/// u becomes 1 − u.
///
/// The twin has the same law, so no mean changes. It pays where the outputs are monotone in the noise, and
/// wastes half the work where they are even. For noise that does not commute, see
/// [`CouplingBuilder::reversed_twin`](crate::CouplingBuilder::reversed_twin).
///
/// ```
/// use mlmc_couplings::mlmc_core::Estimator;
/// use mlmc_couplings::sde_core::{Euler, ScalarSde};
/// use mlmc_couplings::{Antithetic, Coupling, Terminal};
///
/// let brownian = Euler::new(ScalarSde::new(|_t, _x| 0.0, |_t, _x| 1.0));
/// let sampler = Antithetic::new(Coupling::new(brownian, 0.0, 1.0, Terminal::new(f64::exp))?);
/// let estimate = Estimator::absolute(0.01).run(&sampler)?;
/// assert!((estimate.value - 0.5f64.exp()).abs() < 0.04);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[doc(alias("antithetic variates", "variance reduction"))]
#[derive(Clone, Copy, Debug)]
pub struct Antithetic<S>(S);

impl<S: LevelSampler> Antithetic<S> {
    /// Pairs the samples of `sampler`.
    pub fn new(sampler: S) -> Self {
        Self(sampler)
    }
}

impl<S: LevelSampler> LevelSampler for Antithetic<S> {
    fn sample(&self, level: Level, noise: &mut Noise, batch: &mut Batch) -> Result<(), SampleError> {
        let mut twin = Batch::new(level, batch.len(), self.outputs());
        noise.mirror(
            |noise| self.0.sample(level, noise, batch),
            |noise| self.0.sample(level, noise, &mut twin),
        )?;
        let average =
            |own: &mut [f64], twin: &[f64]| own.iter_mut().zip(twin).for_each(|(a, b)| *a = 0.5 * (*a + b));
        for output in 0..self.outputs() {
            average(batch.fine_mut(output), twin.fine(output));
            average(batch.coarse_mut(output), twin.coarse(output));
        }
        batch.add_counts(&twin);
        Ok(())
    }

    fn cost(&self, level: Level) -> f64 {
        2.0 * self.0.cost(level)
    }

    fn outputs(&self) -> usize {
        self.0.outputs()
    }

    fn hierarchy(&self) -> Hierarchy {
        self.0.hierarchy().mean_only()
    }
}
