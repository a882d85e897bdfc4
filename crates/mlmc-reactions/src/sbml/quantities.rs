//! Compartments, parameters and species, with their initial assignments and assignment rules.

use super::mathml::math;
use super::symbols::{Globals, Symbol};
use super::xml::{Element, Read};
use crate::error::excerpt;
use crate::network::AT_START;
use crate::{Expr, Network};
use mlmc_formula::Operator;
use std::collections::HashMap;

pub(super) struct Quantities<'a> {
    /// Compartments and parameters, each with the key of its value.
    plain: Vec<(Element<'a>, &'static str)>,
    species: Vec<Element<'a>>,
    /// Each by what it assigns.
    initial: HashMap<&'a str, Element<'a>>,
    pub(super) rules: HashMap<&'a str, Element<'a>>,
}

fn by_target<'a>(elements: &[Element<'a>], key: &str) -> Read<HashMap<&'a str, Element<'a>>> {
    let mut targets = HashMap::new();
    for &element in elements {
        element.allow(&["math"])?;
        let target = element.required(key)?;
        if targets.insert(target, element).is_some() {
            return Err(element.error(format!("`{}` is assigned twice", excerpt(target))));
        }
    }
    Ok(targets)
}

impl<'a> Quantities<'a> {
    pub(super) fn declare(model: Element<'a>, globals: &mut Globals<'a>) -> Read<Self> {
        let assignments = model.list("listOfInitialAssignments", "initialAssignment")?;
        let rule_list = model.list("listOfRules", "assignmentRule")?;
        let (initial, rules) = (by_target(&assignments, "symbol")?, by_target(&rule_list, "variable")?);
        let compartments = model.list("listOfCompartments", "compartment")?;
        let mut plain: Vec<_> = compartments.iter().map(|&compartment| (compartment, "size")).collect();
        plain.extend(
            model.list("listOfParameters", "parameter")?.into_iter().map(|parameter| (parameter, "value")),
        );
        let mut has_room = HashMap::new();
        for &(element, key) in &plain {
            element.allow(&[])?;
            let id = element.id()?;
            let has_value =
                element.attribute(key).is_some() || initial.contains_key(id) || rules.contains_key(id);
            globals.declare(element, Symbol::Quantity { has_value })?;
            has_room
                .extend((key == "size").then_some((id, element.number("spatialDimensions")? != Some(0.0))));
        }
        let species = model.list("listOfSpecies", "species")?;
        for &element in &species {
            element.allow(&[])?;
            element.refuse_attribute("conversionFactor")?;
            let compartment = element.required("compartment")?;
            let has_room =
                *has_room.get(compartment).ok_or_else(|| element.wrong("compartment", "the id of one"))?;
            let per = (has_room && !element.flag("hasOnlySubstanceUnits", false)?).then_some(compartment);
            let is_boundary = element.flag("boundaryCondition", false)? || element.flag("constant", false)?;
            globals.declare(element, Symbol::Species { per, is_boundary })?;
        }
        for (elements, key) in [(&assignments, "symbol"), (&rule_list, "variable")] {
            for &element in elements {
                globals.find(element.required(key)?, element)?;
            }
        }
        Ok(Self { plain, species, initial, rules })
    }

    /// The formula that a rule or an initial assignment gives `id`.
    fn assigned(&self, id: &str, globals: &Globals<'_>) -> Read<Option<Expr>> {
        let formula = |element: Element<'_>| globals.assigned(id, math(element, globals)?, element);
        match (self.rules.get(id), self.initial.get(id)) {
            (Some(_), Some(initial)) => {
                Err(initial.error(format!("`{}` has an assignment rule too", excerpt(id))))
            }
            (Some(&rule), None) => formula(rule).map(Some),
            (None, Some(&initial)) => Ok(Some(initial.call(AT_START, [formula(initial)?]))),
            (None, None) => Ok(None),
        }
    }

    pub(super) fn add_to(&self, network: &mut Network, globals: &Globals<'_>) -> Read<()> {
        for &(element, key) in &self.plain {
            let id = element.id()?;
            let given = element.number(key)?.map(|value| element.constant(value));
            network
                .parameters
                .extend(self.assigned(id, globals)?.or(given).map(|formula| (id.into(), formula)));
        }
        for &element in &self.species {
            let id = element.id()?;
            let amount = match self.assigned(id, globals)? {
                Some(assigned) => assigned,
                None => initial_amount(element, globals)?,
            };
            let is_boundary = matches!(globals.find(id, element)?, Symbol::Species { is_boundary: true, .. });
            if is_boundary || self.rules.contains_key(id) {
                network.parameters.push((id.into(), amount));
                network.boundary.push(id.into());
            } else {
                network.species.push((id.into(), amount));
            }
        }
        Ok(())
    }

    /// What a result should say if an amount is stated in other units than molecules.
    pub(super) fn note_on_units(&self, model: Element<'_>) -> Read<Option<String>> {
        let definitions = model.list("listOfUnitDefinitions", "unitDefinition")?;
        let counts = |units: &str| ["item", "dimensionless"].contains(&units);
        let is_plain_count = |unit: Element<'_>| {
            let is = |key: &str, plain: f64| {
                unit.number(key).is_ok_and(|value| value.is_none_or(|value| value == plain))
            };
            unit.attribute("kind").is_some_and(counts) && is("scale", 0.0) && is("multiplier", 1.0)
        };
        let is_count = |units: &str| match definitions
            .iter()
            .find(|definition| definition.attribute("id") == Some(units))
        {
            Some(definition) => definition.children().flat_map(Element::children).all(is_plain_count),
            // Level 2 has this default, which stochastic models seldom trouble to redefine.
            None => counts(units) || units == "substance",
        };
        let default = model.attribute("substanceUnits").unwrap_or("substance");
        let mut units: Vec<_> = self
            .species
            .iter()
            .map(|species| species.attribute("substanceUnits").unwrap_or(default))
            .collect();
        units.sort_unstable();
        units.dedup();
        let other = units.into_iter().find(|units| !is_count(units));
        Ok(other.map(|units| {
            format!(
                "the SBML gives amounts in `{}`, and each unit of that was taken as one molecule",
                excerpt(units)
            )
        }))
    }
}

fn initial_amount(species: Element<'_>, globals: &Globals<'_>) -> Read<Expr> {
    match (species.number("initialAmount")?, species.number("initialConcentration")?) {
        (Some(amount), None) => Ok(species.constant(amount)),
        (None, Some(concentration)) => {
            let size = globals.size(species.required("compartment")?, species)?;
            Ok(species.call(AT_START, [species.join(species.constant(concentration), Operator::Times, size)]))
        }
        _ => {
            Err(species
                .error("a species needs one of `initialAmount`, `initialConcentration` and an assignment"))
        }
    }
}
