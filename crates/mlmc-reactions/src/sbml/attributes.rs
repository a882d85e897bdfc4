//! Finds attributes that are misspelt, or that level 3 requires and the document leaves out. Either is read by a default,
//! which may not be what was meant.

use super::xml::Element;
use crate::error::excerpt;

const OF_ANY_ELEMENT: &str = "id name metaid sboTerm";
/// Elements with their attributes, in any version of levels 2 and 3.
const KNOWN: &[(&str, &str)] = &[
    ("model", "substanceUnits timeUnits volumeUnits areaUnits lengthUnits extentUnits conversionFactor"),
    ("unit", "kind exponent scale multiplier offset"),
    ("compartment", "compartmentType spatialDimensions size units outside constant"),
    (
        "species",
        "speciesType compartment initialAmount initialConcentration substanceUnits spatialSizeUnits \
         hasOnlySubstanceUnits boundaryCondition charge constant conversionFactor",
    ),
    ("parameter", "value units constant"),
    ("localParameter", "value units constant"),
    ("reaction", "reversible fast compartment"),
    ("speciesReference", "species stoichiometry constant"),
    ("kineticLaw", "timeUnits substanceUnits"),
    ("event", "timeUnits useValuesFromTriggerTime"),
    ("trigger", "initialValue persistent"),
];
/// The required attributes of level 3 that change the mathematics, each with its element and its value in level 2.
const REQUIRED: &[(&str, &str, bool)] = &[
    ("species", "hasOnlySubstanceUnits", false),
    ("species", "boundaryCondition", false),
    ("event", "useValuesFromTriggerTime", true),
    ("trigger", "initialValue", true),
    ("trigger", "persistent", true),
];

/// A note on the first of each kind in `model`.
pub(super) fn notes(model: Element<'_>) -> Vec<String> {
    let elements = model.descendants();
    [unknown, left_out].into_iter().filter_map(|note| elements.iter().copied().find_map(note)).collect()
}

fn unknown(element: Element<'_>) -> Option<String> {
    let (name, own) = KNOWN.iter().find(|(name, _)| *name == element.name())?;
    let is_known = |key: &str| own.split(' ').chain(OF_ANY_ELEMENT.split(' ')).any(|known| known == key);
    let attribute =
        element.node.attributes().find(|own| own.namespace().is_none() && !is_known(own.name()))?;
    let key = excerpt(attribute.name());
    Some(element.error(format!("SBML gives <{name}> no `{key}`, so that was skipped")).to_string())
}

fn left_out(element: Element<'_>) -> Option<String> {
    let is_missing =
        |(name, key, _): &&(&str, &str, bool)| *name == element.name() && element.attribute(key).is_none();
    let (name, key, default) = REQUIRED.iter().find(is_missing).filter(|_| element.is_of_level_3())?;
    Some(
        element
            .error(format!("level 3 requires `{key}` of <{name}>, and it was taken as {default}"))
            .to_string(),
    )
}
