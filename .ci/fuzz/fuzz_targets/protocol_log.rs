//! Streamlet, Jolteon, Toychain and proof-of-stake Nakamoto logs.
#![no_main]

use finality_audit::fuzzing::{audit_logs, prepare};

libfuzzer_sys::fuzz_target!(init: prepare(), |input: &[u8]| {
    finality_audit_fuzz::run(audit_logs, input, &[]);
});
