//! Given fluxes and coefficients that differ by axis, against closed forms.

use mlmc_core::{Estimator, Key, Noise, Study};
use mlmc_pde::{Covariance, Elliptic, GaussianField, Grid, Output, Region, Side, Solution};
use std::f64::consts::PI;

const SIDES: [Side; 6] = [Side::Left, Side::Right, Side::Bottom, Side::Top, Side::Back, Side::Front];

fn solve(problem: &Elliptic, cells: &[usize]) -> Solution {
    problem.solve(Grid::new(cells).unwrap(), &mut Noise::new(Key::new(0))).unwrap()
}

/// The scheme is exact for p = x·y·z, whose flux differs all over each side.
#[test]
fn a_flux_on_any_side_of_a_box_flows_inwards() {
    const K: [f64; 3] = [2.0, 0.5, 7.0];
    let region = Region::new(&[[1.0, 3.0], [0.5, 1.0], [-1.0, 2.0]]).unwrap();
    let pressure = |x: &[f64]| x[0] * x[1] * x[2];
    for held in 0..SIDES.len() {
        let mut problem =
            Elliptic::on(region).coefficient_by_axis(|axis, _, _| K[axis]).boundary(move |x, _| pressure(x));
        for (number, side) in SIDES.into_iter().enumerate().filter(|&(number, _)| number != held) {
            let (axis, outwards) = (number / 2, [-1.0, 1.0][number % 2]);
            problem = problem.inflow(side, move |x, _| outwards * K[axis] * pressure(x) / x[axis]);
        }
        let solution = solve(&problem, &[6, 5, 4]);
        let mut cells = solution.profile().centres().zip(solution.pressures());
        assert!(cells.all(|(x, p)| (p - pressure(&x)).abs() < 1e-6), "{held}");
        assert!((solution.outflow() + K[0] * 0.375 * 1.5).abs() < 1e-6, "{held}");
    }
}

/// Every grid takes in the whole of a strip, whose edges are on no line of it.
#[test]
fn a_narrow_strip_of_inflow_all_leaves() {
    let problem = Elliptic::flow_cell(2)
        .unwrap()
        .inflow(Side::Left, |x, _| 50.0 * f64::from((0.503..0.523).contains(&x[1])));
    let estimate = Estimator::samples([1]).run(&problem.sampler(Output::outflow()).unwrap()).unwrap();
    assert!((estimate.value - 1.0).abs() < 1e-6, "{estimate}");
}

#[test]
fn the_solver_keeps_its_speed_whichever_axis_conducts_best() {
    for ratio in [1e-6, 1e-3, 0.1, 10.0, 1e3, 1e6] {
        let problem = Elliptic::new(2).unwrap().source(|_, _| 1.0);
        let problem = problem.coefficient_by_axis(move |axis, _, _| [1.0, ratio][axis]);
        let iterations = solve(&problem, &[128, 128]).iterations();
        assert!(iterations < 30, "{ratio}: {iterations}");
    }
}

/// p = sin πx · exp(−πy/δ) lies in a layer that the first grids all but miss.
#[test]
fn a_thin_layer_along_a_side_is_not_missed() {
    const THICKNESS: f64 = 0.02;
    let problem = Elliptic::new(2)
        .unwrap()
        .coefficient_by_axis(|axis, _, _| [1.0, THICKNESS * THICKNESS][axis])
        .boundary(|x, _| (PI * x[0]).sin() * f64::from(x[1] == 0.0));
    let sampler = problem.sampler(Output::new(Solution::mean)).unwrap();
    let estimate = Estimator::absolute(2e-3).max_work(3e6).run(&sampler).unwrap();
    let error = estimate.value - 2.0 * THICKNESS / (PI * PI);
    assert!(estimate.is_converged() && error.abs() < 2.0 * estimate.rmse, "{estimate}");
}

#[test]
fn levels_with_a_flux_and_a_field_telescope() {
    let field = GaussianField::karhunen_loeve(Covariance::exponential(0.5, 0.5).unwrap());
    let problem = Elliptic::flow_cell(2)
        .unwrap()
        .inputs(1)
        .lognormal(field)
        .coefficient_by_axis(|axis, x, _| [1.0 + x[1], 0.2][axis])
        .inflow(Side::Left, |x, z| (1.0 + 0.3 * z[0]) * x[1].exp());
    let study = Study::new(3, 400).run(&problem.sampler(Output::new(Solution::mean)).unwrap()).unwrap();
    assert!(study.levels.iter().all(|level| level.mismatch < 4.0), "{study}");
    assert!(study.rates.beta.is_some_and(|rate| rate.value > 2.0 - 4.0 * rate.std_error), "{study}");
}

/// All that enters must leave, in the basis as in the full solve.
#[test]
fn a_reduced_basis_takes_in_the_flux_once() {
    let problem = Elliptic::flow_cell(1).unwrap().inputs(1).inflow(Side::Left, |_, _| 1.0);
    let basis = problem.reduced_basis(Grid::new(&[8]).unwrap(), 1, |_, _| 1.0, |_, z| 2.0 + z[0].tanh());
    let sampler = basis.sizes([1]).build(Output::outflow()).unwrap();
    let estimate = Estimator::samples([4, 4]).run(&sampler).unwrap();
    assert!(
        (estimate.levels[0].mean - 1.0).abs() < 1e-9 && (estimate.value - 1.0).abs() < 1e-9,
        "{estimate}"
    );
}

#[test]
fn wrong_fluxes_and_coefficients_are_errors() {
    let line = || Elliptic::flow_cell(1).unwrap();
    let square = Elliptic::flow_cell(2).unwrap();
    for (problem, word) in [
        (line().inflow(Side::Top, |_, _| 1.0), "side"),
        (line().inflow(Side::Left, |_, _| 1.0).sealed(Side::Right), "a flux all round"),
        (line().inflow(Side::Left, |_, _| f64::NAN), "flux"),
        (square.coefficient_by_axis(|axis, _, _| [1.0, 0.0][axis]), "conductivity"),
    ] {
        let message = match problem.sampler(Output::outflow()) {
            Ok(sampler) => Estimator::samples([1]).run(&sampler).unwrap_err().to_string(),
            Err(error) => error.to_string(),
        };
        assert!(message.contains(word), "{message}");
    }
}
