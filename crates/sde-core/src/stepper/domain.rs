//! Keeps components in their intervals, by full truncation.

use super::step::Coefficients;
use crate::{Lanes, ParameterError, When};
use mlmc_math::with_scratch;

#[derive(Clone, Copy, Debug)]
pub(super) struct Bounds {
    pub(super) component: usize,
    pub(super) low: f64,
    pub(super) high: f64,
}

impl Bounds {
    pub(super) fn check(&self, start: &[f64]) -> Result<(), ParameterError> {
        let Self { component, low, high } = *self;
        ParameterError::check_count("component", component, 0..=start.len() - 1)?;
        if (low..=high).contains(&start[component]) {
            return Ok(());
        }
        Err(ParameterError::new(
            "start",
            format!("{:?}", start[component]),
            format!("from {low:?} to {high:?}"),
        ))
    }

    /// A NaN stays one.
    pub(super) fn clamp(&self, state: &mut [Lanes]) {
        let Self { component, low, high } = *self;
        state[component].update(
            #[inline(always)]
            move |_, x| {
                let x = if x < low { low } else { x };
                if x > high { high } else { x }
            },
        );
    }
}

/// A model that is evaluated at the nearest point of its domain.
pub(super) struct Truncated<'a> {
    pub(super) model: &'a dyn Coefficients,
    pub(super) bounds: &'a [Bounds],
}

impl Truncated<'_> {
    fn inside<T>(&self, x: &[Lanes], task: impl FnOnce(&[Lanes]) -> T) -> T {
        with_scratch(x.len(), |inside| {
            inside.copy_from_slice(x);
            self.bounds.iter().for_each(|bounds| bounds.clamp(inside));
            task(inside)
        })
    }

    /// Lets `step` take the state with its overshoots, and parts the two again. Those are the rows after the state's,
    /// and are dropped if there are none.
    pub(super) fn step(&self, from: &[Lanes], to: &mut [Lanes], step: impl FnOnce(&[Lanes], &mut [Lanes])) {
        let (from, overshoots) = from.split_at(self.dimension());
        let (to, new_overshoots) = to.split_at_mut(self.dimension());
        with_scratch(from.len(), |free| {
            free.copy_from_slice(from);
            for (bounds, overshoot) in self.bounds.iter().zip(overshoots) {
                free[bounds.component].add_scaled(1.0, overshoot);
            }
            step(free, to);
        });
        for (index, bounds) in self.bounds.iter().enumerate() {
            let free = to[bounds.component];
            bounds.clamp(to);
            if let Some(overshoot) = new_overshoots.get_mut(index) {
                let inside = &to[bounds.component];
                overshoot.set(|lane| free[lane] - inside[lane]);
            }
        }
    }
}

impl Coefficients for Truncated<'_> {
    fn dimension(&self) -> usize {
        self.model.dimension()
    }
    fn factors(&self) -> usize {
        self.model.factors()
    }
    fn drift(&self, t: When<'_>, x: &[Lanes], drift: &mut [Lanes]) {
        self.inside(x, |x| self.model.drift(t, x, drift));
    }
    fn diffusion(&self, t: When<'_>, x: &[Lanes], dw: &[Lanes], product: &mut [Lanes]) {
        self.inside(x, |x| self.model.diffusion(t, x, dw, product));
    }
    fn slopes(&self, t: When<'_>, x: &[Lanes], slopes: &mut [Lanes]) -> bool {
        self.inside(x, |x| self.model.slopes(t, x, slopes))
    }
}
