//! The path kernels against scalar loops. Every entrant makes paths, payoffs and moments.
//!
//! A benchmark is a crate of its own with the default release profile, so its models stand for a user's.

#[path = "../../../mlmc-couplings/benches/race/mod.rs"]
mod race;
mod scalar;

use criterion::Criterion;
use mlmc_core::{Estimator, Key, LevelSampler, Noise, Precision};
use mlmc_couplings::{Coupling, Nested, Terminal};
use mlmc_finance::{
    Basket, Cgmy, Correlation, Direction, ExponentialLevy, Gbm, Greek, Heston, Knock, Market, Merton,
    Monitoring, NormalInverseGaussian, Payoff, Pricer, SchemeKind, Side, Simulation, VarianceGamma,
};
use race::race;
use scalar::{BARRIER, EUROPEAN, LOOKBACK};
use sde_core::{LANES, Lanes, Milstein, ScalarSde};
use std::hint::black_box;
use std::time::Duration;

const LEVEL: usize = 6;
const STEPS: u64 = 1 << 22;

/// About [`STEPS`] fine steps on `level`, which is 0 or [`LEVEL`].
fn run(sampler: &Pricer, level: usize) {
    run_steps(sampler, sampler.steps(), level);
}

fn run_steps(sampler: &impl LevelSampler, first_steps: u64, level: usize) {
    let samples = STEPS / (first_steps << level);
    let counts = if level == 0 { vec![samples] } else { vec![1, samples] };
    let estimator = Estimator::samples(counts).coarsest_level(level.saturating_sub(1));
    black_box(estimator.threads(1).run_all(sampler)).unwrap();
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let criterion = Criterion::default()
        .warm_up_time(Duration::from_millis(300))
        .measurement_time(Duration::from_secs(1));
    let criterion = &mut criterion.sample_size(10).configure_from_args();
    rayon::ThreadPoolBuilder::new().num_threads(2).build_global()?;
    let (market, milstein) =
        (Gbm::new(100.0, 0.05, 0.2)?, Simulation::default().scheme(SchemeKind::Milstein));
    let call = Payoff::european(Side::Call, 100.0, 1.0)?;
    let european = market.pricer_with(&call, &milstein)?;

    let (rate, volatility, strike) = black_box((0.05f64, 0.2, 100.0));
    let discount = (-rate).exp();
    let own_sde = ScalarSde::new(|_, x| rate * x, |_, x| volatility * x);
    let own_call = Terminal::new(|x: f64| discount * (x - strike).max(0.0));
    let own = Coupling::new(Milstein::new(own_sde), 100.0, 1.0, own_call)?;
    let own_with_derivative =
        Coupling::new(Milstein::new(own_sde.with_derivative(|_, _| volatility)), 100.0, 1.0, own_call)?;
    let normals = || {
        let (mut noise, mut rows) = (Noise::new(Key::new(0)), [Lanes::ZERO; 2]);
        (0..STEPS / (2 * LANES as u64)).for_each(|_| noise.normals(1.0, black_box(&mut rows)));
    };
    for (name, level) in [("coupled", LEVEL), ("level 0", 0)] {
        race(
            criterion,
            name,
            STEPS as f64,
            &[
                ("scalar", &|| {
                    if level == 0 {
                        black_box(scalar::level_zero(STEPS));
                    } else {
                        black_box(scalar::coupled::<EUROPEAN>(level, STEPS >> level));
                    }
                }),
                ("built-in", &|| run(&european, level)),
                ("own model", &|| run_steps(&own_with_derivative, 1, level)),
                ("own model, no derivative", &|| run_steps(&own, 1, level)),
                ("normals alone", &normals),
            ],
        );
    }

    // A level's first 15 000 samples are always exact, so this race is longer.
    let pairs = 1 << 20;
    let long_run = |precision| {
        let estimator = Estimator::samples([1, pairs]).coarsest_level(LEVEL - 1).precision(precision);
        black_box(estimator.threads(1).run(&european)).unwrap();
    };
    race(
        criterion,
        "precision",
        (pairs << LEVEL) as f64,
        &[
            ("scalar", &|| _ = black_box(scalar::coupled::<EUROPEAN>(LEVEL, pairs))),
            ("double", &|| long_run(Precision::Double)),
            ("mixed, with its correction", &|| long_run(Precision::Mixed)),
        ],
    );

    let lookback = market.pricer_with(&Payoff::floating_lookback(Side::Call, 1.0)?, &milstein)?;
    race(
        criterion,
        "lookback",
        STEPS as f64,
        &[
            ("scalar", &|| _ = black_box(scalar::coupled::<LOOKBACK>(LEVEL, STEPS >> LEVEL))),
            ("built-in", &|| run(&lookback, LEVEL)),
        ],
    );
    let barrier = call.clone().with_barrier(85.0, Direction::Down, Knock::Out, Monitoring::Continuous)?;
    let barrier = market.pricer_with(&barrier, &milstein)?;
    race(
        criterion,
        "barrier",
        STEPS as f64,
        &[
            ("scalar", &|| _ = black_box(scalar::coupled::<BARRIER>(LEVEL, STEPS >> LEVEL))),
            ("built-in", &|| run(&barrier, LEVEL)),
        ],
    );

    let greeks = market.pricer_with(&call, &milstein.greeks([Greek::Delta, Greek::Vega, Greek::Rho]))?;
    for (name, level) in [("greeks", LEVEL), ("greeks on level 0", 0)] {
        race(
            criterion,
            name,
            STEPS as f64,
            &[
                ("with delta, vega and rho", &|| run(&greeks, level)),
                ("price alone", &|| run(&european, level)),
            ],
        );
    }

    let lookback_call = Payoff::floating_lookback(Side::Call, 1.0)?;
    let merton = Merton::new(market, 1.0, 0.1, 0.2)?.pricer_with(&call, &milstein)?;
    let gamma =
        ExponentialLevy::new(100.0, 0.1, VarianceGamma::new(0.12, 0.2, -0.14)?)?.pricer(&lookback_call)?;
    let nig = ExponentialLevy::new(100.0, 0.05, NormalInverseGaussian::new(15.0, -5.0, 0.5)?)?
        .pricer(&lookback_call)?;
    let cgmy = ExponentialLevy::new(100.0, 0.1, Cgmy::new(1.0, 5.0, 5.0, 0.5)?)?.pricer(&call)?;
    let exact = Simulation::default().scheme(SchemeKind::Exact);
    let series = Heston::new(100.0, 0.05, 0.04, 5.0, 0.04, 0.25, -0.5)?.pricer(&call)?;
    let bermudan = market.pricer(&Payoff::bermudan(Side::Put, 100.0, 1.0, Monitoring::Evenly(12))?)?;
    let nested = Nested::new(|z: f64| z, |x, w: f64| x + w, |mean| mean.max(0.0));
    let basket =
        Basket::new(vec![market; 5], Correlation::constant(5, 0.25)?)?.pricer_with(&call, &milstein)?;
    let feller = Heston::new(100.0, 0.05, 0.04, 5.0, 0.04, 0.25, -0.5)?.pricer_with(&call, &exact)?;
    let no_feller = Heston::new(100.0, 0.0, 0.04, 0.5, 0.04, 1.0, -0.9)?.pricer_with(&call, &exact)?;
    race(
        criterion,
        "models",
        STEPS as f64,
        &[
            ("gbm", &|| run(&european, LEVEL)),
            ("basket of 5", &|| run(&basket, LEVEL)),
            ("heston", &|| run(&feller, LEVEL)),
            ("heston, no Feller", &|| run(&no_feller, LEVEL)),
            ("heston, series", &|| run(&series, LEVEL)),
            ("merton", &|| run(&merton, LEVEL)),
            ("variance gamma, lookback", &|| run(&gamma, LEVEL)),
            ("nig, lookback", &|| run(&nig, LEVEL)),
            ("cgmy", &|| run(&cgmy, LEVEL)),
            ("bermudan, lower bound", &|| run(&bermudan, 0)),
            ("nested", &|| run_steps(&nested, 1, LEVEL)),
        ],
    );

    let whole_run =
        |estimator: Estimator| black_box(estimator.run(&european)).map_or(0.0, |estimate| estimate.cost);
    let estimator = Estimator::absolute(0.002).method(mlmc_core::Method::Mlmc);
    // What the machine allows: half of the same samples on each thread, with no waiting.
    let halves =
        Estimator::samples(estimator.run(&european)?.levels.iter().map(|level| level.samples / 2)).threads(1);
    let half_run = || whole_run(halves.clone());
    race(
        criterion,
        "threads",
        whole_run(estimator.clone()),
        &[
            ("one", &|| _ = whole_run(estimator.clone().threads(1))),
            ("two", &|| _ = whole_run(estimator.clone())),
            ("two that share nothing", &|| _ = rayon::join(half_run, half_run)),
        ],
    );
    criterion.final_summary();
    Ok(())
}
