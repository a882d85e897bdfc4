//! Time, events, looks along the path, random parameters and derivatives.

use crate::{assert_near, check, formula, network, queue};
use mlmc_reactions::mlmc_core::{Estimator, Tolerance};
use mlmc_reactions::mlmc_formula::Table;
use mlmc_reactions::{Event, Network, Order, Reaction, Simulation};

fn arrivals(propensity: &str) -> Network {
    network(2.0, &[("X", 0.0), ("Y", 3.0)], &[&format!("-> X; {propensity}")])
}

#[test]
fn mass_action_counts_ordered_choices() {
    let pairs =
        Network::new(1.0).species("P", 3.0).reaction(Reaction::mass_action("P + P ->", 0.25).unwrap());
    check(&pairs, "P == 3", 0.003, f64::exp(-1.5));
}

#[test]
fn a_propensity_may_vary_with_time() {
    check(&arrivals("10*(1 + sin(40*t))"), "X", 0.03, 20.0 + (1.0 - 80f64.cos()) / 4.0);
    check(&arrivals("3000*(0.7 < t < 0.701)"), "X", 0.01, 3.0);
    check(
        &arrivals("Y*exp(-Y*t)/(1 + 0*X) + Y/(Y + t)"),
        "X",
        0.01,
        -f64::exp_m1(-6.0) + 3.0 * (5f64 / 3.0).ln(),
    );
    let steps = Table::steps(vec![0.5, 2.0], vec![4.0, 1.0]).unwrap();
    check(&arrivals("signal(t)").table("signal", steps), "X", 0.01, 3.5);
}

#[test]
fn outputs_look_along_the_path() {
    let counting = arrivals("5");
    check(&counting, "integral(X)", 0.03, 10.0);
    check(&counting, "average(X*exp(-t))", 0.005, 2.5 * (1.0 - 3.0 * f64::exp(-2.0)));
    check(&counting, "at(X, 0.5)*(X - at(X, 0.5))", 0.1, 2.5 * 7.5);
    check(&counting, "minimum(if(t >= 1, X, 99))", 0.02, 5.0);
    // Gambler's ruin: a fair walk from 1 reaches 4 before 0 one time in four.
    let walk = network(200.0, &[("X", 1.0)], &["-> X; 0 < X < 4", "X ->; X > 0"]);
    check(&walk, "maximum(X) >= 4", 0.005, 0.25);
}

#[test]
fn events_happen_on_dates_and_on_conditions() {
    let dosed = network(1.0, &[("X", 0.0)], &["X ->; X"])
        .event(Event::every(0.1, None, Some(0.3.into())).set("X", formula("X + 10")));
    check(&dosed, "at(X, 0.3)", 0.02, 10.0 * (1.0 + f64::exp(-0.1) + f64::exp(-0.2)));
    // The count is the number of arrivals modulo 2.
    check(
        &arrivals("0.3").event(Event::when(formula("X >= 2")).set("X", 0.0)),
        "X",
        0.003,
        -0.5 * f64::exp_m1(-1.2),
    );
    let switched =
        arrivals("k").parameter("k", 1.0).event(Event::when(formula("t > 0.5")).set("k", formula("4*k")));
    check(&switched, "X", 0.02, 6.5);
}

#[test]
fn a_path_can_stop() {
    let dying = network(50.0, &[("X", 3.0)], &["X ->; X"]).stop(formula("X == 1"));
    check(&dying, "tau", 0.004, 1.0 / 3.0 + 1.0 / 2.0);
    check(&dying, "integral(X) + X + stopped", 0.01, 4.0);
}

#[test]
fn a_start_and_a_parameter_may_be_random() {
    let mixed = Network::new(1.0)
        .species("X", formula("floor(uniform(10, 20))"))
        .parameter("k", formula("exponential(1)"));
    check(&mixed.reaction("X ->; k*X".parse().unwrap()), "X", 0.03, 14.5 / 2.0);
}

#[test]
fn derivatives_by_a_rate_constant_match_those_of_the_mean() {
    let e = f64::exp(-1.0);
    for (rate, order, eps, exact) in [
        (5.0, Order::First, 0.02, 2.0 * e - 1.0),
        (2000.0, Order::First, 1.0, 2.0 * e - 1.0),
        (2000.0, Order::Second, 10.0, 2.0 - 5.0 * e),
    ] {
        let network = queue(rate);
        let simulation = Simulation::new(&network).output(formula("X"));
        let (slopes, _) = simulation
            .derivatives("k", order, &Estimator::absolute(1.0), &[Tolerance::Absolute(eps)])
            .unwrap();
        assert_near(&slopes[0], rate * exact);
    }
}

#[test]
fn a_difference_narrows_where_the_mean_is_steep() {
    // The slope of P(X ≥ n) in a Poisson mean is P(X = n − 1), and here the first difference spans many standard deviations.
    let network = network(1.0, &[("X", 0.0)], &["-> X; k"]).parameter("k", 2500.0);
    let simulation = Simulation::new(&network).output(formula("X > 2500"));
    let (slopes, _) = simulation
        .derivatives("k", Order::First, &Estimator::absolute(1.0), &[Tolerance::Relative(0.03)])
        .unwrap();
    assert_near(&slopes[0], (2500.0 * std::f64::consts::TAU).sqrt().recip());
}
