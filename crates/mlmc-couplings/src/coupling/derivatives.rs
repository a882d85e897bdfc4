//! Derivatives of an expectation, from copies of its paths that have other parameters and the same noise.

use super::builder::CouplingBuilder;
use super::copies::Copies;
use super::sampler::Coupling;
use super::stencil::{Derivative, FINER_NUDGE, Kind};
use crate::Functional;
use crate::streams::{Stream, is_cut_short};
use mlmc_core::{Batch, Level, LevelSampler, Moments, plan};
use mlmc_math::Domain;
use sde_core::{LANES, ParameterError, Scheme};

/// About the relative error of the differences, rounding included.
const RESOLUTION: f64 = 2e-7;
/// A scale is cut to no less than this share of itself. That of a parameter which is 0 is only a guess.
const MOST_NARROWING: f64 = 1e-10;
/// A nudge whose error is under this share of the derivative is not narrowed.
const SLIGHT_BEND: f64 = 1e-5;
const PILOT_SAMPLES: usize = 8192;
/// A pilot keeps about this many values at a time.
const BATCH_VALUES: usize = 1 << 20;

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
        let mut base = make(parameters)?;
        if derivatives.is_empty() {
            return base.build();
        }
        base.options.wants_control = false;
        let moved = |parameter: usize, shift: f64| {
            let mut parameters = parameters.to_vec();
            parameters[parameter] += shift;
            make(&parameters)
        };
        // A move out of a parameter's range is refused before any pilot has run.
        let mut copies = Copies::new(&moved, derivatives.iter().flat_map(Derivative::stencil))?;
        let mut coupling = base.build()?;

        let checks = plan::try_find("derivatives", || {
            let check = |derivative: &Derivative| {
                check(&mut coupling, &mut copies, *derivative, parameters[derivative.parameter])
            };
            derivatives.iter().map(check).collect::<Result<Vec<_>, _>>()
        })?;
        let mut derivatives = derivatives.to_vec();
        for (derivative, &(scale, is_central, exists, _)) in derivatives.iter_mut().zip(&checks) {
            derivative.scale = scale;
            derivative.kind = if is_central { Kind::PathwiseCentral } else { derivative.kind };
            if !exists {
                coupling.setup.doubt(doubt_of(derivative));
            }
        }
        if is_cut_short() {
            let doubt = "a limit cut short the checks that the derivatives exist: allow more time or work";
            coupling.setup.doubt(doubt);
        }
        copies.vary(&mut coupling, &derivatives.iter().map(Derivative::stencil).collect::<Vec<_>>())?;
        let units = [1.0].into_iter().chain(derivatives.iter().map(Derivative::unit));
        let count = coupling.variants[0].functional.outputs();
        coupling.setup.hierarchy = coupling
            .setup
            .hierarchy
            .scales(units.flat_map(|unit| std::iter::repeat_n(unit, count)))
            .resolution(RESOLUTION);
        if checks.iter().any(|&(.., error)| error > 0.0) {
            let errors = [0.0].into_iter().chain(checks.iter().map(|&(.., error)| error));
            let errors = errors.flat_map(|error| std::iter::repeat_n(error, count));
            coupling.setup.hierarchy = coupling.setup.hierarchy.fixed_biases(errors);
        }
        Ok(coupling)
    }
}

/// The scale at which a derivative is to be taken, whether its nudge must go both ways, whether it then seems to exist, and any error that
/// no narrower move could remove.
type Checked = (f64, bool, bool, f64);

