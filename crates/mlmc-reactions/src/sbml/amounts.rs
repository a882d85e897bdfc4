//! Decides whether the amounts of a document are counts, or are to be converted to molecules by its units.
//!
//! Stochastic models often hold counts and leave the unit at the mole, so the unit alone cannot decide. The numbers do:
//! amounts are converted only if they cannot be counts, and the molecules that they then come to can be.

use super::units::{Units, are_same_size};
use super::xml::Element;
use crate::model::{MAX_COUNT, Names, as_count};
use crate::{Expr, FormulaError, Network};
use std::collections::HashMap;

/// An amount that the document states, in its own units.
struct Amount<'a> {
    species: Element<'a>,
    value: f64,
    /// Whether it is the start of a species that reactions change. Other amounts need not be whole.
    must_be_whole: bool,
}

impl Amount<'_> {
    fn can_be_a_count(&self) -> bool {
        let is_far_below_one = self.value != 0.0 && as_count(self.value) == Some(0.0);
        !is_far_below_one && (as_count(self.value).is_some() || !self.must_be_whole)
    }
}

/// Settles it for a `network` that takes every unit as one molecule so far, and whose `species` have these elements.
pub(super) fn settle<'a>(
    network: &mut Network,
    species: &[Element<'a>],
    units: &Units<'a>,
) -> Result<(), FormulaError> {
    let molecules = |species: Element<'a>| units.molecules(units.of_species(species)?);
    let Some(&example) = species.iter().find(|&&species| molecules(species) != Some(1.0)) else {
        return Ok(());
    };
    let by_id: HashMap<_, _> = species.iter().filter_map(|&own| Some((own.attribute("id")?, own))).collect();
    let amounts = amounts(network, &by_id)?;
    let can_be_converted = |amount: &Amount<'a>| {
        !amount.must_be_whole
            || molecules(amount.species).is_some_and(|size| size * amount.value <= MAX_COUNT)
    };
    // One firing must be one molecule of each species that it changes.
    let has_one_unit = |reaction: &crate::Reaction| {
        let changed = reaction.reactants.iter().chain(&reaction.products);
        let counted = changed.filter(|(name, _)| !network.is_placeholder(name));
        let sizes: Option<Vec<_>> = counted.map(|(name, _)| molecules(by_id[name.as_str()])).collect();
        sizes.is_some_and(|sizes| sizes.iter().all(|&size| are_same_size(size, sizes[0])))
    };
    let evidence = amounts.iter().filter(|amount| !amount.can_be_a_count()).find_map(|amount| {
        let size = molecules(amount.species).filter(|&size| size > 1.0)?;
        Some((units.of_species(amount.species)?, size))
    });
    let is_possible = amounts.iter().all(can_be_converted) && network.reactions.iter().all(has_one_unit);
    let conversion = evidence.filter(|_| is_possible);
    let import = network.import.get_or_insert_default();
    import.is_converted = conversion.is_some();
    import.is_revised |= import.is_converted;
    import.note_on_units = Some(match conversion {
        Some((unit, size)) => note_on_conversion(units, unit, size),
        None => note_on_counts(units, units.of_species(example)),
    });
    Ok(())
}

/// The starts of the species, and what events set them to. Any that cannot be worked out is left for a simulation to report.
fn amounts<'a>(
    network: &Network,
    species: &HashMap<&str, Element<'a>>,
) -> Result<Vec<Amount<'a>>, FormulaError> {
    let mut names = Names::declare(network, None)?;
    let mut amount = |(name, formula): &(String, Expr), must_be_whole: bool| {
        let species = *species.get(name.as_str()).filter(|_| !network.is_placeholder(name))?;
        Some(Amount { species, value: names.typical(formula).ok()?, must_be_whole })
    };
    let mut amounts: Vec<_> = network.species.iter().filter_map(|start| amount(start, true)).collect();
    let others = network.parameters.iter().chain(network.events.iter().flat_map(|event| &event.set));
    amounts.extend(others.filter_map(|assignment| amount(assignment, false)));
    Ok(amounts)
}

fn note_on_conversion<'a>(units: &Units<'a>, unit: &'a str, size: f64) -> String {
    let mut note = format!(
        "the SBML gives amounts in {}, and they are not counts, so each unit was converted to {size:.4e} molecules; \
         outputs and overrides count molecules, and `molecules_per_unit` sets another number",
        units.describe(unit)
    );
    let is_other = |&extent: &&'a str| !units.molecules(extent).is_some_and(|own| are_same_size(own, size));
    if let Some(extent) = units.of_extent().filter(is_other) {
        note += &format!(
            ". Its rates are said to be in {}, but SBML converts nothing, so each is in the unit of the species that it changes",
            units.describe(extent)
        );
    }
    note
}

fn note_on_counts(units: &Units<'_>, unit: Option<&str>) -> String {
    let stated = unit.map_or("no stated unit".into(), |unit| units.describe(unit));
    format!(
        "the SBML gives amounts in {stated}, and each unit of that was taken as one molecule; if they are not counts, \
         the result can be far from the model's differential equations. `molecules_per_unit` says how many molecules a unit \
         is, and is 1 for counts"
    )
}
