//! Elliptic problems on regions other than the unit one.

use mlmc_core::{Estimator, Key, Noise};
use mlmc_pde::{Covariance, Elliptic, GaussianField, Grid, Output, Region, Side};

#[test]
fn random_boxes_have_the_flow_of_a_parabola() {
    let mut noise = Noise::new(Key::new(0));
    for dimension in [1, 2, 2, 2, 3, 3] {
        let mut side = || {
            let low = noise.normal();
            [low, low + (0.7 * noise.normal()).exp()]
        };
        let ends: Vec<_> = (0..dimension).map(|_| side()).collect();
        let region = Region::new(&ends).unwrap();
        // All that the source makes must leave on the right, where p = 0.
        let sides = [Side::Left, Side::Bottom, Side::Top, Side::Back, Side::Front];
        let problem = sides.into_iter().fold(Elliptic::on(region), Elliptic::sealed).source(|_, _| 1.0);
        let output = Output::several(3, |solution, values| {
            values.copy_from_slice(&[solution.outflow(), solution.mean(), solution.iterations() as f64]);
        });
        let means =
            Estimator::samples([1]).coarsest_level(2).run_all(&problem.sampler(output).unwrap()).unwrap();
        let mean = (ends[0][1] - ends[0][0]).powi(2) / 3.0;
        assert!((means[0].value / region.volume() - 1.0).abs() < 1e-6, "{ends:?}: {means}");
        assert!((means[1].value / mean - 1.0).abs() < 5e-3 && means[2].value < 40.0, "{ends:?}: {means}");
    }
    assert!(
        Elliptic::flow_cell(1)
            .unwrap()
            .sealed(Side::Left)
            .sealed(Side::Right)
            .sampler(Output::outflow())
            .is_err()
    );
}

/// On one column of cells between held ends, the outflow is the integral of k over the length.
#[test]
fn a_field_keeps_its_correlation_length_along_each_side() {
    const SAMPLES: u32 = 4000;
    let (variance, length, height) = (1e-4, 1.0, 5.0f64);
    let region = Region::new(&[[0.0, 0.01], [0.0, height]]).unwrap();
    let along = |ratio: f64| (ratio - 1.0 + (-ratio).exp()) * 2.0 / (ratio * ratio);
    let exponential = Covariance::exponential(variance, length).unwrap();
    // Along a line, this is the same.
    let matern = Covariance::matern(variance, length, 0.5).unwrap();
    let mut noise = Noise::new(Key::new(0));
    let thick = Region::new(&[[0.0, height]]).unwrap();
    for (region, cells, field) in [
        (region, &[2, 32][..], GaussianField::karhunen_loeve(exponential)),
        (region, &[2, 32], GaussianField::circulant(exponential)),
        (thick, &[32], GaussianField::karhunen_loeve(matern)),
    ] {
        let problem = Elliptic::on(region)
            .sealed(Side::Bottom)
            .sealed(Side::Top)
            .boundary(|x, _| -x[0])
            .lognormal(field);
        let area = region.volume() / region.ends()[0][1];
        let mut square = |_| {
            (problem.solve(Grid::new(cells).unwrap(), &mut noise).unwrap().outflow() / area - 1.0).powi(2)
        };
        let ratio = (0..SAMPLES).map(&mut square).sum::<f64>()
            / f64::from(SAMPLES)
            / (variance * along(height / length));
        assert!((ratio - 1.0).abs() < 4.0 * (2.0 / f64::from(SAMPLES)).sqrt(), "{field:?}: {ratio}");
    }
}
