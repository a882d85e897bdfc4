//! Expensive simulators: the savings of weights, budgets, the use of workers, and the cost of a store.
//!
//! Savings and times are printed, but a row passes on its answers alone.

use super::{Case, Run, Seeded};
use crate::Result;
use crate::markdown::{header, row};
use mlmc_core::{
    Batch, Budget, Depth, Distribution, Estimate, Estimator, Fidelity, Hierarchy, Input, Level, LevelSampler,
    Method, Models, Noise, SampleError, Spread, Store, Tolerance,
};
use rayon::prelude::*;
use std::f64::consts::PI;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::{Duration, Instant};

const MONOMIAL_MEAN: f64 = 1.0 / 6.0;
const MONOMIAL_VARIANCE: f64 = 1.0 / 11.0 - 1.0 / 36.0;
const MONOMIAL_EPS: f64 = 0.001;
/// The true coverage may be this many standard errors above the measured one, and a bias must be fewer from 0.
const ERRORS: f64 = 3.0;
const NOMINAL_COVERAGE: f64 = 0.95;
const LADDER_COSTS: [f64; 3] = [1.0, 8.0, 64.0];
/// The standard deviation that each level of the ladder adds.
const LADDER_STEPS: [f64; 3] = [1.0, 0.25, 0.0625];
const MOST_OVER_BEST: f64 = 1.5;
const WORKERS: usize = 16;

/// x, x², …, x⁵ on U(0, 1), each ten times as dear as the last (Gorodetsky and others, 2020).
fn monomials() -> Result<Models> {
    let power =
        |n: i32| Fidelity::new(format!("x^{n}"), move |x| Ok(vec![x[0].powi(n)])).cost(10f64.powi(n - 5));
    Ok(Models::new([Input::uniform(0.0, 1.0)?].into_iter().collect(), 1, (1..=5).map(power))?)
}

/// The same as a plain sampler.
struct Powers;

impl LevelSampler for Powers {
    fn sample(
        &self,
        level: Level,
        noise: &mut Noise,
        batch: &mut Batch,
    ) -> std::result::Result<(), SampleError> {
        let power = level.index() as i32;
        for sample in 0..batch.len() {
            let x = noise.uniform();
            batch.set(sample, 0, x.powi(power + 1), x.powi(power));
        }
        Ok(())
    }

    fn cost(&self, level: Level) -> f64 {
        level.corners().map(|(corner, _)| 10f64.powi(corner.index() as i32 - 4)).sum()
    }

    fn hierarchy(&self) -> Hierarchy {
        Hierarchy::default().depth(Depth::ExactAt(4)).work_unit(1e7)
    }
}

/// Partial sums of independent terms of this `law`. `visit` sees the inputs of each evaluation.
fn ladder(law: Input, visit: impl Fn(&[f64]) + Clone + Send + Sync + 'static) -> Result<Models> {
    let level = |level: usize| {
        let visit = visit.clone();
        let sum = move |x: &[f64]| {
            visit(x);
            Ok(vec![(0..=level).map(|term| LADDER_STEPS[term] * x[term]).sum()])
        };
        Fidelity::new(level.to_string(), sum).cost(LADDER_COSTS[level])
    };
    Ok(Models::new([law; 3].into_iter().collect(), 1, (0..3).map(level))?)
}

/// Ishigami's function, above a model that lacks its interaction.
fn ishigami() -> Result<Models> {
    let with = |b: f64| {
        Fidelity::new(format!("b = {b}"), move |x| {
            Ok(vec![x[0].sin() * (1.0 + b * x[2].powi(4)) + 7.0 * x[1].sin().powi(2)])
        })
    };
    Ok(Models::new(
        [Input::uniform(-PI, PI)?; 3].into_iter().collect(),
        1,
        [with(0.08).cost(1.0), with(0.1).cost(20.0)],
    )?)
}

