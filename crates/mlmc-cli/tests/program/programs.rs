//! Simulators that are programs. Their solvers are scripts of `sh` and `awk`.
#![cfg(unix)]

use crate::{MLMC, finish, fresh, mlmc, start};
use std::time::Duration;

const UNIFORM: &str = "inputs = [{ name = 'load', kind = 'uniform', low = 0, high = 1 }]";

fn file(model: &str) -> String {
    format!("[model]\nkind = 'command'\n{model}\n[method]\neps = 0.03")
}

#[track_caller]
fn assert_value(text: &str, exact: f64) {
    let json = mlmc("run - --json", text).json();
    assert!(
        json["status"] == "converged" && (json["value"].as_f64().unwrap() - exact).abs() < 4.5 * 0.03,
        "{json}"
    );
}

#[test]
fn inputs_go_to_standard_input_and_the_last_line_is_the_result() {
    assert_value(
        &file(&format!("command = ['awk', '{{ print \"step 1 of 1\"; print $1 * $1 }}']\n{UNIFORM}")),
        1.0 / 3.0,
    );
}

#[test]
fn a_template_has_the_inputs_and_each_levels_settings() {
    std::fs::write(fresh("beam.in"), "{{ load }} {{cells}}\n").unwrap();
    std::fs::write(fresh("beam.awk"), "{ print \"deflection\\n\" $1 + 1/$2 > \"beam.out\" }").unwrap();
    let model = format!(
        "command = ['awk', '-f', 'beam.awk', 'beam.in']\ntemplate = 'beam.in'\nresult_file = 'beam.out'\nconcurrency = 2\n{UNIFORM}
         levels = [{{ config = {{ cells = 1 }}, cost = 1 }}, {{ config = {{ cells = 4 }}, cost = 10 }}]"
    );
    assert_value(&file(&model), 0.75);
    mlmc("run -", file(&model.replace("cells = 4", "cell = 4")))
        .assert_refused(&["{{cells}}", "nearest is `cell`"]);
}

#[test]
fn an_argument_is_never_read_by_a_shell() {
    let mark = fresh("made-by-a-shell");
    let output = mlmc(
        "run -",
        file(&format!("command = ['echo', '1; touch {}']\nretries = 0\n{UNIFORM}", mark.display())),
    );
    assert!(output.status == 1 && !mark.exists(), "{output:?}");
    std::fs::remove_dir_all(output.stderr.split("kept as \"").nth(1).unwrap().split('"').next().unwrap())
        .unwrap();
}

#[test]
fn a_failed_sample_keeps_its_folder() {
    let output = mlmc(
        "run -",
        file(&format!("command = ['sh', '-c', 'echo half > mesh; echo singular >&2; exit 3']\n{UNIFORM}")),
    );
    let folder =
        std::path::Path::new(output.stderr.split("kept as \"").nth(1).unwrap().split('"').next().unwrap());
    assert!(
        output.status == 1 && output.stderr.contains("singular") && folder.join("mesh").exists(),
        "{output:?}"
    );
    std::fs::remove_dir_all(folder).unwrap();
}

#[test]
fn a_stopped_run_leaves_no_process() {
    for (name, arguments) in
        [("beats-until-a-limit", "run - --max-seconds 0.5"), ("beats-until-a-signal", "run -")]
    {
        let beats = fresh(name);
        let script = format!("(while true; do echo >> {}; sleep 0.02; done) & wait", beats.display());
        let child =
            start(&[MLMC], arguments, file(&format!("command = ['sh', '-c', '{script}']\n{UNIFORM}")));
        while !beats.exists() {
            std::thread::sleep(Duration::from_millis(10));
        }
        if name.ends_with("signal") {
            assert!(
                std::process::Command::new("sh")
                    .args(["-c", &format!("kill {}", child.id())])
                    .status()
                    .unwrap()
                    .success()
            );
        }
        assert_eq!(finish(child).status, 3);
        let [before, after] = [(); 2].map(|()| {
            std::thread::sleep(Duration::from_millis(150));
            std::fs::metadata(&beats).unwrap().len()
        });
        assert_eq!(before, after);
    }
}
