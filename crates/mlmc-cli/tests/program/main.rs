//! The program, as a user runs it.

#[cfg(unix)]
mod checkpoints;
mod commands;
mod equations;
mod files;
mod limits;
#[path = "../../../mlmc-umbridge/tests/mock/mod.rs"]
mod mock;
mod outside;
mod programs;
#[cfg(feature = "mpi")]
mod ranks;
mod stores;
#[cfg(unix)]
mod targets;

use std::io::Write;
use std::path::PathBuf;
use std::process::{Child, Command, Stdio};

const CALL: &str = r#"[model]
kind = "gbm"
spot = 100.0
rate = 0.05
volatility = 0.2

[payoff]
kind = "european"
side = "call"
strike = 100
maturity = 1

[method]
eps = 0.05
"#;

const DECAY: &str = r#"[model]
kind = "sde"
equations = ["dX = -k*X*dt + 0.3*dW"]
start = { X = 1 }
parameters = { k = 1 }
horizon = 1

[outputs]
mean = "X"
course = { of = "X^2", times = 4 }

[method]
eps = 0.001
"#;

#[derive(Debug)]
struct Output {
    status: i32,
    stdout: String,
    stderr: String,
}

impl Output {
    #[track_caller]
    fn json(&self) -> serde_json::Value {
        serde_json::from_str(&self.stdout).unwrap_or_else(|_| panic!("{self:?}"))
    }

    #[track_caller]
    fn assert_refused(&self, words: &[&str]) {
        assert!(
            self.status == 2 && self.stdout.is_empty() && words.iter().all(|word| self.stderr.contains(word)),
            "{self:?}"
        );
    }
}

const MLMC: &str = env!("CARGO_BIN_EXE_mlmc");

/// Starts `command` in the scratch folder, with more space-separated `arguments` and this standard input.
fn start(command: &[&str], arguments: &str, input: impl AsRef<[u8]>) -> Child {
    let mut process = Command::new(command[0]);
    process.args(&command[1..]).args(arguments.split(' ')).current_dir(env!("CARGO_TARGET_TMPDIR"));
    let mut child =
        process.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
    // The program may refuse its input before it has read all of it.
    _ = child.stdin.take().unwrap().write_all(input.as_ref());
    child
}

fn finish(child: Child) -> Output {
    let output = child.wait_with_output().unwrap();
    let text = |bytes| String::from_utf8(bytes).unwrap();
    Output { status: output.status.code().unwrap(), stdout: text(output.stdout), stderr: text(output.stderr) }
}

fn mlmc(arguments: &str, input: impl AsRef<[u8]>) -> Output {
    finish(start(&[MLMC], arguments, input))
}

/// A path in the scratch folder with no file at it.
fn fresh(name: &str) -> PathBuf {
    let path = PathBuf::from(env!("CARGO_TARGET_TMPDIR")).join(name);
    _ = std::fs::remove_file(&path);
    path
}
