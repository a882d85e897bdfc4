//! Invariant measures, exit problems, nesting, thinning and noise that does not commute.

use super::{Case, Run};
use crate::{Result, stopped};
use mlmc_core::{Estimator, LevelSampler, Tolerance};
use mlmc_couplings::{Coupling, Invariant, Nested, Terminal};
use sde_core::{DiagonalSde, Euler, Milstein, ScalarSde};

pub(super) fn case<S: LevelSampler + 'static>(
    name: &str,
    truth: f64,
    eps: f64,
    sampler: impl FnOnce(f64) -> Result<S> + 'static,
) -> Case {
    case_by(Estimator::absolute(eps), name, truth, eps, sampler)
}

pub(super) fn case_by<S: LevelSampler + 'static>(
    estimator: Estimator,
    name: &str,
    truth: f64,
    eps: f64,
    sampler: impl FnOnce(f64) -> Result<S> + 'static,
) -> Case {
    let prepare = move || -> Result<Run> {
        let sampler = sampler(eps)?;
        Ok(Box::new(move |seeded| Ok(seeded.apply(estimator.clone()).run(&sampler)?)))
    };
    Case {
        name: name.into(),
        truth,
        tolerance: Tolerance::Absolute(eps),
        published_cost: None,
        prepare: Box::new(prepare),
    }
}

/// The values under the invariant measures are by quadrature.
pub(super) fn cases() -> Vec<Case> {
    let invariant = |linear: f64, cubic: f64, observable: fn(f64) -> f64, window: f64| {
        move |eps| {
            let scheme = Euler::new(ScalarSde::new(move |_, x| linear * x - cubic * x * x * x, |_, _| 1.0));
            Ok(Invariant::new(scheme, 0.0, 0.125, observable)
                .adaptive(|_, x| 1.0 / (1.0 + x * x))
                .time_average(window)
                .sampler(eps)?)
        }
    };
    let levy_area = |_| {
        let scheme =
            Milstein::without_levy_areas(DiagonalSde::new(|_, _| [0.0; 2], |_, [x, _]: [f64; 2]| [1.0, x]));
        Ok(Coupling::builder(scheme, [0.0; 2], 1.0, Terminal::new(|[_, y]: [f64; 2]| y.cos()))
            .reversed_twin()
            .build()?)
    };
    vec![
        case("Lévy area, reversed twin", 1.0 / 1f64.cosh().sqrt(), 1e-3, levy_area),
        case("nested, positive part", mlmc_math::norm_pdf(0.0), 1e-3, |_| {
            Ok(Nested::new(|z: f64| z, |x, w: f64| x + w, |mean| mean.max(0.0)))
        }),
        case("nested, probability", mlmc_math::norm_cdf(-1.0), 3e-3, |_| {
            Ok(Nested::new(|z: f64| z, |x, w: f64| x + w, |mean| f64::from(mean > 1.0)))
        }),
        case("thinned jumps", 1.0, 2e-3, |_| crate::problems::thinned(true)),
        case("invariant, double well, E abs X", 1.865_623_27, 4e-3, invariant(2.0, 0.5, f64::abs, 0.0)),
        case(
            "invariant, double well, E X², time average",
            3.670_683_44,
            1e-2,
            invariant(2.0, 0.5, |x| x * x, 10.0),
        ),
        case("invariant, single well, E abs X", 0.441_145_64, 2e-3, invariant(-1.0, 1.0, f64::abs, 0.0)),
        case("exit time from a ball", stopped::BALL_EXIT_TIME, 1e-3, |_| {
            Ok(stopped::ball_exit_time()?.build()?)
        }),
        case("exit, Gobet–Menozzi", stopped::GOBET_MENOZZI, 8e-3, |_| {
            Ok(stopped::gobet_menozzi()?.build()?)
        }),
    ]
}
