//! One payoff or many on a market. Each has a run of its own, with the scheme and the levels that suit it, and so has their total.

use super::dates::Dates;
use super::implied::Black;
use super::portfolio::{self, Risk};
use super::{market, payoff};
use crate::answer::{PRICE, TOTAL, total_of};
use crate::file::{NO_LINE, Spelling, Table};
use crate::kind::{Job, ProblemKind, Read, Reading};
use crate::{Answer, Controls, Failure, MethodOptions, outputs};
use mlmc_core::{Estimate, Estimator, LevelSampler, ParameterError};
use mlmc_finance::{Market, Outcome, Payoff, Pricer};
use mlmc_outputs::{Description, Output, Prepared, Results, Statistic, has_curves};
use std::collections::HashSet;
use std::iter::successors;
use std::time::Instant;

/// The keys of a payoff that leave its samples alone.
const REPORT_KEYS: [&str; 3] = ["implied_volatility", "name", "quantity"];
const IMPLIED: &str = "implied_volatility";
/// The total of a book may take this much work, which is some milliseconds, even if its trades took less.
const LEAST_SHARED_WORK: f64 = 2_097_152.0;

struct Trade {
    name: String,
    payoff: Payoff,
    /// The line of each key that a later check may object to.
    lines: Vec<(String, usize)>,
    /// The keys that decide its samples.
    identity: Vec<String>,
    /// Of a lookback that does not count today's spot, how far that is in the money.
    unmonitored_gain: Option<f64>,
    /// How many are held, if that is given.
    quantity: Option<f64>,
    black: Option<Black>,
    wants_volatility: bool,
}

/// `pricer`, and then each earlier revision of it. Each is made only when it is reached.
fn revisions(pricer: &Pricer) -> impl Iterator<Item = &Pricer> {
    std::iter::once(pricer).chain(
        std::iter::once_with(|| pricer.earlier())
            .flat_map(|earlier| successors(earlier, |own| own.earlier())),
    )
}

impl Trade {
    fn held(&self) -> f64 {
        self.quantity.unwrap_or(1.0)
    }

