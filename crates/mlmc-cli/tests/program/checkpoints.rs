//! Runs that are killed, and files that are refused.

use crate::{CALL, MLMC, finish, fresh, mlmc, start};
use mlmc_core::{Key, Noise};
use std::time::{Duration, Instant};

const LONG: &str = "run - --json --estimator mlmc --eps 0.0008 --threads 1";

#[test]
fn killed_twenty_times_a_run_gives_the_same_bits() {
    let (path, began) = (fresh("killed"), Instant::now());
    let (alone, mut moments, mut states) = (mlmc(LONG, CALL), Noise::new(Key::new(0)), Vec::new());
    let (whole, resuming) =
        (began.elapsed(), format!("{LONG} --checkpoint killed --checkpoint-seconds 0.003"));
    for _ in 0..20 {
        let mut child = start(&[MLMC], &resuming, CALL);
        std::thread::sleep(whole.mul_f64(moments.uniform() / 12.0));
        child.kill().and_then(|()| child.wait()).unwrap();
        states.push(std::fs::read(&path).ok());
    }
    states.dedup();
    let resumed = mlmc(&resuming, CALL);
    assert!(
        states.len() > 2 && resumed.status == 0 && resumed.stdout == alone.stdout,
        "{} {resumed:?}",
        states.len()
    );
}

#[test]
fn a_checkpoint_serves_one_run_and_a_signal_writes_it_and_prints_the_best_estimate() {
    for signal in ["-INT", "-TERM"] {
        let path = fresh("signalled");
        let arguments =
            "run - --json --estimator mlmc --eps 1e-5 --checkpoint signalled --checkpoint-seconds 1000";
        let child = start(&[MLMC], arguments, CALL);
        while !path.exists() {
            std::thread::sleep(Duration::from_millis(20));
        }
        let rival = mlmc(&format!("{arguments} --max-seconds 5"), CALL);
        // Twice, as GNU `timeout` sends it.
        finish(start(&["kill", signal], &format!("{0} {0}", child.id()), ""));
        let stopped = finish(child);
        rival.assert_refused(&["another run is using it"]);
        assert!(stopped.status == 3 && stopped.json()["status"] == "cancelled");
        // With no work allowed, every sample that it reports is from the file.
        let kept = mlmc(&format!("{arguments} --max-seconds 1e-9"), CALL).json();
        assert!(kept["cost"].as_f64() >= stopped.json()["cost"].as_f64());
    }
}

#[test]
fn a_checkpoint_that_cannot_be_written_is_refused_before_the_work() {
    fresh("blocked");
    _ = std::fs::remove_dir(fresh("blocked.partial"));
    let arguments = "run - --estimator mlmc --checkpoint blocked";
    assert_eq!(mlmc(arguments, CALL).status, 0);
    // Permissions do not bind the superuser, so a folder stands where the new file would go.
    let obstacle = fresh("blocked.partial");
    std::fs::create_dir_all(&obstacle).unwrap();
    let tighter = mlmc(&format!("{arguments} --eps 1e-5 --max-seconds 5"), CALL);
    let same = mlmc(arguments, CALL);
    std::fs::remove_dir(obstacle).unwrap();
    tighter.assert_refused(&["blocked"]);
    assert_eq!(same.status, 0, "{same:?}");
}

#[test]
fn a_full_disk_leaves_the_last_good_checkpoint() {
    let path = fresh("full");
    assert_eq!(mlmc("run - --estimator mlmc --checkpoint full", CALL).status, 0);
    let good = std::fs::read(&path).unwrap();
    let limited = ["sh", "-c", "trap '' XFSZ; ulimit -f 1; exec \"$@\"", "sh", MLMC];
    let output = finish(start(&limited, "run - --estimator mlmc --eps 0.01 --checkpoint full", CALL));
    assert!(output.status == 0 && output.stdout.contains("could not be written"), "{output:?}");
    assert!(std::fs::read(&path).unwrap() == good && !path.with_extension("partial").exists());
}

