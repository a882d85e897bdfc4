//! Limits end work that would otherwise outlast any test.

use crate::{CALL, mlmc};

#[test]
fn a_time_limit_ends_pilots_regressions_and_long_paths() {
    let spots = ["100.0"; 20].join(", ");
    let basket = format!(
        "[model]\nkind = \"basket\"\nspot = [{spots}]\nvolatility = 0.2\nrate = 0.05\ncorrelation = 0.3\n\
         [payoff]\nkind = \"asian\"\nside = \"call\"\nstrike = 125\nmaturity = 1\nfixings = 252\n"
    );
    let bermudan = CALL.replace("\"european\"", "\"bermudan\"\nexercises = 512").replace("call", "put");
    let long_path = format!("{CALL}scheme = \"euler\"\nsteps = 30000000\n");
    for file in [basket, bermudan, long_path] {
        let output = mlmc("run - --json --max-seconds 0.2 --eps 1e-5", file);
        assert!(output.status == 3 && output.json()["status"] == "time-limit", "{output:?}");
    }
}

#[test]
fn diagnose_keeps_to_the_limits_of_a_file_or_a_flag() {
    let huge = "diagnose - --json --samples 1000000000000";
    let timed = mlmc(huge, format!("{CALL}max_seconds = 0.2\n"));
    assert!(timed.status == 3 && timed.json()["status"] == "time-limit", "{timed:?}");
    let limited = mlmc(&format!("{huge} --max-work 1e7"), CALL).json();
    let levels = limited["levels"].as_array().unwrap();
    let work: f64 =
        levels.iter().map(|level| level["samples"].as_f64().unwrap() * level["cost"].as_f64().unwrap()).sum();
    assert!(
        limited["status"] == "work-limit" && levels.len() == 9 && (5e6..=1e7).contains(&work),
        "{limited}"
    );
}
