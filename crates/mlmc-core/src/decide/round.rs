//! The next round of a sum whose levels have settled: what its outputs ask for together, or how it ends.

use super::action::{Action, Verdict};
use super::assessment::Assessment;
use super::ending::Ending;
use super::evidence::Evidence;
use super::reading::Reading;
use super::request::Request;
use super::rules::{Context, Need, need, planned_counts, projected_work};
use super::scouts::{Claim, Finding};
use super::sum::Sum;
use super::term::chains;
use crate::account::Forecast;
use crate::limits::Limit;
use crate::{Level, Status};

/// What to do next, and where the run is expected to end. `adjust` may change what an output's samples are taken to say.
pub(crate) fn next_round(
    evidence: &Evidence<'_>,
    sum: &Sum,
    reading: &Reading,
    adjust: impl Fn(usize, &mut Assessment),
) -> (Action, Forecast) {
    let mut states = reading.states.clone();
    states.iter_mut().enumerate().for_each(|(output, state)| adjust(output, state));
    let mut round = Round::new(evidence, sum, reading);
    round.gather(states);
    (round.decide(), round.forecast)
}

struct Round<'a> {
    evidence: &'a Evidence<'a>,
    sum: &'a Sum,
    reading: &'a Reading,
    /// Of each output, if it is finished.
    endings: Vec<Option<Ending>>,
    /// The most that any output asks of each term, and the terms that any asks to add.
    counts: Vec<f64>,
    levels: Vec<Level>,
    /// Whether any output is looking for a rare event.
    is_searching: bool,
    /// Whether the work limit keeps out a level.
    is_short_of_work: bool,
    forecast: Forecast,
}

impl<'a> Round<'a> {
    fn new(evidence: &'a Evidence<'a>, sum: &'a Sum, reading: &'a Reading) -> Self {
        Self {
            evidence,
            sum,
            reading,
            endings: Vec::new(),
            counts: sum.counts(),
            levels: Vec::new(),
            is_searching: false,
            is_short_of_work: sum.is_short_of_work,
            forecast: Forecast {
                work: 0.0,
                counts: sum.tallies.iter().map(|tally| (tally.level, 0.0)).collect(),
            },
        }
    }

    /// Applies the rules to each output.
    fn gather(&mut self, states: Vec<Assessment>) {
        let Self { evidence, sum, .. } = *self;
        let present = sum.levels();
        let outputs = states.len();
        let any_resolved = states.iter().any(|state| state.resolved);
        for (state, tolerance) in self.reading.target.apply(states) {
            let (next, mut room) = sum.terms.next(evidence, &present, &state.margin);
            if room > 0 && !evidence.is_affordable(&next) {
                room = 0;
                self.is_short_of_work = true;
            }
            self.forecast.work = self.forecast.work.max(projected_work(&state, tolerance));
            for ((_, most), count) in self.forecast.counts.iter_mut().zip(planned_counts(&state, tolerance)) {
                *most = most.max(count);
            }
            let need = need(&state, tolerance, Context { evidence, room, any_resolved });
            self.is_searching |= matches!(need, Need::Search(_));
            self.endings.push(if let Need::Stop(ending) = need { Some(ending) } else { None });
            match need {
                Need::Stop(_) => {}
                Need::Continue(Request::Level) => self.levels.extend(next),
                Need::Continue(Request::Samples(counts)) | Need::Search(counts) => {
                    self.counts.iter_mut().zip(counts).for_each(|(most, count)| *most = most.max(count));
                }
            }
        }
        // A norm has one ending for all its outputs.
        self.endings.resize(outputs, self.endings[0]);
        if evidence.is_quasi {
            // Quasi-random points are at their best in powers of two.
            for (count, present) in self.counts.iter_mut().zip(sum.counts()) {
                *count = present * (*count / present).log2().ceil().exp2();
            }
        }
    }

