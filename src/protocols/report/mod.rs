//! The results of a protocol audit and of a replay, and their wording.

mod audit;
mod document;
mod drawing;
mod figure;
mod findings;
mod verification;

pub(crate) use audit::Audit;
pub(super) use document::with_notes;
pub(super) use findings::*;
pub(crate) use verification::Verification;
pub(super) use verification::{Disagreement, LastState};
