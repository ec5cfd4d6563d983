//! The operator's question: are my keys in trouble, and what must their protection hold?

pub(crate) mod floors;
pub(crate) mod only;
mod reach;
pub(crate) mod sightings;
pub(crate) mod survey;
