//! Derivatives from whole samplers that have other parameters, on common random numbers.

use super::stencil::{Derivative, Term};
use mlmc_core::{Batch, Depth, Hierarchy, Level, LevelSampler, Noise, SampleError};
use mlmc_math::Domain;
use sde_core::ParameterError;

/// About the relative error of the differences, of which one that is one-sided has the most.
const RESOLUTION: f64 = 1e-5;

type AnySampler = Box<dyn LevelSampler + Send>;

/// A sampler whose outputs are followed by derivatives of its first.
///
/// [`Coupling::differentiated`](crate::Coupling::differentiated) is faster, and checks that the derivatives exist. This
/// serves what that cannot: a parameter that moves the times, the law of the noise or a policy, and any other sampler.
///
/// ```
/// use mlmc_couplings::mlmc_core::{Estimator, LevelSampler};
/// use mlmc_couplings::sde_core::{DriftedBrownian, Exact};
/// use mlmc_couplings::{Coupling, Derivative, Differences, Terminal};
///
/// let square_at = |time: f64| {
///     let scheme = Exact::new(DriftedBrownian::new(0.0, 3.0)?);
///     let sampler = Coupling::new(scheme, 0.0, time, Terminal::new(|x: f64| x * x))?;
///     Ok(Box::new(sampler) as Box<dyn LevelSampler + Send>)
/// };
/// let wanted = [Derivative::difference(0, 2.0)];
/// let sampler = Differences::new(square_at(2.0)?, &wanted, |_parameter, shift| square_at(2.0 + shift))?;
/// let growth = Estimator::absolute(0.01).run_all(&sampler)?[1].value;
/// assert!((growth - 9.0).abs() < 0.1);
/// # Ok::<(), mlmc_couplings::mlmc_core::Error>(())
/// ```
#[doc(alias("common random numbers", "bump and revalue", "finite differences"))]
pub struct Differences {
    base: AnySampler,
    moved: Vec<AnySampler>,
    /// For each derivative, the numbers of moved samplers and the weights of their changes of the first output.
    stencils: Vec<Vec<(usize, f64)>>,
    /// The unit of each output, before they are ordered.
    units: Vec<f64>,
    order: Vec<usize>,
}

impl Differences {
    /// `moved(parameter, shift)` makes the sampler with that parameter changed. Where it fails on one side, a first
    /// derivative is taken on the other.
    ///
    /// # Errors
    ///
    /// If a scale is not positive, or `moved` fails on both sides.
    pub fn new(
        base: AnySampler,
        derivatives: &[Derivative],
        moved: impl Fn(usize, f64) -> Result<AnySampler, ParameterError>,
    ) -> Result<Self, ParameterError> {
        let mut units = base.hierarchy().scales;
        units.resize(base.outputs(), 1.0);
        let mut sampler = Self { base, moved: Vec::new(), stencils: Vec::new(), units, order: Vec::new() };
        let mut moves = Vec::new();
        for derivative in derivatives {
            Domain::Positive.check("scale", derivative.scale)?;
            let mut outcome = sampler.add(&derivative.stencil(), &mut moves, &moved);
            for stencil in [1.0, -1.0].into_iter().filter_map(|sign| derivative.one_sided(sign)) {
                outcome = outcome.or_else(|_| sampler.add(&stencil, &mut moves, &moved));
            }
            outcome?;
            sampler.units.push(sampler.units[0] * derivative.unit());
        }
        sampler.order = (0..sampler.units.len()).collect();
        Ok(sampler)
    }

    /// Gives the outputs with these numbers, in this order. The first should stay first.
    ///
    /// # Errors
    ///
    /// If there is no such output.
    pub fn ordered(self, order: Vec<usize>) -> Result<Self, ParameterError> {
        for &output in &order {
            ParameterError::check_count("output", output, 0..=self.units.len() - 1)?;
        }
        Ok(Self { order, ..self })
    }

