//! Strong orders, against solutions that are known in closed form.

use sde_core::nalgebra::{Matrix2, Vector2};
use sde_core::{
    Brownian, BrownianPath, Correlated, Correlation, DiagonalSde, DriftedBrownian, Driver, Euler, Exact, Key,
    MatrixSde, Milstein, Noise, Path, ScalarSde, Scheme, Stack, TimeGrid,
};

/// Asserts the order between 32 and 256 steps, for the solution `exact(W(1))` at time 1.
#[track_caller]
fn assert_order<S>(scheme: S, start: S::State, exact: impl Fn(&[f64]) -> Vec<f64>, order: f64)
where
    S: Scheme<Driver = Brownian, State: Clone>,
{
    const PATHS: usize = 1500;
    let mut noise = Noise::new(Key::new(0));
    let grid = TimeGrid::uniform(1.0, 256).unwrap();
    let mut errors = [Vec::new(), Vec::new()];
    for _ in 0..PATHS {
        let fine = BrownianPath::sample(&grid, scheme.driver().factors(), &mut noise).unwrap();
        for (errors, brownian) in errors.iter_mut().zip([fine.coarsen(8).unwrap(), fine]) {
            let path = Path::solve(&scheme, start.clone(), &brownian).unwrap();
            errors
                .push(path.end().iter().zip(exact(brownian.end())).map(|(x, y)| (x - y).abs()).sum::<f64>());
        }
    }
    let [(coarse, coarse_doubt), (fine, fine_doubt)] = errors.map(|errors| {
        let mean = errors.iter().sum::<f64>() / PATHS as f64;
        (mean, errors.iter().map(|error| (error / mean - 1.0).powi(2)).sum::<f64>().sqrt() / PATHS as f64)
    });
    let (measured, std_error) =
        ((coarse / fine).ln() / 8f64.ln(), coarse_doubt.hypot(fine_doubt) / 8f64.ln());
    assert!((measured - order).abs() < 4.0 * std_error && std_error < 0.03, "{measured} ± {std_error}");
}

#[test]
fn scalar_noise_with_a_drift_that_depends_on_time() {
    let sde = ScalarSde::new(|t, x| 0.2 * t * x, |_, x| 0.5 * x);
    let exact = |w: &[f64]| vec![f64::exp(0.1 - 0.125 + 0.5 * w[0])];
    assert_order(Euler::new(sde), 1.0, exact, 0.5);
    assert_order(Milstein::new(sde), 1.0, exact, 1.0);
    assert_order(Milstein::new(sde.with_derivative(|_, _| 0.5)), 1.0, exact, 1.0);
}

#[test]
fn a_diffusion_that_is_not_linear() {
    let sde = ScalarSde::new(|_, x| 0.125 * x, |_, x| 0.5 * f64::sqrt(1.0 + x * x));
    assert_order(Milstein::new(sde), 0.0, |w| vec![f64::sinh(0.5 * w[0])], 1.0);
}

#[test]
fn correlated_diagonal_noise() {
    let correlation = Correlation::constant(2, 0.6).unwrap();
    let exact =
        |w: &[f64]| vec![f64::exp(0.5 * w[0] - 0.125), f64::exp(0.4 * (0.6 * w[0] + 0.8 * w[1]) - 0.08)];
    let sde =
        DiagonalSde::new(|_, _| Vector2::zeros(), |_, x: Vector2<f64>| Vector2::new(0.5 * x[0], 0.4 * x[1]));
    let correlated = Correlated::new(sde, &correlation).unwrap();
    assert_order(Euler::new(correlated), Vector2::new(1.0, 1.0), exact, 0.5);
    assert_order(Milstein::new(correlated), Vector2::new(1.0, 1.0), exact, 1.0);

    let part = |volatility: f64| Milstein::new(ScalarSde::new(|_, _| 0.0, move |_, x| volatility * x));
    assert_order(Stack::new(vec![part(0.5), part(0.4)], correlation).unwrap(), vec![1.0, 1.0], exact, 1.0);
}

#[test]
fn commutative_noise_in_a_full_matrix() {
    let diffusion = |_, x: Vector2<f64>| Matrix2::new(0.3 * x[0], 0.4 * x[0], -0.4 * x[1], 0.3 * x[1]);
    let exact = |w: &[f64]| {
        vec![f64::exp(0.3 * w[0] + 0.4 * w[1] - 0.125), f64::exp(0.3 * w[1] - 0.4 * w[0] - 0.125)]
    };
    let sde = MatrixSde::new(|_, _| Vector2::zeros(), diffusion).commutative();
    assert_order(Milstein::new(sde), Vector2::new(1.0, 1.0), exact, 1.0);
}

#[test]
fn an_exact_transition_ignores_the_step() {
    let brownian =
        BrownianPath::sample(&TimeGrid::uniform(2.0, 7).unwrap(), 1, &mut Noise::new(Key::new(0))).unwrap();
    let path = Path::solve(&Exact::new(DriftedBrownian::new(0.3, 2.0).unwrap()), 1.0, &brownian).unwrap();
    approx::assert_relative_eq!(path.end()[0], 1.6 + 2.0 * brownian.end()[0], epsilon = 1e-14);
}

#[test]
fn milstein_refuses_what_would_have_order_one_half() {
    let levy_area = DiagonalSde::new(|_, _| [0.0; 2], |_, x: [f64; 2]| [1.0, x[0]]);
    assert_eq!(Milstein::new(levy_area).check(&[0.0, 0.0], 1.0).unwrap_err().name, "noise");
    assert!(Milstein::without_levy_areas(levy_area).check(&[0.0, 0.0], 1.0).is_ok());
    let denied = levy_area.with_derivative(|_, _| [0.0; 2]);
    assert_eq!(Milstein::new(denied).check(&[0.0, 0.0], 1.0).unwrap_err().name, "derivative");

    let kinked = ScalarSde::new(|_, _| 0.0, |_, x| 1.0 + x.abs()).with_derivative(|_, x| x.signum());
    assert!(Milstein::new(kinked).check(&[0.0], 1.0).is_ok());
}
