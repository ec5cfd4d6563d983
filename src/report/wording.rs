//! Wording that several results share.

use crate::base::words::count;
use crate::model::{Notes, Status};
use crate::render::{Document, Tone};

pub(super) fn with_notes(document: Document, notes: &Notes) -> Document {
    let assumed = notes.iter().filter(|note| !note.is_lack());
    document.notes(
        notes.lacks().map(ToString::to_string).collect(),
        Vec::from_iter(assumed.map(|note| shorten_roots(&note.to_string()))),
    )
}

/// For [`crate::render::Render::remarks`].
pub(super) fn remarks(notes: &Notes) -> Vec<String> {
    notes.iter().map(|note| format!("note: {note}")).collect()
}

/// Only CLEAN is green.
pub(crate) fn tone(status: Status) -> Tone {
    match status {
        Status::Fork | Status::Slashable | Status::Stalled | Status::Stuck => Tone::Bad,
        Status::Incomplete | Status::Undecided => Tone::Warning,
        Status::Clean => Tone::Good,
    }
}

/// How a finding ends.
pub(super) fn caveat(notes: &Notes) -> &'static str {
    match notes.is_complete() {
        true => ".",
        false => "; the data is INCOMPLETE.",
    }
}

pub(super) fn height_noun(ethereum: bool) -> &'static str {
    if ethereum { "epoch" } else { "height" }
}

/// `1,000 epochs (4.4 days)`.
pub(super) fn duration(epochs: u64, epoch_seconds: f64) -> String {
    format!(
        "{} ({})",
        count(epochs, "epoch"),
        span(epochs, epoch_seconds)
    )
}

pub(super) fn span(epochs: u64, epoch_seconds: f64) -> String {
    let minutes = epochs as f64 * epoch_seconds / 60.0;
    match minutes {
        ..120.0 => format!("{minutes:.0} minutes"),
        ..2880.0 => format!("{:.1} hours", minutes / 60.0),
        _ => format!("{:.1} days", minutes / 1440.0),
    }
}

/// What is missing keeps its whole root, to be fetched by; other notes need not.
fn shorten_roots(text: &str) -> String {
    let mut parts = text.split("0x");
    let mut short = parts.next().unwrap_or_default().to_owned();
    for part in parts {
        let is_root = part.bytes().take_while(u8::is_ascii_hexdigit).count() == 64
            && !short.ends_with("--anchor ");
        short += &if is_root {
            format!("0x{}…{}", &part[..8], &part[64..])
        } else {
            format!("0x{part}")
        };
    }
    short
}
