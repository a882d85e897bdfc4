//! A smooth function of means, by the delta method.
//!
//! Rough runs give a centre cⱼ for each mean E fⱼ, and the slope λⱼ of the whole by it. The whole is then F(c) + Σ λⱼ (E fⱼ − cⱼ), which is
//! the mean of one formula. What that leaves out is of second order in the errors of the centres. It is bounded by the measured curvature,
//! and counts as bias. The centres are refined until it is small.

use super::super::look::LEAST_SHARE;
use super::super::run::{Run, Solved};
use super::influence::Influence;
use super::plain;
use crate::means::Mean;
use crate::{Description, Failure, Measure};
use mlmc_core::{Estimate, Status, Tolerance};
use mlmc_formula::Expr;

/// A mean is moved by this share of its formula's standard deviation, or by the second if the whole may jump as it moves.
const NUDGE: f64 = 1e-4;
const WIDE_MOVE: f64 = 0.1;
/// It is moved by at least this share of itself, for the sake of rounding.
const LEAST_MOVE: f64 = 1e-7;
/// A difference under this share of the whole is only rounding.
const ROUNDED_SLOPE: f64 = 1e-12;
/// The relative tolerance of a mean whose first samples were all 0.
const ROUGH: f64 = 0.2;
/// The error of a centre may be this many times its estimate.
const SAFETY: f64 = 1.5;
/// The shares of the tolerance for what the linear form leaves out, and for its own error.
const REMAINDER_SHARE: f64 = 0.15;
const LINEAR_SHARE: f64 = 0.85;
/// A value within so many errors of 0 has no known size. A run then cuts its error by at most this factor.
const NEAR_ZERO: f64 = 4.0;
const STRIDE: f64 = 8.0;
const MOST_RUNS: usize = 3;
const MOST_REFINEMENTS: usize = 4;

/// One function of means at one time.
pub(super) struct Case {
    means: Vec<Mean>,
    time: Option<f64>,
    /// Whether its last inner mean is the chance of a condition.
    is_conditional: bool,
    /// For each mean but the whole: its tolerance, its centre, and the slope of the whole by it.
    aims: Vec<Tolerance>,
    centres: Vec<Centre>,
    slopes: Vec<f64>,
    /// The whole at the centres, and whether its formula has nothing random but its means.
    value: f64,
    is_fixed: bool,
    /// What the linear form leaves out.
    remainder: f64,
    doubts: Vec<Doubt>,
    result: Option<Estimate>,
    is_over: bool,
}

#[derive(Clone, Copy, Debug, Default)]
struct Centre {
    value: f64,
    error: f64,
    /// How far it is moved for a difference. That is 0 if it is exact.
    step: f64,
}

/// What one mean adds to the remainder.
#[derive(Clone, Copy, Debug, Default)]
struct Doubt {
    remainder: f64,
    /// The error of the slope of the next outer mean by it, and any that is wanted.
    slope_error: f64,
    slope_aim: Option<f64>,
}

impl Case {
    pub(super) fn new(formula: &Expr, time: Option<f64>, is_conditional: bool) -> Self {
        let means = Mean::all(formula);
        let count = means.len() - 1;
        Self {
            means,
            time,
            is_conditional,
            aims: vec![Tolerance::ANY; count],
            centres: vec![Centre::default(); count],
            slopes: Vec::new(),
            value: f64::NAN,
            is_fixed: false,
            remainder: 0.0,
            doubts: vec![Doubt::default(); count],
            result: None,
            is_over: false,
        }
    }

    /// The formula of one `mean`, with some of those inside it moved by so many steps.
    fn formula(&self, mean: usize, moves: &[(usize, f64)]) -> Expr {
        self.means[mean].with(|inner| {
            let steps: f64 = moves.iter().filter(|(own, _)| *own == inner).map(|(_, steps)| steps).sum();
            (self.centres[inner].value + steps * self.centres[inner].step).into()
        })
    }

    /// For each mean, from the whole inwards: the pairs of those inside it that are not exact.
    fn pairs(&self) -> Vec<(usize, [usize; 2])> {
        let mut pairs = Vec::new();
        for (outer, mean) in self.means.iter().enumerate().rev() {
            let moving = || mean.inner.iter().copied().filter(|&own| self.centres[own].step > 0.0);
            pairs.extend(moving().flat_map(|first| {
                moving().filter(move |&own| own >= first).map(move |own| (outer, [first, own]))
            }));
        }
        pairs
    }

