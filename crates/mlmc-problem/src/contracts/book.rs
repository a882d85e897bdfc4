//! One payoff or many on a market. Each has a run of its own, with the scheme and the levels that suit it.

use super::dates::Dates;
use super::payoff;
use crate::answer::{Answer, Description, Output};
use crate::budget::Budget;
use crate::failure::{NO_LINE, with_line};
use crate::file::{Spelling, Table};
use crate::{Controls, Failure, MethodOptions};
use mlmc_core::{Estimate, Estimator, LevelSampler, ParameterError};
use mlmc_finance::{Market, Payoff, Pricer};
use std::collections::HashSet;

struct Trade {
    name: String,
    payoff: Payoff,
    /// The line of each key that a later check may object to.
    lines: Vec<(String, usize)>,
    /// The keys that decide its samples.
    identity: Vec<String>,
    /// Of a lookback that does not count today's spot, how far that is in the money.
    unmonitored_gain: Option<f64>,
}

impl Trade {
    /// The part of a fingerprint that `pricer` chose. Old checkpoints depend on this text, so it has the choices of the first
    /// release, and the sampler's revision tells later ones apart.
    fn choices(&self, pricer: &Pricer, controls: &Controls) -> String {
        if !controls.has_checkpoint() {
            return String::new();
        }
        let first = pricer.earlier().unwrap_or(pricer);
        let mut lines = vec![format!("scheme {}", first.scheme()), format!("steps {}", first.steps())];
        let names = pricer.hierarchy().names;
        lines
            .extend(names.iter().enumerate().skip(1).map(|(number, name)| format!("output {number} {name}")));
        // Older checkpoints counted the spot. At the strike that changes only the Greeks.
        if self.unmonitored_gain.is_some_and(|gain| gain > 0.0 || (gain == 0.0 && names.len() > 1)) {
            lines.push("today's spot is not monitored".into());
        }
        lines.join("\n")
    }
}

pub(crate) struct Book {
    market: Box<dyn Market + Sync>,
    trades: Vec<Trade>,
    /// Whether the file has a list of payoffs, even of one.
    is_list: bool,
    /// Those of the model and the method.
    lines: Vec<(String, usize)>,
}

/// A price, its Greeks by name, and how their paths were made.
type Priced = (Estimate, Vec<(String, Estimate)>, Description);

impl Book {
    /// The payoffs of the file at `root`, on the `market` of its `model`.
    pub(crate) fn read(
        market: Box<dyn Market + Sync>,
        root: &Table<'_>,
        model: &Table<'_>,
        lines: Vec<(String, usize)>,
    ) -> Result<Self, Failure> {
        let dates = Dates::read(model)?;
        let is_list = root.item("payoff").is_some_and(|item| item.list().is_some());
        let tables = if is_list { root.tables("payoff")? } else { vec![root.table("payoff")?] };
        if tables.is_empty() {
            return Err(root.refuse("payoff"));
        }
        let (mut trades, mut names) = (Vec::new(), HashSet::new());
        for (table, number) in tables.iter().zip(1_usize..) {
            let payoff = payoff::read(table, dates, if is_list { &["name"] } else { &[] })?;
            let name = table.optional::<String>("name")?.unwrap_or_else(|| number.to_string());
            if !names.insert(name.clone()) {
                return Err(Failure::at_line(table.line("name"), "an earlier payoff has the same `name`"));
            }
            let is_formula = table.item("pay").or(table.item("events")).is_some();
            let spelling = if is_formula { Spelling::Formulas } else { Spelling::Loose };
            let identity = table.canonical(spelling, |key| key != "name");
            let spot = model.item("spot").and_then(|item| item.get());
            let unmonitored_gain = payoff::unmonitored_gain(table, dates, spot);
            trades.push(Trade { name, payoff, lines: table.lines().collect(), identity, unmonitored_gain });
        }
        Ok(Self { market, trades, is_list, lines })
    }

    /// About readings of the payoffs that may not be the ones that were meant.
    pub(crate) fn warnings(&self) -> impl Iterator<Item = String> {
        let in_doubt =
            self.trades.iter().filter(|trade| trade.unmonitored_gain.is_some_and(|gain| gain > 0.0));
        in_doubt.map(|trade| {
            let line = trade.lines.iter().find(|(key, _)| key == "monitoring").map_or(NO_LINE, |&(_, line)| line);
            with_line(line, "`monitoring` leaves out time 0, so today's spot does not count; to count it, give it as `extremum`")
        })
    }

