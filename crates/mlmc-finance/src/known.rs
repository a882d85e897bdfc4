//! A price that needs no paths.

use crate::greeks::Input;
use crate::payoff::Known;
use crate::underlying::Underlying;
use crate::wanted::Wanted;
use mlmc_core::{Batch, Depth, Hierarchy, Level, LevelSampler, Noise, SampleError};

/// Outputs that are always these.
pub(crate) struct Constants(Vec<f64>);

impl Constants {
    /// The price of what is `known`, and its derivatives.
    pub(crate) fn new(known: Known, underlying: &Underlying, wanted: &[Wanted]) -> Self {
        let Known { cash, date, shares } = known;
        let bond = cash * underlying.setting.discount(date);
        let derivative = |wanted: &Wanted| match wanted.input {
            _ if wanted.is_second => 0.0,
            Input::Spot => shares,
            Input::SpotOf(asset) => shares * underlying.weights[asset],
            Input::Rate if date > 0.0 => -date * bond,
            Input::Time if date > 0.0 => underlying.setting.rate.at(0.0) * bond,
            _ => 0.0,
        };
        Self([bond + shares * underlying.spot()].into_iter().chain(wanted.iter().map(derivative)).collect())
    }
}

impl LevelSampler for Constants {
    fn sample(&self, _: Level, _: &mut Noise, batch: &mut Batch) -> Result<(), SampleError> {
        self.0.iter().enumerate().for_each(|(output, &value)| batch.fine_mut(output).fill(value));
        Ok(())
    }

    fn cost(&self, _: Level) -> f64 {
        1.0
    }

    fn outputs(&self) -> usize {
        self.0.len()
    }

    fn hierarchy(&self) -> Hierarchy {
        Hierarchy::default().depth(Depth::ExactAt(0))
    }
}
