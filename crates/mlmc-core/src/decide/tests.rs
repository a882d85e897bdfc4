//! Decisions on made-up evidence. No sampler is run.

use super::evidence::Costs;
use super::range::Unsettled;
use super::*;
use crate::account::Account;
use crate::limits::Limit;
use crate::sampling::tally::{OutputMoments, Tally};
use crate::{Depth, Hierarchy, Level, Moments, Tolerance};
use approx::assert_relative_eq;

/// Level l costs 2ˡ.
struct Doubling;

impl Costs for Doubling {
    fn stated(&self, level: Level) -> f64 {
        (level.index() as f64).exp2()
    }
}

/// Of `count` samples, half of which lie a `spread` to each side of the `mean`.
fn moments(count: usize, mean: f64, spread: f64) -> Moments {
    let side = |sample: usize| if sample.is_multiple_of(2) { spread } else { -spread };
    Moments::of(&(0..count).map(|sample| mean + side(sample)).collect::<Vec<_>>())
}

/// A correction on levels whose values have the mean `below` before it, and a spread of 1.
fn correction(level: usize, count: usize, below: f64, [mean, spread]: [f64; 2]) -> Tally {
    let mut tally = Tally::new(Level::new(level), 1, false);
    let coarse = if level == 0 { Moments::default() } else { moments(count, below, 1.0) };
    tally.outputs[0] =
        OutputMoments { term: moments(count, mean, spread), fine: moments(count, below + mean, 1.0), coarse };
    tally.work = count as f64 * Doubling.stated(tally.level);
    tally.used_noise = true;
    tally
}

struct Case {
    hierarchy: Hierarchy,
    account: Account,
    sum: Sum,
}

impl Case {
    /// Levels from 0, each with `count` samples and with the mean and the spread of one of `terms`.
    fn new(count: usize, terms: &[[f64; 2]]) -> Self {
        let mut sum = Sum::new(Terms::levels(0..=20));
        let mut below = 0.0;
        for (level, &term) in terms.iter().enumerate() {
            sum.tallies.push(correction(level, count, below, term));
            below += term[0];
        }
        let work = sum.tallies.iter().map(|tally| tally.work).sum();
        let hierarchy = Hierarchy::default().weak_rate(1.0).without_scouts();
        Self { hierarchy, account: Account { work, ..Account::UNLIMITED }, sum }
    }

    /// Corrections whose means begin at `first` and halve, as their spreads do. So α = 1, β = 2 and γ = 1.
    fn regular(count: usize, first: f64) -> Self {
        Self::new(count, &[[1.0, 1.0], [first, 0.04], [first / 2.0, 0.02], [first / 4.0, 0.01]])
    }

    fn evidence(&self) -> Evidence<'_> {
        Evidence {
            policy: Policy::current(),
            hierarchy: &self.hierarchy,
            costs: &Doubling,
            account: self.account,
            is_quasi: false,
            is_dry_run: false,
        }
    }

    fn state(&self) -> Assessment {
        Assessment::new(&self.evidence(), &self.sum.tallies, 0)
    }

    fn decide_for(&self, tolerance: Tolerance) -> Action {
        let evidence = self.evidence();
        let reading = Reading::new(&evidence, &self.sum, &Target::Each(vec![tolerance]));
        settle(&evidence, &self.sum, &reading)
            .unwrap_or_else(|| next_round(&evidence, &self.sum, &reading, |_, _| {}).0)
    }

    fn decide(&self, eps: f64) -> Action {
        self.decide_for(Tolerance::Absolute(eps))
    }

    fn ending(&self, eps: f64) -> Ending {
        match self.decide(eps) {
            Action::Stop(verdict) => verdict.endings[0],
            other => panic!("it goes on: {other:?}"),
        }
    }

    fn asks_for_level(&self, eps: f64, level: usize) -> bool {
        matches!(self.decide(eps), Action::Sample { levels, .. } if levels == [Level::new(level)])
    }

    fn counts(&self, eps: f64) -> Vec<f64> {
        match self.decide(eps) {
            Action::Sample { counts, levels } if levels.is_empty() => counts,
            other => panic!("it does not only sample: {other:?}"),
        }
    }
}

