//! What the benchmarks of the binary share.

use std::process::{Command, Stdio};
use std::time::Instant;

/// Times one run, which must succeed.
pub fn seconds(arguments: &[&str]) -> f64 {
    let mut command = Command::new(env!("CARGO_BIN_EXE_finality-audit"));
    command
        .args(arguments)
        .stdout(Stdio::null())
        .stderr(Stdio::null());
    let started = Instant::now();
    assert!(command.status().unwrap().success(), "{arguments:?}");
    started.elapsed().as_secs_f64()
}
