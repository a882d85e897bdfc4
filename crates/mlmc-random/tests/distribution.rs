//! The laws of the draws, and the independence of streams. Bounds are five standard errors.

use mlmc_random::{Key, LANES, Lanes, Noise};
use std::collections::HashSet;

fn draws(key: Key, rows: usize, fill: impl Fn(&mut Noise, &mut [Lanes])) -> Vec<f64> {
    let mut buffer = vec![Lanes::ZERO; rows];
    fill(&mut Noise::new(key), &mut buffer);
    buffer.iter().flat_map(|row| **row).collect()
}

fn normals(key: Key, rows: usize) -> Vec<f64> {
    draws(key, rows, |noise, rows| noise.normals(1.0, rows))
}

fn cdf(x: f64) -> f64 {
    0.5 * libm::erfc(-x / 2f64.sqrt())
}

fn assert_uniform(values: impl Iterator<Item = f64>) {
    const CELLS: usize = 1024;
    let mut counts = [0.0; CELLS];
    values.for_each(|u| counts[(u * CELLS as f64) as usize] += 1.0);
    let expected = counts.iter().sum::<f64>() / CELLS as f64;
    let chi_square: f64 = counts.iter().map(|count| (count - expected).powi(2) / expected).sum();
    let freedom = (CELLS - 1) as f64;
    assert!((chi_square - freedom).abs() < 5.0 * (2.0 * freedom).sqrt(), "χ² = {chi_square}");
}

/// Tests the correlation of the values and of their squares.
fn assert_independent(a: &[f64], b: &[f64]) {
    let root = (a.len().min(b.len()) as f64).sqrt();
    let linear: f64 = a.iter().zip(b).map(|(x, y)| x * y).sum();
    let square: f64 = a.iter().zip(b).map(|(x, y)| (x * x - 1.0) * (y * y - 1.0) / 2.0).sum();
    assert!(linear.abs() < 5.0 * root && square.abs() < 5.0 * root, "{linear} {square}");
}

#[test]
fn each_kind_of_draw_has_its_law() {
    let key = Key::new(0);
    assert_uniform(normals(key, 1 << 16).into_iter().map(cdf));
    assert_uniform(draws(key, 1 << 16, Noise::uniforms).into_iter());
    assert_uniform(draws(key, 1 << 16, Noise::exponentials).into_iter().map(|x| (-x).exp()));
    let mut noise = Noise::new(key);
    assert_uniform((0..1 << 20).map(|_| noise.uniform()));
    assert_uniform((0..1 << 20).map(|_| cdf(noise.normal())));
}

#[test]
fn gammas_and_noncentral_chi_squares_have_their_laplace_transforms() {
    let assert_transform = |values: Vec<f64>, exact: &dyn Fn(f64) -> f64| {
        for s in [0.1, 1.0, 10.0] {
            let mean = values.iter().map(|x| (-s * x).exp()).sum::<f64>() / values.len() as f64;
            let std_error = ((exact(2.0 * s) - exact(s).powi(2)) / values.len() as f64).sqrt();
            assert!((mean - exact(s)).abs() <= 5.0 * std_error, "{mean} against {}", exact(s));
        }
    };
    for shape in [0.0, 0.04, 0.5, 1.0, 3.7] {
        let gammas = draws(Key::new(4), 1 << 13, |noise, rows| {
            rows.iter_mut().for_each(|row| noise.gammas(shape, row))
        });
        assert_transform(gammas, &|s| (1.0 + s).powf(-shape));
        let squares = draws(Key::new(5), 1 << 13, |noise, rows| {
            rows.fill(Lanes::splat(1.5));
            rows.iter_mut().for_each(|row| noise.noncentral_chi_squares(2.0 * shape, row));
        });
        assert_transform(squares, &|s| (1.0 + 2.0 * s).powf(-shape) * (-1.5 * s / (1.0 + 2.0 * s)).exp());
    }
}

#[test]
fn both_tails_have_their_weight() {
    const ROWS: usize = 1 << 22;
    let mut noise = Noise::new(Key::new(1));
    let mut row = [Lanes::ZERO];
    let mut far = Vec::new();
    for _ in 0..ROWS {
        noise.normals(1.0, &mut row);
        far.extend(row[0].iter().copied().filter(|z| z.abs() > 3.0));
    }
    for threshold in [3.0, 4.0, 4.5, 5.0] {
        let expected = cdf(-threshold) * (ROWS * LANES) as f64;
        for sign in [-1.0, 1.0] {
            let count = far.iter().filter(|&&z| sign * z > threshold).count() as f64;
            assert!((count - expected).abs() < 5.0 * expected.sqrt(), "{count} beyond {threshold}");
        }
    }
}

