//! The copies of a coupling that have a parameter moved. Each is made once, since that may compile a model.

use super::builder::CouplingBuilder;
use super::sampler::Coupling;
use super::stencil::Term;
use crate::Functional;
use crate::engine::Variant;
use sde_core::{ParameterError, Scheme};

/// The number of a parameter, and what is added to it.
type Move = (usize, f64);
type Maker<'a, S, F> = &'a dyn Fn(usize, f64) -> Result<CouplingBuilder<S, F>, ParameterError>;

pub(super) struct Copies<'a, S: Scheme, F> {
    make: Maker<'a, S, F>,
    /// Those that were made before the coupling itself was built.
    unbuilt: Vec<(Move, CouplingBuilder<S, F>)>,
    /// The move of each of the coupling's variants after the first.
    in_use: Vec<Move>,
    /// Those that the coupling has given back.
    spare: Vec<(Move, Variant<S, F>)>,
}

impl<'a, S: Scheme<Driver: PartialEq>, F: Functional> Copies<'a, S, F> {
    /// Makes the copies for these `terms` at once, and any others when they are needed.
    pub(super) fn new(
        make: Maker<'a, S, F>,
        terms: impl Iterator<Item = Term>,
    ) -> Result<Self, ParameterError> {
        let mut unbuilt = Vec::new();
        for (parameter, shift, _) in terms {
            if unbuilt.iter().all(|(own, _)| *own != (parameter, shift)) {
                unbuilt.push(((parameter, shift), make(parameter, shift)?));
            }
        }
        Ok(Self { make, unbuilt, in_use: Vec::new(), spare: Vec::new() })
    }

    /// Gives `coupling` these `stencils`, and just the variants that they need.
    pub(super) fn vary(
        &mut self,
        coupling: &mut Coupling<S, F>,
        stencils: &[Vec<Term>],
    ) -> Result<(), ParameterError> {
        self.spare.extend(self.in_use.drain(..).zip(coupling.variants.drain(1..)));
        coupling.setup.stencils.clear();
        for stencil in stencils {
            let mut placed = Vec::new();
            for &(parameter, shift, weight) in stencil {
                placed.push((self.place(coupling, (parameter, shift))?, weight));
            }
            coupling.setup.stencils.push(placed);
        }
        Ok(())
    }

    /// The number of the variant with this `change`, which is added to `coupling` if need be.
    fn place(&mut self, coupling: &mut Coupling<S, F>, change: Move) -> Result<usize, ParameterError> {
        if let Some(place) = self.in_use.iter().position(|&own| own == change) {
            return Ok(1 + place);
        }
        let variant = match take(&mut self.spare, change) {
            Some(variant) => variant,
            None => {
                let builder =
                    take(&mut self.unbuilt, change).map_or_else(|| (self.make)(change.0, change.1), Ok)?;
                builder.build_beside(coupling)?
            }
        };
        coupling.variants.push(variant);
        self.in_use.push(change);
        Ok(self.in_use.len())
    }
}

fn take<T>(list: &mut Vec<(Move, T)>, change: Move) -> Option<T> {
    let place = list.iter().position(|(own, _)| *own == change)?;
    Some(list.swap_remove(place).1)
}
