use mlmc_core::{Complexity, Estimate, Estimator, IndexSet, LevelCost, LevelSampler, Method, Rate, Study};
use mlmc_pde::{Covariance, Elliptic, GaussianField, Grid, Output, Stop};

fn fields() -> [GaussianField; 2] {
    let covariance = Covariance::exponential(1.0, 0.3).unwrap();
    [GaussianField::karhunen_loeve(covariance), GaussianField::circulant(covariance)]
}

fn log_outflow() -> Output {
    Output::new(|solution| solution.outflow().ln())
}

#[track_caller]
fn assert_near(estimate: &Estimate, exact: f64, error: f64) {
    let is_near = (estimate.value - exact).abs() < 4.0 * estimate.rmse.hypot(error);
    assert!(estimate.is_converged() && estimate.warnings.is_empty() && is_near, "{exact}\n{estimate}");
}

/// Allows four standard errors, and a tenth because the levels are finite.
#[track_caller]
fn assert_rate(rate: Option<Rate>, exact: f64) {
    assert!(
        rate.is_some_and(|rate| (rate.value - exact).abs() < 4.0 * rate.std_error + 0.1 * exact
            && rate.std_error < 0.05 * exact),
        "{rate:?}"
    );
}

#[test]
fn the_flow_cells_have_their_values_telescope_and_fall_as_the_square_of_the_mesh() {
    for field in fields() {
        // From 4·10⁶ exact fields on 256 cells.
        let line = Elliptic::flow_cell(1).unwrap().lognormal(field).sampler(Output::outflow()).unwrap();
        assert_near(&Estimator::absolute(2e-3).run(&line).unwrap(), 0.9502, 4e-4);
        let study = Study::new(6, 12_000).run(&line).unwrap();
        assert!(study.levels.iter().all(|level| level.mismatch < 4.0));
        assert_rate(study.rates.beta, 2.0);
        // By Keller's duality.
        let square = Elliptic::flow_cell(2).unwrap().lognormal(field).sampler(log_outflow()).unwrap();
        for method in [Method::Mlmc, Method::Mlqmc, Method::Mimc] {
            assert_near(&Estimator::absolute(0.005).method(method).run(&square).unwrap(), 0.0, 0.0);
        }
    }
}

/// The solution is a·(2x² − y² − z²) + b·eˣ·sin y, with a = 1 + Z₁/5 and b = 1 + Z₂/10.
fn random_boundary() -> Elliptic {
    let pressure = |x: &[f64], z: &[f64]| {
        (1.0 + 0.2 * z[0]) * (2.0 * x[0] * x[0] - x[1] * x[1] - x[2] * x[2])
            + (1.0 + 0.1 * z[1]) * x[0].exp() * x[1].sin()
    };
    Elliptic::new(3).unwrap().inputs(2).boundary(pressure)
}

#[test]
fn random_boundary_data_have_the_rates_two_four_and_three() {
    let sampler = random_boundary().sampler(Output::points(&[[0.25, 0.5, 0.5]]).unwrap()).unwrap();
    let rates = Study::new(3, 400).run(&sampler).unwrap().rates;
    [(rates.alpha, 2.0), (rates.beta, 4.0), (rates.gamma, 3.0)]
        .into_iter()
        .for_each(|(rate, exact)| assert_rate(rate, exact));
    let exact = 0.25f64.exp() * 0.5f64.sin() - 0.375;
    for (method, set) in [
        (Method::Mlqmc, IndexSet::Full),
        (Method::Miqmc, IndexSet::TotalDegree),
        (Method::Miqmc, IndexSet::Adaptive),
    ] {
        assert_near(
            &Estimator::absolute(2e-3).method(method).index_set(set).run(&sampler).unwrap(),
            exact,
            0.0,
        );
    }
}

#[test]
fn the_mean_field_of_a_random_source() {
    let problem = Elliptic::new(1).unwrap().inputs(1).source(|_, z| 2.0 * z[0] * z[0]);
    let grid = Grid::new(&[10]).unwrap();
    let estimates =
        Estimator::absolute(2e-3).run_all(&problem.sampler(Output::field(grid)).unwrap()).unwrap();
    grid.centres().zip(estimates).for_each(|([x, ..], estimate)| assert_near(&estimate, x * (1.0 - x), 0.0));
}

