//! Streamlet, after input-output-hk/formal-streamlet.

mod audit;
mod model;
mod rules;
mod simulate;

pub(super) use audit::audit;
pub(super) use rules::State;
pub(super) use simulate::simulate;
