//! Reads SBML levels 2 and 3. Whatever would change the mathematics and is not supported is refused, by its name and line.

mod mathml;
mod quantities;
mod symbols;
mod xml;

pub use xml::MAX_SBML_BYTES;

use crate::error::excerpt;
use crate::network::Function;
use crate::{Event, Expr, Network, NetworkError, Reaction};
use mathml::{expression, math};
use quantities::Quantities;
use std::collections::HashMap;
use symbols::{Globals, Locals, Symbol};
use xml::{Element, Read, Xml};

const LISTS: &[&str] = &[
    "listOfFunctionDefinitions",
    "listOfUnitDefinitions",
    "listOfCompartmentTypes",
    "listOfSpeciesTypes",
    "listOfCompartments",
    "listOfSpecies",
    "listOfParameters",
    "listOfInitialAssignments",
    "listOfRules",
    "listOfConstraints",
    "listOfReactions",
    "listOfEvents",
];

impl Network {
    /// The model in the `text` of an SBML document, up to `horizon`.
    ///
    /// A rate law is the propensity, and an amount is a count. Formulas that are added later mean a species' count by its id,
    /// also where the document means its concentration. The local parameter `k` of the reaction `R` is called `R_k`.
    ///
    /// # Errors
    ///
    /// If it is not SBML of level 2 or 3, is over 16 MiB or 128 elements deep, or has a document type. Also if it has rate
    /// rules, algebraic rules, constraints, delays, priorities, fast reactions, conversion factors, stoichiometries that are not
    /// fixed whole numbers, or a required package.
    pub fn from_sbml(text: &str, horizon: impl Into<Expr>) -> Result<Self, NetworkError> {
        let xml = Xml::parse(text)?;
        let model = model_of(xml.root())?;
        let mut globals = Globals::default();
        let quantities = Quantities::declare(model, &mut globals)?;
        let functions = model.list("listOfFunctionDefinitions", "functionDefinition")?;
        let reactions = model.list("listOfReactions", "reaction")?;
        functions.iter().try_for_each(|&element| globals.declare(element, Symbol::Function))?;
        reactions.iter().try_for_each(|&element| globals.declare(element, Symbol::Reaction))?;

        let mut network = Self::new(horizon);
        quantities.add_to(&mut network, &globals)?;
        network.notes.extend(quantities.note_on_units(model)?);
        network.functions =
            functions.into_iter().map(|element| function(element, &globals)).collect::<Read<_>>()?;
        for element in reactions {
            add_reaction(&mut network, element, &mut globals, &quantities)?;
        }
        for element in model.list("listOfEvents", "event")? {
            network.events.push(event(element, &globals, &quantities)?);
        }
        Ok(network)
    }
}