    /// The part of a fingerprint that `pricer` chose. Old checkpoints depend on this text, so it has the choices of the first
    /// release, and the sampler's revision tells later ones apart.
    fn choices(&self, pricer: &Pricer, controls: &Controls) -> String {
        if !controls.has_checkpoint() {
            return String::new();
        }
        let first = revisions(pricer).last().unwrap_or(pricer);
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

    fn run(&self, estimator: &Estimator, pricer: &Pricer) -> Result<Priced, Failure> {
        let estimates = estimator.run_all(pricer)?;
        let sampled =
            revisions(pricer).find(|own| own.hierarchy().revision == estimates.revision()).unwrap_or(pricer);
        let mut estimates = estimates.into_vec();
        let mut greeks: Vec<_> =
            pricer.hierarchy().names.into_iter().skip(1).zip(estimates.split_off(1)).collect();
        let implied = self
            .black
            .filter(|_| self.wants_volatility)
            .map(|black| black.implied(&self.payoff, &estimates[0]));
        greeks.extend(implied.map(|own| (IMPLIED.into(), own)));
        Ok((estimates.swap_remove(0), greeks, sampled.description()))
    }

    /// About a reading that may not be the one that was meant.
    fn warning(&self) -> Option<String> {
        self.unmonitored_gain.filter(|&gain| gain > 0.0)?;
        let line = self.lines.iter().find(|(key, _)| key == "monitoring").map_or(NO_LINE, |&(_, line)| line);
        let advice = "`monitoring` leaves out time 0, so today's spot does not count; to count it, give it as `extremum`";
        Some(Failure::at_line(line, advice).to_string())
    }
}

struct Book {
    market: Box<dyn Market + Send + Sync>,
    trades: Vec<Trade>,
    /// Whether the file has a list of payoffs, even of one.
    is_list: bool,
    /// What is wanted of its one payoff in place of the price, if anything.
    statistics: Vec<Statistic>,
    /// Those about the market.
    warnings: Vec<String>,
    /// Those of the model and the method.
    lines: Vec<(String, usize)>,
}

/// A price, its Greeks by name, and how their paths were made.
type Priced = (Estimate, Vec<(String, Estimate)>, Description);

pub(crate) fn read(file: &mut Reading<'_>) -> Read {
    let market = file.model.by_kind(market::KINDS)?;
    file.root.allow(&["model", "payoff", "risk", "outputs", "method", "format"])?;
    let mut book = Book::read(market, file.root, file.model)?;
    if let Some(risk) = file.root.optional_table("risk")? {
        return book.at_risk(file, &risk);
    }
    // The payoffs of a list each have a part of the checkpoint, so that the list may change.
    if !book.is_list {
        file.identity.extend_from_slice(&book.trades[0].identity);
    }
    if let Some(table) = file.root.optional_table("outputs")? {
        if book.is_list {
            return Err(table.fail(
                "[outputs] go with a single [payoff], and not with a list of them unless there is a [risk]",
            ));
        }
        book.statistics = outputs::read(&table)?;
        book.outcome(&MethodOptions::default())?;
        file.identity.extend(table.canonical_in_order(|key| key != "eps" && key != "rel_eps"));
    }
    Ok(Box::new(book))
}

impl Book {
    /// The payoffs of the file at `root`, on the `market` of its `model`.
    fn read(
        market: Box<dyn Market + Send + Sync>,
        root: &Table<'_>,
        model: &Table<'_>,
    ) -> Result<Self, Failure> {
        let dates = Dates::read(model)?;
        let is_list = root.item("payoff").is_some_and(|item| item.list().is_some());
        let tables = if is_list { root.tables("payoff")? } else { vec![root.table("payoff")?] };
        if tables.is_empty() {
            return Err(root.refuse("payoff"));
        }
        let (mut trades, mut names) = (Vec::new(), HashSet::new());
        for (table, number) in tables.iter().zip(1_usize..) {
            let payoff = payoff::read(table, dates, &REPORT_KEYS[..if is_list { 3 } else { 1 }])?;
            let name = table.optional::<String>("name")?.unwrap_or_else(|| number.to_string());
            if !names.insert(name.clone()) {
                return Err(Failure::at_line(table.line("name"), "an earlier payoff has the same `name`"));
            }
            let is_formula = table.item("pay").or(table.item("events")).is_some();
            let spelling = if is_formula { Spelling::Formulas } else { Spelling::Loose };
            let identity = table.canonical(spelling, |key| !REPORT_KEYS.contains(&key));
            let spot = model.item("spot").and_then(|item| item.get());
            let unmonitored_gain = payoff::unmonitored_gain(table, dates, spot);
            let quantity = table.item("quantity").map(|item| {
                item.get().filter(|own: &f64| own.is_finite()).ok_or_else(|| item.refuse("a number"))
            });
            let black = Black::of(model, table, dates);
            let wanted = table.item(IMPLIED).map(|item| {
                item.get().filter(|&is_wanted: &bool| !is_wanted || black.is_some()).ok_or_else(|| {
                    item.refuse("true only for a European option on one asset with no cash dividends")
                })
            });
            let (quantity, wants_volatility) = (quantity.transpose()?, wanted.transpose()? == Some(true));
            trades.push(Trade {
                name,
                payoff,
                lines: table.lines().collect(),
                identity,
                unmonitored_gain,
                quantity,
                black,
                wants_volatility,
            });
        }
        if names.contains(TOTAL) && trades.iter().any(|trade| trade.quantity.is_some()) {
            return Err(Failure::Input(
                "`total` is the name of the whole book, so no payoff may have it beside a `quantity`".into(),
            ));
        }
        let lines = root.optional_table("method")?.iter().chain([model]).flat_map(Table::lines).collect();
        Ok(Self { market, trades, is_list, statistics: Vec::new(), warnings: market::warnings(model), lines })
    }

