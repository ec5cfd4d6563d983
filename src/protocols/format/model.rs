//! What a protocol must say for its files to be read.

use super::fault::{Checked, Fault, Parsed, quoted};
use super::fields::Fields;
use super::header::Header;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Kind {
    Log,
    Trace,
}

/// One protocol's header and declarations, and how it reads its other lines.
pub(crate) trait Model: Sized {
    type Message;
    type Action;
    const DECLARATIONS: &[&str];
    const MESSAGES: &[&str];
    const ACTIONS: &[&str];

    fn new(header: Header, fields: &Fields, kind: Kind) -> Parsed<Self>;
    fn declare(&mut self, kind: &str, fields: &Fields) -> Parsed<()>;
    fn message(&mut self, kind: &str, fields: &Fields) -> Parsed<Self::Message>;
    fn action(&mut self, kind: &str, fields: &Fields) -> Parsed<Self::Action>;
    /// Checks and links what has been declared since the last call.
    fn resolve(&mut self) -> Checked;
}

/// The position of a `type` in `types`: as it is spelled, or else without its spaces and its case.
pub(super) fn position(types: &[&str], name: &str) -> Option<usize> {
    let exact = types.iter().position(|known| *known == name);
    exact.or_else(|| {
        types
            .iter()
            .position(|known| known.eq_ignore_ascii_case(name.trim()))
    })
}

/// The type and fields of an action's `msg`, whose type must be one of `allowed`.
pub(crate) fn enclosed<'a>(
    action: &Fields<'a>,
    allowed: &'static [&'static str],
) -> Parsed<(&'static str, Fields<'a>)> {
    let message = action.get("msg")?.object(action.line)?;
    let kind = message.get("type")?.name()?;
    match position(allowed, &kind) {
        Some(at) => Ok((allowed[at], message)),
        None => Err(Fault::WrongMessage {
            found: quoted(&kind),
            allowed,
        }),
    }
}
