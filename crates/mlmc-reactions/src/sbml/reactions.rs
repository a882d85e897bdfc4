//! Reactions, with their rate laws and stoichiometries.

use super::mathml::math;
use super::quantities::{Quantities, references};
use super::symbols::{Globals, Locals, Symbol};
use super::units::Units;
use super::xml::{Element, Read};
use crate::network::hidden::AT_ALL_TIMES;
use crate::network::{Reversible, Side};
use crate::{Expr, Network, Reaction};
use std::collections::HashMap;

/// The symbol of `reaction`. Its rate is in the unit of the species that it changes.
pub(super) fn symbol<'a>(
    reaction: Element<'a>,
    globals: &Globals<'a>,
    quantities: &Quantities<'a>,
) -> Read<Symbol<'a>> {
    let mut units = Vec::new();
    for reference in references(reaction)?.concat() {
        let id = reference.required("species")?;
        if let Symbol::Species { unit, is_boundary, .. } = globals.find(id, reference)? {
            units.push((is_boundary || quantities.placeholders.contains(id), unit));
        }
    }
    let counted_first = units.into_iter().min_by_key(|&(is_uncounted, _)| is_uncounted);
    Ok(Symbol::Reaction { unit: counted_first.map_or(1.0, |(_, unit)| unit) })
}

/// Its rate and its local parameters become parameters of the `network`.
pub(super) fn add<'a>(
    network: &mut Network,
    element: Element<'a>,
    globals: &mut Globals<'a>,
    quantities: &Quantities<'a>,
    units: &Units<'a>,
) -> Read<()> {
    element.allow(&["listOfReactants", "listOfProducts", "listOfModifiers", "kineticLaw"])?;
    if element.flag("fast", false)? {
        return Err(element.error("a `fast` reaction is not supported"));
    }
    let id = element.id()?;
    let law = element.required_child("kineticLaw")?;
    law.allow(&["math", "listOfParameters", "listOfLocalParameters"])?;
    units.expect(law, "substanceUnits", "substance")?;
    units.expect(law, "timeUnits", "time")?;
    let names = add_local_parameters(network, id, law, globals)?;
    let rate = math(law, &Locals { globals, names, is_closed: false })?;
    let propensity = globals.in_molecules(id, element.call(AT_ALL_TIMES, [rate]), element)?;
    network.parameters.push((id.into(), propensity));

    let [reactants, products] = references(element)?.map(|references| side(references, globals, quantities));
    let reversible = match (element.flag("reversible", true)?, element.attribute("reversible")) {
        (false, _) => Reversible::No,
        (true, None) => Reversible::ByDefault,
        (true, Some(_)) => Reversible::Stated,
    };
    network.reactions.push(Reaction {
        reactants: reactants?,
        products: products?,
        propensity: element.variable(id),
        place: element.place(),
        reversible,
    });
    Ok(())
}

/// Returns the name that each has in the `network`.
fn add_local_parameters(
    network: &mut Network,
    reaction: &str,
    law: Element<'_>,
    globals: &mut Globals<'_>,
) -> Read<HashMap<String, String>> {
    let mut names = HashMap::new();
    let lists =
        [law.list("listOfParameters", "parameter")?, law.list("listOfLocalParameters", "localParameter")?];
    for local in lists.concat() {
        local.allow(&[])?;
        let mut name = format!("{reaction}_{}", local.id()?);
        while globals.symbols.contains_key(name.as_str()) || !globals.local_names.insert(name.clone()) {
            name.push('_');
        }
        network.parameters.push((name.clone(), local.value_of("value")?));
        if names.insert(local.id()?.to_owned(), name).is_some() {
            return Err(local.error("this local parameter is defined twice"));
        }
    }
    Ok(names)
}

/// The species among `references` that the reaction changes.
fn side(references: Vec<Element<'_>>, globals: &Globals<'_>, quantities: &Quantities<'_>) -> Read<Side> {
    let mut side = Side::new();
    for reference in references {
        let id = reference.required("species")?;
        match globals.find(id, reference)? {
            Symbol::Species { is_boundary: true, .. } => {}
            Symbol::Species { .. } if !quantities.has_rule(id) && !quantities.has_rate_rule(id) => {
                side.push((id.into(), stoichiometry(reference, globals)?))
            }
            _ => return Err(reference.wrong("species", "a species that no rule assigns")),
        }
    }
    Ok(side)
}

fn stoichiometry(reference: Element<'_>, globals: &Globals<'_>) -> Read<Expr> {
    reference.allow(&["stoichiometryMath"])?;
    if let Some(formula) = reference.child("stoichiometryMath") {
        formula.allow(&["math"])?;
        return Ok(formula.formula(math(formula, globals)?.syntax));
    }
    if reference.is_of_level_3() && reference.attribute("id").is_some() {
        return Ok(reference.variable(reference.id()?));
    }
    match reference.number("stoichiometry")? {
        Some(count) if count.fract() == 0.0 => Ok(reference.constant(count)),
        None if reference.is_of_level_3() => {
            Err(reference
                .error("<speciesReference> has no `stoichiometry`, and level 3 has no default for it"))
        }
        None if reference.attribute("stoichiometry").is_none() => Ok(reference.constant(1.0)),
        _ => Err(reference.wrong("stoichiometry", "a whole number")),
    }
}
