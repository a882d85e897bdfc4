//! SBML documents that are written here.

mod draws;
mod events;
mod units;
mod values;
mod writer;

use crate::{check, formula};
use mlmc_outputs::{Statistic, estimate};
use mlmc_reactions::mlmc_core::Estimator;
use mlmc_reactions::{Network, NetworkError, Simulation};

const CELL: &str = "<listOfCompartments><compartment id='cell' size='4'/></listOfCompartments>";
const TIME: &str = "<csymbol definitionURL='http://www.sbml.org/sbml/symbols/time'>t</csymbol>";

fn document(body: &str) -> String {
    format!(
        "<sbml xmlns='http://www.sbml.org/sbml/level2/version4' level='2' version='4'>\n<model>{CELL}\n{body}</model></sbml>"
    )
}

fn math(content: &str) -> String {
    format!("<math xmlns='http://www.w3.org/1998/Math/MathML'>{content}</math>")
}

fn apply(operator: &str, operands: &str) -> String {
    format!("<apply><{operator}/>{operands}</apply>")
}

/// X has the concentration 5, so a count of 20, and goes by this `law`.
fn decay(law: &str, more: &str) -> String {
    let species = "<species id='X' compartment='cell' initialConcentration='5'/>
                   <species id='t' compartment='cell' initialAmount='2.5' hasOnlySubstanceUnits='true' boundaryCondition='true'/>";
    let reactants =
        "<listOfReactants><speciesReference species='X'/><speciesReference species='t'/></listOfReactants>";
    let law = format!(
        "<kineticLaw>{}<listOfParameters><parameter id='k' value='2'/></listOfParameters></kineticLaw>",
        math(law)
    );
    let parameters = "<listOfParameters><parameter id='k' value='100'/><parameter id='p' value='0'/><parameter id='q' value='1'/></listOfParameters>";
    document(&format!(
        "<listOfSpecies>{species}</listOfSpecies>{parameters}<listOfReactions><reaction id='R'>{reactants}{law}</reaction></listOfReactions>{more}"
    ))
}

fn first_order(more: &str) -> String {
    decay(&apply("times", "<ci>k</ci><ci>X</ci>"), more)
}

fn read(text: &str) -> Network {
    Network::from_sbml(text, 1.0).unwrap_or_else(|error| panic!("{error}"))
}

fn event(attributes: &str, trigger: &str, [variable, value]: [&str; 2]) -> String {
    let assignment = format!("<eventAssignment variable='{variable}'>{}</eventAssignment>", math(value));
    format!(
        "<event {attributes}><trigger>{}</trigger><listOfEventAssignments>{assignment}</listOfEventAssignments></event>",
        math(trigger)
    )
}

#[test]
fn a_law_sees_concentrations_and_local_parameters_and_an_output_sees_counts() {
    let mut network = read(&first_order(""));
    check(&network, "X + t", 0.02, 20.0 * f64::exp(-0.5) + 2.5);
    network.set("R_k", 4.0).unwrap();
    check(&network, "X", 0.02, 20.0 * f64::exp(-1.0));
    check(&read(include_str!("../data/dimerisation.xml")), "M", 0.2, -250.0 * f64::exp_m1(-0.1));
}

#[test]
fn functions_rules_and_initial_assignments_are_applied() {
    let lambda = format!(
        "<lambda><bvar><ci>X</ci></bvar><bvar><ci>y</ci></bvar>{}</lambda>",
        apply("divide", "<ci>X</ci><ci>y</ci>")
    );
    let more = format!(
        "<listOfFunctionDefinitions><functionDefinition id='exp'>{}</functionDefinition></listOfFunctionDefinitions>
         <listOfRules><assignmentRule variable='p'>{}</assignmentRule></listOfRules>
         <listOfInitialAssignments><initialAssignment symbol='X'>{}</initialAssignment>
         <initialAssignment symbol='q'>{}</initialAssignment></listOfInitialAssignments>",
        math(&lambda),
        math(&apply("times", "<ci>cell</ci><ci>X</ci>")),
        math("<ci>t</ci>"),
        math("<ci>p</ci>"),
    );
    // The count starts at 10, which q keeps while p follows it.
    check(
        &read(&decay("<apply><ci>exp</ci><ci>p</ci><ci>q</ci></apply>", &more)),
        "p + q",
        0.01,
        10.0 * f64::exp(-0.1) + 10.0,
    );
}

