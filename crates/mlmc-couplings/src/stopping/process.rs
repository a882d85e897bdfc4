//! What the bounds need to know of a problem of stopping.
//!
//! A holder may stop to raise the mean of what is paid, and an issuer to lower it. If both would stop on one date, the holder does.

use mlmc_core::{Level, SampleError};
use sde_core::{Lanes, Noise, ParameterError};

/// The sizes of a [`Stoppable`].
#[derive(Clone, Copy, Debug)]
pub struct Shape {
    /// Every path stops on the last of them.
    pub dates: usize,
    /// Those that hold a path on one date.
    pub rows: usize,
    /// Of an [`Offer`].
    pub features: usize,
    /// Of an offer too.
    pub martingales: usize,
    /// Of an offer, for each martingale.
    pub holdings: usize,
    /// The inner paths of level 1, which are a power of two from 4 up.
    pub first_inner: usize,
    /// About how many numbers the paths that a policy is learned from may take.
    pub memory: usize,
    /// What is added to all values.
    pub known: f64,
    /// Whether the paths of level 0 have no bias. If they have one, each level refines them.
    pub is_exact: bool,
}

/// What a set of paths offers on one date. Values are in today's money, and include all that has been paid.
#[derive(Clone, Debug)]
pub struct Offer {
    /// What has been paid.
    pub paid: Lanes,
    /// Room for what the holder is offered.
    pub amounts: Lanes,
    /// The value if the holder stops, or if the path is over.
    pub held: Lanes,
    /// The value if the issuer stops. It is at least `held` where the holder may stop too.
    pub called: Lanes,
    /// 1 where the holder can stop and that may be best, and otherwise 0.
    pub may_hold: Lanes,
    /// The same for the issuer.
    pub may_call: Lanes,
    /// 1 where nothing more can happen, so that neither may stop.
    pub is_over: Lanes,
    /// What the value of going on is regressed on, besides a constant.
    pub features: Vec<Lanes>,
    /// A hedge in these cuts the variance, and changes no mean.
    pub martingales: Vec<Lanes>,
    /// For each martingale in turn, what its holding until the next date is regressed on.
    pub holdings: Vec<Lanes>,
}

impl Offer {
    pub(super) fn new(shape: &Shape) -> Self {
        let zero = Lanes::ZERO;
        Self {
            paid: zero,
            amounts: zero,
            held: zero,
            called: zero,
            may_hold: zero,
            may_call: zero,
            is_over: zero,
            features: vec![zero; shape.features],
            martingales: vec![zero; shape.martingales],
            holdings: vec![zero; shape.martingales * shape.holdings],
        }
    }
}

/// Paths that can be stopped on some dates.
pub trait Stoppable: Sync {
    /// Its sizes.
    fn shape(&self) -> Shape;

    /// The work of one path on this `level`.
    fn path_cost(&self, level: usize) -> f64;

    /// Room for a set of lanes on `level`.
    fn paths(&self, level: Level) -> Box<dyn DatedPaths + '_>;

    /// Writes what paths with these `states` offer on the `date` with this number. A row that it never writes stays 0.
    fn look(&self, date: usize, states: &[Lanes], offer: &mut Offer);

    /// Refuses an `offer` that no policy can be learned from.
    fn check(&self, offer: &Offer) -> Result<(), ParameterError>;
}

/// Makes the paths of a [`Stoppable`].
pub trait DatedPaths {
    /// Writes the rows of a new fine path on each date in turn, and the same for any coarse path.
    fn whole(&mut self, noise: &mut Noise, paths: [&mut [Lanes]; 2]) -> Result<(), SampleError>;

    /// Takes paths `from` the date before `date` to that one, and returns the work.
    fn step(
        &mut self,
        date: usize,
        from: &[Lanes],
        to: &mut [Lanes],
        noise: &mut Noise,
    ) -> Result<f64, SampleError>;
}
