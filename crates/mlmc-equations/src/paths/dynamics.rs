//! The drift and the diffusion, compiled.

use super::fused::{Coefficients, Fused, MOST_ROWS, Rule};
use crate::analysis::Analysed;
use crate::system::System;
use mlmc_couplings::Field;
use mlmc_couplings::sde_core::{Lanes, NoiseEntries, NoiseShape, Root, RowModel, Stepper, Stepping, When};
use mlmc_formula::{Graph, Id, Kernel, Program};
use std::slice::from_mut;
use std::sync::Arc;

/// Runs `program` on the `banks`, in the order of their numbers.
#[inline]
pub(super) fn run(program: &Program, time: When<'_>, banks: &[&[Lanes]], results: &mut [Lanes]) {
    match time {
        When::Same(time) => program.run(time, banks, results),
        When::Each(times) => program.run_each(times, banks, results),
    }
}

/// A `formula` in time and the state.
pub(super) fn field(graph: &Graph, formula: Id) -> Field {
    let program = Program::new(graph, &[formula]);
    Field::on_rows(move |time, state, values| run(&program, time, &[state], from_mut(values)))
}

#[derive(Debug)]
struct Programs {
    drift: Program,
    diffusion: Program,
    slopes: Program,
    entries: Option<Entries>,
    fused: Option<Fused>,
    roots: Vec<Root>,
}

/// The coefficient of each Brownian motion in each equation that has it.
#[derive(Debug)]
struct Entries {
    columns: Vec<Vec<usize>>,
    program: Program,
}

impl Entries {
    /// For so many `rows`. Nothing if the noises are correlated, since each then moves nearly every state.
    fn of(system: &System, rows: usize) -> Option<Self> {
        let noises = &system.noises;
        if noises.correlation.is_some() {
            return None;
        }
        let mut columns: Vec<Vec<_>> =
            noises.terms.iter().map(|terms| terms.iter().map(|&(noise, _)| noise).collect()).collect();
        columns.resize(rows, Vec::new());
        Some(Self {
            columns,
            program: Program::new(&system.graph, &noises.coefficients().collect::<Vec<_>>()),
        })
    }
}

impl NoiseEntries for Entries {
    fn columns(&self) -> &[Vec<usize>] {
        &self.columns
    }

    fn evaluate(&self, t: f64, x: &[Lanes], entries: &mut [Lanes]) {
        self.program.run(t, &[x], entries);
    }
}

#[derive(Clone, Debug)]
pub(super) struct Dynamics {
    programs: Arc<Programs>,
    rows: usize,
    noises: usize,
    shape: Option<NoiseShape>,
}

/// The scheme for `model`, with a row after its own for the integral of each of `integrands`.
pub(super) fn stepper(
    model: &mut Analysed,
    integrands: &[Id],
    stepping: Option<Stepping>,
) -> Stepper<Dynamics> {
    let roots = if stepping == Some(Stepping::SquareRoot) { model.roots(0.0) } else { Vec::new() };
    let system = &mut model.system;
    let drift = [&system.drift, integrands].concat();
    let mut products = system.noises.products(&mut system.graph);
    let mut slopes = model.slopes.clone();
    products.resize(drift.len(), Id::ZERO);
    slopes.resize(drift.len(), Id::ZERO);
    let [drift_program, diffusion, slopes] =
        [&drift, &products, &slopes].map(|roots| Program::new(&system.graph, roots));
    let fused = (drift.len() <= MOST_ROWS).then(|| {
        let (graph, roots) = system.graph.extract(&[&drift[..], &products].concat());
        let (drift, products) = roots.split_at(drift.len());
        let coefficients = Coefficients {
            graph,
            drift: drift.to_vec(),
            products: products.to_vec(),
            domains: model.structure.domains.clone(),
            noises: system.noises.count,
        };
        Fused::new(coefficients)
    });
    let entries = Entries::of(system, drift.len());
    let dynamics = Dynamics {
        programs: Arc::new(Programs { drift: drift_program, diffusion, slopes, entries, fused, roots }),
        rows: drift.len(),
        noises: system.noises.count,
        shape: model.structure.noise_shape,
    };
    let mut stepper = match stepping {
        Some(stepping) => Stepper::new(dynamics, stepping),
        None => Stepper::auto(dynamics),
    };
    for &(row, [low, high]) in &model.structure.domains {
        stepper = stepper.within(row, low, high);
    }
    stepper
}

impl Dynamics {
    fn kernel(&self, by: Rule, size: f64, rows: usize) -> Option<&Kernel> {
        self.programs.fused.as_ref()?.step(by, size, rows)
    }
}

impl RowModel for Dynamics {
    type Start = Vec<f64>;

    fn state_rows(&self) -> usize {
        self.rows
    }

    fn noise_rows(&self) -> usize {
        self.noises
    }

    fn drift_rows(&self, t: When<'_>, x: &[Lanes], drift: &mut [Lanes]) {
        run(&self.programs.drift, t, &[x], drift);
    }

    fn diffusion_rows(&self, t: When<'_>, x: &[Lanes], dw: &[Lanes], product: &mut [Lanes]) {
        run(&self.programs.diffusion, t, &[x, &[], &[], &[], dw], product);
    }

    fn noise_shape(&self) -> Option<NoiseShape> {
        self.shape
    }

    fn drift_slopes(&self, t: When<'_>, x: &[Lanes], slopes: &mut [Lanes]) -> bool {
        run(&self.programs.slopes, t, &[x], slopes);
        // A root has no slope at 0, and any slope gives the right limit.
        for row in &mut slopes[..self.rows] {
            row.update(|_, slope| if slope.is_finite() { slope } else { 0.0 });
        }
        true
    }

    fn fused_step(
        &self,
        by: Rule,
        (t, h): (f64, f64),
        from: &[Lanes],
        dw: &[Lanes],
        to: &mut [Lanes],
    ) -> bool {
        let Some(kernel) = self.kernel(by, h, from.len().min(to.len())) else { return false };
        kernel.run(&[h, t], &[from, &[], &[], &[], dw], to);
        true
    }

    fn fused_singles(
        &self,
        by: Rule,
        (t, h): (f64, f64),
        from: &[Lanes],
        dw: &[Lanes],
        to: &mut [Lanes],
    ) -> bool {
        let Some(kernel) = self.kernel(by, h, from.len().min(to.len())) else { return false };
        kernel.run_singles(&[h, t], &[from, &[], &[], &[], dw], to);
        true
    }

    fn fused_pair(
        &self,
        by: Rule,
        t_and_h: (f64, f64),
        dw: &[Lanes],
        fine: &mut [Lanes],
        coarse: &mut [Lanes],
    ) -> bool {
        self.programs.fused.as_ref().is_some_and(|fused| fused.pair(by, t_and_h, dw, fine, coarse))
    }

    fn noise_entries(&self) -> Option<&dyn NoiseEntries> {
        Some(self.programs.entries.as_ref()?)
    }

    fn roots(&self) -> &[Root] {
        &self.programs.roots
    }

    fn has_no_noise(&self) -> bool {
        self.noises == 0
    }
}