#[test]
fn only_the_same_problem_resumes_however_it_is_spelt() {
    let path = fresh("spelt");
    let first = mlmc("run - --checkpoint spelt", CALL).stdout;
    let saved = std::fs::read(&path).unwrap();
    let respelt = CALL
        .replace("spot = 100.0\nrate = 0.05", "rate = 5e-2 # a comment\nspot = 100")
        .replace("gbm", "GBM");
    assert_eq!(mlmc("run - --checkpoint spelt --threads 3", respelt).stdout, first);
    mlmc("run - --checkpoint spelt", CALL.replace("0.2", "0.21"))
        .assert_refused(&["another problem", "volatility = 0.2\""]);
    for other in ["--seed 1", "--scheme euler", "--greeks delta"] {
        mlmc(&format!("run - --checkpoint spelt {other}"), CALL).assert_refused(&["another problem"]);
    }
    assert_eq!(std::fs::read(&path).unwrap(), saved);
    std::fs::write(&path, CALL).unwrap();
    mlmc("run spelt --checkpoint spelt", "").assert_refused(&["would be lost"]);
    mlmc("run - --checkpoint spelt", CALL).assert_refused(&["no checkpoint"]);
    assert_eq!(std::fs::read_to_string(&path).unwrap(), CALL);
}

/// The file holds `--estimator mlmc --eps 0.005` and `--estimator mlqmc --eps 0.001` of the call. Never write it again.
#[test]
fn a_checkpoint_of_format_1_opens_whole() {
    for (options, eps) in [("mlmc", 0.005), ("mlqmc", 0.001)] {
        std::fs::write(fresh("format-1"), include_bytes!("../data/format-1.checkpoint")).unwrap();
        let result = mlmc(
            &format!(
                "run - --json --estimator {options} --eps {eps} --max-seconds 1e-9 --checkpoint format-1"
            ),
            CALL,
        )
        .json();
        let [value, rmse] = ["value", "rmse"].map(|key| result[key].as_f64().unwrap());
        assert!(rmse <= eps && (value - 10.450_583_6).abs() < 4.0 * eps, "{result}");
    }
}

/// Each file in `data/format-1` is a run of the first release: its problem, its options, and the value and the samples
/// of its first level that it ended with. Never write them again.
#[test]
fn every_kind_of_run_in_format_1_resumes_with_its_samples() {
    let runs = [
        ("auto", "asian", "--eps 0.002", 5.763_013, 65_536),
        ("mc", "european", "--estimator mc --eps 0.03", 10.422_985, 347_136),
        // Its pilot now sets other counts, which take the whole blocks that fit in them.
        ("unbiased", "european", "--estimator unbiased --eps 0.02", 10.464_662, 680_000),
        ("ml2r", "european", "--estimator ml2r --scheme euler --eps 0.02", 10.412_429, 1_244_160),
        ("greeks", "european", "--greeks delta --eps 0.05", 10.472_274, 97_280),
        ("stopped", "european", "--eps 0.01", 10.411_008, 818_176),
        ("shifted", "far-european", "--seed 0", 4.669_712e-58, 8192),
        ("bermudan", "bermudan", "--seed 0", 4.449_383, 16_384),
        ("heston", "heston", "--seed 0", 10.453_513, 32_768),
        ("heston-barrier", "heston-barrier", "--eps 0.1", 7.947_793, 16_384),
        ("merton", "merton", "--eps 0.03", 14.223_245, 131_072),
        ("cgmy", "cgmy", "--eps 0.1", 19.816_738, 588_800),
        ("rare-jumps", "../tests/data/format-1/rare-jumps", "--seed 0", 10.590_643, 1_965_056),
    ];
    let root = std::path::Path::new(env!("CARGO_MANIFEST_DIR"));
    for (name, problem, options, value, samples) in runs {
        let copy = format!("format-1-{name}");
        std::fs::copy(root.join(format!("tests/data/format-1/{name}.checkpoint")), fresh(&copy)).unwrap();
        let problem = std::fs::read(root.join(format!("problems/{problem}.toml"))).unwrap();
        // A run that may do no work records the results of its pilots, which a time limit could cut short.
        mlmc(&format!("run - {options} --max-work 1 --checkpoint {copy}"), &problem);
        // With no time allowed, the samples can only come from the file.
        let result =
            mlmc(&format!("run - --json {options} --max-seconds 1e-9 --checkpoint {copy}"), problem).json();
        let [resumed, rmse] = ["value", "rmse"].map(|key| result[key].as_f64().unwrap());
        assert!(result["levels"][0]["samples"].as_u64() >= Some(samples), "{name}: {result}");
        assert!((resumed - value).abs() < 0.5 * rmse, "{name}: {result}");
        assert!(result["scheme"] != "qe", "the scheme shown is not that of the samples: {result}");
    }
}

