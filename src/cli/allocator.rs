//! The command's allocator: the system's, except that a failure is a refusal and not an abort.
//!
//! The estimates that are made before a large allocation leave out thread stacks, the allocator's
//! own reserves and the insides of other crates. Under `ulimit` all of those count.

use std::alloc::{GlobalAlloc, Layout, System};
use std::io::Write;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

const MESSAGE: &str = "\
    error: this needs more memory than the limit here allows; make the scenario or its data \
    smaller, lower --threads, or raise the limit (ulimit -v and -d, or the job's memory)\n";
/// That of input which is refused.
const EXIT_CODE: i32 = 2;
/// Another thread is ending the process by then.
const WAIT_FOR_EXIT: Duration = Duration::from_secs(5);

/// glibc serves blocks up to this size from each thread's own cache, but not through `calloc`.
const SMALL_BYTES: usize = 1024;

/// Ends the process with a message when an allocation fails.
pub struct Refusing;

/// Allocates nothing.
#[cold]
fn refuse() -> ! {
    static HAS_FAILED: AtomicBool = AtomicBool::new(false);
    if HAS_FAILED.swap(true, Ordering::Relaxed) {
        std::thread::sleep(WAIT_FOR_EXIT);
    } else {
        drop(std::io::stderr().write_all(MESSAGE.as_bytes()));
    }
    // `std::process::exit` would run this thread's destructors. Some of them allocate, and a second
    // failure there aborts.
    // SAFETY: it ends the process, and touches none of its memory.
    unsafe { libc::_exit(EXIT_CODE) }
}

#[inline]
fn granted(block: *mut u8) -> *mut u8 {
    if block.is_null() { refuse() } else { block }
}

// SAFETY: each call goes to `System` with the caller's own arguments, and none unwinds. Only
// a block that was just granted is written to, within its size.
unsafe impl GlobalAlloc for Refusing {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        granted(unsafe { System.alloc(layout) })
    }

    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        if layout.size() > SMALL_BYTES {
            return granted(unsafe { System.alloc_zeroed(layout) });
        }
        // Hidden, or the compiler would join the two steps into `calloc` again.
        let block = std::hint::black_box(unsafe { self.alloc(layout) });
        unsafe { block.write_bytes(0, layout.size()) };
        block
    }

    unsafe fn realloc(&self, block: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        granted(unsafe { System.realloc(block, layout, size) })
    }

    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        unsafe { System.dealloc(block, layout) }
    }
}

/// glibc reserves 64 MiB of addresses for each thread's arena. Under `ulimit -v` that either takes
/// the room of the data, or fails and leaves a system call in every allocation.
#[cfg(all(target_os = "linux", target_env = "gnu"))]
pub(super) fn fit_arenas_to_the_limit() {
    const BYTES_PER_ARENA: libc::rlim_t = 1 << 30;
    let mut limit = libc::rlimit {
        rlim_cur: libc::RLIM_INFINITY,
        rlim_max: libc::RLIM_INFINITY,
    };
    // SAFETY: it writes to `limit` alone, and leaves it infinite if it fails.
    unsafe { libc::getrlimit(libc::RLIMIT_AS, &mut limit) };
    if limit.rlim_cur == libc::RLIM_INFINITY {
        return;
    }
    if let Ok(arenas) = libc::c_int::try_from(limit.rlim_cur / BYTES_PER_ARENA) {
        // SAFETY: it takes two numbers, and no other thread has started.
        unsafe { libc::mallopt(libc::M_ARENA_MAX, arenas.max(1)) };
    }
}
