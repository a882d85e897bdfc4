//! Problem files. `docs/command-line.md` describes the format.

mod decode;
mod keys;
mod market;
mod method;
mod payoff;
mod table;

pub(crate) use table::{choose, nearest};

use crate::Failure;
use method::MethodOptions;
use mlmc_core::ParameterError;
use mlmc_finance::{Market, Payoff, Pricer};
use std::path::Path;
use table::Table;

/// The newest format that this program reads.
const FORMAT: u64 = 1;

/// A problem file, read and checked.
pub struct Problem {
    market: Box<dyn Market + Sync>,
    payoff: Payoff,
    /// How to solve it.
    pub method: MethodOptions,
    pub(crate) warnings: Vec<String>,
    /// The line of each key that a later check may object to.
    lines: Vec<(String, usize)>,
}

impl Problem {
    pub(crate) fn read(path: &Path) -> Result<Self, Failure> {
        let name = if path == Path::new("-") { "standard input".into() } else { format!("{path:?}") };
        decode::read(path)
            .and_then(|text| Self::parse(&text))
            .map_err(|failure| Failure::Input(format!("{name}: {failure}")))
    }

    /// From the text of a file.
    pub fn parse(text: &str) -> Result<Self, Failure> {
        let document = table::parse(text)?;
        let root = Table::root(text, &document);
        if let Some(format) = root.optional::<u64>("format")?.filter(|&format| format != FORMAT) {
            return Err(root.reject(ParameterError::new(
                "format",
                format,
                format_args!("{FORMAT} for this version of mlmc"),
            )));
        }
        root.allow(&["model", "payoff", "method", "format"])?;
        let (model, payoff, method) =
            (root.table("model")?, root.table("payoff")?, root.optional_table("method")?);
        Ok(Self {
            market: market::read(&model)?,
            payoff: payoff::read(&payoff)?,
            method: method.as_ref().map(MethodOptions::read).transpose()?.unwrap_or_default(),
            warnings: market::warnings(&model),
            lines: payoff.lines().chain(method.iter().flat_map(Table::lines)).collect(),
        })
    }

    /// The price by a formula, where there is one.
    pub fn closed_form(&self) -> Option<f64> {
        self.market.closed_form(&self.payoff)
    }

    /// The sampler of the price.
    pub fn pricer(&self) -> Result<Pricer, Failure> {
        let simulation = self.method.simulation;
        let simulation =
            if self.method.estimator.is_multilevel() { simulation.multilevel() } else { simulation };
        self.market.pricer_with(&self.payoff, &simulation).map_err(|error| {
            match self.lines.iter().find(|(key, _)| key == error.name) {
                Some(&(_, line)) => Failure::at_line(line, error),
                None => error.into(),
            }
        })
    }
}
