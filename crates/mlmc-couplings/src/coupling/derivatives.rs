//! Derivatives of an expectation, from copies of its paths that have other parameters and the same noise.

use super::builder::CouplingBuilder;
use super::sampler::Coupling;
use super::stencil::{Derivative, Kind, Term, WIDTH};
use crate::{Functional, PILOT_STREAM, is_cut_short};
use mlmc_core::{Batch, Key, Level, LevelSampler, Moments};
use mlmc_math::Domain;
use sde_core::{Noise, ParameterError, Scheme};

/// About the relative error of the differences, rounding included.
const RESOLUTION: f64 = 2e-7;
const PILOT_SAMPLES: usize = 8192;

/// A smaller one would be lost in the rounding of `value`.
fn least_scale(value: f64) -> f64 {
    (1e-5 * value.abs()).max(1e-140)
}

impl<S: Scheme<Driver: PartialEq>, F: Functional> Coupling<S, F> {
    /// The coupling that `make` gives for `parameters`, with its outputs followed by each of their `derivatives`.
    ///
    /// `make` is also called with the parameters moved a little. They may change the start, the coefficients, the
    /// jumps and the functional, but not the times or the law of the noise. All copies take the steps and the spring's pushes of the first.
    ///
    /// ```
    /// use mlmc_couplings::mlmc_core::Estimator;
    /// use mlmc_couplings::sde_core::{Milstein, ScalarSde};
    /// use mlmc_couplings::{Coupling, Derivative, Terminal};
    ///
    /// let wanted = [Derivative::pathwise(0, 20.0), Derivative::pathwise(1, 0.2)];
    /// let sampler = Coupling::differentiated([100.0, 0.2], &wanted, |[spot, sigma]| {
    ///     let sde = ScalarSde::new(|_, x| 0.05 * x, move |_, x| sigma * x);
    ///     let call = Terminal::new(|x: f64| f64::exp(-0.05) * (x - 100.0).max(0.0));
    ///     Ok(Coupling::builder(Milstein::new(sde), spot, 1.0, call))
    /// })?;
    /// let [price, delta, vega] = &Estimator::absolute(0.05).run_all(&sampler)?[..] else { unreachable!() };
    /// assert!((delta.value - 0.6368).abs() < 0.04 && (vega.value - 37.52).abs() < 4.0);
    /// # Ok::<(), mlmc_couplings::mlmc_core::Error>(())
    /// ```
    pub fn differentiated<const N: usize>(
        parameters: [f64; N],
        derivatives: &[Derivative],
        make: impl Fn([f64; N]) -> Result<CouplingBuilder<S, F>, ParameterError>,
    ) -> Result<Self, ParameterError> {
        Self::differentiated_by(&parameters, derivatives, |moved| {
            make(std::array::from_fn(|index| moved[index]))
        })
    }

