//! Every mistake gets an error that says where it is and how to mend it.

use crate::{BROWNIAN, file};
use mlmc_problem::{Controls, Problem};

#[track_caller]
fn assert_refused(text: &str, expected: &str) {
    let outcome = Problem::parse(text).and_then(|problem| problem.run(&Controls::default()));
    let message = outcome.map(|answer| answer.to_string()).expect_err(text).to_string();
    assert!(message.contains(expected), "{text}\ngave {message}");
}

#[test]
fn an_error_gives_the_line_and_marks_the_place() {
    let model = "parameters = { kappa = 1 }\nstart = { X = 0 }\nhorizon = 1\nequations = [\n'dX = -kapa*X*dt + dW',\n]";
    let expected =
        "line 7: unknown name `kapa`; did you mean `kappa`?\n    dX = -kapa*X*dt + dW\n          ^^^^";
    assert_refused(&file(model, "y = 'X'", ""), expected);
}

#[test]
fn mistakes_in_equations() {
    for (equations, expected) in [
        ("'dX = 2X*dt'", "write `2*X`"),
        ("'dX = -X dt'", "write `X*dt`"),
        ("'dX = -Xdt'", "write `X*dt`"),
        ("'dX = -X + dW'", "this term has no `dt`"),
        ("'dX = -X'", "has no `dt`"),
        ("'dX = (1 + dW)*dt'", "this term has no `dt`"),
        ("'dX = sin(dW)'", "inside a function"),
        ("'dX = sqrt(dt)*dW'", "sqrt(dt) already"),
        ("'dX = dW^2'", "dW*dW is dt"),
        ("'dX = X*dW*dt'", "dW*dW is dt"),
        ("'dX = X/dt'", "divided by a differential"),
        ("'dX/dt = -X + dW'", "has no `dt`"),
        ("'dX/dt = dW'", "a rate has no"),
        ("'dX = dW', 'dY = X*dt'", "`Y` has no start"),
        ("'dX = Y*dW', 'dY = -Y*dt'", "`Y` has no start"),
        ("'dX = dW', 'dY/dt = 1'", "`Y` has no start"),
        ("'dX = a*dt', 'a = b', 'b = 2*a'", "in terms of itself"),
        ("'dX = dX'", "in terms of itself"),
        ("'dX = dW', 'dX = dt'", "defined twice"),
        ("'X = dW'", "write `dX`"),
        ("'2*dX = dW'", "the left side"),
        ("'dX = normal(0, 1)*dt'", "only in `start`"),
        ("'dX = maximum(X)*dt'", "only an output"),
        ("'dX[i] = X[i + 2]*dt for i in 1..3'", "no `X[5]`, only `X[1]` to `X[3]`"),
        ("'dX[i] = dW for i in 1..1e6'", "at most 20000 states"),
        ("'dX[i] = dW for i in 1..1e9'", "over 2000000 parts"),
        ("'dX[i] = dW for i in 1..2.5'", "whole number"),
        ("", "no equation"),
        ("1", "an equation in quotes"),
    ] {
        assert_refused(
            &file(&format!("equations = [{equations}]\nstart = {{ X = 0 }}\nhorizon = 1"), "y = '1'", ""),
            expected,
        );
    }
}

