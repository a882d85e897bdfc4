//! Pairs whose leading gap is cancelled. With the drift tanh(x), a path from 0 is a Brownian motion whose drift is 1 or −1 by the toss of a coin.

use crate::checks::assert_coupling;
use mlmc_couplings::{Barrier, Coupling, Terminal};
use mlmc_math::norm_cdf;
use sde_core::{RowModel, ScalarSde, Stepper, Stepping};

fn scheme() -> Stepper<impl RowModel<Start = f64>> {
    Stepper::new(ScalarSde::new(|_, x: f64| x.tanh(), |_, _| 1.0), Stepping::SecondOrder)
}

#[test]
fn a_twin_or_a_rotation_gives_additive_noise_the_variance_rate_3() {
    let builder =
        || Coupling::builder(scheme(), 0.0, 1.0, Terminal::new(|x: f64| x * x)).steps(4).close_pairs();
    for (builder, has_twin) in [(builder(), true), (builder().without_twin(), false)] {
        let sampler = builder.build().unwrap();
        assert_eq!(sampler.has_twin(), has_twin);
        assert_coupling(&sampler, (2.0, 1e-3), (6, 10_000), 3.0);
    }
}

/// A bridge's chance is steep for about √h of the paths, which costs ½ of the rate.
#[test]
fn a_rotation_keeps_bridges_together() {
    let touches = |drift: f64| norm_cdf(drift - 1.0) + f64::exp(2.0 * drift) * norm_cdf(-drift - 1.0);
    let builder = Coupling::builder(scheme(), 0.0, 1.0, Barrier::up(1.0, |touched, _| touched));
    let sampler = builder.steps(4).close_pairs().build().unwrap();
    assert_coupling(&sampler, (0.5 * (touches(1.0) + touches(-1.0)), 5e-4), (5, 150_000), 2.5);
}