fn check<S: Scheme<Driver: PartialEq>, F: Functional>(
    coupling: &mut Coupling<S, F>,
    copies: &mut Copies<'_, S, F>,
    mut derivative: Derivative,
    value: f64,
) -> Result<Checked, ParameterError> {
    let level = Level::single(if coupling.setup.is_exact { 0 } else { 1 });
    let least = least_scale(value).max(MOST_NARROWING * derivative.scale);
    // A parameter's size says nothing of its unit, so even a nudge may be a long way.
    while derivative.is_pathwise() {
        let error_over =
            |shift: f64| [derivative.stencil(), vec![(derivative.parameter, shift, -1.0 / shift)]].concat();
        let [wide, narrow] = [1.0, 8.0].map(|divisor| error_over(derivative.width() / divisor));
        let mut probes = [derivative.stencil(), derivative.curvature(), wide, narrow];
        // The wide moves are only a check, so one that leaves the parameter's range is no error.
        if copies.vary(coupling, &probes).is_err() {
            probes[2..].fill(Vec::new());
            copies.vary(coupling, &probes)?;
        }
        let outputs = pilot(coupling, level);
        let bend = outputs.iter().map(|moments| bend(moments, derivative.unit())).fold(0.0, f64::max);
        let central = Derivative { kind: Kind::PathwiseCentral, ..derivative };
        if bend > 0.0 && derivative != central && copies.vary(coupling, &[central.stencil()]).is_ok() {
            derivative = central;
        } else if bend > 0.0 && derivative.scale / FINER_NUDGE >= least {
            derivative.scale /= FINER_NUDGE;
        } else {
            let error = outputs.iter().map(slight_bend).fold(bend, f64::max);
            return Ok((derivative.scale, derivative == central, !outputs.iter().any(jumps), error));
        }
    }
    loop {
        let [near, off_step] = derivative.roughness();
        copies.vary(coupling, &[derivative.stencil(), near, off_step])?;
        let is_smooth = !pilot(coupling, level).iter().any(|moments| is_rough(moments, derivative.unit()));
        if is_smooth || derivative.scale / 4.0 < least {
            return Ok((derivative.scale, false, is_smooth, 0.0));
        }
        derivative.scale /= 4.0;
    }
}

fn doubt_of(derivative: &Derivative) -> String {
    let parameter = derivative.parameter;
    match derivative.kind {
        Kind::Pathwise | Kind::PathwiseCentral => format!(
            "the outputs jump as parameter {parameter} moves, which a pathwise derivative misses: smooth the functional, \
             or use `Derivative::difference`"
        ),
        _ => format!(
            "the expectation has a kink too near parameter {parameter} for a difference to give its derivative"
        ),
    }
}

/// For each output, its moments and then those of its stencils. There are none after a failure, which is left for the run to report.
fn pilot<const N: usize>(sampler: &dyn LevelSampler, level: Level) -> Vec<[Moments; N]> {
    let outputs = sampler.outputs();
    let length = (BATCH_VALUES / outputs).next_power_of_two().clamp(LANES, PILOT_SAMPLES);
    let mut batch = Batch::new(level, length, outputs);
    let mut moments = vec![Moments::default(); outputs];
    let mut noise = Stream::Derivatives.noise();
    for _ in 0..PILOT_SAMPLES / length {
        if sampler.sample(level, &mut noise, &mut batch).is_err() {
            return Vec::new();
        }
        for (output, moments) in moments.iter_mut().enumerate() {
            moments.merge(&Moments::of(batch.fine(output)));
        }
    }
    let count = outputs / N;
    (0..count).map(|output| std::array::from_fn(|stencil| moments[stencil * count + output])).collect()
}

/// Whether a difference quotient strays further from the pathwise derivative as it narrows, which only a jump makes it do.
fn jumps([_, derivative, _, wide, narrow]: &[Moments; 5]) -> bool {
    narrow.std_dev() > 1.5 * wide.std_dev() + 1e-3 * derivative.std_dev()
}

/// Whether `error` is clearly more than a `share` of `derivative`, and than what `rounding` leaves of `value`.
fn is_clear(
    error: &Moments,
    [value, derivative]: [&Moments; 2],
    unit: f64,
    [share, rounding]: [f64; 2],
) -> bool {
    let negligible =
        share * derivative.mean().abs() + unit * (1e-5 * value.std_dev() + rounding * value.mean().abs());
    error.mean().abs() > 4.0 * error.std_error() + negligible
}

/// Whether either of the later stencils, a derivative's roughness, is clear. That is of a lower order than its error.
fn is_rough([value, derivative, near, off_step]: &[Moments; 4], unit: f64) -> bool {
    [near, off_step].iter().any(|roughness| is_clear(roughness, [value, derivative], unit, [5e-3, 1e-9]))
}

/// The error from the curvature within a nudge, if that is clear. It has far more rounding.
fn bend([value, derivative, curvature, ..]: &[Moments; 5], unit: f64) -> f64 {
    if is_clear(curvature, [value, derivative], unit, [SLIGHT_BEND, 1e-5]) {
        curvature.mean().abs()
    } else {
        0.0
    }
}

/// A bound on the same where it is not clear.
fn slight_bend([_, derivative, curvature, ..]: &[Moments; 5]) -> f64 {
    (curvature.mean().abs() + 2.0 * curvature.std_error()).min(SLIGHT_BEND * derivative.mean().abs())
}
