//! Delta and gamma of continuous barriers under Heston, by the induction that serves early exercise.
//!
//! The barriers lie on nodes. Beyond them the values are mirrored about the rebate, so that a step which crosses a barrier cancels
//! the paths that touch it and come back. That leaves an error of O(h).

use super::Factors;
use super::induction::{Induction, Nodes};
use super::mesh::Mesh;
use super::mesh_greeks::with_mesh_greeks;
use super::schedule::Schedule;
use crate::assembly::Assembly;
use crate::payoff::{Barriers, Style};
use crate::request::Request;
use crate::wanted::Wanted;
use crate::{Knock, ParameterError, Pricer};
use mlmc_core::{Depth, SampleError};
use sde_core::{Brownian, Scheme};
use std::f64::consts::SQRT_2;
use std::sync::{Mutex, PoisonError};

/// The first mesh has at least this many steps. Each level multiplies them by √2, which doubles its work as it does that of a path.
const LEAST_STEPS: f64 = 64.0;
/// No level has more nodes on all its steps together, which take some seconds.
const MOST_NODES: usize = 1 << 29;
/// The mirror image has no gamma at its barrier, so a mesh sees the true one only this many cells away.
const CLEAR_CELLS: f64 = 3.0;
/// The paths need room for about this many levels.
const LEAST_LEVELS: usize = 7;
/// The quadrature of a step reaches less far than this many standard deviations.
const STEP_REACH: f64 = 3.0;
/// A node starts from the mean of the payoff at these places in its cell. The error then hardly depends on where the strike falls.
const CELL: [f64; 4] = [-0.375, -0.125, 0.125, 0.375];

pub(crate) struct KnockOut {
    /// One for each level, which uses only its first mesh.
    levels: Vec<Induction>,
    barriers: Barriers,
}

impl KnockOut {
    /// None unless `assembly` wants the delta or the gamma of a continuous barrier, and a mesh can resolve that.
    pub(crate) fn new(
        assembly: &Assembly<'_>,
        factors: Factors,
        scheme: impl Scheme<Driver = Brownian> + Clone + Send + 'static,
    ) -> Option<Self> {
        let Request { payoff, setting, wanted, .. } = assembly.request;
        let Style::Barrier(barriers @ Barriers { dates: None, .. }) = &payoff.style else { return None };
        let is_diffusion = factors.variance > 0.0 && factors.jumps.is_none() && setting.cash.is_empty();
        if !is_diffusion || assembly.horizon == 0.0 || !wanted.iter().any(Wanted::is_of_spot) {
            return None;
        }
        let first_steps = (assembly.steps(assembly.stable_steps) as f64).max(LEAST_STEPS);
        let on_steps = |level: i32| {
            let schedule = Schedule::new(assembly, (first_steps * SQRT_2.powi(level)).round() as u64).ok()?;
            let induction = Induction::new(schedule, factors, scheme.clone());
            let nodes = between(&induction, barriers).0.nodes().saturating_mul(induction.schedule.steps(0));
            (nodes <= MOST_NODES).then_some(induction)
        };
        let ([lower, upper], today) = (edges(barriers), setting.spot().ln());
        let is_too_coarse = |own: &Induction| {
            (today - lower).min(upper - today) < CLEAR_CELLS * between(own, barriers).0.spacing()
        };
        let levels: Vec<_> = (0..).map_while(on_steps).skip_while(is_too_coarse).collect();
        (levels.len() >= LEAST_LEVELS).then(|| Self { levels, barriers: barriers.clone() })
    }

    /// `pricer`, which `request` has given, with the delta and the gamma that it has left out.
    pub(crate) fn completing(self, mut pricer: Pricer, request: &Request) -> Result<Pricer, ParameterError> {
        let depth = Depth::UpTo(pricer.hierarchy.depth.finest().min(self.levels.len() - 1));
        pricer.hierarchy = pricer.hierarchy.depth(depth).without_scouts();
        // The lock is held through an induction, so that no other thread repeats it.
        let known = Mutex::new(vec![None; self.levels.len()]);
        with_mesh_greeks(pricer, request, move |level| {
            let mut known = known.lock().unwrap_or_else(PoisonError::into_inner);
            match known.get_mut(level) {
                Some(Some(greeks)) => Ok(*greeks),
                Some(slot) => Ok(*slot.insert(self.delta_and_gamma(level)?)),
                None => Err(SampleError::new(0, "the level is too fine for a mesh")),
            }
        })
    }

