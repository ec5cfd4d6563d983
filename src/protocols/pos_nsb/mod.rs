//! Proof-of-stake Nakamoto consensus, after AU-COBRA/PoS-NSB.

mod audit;
mod common_prefix;
mod growth;
mod lottery;
mod model;
mod quality;
mod rules;
mod setting;
mod simulate;
mod views;

pub(super) use audit::audit;
pub(super) use rules::State;
pub(super) use simulate::simulate;