    fn decide(&mut self) -> Action {
        let Self { evidence, sum, reading, .. } = *self;
        if evidence.is_dry_run {
            let endings = vec![Ending::Completed; self.endings.len()];
            return Action::Stop(Verdict { endings, notes: Vec::new(), has_given_up: false });
        }
        if let Some(limit) = evidence.account.stopped {
            return self.stop(Ending::Stopped(limit), false);
        }
        let is_finished = self.endings.iter().all(Option::is_some);
        let has_converged = is_finished && self.endings.iter().flatten().any(|ending| ending.is_converged());
        let mut refusal =
            self.endings.iter().flatten().copied().find(|ending| matches!(ending, Ending::Infeasible { .. }));
        if (has_converged || self.is_searching)
            && let Some(scouts) = self.check_finer_levels(has_converged)
        {
            return Action::Scout(scouts);
        }
        if evidence.steps(self.forecast.work) > evidence.policy.vast_work {
            if let Some(next) = self.cheap_check() {
                return Action::Sample { counts: sum.counts(), levels: vec![next] };
            }
            let sign = reading.first_sign(evidence, sum, |range| range.early_sign());
            refusal = sign.map(|(sign, _)| Ending::Unsettled(sign)).or(refusal);
        }
        if let Some(refusal) = refusal {
            return self.stop(refusal, false);
        }

        let has_samples_to_take = evidence.fit_to_work_limit(&sum.tallies, &mut self.counts);
        if self.levels.is_empty() && (is_finished || !has_samples_to_take) {
            return self.stop(Ending::Stopped(Limit::Work), is_finished && !has_converged);
        }
        self.levels.sort_by_key(|level| level.index());
        Action::Sample { counts: self.counts.clone(), levels: self.levels.clone() }
    }

    /// Before a run stops, or searches at length, asks for the finer levels that its last corrections or its scouts call for.
    /// Returns the scouts that must be sampled first, if any.
    fn check_finer_levels(&mut self, has_converged: bool) -> Option<Vec<(Level, u64)>> {
        let Self { evidence, sum, reading, .. } = *self;
        if has_converged
            && let Some((_, Some(next))) = reading.first_sign(evidence, sum, |range| range.faint_sign())
        {
            self.levels.push(next);
            return None;
        }
        let Reading { states, tolerances, .. } = reading;
        for (direction, chain) in chains(&sum.tallies).iter().enumerate() {
            match sum.scouts.check(evidence, &sum.terms, &Claim { chain, direction, states, tolerances }) {
                Finding::Nothing => {}
                Finding::Unsampled(scouts) => return Some(scouts),
                Finding::Surprise(levels) if evidence.is_affordable(&levels) => self.levels.extend(levels),
                Finding::Surprise(_) => self.overrule(Ending::Stopped(Limit::Work)),
                Finding::NotFinite(level) => self.overrule(Ending::ScoutNotFinite(level)),
            }
        }
        None
    }

    /// Gives `ending` to the outputs that seemed to have converged.
    fn overrule(&mut self, ending: Ending) {
        for converged in self.endings.iter_mut().flatten().filter(|ending| ending.is_converged()) {
            *converged = ending;
        }
    }

    /// The next level, if the variances are not seen to fall and it costs little beside the work ahead.
    fn cheap_check(&self) -> Option<Level> {
        let Self { evidence, sum, reading, .. } = *self;
        let is_out_of_reach = evidence.steps(self.forecast.work) > evidence.policy.infeasible_work;
        let (_, next) = reading.first_sign(evidence, sum, |range| range.slight_sign(is_out_of_reach))?;
        let allowed = evidence.policy.check_share * self.forecast.work;
        next.filter(|&next| evidence.later_pilot() * evidence.expected_cost(next) < allowed)
    }

    /// Gives the ending `unfinished` to the outputs that have none. Every ending is then held against what is known of the
    /// levels, so that it names the cause that the user can mend.
    fn stop(&self, unfinished: Ending, has_given_up: bool) -> Action {
        let Self { evidence, sum, reading, .. } = *self;
        let unsettled = reading.first_sign(evidence, sum, |range| range.clear_sign()).map(|(sign, _)| sign);
        // The rules have judged only part of a round that a limit has cut short. But a budget is meant to run out, so its end
        // excuses no other fault.
        let limit = evidence.account.stopped.filter(|_| !reading.is_budget);
        let mut endings: Vec<_> = self.endings.iter().map(|ending| ending.unwrap_or(unfinished)).collect();
        for ending in &mut endings {
            let rests_on_the_levels = ending.is_converged() || matches!(ending, Ending::Infeasible { .. });
            if let Some(unsettled) = unsettled.filter(|_| rests_on_the_levels) {
                *ending = Ending::Unsettled(unsettled);
            }
            if self.is_short_of_work && ending.status() == Status::LevelLimit {
                *ending = Ending::Stopped(Limit::Work);
            }
            if let Some(limit) = limit.filter(|_| !ending.is_converged()) {
                *ending = Ending::Stopped(limit);
            }
        }
        let mut notes = Vec::from_iter(sum.note());
        if let Some(unsettled) = unsettled.filter(|_| matches!(endings[0], Ending::Stopped(_))) {
            notes.push(format!("the error may be far larger than shown, since {unsettled}"));
        }
        if reading.is_budget {
            endings
                .iter_mut()
                .for_each(|ending| *ending = ending.under_a_budget(evidence.account.spends_time));
        }
        Action::Stop(Verdict { endings, notes, has_given_up })
    }
}
