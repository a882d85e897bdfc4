//! A drift shift at work on one set of lanes.

use crate::DriftShift;
use mlmc_math::{exp, ln};
use sde_core::{Lanes, Noise};

pub(crate) struct ActiveShift<'a> {
    shift: &'a DriftShift,
    horizon: f64,
    piece: usize,
    /// Each lane's θ, laid out as a mode's is.
    drifts: Vec<Lanes>,
    /// The shifted Brownian increment over each piece, laid out likewise.
    pub(crate) moves: Vec<Lanes>,
    /// The time drawn in each piece.
    pub(crate) durations: Vec<f64>,
}

impl<'a> ActiveShift<'a> {
    pub(crate) fn new(shift: &'a DriftShift, horizon: f64) -> Self {
        let drifts: Vec<_> = shift.modes[0].drift.iter().copied().map(Lanes::splat).collect();
        Self { shift, horizon, piece: 0, moves: drifts.clone(), drifts, durations: vec![0.0; shift.pieces] }
    }

    /// Gives each lane a mode of the mixture.
    pub(crate) fn restart(&mut self, noise: &mut Noise) {
        self.moves.fill(Lanes::ZERO);
        self.durations.fill(0.0);
        if self.shift.modes.len() == 1 {
            return;
        }
        let mut choice = [Lanes::ZERO];
        noise.uniforms(&mut choice);
        let (choice, mut threshold) = (&choice[0], 0.0);
        for mode in &self.shift.modes {
            for (row, &theta) in self.drifts.iter_mut().zip(&mode.drift) {
                row.update(
                    #[inline(always)]
                    move |lane, earlier| if choice[lane] > threshold { theta } else { earlier },
                );
            }
            threshold += mode.probability;
        }
    }

    /// Moves on to the piece that holds `time`.
    pub(crate) fn enter(&mut self, time: f64) {
        self.piece = ((time / self.horizon * self.shift.pieces as f64) as usize).min(self.shift.pieces - 1);
    }

    /// Shifts the `increment` of one step of length `size`.
    pub(crate) fn apply(&mut self, size: f64, increment: &mut [Lanes]) {
        let factors = self.shift.factors();
        for (factor, dw) in increment[..factors].iter_mut().enumerate() {
            dw.add_scaled(size, &self.drifts[self.piece * factors + factor]);
            self.moves[self.piece * factors + factor].add_scaled(1.0, dw);
        }
        self.durations[self.piece] += size;
    }

    /// The same for a step of these `sizes`. Every lane crosses the whole piece, so the caller adds its time once.
    pub(crate) fn apply_each(&mut self, sizes: &Lanes, increment: &mut [Lanes]) {
        let factors = self.shift.factors();
        for (factor, dw) in increment.iter_mut().enumerate() {
            let drift = &self.drifts[self.piece * factors + factor];
            dw.update(|lane, dw| dw + sizes[lane] * drift[lane]);
            self.moves[self.piece * factors + factor].add_scaled(1.0, dw);
        }
    }

    pub(crate) fn add_time(&mut self, time: f64) {
        self.durations[self.piece] += time;
    }

    /// The logarithm of the true density over the mixture's.
    pub(crate) fn log_ratio(&self) -> Lanes {
        let factors = self.shift.factors();
        let mut total = Lanes::ZERO;
        for (index, mode) in self.shift.modes.iter().enumerate() {
            let energy = mode
                .drift
                .iter()
                .enumerate()
                .map(|(row, theta)| theta * theta * self.durations[row / factors]);
            let mut density = Lanes::splat(mode.probability.ln() - 0.5 * energy.sum::<f64>());
            let terms = mode.drift.iter().zip(&self.moves).filter(|(theta, _)| **theta != 0.0);
            terms.for_each(|(&theta, moved)| density.add_scaled(theta, moved));
            if index == 0 {
                total = density;
            } else {
                total.update(
                    #[inline(always)]
                    |lane, sum| sum.max(density[lane]) + ln(1.0 + exp(-(sum - density[lane]).abs())),
                );
            }
        }
        total.update(|_, density| -density);
        total
    }

    pub(crate) fn weigh<'b>(&self, outputs: impl Iterator<Item = &'b mut Lanes>) {
        // In two halves, since a huge payoff can have a ratio too small for an `f64`.
        let mut root = self.log_ratio();
        root.update(|_, log_ratio| 0.5 * log_ratio);
        root.exponentiate();
        outputs.for_each(|row| {
            row.update(
                #[inline(always)]
                |lane, output| output * root[lane] * root[lane],
            )
        });
    }
}
