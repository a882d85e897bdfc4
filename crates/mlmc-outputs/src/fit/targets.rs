//! Least squares: the parameters whose outputs come nearest to some targets.
//!
//! Near the fit, errors e in the outputs move the parameters by G e, with G = (JᵀWJ)⁻¹JᵀW. The outputs share their samples, so the
//! error of a parameter is bounded by Σ |G| |e|, whatever their correlation. That sets the tolerance of each output. The error of J itself
//! is measured by comparing the steps that two stages' Jacobians give. It is small even on few samples, since the differences share those.

use super::descent::Bowl;
use super::{Fitted, MOST_STAGES, Response, Search, Unknown};
use crate::Failure;
use mlmc_core::{Estimate, Status, Tolerance};
use nalgebra::{DMatrix, DVector};

/// The first stage has the outputs to this share of their targets. Each later one is at most so many times as tight.
const FIRST_SHARE: f64 = 0.01;
const STRIDE: f64 = 6.0;
/// The outputs' errors may take this share of the tolerance, and the rest is for the Jacobian's.
const OUTPUT_SHARE: f64 = 0.9;
/// A Jacobian is taken afresh if it leaves more than this share of the error, on samples with this share of its last tolerance.
const JACOBIAN_SHARE: f64 = 0.3;
const ROUGH_STRIDE: f64 = 0.6;
/// Steps on an earlier Jacobian end once they are this share of the tolerance.
const LAST_STEP: f64 = 0.1;
const MOST_LAST_STEPS: usize = 3;
/// Targets are missed by so many standard deviations of χ², or with no stated errors by this share of their size.
const MISSED_DEVIATIONS: f64 = 4.0;
const MISSED_SHARE: f64 = 0.05;

/// What one estimate of a [`Response`] should be.
#[derive(Clone, Copy, Debug)]
pub struct Target {
    /// The number of the tolerance that its estimate has.
    pub output: usize,
    /// The value.
    pub value: f64,
    /// Its standard deviation, if that is known.
    pub std_dev: Option<f64>,
    /// The miss that counts as 1, if it is not.
    pub unit: f64,
}

struct Targets<'a>(&'a [Target]);

impl Targets<'_> {
    fn weighted(&self, value: impl Fn(usize) -> f64) -> DVector<f64> {
        DVector::from_fn(self.0.len(), |row, _| value(row) / self.0[row].std_dev.unwrap_or(self.0[row].unit))
    }

    fn residuals(&self, values: &[f64]) -> DVector<f64> {
        self.weighted(|row| values[row] - self.0[row].value)
    }

    fn bowl(&self, jacobian: &DMatrix<f64>, values: &[f64]) -> Bowl {
        Bowl {
            slope: jacobian.tr_mul(&self.residuals(values)),
            curvature: jacobian.tr_mul(jacobian),
            widths: DVector::zeros(0),
        }
    }

    /// The root-mean-square size of the targets of an `output`.
    fn size(&self, output: usize) -> f64 {
        let own: Vec<_> = self.0.iter().filter(|target| target.output == output).collect();
        let squares = own.iter().map(|target| target.value.powi(2) + target.std_dev.unwrap_or(0.0).powi(2));
        Some((squares.sum::<f64>() / own.len() as f64).sqrt()).filter(|&size| size > 0.0).unwrap_or(1.0)
    }

    /// A warning if these `values` miss them, with so many `parameters` fitted.
    fn miss(&self, values: &[f64], estimates: &[Estimate], parameters: usize) -> Option<String> {
        let beyond_error =
            |row: usize| ((values[row] - self.0[row].value).abs() - 2.0 * estimates[row].rmse).max(0.0);
        if self.0[0].std_dev.is_none() {
            let worst = (0..values.len())
                .map(|row| beyond_error(row) / self.size(self.0[row].output))
                .fold(0.0, f64::max);
            return (worst > MISSED_SHARE)
                .then(|| format!("the fit misses a target by {:.0}% of its output's size", 100.0 * worst));
        }
        let (chi_square, freedom) =
            (self.weighted(beyond_error).norm_squared(), values.len().saturating_sub(parameters));
        let most = freedom as f64 + MISSED_DEVIATIONS * (2.0 * freedom.max(1) as f64).sqrt();
        (chi_square > most).then(|| {
            format!("the fit misses its targets: χ² is {chi_square:.1} with {freedom} degrees of freedom, so `data_error` is too small or the model is wrong")
        })
    }
}

