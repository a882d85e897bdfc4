//! The program, as a user runs it.

mod commands;
mod files;

use std::io::Write;
use std::process::{Command, Stdio};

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

/// Runs `mlmc` with the space-separated `arguments` and this standard input.
fn mlmc(arguments: &str, input: impl AsRef<[u8]>) -> Output {
    let mut command = Command::new(env!("CARGO_BIN_EXE_mlmc"));
    command.args(arguments.split(' ')).current_dir(env!("CARGO_TARGET_TMPDIR"));
    let mut child =
        command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
    // The program may refuse its input before it has read all of it.
    _ = child.stdin.take().unwrap().write_all(input.as_ref());
    let output = child.wait_with_output().unwrap();
    let text = |bytes| String::from_utf8(bytes).unwrap();
    Output { status: output.status.code().unwrap(), stdout: text(output.stdout), stderr: text(output.stderr) }
}
