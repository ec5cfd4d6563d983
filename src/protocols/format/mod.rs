//! The file format that the four protocols share: a header, declarations, and either messages
//! (a log) or actions (a trace).

mod header;
mod names;
mod record;
mod split;

use std::io::{BufRead, BufReader};
use std::sync::Arc;

use super::Protocol;
use crate::base::error::{Error, Place, Result};
use crate::base::source::{Source, Stream};
use crate::base::{limits, text, words};
pub(super) use header::Header;
pub(super) use names::{Block, Id, Names, Node, Qc, Tc};
pub(super) use record::{Record, Value};
use split::Splitter;

/// A line of the file, from 1.
pub(super) type Line = u64;

/// The error is a cause alone: the reader adds the file and the line.
pub(super) type Parsed<T> = std::result::Result<T, String>;

/// For an error that is found later than its line is read.
pub(super) type Checked<T = ()> = std::result::Result<T, (Line, String)>;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Kind {
    Log,
    Trace,
}

/// One protocol's header and declarations, and how it reads its other records.
pub(super) trait Model: Sized {
    type Message;
    type Action;
    const DECLARATIONS: &[&str];
    const MESSAGES: &[&str];
    const ACTIONS: &[&str];

    fn new(header: Header, fields: &Record, kind: Kind) -> Parsed<Self>;
    fn declare(&mut self, kind: &str, record: &Record) -> Parsed<()>;
    fn message(&mut self, kind: &str, record: &Record) -> Parsed<Self::Message>;
    fn action(&mut self, kind: &str, record: &Record) -> Parsed<Self::Action>;
    /// Checks and links what has been declared since the last call.
    fn resolve(&mut self) -> Checked;
}

/// A whole log or trace.
pub(super) struct Run<M, Entry> {
    pub file: Arc<str>,
    pub model: M,
    pub entries: Vec<(Line, Entry)>,
}

pub(super) type Log<M> = Run<M, <M as Model>::Message>;
/// An action comes with its position in [`Model::ACTIONS`].
pub(super) type Trace<M> = Run<M, (u8, <M as Model>::Action)>;

/// Whether decoded text that starts with `head` is a protocol log or trace.
pub(crate) fn is_log(head: &[u8]) -> bool {
    let head = head.strip_prefix(text::BOM).unwrap_or(head);
    let mut splitter = Splitter::new(head);
    let mut keys = Vec::new();
    // A long header runs past `head`, so its keys are taken as far as they go.
    let _ = splitter.next(|text, _| {
        keys = record::leading_keys(text);
        Ok(())
    });
    if keys.is_empty() {
        keys = record::leading_keys(&text::string(splitter.unfinished()));
    }
    let has = |key: &str| keys.iter().any(|found| found == key);
    let cut_short = !splitter.unfinished().is_empty();
    let is_header = has("nodes") || !(has("validator") || has("data") || has("type"));
    has("protocol") && is_header || cut_short && (has("nodes") || has("winners"))
}

/// A file whose header has been read.
pub(super) struct Reader<R = BufReader<Stream>> {
    file: Arc<str>,
    splitter: Splitter<R>,
    header: Header,
    header_text: String,
    header_line: Line,
}

impl Reader {
    pub(super) fn open(source: &Source) -> Result<Self> {
        let stream = text::decode(source.open()?).map_err(|error| source.failed(error))?;
        let stream = BufReader::with_capacity(1 << 16, stream);
        Self::new(source.name.clone(), stream)
    }
}

impl<R: BufRead> Reader<R> {
    pub(super) fn new(file: Arc<str>, input: R) -> Result<Self> {
        let mut splitter = Splitter::new(input);
        let first = splitter.next(|text, line| {
            let header = Header::read(&Record::parse(text, line)?)?;
            Ok((header, text.to_owned(), line))
        });
        let empty = (1, format!("the file is empty; {}", header::EXPECTED));
        let first = first.and_then(|first| first.ok_or(empty));
        let (header, header_text, header_line) = first.map_err(|fault| located(&file, fault))?;
        Ok(Self {
            file,
            splitter,
            header,
            header_text,
            header_line,
        })
    }

    pub(super) fn protocol(&self) -> Protocol {
        self.header.protocol
    }

