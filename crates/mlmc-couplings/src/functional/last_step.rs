//! Three ways to smooth a discontinuous function of the end of a path. With Milstein's scheme each has a level
//! variance of O(h^(3/2)), where the bare function has O(h).

use super::{Functional, LastLaw, Watch, pay};
use mlmc_math::{Domain, exp, ln, norm_cdf};
use sde_core::{Lanes, Noise, ParameterError, Vector};

/// The conditional expectation over the last step, where it is known in closed form.
///
/// ```
/// use mlmc_couplings::{Conditional, mlmc_math::norm_cdf};
///
/// let above_one = Conditional::new(|mean, std_dev| norm_cdf((mean - 1.0) / std_dev));
/// ```
#[derive(Clone, Copy, Debug)]
pub struct Conditional<F>(F);

impl<Y: Vector, F: Fn(f64, f64) -> Y> Conditional<F> {
    /// `expectation(mean, std_dev)` is that of the payoff under a normal law. `std_dev` is never quite 0.
    pub fn new(expectation: F) -> Self {
        Self(expectation)
    }
}

/// The conditional expectation over the last step of a payoff with one jump.
///
/// It takes that step as [`LastLaw::Quadratic`], so its level variances are far below those of [`Conditional`].
///
/// ```
/// use mlmc_couplings::mlmc_core::Estimator;
/// use mlmc_couplings::sde_core::{Euler, ScalarSde};
/// use mlmc_couplings::{Coupling, Digital};
///
/// let brownian = Euler::new(ScalarSde::new(|_t, _x| 0.0, |_t, _x| 1.0));
/// let sampler = Coupling::new(brownian, 0.0, 1.0, Digital::above(1.0, |chance: f64| chance))?;
/// let estimate = Estimator::absolute(0.01).run(&sampler)?;
/// assert!((estimate.value - 0.1587).abs() < 0.04);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[doc(alias("binary option", "indicator", "smoothing"))]
#[derive(Clone, Copy, Debug)]
pub struct Digital<F> {
    payoff: F,
    threshold: f64,
    sign: f64,
}

impl<Y: Vector, F: Fn(f64) -> Y> Digital<F> {
    /// E `payoff(probability of ending above threshold)`. The payoff should be linear.
    pub fn above(threshold: f64, payoff: F) -> Self {
        Self { payoff, threshold, sign: 1.0 }
    }

    /// E `payoff(probability of ending below threshold)`.
    pub fn below(threshold: f64, payoff: F) -> Self {
        Self { payoff, threshold, sign: -1.0 }
    }
}

/// The conditional expectation over the last step, estimated from 4√n endings of a path of n steps.
#[derive(Clone, Copy, Debug)]
pub struct Splitting<F>(F);

impl<Y: Vector, F: Fn(f64) -> Y> Splitting<F> {
    /// E `payoff(end)`.
    pub fn new(payoff: F) -> Self {
        Self(payoff)
    }
}

/// One ending for the fine and the coarse path, each weighted by the likelihood of ending there.
///
/// The ending is drawn from the even mixture of their laws, which bounds the weights. They multiply only the
/// payoff's departure from its value at the mean, so paths far from a jump have no variance.
#[derive(Clone, Copy, Debug)]
pub struct ChangeOfMeasure<F>(F);

impl<Y: Vector, F: Fn(f64) -> Y> ChangeOfMeasure<F> {
    /// E `payoff(end)`.
    pub fn new(payoff: F) -> Self {
        Self(payoff)
    }
}

macro_rules! watches_last_step {
    ($law:ident) => {
        fn inputs(&self) -> usize {
            1
        }

        fn outputs(&self) -> usize {
            Y::DIM
        }

        fn watch(&self) -> Watch<'_> {
            Watch::LastStep(LastLaw::$law)
        }
    };
}

impl<Y: Vector, F: Fn(f64, f64) -> Y + Sync> Functional for Conditional<F> {
    watches_last_step!(Normal);

    fn finish(&self, _: f64, law: &[Lanes], _: &[Lanes], outputs: &mut [Lanes]) {
        pay(
            &law[0],
            &law[1],
            outputs,
            #[inline(always)]
            |mean, std_dev| (self.0)(mean, std_dev + f64::MIN_POSITIVE),
        );
    }
}

/// P(a + bZ + cZ² > 0) for b ≥ 0.
#[inline(always)]
fn chance_positive(a: f64, b: f64, c: f64) -> f64 {
    let discriminant = b * b - 4.0 * a * c;
    // The roots are −a/q and −q/c, a form that holds as c tends to 0.
    let q = 0.5 * (b + discriminant.abs().sqrt()) + f64::MIN_POSITIVE;
    let with_roots = norm_cdf(a / q) + norm_cdf(-q / c.abs()).copysign(c);
    if discriminant >= 0.0 {
        with_roots
    } else if a > 0.0 {
        1.0
    } else {
        0.0
    }
}

impl<Y: Vector, F: Fn(f64) -> Y + Sync> Functional for Digital<F> {
    watches_last_step!(Quadratic);

