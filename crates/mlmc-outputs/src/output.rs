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
    /// The inputs of a simulator, from 0.
    Input,
    /// The first coordinate of a field. [`Output::places`] has them all.
    Place,
    /// The levels of a quantile or a shortfall.
    Level,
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
        Self {
            name,
            axis: None,
            places: Vec::new(),
            levels: Vec::new(),
            estimates: vec![estimate],
            greeks: Vec::new(),
            formula: String::new(),
        }
    }

    /// Its estimates, and then those of its Greeks.
    pub fn all_estimates(&self) -> impl Iterator<Item = &Estimate> {
        self.estimates.iter().chain(self.greeks.iter().map(|(_, greek)| greek))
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
            let place = if *axis == Axis::Input { point.to_string() } else { format!("{point:?}") };
            write!(f, "\n  {} {place:<8}", axis.key())?;
            if let Some(level) = self.levels.get(number).filter(|_| *axis != Axis::Level) {
                write!(f, " level {level:<6?}")?;
            }
            write_estimate(f, estimate)?;
        }
        Ok(())
    }
}
