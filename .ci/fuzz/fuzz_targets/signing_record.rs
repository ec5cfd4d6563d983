//! Teku's and Prysm's YAML records, each under a key's name.
#![no_main]

use finality_audit::fuzzing::{audit_dump, prepare};

libfuzzer_sys::fuzz_target!(init: prepare(), |input: &[u8]| {
    finality_audit_fuzz::run_named(audit_dump, input, &[], &format!("{}.yml", "a1".repeat(48)));
});
