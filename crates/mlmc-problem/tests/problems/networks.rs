//! Reaction networks in files.

use crate::{ERRORS, assert_says, estimates};
use mlmc_problem::{Controls, DiagnosisRequest, Failure, PathRequest, Problem};

/// Its count at the time t is Poisson, with the mean 6 (1 − exp(−t)).
const QUEUE: &str = "reactions = ['-> X; rates[1]', 'X ->; k*X']\nstart = { X = 0 }\nparameters = { rates = [6], k = 1 }\nhorizon = 2";

fn problem(model: &str, outputs: &str, method: &str) -> Result<Problem, Failure> {
    Problem::parse(&format!("[model]\nkind = 'reactions'\n{model}\n[outputs]\n{outputs}\n[method]\n{method}"))
}

#[track_caller]
fn check(model: &str, outputs: &str, method: &str, exact: &[f64]) {
    let answer = problem(model, outputs, method).unwrap().run(&Controls::default()).unwrap();
    assert!(answer.is_converged() && estimates(&answer).len() == exact.len(), "{answer}");
    for (estimate, exact) in estimates(&answer).into_iter().zip(exact) {
        assert!((estimate.value - exact).abs() <= ERRORS * estimate.rmse, "not {exact}:\n{answer}");
    }
}

#[test]
fn a_network_has_every_statistic() {
    let mean = |time: f64| -6.0 * (-time).exp_m1();
    let chance = |count: u32| {
        (1..=count).fold((-mean(2.0)).exp(), |chance, next| chance * mean(2.0) / f64::from(next))
    };
    let slope = |time: f64| 6.0 * time * (-time).exp() - mean(time);
    let outputs = "course = { of = 'X', times = [0, 1, 2] }
                   spread = { of = 'X', statistic = 'variance', times = [0, 1] }
                   median = { of = 'X', statistic = 'quantile', level = 0.5 }
                   chances = { of = 'X', statistic = 'density', at = [3, 4.5] }
                   below = { of = 'X', statistic = 'cdf', at = 1 }
                   slopes = { of = 'X', derivative = 'k', times = [0, 1, 2] }";
    let exact = [
        0.0,
        mean(1.0),
        mean(2.0),
        0.0,
        mean(1.0),
        5.0,
        chance(3),
        0.0,
        chance(0) + chance(1),
        0.0,
        slope(1.0),
        slope(2.0),
    ];
    for method in ["rel_eps = 0.02", "rel_eps = 0.03\nscheme = 'tau-leaping'"] {
        check(QUEUE, outputs, method, &exact);
    }
}

#[test]
fn a_course_converges_where_a_species_has_died_out_or_been_reset() {
    let model = "reactions = 'X ->; X'\nstart = { X = 20 }\nhorizon = 40\nevents = [{ when = 't >= 39', set = { X = 7 } }]";
    let outputs = "mean = { of = 'X', times = [1, 30, 39] }\nspread = { of = 'X', statistic = 'std', times = [39, 40] }";
    let left = f64::exp(-1.0);
    check(
        model,
        outputs,
        "eps = 0.02",
        &[20.0 * left, 20.0 * f64::exp(-30.0), 7.0, 0.0, (7.0 * left * (1.0 - left)).sqrt()],
    );
}

#[test]
fn a_distribution_is_drawn_at_whole_numbers() {
    let answer = problem(QUEUE, "law = { of = 'X', statistic = 'density' }", "rel_eps = 0.02")
        .unwrap()
        .run(&Controls::default())
        .unwrap();
    let (_, points) = answer.outputs[0].axis.clone().unwrap();
    assert!(points.len() > 8 && points.windows(2).all(|pair| pair[1] - pair[0] == 1.0), "{points:?}");
    assert_says(&answer, &["Gillespie"]);
}

#[test]
fn events_and_a_stop_have_their_keys() {
    let model = "reactions = '-> X; 2'\nstart = { X = 0 }\nhorizon = 40\nstop = 'X >= 5'
                 events = [{ when = 'X == 2', set = { X = 3 } }, { times = 0, set = { X = 1 } }]";
    check(model, "wait = 'tau'", "eps = 0.005", &[1.5]);
}

#[test]
fn paths_are_exact_and_a_diagnosis_reaches_the_exact_level() {
    let problem =
        problem("reactions = ['A -> B; A']\nstart = { A = 500, B = 0 }\nhorizon = 1", "left = 'A'", "")
            .unwrap();
    let paths = problem.paths(&PathRequest::default(), &Controls::default()).unwrap();
    let [(_, a), (_, b)] = &paths.states[..] else { panic!("{paths:?}") };
    assert!(a.concat().iter().zip(b.concat()).all(|(a, b)| a + b == 500.0) && a[0][200] < 300.0);
    let diagnosis = problem.diagnose(&DiagnosisRequest::default(), &Controls::default()).unwrap();
    let finest = diagnosis.convergence.levels.len() - 1;
    assert!(diagnosis.to_string().contains(&format!("exact on level {finest}")), "{diagnosis}");
}

