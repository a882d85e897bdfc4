//! Formulas as trees of rules, with the reference's value and how far rounding may move it.

use crate::reference::{Accuracy, RULES, Rule};
use crate::routes::{Point, Route};
use proptest::prelude::*;

/// Over more, the error of an argument may span whole periods, which its ends would not show.
const MOST_PERIODS: f64 = 100.0;

#[derive(Clone)]
pub(crate) enum Tree {
    Variable(usize),
    Number(f64),
    Call(Rule, Vec<Tree>),
}

impl std::fmt::Debug for Tree {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(&self.text())
    }
}

/// The first argument of a rule is never a number, so that few are folded away.
pub(crate) fn trees() -> impl Strategy<Value = Tree> {
    (0..3usize).prop_map(Tree::Variable).prop_recursive(4, 16, 2, |inner| {
        let number = prop::sample::select(&[-2.0, -0.5, 0.1, 0.25, 0.7, 1.0, 2.0, 3.0, 10.0, 49.0][..]);
        let later = prop_oneof![2 => inner.clone(), 1 => number.prop_map(Tree::Number)];
        let arithmetic: Vec<_> =
            RULES.iter().copied().filter(|rule| rule.1 == Accuracy::Arithmetic).collect();
        let rule = prop_oneof![2 => prop::sample::select(RULES), 1 => prop::sample::select(arithmetic)];
        (rule, inner, later.clone(), later)
            .prop_map(|(rule, a, b, c)| Tree::Call(rule, [a, b, c][..rule.arity()].to_vec()))
    })
}

/// What a route must give: a `value`, to within an `error`.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Claim {
    value: f64,
    error: f64,
}

impl Claim {
    pub(crate) fn holds_of(self, found: f64) -> bool {
        distance(found, self.value) <= self.error
    }

    /// Its value, its ends, and a whole number or any of `others` between them. A zero may have either sign.
    fn candidates(self, others: &[f64]) -> Vec<f64> {
        let mut candidates = vec![self.value];
        if self.error > 0.0 {
            candidates.extend([self.value - self.error, self.value + self.error]);
        }
        let is_other = |&&other: &&f64| self.holds_of(other) && other.to_bits() != self.value.to_bits();
        candidates.extend([0.0, -0.0, self.value.round()].iter().chain(others).filter(is_other));
        candidates
    }
}

fn distance(a: f64, b: f64) -> f64 {
    if a == b || (a.is_nan() && b.is_nan()) {
        0.0
    } else if a.is_finite() && b.is_finite() {
        (a - b).abs()
    } else {
        f64::INFINITY
    }
}

impl Tree {
    pub(crate) fn text(&self) -> String {
        match self {
            Self::Variable(number) => ["t", "x", "y"][*number].into(),
            Self::Number(value) => format!("({value})"),
            Self::Call(rule, arguments) => rule.text(&arguments.iter().map(Self::text).collect::<Vec<_>>()),
        }
    }

    /// Nothing if rounding may change the value altogether, as at a jump or a pole.
    pub(crate) fn claim(&self, route: Route, point: Point) -> Option<Claim> {
        // A single operation has nothing to be regrouped with.
        let is_leaf = |tree: &Self| !matches!(tree, Self::Call(..));
        let is_single = matches!(self, Self::Call(_, arguments) if arguments.iter().all(is_leaf));
        self.claim_within(route, point, is_single || matches!(route, Route::Evaluated | Route::Folded))
    }

    fn claim_within(&self, route: Route, point: Point, is_as_written: bool) -> Option<Claim> {
        let (rule, arguments) = match self {
            Self::Variable(number) => return rounded(route, point[*number], 0.0),
            Self::Number(value) => return rounded(route, *value, 0.0),
            Self::Call(rule, arguments) => (*rule, arguments),
        };
        let mut claims = [Claim::default(); 3];
        for (claim, argument) in claims.iter_mut().zip(arguments) {
            *claim = argument.claim_within(route, point, is_as_written || rule.1 == Accuracy::Jump)?;
        }
        let values = claims.map(|claim| claim.value);
        let value = rule.value(values);
        if rule.is_beyond_its_range(route, values) || is_folded_away(route, rule, values) {
            return None;
        }
        let is_regrouped = !is_as_written && matches!(rule.1, Accuracy::Arithmetic | Accuracy::Steps(_));
        if is_regrouped && !values.iter().chain([&value]).all(|&x| is_moderate(route, x)) {
            return None;
        }
        let is_sum = ["+", " - ", "sum", "mean"].iter().any(|word| rule.0.contains(word));
        let own_error = match rule.1 {
            _ if !value.is_finite() => 0.0,
            Accuracy::Within(units) => units * f64::EPSILON * (value.abs() + f64::MIN_POSITIVE),
            Accuracy::Steps(units) => units * route.epsilon() * value.abs() + route.least_normal(),
            _ if is_regrouped && is_sum => 4.0 * route.epsilon() * (values[0].abs() + values[1].abs()),
            _ if is_regrouped => 4.0 * route.epsilon() * value.abs(),
            _ => 0.0,
        };
        rounded(route, value, own_error + spread(rule, claims))
    }
}

/// Whether a product of several such numbers stays in range, in any order.
fn is_moderate(route: Route, x: f64) -> bool {
    let least = route.least_normal().powf(0.125);
    x == 0.0 || (least..1.0 / least).contains(&x.abs())
}

/// How far the errors of its arguments may move the value of `rule`.
fn spread(rule: Rule, claims: [Claim; 3]) -> f64 {
    let values = claims.map(|claim| claim.value);
    let candidates = |place: usize| {
        if place < rule.arity() { claims[place].candidates(&values[..rule.arity()]) } else { vec![0.0] }
    };
    let is_certain = claims.iter().all(|claim| claim.error == 0.0);
    if rule.0.starts_with("mod") && !is_certain && (values[0] / values[1]).abs() > MOST_PERIODS {
        return f64::INFINITY;
    }
    let mut spread: f64 = 0.0;
    for a in candidates(0) {
        for b in candidates(1) {
            for c in candidates(2) {
                spread = spread.max(distance(rule.value([a, b, c]), rule.value(values)));
            }
        }
    }
    let value = rule.value(values);
    if is_certain || !value.is_finite() || (spread == 0.0 && rule.1 == Accuracy::Jump) {
        spread
    } else {
        2.0 * spread + f64::EPSILON * value.abs()
    }
}

/// A constant that has no value is refused, even in a branch. Equal branches need no condition.
fn is_folded_away(route: Route, rule: Rule, [a, b, c]: [f64; 3]) -> bool {
    let is_refused = (rule.0 == "(A/B)" && b == 0.0) || b.is_nan() || c.is_nan();
    let has_equal_branches = rule.arity() == 3 && distance(b, c) == 0.0;
    let is_logical = rule.0.contains(" or ") || rule.0.contains(" and ");
    (route == Route::Folded && is_refused) || (a.is_nan() && (has_equal_branches || is_logical))
}

/// The claim once the route has rounded it, unless that leaves few digits of it.
fn rounded(route: Route, value: f64, error: f64) -> Option<Claim> {
    let mut error = error + distance(value, route.rounded(value));
    if error > 0.0 {
        error += route.epsilon() * (value.abs() + route.least_normal());
    }
    (error == 0.0 || error < route.epsilon().powf(0.4) * value.abs().clamp(1.0, f64::MAX))
        .then_some(Claim { value, error })
}