#[test]
fn mistakes_in_the_rest_of_the_model() {
    for (line, expected) in [
        ("parameters = { X = 1 }", "defined twice"),
        ("parameters = { 'a b' = 1 }", "is not a name"),
        ("parameters = { a = nan }", "a number, or a formula"),
        ("parameters = { a = 'normal(0, -1)' }", "cannot be negative"),
        ("parameters = { a = 'normal(X, 1)' }", "drawn once"),
        ("correlation = 0.5", "two noises or more"),
        ("calculus = 'newton'", "stratonovich"),
        ("reflect = { X = [1, 2] }", "start"),
        ("reflect = { X = 0 }", "a low and a high end"),
        ("absorb = { Y = [0, 1] }", "`Y` is not a state"),
        ("stop = 'X == 1'", "inequalities"),
        ("events = [{ every = 0, set = { X = 1 } }]", "above 0"),
        ("events = [{ every = 1e-9, set = { X = 1 } }]", "over 100000 dates"),
        ("events = [{ time = 1, set = { X = 1 } }]", "`times`"),
        ("jumps = [{ rate = '9 + X^2', max_rate = 5, set = { X = 0 } }]", "above its bound"),
        ("tables = { f = { x = [1, 0], values = [1, 2] } }", "increasing"),
    ] {
        assert_refused(&file(&format!("{BROWNIAN}\n{line}"), "y = 'X'", "eps = 0.1"), expected);
    }
    for (model, expected) in [
        ("equations = ['dX = dW']\nstart = { X = 'X' }\nhorizon = 1", "depends on itself"),
        ("equations = ['dX = dW']\nstart = { X = 0 }\nhorizon = '2*T'", "deep"),
        ("equations = ['dX = dW']\nstart = { X = 0 }\nhorizon = -1", "negative"),
        ("equations = ['dX = dW']\nstart = { X = 0 }\nhorizon = inf\nstop = 'X > 1'", "finite `horizon`"),
        (
            "equations = ['dX = -dt + dW']\nstart = { X = 0 }\nhorizon = inf\nstop = 'X > 1'",
            "finite `horizon`",
        ),
        ("equations = ['dX = -X*t*dt + dW']\nstart = { X = 0 }\nhorizon = inf", "depend on time"),
    ] {
        assert_refused(&file(model, "y = 'X'", "eps = 0.1"), expected);
    }
}

#[test]
fn mistakes_in_outputs() {
    for (outputs, expected) in [
        ("", "is empty"),
        ("y = 'x'", "did you mean `X`"),
        ("y = 'dW'", "belong only in the equation"),
        ("y = 'at(X, 2)'", "not from 0 to the horizon"),
        ("y = 'maximum(X, 0)'", "it is `max`"),
        ("y = 'maximum(maximum(X) - X)'", "only `integral` and `average`"),
        ("y = 'exit_time'", "needs a condition"),
        ("y = { of = 'at(X, 1)', times = 2 }", "a later time"),
        ("y = { of = 'X', times = [0.5, 0.2] }", "must increase"),
        ("y = { of = 'X', times = 0.5 }", "a list of times"),
        ("y = { of = 'X', statistic = 'median' }", "\"quantile\""),
        ("y = { of = 'X', statistic = 'quantile' }", "no `level`"),
        ("y = { of = 'X', statistic = 'quantile', level = 95 }", "level"),
        ("y = { of = 'X', level = 0.5 }", "does not go with"),
        ("y = { of = 'X', derivative = 't' }", "neither in `parameters` nor in `start`"),
        ("y = 'log(X)'", "output `y`"),
    ] {
        assert_refused(&file(BROWNIAN, outputs, "eps = 0.1"), expected);
    }
}

#[test]
fn too_many_correlated_noises_are_refused_in_the_words_of_the_file() {
    let model =
        "equations = ['dx[i] = dW[i] for i in 1..3000']\nstart = { x = 0 }\nhorizon = 1\ncorrelation = 0.1";
    assert_refused(&file(model, "y = 'x[1]'", ""), "line 6: `correlation` is given for 3000 noises");
}

#[test]
fn the_horizon_as_a_temperature_is_warned_of() {
    let warnings = |equation: &str, parameters: &str| {
        let model = format!(
            "equations = ['{equation}']\nstart = {{ X = 0 }}\nhorizon = 2\nparameters = {{ {parameters} }}"
        );
        let problem = Problem::parse(&file(&model, "y = 'X^2/T'", "eps = 0.1")).unwrap();
        problem.run(&Controls::default()).unwrap().estimate.warnings
    };
    assert!(
        warnings("dX = -X*dt + sqrt(2*T)*dW", "")[0].starts_with("line 3: `T` in an equation is the horizon")
    );
    assert!(warnings("dX = -X*dt + sqrt(2*T)*dW", "T = 0.5").is_empty());
    assert!(warnings("dX = (T - t)*dt + dW", "").is_empty() && warnings("dX = 1/T*dt + dW", "").is_empty());
}
