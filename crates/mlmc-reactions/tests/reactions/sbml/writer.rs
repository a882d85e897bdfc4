//! Writes small documents. Their formulas are in prefix notation, as in `(times k X)`.

use super::{TIME, math, read};
use crate::formula;
use mlmc_reactions::mlmc_core::{Hierarchy, LevelSampler};
use mlmc_reactions::{Network, Simulation};

/// An operator is an element of MathML, a function such as `f()`, or a distribution such as `~normal`.
pub(super) fn mathml(prefix: &str) -> String {
    let spaced = prefix.replace("()", "!").replace('(', " (").replace(')', " ) ");
    let word = |word: &str| match (word.strip_prefix('('), word) {
        (Some(head), _) => match (head.strip_suffix('!'), head.strip_prefix('~')) {
            (Some(function), _) => format!("<apply><ci>{function}</ci>"),
            (_, Some(law)) => {
                format!("<apply><csymbol definitionURL='http://www.sbml.org/sbml/symbols/distrib/{law}'/>")
            }
            _ => format!("<apply><{head}/>"),
        },
        (_, ")") => "</apply>".into(),
        (_, "time") => TIME.into(),
        (_, "true" | "false" | "notanumber") => format!("<{word}/>"),
        _ if word.parse::<f64>().is_ok() => format!("<cn>{word}</cn>"),
        _ => format!("<ci>{word}</ci>"),
    };
    spaced.split_whitespace().map(word).collect()
}

pub(super) fn holding(name: &str, attributes: &str, prefix: &str) -> String {
    format!("<{name} {attributes}>{}</{name}>", math(&mathml(prefix)))
}

/// Its lists are filled in any order.
#[derive(Clone)]
pub(super) struct Document {
    /// The attributes of `<sbml>`, and of `<model>`.
    attributes: [String; 2],
    items: Vec<(&'static str, String)>,
}

impl Document {
    /// It has a compartment `cell` of this `size`.
    pub(super) fn level_2(size: f64) -> Self {
        let attributes = ["level='2' version='4'".into(), String::new()];
        Self { attributes, items: Vec::new() }
            .with("Compartments", format!("<compartment id='cell' size='{size:e}'/>"))
    }

    /// The same, with these `attributes` of its model.
    pub(super) fn level_3(size: f64, attributes: &str) -> Self {
        let root = "level='3' version='2' xmlns:distrib='http://www.sbml.org/sbml/level3/version1/distrib/version1' distrib:required='true'";
        Self { attributes: [root.into(), attributes.into()], ..Self::level_2(size) }
    }

    pub(super) fn counting() -> Self {
        Self::level_3(1.0, "substanceUnits='item'")
    }

    pub(super) fn with(mut self, list: &'static str, item: impl Into<String>) -> Self {
        self.items.push((list, item.into()));
        self
    }

    pub(super) fn unit(self, id: &str, attributes: &str) -> Self {
        let units = format!("<listOfUnits><unit {attributes}/></listOfUnits>");
        self.with("UnitDefinitions", format!("<unitDefinition id='{id}'>{units}</unitDefinition>"))
    }

    /// Its flags are false unless `attributes` has them.
    pub(super) fn species(self, id: &str, attributes: &str) -> Self {
        let flags = ["hasOnlySubstanceUnits", "boundaryCondition"]
            .into_iter()
            .filter(|flag| !attributes.contains(flag));
        let flags: String = flags.map(|flag| format!(" {flag}='false'")).collect();
        self.with("Species", format!("<species id='{id}' compartment='cell' {attributes}{flags}/>"))
    }

    pub(super) fn parameter(self, id: &str, value: f64) -> Self {
        self.with("Parameters", format!("<parameter id='{id}' value='{value:e}'/>"))
    }

    pub(super) fn rule(self, id: &str, prefix: &str) -> Self {
        self.with("Rules", holding("assignmentRule", &format!("variable='{id}'"), prefix))
    }

    pub(super) fn initially(self, id: &str, prefix: &str) -> Self {
        self.with("InitialAssignments", holding("initialAssignment", &format!("symbol='{id}'"), prefix))
    }

    /// Its `equation` is like `A A -> B`, and its id is `R` and the number of those before it.
    pub(super) fn reaction(self, equation: &str, law: &str) -> Self {
        let side = |list: &str, names: &str| {
            let reference = |name: &str| format!("<speciesReference species='{name}' stoichiometry='1'/>");
            format!("<{list}>{}</{list}>", names.split_whitespace().map(reference).collect::<String>())
        };
        let (left, right) = equation.split_once("->").unwrap();
        let number = self.items.iter().filter(|(list, _)| *list == "Reactions").count();
        let parts =
            [side("listOfReactants", left), side("listOfProducts", right), holding("kineticLaw", "", law)];
        self.with("Reactions", format!("<reaction id='R{number}'>{}</reaction>", parts.concat()))
    }

    /// Of `persistent`, `initialValue` and `useValuesFromTriggerTime`, only those in `flags` are true.
    pub(super) fn event(self, flags: &str, trigger: &str, assignments: &[(&str, &str)]) -> Self {
        let flag = |name: &str| format!("{name}='{}' ", flags.contains(name));
        let assignment =
            |(id, value): &(&str, &str)| holding("eventAssignment", &format!("variable='{id}'"), value);
        let event = format!(
            "<event {}>{}<listOfEventAssignments>{}</listOfEventAssignments></event>",
            flag("useValuesFromTriggerTime"),
            holding("trigger", &(flag("persistent") + &flag("initialValue")), trigger),
            assignments.iter().map(assignment).collect::<String>()
        );
        self.with("Events", event)
    }

    /// Each item has a line of its own.
    pub(super) fn text(&self) -> String {
        let mut lists: Vec<_> = self.items.iter().map(|&(list, _)| list).collect();
        lists.sort_unstable();
        lists.dedup();
        let whole = |list: &str| {
            let items =
                self.items.iter().filter(|(own, _)| *own == list).map(|(_, item)| format!("\n{item}"));
            format!("<listOf{list}>{}</listOf{list}>", items.collect::<String>())
        };
        let [root, model] = &self.attributes;
        format!(
            "<sbml {root}><model {model}>{}</model></sbml>",
            lists.into_iter().map(whole).collect::<String>()
        )
    }

    /// Its horizon is 1.
    pub(super) fn network(&self) -> Network {
        read(&self.text())
    }
}

#[track_caller]
pub(super) fn hierarchy(network: &Network, output: &str) -> Hierarchy {
    Simulation::new(network).output(formula(output)).sampler().unwrap().hierarchy()
}

/// Some warning of a result must have each of these `words`, and there are none if there are no words.
#[track_caller]
pub(super) fn assert_warns(network: &Network, output: &str, words: &[&str]) {
    let notes = hierarchy(network, output).notes.join("\n");
    assert!(words.iter().all(|word| notes.contains(word)) && notes.is_empty() == words.is_empty(), "{notes}");
}

#[track_caller]
pub(super) fn assert_refused(text: &str, output: &str, words: &str) {
    let sampler = Network::from_sbml(text, 1.0)
        .and_then(|network| Simulation::new(&network).output(formula(output)).sampler());
    let message = sampler.unwrap_err().to_string();
    assert!(message.contains(words) && message.contains(" the SBML"), "{words}: {message}");
}
