//! Every pair of features on one equation, which either is refused or telescopes.

use mlmc_core::{Estimate, Estimator, ParameterError, Study};
use mlmc_couplings::{
    BridgeDraw, Coupling, Derivative, DriftShift, Field, Functional, Jumps, LastLaw, Observable, Step,
    StepKind, Watch, Watchlist,
};
use mlmc_math::{exp, norm_cdf};
use sde_core::nalgebra::{Matrix2, Vector2};
use sde_core::{Lanes, MatrixSde, RowModel, Stepper, Stepping};

#[derive(Clone, Copy, Debug, PartialEq)]
enum Feature {
    Dose,
    Steps,
    Maximum,
    Barrier,
    Smoothing,
    Stopping,
    Jumps,
    ThinnedJumps,
    Reflection,
    Absorption,
    Domain,
    RandomStart,
    Derivative,
    Rule,
    ErrorSteps,
    Spring,
    Shift,
    Twin,
    Thirds,
    Exponential,
}
use Feature as F;

/// Those that change the problem, and those that change only how it is solved.
const PROBLEMS: [Feature; 13] = [
    F::Dose,
    F::Steps,
    F::Maximum,
    F::Barrier,
    F::Smoothing,
    F::Stopping,
    F::Jumps,
    F::ThinnedJumps,
    F::Reflection,
    F::Absorption,
    F::Domain,
    F::RandomStart,
    F::Derivative,
];
const METHODS: [Feature; 7] =
    [F::Rule, F::ErrorSteps, F::Spring, F::Shift, F::Twin, F::Thirds, F::Exponential];
const REFUSED: [[Feature; 2]; 6] = [
    [F::Smoothing, F::Absorption],
    [F::Jumps, F::Twin],
    [F::ThinnedJumps, F::Twin],
    [F::Rule, F::Twin],
    [F::ErrorSteps, F::Twin],
    [F::Spring, F::Twin],
];

const INTEGRAL: usize = 0;
const MAXIMUM: usize = 1;
const SURVIVAL: usize = 2;
const HAS_STOPPED: usize = 3;

/// A product of all that it watches, so that any joint law that is wrong shows.
struct Product {
    list: Watchlist,
    /// What each bridge is for.
    bridges: Vec<Feature>,
    features: Vec<Feature>,
}

impl Product {
    fn new(features: &[Feature]) -> Self {
        let (mut list, mut bridges) = (Watchlist::default(), Vec::new());
        for &feature in features {
            bridges.extend([F::Maximum, F::Barrier].contains(&feature).then_some(feature));
            list = match feature {
                F::Dose => list.dates([0.4]),
                F::Steps => list.steps(),
                F::Maximum => list.bridge(
                    Observable::function(Field::new(|_, [x, y]: [f64; 2]| x + 0.1 * y * y)),
                    BridgeDraw::Exponential,
                ),
                F::Barrier => list.bridge(Observable::linear([1.0, 0.5]), BridgeDraw::None),
                F::Smoothing => list.last_step(Observable::component(0), LastLaw::Normal),
                F::Stopping => list.steps().stopping_on(HAS_STOPPED),
                _ => list,
            };
        }
        Self { list, bridges, features: features.to_vec() }
    }

    fn of_memory(memory: &[Lanes], lane: usize) -> f64 {
        (1.0 + memory[INTEGRAL][lane]) * (1.0 + memory[MAXIMUM][lane]) * memory[SURVIVAL][lane]
    }
}

impl Functional for Product {
    fn inputs(&self) -> usize {
        2
    }

    fn outputs(&self) -> usize {
        1
    }

    fn watch(&self) -> Watch<'_> {
        Watch::All(&self.list)
    }

    fn memory(&self) -> usize {
        4
    }

    fn start(&self, _: &[Lanes], memory: &mut [Lanes]) {
        memory.fill(Lanes::ZERO);
        memory[SURVIVAL] = Lanes::splat(1.0);
    }

    fn update(&self, step: &Step<'_>, memory: &mut [Lanes]) {
        let (from, to, sizes) = (&step.from[0], &step.to[0], step.sizes());
        let variance = |lane: usize| sizes[lane] * step.volatility[lane].powi(2);
        match step.kind() {
            StepKind::Whole => {
                memory[INTEGRAL].update(|lane, sum| sum + 0.5 * sizes[lane] * (from[lane] + to[lane]));
                // A stop that is tested only at the ends of steps converges slowly, so this one is of a smooth quantity.
                let integral = memory[INTEGRAL];
                memory[HAS_STOPPED].set(|lane| f64::from(integral[lane] > 0.3));
            }
            StepKind::Bridge(index) if self.bridges[index] == F::Maximum => {
                memory[MAXIMUM].update(|lane, record| {
                    let width =
                        ((to[lane] - from[lane]).powi(2) + 2.0 * variance(lane) * step.draw[lane]).sqrt();
                    record.max(0.5 * (from[lane] + to[lane] + width))
                })
            }
            StepKind::Bridge(_) => memory[SURVIVAL].update(|lane, survival| {
                let (before, after) = (1.5 - from[lane], 1.5 - to[lane]);
                survival
                    * if before > 0.0 && after > 0.0 {
                        1.0 - exp(-2.0 * before * after / variance(lane))
                    } else {
                        0.0
                    }
            }),
            _ => {}
        }
    }

    fn intervene(&self, _: usize, state: &mut [Lanes], _: &mut [Lanes]) -> bool {
        state[0].update(|_, x| 0.5 * x + 0.3);
        true
    }

    fn finish_smoothed(&self, laws: &[[Lanes; 3]], _: &[Lanes], memory: &[Lanes], outputs: &mut [Lanes]) {
        let [centre, spread, _] = &laws[0];
        outputs[0].set(|lane| {
            Self::of_memory(memory, lane) * norm_cdf((centre[lane] - 0.1) / (spread[lane] + 1e-300))
        });
    }

    fn finish(&self, _: f64, state: &[Lanes], memory: &[Lanes], outputs: &mut [Lanes]) {
        if !self.features.contains(&F::Smoothing) {
            outputs[0].set(|lane| {
                Self::of_memory(memory, lane) * (state[0][lane] + state[1][lane]).clamp(-2.0, 2.0)
            });
        }
    }
}

