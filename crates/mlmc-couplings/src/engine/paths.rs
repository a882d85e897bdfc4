//! All the paths of one set of lanes, with the features that they share.

use super::features::{ActiveControl, ActiveShift, Arrivals, SpringForce};
use super::set::Set;
use super::setup::Setup;
use super::variant::Dynamics;
use mlmc_core::Level;
use sde_core::{Lanes, Noise};

pub(super) struct Paths<'a> {
    /// One for each variant. The first chooses the steps and the pushes for all.
    pub(super) sets: Vec<Set<'a>>,
    /// Whether there is any noise to draw along the way.
    pub(super) is_random: bool,
    pub(super) shift: Option<ActiveShift<'a>>,
    pub(super) arrivals: Option<Box<Arrivals<'a>>>,
    pub(super) spring_force: Option<Box<SpringForce<'a>>>,
    pub(super) control: Option<Box<ActiveControl<'a>>>,
    /// The normals of a random start.
    pub(super) scatter: Vec<Lanes>,
}

impl<'a> Paths<'a> {
    pub(super) fn new(variants: &[&'a dyn Dynamics], setup: &'a Setup, level: Level) -> Self {
        let is_coupled = level.is_coupled();
        let facts = variants[0].facts();
        let sets: Vec<_> =
            variants.iter().map(|&variant| Set::new(variant, is_coupled, setup.has_twin)).collect();
        let is_random =
            variants.iter().any(|variant| !variant.facts().is_noiseless) && setup.grid.horizon() > 0.0;
        let tracks = sets.len() * sets[0].tracks().count();
        Self {
            is_random,
            shift: setup
                .shift
                .as_ref()
                .filter(|_| is_random)
                .map(|shift| ActiveShift::new(shift, setup.grid.horizon())),
            arrivals: facts.jumps.as_ref().map(|law| Box::new(Arrivals::new(law, tracks))),
            spring_force: setup
                .spring
                .as_ref()
                .filter(|_| is_coupled)
                .map(|spring| Box::new(SpringForce::new(spring))),
            control: setup
                .control
                .as_ref()
                .and_then(|control| ActiveControl::new(control, variants[0], setup, level).map(Box::new)),
            scatter: vec![Lanes::ZERO; facts.random_start.as_ref().map_or(0, |random| random.normals)],
            sets,
        }
    }

    #[inline]
    pub(super) fn restart(&mut self, noise: &mut Noise) {
        if !self.scatter.is_empty() {
            noise.input_normals(&mut self.scatter);
        }
        for set in &mut self.sets {
            set.each_track(
                #[inline(always)]
                |track| track.restart(&self.scatter),
            );
        }
        self.draw_key(noise);
        if let Some(shift) = &mut self.shift {
            shift.restart(noise);
        }
        if let Some(arrivals) = &mut self.arrivals {
            arrivals.restart(noise);
        }
        if let Some(spring_force) = &mut self.spring_force {
            spring_force.restart();
        }
        if let Some(control) = &mut self.control {
            control.restart();
        }
    }

    /// Gives every track a new key, if its functional wants one. No draw is derived from a key twice, so that may be done at any time.
    #[inline]
    pub(super) fn draw_key(&mut self, noise: &mut Noise) {
        let Some(row) = self.sets[0].fine.facts.monitoring.key_row else { return };
        let mut key = [Lanes::ZERO];
        noise.uniforms(&mut key);
        self.sets.iter_mut().flat_map(Set::tracks_mut).for_each(|track| track.remember(row, &key[0]));
    }

    #[inline]
    pub(super) fn have_stopped(&self) -> bool {
        self.sets[0].fine.has_stopped()
            && self.sets.iter().flat_map(Set::tracks).all(|track| track.has_stopped())
    }

    /// Averages twins and applies the likelihood ratios, for paths that were followed up to `time`.
    #[inline]
    pub(super) fn weigh(&mut self, centres: &[f64], time: f64) {
        if let Some(control) = &self.control {
            control.subtract(&mut self.sets[0]);
        }
        self.sets.iter_mut().for_each(Set::average_twins);
        if let Some(spring_force) = &self.spring_force {
            spring_force.weigh(centres, &mut self.sets);
        }
        if let Some(arrivals) = &self.arrivals {
            arrivals.weigh(centres, time, &mut self.sets);
        }
        if let Some(shift) = &self.shift {
            shift.weigh(self.sets.iter_mut().flat_map(Set::tracks_mut).flat_map(|track| &mut track.outputs));
        }
    }
}
