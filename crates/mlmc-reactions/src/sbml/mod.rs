//! Reads SBML levels 2 and 3. Whatever would change the mathematics and is not supported is refused, by its name and line.

mod amounts;
mod attributes;
mod definitions;
mod events;
mod functions;
mod mathml;
mod quantities;
mod reactions;
mod symbols;
mod units;
mod xml;

pub use xml::MAX_SBML_BYTES;

use crate::error::excerpt;
use crate::network::Import;
use crate::{Expr, Network, NetworkError};
use quantities::Quantities;
use symbols::{Globals, Meaning, Symbol};
use units::Units;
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
/// The packages of which all that changes the mathematics is read or refused where it stands: MathML, and submodels.
const PACKAGES: &[&str] = &[
    "http://www.sbml.org/sbml/level3/version1/comp/version1",
    "http://www.sbml.org/sbml/level3/version1/distrib/version1",
    "http://www.sbml.org/sbml/level3/version1/l3v2extendedmath/version1",
];

impl Network {
    /// The model in the `text` of an SBML document, up to `horizon`.
    ///
    /// A rate law is the propensity. Amounts are counts if they can be, and are otherwise converted to molecules by the
    /// document's units. Results warn of either, until [`molecules_per_unit`](Self::molecules_per_unit) settles it.
    ///
    /// Formulas that are added later mean a species' count by its id, also where the document means its concentration. The
    /// local parameter `k` of the reaction `R` is called `R_k`.
    ///
    /// # Errors
    ///
    /// If it is not SBML of level 2 or 3, is over 16 MiB or 128 elements deep, or has a document type. Also if it has
    /// algebraic rules, constraints, priorities, fast reactions, conversion factors, submodels, or a required package
    /// other than `distrib` and `comp`. What [`set`](Self::set) could still mend is refused by a [`Simulation`](crate::Simulation): a value that is
    /// missing, or a stoichiometry whose formula is not a whole constant.
    pub fn from_sbml(text: &str, horizon: impl Into<Expr>) -> Result<Self, NetworkError> {
        let xml = Xml::parse(text)?;
        let model = model_of(xml.root())?;
        let units = Units::new(model)?;
        let mut globals = Globals::new(model);
        let quantities = Quantities::declare(model, &mut globals, &units)?;
        let definitions = model.list("listOfFunctionDefinitions", "functionDefinition")?;
        let reactions = model.list("listOfReactions", "reaction")?;
        for &element in &definitions {
            globals.declare(element, Symbol::Function(functions::meaning(element)))?;
        }
        for &element in &reactions {
            globals.declare(element, reactions::symbol(element, &globals, &quantities)?)?;
        }

        let mut network = Self::new(horizon);
        let mut import = Import { notes: attributes::notes(model), ..Import::default() };
        quantities.add_to(&mut network, &mut import, &globals)?;
        for element in definitions {
            match functions::meaning(element) {
                Meaning::Body => import.functions.push(functions::function(element, &globals)?),
                Meaning::Draw(_) => import.is_revised |= globals.mentioned.contains(element.id()?),
                Meaning::Refused(_) => {}
            }
        }
        for element in reactions {
            reactions::add(&mut network, element, &mut globals, &quantities, &units)?;
        }
        for element in model.list("listOfEvents", "event")? {
            network.events.extend(events::event(element, &globals, &quantities)?);
        }
        network.import = Some(import);
        amounts::settle(&mut network, &quantities.species, &units)?;
        Ok(network)
    }
}

fn model_of(root: Element<'_>) -> Read<Element<'_>> {
    if root.name() != "sbml" {
        return Err(root.error(format!("the document is <{}>, and not <sbml>", excerpt(root.name()))));
    }
    refuse_packages(root)?;
    match (root.required("level")?, root.attribute("version")) {
        ("2", None | Some("1" | "2" | "3" | "4" | "5")) | ("3", None | Some("1" | "2")) => {}
        ("2" | "3", _) => return Err(root.wrong("version", "1 to 5 in level 2, and 1 or 2 in level 3")),
        _ => return Err(root.wrong("level", "2 or 3")),
    }
    root.allow(&["model"])?;
    let model = root.required_child("model")?;
    model.allow(LISTS)?;
    model.refuse_attribute("conversionFactor")?;
    functions::refuse_stray_distributions(model)?;
    if let Some(node) = model.node.children().find(|node| node.tag_name().name() == "listOfSubmodels") {
        return Err(model.at(node).unsupported());
    }
    let constraint = model.child("listOfConstraints").and_then(|list| list.children().next());
    constraint.map_or(Ok(model), |constraint| Err(constraint.unsupported()))
}

fn refuse_packages(root: Element<'_>) -> Read<()> {
    let is_required = |attribute: &roxmltree::Attribute<'_, '_>| {
        attribute.name() == "required" && !matches!(attribute.value().trim(), "false" | "0")
    };
    let mut required =
        root.node.attributes().filter(is_required).filter_map(|attribute| attribute.namespace());
    match required.find(|package| !PACKAGES.contains(package)) {
        Some(package) => {
            let name = excerpt(root.node.lookup_prefix(package).unwrap_or(package));
            Err(root.error(format!("the package `{name}` is not supported")))
        }
        None => Ok(()),
    }
}
