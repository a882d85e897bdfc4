//! Results, options and exit statuses.

use crate::{CALL, mlmc};
use mlmc_cli::Example;
use std::path::Path;

type Lookup<'a> = &'a dyn Fn(&str) -> f64;

#[test]
fn every_example_comes_out_right() {
    let list = mlmc("example", "").stdout;
    for example in Example::every() {
        assert!(list.contains(example.name));
        let output = mlmc("run - --json", mlmc(&format!("example {}", example.name), "").stdout);
        let result = output.json();
        let error = result["value"].as_f64().unwrap() - example.reference().unwrap();
        assert!(
            output.status == 0 && error.abs() < 4.0 * result["rmse"].as_f64().unwrap(),
            "{} {output:?}",
            example.name
        );
    }
    mlmc("example asain", "").assert_refused(&["asian"]);
}

#[test]
fn the_result_has_its_documented_form() {
    let arguments = "run - --estimator mlmc --eps 0.005 --seed 7";
    let result = mlmc(&format!("{arguments} --json"), CALL).json();
    let number = |pointer: &str| {
        result.pointer(pointer).and_then(|value| value.as_f64()).unwrap_or_else(|| panic!("{pointer}"))
    };
    assert_eq!(
        [&result["status"], &result["estimator"], &result["scheme"]],
        ["converged", "mlmc", "milstein"]
    );
    assert!(result["seed"] == 7 && result["warnings"] == serde_json::json!([]));
    assert!(number("/rmse") <= 0.005 && number("/rmse") == number("/std_error").hypot(number("/bias")));
    assert!(
        number("/interval/0") < number("/value") - 1.95 * number("/std_error")
            && number("/interval/1") > number("/value")
    );
    assert!(
        (number("/rates/beta") - 2.0).abs() < 0.5
            && number("/rates/alpha") > 0.5
            && number("/rates/gamma") > 0.99
    );
    let levels = 0..result["levels"].as_array().unwrap().len();
    let sum = |term: &dyn Fn(Lookup<'_>) -> f64| -> f64 {
        levels.clone().map(|l| term(&|key| number(&format!("/levels/{l}/{key}")))).sum()
    };
    assert_eq!(sum(&|level| level("mean")), number("/value"));
    // The scouts add at most a tenth.
    assert!((1.0..=1.1).contains(&(number("/cost") / sum(&|level| level("samples") * level("cost")))));
    assert!(
        (sum(&|level| level("variance") / level("samples")).sqrt() / number("/std_error") - 1.0).abs()
            < 1e-12
    );
    assert!(number("/levels/1/level") == 1.0 && number("/levels/1/kurtosis") > 1.0);

    let text = mlmc(arguments, CALL);
    assert!(text.stdout.starts_with(&format!(
        "value {:.4} ± {:.4}\nlevel ",
        number("/value"),
        number("/rmse")
    )));
    assert!(text.stderr.starts_with("elapsed") && text.stderr.lines().count() == 1);
}

#[test]
fn the_output_depends_on_the_seed_and_not_on_the_threads() {
    for command in [
        "run - --json --scheme milstein --eps 0.005",
        "run - --json --estimator mc --scheme euler",
        "diagnose - --json --levels 4 --eps 0.02",
    ] {
        let run = |options: &str| mlmc(&format!("{command} {options}"), CALL).json();
        let one = run("--threads 1");
        assert!(
            run("--threads 2") == one
                && run("--threads 7") == one
                && run("--seed 1")["levels"] != one["levels"]
        );
    }
}

#[test]
fn stopping_short_prints_the_best_estimate_and_exits_with_3() {
    for (options, status) in [
        ("--eps 0.005 --scheme euler --max-level 2", "level-limit"),
        ("--eps 1e-10", "infeasible"),
        ("--eps 1e-10 --max-seconds 0.05", "time-limit"),
        ("--rel-eps 1e-6 --max-work 1e5", "work-limit"),
    ] {
        let output = mlmc(&format!("run - --json {options}"), CALL);
        let result = output.json();
        assert!(
            output.status == 3 && result["status"] == status && result["warnings"][0].is_string(),
            "{output:?}"
        );
        assert!(
            (result["value"].as_f64().unwrap() - 10.450_583_6).abs() < 4.0 * result["rmse"].as_f64().unwrap()
        );
    }
}