#[test]
fn a_geometric_decay_is_recovered_and_its_remainder_is_the_bias() {
    let state = Case::regular(100_000, 0.08).state();
    assert_relative_eq!(state.decay.mean_factor(2), 0.25, max_relative = 1e-9);
    assert_relative_eq!(state.decay.spread_factor(3), 0.125, max_relative = 1e-9);
    assert_relative_eq!(state.decay.cost_factor(3), 8.0, max_relative = 1e-9);
    // 0.01 + 0.005 + …
    assert_relative_eq!(state.bias, 0.02, max_relative = 0.01);
    assert!(state.least_bias < 0.02 && state.bias > 0.02);
}

#[test]
fn the_bias_falls_no_faster_than_theory_or_the_samples_say() {
    let fast = Case::new(100_000, &[[1.0, 1.0], [0.16, 0.04], [0.04, 0.02], [0.01, 0.01]]);
    assert_eq!(fast.state().decay.alpha, 1.0);
    let slow = Case::new(100_000, &[[1.0, 1.0], [0.1, 0.04], [0.07, 0.02], [0.049, 0.01]]);
    assert_relative_eq!(slow.state().decay.mean_factor(1), 0.7, max_relative = 1e-9);
}

#[test]
fn it_stops_just_when_the_error_and_the_bias_are_within_the_tolerance() {
    let case = Case::regular(10_000, 0.004);
    let rmse = case.state().std_error().hypot(case.state().bias);
    assert_eq!(case.ending(1.1 * rmse), Ending::Converged);
    assert!(matches!(case.decide(0.99 * rmse), Action::Sample { .. }));
}

#[test]
fn samples_go_as_the_root_of_variance_over_cost_and_grow_by_a_bounded_factor() {
    let case = Case::new(1000, &[[1.0, 1.0], [0.0, 0.3], [0.0, 0.15], [0.0, 0.075]]);
    let counts = case.counts(1e-4);
    assert_relative_eq!(counts[0] / counts[1], 2f64.sqrt() / 0.3, max_relative = 0.01);
    assert!(counts[0] > 2000.0 && counts[0] < 20_000.0, "{counts:?}");
}

#[test]
fn a_bias_beyond_the_tolerance_adds_a_level_or_ends_the_run_at_the_last() {
    let mut case = Case::regular(100_000, 0.08);
    assert!(case.asks_for_level(0.01, 4));
    case.sum.terms = Terms::levels(0..=3);
    assert_eq!(case.ending(0.01), Ending::TooMuchBias);
    case.hierarchy.depth = Depth::ExactAt(3);
    assert_eq!(case.ending(0.01), Ending::Converged);
}

#[test]
fn corrections_that_rise_keep_a_run_from_converging() {
    let mut case = Case::new(100_000, &[[1.0, 1.0], [0.001, 0.04], [0.002, 0.02], [0.012, 0.01]]);
    case.sum.terms = Terms::levels(0..=3);
    case.hierarchy.weak_rate = None;
    let bias = case.state().bias;
    assert!(bias > 0.1, "{bias}");
    assert_ne!(case.ending(0.1), Ending::Converged);
}

#[test]
fn variances_that_do_not_fall_call_for_a_finer_level() {
    let mut case = Case::new(100_000, &[[1.0, 1.0], [0.0, 0.1], [0.0, 0.1], [0.0, 0.12]]);
    assert!(case.asks_for_level(0.02, 4));
    case.sum.terms = Terms::levels(0..=3);
    assert_eq!(case.ending(0.02), Ending::Unsettled(Unsettled::VarianceStays));
}

#[test]
fn a_feature_of_the_data_is_resolved_before_anything_is_believed() {
    let mut case = Case::regular(10_000, 0.0);
    assert_eq!(case.ending(0.1), Ending::Converged);
    case.hierarchy.resolved_from = 3;
    assert!(case.asks_for_level(0.1, 4));
}

#[test]
fn a_base_that_blows_up_is_left_out() {
    let mut case = Case::new(1000, &[[1.0, 1e4], [0.0, 1e4], [0.0, 0.02], [0.0, 0.01]]);
    case.sum.tallies[0].outputs[0].fine = moments(1000, 1.0, 1e4);
    case.sum.tallies[1].outputs[0].coarse = moments(1000, 1.0, 1e4);
    assert_eq!(case.decide(0.01), Action::Rebase { base: 1, is_unstable: true });
}

