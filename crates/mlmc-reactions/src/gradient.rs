//! The derivatives by many rate constants from one set of paths, as likelihood ratios (Plyasunov and Arkin, 2007).
//!
//! Let k multiply the propensities of some reactions, which add up to a and have fired N times. The derivative of E f by k is then
//! E[(f − c)(N − ∫a dt)]/k, for any constant c. N is written as one more species, so the usual levels sample it.

use crate::model::Names;
use crate::network::event::Trigger;
use crate::{Expr, Network, Sampler, Simulation};
use mlmc_core::{Batch, Level, LevelSampler, Moments, Noise, plan};
use mlmc_formula::{Label, Operator, Syntax};

const PILOT_PATHS: usize = 256;
/// The variance grows with the firings. Coupled copies are cheaper beyond so many for each constant, which would each need their own run.
const MOST_FIRINGS: f64 = 200.0;

/// How often `formula` has the name of `parameter`, with any index.
fn mentions(formula: &Expr, parameter: &str) -> usize {
    let (family, mut count) = (Label::from(parameter).name, 0);
    _ = formula.rewritten(&mut |part| {
        if let Syntax::Name(name, indices) = &part.syntax {
            count += usize::from(name == parameter || (*name == family && !indices.is_empty()));
        }
        None
    });
    count
}

fn has_factor(formula: &Expr, parameter: &str) -> bool {
    match &formula.syntax {
        Syntax::Name(name, indices) => name == parameter && indices.is_empty(),
        Syntax::Chain(first, rest)
            if rest.iter().all(|(own, _)| matches!(own, Operator::Times | Operator::Over)) =>
        {
            let above = rest.iter().filter(|(own, _)| *own == Operator::Times).map(|(_, factor)| factor);
            above.chain([&**first]).any(|factor| has_factor(factor, parameter))
        }
        _ => false,
    }
}

impl Network {
    /// All but the propensities.
    fn other_formulas(&self) -> Vec<&Expr> {
        let mut formulas: Vec<_> = self.stop.iter().chain([&self.horizon]).collect();
        let sides = self.reactions.iter().flat_map(|own| own.reactants.iter().chain(&own.products));
        let sets = self.events.iter().flat_map(|event| &event.set);
        formulas
            .extend(self.species.iter().chain(&self.parameters).chain(sides).chain(sets).map(|(_, own)| own));
        for event in &self.events {
            formulas.extend(&event.delay);
            match &event.trigger {
                Trigger::Times(times) => formulas.extend(times),
                Trigger::Periodic { every, ends } => formulas.extend(ends.iter().flatten().chain([every])),
                Trigger::Condition(condition) => formulas.push(condition),
            }
        }
        formulas
    }

    /// Adds a species that counts the firings of the reactions which `parameter` multiplies. It returns that count, and the integral of
    /// their propensities. Nothing if the parameter has any other use.
    fn count_firings(&mut self, parameter: &str) -> Option<[Expr; 2]> {
        let is_set = self.events.iter().flat_map(|event| &event.set).any(|(name, _)| name == parameter);
        if is_set || self.other_formulas().into_iter().any(|own| mentions(own, parameter) > 0) {
            return None;
        }
        // No formula can spell this name.
        let counter = format!("#firings {}", self.species.len());
        let mut rates = Vec::new();
        for reaction in &mut self.reactions {
            match mentions(&reaction.propensity, parameter) {
                0 => continue,
                1 if has_factor(&reaction.propensity, parameter) => {
                    reaction.products.push((counter.clone(), 1.0.into()))
                }
                _ => return None,
            }
            rates.push((Operator::Plus, reaction.propensity.clone()));
        }
        let place = rates.first()?.1.place.clone();
        self.species.push((counter.clone(), 0.0.into()));
        let total = Expr::new(Syntax::Chain(Expr::from(0.0).into(), rates), place.clone());
        Some([Expr::new(Syntax::Name(counter, Vec::new()), place), Expr::filled("integral(a)", &[&total])])
    }
}

impl Simulation<'_> {
    /// The sampler of its outputs, and then of their derivatives by each of `parameters` in turn. Nothing unless all of those are rate
    /// constants, and one run is likely to be cheaper than one for each.
    pub(crate) fn with_gradient(&self, parameters: &[String]) -> Option<Sampler> {
        // Units may make a propensity differ from its law.
        if self.network.import.is_some() || self.network.molecules_per_unit.is_some() {
            return None;
        }
        let mut names = Names::declare(&self.network, None).ok()?;
        let mut network = Network::clone(&self.network);
        let mut ratios = Vec::new();
        for parameter in parameters {
            let (_, formula) = self.network.parameters.iter().find(|(name, _)| name == parameter)?;
            let value = names.constant(formula).ok().filter(|&value| value != 0.0)?;
            self.outputs.iter().all(|(output, _)| mentions(output, parameter) == 0).then_some(())?;
            ratios.push((value, network.count_firings(parameter)?));
        }
        let exposures: Vec<_> = ratios.iter().map(|(_, [_, exposure])| exposure.clone()).collect();
        let centres = plan::find("likelihood_ratio", || self.centres(&exposures))?;
        let mut simulation = self.of(network);
        for (value, [count, exposure]) in &ratios {
            for ((output, time), &centre) in self.outputs.iter().zip(&centres) {
                let parts = [output, &centre.into(), count, exposure, &(*value).into()];
                simulation.outputs.push((Expr::filled("(a - b)*(c - d)/e", &parts), *time));
            }
        }
        simulation.levels().ok()
    }

    /// The rough mean of each output. Nothing if one never varies, or if the firings with these `exposures` are none or too many.
    fn centres(&self, exposures: &[Expr]) -> Option<Vec<f64>> {
        let mut pilot = self.clone();
        pilot.outputs.extend(exposures.iter().map(|exposure| (exposure.clone(), None)));
        let (sampler, level) = (pilot.levels().ok()?, Level::new(0));
        let mut batch = Batch::new(level, PILOT_PATHS, sampler.outputs());
        sampler.sample(level, &mut Noise::new(plan::key(0)), &mut batch).ok()?;
        let moments: Vec<_> = (0..sampler.outputs()).map(|output| Moments::of(batch.fine(output))).collect();
        let (outputs, firings) = moments.split_at(self.outputs.len());
        let most = MOST_FIRINGS * firings.len() as f64;
        let pays = firings.iter().all(|own| own.mean() > 0.0 && own.mean() <= most);
        (pays && outputs.iter().all(|own| own.std_dev() > 0.0))
            .then(|| outputs.iter().map(Moments::mean).collect())
    }
}
