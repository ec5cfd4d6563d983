//! `config.yaml`, beside the state and blocks that it must then describe.
#![no_main]

use finality_audit::fuzzing::{audit_dump, prepare};

const CHAIN: &[&str] = &[
    "signed-fork/states/0-526a1187.ssz_snappy",
    "signed-fork/blocks/1-e5c475ea.ssz_snappy",
    "signed-fork/blocks/2-fc913452.ssz_snappy",
];

libfuzzer_sys::fuzz_target!(init: prepare(), |input: &[u8]| {
    finality_audit_fuzz::run(audit_dump, input, CHAIN);
});
