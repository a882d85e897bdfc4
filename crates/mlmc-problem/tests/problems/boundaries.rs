//! Walls, stops and domains.

use crate::{BROWNIAN, assert_says, check, check_levels};
use mlmc_couplings::mlmc_math::norm_cdf;
use std::f64::consts::PI;

#[test]
fn walls_reflect_and_absorb() {
    let reflected = format!("{BROWNIAN}\nreflect = {{ X = [0, inf] }}");
    check(
        &reflected,
        "mean = 'X'\nlow = 'minimum(X)'\nout = 'minimum(X) < 0'",
        0.005,
        &[(2.0 / PI).sqrt(), 0.0, 0.0],
    );
    let absorbed = format!("{BROWNIAN}\nabsorb = {{ X = [-1, inf] }}");
    check(&absorbed, "mean = 'X'\ndead = 'X <= -1'", 0.005, &[0.0, 2.0 * norm_cdf(-1.0)]);
}

#[test]
fn a_stop_gives_the_time_and_the_place_of_the_exit() {
    let model = "equations = ['dX = dW']\nstart = { X = 0 }\nstop = 'X < -1 or X > 2'\nhorizon = inf";
    let laplace = (0.5 * 2f64.sqrt()).cosh() / (1.5 * 2f64.sqrt()).cosh();
    let outputs =
        "time = 'tau'\nside = 'X >= 2'\nsquare = 'X^2'\ndiscount = 'exp(-t)'\nspent = 'integral(1)'";
    check(model, outputs, 0.01, &[2.0, 1.0 / 3.0, 2.0, laplace, 2.0]);
}

#[test]
fn a_curved_boundary_solves_the_dirichlet_problem() {
    let model = "equations = ['dx = dW1', 'dy = dW2']\nstart = { x = 0.5, y = 0 }\nstop = 'not x^2 + y^2 < 1'\nhorizon = inf";
    check(
        model,
        "time = 'exit_time'\nharmonic = 'x^2 - y^2'\nradius = 'hypot(x, y)'",
        0.003,
        &[0.375, 0.25, 1.0],
    );
}

#[test]
fn the_levels_of_an_exit_time_telescope() {
    let model = "equations = ['dX = (1 - X)*dt + dW']\nstart = { X = 0 }\nstop = 'X > 1'\nhorizon = 2";
    check_levels(model, "time = 'tau'", "scheme = 'euler'\nsteps = 4", 1.0);
}

#[test]
fn a_stopped_path_stays_where_it_stopped() {
    let model = format!("{BROWNIAN}\nstop = 'X > 0.5'");
    let passed = |time: f64| 2.0 * norm_cdf(-0.5 / time.sqrt());
    check(
        &model,
        "by = { of = 'stopped', times = 2 }\nfair = { of = 'X', times = 2 }",
        0.005,
        &[passed(0.5), passed(1.0), 0.0, 0.0],
    );
    check(&format!("{BROWNIAN}\nstop = 'X >= 0'"), "time = 'tau'", 1e-6, &[0.0]);
}

#[test]
fn an_ode_stops_where_it_lands_and_a_jump_where_it_overshoots() {
    let thrown = "equations = ['dy = v*dt', 'dv = -10*dt']\nstart = { y = 0, v = 'uniform(4, 6)' }\nstop = 'y < 0'\nhorizon = inf";
    check(thrown, "flight = 'tau'", 0.001, &[1.0]);
    let claims = "equations = ['dX = 0']\nstart = { X = 0 }\njumps = [{ rate = 1, set = { X = 'X + exponential(1)' } }]\nstop = 'X > 1'\nhorizon = inf";
    check(claims, "time = 'tau'\nlevel = 'X'", 0.02, &[2.0, 2.0]);
}

#[test]
fn a_root_finds_its_own_domain() {
    let (k, m, s) = (0.5, 0.04, 0.5);
    let rate =
        format!("equations = ['dX = {k}*({m} - X)*dt + {s}*X^0.5*dW']\nstart = {{ X = {m} }}\nhorizon = 1");
    let square = m * m + m * s * s / (2.0 * k) * -f64::exp_m1(-2.0 * k);
    assert_says(&check(&rate, "square = 'sqrt(X)^4'", 2e-4, &[square]), &["X stays at 0 or above"]);
    let epidemic = "equations = ['dS = -flow*dt - sqrt(flow)*dW1', 'dI = (flow - I)*dt + sqrt(flow)*dW1 - sqrt(I)*dW2', 'flow = 0*S*I/100']
                    start = { S = 97, I = 3 }
                    horizon = 1";
    check(epidemic, "I = 'I'", 0.01, &[3.0 * (-1f64).exp()]);
}

/// Each state is a reflected Brownian motion. Those of a pair share their noise, and the pairs are independent.
#[test]
fn walls_on_states_that_share_some_noises_keep_their_laws() {
    let model = "equations = ['dx[i] = dW[i] for i in 1..20', 'dy[i] = 0.6*dW[i] - 0.8*dW[20 + i] for i in 1..20']\n\
                 start = { x = 0, y = 0 }\nreflect = { x = [0, inf], y = [0, inf] }\nhorizon = 1";
    let outputs = "first = 'sum(x[i] for i in 1..20)/20'\nsecond = 'sum(y[i]^2 for i in 1..20)/20'\napart = 'x[1]*y[2]/4'";
    let mean = std::f64::consts::FRAC_2_PI.sqrt();
    check(model, outputs, 0.004, &[mean, 1.0, mean * mean / 4.0]);
    check_levels(model, "y = 'x[3]*y[3] + y[7]'", "", 1.0);
}

#[test]
fn too_many_walls_with_a_common_noise_are_refused_at_once() {
    let model = "equations = ['dx[i] = dW[i] + dW[0] for i in 1..2000']\nstart = { x = 0 }\nreflect = { x = [0, 1] }\nhorizon = 1";
    let failure =
        crate::problem(model, "y = 'x[1]'", "").run(&mlmc_problem::Controls::default()).unwrap_err();
    assert!(failure.to_string().contains("independent noises"), "{failure}");
}
