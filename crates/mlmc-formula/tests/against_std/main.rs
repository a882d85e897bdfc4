//! Every function, by every route to its value, against the standard library.

mod reference;
mod routes;
mod trees;

use mlmc_formula::{Expr, Variables};
use proptest::prelude::*;
use proptest::test_runner::{RngSeed, TestRunner};
use reference::{RULES, remainder};
use routes::{Point, Route, is_accepted};
use std::cell::Cell;
use std::f64::consts::{E, PI};
use trees::{Tree, trees};

/// Each is also taken with the other sign.
const EDGES: &[f64] = &[
    0.0,
    5e-324,
    1e-310,
    1e-200,
    1e-17,
    0.019,
    0.1,
    0.25,
    0.3,
    0.499_999_999_999_999_94,
    0.5,
    0.500_000_000_000_000_1,
    0.7,
    1.0 - f64::EPSILON,
    1.0,
    1.0 + f64::EPSILON,
    1.5,
    2.0,
    2.5,
    3.0,
    PI,
    6.0,
    10.0,
    17.0,
    24.0,
    49.0,
    708.0,
    1074.0,
    1_000_001.0,
    4_503_599_627_370_497.0,
    1e22,
    1e200,
    f64::MAX,
    f64::INFINITY,
    f64::NAN,
];

fn edges() -> Vec<f64> {
    EDGES.iter().flat_map(|&edge| [edge, -edge]).collect()
}

/// Checks `tree` on every route. Returns how many values had a claim, and how many there were.
fn check(tree: &Tree, points: &[Point]) -> [usize; 2] {
    let (text, mut claims) = (tree.text(), 0);
    for route in Route::ALL {
        let points: Vec<_> = points.iter().map(|point| point.map(|x| route.rounded(x))).collect();
        for (&point, found) in points.iter().zip(route.values(&text, &points)) {
            if let Some(claim) = tree.claim(route, point) {
                assert!(claim.holds_of(found), "{route:?}: {text} at {point:?} is {found:?}, not {claim:?}");
                claims += 1;
            }
        }
    }
    [claims, Route::ALL.len() * points.len()]
}

#[test]
fn the_reference_has_every_function() {
    let table =
        include_str!("../../src/functions.rs").lines().filter_map(|line| line.trim().strip_prefix("(&[\""));
    let names: Vec<_> = table.flat_map(|row| row.split("\"]").next().unwrap().split("\", \"")).collect();
    assert!(names.contains(&"arcsin"));
    for name in names {
        assert!(RULES.iter().any(|rule| rule.0.starts_with(&format!("{name}("))), "{name}");
    }
}

#[test]
fn each_function_agrees_at_every_pair_of_edge_values() {
    let edges = edges();
    let mut pairs = Vec::new();
    for &t in &edges {
        pairs
            .extend(edges.iter().enumerate().map(|(number, &x)| [t, x, edges[7 * number % edges.len() / 2]]));
    }
    let singles: Vec<_> = edges.iter().map(|&x| [x, x, 0.0]).collect();
    for &rule in RULES {
        // Each argument is the time, which a program hoists, in one order or the other.
        for order in [[0, 1, 2], [1, 0, 2]] {
            let tree = Tree::Call(
                rule,
                order[..rule.arity()].iter().map(|&number| Tree::Variable(number)).collect(),
            );
            let [claims, values] = check(&tree, if rule.arity() == 1 { &singles } else { &pairs });
            assert!(4 * claims > 3 * values, "{tree:?} has only {claims} claims of {values}");
        }
    }
}

