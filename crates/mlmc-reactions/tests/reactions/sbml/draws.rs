//! Distributions, by annotation and by the package `distrib`.

use super::math;
use super::writer::{Document, assert_refused, assert_warns, hierarchy};
use crate::check;

const NORMAL: &str = "http://www.uncertml.org/distributions/normal";

fn base() -> Document {
    Document::counting().parameter("p", 0.0)
}

/// With a function `f` whose body is its first argument.
fn annotated(annotation: &str) -> Document {
    let lambda = math("<lambda><bvar><ci>a</ci></bvar><bvar><ci>b</ci></bvar><ci>a</ci></lambda>");
    let definition = format!(
        "<functionDefinition id='f'><annotation>{annotation}</annotation>{lambda}</functionDefinition>"
    );
    base().with("FunctionDefinitions", definition)
}

fn distribution(address: &str) -> String {
    format!("<distribution xmlns='http://sbml.org/annotations/distribution' definition='{address}'/>")
}

#[test]
fn an_annotated_function_draws_at_each_call() {
    for address in [NORMAL, "https://en.wikipedia.org/wiki/Normal_distribution"] {
        let network =
            annotated(&distribution(address)).initially("p", "(plus (f() 1 3) (f() 0 4))").network();
        check(&network, "(p - 1)^2", 0.3, 25.0);
        assert_eq!(hierarchy(&network, "p").revision, 1);
    }
    assert_eq!(hierarchy(&annotated(&distribution("urn:unused")).network(), "p").revision, 0);
}

#[test]
fn each_distribution_has_its_law() {
    let one_deviation = 0.841_344_746;
    for (draw, point, chance) in [
        ("(~normal 1 2)", 3.0, one_deviation),
        ("(~lognormal 1 2)", f64::exp(3.0), one_deviation),
        ("(~uniform 1 5)", 2.0, 0.25),
        ("(~exponential 4)", 0.5, -f64::exp_m1(-2.0)),
        ("(~bernoulli 0.3)", 0.5, 0.7),
        ("(~laplace 1 2)", 0.0, 0.5 * f64::exp(-0.5)),
        ("(~cauchy 1 2)", 3.0, 0.75),
        ("(~rayleigh 2)", 2.0, -f64::exp_m1(-0.5)),
    ] {
        check(&base().initially("p", draw).network(), &format!("p < {point}"), 0.003, chance);
    }
}

#[test]
fn a_drawn_amount_is_rounded_and_a_result_says_so() {
    let network = base().species("X", "").initially("X", "(~uniform 0 2)").network();
    check(&network, "X == 1", 0.005, 0.5);
    assert_warns(&network, "X", &["drawn at random were rounded"]);
}

#[test]
fn an_event_that_happens_once_draws_with_the_values_of_its_time() {
    let document = base().species("X", "initialAmount='0'").reaction("-> X", "6");
    let network = document.event("", "(geq time 0.5)", &[("p", "(~normal 0 X)")]).network();
    // X is then Poisson with the mean 3.
    check(&network, "p^2", 0.2, 12.0);
}

#[test]
fn a_draw_that_cannot_be_made_is_refused() {
    let normal = annotated(&distribution(NORMAL)).species("X", "initialAmount='0'");
    let twice = "(or (lt time 0.2) (gt time 0.5))";
    let rate_of = "<symbols xmlns='http://sbml.org/annotations/symbols' definition='http://en.wikipedia.org/wiki/Derivative'/>";
    let stray =
        format!("<parameter id='q' value='1'><annotation>{}</annotation></parameter>", distribution(NORMAL));
    for (document, words) in [
        (normal.clone().rule("p", "(f() 0 1)"), "random number"),
        (normal.clone().reaction("-> X", "(f() 9 1)"), "random number"),
        (normal.clone().event("", "(gt X 1)", &[("p", "(f() 0 1)")]), "more than once"),
        (normal.clone().event("", twice, &[("p", "(f() 0 1)")]), "more than once"),
        (normal.initially("p", "(f() 0 -1)"), "negative"),
        (base().initially("p", "(~gamma 1 2)"), "`gamma`"),
        (base().initially("p", "(~normal 0 1 -1 1)"), "4 parameters"),
        (annotated(&distribution("http://a.org/Zipf")).initially("p", "(f() 0 1)"), "Zipf"),
        (annotated(rate_of).rule("p", "(f() 0 1)"), "`rateOf`"),
        (base().with("Parameters", stray), "<distribution>"),
    ] {
        assert_refused(&document.text(), "p", words);
    }
}