    /// The whole, and then for each pair its second difference, and its first if the two are one.
    fn differences(&self) -> Vec<(Expr, Tolerance)> {
        let mut formulas = vec![(self.formula(self.means.len() - 1, &[]), Tolerance::ANY)];
        for (outer, [first, second]) in self.pairs() {
            let moved = |[a, b]: [f64; 2]| self.formula(outer, &[(first, a), (second, b)]);
            let [both, one, other, neither] = [[0.5, 0.5], [0.5, -0.5], [-0.5, 0.5], [-0.5, -0.5]].map(moved);
            formulas
                .push((Expr::filled("(a - b) - (c - d)", &[&both, &one, &other, &neither]), Tolerance::ANY));
            if first == second {
                let aim = self.doubts[first].slope_aim.map(|aim| 2.0 * aim * self.centres[first].step);
                formulas.push((
                    Expr::filled("a - b", &[&both, &neither]),
                    aim.map_or(Tolerance::ANY, Tolerance::Absolute),
                ));
            }
        }
        formulas
    }

    /// Takes the means of its differences from the front of `estimates`.
    fn take_differences(&mut self, estimates: &mut impl Iterator<Item = Estimate>) {
        let mut next = || estimates.next().map_or([f64::NAN; 2], |own| [own.value, own.rmse]);
        let [value, error] = next();
        (self.value, self.is_fixed, self.remainder) =
            (value, error <= f64::EPSILON.sqrt() * value.abs(), 0.0);
        self.doubts.iter_mut().for_each(|doubt| doubt.remainder = 0.0);
        self.slopes = vec![0.0; self.centres.len()];
        self.slopes.push(1.0);
        for (outer, [first, second]) in self.pairs() {
            let steps_off = |own: usize| SAFETY * self.centres[own].error / self.centres[own].step;
            let (weight, [bend, _]) = (self.slopes[outer], next());
            let mut remainder = (weight * bend).abs() * steps_off(first) * steps_off(second);
            if first == second {
                let [change, error] = next();
                remainder = 0.5 * (remainder + weight.abs() * error * steps_off(first));
                self.slopes[first] = 0.5 * weight * change / self.centres[first].step;
                self.doubts[first].slope_error = 0.5 * error / self.centres[first].step;
            } else {
                self.doubts[second].remainder += remainder;
            }
            self.doubts[first].remainder += remainder;
            self.remainder += remainder;
        }
    }

    /// `formula`, plus the formula of each mean times its slope.
    fn with_slopes(&self, formula: Expr) -> Expr {
        let add = |sum: Expr, mean: usize| {
            Expr::filled("a + b*c", &[&sum, &self.slopes[mean].into(), &self.formula(mean, &[])])
        };
        (0..self.centres.len()).fold(formula, add)
    }

    /// The formula of the linear form, and the constant that is left to add. Without that, a rare event keeps its own form.
    fn linear_form(&self) -> (Expr, f64) {
        let whole = self.formula(self.means.len() - 1, &[]);
        let formula = self.with_slopes(Expr::filled(if self.is_fixed { "0" } else { "a" }, &[&whole]));
        let at_the_centres =
            self.centres.iter().zip(&self.slopes).map(|(centre, slope)| slope * centre.value);
        (formula, at_the_centres.fold(if self.is_fixed { self.value } else { 0.0 }, |left, own| left - own))
    }

    /// The linear form as an influence function. Its errors come from each slope, and from each centre in the mean around it.
    fn influence(&self) -> Influence {
        let mut errors = Vec::new();
        for (outer, [mean, _]) in self.pairs().into_iter().filter(|(_, [first, second])| first == second) {
            let Centre { error, step, .. } = self.centres[mean];
            // A remainder is half the error of the slope, times that of the centre.
            let slope_error = 2.0 * self.doubts[mean].remainder / (SAFETY * error);
            let [moved, unmoved] =
                [SAFETY * error / step, 0.0].map(|steps| self.formula(outer, &[(mean, steps)]));
            errors.push(Expr::filled("a*b", &[&self.formula(mean, &[]), &slope_error.into()]));
            errors.push(Expr::filled("(a - b)*c", &[&moved, &unmoved, &self.slopes[outer].into()]));
        }
        let numbers =
            self.centres.iter().map(|centre| centre.value).chain(self.slopes.iter().copied()).collect();
        Influence { formula: self.with_slopes(self.formula(self.means.len() - 1, &[])), numbers, errors }
    }

    /// Asks for this `share` of the present errors of the centre and the slope of one `mean`.
    fn tighten(&mut self, mean: usize, share: f64) {
        let (centre, doubt) = (self.centres[mean], &mut self.doubts[mean]);
        self.aims[mean] = Tolerance::Absolute(share * centre.error);
        doubt.slope_aim = Some(share * doubt.slope_error)
            .filter(|&aim| aim > ROUNDED_SLOPE * self.value.abs() / centre.step);
    }