#[test]
fn a_fault_is_bad_input_with_its_line() {
    for (model, words) in [
        (QUEUE.replace("k*X", "k*Y"), "line 3: unknown name `Y`"),
        (QUEUE.replace("k*X", "40"), "line 3: on some path this makes `X` negative"),
        (QUEUE.replace("X = 0", "X = -1"), "line 4: this makes `X` -1.0"),
        (QUEUE.replace("horizon = 2", "horizon = -1"), "line 6: the horizon"),
    ] {
        let failure = problem(&model, "mean = 'X'", "")
            .and_then(|problem| problem.run(&Controls::default()))
            .unwrap_err();
        assert!(matches!(&failure, Failure::Input(message) if message.starts_with(words)), "{failure}");
    }
}

/// X starts at 50 nanomolar in a femtolitre, which is 30.11 molecules, and decays at the rate 1.
const NANOMOLAR: &str = "<sbml level='2' version='4'><model>
    <listOfUnitDefinitions><unitDefinition id='substance'><listOfUnits><unit kind='mole' scale='-9'/></listOfUnits></unitDefinition></listOfUnitDefinitions>
    <listOfCompartments><compartment id='cell' size='1e-15'/></listOfCompartments>
    <listOfSpecies><species id='X' compartment='cell' initialConcentration='50'/></listOfSpecies>
    <listOfReactions><reaction id='decay'><listOfReactants><speciesReference species='X'/></listOfReactants>
    <kineticLaw><math><apply><times/><ci>cell</ci><ci>X</ci></apply></math></kineticLaw></reaction></listOfReactions>
    </model></sbml>";

#[test]
fn the_units_of_sbml_are_its_own_until_a_key_or_a_setting_gives_others() {
    let folder = std::path::Path::new(env!("CARGO_TARGET_TMPDIR"));
    std::fs::write(folder.join("nanomolar.xml"), NANOMOLAR).unwrap();
    for (key, settings, start, is_said) in [
        ("", &[][..], 30.0, true),
        ("", &[("X", "12")], 12.0, true),
        ("molecules_per_unit = '2/cell'", &[], 100.0, false),
        ("", &[("molecules_per_unit", "1e15")], 50.0, false),
    ] {
        let text = format!(
            "[model]\nkind = 'sbml'\nfile = 'nanomolar.xml'\nhorizon = 1\n{key}\n[outputs]\nleft = 'X'\n[method]\neps = 0.1"
        );
        let answer = Problem::parse_in(folder, &text, settings).unwrap().run(&Controls::default()).unwrap();
        let left = estimates(&answer)[0];
        assert!((left.value - start * f64::exp(-1.0)).abs() <= ERRORS * left.rmse, "{answer}");
        assert_eq!(answer.to_string().contains("converted"), is_said, "{answer}");
    }
}

#[test]
fn a_work_limit_hides_no_negative_propensity() {
    let model = "reactions = '-> X; 50*cos(X)'\nstart = { X = 0 }\nhorizon = 1";
    for statistic in ["mean", "std", "density"] {
        let outputs = format!("y = {{ of = 'X', statistic = '{statistic}' }}");
        let failure =
            problem(model, &outputs, "max_work = 100").unwrap().run(&Controls::default()).unwrap_err();
        assert!(
            matches!(&failure, Failure::Input(message) if message.starts_with("line 3: on some path")),
            "{failure}"
        );
    }
}

/// X is twice one Poisson count plus another, which is seldom more than 0.
#[test]
fn a_count_that_moves_in_pairs_keeps_the_chance_of_an_odd_value() {
    let model = "reactions = ['-> 2 X; 5000', '-> X; 0.1']\nstart = { X = 0 }\nhorizon = 1";
    let of_pairs = (std::f64::consts::TAU * 5000.0).sqrt().recip();
    let odd = f64::exp(-0.1) * f64::sinh(0.1);
    check(model, "y = { of = 'X', statistic = 'density', at = 10001 }", "eps = 2e-4", &[of_pairs * odd]);
}

#[test]
fn the_quantiles_of_a_course_of_counts_are_whole() {
    // The medians of Poisson counts with the means 0, 3.79 and 5.19.
    let outputs = "y = { of = 'X', statistic = 'quantile', level = 0.5, times = [0, 1, 2] }";
    check(QUEUE, outputs, "eps = 0.1", &[0.0, 4.0, 5.0]);
}

