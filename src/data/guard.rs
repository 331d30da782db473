//! Runs another crate's parser, which may panic on a damaged file.

use crate::error::{Error, Result};
use std::cell::Cell;
use std::panic::{self, AssertUnwindSafe};
use std::sync::Once;

thread_local! {
    static IS_GUARDED: Cell<bool> = const { Cell::new(false) };
}

/// Keeps a guarded panic off standard error. Any other goes to the hook that was there before.
fn silence_guarded_panics() {
    static ONCE: Once = Once::new();
    ONCE.call_once(|| {
        let earlier = panic::take_hook();
        panic::set_hook(Box::new(move |details| {
            if !IS_GUARDED.get() {
                earlier(details);
            }
        }));
    });
}

/// A panic becomes a refusal of the file called `name`.
pub fn unless_it_panics<T>(name: &str, parse: impl FnOnce() -> T) -> Result<T> {
    silence_guarded_panics();
    IS_GUARDED.set(true);
    let outcome = panic::catch_unwind(AssertUnwindSafe(parse));
    IS_GUARDED.set(false);
    outcome.map_err(|_| Error::Input(format!("{name} is damaged; save it again")))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_panic_is_a_refusal() {
        let outcome = unless_it_panics("t", || Vec::<u8>::new()[0]);
        assert!(matches!(outcome, Err(crate::error::Error::Input(_))));
        assert!(!IS_GUARDED.get());
    }
}
