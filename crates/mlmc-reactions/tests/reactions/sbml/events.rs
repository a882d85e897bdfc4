//! Events that fall together, and delays. Every value is worked out from the specification of level 3.

use super::read;
use super::writer::{Document, assert_refused, hierarchy, holding};
use crate::formula;
use mlmc_reactions::mlmc_core::Estimator;
use mlmc_reactions::{Network, Simulation};

const HALFWAY: &str = "(geq time 0.5)";
/// It holds from halfway, while `gate` is open.
const GATED: &str = "(and (geq time 0.5) (eq gate 1))";
const COUNT: (&str, &str) = ("n", "(plus n 1)");

fn base() -> Document {
    Document::counting().parameter("gate", 1.0).parameter("n", 0.0).parameter("p", 0.0)
}

/// Of a network that draws nothing. Paths must give it, and so must the proof that it is a constant.
#[track_caller]
fn value(network: &Network, output: &str) -> f64 {
    let estimate = |network: &Network, output: &str| {
        let sampler = Simulation::new(network).output(formula(output)).sampler().unwrap();
        Estimator::samples(vec![64]).run(&sampler).unwrap().value
    };
    let watched = network.clone().species("Never", 0.0).reaction("-> Never; 1e-300".parse().unwrap());
    let by_paths = estimate(&watched, &format!("{output} + Never"));
    assert_eq!(estimate(network, output), by_paths);
    by_paths
}

#[test]
fn an_event_that_ends_a_trigger_cancels_only_what_is_not_persistent() {
    for (flags, firings) in [("persistent", 1.0), ("", 0.0)] {
        let document = base().event("", HALFWAY, &[("gate", "0")]).event(flags, GATED, &[COUNT]);
        assert_eq!(value(&document.network(), "n"), firings);
    }
}

#[test]
fn a_trigger_that_ends_and_comes_back_at_one_time_fires_again() {
    let shut_and_opened =
        base().event("", HALFWAY, &[("gate", "0")]).event("", HALFWAY, &[("gate", "1"), ("p", "7")]);
    let network = shut_and_opened.clone().event("persistent", GATED, &[COUNT]).network();
    assert_eq!((value(&network, "n"), hierarchy(&network, "n").revision), (2.0, 1));
    // The first firing is cancelled, and the second has the values of its own trigger.
    let cancelled = shut_and_opened.event("useValuesFromTriggerTime", GATED, &[("n", "(plus n p 1)")]);
    assert_eq!(value(&cancelled.network(), "n"), 8.0);
    let reopening =
        base().event("", HALFWAY, &[("gate", "0")]).event("persistent", GATED, &[COUNT, ("gate", "1")]);
    assert_eq!(value(&reopening.network(), "n"), 2.0);
}

#[test]
fn a_trigger_that_holds_only_between_two_events_fires() {
    let flicker = base().event("", HALFWAY, &[("p", "1")]).event("", HALFWAY, &[("p", "0")]);
    for (flags, exact) in [("persistent useValuesFromTriggerTime", 11.0), ("persistent", 10.0), ("", 0.0)] {
        let document = flicker.clone().event(flags, "(eq p 1)", &[("n", "(plus 10 p)")]);
        assert_eq!(value(&document.network(), "n"), exact);
    }
}

#[test]
fn events_that_cannot_meet_keep_their_revision() {
    let document = base().event("", HALFWAY, &[("p", "1")]).event("", "(geq time 0.7)", &[("p", "2")]);
    let network = document.event("", "(eq p 2)", &[COUNT]).network();
    assert_eq!((value(&network, "n"), hierarchy(&network, "n").revision), (1.0, 0));
}

#[test]
fn a_trigger_that_holds_from_the_start_fires_only_if_it_did_not_before() {
    for (flags, firings) in [("initialValue", 0.0), ("", 1.0)] {
        assert_eq!(value(&base().event(flags, "(eq gate 1)", &[COUNT]).network(), "n"), firings);
    }
}

#[test]
fn a_concentration_is_set_in_the_size_that_its_event_finds() {
    let document = base().species("S", "initialAmount='1'");
    let flags = "useValuesFromTriggerTime";
    let together = document.clone().event(flags, HALFWAY, &[("cell", "4"), ("S", "5")]);
    let in_turn = document.event(flags, HALFWAY, &[("cell", "4")]).event(flags, HALFWAY, &[("S", "5")]);
    assert_eq!([together, in_turn].map(|document| value(&document.network(), "S")), [5.0, 20.0]);
}

#[test]
fn a_sampler_of_counts_alone_takes_only_a_delay_of_zero() {
    let text = base().event("", HALFWAY, &[COUNT]).text();
    let delayed =
        |delay: &str| text.replace("</trigger>", &format!("</trigger>{}", holding("delay", "", delay)));
    for delay in ["0", "p", "(minus gate 1)"] {
        assert_eq!(value(&read(&delayed(delay)), "at(n, 0.5)"), 1.0);
    }
    for delay in ["gate", "n", "time"] {
        assert_refused(&delayed(delay), "n", "<delay>");
    }
}

#[test]
fn what_has_no_mathematics_does_nothing_in_the_latest_version() {
    let document = base()
        .with("Events", "<event useValuesFromTriggerTime='true'/>")
        .with("Rules", "<assignmentRule variable='gate'/>")
        .with("InitialAssignments", "<initialAssignment symbol='n'/>")
        .event("", HALFWAY, &[COUNT]);
    let text = document.text().replace("</trigger>", "</trigger><delay/><priority/>");
    let text = text
        .replace("<listOfEventAssignments>", "<listOfEventAssignments><eventAssignment variable='gate'/>");
    assert_eq!(value(&read(&text), "n + gate"), 2.0);
    assert_refused(&text.replace("version='2'", "version='1'"), "n", "has no <math>");
}
