//! Runs a script along paths.

use super::{AnyFunctional, Treatment};
use crate::scale::Scale;
use crate::script::{Code, Compiled, Day, Law};
use crate::underlying::Underlying;
use mlmc_couplings::{BridgeDraw, Extremum, Functional, Observable, Step, StepKind, Watch, Watchlist};
use mlmc_math::{norm_cdf, with_scratch};
use sde_core::{Lanes, Vector};
use std::slice::{from_mut, from_ref};
use std::sync::Arc;

/// The memory begins with what has been paid, the chance that the contract is alive, and the number of smoothed dates that
/// are past. The variables follow.
pub(crate) const ACCOUNT_ROWS: usize = 3;

struct Interpreter {
    code: Arc<Code>,
    /// From today, with their discount factors.
    dates: Vec<f64>,
    discounts: Vec<f64>,
    /// What the script's own time is ahead of that of the paths.
    elapsed: f64,
    scale: Scale,
    /// Those of the underlying, if the paths show each asset.
    weights: Option<Vec<f64>>,
    is_smoothed: bool,
    list: Watchlist,
}

impl Compiled {
    pub(crate) fn functional(&self, underlying: &Underlying, treatment: Treatment) -> AnyFunctional {
        let (code, weights) = (self.code.clone(), &underlying.weights);
        let mut list = Watchlist::default().dates(self.dates().iter().copied());
        if !code.integrals.0.is_empty() {
            list = list.steps();
        }
        for &(_, price, _) in &code.extrema {
            let observable = match price {
                0 if weights.len() > 1 => Observable::linear(weights.clone()),
                _ => Observable::component(price.saturating_sub(1)),
            };
            list = list.bridge(observable, BridgeDraw::Exponential);
        }
        Box::new(Interpreter {
            dates: self.dates().to_vec(),
            discounts: self.dates().iter().map(|&date| underlying.setting.discount(date)).collect(),
            elapsed: underlying.setting.elapsed,
            scale: treatment.scale,
            weights: (self.assets() > 0 && weights.len() > 1).then(|| weights.clone()),
            is_smoothed: treatment.smooths_triggers,
            code,
            list,
        })
    }
}

impl Interpreter {
    /// Lends `task` the bank of prices for `state`.
    fn with_prices(&self, state: &[Lanes], task: impl FnOnce(&[Lanes])) {
        let Some(weights) = &self.weights else { return task(&[self.scale.prices(&state[0]); 2]) };
        with_scratch(1 + state.len(), |prices| {
            prices[0] = Lanes::ZERO;
            weights.iter().zip(state).for_each(|(&weight, price)| prices[0].add_scaled(weight, price));
            prices[1..].copy_from_slice(state);
            task(prices);
        });
    }

    /// The script's own time of the date with this `number`, and what happens then.
    fn day(&self, number: usize) -> (f64, &Day) {
        let (time, kind) = self.code.dates[number];
        (time, &self.code.days[kind])
    }

    /// Books the payment and the chance of going on that the date with this `number` has given, in the lanes that are `due`.
    fn settle(
        &self,
        number: usize,
        due: &Lanes,
        outcome: [&Lanes; 2],
        prices: &[Lanes],
        memory: &mut [Lanes],
    ) {
        let (account, variables) = memory.split_at_mut(ACCOUNT_ROWS);
        let discount = self.discounts[number];
        Vector::update_lanes(
            account,
            #[inline(always)]
            move |lane, [paid, alive, past]: [f64; 3]| {
                // What a formula gives on a path that has ended may be no number.
                let counts = (due[lane] > 0.0) & (alive > 0.0);
                let [payment, survival] =
                    if counts { [outcome[0][lane], outcome[1][lane]] } else { [0.0, 1.0] };
                [paid + alive * discount * payment, alive * survival, past + due[lane]]
            },
        );
        let (time, day) = self.day(number);
        with_scratch(day.changed.len(), |values| {
            day.changes.run(time, &[prices, variables], values);
            for (&row, value) in day.changed.iter().zip(&*values) {
                variables[row].update(|lane, old| if due[lane] > 0.0 { value[lane] } else { old });
            }
        });
    }

    fn on_date(&self, number: usize, state: &[Lanes], memory: &mut [Lanes]) {
        let (time, day) = self.day(number);
        self.with_prices(state, |prices| {
            let mut outcome = [Lanes::ZERO; 2];
            day.outcome.run(time, &[prices, &memory[ACCOUNT_ROWS..]], &mut outcome);
            self.settle(number, &Lanes::splat(1.0), outcome.each_ref(), prices, memory);
        });
    }

