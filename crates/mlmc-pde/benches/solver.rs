//! How a solve scales, and how it compares with a sparse Cholesky factorisation of the same matrix, on one thread.

#[path = "../../mlmc-couplings/benches/race/mod.rs"]
mod race;

use criterion::Criterion;
use faer::prelude::*;
use faer::sparse::linalg::solvers::{Llt, SymbolicLlt};
use faer::sparse::{SparseColMat, Triplet};
use mlmc_core::{Key, Noise};
use mlmc_pde::{Covariance, Elliptic, GaussianField, Grid};
use race::race;
use std::hint::black_box;
use std::time::Duration;

type Result<T> = std::result::Result<T, Box<dyn std::error::Error>>;

/// The conductivities of n × n cells, from one lognormal field.
fn conductivities(n: usize) -> Result<(Grid, Vec<f64>)> {
    let field = GaussianField::circulant(Covariance::exponential(1.0, 0.3)?);
    let grids = [Grid::new(&[1024; 2])?, Grid::new(&[n; 2])?];
    let values = field.on(&grids)?.draw_lognormal(&mut Noise::new(Key::new(0))).swap_remove(1);
    Ok((grids[1], values.chunks_exact(n + 1).take(n).flat_map(|row| &row[..n]).copied().collect()))
}

/// The lower triangle of the flow cell's matrix, and its right-hand side.
fn assemble(n: usize, k: &[f64]) -> Result<(SparseColMat<usize, f64>, Mat<f64>)> {
    let mut entries = Vec::new();
    for cell in 0..n * n {
        for next in [(cell % n + 1 < n).then_some(cell + 1), (cell + n < n * n).then_some(cell + n)]
            .into_iter()
            .flatten()
        {
            let link = 2.0 * k[cell] * k[next] / (k[cell] + k[next]);
            entries.extend([
                Triplet::new(cell, cell, link),
                Triplet::new(next, next, link),
                Triplet::new(next, cell, -link),
            ]);
        }
        entries.extend([0, n - 1].contains(&(cell % n)).then(|| Triplet::new(cell, cell, 2.0 * k[cell])));
    }
    let rhs = Mat::from_fn(n * n, 1, |cell, _| if cell % n == 0 { 2.0 * k[cell] } else { 0.0 });
    Ok((SparseColMat::try_new_from_triplets(n * n, n * n, &entries)?, rhs))
}

/// A figure of Linux's account of this process, in bytes.
fn memory(name: &str) -> Option<f64> {
    let status = std::fs::read_to_string("/proc/self/status").ok()?;
    Some(1024.0 * status.split_once(name)?.1.split_whitespace().next()?.parse::<f64>().ok()?)
}

fn main() -> Result<()> {
    let problem = Elliptic::flow_cell(2)?;
    // Each size is measured in a process of its own, so that the peak is that of its solve.
    if let Ok(n) = std::env::var("MEMORY_OF") {
        let (n, before) = (n.parse::<usize>()?, memory("VmRSS:"));
        let k: Vec<_> = (0..n * n).map(|cell| 1.5 + (cell as f64).sin()).collect();
        problem.solve_given(Grid::new(&[n; 2])?, &k, &[])?;
        let bytes = memory("VmHWM:").zip(before).map(|(peak, before)| (peak - before) / (n * n) as f64);
        bytes.into_iter().for_each(|bytes| println!("ratio memory/{n}²: {bytes:.0} bytes an unknown"));
        return Ok(());
    }
    if !std::env::args().any(|argument| argument == "--bench") {
        return Ok(());
    }
    for n in ["128", "1024"] {
        std::process::Command::new(std::env::current_exe()?).env("MEMORY_OF", n).status()?;
    }

    let criterion = Criterion::default()
        .warm_up_time(Duration::from_millis(300))
        .measurement_time(Duration::from_secs(1));
    let criterion = &mut criterion.sample_size(10).configure_from_args();
    let [small, middle, large] = [conductivities(128)?, conductivities(512)?, conductivities(1024)?];
    let solve = |(grid, k): &(Grid, Vec<f64>), times: usize| {
        (0..times).for_each(|_| _ = black_box(problem.solve_given(*grid, k, &[])))
    };
    race(
        criterion,
        "scaling",
        1024.0 * 1024.0,
        &[("1024²", &|| solve(&large, 1)), ("128²", &|| solve(&small, 64))],
    );

    // The ordering and the assembly are left out of the factorisation's time, and are in ours.
    let (matrix, rhs) = assemble(512, &middle.1)?;
    let symbolic = SymbolicLlt::try_new(matrix.symbolic(), faer::Side::Lower)?;
    let direct = || {
        Llt::try_new_with_symbolic(symbolic.clone(), matrix.as_ref(), faer::Side::Lower)
            .map(|factors| factors.solve(&rhs))
    };
    let (exact, ours) = (direct()?, problem.solve_given(middle.0, &middle.1, &[])?);
    assert!(
        ours.pressures()
            .iter()
            .enumerate()
            .all(|(cell, pressure)| (pressure - exact[(cell, 0)]).abs() < 1e-8)
    );
    race(
        criterion,
        "512²",
        512.0 * 512.0,
        &[("faer's Cholesky", &|| _ = black_box(direct())), ("multigrid", &|| solve(&middle, 1))],
    );
    criterion.final_summary();
    Ok(())
}
