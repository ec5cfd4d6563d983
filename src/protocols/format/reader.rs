//! From a file to a protocol's model, and its messages or actions.

use std::sync::Arc;

use super::fault::{Checked, Fault, Line, Parsed, located, quoted};
use super::fields::{self, Fields};
use super::header::Header;
use super::objects;
use crate::base::error::Result;
use crate::base::source::Source;
use crate::base::{limits, text};
use crate::protocols::protocol::Protocol;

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

/// A whole log or trace.
pub(crate) struct Run<M, Entry> {
    pub file: Arc<str>,
    pub model: M,
    pub entries: Vec<(Line, Entry)>,
}

pub(crate) type Log<M> = Run<M, <M as Model>::Message>;
/// An action comes with its position in [`Model::ACTIONS`].
pub(crate) type Trace<M> = Run<M, (u8, <M as Model>::Action)>;

/// Whether decoded text that starts with `head` is a protocol log or trace.
pub(crate) fn is_log(head: &[u8]) -> bool {
    let head = text::string(head);
    let head = head.trim_start_matches(['\u{feff}', '[', ' ', '\t', '\r', '\n']);
    // A long header runs past `head`, so its keys are taken as far as they go.
    let (keys, cut_short) = fields::leading_keys(head);
    let has = |key: &str| keys.iter().any(|found| found == key);

    let is_header = has("nodes") || !(has("validator") || has("data") || has("type"));
    has("protocol") && is_header || cut_short && (has("nodes") || has("winners"))
}

/// A file, and the protocol that its header names.
pub(crate) struct Reader<'a> {
    source: &'a Source,
    pub protocol: Protocol,
}

fn find<T>(source: &Source, take: impl FnMut(&Fields) -> Parsed<Option<T>>) -> Result<Option<T>> {
    let stream = text::decode(source.open()?).map_err(|error| source.failed(error))?;
    objects::find(stream, take).map_err(|fault| located(&source.name, fault))
}

impl<'a> Reader<'a> {
    pub(crate) fn open(source: &'a Source) -> Result<Self> {
        let protocol = find(source, |fields| Header::protocol(fields).map(Some))?;
        let protocol = protocol.ok_or_else(|| located(&source.name, (1, Fault::Empty)))?;
        Ok(Self { source, protocol })
    }

    pub(crate) fn starts_with_action(self) -> bool {
        let is_action = find(self.source, |fields| {
            let kind = fields.maybe("type", fields::Value::name)?;
            let kind = kind.filter(|kind| !["block", "qc", "tc"].contains(&&**kind));
            Ok(kind.map(|kind| kind.starts_with(char::is_uppercase)))
        });
        matches!(is_action, Ok(Some(true)))
    }

    pub(crate) fn log<M: Model>(self) -> Result<Log<M>> {
        self.read(Kind::Log, M::MESSAGES, |model: &mut M, at, fields| {
            model.message(M::MESSAGES[at], fields)
        })
    }

    pub(crate) fn trace<M: Model>(self) -> Result<Trace<M>> {
        self.read(Kind::Trace, M::ACTIONS, |model: &mut M, at, fields| {
            Ok((at as u8, model.action(M::ACTIONS[at], fields)?))
        })
    }

    fn read<M: Model, Entry>(
        self,
        kind: Kind,
        types: &[&'static str],
        entry: impl Fn(&mut M, usize, &Fields) -> Parsed<Entry>,
    ) -> Result<Run<M, Entry>> {
        let (mut started, mut entries, mut lines) = (None, Vec::new(), 0);
        find::<()>(self.source, |fields| {
            let Some((model, header)) = &mut started else {
                started = Some((
                    M::new(Header::read(fields)?, fields, kind)?,
                    fields.canonical(),
                ));
                return Ok(None);
            };
            lines += 1;
            Fault::unless_within(lines, limits::PROTOCOL_LINES, "lines")?;
            let Some(name) = fields.maybe("type", fields::Value::name)? else {
                // Files joined with `cat` each bring the header.
                return match fields.optional("protocol")? {
                    Some(_) if fields.canonical() == *header => Ok(None),
                    Some(_) => Err(Fault::SecondHeader),
                    None => Err(Fault::Missing("type")),
                };
            };
            match types.iter().position(|known| *known == name) {
                Some(at) => entries.push((fields.line, entry(model, at, fields)?)),
                None if M::DECLARATIONS.contains(&&*name) => model.declare(&name, fields)?,
                None => return Err(misplaced::<M>(&name, types)),
            }
            Ok(None)
        })?;
        let file = self.source.name.clone();
        let (mut model, _) = started.ok_or_else(|| located(&file, (1, Fault::Empty)))?;
        model.resolve().map_err(|fault| located(&file, fault))?;
        Ok(Run {
            file,
            model,
            entries,
        })
    }
}

/// Why a `type` is not among those `expected`.
fn misplaced<M: Model>(name: &str, expected: &[&'static str]) -> Fault {
    let among = |types: &[&'static str]| types.iter().copied().find(|known| *known == name);
    let action = among(M::ACTIONS).map(Fault::ActionInLog);
    let known = action.or(among(M::MESSAGES).map(Fault::MessageInTrace));
    known.unwrap_or_else(|| Fault::Unknown {
        what: "type",
        found: quoted(name),
        known: [M::DECLARATIONS, expected].concat().into(),
    })
}

/// The type and fields of an action's `msg`, whose type must be one of `allowed`.
pub(crate) fn enclosed<'a>(
    action: &Fields<'a>,
    allowed: &'static [&'static str],
) -> Parsed<(&'static str, Fields<'a>)> {
    let message = action.get("msg")?.object(action.line)?;
    let kind = message.get("type")?.name()?;
    match allowed.iter().find(|allowed| **allowed == kind) {
        Some(kind) => Ok((kind, message)),
        None => Err(Fault::WrongMessage {
            found: quoted(&kind),
            allowed,
        }),
    }
}

#[cfg(test)]
mod tests {
    use super::is_log;

    #[test]
    fn a_header_is_known_even_when_cut_short_or_spread_over_lines() {
        assert!(is_log(b"\n{\"protocol\":\"raft\",\"nodes\":[]}\n{"));
        assert!(is_log(
            b"{\n  \"nodes\": [\"A\"],\n  \"protocol\": \"x\"\n}"
        ));
        assert!(is_log(br#"{"protocol":"pos-nsb","winners":{"1":["A"#));
        assert!(is_log(br#"{"nodes":["A","B"#));
        assert!(!is_log(br#"{"data":[{"protocol":"x"}]}"#));
        assert!(!is_log(br#"{"validator":1,"protocol":"x"}"#));
        assert!(!is_log(b"validator,protocol\n"));
        assert!(!is_log(b""));
    }
}
