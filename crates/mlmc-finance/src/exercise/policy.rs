//! The continuation values of each level, by backward induction on its mesh. All are in today's money.

use super::Factors;
use super::mesh::Mesh;
use super::schedule::{Schedule, Stage};
use crate::ParameterError;
use crate::functional::LEAST_PRICE;
use crate::models::{Counts, LognormalJumps};
use crate::scale::Scale;
use mlmc_core::{SampleError, check_limits};
use mlmc_math::{ln, norm_pdf};
use sde_core::{LANES, Lanes};
use std::sync::{Mutex, OnceLock, PoisonError};

/// A level keeps no more values than this, which take 128 MB.
const MOST_VALUES: usize = 1 << 24;
/// The Gauss–Hermite rules of three and five points.
const THREE_POINTS: &[(f64, f64)] =
    &[(-1.732_050_807_568_877, 1.0 / 6.0), (0.0, 2.0 / 3.0), (1.732_050_807_568_877, 1.0 / 6.0)];
const FIVE_POINTS: &[(f64, f64)] = &[
    (-2.856_970_013_872_806, 0.011_257_411_327_720_69),
    (-1.355_626_179_974_266, 0.222_075_922_005_612_6),
    (0.0, 8.0 / 15.0),
    (1.355_626_179_974_266, 0.222_075_922_005_612_6),
    (2.856_970_013_872_806, 0.011_257_411_327_720_69),
];
/// The size of a jump is summed over this many standard deviations.
const JUMP_REACH: f64 = 4.5;
/// Counts of jumps are left out if they come less often than this on a whole path.
const NEGLIGIBLE: f64 = 1e-5;

/// [`Scheme::step`](sde_core::Scheme::step) of the diffusion.
type Diffusion = dyn Fn(f64, f64, &[Lanes], &[Lanes], &mut [Lanes]) + Send + Sync;

/// The policies of all levels. Each is learned when it is first needed.
pub(super) struct Policies {
    pub(super) schedule: Schedule,
    pub(super) factors: Factors,
    /// The components of a state.
    pub(super) dimension: usize,
    motions: usize,
    diffusion: Box<Diffusion>,
    levels: Vec<OnceLock<Policy>>,
    /// Held by the thread that learns, so that no other repeats its work.
    learner: Mutex<()>,
}

pub(super) struct Policy {
    pub(super) mesh: Mesh,
    pub(super) stages: Vec<Stage>,
    /// For each stage, the value at each node of holding the option through it.
    values: Vec<f64>,
    /// Today's spot, variance, sign and strike.
    today: [f64; 4],
    spreads: [f64; 2],
}

impl Policy {
    /// The continuation values before `stage`, of which there are none after the last.
    pub(super) fn before(&self, stage: usize) -> Option<&[f64]> {
        self.values.get(stage * self.mesh.nodes()..(stage + 1) * self.mesh.nodes())
    }

    /// How much more it is worth to hold the option than to exercise today, with these changes of ln S and of v.
    pub(super) fn premium(&self, log_price_change: f64, variance_change: f64) -> f64 {
        let [spot, variance, sign, strike] = self.today;
        let point = [spot.ln() + log_price_change, (variance + variance_change).max(0.0).sqrt()];
        let mut held = Lanes::ZERO;
        self.mesh.add_to(&mut held, 1.0, &self.values, point.map(Lanes::splat).each_ref());
        held[0].max(f64::MIN_POSITIVE) - sign * (point[0].exp() - strike)
    }

    /// High standard deviations of ln S and of v over its longest step.
    pub(super) fn step_spreads(&self) -> [f64; 2] {
        self.spreads
    }
}

/// The changes of ln S by the jumps in a step of this `size`, with their chances. The more `steps` a path has, the more
/// sizes a single jump is given.
fn jump_rule(jumps: LognormalJumps, size: f64, steps: f64) -> Vec<(f64, f64)> {
    let mut rule = Vec::new();
    for (count, chance) in
        Counts::new(jumps.rate * size).chances().filter(|(_, chance)| chance * steps > NEGLIGIBLE)
    {
        let (mean, std) = (count * jumps.mean, count.sqrt() * jumps.std);
        if std == 0.0 {
            rule.push((mean, chance));
            continue;
        }
        let half_points = if count > 1.0 { 4 } else { 4 + (0.5 * steps.sqrt()) as i32 };
        let normals =
            (-half_points..=half_points).map(|point| JUMP_REACH * f64::from(point) / f64::from(half_points));
        let total: f64 = normals.clone().map(norm_pdf).sum();
        rule.extend(normals.map(|z| (mean + std * z, chance * norm_pdf(z) / total)));
    }
    let total: f64 = rule.iter().map(|(_, chance)| chance).sum();
    rule.iter().map(|&(change, chance)| (change, chance / total)).collect()
}

