//! Networks that are wrong, or have no end.

use crate::{formula, network, queue};
use mlmc_reactions::mlmc_core::{Estimator, Status, Tolerance};
use mlmc_reactions::{Event, Network, NetworkError, Order, Reaction, Simulation};

fn failure(network: &Network, output: &str) -> String {
    let run = || {
        Ok::<_, NetworkError>(
            Estimator::absolute(0.1).run(&Simulation::new(network).output(formula(output)).sampler()?)?,
        )
    };
    run().unwrap_err().to_string()
}

#[test]
fn a_reaction_that_is_not_one_is_refused() {
    for (text, words) in [
        ("A -> B", "semicolon"),
        ("A B; 1", "arrow"),
        ("A <-> B; A - B", "each direction"),
        ("1.5 A -> B; A", "whole number"),
        ("A + -> B; A", "must be a species"),
        ("A -> B -> C; A", "must be a species"),
        ("99999999999 A ->; A", "whole number"),
    ] {
        let message = text.parse::<Reaction>().unwrap_err().to_string();
        assert!(message.contains(words), "{message}");
    }
}

#[test]
fn each_fault_of_a_model_is_named() {
    let one = |start: f64, reaction: &str| network(1.0, &[("X", start)], &[reaction]);
    let large = |reaction: &str| {
        (0..600)
            .fold(one(2.0, reaction), |network, _| network.reaction("-> Y; 0.001".parse().unwrap()))
            .species("Y", 0.0)
    };
    let toggle = |from: &str, to: f64| Event::when(formula(from)).set("X", to);
    for (network, output, words) in [
        (one(2.0, "X ->; 50"), "X", "makes `X` negative"),
        (large("X ->; 50"), "X", "makes `X` negative"),
        (one(0.0, "-> X; 50*cos(X)"), "X", "0 or more"),
        (large("-> X; 50*cos(X)"), "X", "0 or more"),
        (one(0.0, "-> X; 9*sin(9*t)"), "X", "0 or more"),
        (one(0.0, "-> X; X/X"), "X", "NaN"),
        (one(0.0, "-> X; 1/(t - 0.3)^2"), "X", "upper bound"),
        (one(1.5, "X ->; X"), "X", "whole number"),
        (one(1.0, "X -> Y; X"), "X", "`Y` has no start"),
        (one(1.0, "X ->; normal(1, 1)"), "X", "random number"),
        (queue(1.0), "at(X, 2)", "horizon"),
        (queue(1.0), "maximum(X*t)", "vary with it"),
        (queue(1.0).parameter("X", 1.0), "X", "twice"),
        (queue(1.0).parameter("a", formula("b")).parameter("b", formula("a")), "X", "itself"),
        (queue(9.0).event(Event::at([0.5]).set("X", formula("X/2"))), "X", "floor"),
        (queue(1.0).event(Event::when(formula("t > X")).set("X", 0.0)), "X", "only with a constant"),
        (queue(1.0).event(toggle("X == 0", 1.0)).event(toggle("X == 1", 0.0)), "X", "without end"),
    ] {
        let message = failure(&network, output);
        assert!(message.contains(words), "{message}");
    }
}

#[test]
fn a_derivative_needs_a_constant_that_moves_no_date() {
    let network = queue(5.0)
        .parameter("when", 0.5)
        .parameter("zero", 0.0)
        .event(Event::at([formula("when")]).set("X", 0.0));
    for name in ["when", "zero", "X", "unknown"] {
        let simulation = Simulation::new(&network).output(formula("X"));
        let error = simulation
            .derivatives(name, Order::First, &Estimator::absolute(1.0), &[Tolerance::Absolute(1.0)])
            .unwrap_err();
        assert!(error.to_string().contains("`derivative`"), "{error}");
    }
}

#[test]
fn an_explosion_ends_at_the_work_limit() {
    let network = network(1.0, &[("X", 10.0)], &["2 X -> 3 X; X*(X - 1)"]);
    let mut estimator = Estimator::absolute(1.0).max_work(1e7);
    let sampler = estimator.prepare(|| Simulation::new(&network).output(formula("X")).sampler()).unwrap();
    assert_eq!(estimator.run(&sampler).unwrap().status, Status::WorkLimit);
}

#[test]
fn no_limit_hides_a_fault_that_the_pilot_has_met() {
    let network = network(1.0, &[("X", 0.0)], &["-> X; k*cos(X)"]).parameter("k", 50.0);
    let simulation = Simulation::new(&network).output(formula("X"));
    for max_work in [1.0, 1e3, 1e6] {
        let mut estimator = Estimator::absolute(1.0).max_work(max_work);
        let of_a_slope = simulation.derivatives("k", Order::First, &estimator, &[Tolerance::Absolute(1.0)]);
        let of_a_mean = estimator.prepare(|| simulation.sampler());
        for error in [of_a_slope.unwrap_err(), of_a_mean.unwrap_err()] {
            assert!(error.to_string().contains("must be a number of 0 or more"), "{error}");
        }
    }
}
