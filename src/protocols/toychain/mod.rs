//! Toychain, after certichain/toychain.

mod audit;
mod body;
mod digest;
mod forest;
mod model;
mod packets;
mod rules;
mod simulate;

pub(super) use audit::audit;
pub(super) use rules::State;
pub(super) use simulate::simulate;