    /// The loss of the whole book, as the table `risk` of `file` defines it.
    fn at_risk(self, file: &mut Reading<'_>, risk: &Table<'_>) -> Read {
        let question = portfolio::read(file, risk, &*self.market)?;
        let mut portfolio = question.portfolio(&*self.market)?;
        for trade in &self.trades {
            let quantity = trade.held();
            portfolio =
                portfolio.holding(quantity, &trade.payoff).map_err(|error| self.reject(trade, error))?;
            file.identity.push(format!("{quantity:?} of"));
            file.identity.extend_from_slice(&trade.identity);
        }
        let holdings = self.trades.iter().map(|trade| (trade.held(), trade.payoff.clone())).collect();
        Ok(Box::new(Risk { warnings: self.warnings(), market: self.market, question, holdings }))
    }

    fn pricer(&self, trade: &Trade, method: &MethodOptions) -> Result<Pricer, Failure> {
        let simulation =
            if method.estimator.is_multilevel() { method.simulation.multilevel() } else { method.simulation };
        self.market.pricer_with(&trade.payoff, &simulation).map_err(|error| self.reject(trade, error))
    }

    fn outcome(&self, method: &MethodOptions) -> Result<Outcome<'_>, Failure> {
        Outcome::new(&*self.market, &self.trades[0].payoff, &method.simulation, self.statistics.clone())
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

    /// The pricer of `trade`, and the choices that a checkpoint knows it by. Its pilots are a part of the plan of `estimator`.
    fn prepare(
        &self,
        trade: &Trade,
        job: &Job<'_>,
        estimator: &mut Estimator,
    ) -> Result<(Pricer, String), Failure> {
        let Job { method, controls, .. } = job;
        let conditions = format!(
            "{}\n{:?} {}",
            trade.identity.join("\n"),
            method.simulation,
            method.estimator.is_multilevel()
        );
        *estimator =
            estimator.clone().planning(if self.is_list { &trade.name } else { PRICE }, &conditions)?;
        estimator.prepare(|| {
            let pricer = self.pricer(trade, method)?;
            let choices = trade.choices(&pricer, controls);
            Ok((pricer, choices))
        })
    }

    fn solve_list(&self, job: &Job<'_>, estimator: Estimator) -> Result<Answer, Failure> {
        let mut remaining = estimator.planning(PRICE, "")?;
        let (mut results, mut can_share) = (Results::default(), Vec::new());
        for (number, trade) in self.trades.iter().enumerate() {
            let start = Instant::now();
            let mut estimator = remaining.sharing(self.trades.len() - 1 - number);
            let (pricer, choices) = self.prepare(trade, job, &mut estimator)?;
            let estimator = estimator.for_part(&format!("{}\n{choices}", trade.identity.join("\n")))?;
            let estimator = job.controls.tolerance(number).into_iter().fold(estimator, Estimator::aiming_at);
            let (price, greeks, description) = trade.run(&estimator, &pricer)?;
            remaining.deduct(price.cost, start.elapsed());
            results.cost += price.cost;
            let mut output = Output::single(trade.name.clone(), price);
            output.greeks = greeks;
            results.outputs.push(output);
            can_share.push(pricer.can_share_paths());
            results.runs.push((vec![trade.name.clone()], description));
        }
        if let Some((total, cost)) = self.shared_total(job, &remaining, &results.outputs, &can_share)? {
            results.outputs.push(total);
            results.cost += cost;
        }
        results.plan = remaining.chosen();
        Ok(self.with_total(Answer::of_results(results)))
    }

    fn has_total(&self) -> bool {
        self.trades.iter().any(|trade| trade.quantity.is_some())
    }