    /// Adds `stencil` with the samplers that it needs beyond those of the `moves` so far, or else changes nothing.
    fn add(
        &mut self,
        stencil: &[Term],
        moves: &mut Vec<(usize, f64)>,
        moved: impl Fn(usize, f64) -> Result<AnySampler, ParameterError>,
    ) -> Result<(), ParameterError> {
        let wanted = stencil.iter().map(|&(parameter, shift, _)| (parameter, shift));
        let new: Vec<_> = wanted.filter(|change| !moves.contains(change)).collect();
        let samplers = new.iter().map(|&(parameter, shift)| moved(parameter, shift));
        self.moved.extend(samplers.collect::<Result<Vec<_>, _>>()?);
        moves.extend(new);
        let placed = |&(parameter, shift, weight): &Term| {
            Some((moves.iter().position(|&change| change == (parameter, shift))?, weight))
        };
        self.stencils.push(stencil.iter().filter_map(placed).collect());
        Ok(())
    }

    /// One `output` for a `sample`, where `side` gives the fine or the coarse values of a batch.
    fn value(
        &self,
        output: usize,
        sample: usize,
        (base, moved): (&Batch, &[Batch]),
        side: fn(&Batch, usize) -> &[f64],
    ) -> f64 {
        let Some(derivative) = output.checked_sub(self.base.outputs()) else {
            return side(base, output)[sample];
        };
        let change = |variant: usize| side(&moved[variant], 0)[sample] - side(base, 0)[sample];
        self.stencils[derivative].iter().map(|&(variant, weight)| weight * change(variant)).sum()
    }
}

impl std::fmt::Debug for Differences {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Differences").field("stencils", &self.stencils).finish_non_exhaustive()
    }
}

impl LevelSampler for Differences {
    fn sample(&self, level: Level, noise: &mut Noise, batch: &mut Batch) -> Result<(), SampleError> {
        // A rejection that only one sampler makes puts it out of step, so all start afresh on each set of lanes.
        for first in (0..batch.len()).step_by(sde_core::LANES) {
            let count = sde_core::LANES.min(batch.len() - first);
            let draw = |sampler: &AnySampler, noise: &mut Noise| {
                let mut own = Batch::new(level, count, sampler.outputs());
                sampler.sample(level, noise, &mut own).map(|()| own)
            };
            let moved = self.moved.iter().map(|sampler| draw(sampler, &mut noise.clone()));
            let moved = moved.collect::<Result<Vec<_>, _>>()?;
            let base = draw(&self.base, noise)?;
            for (place, &output) in self.order.iter().enumerate() {
                for sample in 0..count {
                    let value = |side| self.value(output, sample, (&base, &moved), side);
                    let coarse = if level.is_coupled() { value(Batch::coarse) } else { 0.0 };
                    batch.set(first + sample, place, value(Batch::fine), coarse);
                }
            }
        }
        Ok(())
    }

    fn cost(&self, level: Level) -> f64 {
        self.base.cost(level) + self.moved.iter().map(|sampler| sampler.cost(level)).sum::<f64>()
    }

    fn outputs(&self) -> usize {
        self.order.len()
    }

    fn hierarchy(&self) -> Hierarchy {
        let mut hierarchy = self.base.hierarchy();
        for moved in self.moved.iter().map(|sampler| sampler.hierarchy()) {
            hierarchy.depth = match (hierarchy.depth, moved.depth) {
                (Depth::UpTo(own), Depth::UpTo(other)) => Depth::UpTo(own.min(other)),
                (Depth::ExactAt(_), other @ Depth::UpTo(_)) => other,
                (own, _) => own,
            };
            hierarchy.doubts.extend(moved.doubts);
        }
        hierarchy.doubts.sort();
        hierarchy.doubts.dedup();
        hierarchy.scales(self.order.iter().map(|&output| self.units[output])).resolution(RESOLUTION)
    }
}
