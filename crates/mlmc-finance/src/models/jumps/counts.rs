use sde_core::{Lanes, Noise};
use std::slice::from_mut;

/// A Poisson law, within the counts whose chances an `f64` can add up. It is drawn by inversion, so quasi-random points
/// serve it, and a count moves steadily with its mean.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Counts {
    least: f64,
    /// The distribution function from there.
    sums: Vec<f64>,
}

impl Counts {
    pub(crate) fn new(mean: f64) -> Self {
        let reach = 9.0 * mean.sqrt() + 20.0;
        let least = (mean - reach).floor().max(0.0);
        let (mut chance, mut sum) = (1e-200, 0.0);
        let mut sums = Vec::new();
        for offset in 1..=(2.0 * reach) as u32 {
            sum += chance;
            sums.push(sum);
            chance *= mean / (least + f64::from(offset));
        }
        sums.iter_mut().for_each(|partial| *partial /= sum);
        Self { least, sums }
    }

    pub(crate) fn draw(&self, noise: &mut Noise, counts: &mut Lanes) {
        noise.uniforms(from_mut(counts));
        for count in counts.iter_mut() {
            let uniform = *count;
            // The least count is often the usual one.
            let above =
                if uniform <= self.sums[0] { 0 } else { self.sums.partition_point(|&sum| sum < uniform) };
            *count = self.least + above as f64;
        }
    }

    /// Each count with its chance.
    pub(crate) fn chances(&self) -> impl Iterator<Item = (f64, f64)> {
        let before = [0.0].into_iter().chain(self.sums.iter().copied());
        let chances = self.sums.iter().zip(before).map(|(sum, before)| sum - before);
        chances.enumerate().map(|(above, chance)| (self.least + above as f64, chance))
    }
}