    fn finish(&self, _: f64, law: &[Lanes], _: &[Lanes], outputs: &mut [Lanes]) {
        Vector::set_lanes(
            outputs,
            #[inline(always)]
            move |lane| {
                let [centre, slope, bend] = Vector::from_lane(law, lane);
                (self.payoff)(chance_positive(self.sign * (centre - self.threshold), slope, self.sign * bend))
            },
        );
    }

    fn check(&self) -> Result<(), ParameterError> {
        Domain::Finite.check("threshold", self.threshold).map(drop)
    }
}

/// The payoff at the mean, which is the whole answer for a path without noise.
fn pay_mean<Y: Vector>(payoff: &impl Fn(f64) -> Y, law: &[Lanes], outputs: &mut [Lanes]) {
    Vector::set_lanes(
        outputs,
        #[inline(always)]
        move |lane| payoff(law[0][lane]),
    );
}

fn splits(steps: u64) -> f64 {
    (4.0 * (steps as f64).sqrt()).ceil()
}

impl<Y: Vector, F: Fn(f64) -> Y + Sync> Functional for Splitting<F> {
    watches_last_step!(Quadratic);

    fn finish(&self, _: f64, law: &[Lanes], _: &[Lanes], outputs: &mut [Lanes]) {
        pay_mean(&self.0, law, outputs);
    }

    fn finish_jointly(
        &self,
        laws: &[[Lanes; 3]],
        steps: u64,
        noise: &mut Noise,
        outputs: &mut [Lanes],
    ) -> bool {
        let mut normal = [Lanes::ZERO];
        outputs.fill(Lanes::ZERO);
        for _ in 0..splits(steps) as u64 {
            noise.normals(1.0, &mut normal);
            for ([centre, slope, bend], sums) in laws.iter().zip(outputs.chunks_mut(Y::DIM)) {
                Vector::update_lanes(
                    sums,
                    #[inline(always)]
                    |lane, sum: Y| {
                        sum.plus(
                            1.0,
                            (self.0)(
                                centre[lane] + normal[0][lane] * (slope[lane] + bend[lane] * normal[0][lane]),
                            ),
                        )
                    },
                );
            }
        }
        let count = splits(steps);
        outputs.iter_mut().for_each(|row| row.update(move |_, sum| sum / count));
        true
    }

    fn extra_cost(&self, steps: u64) -> f64 {
        splits(steps)
    }
}

/// An ending from the even mixture of `laws`, and each law's weight there.
fn shared_ending(laws: &[[Lanes; 3]], noise: &mut Noise) -> (Lanes, Vec<Lanes>) {
    let mut normal = [Lanes::ZERO];
    let mut choice = [Lanes::ZERO];
    let mut ending = Lanes::ZERO;
    noise.normals(1.0, &mut normal);
    if laws.len() > 1 {
        noise.uniforms(&mut choice);
    }
    for (index, [mean, std_dev, _]) in laws.iter().enumerate() {
        let threshold = index as f64 / laws.len() as f64;
        ending.update(
            #[inline(always)]
            |lane, earlier| {
                if choice[0][lane] >= threshold {
                    mean[lane] + std_dev[lane] * normal[0][lane]
                } else {
                    earlier
                }
            },
        );
    }
    // A law with no spread is a point mass: an enormous density on its mean and none elsewhere.
    let (mut weights, mut largest) = (vec![Lanes::ZERO; laws.len()], Lanes::splat(f64::MIN));
    for ([mean, std_dev, _], log_density) in laws.iter().zip(&mut weights) {
        log_density.set(
            #[inline(always)]
            |lane| {
                let std_dev = std_dev[lane] + f64::MIN_POSITIVE;
                -0.5 * ((ending[lane] - mean[lane]) / std_dev).powi(2) - ln(std_dev)
            },
        );
        largest.update(
            #[inline(always)]
            |lane, largest| largest.max(log_density[lane]),
        );
    }
    let mut mixture = Lanes::ZERO;
    for density in &mut weights {
        density.update(
            #[inline(always)]
            |lane, log_density| exp(log_density - largest[lane]),
        );
        mixture.add_scaled(1.0 / laws.len() as f64, density);
    }
    weights.iter_mut().for_each(|weight| {
        weight.update(
            #[inline(always)]
            |lane, density| density / mixture[lane],
        )
    });
    (ending, weights)
}

impl<Y: Vector, F: Fn(f64) -> Y + Sync> Functional for ChangeOfMeasure<F> {
    watches_last_step!(Normal);

    fn finish(&self, _: f64, law: &[Lanes], _: &[Lanes], outputs: &mut [Lanes]) {
        pay_mean(&self.0, law, outputs);
    }

    fn finish_jointly(&self, laws: &[[Lanes; 3]], _: u64, noise: &mut Noise, outputs: &mut [Lanes]) -> bool {
        let (ending, weights) = shared_ending(laws, noise);
        for (weight, outputs) in weights.iter().zip(outputs.chunks_mut(Y::DIM)) {
            Vector::set_lanes(
                outputs,
                #[inline(always)]
                |lane| {
                    let centre = (self.0)(laws[0][0][lane]);
                    centre.plus(weight[lane], (self.0)(ending[lane]).plus(-1.0, centre))
                },
            );
        }
        true
    }

    fn extra_cost(&self, _: u64) -> f64 {
        1.0
    }
}
