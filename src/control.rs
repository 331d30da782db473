//! Progress of a long call, and its cancellation.

use crate::error::{Error, Result, out_of_precision};
use crate::message::Failure;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::{Duration, Instant};

/// How long a wait goes on before the deadline is looked at.
const PATIENCE: Duration = Duration::from_millis(20);

/// What a call is doing.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Stage {
    /// Reading the scenario and its data files.
    Reading,
    /// Drawing the samples that are kept in memory.
    Sampling,
    /// Taking up an interrupted sweep or validation. It is reported once, with the solves that are
    /// done.
    Resuming,
    /// One solve counts its iterations. A sweep or a validation counts its solves and a roll its days, with a total.
    Solving,
    /// Confirming the support and the compression set, and counting cuts on the holdout.
    Certifying,
    /// Checking a stored result.
    Verifying,
    /// Drawing a report.
    Drawing,
    /// Writing files.
    Writing,
}

/// How far a call has come.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub struct Progress {
    /// What it is doing.
    pub stage: Stage,
    /// The steps of this stage that are done.
    pub done: usize,
    /// The steps that it has, if that is known.
    pub total: Option<usize>,
}

type Listener = Arc<dyn Fn(Progress) + Send + Sync>;

/// Hears the progress of long calls, and cancels them. Clones share one cancellation.
///
/// A cancelled call ends with [`crate::Error::Cancelled`], never with a weaker result. It notices within
/// about a second, once its files are read. A large factorisation that is under way then runs out on
/// a thread of its own.
///
/// ```
/// use gne_robust::{Control, Error, Game, Scenario, Stage};
///
/// let control = Control::new();
/// let stopper = control.clone();
/// let control = control.on_progress(move |progress| {
///     if progress.stage == Stage::Solving {
///         stopper.cancel();
///     }
/// });
/// let scenario = Scenario::new(Game::nash(50, 2, 1.0, -1.0)).control(control);
/// assert_eq!(scenario.solve().unwrap_err(), Error::Cancelled);
/// ```
#[derive(Clone, Default)]
pub struct Control {
    cancelled: Arc<AtomicBool>,
    listener: Option<Listener>,
}

impl Control {
    /// Not cancelled, and with no listener.
    pub fn new() -> Self {
        Self::default()
    }

    /// Calls `listener` at each step. That can be often and from several threads, so it should be
    /// quick.
    #[must_use]
    pub fn on_progress(self, listener: impl Fn(Progress) + Send + Sync + 'static) -> Self {
        Self {
            listener: Some(Arc::new(listener)),
            ..self
        }
    }

    /// Stops every call that has this control or a clone of it, now and later. Any thread may call
    /// it.
    pub fn cancel(&self) {
        self.cancelled.store(true, Ordering::Relaxed);
    }

    /// Whether [`Self::cancel`] has been called.
    pub fn is_cancelled(&self) -> bool {
        self.cancelled.load(Ordering::Relaxed)
    }

    pub(crate) fn check(&self) -> Result<()> {
        if self.is_cancelled() {
            Err(Error::Cancelled)
        } else {
            Ok(())
        }
    }

    pub(crate) fn report(&self, stage: Stage, done: usize, total: Option<usize>) {
        if let Some(listener) = &self.listener {
            listener(Progress { stage, done, total });
        }
    }

    /// Reports a new stage, and fails if the call is cancelled.
    pub(crate) fn begin(&self, stage: Stage) -> Result<()> {
        self.report(stage, 0, None);
        self.check()
    }

    /// The same cancellation with no listener, for work whose caller does the counting.
    pub(crate) fn silent(&self) -> Self {
        Self {
            cancelled: self.cancelled.clone(),
            listener: None,
        }
    }
}

impl std::fmt::Debug for Control {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Control")
            .field("cancelled", &self.is_cancelled())
            .finish_non_exhaustive()
    }
}

fn no_thread(cause: impl std::fmt::Display) -> Error {
    Error::Io(format!("cannot start a thread: {cause}"))
}

/// When a solver must stop: at a time, or on cancellation.
#[derive(Debug, Clone, Default)]
pub struct Deadline {
    pub at: Option<Instant>,
    pub control: Control,
}

impl Deadline {
    /// This many `seconds` from now, if any.
    pub fn after(seconds: Option<f64>, control: &Control) -> Self {
        let from_now = |seconds: f64| {
            Instant::now().checked_add(Duration::try_from_secs_f64(seconds.max(0.0)).ok()?)
        };
        Self {
            at: seconds.and_then(from_now),
            control: control.clone(),
        }
    }

    /// Runs a long `job` that cannot be interrupted on a thread of its own. If the deadline comes
    /// first, the job is left to run out there, and its result is dropped.
    pub fn wait_for<T: Send + 'static>(
        &self,
        job: impl FnOnce() -> T + Send + 'static,
    ) -> Result<T> {
        self.check()?;
        let (sender, receiver) = mpsc::channel();
        // Rayon's global pool would take all cores, and has no threads in a forked process.
        let pool = rayon::ThreadPoolBuilder::new().num_threads(rayon::current_num_threads());
        let pool = pool.build().map_err(no_thread)?;
        let run = move || drop(sender.send(pool.install(job)));
        std::thread::Builder::new().spawn(run).map_err(no_thread)?;
        loop {
            match receiver.recv_timeout(PATIENCE) {
                Ok(result) => return Ok(result),
                Err(RecvTimeoutError::Timeout) => self.check()?,
                Err(RecvTimeoutError::Disconnected) => return Err(out_of_precision()),
            }
        }
    }

    /// The same with no listener.
    pub fn silent(&self) -> Self {
        Self {
            at: self.at,
            control: self.control.silent(),
        }
    }

    /// Fails if the call is cancelled, or the time is up.
    pub fn check(&self) -> Result<()> {
        self.control.check()?;
        if self.has_passed() {
            Err(Failure::TimeLimit.into_error())
        } else {
            Ok(())
        }
    }

    /// A step that the deadline has stopped may not know why, and then blames rounding. So past the
    /// deadline, the deadline is the cause of any `error`.
    pub fn true_cause(&self, error: Error) -> Error {
        self.check().err().unwrap_or(error)
    }

    pub fn has_passed(&self) -> bool {
        self.control.is_cancelled() || self.at.is_some_and(|at| Instant::now() >= at)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_job_that_is_waited_for_has_as_many_threads_as_its_caller() {
        for threads in [1, 5] {
            let pool = rayon::ThreadPoolBuilder::new().num_threads(threads);
            let wait = || Deadline::default().wait_for(rayon::current_num_threads);
            assert_eq!(pool.build().unwrap().install(wait), Ok(threads));
        }
    }
}
