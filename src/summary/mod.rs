//! Summaries: ranges of closed heights in files of their own. `format.md` is the format.

mod about;
mod admit;
mod chain;
mod codec;
mod coverage;
mod draft;
mod evidence;
mod frame;
mod heights;
mod originals;
mod sets;
mod stakes;
mod stored;
mod values;

pub(crate) use admit::assemble;
pub(crate) use draft::Draft;
pub(crate) use evidence::Evidence;
pub(crate) use frame::Packed;
pub(crate) use heights::{Facts, Kept, Link, Standing};
pub(crate) use originals::Originals;
pub(crate) use stored::{Summaries, Summary};
