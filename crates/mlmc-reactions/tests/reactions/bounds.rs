//! What a sampler states of how far its outputs can vary.

use crate::{assert_near, formula, network};
use mlmc_reactions::mlmc_core::{Batch, Estimator, Key, Level, LevelSampler, Noise, Status, Tolerance};
use mlmc_reactions::{Event, Network, Order, Sampler, Scheme, Simulation};

fn exact_sampler(network: &Network, output: &str) -> Sampler {
    Simulation::new(network).output(formula(output)).scheme(Scheme::Exact).sampler().unwrap()
}

/// That of each output. A hierarchy shows them only in its text.
fn bounds(sampler: &dyn LevelSampler) -> Vec<Option<f64>> {
    let text = format!("{:?}", sampler.hierarchy());
    let (list, _) = text.split_once(" bounds: [").unwrap().1.split_once(']').unwrap();
    list.split(", ").map(|bound| bound.strip_prefix("Some(")?.trim_end_matches(')').parse().ok()).collect()
}

fn batch(sampler: &dyn LevelSampler, level: usize) -> Batch {
    let mut batch = Batch::new(Level::new(level), 128, sampler.outputs());
    sampler.sample(Level::new(level), &mut Noise::new(Key::new(0)), &mut batch).unwrap();
    batch
}

/// The bound on `output`, once it has been checked against exact paths.
#[track_caller]
fn checked_bound(network: &Network, output: &str) -> Option<f64> {
    let sampler = exact_sampler(network, output);
    let bound = bounds(&sampler)[0];
    // A count that could change, and never does, makes the sampler take the output from its paths.
    let watched = network.clone().species("Never", 0.0).reaction("-> Never; 1e-300".parse().unwrap());
    let paths = batch(&exact_sampler(&watched, &format!("({output}) + Never")), 0);
    let stated = batch(&sampler, 0).fine(0)[0];
    for value in paths.fine(0) {
        let is_within = |bound: f64| (value - stated).abs() <= bound + 1e-12 * (1.0 + stated.abs());
        assert!(bound.is_none_or(is_within), "`{output}` is both {stated} and {value}, beyond {bound:?}");
    }
    bound
}

#[track_caller]
fn assert_constants(network: &Network, constant: &[&str], varying: &[&str]) {
    for output in constant {
        assert_eq!(checked_bound(network, output), Some(0.0), "{output}");
    }
    for output in varying {
        assert_ne!(checked_bound(network, output), Some(0.0), "{output}");
    }
}

fn exchange(molecules: f64) -> Network {
    network(2.0, &[("A", molecules), ("B", 0.0)], &["A -> B; A", "B -> A; B"])
}

fn when(condition: &str, assignments: &[(&str, &str)]) -> Event {
    assignments
        .iter()
        .fold(Event::when(formula(condition)), |event, (name, value)| event.set(name, formula(value)))
}

#[test]
fn a_conserved_total_and_any_function_of_it_are_constant() {
    let totals = [
        "A + B",
        "10 - B - A",
        "sqrt(A + B)*t",
        "0.1*A + B/10",
        "A + B > 3",
        "A > 10",
        "T^2 + sin(t)",
        "at(A, 0)",
    ];
    let along = [
        "integral(A + B)",
        "average((A + B)*(t > 1))",
        "integral(t)",
        "maximum(A + B)",
        "minimum(B)",
        "maximum(A)",
    ];
    let varying =
        ["A", "A - B", "A + 1.000001*B", "A*B", "A - at(A, 1)", "integral(A)", "maximum(B)", "A > 9"];
    assert_constants(&exchange(10.0), &[&totals[..], &along].concat(), &varying);
    let species = [("E", 3.0), ("S", 20.0), ("C", 0.0), ("D", 0.0)];
    let enzyme = network(1.0, &species, &["E + 3 S -> C; 0.001*E*S*(S - 1)*(S - 2)", "C -> E + D; C"]);
    assert_constants(
        &enzyme,
        &["E + C", "0.1*S + 0.3*(C + D)", "(E + C)/(S/3 + C + D)"],
        &["S + C + D", "E + C + D"],
    );
}

#[test]
fn a_reaction_that_cannot_fire_changes_nothing() {
    let species = [("S", 50.0), ("I", 0.0), ("R", 0.0), ("P", 1.0), ("X", 0.0), ("Y", 0.0)];
    let reactions = [
        "S + I -> 2 I; S*I",
        "I -> R; I^1.5/(1 + X)",
        "2 P -> R; P*(P - 1)",
        "-> Y; k*X + 9*(t > 0.5)",
        "-> X; 5",
    ];
    let idle = network(1.0, &species, &reactions).parameter("k", 0.0);
    assert_constants(&idle, &["S", "R", "P", "I*X", "at(Y, 0.5)", "integral(I)"], &["X", "Y", "S*X"]);
    assert_constants(&idle.reaction("-> I; 1e-9*X".parse().unwrap()), &["P"], &["S", "R"]);
}

