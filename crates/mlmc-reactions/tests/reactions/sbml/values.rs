//! Stoichiometries, values that are missing, placeholders, defaults, and the rarer functions.

use super::read;
use super::writer::{Document, assert_refused, assert_warns, holding};
use crate::{check, formula};

/// X comes at the rate of this `law`.
fn arrivals(document: Document, law: &str) -> Document {
    document.species("X", "initialAmount='0'").reaction("-> X", law)
}

#[test]
fn a_stoichiometry_may_be_a_named_or_a_computed_constant() {
    let base = arrivals(Document::counting(), "(divide 6 burst)").parameter("size", 2.0);
    let named = |document: Document, attributes: &str| {
        document.text().replace("stoichiometry='1'", &format!("id='burst' {attributes}"))
    };
    // Bursts of n at the rate 6/n have the variance 6n.
    for (text, burst) in [
        (named(base.clone(), "stoichiometry='2'"), 2.0),
        (named(base.clone().initially("burst", "(plus size 1)"), "stoichiometry='2'"), 3.0),
        (named(base.clone().rule("burst", "size"), ""), 2.0),
    ] {
        check(&read(&text), "(X - 6)^2", 0.2, 6.0 * burst);
    }
    assert_refused(&named(base.clone(), ""), "X", "`burst` has no `stoichiometry`");
    assert_refused(&named(base.clone().rule("burst", "(plus X 1)"), ""), "X", "never changes");
    assert_refused(&named(base.initially("burst", "1.5"), ""), "X", "whole number");

    let level_2 = arrivals(Document::level_2(1.0), "3").parameter("size", 2.0).text();
    let computed = format!(">{}</speciesReference>", holding("stoichiometryMath", "", "size"));
    check(&read(&level_2.replace("stoichiometry='1'/>", &computed)), "X", 0.03, 6.0);
}

#[test]
fn only_level_2_has_a_default_stoichiometry() {
    let without = |document: Document| arrivals(document, "3").text().replace("stoichiometry='1'", "");
    check(&read(&without(Document::level_2(1.0))), "X", 0.03, 3.0);
    assert_refused(
        &without(Document::counting()),
        "X",
        "line 3 of the SBML: <speciesReference> has no `stoichiometry`",
    );
}

#[test]
fn a_missing_value_matters_only_where_it_is_used() {
    let document = arrivals(Document::counting(), "k")
        .parameter("k", f64::NAN)
        .parameter("idle", f64::NAN)
        .with("Parameters", "<parameter id='blank'/><parameter id='ruled'/><parameter id='assigned'/>")
        .rule("ruled", "notanumber")
        .initially("assigned", "NaN")
        .species("Outside", "initialAmount='NaN' boundaryCondition='true'");
    assert_refused(&document.text(), "X", "`k` has no `value`");
    check(&document.clone().initially("k", "2").network(), "X", 0.03, 2.0);
    let mut network = document.network();
    network.set("k", 3.0).unwrap();
    check(&network, "X", 0.03, 3.0);
    let late = document.initially("k", "2").event("", "(gt time 0.5)", &[("idle", "5")]);
    check(&late.network(), "X + idle", 0.03, 7.0);
    assert_refused(&late.text(), "blank + X", "`blank` has no `value`");
}

#[test]
fn a_species_that_nothing_reads_needs_no_start_and_never_runs_out() {
    for start in ["", "initialAmount='0'", "initialAmount='1'", "initialConcentration='0.5'"] {
        let document = Document::counting()
            .species("EmptySet", start)
            .species("Sink", "")
            .species("X", "initialAmount='0'")
            .reaction("EmptySet -> X", "50")
            .reaction("X -> Sink", "X");
        let network = document.network();
        check(&network, "X", 0.05, -50.0 * f64::exp_m1(-1.0));
        assert_warns(&network, "X", &["`EmptySet`"]);
        assert!(network.species_names().all(|name| name != "Sink"));
        assert_refused(&document.text(), "Sink", "`Sink` has no `initialAmount`");
    }
    let supply = |count: u32| {
        Document::counting().species("A", &format!("initialAmount='{count}'")).reaction("A ->", "9")
    };
    check(&supply(1000).network(), "A", 0.05, 991.0);
    assert_refused(&supply(2).text(), "A", "makes `A` negative");
}

#[test]
fn a_law_that_is_reversible_only_by_default_may_run_one_way() {
    let filling = arrivals(Document::level_2(1.0), "(minus 10 X)");
    check(&filling.network(), "X", 0.02, -10.0 * f64::exp_m1(-1.0));
    assert_warns(&filling.network(), "X", &["R0 is reversible by default"]);
}