#[test]
fn after_a_failure_the_base_moves_beyond_it_while_there_are_levels() {
    let mut case = Case::regular(1000, 0.0);
    assert_eq!(case.sum.base_beyond(&case.evidence(), Level::new(0)), Some(1));
    assert_eq!(case.sum.base_beyond(&case.evidence(), Level::new(3)), Some(3));
    case.sum.terms = Terms::levels(0..=0);
    assert_eq!(case.sum.base_beyond(&case.evidence(), Level::new(0)), None);
}

#[test]
fn scouts_are_sampled_before_a_run_stops_and_can_overturn_it() {
    let mut case = Case::regular(10_000, 0.004);
    case.hierarchy.has_scouts = true;
    let Action::Scout(plan) = case.decide(0.1) else { panic!("no scouts") };
    let work: f64 = plan.iter().map(|&(level, count)| count as f64 * Doubling.stated(level)).sum();
    assert!(plan.len() > 3 && work <= 0.1 * case.account.work);

    case.account.work += work;
    let quiet = |&(level, count): &(Level, u64)| correction(level.index(), count as usize, 1.0, [0.0, 0.001]);
    case.sum.scouts.tallies = plan.iter().map(quiet).collect();
    assert_eq!(case.ending(0.1), Ending::Converged);

    case.sum.scouts.tallies[1] = correction(5, plan[1].1 as usize, 1.0, [0.5, 0.001]);
    assert!(matches!(case.decide(0.1), Action::Sample { levels, .. } if levels == [4, 5].map(Level::new)));

    case.sum.scouts.losses.push((Level::new(4), Loss::NotFinite));
    assert_eq!(case.ending(0.1), Ending::ScoutNotFinite(Level::new(4)));
}

#[test]
fn weights_are_dropped_when_one_level_shows_a_tail_that_the_next_lacks() {
    let mut case = Case::new(1000, &[[1.0, 1.0], [0.0, 0.3], [0.0, 0.3]]);
    case.sum.terms = Terms::levels(0..=2);
    case.hierarchy.depth = Depth::ExactAt(2);
    case.sum.may_weigh = true;
    // Each level is the one below, shrunk.
    for (tally, [fine, coarse]) in case.sum.tallies[1..].iter_mut().zip([[0.7, 1.0], [0.4, 0.7]]) {
        tally.outputs[0].fine = moments(1000, 1.0, fine);
        tally.outputs[0].coarse = moments(1000, 1.0, coarse);
    }
    let evidence = case.evidence();
    let states = Assessment::all(&evidence, &case.sum.tallies);
    case.sum.weighting =
        Weighting::consider(&case.sum.tallies, &states, &[1e-3]).map(|(weighting, _)| weighting);
    assert!(case.sum.weighting.is_some());
    assert_ne!(case.decide(1e-3), Action::Unweigh);
    case.sum.tallies[0].outputs[0].fine = moments(1000, 1.0, 20.0);
    assert_eq!(case.decide(1e-3), Action::Unweigh);
}

#[test]
fn a_round_keeps_within_the_work_limit() {
    let mut case = Case::regular(1000, 0.0);
    case.account.max_work = case.account.work + 500.0;
    case.account.is_limited = true;
    let counts = case.counts(1e-3);
    let work: f64 = counts.iter().zip([1.0, 2.0, 4.0, 8.0]).map(|(count, cost)| count * cost).sum();
    assert!(work <= case.account.max_work && work > case.account.max_work - 8.0);
    case.account.max_work = case.account.work;
    assert_eq!(case.ending(1e-3), Ending::Stopped(Limit::Work));
}

#[test]
fn a_limit_names_itself() {
    let mut case = Case::regular(1000, 0.0);
    case.account.stopped = Some(Limit::Time);
    assert_eq!(case.ending(1e-3), Ending::Stopped(Limit::Time));
}

