//! Whether some files are those of a protocol audit, and what each is.

use super::bitcoin;
use super::rows::{Form, Layout, unwrapped};
use crate::base::error::{Error, Result};
use crate::base::source::Source;
use crate::base::text;
use crate::input::plain::PlainTable;
use crate::protocols::format::{self, Value, leading_keys};

/// With no protocol's file among this many, the rest are not looked at.
const PATIENCE: usize = 64;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Content {
    /// A log or a trace.
    Headed,
    /// Lines of a log whose header is in another file.
    Continued,
    Rows(Form),
    /// A table of votes or receipts, which needs blocks beside it.
    Messages,
    Other,
}

/// The files of one protocol audit, in the order of their names.
pub(crate) struct Selection<'a> {
    pub(super) files: Vec<(&'a Source, Content)>,
    /// Found in a folder beside them.
    pub(super) unread: Vec<&'a Source>,
}

impl<'a> Selection<'a> {
    /// `None` if `sources` are no protocol's, and so may be a Gasper dump.
    pub(crate) fn of(sources: &'a [Source]) -> Result<Option<Self>> {
        let (mut files, mut unread) = (Vec::new(), Vec::new());
        for source in sources {
            match content(source, unread.is_empty() || !files.is_empty()) {
                Content::Other if files.is_empty() && unread.len() == PATIENCE => return Ok(None),
                Content::Other => unread.push(source),
                content => files.push((source, content)),
            }
        }
        let Some(&(log, _)) = files.iter().find(|file| file.1 == Content::Headed) else {
            let has_blocks = files.iter().any(|file| matches!(file.1, Content::Rows(_)));
            return Ok((has_blocks && unread.is_empty()).then(|| Self::sorted(files, unread)));
        };
        let other = unread
            .iter()
            .find(|source| source.named && source.size > 0 || unread.len() > files.len());
        if let Some(other) = other {
            let cause = format!(
                "a protocol log is audited only with other logs of its run, and {} is none; for a folder of runs, use `batch`",
                other.name
            );
            return Err(Error::input(&log.name, cause));
        }
        // A folder may hold a run's trace beside its log.
        let is_log = |(source, content): &(&Source, Content)| {
            source.named || *content != Content::Headed || !is_trace(source)
        };
        let logs = Vec::from_iter(files.iter().copied().filter(is_log));
        Ok(Some(Self::sorted(
            if logs.is_empty() { files } else { logs },
            unread,
        )))
    }

    /// `part2` comes before `part10`, since a Toychain log is in order of time.
    fn sorted(mut files: Vec<(&'a Source, Content)>, unread: Vec<&'a Source>) -> Self {
        files.sort_by_cached_key(|(source, _)| {
            let runs = source
                .name
                .as_bytes()
                .chunk_by(|a, b| a.is_ascii_digit() && b.is_ascii_digit());
            Vec::from_iter(runs.map(|run| {
                (
                    if run[0].is_ascii_digit() {
                        b'0'
                    } else {
                        run[0]
                    },
                    run.len(),
                    run,
                )
            }))
        });
        Self { files, unread }
    }
}

fn content(source: &Source, may_be_table: bool) -> Content {
    let Ok(stream) = source.open() else {
        return Content::Other;
    };
    if bitcoin::starts(stream.head()) {
        return Content::Rows(Form::RawHeaders);
    }
    let decoded = text::is_text(stream.head()).then(|| text::decode(stream).ok());
    if let Some(content) = decoded
        .flatten()
        .and_then(|stream| of_text(&text::string(stream.head())))
    {
        return content;
    }
    match may_be_table
        .then(|| PlainTable::open(source, Layout::of))
        .flatten()
    {
        Some((_, layout)) if layout.has_blocks() => Content::Rows(Form::Table),
        Some(_) => Content::Messages,
        None => Content::Other,
    }
}

/// `None` for what may be a table.
fn of_text(head: &str) -> Option<Content> {
    let head = head.trim_start_matches(['\u{feff}', '[', ' ', '\t', '\r', '\n']);
    let is_hex_header = |text: &str| {
        text.len() == 2 * bitcoin::LENGTH && text.bytes().all(|byte| byte.is_ascii_hexdigit())
    };
    if !head.starts_with('{') {
        return is_hex_header(unwrapped(head.lines().next()?))
            .then_some(Content::Rows(Form::HexHeaders));
    }
    // A long header runs past `head`, so its keys are taken as far as they go.
    let (keys, cut_short) = leading_keys(head);
    let has = |key: &str| keys.iter().any(|found| found == key);
    // A saved result names its protocol too.
    let others = ["validator", "data", "type", "verdict", "valid"];
    let is_header = has("nodes") || !others.into_iter().any(has);
    let is_answer =
        has("result") && (head.contains("\"bits\"") || head.split('"').any(is_hex_header));
    Some(
        if has("protocol") && is_header || cut_short && (has("nodes") || has("winners")) {
            Content::Headed
        } else if has("hash") && has("bits") || is_answer {
            Content::Rows(Form::JsonHeaders)
        } else if has("type") && (has("id") || has("node") || has("tc")) {
            Content::Continued
        } else {
            Content::Other
        },
    )
}

/// The logs among `sources`, if they are of several protocols, and so cannot be one run.
pub(crate) fn logs_of_several_protocols(sources: &[Source]) -> Option<Vec<&Source>> {
    let is_log = |source: &&Source| content(source, false) == Content::Headed && !is_trace(source);
    let protocol = |source: &&Source| {
        let stream = text::decode(source.open().ok()?).ok()?;
        format::find(stream, 0, |header| {
            Ok(Some(header.get("protocol")?.name()?.into_owned()))
        })
        .ok()?
    };
    let logs = Vec::from_iter(sources.iter().filter(is_log));
    let mut protocols = logs.iter().filter_map(protocol);
    let first = protocols.next()?;
    protocols.any(|other| other != first).then(|| logs.clone())
}

/// Whether a file is a protocol trace: its first line that is no declaration is an action.
pub(crate) fn is_trace(source: &Source) -> bool {
    let stream = source
        .open()
        .ok()
        .and_then(|stream| text::decode(stream).ok());
    let Some(stream) =
        stream.filter(|stream| of_text(&text::string(stream.head())) == Some(Content::Headed))
    else {
        return false;
    };
    let is_action = format::find(stream, 0, |fields| {
        let kind = fields.maybe("type", Value::name)?.unwrap_or_default();
        Ok(match &*kind.trim().to_ascii_lowercase() {
            "" | "block" | "qc" | "tc" => None,
            "propose" | "vote" | "timeout" | "tc_formed" => Some(false),
            "receive" => Some(fields.optional("block")?.is_none()),
            _ => Some(true),
        })
    });
    matches!(is_action, Ok(Some(true)))
}

#[cfg(test)]
mod tests {
    use super::{Content, of_text};

    #[test]
    fn a_header_is_known_even_when_cut_short_or_spread_over_lines() {
        let is_log = |head| of_text(head) == Some(Content::Headed);
        assert!(is_log("\n{\"protocol\":\"raft\",\"nodes\":[]}\n{"));
        assert!(is_log("{\n  \"nodes\": [\"A\"],\n  \"protocol\": \"x\"\n}"));
        assert!(is_log(r#"{"protocol":"pos-nsb","winners":{"1":["A"#));
        assert!(is_log(r#"{"nodes":["A","B"#));
        assert!(!is_log(r#"{"data":[{"protocol":"x"}]}"#));
        assert!(!is_log(r#"{"validator":1,"protocol":"x"}"#));
        assert!(!is_log("validator,protocol\n"));
        assert!(!is_log(""));
    }
}
