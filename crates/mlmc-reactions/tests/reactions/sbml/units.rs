//! Amounts, and the molecules that they are.

use super::read;
use super::writer::{Document, assert_refused, assert_warns, hierarchy};
use crate::{check, formula, queue};
use mlmc_reactions::mlmc_core::{Estimator, Tolerance};
use mlmc_reactions::{Network, Order, Simulation};

/// The molecules in a nanomole for each litre of a femtolitre.
const NANOMOLAR: f64 = 0.602_214_179;

/// In nanomoles and a femtolitre. X starts at 50 nM, is made at 20 nM in a unit of time, and decays at the rate 1.
fn in_nanomoles(document: Document) -> Document {
    document
        .unit("substance", "kind='mole' scale='-9'")
        .species("X", "initialConcentration='50'")
        .reaction("-> X", "(times cell 20)")
        .reaction("X ->", "(times cell X)")
}

fn mean_from(start: f64) -> f64 {
    start * f64::exp(-1.0) - 20.0 * NANOMOLAR * f64::exp_m1(-1.0)
}

#[test]
fn amounts_that_are_no_counts_are_converted_by_the_documents_units() {
    for document in [Document::level_2(1e-15), Document::level_3(1e-15, "substanceUnits='substance'")] {
        let mut network = in_nanomoles(document).network();
        check(&network, "X", 0.03, mean_from(30.0));
        assert_warns(
            &network,
            "X",
            &["converted to 6.0221e14", "`X` was rounded from 30.11", "molecules_per_unit"],
        );
        assert_eq!(hierarchy(&network, "X").revision, 1);
        network.set("X", 7.0).unwrap();
        check(&network, "X", 0.03, mean_from(7.0));
    }
}

#[test]
fn rules_events_boundary_species_and_rates_are_converted_alike() {
    let network = in_nanomoles(Document::level_2(1e-15))
        .species("Supply", "initialAmount='5e-15' hasOnlySubstanceUnits='true' boundaryCondition='true'")
        .species("Twice", "")
        .species("Y", "initialAmount='0'")
        .parameter("level", 0.0)
        .rule("level", "X")
        .rule("Twice", "(times 2 X)")
        .reaction("-> Y", "(plus Supply R0)")
        .event("", "(geq time 0.5)", &[("X", "100")])
        .network();
    let mean = 60.0 * f64::exp(-0.5) - 20.0 * NANOMOLAR * f64::exp_m1(-0.5);
    check(&network, "Twice", 0.1, 2.0 * mean);
    check(&network, "level", 0.1, mean / NANOMOLAR);
    check(&network, "Y + Supply + R0", 0.05, 50.0 * NANOMOLAR);
    assert_warns(&network, "X", &["events set were rounded"]);
}

#[test]
fn each_species_has_its_own_unit_and_the_extent_converts_nothing() {
    let document = Document::level_3(1.0, "substanceUnits='mole' extentUnits='item'")
        .species("X", "initialAmount='1e-22'")
        .species("G", "initialAmount='2' substanceUnits='item'")
        .species("Y", "initialAmount='0' substanceUnits='item'")
        .reaction("X ->", "(times G X)");
    let network = document.clone().reaction("-> Y", "G").network();
    check(&network, "X + Y", 0.03, 60.0 * f64::exp(-2.0) + 2.0);
    assert_warns(&network, "X", &["SBML converts nothing"]);
    // A firing cannot be both a mole and an item.
    let mixed = document.reaction("X -> Y", "X").network();
    assert_warns(&mixed, "X", &["taken as one molecule", "rounded from 1e-22 to 0"]);
}

#[test]
fn a_macroscopic_law_lets_no_molecule_react_with_itself() {
    let three = |law: &str| {
        let document = Document::level_2(1.0).species("X", "initialAmount='0.3'").reaction("X X ->", law);
        document.network().molecules_per_unit(10.0)
    };
    // The propensity is 10 × 2.5 X(X − 1)/10², and then 10 X/10 while there are two.
    check(&three("(times 2.5 (power X 2))"), "X == 3", 0.005, f64::exp(-1.5));
    check(&three("X"), "X", 0.005, 1.0 + 2.0 * f64::exp(-3.0));
}

#[test]
fn where_units_are_unclear_amounts_stay_counts_and_a_key_settles_it() {
    let decay = |document: Document, start: f64| {
        document.species("X", &format!("initialAmount='{start}'")).reaction("X ->", "(divide X (plus X 1))")
    };
    let whole = decay(Document::level_2(1.0), 1.0).network();
    check(&whole, "X", 0.005, f64::exp(-0.5));
    assert_warns(&whole, "X", &["the mole", "molecules_per_unit"]);
    assert_eq!(hierarchy(&whole, "X").revision, 0);
    assert_warns(&decay(Document::level_3(1.0, ""), 1.0).network(), "X", &["no stated unit"]);
    assert_warns(&decay(Document::counting(), 1.0).network(), "X", &[]);
    assert_warns(&whole.clone().molecules_per_unit(1.0), "X", &[]);
    // With many molecules the mean follows x' = −x/(x + 1), for which x + ln x = 1 − t. That is the omega constant at 1.
    check(&whole.molecules_per_unit(formula("1e5*cell")), "X/1e5", 1e-4, 0.567_143_29);

    let fractional = decay(Document::level_2(1.0), 1.25).text();
    assert_refused(&fractional, "X", "molecules_per_unit");
    assert_warns(&read(&fractional).molecules_per_unit(1.0), "X", &["rounded from 1.25 to 1"]);
}

#[test]
fn a_number_of_molecules_that_is_none_is_refused() {
    let error =
        |network: Network| Simulation::new(&network).output(formula("X")).check().unwrap_err().to_string();
    let network = in_nanomoles(Document::level_2(1e-15)).network();
    for count in ["0", "-1", "inf", "X", "R1", "uniform(1, 2)"] {
        let message = error(network.clone().molecules_per_unit(formula(count)));
        assert!(message.contains("molecules_per_unit`"), "{message}");
    }
    assert!(error(queue(1.0).molecules_per_unit(2.0)).contains("read from SBML"));
    // The start is rounded, so it is a staircase in the size.
    let simulation = Simulation::new(&network).output(formula("X"));
    let slope =
        simulation.derivatives("cell", Order::First, &Estimator::absolute(1.0), &[Tolerance::Relative(0.1)]);
    assert!(slope.unwrap_err().to_string().contains("rounded"));
}

#[test]
fn conversions_of_early_versions_are_refused() {
    let text = in_nanomoles(Document::level_2(1e-15)).unit("minute", "kind='second' multiplier='60'").text();
    let usual = text.replace("<kineticLaw ", "<kineticLaw timeUnits='second' substanceUnits='substance'");
    check(&read(&usual), "X", 0.1, mean_from(30.0));
    assert_refused(&text.replace("<kineticLaw ", "<kineticLaw timeUnits='minute'"), "X", "`timeUnits`");
    assert_refused(
        &text.replace("<kineticLaw ", "<kineticLaw substanceUnits='mole'"),
        "X",
        "`substanceUnits`",
    );
    assert_refused(&text.replace("id='X'", "id='X' spatialSizeUnits='metre'"), "X", "`spatialSizeUnits`");
}
