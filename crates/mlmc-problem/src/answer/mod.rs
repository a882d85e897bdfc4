//! What a run gives, in each of its forms.

mod csv;
mod description;
mod figure;
mod json;
mod text;

pub(crate) use csv::csv_text;
pub(crate) use description::Description;

use mlmc_core::Estimate;
use mlmc_mcmc::Inference;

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
}

/// The names of the coordinates.
pub(crate) const COORDINATES: [&str; 3] = ["x", "y", "z"];

impl Axis {
    /// Its key in JSON.
    fn key(self) -> &'static str {
        match self {
            Self::Time => "time",
            Self::Value => "at",
            Self::Input => "input",
            Self::Place => COORDINATES[0],
        }
    }
}

/// One entry of `[outputs]`, or one payoff of a book.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Output {
    /// Its key.
    pub name: String,
    /// For a curve, where its estimates are.
    pub axis: Option<(Axis, Vec<f64>)>,
    /// For a field, the coordinates of each point. The first changes fastest.
    pub places: Vec<Vec<f64>>,
    /// One, or one for each point of the axis.
    pub estimates: Vec<Estimate>,
    /// Those of a payoff, each by its name.
    pub greeks: Vec<(String, Estimate)>,
    /// The beginning of its formula.
    pub(crate) formula: String,
}

impl Output {
    /// One that is no curve and has no formula.
    pub(crate) fn single(name: String, estimate: Estimate) -> Self {
        Self {
            name,
            axis: None,
            places: Vec::new(),
            estimates: vec![estimate],
            greeks: Vec::new(),
            formula: String::new(),
        }
    }

    /// Its estimates, and then those of its Greeks.
    fn all_estimates(&self) -> impl Iterator<Item = &Estimate> {
        self.estimates.iter().chain(self.greeks.iter().map(|(_, greek)| greek))
    }
}

/// The result of a problem. As text it is what the `mlmc` program prints.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Answer {
    /// That of the price or the first output, at the end of its curve if it has one. Its status, warnings and cost are
    /// those of the whole answer.
    pub estimate: Estimate,
    /// Those of `[outputs]` or of a book, in the order of the file.
    pub outputs: Vec<Output>,
    /// Each by its name.
    pub greeks: Vec<(String, Estimate)>,
    /// The diagnostics and the draws of a posterior.
    pub inference: Option<Inference>,
    /// The outputs of each run, and how its paths were made.
    runs: Vec<(Vec<String>, Description)>,
}

impl Answer {
    pub(crate) fn of_price(
        price: Estimate,
        greeks: Vec<(String, Estimate)>,
        description: Description,
    ) -> Self {
        let estimate = overall(price, greeks.iter().map(|(name, greek)| (name, greek)));
        Self { estimate, outputs: Vec::new(), greeks, inference: None, runs: vec![(Vec::new(), description)] }
    }

    pub(crate) fn of_outputs(outputs: Vec<Output>, runs: Vec<(Vec<String>, Description)>, cost: f64) -> Self {
        let first = &outputs[0].estimates;
        let all =
            outputs.iter().flat_map(|output| output.all_estimates().map(|estimate| (&output.name, estimate)));
        let mut estimate = overall(first[first.len() - 1].clone(), all);
        estimate.cost = cost;
        Self { estimate, outputs, greeks: Vec::new(), inference: None, runs }
    }

    /// Outputs beyond the `names` are called by their numbers.
    pub(crate) fn of_sampler(estimates: Vec<Estimate>, names: &[String]) -> Self {
        let cost = estimates[0].cost;
        let output = |(number, estimate): (usize, Estimate)| {
            Output::single(names.get(number).cloned().unwrap_or_else(|| number.to_string()), estimate)
        };
        let outputs = estimates.into_iter().enumerate().map(output).collect();
        Self::of_outputs(outputs, vec![(Vec::new(), Description::default())], cost)
    }

    /// Whether every output reached its tolerance.
    pub fn is_converged(&self) -> bool {
        self.estimate.is_converged()
    }

    /// Whether it did, or else its budget was spent with nothing amiss.
    pub fn is_complete(&self) -> bool {
        self.estimate.is_complete()
    }
}

/// `first`, with the status and the warnings of the `others`. A curve has its say once.
fn overall<'a>(first: Estimate, others: impl Iterator<Item = (&'a String, &'a Estimate)>) -> Estimate {
    let mut overall = first.clone();
    let mut last_to_warn = None;
    for (name, other) in others {
        let news: Vec<_> =
            other.warnings.iter().filter(|&warning| !first.warnings.contains(warning)).collect();
        // A limit outranks any other shortfall, since the rest of the answer may have been cut short too.
        let is_worse = (overall.is_complete() && !other.is_complete())
            || (other.status.is_limit() && !overall.status.is_limit());
        if !news.is_empty() && (last_to_warn != Some(name) || is_worse) {
            overall
                .warnings
                .extend(news.iter().map(|warning| format!("{}: {warning}", text::printable(name))));
            last_to_warn = Some(name);
        }
        if is_worse {
            overall.status = other.status;
        }
    }
    overall
}