#[test]
fn random_formulas_agree_at_ordinary_and_edge_values() {
    let cases = std::env::var("FUZZ_CASES").map_or(3000, |cases| cases.parse().unwrap());
    let config = ProptestConfig {
        cases,
        rng_seed: RngSeed::Fixed(0),
        failure_persistence: None,
        ..ProptestConfig::default()
    };
    let value = || {
        let halves = (-8..=16).prop_map(|halves| f64::from(halves) / 2.0);
        prop_oneof![2 => -3.0..3.0, 2 => halves, 1 => prop::sample::select(edges())]
    };
    let inputs = (
        trees().prop_filter("refused", |tree| is_accepted(&tree.text())),
        value(),
        prop::collection::vec((value(), value()), 16),
    );
    let totals = Cell::new([0, 0]);
    let outcome = TestRunner::new(config).run(&inputs, |(tree, t, pairs)| {
        let counts = check(&tree, &pairs.iter().map(|&(x, y)| [t, x, y]).collect::<Vec<_>>());
        totals.set([0, 1].map(|place| totals.get()[place] + counts[place]));
        Ok(())
    });
    outcome.unwrap();
    let [claims, values] = totals.get();
    assert!(4 * claims > 3 * values, "only {claims} claims of {values}");
}

/// On each of `routes`, `text` has exactly the value that goes with each x and y.
#[track_caller]
fn assert_exact(routes: &[Route], text: &str, cases: impl IntoIterator<Item = ([f64; 2], f64)>) {
    let (points, expected): (Vec<_>, Vec<_>) =
        cases.into_iter().map(|([x, y], value)| ([0.0, x, y], value)).unzip();
    assert!(!points.is_empty());
    for &route in routes {
        for ((point, found), expected) in points.iter().zip(route.values(text, &points)).zip(&expected) {
            assert_eq!(found, *expected, "{route:?}: {text} at {point:?}");
        }
    }
}

fn power_of_ten(n: i32) -> f64 {
    format!("1e{n}").parse().unwrap()
}

fn power_of_two(n: i32) -> f64 {
    libm::scalbn(1.0, n)
}

#[test]
fn whole_powers_are_correctly_rounded() {
    let of_integers = |most: i128| {
        let pairs = (-40..=40i128).flat_map(|x| (0..=100).map(move |n| (x, n)));
        let powers = pairs.filter_map(|(x, n)| Some(([x as f64, f64::from(n)], x.checked_pow(n)?)));
        powers.filter(move |(_, power)| power.abs() <= most).map(|(pair, power)| (pair, power as f64))
    };
    assert_exact(&Route::DOUBLE, "x^y", of_integers(i128::MAX));
    assert_exact(&[Route::Singles], "x^y", of_integers(1 << 24));
    for n in [3.0, 16.0, 17.0, 30.0] {
        let cases = of_integers(1 << 53).filter(|([_, own], _)| *own == n);
        assert_exact(&Route::DOUBLE, &format!("x^{n}"), cases);
    }
    assert_exact(&Route::DOUBLE, "10^x", (-307..=308).map(|n| ([n.into(), 0.0], power_of_ten(n))));
    assert_exact(&Route::DOUBLE, "2^x", (-1080..=1030).map(|n| ([n.into(), 0.0], power_of_two(n))));
    assert_exact(&Route::DOUBLE, "0.5^x", (-1030..=1080).map(|n| ([n.into(), 0.0], power_of_two(-n))));
    assert_exact(&Route::ALL, "2^x >= 8", (0..9).map(|n| ([n.into(), 0.0], f64::from(n >= 3))));
    // A whole exponent among others, in one row.
    assert_exact(&Route::ALL, "2^(x/3) >= 8", (0..20).map(|n| ([n.into(), 0.0], f64::from(n >= 9))));
}

#[test]
fn roots_of_perfect_powers_are_exact() {
    let roots =
        |degree: i32| (0..=60).map(move |root| ([f64::from(root).powi(degree), 1.0], f64::from(root)));
    for (text, degree) in
        [("sqrt(x)", 2), ("x^0.5", 2), ("x^(y/2)", 2), ("cbrt(x)", 3), ("-cbrt(-x)", 3), ("x^0.25", 4)]
    {
        assert_exact(&Route::ALL, text, roots(degree));
    }
    assert_exact(&Route::ALL, "x^0.75", roots(4).map(|(point, root)| (point, root.powi(3))));
    assert_exact(&Route::ALL, "x^y", [([4.0, -1.5], 0.125), ([16.0, 1.25], 32.0), ([9.0, 2.0], 81.0)]);
}

