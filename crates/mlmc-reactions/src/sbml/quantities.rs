//! Compartments, parameters, named stoichiometries and species, with their initial assignments and rules.

use super::mathml::math;
use super::symbols::{Globals, Symbol};
use super::units::Units;
use super::xml::{Element, Read};
use crate::error::excerpt;
use crate::network::hidden::{AT_ALL_TIMES, AT_START, UNDEFINED};
use crate::network::{Import, missing_attribute};
use crate::{Expr, Network};
use mlmc_formula::{Operator, Syntax};
use std::collections::{HashMap, HashSet};

pub(super) struct Quantities<'a> {
    /// All but the species, each with the key of its value.
    plain: Vec<(Element<'a>, &'static str)>,
    pub(super) species: Vec<Element<'a>>,
    /// Each by what it assigns.
    initial: HashMap<&'a str, Element<'a>>,
    rules: HashMap<&'a str, Element<'a>>,
    rate_rules: HashMap<&'a str, Element<'a>>,
    /// As in [`Import`].
    pub(super) placeholders: HashSet<&'a str>,
    /// Whether a compartment of no dimensions has a size that makes a concentration differ from its amount.
    has_sized_point: bool,
}

/// Those of `elements` that assign anything, each by the `key` that names its target.
pub(super) fn by_target<'a>(elements: &[Element<'a>], key: &str) -> Read<HashMap<&'a str, Element<'a>>> {
    let mut targets = HashMap::new();
    for &element in elements.iter().filter(|element| !element.lacks_math()) {
        element.allow(&["math"])?;
        let target = element.required(key)?;
        if targets.insert(target, element).is_some() {
            return Err(element.error(format!("`{}` is assigned twice", excerpt(target))));
        }
    }
    Ok(targets)
}

impl<'a> Quantities<'a> {
    pub(super) fn declare(model: Element<'a>, globals: &mut Globals<'a>, units: &Units<'a>) -> Read<Self> {
        let assignments = model.list("listOfInitialAssignments", "initialAssignment")?;
        let all_rules: Vec<_> = model.child("listOfRules").into_iter().flat_map(Element::children).collect();
        let (rate_rules, rules): (Vec<_>, Vec<_>) =
            all_rules.iter().partition(|rule| rule.name() == "rateRule");
        if let Some(other) = rules.iter().find(|rule: &&Element<'_>| rule.name() != "assignmentRule") {
            return Err(other.unsupported());
        }
        by_target(&all_rules, "variable")?;
        let mut quantities = Self {
            plain: plain_quantities(model)?,
            species: model.list("listOfSpecies", "species")?,
            initial: by_target(&assignments, "symbol")?,
            rules: by_target(&rules, "variable")?,
            rate_rules: by_target(&rate_rules, "variable")?,
            placeholders: HashSet::new(),
            has_sized_point: false,
        };
        for &(element, _) in &quantities.plain {
            globals.declare(element, Symbol::Quantity)?;
        }
        quantities.declare_species(globals, units)?;
        for (elements, key) in [(&assignments, "symbol"), (&all_rules, "variable")] {
            for &element in elements {
                globals.find(element.required(key)?, element)?;
            }
        }
        quantities.placeholders = quantities.find_placeholders(model, globals)?;
        Ok(quantities)
    }

    fn declare_species(&mut self, globals: &mut Globals<'a>, units: &Units<'a>) -> Read<()> {
        let compartments = self.plain.iter().filter(|(_, key)| *key == "size");
        let compartments: HashMap<_, _> =
            compartments.map(|&(own, _)| Ok((own.id()?, own))).collect::<Read<_>>()?;
        for &element in &self.species {
            element.allow(&[])?;
            element.refuse_attribute("conversionFactor")?;
            let id = element.required("compartment")?;
            let compartment =
                *compartments.get(id).ok_or_else(|| element.wrong("compartment", "the id of one"))?;
            let dimensions = compartment.number("spatialDimensions")?;
            let size = compartment.number("size")?;
            // A point has no size in level 2. In level 3 it may have one, which then counts as any other does.
            let is_point = dimensions == Some(0.0);
            let has_size = size.is_some() || self.is_assigned(id);
            let is_concentration = !element.flag("hasOnlySubstanceUnits", false)?
                && (!is_point || element.is_of_level_3() && has_size);
            self.has_sized_point |=
                is_point && is_concentration && (size != Some(1.0) || self.is_assigned(id));

            let default_units = match dimensions {
                Some(1.0) => "length",
                Some(2.0) => "area",
                _ => "volume",
            };
            units.expect(
                element,
                "spatialSizeUnits",
                compartment.attribute("units").unwrap_or(default_units),
            )?;
            let symbol = Symbol::Species {
                per: is_concentration.then_some(id),
                is_boundary: element.flag("boundaryCondition", false)? || element.flag("constant", false)?,
                unit: units.of_species(element).and_then(|unit| units.molecules(unit)).unwrap_or(1.0),
            };
            globals.declare(element, symbol)?;
        }
        Ok(())
    }