#[test]
fn a_draw_varies_unless_it_cancels() {
    let mut drawn = exchange(0.0).parameter("n", formula("floor(uniform(0, 10))"));
    drawn.set("A", formula("n")).unwrap();
    assert_constants(&drawn, &["at(B, 0)"], &["A + B", "n", "at(A, 0)"]);
    drawn.set("B", formula("9 - n")).unwrap();
    assert_constants(&drawn, &["A + B"], &["at(B, 0)"]);
}

#[test]
fn events_keep_or_break_what_is_constant() {
    let dosed = exchange(0.0).event(Event::every(0.5, None, None).set("A", formula("A + 10")));
    assert_constants(
        &dosed,
        &["at(A, 0.4)", "at(A, 0.5)", "A + B", "integral(A + B)", "maximum(A + B)"],
        &["at(A, 1)"],
    );
    let with = |event: Event| exchange(10.0).event(event);
    assert_constants(&with(when("B > 4", &[("A", "10"), ("B", "0")])), &["A + B"], &["A"]);
    assert_constants(
        &with(when("B > 4", &[("B", "floor(B/2)"), ("A", "A + B - floor(B/2)")])),
        &["A + B"],
        &[],
    );
    assert_constants(&with(when("B > 4", &[("B", "0")])), &["at(A + B, 0)"], &["A + B"]);
    assert_constants(&with(when("A + B > 10", &[("B", "0")])), &["A + B"], &[]);
    assert_constants(&with(when("t >= 1", &[("B", "3")])), &["at(B, 1)", "at(A + B, 0.9)"], &["A + B", "B"]);
    assert_constants(&with(when("t > 1", &[("B", "3")])), &["at(A + B, 1)"], &["at(B, 1)"]);
    assert_constants(&exchange(10.0).stop(formula("B > 4")), &["A + B"], &["tau", "integral(A + B)", "t"]);
    assert_constants(&exchange(10.0).stop(formula("A > 4")), &["tau", "stopped", "A"], &[]);
}

