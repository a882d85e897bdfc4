use sde_core::{Lanes, Vector};
use std::marker::PhantomData;

/// What stopping pays, for many paths at once. [`RewardFn`] makes one from closures.
pub trait Reward: Sync {
    /// How many functions of the state the value of going on is regressed on, besides a constant.
    fn features(&self) -> usize;

    /// Writes what stopping at `time` pays, discounted to time 0 and never negative, and a row for each feature.
    ///
    /// `martingale` comes as 0. Setting it to one that is close to the value of the problem, such as the value of
    /// stopping only at the end, cuts the variance and changes no mean.
    fn evaluate(
        &self,
        time: f64,
        states: &[Lanes],
        rewards: &mut Lanes,
        martingale: &mut Lanes,
        features: &mut [Lanes],
    );

    /// Whether the martingale is the value of the problem itself, as when stopping early never pays. Nothing is then
    /// sampled.
    fn is_martingale_exact(&self) -> bool {
        false
    }

    /// Whether the martingale is never above the continuation value, as that of stopping only at the end is not. A date
    /// whose reward is below it then needs no inner paths (Broadie and Cao, 2008), which saves most of the work.
    fn is_martingale_a_floor(&self) -> bool {
        false
    }
}

/// A [`Reward`] from two closures.
#[derive(Clone, Copy, Debug)]
pub struct RewardFn<X, P, B> {
    pay: P,
    basis: B,
    state: PhantomData<fn(X)>,
}

impl<X: Vector, Y: Vector, P: Fn(f64, X) -> f64, B: Fn(f64, X) -> Y> RewardFn<X, P, B> {
    /// `pay(t, x)` is the discounted reward, and `basis(t, x)` gives the features, such as a few powers of x.
    pub fn new(pay: P, basis: B) -> Self {
        Self { pay, basis, state: PhantomData }
    }
}

impl<X: Vector, Y: Vector, P: Fn(f64, X) -> f64 + Sync, B: Fn(f64, X) -> Y + Sync> Reward
    for RewardFn<X, P, B>
{
    fn features(&self) -> usize {
        Y::DIM
    }

    fn evaluate(
        &self,
        time: f64,
        states: &[Lanes],
        rewards: &mut Lanes,
        _: &mut Lanes,
        features: &mut [Lanes],
    ) {
        rewards.set(
            #[inline(always)]
            move |lane| (self.pay)(time, X::from_lane(states, lane)),
        );
        Vector::set_lanes(
            features,
            #[inline(always)]
            move |lane| (self.basis)(time, X::from_lane(states, lane)),
        );
    }
}