pub(super) fn cases() -> Vec<Case> {
    let case = |name: &str, truth: f64, eps: f64, run: Run| Case {
        name: format!("simulator: {name}"),
        truth,
        tolerance: Tolerance::Absolute(eps),
        published_cost: None,
        prepare: Box::new(|| Ok(run)),
    };
    let options = |seeded: Seeded| seeded.apply(Estimator::absolute(1.0));
    let mut cases = Vec::new();
    for (input, truth) in [0.3139, 0.4424, 0.0].into_iter().enumerate() {
        let run =
            move |seeded| Ok(ishigami()?.sobol(0, 0.02, &options(seeded))?.first_order.swap_remove(input));
        cases.push(case(&format!("Ishigami, first order {input}"), truth, 0.02, Box::new(run)));
    }
    let total = move |seeded| Ok(ishigami()?.sobol(0, 0.02, &options(seeded))?.total.swap_remove(0));
    cases.push(case("Ishigami, total 0", 0.5576, 0.02, Box::new(total)));
    let variance = move |seeded| {
        let spread = Spread::new(monomials()?)?.with_options(options(seeded));
        Ok(spread.variances(Tolerance::Absolute(0.001))?.swap_remove(0))
    };
    cases.push(case("variance of x⁵", MONOMIAL_VARIANCE, 0.001, Box::new(variance)));
    let quantile = move |seeded| {
        // Without a limit, 10⁸ times the cost of the cheapest model is refused as a slip.
        Ok(Distribution::new(monomials()?)?
            .with_options(options(seeded).max_work(1e6))
            .quantile(0.9, 0.02)?)
    };
    cases.push(case("quantile of x⁵", 0.9f64.powi(5), 0.02, Box::new(quantile)));
    let of_sum = move |seeded| {
        let models = ladder(Input::normal(0.0, 1.0)?, |_| {})?;
        Ok(Distribution::new(models)?.with_options(options(seeded)).quantile(0.9, 0.1)?)
    };
    let std_dev = LADDER_STEPS.into_iter().fold(0.0, f64::hypot);
    cases.push(case("quantile of a sum", std_dev * mlmc_math::norm_quantile(0.9), 0.1, Box::new(of_sum)));
    cases
}

/// Prints those that are wanted, and counts their failed rows. Nothing if none is.
pub(super) fn studies(is_wanted: &dyn Fn(&str) -> bool, seeds: u64) -> Result<Option<usize>> {
    type Study = fn(u64) -> Result<Vec<bool>>;
    let all: [(&str, Study); 4] =
        [("savings", savings), ("budgets", budgets), ("workers", workers), ("store", store)];
    let mut failures = None;
    for (name, study) in all.into_iter().filter(|(name, _)| is_wanted(&format!("simulator: {name}"))) {
        println!("simulator: {name}\n");
        *failures.get_or_insert(0) += study(seeds)?.iter().filter(|&&passed| !passed).count();
        println!();
    }
    Ok(failures)
}

fn print_row(cells: &str, passed: bool) -> bool {
    print!("{}", row(&format!("{cells} | {}", if passed { "ok" } else { "FAILED" })));
    passed
}

/// What some runs have in common.
struct Summary {
    rms: f64,
    /// The mean error, in its own standard errors.
    bias: f64,
    coverage: f64,
    cost: f64,
    is_honest: bool,
}

fn summarise(seeds: u64, truth: f64, run: impl Fn(Seeded) -> Result<Estimate> + Sync) -> Result<Summary> {
    let estimates =
        (0..seeds).into_par_iter().map(|seed| run(Seeded { seed })).collect::<Result<Vec<_>>>()?;
    let count = seeds as f64;
    let mean = |figure: &dyn Fn(&Estimate) -> f64| estimates.iter().map(figure).sum::<f64>() / count;
    let rms = mean(&|estimate| (estimate.value - truth).powi(2)).sqrt();
    let bias = mean(&|estimate| estimate.value - truth) / (rms / count.sqrt());
    let coverage = mean(&|estimate| (estimate.interval[0]..=estimate.interval[1]).contains(&truth).into());
    let least_coverage =
        NOMINAL_COVERAGE - ERRORS * (NOMINAL_COVERAGE * (1.0 - NOMINAL_COVERAGE) / count).sqrt();
    let is_honest =
        bias.abs() < ERRORS && coverage >= least_coverage && estimates.iter().all(Estimate::is_complete);
    Ok(Summary { rms, bias, coverage, cost: mean(&|estimate| estimate.cost), is_honest })
}

/// Against the work that plain Monte Carlo needs for the same tolerance.
fn savings(seeds: u64) -> Result<Vec<bool>> {
    print!(
        "{}",
        header("sampler | estimator | saving | RMS error / ε | bias in standard errors | coverage | result")
    );
    let mut rows = Vec::new();
    for (sampler, keeps_evaluations) in [("levels", false), ("Models", true)] {
        for method in [Method::Auto, Method::Blue] {
            let run = |seeded: Seeded| {
                let estimator = seeded.apply(Estimator::absolute(MONOMIAL_EPS).method(method));
                Ok(if keeps_evaluations { estimator.run(&monomials()?)? } else { estimator.run(&Powers)? })
            };
            let Summary { rms, bias, coverage, cost, is_honest } = summarise(seeds, MONOMIAL_MEAN, run)?;
            let saving = MONOMIAL_VARIANCE / MONOMIAL_EPS.powi(2) / cost;
            let cells = format!(
                "{sampler} | {method} | {saving:.1} | {:.2} | {bias:+.1} | {:.1}%",
                rms / MONOMIAL_EPS,
                100.0 * coverage
            );
            rows.push(print_row(&cells, is_honest));
        }
    }
    Ok(rows)
}

