//! The program under Open MPI's `mpirun`.

use crate::{CALL, DECAY, MLMC, Output, finish, fresh, mlmc, start};
use mlmc_core::Method;

const MPIRUN: [&str; 5] = ["mpirun", "--oversubscribe", "--allow-run-as-root", "--timeout", "120"];

fn ranks(count: usize, arguments: &str, input: &str) -> Output {
    finish(start(&[&MPIRUN[..], &["-n", &count.to_string(), MLMC]].concat(), arguments, input))
}

/// One test, because launchers that start together can collide.
#[test]
fn ranks_act_as_one_program() {
    let runs = Method::ALL.iter().map(|method| {
        format!("run - --json --scheme milstein --eps 0.02 --greeks vega --estimator {method}")
    });
    let runs = runs.map(|arguments| {
        if arguments.ends_with("unbiased") { arguments.replace("--greeks vega ", "") } else { arguments }
    });
    for (index, arguments) in runs.chain(["diagnose - --levels 4 --eps 0.05".into()]).enumerate() {
        let threads = mlmc(&arguments, CALL);
        for count in if index == 3 { 1..=3 } else { 3..=3 } {
            let output = ranks(count, &arguments, CALL);
            assert!(
                output.status == 0
                    && output.stdout == threads.stdout
                    && output.stderr.matches("elapsed").count() == 1,
                "{output:?}"
            );
        }
    }

    let several =
        DECAY.replace("[method]", "median = { of = 'X', statistic = 'quantile', level = 0.5 }\n[method]");
    assert_eq!(ranks(3, "run - --json", &several).json(), mlmc("run - --json", &several).json());

    let (path, long) = (fresh("ranks"), "run - --json --estimator mlmc --eps 0.001");
    let stopped = ranks(2, &format!("{long} --checkpoint ranks --max-seconds 0.05"), CALL);
    assert!(stopped.status == 3 && stopped.json()["status"] == "time-limit", "{stopped:?}");
    assert_eq!(ranks(3, &format!("{long} --checkpoint ranks"), CALL).stdout, mlmc(long, CALL).stdout);

    // The last round takes nearly all the time, so only the timer can write this often.
    fresh("ranks");
    let endless =
        "run - --estimator mlmc --eps 1e-6 --max-seconds 20 --checkpoint ranks --checkpoint-seconds 0.01";
    let mut job = start(&[&MPIRUN[..], &["-n", "2", MLMC]].concat(), endless, CALL);
    let mut states = Vec::new();
    while states.len() < 60 {
        assert!(job.try_wait().unwrap().is_none(), "{} writes", states.len());
        std::thread::sleep(std::time::Duration::from_millis(5));
        states.push(std::fs::read(&path).ok());
        states.dedup();
    }
    finish(start(&["kill"], &job.id().to_string(), ""));
    job.wait().unwrap();

    let path = fresh("ranks");
    std::fs::write(path, "damaged").unwrap();
    ranks(2, "run - --checkpoint ranks", CALL).assert_refused(&["damaged"]);
    ranks(2, "run missing.toml", "").assert_refused(&["missing.toml"]);
    let mixed = finish(start(
        &[&MPIRUN[..], &["-n", "2", MLMC, "run", "-", ":", "-n", "1", MLMC]].concat(),
        "run - --eps 0",
        CALL,
    ));
    assert!(mixed.status == 1 && mixed.stderr.contains("on rank 2: `eps` is 0"), "{mixed:?}");
}
