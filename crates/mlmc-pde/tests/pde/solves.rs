use mlmc_core::{Error, Estimator, Key, Noise};
use mlmc_pde::{Covariance, Elliptic, GaussianField, Grid, Output, Solution, SolveError};

fn solve(problem: &Elliptic, cells: &[usize]) -> Solution {
    problem.solve(Grid::new(cells).unwrap(), &mut Noise::new(Key::new(0))).unwrap()
}

fn rough(dimension: usize, variance: f64) -> Elliptic {
    Elliptic::flow_cell(dimension)
        .unwrap()
        .lognormal(GaussianField::circulant(Covariance::exponential(variance, 0.3).unwrap()))
}

#[test]
fn a_manufactured_solution_converges_at_second_order() {
    // k = exp(s) and p = sin(s), with s = Σ (i + 1)·xᵢ/2.
    let phase = |x: &[f64]| x.iter().zip([0.5, 1.0, 1.5]).map(|(x, slope)| x * slope).sum::<f64>();
    for (cells, squares) in [(&[40][..], 0.25), (&[24, 10], 1.25), (&[6, 12, 9], 3.5)] {
        let source = move |x: &[f64], _: &[f64]| squares * phase(x).exp() * (phase(x).sin() - phase(x).cos());
        let problem = Elliptic::new(cells.len()).unwrap().source(source).boundary(move |x, _| phase(x).sin());
        let given_on_faces = problem.clone().coefficient(move |x, _| phase(x).exp());
        let errors = |factor: usize| {
            let grid = Grid::new(&cells.iter().map(|cells| factor * cells).collect::<Vec<_>>()).unwrap();
            let in_cells = problem
                .solve_given(grid, &grid.centres().map(|x| phase(&x).exp()).collect::<Vec<_>>(), &[])
                .unwrap();
            let on_faces = solve(&given_on_faces, grid.cells());
            let error = |solution: &Solution| {
                let squares = grid
                    .centres()
                    .zip(solution.pressures())
                    .map(|(x, pressure)| (pressure - phase(&x).sin()).powi(2));
                (squares.sum::<f64>() / solution.pressures().len() as f64).sqrt()
            };
            let point = &[1.0, 0.5, 0.0][..cells.len()];
            [error(&in_cells), error(&on_faces), (on_faces.at(point) - phase(point).sin()).abs()]
        };
        for (coarse, fine) in errors(2).into_iter().zip(errors(4)) {
            assert!(((coarse / fine).log2() - 2.0).abs() < 0.15, "{cells:?} {coarse} {fine}");
        }
    }
}

#[test]
fn layers_conduct_in_series_and_in_parallel() {
    let grid = Grid::new(&[48, 40]).unwrap();
    for (axis, exact) in [(0, 2.0 / (1.0 + 1e-4)), (1, 0.5 * (1.0 + 1e4))] {
        let layers: Vec<_> = grid
            .centres()
            .map(|x| if ((8.0 * x[axis]) as u32).is_multiple_of(2) { 1.0 } else { 1e4 })
            .collect();
        let outflow = Elliptic::flow_cell(2).unwrap().solve_given(grid, &layers, &[]).unwrap().outflow();
        assert!((outflow / exact - 1.0).abs() < 1e-6, "{outflow}");
    }
}

#[test]
fn the_iterations_do_not_grow_with_the_grid_or_its_stretch() {
    let shapes: [&[usize]; 12] = [
        &[5000],
        &[32, 32],
        &[512, 512],
        &[1024, 4],
        &[4, 1024],
        &[37, 101],
        &[1, 300],
        &[64, 64, 64],
        &[256, 4, 4],
        &[4, 256, 8],
        &[64, 2, 64],
        &[1, 40, 40],
    ];
    let counts = shapes.map(|cells| solve(&rough(cells.len(), 1.0), cells).iterations());
    assert!(counts.iter().all(|&count| count <= 24) && counts[2] <= counts[1] + 1, "{counts:?}");
    assert!(solve(&rough(2, 16.0), &[128, 128]).iterations() < 60);
}

#[test]
fn a_solve_that_fails_is_an_error_that_names_its_sample() {
    let hasty = rough(2, 1.0).cells(32).max_iterations(2);
    let error = hasty.solve(Grid::new(&[32, 32]).unwrap(), &mut Noise::new(Key::new(0))).unwrap_err();
    assert!(matches!(error, SolveError::NotConverged { iterations: 2, .. }));
    let plain = || Elliptic::new(1).unwrap().inputs(1);
    for (problem, word) in [
        (hasty, "after 2 iterations"),
        (plain().coefficient(|_, z| z[0]), "conductivity"),
        (plain().source(|_, z| z[0].sqrt()), "source"),
        (plain().boundary(|_, _| f64::INFINITY), "boundary"),
        (rough(1, 1e8), "conductivity"),
    ] {
        let error = Estimator::absolute(0.1).run(&problem.sampler(Output::outflow()).unwrap()).unwrap_err();
        assert!(matches!(error, Error::Sampler { .. }) && error.to_string().contains(word), "{error}");
    }
    assert!(Elliptic::new(4).is_err() && plain().cells(0).sampler(Output::outflow()).is_err());
    assert!(
        Output::points(&[[1.5]]).is_err() && plain().sampler(Output::points(&[[0.5, 0.5]]).unwrap()).is_err()
    );
}
