//! Lighthouse's and Nimbus's databases, and any other SQLite file.
#![no_main]

use finality_audit::fuzzing::{audit_dump, prepare};

libfuzzer_sys::fuzz_target!(init: prepare(), |input: &[u8]| {
    finality_audit_fuzz::run(audit_dump, input, &[]);
});
