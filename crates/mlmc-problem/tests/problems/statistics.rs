//! Statistics, time courses and derivatives.

use crate::{BROWNIAN, ERRORS, assert_says, check, estimates, solve};
use mlmc_core::Status;
use mlmc_couplings::mlmc_math::{norm_cdf, norm_pdf, norm_quantile};

const MARKET: &str = "equations = ['dS = r*S*dt + sigma*S*dW']\nstart = { S = 100 }\nparameters = { r = 0.05, sigma = 0.2 }\nhorizon = 1";

#[test]
fn every_statistic_of_a_normal_law() {
    let outputs = "variance = { of = 'X', statistic = 'variance', times = 2 }
                   std = { of = '2*X', statistic = 'std' }
                   quantile = { of = 'X', statistic = 'quantile', level = 0.9, times = [0.25, 1] }
                   lower = { of = 'X', statistic = 'shortfall', level = 0.1 }
                   upper = { of = 'X', statistic = 'shortfall', level = 0.9 }
                   cdf = { of = 'X', statistic = 'cdf', at = [-1, 0.5] }
                   density = { of = 'X', statistic = 'density', at = 1 }";
    let z = norm_quantile(0.9);
    let tail = norm_pdf(z) / 0.1;
    check(
        BROWNIAN,
        outputs,
        0.005,
        &[0.5, 1.0, 2.0, 0.5 * z, z, -tail, tail, norm_cdf(-1.0), norm_cdf(0.5), norm_pdf(1.0)],
    );
}

#[test]
fn a_distribution_finds_its_own_points() {
    let outputs = "cdf = { of = 'X', statistic = 'cdf' }\ndensity = { of = 'X', statistic = 'density' }";
    let answer = solve(BROWNIAN, outputs, "rel_eps = 0.01");
    assert!(answer.is_converged() && answer.figure().is_some(), "{answer}");
    for (output, law) in answer.outputs.iter().zip([norm_cdf, norm_pdf]) {
        let (_, points) = output.axis.as_ref().unwrap();
        assert!(points[0] < -2.0 && points[points.len() - 1] > 2.0);
        assert!(
            points
                .iter()
                .zip(&output.estimates)
                .all(|(&x, estimate)| (estimate.value - law(x)).abs() < 0.045 * law(0.0)),
            "{answer}"
        );
    }
}

#[test]
fn a_relative_tolerance_serves_a_course_through_0_but_not_a_median_of_0() {
    let model = "equations = ['dX = -dt + 0.3*dW']\nstart = { X = 0.5 }\nhorizon = 1";
    let answer = solve(model, "course = { of = 'X', times = 4 }", "rel_eps = 0.01");
    assert!(answer.is_converged(), "{answer}");
    assert!(
        estimates(&answer)
            .iter()
            .zip([0.25, 0.0, -0.25, -0.5])
            .all(|(estimate, exact)| (estimate.value - exact).abs() < 0.02)
    );
    let median =
        solve(BROWNIAN, "median = { of = 'X', statistic = 'quantile', level = 0.5 }", "rel_eps = 0.01");
    assert_eq!(median.estimate.status, Status::ValueNearZero);
}

#[test]
fn derivatives_are_black_and_scholes_greeks() {
    let call = "of = 'exp(-r*T)*max(S - 100, 0)'";
    assert_says(
        &check(MARKET, &format!("delta = {{ {call}, derivative = 'S' }}"), 0.002, &[0.636_830_65]),
        &["pathwise"],
    );
    check(
        MARKET,
        &format!("vega = {{ {call}, derivative = 'sigma' }}\nrho = {{ {call}, derivative = 'r' }}"),
        0.1,
        &[37.524_035, 53.232_482],
    );
    check(MARKET, &format!("gamma = {{ {call}, derivative = 'S', order = 2 }}"), 2e-4, &[0.018_762_02]);
    check(MARKET, "digital = { of = '100*exp(-r*T)*(S > 100)', derivative = 'S' }", 0.01, &[1.876_201_7]);
    // This one jumps, and cannot be smoothed.
    let asset = "asset = { of = 'exp(-r*T)*S*(S > 100)', derivative = 'S' }";
    assert_says(&check(MARKET, asset, 0.02, &[0.636_830_65 + 1.876_201_7]), &["common random numbers"]);
}