impl<R: Response> Search<'_, R> {
    /// The derivatives of the weighted residuals where the outputs have these `values`, and the widths of their differences.
    fn jacobian(&mut self, targets: &Targets<'_>, values: &[f64]) -> (DMatrix<f64>, DVector<f64>) {
        let widest = self.widths();
        let parabolas: Vec<_> =
            (0..widest.len()).map(|own| self.suited_parabola(own, widest[own], values)).collect();
        let columns: Vec<_> = parabolas.iter().map(|own| targets.weighted(|row| own.slopes[row])).collect();
        (DMatrix::from_columns(&columns), self.for_each(|own| parabolas[own].width))
    }

    /// G for the weighted residuals, and Gauss and Newton's step.
    fn gains(
        &self,
        targets: &Targets<'_>,
        jacobian: &DMatrix<f64>,
        values: &[f64],
    ) -> (DMatrix<f64>, DVector<f64>) {
        let gains = self.inverse(&targets.bowl(jacobian, values), 0.0).matrix * jacobian.transpose();
        let step = self.after(&-(&gains * targets.residuals(values))) - &self.point;
        (gains, step)
    }

    fn take_errors(&mut self, targets: &Targets<'_>, gains: &DMatrix<f64>, estimates: &[Estimate]) {
        self.std_errors = gains.abs() * targets.weighted(|row| estimates[row].std_error);
        self.biases = gains.abs() * targets.weighted(|row| estimates[row].bias);
    }

    /// Takes steps on the `latest` Jacobian, which spares the differences on the dear samples of these `estimates`. It returns the outputs
    /// at the end, and whether that Jacobian has served.
    fn close_in(
        &mut self,
        targets: &Targets<'_>,
        [earlier, latest]: &[DMatrix<f64>; 2],
        estimates: &[Estimate],
    ) -> (Vec<f64>, bool) {
        let mut values: Vec<_> = estimates.iter().map(|estimate| estimate.value).collect();
        let mut steps = 0;
        loop {
            let (gains, step) = self.gains(targets, latest, &values);
            self.take_errors(targets, &gains, estimates);
            let room = self.for_each(|own| self.eps(own).max(self.std_errors[own].hypot(self.biases[own])));
            let is_within = |errors: &DVector<f64>, share: f64| {
                errors.iter().zip(&room).all(|(error, room)| error.abs() <= share * room)
            };
            let there = &self.point + &step;
            let goes_on = steps < MOST_LAST_STEPS && !is_within(&step, LAST_STEP);
            let cost = |values: &[f64]| targets.residuals(values).norm();
            let better = goes_on
                .then(|| self.response.repeat(there.as_slice(), 0))
                .flatten()
                .filter(|own| cost(own) < cost(&values));
            let Some(better) = better else {
                let doubts = step.abs() + (self.gains(targets, earlier, &values).1 - step).abs();
                self.biases += &doubts;
                return (values, is_within(&doubts, JACOBIAN_SHARE));
            };
            (self.point, values, steps) = (there, better, steps + 1);
        }
    }

    /// The estimates at the present point, to these `aims`. The inner error is the first that a limit has cut short.
    fn sample(&mut self, aims: &DVector<f64>) -> Result<Result<Vec<Estimate>, Box<Estimate>>, Failure> {
        let tolerances: Vec<_> = aims.iter().map(|&aim| Tolerance::Absolute(aim)).collect();
        let estimates = self.response.sample(self.point.as_slice(), &tolerances)?;
        Ok(estimates
            .iter()
            .find(|own| own.status.is_limit())
            .cloned()
            .map_or(Ok(estimates), |short| Err(short.into())))
    }

    /// The tolerance of each of so many `outputs` that would bring the parameters within theirs.
    fn needed(&self, targets: &Targets<'_>, gains: &DMatrix<f64>, outputs: usize) -> DVector<f64> {
        let of_output =
            |output: usize| gains.abs() * targets.weighted(|row| f64::from(targets.0[row].output == output));
        let mut effects = DMatrix::from_columns(&(0..outputs).map(of_output).collect::<Vec<_>>());
        effects.row_iter_mut().enumerate().for_each(|(own, mut row)| row /= OUTPUT_SHARE * self.eps(own));
        let alone = DVector::from_fn(outputs, |output, _| {
            effects.column(output).max().recip().min(targets.size(output))
        });
        let together = (effects * &alone).max().max(1.0);
        alone / together
    }
}

