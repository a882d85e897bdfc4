//! Models on rows of lanes, whose dimension may be known only at run time.

mod closures;
mod stratonovich;

pub use closures::{RowSde, SliceSde};
pub use stratonovich::Stratonovich;

use crate::{Components, Diffusion, Lanes, Stepping, Vector};

/// The time of a set of lanes.
#[derive(Clone, Copy, Debug)]
pub enum When<'a> {
    /// All have this one.
    Same(f64),
    /// Each has its own, as with adaptive steps or jumps.
    Each(&'a Lanes),
}

impl When<'_> {
    /// The time of `lane`.
    #[inline(always)]
    pub fn at(self, lane: usize) -> f64 {
        match self {
            Self::Same(time) => time,
            Self::Each(times) => times[lane],
        }
    }

    /// The time of every lane.
    #[inline]
    pub fn to_lanes(self) -> Lanes {
        match self {
            Self::Same(time) => Lanes::splat(time),
            Self::Each(times) => *times,
        }
    }
}

/// How the columns bⱼ of the diffusion depend on the state. It decides the order of a scheme, never its limit.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum NoiseShape {
    /// They do not.
    Additive,
    /// No column changes along another, as with one Brownian motion, or with bᵢ(xᵢ) dWᵢ.
    Diagonal,
    /// (bⱼ·∇)bₖ = (bₖ·∇)bⱼ, as for correlated geometric Brownian motions.
    Commutative,
    /// Anything else. Without Lévy areas no scheme has a strong order above ½.
    General,
}

/// The entries of a diffusion b that are not always 0, row by row.
#[doc(hidden)]
pub trait NoiseEntries {
    /// For each component, the columns of its entries. They are the Brownian motions that move it.
    fn columns(&self) -> &[Vec<usize>];

    /// Writes all the entries at (`t`, `x`), in that order.
    fn evaluate(&self, t: f64, x: &[Lanes], entries: &mut [Lanes]);
}

/// A component x whose noise is ±√q(x) dW, for a polynomial q that vanishes at its edges, and for a Brownian motion of its own.
#[doc(hidden)]
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Root {
    pub component: usize,
    /// The number of that motion, and the sign.
    pub factor: usize,
    pub sign: f64,
    /// The coefficients of q, from the constant up.
    pub variance: [f64; 3],
    /// One may be infinite.
    pub edges: [f64; 2],
    /// Those of a linear part of its drift, which is solved exactly.
    pub drift: [f64; 2],
}

/// dX = a(t, X) dt + b(t, X) dW for 64 paths at once, with one row of lanes for each component.
///
/// A [`Stepper`](crate::Stepper) makes a scheme of it. Every [`Diffusion`] is one, and [`RowSde`] and [`SliceSde`] make
/// one from closures.
pub trait RowModel: Sync {
    /// The type of a starting state: `Vec<f64>`, unless the dimension is fixed.
    type Start: Components;

    /// How many components a state has.
    fn state_rows(&self) -> usize;

    /// How many independent Brownian motions there are.
    fn noise_rows(&self) -> usize;

    /// Writes a(t, x) into every row of `drift`.
    fn drift_rows(&self, t: When<'_>, x: &[Lanes], drift: &mut [Lanes]);

    /// Writes the product b(t, x)·`dw` into every row of `product`.
    fn diffusion_rows(&self, t: When<'_>, x: &[Lanes], dw: &[Lanes], product: &mut [Lanes]);

    /// The shape of the noise, if it is known. Otherwise a few trial states decide.
    fn noise_shape(&self) -> Option<NoiseShape> {
        None
    }

    /// Writes ∂aᵢ/∂xᵢ and returns `true`, if it can. Otherwise an exponential step takes a difference for each component.
    fn drift_slopes(&self, _t: When<'_>, _x: &[Lanes], _slopes: &mut [Lanes]) -> bool {
        false
    }

    /// Takes exactly the step of a [`Stepper`](crate::Stepper) in one pass, if it can. The rows after the state's
    /// are the overshoots of its domains.
    #[doc(hidden)]
    fn fused_step(
        &self,
        _by: (Stepping, NoiseShape),
        _t_and_h: (f64, f64),
        _from: &[Lanes],
        _dw: &[Lanes],
        _to: &mut [Lanes],
    ) -> bool {
        false
    }

    /// The same on rows of [`Lanes::singles`].
    #[doc(hidden)]
    fn fused_singles(
        &self,
        _by: (Stepping, NoiseShape),
        _t_and_h: (f64, f64),
        _from: &[Lanes],
        _dw: &[Lanes],
        _to: &mut [Lanes],
    ) -> bool {
        false
    }

    /// The same for two fine steps of `h` and their coarse one.
    #[doc(hidden)]
    fn fused_pair(
        &self,
        _by: (Stepping, NoiseShape),
        _t_and_h: (f64, f64),
        _dw: &[Lanes],
        _fine: &mut [Lanes],
        _coarse: &mut [Lanes],
    ) -> bool {
        false
    }

    /// The diffusion entry by entry, if that is known. The bridges of many components then take time in proportion to their number.
    #[doc(hidden)]
    fn noise_entries(&self) -> Option<&dyn NoiseEntries> {
        None
    }

    /// The components that [`Stepping::SquareRoot`] is for. The noise of any other may depend on no component but these.
    #[doc(hidden)]
    fn roots(&self) -> &[Root] {
        &[]
    }

    /// Whether b is 0 everywhere, so that nothing need be drawn.
    fn has_no_noise(&self) -> bool {
        false
    }
}

/// Each kernel is compiled for one time too, where the compiler takes a function of time out of the loop over lanes.
impl<M: Diffusion> RowModel for M {
    type Start = M::State;

    fn state_rows(&self) -> usize {
        M::State::DIM
    }

    fn noise_rows(&self) -> usize {
        M::Noise::DIM
    }

    fn drift_rows(&self, t: When<'_>, x: &[Lanes], drift: &mut [Lanes]) {
        match t {
            When::Same(t) => lift_drift(self, move |_| t, x, drift),
            When::Each(times) => lift_drift(self, move |lane| times[lane], x, drift),
        }
    }

    fn diffusion_rows(&self, t: When<'_>, x: &[Lanes], dw: &[Lanes], product: &mut [Lanes]) {
        match t {
            When::Same(t) => lift_diffusion(self, move |_| t, x, dw, product),
            When::Each(times) => lift_diffusion(self, move |lane| times[lane], x, dw, product),
        }
    }

    fn has_no_noise(&self) -> bool {
        self.is_noiseless()
    }
}

#[inline(always)]
fn lift_drift<M: Diffusion>(model: &M, time: impl Fn(usize) -> f64, x: &[Lanes], drift: &mut [Lanes]) {
    let (x, drift) = (&x[..M::State::DIM], &mut drift[..M::State::DIM]);
    Vector::set_lanes(
        drift,
        #[inline(always)]
        move |lane| model.drift(time(lane), Vector::from_lane(x, lane)),
    );
}

#[inline(always)]
fn lift_diffusion<M: Diffusion>(
    model: &M,
    time: impl Fn(usize) -> f64,
    x: &[Lanes],
    dw: &[Lanes],
    product: &mut [Lanes],
) {
    let (x, dw) = (&x[..M::State::DIM], &dw[..M::Noise::DIM]);
    Vector::set_lanes(
        product,
        #[inline(always)]
        move |lane| model.diffusion(time(lane), Vector::from_lane(x, lane), Vector::from_lane(dw, lane)),
    );
}
