//! One step under way, and the model as a step sees it.

use crate::explicit::{self, Arithmetic};
use crate::{Lanes, RowModel, Stepping, When};

/// The step of a one-sided difference, as a fraction of a component's size.
const DIFFERENCE_STEP: f64 = 1.0 / 16_777_216.0;
/// The size of a component that is 0 and at rest.
const LEAST_SIZE: f64 = 1e-8;

/// A [`RowModel`] without its type.
pub(super) trait Coefficients {
    fn dimension(&self) -> usize;
    fn factors(&self) -> usize;
    fn drift(&self, t: When<'_>, x: &[Lanes], drift: &mut [Lanes]);
    fn diffusion(&self, t: When<'_>, x: &[Lanes], dw: &[Lanes], product: &mut [Lanes]);
    fn slopes(&self, t: When<'_>, x: &[Lanes], slopes: &mut [Lanes]) -> bool;
}

impl<M: RowModel> Coefficients for M {
    fn dimension(&self) -> usize {
        self.state_rows()
    }
    fn factors(&self) -> usize {
        self.noise_rows()
    }
    fn drift(&self, t: When<'_>, x: &[Lanes], drift: &mut [Lanes]) {
        self.drift_rows(t, x, drift);
    }
    fn diffusion(&self, t: When<'_>, x: &[Lanes], dw: &[Lanes], product: &mut [Lanes]) {
        self.diffusion_rows(t, x, dw, product);
    }
    fn slopes(&self, t: When<'_>, x: &[Lanes], slopes: &mut [Lanes]) -> bool {
        self.drift_slopes(t, x, slopes)
    }
}

pub(super) type Step<'a> = explicit::Step<'a, OnLanes<'a>>;

/// A model over the time of one step, for a set of lanes.
pub(super) struct OnLanes<'a> {
    pub(super) coefficients: &'a dyn Coefficients,
    pub(super) start: When<'a>,
    /// It may be 0, with or without an increment.
    pub(super) size: &'a Lanes,
}

impl Arithmetic for OnLanes<'_> {
    type Row = Lanes;

    fn zero(&self) -> &Lanes {
        &Lanes::ZERO
    }

    #[inline]
    fn with_scratch(&self, rows: usize, task: impl FnOnce(&mut [Lanes])) {
        mlmc_math::with_scratch(rows, task);
    }

    fn size(&self) -> &Lanes {
        self.size
    }

    #[inline]
    fn roots(&self) -> [Lanes; 2] {
        let inverse = |root: f64| if root > 0.0 { 1.0 / root } else { 0.0 };
        if let When::Same(_) = self.start {
            let root = self.size[0].sqrt();
            return [Lanes::splat(root), Lanes::splat(inverse(root))];
        }
        let [mut root, mut inverse_root] = [Lanes::ZERO; 2];
        root.set(|lane| self.size[lane].sqrt());
        inverse_root.set(|lane| inverse(root[lane]));
        [root, inverse_root]
    }

    fn add_squares(&self, start: f64, rows: &[Lanes]) -> Lanes {
        let mut sums = Lanes::splat(start);
        rows.iter().for_each(|row| sums.update(|lane, sum| sum + row[lane] * row[lane]));
        sums
    }

    fn drift(&self, share: f64, x: &[Lanes], drift: &mut [Lanes]) {
        self.at(share, |time| self.coefficients.drift(time, x, drift));
    }

    fn diffusion(&self, share: f64, x: &[Lanes], dw: &[Lanes], product: &mut [Lanes]) {
        self.at(share, |time| self.coefficients.diffusion(time, x, dw, product));
    }
}

impl OnLanes<'_> {
    /// Runs `task` with the time a `share` of the way through the step.
    #[inline]
    pub(super) fn at<T>(&self, share: f64, task: impl FnOnce(When<'_>) -> T) -> T {
        let share = share.clamp(Stepping::INSET, 1.0 - Stepping::INSET);
        match self.start {
            When::Same(start) => task(When::Same(start + share * self.size[0])),
            When::Each(starts) => {
                let mut times = *starts;
                times.add_scaled(share, self.size);
                task(When::Each(&times))
            }
        }
    }

    /// Hands `take` each component's number, the change of the `drift` as that component moves from `state`, and the inverse of
    /// the move.
    pub(super) fn differentiate(
        &self,
        share: f64,
        state: &[Lanes],
        drift: &[Lanes],
        mut take: impl FnMut(usize, &[Lanes], &Lanes),
    ) {
        mlmc_math::with_scratch(2 * drift.len(), |rows| {
            let (moved, there) = rows.split_at_mut(drift.len());
            moved.copy_from_slice(state);
            let mut inverse = Lanes::ZERO;
            for (component, (from, drift)) in state.iter().zip(drift).enumerate() {
                let size = self.size;
                moved[component].set(
                    #[inline(always)]
                    move |lane| {
                        from[lane]
                            + DIFFERENCE_STEP
                                * (from[lane].abs() + (size[lane] * drift[lane]).abs() + LEAST_SIZE)
                    },
                );
                let nudged = &moved[component];
                inverse.set(
                    #[inline(always)]
                    move |lane| 1.0 / (nudged[lane] - from[lane]),
                );
                self.drift(share, moved, there);
                take(component, there, &inverse);
                moved[component] = *from;
            }
        });
    }
}
