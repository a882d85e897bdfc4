use mlmc_core::{Key, Moments, Noise};
use mlmc_pde::{Covariance, GaussianField, Grid};

/// Compares the covariance of pairs of vertices of the last of `grids` with `covariance`, allowing for `truncation`.
#[track_caller]
fn assert_covariance(
    field: GaussianField,
    covariance: Covariance,
    grids: &[&[usize]],
    samples: usize,
    truncation: f64,
) {
    let grids: Vec<_> = grids.iter().map(|cells| Grid::new(cells).unwrap()).collect();
    let (sampler, points) = (
        field.with_mean(3.0).unwrap().on(&grids).unwrap(),
        grids[grids.len() - 1].vertices().collect::<Vec<_>>(),
    );
    let mut noise = Noise::new(Key::new(0));
    let draws: Vec<_> = (0..samples).map(|_| sampler.draw(&mut noise).pop().unwrap()).collect();
    let last = points.len() - 1;
    for (a, b) in [
        (0, 0),
        (0, 1),
        (0, last),
        (last / 2, last / 2),
        (last / 2, last / 2 + 2),
        (last / 3, last / 2),
        (last, last - 3),
    ] {
        let products =
            Moments::of(&draws.iter().map(|draw| (draw[a] - 3.0) * (draw[b] - 3.0)).collect::<Vec<_>>());
        let exact = covariance.at(&[0, 1, 2].map(|axis| points[a][axis] - points[b][axis]));
        assert!(
            (products.mean() - exact).abs() < 4.5 * products.std_error() + truncation,
            "{field:?} {a} {b}: {} for {exact}",
            products.mean()
        );
    }
}

#[test]
fn circulant_embedding_is_exact_even_where_it_needs_padding() {
    for covariance in
        [Covariance::exponential(2.0, 0.3), Covariance::matern(2.0, 0.6, 2.2)].map(Result::unwrap)
    {
        for grids in [&[&[7][..]][..], &[&[6, 4], &[3, 4]], &[&[2, 3, 2]]] {
            assert_covariance(GaussianField::circulant(covariance), covariance, grids, 10_000, 0.0);
        }
    }
}

#[test]
fn the_expansion_has_the_covariance_but_for_the_modes_that_it_leaves_out() {
    // Those of the exponential hold 4/(π²λn) of the variance at a corner, for each axis.
    let (rough, smooth) =
        (Covariance::exponential(2.0, 0.5).unwrap(), Covariance::matern(2.0, 0.3, 2.2).unwrap());
    assert_covariance(GaussianField::karhunen_loeve(rough), rough, &[&[64]], 40_000, 0.026);
    assert_covariance(GaussianField::karhunen_loeve(rough), rough, &[&[64, 48], &[32, 48]], 10_000, 0.085);
    for grids in [&[&[16][..]][..], &[&[8, 12]], &[&[6, 7, 8]]] {
        assert_covariance(GaussianField::karhunen_loeve(smooth), smooth, grids, 10_000, 0.01);
    }
}

#[test]
fn materns_covariance_has_the_values_of_bessels_function() {
    let at =
        |nu: f64, s: f64| Covariance::matern(1.0, (2.0 * nu).sqrt(), nu).unwrap().at(&[0.6 * s, 0.8 * s]);
    // K₁(1) and K₂(2), from Abramowitz and Stegun.
    assert!(
        (at(1.0, 1.0) - 0.601_907_230_2).abs() < 1e-10 && (at(2.0, 2.0) - 2.0 * 0.253_759_754_6).abs() < 1e-9
    );
    for (nu, s) in [0.5, 1.5, 2.5].into_iter().flat_map(|nu| [1e-9, 0.1, 3.0, 200.0].map(|s| (nu, s))) {
        assert!((at(nu + 1e-13, s) / at(nu, s) - 1.0).abs() < 1e-10, "{nu} {s}");
    }
}

#[test]
fn bad_fields_are_refused() {
    assert!(Covariance::exponential(-1.0, 1.0).is_err() && Covariance::matern(1.0, 0.0, 1.0).is_err());
    assert!([&[][..], &[0], &[2; 4], &[usize::MAX, 2]].iter().all(|cells| Grid::new(cells).is_err()));
    let (long, grid) =
        (Covariance::matern(1.0, 1e5, 1.5).unwrap(), |cells: &[usize]| Grid::new(cells).unwrap());
    assert!(GaussianField::karhunen_loeve(long).on(&[grid(&[64, 64])]).is_err());
    assert!(
        GaussianField::circulant(long).on(&[grid(&[6]), grid(&[4])]).is_err()
            && GaussianField::circulant(long).on(&[]).is_err()
    );
}
