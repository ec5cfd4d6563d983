//! Blocks as lines of hex.
#![no_main]

use finality_audit::fuzzing::{audit_dump, prepare};

libfuzzer_sys::fuzz_target!(init: prepare(), |input: &[u8]| {
    finality_audit_fuzz::run(audit_dump, input, &[]);
});
