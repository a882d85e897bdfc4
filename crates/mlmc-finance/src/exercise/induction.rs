//! Takes a function on a mesh one step back in time, by quadrature over the steps of the market's own scheme.

use super::Factors;
use super::mesh::Mesh;
use super::schedule::{Schedule, Stage};
use crate::functional::LEAST_PRICE;
use crate::models::{Counts, LognormalJumps};
use crate::scale::Scale;
use mlmc_core::{SampleError, check_limits};
use mlmc_math::{ln, norm_pdf};
use sde_core::{Brownian, Driver, LANES, Lanes, Scheme};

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

pub(super) struct Induction {
    pub(super) schedule: Schedule,
    pub(super) factors: Factors,
    /// The components of a state.
    pub(super) dimension: usize,
    motions: usize,
    diffusion: Box<Diffusion>,
}

/// The nodes of a mesh, a set of lanes at a time.
pub(super) struct Nodes {
    mesh: Mesh,
    /// The ln S and the √v of each set.
    points: Vec<[Lanes; 2]>,
    prices: Vec<Lanes>,
}

impl Nodes {
    pub(super) fn of(mesh: Mesh) -> Self {
        let points: Vec<_> = (0..mesh.nodes()).step_by(LANES).map(|first| mesh.points(first)).collect();
        Self { mesh, prices: points.iter().map(|points| Scale::Log.prices(&points[0])).collect(), points }
    }

    pub(super) fn prices(&self) -> impl Iterator<Item = f64> {
        self.prices.iter().flat_map(|row| row.iter().copied())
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

impl Induction {
    /// `scheme` is that of the diffusion, without the jumps of `factors`.
    pub(super) fn new(
        schedule: Schedule,
        factors: Factors,
        scheme: impl Scheme<Driver = Brownian> + Send + 'static,
    ) -> Self {
        let (dimension, motions) = (scheme.dimension(), scheme.driver().factors());
        let diffusion = Box::new(move |t, h, from: &[_], increments: &[_], to: &mut [_]| {
            scheme.step(t, h, from, increments, to)
        });
        Self { schedule, factors, dimension, motions, diffusion }
    }

    pub(super) fn mesh(&self, level: usize) -> Mesh {
        Mesh::new(&self.schedule, &self.factors, level)
    }

    /// Writes the `means` from each node of the `later` values after `stage`, which is one of so many `stages`. It fails if a limit
    /// ends the run.
    pub(super) fn step_back(
        &self,
        (stage, stages): (&Stage, usize),
        nodes: &Nodes,
        later: &[f64],
        means: &mut [f64],
    ) -> Result<(), SampleError> {
        let Nodes { mesh, points, prices } = nodes;
        check_limits(mesh.nodes() as f64)?;
        let jumps = self.factors.jumps.filter(|_| stage.size > 0.0);
        let jumped = jumps
            .map(|jumps| before_jumps(mesh, points, later, &jump_rule(jumps, stage.size, stages as f64)));
        let later = jumped.as_deref().unwrap_or(later);
        if self.factors.heston.is_some() && stage.size > 0.0 {
            means.fill(0.0);
            self.expectation_by_rows(stage, (mesh, later), means);
            return Ok(());
        }
        for ((points, prices), means) in points.iter().zip(prices).zip(means.chunks_mut(LANES)) {
            self.expectation(stage, (mesh, later), points, prices).store(means);
        }
        Ok(())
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