#[test]
fn draws_of_one_stream_are_independent() {
    let z = normals(Key::new(2), 1 << 14);
    for lag in [1, 8, LANES / 2, LANES] {
        assert_independent(&z, &z[lag..]);
    }
}

#[test]
fn neighbouring_keys_repeat_and_share_nothing() {
    let keys = (0..27).map(|k| Key::new(k % 3).stream(k / 3 % 3).block(k / 9));
    let streams: Vec<_> = keys.clone().map(|key| normals(key, 512)).collect();
    assert!(keys.zip(&streams).all(|(key, stream)| normals(key, 512) == *stream));
    let distinct: HashSet<_> = streams.iter().flatten().map(|z| z.abs().to_bits()).collect();
    assert_eq!(distinct.len(), 27 * 512 * LANES);
    for (index, first) in streams.iter().enumerate() {
        streams[..index].iter().for_each(|second| assert_independent(first, second));
    }
}

#[test]
fn the_first_draws_of_successive_blocks_are_a_normal_sample() {
    let first: Vec<_> = (0..1 << 17).map(|block| normals(Key::new(0).block(block), 1)[0]).collect();
    assert_uniform(first.iter().copied().map(cdf));
    assert_independent(&first, &first[1..]);
}

#[test]
fn twins_mirror_each_other() {
    let draw = |noise: &mut Noise, values: &mut [f64; 3]| {
        let mut rows = [Lanes::ZERO];
        noise.uniforms(&mut rows);
        *values = [noise.normal(), noise.uniform() - 0.5, rows[0][5] - 0.5];
        Ok::<(), ()>(())
    };
    let (mut a, mut b) = ([0.0; 3], [0.0; 3]);
    Noise::new(Key::new(3)).mirror(|noise| draw(noise, &mut a), |noise| draw(noise, &mut b)).unwrap();
    assert!(a.iter().zip(b).all(|(a, b)| (a + b).abs() < 1e-15 && *a != 0.0));
}

#[test]
fn inverse_gaussians_are_positive_and_have_their_law_at_any_shape() {
    const ROWS: usize = 2000;
    let (mut noise, mut row) = (Noise::new(Key::new(3)), Lanes::ZERO);
    for shape in [1e-30, 1e-9, 0.3, 20.0] {
        let mut draws = Vec::new();
        for _ in 0..ROWS {
            noise.inverse_gaussians(shape, &mut row);
            draws.extend(*row);
        }
        assert!(draws.iter().all(|draw| *draw > 0.0 && draw.is_finite()));
        for x in [0.7, 1.0, 1.3].map(|factor| factor * shape.min(1.0)) {
            let (root, phi) = ((shape / x).sqrt(), |z: f64| 0.5 * libm::erfc(-z / 2f64.sqrt()));
            let chance = phi(root * (x - 1.0)) + (2.0 * shape).exp() * phi(-root * (x + 1.0));
            let share = draws.iter().filter(|&&draw| draw <= x).count() as f64 / draws.len() as f64;
            assert!(
                (share - chance).abs() < 5.0 * (chance * (1.0 - chance) / draws.len() as f64).sqrt(),
                "{shape} {x}"
            );
        }
    }
}

#[test]
fn twins_have_exact_normals_and_close_approximations_in_both_precisions() {
    const ROWS: usize = 4096;
    let (mut approximate, mut exact) = Noise::new(Key::new(3)).twins();
    let mut singles = vec![Lanes::ZERO; ROWS];
    approximate.clone().single_increments(1.0, &mut singles);
    let mut normals = Vec::new();
    let mut square_error = 0.0;
    for set in 0..2 {
        let [cheap, dear] = [&mut approximate, &mut exact].map(|noise| {
            let mut rows = vec![Lanes::ZERO; ROWS];
            noise.begin_paths(ROWS as u64, 1);
            noise.increments(1.0, &mut rows);
            rows
        });
        for (row, lane) in (0..ROWS).flat_map(|row| (0..LANES).map(move |lane| (row, lane))) {
            assert_eq!(cheap[row][lane], f64::from(singles[row].singles()[set * LANES + lane]));
            square_error += (cheap[row][lane] - dear[row][lane]).powi(2);
            normals.push(dear[row][lane]);
        }
    }
    assert_eq!(approximate.normal(), exact.normal());
    let count = normals.len() as f64;
    assert!(square_error / count < 2e-5);
    for x in [-3.5, -2.0, -0.5, 0.0, 1.0, 3.0] {
        let chance = 0.5 * libm::erfc(-x / 2f64.sqrt());
        let share = normals.iter().filter(|&&normal| normal < x).count() as f64 / count;
        assert!((share - chance).abs() < 5.0 * (chance * (1.0 - chance) / count).sqrt(), "{x}");
    }
}
