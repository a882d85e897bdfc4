//! Whether a mean needs any of this.

use crate::{Batch, Level, LevelSampler, Noise};
use mlmc_math::LANES;

const MOST_SAMPLES: usize = 4096;
/// An output is common once its samples count as this many equal ones.
const HITS: f64 = 4.0;
/// Those of a coupled level count only if its corrections have under this share of their squares. Long steps can make any event common.
const COUPLED: f64 = 0.5;

/// Whether the first output of `sampler` rests on about one sample in a thousand or fewer. For any other, a set of lanes or two tell.
/// Nothing if `level` is too coarse to say.
pub fn is_rare(sampler: &dyn LevelSampler, level: Level, noise: &mut Noise) -> Option<bool> {
    let (mut sum, mut squares, mut corrections) = (0.0, 0.0, 0.0);
    for _ in 0..MOST_SAMPLES / LANES {
        let mut batch = Batch::new(level, LANES, sampler.outputs());
        sampler.sample(level, noise, &mut batch).ok()?;
        sum += batch.fine(0).iter().map(|value| value.abs()).sum::<f64>();
        squares += batch.fine(0).iter().map(|value| value * value).sum::<f64>();
        corrections += batch
            .fine(0)
            .iter()
            .zip(batch.coarse(0))
            .map(|(fine, coarse)| (fine - coarse).powi(2))
            .sum::<f64>();
        if !sum.is_finite() || (squares > 0.0 && sum * sum > HITS * squares) {
            return (corrections < COUPLED * squares).then_some(false);
        }
    }
    Some(true)
}
