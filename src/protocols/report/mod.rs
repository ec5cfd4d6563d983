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
pub(super) use verification::LastState;
pub(crate) use verification::Verification;
