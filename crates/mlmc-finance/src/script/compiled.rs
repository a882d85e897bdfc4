//! A script as one program for each kind of date.

use super::growth::grows_with_price;
use super::names::{Look, Names, PRICES, SAME_TIME, VARIABLES};
use super::triggers::{Day, Triggers};
use super::{Event, Script, ScriptError};
use crate::dates::bring_forward;
use crate::{Monitoring, ParameterError};
use mlmc_formula::{Binary, Bindings, Expr, Graph, Id, Program, Slot, is_name};
use std::collections::HashMap;
use std::sync::Arc;

/// Of events, variables and looks along the path together, and of their dates.
const MOST_PARTS: usize = 1000;
const MOST_DATES: usize = 100_000;
/// Steps land this share of the way from one date to the next. It is irrational, so no level's steps end on a date.
const LANDING: f64 = 0.618_033_988_749_894_9;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Party {
    Issuer,
    Holder,
}

/// A right to end the contract, for the amount that an event has put in this `row` of the variables.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Right {
    pub(crate) party: Party,
    pub(crate) row: usize,
}

/// An event, lowered.
struct Rule {
    dates: Vec<f64>,
    pay: Id,
    stop: Id,
    /// Rows of the variables, with their new values.
    set: Vec<(usize, Id)>,
    /// What each party may end the contract for, and the same once those amounts have rows.
    offers: Vec<(Party, Id)>,
    rights: Vec<Right>,
}

#[derive(Debug)]
pub(crate) struct Code {
    /// Each with the number of its kind of day.
    pub(crate) dates: Vec<(f64, usize)>,
    pub(crate) days: Vec<Day>,
    /// Those of the variables and the looks.
    pub(crate) starts: Program,
    pub(crate) variables: usize,
    /// The row of each integral, and the program of the integrands.
    pub(crate) integrals: (Vec<usize>, Program),
    /// The row of each extremum, the row of its price, and its sign.
    pub(crate) extrema: Vec<(usize, usize, f64)>,
    /// The rows before those of the rights.
    pub(crate) own_variables: usize,
    /// Whether no payment can be negative, as far as the formulas show.
    pub(crate) only_pays: bool,
    assets: usize,
    is_unbounded: bool,
    is_continuous: bool,
    starts_from_spots: bool,
}

/// A script that is ready to be priced.
#[derive(Clone, Debug)]
pub(crate) struct Compiled {
    pub(crate) code: Arc<Code>,
    /// From today, which may be later than the script's own time 0.
    dates: Vec<f64>,
}

impl PartialEq for Compiled {
    fn eq(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.code, &other.code) && self.dates == other.dates
    }
}

impl Compiled {
    pub(crate) fn dates(&self) -> &[f64] {
        &self.dates
    }

    pub(crate) fn let_pass(&mut self, elapsed: f64) {
        bring_forward(&mut self.dates, elapsed);
    }

    /// How many assets it names.
    pub(crate) fn assets(&self) -> usize {
        self.code.assets
    }

    /// Whether a payment may grow as a power of the price, as far as its formula shows.
    pub(crate) fn is_unbounded(&self) -> bool {
        self.code.is_unbounded
    }

    /// Whether either party may end it before maturity.
    pub(crate) fn has_rights(&self) -> bool {
        self.code.dates.iter().rev().skip(1).any(|&(_, kind)| !self.code.days[kind].rights.is_empty())
    }

    pub(crate) fn is_continuous(&self) -> bool {
        self.code.is_continuous
    }

    /// Whether any formula sees today's prices.
    pub(crate) fn reads_spots(&self) -> bool {
        self.code.starts_from_spots || self.dates[0] == 0.0
    }

    pub(crate) fn watches_extremes(&self) -> bool {
        !self.code.extrema.is_empty()
    }

    pub(crate) fn sees_only_dates(&self) -> bool {
        self.code.extrema.is_empty() && self.code.integrals.0.is_empty()
    }

    /// One time after each date and before the next, if it has triggers that can be smoothed, and otherwise none.
    pub(crate) fn landings(&self) -> Vec<f64> {
        let has_triggers = self.code.days.iter().any(|day| day.triggers.count > 0);
        let dates = &self.dates[usize::from(self.dates[0] == 0.0)..];
        let Some((&last, earlier)) = dates.split_last() else { return Vec::new() };
        if !has_triggers || !self.sees_only_dates() || self.assets() > 0 {
            return Vec::new();
        }
        let gaps =
            dates.windows(2).map(|pair| pair[1] - pair[0]).chain([last - earlier.last().unwrap_or(&0.0)]);
        dates.iter().zip(gaps).map(|(date, gap)| date + LANDING * gap).collect()
    }
}

fn too_many(count: usize, what: &str, most: usize) -> Result<(), ParameterError> {
    if count <= most {
        return Ok(());
    }
    Err(ParameterError::new("events", format!("{count} {what}"), format!("at most {most}")))
}

