//! The derivatives of a mean by many parameters at once, by adjoints (Giles and Glasserman, 2006).
//!
//! A path is a chain of maps: its start, its steps, and what happens on its dates. The engine keeps the state before each. One walk back
//! then carries the derivatives of an output by the state through those maps, and collects what each parameter adds on the way.

mod chain;
mod walk_back;

use super::coupling::{Design, Span, describe};
use super::dynamics::stepper;
use super::request::Request;
use crate::analysis::Analysed;
use crate::compiled::Compiled;
use crate::system::{Settings, at_medians};
use chain::Chain;
use mlmc_core::Depth;
use mlmc_couplings::Coupling;
use mlmc_couplings::sde_core::{NoiseShape, Stepping};
use mlmc_formula::{Label, Program};
use mlmc_outputs::{Failure, Prepared};
use walk_back::Gradients;

/// A path keeps at most so many rows, which take 128 MB.
const MOST_ROWS: f64 = 262_144.0;
/// The levels that must fit in those, for the bias to be measured.
const LEAST_LEVELS: f64 = 4.0;
/// Steps of a higher order follow each noise apart, unless they are additive or diagonal.
const MOST_DIRECTIONS: usize = 4;
/// Each column takes a walk of its own.
const MOST_OUTPUTS: usize = 1 << 16;

/// Whether every path of `model` is a smooth chain of maps on one grid.
fn is_a_chain(model: &Analysed) -> bool {
    let system = &model.system;
    model.is_plain()
        && system.horizon.is_finite()
        && system.horizon > 0.0
        && system.stop.is_none()
        && system.jumps.is_empty()
        && system.walls.is_empty()
        && !system.has_random_events()
}

/// The explicit scheme that stands for the one that was `chosen`.
fn explicit(model: &Analysed, chosen: Stepping) -> Stepping {
    let is_simple = matches!(model.structure.noise_shape, Some(NoiseShape::Additive | NoiseShape::Diagonal));
    match chosen {
        _ if !is_simple && model.system.noises.count > MOST_DIRECTIONS => Stepping::Euler,
        Stepping::Exponential | Stepping::Implicit | Stepping::SquareRoot => Stepping::SecondOrder,
        _ => chosen,
    }
}

/// The sampler of the columns of `request`, and then of their derivatives by each of `inputs` in turn. Nothing unless each path's outputs
/// move smoothly with all of those.
pub(crate) fn with_gradient(
    (compiled, settings): (&Compiled, &Settings),
    request: Request<'_>,
    inputs: &[Label],
) -> Result<Option<Prepared>, Failure> {
    let model = compiled.analyse(compiled.system(settings)?);
    if !is_a_chain(&model)
        || request.options.adaptive.is_some()
        || inputs.len() * request.columns.len() > MOST_OUTPUTS
    {
        return Ok(None);
    }
    let Some(probed) = compiled.probed(settings, inputs) else { return Ok(None) };
    let horizon = model.system.horizon;
    let Some(mut chain) = Chain::of(probed, request.columns, inputs.len())? else { return Ok(None) };

    // The pilots of the outputs themselves choose the scheme and the steps.
    let request = Request { keeps_levels: true, keeps_law: true, ..request };
    let design = Design::new(&model, request, Span::finite(horizon));
    let (builder, notes) = design.builder(model.clone(), None)?;
    if !notes.is_continuous {
        return Ok(None);
    }
    let plain = builder.build()?;
    let stepping = explicit(&model, plain.scheme().stepping());
    let stable_steps = (model.structure.fastest_rate * horizon).ceil() as u64;
    let steps =
        if stepping == plain.scheme().stepping() { plain.steps(0) } else { plain.steps(0).max(stable_steps) };
    let refinement = request.options.refinement.unwrap_or(2);
    let rows_of_a_step = chain.rows() + model.system.noises.count;
    let finest = (MOST_ROWS / ((steps as usize + notes.landings.len()) * rows_of_a_step) as f64)
        .log(refinement as f64);
    if finest < LEAST_LEVELS {
        return Ok(None);
    }

    let (unmoved, integrands, start) = chain.unmoved();
    let mut unmoved = compiled.analyse(unmoved);
    let scheme = stepper(&mut unmoved, &integrands, Some(stepping));
    let shape = unmoved.structure.noise_shape.unwrap_or(NoiseShape::General);
    let gradients = Gradients::new(&mut chain, (stepping, shape));
    let of_derivatives = gradients.are_fixed(&chain).into_iter().map(|is_fixed| is_fixed.then_some(0.0));
    let widths = notes.widths.iter().copied().chain(of_derivatives).collect();
    let usual_start = at_medians(&unmoved.system.graph, &start);
    let mut builder = Coupling::builder(scheme, usual_start, horizon, gradients)
        .landing_on(notes.landings.iter().copied())
        .steps(steps)
        .refinement(refinement)
        .without_twin()
        .without_spring();
    if model.system.draws > 0 {
        let scatter = Program::new(&unmoved.system.graph, &start);
        builder = builder.random_start(model.system.draws, move |draws, state| {
            scatter.run(0.0, &[&[], &[], draws], state)
        });
    }
    let coupling = builder.build()?;
    let mut description = describe(&model, &coupling);
    description.techniques.push("adjoint derivatives".into());
    let statements = design.statements(&plain, &notes);
    let prepared = Prepared::new(coupling, description).within(widths, None).stating(move |hierarchy| {
        let finest = hierarchy.depth.finest().min(finest as usize);
        statements(hierarchy).depth(Depth::UpTo(finest))
    });
    Ok(Some(prepared))
}