    /// The same as [`differentiated`](Self::differentiated), for any number of `parameters`.
    pub fn differentiated_by(
        parameters: &[f64],
        derivatives: &[Derivative],
        make: impl Fn(&[f64]) -> Result<CouplingBuilder<S, F>, ParameterError>,
    ) -> Result<Self, ParameterError> {
        for derivative in derivatives {
            let value = *parameters.get(derivative.parameter).ok_or_else(|| {
                ParameterError::new(
                    "parameter",
                    derivative.parameter,
                    format!("below {}, the number of parameters", parameters.len()),
                )
            })?;
            Domain::Between(least_scale(Domain::Finite.check("parameter", value)?), 1e140)
                .check("scale", derivative.scale)?;
        }
        let mut coupling = make(parameters)?.build()?;
        if derivatives.is_empty() {
            return Ok(coupling);
        }
        let moved = |parameter: usize, shift: f64| {
            let mut parameters = parameters.to_vec();
            parameters[parameter] += shift;
            make(&parameters)
        };

        for derivative in derivatives.iter().filter(|derivative| derivative.kind == Kind::Pathwise) {
            let error_over = |width: f64| {
                let (parameter, shift) = (derivative.parameter, width * derivative.scale);
                [derivative.stencil(), vec![(parameter, shift, -1.0 / shift)]].concat()
            };
            // The wide moves are only a check, so one that leaves the parameter's range is no error.
            let probes = [error_over(WIDTH), error_over(WIDTH / 8.0), derivative.stencil()];
            if coupling.vary(&probes, moved).is_ok() && coupling.outputs_jump() {
                coupling.setup.doubt(format!(
                    "the outputs jump as parameter {} moves, which a pathwise derivative misses: smooth the functional, \
                     or use `Derivative::difference`",
                    derivative.parameter
                ));
            }
        }
        let mut derivatives = derivatives.to_vec();
        for derivative in derivatives.iter_mut().filter(|derivative| derivative.kind != Kind::Pathwise) {
            let least = least_scale(parameters[derivative.parameter]).max(1e-4 * derivative.scale);
            loop {
                coupling.vary(&[derivative.stencil(), derivative.roughness()], moved)?;
                if !coupling.is_rough(derivative.unit()) {
                    break;
                }
                if derivative.scale / 4.0 < least {
                    let doubt = format!(
                        "the expectation has a kink too near parameter {} for a difference to give its derivative",
                        derivative.parameter
                    );
                    coupling.setup.doubt(doubt);
                    break;
                }
                derivative.scale /= 4.0;
            }
        }
        if is_cut_short() {
            let doubt = "a limit cut short the checks that the derivatives exist: allow more time or work";
            coupling.setup.doubt(doubt);
        }
        coupling.vary(&derivatives.iter().map(Derivative::stencil).collect::<Vec<_>>(), moved)?;
        let units = [1.0].into_iter().chain(derivatives.iter().map(Derivative::unit));
        let count = coupling.variants[0].functional.outputs();
        coupling.setup.hierarchy = coupling
            .setup
            .hierarchy
            .scales(units.flat_map(|unit| std::iter::repeat_n(unit, count)))
            .resolution(RESOLUTION);
        Ok(coupling)
    }

    /// Replaces the variants by those that `stencils` need.
    fn vary(
        &mut self,
        stencils: &[Vec<Term>],
        moved: impl Fn(usize, f64) -> Result<CouplingBuilder<S, F>, ParameterError>,
    ) -> Result<(), ParameterError> {
        let mut moves = Vec::new();
        let mut place = |&(parameter, shift, weight): &Term| {
            let known = moves.iter().position(|&other| other == (parameter, shift));
            moves.extend(known.is_none().then_some((parameter, shift)));
            (1 + known.unwrap_or(moves.len() - 1), weight)
        };
        let stencils = stencils.iter().map(|stencil| stencil.iter().map(&mut place).collect()).collect();
        let variants = moves.iter().map(|&(parameter, shift)| moved(parameter, shift)?.build_beside(self));
        let variants = variants.collect::<Result<Vec<_>, _>>()?;
        self.variants.splice(1.., variants);
        self.setup.stencils = stencils;
        Ok(())
    }

    /// Whether `is_faulty` holds for a pilot's moments of any output, which are followed by those of its stencils. A
    /// failure is left for the run to report.
    fn pilot_finds<const N: usize>(&self, is_faulty: impl Fn([Moments; N]) -> bool) -> bool {
        let level = Level::single(if self.setup.is_exact { 0 } else { 1 });
        let count = self.variants[0].functional.outputs();
        let mut batch = Batch::new(level, PILOT_SAMPLES, self.outputs());
        let is_sampled =
            self.sample(level, &mut Noise::new(Key::new(5).stream(PILOT_STREAM)), &mut batch).is_ok();
        is_sampled
            && (0..count).any(|output| {
                is_faulty(std::array::from_fn(|stencil| Moments::of(batch.fine(stencil * count + output))))
            })
    }

    /// Whether a difference quotient strays further from the pathwise derivative as it narrows, which only a jump
    /// makes it do. The stencils must give those two errors and then the derivative.
    fn outputs_jump(&self) -> bool {
        self.pilot_finds(|[_, wide, narrow, derivative]| {
            narrow.std_dev() > 1.5 * wide.std_dev() + 1e-3 * derivative.std_dev()
        })
    }

    /// Whether the second stencil, a derivative's roughness, is clearly more than a small part of the first.
    fn is_rough(&self, unit: f64) -> bool {
        self.pilot_finds(|[value, derivative, roughness]| {
            let negligible =
                0.005 * derivative.mean().abs() + unit * (1e-5 * value.std_dev() + 1e-9 * value.mean().abs());
            roughness.mean().abs() > 4.0 * roughness.std_error() + negligible
        })
    }
}