#[test]
fn any_parameter_has_a_derivative() {
    let model = "equations = ['dX = a*dt + dW1', 'dY = dW2', 'dN = 0']
                 start = { X = 0, Y = 0, N = 0 }
                 parameters = { a = 0, rho = 0.5, rate = 2, size = 'normal(mean, 1)', mean = 3 }
                 correlation = 'rho'
                 jumps = [{ rate = 'rate', set = { N = 'N + size' } }]
                 horizon = 1";
    let outputs = "a = { of = 'X', derivative = 'a', times = 2 }
                   rho = { of = 'X*Y', derivative = 'rho' }
                   rate = { of = 'N', derivative = 'rate' }
                   mean = { of = 'N', derivative = 'mean' }";
    check(model, outputs, 0.05, &[0.5, 1.0, 1.0, 3.0, 2.0]);
    let exit = "equations = ['dX = dW']\nstart = { X = 0 }\nparameters = { L = 1 }\nstop = 'abs(X) > L'\nhorizon = inf";
    check(exit, "slope = { of = 'tau', derivative = 'L' }", 0.15, &[2.0]);
}

#[test]
fn a_parameter_that_changes_the_shape_of_the_noise_has_the_right_derivatives() {
    let model = "equations = ['dX[i] = -X[i]*dt + (0.3 + e*X[i + 1])*dW[i] for i in 1..5']
        start = { X = 1 }\nparameters = { e = 0 }\nhorizon = 1";
    let outputs =
        "mean = { of = 'X[1]', derivative = 'e', order = 2 }\nsquare = { of = 'X[1]^2', derivative = 'e' }";
    let answer = solve(model, outputs, "scheme = 'milstein'\neps = 0.01");
    // The mean does not depend on e, and the variance gains 2·0.3·∫ exp(−2(1 − s))·E X₂(s) ds for each unit of it.
    let exact = [0.0, 0.6 * ((-1f64).exp() - (-2f64).exp())];
    for (estimate, exact) in estimates(&answer).into_iter().zip(exact) {
        assert!(estimate.is_converged() && (estimate.value - exact).abs() < ERRORS * 0.01, "{answer}");
    }
}

#[test]
fn random_parameters_and_inputs_have_sobol_indices() {
    // X = a + a·b + W has a variance of 1 from a, 1 from the product and 1 from the noise.
    let model = "equations = ['dX = a*b*dt + dW']\nstart = { X = 'a' }\nparameters = { a = 'normal(0, 1)', b = 'normal(0, 1)' }\nhorizon = 1";
    let outputs =
        "first = { of = 'X', statistic = 'sobol' }\ntotal = { of = 'X', statistic = 'total-sobol' }";
    let answer = crate::check(model, outputs, 0.01, &[1.0 / 3.0, 0.0, 2.0 / 3.0, 1.0 / 3.0]);
    assert_eq!(answer.outputs[0].inputs, ["a", "b"]);
    // The middle of the rod is at a/2 + f/8.
    let rod = "model = { kind = 'elliptic', domain = [0, 1], source = 'f', boundary = { left = 'a', right = 0 }, inputs = [
                   { name = 'a', kind = 'normal', mean = 0, std = 1 }, { name = 'f', kind = 'normal', mean = 0, std = 8 }] }
               outputs = { y = { of = 'at(u, 0.5)', statistic = 'sobol', eps = 0.03 } }";
    let answer = mlmc_problem::Problem::parse(rod).unwrap().run(&Default::default()).unwrap();
    let mut errors =
        crate::estimates(&answer).into_iter().zip([0.2, 0.8]).map(|(own, exact)| (own.value - exact).abs());
    assert!(answer.is_converged() && errors.all(|error| error < crate::ERRORS * 0.03), "{answer}");
}