/// The values of `unknowns` at which `response` comes nearest to the `targets`, to within `tolerance`. The pinned samples are then
/// those of the last stage.
///
/// # Errors
///
/// If the model is wrong at the start, or at a point that the fit has reached.
pub fn fit_to(
    response: &mut impl Response,
    unknowns: &[Unknown],
    targets: &[Target],
    tolerance: Tolerance,
) -> Result<Vec<Fitted>, Failure> {
    let outputs = targets
        .iter()
        .map(|target| target.output + 1)
        .max()
        .ok_or_else(|| Failure::Input("a fit needs a target".into()))?;
    let (mut search, targets) = (Search::new(response, unknowns, tolerance), Targets(targets));
    // The tolerances of the outputs, and those of the samples that Jacobians are taken on.
    let mut aims = DVector::from_fn(outputs, |output, _| FIRST_SHARE * targets.size(output));
    let mut rough_aims = aims.clone();
    let mut jacobians: Vec<DMatrix<f64>> = Vec::new();
    let (mut stages, mut needs_a_jacobian) = (0, true);
    loop {
        stages += 1;
        let estimates = match search.sample(if needs_a_jacobian { &rough_aims } else { &aims })? {
            Ok(estimates) if stages < MOST_STAGES => estimates,
            Ok(estimates) => return Ok(search.give_up(&estimates[0])),
            Err(short) => return Ok(search.conclude(&short, short.status, None)),
        };
        let mut values: Vec<_> = estimates.iter().map(|estimate| estimate.value).collect();
        if needs_a_jacobian {
            let mut jacobian = DMatrix::zeros(0, 0);
            let mut survey = |search: &mut Search<'_, _>, values: &[f64]| {
                let widths;
                (jacobian, widths) = search.jacobian(&targets, values);
                Bowl { widths, ..targets.bowl(&jacobian, values) }
            };
            // Once finer samples have moved the point, rough ones would only lead it back.
            let reached = if aims == rough_aims {
                search.descend(|values| targets.residuals(values).norm_squared(), survey)
            } else {
                Some((values.clone(), survey(&mut search, &values)))
            };
            let Some((there, bowl)) = reached.filter(|_| search.response.limit().is_none()) else {
                return Ok(search.give_up(&estimates[0]));
            };
            let undetermined = search.inverse(&bowl, 0.0).undetermined;
            if aims == rough_aims {
                search.take_errors(&targets, &search.gains(&targets, &jacobian, &there).0, &estimates);
            }
            jacobians.push(jacobian);
            if !undetermined.is_empty() && stages > 1 {
                search.confound(&undetermined);
                search.warnings.extend(targets.miss(&there, &estimates, unknowns.len()));
                return Ok(search.conclude(&estimates[0], Status::Doubtful, None));
            }
            values = there;
        }
        let Some(pair) = jacobians.last_chunk() else { continue };
        let mut has_served = true;
        if !needs_a_jacobian {
            (values, has_served) = search.close_in(&targets, pair, &estimates);
            let short = estimates.iter().find(|own| !own.is_converged());
            if short.is_some() || search.is_within_tolerance() {
                let inverse = search.inverse(&targets.bowl(&pair[1], &values), 0.0).matrix;
                let data_errors = targets.0[0].std_dev.map(|_| inverse.diagonal().map(f64::sqrt));
                search.warnings.extend(short.into_iter().flat_map(|short| short.warnings.iter().cloned()));
                search.warnings.extend(targets.miss(&values, &estimates, unknowns.len()));
                return Ok(search.conclude(
                    &estimates[0],
                    short.map_or(Status::Converged, |short| short.status),
                    data_errors,
                ));
            }
        }
        if !has_served {
            rough_aims *= ROUGH_STRIDE;
            aims = aims.inf(&rough_aims);
        } else if !needs_a_jacobian || stages == 2 {
            let needed = search.needed(&targets, &search.gains(&targets, &pair[1], &values).0, outputs);
            // The stage before the last stays a whole stride short of it, and so costs little.
            let is_last = needed.iter().zip(&aims).all(|(needed, aim)| STRIDE * needed >= *aim);
            let margin = if is_last { 1.0 } else { 0.9 * STRIDE };
            aims = needed
                .zip_map(&aims, |needed, aim| (margin * needed).clamp(aim / STRIDE, OUTPUT_SHARE * aim));
        }
        needs_a_jacobian = !has_served;
    }
}