#[test]
fn hours_of_work_are_refused_unless_the_user_has_set_a_limit() {
    let mut case = Case::regular(1000, 0.0);
    let Ending::Infeasible { projected_work } = case.ending(1e-8) else { panic!("not refused") };
    let root = 1.0 + 0.04 * 2f64.sqrt() + 0.02 * 2.0 + 0.01 * 8f64.sqrt();
    assert_relative_eq!(projected_work, (root / 1e-8f64).powi(2), max_relative = 0.01);
    case.account.is_limited = true;
    assert!(matches!(case.decide(1e-8), Action::Sample { .. }));
}

/// Levels on which every sample is 0.
fn silent(count: usize) -> Case {
    let mut case = Case::new(count, &[[0.0; 2]; 3]);
    for tally in &mut case.sum.tallies {
        tally.outputs[0].fine = moments(count, 0.0, 0.0);
    }
    case
}

#[test]
fn samples_that_are_all_equal_are_searched_and_then_doubted() {
    let mut case = silent(2000);
    assert!(case.counts(0.01)[0] > 2000.0);
    case.hierarchy.work_unit = 1e6;
    assert_eq!(case.ending(0.01), Ending::RareEvent);
}

#[test]
fn a_bounded_output_converges_by_the_rule_of_three() {
    let mut case = silent(2000);
    case.hierarchy.bound = Some(1.0);
    assert_eq!(case.ending(1.1 * 3.0 / 2000.0), Ending::WithinBound);
    assert!(case.counts(0.9 * 3.0 / 2000.0)[0] > 2000.0);
}

#[test]
fn a_named_event_must_have_had_its_chance() {
    let mut case = Case::regular(10_000, 0.0);
    case.hierarchy.rarest_event = 1e-4;
    assert!(case.counts(0.1)[0] >= 50.0 / 1e-4);
    case.hierarchy.rarest_event = 1e-12;
    assert!(matches!(case.ending(0.1), Ending::EventOutOfReach { .. }));
    case.hierarchy.bound = Some(1e6);
    assert_eq!(case.ending(0.1), Ending::Converged);
}

#[test]
fn a_bias_that_no_level_removes_is_owned_up_to() {
    let mut case = Case::regular(10_000, 0.0);
    case.hierarchy.fixed_bias = 0.2;
    assert_eq!(case.ending(0.1), Ending::FixedBias);
}

#[test]
fn no_relative_tolerance_is_met_while_the_sign_is_unknown() {
    let case = Case::new(10_000, &[[0.01, 1.0], [0.0, 0.04], [0.0, 0.02]]);
    assert!(matches!(case.decide_for(Tolerance::Relative(0.9)), Action::Sample { .. }));
}

#[test]
fn a_rule_can_be_taken_out_for_a_while() {
    let mut case = Case::regular(10_000, 0.0);
    case.hierarchy.rarest_event = 1e-12;
    assert_eq!(policy::without("named_event_hits", || case.ending(0.1)), Some(Ending::Converged));
    assert_ne!(case.ending(0.1), Ending::Converged);
    assert_eq!(policy::without("no such rule", || ()), None);
}

#[test]
fn a_stated_branch_is_met_or_ruled_out_before_a_run_stops() {
    let stating = |chance: f64, effect: f64| {
        let mut case = Case::regular(10_000, 0.004);
        case.hierarchy = case.hierarchy.branch("a payout", chance, [effect]);
        case
    };
    // What 3 hits would add is held to half of 0.96 ε, and each correction has half the samples of the term before.
    assert_eq!(stating(1.0, 960.0).counts(0.05), [120_000.0, 60_000.0, 30_000.0, 15_000.0]);
    assert_eq!(stating(1e-3, 960.0).counts(0.05)[0], 50_000.0);
    assert!(matches!(stating(1.0, 1e9).ending(0.05), Ending::BranchOutOfReach { .. }));
    for harmless in [stating(1.0, 5.0), stating(1e-12, 1e9)] {
        assert_eq!(harmless.ending(0.05), Ending::Converged);
    }
}

#[test]
fn corrections_that_grow_from_nothing_call_for_a_level() {
    let growing = |last: f64| Case::new(10_000, &[[0.0, 1.0], [1e-11, 1e-12], [last, 1e-12]]);
    assert!(growing(1e-7).asks_for_level(0.05, 3));
    assert_eq!(growing(2e-11).ending(0.05), Ending::Converged);
}
