//! The flags and the command that serve equations.

use crate::{CALL, DECAY, fresh, mlmc};

#[test]
fn set_overrides_a_parameter_and_a_contract() {
    let value = mlmc("run - --json --set k=2", DECAY).json()["value"].as_f64().unwrap();
    assert!((value - f64::exp(-2.0)).abs() < 0.004);
    assert_eq!(
        mlmc("run - --set strike=90", CALL).stdout,
        mlmc("run -", CALL.replace("= 100\n", "= 90\n")).stdout
    );
    assert_eq!(mlmc("run - --json --set method.steps=8 --set method.rel_eps=0.1", DECAY).json()["steps"], 8);
    mlmc("run - --set volatility=[true]", CALL).assert_refused(&["volatility", "[true]"]);
    mlmc("run - --set kk=2", DECAY).assert_refused(&["`k`"]);
    mlmc("run - --set k", DECAY).assert_refused(&["sigma=0.3"]);
}

#[test]
fn a_course_is_drawn_and_written() {
    let (figure, table) = (fresh("course.svg"), fresh("course.csv"));
    let result = mlmc("run - --json --plot course.svg --csv course.csv", DECAY).json();
    assert!(std::fs::read_to_string(figure).unwrap().contains("95% interval"));
    let table = std::fs::read_to_string(table).unwrap();
    let last: Vec<_> = table.lines().last().unwrap().split(',').collect();
    assert_eq!((table.lines().count(), &last[..2]), (6, &["course", "1.0"][..]));
    assert_eq!(last[3].parse().ok(), result["outputs"]["course"][3]["value"].as_f64());
    mlmc("run - --plot course.svg", CALL).assert_refused(&["`times`"]);
}

#[test]
fn no_result_is_written_over_the_problem_or_another_result() {
    let path = fresh("decay.toml");
    std::fs::write(&path, DECAY).unwrap();
    mlmc("run decay.toml --csv ./decay.toml", "").assert_refused(&["would be lost"]);
    mlmc("paths decay.toml --csv same --plot same", "").assert_refused(&["would be lost"]);
    assert_eq!(std::fs::read_to_string(path).unwrap(), DECAY);
}

#[test]
fn paths_are_printed_or_drawn() {
    let table = mlmc("paths - --count 3 --times 4 --until 0.5", DECAY).stdout;
    assert!(table.lines().count() == 1 + 3 * 5 && table.lines().last().unwrap().starts_with("3,0.5,"));
    let figure = fresh("paths.svg");
    assert_eq!(mlmc("paths - --plot paths.svg", DECAY).stdout, "");
    assert!(std::fs::read_to_string(figure).unwrap().matches("<polyline").count() >= 10);
    mlmc("paths - --of Y", DECAY).assert_refused(&["Y"]);
    mlmc("paths -", CALL).assert_refused(&["equations and networks"]);
}

#[test]
fn paths_with_no_horizon_are_shown_until_they_stop() {
    let table = mlmc("paths - --count 20 --times 4", include_str!("../../problems/neuron.toml")).stdout;
    let rows: Vec<_> = table.lines().skip(1).map(|row| row.rsplit(',').next().unwrap()).collect();
    assert!(
        rows.len() == 100 && rows.chunks(5).all(|path| path[4].parse::<f64>().unwrap() > 0.999),
        "{table}"
    );
    mlmc("paths -", DECAY.replace("horizon = 1", "horizon = inf").replace("times = 4", "times = [1]"))
        .assert_refused(&["`horizon` is infinite"]);
}

#[test]
fn a_run_follows_the_plan_of_an_earlier_one() {
    // A linear equation would take no steps.
    let decay = DECAY.replace("*dW", "*cos(X)*dW");
    let first = mlmc("run - --json", format!("{decay}plan.mean.steps = 7"));
    std::fs::write(fresh("planned.json"), &first.stdout).unwrap();
    let again = mlmc("run - --json --plan planned.json --set k=1.1", decay).json();
    assert_eq!(again["plan"]["mean"]["steps"], 7);
    assert!((again["value"].as_f64().unwrap() - f64::exp(-1.1)).abs() < 0.0045, "{again}");

    std::fs::write(fresh("list.json"), "[1]").unwrap();
    mlmc("run - --plan list.json", DECAY).assert_refused(&["list.json", "plan"]);
}
