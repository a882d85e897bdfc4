use crate::{Batch, Depth, Hierarchy, Level, LevelSampler, Noise, ParameterError, SampleError, check_limits};

/// Heinrich's parametric integration: the curve λ ↦ E f(X, λ) on an interval, with the levels refining a grid.
///
/// Level l evaluates f at 2ˡ + 1 points and joins them by lines, so fine grids need few samples if f is smooth
/// in λ. Its outputs are the curve on the finest grid. It pays when f is much dearer than an interpolation.
///
/// ```
/// use mlmc_core::{Estimator, Parametric};
///
/// let curve = Parametric::new(0.0..=1.0, 5, |noise| noise.normal(), |x, lambda| (lambda * x).cos())?;
/// let estimates = Estimator::absolute(0.002).run_all(&curve)?;
/// assert!(curve.grid().zip(estimates).all(|(l, estimate)| (estimate.value - (-l * l / 2.0).exp()).abs() < 0.01));
/// # Ok::<(), mlmc_core::Error>(())
/// ```
#[derive(Clone, Copy, Debug)]
pub struct Parametric<D, F> {
    ends: (f64, f64),
    finest: usize,
    draw: D,
    function: F,
}

impl<X, D: Fn(&mut Noise) -> X, F: Fn(&X, f64) -> f64> Parametric<D, F> {
    /// `draw` makes an X, and `function(x, λ)` is f. The grid has 2^`finest` + 1 points of `interval`.
    pub fn new(
        interval: std::ops::RangeInclusive<f64>,
        finest: usize,
        draw: D,
        function: F,
    ) -> Result<Self, ParameterError> {
        mlmc_math::Domain::Positive.check("length of the interval", interval.end() - interval.start())?;
        ParameterError::check_count("finest", finest, 0..=16)?;
        Ok(Self { ends: interval.into_inner(), finest, draw, function })
    }

    /// The λ of each output.
    pub fn grid(&self) -> impl Iterator<Item = f64> + use<X, D, F> {
        grid(self.ends, self.finest)
    }
}

fn grid((low, high): (f64, f64), level: usize) -> impl Iterator<Item = f64> {
    (0..=1u32 << level).map(move |point| low + (high - low) * f64::from(point) / f64::from(1u32 << level))
}

impl<X, D: Fn(&mut Noise) -> X + Sync, F: Fn(&X, f64) -> f64 + Sync> LevelSampler for Parametric<D, F> {
    fn sample(&self, level: Level, noise: &mut Noise, batch: &mut Batch) -> Result<(), SampleError> {
        let index = level.index().min(self.finest);
        let gap = 1 << (self.finest - index);
        for sample in 0..batch.len() {
            check_limits(self.cost(level))?;
            let x = (self.draw)(noise);
            let values: Vec<_> = grid(self.ends, index).map(|lambda| (self.function)(&x, lambda)).collect();
            let joined = |output: usize, stride: usize| {
                let left = output / (gap * stride) * stride;
                let share = (output % (gap * stride)) as f64 / (gap * stride) as f64;
                values
                    .get(left + stride)
                    .map_or(values[left], |right| values[left] + share * (right - values[left]))
            };
            (0..self.outputs())
                .for_each(|output| batch.set(sample, output, joined(output, 1), joined(output, 2)));
        }
        Ok(())
    }

    fn cost(&self, level: Level) -> f64 {
        (level.index() as f64).exp2() + 1.0
    }

    fn outputs(&self) -> usize {
        (1 << self.finest) + 1
    }

    fn hierarchy(&self) -> Hierarchy {
        Hierarchy::default().depth(Depth::ExactAt(self.finest)).weak_rate(2.0)
    }
}
