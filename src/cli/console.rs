//! Standard output, standard error and progress.

use crate::api::{Error, Result};
use crate::output::json_text;
use crate::output::summary::{by_kind, wrapped};
use crate::{Control, Progress, Stage};
use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};
use serde::Serialize;
use std::io::{ErrorKind, IsTerminal, Write, stderr, stdout};
use std::sync::mpsc::{Receiver, RecvTimeoutError, channel};
use std::time::Duration;

/// Work shorter than this shows no progress.
const LONG_WORK: Duration = Duration::from_millis(400);

pub struct Console {
    pub json: bool,
    quiet: bool,
    /// Hidden until work has taken long, and on a terminal only.
    bar: ProgressBar,
}

/// A line on standard error. If that fails there is nowhere left to say so.
pub fn complain(line: &str) {
    drop(writeln!(stderr(), "{}", harmless(line)));
}

/// Names from users' files must not steer the terminal.
fn harmless(text: &str) -> String {
    text.replace(|c: char| c.is_control() && c != '\n', " ")
}

fn doing(stage: Stage) -> &'static str {
    match stage {
        Stage::Reading => "reading",
        Stage::Sampling => "drawing samples",
        Stage::Resuming | Stage::Solving => "solving",
        Stage::Certifying => "certifying",
        Stage::Verifying => "checking",
        Stage::Drawing => "drawing",
        Stage::Writing => "writing",
    }
}

fn style(template: &str) -> ProgressStyle {
    ProgressStyle::with_template(template).unwrap_or_else(|_| ProgressStyle::default_spinner())
}

/// A bar for a stage with a total, and otherwise a spinner.
fn show(bar: &ProgressBar, progress: Progress) {
    if progress.done > 0 {
        // Only solves are counted: iterations are too many to draw.
        if progress.total.is_some() {
            bar.inc(1);
        }
        return;
    }
    bar.set_message(doing(progress.stage));
    match progress.total {
        Some(total) => {
            bar.set_style(style("{msg} {wide_bar} {pos}/{len}, {eta} left"));
            bar.set_length(total as u64);
            bar.reset();
        }
        None => bar.set_style(style("{spinner} {msg} {elapsed}")),
    }
}

impl Console {
    pub fn new(json: bool, quiet: bool) -> Self {
        Self {
            json,
            quiet,
            bar: ProgressBar::hidden().with_finish(ProgressFinish::AndClear),
        }
    }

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
        let printed = self.print(&if self.json {
            json_text(json)
        } else {
            harmless(text)
        });
        for warning in by_kind(warnings) {
            let line = format!("warning: {warning}");
            // In a log, each stays on one line.
            match stderr().is_terminal() {
                true => self.note(wrapped(&line).trim_end()),
                false => self.note(&line),
            }
        }
        printed
    }

    /// What a command has written to files.
    pub fn summary(&self, json: &impl Serialize, text: &str, warnings: &[String]) -> Result<()> {
        if self.quiet && !self.json {
            Ok(())
        } else {
            self.answer(json, text, warnings)
        }
    }

    /// Prints while `progress` runs.
    pub fn above_progress<T>(&self, print: impl FnOnce() -> T) -> T {
        self.bar.suspend(print)
    }

    /// Runs a call of the library, and shows what its control reports.
    pub fn progress<T>(&self, call: impl FnOnce(Control) -> Result<T>) -> Result<T> {
        if self.quiet {
            return call(Control::new());
        }
        let is_shown = stderr().is_terminal();
        let bar = self.bar.clone();
        let control = Control::new().on_progress(move |progress| match progress {
            Progress {
                stage: Stage::Resuming,
                done,
                total: Some(total),
            } => bar.suspend(|| complain(&format!("resuming: {done} of {total} are done already"))),
            _ if is_shown => show(&bar, progress),
            _ => {}
        });
        if !is_shown {
            return call(control);
        }
        let (running, ended) = channel::<()>();
        std::thread::scope(|scope| {
            // Where no thread can be started, as under a tight `ulimit`, the work goes on unshown.
            drop(std::thread::Builder::new().spawn_scoped(scope, move || self.draw_until(&ended)));
            let _running = running;
            call(control)
        })
    }

    fn draw_until(&self, ended: &Receiver<()>) {
        let goes_on_for =
            |time: Duration| ended.recv_timeout(time) == Err(RecvTimeoutError::Timeout);
        if goes_on_for(LONG_WORK) {
            self.bar
                .set_draw_target(indicatif::ProgressDrawTarget::stderr());
            while goes_on_for(LONG_WORK / 4) {
                self.bar.tick();
            }
            self.bar.finish_and_clear();
        }
    }
}
