//! An infinite horizon: exact paths that run until they stop, or else until they have forgotten their start.

use crate::{Expr, Network, NetworkError, Scheme, Simulation};
use mlmc_core::{Batch, Level, LevelSampler, Noise, check_limits, plan};
use mlmc_outputs::{Column, Failure, Source, burn_in};

const PILOT_PATHS: usize = 256;
/// The trial horizon grows by this factor, at most this often, and while a path costs less than this.
const GROWTH: f64 = 8.0;
const MOST_TRIALS: usize = 12;
const MOST_COST: f64 = 1_048_576.0;
/// A path that has stopped costs nothing, so they are followed this many times longer than the pilot's longest.
const MARGIN: f64 = 64.0;

impl Simulation<'_> {
    /// The same with a finite `horizon` that stands for an infinite one.
    pub(crate) fn until(&self, horizon: f64) -> Self {
        self.of(Network { is_endless: true, ..Network::clone(&self.network).until(horizon) })
    }

    /// About the time between two reactions at the start.
    fn first_wait(&self) -> Result<f64, NetworkError> {
        let mut names = crate::model::Names::declare(&self.network, None)?;
        let rates = self.network.reactions.iter().map(|reaction| names.typical(&reaction.propensity));
        Ok(Some(rates.sum::<Result<f64, _>>()?.recip())
            .filter(|wait| wait.is_normal() && *wait > 0.0)
            .unwrap_or(1.0))
    }

    /// The same with a horizon by which its paths have stopped or settled.
    pub(crate) fn ending(&self) -> Result<Self, Failure> {
        if self.network.stop.is_none() {
            return Ok(self.until(self.burn_in()?));
        }
        let dates = self.outputs.iter().filter_map(|&(_, time)| time);
        let horizon = dates.fold(MARGIN * self.longest_run()?, f64::max);
        let mut simulation = self.until(horizon).scheme(Scheme::Exact);
        for (formula, _) in simulation.outputs.iter_mut().filter(|(_, time)| time.is_none()) {
            *formula = Expr::filled("if(stopped, a, nan)", &[formula]);
        }
        Ok(simulation)
    }

    /// The last stop in a pilot.
    pub(crate) fn longest_run(&self) -> Result<f64, Failure> {
        let first = self.first_wait()?;
        plan::try_find("horizon", || {
            for horizon in (1..).map(|trial| first * GROWTH.powi(trial)).take(MOST_TRIALS) {
                let outputs = vec![("exit_time".into(), None)];
                let simulation =
                    Simulation { outputs, steps: None, ..self.until(horizon).scheme(Scheme::Exact) };
                let (sampler, level) = (simulation.sampler()?, Level::new(0));
                let mut batch = Batch::new(level, PILOT_PATHS, 1);
                let outcome = sampler.sample(level, &mut Noise::new(plan::key(0)), &mut batch);
                if check_limits(0.0).is_err() {
                    return Err(Failure::Other("a limit ended the pilot that finds how long paths last: raise it, or give a finite `horizon`".into()));
                }
                outcome.map_err(|error| error.locate(level, 0))?;
                let longest = batch.fine(0).iter().copied().fold(first, f64::max);
                if longest < horizon {
                    return Ok(longest);
                }
                if sampler.cost(level) > MOST_COST {
                    break;
                }
            }
            Err(Failure::Input(
                "some paths never stop, or take far longer than the rest; give a finite `horizon`".into(),
            ))
        })
    }

    /// It is read from the outputs, and from the propensities, which are all that the future depends on.
    fn burn_in(&self) -> Result<f64, Failure> {
        let rates: Vec<_> =
            self.network.reactions.iter().map(|reaction| reaction.propensity.clone()).collect();
        let mut formulas: Vec<_> =
            self.outputs.iter().map(|(formula, _)| formula.clone()).chain(rates.clone()).collect();
        let counts = [formulas.len(), rates.len()];
        formulas.extend(rates.iter().map(|rate| Expr::filled("integral(a)", &[rate])));
        burn_in::find(self.first_wait()?, counts, |columns, horizon| {
            let output = |column: &Column| {
                let (Source::Output(number) | Source::State(number)) = column.source;
                (formulas[number].clone(), column.time)
            };
            let outputs = columns.iter().map(output).collect();
            Ok(Box::new(
                Simulation { outputs, steps: None, ..self.until(horizon).scheme(Scheme::Exact) }.sampler()?,
            ))
        })
    }
}
