//! A progress bar on standard error, for work that turns out to be long.

use std::io::{IsTerminal, Read};
use std::sync::mpsc::{self, RecvTimeoutError, Sender};
use std::time::Duration;

use indicatif::{ProgressBar, ProgressDrawTarget, ProgressStyle};

/// Work shorter than this draws nothing.
const PATIENCE: Duration = Duration::from_millis(400);

/// Draws only when wanted and on a terminal, and clears its line when dropped.
pub(crate) struct Progress(Option<(ProgressBar, Sender<()>)>);

impl Progress {
    /// With no `steps`, it shows only how long the task has taken.
    pub(crate) fn new(wanted: bool, task: &'static str, steps: u64) -> Self {
        Self((wanted && std::io::stderr().is_terminal()).then(|| {
            let bar = ProgressBar::with_draw_target(Some(steps), ProgressDrawTarget::hidden());
            let style = ProgressStyle::with_template(match steps {
                0 => "{msg}, {elapsed} so far",
                _ => "{msg} [{bar:30}] {percent}%, {elapsed} so far",
            });
            let style = style.unwrap_or_else(|_| ProgressStyle::default_bar());
            let bar = bar
                .with_style(style.progress_chars("=> "))
                .with_message(task);
            // A thread draws it, because one step may take minutes.
            let ((alive, ended), drawn) = (mpsc::channel(), bar.clone());
            std::thread::spawn(move || {
                while ended.recv_timeout(PATIENCE) == Err(RecvTimeoutError::Timeout) {
                    if drawn.is_hidden() {
                        drawn.set_draw_target(ProgressDrawTarget::stderr());
                    }
                    drawn.tick();
                }
            });
            (bar, alive)
        }))
    }

    pub(crate) fn advance(&self, steps: u64) {
        if let Some((bar, _)) = &self.0 {
            bar.inc(steps);
        }
    }

    /// Advances by each byte that is read.
    pub(crate) fn counting(&self, reader: impl Read + Send + 'static) -> Box<dyn Read + Send> {
        match &self.0 {
            Some((bar, _)) => Box::new(bar.wrap_read(reader)),
            None => Box::new(reader),
        }
    }
}

impl Drop for Progress {
    fn drop(&mut self) {
        if let Some((bar, _)) = &self.0 {
            bar.finish_and_clear();
        }
    }
}