#[test]
fn mathematics_has_its_values() {
    let piece = |value: u32, condition: &str| format!("<piece><cn>{value}</cn>{condition}</piece>");
    let cn = |numbers: &[f64]| numbers.iter().map(|number| format!("<cn>{number}</cn>")).collect::<String>();
    for (content, exact) in [
        ("<cn type='e-notation'> 2.5 <sep/> -1 </cn>".into(), 0.25),
        ("<cn type='rational'>1<sep/>8</cn>".into(), 0.125),
        (apply("root", "<degree><cn>3</cn></degree><cn>27</cn>"), 3.0),
        (apply("log", &cn(&[1000.0])), 3.0),
        (apply("log", "<logbase><cn>2</cn></logbase><cn>32</cn>"), 5.0),
        (apply("minus", &cn(&[2.0])), -2.0),
        (apply("times", ""), 1.0),
        (apply("lt", &cn(&[1.0, 3.0, 2.0])), 0.0),
        (apply("xor", "<true/><false/>"), 1.0),
        (apply("sec", "<pi/>"), -1.0),
        (apply("ceiling", "<exponentiale/>"), 3.0),
        (format!("<piecewise>{}{}</piecewise>", piece(1, "<false/>"), piece(2, "<true/>")), 2.0),
    ] {
        let network = read(&first_order(&format!(
            "<listOfRules><assignmentRule variable='p'>{}</assignmentRule></listOfRules>",
            math(&content)
        )));
        assert!((network.constants(&[formula("p")]).unwrap()[0] - exact).abs() < 1e-12, "{content}");
    }
}

#[test]
fn events_keep_the_order_and_the_values_that_sbml_gives_them() {
    let with =
        |events: &[String]| read(&first_order(&format!("<listOfEvents>{}</listOfEvents>", events.concat())));
    let halfway = apply("geq", &format!("{TIME}<cn>0.5</cn>"));
    check(&with(&[event("", &halfway, ["X", "<cn>10</cn>"])]), "X", 0.03, 40.0 * f64::exp(-0.25));
    for (attributes, exact) in [("", 0.0), ("useValuesFromTriggerTime='false'", 7.0)] {
        check(
            &with(&[
                event("", &halfway, ["p", "<cn>7</cn>"]),
                event(attributes, &halfway, ["q", "<ci>p</ci>"]),
            ]),
            "q + X",
            0.03,
            exact + 20.0 * f64::exp(-0.5),
        );
    }
    // In level 2, a trigger that holds from the start never fires.
    check(&with(&[event("", "<true/>", ["X", "<cn>0</cn>"])]), "X", 0.03, 20.0 * f64::exp(-0.5));
}

/// The mean of `output`, which may need continuous states or delays.
fn mean_of(text: &str, output: &str, eps: f64) -> f64 {
    let network = read(text);
    let observation = Simulation::new(&network).observing([Statistic::mean(formula(output))]).unwrap();
    let results = estimate(&observation, &Estimator::absolute(eps)).unwrap();
    let estimate = &results.outputs[0].estimates[0];
    assert!(estimate.is_converged(), "{estimate}");
    estimate.value
}

#[test]
fn a_rate_rule_drives_a_law() {
    // Each molecule decays at the rate p = 3t, since the law is of the concentration in a volume of 4.
    let rule =
        format!("<listOfRules><rateRule variable='p'>{}</rateRule></listOfRules>", math("<cn>12</cn>"));
    let text = decay(&apply("times", "<ci>p</ci><ci>X</ci>"), &rule);
    assert!((mean_of(&text, "X", 0.02) - 20.0 * f64::exp(-1.5)).abs() < 0.09);
    assert!((mean_of(&text, "p", 0.02) - 12.0).abs() < 1e-6);
}

