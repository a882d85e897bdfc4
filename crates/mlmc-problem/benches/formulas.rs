//! Formulas against the same equations as closures, and the time to compile and to bind them.

#[path = "../../mlmc-couplings/benches/race/mod.rs"]
mod race;

use criterion::Criterion;
use mlmc_core::{Batch, Key, Level, LevelSampler, Moments, Noise};
use mlmc_couplings::sde_core::nalgebra::{Matrix2, Vector2};
use mlmc_couplings::sde_core::{DiagonalSde, Euler, MatrixSde, Milstein, ScalarSde, Stepper, Stepping};
use mlmc_couplings::{Coupling, Terminal};
use mlmc_equations::Equations;
use mlmc_problem::Problem;
use std::hint::black_box;

type Result<T> = std::result::Result<T, Box<dyn std::error::Error>>;

/// The steps of level 0. Level 1 is timed.
const STEPS: u64 = 128;
const SAMPLES: usize = 2048;

fn run(sampler: &dyn LevelSampler) {
    let level = Level::new(1);
    let mut batch = Batch::new(level, SAMPLES, 1);
    sampler.sample(level, &mut Noise::new(Key::new(0)), &mut batch).unwrap();
    black_box([batch.fine(0), batch.coarse(0)].map(Moments::of));
}

/// Races `closures` against the file with that `model` and `output`, under the same `scheme`.
fn compare(
    criterion: &mut Criterion,
    name: &str,
    closures: &dyn LevelSampler,
    [model, output, scheme]: [&str; 3],
) -> Result<()> {
    let formulas = Problem::parse(&format!(
        "[model]\nkind = 'sde'\nhorizon = 1\n{model}\n[outputs]\ny = '{output}'
         [method]\nscheme = '{scheme}'\nsteps = {STEPS}\ntwin = false\nspring = false"
    ))?
    .levels()?;
    let work = (2 * STEPS) as f64 * SAMPLES as f64;
    race::race(criterion, name, work, &[("formulas", &|| run(&formulas)), ("closures", &|| run(closures))]);
    Ok(())
}

fn gbm(criterion: &mut Criterion) -> Result<()> {
    const MODEL: &str = "equations = ['dS = 0.05*S*dt + 0.2*S*dW']\nstart = { S = 100 }";
    const CALL: &str = "max(S - 100, 0)";
    let sde = ScalarSde::new(|_, x| 0.05 * x, |_, x| 0.2 * x);
    let call = Terminal::new(|x: f64| (x - 100.0).max(0.0));
    let euler = Coupling::builder(Euler::new(sde), 100.0, 1.0, call).steps(STEPS).build()?;
    compare(criterion, "gbm, euler", &euler, [MODEL, CALL, "euler"])?;
    let milstein = Coupling::builder(Milstein::new(sde), 100.0, 1.0, call).steps(STEPS).build()?;
    compare(criterion, "gbm, milstein", &milstein, [MODEL, CALL, "milstein"])
}

fn heston(criterion: &mut Criterion) -> Result<()> {
    const MODEL: &str =
        "equations = ['dS = 0.03*S*dt + sqrt(v)*S*dW1', 'dv = 2*(0.04 - v)*dt + 0.5*sqrt(v)*dW2']
                         start = { S = 100, v = 0.04 }
                         correlation = -0.6";
    let sde = MatrixSde::new(
        |_, x: Vector2<f64>| Vector2::new(0.03 * x[0], 2.0 * (0.04 - x[1].max(0.0))),
        |_, x| {
            let root = x[1].max(0.0).sqrt();
            Matrix2::new(root * x[0], 0.0, -0.3 * root, 0.4 * root)
        },
    );
    let call = Terminal::new(|x: Vector2<f64>| (x[0] - 100.0).max(0.0));
    let euler =
        Coupling::builder(Euler::new(sde), Vector2::new(100.0, 0.04), 1.0, call).steps(STEPS).build()?;
    compare(criterion, "heston, euler", &euler, [MODEL, "max(S - 100, 0)", "euler"])
}

