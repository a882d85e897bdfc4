//! Fits parameters to targets, or to the least of an output.
//!
//! A fit goes in stages. Each samples the outputs to some tolerance, pins those samples, and descends on them as on any smooth function.
//! Early stages are rough, so most steps are cheap. The tolerances tighten until the error that they leave in the parameters is small enough.

mod descent;
mod least;
mod targets;

use crate::Failure;
use mlmc_core::{Estimate, Status, Tolerance};
use nalgebra::DVector;

pub use least::minimise;
pub use targets::{Target, fit_to};

/// A relative tolerance is of at least this share of a parameter's first size.
const LEAST_SIZE: f64 = 0.01;
/// A difference moves a parameter by so many times its error, and by between these shares of its size.
const WIDTH_IN_ERRORS: f64 = 5.0;
const WIDTHS: [f64; 2] = [0.01, 0.2];
const MOST_STAGES: usize = 24;

/// A parameter to fit.
#[derive(Clone, Debug)]
pub struct Unknown {
    /// What messages call it.
    pub name: String,
    /// Its first value.
    pub start: f64,
    /// Its least and its greatest, which may be infinite.
    pub bounds: [f64; 2],
}

/// The outputs of a model at any values of its parameters.
pub trait Response {
    /// The estimates at these `values`, with a tolerance for each output. Their samples are then the pinned ones.
    ///
    /// # Errors
    ///
    /// If the model is wrong there.
    fn sample(&mut self, values: &[f64], tolerances: &[Tolerance]) -> Result<Vec<Estimate>, Failure>;

    /// Their values on the pinned samples, or for a `replicate` above 0 on as many others. Nothing if the model is wrong there, or a limit
    /// has come.
    fn repeat(&mut self, values: &[f64], replicate: u64) -> Option<Vec<f64>>;

    /// The status of any limit that has been reached.
    fn limit(&self) -> Option<Status>;
}

/// A fitted parameter.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Fitted {
    /// Its name.
    pub name: String,
    /// Its value, with the error that the simulation leaves in it. Its status and warnings are those of the whole fit.
    pub estimate: Estimate,
    /// The standard deviation that the errors of the data give it, if those were stated.
    pub data_error: Option<f64>,
}

/// Where a fit stands.
struct Search<'a, R> {
    response: &'a mut R,
    unknowns: &'a [Unknown],
    tolerance: Tolerance,
    point: DVector<f64>,
    /// What the simulation leaves in the point. They are infinite until that is known.
    std_errors: DVector<f64>,
    biases: DVector<f64>,
    warnings: Vec<String>,
}

impl<'a, R: Response> Search<'a, R> {
    fn new(response: &'a mut R, unknowns: &'a [Unknown], tolerance: Tolerance) -> Self {
        let point = DVector::from_iterator(unknowns.len(), unknowns.iter().map(|unknown| unknown.start));
        let unknown = point.map(|_| f64::INFINITY);
        Self {
            response,
            unknowns,
            tolerance,
            point,
            std_errors: unknown.clone(),
            biases: unknown,
            warnings: Vec::new(),
        }
    }

    fn for_each(&self, value: impl Fn(usize) -> f64) -> DVector<f64> {
        DVector::from_fn(self.unknowns.len(), |parameter, _| value(parameter))
    }

    fn first_size(&self, parameter: usize) -> f64 {
        let Unknown { start, bounds: [low, high], .. } = self.unknowns[parameter];
        if start == 0.0 { (high - low).min(1.0) } else { start.abs() }
    }

    /// The scale on which the outputs are taken to bend with a `parameter`.
    fn size(&self, parameter: usize) -> f64 {
        self.point[parameter].abs().max(0.2 * self.first_size(parameter))
    }

    fn eps(&self, parameter: usize) -> f64 {
        self.tolerance.at(self.point[parameter].abs().max(LEAST_SIZE * self.first_size(parameter)))
    }

    /// How far a difference moves each parameter. It is wide while the samples are few, since outputs that jump are rough on them.
    fn widths(&self) -> DVector<f64> {
        self.for_each(|own| {
            let [least, most] = WIDTHS.map(|share| share * self.size(own));
            if self.std_errors[own].is_finite() {
                (WIDTH_IN_ERRORS * self.std_errors[own]).clamp(least, most)
            } else {
                (least * most).sqrt()
            }
        })
    }

    fn is_within_tolerance(&self) -> bool {
        (0..self.point.len()).all(|own| self.std_errors[own].hypot(self.biases[own]) <= self.eps(own))
    }

    /// The fit as it stands, with the method of the `last` estimate of an output.
    fn conclude(mut self, last: &Estimate, status: Status, data_errors: Option<DVector<f64>>) -> Vec<Fitted> {
        if status.is_limit() {
            self.warnings.insert(
                0,
                format!("the fit stopped with the status {status}, so this is its best point so far"),
            );
        }
        for (Unknown { name, bounds, .. }, value) in self.unknowns.iter().zip(&self.point) {
            self.warnings
                .extend(bounds.contains(value).then(|| format!("`{name}` has met its bound of {value}")));
        }
        let fitted = |(own, unknown): (usize, &Unknown)| {
            let mut estimate =
                last.clone().with_error(self.point[own], self.std_errors[own], self.biases[own]);
            (estimate.status, estimate.warnings) = (status, self.warnings.clone());
            Fitted {
                name: unknown.name.clone(),
                estimate,
                data_error: data_errors.as_ref().map(|errors| errors[own]),
            }
        };
        self.unknowns.iter().enumerate().map(fitted).collect()
    }

    /// Warns that the outputs cannot tell these `parameters` apart, and leaves them with no error bar.
    fn confound(&mut self, parameters: &[usize]) {
        let names: Vec<_> = parameters.iter().map(|&own| format!("`{}`", self.unknowns[own].name)).collect();
        self.warnings.push(match &names[..] {
            [name] => {
                format!("the outputs do not depend on {name} here, so it cannot be fitted; try another start")
            }
            _ => format!(
                "the outputs cannot tell {} apart, so other values fit as well; fix one of them",
                names.join(" and ")
            ),
        });
        parameters.iter().for_each(|&own| self.biases[own] = f64::INFINITY);
    }

    fn give_up(mut self, last: &Estimate) -> Vec<Fitted> {
        let status = self.response.limit().unwrap_or_else(|| {
            self.warnings.push(
                "the fit has not settled within its tolerance; try another start, bounds or fewer parameters"
                    .into(),
            );
            Status::Doubtful
        });
        self.conclude(last, status, None)
    }
}
