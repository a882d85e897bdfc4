//! One run of a program, which leaves no process behind.

use mlmc_core::{SampleError, poll_limits};
use std::fs::File;
use std::io;
use std::path::Path;
use std::process::{Child, Command, ExitStatus};
use std::time::{Duration, Instant};

/// The files of a sample's folder that stand for the program's streams.
pub(super) const STDIN: &str = "mlmc.stdin";
pub(super) const STDOUT: &str = "mlmc.stdout";
pub(super) const STDERR: &str = "mlmc.stderr";
/// A wait is for this share of the time so far, within these limits.
const PAUSE_SHARE: f64 = 0.05;
const PAUSES: [Duration; 2] = [Duration::from_micros(200), Duration::from_millis(20)];

pub(super) enum Ending {
    Exited(ExitStatus),
    TimedOut,
    /// By a limit or a signal of the whole run.
    Stopped(SampleError),
}

/// A program, which is killed with all that it has started when this is dropped.
struct Running(Child);

impl Drop for Running {
    fn drop(&mut self) {
        // An error here means that they have ended already.
        #[cfg(unix)]
        let _ = rustix::process::kill_process_group(
            rustix::process::Pid::from_child(&self.0),
            rustix::process::Signal::KILL,
        );
        let _ = self.0.kill();
        let _ = self.0.wait();
    }
}

/// Runs the `program` with its `arguments` in `folder`, with no shell.
pub(super) fn run(
    program: &str,
    arguments: &[String],
    folder: &Path,
    timeout: Duration,
) -> io::Result<Ending> {
    let mut command = Command::new(program);
    command.args(arguments).current_dir(folder).stdin(File::open(folder.join(STDIN))?);
    command.stdout(File::create(folder.join(STDOUT))?).stderr(File::create(folder.join(STDERR))?);
    #[cfg(unix)]
    std::os::unix::process::CommandExt::process_group(&mut command, 0);
    let (mut running, start) = (Running(command.spawn()?), Instant::now());
    loop {
        if let Some(status) = running.0.try_wait()? {
            return Ok(Ending::Exited(status));
        }
        if let Err(stop) = poll_limits() {
            return Ok(Ending::Stopped(stop));
        }
        if start.elapsed() > timeout {
            return Ok(Ending::TimedOut);
        }
        std::thread::sleep(start.elapsed().mul_f64(PAUSE_SHARE).clamp(PAUSES[0], PAUSES[1]));
    }
}