    fn find_placeholders(&self, model: Element<'a>, globals: &Globals<'a>) -> Read<HashSet<&'a str>> {
        let mut reactants = HashSet::new();
        for reaction in model.list("listOfReactions", "reaction")? {
            let [own, _] = references(reaction)?;
            reactants.extend(own.into_iter().filter_map(|reference| reference.attribute("species")));
        }
        let mut placeholders = HashSet::new();
        for &element in &self.species {
            let id = element.id()?;
            let is_idle =
                !globals.mentioned.contains(id) && !self.is_assigned(id) && !globals.is_boundary(id);
            if is_idle && (reactants.contains(id) || stated_start(element)?.is_none()) {
                placeholders.insert(id);
            }
        }
        Ok(placeholders)
    }

    pub(super) fn has_rule(&self, id: &str) -> bool {
        self.rules.contains_key(id)
    }

    pub(super) fn has_rate_rule(&self, id: &str) -> bool {
        self.rate_rules.contains_key(id)
    }

    /// The rate at which a rule changes `id`, if one does.
    fn flow(&self, id: &str, globals: &Globals<'_>) -> Read<Option<(String, Expr)>> {
        let Some(&rule) = self.rate_rules.get(id) else { return Ok(None) };
        if let Symbol::Species { per: Some(compartment), .. } = globals.find(id, rule)?
            && (self.has_rule(compartment) || self.has_rate_rule(compartment))
        {
            return Err(rule.error(
                "a rate rule of a concentration is not supported in a compartment that a rule changes",
            ));
        }
        Ok(Some((id.into(), rule.call(AT_ALL_TIMES, [globals.assigned(id, math(rule, globals)?, rule)?]))))
    }

    fn is_assigned(&self, id: &str) -> bool {
        self.has_rule(id) || self.has_rate_rule(id) || self.initial.contains_key(id)
    }

    /// The formula that a rule or an initial assignment gives `id`. An initial NaN gives it none.
    fn assigned(&self, id: &str, globals: &Globals<'_>) -> Read<Option<Expr>> {
        match (self.rules.get(id), self.initial.get(id)) {
            (Some(_), Some(initial)) => {
                Err(initial.error(format!("`{}` has an assignment rule too", excerpt(id))))
            }
            (Some(&rule), None) => {
                Ok(Some(rule.call(AT_ALL_TIMES, [globals.assigned(id, math(rule, globals)?, rule)?])))
            }
            (None, Some(&initial)) => Ok(Some(match math(initial, globals)? {
                Expr { syntax: Syntax::Name(name, _), .. } if name == UNDEFINED => initial.missing("value"),
                value => initial.call(AT_START, [globals.assigned(id, value, initial)?]),
            })),
            (None, None) => Ok(None),
        }
    }

    pub(super) fn add_to(
        &self,
        network: &mut Network,
        import: &mut Import,
        globals: &Globals<'_>,
    ) -> Read<()> {
        for &(element, key) in &self.plain {
            let id = element.id()?;
            let given = element.value_of(key)?;
            network.flows.extend(self.flow(id, globals)?);
            network.parameters.push((id.into(), self.assigned(id, globals)?.unwrap_or(given)));
        }
        for &element in &self.species {
            let id = element.id()?;
            let amount = match self.assigned(id, globals)? {
                Some(assigned) => assigned,
                None => initial_amount(element, globals)?,
            };
            network.flows.extend(self.flow(id, globals)?);
            if globals.is_boundary(id) || self.has_rule(id) || self.has_rate_rule(id) {
                network.parameters.push((id.into(), amount));
                import.boundary.push(id.into());
                continue;
            }
            if self.placeholders.contains(id) {
                import.placeholders.insert(id.into());
                // Files give a source 0, or 1 so that a law may be multiplied by it.
                let has_supply = missing_attribute(&amount).is_none()
                    && !matches!(stated_start(element)?, Some(0.0 | 1.0));
                import.uncounted.extend((!has_supply).then(|| id.into()));
            }
            network.species.push((id.into(), amount));
            import.stated.insert(id.into());
        }
        import.is_revised |= self.has_sized_point;
        Ok(())
    }
}

/// Each with the key of its value. Level 3 lets formulas use and assign a stoichiometry that has an id.
fn plain_quantities(model: Element<'_>) -> Read<Vec<(Element<'_>, &'static str)>> {
    let mut plain = Vec::new();
    for (list, item, key) in
        [("listOfCompartments", "compartment", "size"), ("listOfParameters", "parameter", "value")]
    {
        for element in model.list(list, item)? {
            element.allow(&[])?;
            plain.push((element, key));
        }
    }
    for reaction in model.list("listOfReactions", "reaction")? {
        let is_named =
            |reference: &Element<'_>| reference.is_of_level_3() && reference.attribute("id").is_some();
        plain.extend(
            references(reaction)?.concat().into_iter().filter(is_named).map(|own| (own, "stoichiometry")),
        );
    }
    Ok(plain)
}

/// As an amount or as a concentration.
fn stated_start(species: Element<'_>) -> Read<Option<f64>> {
    Ok(species.number("initialAmount")?.or(species.number("initialConcentration")?))
}

fn initial_amount(species: Element<'_>, globals: &Globals<'_>) -> Read<Expr> {
    let id = species.id()?;
    match (species.number("initialAmount")?, species.number("initialConcentration")?) {
        (Some(amount), None) => globals.in_molecules(id, species.constant(amount), species),
        (None, Some(0.0)) => Ok(species.constant(0.0)),
        (None, Some(concentration)) => {
            let size = species.variable(species.required("compartment")?);
            let amount = species.join(species.constant(concentration), Operator::Times, size);
            Ok(species.call(AT_START, [globals.in_molecules(id, amount, species)?]))
        }
        (None, None) => Ok(species.missing("initialAmount")),
        (Some(_), Some(_)) => {
            Err(species.error("a species may have only one of `initialAmount` and `initialConcentration`"))
        }
    }
}

/// The reactants of `reaction`, and then its products.
pub(super) fn references(reaction: Element<'_>) -> Read<[Vec<Element<'_>>; 2]> {
    let [reactants, products] =
        ["listOfReactants", "listOfProducts"].map(|side| reaction.list(side, "speciesReference"));
    Ok([reactants?, products?])
}
