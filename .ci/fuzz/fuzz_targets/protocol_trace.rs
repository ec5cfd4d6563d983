//! Traces of the same four protocols.
#![no_main]

use finality_audit::fuzzing::{prepare, verify_traces};

libfuzzer_sys::fuzz_target!(init: prepare(), |input: &[u8]| {
    finality_audit_fuzz::run(verify_traces, input, &[]);
});