    /// The total with the trades that `can_share` their paths priced as one, and the work of that. `rows` are their own results.
    ///
    /// It spends as much work again as those took, whatever its error then is. A tolerance of its own could be far out of reach.
    fn shared_total(
        &self,
        job: &Job<'_>,
        estimator: &Estimator,
        rows: &[Output],
        can_share: &[bool],
    ) -> Result<Option<(Output, f64)>, Failure> {
        let is_sound =
            |&number: &usize| can_share[number] && rows[number].all_estimates().all(Estimate::is_converged);
        let (shared, apart): (Vec<_>, Vec<_>) = (0..rows.len()).partition(is_sound);
        // A fit needs the same samples at each point, and has no use for the total.
        if !self.has_total()
            || shared.len() < 2
            || job.controls.has_pins()
            || estimator.spent_limit().is_some()
        {
            return Ok(None);
        }
        let trades = || shared.iter().map(|&number| &self.trades[number]);
        let payoff =
            Payoff::book(&trades().map(|trade| (trade.held(), trade.payoff.clone())).collect::<Vec<_>>())?;
        let identities: Vec<_> =
            trades().map(|trade| format!("{:?} of\n{}", trade.held(), trade.identity.join("\n"))).collect();
        let (identity, simulation) = (identities.join("\n"), job.method.simulation);
        let work: f64 = shared.iter().map(|&number| rows[number].estimates[0].cost).sum();
        let mut estimator = estimator
            .clone()
            .spending(work.max(LEAST_SHARED_WORK))
            .planning(TOTAL, &format!("{identity}\n{simulation:?}"))?;
        // A scheme that suits each trade may not suit their sum, which then keeps the sum of their errors.
        let Ok(pricer) = estimator.prepare(|| self.market.pricer_with(&payoff, &simulation)) else {
            return Ok(None);
        };
        let names = pricer.hierarchy().names;
        let part = format!(
            "{TOTAL}\n{identity}\nscheme {}\nsteps {}\n{}",
            pricer.scheme(),
            pricer.steps(),
            names.join(" ")
        );
        let mut estimates = estimator.for_part(&part)?.run_all(&pricer)?.into_vec();
        let greeks = names.into_iter().skip(1).zip(estimates.split_off(1)).collect();
        let mut joint = Output::single(TOTAL.into(), estimates.swap_remove(0));
        joint.greeks = greeks;
        let others = apart.iter().map(|&number| (self.trades[number].held(), &rows[number]));
        let holdings: Vec<_> = [(1.0, &joint)].into_iter().chain(others).collect();
        Ok(Some((total_of(&holdings, IMPLIED), joint.estimates[0].cost)))
    }
}

impl ProblemKind for Book {
    fn solve(&self, job: &Job<'_>) -> Result<Answer, Failure> {
        if !self.statistics.is_empty() {
            return job.observe(&self.outcome(job.method)?);
        }
        let mut estimator = job.controls.checkpointed(job.method, job.identity, false)?;
        if self.is_list {
            return self.solve_list(job, estimator);
        }
        let (pricer, choices) = self.prepare(&self.trades[0], job, &mut estimator)?;
        let estimator =
            job.controls.tolerance(0).into_iter().fold(estimator.for_choices(&choices), Estimator::aiming_at);
        let (price, greeks, description) = self.trades[0].run(&estimator, &pricer)?;
        let mut answer = Answer::of_price(price, greeks, description);
        answer.plan = estimator.chosen();
        Ok(answer)
    }

    fn first_sampler(&self, method: &MethodOptions) -> Result<Prepared, Failure> {
        let pricer = self.pricer_of(0, method)?;
        let description = pricer.description();
        Ok(Prepared::new(pricer, description))
    }

    fn refusal_of_greeks(&self) -> Option<&'static str> {
        None
    }

    fn warnings(&self) -> Vec<String> {
        self.warnings.iter().cloned().chain(self.trades.iter().filter_map(Trade::warning)).collect()
    }

    fn has_figure(&self) -> bool {
        self.outcome(&MethodOptions::default()).is_ok_and(|outcome| has_curves(&outcome))
    }

    fn closed_form(&self) -> Option<f64> {
        self.market.closed_form(&self.trades[0].payoff).filter(|_| self.statistics.is_empty())
    }

    fn pricer_of(&self, trade: usize, method: &MethodOptions) -> Result<Pricer, Failure> {
        self.pricer(&self.trades[trade], method)
    }

    fn price_at_volatility(&self, trade: usize, volatility: f64) -> Option<[f64; 2]> {
        let Trade { black, payoff, .. } = self.trades.get(trade).filter(|_| self.statistics.is_empty())?;
        black.as_ref()?.quote(payoff, volatility)
    }

    fn with_total(&self, answer: Answer) -> Answer {
        let quantities: Vec<_> = self.trades.iter().map(Trade::held).collect();
        answer.with_total(self.has_total().then_some(&quantities), IMPLIED)
    }
}