    /// The best value so far, and its error.
    fn best(&self) -> [f64; 2] {
        let errors = self.centres.iter().zip(&self.slopes).map(|(centre, slope)| slope.abs() * centre.error);
        self.result.as_ref().map_or([self.value, errors.sum()], |result| [result.value, result.rmse])
    }

    /// The absolute error that its next run is to have, if a relative `tolerance` is of at least the size `least`.
    fn aim(&self, tolerance: Tolerance, least: f64) -> f64 {
        let [value, error] = self.best();
        let eps = tolerance.at(least.max(value.abs() - error));
        let has_size =
            matches!(tolerance, Tolerance::Absolute(_)) || least.max(value.abs()) > NEAR_ZERO * error;
        if has_size { eps } else { eps.max(error / STRIDE) }.max(f64::MIN_POSITIVE.sqrt())
    }

    /// Tightens the centres if the linear form leaves out too much of `eps`, and returns whether it did.
    fn refine(&mut self, eps: f64) -> bool {
        let room = REMAINDER_SHARE * eps;
        if self.remainder <= room {
            return false;
        }
        // Each part of the remainder is a product of two errors.
        let part = 0.5 * room / self.centres.len() as f64;
        for mean in 0..self.centres.len() {
            let remainder = self.doubts[mean].remainder;
            if remainder > part {
                self.tighten(mean, (part / remainder).sqrt().max(1.0 / (STRIDE * STRIDE)));
            }
        }
        true
    }
}

/// The numbers that the next run of these `cases` rests on.
fn identity(stage: &str, cases: &[&mut Case]) -> String {
    let numbers: Vec<_> = cases.iter().map(|case| (case.time, &case.centres, &case.slopes)).collect();
    format!("{stage} {numbers:?}")
}

fn open(cases: &mut [Case]) -> Vec<&mut Case> {
    cases.iter_mut().filter(|case| !case.is_over).collect()
}