#[test]
fn a_net_rate_is_split_in_two() {
    let filling = arrivals(Document::level_2(1.0), "(minus 10 X)").text();
    // As two reactions it has a Poisson count, whose variance is its mean.
    let mean = -10.0 * f64::exp_m1(-1.0);
    check(
        &super::read(&filling.replace("id='R0'", "id='R0' reversible='true'")),
        "X^2",
        0.3,
        mean + mean * mean,
    );
    let exchange =
        Document::level_2(1.0).species("A", "initialAmount='10'").species("B", "initialAmount='0'");
    check(&exchange.reaction("A -> B", "(minus A B)").network(), "A", 0.02, 5.0 + 5.0 * f64::exp(-2.0));
}

#[test]
fn a_point_has_concentrations_only_in_level_3() {
    for (document, exact) in [(Document::level_2(2.0), 6.0), (Document::level_3(2.0, ""), 3.0)] {
        let text = arrivals(document, "S").species("S", "initialAmount='6'").text();
        check(&read(&text.replace("size=", "spatialDimensions='0' size=")), "X", 0.03, exact);
    }
}

#[test]
fn an_attribute_that_is_misspelt_or_left_out_is_named() {
    let text = arrivals(Document::counting(), "1").text();
    let misspelt = read(&text.replace("boundaryCondition", "boundarycondition"));
    assert_warns(&misspelt, "X", &["no `boundarycondition`", "requires `boundaryCondition`"]);
    assert_refused(&text.replace("version='2'", "version='3'"), "X", "`version`");
}

#[test]
fn the_rarer_functions_have_their_values() {
    let value = |prefix: &str| {
        // The names that the functions are written with must not be the document's.
        let document =
            ["a", "b", "i", "p"].iter().fold(Document::counting(), |own, id| own.parameter(id, 9.0));
        document.rule("p", prefix).network().constants(&[formula("p")]).ok().map(|values| values[0])
    };
    for (prefix, exact) in [
        ("(factorial 0)", 1.0),
        ("(factorial 18)", 6_402_373_705_728_000.0),
        ("(quotient -7 2)", -3.0),
        ("(quotient 7 -2)", -3.0),
        ("(rem -7 2)", -1.0),
        ("(rem 7 -2)", 1.0),
        ("(rem 49 (rem 16 a))", 0.0),
        ("(xor true true true)", 1.0),
        ("(xor true 5 false false)", 0.0),
        ("(xor)", 0.0),
        ("(and 5)", 1.0),
        ("(eq 3)", 1.0),
        ("(geq 3 2 2)", 1.0),
        ("(implies false false)", 1.0),
        ("(max 1 b 3)", 9.0),
    ] {
        assert_eq!(value(prefix), Some(exact), "{prefix}");
    }
    for prefix in ["(factorial 2.5)", "(factorial -1)", "(arccosh 0.5)", "(rem 1 0)"] {
        assert_eq!(value(prefix), None, "{prefix}");
    }
    let (sizes, signed) = ([1e-9, 0.3, 0.9_f64], [-0.7_f64, 1e-9, 0.3]);
    let mut cases = Vec::new();
    for x in signed {
        cases.extend([
            ("arcsec", 1.0 / x, x.acos()),
            ("arccsc", 1.0 / x, x.asin()),
            ("arccot", 1.0 / x, x.atan()),
        ]);
        cases.extend([("arcsinh", x, x.asinh()), ("arccsch", 1.0 / x, x.asinh())]);
        cases.extend([("arctanh", x, x.atanh()), ("arccoth", 1.0 / x, x.atanh())]);
    }
    for x in sizes {
        cases.extend([("arccosh", 1.0 / x, x.recip().acosh()), ("arcsech", x, x.recip().acosh())]);
    }
    for (name, x, exact) in cases {
        let found = value(&format!("({name} {x})")).unwrap();
        assert!((found / exact - 1.0).abs() < 1e-12, "{name}({x}) is {exact}, not {found}");
    }
}

#[test]
fn a_factorial_may_be_of_a_count() {
    // For a Poisson count with the mean 1, the mean of 1/X! is the Bessel function I₀(2) over e.
    let network =
        arrivals(Document::counting(), "1").parameter("p", 0.0).rule("p", "(factorial X)").network();
    check(&network, "1/p", 0.003, 2.279_585_302 * f64::exp(-1.0));
}
