//! Running programs and waiting for things.

use std::io::{Write, stderr};
use std::process::{Command, Stdio};
use std::thread::sleep;
use std::time::{Duration, Instant};

/// Only a hang should reach this, however busy the machine is.
const PATIENCE: Duration = Duration::from_secs(180);

/// Runs the command and returns what it printed. Panics if it fails.
#[track_caller]
pub fn output_of(command: &mut Command) -> String {
    let output = command.stdin(Stdio::null()).output().unwrap_or_else(|error| panic!("{command:?}: {error}"));
    let printed = String::from_utf8_lossy(&output.stdout);
    assert!(output.status.success(), "{command:?} failed:\n{printed}{}", String::from_utf8_lossy(&output.stderr));
    printed.trim_end().to_owned()
}

/// Polls until `done` holds.
#[track_caller]
pub fn wait_until(what: &str, mut done: impl FnMut() -> bool) {
    let started = Instant::now();
    while !done() {
        assert!(started.elapsed() < PATIENCE, "gave up waiting until {what}");
        sleep(Duration::from_millis(10));
    }
}

/// Writes directly, because the test runner hides what a passing test prints.
pub fn say_skipped(why: &str) {
    let _ = writeln!(stderr(), "skipped: {why}");
}