#[test]
fn an_event_is_put_off_by_its_delay() {
    let after = apply("gt", &format!("{TIME}<cn>0.25</cn>"));
    let delay = format!("<delay>{}</delay><trigger>", math("<cn>0.5</cn>"));
    let delayed = event("", &after, ["p", "<cn>4</cn>"]).replace("<trigger>", &delay);
    let text =
        decay(&apply("times", "<ci>p</ci><ci>X</ci>"), &format!("<listOfEvents>{delayed}</listOfEvents>"));
    assert!((mean_of(&text, "X", 0.02) - 20.0 * f64::exp(-0.25)).abs() < 0.09);
}

#[test]
fn what_is_not_supported_is_refused_by_name_and_line() {
    let one = math("<cn>1</cn>");
    let plain = first_order("");
    let delayed = event("", "<true/>", ["p", "<cn>1</cn>"])
        .replace("<trigger>", &format!("<delay>{one}</delay><trigger>"));
    let doubling = |number: usize| {
        let call = format!("<apply><ci>f{}</ci><ci>x</ci></apply>", (number + 1) % 60);
        let body = if number == 59 { "<ci>x</ci>".into() } else { apply("plus", &call.repeat(2)) };
        format!(
            "<functionDefinition id='f{number}'>{}</functionDefinition>",
            math(&format!("<lambda><bvar><ci>x</ci></bvar>{body}</lambda>"))
        )
    };
    let functions = format!(
        "<listOfFunctionDefinitions>{}</listOfFunctionDefinitions>",
        (0..60).map(doubling).collect::<String>()
    );
    for (text, words) in [
        (
            first_order(&format!("\n<listOfRules><algebraicRule>{one}</algebraicRule></listOfRules>")),
            "line 5 of the SBML: <algebraicRule>",
        ),
        (
            first_order(&format!("<listOfConstraints><constraint>{one}</constraint></listOfConstraints>")),
            "<constraint>",
        ),
        (first_order("<listOfSpecies/>"), "twice"),
        (plain.replace("id='R'", "id='R' fast='true'"), "fast"),
        (plain.replace("species='X'", "species='X' stoichiometry='0.5'"), "stoichiometry"),
        (plain.replace("<model>", "<model conversionFactor='q'>"), "conversionFactor"),
        (plain.replace("level='2'", "level='3' xmlns:comp='urn:comp' comp:required='true'"), "`comp`"),
        (plain.replace("level='2'", "level='1'"), "level"),
        (plain.replace(" size='4'", ""), "no `size`"),
        (plain.replace("'5'", "'5.1'"), "whole number"),
        (plain.replace("</model>", ""), "well-formed"),
        (format!("<!DOCTYPE sbml [<!ENTITY e 'x'>]>{plain}"), "DOCTYPE"),
        (first_order(&"<a b='/>'>".repeat(100_000)), "deep"),
        (decay(&apply("gcd", "<ci>X</ci>"), ""), "<gcd>"),
        (
            first_order(&format!("<listOfEvents>{}</listOfEvents>", delayed.replace("delay", "priority"))),
            "<priority>",
        ),
        (first_order("<listOfSubmodels xmlns='urn:comp'/>"), "<listOfSubmodels>"),
        (decay("<apply><csymbol definitionURL='urn:/delay'/><ci>X</ci><cn>1</cn></apply>", ""), "`delay`"),
        (decay("<ci>Z</ci>", ""), "`Z`"),
        (decay("<apply><ci>f0</ci><ci>X</ci></apply>", &functions), "parts"),
    ] {
        let check = || {
            Network::from_sbml(&text, 1.0)
                .and_then(|network| Simulation::new(&network).output(formula("X")).check())
        };
        let message = check().as_ref().map_err(NetworkError::to_string).unwrap_err();
        assert!(message.contains(words) && message.contains(" of the SBML"), "{words}: {message}");
    }
}
