use super::Terms;
use mlmc_couplings::{Functional, Watch};
use sde_core::Lanes;

/// An option on the highest or the lowest of several weighted prices.
pub(super) struct Rainbow {
    /// 1 for the highest, and −1 for the lowest.
    pub(super) sign: f64,
    pub(super) weights: Vec<f64>,
    pub(super) terms: Terms,
}

impl Functional for Rainbow {
    fn inputs(&self) -> usize {
        self.weights.len()
    }

    fn outputs(&self) -> usize {
        1
    }

    fn watch(&self) -> Watch<'_> {
        Watch::End
    }

    fn finish(&self, _: f64, prices: &[Lanes], _: &[Lanes], outputs: &mut [Lanes]) {
        let &Self { sign, terms, .. } = self;
        let mut record = Lanes::splat(f64::NEG_INFINITY);
        for (&weight, price) in self.weights.iter().zip(prices) {
            record.update(
                #[inline(always)]
                move |lane, record| record.max(sign * weight * price[lane]),
            );
        }
        outputs[0].set(
            #[inline(always)]
            |lane| terms.vanilla(sign * record[lane]),
        );
    }
}