fn budgets(seeds: u64) -> Result<Vec<bool>> {
    print!("{}", header("terms | budget | spent | RMS error | over the best | coverage | result"));
    let pair_cost = |level: usize| LADDER_COSTS[level.saturating_sub(1)..=level].iter().sum::<f64>();
    let best_at_one: f64 = (0..3).map(|level| LADDER_STEPS[level] * pair_cost(level).sqrt()).sum();
    let mut rows = Vec::new();
    for (name, law) in [("normal", Input::normal(1.0, 1.0)?), ("exponential", Input::weibull(1.0, 1.0)?)] {
        for budget in [500.0, 1500.0, 5000.0, 15_000.0, 50_000.0] {
            let run = |seeded: Seeded| {
                Ok(seeded.apply(Estimator::budget(Budget::Work(budget))).run(&ladder(law, |_| {})?)?)
            };
            let Summary { rms, coverage, cost, is_honest, .. } =
                summarise(seeds, LADDER_STEPS.iter().sum(), run)?;
            let ratio = rms / (best_at_one / f64::sqrt(budget));
            let cells =
                format!("{name} | {budget} | {cost:.0} | {rms:.4} | {ratio:.2} | {:.1}%", 100.0 * coverage);
            rows.push(print_row(&cells, is_honest && ratio <= MOST_OVER_BEST && cost <= budget));
        }
    }
    Ok(rows)
}

/// An evaluation sleeps for 10 to 100 ms.
fn workers(_: u64) -> Result<Vec<bool>> {
    print!("{}", header("goal | evaluations | of them unused | seconds | busy | result"));
    let mut rows = Vec::new();
    for (goal, estimator) in
        [("ε = 0.01", Estimator::absolute(0.01)), ("budget 8000", Estimator::budget(Budget::Work(8000.0)))]
    {
        let slept = Arc::new(AtomicU64::new(0));
        let total = slept.clone();
        let sleep = move |x: &[f64]| {
            let start = Instant::now();
            std::thread::sleep(Duration::from_secs_f64(0.01 * 10f64.powf(x[2])));
            total.fetch_add(start.elapsed().as_micros() as u64, Ordering::Relaxed);
        };
        let law = Input::uniform(0.0, 1.0)?;
        let (models, at_once) = (ladder(law, sleep)?.concurrency(WORKERS), ladder(law, |_| {})?);
        let start = Instant::now();
        let estimate = estimator.run(&models)?;
        let seconds = start.elapsed().as_secs_f64();
        let is_same = estimator.run(&at_once)?.value == estimate.value;
        let busy = 1e-6 * slept.load(Ordering::Relaxed) as f64 / (WORKERS as f64 * seconds);
        let made = models.store().added();
        let unused = made.saturating_sub(at_once.store().added());
        rows.push(print_row(
            &format!("{goal} | {made} | {unused} | {seconds:.1} | {:.1}%", 100.0 * busy),
            is_same,
        ));
    }
    Ok(rows)
}

fn store(_: u64) -> Result<Vec<bool>> {
    print!("{}", header("evaluations | µs to make and store one | µs to load one | result"));
    let path = std::env::temp_dir().join(format!("mlmc-store-{}", std::process::id()));
    let mut rows = Vec::new();
    for count in [10_000, 100_000, 1_000_000] {
        let models = ladder(Input::normal(0.0, 1.0)?, |_| {})?.with_store(Store::open(&path, "1")?)?;
        let start = Instant::now();
        _ = Estimator::samples([count]).threads(1).run(&models)?;
        let storing = 1e6 * start.elapsed().as_secs_f64() / count as f64;
        drop(models);
        let start = Instant::now();
        drop(Store::open(&path, "1")?);
        let loading = 1e6 * start.elapsed().as_secs_f64() / count as f64;
        let is_whole = Store::read(&path)?.len() as u64 == count;
        std::fs::remove_file(&path)?;
        rows.push(print_row(&format!("{count} | {storing:.1} | {loading:.1}"), is_whole));
    }
    Ok(rows)
}
