//! The laws of inputs, and their copula.

use mlmc_core::{Input, Inputs, Key, Moments, Noise, Tabulated};
use std::f64::consts::{LN_2, PI};

const DRAWS: usize = 20_000;

fn draws(inputs: &Inputs) -> Vec<Vec<f64>> {
    let mut noise = Noise::new(Key::new(5));
    (0..DRAWS).map(|_| inputs.draw(&mut noise)).collect()
}

#[track_caller]
fn assert_mean(draws: &[Vec<f64>], of: impl Fn(&[f64]) -> f64, exact: f64) {
    let moments = Moments::of(&draws.iter().map(|draw| of(draw)).collect::<Vec<_>>());
    assert!(
        (moments.mean() - exact).abs() < 4.5 * moments.std_dev() / (DRAWS as f64).sqrt(),
        "{} is not {exact}",
        moments.mean()
    );
}

#[test]
fn each_law_keeps_its_mean_under_a_copula() {
    let laws = [
        Input::gumbel(1.0, 2.0),
        Input::exponential(3.0),
        Input::log_uniform(1.0, 4.0),
        Input::gamma(2.0, 1.0),
    ];
    let independent = laws
        .into_iter()
        .map(Result::unwrap)
        .collect::<Inputs>()
        .with_table(Tabulated::discrete(&[5.0, 1.0], &[1.0, 3.0]).unwrap());
    let independent = independent.with_table(Tabulated::of_quantiles(&[-9.0, 9.0], &[-8.0, 10.0]).unwrap());
    let correlation: Vec<Vec<_>> =
        (0..6).map(|row| (0..6).map(|column| if row == column { 1.0 } else { 0.5 }).collect()).collect();
    let correlated = independent.clone().correlated_from(0, &correlation).unwrap();
    let means = [1.0 + 2.0 * 0.577_215_664_9, 3.0, 1.5 / LN_2, 2.0, 2.0, 1.0];
    for draws in [&independent, &correlated].map(draws) {
        means.into_iter().enumerate().for_each(|(input, mean)| assert_mean(&draws, |draw| draw[input], mean));
    }
    // Two normals with the correlation ρ are both above their medians with the chance 1/4 + asin(ρ)/2π.
    let (draws, medians) = (draws(&correlated), [1.0 - 2.0 * LN_2.ln(), 3.0 * LN_2, 2.0]);
    for (input, median) in medians.into_iter().enumerate() {
        assert_mean(
            &draws,
            |draw| f64::from(draw[input] > median && draw[5] > 1.0),
            0.25 + 0.5f64.asin() / (2.0 * PI),
        );
    }
    assert!(correlated.correlated_from(0, &correlation).is_err());
}
