//! Server-sent events, and what each Beacon API topic carries.

use std::io::{self, BufRead, BufReader, Read};

use super::answers::{self, nowhere};
use crate::base::json::Object;
use crate::base::limits;
use crate::ethereum::attestation::{Attestation, Inclusion, Indexed};
use crate::ethereum::block::SignedHeader;
use crate::model::{Checkpoint, Hash};

#[derive(Debug, PartialEq, Eq)]
pub(crate) enum Event {
    Vote {
        json: String,
        target: Checkpoint,
        /// Its voters are bits in a committee.
        needs_committee: bool,
    },
    Slashing(String),
    Block {
        slot: u64,
        root: Hash,
        is_optimistic: bool,
    },
    Unreadable,
    /// The node's word that it left some out.
    Dropped,
}

pub(crate) struct Events<R> {
    stream: BufReader<R>,
    line: Vec<u8>,
}

impl<R: Read> Events<R> {
    pub(super) fn new(stream: R) -> Self {
        Self {
            stream: BufReader::with_capacity(1 << 16, stream),
            line: Vec::new(),
        }
    }

    /// The next event of a topic that is recorded. The end of the stream is an error too.
    pub(crate) fn next(&mut self) -> io::Result<Event> {
        let (mut topic, mut data) = (Vec::new(), Vec::new());
        loop {
            self.line.clear();
            let room = limits::NODE_REPLY.saturating_sub(data.len());
            let mut bounded = self.stream.by_ref().take(room as u64);
            bounded.read_until(b'\n', &mut self.line)?;
            if !self.line.ends_with(b"\n") {
                return Err(io::ErrorKind::UnexpectedEof.into());
            }
            let line = self.line.trim_ascii();
            let line = line.strip_prefix("\u{feff}".as_bytes()).unwrap_or(line);
            if let Some(name) = line.strip_prefix(b"event:") {
                topic = name.trim_ascii().into();
            } else if let Some(part) = line.strip_prefix(b"data:") {
                data.extend_from_slice(part);
                data.push(b' ');
            } else if line.is_empty() {
                if let Some(event) = interpret(&topic, &data) {
                    return Ok(event);
                }
                topic.clear();
                data.clear();
            } else if data.is_empty() && tells_of_loss(line) {
                return Ok(Event::Dropped);
            }
        }
    }
}

/// A node may tell a slow reader in a comment that it dropped events.
fn tells_of_loss(line: &[u8]) -> bool {
    line.starts_with(b":") && memchr::memmem::find(line, b"dropped").is_some()
}

fn interpret(topic: &[u8], data: &[u8]) -> Option<Event> {
    let read: fn(&Object) -> Option<Event> = match topic {
        b"attestation" | b"single_attestation" => vote,
        b"attester_slashing" => attester_slashing,
        b"proposer_slashing" => proposer_slashing,
        b"block" => block,
        _ => return None,
    };
    let unwrapped = |object: Object| match object.has("version") {
        true => read(&object).or_else(|| read(&object.get("data")?.object().ok()?)),
        false => read(&object),
    };
    Some(
        answers::object(data)
            .and_then(unwrapped)
            .unwrap_or(Event::Unreadable),
    )
}

/// Only what the audit's own readers accept is kept, so that one bad event cannot spoil a dump.
fn vote(object: &Object) -> Option<Event> {
    let needs_committee = object.has("aggregation_bits") && !object.has("attesting_indices");
    let data = match needs_committee {
        true => {
            Attestation::from_json(object, Inclusion::Unknown, nowhere())
                .ok()?
                .data
        }
        false => Indexed::from_json(object).ok()?.data,
    };
    Some(Event::Vote {
        json: object.whole.source().into(),
        target: data.target.clone(),
        needs_committee,
    })
}

fn block(object: &Object) -> Option<Event> {
    let (slot, root) = answers::placed(object, "block")?;
    let is_optimistic = answers::flag(object, "execution_optimistic");
    Some(Event::Block {
        slot,
        root,
        is_optimistic,
    })
}

fn attester_slashing(object: &Object) -> Option<Event> {
    for half in ["attestation_1", "attestation_2"] {
        vote(&object.get(half)?.object().ok()?)?;
    }
    Some(Event::Slashing(object.whole.source().into()))
}

fn proposer_slashing(object: &Object) -> Option<Event> {
    for half in ["signed_header_1", "signed_header_2"] {
        let signed = object.get(half)?.object().ok()?;
        let message = signed.get("message")?.object().ok()?;
        SignedHeader::from_json(&message, signed.get("signature"), nowhere()).ok()?;
    }
    Some(Event::Slashing(object.whole.source().into()))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn events_are_framed_as_the_standard_says() {
        let root = "01".repeat(32);
        let stream = format!(
            ":alive\r\n\r\nevent: head\ndata: {{}}\n\nid: 1\r\ndata:{{\"slot\":\"7\",\r\ndata: \"block\":\"0x{root}\"}}\r\nevent:block\r\n\r\n\
             event: attestation\ndata: {{\"data\":1}}\n\n: error - dropped 3 messages\n\nevent: block\ndata: {{\"slot\""
        );
        let mut events = Events::new(stream.as_bytes());
        assert!(matches!(events.next(), Ok(Event::Block { slot: 7, root, .. }) if root == [1; 32]));
        assert_eq!(events.next().unwrap(), Event::Unreadable);
        assert_eq!(events.next().unwrap(), Event::Dropped);
        assert!(events.next().is_err());
    }

    #[test]
    fn an_endless_line_ends_the_stream() {
        assert!(Events::new(io::repeat(b'a')).next().is_err());
    }
}
