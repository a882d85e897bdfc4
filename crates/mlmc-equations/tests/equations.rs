//! The builder against closed forms, and binding against compiling again.

use mlmc_equations::mlmc_core::{Batch, Key, Level, Noise, Tail};
use mlmc_equations::{
    Equations, Estimator, Event, Failure, Jump, Measure, Model, NoiseShape, Options, Statistic, Stepping,
    Table,
};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use std::f64::consts::{FRAC_2_PI, TAU};

const EPS: f64 = 0.005;

#[track_caller]
fn check(equations: Equations, exact: &[f64]) {
    let results = equations.compile().unwrap().run(&Estimator::absolute(EPS)).unwrap();
    let values: Vec<_> = results.outputs.iter().flat_map(|output| &output.estimates).collect();
    assert!(results.is_converged() && values.len() == exact.len(), "{results}");
    for (estimate, exact) in values.into_iter().zip(exact) {
        assert!((estimate.value - exact).abs() < 4.5 * EPS, "not {exact}:\n{results}");
    }
}

fn brownian(horizon: f64) -> Equations {
    Equations::new(horizon).equation("dX = dW").start("X", 0.0)
}

#[test]
fn the_builder_states_every_statistic() {
    let density = TAU.sqrt().recip();
    let equations = brownian(1.0)
        .parameter("k", 2.0)
        .output("course", Statistic::variance("X").at_even_times(2))
        .output("quantile", Statistic::quantile("X", 0.841_344_746))
        .output("shortfall", Statistic::new(Measure::Shortfall(0.5, Tail::Upper), "X"))
        .output("cdf", Statistic::new(Measure::Cdf, "X").at_values([0.0, 1.0]))
        .output("density", Statistic::new(Measure::Density, "X").at_value(0.0))
        .output("slope", Statistic::mean("k^2*X^2").derivative("k"))
        .output("bend", Statistic::mean("X^2").second_derivative("X"));
    check(equations, &[0.5, 1.0, 1.0, 2.0 * density, 0.5, 0.841_344_746, density, 4.0, 2.0]);
}

#[test]
fn the_builder_states_every_kind_of_dynamics() {
    check(brownian(1.0).reflect("X", 0.0, f64::INFINITY).output("y", "X"), &[FRAC_2_PI.sqrt()]);
    check(brownian(1.0).absorb("X", -1.0, f64::INFINITY).output("y", "X == -1"), &[0.317_310_508]);
    check(brownian(f64::INFINITY).stop("abs(X) > 1").output("y", "tau"), &[1.0]);
    let dose = Event::every(0.25, None, Some(0.5.into())).set("X", "X + 1");
    check(brownian(1.0).event(dose).jump(Jump::at_rate(0.5).set("X", "X - 1")).output("y", "X"), &[1.5]);
    let growth = Equations::new(1.0).equation("dX = 0.5*X*dW").start("X", 1.0).stratonovich();
    check(growth.output("y", "X"), &[f64::exp(0.125)]);
    let ramp = Table::linear(vec![0.0, 1.0], vec![0.0, 2.0]).unwrap();
    let pair =
        Equations::new(1.0).equation("dx[i] = c[i]*ramp(t)*dt + dW[i] for i in 1..2").table("ramp", ramp);
    let pair = pair.parameter("c", [1.0, 2.0]).start("x", [0.0, 1.0]).correlation(0.5);
    check(pair.output("y", "x[1]*x[2]"), &[3.5]);
}

#[test]
fn mistakes_are_reported_with_their_place() {
    let cases = [
        (brownian(1.0).equation("dY = (X*dt"), "dY = (X*dt"),
        (brownian(1.0).start("X[", 1.0), "X["),
        (brownian(1.0).parameter("k", "2 +"), "2 +"),
        (brownian(1.0).output("y", "Z"), "unknown name `Z`"),
        (brownian(1.0).output("y", "X").output("y", "X^2"), "same name"),
        (brownian(1.0).output("y", Statistic::quantile("X", 1.5)), "level"),
        (brownian(1.0).output("y", Statistic::mean("X").at_even_times(0)), "times"),
        (brownian(f64::NAN), "no value"),
    ];
    for (equations, expected) in cases {
        let failure = equations.compile().unwrap_err();
        assert!(matches!(&failure, Failure::Input(message) if message.contains(expected)), "{failure}");
    }
    let model = brownian(1.0).parameter("k", 1.0).compile().unwrap();
    assert!(model.run(&Estimator::absolute(EPS)).is_err());
    assert!(model.bind(&[("K", 2.0)]).is_err() && model.bind(&[("k", f64::NAN)]).is_err());
}

