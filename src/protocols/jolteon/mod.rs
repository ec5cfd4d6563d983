//! Jolteon, after input-output-hk/formal-jolteon.

mod audit;
mod certificates;
mod history;
mod knowledge;
mod model;
mod rules;
mod simulate;
mod state;

pub(super) use audit::audit;
pub(super) use rules::State;
pub(super) use simulate::simulate;
