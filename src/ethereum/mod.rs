//! Ethereum's own rules: forks and presets, containers, committees and signatures.

pub(crate) mod attestation;
pub(crate) mod block;
pub(crate) mod churn;
pub(crate) mod clock;
pub(crate) mod committees;
pub(crate) mod containers;
pub(crate) mod error;
pub(crate) mod fork;
pub(crate) mod leak;
pub(crate) mod network;
pub(crate) mod parameters;
pub(crate) mod preset;
pub(crate) mod schedule;
pub(crate) mod shuffle;
pub(crate) mod signatures;
pub(crate) mod ssz;
pub(crate) mod state;
