//! Runs a call of the library on other threads, while the caller waits without the interpreter
//! lock.
//!
//! Only the caller ever runs Python: it looks for Ctrl-C, and evaluates a game's functions for the
//! workers. The functions thus see the caller's own settings, which JAX keeps for each thread, and
//! no worker touches an interpreter that is shutting down.

use crate::errors::{exception, internal_fault};
use gne_robust::binding::thread_pool;
use gne_robust::{Control, Error};
use pyo3::prelude::*;
use std::any::Any;
use std::cell::OnceCell;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::mpsc::{self, Receiver, Sender};
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::Duration;

/// How long the caller waits before it looks for signals.
const SIGNAL_INTERVAL: Duration = Duration::from_millis(50);
/// How long a cancelled call is given to release its files. After that it runs out unwatched.
const TIME_TO_STOP: Duration = Duration::from_secs(1);
/// Enough for a few Python threads that call at once.
const MOST_IDLE_POOLS: usize = 4;

/// Starting threads would take as long as a small solve. It is locked only under the interpreter
/// lock, so no fork finds it locked.
static IDLE_POOLS: Mutex<Vec<Pool>> = Mutex::new(Vec::new());

thread_local! {
    /// On a worker, the way to the caller that its pool serves.
    static CALLER: OnceCell<Sender<Message>> = const { OnceCell::new() };
}

/// It is given the game's functions, which only the caller holds.
type Task = Box<dyn FnOnce(&Bound<PyAny>) -> PyResult<()> + Send>;

enum Message {
    Evaluate(Task),
    Finished,
}

/// Workers that serve one call at a time.
struct Pool {
    workers: rayon::ThreadPool,
    /// As it was asked for: zero is all cores.
    threads: usize,
    process: u32,
    outbox: Sender<Message>,
    inbox: Receiver<Message>,
}

fn idle_pools(_: Python) -> MutexGuard<'static, Vec<Pool>> {
    IDLE_POOLS.lock().unwrap_or_else(PoisonError::into_inner)
}

impl Pool {
    fn take(py: Python, threads: usize) -> PyResult<Self> {
        let process = std::process::id();
        let mut idle = idle_pools(py);
        if idle.iter().any(|pool| pool.process != process) {
            // After a fork their threads are gone, and their locks may be held.
            std::mem::forget(std::mem::take(&mut *idle));
        }
        if let Some(place) = idle.iter().position(|pool| pool.threads == threads) {
            return Ok(idle.remove(place));
        }
        let workers = thread_pool(threads).map_err(exception)?;
        let (outbox, inbox) = mpsc::channel();
        workers.broadcast(|_| CALLER.with(|caller| drop(caller.set(outbox.clone()))));
        Ok(Self {
            workers,
            threads,
            process,
            outbox,
            inbox,
        })
    }

    fn put_back(self, py: Python) {
        let mut idle = idle_pools(py);
        idle.insert(0, self);
        idle.truncate(MOST_IDLE_POOLS);
    }

    /// Until the call is finished, or Python raises.
    fn serve(&mut self, functions: &Bound<PyAny>) -> PyResult<()> {
        let py = functions.py();
        loop {
            let inbox = &mut self.inbox;
            match py.detach(move || inbox.recv_timeout(SIGNAL_INTERVAL)) {
                Ok(Message::Finished) => return Ok(()),
                Ok(Message::Evaluate(task)) => task(functions)?,
                Err(_) => {}
            }
            py.check_signals()?;
        }
    }
}

/// Runs `job` on this many threads, with a control that an exception in the caller cancels.
/// `functions` is the game's `Functions` of `_functions.py`, or None.
pub fn run<T: Send + 'static>(
    functions: &Bound<PyAny>,
    threads: usize,
    job: impl FnOnce(Control) -> Result<T, Error> + Send + 'static,
) -> PyResult<T> {
    let py = functions.py();
    let mut pool = Pool::take(py, threads)?;
    let control = Control::new();
    let job_control = control.clone();
    let outbox = pool.outbox.clone();
    let (deliver, delivered) = mpsc::channel();
    pool.workers.spawn(move || {
        let outcome = catch_unwind(AssertUnwindSafe(|| job(job_control)));
        drop(deliver.send(outcome));
        drop(outbox.send(Message::Finished));
    });
    if let Err(raised) = pool.serve(functions) {
        control.cancel();
        // This fails the evaluations that workers wait for.
        drop(pool);
        py.detach(move || drop(delivered.recv_timeout(TIME_TO_STOP)));
        return Err(raised);
    }
    pool.put_back(py);
    match delivered.try_recv() {
        Ok(Ok(outcome)) => outcome.map_err(exception),
        Ok(Err(panic)) => Err(internal_fault(text_of(&*panic))),
        Err(cause) => Err(internal_fault(&cause.to_string())),
    }
}

fn text_of(panic: &(dyn Any + Send)) -> &str {
    let formatted = panic.downcast_ref::<String>().map(String::as_str);
    formatted
        .or(panic.downcast_ref::<&str>().copied())
        .unwrap_or("a panic with no message")
}

/// From a worker, has the caller evaluate `task`. If that raises, or the caller has left, there is
/// no value to go on with, and the job unwinds in silence.
pub fn on_caller<T: Send + 'static>(
    task: impl FnOnce(&Bound<PyAny>) -> PyResult<T> + Send + 'static,
) -> T {
    let (reply, replied) = mpsc::channel();
    let message = Message::Evaluate(Box::new(move |functions| {
        drop(reply.send(task(functions)?));
        Ok(())
    }));
    CALLER.with(|caller| drop(caller.get().map(|caller| caller.send(message))));
    replied
        .recv()
        .unwrap_or_else(|_| resume_unwind(Box::new("a function of the game was not evaluated")))
}