#[test]
fn bad_options_are_refused() {
    for (arguments, word) in [
        ("run - --eps 0", "`eps`"),
        ("run - --eps -1", "`eps`"),
        ("run - --eps 1 --rel-eps 1", "--rel-eps"),
        ("run - --threads 0", "`threads`"),
        ("run - --max-seconds nan", "`max_seconds`"),
        ("run - --scheme heun", "milstein"),
        ("run missing.toml", "missing.toml"),
        ("diagnose - --levels 99", "`levels`"),
        ("diagnose - --samples 1", "`samples`"),
        ("diagnose - --samples 1000000000000000", "`samples`"),
        ("diagnose - --eps 0.1,0", "`eps`"),
    ] {
        mlmc(arguments, CALL).assert_refused(&[word]);
    }
}

#[test]
fn diagnose_tabulates_and_draws() {
    let result = mlmc("diagnose - --levels 5 --samples 3000 --eps 0.1,0.05 --json", CALL).json();
    assert_eq!(
        result["levels"].as_array().unwrap().iter().map(|level| &level["samples"]).collect::<Vec<_>>(),
        [3000; 6]
    );
    assert!(
        result["costs"][1]["single_level_cost"].as_f64() > result["costs"][1]["estimate"]["cost"].as_f64()
    );

    let folder = Path::new(env!("CARGO_TARGET_TMPDIR"));
    std::fs::write(folder.join("a&b.toml"), CALL).unwrap();
    assert_eq!(mlmc("diagnose a&b.toml --levels 3 --plot out.svg", "").status, 0);
    let svg = std::fs::read_to_string(folder.join("out.svg")).unwrap();
    assert!(svg.contains("a&amp;b") && svg.contains("× cost"));
    assert_eq!(mlmc("diagnose a&b.toml --levels 3 --plot a&b.toml", "").status, 2);
    assert_eq!(std::fs::read_to_string(folder.join("a&b.toml")).unwrap(), CALL);
    assert_eq!(mlmc("diagnose - --levels 3 --plot no/such/folder.svg", CALL).status, 1);
}

#[test]
fn greeks_come_by_flag_or_by_key() {
    let result = mlmc("run - --json --greeks Vega,delta,vega", CALL).json();
    let greeks = result["greeks"].as_object().unwrap();
    assert!(greeks.keys().eq(["vega", "delta"]) && result["status"] == "converged");
    for (greek, exact) in greeks.values().zip([37.524_035, 0.636_830_65]) {
        assert!((greek["value"].as_f64().unwrap() - exact).abs() < 4.0 * greek["rmse"].as_f64().unwrap());
    }
    assert_eq!(mlmc("run - --json", format!("{CALL}greeks = ['vega', 'delta']")).json(), result);
    assert!(mlmc("run - --greeks delta", CALL).stdout.contains("\ndelta 0.6"));
    assert!(mlmc("run - --json", CALL).json().get("greeks").is_none());
    mlmc("run - --greeks vanna", CALL).assert_refused(&["gamma"]);
}

#[test]
fn a_bermudan_has_bounds_and_a_model_with_no_martingale_is_refused() {
    let result = mlmc("run - --json --eps 0.05", mlmc("example bermudan", "").stdout).json();
    assert!(
        result["bounds"][0].as_f64() < result["value"].as_f64()
            && result["value"].as_f64() < result["bounds"][1].as_f64()
    );
    mlmc("run -", mlmc("example cgmy", "").stdout.replace("m = 5", "m = 1")).assert_refused(&[
        "line 10",
        "`m`",
        "martingale",
    ]);
}