#[test]
fn the_structure_is_that_at_the_bound_values() {
    let equations = Equations::new(1.0).equation("dX = k*(1 - X)*dt + (a*sqrt(X) + b)*dW").start("X", 1.0);
    let model = equations.parameter("k", 2.0).parameter("a", 0.5).parameter("b", 0.0).compile().unwrap();
    assert_eq!(
        (model.structure().fastest_rate, &model.structure().domains[..]),
        (2.0, &[(0, [0.0, f64::INFINITY])][..])
    );
    let additive = model.bind(&[("a", 0.0), ("b", 1.0), ("k", 7.0)]).unwrap();
    assert_eq!(
        (additive.structure().fastest_rate, additive.structure().noise_shape),
        (7.0, Some(NoiseShape::Additive))
    );
    assert!(additive.structure().domains.is_empty());
}

/// Models in which `a`, `b` and `n` are factors, powers, indices, times, rates, boundaries, spreads and thresholds.
fn family(number: usize, [a, b, n]: [f64; 3]) -> Equations {
    let scalar =
        |horizon: &str, equation: &str| Equations::new(horizon).equation(equation).start("X", "a + 1");
    let equations = match number {
        0 => scalar("1", "dX = (a - abs(X)^n*X)*dt + b*dW").output("y", "maximum(a*abs(X)) - maximum(b*X)"),
        1 => scalar("b + 1", "dX = if(a > 0.7, -X, 1)*dt + a*dW").output("y", "at(X, T/n) + integral(X/b)"),
        2 => scalar("1", "dX = -c*X*dt + dW").parameter("c", "a*normal(1, b)").output("y", "X > sqrt(a)"),
        3 => scalar("1", "dX = a*(1 - X)*dt + b*sqrt(X)*dW")
            .jump(Jump::at_rate("n*a").set("X", "X + b"))
            .output("y", "X"),
        4 => {
            scalar("1", "dX = dW").reflect("X", "-n", "a + b + 1").output("y", "maximum(a*X) - maximum(b*X)")
        }
        _ => (Equations::new(1.0).equation("dx[i] = a*(x[i-1] - x[i])*dt + b*x[i]*dW[i] for i in 1..n"))
            .start("x", "normal(1, a)")
            .stratonovich()
            .output("y", "x[n]"),
    };
    equations.parameter("a", a).parameter("b", b).parameter("n", n)
}

/// A few samples of level 1, or the reason that there are none.
fn samples(model: Result<Model, Failure>) -> Result<Vec<f64>, String> {
    let mut options = Options::default();
    (options.scheme, options.importance_sampling) = (Some(Stepping::SecondOrder), false);
    let sampler = model
        .and_then(|model| model.with_options(options).levels())
        .map_err(|failure| failure.to_string())?;
    let mut batch = Batch::new(Level::new(1), 8, 1);
    sampler
        .sample(Level::new(1), &mut Noise::new(Key::new(1)), &mut batch)
        .map_err(|error| error.to_string())?;
    Ok([batch.fine(0), batch.coarse(0)].concat())
}

/// Values at which formulas fold or fail are common.
fn values() -> impl Strategy<Value = [f64; 3]> {
    let value = || prop_oneof![Just(0.0), Just(1.0), Just(-0.5), 0.1..1.5];
    (value(), value(), 1..4u8).prop_map(|(a, b, n)| [a, b, n.into()])
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 200, rng_seed: RngSeed::Fixed(1), ..ProptestConfig::default() })]

    #[test]
    fn a_bound_model_is_the_one_that_was_written_with_those_values(number in 0..6usize, [a, b, n] in values()) {
        let bound = family(number, [0.6, 0.4, 2.0]).compile().and_then(|model| model.bind(&[("a", a), ("b", b), ("n", n)]));
        // A formula is no slot, so this one has all its numbers folded as it is read.
        let written = family(number, [a, b, n]).parameter("c0", "t").compile().and_then(|model| model.bind(&[("c0", 0.0)]));
        match (samples(bound), samples(written)) {
            (Ok(bound), Ok(written)) => {
                prop_assert!(bound.iter().zip(&written).all(|(a, b)| (a - b).abs() < 1e-9), "{bound:?} {written:?}");
            }
            (bound, written) => prop_assert_eq!(bound, written),
        }
    }
}