impl Policies {
    /// For a `diffusion` with a state of this `dimension`, on this many Brownian `motions`.
    pub(super) fn new(
        schedule: Schedule,
        factors: Factors,
        [dimension, motions]: [usize; 2],
        diffusion: Box<Diffusion>,
    ) -> Result<Self, ParameterError> {
        let fits = |&level: &usize| {
            Mesh::new(&schedule, &factors, level).nodes().saturating_mul(schedule.steps(level)) <= MOST_VALUES
        };
        let levels: Vec<_> = (0..).take_while(fits).map(|_| OnceLock::new()).collect();
        if levels.len() < 2 {
            let expected = "fewer for early exercise in this model, with its dates, curves and dividends";
            return Err(ParameterError::new("steps", schedule.steps(0), expected));
        }
        Ok(Self { schedule, factors, dimension, motions, diffusion, levels, learner: Mutex::new(()) })
    }

    pub(super) fn finest(&self) -> usize {
        self.levels.len() - 1
    }

    /// The first level after 0 with this many `steps`, or else the last.
    pub(super) fn first_with(&self, steps: usize) -> usize {
        (1..self.finest()).find(|&level| self.schedule.steps(level) >= steps).unwrap_or(self.finest())
    }

    pub(super) fn learned(&self, level: usize) -> Option<&Policy> {
        self.levels.get(level)?.get()
    }

    /// It fails if a limit ends the run.
    pub(super) fn learn(&self, level: usize) -> Result<&Policy, SampleError> {
        let slot = self
            .levels
            .get(level)
            .ok_or_else(|| SampleError::new(0, "the level is too fine for a policy"))?;
        if let Some(policy) = slot.get() {
            return Ok(policy);
        }
        let _turn = self.learner.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(policy) = slot.get() {
            return Ok(policy);
        }
        let policy = self.induce(level)?;
        Ok(slot.get_or_init(|| policy))
    }

    fn induce(&self, level: usize) -> Result<Policy, SampleError> {
        let (mesh, stages) = (Mesh::new(&self.schedule, &self.factors, level), self.schedule.stages(level));
        let nodes = mesh.nodes();
        let sets: Vec<_> = (0..nodes).step_by(LANES).map(|first| mesh.points(first)).collect();
        let prices: Vec<_> = sets.iter().map(|points| Scale::Log.prices(&points[0])).collect();
        let mut values = vec![0.0; nodes * stages.len()];
        let mut later = vec![0.0_f64; nodes];
        for (stage, held) in stages.iter().zip(values.chunks_exact_mut(nodes)).rev() {
            check_limits(nodes as f64)?;
            if stage.is_open {
                for (value, &price) in later.iter_mut().zip(prices.iter().flat_map(|row| row.iter())) {
                    *value = value.max(stage.discount * self.schedule.gain(price));
                }
            }
            if let Some(jumps) = self.factors.jumps.filter(|_| stage.size > 0.0) {
                later =
                    before_jumps(&mesh, &sets, &later, &jump_rule(jumps, stage.size, stages.len() as f64));
            }
            if self.factors.heston.is_some() && stage.size > 0.0 {
                self.expectation_by_rows(stage, (&mesh, &later), held);
            } else {
                for ((points, prices), held) in sets.iter().zip(&prices).zip(held.chunks_mut(LANES)) {
                    self.expectation(stage, (&mesh, &later), points, prices).store(held);
                }
            }
            later.copy_from_slice(held);
        }
        let Schedule { setting, sign, strike, .. } = &self.schedule;
        let [v0, xi] = self.factors.heston.map_or([0.0; 2], |model| [model.v0, model.xi]);
        let longest = stages.iter().map(|stage| stage.size).fold(0.0, f64::max);
        let spread = (self.factors.variance * longest).sqrt();
        Ok(Policy {
            mesh,
            stages,
            values,
            today: [setting.spot(), v0, *sign, *strike],
            spreads: [spread, xi * spread],
        })
    }

    /// The mean of the `later` values after `stage`, jumps aside, from these `points` and their `prices`.
    fn expectation(
        &self,
        stage: &Stage,
        (mesh, later): (&Mesh, &[f64]),
        points: &[Lanes; 2],
        prices: &Lanes,
    ) -> Lanes {
        let floor = LEAST_PRICE * self.schedule.setting.spot();
        let mut sum = Lanes::ZERO;
        for (chance, [mut price, mut variance]) in self.successors(stage, points, prices) {
            price.update(
                #[inline(always)]
                move |_, price| ln(price.max(floor)),
            );
            variance.update(|_, variance| variance.sqrt());
            mesh.add_to(&mut sum, chance, later, [&price, &variance]);
        }
        sum
    }