/// A and B share the molecules equally, so those leave at the rate ½.
const ISOMERS: &str = "reactions = ['A -> B; 1e5*A', 'B -> A; 1e5*B', 'B -> X; B']
                       start = { A = 100, B = 0, X = 0 }\nhorizon = 1";

#[test]
fn implicit_leaps_have_the_limit_of_a_stiff_network_and_telescope() {
    check(ISOMERS, "y = 'X'", "eps = 0.1", &[-100.0 * (-0.5f64).exp_m1()]);
    crate::assert_levels_from(4000, &problem(ISOMERS, "y = 'X'", "").unwrap(), 3f64.log2());
}

/// Its rate equations give 4.719·10⁹, and its counts are so large that the noise adds little.
#[test]
fn the_oregonator_keeps_its_oscillation() {
    let model = "reactions = ['B -> A; 4*B', 'A + B -> P; 0.1*A*B', 'A -> 2 A + C; 208*A', '2 A -> P; 2e-7*A*(A - 1)', 'C -> B; 52*C']
                 start = { A = 250, B = 500, C = 1000, P = 0 }\nhorizon = 5";
    check(model, "y = 'P'", "rel_eps = 0.01", &[4.719e9]);
}

#[test]
fn no_leap_is_implicit_where_the_fluctuations_matter() {
    let switch = "reactions = ['A -> B; 1e7*A', 'B -> A; 1e7*B', '-> X; 100*A*B']\nstart = { A = 1, B = 0, X = 0 }\nhorizon = 1";
    for (model, output) in [(ISOMERS, "y = 'A^2'"), (switch, "y = 'X + A'")] {
        let answer =
            problem(model, output, "eps = 1\nmax_work = 1.5e9").unwrap().run(&Controls::default()).unwrap();
        assert!(!answer.to_string().contains("implicit"), "{answer}");
    }
}

#[test]
fn a_continuous_state_follows_the_counts() {
    let model = format!("{QUEUE}\nequations = ['dY/dt = X']").replace("{ X = 0 }", "{ X = 0, Y = 0 }");
    check(
        &model,
        "Y = 'Y'\nY0 = 'integral(X) - Y + X'",
        "eps = 0.05",
        &[6.0 + 6.0 * (-2f64).exp(), -6.0 * (-2f64).exp_m1()],
    );
}

#[test]
fn a_propensity_reads_a_continuous_state() {
    let model = "reactions = ['-> X; Y']\nequations = ['dY/dt = -Y']\nstart = { X = 0, Y = 5 }\nhorizon = 1";
    check(model, "X = 'X'", "eps = 0.02", &[-5.0 * (-1f64).exp_m1()]);
}

#[test]
fn a_burst_has_a_random_size() {
    let model = "reactions = ['-> (floor(exponential(5))) P; 2', 'P ->; P']\nstart = { P = 0 }\nhorizon = 1";
    check(model, "P = 'P'", "eps = 0.1", &[-2.0 * (-1f64).exp_m1() / 0.2f64.exp_m1()]);
}

#[test]
fn reactions_take_indices() {
    let model =
        "reactions = ['X[i] -> X[i+1]; X[i] for i in 1..3']\nstart = { X = [20, 0, 0, 0] }\nhorizon = 1";
    check(model, "y = 'X[3]'", "eps = 0.03", &[10.0 / 1f64.exp()]);
}

#[test]
fn a_net_rate_is_split() {
    let model = "reactions = ['A -> B; 2*A - B']\nstart = { A = 3, B = 0 }\nhorizon = 1";
    check(model, "B = 'B'", "eps = 0.02", &[-2.0 * (-3f64).exp_m1()]);
    let hybrid = "reactions = ['A -> B; 2*(A - B/2)']\nequations = ['dC/dt = B']\nstart = { A = 3, B = 0, C = 0 }\nhorizon = 1";
    check(hybrid, "B = 'B'", "eps = 0.02", &[-2.0 * (-3f64).exp_m1()]);
    // As it is written, this one would stop for good at A = B and never be negative.
    let model = "reactions = ['A -> B; A - B']\nstart = { A = 10, B = 0 }\nhorizon = 5";
    check(model, "B = { of = 'B', statistic = 'variance' }", "eps = 0.05", &[2.5]);
}

#[test]
fn an_infinite_horizon_runs_to_the_stop_or_to_the_invariant_measure() {
    let dying = "reactions = ['X ->; X']\nstart = { X = 3 }\nhorizon = inf\nstop = 'X == 0'";
    check(dying, "tau = 'tau'", "eps = 0.02", &[1.0 + 0.5 + 1.0 / 3.0]);
    check(&QUEUE.replace("horizon = 2", "horizon = inf"), "y = 'X^2'", "eps = 0.5", &[42.0]);
}
