//! What every other module may use, and that knows nothing of consensus.

pub(crate) mod documents;
pub(crate) mod error;
pub(crate) mod escape;
pub(crate) mod hex;
pub(crate) mod interrupt;
pub(crate) mod json;
pub(crate) mod limits;
pub(crate) mod number;
pub(crate) mod output;
pub(crate) mod progress;
pub(crate) mod source;
pub(crate) mod text;
pub(crate) mod words;
