//! What a run gives, in each of its forms.

mod csv;
pub(crate) mod description;
mod figure;
mod json;
mod text;
mod total;

pub(crate) use total::total_of;

pub(crate) use csv::csv_text;

use mlmc_core::Estimate;
use mlmc_core::plan::Plan;
use mlmc_mcmc::Inference;
use mlmc_outputs::{Axis, Description, Fitted, Output, Results};

/// The names of the coordinates.
pub(crate) const COORDINATES: [&str; 3] = ["x", "y", "z"];

/// What a single contract's price is called, and the whole of a book.
pub(crate) const PRICE: &str = "price";
pub(crate) const TOTAL: &str = "total";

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
    /// The parameters that a fit has found. The outputs are then those at their values.
    pub fit: Vec<Fitted>,
    /// The diagnostics and the draws of a posterior.
    pub inference: Option<Inference>,
    /// What the pilots chose. Another run can take it as [`MethodOptions::plan`](crate::MethodOptions::plan).
    pub plan: Plan,
    /// The names of a posterior's parameters.
    pub(crate) drawn: Vec<String>,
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
        let runs = vec![(Vec::new(), description)];
        Self {
            estimate,
            outputs: Vec::new(),
            greeks,
            fit: Vec::new(),
            inference: None,
            plan: Plan::default(),
            drawn: Vec::new(),
            runs,
        }
    }

    pub(crate) fn of_results(results: Results) -> Self {
        let Results { outputs, runs, plan, cost, .. } = results;
        let first = &outputs[0].estimates;
        let all =
            outputs.iter().flat_map(|output| output.all_estimates().map(|estimate| (&output.name, estimate)));
        let mut estimate = overall(first[first.len() - 1].clone(), all);
        estimate.cost = cost;
        Self {
            estimate,
            outputs,
            greeks: Vec::new(),
            fit: Vec::new(),
            inference: None,
            plan,
            drawn: Vec::new(),
            runs,
        }
    }

    /// Outputs beyond the `names` are called by their numbers.
    pub(crate) fn of_sampler(estimates: Vec<Estimate>, names: &[String]) -> Self {
        let cost = estimates[0].cost;
        let output = |(number, estimate): (usize, Estimate)| {
            Output::single(names.get(number).cloned().unwrap_or_else(|| number.to_string()), estimate)
        };
        let mut results = Results::default();
        results.outputs = estimates.into_iter().enumerate().map(output).collect();
        results.runs.push(Default::default());
        results.cost = cost;
        Self::of_results(results)
    }

    /// Its outputs or its one price, each followed by its Greeks as outputs of their own.
    pub(crate) fn flat_outputs(&self) -> Vec<Output> {
        let mut flat = Vec::new();
        flat.extend(self.outputs.is_empty().then(|| Output::single(PRICE.into(), self.estimate.clone())));
        flat.extend(self.greeks.iter().map(|(name, greek)| Output::single(name.clone(), greek.clone())));
        for mut output in self.outputs.iter().cloned() {
            let (name, greeks) = (output.name.clone(), std::mem::take(&mut output.greeks));
            flat.push(output);
            flat.extend(
                greeks.into_iter().map(|(own, greek)| Output::single(format!("{name}.{own}"), greek)),
            );
        }
        flat
    }

    /// One with these `outputs`, that was made as this was.
    pub(crate) fn with_outputs(&self, outputs: Vec<Output>) -> Self {
        let mut results = Results::default();
        (results.outputs, results.runs, results.plan) = (outputs, self.runs.clone(), self.plan.clone());
        results.cost = self.estimate.cost;
        Self::of_results(results)
    }

    /// The outputs of a book, without its total.
    pub(crate) fn trades(&self) -> impl Iterator<Item = &Output> {
        self.outputs.iter().take(self.runs.len())
    }

    /// That of contracts, with the status of all their Greeks, and the total of any `quantities` of them. One Greek is `no_sum`.
    ///
    /// Any total that it has already is one from shared paths.
    pub(crate) fn with_total(self, quantities: Option<&[f64]>, no_sum: &str) -> Self {
        if self.outputs.is_empty() {
            return Self {
                estimate: overall(self.estimate, self.greeks.iter().map(|(name, greek)| (name, greek))),
                ..self
            };
        }
        let mut outputs: Vec<_> = self.trades().cloned().collect();
        if let Some(quantities) = quantities {
            let holdings: Vec<_> = quantities.iter().copied().zip(&outputs).collect();
            let total = total::sharpened(total_of(&holdings, no_sum), self.outputs.get(outputs.len()));
            outputs.push(total);
        }
        self.with_outputs(outputs)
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
