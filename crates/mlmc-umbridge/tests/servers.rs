//! Servers that work, and servers that fail in every way.

mod mock;

use mlmc_core::{Checkpoint, Estimator, Method, Status};
use mlmc_umbridge::{ConnectError, Input, Model, Simulator, SimulatorBuilder};
use mock::{Mock, Reply, serve, sum};
use serde_json::json;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};
use std::time::Duration;

/// Of the last level.
const MEAN: f64 = 1.0 + 0.25 + 0.0625 + 0.015_625;

fn builder(mock: &Mock) -> SimulatorBuilder {
    let level = |terms: u32| {
        Model::new("sum").config(json!({ "terms": terms, "note": "\"}\n" })).cost(terms.pow(2).into())
    };
    Simulator::builder(&mock.url)
        .levels([1, 2, 3, 4].map(level))
        .inputs([Input::normal(1.0, 1.0).unwrap(); 4])
        .concurrency(3)
}

fn evaluations(mock: &Mock) -> usize {
    mock.requests.lock().unwrap().iter().filter(|(path, _)| path == "/Evaluate").count()
}

#[test]
fn levels_of_different_sizes_share_their_inputs_and_are_asked_about_once() {
    let (busy, most) = (AtomicUsize::new(0), Arc::new(AtomicUsize::new(0)));
    let seen = most.clone();
    let mock = serve(move |inputs| {
        seen.fetch_max(busy.fetch_add(1, SeqCst) + 1, SeqCst);
        std::thread::sleep(Duration::from_micros(50));
        busy.fetch_sub(1, SeqCst);
        sum(inputs)
    });
    let simulator = builder(&mock).connect().unwrap();
    let estimate = Estimator::absolute(0.04).threads(8).run(&simulator).unwrap();
    assert!(
        estimate.is_converged()
            && (estimate.value - MEAN).abs() < 0.16
            && estimate.warnings[0].contains("level 3, the finest"),
        "{estimate}"
    );
    assert!(estimate.levels[3].variance < 1e-3 && most.load(SeqCst) == 3);
    let requests = mock.requests.lock().unwrap().len();
    assert_eq!(requests - evaluations(&mock), 1 + 1 + 2 * 4);
    assert_eq!(mock.requests.lock().unwrap().last().unwrap().1["config"]["note"], "\"}\n");
    assert_eq!(
        Estimator::absolute(0.04).run(&builder(&mock).concurrency(1).connect().unwrap()).unwrap(),
        estimate
    );

    let unpriced = builder(&mock)
        .levels([1, 4].map(|terms| Model::new("sum").config(json!({ "terms": terms }))))
        .connect()
        .unwrap();
    let estimate = Estimator::absolute(0.02).method(Method::Mlqmc).run(&unpriced).unwrap();
    assert!(
        estimate.is_converged() && (estimate.value - MEAN).abs() < 0.08 && estimate.levels[0].cost > 0.05,
        "{estimate}"
    );
}

