//! Events on a condition, after a delay or at a random time, and jumps whose rate has no bound.

use crate::{assert_levels_from, check, problem, refusal};
use mlmc_couplings::mlmc_math::norm_cdf;

/// The chance that a Brownian motion with this `drift` passes `level` by `time`.
fn passing(drift: f64, level: f64, time: f64) -> f64 {
    let below = |end: f64| norm_cdf((end - level) / time.sqrt());
    below(drift * time) + (2.0 * drift * level).exp() * below(-drift * time)
}

#[test]
fn a_reset_counts_the_crossings_between_steps() {
    // X + n is the free motion, so n is the whole part of its maximum.
    let model = "equations = ['dX = 0.5*dt + dW', 'dn = 0']\nstart = { X = 0, n = 0 }\nhorizon = 2
                 events = [{ when = 'X > 1', set = { X = 0, n = 'n + 1' } }]";
    let count: f64 = (1..20).map(|level| passing(0.5, level.into(), 2.0)).sum();
    check(model, "n = 'n'\nX = 'X'\ntop = 'maximum(X) > 1.01'", 0.01, &[count, 1.0 - count, 0.0]);
}

#[test]
fn the_levels_of_a_spike_count_couple() {
    let model = "equations = ['dV = (1.4 - V)*dt + 0.4*dW', 'dn = 0']\nstart = { V = 0, n = 0 }\nhorizon = 4
                 events = [{ when = 'V > 1', set = { V = 0, n = 'n + 1' } }]";
    // Paths part by O(h), so that is the chance that their counts differ.
    assert_levels_from(40_000, &problem(model, "n = 'n'", "steps = 8\nrefinement = 2"), 1.0);
}

#[test]
fn no_bridge_passes_a_shut_gate() {
    let model = "equations = ['dX = dW', 'dn = 0']\nstart = { X = 0, n = 0 }\nhorizon = 1
                 events = [{ when = 'X > 1 and n == 0', set = { n = 'n + 1' } }]";
    check(model, "n = 'n'", 0.004, &[passing(0.0, 1.0, 1.0)]);
}

#[test]
fn an_event_waits_for_its_delay_and_may_draw() {
    let model = "equations = ['dX = dW', 'dY = 0']\nstart = { X = 0, Y = 0 }\nhorizon = 1.5
                 events = [{ when = 'X > 1 and Y == 0', delay = 0.5, set = { Y = 'uniform(1, 3)' } }]";
    check(model, "Y = 'Y'", 0.01, &[2.0 * passing(0.0, 1.0, 1.0)]);
}

#[test]
fn an_event_may_have_a_random_time() {
    let model = "equations = ['dX/dt = -X']\nstart = { X = 0 }\nhorizon = 2
                 events = [{ times = ['uniform(0, 2)'], set = { X = 'X + 1' } }]";
    check(model, "X = 'X'", 0.002, &[-0.5 * (-2f64).exp_m1()]);
}

#[test]
fn a_rate_needs_no_bound() {
    let model = "equations = ['dN = 0', 'dY/dt = N']\nstart = { N = 1, Y = 0 }\nhorizon = 1
                 jumps = [{ rate = 'N', set = { N = 'N + 1' } }]";
    check(model, "N = 'N'\nY = 'Y'", 0.02, &[1f64.exp(), 1f64.exp_m1()]);
}

#[test]
fn the_levels_of_a_jump_with_a_noisy_rate_couple() {
    let model = "equations = ['dX = -X*dt + dW', 'dn = 0']\nstart = { X = 1, n = 0 }\nhorizon = 2
                 jumps = [{ rate = 'X^2', set = { n = 'n + 1' } }]";
    check(model, "n = 'n'", 0.01, &[1.0 - 0.25 * (-4f64).exp_m1()]);
    assert_levels_from(30_000, &problem(model, "n = 'n'", "steps = 4\nrefinement = 2"), 1.0);
}

#[test]
fn a_count_stops_its_path_on_the_boundary() {
    for (stop, jumps) in [("n >= 3", 3.0), ("n == 3", 3.0), ("n > 3", 4.0)] {
        let model = format!(
            "equations = ['dn = 0']\nstart = {{ n = 0 }}\nhorizon = inf\nstop = '{stop}'
             jumps = [{{ rate = 1, set = {{ n = 'n + 1' }} }}]"
        );
        check(&model, "tau = 'tau'", 0.04, &[jumps]);
    }
}

#[test]
fn an_event_that_fires_without_end_is_an_error() {
    let on_its_boundary = "equations = ['dX = dW', 'dn = 0']\nstart = { X = 0, n = 0 }\nhorizon = 1
                           events = [{ when = 'X > 0.5', set = { n = 'n + 1' } }]";
    let in_a_loop = "equations = ['dX/dt = 1', 'dn = 0']\nstart = { X = 0, n = 0 }\nhorizon = 1
                     events = [{ when = 'X > 0.5 and n == 0', set = { n = 1 } }, { when = 'n == 1', set = { n = 0 } }]";
    for model in [on_its_boundary, in_a_loop] {
        assert!(refusal(model, "n = 'n'").contains("without end"));
    }
}

#[test]
fn a_maximum_has_a_time() {
    // By the arcsine law its mean is 1/2, and its mean square is 3/8.
    check(crate::BROWNIAN, "mean = 'argmax(X)'\nsquare = 'argmin(X)^2'", 0.005, &[0.5, 0.375]);
}

#[test]
fn a_smooth_peak_has_its_time() {
    let model = "equations = ['dA/dt = -A', 'dC/dt = A - 0.2*C']\nstart = { A = 1, C = 0 }\nhorizon = 24";
    check(model, "y = 'argmax(C)'", 0.002, &[5f64.ln() / 0.8]);
}

#[test]
fn a_condition_on_the_time_holds_on_its_date() {
    let model = "equations = ['dA = 0.1*dW']\nstart = { A = 0 }\nhorizon = 0.3\nevents = [{ when = 't >= 0.3', set = { A = 'A + 1' } }]";
    check(model, "y = 'A'", 0.01, &[1.0]);
}

#[test]
fn an_amount_is_known_to_be_0_before_its_first_dose() {
    let model = "equations = ['dA = -0.1*A*dt + 0.1*A*dW']\nstart = { A = 0 }\nhorizon = 24\nevents = [{ times = [12], set = { A = 'A + 1' } }]";
    check(model, "y = { of = 'A', times = [6, 12, 18] }", 0.002, &[0.0, 1.0, (-0.6f64).exp()]);
}
