//! Plans: reported, reused, pinned, and kept in a checkpoint.

use crate::{ERRORS, file, problem, solve};
use mlmc_core::plan::Plan;
use mlmc_problem::{Answer, Controls, Problem, plan_from_json};

const DECAY: &str =
    "equations = ['dX = -k*X*dt + 0.5*sin(X)*dW']\nparameters = { k = 1 }\nstart = { X = 1 }\nhorizon = 1";
const QUEUE: &str = "[model]\nkind = 'reactions'\nreactions = ['-> X; 2000', 'X -> ; 1']\nstart = { X = 0 }\nhorizon = 1\n\
                     [outputs]\ny = 'X'\n[method]\neps = 0.5";
const FAR_CALL: &str = "[model]\nkind = 'gbm'\nspot = 100\nrate = 0.05\nvolatility = 0.2\n\
                        [payoff]\nkind = 'european'\nside = 'call'\nstrike = 220\nmaturity = 1\n[method]\nrel_eps = 0.01";

fn following(text: &str, plan: Plan) -> Answer {
    let mut problem = Problem::parse(text).unwrap();
    problem.method.plan = plan;
    problem.run(&Controls::default()).unwrap()
}

fn mentions_the_plan(answer: &Answer) -> bool {
    answer.estimate.warnings.iter().any(|warning| warning.contains("plan"))
}

#[test]
fn a_run_that_follows_the_plan_in_its_own_json_is_the_same_run() {
    for text in
        [&file(DECAY, "y = 'X'\nspread = { of = 'X', statistic = 'std' }", "eps = 0.003"), QUEUE, FAR_CALL]
    {
        let first = following(text, Plan::default());
        assert!(first.is_converged() && first.plan != Plan::default(), "{first}");
        let again = following(text, plan_from_json(&first.to_json().to_string()).unwrap());
        assert_eq!(again.to_json(), first.to_json());
    }
}

#[test]
fn pinned_choices_are_taken_and_leave_the_answer_right() {
    let answer = solve(DECAY, "y = 'X'", "eps = 0.001\nplan = { y = { scheme = 'euler', steps = 8 } }");
    let json = answer.to_json();
    assert!(json["scheme"] == "euler" && json["steps"] == 8 && json["plan"]["y"]["steps"] == 8, "{json}");
    assert!(answer.is_converged() && !mentions_the_plan(&answer), "{answer}");
    assert!((answer.estimate.value - f64::exp(-1.0)).abs() < ERRORS * 0.001, "{answer}");
}

#[test]
fn a_plan_that_was_made_at_other_parameters_leaves_the_answer_right() {
    let plan = solve(DECAY, "y = 'X'", "eps = 0.001").plan;
    let stiff = DECAY.replace("k = 1", "k = 60").replace("-k*X", "k*(2 - X)");
    let answer =
        following(&file(&stiff, "y = 'X'", "eps = 0.001"), plan.with("y", "scheme", "euler".to_owned()));
    assert!(answer.is_converged() && (answer.estimate.value - 2.0).abs() < ERRORS * 0.001, "{answer}");
}

#[test]
fn a_choice_that_does_not_suit_is_named_and_left_to_its_pilot() {
    let free = solve(DECAY, "y = 'X'", "eps = 0.003");
    for plan in
        ["y = { scheme = 'leapfrog' }", "y = { steps = 0 }", "y = { steps = [1, 2] }", "z = { steps = 4 }"]
    {
        let answer = solve(DECAY, "y = 'X'", &format!("eps = 0.003\nplan = {{ {plan} }}"));
        assert!(mentions_the_plan(&answer) && answer.estimate.value == free.estimate.value, "{answer}");
    }
    assert!(Problem::parse(&file(DECAY, "y = 'X'", "plan = { y = 3 }")).is_err());
    assert!(plan_from_json("[1]").is_err() && plan_from_json("{\"y\": {\"steps\": null}}").is_err());
}

/// The pilot would choose otherwise, so the resumed run can have the pinned choices only from the file.
#[test]
fn a_resumed_run_takes_its_choices_from_the_checkpoint() {
    let path = std::path::Path::new(env!("CARGO_TARGET_TMPDIR")).join("planned.ckpt");
    _ = std::fs::remove_file(&path);
    let run =
        |method: &str| problem(DECAY, "y = 'X'", method).run(&Controls::default().checkpoint(&path)).unwrap();
    let first = run("eps = 0.003\nplan = { y = { scheme = 'tamed', steps = 3 } }");
    let resumed = run("eps = 0.001");
    assert!(resumed.is_converged() && resumed.estimate.cost > first.estimate.cost, "{resumed}");
    assert_eq!(resumed.plan, first.plan);
    assert_ne!(solve(DECAY, "y = 'X'", "eps = 0.001").plan, first.plan);
}

#[test]
fn a_shift_for_another_problem_is_replaced_in_the_plan_and_a_failed_run_blames_its_plan() {
    let near_call = FAR_CALL.replace("220", "100");
    let [far, near] = [FAR_CALL, &near_call].map(|text| following(text, Plan::default()));
    let unshifted = following(&near_call, far.plan);
    assert!(unshifted.plan == near.plan && mentions_the_plan(&unshifted), "{unshifted}");
    let blind = following(&format!("{}\nmax_work = 1e5", FAR_CALL.replace("220", "400")), near.plan);
    assert!(!blind.is_converged() && mentions_the_plan(&blind), "{blind}");
}

#[test]
fn the_pilots_follow_the_seed() {
    let shift = |seed: u64| following(&format!("{FAR_CALL}\nseed = {seed}"), Plan::default()).plan;
    assert_eq!(shift(1), shift(1));
    assert_ne!(shift(1), shift(2));
}

#[test]
fn a_very_large_model_has_its_plan_from_its_structure() {
    let model =
        "equations = ['dx[i] = -x[i]*dt + 0.1*dW[i] for i in 1..4200']\nstart = { x = 1 }\nhorizon = 1";
    let answer = solve(model, "y = 'sum(x[i]^2 for i in 1..4200)/4200'", "eps = 0.02");
    let exact = f64::exp(-2.0) - 0.005 * f64::exp_m1(-2.0);
    assert!(answer.is_converged() && (answer.estimate.value - exact).abs() < ERRORS * 0.02, "{answer}");
    assert_eq!(answer.plan.get("y", "scheme"), Some("second-order".to_owned()));
}