    /// Adds the same to `sums`, at every node. Under Heston a step of ln S does not depend on ln S, so one serves a whole row.
    fn expectation_by_rows(&self, stage: &Stage, (mesh, later): (&Mesh, &[f64]), sums: &mut [f64]) {
        let mut line = vec![0.0; mesh.width()];
        for (set, sums) in sums.chunks_mut(LANES * mesh.width()).enumerate() {
            let points = [Lanes::ZERO, mesh.volatilities(set * LANES)];
            let successors = self.successors(stage, &points, &Lanes::splat(1.0));
            for (row, sums) in sums.chunks_mut(mesh.width()).enumerate() {
                let mut last_variance = None;
                for (chance, [growths, variances]) in &successors {
                    if last_variance.replace(variances[row]) != Some(variances[row]) {
                        mesh.line_at(later, variances[row].sqrt(), &mut line);
                    }
                    mesh.add_shifted(sums, *chance, &line, growths[row].max(LEAST_PRICE).ln());
                }
            }
        }
    }

    /// The prices and the variances that a quadrature rule takes them to, with their chances.
    fn successors(&self, stage: &Stage, points: &[Lanes; 2], prices: &Lanes) -> Vec<(f64, [Lanes; 2])> {
        let mut from =
            [if self.factors.scale == Scale::Log { points[0] } else { *prices }, points[1], Lanes::ZERO];
        from[1].update(|_, volatility| volatility * volatility);
        if stage.size == 0.0 {
            let mut paid = *prices;
            paid.update(|_, price| price - stage.dividend);
            return vec![(1.0, [paid, from[1]])];
        }
        let rules = if self.motions == 1 { [FIVE_POINTS, &[(0.0, 1.0)]] } else { [THREE_POINTS; 2] };
        let (mut successors, mut means) = (Vec::with_capacity(9), [Lanes::ZERO; 2]);
        for (&(first, chance), &(second, other)) in
            rules[0].iter().flat_map(|one| rules[1].iter().map(move |two| (one, two)))
        {
            let increments = [first, second].map(|normal| Lanes::splat(normal * stage.size.sqrt()));
            let mut to = [Lanes::ZERO; 3];
            let (from, increments) = (&from[..self.dimension], &increments[..self.motions]);
            (self.diffusion)(stage.start, stage.size, from, increments, &mut to[..self.dimension]);
            let mut reached = [self.factors.scale.prices(&to[0]), to[1]];
            reached[0].update(|_, price| price.max(0.0));
            means.iter_mut().zip(&reached).for_each(|(mean, row)| mean.add_scaled(chance * other, row));
            successors.push((chance * other, reached));
        }
        // Near v = 0 a step is far from normal, so the rule misses its means however short it is. They are put right.
        let compensation = self.factors.jumps.map_or(0.0, |jumps| jumps.compensation());
        let growth = stage.growth * (-compensation * stage.size).exp();
        let [inflow, decay] = self.reversion(stage);
        means[0].update(|lane, mean| growth * prices[lane] / mean.max(f64::MIN_POSITIVE));
        means[1].update(|lane, mean| if mean > 0.0 { (inflow + decay * from[1][lane]) / mean } else { 0.0 });
        for (_, reached) in &mut successors {
            reached
                .iter_mut()
                .zip(&means)
                .for_each(|(row, factor)| row.update(|lane, value| value * factor[lane]));
        }
        successors
    }

    /// The a and the b for which the mean of the variance after `stage` is a + bv.
    pub(super) fn reversion(&self, stage: &Stage) -> [f64; 2] {
        self.factors.heston.map_or([0.0; 2], |model| {
            let decay = (-model.kappa * stage.size).exp();
            [model.theta * (1.0 - decay), decay]
        })
    }
}

/// The mean of the `later` values after a jump by `rule`, at each of the `sets` of nodes.
fn before_jumps(mesh: &Mesh, sets: &[[Lanes; 2]], later: &[f64], rule: &[(f64, f64)]) -> Vec<f64> {
    let mut means = vec![0.0; later.len()];
    for (points, means) in sets.iter().zip(means.chunks_mut(LANES)) {
        let mut sum = Lanes::ZERO;
        for &(change, chance) in rule {
            let mut landed = points[0];
            landed.update(move |_, log_price| log_price + change);
            mesh.add_to(&mut sum, chance, later, [&landed, &points[1]]);
        }
        sum.store(means);
    }
    means
}
