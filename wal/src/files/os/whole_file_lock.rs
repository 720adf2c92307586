//! The locks of a system, or a network file system, where files are not shared with a writer.

use std::ops::Range;
use std::{fs, io};

use super::LockFile;
use crate::{Locks, Mode};

/// Admits one handle that may write, or any number that only read. No two of those have anything
/// to tell each other, so every lock on a byte succeeds and none is ever found.
pub(super) struct WholeFileLock {
    file: LockFile,
    mode: Mode,
}

impl WholeFileLock {
    pub(super) fn new(file: LockFile, mode: Mode) -> Self {
        Self { file, mode }
    }
}

impl Locks for WholeFileLock {
    fn try_lock(&self, _byte: u64, _mode: Mode) -> io::Result<bool> {
        Ok(true)
    }

    fn unlock(&self, _byte: u64) {}

    fn find_locked(&self, _range: Range<u64>) -> io::Result<Option<u64>> {
        Ok(None)
    }

    fn try_lock_file(&self) -> io::Result<bool> {
        let (file, mode) = (self.file.get()?, self.mode);
        #[cfg(target_os = "linux")]
        let Some(mode) = super::byte_locks::try_lock_all(file, mode) else { return Ok(false) };
        try_lock(file, mode)
    }

    fn can_share(&self) -> bool {
        false
    }
}

impl Drop for WholeFileLock {
    fn drop(&mut self) {
        let _ = self.file.get().map(unlock);
    }
}

/// Releases all locks. Closing is not enough while a spawned child has the descriptor, before its
/// `exec`.
pub(super) fn unlock(file: &fs::File) {
    let _ = fs2::FileExt::unlock(file);
    #[cfg(target_os = "linux")]
    super::byte_locks::unlock_all(file);
}

pub(super) fn try_lock(file: &fs::File, mode: Mode) -> io::Result<bool> {
    let attempt = match mode {
        Mode::Read => fs2::FileExt::try_lock_shared(file),
        Mode::Write => fs2::FileExt::try_lock_exclusive(file),
    };
    match attempt {
        Err(error) if error.raw_os_error() == fs2::lock_contended_error().raw_os_error() => {
            Ok(false)
        }
        attempt => attempt.map(|()| true),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_admits_one_writer_or_many_readers() {
        let file = tempfile::NamedTempFile::new().unwrap();
        let lock = |mode| {
            let lock = WholeFileLock::new(LockFile::open(|| file.reopen()).unwrap(), mode);
            lock.try_lock_file().unwrap().then_some(lock)
        };
        let readers = [lock(Mode::Read).unwrap(), lock(Mode::Read).unwrap()];
        assert!(lock(Mode::Write).is_none());
        drop(readers);
        let _writer = lock(Mode::Write).unwrap();
        assert!(lock(Mode::Read).is_none() && lock(Mode::Write).is_none());
    }
}