/// The same for SDEs and PDEs, at ε = 0.0003. A run whose choices had changed would be refused, or would begin a new part.
#[test]
fn every_kind_of_equation_in_format_1_resumes_with_its_samples() {
    let runs = [
        ("mean", 0.330_998_963_436),
        ("course", 1.045_024_044_076),
        ("derivative", -0.283_923_001_073),
        ("parts", 0.093_771_410_071),
        ("mixed", 0.331_564_392_312),
        ("elliptic", 0.932_116_552_796),
        ("parabolic", 0.079_162_071_499),
        ("conservation", 0.752_746_902_995),
    ];
    assert_resumed("equations", "--eps 0.0003", &runs);
}

/// The same for networks, statistics, infinite horizons, weighted levels and a book, each to its file's tolerance.
#[test]
fn every_kind_of_statistic_in_format_1_resumes_with_its_samples() {
    let runs = [
        ("leaps", 1_456.410_080_604_514),
        ("counts", 6.0),
        ("law", 0.097_483_368_368),
        ("passage", 1.153_882_955_695),
        ("invariant", 0.440_106_220_074),
        ("weighted", 36.180_970_298_504),
        ("book", 15.696_366_510_133),
    ];
    assert_resumed("statistics", "--seed 0", &runs);
}

/// Each of the `runs` in this `folder` of the data gives its value again, and none begins a new part.
fn assert_resumed(folder: &str, options: &str, runs: &[(&str, f64)]) {
    let stored = std::path::Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/data/format-1").join(folder);
    let copies = fresh(&format!("stored-{folder}"));
    _ = std::fs::remove_dir_all(&copies);
    std::fs::create_dir(&copies).unwrap();
    for file in std::fs::read_dir(&stored).unwrap().map(Result::unwrap) {
        std::fs::copy(file.path(), copies.join(file.file_name())).unwrap();
    }
    for (name, value) in runs {
        let stem = format!("stored-{folder}/{name}");
        let result =
            mlmc(&format!("run {stem}.toml --json {options} --checkpoint {stem}.checkpoint"), "").json();
        assert!((result["value"].as_f64().unwrap() - value).abs() < 1e-11, "{name}: {result}");
    }
    let [before, after] = [stored, copies].map(|folder| std::fs::read_dir(folder).unwrap().count());
    assert_eq!(before, after);
}

#[test]
fn an_sbml_file_is_found_beside_its_problem_and_is_known_to_its_checkpoint() {
    let folder = fresh("sbml");
    std::fs::create_dir_all(&folder).unwrap();
    let model = include_str!("../../../mlmc-reactions/tests/data/dimerisation.xml");
    std::fs::write(folder.join("model.xml"), model).unwrap();
    let problem =
        "model = { kind = 'sbml', file = 'model.xml', horizon = 1 }\noutputs = { messengers = 'M' }";
    std::fs::write(folder.join("problem.toml"), problem).unwrap();
    fresh("sbml/kept");
    let run = |options: &str| mlmc(&format!("run sbml/problem.toml --json --eps 0.2 {options}"), "");
    let first = run("--checkpoint sbml/kept").json();
    assert_eq!(run("--checkpoint sbml/kept").json(), first);
    let doubled = run("--set transcription_k=50").json();
    for (result, rate) in [(first, 25.0), (doubled, 50.0)] {
        assert!(
            (result["value"].as_f64().unwrap() + 10.0 * rate * f64::exp_m1(-0.1)).abs() < 4.5 * 0.2,
            "{result}"
        );
    }
    run("--set transcription=x").assert_refused(&["unknown name `x`"]);
    run("--set missing=1").assert_refused(&["no such species"]);
    std::fs::write(folder.join("model.xml"), model.replace("\"25\"", "\"26\"")).unwrap();
    run("--checkpoint sbml/kept").assert_refused(&["another problem"]);
}