#[test]
fn random_networks_keep_to_their_bounds() {
    let mut noise = Noise::new(Key::new(0));
    let mut pick = |choices: &[&'static str]| choices[(noise.uniform() * choices.len() as f64) as usize];
    let reactions = [
        "A -> B; A",
        "B -> A; k*B",
        "B -> C; B*(t > 1)",
        "A + B -> C; A*B",
        "C -> A + B; C",
        "-> A; 3*k",
        "C ->; C",
        "B -> 2 B; 0.5*B",
        "2 A -> C; A*(A - 1)",
        "-> C; B*(1 + sin(t))",
        "B ->; 2*B",
    ];
    let conditions = ["t >= 1", "t > 1", "t >= 0", "B > 2", "A == 0", "k > 0", "C > 0 and t >= 1"];
    let values = ["0", "2", "A + 1", "B", "A + B", "min(C, 3)", "floor(B/2)"];
    let outputs = ["A", "B", "C", "k", "A + B", "A + B + 2*C", "A + C", "B > 4", "A*k"];
    let views = ["at(f, 0.5)", "at(f, 1)", "f", "f", "integral(f)", "maximum(f)", "minimum(f)"];
    let mut proven = [0; 2];
    for _ in 0..150 {
        let mut random = Network::new(2.0).parameter("k", formula(pick(&["0", "1"])));
        for name in ["A", "B", "C"] {
            random = random.species(name, formula(pick(&["0", "0", "4", "floor(uniform(0, 3))"])));
        }
        for _ in 0..3 {
            random = random.reaction(pick(&reactions).parse().unwrap());
            let event = when(
                pick(&conditions),
                &[(pick(&["A", "B"]), pick(&values)), (pick(&["C", "k"]), pick(&values))],
            );
            random = match pick(&["event", "", "", "", "stop", "event"]) {
                "event" => random.event(event),
                "stop" => random.stop(formula(pick(&conditions[3..]))),
                _ => random,
            };
        }
        let is_sound = |random: &Network| {
            Simulation::new(random).output(formula("A + B + C")).scheme(Scheme::Exact).sampler().is_ok()
        };
        for _ in (0..4).filter(|_| is_sound(&random)) {
            let output = pick(&views).replace('f', pick(&outputs));
            if let Some(bound) = checked_bound(&random, &output) {
                proven[usize::from(bound > 0.0)] += 1;
            }
        }
    }
    assert!(proven.iter().all(|&count| count > 100), "{proven:?}");
}

#[test]
fn a_constant_needs_no_path_however_many_events_there_are() {
    let sampler = Simulation::new(&exchange(1e12)).output(formula("A + B")).sampler().unwrap();
    let estimate = Estimator::samples(vec![128]).run(&sampler).unwrap();
    assert!(estimate.value == 1e12 && estimate.cost <= 128.0, "{estimate}");
    let overdrawn = network(1.0, &[("A", 2.0), ("B", 0.0)], &["A -> B; 50"]);
    assert!(Simulation::new(&overdrawn).output(formula("A + B")).sampler().is_err());
}

#[test]
fn a_leap_that_overdraws_gives_a_constant_its_value() {
    let simulation = |network: &Network, total: &str| {
        Simulation::new(network).output(formula("A")).output(formula(total)).steps(1).sampler().unwrap()
    };
    let sampler = simulation(&exchange(3.0), "A + B");
    let [base, pairs] = [0, 1].map(|level| batch(&sampler, level));
    assert!([base.fine(1), pairs.fine(1), pairs.coarse(1)].concat().iter().all(|&total| total == 3.0));
    // A checkpoint from before goes on with the totals that leaps have.
    let earlier = sampler.earlier_revision().unwrap();
    assert!(batch(earlier, 0).fine(1).iter().any(|&total| total > 3.0) && bounds(earlier)[1].is_none());
    assert_eq!([earlier.hierarchy().revision, sampler.hierarchy().revision], [0, 1]);
    assert_eq!(simulation(&exchange(3.0), "at(A + B, 0)").hierarchy().revision, 0);
}

#[test]
fn a_bound_is_what_the_reactions_can_make() {
    let species = [("E", 3.0), ("S", 21.0), ("C", 0.0), ("P", 0.0), ("D", 0.0)];
    let reactions =
        ["E + S -> C; E*S", "C -> E + S; C", "C -> E + P; 9*C", "2 P -> D; P*(P - 1)", "D -> 2 P; D"];
    let enzyme = network(9.0, &species, &reactions);
    assert_eq!(["C", "P", "D"].map(|output| checked_bound(&enzyme, output)), [3.0, 21.0, 10.0].map(Some));
    // A Poisson count with the mean 100 passes 206 with a chance of about 10⁻²⁰.
    let bound = checked_bound(&network(1.0, &[("X", 0.0)], &["-> X; 100"]), "X").unwrap();
    assert!((206.0..220.0).contains(&bound), "{bound}");
}

#[test]
fn courses_converge_before_a_species_appears_and_after_it_has_died_out() {
    let gene = ["-> M; 25*(t < 1)", "M -> M + P; 10*M", "2 P -> D; 0.001*P*(P - 1)", "M ->; M", "P ->; P"];
    let gene = network(40.0, &[("M", 0.0), ("P", 0.0), ("D", 0.0)], &gene);
    let lineage = network(40.0, &[("X", 20.0)], &["X -> 2 X; X", "X ->; 2*X"]);
    for (network, output, time) in [(&gene, "D", 0.001), (&gene, "M", 40.0), (&lineage, "X", 40.0)] {
        let sampler = Simulation::new(network).output_at(formula(output), time).sampler().unwrap();
        assert_near(&Estimator::absolute(0.2).max_work(1e8).run(&sampler).unwrap(), 0.0);
    }
}

#[test]
fn a_bound_falls_as_a_species_dies_out_unless_paths_stop() {
    let decay = network(40.0, &[("X", 1e4), ("Y", 0.0)], &["X -> Y; X", "Y ->; 2*Y"]);
    let bound = |network: &Network, output: &str| checked_bound(network, output).unwrap();
    let at_the_end = ["X", "Y"].map(|output| bound(&decay, output));
    assert!(at_the_end.iter().all(|&bound| bound < 100.0), "{at_the_end:?}");
    // Each of these holds counts of the first moments.
    assert!(bound(&decay, "at(X, 3)") > 500.0 && bound(&decay, "maximum(Y)") > 2500.0);
    assert!(bound(&decay.clone().stop(formula("Y > 999")), "X") > 8000.0);
    assert!(bound(&decay.event(Event::at([39.0]).set("X", 5000.0)), "Y") > 1200.0);
}

#[test]
fn a_quiet_point_does_not_borrow_the_range_of_its_neighbours() {
    // The one molecule is gone by the time 15. Then a burst that is too rare to see adds 1 to the mean.
    let rare = network(30.0, &[("X", 1.0)], &["X ->; X*(t < 15)", "-> 1000000000 X; 1e-9*(t > 29)"]);
    let sampler = Simulation::new(&rare).output_at(formula("X"), 1.0).output(formula("X")).sampler().unwrap();
    let estimates = Estimator::absolute(0.01).max_work(1e6).run_all(&sampler).unwrap();
    assert!(estimates[1].status != Status::Converged && estimates[1].interval[1] > 1.0, "{}", estimates[1]);
}

#[test]
fn derivatives_converge_where_they_or_their_errors_cannot_vary() {
    let slope = |network: &Network, output: &str| {
        let simulation = Simulation::new(network).output(formula(output));
        let estimator = Estimator::absolute(1.0).max_work(1e8);
        simulation
            .derivatives("k", Order::First, &estimator, &[Tolerance::Absolute(0.1)])
            .unwrap()
            .0
            .remove(0)
    };
    assert_near(&slope(&exchange(10.0).parameter("k", 3.0), "k^2*(A + B)"), 60.0);
    // The error of this difference is 0 on every path, and must not be waited for.
    let unbounded = network(1.0, &[("X", 0.0)], &["-> X; 2", "-> X; 1e-30*X^3"]).parameter("k", 1.0);
    assert_eq!(checked_bound(&unbounded, "X"), None);
    assert_near(&slope(&unbounded, "k*X"), 2.0);
    assert_near(&slope(&unbounded, "k + X"), 1.0);
}
