//! Reactions that few paths ever fire. A run that misses one has no sign of it, so a pilot makes each fire, to see what it does.

use crate::ensemble::{Ensemble, Purpose};
use crate::model::Model;
use crate::paths::Stepping;
use crate::{Expr, Network, Simulation};
use mlmc_core::{Batch, Level, Noise, check_limits, plan};
use mlmc_formula::{Operator, Syntax};
use mlmc_math::LANES;

/// The first samples of any run meet a reaction that fires more often than this on a path.
const RARE: f64 = 0.02;
/// Reactions whose chances are within this factor are tried together, in at most so many groups.
const ALIKE: f64 = 100.0;
const MOST_GROUPS: usize = 6;
/// A group is made to fire this often on a path, and each of its reactions at least this often.
const GROUP_FIRINGS: f64 = 0.5;
const LEAST_FIRINGS: f64 = 0.05;

/// The number of a group's commonest reaction, the chance that any of the group fires, and how far that can move each output.
pub(crate) type RareGroup = (usize, f64, Vec<f64>);

impl Simulation<'_> {
    /// From the mean `firings` of each reaction, on paths of `ensemble` with this `stepping`.
    pub(crate) fn rare_reactions(
        &self,
        ensemble: &Ensemble,
        stepping: Stepping,
        firings: &[f64],
    ) -> Vec<RareGroup> {
        let mut rare: Vec<_> =
            firings.iter().copied().enumerate().filter(|&(_, own)| own > 0.0 && own < RARE).collect();
        rare.sort_by(|a, b| b.1.total_cmp(&a.1));
        let mut groups = Vec::new();
        let mut rest = &rare[..];
        while let Some(&(commonest, most)) = rest.first().filter(|_| check_limits(0.0).is_ok()) {
            let is_last = groups.len() + 1 == MOST_GROUPS;
            let group;
            (group, rest) = rest.split_at(rest.partition_point(|&(_, own)| is_last || own * ALIKE > most));
            // A path that then explodes or fails is as far from the others as can be.
            let effects =
                self.effects(ensemble, stepping, group).unwrap_or_else(|| vec![f64::MAX; ensemble.outputs()]);
            groups.push((commonest, group.iter().map(|(_, own)| own).sum::<f64>().min(1.0), effects));
        }
        groups
    }

    /// The range of each output over paths on which the reactions of `group` are made common.
    fn effects(&self, ensemble: &Ensemble, stepping: Stepping, group: &[(usize, f64)]) -> Option<Vec<f64>> {
        let wanted = (GROUP_FIRINGS / group.len() as f64).max(LEAST_FIRINGS);
        let mut network = Network::clone(&self.network);
        for &(number, firings) in group {
            let propensity = &mut network.reactions[number].propensity;
            let faster =
                Syntax::Chain(propensity.clone().into(), vec![(Operator::Times, (wanted / firings).into())]);
            *propensity = Expr::new(faster, propensity.place.clone());
        }
        let models = vec![match ensemble.models[0].stiff {
            Some(_) => Model::implicit(&network, &self.outputs)?,
            None => Model::without_bounds(&network, &self.outputs).ok()?,
        }];
        let hastened = Ensemble { models, stencils: None, grid: ensemble.grid.clone() };
        let mut batch = Batch::new(Level::new(0), LANES, hastened.outputs());
        hastened.sample(&[stepping], Purpose::Pilot, &mut Noise::new(plan::key(1)), &mut batch).ok()?;
        let range = |output: usize| {
            let values = batch.fine(output).iter().copied();
            let range = values.clone().fold(f64::MIN, f64::max) - values.fold(f64::MAX, f64::min);
            range.clamp(0.0, f64::MAX)
        };
        Some((0..hastened.outputs()).map(range).collect())
    }
}