fn model_of(root: Element<'_>) -> Read<Element<'_>> {
    if root.name() != "sbml" {
        return Err(root.error(format!("the document is <{}>, and not <sbml>", excerpt(root.name()))));
    }
    if !matches!(root.required("level")?, "2" | "3") {
        return Err(root.wrong("level", "2 or 3"));
    }
    let is_required = |attribute: &roxmltree::Attribute<'_, '_>| {
        attribute.name() == "required" && !matches!(attribute.value().trim(), "false" | "0")
    };
    if let Some(package) =
        root.node.attributes().find(is_required).and_then(|attribute| attribute.namespace())
    {
        return Err(root.error(format!(
            "the package `{}` is not supported",
            excerpt(root.node.lookup_prefix(package).unwrap_or(package))
        )));
    }
    root.allow(&["model"])?;
    let model = root.required_child("model")?;
    model.allow(LISTS)?;
    model.refuse_attribute("conversionFactor")?;
    let constraint = model.child("listOfConstraints").and_then(|list| list.children().next());
    constraint.map_or(Ok(model), |constraint| Err(constraint.unsupported()))
}

fn function(element: Element<'_>, globals: &Globals<'_>) -> Read<Function> {
    element.allow(&["math"])?;
    let mut lambda = element.required_child("math")?.only_child()?;
    if lambda.name() == "semantics" {
        lambda = lambda.only_child()?;
    }
    let (arguments, bodies): (Vec<_>, Vec<_>) = lambda.children().partition(|child| child.name() == "bvar");
    let ("lambda", &[body]) = (lambda.name(), &bodies[..]) else {
        return Err(lambda.error("a <lambda> with one body should stand here"));
    };
    let mut names = HashMap::new();
    for (number, argument) in arguments.iter().enumerate() {
        names.insert(argument.only_child()?.words(), format!("#{number}"));
    }
    let body = expression(body, &Locals { globals, names, is_closed: true })?;
    Ok(Function { name: format!("#{}()", element.id()?), arguments: arguments.len(), body })
}

fn add_reaction(
    network: &mut Network,
    element: Element<'_>,
    globals: &mut Globals<'_>,
    quantities: &Quantities<'_>,
) -> Read<()> {
    element.allow(&["listOfReactants", "listOfProducts", "listOfModifiers", "kineticLaw"])?;
    if element.flag("fast", false)? {
        return Err(element.error("a `fast` reaction is not supported"));
    }
    let id = element.id()?;
    let law = element.required_child("kineticLaw")?;
    law.allow(&["math", "listOfParameters", "listOfLocalParameters"])?;
    let mut names = HashMap::new();
    for local in
        [law.list("listOfParameters", "parameter")?, law.list("listOfLocalParameters", "localParameter")?]
            .concat()
    {
        let mut name = format!("{id}_{}", local.id()?);
        while globals.symbols.contains_key(name.as_str()) || !globals.local_names.insert(name.clone()) {
            name.push('_');
        }
        let value = local.number("value")?.ok_or_else(|| local.error("a local parameter needs a `value`"))?;
        network.parameters.push((name.clone(), local.constant(value)));
        if names.insert(local.id()?.to_owned(), name).is_some() {
            return Err(local.error("this local parameter is defined twice"));
        }
    }
    network.parameters.push((id.into(), math(law, &Locals { globals, names, is_closed: false })?));
    network.reactions.push(Reaction {
        reactants: side(element.list("listOfReactants", "speciesReference")?, globals, quantities)?,
        products: side(element.list("listOfProducts", "speciesReference")?, globals, quantities)?,
        propensity: element.variable(id),
        place: element.place(),
        is_reversible: element.flag("reversible", true)?,
    });
    Ok(())
}

/// The species among `references` that the reaction changes.
fn side(
    references: Vec<Element<'_>>,
    globals: &Globals<'_>,
    quantities: &Quantities<'_>,
) -> Read<Vec<(String, u32)>> {
    let mut side = Vec::new();
    for reference in references {
        reference.allow(&[])?;
        let id = reference.required("species")?;
        let count = reference.number("stoichiometry")?.unwrap_or(1.0);
        if count != f64::from(count as u32) {
            return Err(reference.wrong("stoichiometry", "a whole number of 0 or more"));
        }
        match globals.find(id, reference)? {
            Symbol::Species { is_boundary: true, .. } => {}
            Symbol::Species { .. } if !quantities.rules.contains_key(id) => {
                side.push((id.into(), count as u32))
            }
            _ => return Err(reference.wrong("species", "a species that no rule assigns")),
        }
    }
    Ok(side)
}

fn event(element: Element<'_>, globals: &Globals<'_>, quantities: &Quantities<'_>) -> Read<Event> {
    element.allow(&["trigger", "listOfEventAssignments"])?;
    let trigger = element.required_child("trigger")?;
    trigger.allow(&["math"])?;
    let mut event = Event {
        held_before: trigger.flag("initialValue", true)?,
        is_persistent: trigger.flag("persistent", true)?,
        takes_trigger_values: element.flag("useValuesFromTriggerTime", true)?,
        ..Event::when(Expr::new(math(trigger, globals)?.syntax, trigger.place()))
    };
    for assignment in element.list("listOfEventAssignments", "eventAssignment")? {
        assignment.allow(&["math"])?;
        let id = assignment.required("variable")?;
        if quantities.rules.contains_key(id) {
            return Err(assignment.wrong("variable", "one that no rule assigns"));
        }
        event = event.set(id, globals.assigned(id, math(assignment, globals)?, assignment)?);
    }
    Ok(event)
}
