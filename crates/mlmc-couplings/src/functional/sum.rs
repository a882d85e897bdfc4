//! Several functionals on one path, each with an end of its own.

use super::{Functional, Observable, Quantity, Step, StepKind, Watch, Watchlist};
use sde_core::{Lanes, ParameterError};
use std::ops::Range;
use std::slice::{from_mut, from_ref};

/// A step that ends more than this share of a term's end after it is no step of that term.
const SLACK: f64 = 1e-9;

/// One part of a [`WeightedSum`].
pub struct Term {
    /// It has one output, and may watch dates, steps and bridges.
    pub functional: Box<dyn Functional + Send>,
    /// What that output is multiplied by.
    pub weight: f64,
    /// When it finishes.
    pub end: f64,
    /// If it sees only a weighted sum of the components, those weights.
    pub view: Option<Vec<f64>>,
}

struct Placed {
    term: Term,
    /// Its rows of memory.
    rows: Range<usize>,
    has_steps: bool,
    /// The number in the sum of each of its bridges.
    bridges: Vec<usize>,
}

impl Placed {
    /// The one row that it sees of `state`, if it does not see it all.
    fn projected(&self, state: &[Lanes]) -> Option<Lanes> {
        let (weights, mut sum) = (self.term.view.as_ref()?, Lanes::ZERO);
        weights.iter().zip(state).for_each(|(&weight, row)| sum.add_scaled(weight, row));
        Some(sum)
    }
}

fn shown<'a>(projected: &'a Option<Lanes>, state: &'a [Lanes]) -> &'a [Lanes] {
    projected.as_ref().map_or(state, from_ref)
}

/// A constant plus the weighted outputs of some terms. Its first row of memory is the sum so far.
///
/// Terms that watch the same bridge share it. That keeps the mean of the sum, but not its law.
pub struct WeightedSum {
    terms: Vec<Placed>,
    constant: f64,
    inputs: usize,
    list: Watchlist,
    /// For each date, the terms that watch it with the number that they know it by, and those that end on it with none.
    due: Vec<Vec<(usize, Option<usize>)>>,
}

impl WeightedSum {
    /// For states with so many `inputs`. The steps also land on any further `dates`.
    pub fn new(terms: Vec<Term>, constant: f64, inputs: usize, dates: &[f64]) -> Self {
        let lists: Vec<_> = terms.iter().map(|term| Watchlist::from(term.functional.watch())).collect();
        let mut list =
            Watchlist::default().dates(dates.iter().copied().chain(terms.iter().map(|term| term.end)));
        list.dates.extend(lists.iter().flat_map(|own| &own.dates));
        list.dates.sort_by(f64::total_cmp);
        list.dates.dedup();
        list.has_steps = lists.iter().any(|own| own.has_steps);
        list.are_bridges_apart = lists.iter().all(|own| own.bridges.len() < 2 || own.are_bridges_apart);

        let (mut placed, mut due, mut next_row) = (Vec::new(), vec![Vec::new(); list.dates.len()], 1);
        for (term, own) in terms.into_iter().zip(lists) {
            let place = |date: f64| list.dates.partition_point(|&other| other < date);
            for (number, &date) in own.dates.iter().enumerate() {
                due[place(date)].push((placed.len(), Some(number)));
            }
            due[place(term.end)].push((placed.len(), None));
            let rows = next_row..next_row + term.functional.memory();
            next_row = rows.end;
            let bridges = share_bridges(&mut list, &own, term.view.as_deref());
            placed.push(Placed { term, rows, has_steps: own.has_steps, bridges });
        }
        Self { terms: placed, constant, inputs, list, due }
    }

    fn on_date(&self, number: usize, state: &[Lanes], memory: &mut [Lanes]) {
        let time = self.list.dates[number];
        for &(term, own_number) in &self.due[number] {
            let placed @ Placed { term, rows, .. } = &self.terms[term];
            let projected = placed.projected(state);
            let state = shown(&projected, state);
            if let Some(number) = own_number {
                term.functional.update(&Step::on_date(number, time, state), &mut memory[rows.clone()]);
            } else {
                let mut output = Lanes::ZERO;
                term.functional.finish(time, state, &memory[rows.clone()], from_mut(&mut output));
                memory[0].add_scaled(term.weight, &output);
            }
        }
    }
}

/// The numbers in `list` of the bridges of a term's `own` list. It adds those that no earlier term has.
fn share_bridges(list: &mut Watchlist, own: &Watchlist, view: Option<&[f64]>) -> Vec<usize> {
    let mut numbers = Vec::new();
    for (observable, draw) in &own.bridges {
        let bridge = match (&observable.0, view) {
            (Quantity::Shown, Some(weights)) => (Observable::linear(weights.iter().copied()), *draw),
            _ => (observable.clone(), *draw),
        };
        let known = (0..list.bridges.len())
            .find(|number| list.bridges[*number] == bridge && !numbers.contains(number));
        numbers.push(known.unwrap_or(list.bridges.len()));
        list.bridges.extend(known.is_none().then_some(bridge));
    }
    numbers
}

impl Functional for WeightedSum {
    fn inputs(&self) -> usize {
        self.inputs
    }

    fn outputs(&self) -> usize {
        1
    }

    fn watch(&self) -> Watch<'_> {
        Watch::All(&self.list)
    }

    fn memory(&self) -> usize {
        self.terms.last().map_or(1, |last| last.rows.end)
    }

    fn start(&self, state: &[Lanes], memory: &mut [Lanes]) {
        memory[0] = Lanes::splat(self.constant);
        for placed in self.terms.iter().filter(|placed| !placed.rows.is_empty()) {
            placed
                .term
                .functional
                .start(shown(&placed.projected(state), state), &mut memory[placed.rows.clone()]);
        }
    }

    fn update(&self, step: &Step<'_>, memory: &mut [Lanes]) {
        if let StepKind::Date(number) = step.kind {
            return self.on_date(number, step.to, memory);
        }
        for placed in self.terms.iter().filter(|placed| step.end(0) <= (1.0 + SLACK) * placed.term.end) {
            let (functional, memory) = (&placed.term.functional, &mut memory[placed.rows.clone()]);
            if let StepKind::Bridge(number) = step.kind {
                if let Some(own) = placed.bridges.iter().position(|&own| own == number) {
                    functional.update(&Step { kind: StepKind::Bridge(own), ..*step }, memory);
                }
            } else if placed.has_steps {
                let [from, to] = [step.from, step.to].map(|state| placed.projected(state));
                functional.update(
                    &Step { from: shown(&from, step.from), to: shown(&to, step.to), ..*step },
                    memory,
                );
            }
        }
    }

    fn finish(&self, _: f64, _: &[Lanes], memory: &[Lanes], outputs: &mut [Lanes]) {
        outputs[0] = memory[0];
    }

    fn extra_cost(&self, steps: u64) -> f64 {
        let followers = self.terms.iter().filter(|placed| placed.has_steps || !placed.bridges.is_empty());
        (self.due.iter().map(Vec::len).sum::<usize>() as u64 + followers.count() as u64 * steps) as f64
    }

    fn check(&self) -> Result<(), ParameterError> {
        self.terms.iter().try_for_each(|placed| placed.term.functional.check())
    }
}
