//! Dry runs.

use super::Outside;
use crate::{Controls, Failure, Forecast, MethodOptions};
use mlmc_core::{Error, Fidelity, Input, Inputs, Models, NotStored};

impl Outside {
    /// It evaluates nothing, unless it `takes_pilot`.
    pub(super) fn dry_run(
        &self,
        method: &MethodOptions,
        controls: &Controls,
        takes_pilot: bool,
    ) -> Result<Forecast, Failure> {
        self.refuse_a_posterior()?;
        let controls = controls.for_evaluations()?;
        let store = if takes_pilot {
            controls.open_store(&self.version)?
        } else {
            controls.closed_store(&self.version)?
        };
        let estimator = controls.estimator(method)?;
        let (plan, has_pilot) = match estimator.plan(&self.connect()?.with_store(store)?) {
            Err(Error::Sampler { cause, .. }) if cause.is::<NotStored>() => {
                (estimator.plan(&self.stand_in()?)?, false)
            }
            plan => (plan?, true),
        };
        Ok(Forecast { plan, has_pilot, budget: method.budget })
    }

    /// Models of the same costs that take no time, and whose errors halve from level to level.
    fn stand_in(&self) -> Result<Models, Failure> {
        let fidelity = |(level, cost): (usize, &Option<f64>)| {
            let cost = cost.unwrap_or((level as f64).exp2());
            Fidelity::new(level.to_string(), move |x| Ok(vec![x[0] + x[1 + level] / (level as f64).exp2()]))
                .cost(cost)
        };
        let inputs: Inputs = std::iter::repeat_n(Input::normal(1.0, 1.0)?, 1 + self.costs.len()).collect();
        Ok(Models::new(inputs, 1, self.costs.iter().enumerate().map(fidelity))?
            .estimate_bias(self.estimates_bias))
    }
}
