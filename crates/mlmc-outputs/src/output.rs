//! The estimates of one statistic.

use mlmc_core::Estimate;
use std::fmt;

/// What the estimates of an output run along.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Axis {
    /// The times of a course.
    Time,
    /// The values at which a distribution is taken.
    Value,
    /// The inputs of a simulator or of a gradient, from 0. [`Output::inputs`] has the names of a gradient's.
    Input,
    /// The first coordinate of a field. [`Output::places`] has them all.
    Place,
    /// The levels of a quantile or a shortfall.
    Level,
    /// The last parameter of a sweep. [`Output::parameters`] has them all.
    Parameter,
}

impl Axis {
    /// Its key in JSON.
    pub fn key(self) -> &'static str {
        match self {
            Self::Time => "time",
            Self::Value => "at",
            Self::Input => "input",
            Self::Place => "x",
            Self::Level => "level",
            Self::Parameter => "parameter",
        }
    }
}

/// The result of one [`Statistic`](crate::Statistic), or one payoff of a book. As text it is a line, and one more for each point.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Output {
    /// Its key.
    pub name: String,
    /// For a curve, where its estimates are.
    pub axis: Option<(Axis, Vec<f64>)>,
    /// For a field, the coordinates of each point. The first changes fastest.
    pub places: Vec<Vec<f64>>,
    /// The level of each estimate, if several were asked for. A time course has all its times for each level in turn.
    pub levels: Vec<f64>,
    /// For a gradient, what each estimate is the derivative by.
    pub inputs: Vec<String>,
    /// Under a sweep, the parameters of each estimate.
    pub parameters: Vec<Vec<(String, f64)>>,
    /// In a fit, the target of each estimate. A missing one is NaN.
    pub targets: Vec<f64>,
    /// One, or one for each point of the axis.
    pub estimates: Vec<Estimate>,
    /// Those of a payoff, each by its name.
    pub greeks: Vec<(String, Estimate)>,
    /// The beginning of its formula, if it has one.
    pub formula: String,
}

impl Output {
    /// One that is no curve and has no formula.
    pub fn single(name: String, estimate: Estimate) -> Self {
        Self::of_estimates(name, vec![estimate])
    }

    pub(crate) fn of_estimates(name: String, estimates: Vec<Estimate>) -> Self {
        Self {
            name,
            inputs: Vec::new(),
            parameters: Vec::new(),
            targets: Vec::new(),
            axis: None,
            places: Vec::new(),
            levels: Vec::new(),
            estimates,
            greeks: Vec::new(),
            formula: String::new(),
        }
    }

    /// Adds the points of a `later` result of the same statistic.
    #[doc(hidden)]
    pub fn append(&mut self, later: Self) {
        if let Some(((_, points), (_, more))) = self.axis.as_mut().zip(later.axis) {
            points.extend(more);
        }
        self.places.extend(later.places);
        self.levels.extend(later.levels);
        self.inputs.extend(later.inputs);
        self.parameters.extend(later.parameters);
        self.estimates.extend(later.estimates);
    }

    /// Its estimates, and then those of its Greeks.
    pub fn all_estimates(&self) -> impl Iterator<Item = &Estimate> {
        self.estimates.iter().chain(self.greeks.iter().map(|(_, greek)| greek))
    }

    fn write_target(&self, f: &mut fmt::Formatter<'_>, number: usize) -> fmt::Result {
        self.targets
            .get(number)
            .filter(|target| !target.is_nan())
            .map_or(Ok(()), |target| write!(f, ", target {target:?}"))
    }

    /// A field in a plane or in space has too many points to list.
    fn write_summary(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut sorted: Vec<_> = self.estimates.iter().collect();
        sorted.sort_by(|a, b| a.value.total_cmp(&b.value));
        let [least, most] = [sorted[0], sorted[sorted.len() - 1]].map(Estimate::brief);
        write!(f, " at {} points, from {least} to {most}", sorted.len())?;
        let short = self.estimates.iter().find(|estimate| !estimate.is_complete());
        short.map_or(Ok(()), |short| write!(f, ", {}", short.status))
    }
}

fn write_estimate(f: &mut fmt::Formatter<'_>, estimate: &Estimate) -> fmt::Result {
    write!(f, " {}", estimate.brief())?;
    if estimate.is_complete() { Ok(()) } else { write!(f, ", {}", estimate.status) }
}

impl fmt::Display for Output {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.name.replace(char::is_control, " "))?;
        let Some((axis, points)) = &self.axis else {
            write_estimate(f, &self.estimates[0])?;
            self.write_target(f, 0)?;
            for (name, greek) in &self.greeks {
                write!(f, "; {name}")?;
                write_estimate(f, greek)?;
            }
            return Ok(());
        };
        if self.places.first().is_some_and(|place| place.len() > 1) {
            return self.write_summary(f);
        }
        for (number, (point, estimate)) in points.iter().zip(&self.estimates).enumerate() {
            f.write_str("\n ")?;
            for (name, value) in self.parameters.get(number).into_iter().flatten() {
                write!(f, " {} = {value:<8?}", name.replace(char::is_control, " "))?;
            }
            match (axis, self.inputs.get(number)) {
                (Axis::Parameter, _) | (Axis::Input, Some(_)) => {}
                (Axis::Input, None) => write!(f, " input {point:<8}")?,
                _ => write!(f, " {} {point:<8?}", axis.key())?,
            }
            if let Some(input) = self.inputs.get(number) {
                write!(f, " by {input:<8}")?;
            }
            if let Some(level) = self.levels.get(number).filter(|_| *axis != Axis::Level) {
                write!(f, " level {level:<6?}")?;
            }
            write_estimate(f, estimate)?;
            self.write_target(f, number)?;
        }
        Ok(())
    }
}
