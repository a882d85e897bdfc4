//! Each way of stating an equation.

use crate::{BROWNIAN, assert_says, check};
use std::f64::consts::{E, PI};

#[test]
fn the_left_side_may_be_a_rate_or_a_return_and_names_may_come_in_any_order() {
    let model = "equations = ['dS/S = growth*dt + shock', 'growth = 2*half', 'shock = 0.2*dW', 'dy/dt = -y', 'dV = 3*dS']
                 start = { S = 1, y = 'S + 1', V = 0 }
                 parameters = { half = 0.25 }
                 horizon = '4*half'";
    let grown = E.sqrt();
    check(
        model,
        "S = 'S'\ny = 'y'\nV = 'V'\nsquare = 'S^2'",
        0.003,
        &[grown, 2.0 / E, 3.0 * (grown - 1.0), 1.04f64.exp()],
    );
}

#[test]
fn own_names_hide_the_built_in_ones_and_keep_their_case() {
    let model = "equations = ['dT = e*dt', 'dose = pi + E', 'dx = dose*dt + dWidth*dt']
                 start = { T = 1, x = 0 }
                 parameters = { e = 2, E = 5, pi = 3, dWidth = 1 }
                 horizon = 2";
    check(model, "a = 'T'\nb = 'x'\nc = 't'", 1e-9, &[5.0, 18.0, 2.0]);
}

#[test]
fn stratonovich_equations_follow_the_ordinary_chain_rule() {
    let model = "equations = ['dX = 0.5*X*dW1', 'dY = X*dW2', 'dR = sqrt(R)*dW1']
                 start = { X = 1, Y = 0, R = 4 }
                 calculus = 'stratonovich'
                 correlation = 0.6
                 horizon = 1";
    // X = exp(W/2) and R = (2 + W/2)², and Y has the drift ρX/4.
    let mean = 0.125f64.exp();
    check(model, "X = 'X'\nY = 'Y'\nR = 'R'", 0.005, &[mean, 0.15 * 8.0 * (mean - 1.0), 4.25]);
}

#[test]
fn a_correlation_matrix_is_in_the_order_of_the_names() {
    let model = "equations = ['dc = dW10', 'db = dW2', 'da = dW1']
                 start = { a = 0, b = 0, c = 0 }
                 correlation = [[1, 0.5, 0], [0.5, 1, '-rho'], [0, '-rho', 1]]
                 parameters = { rho = 0.3 }
                 horizon = 1";
    check(model, "ab = 'a*b'\nac = 'a*c'\nbc = 'b*c'", 0.005, &[0.5, 0.0, -0.3]);
}

#[test]
fn an_ode_takes_random_parameters_and_starts() {
    let model = "equations = ['dx = v*dt', 'dv = -w^2*x*dt', 'dz = 0']
                 start = { x = 'normal(1, 0.1)', v = 0, z = 'exponential(2) + w' }
                 parameters = { w = 'uniform(18, 22)', m = 'lognormal(0, 0.2)' }
                 horizon = 1";
    let exact = [(22f64.sin() - 18f64.sin()) / 4.0, 4.0 / 3.0, 0.02f64.exp()];
    check(model, "x = 'x'\nshared = '(z - 22)*(w - 20)'\nm = 'm'", 0.005, &exact);
}

#[test]
fn a_chain_has_the_normal_modes_of_its_walls() {
    let model = "equations = ['dx[i] = v[i]*dt for i in 1..n', 'dv[i] = k[1]*(x[i-1] - 2*x[i] + x[i+1])*dt + 0.01*dW[i] for i in 1..n']
                 start = { x = 'sin(7*pi*i/(n + 1))', v = 0 }
                 parameters = { n = 20, k = [4] }
                 horizon = 2";
    let frequency = 4.0 * (7.0 * PI / 42.0).sin();
    check(model, "x = 'x[2]'", 0.002, &[(14.0 * PI / 21.0).sin() * (2.0 * frequency).cos()]);
    let listed = "equations = ['du[i, j] = 0 for i in 1..2 for j in 1..2']\nstart = { u = [[1, 2], [3, 4]], 'u[2, 2]' = 9 }\nhorizon = 1";
    check(listed, "a = 'u[2, 1] + 10*u[2, 2]'", 1e-9, &[93.0]);
}

#[test]
fn tables_serve_as_curves_and_surfaces() {
    let model = "equations = ['dX = rate(t)*dt + vol(X, t)*dW']
                 start = { X = 0 }
                 horizon = 2
                 tables.rate = { x = [0.5, 0.501, 0.502], values = [0, 1000, 0] }
                 tables.vol = { x = [-1, 1], y = [0, 2], values = [[0, 1], [0, 1]] }
                 tables.fee = { x = [1, 3], values = [5, 7], interpolation = 'step' }";
    check(model, "mean = 'X'\nsquare = '(X - 1)^2'\nfee = 'fee(T)'", 0.005, &[1.0, 2.0 / 3.0, 7.0]);
}