impl Script {
    pub(crate) fn compile(&self) -> Result<Compiled, ScriptError> {
        too_many(
            self.events.len() + self.variables.len() + self.parameters.len(),
            "events and names",
            MOST_PARTS,
        )?;
        self.check_names()?;
        let mut names = Names::new(self)?;
        let mut starts = Vec::new();
        for (_, formula) in &self.variables {
            starts.push(formula.lower(&mut names)?);
            if !names.graph.inputs_from(VARIABLES, &starts).is_empty() {
                return Err(formula.place.error("a start can use only `S` and parameters").into());
            }
        }
        let mut events = Vec::new();
        let mut dates = 0;
        let last = Event { pay: self.pay.clone(), ..Event::on(Monitoring::Dates(vec![self.maturity])) };
        for event in self.events.iter().chain([&last]) {
            let rule = self.lower(event, &mut names)?;
            dates += rule.dates.len();
            too_many(dates, "dates", MOST_DATES)?;
            events.push(rule);
        }
        too_many(names.looks.len(), "looks along the path", MOST_PARTS)?;
        if events.iter().all(|rule| rule.pay == Id::ZERO && rule.offers.is_empty()) && self.pay.is_none() {
            return Err(ParameterError::new("pay", "left out", "given at maturity or in an event").into());
        }

        let Names { mut graph, looks, assets, .. } = names;
        let mut rules = Vec::new();
        let mut integrals = Vec::new();
        let mut extrema = Vec::new();
        for (row, look) in (starts.len()..).zip(looks) {
            let mut start = Id::ZERO;
            match look {
                Look::At(value, date) => {
                    rules.push(Rule {
                        dates: vec![date],
                        pay: Id::ZERO,
                        stop: Id::ZERO,
                        set: vec![(row, value)],
                        offers: Vec::new(),
                        rights: Vec::new(),
                    });
                }
                Look::Integral(along) => integrals.push((row, along)),
                Look::Extremum { row: price, sign } => {
                    extrema.push((row, price, sign));
                    start = graph.input(Slot::new(PRICES, price));
                }
            }
            starts.push(start);
        }
        rules.extend(events);
        let (own_variables, only_pays) = (starts.len(), only_pays(&graph, &rules, self.maturity));
        grant_rights(&mut graph, &mut rules, &mut starts, self.maturity);
        let mut payments: Vec<_> = rules.iter().map(|rule| rule.pay).collect();
        payments.extend(rules.iter().flat_map(|rule| &rule.offers).map(|&(_, amount)| amount));
        let mut values: Vec<_> = starts.iter().copied().enumerate().collect();
        values.extend(rules.iter().flat_map(|rule| &rule.set).chain(&integrals));
        let is_unbounded = grows_with_price(&graph, &payments, &values, self.maturity);
        let (rows, integrands): (Vec<_>, Vec<_>) = integrals.into_iter().unzip();
        let mut all = [starts.clone(), integrands.clone(), payments].concat();
        for rule in &rules {
            all.push(graph.not(rule.stop));
            all.extend(rule.set.iter().map(|&(_, value)| value));
        }
        let (dates, days) = calendar(&mut graph, &rules, self.maturity)?;
        let code = Code {
            starts: Program::new(&graph, &starts),
            variables: starts.len(),
            integrals: (rows, Program::new(&graph, &integrands)),
            is_unbounded,
            starts_from_spots: !graph.inputs_from(PRICES, &starts).is_empty(),
            is_continuous: !graph.may_jump(&all),
            dates,
            days,
            extrema,
            own_variables,
            only_pays,
            assets,
        };
        Ok(Compiled { dates: code.dates.iter().map(|&(date, _)| date).collect(), code: Arc::new(code) })
    }

    fn check_names(&self) -> Result<(), ParameterError> {
        let mut taken = vec!["S", "t", "T"];
        for (key, named) in [("parameters", &self.parameters), ("start", &self.variables)] {
            for (name, _) in named {
                if !is_name(name) || taken.contains(&name.as_str()) {
                    let value = format!("{:?}", name.chars().take(40).collect::<String>());
                    return Err(ParameterError::new(
                        key,
                        value,
                        "a name that is used once, other than S, t and T",
                    ));
                }
                taken.push(name);
            }
        }
        Ok(())
    }

    fn lower(&self, event: &Event, names: &mut Names<'_>) -> Result<Rule, ScriptError> {
        let dates = event.dates.clone().dates("times", self.maturity)?;
        let dates =
            dates.ok_or_else(|| ParameterError::new("times", "continuous", "a count or a list of dates"))?;
        let mut lower = |formula: Option<&Expr>| {
            formula.map_or(Ok(Id::ZERO), |formula| names.lower_at(formula, dates[0], &Bindings::default()))
        };
        let [pay, stop] = [lower(event.pay.as_ref())?, lower(event.stop.as_ref())?];
        let mut offers = Vec::new();
        for (party, amount) in [(Party::Holder, &event.exercise), (Party::Issuer, &event.call)] {
            if amount.is_some() {
                offers.push((party, lower(amount.as_ref())?));
            }
        }
        let mut set = Vec::new();
        for (name, formula) in &event.set {
            let row = names
                .row_of(name)
                .ok_or_else(|| formula.place.error("only a variable with a `start` can be set"))?;
            set.push((row, names.lower_at(formula, dates[0], &Bindings::default())?));
        }
        Ok(Rule { dates, pay, stop, set, offers, rights: Vec::new() })
    }
}