    fn delta_and_gamma(&self, level: usize) -> Result<[f64; 2], SampleError> {
        let (induction, Barriers { knock, rebate, .. }) = (&self.levels[level], &self.barriers);
        let bounded = between(induction, &self.barriers);
        if *knock == Knock::Out {
            return self.induce(induction, bounded, [0.0, *rebate]);
        }
        // A knock-in is the plain option, less a knock-out on what that pays beyond the rebate.
        let plain = self.induce(induction, (induction.mesh(0), [None; 2]), [0.0; 2])?;
        let out = self.induce(induction, bounded, [*rebate, 0.0])?;
        Ok([plain[0] - out[0], plain[1] - out[1]])
    }

    /// Those of a contract that pays the plain payoff less a `fee` at maturity, or else a `rebate` when it reaches one of the `columns`.
    fn induce(
        &self,
        induction: &Induction,
        (mesh, columns): (Mesh, [Option<usize>; 2]),
        [fee, rebate]: [f64; 2],
    ) -> Result<[f64; 2], SampleError> {
        let Induction { schedule, factors, .. } = induction;
        let (stages, discount) = (schedule.stages(0), schedule.setting.discount(schedule.horizon()));
        let payment = |column: usize| {
            let gains =
                CELL.map(|share| schedule.gain((mesh.log_price(column) + share * mesh.spacing()).exp()));
            discount * (self.barriers.cash.unwrap_or(gains.iter().sum::<f64>() / CELL.len() as f64) - fee)
        };
        let mut values =
            (0..mesh.width()).map(payment).collect::<Vec<_>>().repeat(mesh.nodes() / mesh.width());
        let (nodes, mut earlier) = (Nodes::of(mesh), values.clone());
        for stage in stages.iter().rev() {
            values
                .chunks_exact_mut(mesh.width())
                .for_each(|row| mirror(row, columns, rebate * stage.discount));
            induction.step_back((stage, stages.len()), &nodes, &values, &mut earlier)?;
            std::mem::swap(&mut values, &mut earlier);
        }
        values.chunks_exact_mut(mesh.width()).for_each(|row| mirror(row, columns, rebate));
        Ok(mesh.delta_and_gamma(
            &values,
            schedule.setting.spot(),
            factors.heston.map_or(0.0, |model| model.v0),
        ))
    }
}

/// The lower and the upper barrier of ln S.
fn edges(barriers: &Barriers) -> [f64; 2] {
    [barriers.lower.map_or(f64::NEG_INFINITY, f64::ln), barriers.upper.map_or(f64::INFINITY, f64::ln)]
}

/// The mesh of `induction` between `barriers`, and their columns in it.
fn between(induction: &Induction, barriers: &Barriers) -> (Mesh, [Option<usize>; 2]) {
    let (free, schedule) = (induction.mesh(0), &induction.schedule);
    let step = schedule.horizon() / schedule.steps(0) as f64;
    free.between(edges(barriers), STEP_REACH * free.highest_volatility() * step.sqrt() + 2.0 * free.spacing())
}

/// Makes `row` odd about `centre` at each of the two `columns`. It works outward, so that an image may be that of another.
fn mirror(row: &mut [f64], [lower, upper]: [Option<usize>; 2], centre: f64) {
    let last = row.len() - 1;
    lower.into_iter().chain(upper).for_each(|column| row[column] = centre);
    for distance in 1..=lower.unwrap_or(0).max(last - upper.unwrap_or(last)) {
        if let Some(column) = lower.filter(|&column| distance <= column) {
            row[column - distance] = 2.0 * centre - row[(column + distance).min(last)];
        }
        if let Some(column) = upper.filter(|&column| column + distance <= last) {
            row[column + distance] = 2.0 * centre - row[column.saturating_sub(distance)];
        }
    }
}
