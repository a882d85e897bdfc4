//! The derivatives that need whole pricers of their own: theta, those of a model's parameters, and any under early exercise.

use super::Model;
use crate::greeks::Input;
use crate::pin::Pin;
use crate::request::Request;
use crate::wanted::{Wanted, first_time};
use crate::{ParameterError, Pricer};
use mlmc_core::{Batch, Hierarchy, Level, LevelSampler, Noise, SampleError};
use mlmc_couplings::Differences;

/// Each moved pricer keeps a list of the steps of level 0.
const MOST_STEPS: u64 = 1 << 18;

/// Lends a pricer's own hierarchy to its sampler.
struct Described(Box<dyn LevelSampler + Send>, Hierarchy);

impl LevelSampler for Described {
    fn sample(&self, level: Level, noise: &mut Noise, batch: &mut Batch) -> Result<(), SampleError> {
        self.0.sample(level, noise, batch)
    }

    fn cost(&self, level: Level) -> f64 {
        self.0.cost(level)
    }

    fn outputs(&self) -> usize {
        self.0.outputs()
    }

    fn hierarchy(&self) -> Hierarchy {
        self.1.clone()
    }
}

/// `base`, which `model` gave for `request`, with all the derivatives that it has left out.
pub(crate) fn with_differences<M: Model>(
    model: &M,
    request: &Request,
    mut base: Pricer,
) -> Result<Pricer, ParameterError> {
    let is_missing = |wanted: &&Wanted| !base.derivatives.contains(&wanted.name);
    let missing: Vec<_> = request.wanted.iter().filter(is_missing).cloned().collect();
    let names: Vec<_> = request.wanted.iter().map(|wanted| wanted.name.clone()).collect();
    if base.derivatives == names {
        return Ok(base);
    }
    ParameterError::check_count("steps", base.steps, 0..=MOST_STEPS)?;
    let (underlying, payoff) = (&base.underlying, &request.payoff);
    let moved = |place: usize, shift: f64| {
        let input = missing[place].input;
        let elapsed = if input == Input::Time { shift } else { 0.0 };
        let request = Request {
            setting: underlying.clone().moved(input, shift).setting,
            payoff: if input == Input::Time {
                payoff.later(elapsed, underlying.spot())
            } else {
                payoff.clone()
            },
            wanted: Vec::new(),
            pin: Some(Pin::new(&base.choices, elapsed, first_time(underlying, payoff))),
            ..*request
        };
        let pricer = match input {
            Input::Model(parameter) => model.moved(parameter, shift)?.assemble(&request)?,
            _ => model.assemble(&request)?,
        };
        Ok(Box::new(pricer) as Box<dyn LevelSampler + Send>)
    };
    let derivative = |wanted: &Wanted| wanted.derivative(&missing, underlying, payoff, false);
    let derivatives = missing.iter().map(derivative).collect::<Result<Vec<_>, _>>()?;
    let sampler = Differences::new(Box::new(Described(base.sampler, base.hierarchy)), &derivatives, moved)?;

    base.derivatives.extend(missing.into_iter().map(|wanted| wanted.name));
    let places = names.iter().filter_map(|name| base.derivatives.iter().position(|own| own == name));
    let sampler = sampler.ordered([0].into_iter().chain(places.map(|place| place + 1)).collect())?;
    Ok(Pricer { hierarchy: sampler.hierarchy(), sampler: Box::new(sampler), derivatives: names, ..base })
}