#[test]
fn logarithms_of_exact_powers_are_whole() {
    assert_exact(&Route::DOUBLE, "log2(x)", (-1074..=1023).map(|n| ([power_of_two(n), 0.0], n.into())));
    assert_exact(&Route::DOUBLE, "log10(x)", (-307..=308).map(|n| ([power_of_ten(n), 0.0], n.into())));
    assert_exact(&[Route::Singles], "log2(x)", (-126..=127).map(|n| ([power_of_two(n), 0.0], n.into())));
    assert_exact(&[Route::Singles], "log10(x)", (0..=10).map(|n| ([power_of_ten(n), 0.0], n.into())));
    let counts = || 1..=20_000u32;
    assert_exact(&Route::ALL, "floor(log2(x))", counts().map(|n| ([n.into(), 0.0], n.ilog2().into())));
    assert_exact(&Route::ALL, "floor(log10(x))", counts().map(|n| ([n.into(), 0.0], n.ilog10().into())));
}

#[test]
fn a_remainder_is_exact_beside_each_multiple() {
    let cases =
        [([1.0, 0.1], 0.099_999_999_999_999_95), ([6.0, 3.0], 0.0), ([-1.0, 3.0], 2.0), ([1.0, -3.0], -2.0)];
    assert_exact(&Route::DOUBLE, "mod(x, y)", cases);
    for period in [0.1, -0.1, 1.0 / 3.0, 0.7, 24.0, 1e-9] {
        let multiples =
            (-300..300).map(f64::from).chain((30..60).map(|n| power_of_two(n) + 1.0)).map(|n| n * period);
        let beside = multiples.flat_map(|x| [x.next_down(), x, x.next_up()]);
        assert_exact(&Route::DOUBLE, "mod(x, y)", beside.map(|x| ([x, period], remainder(x, period))));
    }
}

#[test]
fn values_that_everyone_knows_are_exact() {
    for (text, x, expected) in [
        ("exp(x)", 0.0, 1.0),
        ("log(x)", 1.0, 0.0),
        ("log(x)", E, 1.0),
        ("cos(x) + cosh(x)", 0.0, 2.0),
        ("sin(x) + tan(x) + sinh(x) + tanh(x) + asin(x) + atan(x) + erf(x)", 0.0, 0.0),
        ("sin(x)", PI / 2.0, 1.0),
        ("cos(x)", PI, -1.0),
        ("acos(x)", 1.0, 0.0),
        ("acos(x)", -1.0, PI),
        ("erfc(x) + normcdf(x)", 0.0, 1.5),
        ("hypot(3*x, 4*x)", 1.0, 5.0),
        ("hypot(3*x, 4*x)/x", power_of_two(900), 5.0),
        ("hypot(3*x, 4*x)/x", power_of_two(-900), 5.0),
    ] {
        assert_exact(&Route::DOUBLE, text, [([x, 0.0], expected)]);
    }
}

#[test]
fn a_result_that_is_a_quotient_can_be_compared_later() {
    let pairs = || (0..100).map(|n| [f64::from(n), f64::from(n % 7)]);
    assert_exact(&Route::DOUBLE, "x/10", pairs().map(|[x, y]| ([x, y], x / 10.0)));
    assert_exact(&Route::DOUBLE, "100*(x + y)/49", pairs().map(|[x, y]| ([x, y], 100.0 * (x + y) / 49.0)));
}

#[test]
fn bounds_hold_a_remainder_at_a_rounded_multiple() {
    let mut scope = Variables::default();
    let id = Expr::parse("mod(t, 0.1)", 1).unwrap().lower(&mut scope).unwrap();
    let graph = scope.into_graph();
    for tenths in -30..30 {
        let time = f64::from(tenths) / 10.0;
        let [low, high] = graph.bounds(&[id], [time, time + 0.01], |_| [0.0; 2])[0];
        assert!((low - 1e-15..high + 1e-15).contains(&remainder(time, 0.1)) && high - low < 0.111, "{time}");
    }
}