    /// Smooths any date that lies in `step`. With jumps, each lane meets it in a step of its own.
    fn on_bridge(&self, step: &Step<'_>, memory: &mut [Lanes]) {
        let past = memory[ACCOUNT_ROWS - 1];
        let next = past.iter().copied().fold(f64::MAX, f64::min);
        let Some(&date) = self.dates.get(next as usize) else { return };
        let mut due = Lanes::ZERO;
        due.set(|lane| f64::from((past[lane] == next) & (step.end(lane) >= date)));
        if !due.contains(&1.0) {
            return;
        }
        let from = &step.from[0];
        let to = &step.to[0];
        let sizes = step.sizes();
        let mut rows = [Lanes::ZERO; 3];
        Vector::set_lanes(
            &mut rows,
            #[inline(always)]
            |lane| {
                let left = ((step.end(lane) - date) / (sizes[lane] + f64::MIN_POSITIVE)).clamp(0.0, 1.0);
                let std_dev = step.volatility[lane].abs() * (sizes[lane] * left * (1.0 - left)).sqrt();
                [to[lane] - left * (to[lane] - from[lane]), std_dev, norm_cdf(step.draw[lane])]
            },
        );
        let [mean, std_dev, uniform] = rows;
        let (time, day) = self.day(next as usize);
        let law = Law { scale: self.scale, mean, std_dev };
        let [payment, survival, price] = day.smoothed(time, &law, &uniform, &memory[ACCOUNT_ROWS..]);
        self.settle(next as usize, &due, [&payment, &survival], from_ref(&price), memory);
    }

    fn raise_record(&self, bridge: usize, step: &Step<'_>, variables: &mut [Lanes]) {
        let (row, _, sign) = self.code.extrema[bridge];
        let extremum = if sign > 0.0 { Extremum::maximum } else { Extremum::minimum };
        let extremum = extremum(|extremum: f64, _| extremum);
        let [mut record, mut reached] = [Lanes::ZERO; 2];
        extremum.start(step.from, from_mut(&mut record));
        extremum.update(step, from_mut(&mut record));
        extremum.finish(0.0, step.to, from_ref(&record), from_mut(&mut reached));
        let reached = self.scale.prices(&reached);
        variables[row].update(|lane, record| sign * (sign * record).max(sign * reached[lane]));
    }

    /// Adds `sizes` times the integrands at `state` and these `times` to the integrals.
    fn integrate(&self, times: &Lanes, state: &[Lanes], sizes: &Lanes, variables: &mut [Lanes]) {
        let (rows, integrands) = &self.code.integrals;
        with_scratch(rows.len(), |values| {
            self.with_prices(state, |prices| integrands.run_each(times, &[prices, variables], values));
            for (&row, value) in rows.iter().zip(&*values) {
                variables[row].update(|lane, sum| sum + sizes[lane] * value[lane]);
            }
        });
    }
}

impl Functional for Interpreter {
    fn inputs(&self) -> usize {
        self.weights.as_ref().map_or(1, Vec::len)
    }

    fn outputs(&self) -> usize {
        1
    }

    fn watch(&self) -> Watch<'_> {
        if self.is_smoothed { Watch::Bridge(BridgeDraw::Normal) } else { Watch::All(&self.list) }
    }

    fn memory(&self) -> usize {
        ACCOUNT_ROWS + self.code.variables
    }

    fn start(&self, state: &[Lanes], memory: &mut [Lanes]) {
        let (account, variables) = memory.split_at_mut(ACCOUNT_ROWS);
        account.copy_from_slice(&[0.0, 1.0, 0.0].map(Lanes::splat));
        self.with_prices(state, |prices| self.code.starts.run(0.0, &[prices], variables));
        if self.elapsed != 0.0 {
            self.integrate(&Lanes::splat(0.5 * self.elapsed), state, &Lanes::splat(self.elapsed), variables);
        }
        if self.is_smoothed && self.dates[0] == 0.0 {
            self.on_date(0, state, memory);
        }
    }

    fn update(&self, step: &Step<'_>, memory: &mut [Lanes]) {
        match step.kind() {
            StepKind::Date(number) => self.on_date(number, step.to, memory),
            StepKind::Bridge(_) if self.is_smoothed => self.on_bridge(step, memory),
            StepKind::Bridge(bridge) => self.raise_record(bridge, step, &mut memory[ACCOUNT_ROWS..]),
            _ => {
                let [mut halves, mut times] = [step.sizes(), Lanes::ZERO];
                times.set(|lane| step.end(lane) - halves[lane] + self.elapsed);
                halves.update(|_, size| 0.5 * size);
                self.integrate(&times, step.from, &halves, &mut memory[ACCOUNT_ROWS..]);
                times.add_scaled(2.0, &halves);
                self.integrate(&times, step.to, &halves, &mut memory[ACCOUNT_ROWS..]);
            }
        }
    }

    fn finish(&self, _: f64, _: &[Lanes], memory: &[Lanes], outputs: &mut [Lanes]) {
        outputs[0] = memory[0];
    }
}
