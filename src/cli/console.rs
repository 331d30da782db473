//! Standard output, standard error and progress.

use crate::error::{Error, Result};
use crate::output::{json_text, summary::wrapped};
use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};
use serde::Serialize;
use std::io::{ErrorKind, IsTerminal, Write, stderr, stdout};
use std::sync::mpsc::{RecvTimeoutError, channel};
use std::time::Duration;

/// Work shorter than this shows no progress.
const LONG_WORK: Duration = Duration::from_millis(400);

pub struct Console {
    pub json: bool,
    pub quiet: bool,
}

/// A line on standard error. If that fails there is nowhere left to say so.
pub fn complain(line: &str) {
    drop(writeln!(stderr(), "{}", harmless(line)));
}

/// Names from users' files must not steer the terminal.
fn harmless(text: &str) -> String {
    text.replace(|c: char| c.is_control() && c != '\n', " ")
}

impl Console {
    /// A reader that has gone away is no error.
    pub fn print(&self, text: &str) -> Result<()> {
        match stdout()
            .write_all(text.as_bytes())
            .and_then(|()| stdout().flush())
        {
            Err(cause) if cause.kind() != ErrorKind::BrokenPipe => Err(Error::Io(format!(
                "cannot write to standard output: {cause}"
            ))),
            _ => Ok(()),
        }
    }

    pub fn note(&self, line: &str) {
        if !self.quiet {
            complain(line);
        }
    }

    /// What a command has found out, when that is all it gives.
    pub fn answer(&self, json: &impl Serialize, text: &str, warnings: &[String]) -> Result<()> {
        // On one terminal the summary shows them already.
        if self.json || !(stdout().is_terminal() && stderr().is_terminal()) {
            warnings
                .iter()
                .for_each(|warning| self.note(&format!("warning: {warning}")));
        }
        let warnings: String = warnings
            .iter()
            .filter(|_| !self.quiet)
            .map(|warning| wrapped(&format!("Warning: {warning}")))
            .collect();
        self.print(&if self.json {
            json_text(json)
        } else {
            harmless(&format!("{text}{warnings}"))
        })
    }

    /// What a command has written to files.
    pub fn summary(&self, json: &impl Serialize, text: &str, warnings: &[String]) -> Result<()> {
        if self.quiet && !self.json {
            Ok(())
        } else {
            self.answer(json, text, warnings)
        }
    }

    /// Runs `work`, with a bar of `steps` or else a spinner, on a terminal only.
    pub fn progress<T>(
        &self,
        doing: &'static str,
        steps: Option<usize>,
        work: impl FnOnce(&ProgressBar) -> T,
    ) -> T {
        let bar = ProgressBar::hidden()
            .with_message(doing)
            .with_finish(ProgressFinish::AndClear);
        if self.quiet || !stderr().is_terminal() {
            return work(&bar);
        }
        let template = if steps.is_some() {
            "{msg} {wide_bar} {pos}/{len}, {eta} left"
        } else {
            "{spinner} {msg} {elapsed}"
        };
        bar.set_style(
            ProgressStyle::with_template(template)
                .unwrap_or_else(|_| ProgressStyle::default_spinner()),
        );
        bar.set_length(steps.unwrap_or(0) as u64);
        let (running, ended) = channel::<()>();
        std::thread::scope(|scope| {
            let shown = bar.clone();
            scope.spawn(move || {
                if ended.recv_timeout(LONG_WORK) == Err(RecvTimeoutError::Timeout) {
                    shown.set_draw_target(indicatif::ProgressDrawTarget::stderr());
                    while ended.recv_timeout(LONG_WORK / 4) == Err(RecvTimeoutError::Timeout) {
                        shown.tick();
                    }
                    shown.finish_and_clear();
                }
            });
            let _running = running;
            work(&bar)
        })
    }
}
