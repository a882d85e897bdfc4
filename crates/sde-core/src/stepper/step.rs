//! One step under way, and the model as a step sees it.

use crate::{Lanes, NoiseShape, RowModel, Stepping, When};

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

#[derive(Clone, Copy)]
pub(super) struct Step<'a> {
    pub(super) model: &'a dyn Coefficients,
    pub(super) shape: NoiseShape,
    pub(super) start: When<'a>,
    /// It may be 0, with or without an increment.
    pub(super) size: &'a Lanes,
    pub(super) from: &'a [Lanes],
    pub(super) dw: &'a [Lanes],
}

impl Step<'_> {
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

    pub(super) fn drift(&self, share: f64, x: &[Lanes], drift: &mut [Lanes]) {
        self.at(share, |time| self.model.drift(time, x, drift));
    }

    pub(super) fn diffusion(&self, share: f64, x: &[Lanes], dw: &[Lanes], product: &mut [Lanes]) {
        self.at(share, |time| self.model.diffusion(time, x, dw, product));
    }

    /// Writes `from` + `share`·h·`drift`, plus `noise` if it has any rows.
    pub(super) fn advance(&self, share: f64, drift: &[Lanes], noise: &[Lanes], to: &mut [Lanes]) {
        let size = self.size;
        for (index, ((to, from), drift)) in to.iter_mut().zip(self.from).zip(drift).enumerate() {
            let noise = noise.get(index).unwrap_or(&Lanes::ZERO);
            to.set(
                #[inline(always)]
                move |lane| from[lane] + share * size[lane] * drift[lane] + noise[lane],
            );
        }
    }

    /// Hands `take` each component's number, the change of the `drift` as that component moves, and the inverse of the move.
    pub(super) fn differentiate(
        &self,
        share: f64,
        drift: &[Lanes],
        mut take: impl FnMut(usize, &[Lanes], &Lanes),
    ) {
        mlmc_math::with_scratch(2 * drift.len(), |rows| {
            let (moved, there) = rows.split_at_mut(drift.len());
            moved.copy_from_slice(self.from);
            let mut inverse = Lanes::ZERO;
            for (component, (from, drift)) in self.from.iter().zip(drift).enumerate() {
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

/// `rows` in `N` equal parts.
#[inline]
pub(super) fn split<const N: usize>(mut rows: &mut [Lanes]) -> [&mut [Lanes]; N] {
    let length = rows.len() / N;
    std::array::from_fn(|_| rows.split_off_mut(..length).unwrap_or_default())
}