#[test]
fn a_failure_is_a_clear_error_and_the_finished_work_is_kept() {
    type Failure = fn() -> Reply;
    let stall = || {
        std::thread::sleep(Duration::from_secs(5));
        None
    };
    let failures: [(Failure, &str); 7] = [
        (|| None, "could not be reached"),
        (stall, "did not answer"),
        (|| Some((200, "{\"output\": [[nan]] }".into())), "not finite"),
        (|| Some((200, "{\"output\": [[1, 2]]}".into())), "declared sizes"),
        (
            || Some((500, r#"{"error": {"type": "Crash", "message": "no\u001b mesh"}}"#.into())),
            "Crash: no  mesh",
        ),
        (|| Some((500, "what:singular matrix".into())), "singular matrix"),
        (|| Some((400, "<html>".into())), "status 400"),
    ];
    let (healthy, estimator) = (serve(sum), || Estimator::absolute(0.05).method(Method::Mlmc));
    let alone = estimator().run(&builder(&healthy).connect().unwrap()).unwrap();
    for (number, (failure, words)) in failures.into_iter().enumerate() {
        let path = std::path::Path::new(env!("CARGO_TARGET_TMPDIR")).join(format!("server-{number}"));
        _ = std::fs::remove_file(&path);
        let estimator = estimator().checkpoint(Checkpoint::new(path, "sum").probe(false));
        let count = AtomicUsize::new(0);
        let failing =
            serve(move |inputs| if count.fetch_add(1, SeqCst) < 500 { sum(inputs) } else { failure() });
        let simulator = builder(&failing).timeout(Duration::from_secs(1)).retries(1).connect().unwrap();
        let error = estimator.run(&simulator).unwrap_err().to_string();
        assert!(
            error.contains(words) && error.contains("on level") && error.contains("at the inputs ["),
            "{error}"
        );
        assert!(evaluations(&failing) <= 500 + 3 * 2);

        let mended = serve(sum);
        assert_eq!(estimator.run(&builder(&mended).connect().unwrap()).unwrap(), alone);
        // Each of the three workers may have been half way through a sample.
        assert!(evaluations(&mended) <= evaluations(&healthy) - 500 + 3);
    }
}

#[test]
fn a_retry_sends_the_same_input() {
    let count = AtomicUsize::new(0);
    let flaky = serve(move |inputs| match count.fetch_add(1, SeqCst) {
        40 => None,
        // More than a failing model is given.
        41..=43 => Some((503, String::new())),
        _ => sum(inputs),
    });
    let run =
        |mock: &Mock| Estimator::absolute(0.1).run(&builder(mock).concurrency(1).connect().unwrap()).unwrap();
    assert_eq!(run(&flaky), run(&serve(sum)));
}

#[test]
fn more_requests_than_the_server_has_threads_all_get_through() {
    let simulator =
        builder(&serve(sum)).concurrency(16).timeout(Duration::from_secs(10)).retries(0).connect().unwrap();
    assert!(Estimator::absolute(0.05).run(&simulator).unwrap().is_converged());
}

#[test]
fn a_failing_input_is_given_in_full() {
    let mock = serve(|_| Some((400, String::new())));
    let wide = builder(&mock).levels([Model::new("sum").config(json!({ "terms": 100 }))]);
    let simulator = wide.inputs([Input::normal(0.0, 1.0).unwrap(); 100]).concurrency(1).connect().unwrap();
    let error = Estimator::absolute(0.1).run(&simulator).unwrap_err().to_string();
    let sent: Vec<f64> =
        serde_json::from_value(mock.requests.lock().unwrap()[4].1["input"][0].clone()).unwrap();
    let shown: Vec<f64> =
        serde_json::from_str(&error[error.find('[').unwrap()..=error.rfind(']').unwrap()]).unwrap();
    assert_eq!(shown, sent);
}

#[test]
fn a_level_limit_names_the_level_that_is_estimated() {
    let estimate =
        Estimator::absolute(0.1).max_level(1).run(&builder(&serve(sum)).connect().unwrap()).unwrap();
    assert!(!estimate.to_string().contains("estimates level 3"), "{estimate}");
}

#[test]
fn tolerated_failures_are_counted_and_their_bias_is_stated() {
    let mock =
        serve(
            |inputs| {
                if inputs[0] > 3.0 { Some((200, r#"{"output": [[null]]}"#.into())) } else { sum(inputs) }
            },
        );
    let estimate =
        Estimator::absolute(0.03).run(&builder(&mock).tolerate_failures(true).connect().unwrap()).unwrap();
    let failures: u64 = estimate.levels.iter().map(|level| level.failures).sum();
    assert!(
        estimate.warnings.iter().any(|warning| warning.starts_with(&format!("{failures} samples failed")))
            && failures > 0
    );
    assert!(
        estimate.status == Status::BiasLimit && (estimate.interval[0]..estimate.interval[1]).contains(&MEAN),
        "{estimate}"
    );
    let hopeless = serve(|_| Some((200, r#"{"output": [[inf]]}"#.into())));
    assert!(
        Estimator::absolute(0.1).run(&builder(&hopeless).tolerate_failures(true).connect().unwrap()).is_err()
    );
}

#[test]
fn options_that_do_not_fit_the_server_are_refused() {
    let mock = serve(sum);
    let refused = |builder: SimulatorBuilder| match builder.connect() {
        Err(ConnectError::Parameter(error)) => error.name,
        other => panic!("{other:?}"),
    };
    assert_eq!(refused(builder(&mock).levels([Model::new("other")])), "name");
    assert_eq!(refused(builder(&mock).levels([Model::new("sum"), Model::new("sum").cost(1.0)])), "cost");
    assert_eq!(refused(builder(&mock).levels([])), "levels");
    assert_eq!(refused(builder(&mock).inputs([])), "inputs");
    assert_eq!(refused(builder(&mock).outputs([1])), "output");
    ["", "localhost:4242", "file:///a", "http://"]
        .into_iter()
        .for_each(|url| assert_eq!(refused(Simulator::builder(url)), "url"));
    assert_eq!(refused(builder(&mock).token_variable("MLMC_NO_SUCH_VARIABLE")), "token_variable");
    assert_eq!(refused(builder(&mock).certificate("Cargo.toml")), "certificate");
    assert_eq!(Simulator::builder("http://far.invalid").token_variable("T").check().unwrap_err().name, "url");
    assert_eq!(evaluations(&mock), 0);
}

#[test]
fn a_password_is_never_printed_and_never_sent_in_the_clear() {
    // The server echoes the password, and the header that carries it.
    let mock = serve(|_| Some((400, "hunter2 in Basic YWxpY2U6aHVudGVyMg==".into())));
    let at = |url: &str| {
        let level = Model::new("sum").config(json!({ "terms": 1 }));
        Simulator::builder(url).levels([level]).inputs([Input::normal(0.0, 1.0).unwrap()])
    };
    let local = at(&mock.url.replace("://", "://alice:hunter2@"));
    let mut texts = vec![format!("{local:?}")];
    texts.push(Estimator::absolute(0.1).run(&local.connect().unwrap()).unwrap_err().to_string());
    for refused in ["http://alice:hunter2@far.invalid", "htp://alice:hunter2@x", "https://x/?key=hunter2"] {
        texts.push(at(refused).check().unwrap_err().to_string());
    }
    assert!(texts[1].contains("<password> in Basic <password>") && texts[2].contains("HTTPS"), "{texts:?}");
    assert!(texts.iter().all(|text| !text.contains("hunter2")), "{texts:?}");
}

#[test]
fn a_request_that_times_out_takes_no_healthy_one_with_it() {
    // One at a time, as UM-Bridge's Python server works. The first input above 2.5 takes three time-outs, on each of its tries.
    let slow_input = std::sync::Mutex::new(None);
    let mock = serve(move |inputs| {
        let mut slow_input = slow_input.lock().unwrap();
        if inputs[0] > 2.5 && *slow_input.get_or_insert(inputs[0]) == inputs[0] {
            std::thread::sleep(Duration::from_millis(900));
        }
        sum(inputs)
    });
    let patient = builder(&mock).timeout(Duration::from_millis(300)).retries(1).tolerate_failures(true);
    let estimate = Estimator::samples([200]).run(&patient.concurrency(1).connect().unwrap()).unwrap();
    assert_eq!(estimate.levels[0].failures, 1, "{estimate}");
}

#[test]
fn a_request_that_hangs_does_not_delay_the_time_outs_of_a_server_that_goes_on() {
    let hung = AtomicUsize::new(0);
    let mock = serve(move |inputs| {
        if inputs[0] > 3.0 && hung.fetch_add(1, SeqCst) < 3 {
            std::thread::sleep(Duration::from_secs(8));
        }
        sum(inputs)
    });
    let patient = builder(&mock).timeout(Duration::from_millis(300)).retries(0).tolerate_failures(true);
    let estimate = Estimator::samples([400]).run(&patient.concurrency(1).connect().unwrap()).unwrap();
    // Had the later two been waited for, they would have been answered.
    assert_eq!(estimate.levels[0].failures, 3, "{estimate}");
}
