//! A lock on a file, held for as long as a value lives.

use std::fs::File;
use std::ops::{Deref, DerefMut};

/// Some network file systems have no locks. The file is then used without one.
pub struct LockedFile(File);

impl LockedFile {
    /// Waits until no other holds a lock.
    pub fn exclusive(file: File) -> Self {
        drop(file.lock());
        Self(file)
    }

    /// Waits until no other holds an exclusive lock.
    pub fn shared(file: File) -> Self {
        drop(file.lock_shared());
        Self(file)
    }
}

/// Closing the file is not enough. A process that was forked meanwhile has it open too, and would
/// keep the lock until it ended.
impl Drop for LockedFile {
    fn drop(&mut self) {
        drop(self.0.unlock());
    }
}

impl Deref for LockedFile {
    type Target = File;

    fn deref(&self) -> &File {
        &self.0
    }
}

impl DerefMut for LockedFile {
    fn deref_mut(&mut self) -> &mut File {
        &mut self.0
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// A clone shares the open file, as a forked process does.
    #[test]
    fn the_lock_ends_though_a_copy_of_the_file_is_still_open() {
        let named = tempfile::NamedTempFile::new().unwrap();
        for lock in [LockedFile::exclusive, LockedFile::shared] {
            let locked = lock(named.reopen().unwrap());
            let _inherited = locked.try_clone().unwrap();
            let other = named.reopen().unwrap();
            assert!(other.try_lock().is_err());
            drop(locked);
            other.try_lock().unwrap();
        }
    }
}