#[test]
fn events_update_all_their_states_at_once_and_come_before_what_is_read_on_their_date() {
    let model = "equations = ['dA = -A*dt', 'dB = 0']
                 start = { A = 0, B = 0 }
                 events = [{ every = 0.1, first = 0, set = { A = 'A + 1', B = 'A' } }, { times = [0.3, 9], set = { B = 'B + t' } }]
                 horizon = 0.3";
    let doses = |count: i32| (0..count).map(|age| (-0.1 * f64::from(age)).exp()).sum::<f64>();
    check(
        model,
        "A = { of = 'A', times = [0, 0.1, 0.3] }\nB = 'B'\nmost = 'maximum(A)'",
        1e-4,
        &[1.0, doses(2), doses(4), doses(4) - 0.7, doses(4)],
    );
}

#[test]
fn several_kinds_of_jump_have_their_own_rates_and_sizes() {
    let model = "equations = ['dX = 0.3*dW', 'dN = 0']
                 start = { X = 0, N = 0 }
                 jumps = [{ rate = 2, set = { X = 'X + normal(0.5, 0.2)', N = 'N + 1' } }, { rate = 1, set = { X = 'X - exponential(0.3)' } }]
                 horizon = 1";
    let variance = 0.09 + 2.0 * 0.29 + 0.18;
    check(model, "X = 'X'\nsquare = '(X - 0.7)^2'\nnone = 'N == 0'", 0.005, &[0.7, variance, (-2f64).exp()]);
}

#[test]
fn a_rate_of_jumps_may_depend_on_time_and_on_the_state() {
    let model = "equations = ['dN = 0', 'dM = 0']
                 start = { N = 3, M = 0 }
                 jumps = [{ rate = 'N', max_rate = 3, set = { N = 'N - 1' } }, { rate = '1 + sin(t)', set = { M = 'M + 1' } }]
                 horizon = 1";
    assert_says(&check(model, "N = 'N'\nM = 'M'", 0.01, &[3.0 / E, 2.0 - 1f64.cos()]), &["thinning"]);
}

#[test]
fn a_rare_jump_is_oversampled() {
    let model = format!("{BROWNIAN}\njumps = [{{ rate = 1e-9, set = {{ X = 'X + 1e9' }} }}]");
    assert_says(&check(&model, "X = 'X'", 0.01, &[1.0]), &["oversampled"]);
}

#[test]
fn path_functions_have_their_laws() {
    let outputs = "area = 'integral(X^2)'
                   average = 'average(X)^2'
                   high = 'maximum(X)'
                   low = 'minimum(2*X + 1)'
                   far = 'maximum(abs(X))'
                   curved = 'log(maximum(exp(X)))'
                   pair = 'at(X, 0.25)*X'
                   early = 'at(maximum(X), 0.25)'";
    let high = (2.0 / PI).sqrt();
    check(
        BROWNIAN,
        outputs,
        0.01,
        &[0.5, 1.0 / 3.0, high, 1.0 - 2.0 * high, (PI / 2.0).sqrt(), high, 0.25, high / 2.0],
    );
}

#[test]
fn an_infinite_horizon_is_the_invariant_measure() {
    let quartic = "equations = ['dX = (-X - X^3)*dt + dW']\nstart = { X = 2 }\nhorizon = inf";
    check(quartic, "size = 'abs(X)'", 0.003, &[0.441_145_64]);
    // The noise of an oscillator is not invertible.
    let oscillator =
        "equations = ['dx = v*dt', 'dv = -(4*x + v)*dt + dW']\nstart = { x = 1, v = 0 }\nhorizon = inf";
    check(oscillator, "energy = 'x^2'\nspread = { of = 'v', statistic = 'variance' }", 0.005, &[0.125, 0.5]);
    let queue = "equations = ['dX = -dt + dW']\nstart = { X = 0 }\nreflect = { X = [0, inf] }\nhorizon = inf";
    check(queue, "mean = 'X'", 0.01, &[0.5]);
}

#[test]
fn a_start_that_is_not_forgotten_gives_no_invariant_mean() {
    let wells = "equations = ['dx = (x - x^3)*dt + 0.2*dW']\nstart = { x = 1 }\nhorizon = inf";
    let slow = "equations = ['dx = -x*dt + dW1', 'dy = 1e-4*(1 - y - y^3)*dt + 1e-3*dW2']\nstart = { x = 0, y = 0 }\nhorizon = inf";
    for (model, output) in [(wells, "y = 'x'"), (slow, "y = 'x + y'")] {
        assert_says(&crate::solve(model, output, "eps = 0.02"), &["doubtful", "another start"]);
    }
    // A state that never settles does no harm to an output that does not feel it.
    let free = "equations = ['dx = v*dt', 'dv = -v*dt + dW']\nstart = { x = 0, v = 0 }\nhorizon = inf";
    check(free, "y = 'v^2'", 0.01, &[0.5]);
}

#[test]
fn a_limit_in_the_search_for_a_horizon_is_no_error() {
    let wells = "equations = ['dx = (x - x^3)*dt + 0.4*dW']\nstart = { x = 1 }\nhorizon = inf";
    for model in [wells.to_owned(), format!("{wells}\nstop = 'x < -1'")] {
        let problem = crate::problem(&model, "y = 'x'", "eps = 0.1\nmax_work = 1e6");
        let answer = problem.run(&mlmc_problem::Controls::default()).unwrap();
        assert!(!answer.is_converged());
        assert_says(&answer, &["may be too short"]);
    }
}