fn only_pays(graph: &Graph, rules: &[Rule], maturity: f64) -> bool {
    // The underlying may be a spread, but no asset is negative.
    let range = |slot: Slot| {
        [if slot.bank() == PRICES && slot.row() > 0 { 0.0 } else { f64::NEG_INFINITY }, f64::INFINITY]
    };
    let payments: Vec<_> = rules.iter().map(|rule| rule.pay).collect();
    graph.bounds(&payments, [0.0, maturity], range).iter().all(|&[least, _]| least >= 0.0)
}

/// Gives each offer of `rules` a row of the variables, with its place in `starts`.
///
/// Nothing is unknown at maturity, so a right on that date is only a bound on the payment of the last rule.
fn grant_rights(graph: &mut Graph, rules: &mut [Rule], starts: &mut Vec<Id>, maturity: f64) {
    let mut at_maturity = Vec::new();
    for rule in rules.iter_mut() {
        for &(party, amount) in &rule.offers {
            rule.rights.push(Right { party, row: starts.len() });
            rule.set.push((starts.len(), amount));
            starts.push(Id::ZERO);
        }
        if rule.dates.last().is_some_and(|&date| maturity - date <= SAME_TIME * maturity) {
            at_maturity.extend_from_slice(&rule.rights);
        }
    }
    let Some(last) = rules.last_mut() else { return };
    for (party, choice) in [(Party::Issuer, Binary::Min), (Party::Holder, Binary::Max)] {
        for right in at_maturity.iter().filter(|right| right.party == party) {
            let amount = graph.input(Slot::new(VARIABLES, right.row));
            last.pay = graph.binary(choice, last.pay, amount);
        }
    }
}

/// Each date of `rules` with the number of its kind of day, and those kinds.
#[expect(clippy::type_complexity)]
fn calendar(
    graph: &mut Graph,
    rules: &[Rule],
    maturity: f64,
) -> Result<(Vec<(f64, usize)>, Vec<Day>), ParameterError> {
    let mut times: Vec<(f64, usize)> = Vec::new();
    for (number, rule) in rules.iter().enumerate() {
        times.extend(rule.dates.iter().map(|&date| (date, number)));
    }
    times.sort_by(|a, b| a.0.total_cmp(&b.0));
    let (mut dates, mut days) = (Vec::new(), Vec::new());
    let mut kinds: HashMap<Vec<usize>, usize> = HashMap::new();
    for together in times.chunk_by(|a, b| b.0 - a.0 <= SAME_TIME * maturity) {
        let mut numbers: Vec<_> = together.iter().map(|&(_, number)| number).collect();
        numbers.sort_unstable();
        let kind = *kinds.entry(numbers).or_insert_with_key(|numbers| {
            days.push(compose(graph, numbers.iter().map(|&number| &rules[number])));
            days.len() - 1
        });
        too_many(days.len(), "kinds of date", MOST_PARTS)?;
        dates.push((together[together.len() - 1].0, kind));
    }
    Ok((dates, days))
}

/// The day on which `rules` apply, one after another.
fn compose<'a>(graph: &mut Graph, rules: impl Iterator<Item = &'a Rule>) -> Day {
    let (mut paid, mut goes_on) = (Id::ZERO, Id::ONE);
    let (mut changed, mut values) = (Vec::new(), HashMap::new());
    let mut rights = Vec::new();
    for rule in rules {
        rights.extend_from_slice(&rule.rights);
        let roots: Vec<_> =
            [rule.pay, rule.stop].into_iter().chain(rule.set.iter().map(|&(_, value)| value)).collect();
        let now = graph.substitute(&roots, &values);
        let payment = graph.select(goes_on, now[0], Id::ZERO);
        paid = graph.add(paid, payment);
        let is_spared = graph.not(now[1]);
        goes_on = graph.and(goes_on, is_spared);
        for (&(row, _), &value) in rule.set.iter().zip(&now[2..]) {
            values.insert(graph.input(Slot::new(VARIABLES, row)), value);
            changed.push(row);
        }
    }
    changed.sort_unstable();
    changed.dedup();
    let changes: Vec<_> =
        changed.iter().map(|&row| values[&graph.input(Slot::new(VARIABLES, row))]).collect();
    Day {
        triggers: Triggers::find(graph, paid, goes_on),
        outcome: Program::new(graph, &[paid, goes_on]),
        changes: Program::new(graph, &changes),
        changed,
        rights,
    }
}
