//! Text for a terminal: a headline, then labelled paragraphs, wrapped and escaped.

use std::io::{self, Write};

use anstyle::{AnsiColor, Style};

use super::escape;

const WIDTH: usize = 100;
const LABEL: usize = 11;

#[derive(Clone, Copy)]
pub(crate) enum Tone {
    Good,
    Warning,
    Bad,
}

pub(crate) struct Page<'a> {
    out: &'a mut dyn Write,
    colour: bool,
}

impl<'a> Page<'a> {
    pub(crate) fn new(out: &'a mut dyn Write, colour: bool) -> Self {
        Self { out, colour }
    }

    fn style(&self, style: Style) -> Style {
        if self.colour { style } else { Style::new() }
    }

    /// Never wrapped, so that the first line is the whole verdict.
    pub(crate) fn headline(&mut self, tone: Tone, text: &str) -> io::Result<()> {
        let colour = match tone {
            Tone::Good => AnsiColor::Green,
            Tone::Warning => AnsiColor::Yellow,
            Tone::Bad => AnsiColor::Red,
        };
        let style = self.style(colour.on_default().bold());
        writeln!(self.out, "{style}{}{style:#}\n", escape::terminal(text))
    }

    /// One paragraph for each entry, with `label` beside the first. Writes nothing for none.
    pub(crate) fn section(
        &mut self,
        label: &str,
        entries: impl IntoIterator<Item = impl AsRef<str>>,
    ) -> io::Result<()> {
        let (mut label, bold) = (label, self.style(Style::new().bold()));
        for entry in entries {
            for (number, line) in wrap(&escape::terminal(entry.as_ref())).iter().enumerate() {
                let hang = if number > 0 { "  " } else { "" };
                match std::mem::take(&mut label) {
                    "" => writeln!(self.out, "{:LABEL$}{hang}{line}", "")?,
                    label => writeln!(self.out, "{bold}{label:LABEL$}{bold:#}{line}")?,
                }
            }
        }
        Ok(())
    }

    /// The lines of a table, unwrapped, with `label` beside the first.
    pub(crate) fn rows(&mut self, mut label: &str, lines: &[String]) -> io::Result<()> {
        let bold = self.style(Style::new().bold());
        for line in lines {
            let label = std::mem::take(&mut label);
            writeln!(
                self.out,
                "{bold}{label:LABEL$}{bold:#}{}",
                escape::terminal(line)
            )?;
        }
        Ok(())
    }
}

/// The first `shown` of `entries`, and a last entry that counts the rest.
pub(crate) fn capped(
    mut entries: impl ExactSizeIterator<Item = String>,
    shown: usize,
) -> Vec<String> {
    // One more takes no more room than the line that would count it.
    let shown = if entries.len() == shown + 1 {
        shown + 1
    } else {
        shown
    };
    let mut lines: Vec<_> = entries.by_ref().take(shown).collect();
    if entries.len() > 0 {
        lines.push(format!(
            "… and {} more; --format json has all.",
            super::words::grouped(entries.len())
        ));
    }
    lines
}

fn wrap(text: &str) -> Vec<String> {
    let mut lines = vec![String::new()];
    let mut used = 0;
    for word in text.split_inclusive(' ') {
        let length = word.trim_end().chars().count();
        if used > 0 && LABEL + used + length > WIDTH {
            lines.push(String::new());
            used = 2;
        }
        used += word.chars().count();
        lines
            .last_mut()
            .into_iter()
            .for_each(|line| line.push_str(word));
    }
    lines
        .iter()
        .map(|line| line.trim_end().to_owned())
        .collect()
}