/// The estimate of `sampler` agrees with plain Monte Carlo on its last level, for less work.
#[track_caller]
fn assert_saves(sampler: &impl LevelSampler, eps: f64, saving: f64) {
    let last = sampler.hierarchy().depth.finest();
    let plain = Estimator::absolute(2.0 * eps).coarsest_level(last).run(sampler).unwrap();
    let estimate = Estimator::absolute(eps).method(Method::Mlmc).run(sampler).unwrap();
    assert_near(&estimate, plain.value, plain.rmse);
    assert!(
        estimate.bias == 0.0
            && estimate.levels.len() == last + 1
            && saving * estimate.cost < 4.0 * plain.cost,
        "{estimate}\n{plain}"
    );
    assert!(estimate.levels.windows(2).all(|pair| pair[1].variance < pair[0].variance), "{estimate}");
}

#[test]
fn unfinished_solves_are_levels() {
    let (problem, grid) =
        (Elliptic::flow_cell(2).unwrap().lognormal(fields()[0]), Grid::new(&[24, 24]).unwrap());
    for stops in [[Stop::Iterations(1), Stop::Iterations(3)], [Stop::Tolerance(0.2), Stop::Tolerance(1e-2)]] {
        assert_saves(
            &problem.clone().solver_levels(grid, &stops, Output::points(&[[0.3, 0.6]]).unwrap()).unwrap(),
            2e-3,
            1.5,
        );
        assert!(problem.clone().solver_levels(grid, &[stops[1], stops[0]], Output::outflow()).is_err());
    }
}

#[test]
fn reduced_bases_are_levels_and_the_search_finds_a_cheap_set() {
    let block =
        |term: usize, x: &[f64]| f64::from(term == usize::from(x[0] > 0.51) + 2 * usize::from(x[1] > 0.51));
    let problem = Elliptic::flow_cell(2).unwrap().inputs(4).source(|_, _| 1.0);
    let builder = problem.reduced_basis(Grid::new(&[24, 24]).unwrap(), 4, block, |term, z| z[term].exp());
    let found = builder.clone().build(Output::outflow()).unwrap();
    assert_saves(&found, 0.01, 20.0);
    let cost = |sampler: &dyn LevelSampler| {
        let levels = Study::new(sampler.hierarchy().depth.finest(), 1000).run(&sampler).unwrap().levels;
        Complexity::predicted_cost(&levels.iter().map(LevelCost::from).collect::<Vec<_>>(), 1.0)
    };
    for sizes in [&[1][..], &[20], &[1, 2, 3, 4, 5, 6]] {
        assert!(
            cost(&found)
                < cost(&builder.clone().sizes(sizes.iter().copied()).build(Output::outflow()).unwrap()),
            "{:?}",
            found.sizes()
        );
    }
    assert!(builder.sizes([3, 2]).build(Output::outflow()).is_err());
}

#[test]
fn a_source_that_the_first_grids_miss_is_found() {
    use std::f64::consts::{PI, TAU};
    const WIDTH: f64 = 0.01;
    let problem = Elliptic::flow_cell(2)
        .unwrap()
        .inputs(2)
        .coefficient(|x, z| (0.5 * z[0] * (PI * x[0]).cos() + 0.5 * z[1] * (PI * x[1]).cos()).exp())
        .source(|x, _| {
            (-0.5 * ((x[0] - 0.5).hypot(x[1] - 0.5) / WIDTH).powi(2)).exp() / (TAU * WIDTH * WIDTH)
        });
    let sampler = problem.sampler(Output::points(&[[0.75, 0.5]]).unwrap()).unwrap();
    let estimate = Estimator::absolute(0.005).run(&sampler).unwrap();
    assert!(estimate.is_converged() && (estimate.value - 0.4104).abs() < 0.02, "{estimate}");
}
