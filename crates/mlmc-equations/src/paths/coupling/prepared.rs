//! Hands over a coupling with its description, and with all that the driver must know of the model and cannot see in its samples.

use super::{Design, Notes, Paths};
use crate::analysis::Analysed;
use crate::paths::dynamics::Dynamics;
use crate::paths::feedback;
use crate::paths::request::formula_of;
use mlmc_core::{Depth, Hierarchy, plan};
use mlmc_couplings::sde_core::{LANES, Stepper, Stepping};
use mlmc_couplings::{Coupling, Functional};
use mlmc_outputs::{Description, Failure, Prepared};

/// The share of an exact value that is allowed for the rounding and the quadrature of its law.
const EXACT_TO: f64 = 1e-11;

impl Design<'_> {
    pub(in crate::paths) fn prepare(&self) -> Result<Prepared, Failure> {
        let (builder, notes) = self.builder(self.model.clone(), None)?;
        let coupling = builder.build()?;
        let description = self.describe(&coupling, &notes);
        let is_weighted = notes.oversampling.is_some() || coupling.shift().is_some();
        let width = |(width, &is_settled): (&Option<f64>, &bool)| if is_settled { Some(0.0) } else { *width };
        let widths = notes.widths.iter().zip(&notes.is_settled).map(width).collect();
        let prepared = self.prepared(coupling, description, &notes).within(widths, self.span.doubt);
        Ok(self.with_branches(prepared, is_weighted, notes.oversampling.unwrap_or(1.0)))
    }

    fn with_branches(&self, prepared: Prepared, is_weighted: bool, oversampling: f64) -> Prepared {
        let mut model = self.model.clone();
        let formulas: Vec<_> =
            self.request.columns.iter().map(|column| formula_of(column, &mut model)).collect();
        let effects = model.branch_effects(&formulas, self.span.horizon, is_weighted);
        if effects.as_flattened().iter().all(|&effect| effect == 0.0) {
            return prepared;
        }
        let branch = if model.system.rules.is_empty() {
            "a jump whose rate depends on the state"
        } else {
            "an event or a jump that depends on the state"
        };
        prepared.stating(move |hierarchy| {
            hierarchy
                .branch("a threshold of this output", 1.0, effects.iter().map(|[threshold, _]| *threshold))
                .branch(branch, 1.0, effects.iter().map(|[_, jump]| jump / oversampling))
        })
    }

    /// `coupling`, with what the driver must know of the model and cannot see in its samples.
    pub(in crate::paths) fn prepared(
        &self,
        coupling: Paths,
        description: Description,
        notes: &Notes,
    ) -> Prepared {
        let statements = self.statements(&coupling, notes);
        Prepared::new(coupling, description).stating(statements)
    }

    /// What adds that to the hierarchy of `coupling`.
    pub(in crate::paths) fn statements(
        &self,
        coupling: &Paths,
        notes: &Notes,
    ) -> impl Fn(Hierarchy) -> Hierarchy + Send + Sync + use<> {
        let mut rate = notes.felt_rate;
        // Tamed steps stay bounded however long they are, but they do not decay.
        if coupling.scheme().stepping() == Stepping::Tamed {
            rate = rate.max(self.model.constant_rate());
        }
        let lengths =
            coupling.grid().segments().iter().map(|own| (own.end - own.start) / own.steps.max(1) as f64);
        let longest = if self.options.adaptive.is_some() { 0.0 } else { lengths.fold(0.0, f64::max) };
        let refinement = coupling.steps(1) as f64 / coupling.steps(0) as f64;
        let chance = notes.rarest_branch.unwrap_or(1.0);
        let is_exact = notes.is_exact;
        let rounding = if self.model.system.noises.count > 0 { EXACT_TO } else { 0.0 };
        let system = &self.model.system;
        let most_cuts = feedback::most_steps(system, self.span.horizon) / coupling.steps(0) as f64;
        let finest = most_cuts.log(refinement) as usize;
        let may_extrapolate = notes.is_smooth
            && !self.request.keeps_law
            && self.request.may_rewrite()
            && self.approach.is_none();
        let touches_an_edge = self.touches_an_edge;
        // A checkpoint from before there were plans has whole sets of equal paths.
        let is_one_path = !system.has_randomness() && !system.has_mean_field() && !plan::is_implied();
        move |mut hierarchy| {
            if is_one_path {
                (hierarchy.lanes, hierarchy.begins_paths, hierarchy.approximate_cost) = (1, false, None);
                hierarchy.work_unit *= LANES as f64;
                hierarchy.scout_work /= LANES as f64;
            }
            if finest < hierarchy.depth.finest() {
                hierarchy = hierarchy.depth(Depth::UpTo(finest));
            }
            if touches_an_edge {
                hierarchy = hierarchy.with_loose_coupling();
            }
            // The bias of second-order steps on smooth coefficients is a power series in their length.
            if may_extrapolate && hierarchy.weak_rate >= Some(2.0 * refinement.log2()) {
                hierarchy = hierarchy.extrapolated();
            }
            let hierarchy = hierarchy.rarest_event(chance);
            if is_exact {
                hierarchy.depth(Depth::ExactAt(0)).rounding(rounding)
            } else {
                hierarchy.resolving(longest * rate, refinement)
            }
        }
    }

    pub(in crate::paths) fn describe(
        &self,
        coupling: &Coupling<Stepper<Dynamics>, impl Functional>,
        notes: &Notes,
    ) -> Description {
        let mut description = describe(self.model, coupling);
        if let Some((scheme, _)) = description.scheme.as_mut().filter(|_| notes.is_exact) {
            *scheme = "exact".into();
        }
        description.techniques.extend(notes.techniques.iter().map(|&technique| technique.into()));
        description.techniques.extend(self.request.options.adaptive.map(|_| "adaptive steps".into()));
        description
            .techniques
            .extend(self.span.endless_steps.map(|_| format!("paths followed to time {}", self.span.horizon)));
        description
    }
}

/// What the pilots of `coupling` have found and chosen.
pub(in crate::paths) fn describe(
    model: &Analysed,
    coupling: &Coupling<Stepper<Dynamics>, impl Functional>,
) -> Description {
    let seems_stiff = matches!(coupling.scheme().stepping(), Stepping::Exponential | Stepping::Implicit);
    let mut findings = model.findings(coupling.scheme().noise_shape(), seems_stiff);
    let mut techniques = Vec::new();
    if coupling.has_twin() {
        techniques.push("antithetic twin".into());
    }
    if let Some(stiffness) = coupling.stiffness().filter(|&stiffness| stiffness > 0.0) {
        findings.extend(model.system.horizon.is_finite().then(|| "paths that drift apart".into()));
        techniques.push(format!("spring of stiffness {stiffness:.3}"));
    }
    if coupling.has_control() {
        techniques.push("control variate".into());
    }
    if coupling.shift().is_some() {
        findings.push("a rare event".into());
        techniques.push("importance sampling".into());
    }
    let mut description = Description::new(coupling.scheme().stepping(), coupling.steps(0), techniques);
    description.findings = findings;
    description
}