type State = Vector2<f64>;

fn model(rate: f64) -> impl RowModel<Start = State> {
    MatrixSde::new(
        move |t, x: State| State::new(x[1] - rate * x[0] + 0.3 * t, 0.2 - x[1]),
        |_, x| Matrix2::new(0.8, 0.2 * x[1].clamp(-1.0, 1.0), 0.3, 0.4),
    )
}

fn coupling(
    features: &[Feature],
) -> Result<Coupling<Stepper<impl RowModel + use<>>, Product>, ParameterError> {
    let has = |feature| features.contains(&feature);
    let derivatives = if has(F::Derivative) { vec![Derivative::difference(0, 2.0)] } else { Vec::new() };
    Coupling::differentiated([1.0], &derivatives, |[rate]| {
        let stepper = Stepper::new(
            model(rate),
            if has(F::Exponential) { Stepping::Exponential } else { Stepping::Euler },
        );
        let stepper = if has(F::Domain) { stepper.within(1, -0.2, 0.8) } else { stepper };
        let mut builder =
            Coupling::builder(stepper, State::new(0.2, 0.3), 1.0, Product::new(features)).autonomous();
        let jumps = Jumps::new(1.0, |_, x: State, z: f64| State::new(x[0] + 0.3 * z, x[1]));
        for feature in features {
            builder = match feature {
                F::Jumps => builder.jumps(jumps.clone()),
                F::ThinnedJumps => builder.jumps(jumps.clone().thinned(|_, x| 1.0 / (1.0 + x[0] * x[0]))),
                F::Reflection => builder.reflected(0, -0.2, 1.5),
                F::Absorption => builder.absorbed(1, -0.1, f64::INFINITY),
                F::RandomStart => builder.random_start(1, |z, state| {
                    state[1].update(|lane, y| y + 0.2 * z[0][lane].clamp(-1.0, 1.0))
                }),
                F::Rule => builder.adaptive(|_, x| 0.7 / (1.0 + x[0] * x[0])),
                F::ErrorSteps => builder.adaptive_to(0.2),
                F::Spring => builder.spring(0.3),
                F::Shift => builder.shift(DriftShift::constant(&[0.4, -0.2])?),
                F::Twin => builder.reversed_twin(),
                F::Thirds => builder.refinement(3),
                _ => builder,
            };
        }
        Ok(builder)
    })
}

#[test]
fn every_pair_of_features_telescopes_or_is_refused() {
    let all = [&PROBLEMS[..], &METHODS].concat();
    let mut faults = Vec::new();
    for (place, &first) in all.iter().enumerate() {
        for &second in &all[place + 1..] {
            let pair = [first, second];
            assert_eq!(coupling(&pair).is_err(), REFUSED.contains(&pair), "{pair:?}");
            let Ok(sampler) = coupling(&pair) else { continue };
            let study = Study::new(2, 40_000).output(usize::from(pair.contains(&F::Derivative)));
            // There are 370 comparisons.
            let levels = study.run(&sampler).unwrap().levels;
            faults.extend(
                levels
                    .iter()
                    .filter(|level| level.mismatch > 4.5)
                    .map(|level| (pair, level.level, level.mismatch)),
            );
        }
    }
    assert!(faults.is_empty(), "{faults:?}");
}

#[test]
fn no_method_changes_the_limit_of_any_problem() {
    let estimate = |features: &[Feature]| -> Option<Estimate> {
        let estimates = Estimator::absolute(0.015).run_all(&coupling(features).ok()?).unwrap();
        assert!(estimates.is_converged(), "{features:?}\n{}", estimates[0]);
        estimates.into_vec().pop()
    };
    for problem in PROBLEMS {
        let plain = estimate(&[problem]).unwrap();
        for method in METHODS {
            let Some(other) = estimate(&[problem, method]) else { continue };
            assert!(
                (other.value - plain.value).abs() < 4.5 * other.rmse.hypot(plain.rmse),
                "{problem:?} {method:?}\n{plain}\n{other}"
            );
        }
    }
}

#[test]
fn the_refused_triples_are_named() {
    for triple in [[F::Maximum, F::Reflection, F::Rule], [F::Barrier, F::Smoothing, F::Spring]] {
        assert_eq!(coupling(&triple).err().unwrap().name, "functional");
    }
}