    /// What a checkpoint knows a single payoff by. Those of a list each have a part, so that the list may change.
    pub(crate) fn identity(&self) -> &[String] {
        if self.is_list { &[] } else { &self.trades[0].identity }
    }

    /// That of the first payoff.
    pub(crate) fn closed_form(&self) -> Option<f64> {
        self.market.closed_form(&self.trades[0].payoff)
    }

    /// That of the first payoff, and how it makes its paths.
    pub(crate) fn first_pricer(&self, method: &MethodOptions) -> Result<(Pricer, Description), Failure> {
        let pricer = self.pricer(&self.trades[0], method)?;
        let description = describe(&pricer);
        Ok((pricer, description))
    }

    fn pricer(&self, trade: &Trade, method: &MethodOptions) -> Result<Pricer, Failure> {
        let simulation =
            if method.estimator.is_multilevel() { method.simulation.multilevel() } else { method.simulation };
        self.market.pricer_with(&trade.payoff, &simulation).map_err(|error| self.reject(trade, error))
    }

    fn reject(&self, trade: &Trade, error: ParameterError) -> Failure {
        let line_in = |lines: &[(String, usize)]| {
            lines.iter().find(|(key, _)| key == error.name).map(|&(_, line)| line)
        };
        let message = if self.is_list {
            format!("for the payoff {:?}, {error}", trade.name)
        } else {
            error.to_string()
        };
        match line_in(&trade.lines).or_else(|| line_in(&self.lines)) {
            Some(line) => Failure::at_line(line, message),
            None => Failure::Input(message),
        }
    }

    /// `identity` is what a checkpoint knows the problem by.
    pub(crate) fn solve(
        &self,
        method: &MethodOptions,
        controls: &Controls,
        identity: &str,
    ) -> Result<Answer, Failure> {
        if !self.is_list {
            let mut estimator = controls.estimator(method)?;
            let pricer = estimator.prepare(|| self.pricer(&self.trades[0], method))?;
            let choices = estimator.prepare(|| self.trades[0].choices(&pricer, controls));
            let estimator = controls.with_checkpoint(estimator, &format!("{identity}\n{choices}"), false);
            let (price, greeks, description) = run(&estimator, &pricer)?;
            return Ok(Answer::of_price(price, greeks, description));
        }
        let mut budget = Budget::new(method, controls);
        let (mut outputs, mut runs) = (Vec::new(), Vec::new());
        for (number, trade) in self.trades.iter().enumerate() {
            let mut estimator = budget.estimator(self.trades.len() - 1 - number)?;
            let pricer = estimator.prepare(|| self.pricer(trade, method))?;
            let part = format!(
                "{}\n{}",
                trade.identity.join("\n"),
                estimator.prepare(|| trade.choices(&pricer, controls))
            );
            let (price, greeks, description) =
                run(&controls.with_checkpoint(estimator, identity, false).for_part(&part)?, &pricer)?;
            budget.work += price.cost;
            outputs.push(Output { greeks, ..Output::single(trade.name.clone(), price) });
            runs.push((vec![trade.name.clone()], description));
        }
        Ok(Answer::of_outputs(outputs, runs, budget.work))
    }
}

fn run(estimator: &Estimator, pricer: &Pricer) -> Result<Priced, Failure> {
    let estimates = estimator.run_all(pricer)?;
    let is_current = estimates.revision() == pricer.hierarchy().revision;
    let sampled = if is_current { pricer } else { pricer.earlier().unwrap_or(pricer) };
    let mut estimates = estimates.into_vec();
    let greeks = pricer.hierarchy().names.into_iter().skip(1).zip(estimates.split_off(1)).collect();
    Ok((estimates.swap_remove(0), greeks, describe(sampled)))
}

fn describe(pricer: &Pricer) -> Description {
    Description {
        scheme: Some((pricer.scheme().to_string(), pricer.steps())),
        techniques: pricer.techniques().iter().map(ToString::to_string).collect(),
        findings: Vec::new(),
    }
}