    pub(super) fn starts_with_action(mut self) -> bool {
        let kind =
            |text: &str, line| Ok(Record::parse(text, line)?.get("type")?.name()?.into_owned());
        let mut kinds = std::iter::from_fn(|| self.splitter.next(kind).ok().flatten());
        let first = kinds.find(|kind| !["block", "qc", "tc"].contains(&kind.as_str()));
        first.is_some_and(|kind| kind.starts_with(char::is_uppercase))
    }

    pub(super) fn log<M: Model>(self) -> Result<Log<M>> {
        self.read(Kind::Log, |model: &mut M, kind, record| {
            if M::MESSAGES.contains(&kind) {
                model.message(kind, record)
            } else if M::ACTIONS.contains(&kind) {
                Err(format!(
                    "`{kind}` is an action, and a log holds only messages; to replay a trace, use `verify`"
                ))
            } else {
                Err(unknown_type(kind, &[M::DECLARATIONS, M::MESSAGES]))
            }
        })
    }

    pub(super) fn trace<M: Model>(self) -> Result<Trace<M>> {
        self.read(Kind::Trace, |model: &mut M, kind, record| {
            if let Some(rule) = M::ACTIONS.iter().position(|rule| *rule == kind) {
                Ok((rule as u8, model.action(kind, record)?))
            } else if M::MESSAGES.contains(&kind) {
                Err(format!(
                    "`{kind}` is a bare message, and a trace holds only actions; to check a log, use `audit`"
                ))
            } else {
                Err(unknown_type(kind, &[M::DECLARATIONS, M::ACTIONS]))
            }
        })
    }

    fn read<M: Model, Entry>(
        mut self,
        kind: Kind,
        entry: impl Fn(&mut M, &str, &Record) -> Parsed<Entry>,
    ) -> Result<Run<M, Entry>> {
        let file = self.file;
        let in_header = |cause| located(&file, (self.header_line, cause));
        let fields = Record::parse(&self.header_text, self.header_line).map_err(in_header)?;
        let mut model = M::new(self.header, &fields, kind).map_err(in_header)?;
        let (mut entries, mut records) = (Vec::new(), 0);
        let mut take = |text: &str, line| {
            let record = Record::parse(text, line)?;
            records += 1;
            if records > limits::PROTOCOL_RECORDS {
                let limit = words::grouped(limits::PROTOCOL_RECORDS);
                return Err(format!("more than {limit} records, which is the limit"));
            }
            if record.optional("type")?.is_none() && record.optional("protocol")?.is_some() {
                // Files joined with `cat` each bring the header.
                let value = |text| serde_json::from_str::<serde_json::Value>(text).ok();
                return match value(text).is_some_and(|v| Some(v) == value(&self.header_text)) {
                    true => Ok(()),
                    false => Err("a second, different header; give each run its own file".into()),
                };
            }
            let kind = record.get("type")?.name()?;
            if M::DECLARATIONS.contains(&&*kind) {
                model.declare(&kind, &record)
            } else {
                entry(&mut model, &kind, &record).map(|entry| entries.push((line, entry)))
            }
        };
        let failed = |fault| located(&file, fault);
        while self.splitter.next(&mut take).map_err(failed)?.is_some() {}
        model.resolve().map_err(failed)?;
        Ok(Run {
            file,
            model,
            entries,
        })
    }
}

pub(super) fn located(file: &str, (line, cause): (Line, String)) -> Error {
    Error::at(file, Place::Line(line), cause)
}

/// A name as an error or an explanation quotes it.
pub(super) fn quoted(name: &str) -> String {
    text::excerpt(name.as_bytes())
}

fn unknown_type(kind: &str, known: &[&[&str]]) -> String {
    let (kind, known) = (quoted(kind), known.concat().join(", "));
    format!("unknown type {kind}; expected one of {known}")
}

/// The type and fields of an action's `msg`, whose type must be one of `allowed`.
pub(super) fn enclosed<'a>(
    action: &Record<'a>,
    allowed: &[&'static str],
) -> Parsed<(&'static str, Record<'a>)> {
    let message = action.get("msg")?.record(action.line)?;
    let kind = message.get("type")?.name()?;
    match allowed.iter().find(|allowed| **allowed == kind) {
        Some(kind) => Ok((kind, message)),
        None => Err(format!(
            "`msg` has the type {}, but this rule takes {}",
            quoted(&kind),
            allowed.join(", ")
        )),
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
