//! Function definitions. Some tools write what SBML's core lacks as a function whose annotation gives its meaning, and whose
//! body is only a stand-in: the mean of a distribution, or NaN.

use super::mathml::expression;
use super::symbols::{Globals, Locals, Meaning};
use super::xml::{Element, Read};
use crate::network::Function;
use std::collections::HashMap;

const DISTRIBUTION: (&str, &str) = ("http://sbml.org/annotations/distribution", "distribution");
const SYMBOLS: (&str, &str) = ("http://sbml.org/annotations/symbols", "symbols");

pub(super) fn meaning(definition: Element<'_>) -> Meaning<'_> {
    let within = |name: (&str, &str)| definition.node.descendants().find(|node| node.has_tag_name(name));
    if let Some(annotation) = within(DISTRIBUTION) {
        Meaning::Draw(annotation.attribute("definition").unwrap_or_default().trim())
    } else if within(SYMBOLS).is_some() {
        Meaning::Refused("stands for a symbol such as `rateOf`, by its annotation")
    } else if definition.node.children().any(|node| node.tag_name().name() == "drawFromDistribution") {
        Meaning::Refused("draws by a draft of the package `distrib`")
    } else if definition.lacks_math() {
        Meaning::Refused("has no <math>")
    } else {
        Meaning::Body
    }
}

/// Refuses a distribution in the annotation of anything but a function, where no convention says what it means.
pub(super) fn refuse_stray_distributions(model: Element<'_>) -> Read<()> {
    let is_stray = |node: &roxmltree::Node<'_, '_>| {
        node.has_tag_name(DISTRIBUTION)
            && !node.ancestors().any(|outer| outer.tag_name().name() == "functionDefinition")
    };
    match model.node.descendants().find(is_stray) {
        Some(node) => {
            Err(model.at(node).error("a <distribution> is supported only in the annotation of a function"))
        }
        None => Ok(()),
    }
}

/// Of a `definition` that means its body.
pub(super) fn function(definition: Element<'_>, globals: &Globals<'_>) -> Read<Function> {
    definition.allow(&["math"])?;
    let mut lambda = definition.required_child("math")?.only_child()?;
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
    Ok(Function { name: format!("#{}()", definition.id()?), arguments: arguments.len(), body })
}