impl Run<'_> {
    pub(super) fn functions_of_means(&mut self, mut cases: Vec<Case>) -> Result<Solved, Failure> {
        let tolerance = self.tolerance(self.first);
        let mut description = Description::default();
        self.linearise(open(&mut cases))?;
        for run in 1..=MOST_RUNS {
            let largest = cases.iter().map(|case| case.best()[0].abs()).fold(0.0, f64::max);
            let least = if cases.len() > 1 { LEAST_SHARE * largest } else { 0.0 };
            for _ in 0..MOST_REFINEMENTS {
                let refined = |case: &mut &mut Case| case.refine(case.aim(tolerance, least));
                let mut rough = open(&mut cases);
                rough.retain_mut(refined);
                self.linearise(rough)?;
            }
            let cases = open(&mut cases);
            let aim = |case: &&mut Case| Tolerance::Absolute(LINEAR_SHARE * case.aim(tolerance, least));
            let wanted = cases
                .iter()
                .map(|case| plain(Measure::Mean, case.linear_form().0, case.time, aim(case)))
                .collect();
            let (estimates, own) = self.ask_each(wanted, &identity("linear form", &cases))?;
            description = if cases.is_empty() { description } else { own };
            for (case, estimate) in cases.into_iter().zip(estimates) {
                let (value, std_error) = (estimate.value + case.linear_form().1, estimate.std_error);
                let bias = estimate.bias + case.remainder;
                let mut result = estimate.with_error(value, std_error, bias);
                result = case.result.iter().fold(result, Estimate::or_earlier);
                case.is_over = !result.is_converged() || result.rmse <= tolerance.at(least.max(value.abs()));
                if !case.is_over && run == MOST_RUNS {
                    give_up(&mut result, tolerance);
                }
                case.result = Some(result);
            }
        }
        description.techniques.push("the delta method".into());
        let result = |case: Case| {
            let mut result = case.result.unwrap_or_else(|| self.without_value(Status::Doubtful));
            result.cost = self.work;
            result
        };
        Ok((cases.into_iter().map(result).collect(), description))
    }

    /// That of `case`, with this `share` of the errors that it has had so far. The inner error says why there is none.
    pub(super) fn influence_of_means(
        &mut self,
        case: &mut Case,
        share: f64,
    ) -> Result<Result<Influence, Estimate>, Failure> {
        let inexact: Vec<_> = (0..case.centres.len()).filter(|&mean| case.centres[mean].step > 0.0).collect();
        inexact.into_iter().for_each(|mean| case.tighten(mean, share));
        self.linearise(vec![case])?;
        Ok(match &case.result {
            Some(short) => Err(short.clone()),
            None => Ok(case.influence()),
        })
    }

    /// Finds the centres, the slopes and the remainders of `cases`. Those that a limit or a condition leaves without them are over.
    fn linearise(&mut self, mut cases: Vec<&mut Case>) -> Result<(), Failure> {
        let heights = cases.iter().map(|case| case.means[case.means.len() - 1].height).max().unwrap_or(0);
        for height in 0..heights {
            self.find_centres(&mut cases, height, |_| true)?;
            for case in cases.iter_mut().filter(|case| case.slopes.is_empty()) {
                let unseen = case.aims.iter_mut().zip(&case.centres).filter(|(_, centre)| is_unseen(centre));
                unseen.for_each(|(aim, _)| *aim = Tolerance::Relative(ROUGH));
            }
            self.find_centres(&mut cases, height, is_unseen)?;
            for case in cases.iter_mut().filter(|case| case.is_conditional && !case.is_over) {
                let chance = case.centres.len() - 1;
                if case.means[chance].height == height && case.centres[chance].value <= 0.0 {
                    (case.result, case.is_over) = (Some(self.without_value(Status::RareEvent)), true);
                }
            }
            cases.retain(|case| !case.is_over);
        }
        let of_case = |case: &&mut Case| {
            let time = case.time;
            case.differences().into_iter().map(move |(formula, aim)| plain(Measure::Mean, formula, time, aim))
        };
        let (estimates, _) =
            self.ask_each(cases.iter().flat_map(of_case).collect(), &identity("slopes", &cases))?;
        let short = estimates.iter().find(|estimate| is_cut_short(estimate)).map(|estimate| estimate.status);
        let mut estimates = estimates.into_iter();
        for case in cases {
            match short {
                Some(status) => self.end(case, status),
                None => case.take_differences(&mut estimates),
            }
        }
        Ok(())
    }

    /// Those of this `height` that are `wanted`.
    fn find_centres(
        &mut self,
        cases: &mut [&mut Case],
        height: usize,
        wanted: fn(&Centre) -> bool,
    ) -> Result<(), Failure> {
        let mut places = Vec::new();
        let mut statistics = Vec::new();
        for (place, case) in cases.iter().enumerate().filter(|(_, case)| !case.is_over) {
            for mean in (0..case.centres.len())
                .filter(|&own| case.means[own].height == height && wanted(&case.centres[own]))
            {
                places.push((place, mean));
                statistics.push(plain(Measure::Mean, case.formula(mean, &[]), case.time, case.aims[mean]));
            }
        }
        let (estimates, _) = self.ask_each(statistics, &identity(&format!("centres {places:?}"), cases))?;
        for ((place, mean), estimate) in places.into_iter().zip(estimates) {
            let case = &mut *cases[place];
            if is_cut_short(&estimate) {
                self.end(case, estimate.status);
            }
            let spread = estimate.levels.first().map_or(0.0, |level| level.fine_variance.sqrt());
            let share = if case.means[mean].is_switched { WIDE_MOVE } else { NUDGE };
            let step = (share * spread.max(estimate.rmse)).max(LEAST_MOVE * estimate.value.abs());
            let step = if estimate.rmse > 0.0 { step } else { 0.0 };
            case.centres[mean] = Centre { value: estimate.value, error: estimate.rmse, step };
        }
        Ok(())
    }

    fn end(&self, case: &mut Case, status: Status) {
        let ended = self.without_value(status);
        (case.result, case.is_over) = (Some(case.result.iter().fold(ended, Estimate::or_earlier)), true);
    }
}

fn is_unseen(centre: &Centre) -> bool {
    centre.value == 0.0 && centre.error > 0.0
}

fn is_cut_short(estimate: &Estimate) -> bool {
    !(estimate.value.is_finite() && estimate.rmse.is_finite())
}

fn give_up(result: &mut Estimate, tolerance: Tolerance) {
    let is_near_zero =
        matches!(tolerance, Tolerance::Relative(_)) && result.value.abs() <= NEAR_ZERO * result.rmse;
    let (status, warning) = if is_near_zero {
        (
            Status::ValueNearZero,
            "the value cannot be told from 0, so no relative tolerance can be met: give `eps`",
        )
    } else {
        (
            Status::Doubtful,
            "this function bends too sharply within the errors of its means, as a ratio does where its divisor is near 0",
        )
    };
    result.status = status;
    result.warnings.push(warning.into());
}
