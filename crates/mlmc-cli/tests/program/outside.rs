//! Problem files for an outside simulator.

use crate::mlmc;

pub(crate) const DECAY: &str = include_str!("../../../mlmc-umbridge/examples/decay.toml");
const URL: &str = "http://127.0.0.1:4242";

/// The example, for a port of loopback that was free a moment ago.
pub(crate) fn with_no_server() -> String {
    let port = std::net::TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap().port();
    DECAY.replace(URL, &format!("http://127.0.0.1:{port}"))
}

#[test]
fn a_bad_file_is_refused_before_any_request() {
    let file = with_no_server();
    for (from, to, words) in [
        ("url =", "# url =", &["no `url`"][..]),
        ("http:", "ftp:", &["line 5", "`url`"]),
        ("std = 0.2", "std = -1", &["line 10", "`std`"]),
        ("cost = 8", "cots = 8", &["line 14", "`cost`"]),
        (", cost = 8", "", &["all or none"]),
        ("steps = 8", "steps = nan", &["`config`"]),
        ("[method]", "[payoff]", &["`payoff`"]),
        ("eps = 0.003", "scheme = 'euler'", &["no scheme"]),
    ] {
        mlmc("run -", file.replace(from, to)).assert_refused(words);
    }
    let unreachable = mlmc("run -", file);
    assert!(
        unreachable.status == 1 && unreachable.stderr.contains("could not be reached"),
        "{unreachable:?}"
    );
}

#[test]
#[ignore = "needs examples/decay.py of mlmc-umbridge at UMBRIDGE_URL, which .ci/run starts"]
fn the_python_model_has_its_known_mean() {
    let file = DECAY.replace(URL, &std::env::var("UMBRIDGE_URL").unwrap());
    let exact = 32.0 / 33.0 * ((63.0f64 / 64.0).powi(33) - (61.0f64 / 64.0).powi(33));
    for (estimator, eps) in [("mlmc", 0.003), ("mlqmc", 0.0003)] {
        let output = mlmc(&format!("run - --json --estimator {estimator} --eps {eps}"), &file);
        let result = output.json();
        assert!(
            output.status == 0 && (result["value"].as_f64().unwrap() - exact).abs() < 4.0 * eps,
            "{output:?}"
        );
        assert!(result["warnings"][0].as_str().unwrap().contains("the finest"));
    }
    assert_eq!(mlmc("diagnose - --json", &file).json()["levels"][3]["samples"], 100);
    mlmc("run -", file.replace("\"decay\"", "\"Decay\"")).assert_refused(&["line 6", "[\"decay\"]"]);
    // Python overflows to a bare inf, and an exception is a status of 500 with no JSON.
    for (from, to, words) in [
        ("low = 0.5, high = 1.5", "low = 1e200, high = 1e201", "not finite"),
        ("steps = 32", "stride = 32", "status 500"),
    ] {
        let output = mlmc("run -", file.replace(from, to));
        assert!(output.status == 1 && output.stderr.contains(words), "{output:?}");
    }
}
