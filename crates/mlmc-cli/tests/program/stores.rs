//! Runs on a simulator that keep its evaluations.

use crate::mock::{Mock, serve, sum};
use crate::{CALL, MLMC, fresh, mlmc, start};
use mlmc_core::{Key, Noise};
use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};
use std::time::Duration;

const CONCURRENCY: usize = 3;
const MEAN: f64 = 1.3125;

fn file(mock: &Mock) -> String {
    include_str!("../data/simulator.toml").replace("URL", &mock.url)
}

/// Since the last call.
fn evaluations(mock: &Mock) -> usize {
    mock.requests.lock().unwrap().drain(..).filter(|(path, _)| path == "/Evaluate").count()
}

#[test]
fn a_run_that_is_killed_again_and_again_repeats_only_what_was_under_way() {
    const KILLS: usize = 20;
    static MADE: AtomicUsize = AtomicUsize::new(0);
    let mock = serve(|inputs| {
        MADE.fetch_add(1, SeqCst);
        std::thread::sleep(Duration::from_millis(1));
        sum(inputs)
    });
    let file = file(&mock) + "version = '1'";
    let alone = mlmc("run - --json --budget 12000", &file);
    let needed = MADE.swap(0, SeqCst);
    let arguments = "run - --json --budget 12000 --store killed.store";
    fresh("killed.store");
    let mut noise = Noise::new(Key::new(0));
    let mut moments: Vec<_> = (0..KILLS).map(|_| (0.8 * noise.uniform() * needed as f64) as usize).collect();
    moments.sort_unstable();
    for moment in moments {
        let mut child = start(&[MLMC], arguments, &file);
        while MADE.load(SeqCst) < moment {
            assert!(child.try_wait().unwrap().is_none());
            std::thread::sleep(Duration::from_micros(300));
        }
        child.kill().unwrap();
        child.wait().unwrap();
    }
    let resumed = mlmc(arguments, &file);
    assert!(resumed.status == 0 && resumed.json() == alone.json(), "{resumed:?}");
    assert!(MADE.load(SeqCst) <= needed + KILLS * CONCURRENCY);
    assert_eq!(mlmc("export killed.store", "").stdout.lines().count(), 1 + needed);
}

#[test]
fn new_statistics_of_a_budget_cost_nothing_and_another_simulator_is_caught() {
    let mock = serve(sum);
    fresh("statistics.store");
    let arguments = "run - --json --budget 8000 --estimator mlmc --checkpoint statistics.store";
    assert_eq!(mlmc(arguments, file(&mock)).json()["status"], "completed");
    evaluations(&mock);
    let outputs = "[outputs]\nshifted = 'y - x[0]'\nspread = { of = 'y', statistic = 'variance' }\n\
                   median = { of = 'y', statistic = 'quantile', level = 0.5 }\nlow = { of = 'y', statistic = 'cdf', at = 1.3125 }";
    let output = mlmc(arguments, file(&mock) + outputs);
    assert!(output.status == 0 && output.json()["cost"].as_f64().unwrap() <= 8000.0, "{output:?}");
    for (name, known) in
        [("shifted", MEAN - 1.0), ("spread", 1.0 + 17.0 / 256.0), ("median", MEAN), ("low", 0.5)]
    {
        let [value, rmse] =
            ["value", "rmse"].map(|key| output.json()["outputs"][name][key].as_f64().unwrap());
        assert!((value - known).abs() < 4.0 * rmse && rmse < 0.2, "{name}: {output:?}");
    }
    let other = serve(|inputs| sum(&[2.0 * inputs[0]]));
    mlmc(arguments, file(&other)).assert_refused(&["another simulator"]);
    mlmc("run - --store statistics.store", CALL).assert_refused(&["only a simulator"]);
}

#[test]
fn a_dry_run_evaluates_nothing_and_a_kept_pilot_gives_the_plan() {
    let mock = serve(sum);
    let path = fresh("pilot.store");
    let run =
        |flags| mlmc(&format!("run - --json --eps 0.02 --store pilot.store{flags}"), file(&mock)).json();
    let blind = run(" --dry-run");
    assert!(blind["cost"].is_null() && evaluations(&mock) == 0 && !path.exists(), "{blind}");
    let plan = run(" --pilot");
    assert!(evaluations(&mock) > 0 && run(" --dry-run") == plan && evaluations(&mock) == 0, "{plan}");
    let ratio = plan["cost"].as_f64().unwrap() / run("")["cost"].as_f64().unwrap();
    assert!((0.4..2.5).contains(&ratio), "{plan}");
}

/// The second level gives a + b/4 of two inputs that are N(1, 1).
#[test]
fn data_makes_a_server_a_posterior() {
    let mock = serve(sum);
    let exact = 1.0 + (3.0 - 1.25) / (1.0 + 1.0 / 16.0 + 1.0);
    let file = file(&mock)
        .replace("  { config = { terms = 3 }, cost = 64 },\n", "")
        .replace("count = 3", "count = 2");
    let output = mlmc("run - --json --eps 0.15", file + "data = [3]\nnoise = 1");
    assert!(
        output.status == 0 && (output.json()["value"].as_f64().unwrap() - exact).abs() < 4.5 * 0.15,
        "{output:?}"
    );
}

#[test]
fn files_of_format_1_give_their_samples() {
    let mock = serve(sum);
    let fixtures: [(&[u8], _, _); 2] = [
        (include_bytes!("../data/simulator-1.ckpt"), "--checkpoint", 0),
        // With no version, one evaluation is repeated.
        (include_bytes!("../data/simulator-1.store"), "--store", 1),
    ];
    for (bytes, flag, repeated) in fixtures {
        std::fs::write(fresh("simulator-1"), bytes).unwrap();
        let file = file(&mock).replace("concurrency = 3", "concurrency = 1");
        let output = mlmc(&format!("run - --json --estimator mlmc --eps 0.15 {flag} simulator-1"), file);
        assert!(output.status == 0 && evaluations(&mock) == repeated, "{output:?}");
        assert!((output.json()["value"].as_f64().unwrap() - MEAN).abs() < 4.0 * 0.15);
    }
}