fn lorenz(criterion: &mut Criterion) -> Result<()> {
    const MODEL: &str =
        "equations = ['dx = 10*(y - x)*dt + dW1', 'dy = (x*(28 - z) - y)*dt + dW2', 'dz = (x*y - 8/3*z)*dt + dW3']
         start = { x = 0, y = 0, z = 0 }";
    let sde = DiagonalSde::new(
        |_, [x, y, z]: [f64; 3]| [10.0 * (y - x), x * (28.0 - z) - y, x * y - 8.0 / 3.0 * z],
        |_, _| [1.0; 3],
    );
    let height = Terminal::new(|[_, _, z]: [f64; 3]| z);
    let euler = Coupling::builder(Euler::new(sde), [0.0; 3], 1.0, height).steps(STEPS).build()?;
    compare(criterion, "lorenz, euler", &euler, [MODEL, "z", "euler"])?;
    let scheme = Stepper::new(sde, Stepping::RungeKutta);
    let runge_kutta = Coupling::builder(scheme, [0.0; 3], 1.0, height).steps(STEPS).build()?;
    compare(criterion, "lorenz, runge-kutta", &runge_kutta, [MODEL, "z", "runge-kutta"])
}

/// From the text of a chain of `count` states to its first samples.
fn compiling(criterion: &mut Criterion, count: usize, (name, walls): (&str, &str)) {
    let file = format!(
        "[model]\nkind = 'sde'\nhorizon = 1\nstart = {{ x = 1 }}\n{walls}
         equations = ['dx[i] = (x[i-1] - 2*x[i] + x[i+1] - x[i]^3)*dt + 0.1*dW[i] for i in 1..{count}']
         [outputs]\ny = 'x[1]'"
    );
    let compile = || {
        let sampler = Problem::parse(&file).and_then(|problem| problem.levels()).unwrap();
        let mut batch = Batch::new(Level::new(0), 1, 1);
        sampler.sample(Level::new(0), &mut Noise::new(Key::new(0)), &mut batch).unwrap();
    };
    criterion.bench_function(&format!("{name}/{count} states"), |bencher| bencher.iter(compile));
}

/// New values for all ten parameters of a neuron with an adaptation current, against compiling it again.
fn binding(criterion: &mut Criterion) -> Result<()> {
    let values = [
        ("a", 0.7),
        ("b", 0.8),
        ("c", 0.08),
        ("d", 0.3),
        ("input", 0.5),
        ("gain", 0.2),
        ("decay", 0.05),
        ("noise", 0.1),
        ("wobble", 0.02),
        ("level", 1.5),
    ];
    let neuron = Equations::new(10.0)
        .equation("dv = (v - d*v^3 - w - z + input)*dt + noise*dW1")
        .equation("dw = c*(v + a - b*w)*dt + wobble*dW2")
        .equation("dz = decay*(gain*v - z)*dt")
        .output("fired", "maximum(v) > level");
    let neuron = ["v", "w", "z"].into_iter().fold(neuron, |neuron, state| neuron.start(state, -1.0));
    let neuron = values.into_iter().fold(neuron, |neuron, (name, value)| neuron.parameter(name, value));
    let model = neuron.clone().compile()?;
    let moved = values.map(|(name, value)| (name, 1.1 * value));
    let bind = || _ = black_box(model.bind(&moved).unwrap());
    let compile = || _ = black_box(neuron.clone().compile().unwrap());
    race::race(criterion, "binding", 1.0, &[("bind", &bind), ("compile", &compile)]);
    Ok(())
}

fn main() -> Result<()> {
    let mut criterion = Criterion::default().sample_size(10).configure_from_args();
    gbm(&mut criterion)?;
    heston(&mut criterion)?;
    lorenz(&mut criterion)?;
    binding(&mut criterion)?;
    for kind in [("chain", ""), ("chain with walls", "reflect = { x = [0, 2] }")] {
        for count in [200, 2000, 20_000] {
            compiling(&mut criterion, count, kind);
        }
    }
    criterion.final_summary();
    Ok(())
}
